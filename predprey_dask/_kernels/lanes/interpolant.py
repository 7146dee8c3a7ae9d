"""The interpolant of the last step, and its roots.

A curve is c0 + u (c1 + v (c2 + u (c3 + v (...)))), where u is the share of the step and v is
1 - u. This form is exact at both ends and loses little to rounding. A stepper either sets the
curves and FITTED itself, or gives its tableau for `fit`, and `probe` as its first function.
"""

from ..compiling.jit import call, doubles, inlined, scalar, shifted
from . import layout as at
from .layout import LANES, Job, Pointer, Rows, species_block

MAX_STAGES = 16
MAX_DEGREE = 7

_lane, _species = Rows(at.STEPPER), Rows(at.SPECIES_STEPPER)
FITTED, DEGREE, LAST_STAGE, STAGES = _lane.take(4)
NODES, MATRIX, DENSE = _lane.take(3)  # addresses
PROBE_SHARE, PROBE_STAGE = _lane.take(2)  # where `probe` evaluates the rates, and for which stage
[PROBE] = _species.take(1)
RATE, CURVE = _species.run(MAX_STAGES), _species.run(MAX_DEGREE + 1)


def stepper_rows() -> tuple[Rows, Rows]:
    """What is left for a stepper: of the lane's rows, and of each species'."""
    return Rows(_lane.size, at.FORCING), Rows(_species.size, at.SPECIES_SIZE)


@inlined
def evaluate(c: Pointer, stride: int, degree: int, u: float) -> tuple[float, float]:
    """A curve's value, and its slope by the share of the step."""
    value, slope = c[degree * stride], 0.0
    for term in range(degree - 1, -1, -1):
        if term & 1:
            value, slope = c[term * stride] + (1 - u) * value, (1 - u) * slope - value
        else:
            value, slope = c[term * stride] + u * value, u * slope + value
    return value, slope


@scalar
def _at(s: Pointer, x: Pointer, of_slope: int, u: float) -> float:
    value, slope = evaluate(shifted(x, CURVE), LANES, int(s[DEGREE]), u)
    return slope if of_slope else value


@inlined
def density(s: Pointer, x: Pointer, u: float) -> float:
    return _at(s, x, 0, u)


@inlined
def share_of_step(s: Pointer, t: float) -> float:
    """Return how far into the last step `t` lies. The same moment as its end counts as the end."""
    return min((t - s[at.T]) / s[at.H], 1.0)


@inlined
def end_rate(s: Pointer, x: Pointer) -> float:
    return x[RATE + int(s[LAST_STAGE]) * LANES]


@scalar
def _weighted(x: Pointer, weights: Pointer, stages: int) -> float:
    total = 0.0
    for stage in range(stages):
        total += weights[stage] * x[RATE + stage * LANES]
    return total


@inlined
def _cubic(x: Pointer, h: float, last_rate: float) -> None:
    change = x[at.Y_END] - x[at.Y]
    x[CURVE], x[CURVE + LANES] = x[at.Y], change
    x[CURVE + 2 * LANES] = h * x[RATE] - change
    x[CURVE + 3 * LANES] = 2 * change - h * (x[RATE] + last_rate)


@scalar
def fit(job: Job, s: Pointer) -> None:
    """Give every species its curve for the step, unless that is done."""
    if s[FITTED]:
        return
    s[FITTED], h, stages = 1.0, s[at.H], int(s[STAGES])
    for stage in range(int(s[LAST_STAGE]) + 1, stages):
        weights = shifted(doubles(int(s[MATRIX])), stage * stages)
        for i in range(job.species):
            x = species_block(s, i)
            x[PROBE] = x[at.Y] + h * _weighted(x, weights, stage)
        s[PROBE_SHARE], s[PROBE_STAGE] = doubles(int(s[NODES]))[stage], stage
        call(job.functions[0], job, s, 0)
    for i in range(job.species):
        x = species_block(s, i)
        _cubic(x, h, end_rate(s, x))
        for term in range(4, int(s[DEGREE]) + 1):
            weights = shifted(doubles(int(s[DENSE])), (term - 4) * stages)
            x[CURVE + term * LANES] = h * _weighted(x, weights, stages)


@scalar
def fit_all(job: Job, lanes: Pointer) -> None:
    """The same curves for all lanes in vectors, for a tableau that needs no further stage."""
    stages = int(lanes[STAGES])
    for i in range(job.species):
        x = species_block(lanes, i)
        for lane in range(LANES):
            _cubic(shifted(x, lane), lanes[at.H + lane], x[RATE + (stages - 1) * LANES + lane])
        for term in range(4, int(lanes[DEGREE]) + 1):
            weights = shifted(doubles(int(lanes[DENSE])), (term - 4) * stages)
            for lane in range(LANES):
                x[PROBE + lane] = 0.0
            for stage in range(stages):
                weight, rates = weights[stage], shifted(x, RATE + stage * LANES)
                for lane in range(LANES):
                    x[PROBE + lane] += weight * rates[lane]
            for lane in range(LANES):
                x[CURVE + term * LANES + lane] = lanes[at.H + lane] * x[PROBE + lane]


@scalar
def root(s: Pointer, x: Pointer, of_slope: int, level: float, low: float, high: float) -> float:
    """Where in [low, high] the curve, or its slope, meets `level`. By the Illinois method."""
    at_low, at_high = _at(s, x, of_slope, low) - level, _at(s, x, of_slope, high) - level
    if (at_low > 0) == (at_high > 0):
        return low if abs(at_low) <= abs(at_high) else high
    for _ in range(60):
        u = high - (high - low) * (at_high / (at_high - at_low))
        if not abs(u - high) > 1e-15:
            break
        here = _at(s, x, of_slope, u) - level
        if (here > 0) == (at_high > 0):
            at_low *= 0.5
        else:
            low, at_low = high, at_high
        high, at_high = u, here
    return high


@scalar
def turn(job: Job, s: Pointer, x: Pointer) -> float:
    """The share of the step at which a species turns, or -1."""
    if (x[RATE] > 0) == (end_rate(s, x) > 0):
        return -1.0
    fit(job, s)
    return root(s, x, 1, 0.0, 0.0, 1.0)
