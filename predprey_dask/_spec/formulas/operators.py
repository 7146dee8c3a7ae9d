"""The table of operators, from which the parser, NumPy and the kernels all take their meaning.

To add a smooth function to the model language, add one entry to `_SMOOTH_FUNCTIONS`:

    Operator(
        "sinh",
        value=np.sinh,
        code="math.sinh({0})",
        partials=("0.5 * (exp(x) + exp(-x))",),
        enclosure=(
            "enclosed_monotonic({0}, math.sinh({0}[0]), math.sinh({0}[1]),"
            " larger(math.cosh({0}[0]), math.cosh({0}[1])))"
        ),
        zero_if=ZeroIf.FIRST,
    )

The first five fields are always needed. `Operator` explains them, and the properties to set if they
hold. A function with one peak or trough, such as cosh, is enclosed by `enclosed_with_extremum`.
An enclosure is a tuple (lowest, highest, unseen), made by the functions of
`_kernels/equations/enclosures.py`. Prefer the kernel's own `exp`, `log` and `sqrt` to functions of
`math`. Those are not vectorised, and in checked mode they raise an error outside their domain,
where an enclosure can reach even if the solution does not.

The tests in test_operators.py and test_equations.py loop over the table, and so check a new entry.
Users learn of it from the list of functions in docs/your-own-model.md.

A function with a kink or a jump needs more than an entry, since solvers must find where it
switches. Write it in a model with min, max, floor or a comparison instead.

Every operator treats NaN alike in NumPy and in a kernel. Arithmetic, functions, min and max pass it
on. A comparison with NaN is false, except !=. NaN as a condition is true, since it is not 0.
"""

import math
import operator
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from .curves import complex_curve_value, curve_slope, curve_value
from .draws import DRAWS
from .operator_fields import NumPyFunction, Operator, Shape, Units, ZeroIf

_LOG10_OF_E = 1 / math.log(10)
_NORMAL_PEAK = 1 / math.sqrt(2 * math.pi)  # the standard normal density at 0
_PRODUCT_BOUND = "larger(abs({X} * {y}), abs({x} * {Y}))"


def _giving_one_or_zero(test: NumPyFunction) -> NumPyFunction:
    """Return a function like `test` that gives 1.0 and 0.0 in place of True and False."""
    return lambda *args: np.asarray(test(*args), float)


def _power(base: ArrayLike, exponent: ArrayLike) -> np.ndarray:
    """Return a power, with NaN for 1^NaN, 1^inf and (-inf)^0.5, as in a kernel but not in NumPy."""
    is_one_to_no_number = (np.abs(base) == 1) & ~np.isfinite(exponent)
    is_root_of_negative = np.less(base, 0) & (np.floor(exponent) != exponent)
    power = np.where(is_one_to_no_number | is_root_of_negative, np.nan, np.power(base, exponent))
    return power[()]  # This turns an array with no dimensions into a number, and keeps any other.


def _normal_distribution_function(x: ArrayLike) -> np.ndarray:
    from scipy.special import ndtr  # SciPy is slow to import, and few models need it

    return ndtr(x)


def _sum(name: str, value: NumPyFunction, enclosure: str, partials: tuple[str, str]) -> Operator:
    """Return the entry for + or -.

    `value` does the arithmetic on numbers or arrays. `enclosure` is the kernel code for bounds on
    the result, and `partials` are the derivatives by the two arguments.
    """
    return Operator(
        name,
        value,
        "{0} " + name + " {1}",
        enclosure,
        partials,
        argument_count=2,
        is_function=False,
        zero_if=ZeroIf.ALL,
        units=Units.SAME,
        is_linear=True,
        keeps_whole_numbers=True,
        rounding_bound="abs({X}) + abs({Y})",
        on_numbers=value,
        complex_value=value,
    )


def _min_or_max(
    name: str, value: NumPyFunction, code: str, choose: Callable[[float, float], float]
) -> Operator:
    """Return the operator min or max. `value` works on arrays, and `choose` on two numbers.

    `code` is the same operation as kernel code, with {0} and {1} for the arguments.
    """

    def on_numbers(x: float, y: float) -> float:
        # Python's min and max would drop a NaN that comes second.
        return math.nan if math.isnan(y) else choose(x, y)

    # `complex_value` serves the complex step, which finds a derivative by adding a tiny imaginary
    # part to an argument. NumPy orders complex numbers by the real part first. At a tie, the
    # complex step therefore gives the slope on the side to which the step goes.
    return Operator(
        name,
        value,
        code,
        "enclosed_" + name + "({0}, {1})",
        argument_count=2,
        takes_more_arguments=True,
        shape=Shape.KINK,
        zero_if=ZeroIf.ALL,
        units=Units.SAME,
        keeps_whole_numbers=True,
        rounding_bound="abs(select({v} == {x}, {X}, {Y}))",
        on_numbers=on_numbers,
        complex_value=value,
    )


