"""The largest Lyapunov exponent, from the growth of the tangent. NaN after an extinction.

It is the growth's slope from burn_in to t_max, taken so that it does not depend on where in a cycle
the run starts and ends. The first of these that applies is used:

1. In a run of a few oscillations that has a period, the slope over its last whole cycles.
2. The slope of the growth's `envelope`.
3. The slope between the two ends. An irregular climate has no cycle, and always gets this.

A positive slope may come from a transient alone. If the run ends on a cycle or at rest, and the
tangent does not grow there, the slope there replaces it.

Watching every extremum, as `period` does, would cost too much. So the species are watched
only for their first few extrema, and again near the end of a long run if the tangent has grown.
"""

import math

from ..compiling.jit import doubles, inlined, scalar, shifted
from ..lanes import layout as at
from ..lanes.driver import FLOORED, HELD
from ..lanes.layout import Job, Pointer, species_block
from . import envelope, extremum_log
from .calls import DUE, SCRATCH, SETTING, SUBJECTS, head_rows, subject_rows
from .common_period import common_period
from .extremum_log import MOST_EXTREMA, growth_block, record_of, size_of
from .traits import (
    ENDS_AT_EXTINCTION,
    FIRST_TALLY,
    HAS_RATIOS,
    NEEDS_ALL_EXTREMA,
    USES_TIME,
    has,
    is_irregular,
)

_head = head_rows()
# EXPONENT_OF_REST leaves out the tallies, whose exponent is 0.
EXPONENT, EXPONENT_OF_REST, _HAS_ENVELOPE = _head.take(3)
# The time and the growth at burn_in, and at the start of the last quarter, which is due as given.
_OPENED, _OPENING_GROWTH, _QUARTER, _QUARTER_GROWTH, _QUARTER_DUE = _head.take(5)
_LOGGING, _LOG_DUE = _head.take(2)  # the stage of the log of extrema, and when it may open again
HEAD, EACH = _head.size, subject_rows().size
OUTPUTS = {"lyapunov": EXPONENT}

_NOT_LOGGING, _FROM_BURN_IN, _NEAR_THE_END = 0.0, 1.0, 2.0
# The first log is given up once a species' extrema come at a pace of more than this many in the
# run. That makes four cycles of three peaks, and so a whole cycle in each stretch of the envelope.
_FEW_EXTREMA = 24
_EXTREMA_FOR_A_PACE = 3  # which span one oscillation
_LATE_EXTREMA = 96  # that the last log is to hold: three cycles of the most peaks
_ERROR = 1.0  # in e-folds: the growth over a whole run that the exponent does not resolve
NO_GROWTH = 0.01  # in e-folds: what the tangent may gain at a stable equilibrium, by solver error
_UNMOVED = 0.01  # of its size: a species that changes less in the last quarter may be at rest
# The least component of a floored species. It could otherwise underflow, and then never show that
# the species would return. It is far too small to disturb the other components.
_LEAST_COMPONENT = 1e-50
_PRODUCTS_UNDERFLOW = 1e-150  # below this, a product of two densities loses its digits


def scratch(species: int) -> int:
    """Room for the envelope, the log, and the state at the start of the last quarter."""
    return envelope.SIZE + extremum_log.log_size(species) + species


@inlined
def _envelope(own: Pointer) -> Pointer:
    return doubles(int(own[SCRATCH]))


@inlined
def _log(own: Pointer) -> Pointer:
    return shifted(_envelope(own), envelope.SIZE)


@inlined
def _quarter_state(own: Pointer) -> Pointer:
    return shifted(_log(own), extremum_log.compiled_log_size(int(own[SUBJECTS])))


@inlined
def component(s: Pointer, own: Pointer, i: int) -> Pointer:
    """The block of the tangent's component for species i."""
    return species_block(s, int(own[SUBJECTS]) + i)


@inlined
def _is_floored(x: Pointer) -> bool:
    return x[at.Y] == 0 and int(x[at.BENDS]) & FLOORED != 0


