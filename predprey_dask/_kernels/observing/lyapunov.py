"""The observer of the largest Lyapunov exponent, which is NaN after an extinction.

The exponent is the slope of the tangent's growth from burn_in to t_max, taken so that it does not
depend on where in a cycle the run starts and ends. The first of these that applies is used:

1. In a run of a few oscillations that has a period, the slope over its last whole cycles.
2. The slope of the growth's `envelope`.
3. The slope between the two ends. An irregular climate has no cycle, and always gets this.

A positive slope may come from a transient alone. If the run ends on a cycle or at rest, and the
tangent does not grow there, the slope there replaces it.

Watching every extremum, as `period` does, would cost too much. So the species are watched
only for their first few extrema, and again near the end of a long run if the tangent has grown.

The stepper calls `on_start` as a point starts, `on_burn_in` when its time reaches burn_in,
`on_step` for a step that it has kept, `on_jump` after a value or a rate has jumped, and `on_end` at
t_max. Most steps are not shown to an observer. It asks for one by setting its `due_time` to a time
that the step reaches.

`growth_variable(lane)` is the variable that holds the tangent's growth. `has(observer.table, FLAG)`
reads one of the facts about the problem that `traits` lists, and the flag FIRST_TALLY + i says
whether species i is a tally. A *floored* species has fallen through the numerical floor to 0. The
*last quarter* is that of the time from burn_in to t_max.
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

# These are the values of `Lyapunov.logging`, which says which log of extrema is being kept.
_NOT_LOGGING, _FROM_BURN_IN, _NEAR_THE_END = range(3)
# The first log is given up once a species is on course to have more extrema than this in the run.
# That makes four cycles of three peaks, and so a whole cycle in each stretch of the envelope.
_FEW_EXTREMA = 24
# The spacing of extrema is estimated once there are this many, which span one oscillation.
_EXTREMA_FOR_A_SPACING = 3
# The late log is to hold this many extrema, which make three cycles of `cycles.MAX_PEAKS` peaks.
_LATE_EXTREMA = 96
# The exponent does not resolve a growth of fewer e-folds than this over a whole run.
_UNRESOLVED_GROWTH = 1.0
# At a stable equilibrium, the solver's error may make the tangent grow by this many e-folds.
NO_GROWTH = 0.01
# A species that changes by less than this fraction of its size in the last quarter may be at rest.
_MOST_CHANGE_AT_REST = 0.01
# The tangent's component for a floored species is raised to this. It could otherwise underflow, and
# then never show that the species would return. It is far too small to disturb the others.
_LEAST_COMPONENT = 1e-50
# A product of two densities below this loses its digits to underflow.
_PRODUCTS_UNDERFLOW = 1e-150


class Lyapunov(ObserverState):
    """The exponent, and what is noted of the tangent's growth along the run to estimate it."""

    exponent = Number()
    exponent_without_tallies = Number()  # a tally's own exponent is 0
    has_envelope = Flag()  # an irregular climate has no cycle, and so no use for one
    # The time and the tangent's growth at burn_in, and at the start of the last quarter.
    first_time = Number()
    first_growth = Number()
    quarter_time = Number()
    quarter_growth = Number()
    quarter_due_time = Number()  # when the last quarter starts, or infinity once it has
    logging = Count()
    log_due_time = Number()  # when the log of extrema may be opened again


def scratch_size(species: int) -> int:
    """Return how many numbers the envelope, the log and one copy of the state take.

    They lie in that order in the observer's scratch memory, of which each lane has its own.
    """
    return envelope.SIZE + extremum_log.log_size(species) + species


@inlined
def _envelope(observer: Lyapunov) -> Array:
    """Return the `envelope` of the growth's peaks, which leads the scratch memory."""
    return observer.scratch


@inlined
def _log(observer: Lyapunov) -> Array:
    """Return the `extremum_log`, which follows the envelope in the scratch memory."""
    return shifted(_envelope(observer), envelope.SIZE)


@inlined
def _quarter_state(observer: Lyapunov) -> Array:
    """Return the array of the species' values at the start of the run's last quarter.

    It follows the log in the scratch memory. `_has_come_to_rest` compares the final state with it.
    """
    return shifted(_log(observer), extremum_log.compiled_log_size(observer.subject_count))


@inlined
def component(lane: Lane, observer: ObserverState, i: int) -> Variable:
    """Return the variable that is the tangent's component for species i.

    The components follow the model's own species, which are the observer's subjects.
    """
    return variable_at(lane, observer.subject_count + i)


@inlined
def _is_floored(variable: Variable) -> bool:
    """Return whether a species is at 0 because it fell through the numerical floor."""
    return variable.value == 0 and variable.notices & FELL_THROUGH_FLOOR != 0


