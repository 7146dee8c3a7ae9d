"""The observer of the period at the end of a run, which is NaN if the run has none.

It logs every species' extrema from burn_in on, and `common_period` reads the period from them.

The stepper calls `on_start` as a point starts, `on_burn_in` when its time reaches burn_in,
`on_step` for a step that it has kept, `on_jump` after a value or a rate has jumped, and `on_end` at
t_max.

The log lies in the observer's scratch memory, an array of which each lane has its own. The
observer's subjects are all the model's species.
"""

from ..compiling.blocks import Number
from ..compiling.jit import inlined, scalar
from ..compiling.memory import Array
from ..lanes.state import Lane
from . import extremum_log
from .common_period import common_period
from .interface import Observer, ObserverState
from .traits import USES_TIME, has


class Period(ObserverState):
    """The period that was found at the end of the run, or NaN."""

    period = Number()


def scratch_size(species: int) -> int:
    """Return how many numbers of scratch memory the log of extrema takes for so many species."""
    return extremum_log.log_size(species)


@inlined
def log_of(observer: Period) -> Array:
    """Return the `extremum_log`, which takes all of the observer's scratch memory."""
    return observer.scratch


@scalar
def on_start(lane: Lane, observer: Period) -> None:
    """Start to follow the sizes of the species, which is needed even before burn_in.

    A species' size is the scale against which its changes count as small. Where the initial value
    gives none, the stepper is asked to show its extrema from t = 0.
    """
    extremum_log.begin_log(lane, log_of(observer), observer.subject_count)
    extremum_log.watch_sizes(lane, log_of(observer))


@scalar
def on_burn_in(lane: Lane, observer: Period) -> None:
    """Start to log the extrema of every species."""
    extremum_log.open_log(lane, log_of(observer))


@scalar
def on_step(lane: Lane, observer: Period) -> None:
    """Follow the species' sizes, and once burn_in has passed, log the step's extrema.

    A species' size is the scale against which its changes count as small, and so tells an
    oscillation from rest. It can depend on the largest magnitude since t = 0, burn-in included.
    """
    extremum_log.note_sizes(lane, log_of(observer))
    if lane.is_past_burn_in:
        extremum_log.log_step(lane, log_of(observer))


@scalar
def on_jump(lane: Lane, observer: Period) -> None:
    """Log the extrema that a jump has made, once burn_in has passed."""
    if lane.is_past_burn_in:
        extremum_log.log_jump(lane, log_of(observer))


@scalar
def on_end(lane: Lane, observer: Period) -> None:
    """Read the period from the log. The tangent's growth, which comes with it, is not needed.

    The flag USES_TIME says that the model depends on t itself, so that one repeat proves no cycle.
    """
    period, _ = common_period(lane, log_of(observer), has(observer.table, USES_TIME))
    observer.period = period


OBSERVER = Observer(
    Period,
    outputs={"period": Period.period},
    scratch_size=scratch_size,
    on_start=on_start,
    on_burn_in=on_burn_in,
    on_step=on_step,
    on_jump=on_jump,
    on_end=on_end,
)