@scalar
def _keep_floored_components(s: Pointer, own: Pointer) -> None:
    for i in range(int(own[SUBJECTS])):
        part = component(s, own, i)
        if _is_floored(species_block(s, i)) and abs(part[at.Y]) < _LEAST_COMPONENT:
            part[at.Y] = part[at.Y_END] = _LEAST_COMPONENT


@scalar
def _plan(s: Pointer, own: Pointer) -> None:
    """Give up the first log in a run of many oscillations, and say which step to show next."""
    extrema = _log(own)[MOST_EXTREMA]
    if own[_LOGGING] == _FROM_BURN_IN and extrema >= _EXTREMA_FOR_A_PACE:
        spacing, duration = (s[at.T] - own[_OPENED]) / extrema, s[at.T_MAX] - own[_OPENED]
        if _FEW_EXTREMA * spacing < duration:
            own[_LOGGING] = _NOT_LOGGING
            if _LATE_EXTREMA * spacing < duration:  # or a second log would be much of the cost
                own[_LOG_DUE] = s[at.T_MAX] - min(_LATE_EXTREMA * spacing, duration / 4)
            if not has(own[SETTING], NEEDS_ALL_EXTREMA):
                extremum_log.stop_watching(s, _log(own))
    own[DUE] = min(own[_QUARTER_DUE], own[_LOG_DUE])
    if own[_HAS_ENVELOPE]:
        own[DUE] = min(own[DUE], envelope.due(_envelope(own)))


@scalar
def begin(job: Job, s: Pointer, own: Pointer) -> None:
    own[EXPONENT] = own[EXPONENT_OF_REST] = math.nan
    own[DUE] = math.inf
    extremum_log.begin_log(s, _log(own), int(own[SUBJECTS]))


@scalar
def open(job: Job, s: Pointer, own: Pointer) -> None:
    own[_OPENED], own[_OPENING_GROWTH] = s[at.T], growth_block(s)[at.Y]
    own[_QUARTER_DUE] = s[at.T] + 0.75 * (s[at.T_MAX] - s[at.T])
    own[_QUARTER], own[_QUARTER_GROWTH] = math.nan, math.nan
    own[_LOGGING], own[_LOG_DUE] = _NOT_LOGGING, math.inf
    own[_HAS_ENVELOPE] = not is_irregular(job, s, own[SETTING])
    if own[_HAS_ENVELOPE]:
        own[_LOGGING] = _FROM_BURN_IN
        extremum_log.open_log(s, _log(own))
        envelope.open_envelope(s, _envelope(own))
    _keep_floored_components(s, own)
    _plan(s, own)


@scalar
def step(job: Job, s: Pointer, own: Pointer) -> None:
    if not s[at.MEASURING]:
        return
    growth = growth_block(s)[at.Y]
    if s[at.END] >= own[_QUARTER_DUE]:
        own[_QUARTER], own[_QUARTER_GROWTH], own[_QUARTER_DUE] = s[at.T], growth, math.inf
        for i in range(int(own[SUBJECTS])):
            _quarter_state(own)[i] = species_block(s, i)[at.Y]
        _keep_floored_components(s, own)
    if s[at.END] >= own[_LOG_DUE]:
        own[_LOG_DUE] = math.inf
        if growth > max(own[_OPENING_GROWTH], envelope.highest(_envelope(own))) + _ERROR:
            own[_LOGGING] = _NEAR_THE_END
            extremum_log.open_log(s, _log(own))
    if own[_LOGGING] != _NOT_LOGGING:
        extremum_log.log_step(job, s, _log(own))
    if own[_HAS_ENVELOPE]:
        envelope.step(s, _envelope(own))
    _plan(s, own)


@scalar
def jump(job: Job, s: Pointer, own: Pointer) -> None:
    if not s[at.SURVIVED] and has(own[SETTING], ENDS_AT_EXTINCTION):
        s[at.STATUS] = at.OK
    elif s[at.MEASURING] and own[_HAS_ENVELOPE]:
        if own[_LOGGING] != _NOT_LOGGING:
            extremum_log.log_jump(job, s, _log(own))
        envelope.jump(job, s, _envelope(own))
        _plan(s, own)