def _comparison(name: str, test: NumPyFunction, enclosure: str) -> Operator:
    """Return a comparison such as <, whose value is 1 where `test` holds and 0 elsewhere."""
    code = "select({0} " + name + " {1}, 1.0, 0.0)"
    return Operator(
        name,
        _giving_one_or_zero(test),
        code,
        enclosure,
        argument_count=2,
        is_function=False,
        shape=Shape.COMPARISON,
        units=Units.SAME,
        on_numbers=test,
    )


def _logic(name: str, test: np.ufunc, condition: str, enclosure: str) -> Operator:
    """Return a logical operator, whose value is 1 or 0. `condition` is `test` as kernel code."""
    return Operator(
        name,
        _giving_one_or_zero(test),
        f"select({condition}, 1.0, 0.0)",
        enclosure,
        argument_count=test.nin,
        is_function=False,
        shape=Shape.LOGIC,
        units=Units.ANY,
        on_numbers=test,
    )


_ARITHMETIC = (
    _sum("+", operator.add, "enclosed_add({0}, {1})", ("1", "1")),
    _sum("-", operator.sub, "enclosed_add({0}, enclosed_neg({1}))", ("1", "-1")),
    Operator(
        "neg",
        value=operator.neg,
        code="-{0}",
        enclosure="enclosed_neg({0})",
        partials=("-1",),
        is_function=False,
        zero_if=ZeroIf.FIRST,
        units=Units.SAME,
        is_linear=True,
        keeps_whole_numbers=True,
        rounding_bound="abs({X})",
        on_numbers=operator.neg,
        complex_value=operator.neg,
    ),
    Operator(
        "*",
        value=operator.mul,
        code="{0} * {1}",
        enclosure="enclosed_mul({0}, {1})",
        partials=("y", "x"),
        argument_count=2,
        is_function=False,
        zero_if=ZeroIf.ANY,
        units=Units.POWERS,
        keeps_whole_numbers=True,
        rounding_bound=_PRODUCT_BOUND,
        on_numbers=operator.mul,
        complex_value=operator.mul,
    ),
    Operator(
        "/",
        value=np.divide,
        code="{0} / {1}",
        enclosure="enclosed_mul({0}, enclosed_inverse({1}))",
        argument_count=2,
        is_function=False,
        zero_if=ZeroIf.FIRST,
        units=Units.POWERS,
        rounding_bound="larger(abs({X}), abs({v} * {Y})) / abs({y})",
        on_numbers=operator.truediv,
        complex_value=np.divide,
    ),
    Operator(
        "**",
        value=_power,
        code="power({0}, {1})",
        enclosure="enclosed_exp(enclosed_mul({1}, enclosed_log(enclosed_abs({0}))))",
        argument_count=2,
        is_function=False,
        units=Units.POWERS,
        may_be_undefined=True,
    ),
)

_SMOOTH_FUNCTIONS = (
    Operator(
        "exp",
        value=np.exp,
        code="exp({0})",
        enclosure="enclosed_exp({0})",
        partials=("v",),
        rounding_bound="{v} * (1 + abs({X}))",
    ),
    Operator(
        "log",
        value=np.log,
        code="log({0})",
        enclosure="enclosed_log({0})",
        partials=("1 / x",),
        may_be_undefined=True,
        rounding_bound="abs({v}) + abs({X}) / {x}",
    ),
    Operator(
        "log10",
        value=np.log10,
        code="log10({0})",
        enclosure=f"enclosed_mul(enclosed_log({{0}}), between({_LOG10_OF_E}, {_LOG10_OF_E}))",
        partials=(f"{_LOG10_OF_E} / x",),
        may_be_undefined=True,
        numpy_derivative=lambda x: 1 / (x * np.log(10)),
    ),
    Operator(
        "sqrt",
        value=np.sqrt,
        code="sqrt({0})",
        enclosure="enclosed_sqrt({0})",
        partials=("0.5 / v",),
        zero_if=ZeroIf.FIRST,
        units=Units.POWERS,
        may_be_undefined=True,
        has_infinite_slope=True,
    ),
    Operator(
        "sin",
        value=np.sin,
        code="sin({0})",
        enclosure="enclosed_sin({0})",
        partials=("cos(x)",),
        zero_if=ZeroIf.FIRST,
        rounding_bound="abs({v}) + abs({X})",
    ),
    Operator(
        "cos",
        value=np.cos,
        code="cos({0})",
        enclosure="enclosed_cos({0})",
        partials=("-sin(x)",),
        rounding_bound="abs({v}) + abs({X})",
    ),
    Operator(
        "tan",
        value=np.tan,
        code="tan({0})",
        enclosure="enclosed_mul(enclosed_sin({0}), enclosed_inverse(enclosed_cos({0})))",
        partials=("1 + v * v",),
        zero_if=ZeroIf.FIRST,
        numpy_derivative=lambda x: 1 / np.cos(x) ** 2,
    ),
    Operator(
        "atan",
        value=np.arctan,
        code="atan({0})",
        enclosure="enclosed_atan({0})",
        partials=("1 / (1 + x * x)",),
        zero_if=ZeroIf.FIRST,
        numpy_derivative=lambda x: 1 / (1 + x**2),
    ),
    Operator(
        "tanh",
        value=np.tanh,
        code="tanh({0})",
        enclosure="enclosed_tanh({0})",
        partials=("1 - v * v",),
        zero_if=ZeroIf.FIRST,
        rounding_bound="abs({v}) + (1 - {v} * {v}) * abs({X})",
        numpy_derivative=lambda x: 1 / np.cosh(x) ** 2,
    ),
    Operator(
        "pnorm",
        value=_normal_distribution_function,
        code="pnorm({0})",
        enclosure=(f"enclosed_monotonic({{0}}, pnorm({{0}}[0]), pnorm({{0}}[1]), {_NORMAL_PEAK})"),
        partials=(f"{_NORMAL_PEAK} * exp(-0.5 * x * x)",),
        numpy_derivative=lambda x: _NORMAL_PEAK * np.exp(-0.5 * x * x),
    ),
)

