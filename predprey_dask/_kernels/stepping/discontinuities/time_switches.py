"""Switches that are linear in time, such as `mod(t, 1) < 0.5` or `climate > 0`.

The time at which such a switch flips is known beforehand, so it is scheduled like a timed event.

At the moment of a flip the two sides of the comparison are equal. The switch first takes the mode
that equality gives it, and only then the mode that holds just afterwards. Events look at their
conditions in both states, so `t >= 2 and t <= 2` fires, and so does `t > 0`.
"""

import math
from collections.abc import Callable, Iterator, Sequence

from ...._spec.trees import Call, Tree
from ...compiling.functions import floor, larger, smaller
from ...compiling.jit import inlined, scalar, shifted
from ...equations.formulas import Operation, live, store
from ...equations.switches import Bound, Switch, instant_mode_name
from ...lanes import layout as at
from ...lanes.layout import LANES, Pointer, Rows
from ...lanes.moments import MOMENT_TOLERANCE

_switch = Rows()
BOUND, MODE_AT_EQUALITY, IS_SCHEDULED = _switch.take(3)  # see equations.switches.Switch
DISTANCE, SLOPE = _switch.take(2)  # the distance from flipping, and its derivative by time
[SIZE] = _switch.take(1)  # of all that is summed in the distance
# The rates read MODE. The new values of events read INSTANT_MODE, which holds at this very moment.
MODE, INSTANT_MODE = _switch.take(2)
[HAS_PASSED_EQUALITY] = _switch.take(1)
_SIZE = _switch.size

# Of a distance's SIZE: some ten roundings. It matters near t = 0, as in mod(t - 1.8, 0.6).
_ROUNDING = 2e-15
_COMPARISON, _LOWER = float(Bound.COMPARISON), float(Bound.LOWER)


class TimeSwitchRows:
    """Lays out a model's switches in time, and writes the operations that fill their rows."""

    def __init__(self, switches: Sequence[Switch], rows: Rows) -> None:
        self.settings: dict[int, float] = {
            at.TIME_SWITCHES: len(switches),
            at.FIRST_TIME_SWITCH: rows.size,
        }
        self.atoms: dict[Tree, str] = {}
        self.distances = [switch.distance for switch in switches]
        self.sizes = [switch.size for switch in switches]
        self._blocks = [rows.run(_SIZE // LANES) for _ in switches]
        for switch, block in zip(switches, self._blocks, strict=True):
            self.settings[block + BOUND] = switch.bound
            self.settings[block + MODE_AT_EQUALITY] = switch.mode_at_equality
            self.settings[block + IS_SCHEDULED] = switch.ends_steps
            if switch.bound != Bound.UPPER:
                self.atoms[switch.mode] = live(block + MODE)
                self.atoms[instant_mode_name(switch.mode)] = live(block + INSTANT_MODE)

    def between_steps(
        self, atom: Callable[[Tree], str], slope_of: Callable[[Tree], Tree | None]
    ) -> Iterator[Operation]:
        """Store each switch's distance, its slope and its size."""
        for distance, size, block in zip(self.distances, self.sizes, self._blocks, strict=True):
            yield store(block + SIZE, atom(Call("finite", (size,))))
            yield store(block + DISTANCE, atom(Call("finite", (distance,))))
            yield store(block + SLOPE, atom(Call("finite", (slope_of(distance) or 0.0,))))


@inlined
def _block(s: Pointer, index: int) -> Pointer:
    return shifted(s, int(s[at.FIRST_TIME_SWITCH]) + index * _SIZE)


@scalar
def start_time_switches(s: Pointer) -> None:
    for index in range(int(s[at.TIME_SWITCHES])):
        switch = _block(s, index)
        switch[MODE] = switch[HAS_PASSED_EQUALITY] = 0.0


@scalar
def begin_moment(s: Pointer) -> None:
    """Bring the instant modes up to date, as the last moment has passed."""
    for index in range(int(s[at.TIME_SWITCHES])):
        switch = _block(s, index)
        switch[INSTANT_MODE] = switch[MODE]


@inlined
def _is_at_equality(s: Pointer, switch: Pointer) -> bool:
    within_moment = MOMENT_TOLERANCE * s[at.T] * abs(switch[SLOPE])
    return abs(switch[DISTANCE]) <= larger(within_moment, _ROUNDING * switch[SIZE])


@inlined
def _must_flip(s: Pointer, switch: Pointer) -> bool:
    if not _is_at_equality(s, switch):
        return switch[DISTANCE] < 0
    if switch[HAS_PASSED_EQUALITY] and switch[SLOPE] != 0:
        return switch[SLOPE] < 0
    return flips_at_equality(switch[BOUND], switch[MODE], switch[MODE_AT_EQUALITY])


@inlined
def flips_at_equality(bound: float, mode: float, mode_at_equality: float) -> bool:
    """Return whether a switch at distance 0 has the wrong mode. State switches use this too."""
    if bound == _COMPARISON:
        return mode != mode_at_equality
    return bound != _LOWER  # floor(x) is x at a whole number, so only the upper bound is open


@inlined
def flipped_mode(bound: float, mode: float, distance: float) -> float:
    """Return the mode on the other side. A whole part may have to change by more than 1."""
    if bound == _COMPARISON:
        return 1 - mode
    if bound == _LOWER:
        return mode + smaller(floor(distance), -1.0)
    return mode + larger(floor(-distance), 0.0) + 1


@scalar
def update_time_switches(s: Pointer) -> bool:
    """Flip the switches whose mode is wrong at the lane's time, and return whether any was."""
    has_flipped, index = False, 0
    while index < s[at.TIME_SWITCHES]:
        # A whole part has two bounds. They share the mode, which the first of them holds.
        first = _block(s, index)
        bounds = 1 if first[BOUND] == _COMPARISON else 2
        for k in range(bounds):
            switch = _block(s, index + k)
            if not _is_at_equality(s, switch):
                switch[HAS_PASSED_EQUALITY] = 0.0
        for k in range(bounds):
            switch = _block(s, index + k)
            if _must_flip(s, switch):
                first[MODE] = flipped_mode(switch[BOUND], first[MODE], switch[DISTANCE])
                if switch[HAS_PASSED_EQUALITY]:
                    _block(s, index + bounds - 1 - k)[HAS_PASSED_EQUALITY] = 1.0
                else:
                    first[INSTANT_MODE] = first[MODE]
                has_flipped = True
                break
        index += bounds
    return has_flipped


@scalar
def pass_time_switches(s: Pointer) -> bool:
    """Give each switch at equality the mode that holds just after. Return whether any flipped."""
    for index in range(int(s[at.TIME_SWITCHES])):
        switch = _block(s, index)
        if _is_at_equality(s, switch):
            switch[HAS_PASSED_EQUALITY] = 1.0
    return update_time_switches(s)


@scalar
def next_time_switch(s: Pointer) -> float:
    """Return the time of the next flip, if the climates keep their present slopes."""
    earliest = math.inf
    for index in range(int(s[at.TIME_SWITCHES])):
        switch = _block(s, index)
        if switch[IS_SCHEDULED] and switch[SLOPE] < 0:
            earliest = smaller(earliest, s[at.T] - switch[DISTANCE] / switch[SLOPE])
    return earliest
