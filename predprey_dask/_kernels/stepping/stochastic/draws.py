"""Random numbers with no branch, for vector code.

Each step has a counter of 64 bits, which a row holds as the bits of a float. The step's n-th number
is a hash of the counter and n, as in `forcing.random_numbers`.
"""

import math

import numpy as np

from ...compiling.angles import cos, sin
from ...compiling.functions import exp, floor, larger, log, smaller
from ...compiling.jit import inlined
from ...compiling.primitives import bits_of, fma, from_bits, select, sqrt
from ...forcing.random_numbers import INCREMENT, as_uniform, random_bits

DRAWS_PER_STEP = 1_000_003  # more than any model needs, so that two steps never share a number
_COUNTER_INCREMENT = DRAWS_PER_STEP * INCREMENT % 2**64

# Up to this mean a Poisson number is found by adding 21 probabilities. The chance of more is 1e-6.
_LARGEST_SMALL_MEAN = 6.0
_TERMS_AT_ONCE = 7  # LLVM would keep a longer loop as a loop, and then not make vector code
# So many times sqrt(mean) deviations under a large mean, its expansion turns up again.
_EXPANSION_LIMIT = 1.5

_Search = tuple[float, float, float]  # the count so far, its probability, and what is left of u


@inlined
def next_counter(counter: float) -> float:
    """Return the next step's counter, which lies beyond all the numbers that this step can draw.

    The float's bits are added to as an unsigned integer, which wraps around at 2^64.
    """
    return from_bits(np.int64(np.uint64(bits_of(counter)) + np.uint64(_COUNTER_INCREMENT)))


@inlined
def uniform(counter: float, index: float) -> float:
    """Return a step's uniform number with this index. It is neither 0 nor 1."""
    return as_uniform(random_bits(counter, int(index)))


@inlined
def exponential(u: float) -> float:
    """Return an exponential number with mean 1, given a uniform one."""
    return -log(u)


@inlined
def cosine_of_uniform_angle(u: float) -> float:
    """Return the cosine of `u` full turns, for the Box-Muller transform in generated code."""
    return cos(2 * math.pi * u)


@inlined
def sine_of_uniform_angle(u: float) -> float:
    """Return the sine of `u` full turns, for the Box-Muller transform in generated code."""
    return sin(2 * math.pi * u)


@inlined
def _search_on(mean: float, search: _Search, next_count: int) -> _Search:
    """Continue the inversion of a Poisson distribution by _TERMS_AT_ONCE terms, with no branch.

    The probabilities of 0, 1, 2 and so on are subtracted in turn from a uniform number. The Poisson
    number is how many of them leave a positive rest. `search` holds that count, the next
    probability to subtract, and the rest. That probability is of `next_count - 1`, and each further
    one follows from P(k) = P(k - 1) mean / k.
    """
    count, probability, left = search
    for n in range(_TERMS_AT_ONCE):
        left -= probability
        count += select(left > 0, 1.0, 0.0)
        probability *= mean * (1 / (next_count + n))
    return count, probability, left


@inlined
def poisson(mean: float, u: float, w: float) -> float:
    """Return a Poisson number, given a uniform number `u` and a standard normal one `w`.

    For a small mean it inverts the distribution function at `u`. For a larger one it uses the
    expansion of the quantile in `w` from Giles 2016, whose distribution function is within 2e-4.
    """
    search = 0.0, exp(-smaller(mean, _LARGEST_SMALL_MEAN)), u
    search = _search_on(mean, search, 1)
    search = _search_on(mean, search, 1 + _TERMS_AT_ONCE)
    by_inversion = _search_on(mean, search, 1 + 2 * _TERMS_AT_ONCE)[0]

    # Both results are worked out, since there may be no branch. With r = sqrt(mean), the quantile
    # is mean + r w + (1/3 + w^2/6) - (w/36 + w^3/72) / r + (-8/405 + 7 w^2/810 + w^4/270) / r^2.
    root, square = sqrt(mean), w * w
    inverse_root = 1 / root
    fourth_term = fma(fma(square, 1 / 270, 7 / 810), square, -8 / 405)
    last_terms = fma(fourth_term, inverse_root, -w * fma(square, 1 / 72, 1 / 36))
    quantile = fma(last_terms, inverse_root, fma(root, w, mean) + fma(square, 1 / 6, 1 / 3))
    by_expansion = select(w < -_EXPANSION_LIMIT * root, 0.0, larger(floor(quantile), 0.0))
    return select(mean <= _LARGEST_SMALL_MEAN, by_inversion, by_expansion)
