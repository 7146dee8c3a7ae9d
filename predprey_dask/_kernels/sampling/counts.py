"""The samplers of counts. `workspace` says what each is given and must do.

A count with a small mean is found by inversion: the probabilities of 0, 1, 2 and so on are taken
from a uniform number until none of it is left. One with a larger mean is found by the transformed
rejection of Hörmann (1993), whose constants these are. Like every part, each sampler returns 0.
"""

import math

from ..compiling.functions import ROUNDER, exp, floor, log, smaller
from ..compiling.jit import inlined, scalar
from ..compiling.primitives import bits_of, fma, from_bits, in_lane, select, sqrt
from ..lanes.masks import has_lane, mask_if
from .continuous import draw_gamma
from .workspace import (
    NUMBERS_PER_STAGE,
    Verdict,
    Workspace,
    by_rejection,
    is_finite_and_not_negative,
    uniform,
)

# Inversion takes a time in proportion to the mean. Near this one it is as slow as rejection.
LARGEST_INVERTED_MEAN = 40.0
# With the constants of PTRS, SciPy's Poisson probabilities reach 0.4 % over the hat at some means,
# and 0.3 % under the quick test. These factors cover both.
_HAT_MARGIN, _QUICK_TEST_MARGIN = 1.01, 1.02
_TERMS_AT_ONCE = 8  # LLVM would keep a longer loop as a loop, and then not make vector code
_MOST_TERMS = 240  # The chance of a larger count is under 1e-100.
# The probabilities add up to 1 only to rounding, which is at most 3e-14. The uniform number is
# scaled by this, so that they are sure to use it up.
_NEARLY_ONE = 1 - 1e-13
# Under this size, (1 + x) log(1 + x) - x is taken from its series, which is then exact to rounding.
# The formula itself loses the mean times 1e-16, but a larger x is likely only for means under 1e5.
_SERIES_BELOW = 0.02
_SERIES = tuple((-1) ** n / (n * (n - 1)) for n in range(10, 1, -1))  # highest term first, over x^2
# The series of atanh(x) / x in x^2, highest term first. It is exact to rounding for x up to 1/3.
_ATANH_EVEN_TERMS = tuple(1 / n for n in range(29, 0, -4))
_ATANH_ODD_TERMS = tuple(1 / n for n in range(31, 0, -4))


@scalar
def _invert(spaces: Workspace, lane_count: int, wanted: int, index: int) -> None:
    """Set `result` to a count by inversion, in the lanes of the mask `wanted`.

    `probability` comes as the logarithm of that of 0. The others follow from P(k) = P(k - 1)
    (growth / k - decline). Each that leaves some of `rest` adds 1 to the count, so a lane that has
    finished stays as it is while the others go on. Short loops let the processor overlap vectors.
    """
    for number in range(lane_count):
        space = in_lane(spaces, number)
        space.probability = exp(space.probability)
    for number in range(lane_count):
        space = in_lane(spaces, number)
        space.rest = select(has_lane(wanted, number), _NEARLY_ONE * uniform(space.key, index), 0.0)
        space.result = ROUNDER  # Its lowest bits hold the count, since adding to those is quick.
    for first_term in range(1, _MOST_TERMS, _TERMS_AT_ONCE):
        unfinished = 0
        for number in range(lane_count):
            space = in_lane(spaces, number)
            count, probability, rest = bits_of(space.result), space.probability, space.rest
            for k in range(_TERMS_AT_ONCE):
                rest -= probability
                count += rest > 0
                probability *= fma(space.growth, 1 / (first_term + k), -space.decline)
            space.result, space.probability, space.rest = from_bits(count), probability, rest
            unfinished += rest > 0
        if not unfinished:
            break
    for number in range(lane_count):
        in_lane(spaces, number).result -= ROUNDER