@scalar
def _keep_floored_components(lane: Lane, observer: Lyapunov) -> None:
    """Keep the tangent's components for floored species from underflowing."""
    for i in range(observer.subject_count):
        tangent = component(lane, observer, i)
        if _is_floored(variable_at(lane, i)) and abs(tangent.value) < _LEAST_COMPONENT:
            tangent.value = tangent.end_value = _LEAST_COMPONENT


@inlined
def _close_log_if_many_extrema(lane: Lane, observer: Lyapunov) -> None:
    """Give up the first log if the run will have many oscillations, and schedule the late log.

    The mean spacing of the extrema so far predicts how many the run will have. The late log opens
    in time to hold _LATE_EXTREMA of them, but not before the last quarter.
    """
    extrema = _log(observer)[MOST_EXTREMA]
    if observer.logging != _FROM_BURN_IN or extrema < _EXTREMA_FOR_A_SPACING:
        return
    spacing = (lane.t - observer.first_time) / extrema
    duration = lane.t_max - observer.first_time
    if _FEW_EXTREMA * spacing < duration:
        observer.logging = _NOT_LOGGING
        # In a shorter run, a second log would be much of the cost.
        if _LATE_EXTREMA * spacing < duration:
            observer.log_due_time = lane.t_max - min(_LATE_EXTREMA * spacing, duration / 4)
        if not has(observer.table, NEEDS_ALL_EXTREMA):
            extremum_log.stop_watching(lane, _log(observer))


@scalar
def _update_due_time(lane: Lane, observer: Lyapunov) -> None:
    """Decide whether to go on logging, and set the time of the next step that must be shown."""
    _close_log_if_many_extrema(lane, observer)
    observer.due_time = min(observer.quarter_due_time, observer.log_due_time)
    if observer.has_envelope:
        observer.due_time = min(observer.due_time, envelope.due_time(_envelope(observer)))


@scalar
def on_start(lane: Lane, observer: Lyapunov) -> None:
    """Prepare for a new point. The exponent stays NaN unless `on_end` can estimate it."""
    observer.exponent = observer.exponent_without_tallies = math.nan
    observer.due_time = math.inf
    extremum_log.begin_log(lane, _log(observer), observer.subject_count)


@scalar
def on_burn_in(lane: Lane, observer: Lyapunov) -> None:
    """Note where the growth starts, and open the log and the envelope if there can be a cycle."""
    observer.first_time, observer.first_growth = lane.t, growth_variable(lane).value
    observer.quarter_due_time = lane.t + 0.75 * (lane.t_max - lane.t)
    observer.quarter_time, observer.quarter_growth = math.nan, math.nan
    observer.logging, observer.log_due_time = _NOT_LOGGING, math.inf
    observer.has_envelope = not is_irregular(lane, observer.table)
    if observer.has_envelope:
        observer.logging = _FROM_BURN_IN
        extremum_log.open_log(lane, _log(observer))
        envelope.open_envelope(lane, _envelope(observer))
    _keep_floored_components(lane, observer)
    _update_due_time(lane, observer)


@scalar
def on_step(lane: Lane, observer: Lyapunov) -> None:
    """Note the start of the last quarter, open the late log if needed, and pass the step on."""
    if not lane.is_past_burn_in:
        return
    growth = growth_variable(lane).value
    if lane.step_end >= observer.quarter_due_time:
        observer.quarter_time, observer.quarter_growth = lane.t, growth
        observer.quarter_due_time = math.inf
        for i in range(observer.subject_count):
            _quarter_state(observer)[i] = variable_at(lane, i).value
        _keep_floored_components(lane, observer)
    if lane.step_end >= observer.log_due_time:
        observer.log_due_time = math.inf
        # The late log can only correct a positive slope, so it is opened only if the tangent has
        # clearly grown.
        early_growth = max(observer.first_growth, envelope.highest_early_peak(_envelope(observer)))
        if growth > early_growth + _UNRESOLVED_GROWTH:
            observer.logging = _NEAR_THE_END
            extremum_log.open_log(lane, _log(observer))
    if observer.logging != _NOT_LOGGING:
        extremum_log.log_step(lane, _log(observer))
    if observer.has_envelope:
        envelope.on_step(lane, _envelope(observer))
    _update_due_time(lane, observer)


@scalar
def on_jump(lane: Lane, observer: Lyapunov) -> None:
    """End the run at an extinction if no output needs the rest. Otherwise pass the jump on.

    The exponent is NaN after an extinction, so the rest of the run is of no use to it. Setting
    `lane.status` ends the run.
    """
    if not lane.survived and has(observer.table, ENDS_AT_EXTINCTION):
        lane.status = OK
    elif lane.is_past_burn_in and observer.has_envelope:
        if observer.logging != _NOT_LOGGING:
            extremum_log.log_jump(lane, _log(observer))
        envelope.on_jump(lane, _envelope(observer))
        _update_due_time(lane, observer)


