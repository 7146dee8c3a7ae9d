"""Variables that fall to a threshold or to 0, for steppers that look only at the ends of steps."""

import math

from ..._spec.notices import FLOOR_DENSITY
from ..compiling.functions import is_finite
from ..compiling.jit import inlined, scalar
from ..lanes.state import (
    BLOW_UP,
    FELL_THROUGH_FLOOR,
    GONE,
    HELD_AT_ZERO,
    STARTED_EXTINCT,
    Lane,
    Variable,
    has_threshold,
    is_density,
    record_extinction,
    variable_at,
)


@inlined
def start_variable(variable: Variable) -> None:
    """Give a variable its initial value, and the level at which it needs attention.

    That level is its threshold. A density with no threshold that it can reach gets the numerical
    floor instead. It may then rest at exactly 0 with no attention, so 0 is its `exempt_value`. Any
    other variable has NaN there, which equals no value.
    """
    variable.value = variable.value_before_jump = variable.initial_value
    variable.crossing_level, variable.exempt_value = variable.threshold, math.nan
    if variable.threshold < variable.lower_bound:  # a density that can never reach its threshold
        variable.threshold = -math.inf
        variable.crossing_level, variable.exempt_value = FLOOR_DENSITY, 0.0


@inlined
def is_out_of_bounds(value: float, crossing_level: float, exempt_value: float) -> bool:
    """Return whether a value has fallen to its level, or is not finite. This has no branch.

    `exempt_value` is the one value under the level that does not count: 0 for a density with no
    threshold, which may rest there.
    """
    return ((value <= crossing_level) & (value != exempt_value)) | (not is_finite(value))


@scalar
def _apply_bounds(lane: Lane, variable: Variable, is_species: bool, t: float) -> None:
    """Deal with a variable that has fallen to its level at the time `t`, or is not finite.

    A value that is not finite ends the run, unless it is the NaN of a density that was at 0. A
    density with no threshold is set to 0, with a notice that says whether it went negative or only
    fell through the floor. Any other variable is extinct. Its level becomes minus infinity, so that
    it is not found again, and a species is held still from then on.
    """
    was_absent = is_species and is_density(variable) and variable.value_before_jump == 0
    if math.isnan(variable.value) and was_absent:  # its formula was 0 / 0, so it stays absent
        variable.value = 0.0
        variable.notices |= HELD_AT_ZERO
    elif not is_finite(variable.value):
        lane.status = BLOW_UP
    elif not has_threshold(variable):
        variable.notices |= HELD_AT_ZERO if variable.value < 0 else FELL_THROUGH_FLOOR
        variable.value = 0.0
    else:
        variable.extinction_time, variable.crossing_level = t, -math.inf
        if is_species:  # a term goes on following its formula
            variable.value = 0.0 if is_density(variable) else variable.threshold
            variable.presence = GONE
        if variable.threshold_ends_run:
            if t == 0:
                variable.notices |= STARTED_EXTINCT
            record_extinction(lane, t)


@scalar
def _check_variables(lane: Lane, first: int, stop: int, t: float) -> bool:
    """Deal with those of the variables `first` to `stop - 1` that are out of bounds.

    They fell at the time `t`. Return whether there were any.
    """
    was_any_out = False
    for i in range(first, stop):
        variable = variable_at(lane, i)
        if is_out_of_bounds(variable.value, variable.crossing_level, variable.exempt_value):
            _apply_bounds(lane, variable, i < lane.species_count, t)
            was_any_out = True
            if lane.status == BLOW_UP:
                break
    return was_any_out


@inlined
def check_species(lane: Lane, t: float) -> bool:
    """Deal with the species that are out of bounds since the time `t`. Return whether any was."""
    return _check_variables(lane, 0, lane.species_count, t)


@inlined
def check_terms(lane: Lane, t: float) -> bool:
    """Deal with the terms that are out of bounds since the time `t`. Return whether any was."""
    return _check_variables(lane, lane.species_count, lane.variable_count, t)