@inlined
def log_scaled_poisson(excess: float, mean: float) -> float:
    """Return the logarithm of sqrt(2 pi mean) times the Poisson probability of mean + excess.

    It comes from Stirling's series for the factorial. With x = (excess + 1) / mean, the large terms
    are gathered in mean ((1 + x) log(1 + x) - x), so that they do not cancel however large the mean
    is. The series is good to 2e-11 from a count of 10, and smaller ones are rare at these means.
    """
    x = (excess + 1) / mean
    logarithm = log(1 + x)
    series = 0.0
    for term in _SERIES:
        series = fma(series, x, term)
    deviance = select(abs(x) < _SERIES_BELOW, series * x * x, fma(1 + x, logarithm, -x))
    inverse = 1 / (mean + excess + 1)
    square = inverse * inverse
    correction = inverse * fma(square, fma(square, 1 / 1260, -1 / 360), 1 / 12)
    return 0.5 * logarithm - mean * deviance - correction


@inlined
def _candidate(u: float, a: float, b: float, shift: float) -> tuple[float, float, bool]:
    """Return floor(T(u) + shift) for Hörmann's transformation T, and the slope of T at u.

    Also return whether u is in the central range, where his quick test holds.
    """
    centred = u - 0.5
    inverse = 1 / (0.5 - abs(centred))
    offset = floor(fma(fma(2 * a, inverse, b), centred, shift))
    return offset, fma(a * inverse, inverse, b), abs(centred) <= 0.43


@inlined
def _poisson_attempt(key: float, index: int, mean: float, _: float) -> Verdict:
    """Try for a Poisson number by the method PTRS.

    The candidate is counted from the whole part of the mean, so that a huge mean loses no digits.
    """
    root, whole = sqrt(mean), floor(mean)
    b = fma(2.53, root, 0.931)
    a = fma(0.02483, b, -0.059)
    hat = _HAT_MARGIN * (1.1239 + 1.1328 / (b - 3.4)) * math.sqrt(2 * math.pi) * root
    offset, slope, is_central = _candidate(uniform(key, index), a, b, mean - whole + 0.43)
    v = uniform(key, index + 1)
    is_sure = is_central & ((0.9277 - _QUICK_TEST_MARGIN * v) * (b - 2) >= 3.6224)
    is_under = log(v * hat / slope) <= log_scaled_poisson(offset - (mean - whole), mean)
    return whole + offset, is_sure, is_under & (offset >= -whole)


@inlined
def _binomial_attempt(key: float, index: int, size: float, prob: float) -> Verdict:
    """Try for a binomial number by the method BTRS. `prob` is at most 1/2.

    The probability of k successes is in proportion to the Poisson probabilities of k and of
    size - k. The method divides by its value at the mode. Here a bound on that is used, which saves
    two logarithms: the logarithm at the mode is at most about 1 / (24 variance). The bound is up to
    0.7 % too high, so the quick test has 4.3 in place of Hörmann's 4.2.
    """
    mean = size * prob
    variance, whole = mean * (1 - prob), floor(mean)
    sd = sqrt(variance)
    b = fma(2.53, sd, 1.15)
    a = fma(0.0248, b, fma(0.01, prob, -0.0873))
    hat = (2.83 + 5.1 / b) * sd
    offset, slope, is_central = _candidate(uniform(key, index), a, b, mean - whole + 0.5)
    excess, count = offset - (mean - whole), whole + offset
    v = uniform(key, index + 1)
    is_sure = is_central & ((0.92 - v) * b >= 4.3)
    height = log(v * hat / slope) + 1 / (20 * variance)
    is_under = height <= log_scaled_poisson(excess, mean) + log_scaled_poisson(-excess, size - mean)
    return count, is_sure, is_under & (count >= 0) & (count <= size)


_draw_large_poisson = by_rejection(_poisson_attempt)
_draw_large_binomial = by_rejection(_binomial_attempt)


