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

from ..compiling.blocks import Count, Flag, Number
from ..compiling.jit import inlined, scalar
from ..compiling.memory import Array
from ..compiling.primitives import shifted
from ..lanes.state import (
    FELL_THROUGH_FLOOR,
    HELD_AT_ZERO,
    OK,
    PRESENT,
    Lane,
    Variable,
    has_threshold,
    is_density,
    variable_at,
)
from . import envelope, extremum_log
from .common_period import common_period
from .extremum_log import MOST_EXTREMA, growth_variable, record_of, size_of
from .interface import Observer, ObserverState
from .traits import (
    ENDS_AT_EXTINCTION,
    FIRST_TALLY,
    HAS_RATIOS,
    NEEDS_ALL_EXTREMA,
    USES_TIME,
    has,
    is_irregular,
)

_NOT_LOGGING, _FROM_BURN_IN, _NEAR_THE_END = range(3)  # the stages of the log of extrema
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


class Lyapunov(ObserverState):
    exponent = Number()
    exponent_without_tallies = Number()  # a tally's own exponent is 0
    has_envelope = Flag()
    # The time and the tangent's growth at burn_in, and at the start of the last quarter.
    first_time = Number()
    first_growth = Number()
    quarter_time = Number()
    quarter_growth = Number()
    quarter_due_time = Number()
    log_stage = Count()
    log_due_time = Number()  # when the log of extrema may be opened again


def scratch_size(species: int) -> int:
    """Room for the envelope, the log, and the state at the start of the last quarter."""
    return envelope.SIZE + extremum_log.log_size(species) + species


@inlined
def _envelope(observer: Lyapunov) -> Array:
    return observer.scratch


@inlined
def _log(observer: Lyapunov) -> Array:
    return shifted(_envelope(observer), envelope.SIZE)


@inlined
def _quarter_state(observer: Lyapunov) -> Array:
    return shifted(_log(observer), extremum_log.compiled_log_size(observer.subject_count))


@inlined
def component(lane: Lane, observer: ObserverState, i: int) -> Variable:
    """Return the variable that is the tangent's component for species i."""
    return variable_at(lane, observer.subject_count + i)


@inlined
def _is_floored(variable: Variable) -> bool:
    return variable.value == 0 and variable.notices & FELL_THROUGH_FLOOR != 0


@scalar
def _keep_floored_components(lane: Lane, observer: Lyapunov) -> None:
    for i in range(observer.subject_count):
        part = component(lane, observer, i)
        if _is_floored(variable_at(lane, i)) and abs(part.value) < _LEAST_COMPONENT:
            part.value = part.end_value = _LEAST_COMPONENT


@scalar
def _plan(lane: Lane, observer: Lyapunov) -> None:
    """Give up the first log in a run of many oscillations, and say which step to show next."""
    extrema = _log(observer)[MOST_EXTREMA]
    if observer.log_stage == _FROM_BURN_IN and extrema >= _EXTREMA_FOR_A_PACE:
        spacing, duration = (
            (lane.t - observer.first_time) / extrema,
            lane.t_max - observer.first_time,
        )
        if _FEW_EXTREMA * spacing < duration:
            observer.log_stage = _NOT_LOGGING
            if _LATE_EXTREMA * spacing < duration:  # or a second log would be much of the cost
                observer.log_due_time = lane.t_max - min(_LATE_EXTREMA * spacing, duration / 4)
            if not has(observer.table, NEEDS_ALL_EXTREMA):
                extremum_log.stop_watching(lane, _log(observer))
    observer.due_time = min(observer.quarter_due_time, observer.log_due_time)
    if observer.has_envelope:
        observer.due_time = min(observer.due_time, envelope.due(_envelope(observer)))


@scalar
def on_start(lane: Lane, observer: Lyapunov) -> None:
    observer.exponent = observer.exponent_without_tallies = math.nan
    observer.due_time = math.inf
    extremum_log.begin_log(lane, _log(observer), observer.subject_count)


@scalar
def on_burn_in(lane: Lane, observer: Lyapunov) -> None:
    observer.first_time, observer.first_growth = lane.t, growth_variable(lane).value
    observer.quarter_due_time = lane.t + 0.75 * (lane.t_max - lane.t)
    observer.quarter_time, observer.quarter_growth = math.nan, math.nan
    observer.log_stage, observer.log_due_time = _NOT_LOGGING, math.inf
    observer.has_envelope = not is_irregular(lane, observer.table)
    if observer.has_envelope:
        observer.log_stage = _FROM_BURN_IN
        extremum_log.open_log(lane, _log(observer))
        envelope.open_envelope(lane, _envelope(observer))
    _keep_floored_components(lane, observer)
    _plan(lane, observer)