@scalar
def end(job: Job, s: Pointer, own: Pointer) -> None:
    if not s[at.SURVIVED] or _is_spoilt_by_the_floor(s, own):
        return
    exponent = -math.inf if _are_all_held_at_zero(s, own) else _exponent(s, own)
    own[EXPONENT] = own[EXPONENT_OF_REST] = exponent
    for i in range(int(own[SUBJECTS])):
        x = species_block(s, i)
        is_present = x[at.ALIVE] > 0 and x[at.Y] > x[at.LOWEST]
        if has(own[SETTING], FIRST_TALLY + i) and is_present and own[EXPONENT] < 0:
            own[EXPONENT] = 0.0


@scalar
def _are_all_held_at_zero(s: Pointer, own: Pointer) -> bool:
    """Whether negative rates have taken the species to 0, where nearby runs merge with this one."""
    is_any_held = False
    for i in range(int(own[SUBJECTS])):
        x = species_block(s, i)
        if not has(own[SETTING], FIRST_TALLY + i):
            if x[at.Y] != 0 or x[at.LOWEST] != 0 or _is_floored(x):
                return False
            is_any_held |= int(x[at.BENDS]) & HELD != 0
    return is_any_held


@scalar
def _is_spoilt_by_the_floor(s: Pointer, own: Pointer) -> bool:
    """Whether the tangent follows densities so low that the run has left the true equations.

    It has if floored species would be growing again. It also has if the rates are ratios of such
    densities, which lose their digits on the way down and are undefined at 0.
    """
    floored = tiny = total = 0.0  # squared lengths of the tangent
    for i in range(int(own[SUBJECTS])):
        x, square = species_block(s, i), component(s, own, i)[at.Y] ** 2
        is_floored = _is_floored(x)
        is_mortal = x[at.THRESHOLD] > -math.inf
        has_vanished = is_floored or (x[at.Y] == 0 and x[at.START] > 0 and not is_mortal)
        if x[at.Y] > x[at.LOWEST] or has_vanished:
            total += square
            if is_floored:
                floored += square
            if x[at.LOWEST] == 0 and x[at.Y] < _PRODUCTS_UNDERFLOW:
                tiny += square
    if has(own[SETTING], HAS_RATIOS) and tiny > 0.5 * total:
        return True
    return floored > 0.5 * total and growth_block(s)[at.Y] - own[_QUARTER_GROWTH] > _ERROR


@scalar
def _has_come_to_rest(s: Pointer, own: Pointer) -> bool:
    for i in range(int(own[SUBJECTS])):
        x = species_block(s, i)
        change = abs(x[at.Y] - _quarter_state(own)[i])
        has_moved = change > _UNMOVED * size_of(x, record_of(_log(own), i))
        if has_moved and not has(own[SETTING], FIRST_TALLY + i):
            return False
    return True


@scalar
def _exponent(s: Pointer, own: Pointer) -> float:
    duration, growth = s[at.T] - own[_OPENED], growth_block(s)[at.Y]
    on_cycle = math.nan
    if own[_LOGGING] != _NOT_LOGGING:
        on_cycle = common_period(s, _log(own), has(own[SETTING], USES_TIME))[1]
    if own[_LOGGING] == _FROM_BURN_IN and not math.isnan(on_cycle):
        return on_cycle

    exponent = envelope.slope(s, _envelope(own)) if own[_HAS_ENVELOPE] else math.nan
    if math.isnan(exponent):
        exponent = (growth - own[_OPENING_GROWTH]) / duration
    if exponent * duration > _ERROR > on_cycle * duration:
        return on_cycle
    late_growth, late_duration = growth - own[_QUARTER_GROWTH], s[at.T] - own[_QUARTER]
    if exponent > 0 and late_growth < NO_GROWTH and late_duration > 0 and _has_come_to_rest(s, own):
        return late_growth / late_duration
    return exponent
