"""Circular and hyperbolic functions with no branch, each within 4 units in the last place.

They stand in for the C library's, which LLVM cannot vectorise. `fma(a, b, c)` is a * b + c with one
rounding, and `bits_of` and `from_bits` view a float as a 64-bit integer and back.
"""

import math

from .functions import ROUNDER, exp_parts, larger, smaller
from .jit import inlined
from .primitives import bits_of, fma, from_bits, select

_PI_LOW = 1.2246467991473532e-16  # what math.pi leaves out
# (sin(x) - x) / x^3 as a polynomial in x^2, for |x| up to pi / 2, with the highest term first. It
# is Taylor's series, shortened by Chebyshev economisation.
_HIGHEST_SINE_TERM = 2.731448873171028e-15
_LOWER_SINE_TERMS = (
    -7.643970670958955e-13,
    1.6058977325821917e-10,
    -2.5052107617232077e-08,
    2.755731921916537e-06,
    -0.00019841269841254982,
    0.008333333333333316,
    -0.16666666666666666,
)
# (atan(x) - x) / x^3 as Taylor's series in x^2, which is enough for |x| up to tan(pi / 16).
_ARCTANGENT_TERMS = tuple((-1) ** n / (2 * n + 1) for n in range(10, 0, -1))
# An argument is reduced by the nearest centre. Those are short binary fractions near the tangents
# of 1, 2 and 3 eighths of pi, and the edges lie between them.
_EDGES = tuple(math.tan((2 * k - 1) * math.pi / 16) for k in range(1, 5))
_CENTRES = 0.4375, 1.0, 2.375
_CENTRE_COUNT = len(_CENTRES)
_ANGLES_OF_CENTRES = tuple(map(math.atan, _CENTRES))
_SIGN_BIT = -(2**63)
_TANH_IS_ONE_FROM = 30.0  # to the last bit. The limit keeps exp from overflowing


@inlined
def _with_sign_of(size: float, signed: float) -> float:
    """Return `size`, which must not be negative, with the sign bit of `signed`."""
    return from_bits(bits_of(size) | (bits_of(signed) & _SIGN_BIT))


@inlined
def _reduced_sine(x: float, multiple_of_pi: float, rounded: float) -> float:
    """Return sin(x - multiple_of_pi * pi), negated if the integer in `rounded` is odd.

    `rounded` is a sum with ROUNDER, so its lowest bit says whether it is odd. A shift by 63 moves
    that bit to the sign. The result is kept within -1 and 1, which rounding could pass.
    """
    remainder = fma(multiple_of_pi, -_PI_LOW, fma(multiple_of_pi, -math.pi, x))
    square, series = remainder * remainder, _HIGHEST_SINE_TERM
    for term in _LOWER_SINE_TERMS:
        series = fma(series, square, term)
    sine = larger(-1.0, smaller(1.0, fma(series * square, remainder, remainder)))
    return from_bits(bits_of(sine) ^ (bits_of(rounded) << 63))


@inlined
def sin(x: float) -> float:
    """Return sin(x) as (-1)^n sin(x - n pi), where n is the integer nearest to x / pi.

    Adding ROUNDER rounds a float to an integer, and subtracting it again leaves that integer.
    """
    rounded = fma(x, 1 / math.pi, ROUNDER)
    return _reduced_sine(x, rounded - ROUNDER, rounded)


@inlined
def cos(x: float) -> float:
    """Return cos(x) as (-1)^n sin(x - (n - 1/2) pi), with n the integer nearest x / pi + 1/2.

    Adding ROUNDER rounds a float to an integer, and subtracting it again leaves that integer.
    """
    rounded = fma(x, 1 / math.pi, 0.5) + ROUNDER
    return _reduced_sine(x, rounded - ROUNDER - 0.5, rounded)


@inlined
def tan(x: float) -> float:
    """Return tan(x), from this file's sine and cosine, so that it has no branch either."""
    return sin(x) / cos(x)


@inlined
def tanh(x: float) -> float:
    """Return tanh(x), from exp(2 |x|) - 1 in a form that keeps its digits near 0.

    If that is m, tanh(|x|) is m / (m + 2). Only NaN fails `x == x`, and it is passed on.

    `exp_parts` returns a, b and c such that the exponential is a (1 + b c). So m is a b c + (a -
    1).
    """
    power_of_two, remainder, series = exp_parts(2 * smaller(abs(x), _TANH_IS_ONE_FROM))
    exp_less_one = fma(power_of_two * remainder, series, power_of_two - 1)
    return select(x == x, _with_sign_of(exp_less_one / (exp_less_one + 2), x), x)


@inlined
def atan(x: float) -> float:
    """Return atan(x), as atan(c) + atan((x - c) / (1 + c x)) for the nearest centre c."""
    size, centre, angle = abs(x), 0.0, 0.0
    for k in range(_CENTRE_COUNT):
        centre = select(size > _EDGES[k], _CENTRES[k], centre)
        angle = select(size > _EDGES[k], _ANGLES_OF_CENTRES[k], angle)
    # Past the last edge the centre is infinity, and the remainder is -1 / x.
    is_far = size > _EDGES[_CENTRE_COUNT]
    remainder = select(is_far, -1.0, size - centre) / select(is_far, size, fma(size, centre, 1.0))
    square, series = remainder * remainder, 0.0
    for term in _ARCTANGENT_TERMS:
        series = fma(series, square, term)
    angle = select(is_far, math.pi / 2, angle) + fma(series * square, remainder, remainder)
    return _with_sign_of(angle, x)
