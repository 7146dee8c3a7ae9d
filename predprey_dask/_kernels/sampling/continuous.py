"""The samplers of continuous distributions. `workspace` says what each is given and must do.

Like every part, each returns an integer, which is always 0.
"""

import math

from ..compiling.functions import exp, is_finite, larger, log, smaller
from ..compiling.jit import inlined, scalar
from ..compiling.primitives import fma, in_lane, select, sqrt
from ..lanes.masks import has_lane, mask_if
from .workspace import (
    NUMBERS_PER_STAGE,
    Workspace,
    by_rejection,
    is_finite_and_not_negative,
    standard_normal,
    uniform,
)

# Under this size, the test of a gamma number takes a series, since its logarithm would cancel. The
# first term that the series leaves out is 5e-11 of its sum.
_SERIES_BELOW = 0.01
_BOOST_PLACE = 3  # of a uniform number in a gamma's first attempt, which that attempt does not use


@scalar
def runif(spaces: Workspace, lane_count: int) -> int:
    """Draw a uniform number between `first` and `second`."""
    index = spaces.first_index
    for number in range(lane_count):
        space = in_lane(spaces, number)
        width = space.second - space.first
        value = smaller(fma(width, uniform(space.key, index), space.first), space.second)
        space.result = select(is_finite_and_not_negative(width), value, math.nan)
    return 0


@scalar
def rnorm(spaces: Workspace, lane_count: int) -> int:
    """Draw a normal number with the mean `first` and the standard deviation `second`."""
    index = spaces.first_index
    for number in range(lane_count):
        space = in_lane(spaces, number)
        mean, sd = space.first, space.second
        value = fma(sd, standard_normal(space.key, index), mean)
        space.result = select(is_finite(mean) & is_finite_and_not_negative(sd), value, math.nan)
    return 0


@scalar
def rlnorm(spaces: Workspace, lane_count: int) -> int:
    """Draw a number whose logarithm has the mean `first` and the standard deviation `second`.

    A mean of minus infinity, which is the logarithm of an empty population, gives 0.
    """
    index = spaces.first_index
    for number in range(lane_count):
        space = in_lane(spaces, number)
        mean, sd = space.first, space.second
        value = exp(fma(sd, standard_normal(space.key, index), mean))
        space.result = select((mean < math.inf) & is_finite_and_not_negative(sd), value, math.nan)
    return 0


@inlined
def _gamma_attempt(key: float, index: int, shape: float, _: float) -> float:
    """Try for a gamma number by the method of Marsaglia and Tsang (2000).

    That needs a shape of 1 or more, so a smaller one is raised by 1, and `_log_boost` makes up for
    it. With d = shape - 1/3 and w a normal number over 3 sqrt(d), the candidate is d (1 + w)^3.
    Their test is written here as log(u) < 3 d (log(1 + w) - w + w^2/2 - w^3/3).
    """
    d = select(shape < 1, shape + 1, shape) - 1 / 3
    w = standard_normal(key, index) / (3 * sqrt(d))
    square = w * w
    directly = log(1 + w) - w * fma(w, fma(w, 1 / 3, -1 / 2), 1.0)
    series = fma(w, fma(w, fma(w, fma(w, -1 / 8, 1 / 7), -1 / 6), 1 / 5), -1 / 4)
    remainder = select(abs(w) < _SERIES_BELOW, square * square * series, directly)
    is_accepted = log(uniform(key, index + 2)) < 3 * remainder * d  # false if 1 + w is negative
    return select(is_accepted, d * (1 + w) * (1 + w) * (1 + w), math.nan)


_draw_unboosted_gamma = by_rejection(_gamma_attempt)


@inlined
def _log_boost(key: float, first_index: int, shape: float) -> float:
    """Return the logarithm of the factor that a gamma number needs if its shape was raised by 1.

    The factor is u^(1 / shape) for a uniform u, and is 0 for a shape of 0.
    """
    u = uniform(key, first_index + _BOOST_PLACE)
    return select(shape < 1, log(u) / abs(shape), 0.0)  # abs, since the shape may be -0.0


@scalar
def draw_gamma(spaces: Workspace, lane_count: int, valid: int, first_index: int) -> None:
    """Draw a gamma number with the shape `first` and the scale 1, in the lanes of a mask.

    The other lanes get NaN.
    """
    _draw_unboosted_gamma(spaces, lane_count, valid, first_index)
    needing_boost = 0
    for number in range(lane_count):
        space = in_lane(spaces, number)
        space.result = select(has_lane(valid, number), space.result, math.nan)
        needing_boost |= mask_if(space.first < 1, number)
    if needing_boost & valid:  # The factor of any other lane is exactly 1.
        for number in range(lane_count):
            space = in_lane(spaces, number)
            space.result *= exp(_log_boost(space.key, first_index, space.first))


@scalar
def rgamma(spaces: Workspace, lane_count: int) -> int:
    """Draw a gamma number with the shape `first` and the scale `second`."""
    valid = 0
    for number in range(lane_count):
        space = in_lane(spaces, number)
        shape, scale = space.first, space.second
        is_valid = is_finite_and_not_negative(shape) & is_finite_and_not_negative(scale)
        valid |= mask_if(is_valid, number)
    draw_gamma(spaces, lane_count, valid, spaces.first_index)
    for number in range(lane_count):
        space = in_lane(spaces, number)
        space.result *= space.second
    return 0


@scalar
def rbeta(spaces: Workspace, lane_count: int) -> int:
    """Draw a beta number with the shapes `first` and `second`. One of them may be 0.

    It is x / (x + y) for two gamma numbers with these shapes. With tiny shapes both would underflow
    to 0, so only the ratio of their boosts is applied, and to the one that it makes smaller.
    """
    index_of_x = spaces.first_index
    index_of_y = index_of_x + NUMBERS_PER_STAGE
    valid = needing_boost = 0
    for number in range(lane_count):
        space = in_lane(spaces, number)
        a, b = space.first, space.second
        is_valid = is_finite_and_not_negative(a) & is_finite_and_not_negative(b) & (a + b > 0)
        valid |= mask_if(is_valid, number)
        needing_boost |= mask_if((a < 1) | (b < 1), number)
    _draw_unboosted_gamma(spaces, lane_count, valid, index_of_x)
    for number in range(lane_count):
        space = in_lane(spaces, number)
        space.kept = space.result
        space.first, space.second = space.second, space.first
    _draw_unboosted_gamma(spaces, lane_count, valid, index_of_y)
    if needing_boost & valid:  # The factors of any other lane are exactly 1.
        for number in range(lane_count):
            space = in_lane(spaces, number)
            log_ratio = _log_boost(space.key, index_of_x, space.second)
            log_ratio -= _log_boost(space.key, index_of_y, space.first)
            space.kept *= exp(smaller(0.0, log_ratio))
            space.result *= exp(-larger(0.0, log_ratio))
    for number in range(lane_count):
        space = in_lane(spaces, number)
        x, y = space.kept, space.result
        space.result = select(has_lane(valid, number), x / (x + y), math.nan)
    return 0
