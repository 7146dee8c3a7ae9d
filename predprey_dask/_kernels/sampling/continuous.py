"""The samplers of continuous distributions. `workspace` says what each is given and must do.

Like every part, each returns an integer, which is always 0.
"""

import math

from ..compiling.functions import exp, is_finite, larger, log, smaller
from ..compiling.jit import inlined, scalar
from ..compiling.primitives import fma, in_lane, lowest_bit, scalar_log, scalar_log1p, select, sqrt
from ..lanes.masks import has_lane, mask_if, without_lowest_lane
from .workspace import (
    NUMBERS_PER_ATTEMPT,
    NUMBERS_PER_STAGE,
    Workspace,
    is_finite_and_not_negative,
    uniform,
)
from .ziggurat import standard_normal

# Under this size, the test of a gamma number takes a series, since its logarithm would cancel. The
# first term that the series leaves out is 5e-9 of its sum.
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
def _draw_standard_normals(spaces: Workspace, lane_count: int, index: int) -> None:
    """Set `result` to each lane's normal number with this index."""
    for number in range(lane_count):
        space = in_lane(spaces, number)
        space.result = standard_normal(space.key, index)


@scalar
def rnorm(spaces: Workspace, lane_count: int) -> int:
    """Draw a normal number with the mean `first` and the standard deviation `second`."""
    _draw_standard_normals(spaces, lane_count, spaces.first_index)
    for number in range(lane_count):
        space = in_lane(spaces, number)
        mean, sd = space.first, space.second
        value = fma(sd, space.result, mean)
        space.result = select(is_finite(mean) & is_finite_and_not_negative(sd), value, math.nan)
    return 0


@scalar
def rlnorm(spaces: Workspace, lane_count: int) -> int:
    """Draw a number whose logarithm has the mean `first` and the standard deviation `second`.

    A mean of minus infinity, which is the logarithm of an empty population, gives 0.
    """
    _draw_standard_normals(spaces, lane_count, spaces.first_index)
    for number in range(lane_count):
        space = in_lane(spaces, number)
        mean, sd = space.first, space.second
        value = exp(fma(sd, space.result, mean))
        space.result = select((mean < math.inf) & is_finite_and_not_negative(sd), value, math.nan)
    return 0


@inlined
def _gamma_candidate(shape: float, normal: float, u: float) -> tuple[float, float, float, bool]:
    """Return a candidate for a gamma number, its d and w, and whether it is sure to be accepted.

    The method is that of Marsaglia and Tsang (2000). It needs a shape of 1 or more, so a smaller
    one is raised by 1, and `_log_boost` makes up for that. With d = shape - 1/3 and w = normal /
    (3 sqrt(d)), the candidate is d (1 + w)^3. It is accepted if log(u) < 3 d R, where R is
    log(1 + w) - w + w^2/2 - w^3/3. That is sure if it holds with u - 1 for log(u), which is larger,
    and with -w^4 / (4 min(1, 1 + w)) for R, which is smaller.
    """
    d = select(shape < 1, shape + 1, shape) - 1 / 3
    w = normal / (3 * sqrt(d))
    is_sure = (1 - u) * smaller(1.0, 1 + w) > 0.75 * (d * w * w) * (w * w)
    return d * (1 + w) * (1 + w) * (1 + w), d, w, is_sure


@scalar
def _unboosted_gamma(key: float, first_index: int, shape: float) -> float:
    """Return one lane's gamma number, by as many attempts as it takes."""
    for index in range(first_index, first_index + NUMBERS_PER_STAGE, NUMBERS_PER_ATTEMPT):
        u = uniform(key, index + 1)
        candidate, d, w, is_sure = _gamma_candidate(shape, standard_normal(key, index), u)
        if is_sure:
            return candidate
        if w > -1:
            remainder = scalar_log1p(w) - w * (1 - w * (1 / 2 - w / 3))
            if abs(w) < _SERIES_BELOW:
                remainder = -w * w * w * w * (1 / 4 - w * (1 / 5 - w * (1 / 6 - w / 7)))
            if scalar_log(u) < 3 * remainder * d:
                return candidate
    return math.nan


@scalar
def _draw_unboosted_gamma(spaces: Workspace, lane_count: int, valid: int, first_index: int) -> None:
    """Draw a gamma number with the shape `first`, or that plus 1, in the lanes of a mask.

    The first attempt is made in all lanes at once. The few that are not sure of it start again.
    """
    _draw_standard_normals(spaces, lane_count, first_index)
    sure = 0
    for number in range(lane_count):
        space = in_lane(spaces, number)
        u = uniform(space.key, first_index + 1)
        space.result, _, _, is_sure = _gamma_candidate(space.first, space.result, u)
        sure |= mask_if(is_sure, number)
    unsure = valid & ~sure
    while unsure:
        space = in_lane(spaces, lowest_bit(unsure))
        space.result = _unboosted_gamma(space.key, first_index, space.first)
        unsure = without_lowest_lane(unsure)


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
