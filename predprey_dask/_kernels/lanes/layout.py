"""Where a batch's state lives.

One buffer holds rows of LANES numbers. Each name below is a row's offset, so with `s` pointing
at a lane, `s[T]` is that lane's time. As offsets are constants, LLVM can see that rows never
overlap. The common rows come first, then a block for each species, and last the blocks that the
job's parts have asked for.
"""

from typing import Any

import numpy as np

from ..._spec.outputs import Status
from ..compiling.jit import inlined, scalar, shifted

LANES = 32
RUNNING = -1.0
_STATUSES = [float(status) for status in Status]
OK, STEP_LIMIT, BLOW_UP, NO_CYCLE, INVALID, SLIDING, ENDLESS_EVENTS = _STATUSES[:7]
NEGATIVE_RATE, REACTION_LIMIT = _STATUSES[7:]

Pointer = Any  # to float64, inside compiled code
Job = Any  # a record of the JOB type


class Rows:
    """Hands out the offsets of rows, from `start` up to `stop`."""

    def __init__(self, start: int = 0, stop: int | None = None) -> None:
        self.size, self._stop = start, stop

    def take(self, number: int) -> list[int]:
        first = self.run(number)
        return list(range(first, self.size, LANES))

    def run(self, number: int = 1) -> int:
        """The first of so many rows."""
        self.size += number * LANES
        assert self._stop is None or self.size <= self._stop
        return self.size - number * LANES


_lane = Rows()
T, END, H, STEPS_LEFT = _lane.take(4)  # the step from T to END, of length H
T_MAX, BURN_IN, RTOL, HAS_START = _lane.take(4)  # the last if START is given, not worked out
STATUS, SURVIVAL_TIME, SURVIVED, STEPS, POINT, MEASURING = _lane.take(6)
EVENTS, FIRST_EVENT, FIRED = _lane.take(3)  # how many, where, and how often any has come
TIME_SWITCHES, FIRST_TIME_SWITCH = _lane.take(2)  # how many, and where
[NEXT_DISCONTINUITY] = _lane.take(1)  # besides the next knot of the main climate
[GROWTH] = _lane.take(1)  # the place of the species that sums a tangent's growth
STEPPER = _lane.run(47)  # its own rows
FORCING = _lane.run(29)  # the climate's block
SPECIES = _lane.size

_species = Rows()
# At T, at END, and before a jump. ALIVE is 1, 0 when gone for good, or -1 while it waits at 0.
Y, Y_END, BEFORE, ALIVE = _species.take(4)
START, THRESHOLD, LOWEST, DIED = _species.take(4)  # a density's LOWEST is 0
WATCH, BENDS = _species.take(2)  # a turn below WATCH is served; a bit for each kind of notice
BASE, SUM, SQUARES = _species.take(3)  # integrals of y - BASE and its square, up to T
LEAST, MOST, COUNTS = _species.take(3)  # a map's extremes; whether its threshold ends the run
SPECIES_STEPPER = _species.run(45)
SPECIES_SIZE = _species.size

JOB = np.dtype(
    [
        (name, np.int64)
        for name in (
            *("lanes", "species", "cancel", "bends"),
            *("points", "inputs", "input_rows", "input_count"),
            *("outputs", "output_rows", "output_count"),
            *("go_on", "observers", "observer_count"),  # whether a run outlasts an extinction
            *("spell", "forcings", "forcing_count", "driver_count", "busy"),
        )
    ]
    + [("functions", np.int64, 8)]  # the stepper's, in its own order
    + [("min_steps", np.float64), ("step_rate", np.float64)]
)


@scalar
def fill(row: Pointer, value: float) -> None:
    for lane in range(LANES):
        row[lane] = value


@inlined
def species_block(s: Pointer, index: int) -> Pointer:
    return shifted(s, SPECIES + index * SPECIES_SIZE)
