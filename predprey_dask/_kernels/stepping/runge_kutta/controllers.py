"""Step size controllers, with no branch: from the error of one attempt to the length of the next.

The error is the mean of the squares of each variable's error over its tolerance, so an attempt is
accepted up to 1. `order` is the power of the step to which the error is proportional. A controller
needs the root of the error only roughly, so it is taken from the float's bits: read as an integer,
those are nearly a multiple of its logarithm.
"""

import math

from ...compiling.functions import BITS_OF_ONE, ROUNDER, larger, smaller
from ...compiling.jit import inlined
from ...compiling.primitives import bits_of, fma, from_bits, select
from ...lanes.updates import updated
from .state import RungeKuttaLane
from .vector_step import LEAST_TOLERANCE

_HIGH_BITS_OF_ONE = BITS_OF_ONE >> 32
_LOG_PER_HIGH_BIT = math.log(2) / 2**20  # the high 32 bits hold 20 of the mantissa

# The elementary controller, with the usual values of Hairer, Norsett and Wanner 1993, II.4.
_SAFETY, _MOST_SHRINKING, _MOST_GROWTH = 0.9, 0.2, 5.0
_WEIGHT_OF_ROUGH_ERROR = 0.01  # as in Hairer's DOP853

# The predictive controller. These are empirical, and bear on speed alone: whatever the controller
# proposes, a step is accepted by its own error. Long steps of a high order are dear to reject, so
# they are more cautious than the elementary controller's.
_SAFETY_AFTER_ACCEPTING, _SAFETY_AFTER_REJECTING, _MOST_PREDICTED_GROWTH = 0.83, 0.88, 2.2
_STEEPEST_TREND = 0.65  # the ideal length is never expected to fall faster than this in one step
_LONGEST_IDEAL = 1.4  # times the step: an error that is tiny by chance must not set the trend
# The trend t counts as t (0.4 t + 0.6), which is a little more than in full.
_TREND_SLOPE, _TREND_INTERCEPT = 0.4, 0.6
# The limits of a quarter of the logarithm of the ideal factor, which is thus from 1/8 to 4.
_LEAST_QUARTER_LOG, _MOST_QUARTER_LOG = -0.52, 0.35


@inlined
def tempered_error(error: float, rough_error: float) -> float:
    """Combine DOP853's estimates of orders 5 and 3 into one that behaves as if of order 8.

    `error` is that of order 5, and `rough_error` that of order 3. LEAST_TOLERANCE avoids 0 / 0.

    Both are sums of squares, as the result is: error^2 / (error + 0.01 rough_error).
    """
    return error * (error / fma(_WEIGHT_OF_ROUGH_ERROR, rough_error, error + LEAST_TOLERANCE))


@inlined
def elementary_length(lane: RungeKuttaLane, error: float, order: int) -> float:
    """Return the next step's length: about 0.9 error^(-1 / (2 order)) times the last.

    The high 32 bits of the error, less those of 1, stand for its logarithm. That is divided by 2
    order, moved back up by 32 bits, and taken from the bits of the safety factor.
    """
    bits_per_high_bit = (1 << 32) // (2 * order)
    high_bits = (bits_of(error) >> 32) & 0xFFFFFFFF
    # In this order, the one product that varies is of two 32-bit numbers, which AVX2 can do.
    bits_at_no_error = bits_of(_SAFETY) + _HIGH_BITS_OF_ONE * bits_per_high_bit
    factor = from_bits(bits_at_no_error - high_bits * bits_per_high_bit)
    return lane.step_length * smaller(larger(factor, _MOST_SHRINKING), _MOST_GROWTH)


@inlined
def _ideal_factor(error: float, order: int) -> float:
    """Return error^(-1 / (2 order)) to within 1 %, as the fourth power of a short Taylor series.

    A step so many times as long would just meet the tolerance. The error's high 32 bits, without
    the sign, stand for its logarithm. The series is that of exp(x), up to x^3.
    """
    high_bits = (bits_of(error) >> 32) & 0x7FFFFFFF
    # This is high_bits - _HIGH_BITS_OF_ONE as a float, in a form that all vector units can do.
    excess = from_bits(bits_of(ROUNDER) + high_bits) - (ROUNDER + _HIGH_BITS_OF_ONE)
    quarter_log = excess * (-_LOG_PER_HIGH_BIT / (8 * order))
    x = smaller(larger(quarter_log, _LEAST_QUARTER_LOG), _MOST_QUARTER_LOG)
    fourth_root = fma(fma(fma(x, 1 / 6, 0.5), x, 1.0), x, 1.0)
    return (fourth_root * fourth_root) * (fourth_root * fourth_root)


@inlined
def predictive_length(lane: RungeKuttaLane, error: float, order: int) -> float:
    """Return the next length by a predictive controller, after Gustafsson 1994.

    If the ideal length has fallen since the last step, it is expected to fall again, and the step
    is shortened before it would be rejected. A step that was cut short by a stop tells no trend.

    The ideal length is the one that would just have met the tolerance. `trend` is its ratio to the
    last one, and is never above 1. The ideal length is also stored, for the next step's trend.
    """
    factor, is_accepted = _ideal_factor(error, order), error <= 1.0
    ideal, tells_trend = lane.step_length * factor, is_accepted & (lane.length_before_cut == 0)
    trend = smaller(larger(ideal / lane.last_ideal_length, _STEEPEST_TREND), 1.0)
    trend = select(tells_trend, trend, 1.0)
    capped_ideal = smaller(ideal, _LONGEST_IDEAL * lane.step_length)
    lane.last_ideal_length = updated(lane, tells_trend, capped_ideal, lane.last_ideal_length)
    caution = _SAFETY_AFTER_ACCEPTING * trend * fma(_TREND_SLOPE, trend, _TREND_INTERCEPT)
    factor *= select(is_accepted, caution, _SAFETY_AFTER_REJECTING)
    return lane.step_length * smaller(larger(factor, _MOST_SHRINKING), _MOST_PREDICTED_GROWTH)
