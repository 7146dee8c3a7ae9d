"""The least and the greatest value of a variable since burn_in.

The stepper calls `on_burn_in` when the lane's time reaches burn_in, `on_step` for a step that it
has kept, `on_jump` after a value or a rate has jumped, and `on_end` at t_max.

The stepper shows every step in which a variable has an extremum under its `watch_extrema_below`. A
stepper may also keep extremes itself, in `variable.least` and `variable.greatest`.
"""

import math

from ..compiling.blocks import Number
from ..compiling.jit import inlined, scalar
from ..lanes.interpolant import NO_EXTREMUM, extremum_fraction, interpolate
from ..lanes.state import (
    Lane,
    Variable,
    is_discrete_time,
)
from .interface import Observer, ObserverState, Subject, subject_finder, variable_of


class Extremes(Subject):
    """The least and the greatest value that one variable has had since burn_in."""

    least = Number()
    greatest = Number()


_subject_at = subject_finder(Extremes)


@inlined
def _include(extremes: Extremes, variable: Variable, value: float) -> None:
    """Widen the extremes, if need be, so that they take in this value."""
    value = max(variable.lower_bound, value)  # an interpolant may dip slightly under 0
    extremes.least, extremes.greatest = min(extremes.least, value), max(extremes.greatest, value)


@scalar
def on_burn_in(lane: Lane, observer: ObserverState) -> None:
    """Start both extremes from the present value, and ask to see each later extremum."""
    for k in range(observer.subject_count):
        extremes = _subject_at(observer, k)
        variable = variable_of(lane, extremes)
        extremes.least = extremes.greatest = variable.least = variable.greatest = variable.value
        if not is_discrete_time(lane):  # there the stepper keeps the extremes by itself
            variable.watch_extrema_below = math.inf


@scalar
def on_step(lane: Lane, observer: ObserverState) -> None:
    """Include a peak or a trough that lies within the step, where its ends would miss it."""
    if not lane.is_past_burn_in:
        return
    for k in range(observer.subject_count):
        extremes = _subject_at(observer, k)
        variable = variable_of(lane, extremes)
        fraction = extremum_fraction(lane, variable)
        if fraction != NO_EXTREMUM:
            _include(extremes, variable, interpolate(lane, variable, fraction))


@scalar
def on_jump(lane: Lane, observer: ObserverState) -> None:
    """Include the values on both sides of a jump, since no step shows them as extrema."""
    if not lane.is_past_burn_in:
        return
    for k in range(observer.subject_count):
        extremes = _subject_at(observer, k)
        variable = variable_of(lane, extremes)
        _include(extremes, variable, variable.value_before_jump)
        _include(extremes, variable, variable.value)


@scalar
def on_end(lane: Lane, observer: ObserverState) -> None:
    """Add the last value, and the extremes that the stepper has kept in vector code."""
    for k in range(observer.subject_count):
        extremes = _subject_at(observer, k)
        variable = variable_of(lane, extremes)
        _include(extremes, variable, variable.value)
        _include(extremes, variable, variable.least)
        _include(extremes, variable, variable.greatest)


OBSERVER = Observer(
    ObserverState,
    Extremes,
    outputs={"min": Extremes.least, "max": Extremes.greatest},
    on_burn_in=on_burn_in,
    on_step=on_step,
    on_jump=on_jump,
    on_end=on_end,
)