_KINKS_AND_JUMPS = (
    Operator(
        "abs",
        value=np.abs,
        code="abs({0})",
        enclosure="enclosed_abs({0})",
        partials=("sign(x)",),
        shape=Shape.KINK,
        zero_if=ZeroIf.FIRST,
        units=Units.SAME,
        keeps_whole_numbers=True,
        rounding_bound="abs({X})",
        on_numbers=abs,
        complex_value=lambda x: np.maximum(x, -x),
    ),
    Operator(
        "sign",
        value=np.sign,
        code="sign({0})",
        enclosure="enclosed_sign({0})",
        shape=Shape.SIGN,
        units=Units.ANY,
    ),
    Operator(
        "floor",
        value=np.floor,
        code="floor({0})",
        enclosure="enclosed_floor({0})",
        shape=Shape.WHOLE_PART,
        on_numbers=math.floor,
    ),
    Operator(
        "ceil",
        value=np.ceil,
        code="-floor(-{0})",
        enclosure="enclosed_neg(enclosed_floor(enclosed_neg({0})))",
        shape=Shape.WHOLE_PART,
        on_numbers=math.ceil,
    ),
    Operator(
        "round",
        value=np.rint,  # A half goes to the even number, as in R.
        code="nearest_whole({0})",
        enclosure="enclosed_round({0})",
        shape=Shape.WHOLE_PART,
        on_numbers=round,
    ),
    _min_or_max("min", np.minimum, "minimum({0}, {1})", min),
    _min_or_max("max", np.maximum, "maximum({0}, {1})", max),
    Operator(
        "mod",
        value=lambda x, y: x - y * np.floor(np.divide(x, y)),
        code="{0} - {1} * floor({0} / {1})",
        enclosure="enclosed_mod({0}, {1})",
        partials=("1", "-floor(x / y)"),
        argument_count=2,
        shape=Shape.REMAINDER,
        units=Units.SAME,
        keeps_whole_numbers=True,
        on_numbers=lambda x, y: x - y * math.floor(x / y),
        complex_value=lambda x, y: x - y * np.floor(x.real / y.real),
    ),
    Operator(
        "ifelse",
        value=lambda condition, x, y: np.where(condition != 0, x, y),
        code="select({0} != 0, {1}, {2})",
        enclosure="enclosed_ifelse({0}, {1}, {2})",
        argument_count=3,
        shape=Shape.BRANCH,
        units=Units.SAME,
        keeps_whole_numbers=True,
        rounding_bound="abs(select({x} != 0, {Y}, {Z}))",
        complex_value=lambda condition, x, y: np.where(condition.real != 0, x, y),
    ),
    _comparison("<", operator.lt, "enclosed_above({1}, {0})"),
    _comparison("<=", operator.le, "enclosed_not(enclosed_above({0}, {1}))"),
    _comparison(">", operator.gt, "enclosed_above({0}, {1})"),
    _comparison(">=", operator.ge, "enclosed_not(enclosed_above({1}, {0}))"),
    _comparison("==", operator.eq, "enclosed_not(enclosed_add({0}, enclosed_neg({1})))"),
    _comparison(
        "!=", operator.ne, "enclosed_not(enclosed_not(enclosed_add({0}, enclosed_neg({1}))))"
    ),
    _logic("and", np.logical_and, "({0} != 0) & ({1} != 0)", "enclosed_and({0}, {1})"),
    _logic(
        "or",
        np.logical_or,
        "({0} != 0) | ({1} != 0)",
        "enclosed_not(enclosed_and(enclosed_not({0}), enclosed_not({1})))",
    ),
    _logic("not", np.logical_not, "{0} == 0", "enclosed_not({0})"),
)