@scalar
def on_step(lane: Lane, observer: Lyapunov) -> None:
    if not lane.is_past_burn_in:
        return
    growth = growth_variable(lane).value
    if lane.step_end >= observer.quarter_due_time:
        observer.quarter_time, observer.quarter_growth, observer.quarter_due_time = (
            lane.t,
            growth,
            math.inf,
        )
        for i in range(observer.subject_count):
            _quarter_state(observer)[i] = variable_at(lane, i).value
        _keep_floored_components(lane, observer)
    if lane.step_end >= observer.log_due_time:
        observer.log_due_time = math.inf
        if growth > max(observer.first_growth, envelope.highest(_envelope(observer))) + _ERROR:
            observer.log_stage = _NEAR_THE_END
            extremum_log.open_log(lane, _log(observer))
    if observer.log_stage != _NOT_LOGGING:
        extremum_log.log_step(lane, _log(observer))
    if observer.has_envelope:
        envelope.step(lane, _envelope(observer))
    _plan(lane, observer)


@scalar
def on_jump(lane: Lane, observer: Lyapunov) -> None:
    if not lane.survived and has(observer.table, ENDS_AT_EXTINCTION):
        lane.status = OK
    elif lane.is_past_burn_in and observer.has_envelope:
        if observer.log_stage != _NOT_LOGGING:
            extremum_log.log_jump(lane, _log(observer))
        envelope.jump(lane, _envelope(observer))
        _plan(lane, observer)


@scalar
def on_end(lane: Lane, observer: Lyapunov) -> None:
    if not lane.survived or _is_spoilt_by_the_floor(lane, observer):
        return
    exponent = -math.inf if _are_all_held_at_zero(lane, observer) else _exponent(lane, observer)
    observer.exponent = observer.exponent_without_tallies = exponent
    for i in range(observer.subject_count):
        variable = variable_at(lane, i)
        is_present = variable.presence == PRESENT and variable.value > variable.lower_bound
        if has(observer.table, FIRST_TALLY + i) and is_present and observer.exponent < 0:
            observer.exponent = 0.0


@scalar
def _are_all_held_at_zero(lane: Lane, observer: Lyapunov) -> bool:
    """Whether negative rates have taken the species to 0, where nearby runs merge with this one."""
    is_any_held = False
    for i in range(observer.subject_count):
        variable = variable_at(lane, i)
        if not has(observer.table, FIRST_TALLY + i):
            if variable.value != 0 or not is_density(variable) or _is_floored(variable):
                return False
            is_any_held |= variable.notices & HELD_AT_ZERO != 0
    return is_any_held


@scalar
def _is_spoilt_by_the_floor(lane: Lane, observer: Lyapunov) -> bool:
    """Whether the tangent follows densities so low that the run has left the true equations.

    It has if floored species would be growing again. It also has if the rates are ratios of such
    densities, which lose their digits on the way down and are undefined at 0.
    """
    floored = tiny = total = 0.0  # squared lengths of the tangent
    for i in range(observer.subject_count):
        variable, square = variable_at(lane, i), component(lane, observer, i).value ** 2
        is_floored = _is_floored(variable)
        is_mortal = has_threshold(variable)
        has_vanished = is_floored or (
            variable.value == 0 and variable.initial_value > 0 and not is_mortal
        )
        if variable.value > variable.lower_bound or has_vanished:
            total += square
            if is_floored:
                floored += square
            if is_density(variable) and variable.value < _PRODUCTS_UNDERFLOW:
                tiny += square
    if has(observer.table, HAS_RATIOS) and tiny > 0.5 * total:
        return True
    return floored > 0.5 * total and growth_variable(lane).value - observer.quarter_growth > _ERROR


@scalar
def _has_come_to_rest(lane: Lane, observer: Lyapunov) -> bool:
    for i in range(observer.subject_count):
        variable = variable_at(lane, i)
        change = abs(variable.value - _quarter_state(observer)[i])
        has_moved = change > _UNMOVED * size_of(variable, record_of(_log(observer), i))
        if has_moved and not has(observer.table, FIRST_TALLY + i):
            return False
    return True


@scalar
def _exponent(lane: Lane, observer: Lyapunov) -> float:
    duration, growth = lane.t - observer.first_time, growth_variable(lane).value
    on_cycle = math.nan
    if observer.log_stage != _NOT_LOGGING:
        on_cycle = common_period(lane, _log(observer), has(observer.table, USES_TIME))[1]
    if observer.log_stage == _FROM_BURN_IN and not math.isnan(on_cycle):
        return on_cycle

    exponent = envelope.slope(lane, _envelope(observer)) if observer.has_envelope else math.nan
    if math.isnan(exponent):
        exponent = (growth - observer.first_growth) / duration
    if exponent * duration > _ERROR > on_cycle * duration:
        return on_cycle
    late_growth, late_duration = growth - observer.quarter_growth, lane.t - observer.quarter_time
    if (
        exponent > 0
        and late_growth < NO_GROWTH
        and late_duration > 0
        and _has_come_to_rest(lane, observer)
    ):
        return late_growth / late_duration
    return exponent


OBSERVER = Observer(
    Lyapunov,
    outputs={"lyapunov": Lyapunov.exponent},
    scratch_size=scratch_size,
    on_start=on_start,
    on_burn_in=on_burn_in,
    on_step=on_step,
    on_jump=on_jump,
    on_end=on_end,
)
