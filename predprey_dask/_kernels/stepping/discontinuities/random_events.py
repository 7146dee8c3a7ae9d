"""Events at random times: how long each waits.

A wait ends when the integral of the event's rate reaches an exponential number of mean 1. What is
left of that number is the event's *hazard*. With a constant rate the end is known at once, and is
scheduled like a timed event. Otherwise the stepper lowers the hazard as it goes, and stops where
it reaches 0.
"""

import math

from ...compiling.functions import is_finite
from ...compiling.jit import scalar
from ...compiling.primitives import raw_rows, scalar_log
from ...forcing.random_numbers import STREAMS_PER_CLIMATE, WAITING_STREAM, uniform
from ...lanes.state import BLOW_UP, NEGATIVE_RATE, Lane
from .events import Event, event_at

# A wait is never exactly 0, so that an event whose rate is 0 never fires.
_LEAST_HAZARD = 1e-17
# So many events take their waits from one stream, in turns. Further events have further streams.
_EVENTS_PER_STREAM = 1024


@scalar
def start_random_events(lane: Lane) -> None:
    """Begin each random event's first wait. A constant rate that is not valid ends the run."""
    for index in range(lane.event_count):
        event = event_at(lane, index)
        event.waits_ended = 0.0
        if not event.is_random:
            continue
        if not is_finite(event.constant_rate):
            lane.status = BLOW_UP
        elif event.constant_rate < 0:
            lane.status = NEGATIVE_RATE
        _begin_wait(lane, event)


@scalar
def wait_again(lane: Lane, event: Event) -> None:
    """Begin the next wait of a random event that has just fired.

    By chance it can set off another event twice in quick succession. That must not be taken for
    firings that pile up without end, so the longest gap of every event is forgotten.
    """
    event.waits_ended += 1
    _begin_wait(lane, event)
    for index in range(lane.event_count):
        event_at(lane, index).longest_gap = 0.0


@scalar
def _begin_wait(lane: Lane, event: Event) -> None:
    """Draw an event's hazard, which follows from the seed, the event, and its waits so far."""
    place = int(event.place_among_random)
    stream = WAITING_STREAM + place // _EVENTS_PER_STREAM * STREAMS_PER_CLIMATE
    index = event.waits_ended * _EVENTS_PER_STREAM + place % _EVENTS_PER_STREAM
    # A uniform number can be 0 but never 1, so the logarithm of 1 less it is finite.
    hazard = _LEAST_HAZARD - scalar_log(1 - uniform(lane.seed, stream, index))
    event.next_time = math.inf
    if event.hazard_row:
        raw_rows(lane)[event.hazard_row] = hazard
    elif event.constant_rate > 0:
        event.next_time = lane.t + hazard / event.constant_rate


@scalar
def random_firings(lane: Lane) -> float:
    """Return how often the random events have fired in this run."""
    firings = 0.0
    for index in range(lane.event_count):
        firings += event_at(lane, index).waits_ended
    return firings