# The parser makes one curve of the two tables in interp(x, xs, ys). `Derivatives` has the rule that
# leads from `interp` to `interp_slope`.
_CURVES = (
    Operator(
        "interp",
        value=curve_value,
        code="interp({0}, {1})",
        enclosure="enclosed_interp({0}, {1}[0])",
        argument_count=2,
        reads_curve=True,
        shape=Shape.KINK,
        units=Units.ANY,
        rounding_bound="abs({v}) + abs(interp_slope({x}, {y}) * {X})",
        complex_value=complex_curve_value,
    ),
    Operator(
        "interp_slope",
        value=curve_slope,
        code="interp_slope({0}, {1})",
        argument_count=2,
        is_function=False,
        reads_curve=True,
        shape=Shape.SPECIAL,
        units=Units.ANY,
    ),
)

# A stepper supplies the past value itself, so `code` is not used. NumPy sees no trajectory, and
# takes the past to equal the present.
_DELAY = Operator(
    "delay",
    value=lambda present, lag: present,
    code="{0}",
    argument_count=2,
    shape=Shape.SPECIAL,
    zero_if=ZeroIf.FIRST,
    complex_value=lambda present, lag: present,
)


def _internal(
    name: str, argument_count: int, value: NumPyFunction, code: str, rounding_bound: str = ""
) -> Operator:
    """Return the entry for an operator that only the code generators use.

    A user's formula cannot call it. `value` is its result in NumPy, and `code` in a kernel.
    `rounding_bound` is kernel code for the size to which its rounding error is proportional.
    """
    return Operator(
        name,
        value,
        code,
        argument_count=argument_count,
        is_function=False,
        shape=Shape.SPECIAL,
        rounding_bound=rounding_bound,
    )


def _held_branch(mode: ArrayLike, condition: ArrayLike, x: ArrayLike, y: ArrayLike) -> np.ndarray:
    """Choose x or y by `mode`, as ifelse does, but by `condition` where that choice is NaN.

    `mode` is the value of the condition that is held during a step. A step keeps it a little past
    the switch, where the branch that it chooses may be undefined.
    """
    by_mode = np.where(np.not_equal(mode, 0), x, y)
    by_condition = np.where(np.not_equal(condition, 0), x, y)
    return np.where(np.isnan(by_mode), by_condition, by_mode)


def _finite(x: np.ndarray) -> np.ndarray:
    """Return x, with 0 in place of NaN, and with its size limited to a huge finite number.

    A switch in a branch that is not taken may be undefined, and must not stop the run.
    """
    huge = 1e150  # HUGE in the kernel's `functions`
    return np.where(np.isnan(x), 0.0, np.clip(x, -huge, huge))


_INTERNAL = (
    # This copies a value into or out of a row.
    _internal("=", 1, lambda x: x, "{0}"),
    _internal(
        "fma", 3, lambda x, y, z: x * y + z, "fma({0}, {1}, {2})", _PRODUCT_BOUND + " + abs({Z})"
    ),
    _internal("finite", 1, _finite, "finite({0})", "abs({X})"),
    _internal("held_branch", 4, _held_branch, "held_branch({0}, {1}, {2}, {3})"),
    # Unlike ifelse, these two make no switch that a stepper would have to locate.
    _internal(
        "if_less", 4, lambda a, b, x, y: np.where(a < b, x, y), "select({0} < {1}, {2}, {3})"
    ),
    _internal(
        "unless_zero", 2, lambda a, x: np.where(a != 0, x, 0.0), "select({0} != 0, {1}, 0.0)"
    ),
    # This is the rate of a density that waits at 0 until its rate is positive.
    _internal(
        "waiting",
        2,
        lambda presence, rate: np.where((presence > 0) | (rate > 0), rate, 0.0),
        "select(({0} > 0) | ({1} > 0), {1}, 0.0)",
        "abs({Y})",
    ),
)

OPERATORS: dict[str, Operator] = {
    entry.name: entry
    for entry in (
        *_ARITHMETIC,
        *_SMOOTH_FUNCTIONS,
        *_KINKS_AND_JUMPS,
        *_CURVES,
        _DELAY,
        *DRAWS,
        *_INTERNAL,
    )
}


def operators_shaped(*shapes: Shape) -> tuple[str, ...]:
    """Return the names of the operators that have any of these shapes."""
    return tuple(name for name, entry in OPERATORS.items() if entry.shape in shapes)
