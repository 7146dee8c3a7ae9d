"""Events: their rows, and the rules that say when each is due."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

from ...._spec.formulas.trees import Call, Tree
from ...._spec.model.dependence import events_with_varying_rates
from ...._spec.model.structure import Model
from ...compiling.blocks import Block, Count, Flag, Number
from ...compiling.functions import smaller
from ...compiling.jit import inlined, scalar
from ...compiling.primitives import locator, raw_rows
from ...equations.formulas import HAS_BAD_DRAW, Operation, store
from ...lanes.layout import KernelLayout
from ...lanes.moments import end_of_moment
from ...lanes.state import ENDLESS_EVENTS, Lane


class Event(Block):
    # A timed event comes at `first_time`, and then after each `interval`. For an event with a
    # condition or a rate, both are infinite.
    first_time = Number()
    interval = Number()
    next_time = Number()
    times_due = Number()  # how often its time has come so far
    is_true = Flag()  # its condition, as the model was last evaluated
    was_true = Flag()  # its condition, as events were last marked
    is_due = Flag()  # it waits to fire at the present moment
    last_fired = Number()  # the time, or 0 if it has not fired yet
    longest_gap = Number()  # between two firings
    assignment_count = Count()
    first_assignment = Count()  # the offset in the lane

    # For an event at random times. See `random_events`.
    is_random = Flag()
    place_among_random = Count()  # so that its waits do not depend on events of other kinds
    waits_ended = Number()
    constant_rate = Number()  # or 0 if its rate varies
    hazard_row = Count()  # the offset in the lane of its hazard, or 0 if its rate is constant
    hazard = Number()  # for a stepper that keeps it nowhere else


class Hazard(NamedTuple):
    """The rate of a random event that varies during a run, and the row of the event's hazard."""

    rate: Tree
    row: int


class Assignment(Block):
    """One species that an event sets."""

    species = Count()
    new_value = Number()  # as the model was last evaluated
    has_bad_draw = Flag()  # a draw with a bad argument has gone into that value


_locate_event, _locate_assignment = locator(Event), locator(Assignment)


class EventLayout:
    """Lays out a model's events, and writes the operations that fill their rows."""

    def __init__(self, model: Model, layout: KernelLayout) -> None:
        """Add a block for each event, and after them one for each assignment that they make."""
        self._events = model.events
        layout.set_rows({Lane.event_count: len(model.events), Lane.first_event: layout.size})
        self.blocks = [layout.add(Event) for _ in model.events]
        self._constant_rates: dict[int, Tree] = {}  # by their rows
        self.hazards = self._add_random_events(model, layout)
        self._new_values: list[list[tuple[int, Tree]]] = []  # each row, and its formula
        for event, block in zip(model.events, self.blocks, strict=True):
            rows = {Event.assignment_count: len(event.changes), Event.first_assignment: layout.size}
            layout.set_rows(rows, block)
            self._new_values.append([])
            for name, tree in event.changes:
                assignment = layout.add(Assignment)
                layout.set_rows({Assignment.species: model.species_indices[name]}, assignment)
                self._new_values[-1].append((assignment + Assignment.new_value, tree))
                if model.draw_count:
                    has_bad_draw = Call(HAS_BAD_DRAW, (tree,))
                    self._new_values[-1].append(
                        (assignment + Assignment.has_bad_draw, has_bad_draw)
                    )

    def _add_random_events(self, model: Model, layout: KernelLayout) -> list[Hazard]:
        """Mark the random events, and return the hazards of those whose rates vary."""
        varying = set(events_with_varying_rates(model))
        hazards: list[Hazard] = []
        for place, (event, block) in enumerate(zip(model.events, self.blocks, strict=True)):
            if event.rate is None:
                continue
            random_so_far = len(hazards) + len(self._constant_rates)
            layout.set_rows({Event.is_random: True, Event.place_among_random: random_so_far}, block)
            if place in varying:
                layout.set_rows({Event.hazard_row: block + Event.hazard}, block)
                hazards.append(Hazard(event.rate, block + Event.hazard))
            else:
                self._constant_rates[block + Event.constant_rate] = event.rate
        return hazards

    def preparation(self, atom: Callable[[Tree], str]) -> Iterator[Operation]:
        """Store each event's times or its constant rate, which are fixed for a point.

        This yields the operations that do so, to run as a point starts. `atom` generates the code
        of a tree. A time that the event does not have is stored as infinity.
        """
        for event, block in zip(self._events, self.blocks, strict=True):
            for row, time in ((Event.first_time, event.first), (Event.interval, event.every)):
                yield store(block + row, atom(math.inf if time is None else time))
        for row, rate in self._constant_rates.items():
            yield store(row, atom(rate))

    def between_steps(self, atom: Callable[[Tree], str]) -> Iterator[Operation]:
        """Store each event's condition, and the values that it would set if it fired now.

        This yields the operations that do so, to run whenever the model is evaluated during
        attention. `atom` generates the code of a tree.
        """
        for event, block, values in zip(self._events, self.blocks, self._new_values, strict=True):
            if event.when is not None:
                yield store(block + Event.is_true, atom(event.when))
            for row, tree in values:
                yield store(row, atom(tree))


@inlined
def event_at(lane: Lane, index: int) -> Event:
    """Return the lane's block for an event. Events are numbered in the order of the model file."""
    return _locate_event(lane, lane.first_event, index)


@inlined
def assignment_at(lane: Lane, event: Event, index: int) -> Assignment:
    """Return the lane's block for one of an event's assignments, counted from its first."""
    return _locate_assignment(lane, event.first_assignment, index)


@scalar
def start_events(lane: Lane) -> None:
    """Reset the events for a new point. A condition that is true at t = 0 has not turned true.

    The model must have been evaluated first. Each firing takes a step, so a timed event that would
    come more often than the run has steps ends the run at once.
    """
    for index in range(lane.event_count):
        event = event_at(lane, index)
        event.next_time, event.was_true, event.is_due = event.first_time, event.is_true, False
        event.times_due = event.last_fired = event.longest_gap = 0.0
        comes_more_often_than_steps = (
            lane.t_max - event.first_time > lane.step_budget * event.interval
        )
        if comes_more_often_than_steps:
            lane.status = ENDLESS_EVENTS


@scalar
def mark_due_events(lane: Lane) -> None:
    """Mark the events whose time has come, whose condition has turned true, or whose hazard is 0.

    A mark stays until its event fires, even if the condition turns false again first. SBML calls
    such a trigger persistent.
    """
    for index in range(lane.event_count):
        event = event_at(lane, index)
        if event.next_time <= end_of_moment(lane.t):
            event.is_due = True
            event.times_due += 1
            event.next_time = event.first_time + event.times_due * event.interval
        if event.is_true and not event.was_true:
            event.is_due = True
        event.was_true = event.is_true
        if event.hazard_row and raw_rows(lane)[event.hazard_row] <= 0:
            event.is_due = True


@scalar
def is_any_event_due(lane: Lane) -> bool:
    """Return whether an event has been marked as due at this moment, and has not fired yet."""
    is_any_due = False
    for index in range(lane.event_count):
        is_any_due |= event_at(lane, index).is_due
    return is_any_due


@scalar
def next_event_time(lane: Lane) -> float:
    """Return when the next event comes whose time is known, or infinity if there is none."""
    earliest = math.inf
    for index in range(lane.event_count):
        earliest = smaller(earliest, event_at(lane, index).next_time)
    return earliest
