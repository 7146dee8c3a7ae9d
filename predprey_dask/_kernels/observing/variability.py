"""How much a variable changes from one census to the next. Censuses are one unit of time apart.

The stepper calls `on_start` as a point starts, `on_step` for a step that it has kept, and `on_end`
at t_max. Most steps are not shown to an observer. It asks for one by setting its `due_time` to a
time that the step reaches. Here that is the time of the next census.
"""

from ..compiling.blocks import Number
from ..compiling.jit import scalar
from ..lanes.interpolant import value_at_time
from ..lanes.moments import end_of_moment
from ..lanes.state import (
    Lane,
)
from .interface import (
    Observer,
    ObserverState,
    Subject,
    first_observed_time,
    subject_finder,
    variable_of,
)


class Censuses(ObserverState):
    """The time of the first census, and how many have been taken."""

    first_time = Number()
    count = Number()


class Variability(Subject):
    """One variable's sums over the censuses, and the output `phi` that `on_end` makes of them."""

    last_value = Number()
    sum_of_squared_changes = Number()
    sum_of_squares = Number()
    phi = Number()


_subject_at = subject_finder(Variability)


@scalar
def on_start(lane: Lane, censuses: Censuses) -> None:
    """Empty the sums, and set the first census at burn_in, rounded up in discrete time.

    This is not left to `on_burn_in`. The first census is thus seen at the end of a step like all
    others, and so before any event at that time.
    """
    censuses.first_time = first_observed_time(lane)
    censuses.due_time, censuses.count = censuses.first_time, 0.0
    for k in range(censuses.subject_count):
        subject = _subject_at(censuses, k)
        subject.sum_of_squared_changes = subject.sum_of_squares = 0.0


@scalar
def on_step(lane: Lane, censuses: Censuses) -> None:
    """Add each census within the step to the sums. The first has no change to add."""
    while censuses.due_time <= end_of_moment(lane.step_end):
        for k in range(censuses.subject_count):
            subject = _subject_at(censuses, k)
            value = value_at_time(lane, variable_of(lane, subject), censuses.due_time)
            if censuses.count > 0:
                change = value - subject.last_value
                subject.sum_of_squared_changes += change * change
            subject.sum_of_squares += value * value
            subject.last_value = value
        censuses.count += 1
        censuses.due_time = censuses.first_time + censuses.count


@scalar
def on_end(lane: Lane, censuses: Censuses) -> None:
    """Work out phi: the mean squared change between censuses, over the mean squared value."""
    for k in range(censuses.subject_count):
        subject = _subject_at(censuses, k)
        mean_squared_change = subject.sum_of_squared_changes / (censuses.count - 1)
        subject.phi = mean_squared_change / (subject.sum_of_squares / censuses.count)


OBSERVER = Observer(
    Censuses,
    Variability,
    outputs={"phi": Variability.phi},
    on_start=on_start,
    on_step=on_step,
    on_end=on_end,
)
