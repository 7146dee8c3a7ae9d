"""The coefficients of Rodas5P (Steinebach 2023), and the stages of a step.

The method has order 5, is stiffly accurate and is L-stable. With f the rates, J their Jacobian and
f_t their derivative by time, both at the start of a step of length h, stage s gives an increment:

    (1 / (GAMMA h) - J) k_s = f(t + c_s h, y + sum a_sj k_j) + sum c_sj k_j / h + d_s h f_t

The sums are over the earlier stages j. Each of the last stages corrects the one before it, and the
last increment is the estimate of the error. This is the form of Hairer and Wanner 1996, IV.7.
"""

ORDER = 5  # the power of the step to which the estimated error is proportional
GAMMA = 0.21193756319429014

# fmt: off
# These are c_s and d_s.
METHOD_NODES = (
    0.0, 0.6358126895828704, 0.4095798393397535, 0.9769306725060716,
    0.4288403609558664, 1.0, 1.0, 1.0,
)
TIME_WEIGHTS = (
    0.21193756319429014, -0.42387512638858027, -0.3384627126235924, 1.8046452872882734,
    2.325825639765069, 0.0, 0.0, 0.0,
)
# These are a_sj, for each stage but the first. The last row gives the end of the step.
VALUE_WEIGHTS = (
    (3.0,),
    (2.849394379747939, 0.45842242204463923),
    (-6.954028509809101, 2.489845061869568, -10.358996098473584),
    (2.8029986275628964, 0.5072464736228206, -0.3988312541770524, -0.04721187230404641),
    (-7.502846399306121, 2.561846144803919, -11.627539656261098, -0.18268767659942256,
     0.030198172008377946),
    (-7.502846399306121, 2.561846144803919, -11.627539656261098, -0.18268767659942256,
     0.030198172008377946, 1.0),
    (-7.502846399306121, 2.561846144803919, -11.627539656261098, -0.18268767659942256,
     0.030198172008377946, 1.0, 1.0),
    (-7.502846399306121, 2.561846144803919, -11.627539656261098, -0.18268767659942256,
     0.030198172008377946, 1.0, 1.0, 1.0),
)
# These are c_sj, for each stage but the first.
RATE_WEIGHTS = (
    (-14.155112264123755,),
    (-17.97296035885952, -2.859693295451294),
    (147.12150275711716, -1.41221402718213, 71.68940251302358),
    (165.43517024871676, -0.4592823456491126, 42.90938336958603, -5.961986721573306),
    (24.854864614690072, -3.0009227002832186, 47.4931110020768, 5.5814197821558125,
     -0.6610691825249471),
    (30.91273214028599, -3.1208243349937974, 77.79954646070892, 34.28646028294783,
     -19.097331116725623, -28.087943162872662),
    (37.80277123390563, -3.2571969029072276, 112.26918849496327, 66.9347231244047,
     -40.06618937091002, -54.66780262877968, -9.48861652309627),
)
# At the fraction u of a step, the state is (1 - u) y0 + u y1 + u (1 - u) (p + q u + r u^2). These
# are the weights of the increments in p, q and r.
DENSE_WEIGHTS = (
    (25.948786856663858, -2.5579724845846235, 10.433815404888879, -2.3679251022685204,
     0.524948541321073, 1.1241088310450404, 0.4272876194431874, -0.17202221070155493),
    (-9.91568850695171, -0.9689944594115154, 3.0438037242978453, -24.495224566215796,
     20.176138334709044, 15.98066361424651, -6.789040303419874, -6.710236069923372),
    (11.419903575922262, 2.8879645146136994, 72.92137995996029, 80.12511834622643,
     -52.072871366152654, -59.78993625266729, -0.15582684282751913, 4.883087185713722),
)
# fmt: on
DEGREE = 4  # of that interpolant

# The interpolant is checked at this fraction of the step. Its error is near its greatest there, for
# slow and for fast species, and so is that of a curve through the samples.
CHECKED_FRACTION = 0.3
# A derived variable's interpolant goes through its values at the step's ends, at its middle, and at
# this fraction from each end. Those are nearly Chebyshev's points.
SAMPLED_FRACTION = 0.15

# As for a Runge-Kutta pair, stage 0 is the start of the step and the last stage is its end. Between
# them come the method's own stages, the check of the interpolant, and the three samples.
NODES = (0.0, *METHOD_NODES, CHECKED_FRACTION, SAMPLED_FRACTION, 0.5, 1 - SAMPLED_FRACTION, 1.0)
FIRST_STAGE = 1
ERROR_STAGE, CHECK_STAGE, EARLY_SAMPLE, MIDDLE_SAMPLE, LATE_SAMPLE, LAST_STAGE = range(
    len(METHOD_NODES), len(NODES)
)
FORMULA_AT_END = LAST_STAGE + 1  # the row of `rates` for what a formula gives at the step's end
