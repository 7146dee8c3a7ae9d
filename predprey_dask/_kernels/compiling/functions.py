"""Elementary functions with no branch, which LLVM can vectorise where the C library's cannot.

`fma(a, b, c)` is a * b + c with one rounding, and `bits_of` and `from_bits` view a float as a
64-bit integer and back. Only NaN fails the test `x == x`.
"""

import math

import numpy as np

from .jit import inlined
from .primitives import bits_of, fma, from_bits, select

# A float has 52 bits of mantissa, under 11 bits of exponent in which 1023 stands for 2^0.
MANTISSA_BITS = 52
_EXPONENT_MASK, _EXPONENT_BIAS = 2047, 1023
BITS_OF_ONE = _EXPONENT_BIAS << MANTISSA_BITS
_BITS_OF_ROOT_HALF = int(np.float64(math.sqrt(0.5)).view(np.int64))
# Added to a float of moderate size, this rounds it to an integer, which is left in the lowest bits.
ROUNDER = 1.5 * 2.0**52

# log(2) in two parts (Cody and Waite). The first ends in enough zero bits that its product with
# any exponent is exact.
_LN2_HIGH = 0.693147180369123816490
_LN2_LOW = 1.90821492927058770002e-10
# The Taylor series of (exp(x) - 1) / x, and of 2 atanh(x) / x in x^2, with the highest term first.
_EXP_SERIES = tuple(1 / math.factorial(n) for n in range(13, 0, -1))
_LOG_SERIES = tuple(2 / n for n in range(21, 0, -2))
# Beyond these arguments, exp leaves the range of normal floats.
_LARGEST_EXP_ARGUMENT, _SMALLEST_EXP_ARGUMENT = 709.0, -708.0
_SMALLEST_NORMAL = 2.3e-308
# It stands for infinity where the product of two such numbers must still be finite.
HUGE = 1e150


@inlined
def smaller(a: float, b: float) -> float:
    """Return the smaller of two numbers, or b if either is NaN. This is one instruction."""
    return select(a < b, a, b)


@inlined
def larger(a: float, b: float) -> float:
    """Return the larger of two numbers, or b if either is NaN. This is one instruction."""
    return select(a > b, a, b)


@inlined
def is_finite(x: float) -> bool:
    """Return whether x is neither infinite nor NaN, both of which fail this comparison."""
    return abs(x) < math.inf


@inlined
def minimum(a: float, b: float) -> float:
    """Return the `min` of model files, which is NaN if either argument is.

    Only NaN differs from itself, so `a != a` tests for it.
    """
    return select((a < b) | (a != a), a, b)


@inlined
def maximum(a: float, b: float) -> float:
    """Return the `max` of model files, which is NaN if either argument is.

    Only NaN differs from itself, so `a != a` tests for it.
    """
    return select((a > b) | (a != a), a, b)


@inlined
def floor(x: float) -> float:
    """Round down to a float. Python's own `floor` would give an integer."""
    rounded: float = np.floor(x)
    return rounded


@inlined
def nearest_whole(x: float) -> float:
    """Round to the nearest whole number, and a half to the even one."""
    rounded: float = np.rint(x)
    return rounded


@inlined
def pnorm(x: float) -> float:
    """Return the chance that a standard normal number is below x. This alone is not vectorised."""
    return 0.5 * math.erfc(-x * math.sqrt(0.5))


@inlined
def sign(x: float) -> float:
    """Return 1 or -1 by the sign of x, or x itself if it is 0 or NaN, so that NaN spreads."""
    return select(x > 0, 1.0, select(x < 0, -1.0, x))


@inlined
def finite(x: float) -> float:
    """Return x, but 0 in place of NaN and HUGE in place of anything larger.

    A switch in a branch that is not taken may be undefined, and must not stop the run.
    """
    return select(x == x, smaller(larger(x, -HUGE), HUGE), 0.0)


@inlined
def held_branch(mode: float, condition: float, a: float, b: float) -> float:
    """Return `ifelse(mode, a, b)`, or `ifelse(condition, a, b)` where that is NaN.

    A step keeps its mode a little past a switch, where that branch may be undefined.
    """
    by_mode, by_condition = select(mode != 0, a, b), select(condition != 0, a, b)
    return select(by_mode == by_mode, by_mode, by_condition)


@inlined
def exp_parts(x: float) -> tuple[float, float, float]:
    """Return a, b and c such that exp(x) = a (1 + b c), where a is a power of two.

    With n the integer nearest to x / log(2), a is 2^n, b is the remainder x - n log(2), and c is
    (exp(b) - 1) / b. Keeping them apart lets a caller form exp(x) - 1 without cancellation.
    """
    rounded = fma(x, 1 / math.log(2), ROUNDER)
    exponent = rounded - ROUNDER
    remainder = fma(exponent, -_LN2_LOW, fma(exponent, -_LN2_HIGH, x))
    series = 0.0
    for term in _EXP_SERIES:
        series = fma(series, remainder, term)
    # n is in the lowest bits of `rounded`. Adding it to the exponent bits of 1.0 gives 2^n.
    power_of_two = from_bits((bits_of(rounded) << MANTISSA_BITS) + BITS_OF_ONE)
    return power_of_two, remainder, series


@inlined
def exp(x: float) -> float:
    """Return e^x to within 2 units in the last place. It is 0 below -708 and infinite above 709."""
    power_of_two, remainder, series = exp_parts(x)
    value = fma(series, remainder, 1.0) * power_of_two
    value = select(x < _SMALLEST_EXP_ARGUMENT, 0.0, value)
    return select(x > _LARGEST_EXP_ARGUMENT, math.inf, value)


@inlined
def log(x: float) -> float:
    """Return log(x) to within 3 units in the last place. A subnormal number counts as 0."""
    # Split x into 2^exponent times a mantissa between sqrt(1/2) and sqrt(2).
    shifted_bits = bits_of(x) + (BITS_OF_ONE - _BITS_OF_ROOT_HALF)
    biased_exponent = (shifted_bits >> MANTISSA_BITS) & _EXPONENT_MASK
    mantissa = from_bits(bits_of(x) - (biased_exponent << MANTISSA_BITS) + BITS_OF_ONE)
    # This turns the integer into a float, which vectors cannot do directly before AVX-512.
    exponent = from_bits(bits_of(ROUNDER) + biased_exponent) - (ROUNDER + _EXPONENT_BIAS)
    # log(m) = 2 atanh((m - 1) / (m + 1)), whose series converges quickly.
    ratio = (mantissa - 1.0) / (mantissa + 1.0)
    series = 0.0
    for term in _LOG_SERIES:
        series = fma(series, ratio * ratio, term)
    value = fma(exponent, _LN2_HIGH, fma(series, ratio, exponent * _LN2_LOW))
    at_or_below_zero = select(x < 0, math.nan, -math.inf)
    return select(x < _SMALLEST_NORMAL, at_or_below_zero, select(x < math.inf, value, x))


@inlined
def power(x: float, y: float) -> float:
    """Return x^y. For a negative x it is NaN unless y is a whole number.

    It is exp(y log|x|) with the sign put back. y = 0 is set apart so that 0^0 is 1, and not NaN.
    """
    size = exp(y * log(abs(x)))
    is_even, is_whole = floor(0.5 * y) == 0.5 * y, floor(y) == y
    sign_for_negative_x = select(is_even, 1.0, select(is_whole, -1.0, math.nan))
    return select(y == 0, 1.0, select(x < 0, sign_for_negative_x * size, size))