@scalar
def on_end(lane: Lane, observer: Lyapunov) -> None:
    """Set the exponent. It is at least 0 while a tally is present, as a tally's own is 0."""
    if not lane.survived or _is_distorted_by_floor(lane, observer):
        return
    if _are_all_held_at_zero(lane, observer):
        exponent = -math.inf
    else:
        exponent = _estimate_exponent(lane, observer)
    observer.exponent = observer.exponent_without_tallies = exponent
    for i in range(observer.subject_count):
        variable = variable_at(lane, i)
        is_present = variable.presence == PRESENT and variable.value > variable.lower_bound
        if has(observer.table, FIRST_TALLY + i) and is_present and observer.exponent < 0:
            observer.exponent = 0.0


@scalar
def _are_all_held_at_zero(lane: Lane, observer: Lyapunov) -> bool:
    """Return whether negative rates have taken the species, apart from tallies, to 0.

    Nearby runs merge with this one there, so the exponent is minus infinity.
    """
    is_any_held = False
    for i in range(observer.subject_count):
        variable = variable_at(lane, i)
        if not has(observer.table, FIRST_TALLY + i):
            if variable.value != 0 or not is_density(variable) or _is_floored(variable):
                return False
            if variable.notices & HELD_AT_ZERO != 0:
                is_any_held = True
    return is_any_held


@scalar
def _is_distorted_by_floor(lane: Lane, observer: Lyapunov) -> bool:
    """Return whether the tangent follows densities so low that the run has left the equations.

    It has if most of the tangent is in floored species, and they would be growing again. It also
    has if the rates are ratios of such low densities, which lose their digits on the way down and
    are undefined at 0.
    """
    # These are sums of squares of the tangent's components.
    floored = tiny = total = 0.0
    for i in range(observer.subject_count):
        variable, square = variable_at(lane, i), component(lane, observer, i).value ** 2
        is_floored = _is_floored(variable)
        has_reached_zero = variable.value == 0 and variable.initial_value > 0
        has_vanished = is_floored or (has_reached_zero and not has_threshold(variable))
        # A species at 0 counts only if it has dwindled away, and not if it is extinct or was never
        # there.
        if variable.value > variable.lower_bound or has_vanished:
            total += square
            if is_floored:
                floored += square
            if is_density(variable) and variable.value < _PRODUCTS_UNDERFLOW:
                tiny += square
    if has(observer.table, HAS_RATIOS) and tiny > 0.5 * total:
        return True
    late_growth = growth_variable(lane).value - observer.quarter_growth
    return floored > 0.5 * total and late_growth > _UNRESOLVED_GROWTH


@scalar
def _has_come_to_rest(lane: Lane, observer: Lyapunov) -> bool:
    """Return whether every species but the tallies ends near where it began the last quarter."""
    for i in range(observer.subject_count):
        variable = variable_at(lane, i)
        change = abs(variable.value - _quarter_state(observer)[i])
        has_moved = change > _MOST_CHANGE_AT_REST * size_of(variable, record_of(_log(observer), i))
        if has_moved and not has(observer.table, FIRST_TALLY + i):
            return False
    return True


@scalar
def _estimate_exponent(lane: Lane, observer: Lyapunov) -> float:
    """Return the slope of the tangent's growth, by the rules at the head of this file."""
    duration, growth = lane.t - observer.first_time, growth_variable(lane).value
    slope_on_cycle = math.nan
    if observer.logging != _NOT_LOGGING:
        _, slope_on_cycle = common_period(lane, _log(observer), has(observer.table, USES_TIME))
    if observer.logging == _FROM_BURN_IN and not math.isnan(slope_on_cycle):
        return slope_on_cycle

    exponent = envelope.slope(lane, _envelope(observer)) if observer.has_envelope else math.nan
    if math.isnan(exponent):
        exponent = (growth - observer.first_growth) / duration

    # A positive slope came from a transient if the tangent does not grow where the run ends.
    # Without a cycle, `slope_on_cycle` is NaN and fails this comparison.
    if exponent * duration > _UNRESOLVED_GROWTH > slope_on_cycle * duration:
        return slope_on_cycle
    late_growth, late_duration = growth - observer.quarter_growth, lane.t - observer.quarter_time
    has_stopped_growing = late_growth < NO_GROWTH and late_duration > 0
    if exponent > 0 and has_stopped_growing and _has_come_to_rest(lane, observer):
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
