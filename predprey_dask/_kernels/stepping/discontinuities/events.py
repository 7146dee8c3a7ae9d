"""Events: their rows, and the rules that say when each is due.

An event's block is followed by a pair of rows for each species that it sets: the index of the
species, and its new value. The stepper refreshes those values, and IS_TRUE, each time that it
evaluates the model between steps.
"""

import math
from collections.abc import Callable, Iterator

from ...._spec.model import Model
from ...._spec.trees import Tree
from ...compiling.functions import smaller
from ...compiling.jit import inlined, scalar, shifted
from ...equations.formulas import Operation, store
from ...lanes import layout as at
from ...lanes.layout import LANES, Pointer, Rows
from ...lanes.moments import end_of_moment

_event = Rows()
# A timed event comes at FIRST_TIME and then after each INTERVAL. For any other, both are infinite.
FIRST_TIME, INTERVAL, NEXT_TIME, TIMES_DUE = _event.take(4)
IS_TRUE, WAS_TRUE = _event.take(2)  # its condition now, and when it was last looked at
[IS_DUE] = _event.take(1)  # whether it waits to fire at the present moment
LAST_FIRED, LONGEST_GAP = _event.take(2)  # when it last fired, and the most time between firings
[ASSIGNMENT_COUNT] = _event.take(1)
_EVENT_SIZE = _event.size

_assignment = Rows()
TARGET, NEW_VALUE = _assignment.take(2)
_ASSIGNMENT_SIZE = _assignment.size


class EventRows:
    """Lays out a model's events, and writes the operations that fill their rows."""

    def __init__(self, model: Model, rows: Rows) -> None:
        self.settings: dict[int, float] = {at.EVENTS: len(model.events), at.FIRST_EVENT: rows.size}
        self.blocks: list[int] = []
        self._events = model.events
        for event in model.events:
            block = rows.run(_EVENT_SIZE // LANES)
            self.blocks.append(block)
            self.settings[block + ASSIGNMENT_COUNT] = len(event.changes)
            for name, _ in event.changes:
                assignment = rows.run(_ASSIGNMENT_SIZE // LANES)
                self.settings[assignment + TARGET] = model.species_names.index(name)

    def preparation(self, atom: Callable[[Tree], str]) -> Iterator[Operation]:
        """Store each event's times, which are fixed for a point."""
        for event, block in zip(self._events, self.blocks, strict=True):
            for row, time in ((FIRST_TIME, event.first), (INTERVAL, event.every)):
                yield store(block + row, atom(math.inf if time is None else time))

    def between_steps(self, atom: Callable[[Tree], str]) -> Iterator[Operation]:
        """Store each event's condition, and the values that it would set if it fired now."""
        for event, block in zip(self._events, self.blocks, strict=True):
            if event.when is not None:
                yield store(block + IS_TRUE, atom(event.when))
            for k, (_, tree) in enumerate(event.changes):
                yield store(block + _EVENT_SIZE + k * _ASSIGNMENT_SIZE + NEW_VALUE, atom(tree))


@inlined
def first_event(s: Pointer) -> Pointer:
    return shifted(s, int(s[at.FIRST_EVENT]))


@inlined
def assignment_of(event: Pointer, index: int) -> Pointer:
    return shifted(event, _EVENT_SIZE + index * _ASSIGNMENT_SIZE)


@inlined
def event_after(event: Pointer) -> Pointer:
    return assignment_of(event, int(event[ASSIGNMENT_COUNT]))


@scalar
def start_events(s: Pointer) -> None:
    """Reset the events for a new point. A condition that is true at t = 0 has not turned true."""
    s[at.FIRED] = 0.0
    event = first_event(s)
    for _ in range(int(s[at.EVENTS])):
        event[NEXT_TIME] = event[FIRST_TIME]
        event[WAS_TRUE] = event[IS_TRUE]
        event[TIMES_DUE] = event[IS_DUE] = event[LAST_FIRED] = event[LONGEST_GAP] = 0.0
        needs_more_steps_than_allowed = (
            s[at.T_MAX] - event[FIRST_TIME] > s[at.STEPS] * event[INTERVAL]
        )
        if needs_more_steps_than_allowed:
            s[at.STATUS] = at.ENDLESS_EVENTS
        event = event_after(event)


@scalar
def mark_due_events(s: Pointer) -> None:
    """Mark the events whose time has come, and those whose condition has turned true.

    A mark stays until its event fires, even if the condition turns false again first. SBML calls
    such a trigger persistent.
    """
    event = first_event(s)
    for _ in range(int(s[at.EVENTS])):
        if event[NEXT_TIME] <= end_of_moment(s[at.T]):
            event[IS_DUE] = 1.0
            event[TIMES_DUE] += 1
            event[NEXT_TIME] = event[FIRST_TIME] + event[TIMES_DUE] * event[INTERVAL]
        if event[IS_TRUE] != 0 and event[WAS_TRUE] == 0:
            event[IS_DUE] = 1.0
        event[WAS_TRUE] = event[IS_TRUE]
        event = event_after(event)


@scalar
def next_event_time(s: Pointer) -> float:
    earliest, event = math.inf, first_event(s)
    for _ in range(int(s[at.EVENTS])):
        earliest = smaller(earliest, event[NEXT_TIME])
        event = event_after(event)
    return earliest