@scalar
def _draw_poisson(spaces: Workspace, lane_count: int, first_index: int) -> None:
    """Draw a Poisson number with the mean `first`, or give NaN where that is bad."""
    small = large = 0
    for number in range(lane_count):
        mean = in_lane(spaces, number).first
        small |= mask_if((mean >= 0) & (mean <= LARGEST_INVERTED_MEAN), number)
        large |= mask_if((mean > LARGEST_INVERTED_MEAN) & (mean < math.inf), number)
    if small:
        for number in range(lane_count):
            space = in_lane(spaces, number)
            mean = select(has_lane(small, number), space.first, 0.0)
            space.probability, space.growth, space.decline = -mean, mean, 0.0
        _invert(spaces, lane_count, small, first_index)
    _draw_large_poisson(spaces, lane_count, large, first_index)
    for number in range(lane_count):
        space = in_lane(spaces, number)
        space.result = select(has_lane(small | large, number), space.result, math.nan)


@scalar
def rpois(spaces: Workspace, lane_count: int) -> int:
    """Draw a Poisson number with the mean `first`."""
    _draw_poisson(spaces, lane_count, spaces.first_index)
    return 0


@scalar
def rnbinom_mu(spaces: Workspace, lane_count: int) -> int:
    """Draw a negative binomial number with the size `first` and the mean `second`.

    It is a Poisson number whose mean is a gamma number. An infinite size leaves the mean as it is.
    A size of 0 gives 0.
    """
    valid = 0
    for number in range(lane_count):
        space = in_lane(spaces, number)
        is_valid = is_finite_and_not_negative(space.first) & (space.second >= 0)
        valid |= mask_if(is_valid, number)
    draw_gamma(spaces, lane_count, valid, spaces.first_index)
    for number in range(lane_count):
        space = in_lane(spaces, number)
        size = space.first
        factor = select(size == 0, space.result, space.result / size)
        space.first = select(size == math.inf, 1.0, factor) * space.second
    _draw_poisson(spaces, lane_count, spaces.first_index + NUMBERS_PER_STAGE)
    return 0


@inlined
def _log_of_one_minus(p: float) -> float:
    """Return log(1 - p) for p up to 1/2, as -2 atanh(p / (2 - p)), which keeps a tiny p exact."""
    ratio = p / (2 - p)
    square = ratio * ratio
    # The even and the odd terms are summed apart, which halves the wait for the result.
    even = odd = 0.0
    for term in _ATANH_EVEN_TERMS:
        even = fma(even, square * square, term)
    for term in _ATANH_ODD_TERMS:
        odd = fma(odd, square * square, term)
    return -2 * ratio * fma(odd, square, even)


@scalar
def rbinom(spaces: Workspace, lane_count: int) -> int:
    """Draw a binomial number with the size `first` and the probability `second`.

    Where the probability is over 1/2 the failures are drawn, so `second` becomes the smaller of
    the two chances, and `kept` holds the probability that was given.
    """
    index = spaces.first_index
    small = large = 0
    for number in range(lane_count):
        space = in_lane(spaces, number)
        size, prob = space.first, smaller(space.second, 1 - space.second)
        space.kept, space.second = space.second, prob
        is_valid = is_finite_and_not_negative(size) & (size == floor(size)) & (prob >= 0)
        small |= mask_if(is_valid & (size * prob <= LARGEST_INVERTED_MEAN), number)
        large |= mask_if(is_valid & (size * prob > LARGEST_INVERTED_MEAN), number)
    if small:
        for number in range(lane_count):
            space = in_lane(spaces, number)
            is_small = has_lane(small, number)
            size, prob = select(is_small, space.first, 0.0), select(is_small, space.second, 0.0)
            space.probability, odds = size * _log_of_one_minus(prob), prob / (1 - prob)
            space.growth, space.decline = (size + 1) * odds, odds
        _invert(spaces, lane_count, small, index)
    _draw_large_binomial(spaces, lane_count, large, index)
    for number in range(lane_count):
        space = in_lane(spaces, number)
        count = select(space.kept > 0.5, space.first - space.result, space.result)
        space.result = select(has_lane(small | large, number), count, math.nan)
    return 0
