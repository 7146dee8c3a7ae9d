"""Switches that are linear in time, such as `mod(t, 1) < 0.5` or `climate > 0`.

The time at which such a switch flips is known beforehand, so it is scheduled like a timed event.

At the moment of a flip the two sides of the comparison are equal. The switch first takes the mode
that equality gives it, and only then the mode that holds just afterwards. Events look at their
conditions in both states, so `t >= 2 and t <= 2` fires, and so does `t > 0`.
"""

import math
from collections.abc import Callable, Iterator, Sequence

from ...._spec.formulas.trees import Call, Tree
from ...compiling.blocks import Block, Count, Flag, Number
from ...compiling.functions import floor, larger, smaller
from ...compiling.jit import inlined, scalar
from ...compiling.primitives import locator
from ...equations.formulas import Operation, live, store
from ...equations.switches import Bound, Switch, instant_mode_name
from ...lanes.layout import KernelLayout
from ...lanes.moments import MOMENT_TOLERANCE
from ...lanes.state import Lane

# Of a distance's `size`: some ten roundings. It matters near t = 0, as in mod(t - 1.8, 0.6).
_ROUNDING = 2e-15
COMPARISON, LOWER_BOUND, UPPER_BOUND = int(Bound.COMPARISON), int(Bound.LOWER), int(Bound.UPPER)


class TimeSwitch(Block):
    """The rows of one comparison, or of one of the two bounds of a whole part."""

    bound = Count()  # COMPARISON, LOWER_BOUND or UPPER_BOUND
    mode_at_equality = Number()  # a comparison's mode where its two sides are equal
    ends_steps = Flag()  # false if only the new values of events read it

    distance = Number()  # from flipping
    slope = Number()  # of the distance, by time
    size = Number()  # of all that is summed in the distance
    mode = Number()  # the rates read this
    instant_mode = Number()  # the mode at this very moment, which the new values of events read
    has_passed_equality = Flag()  # it is at equality, and has moved on to the time just after


_locate_switch = locator(TimeSwitch)


class TimeSwitchLayout:
    """Lays out a model's switches in time, and writes the operations that fill their rows."""

    def __init__(self, switches: Sequence[Switch], layout: KernelLayout) -> None:
        """Add a block for each switch in time, and note how generated code reads its mode."""
        layout.set_rows(
            {Lane.time_switch_count: len(switches), Lane.first_time_switch: layout.size}
        )
        self.distances = [switch.distance for switch in switches]
        self.sizes = [switch.size for switch in switches]
        self.atoms: dict[Tree, str] = {}  # how generated code reads each mode
        self._blocks = [layout.add(TimeSwitch) for _ in switches]
        for switch, block in zip(switches, self._blocks, strict=True):
            rows = {
                TimeSwitch.bound: switch.bound,
                TimeSwitch.mode_at_equality: switch.mode_at_equality,
                TimeSwitch.ends_steps: switch.ends_steps,
            }
            layout.set_rows(rows, block)
            # The upper bound of a whole part shares the mode of the lower one.
            if switch.bound != Bound.UPPER:
                self.atoms[switch.mode] = live(block + TimeSwitch.mode)
                self.atoms[instant_mode_name(switch.mode)] = live(block + TimeSwitch.instant_mode)

    def between_steps(
        self, atom: Callable[[Tree], str], slope_of: Callable[[Tree], Tree | None]
    ) -> Iterator[Operation]:
        """Yield the operations that store each switch's size, distance and slope between steps.

        The distance and its slope give the time of the next flip, and the size bounds the rounding
        error of the distance. `atom` generates the code of a tree, and `slope_of` gives a tree's
        derivative by time, or None if that is always 0.
        """
        for distance, size, block in zip(self.distances, self.sizes, self._blocks, strict=True):
            formulas = {
                TimeSwitch.size: size,
                TimeSwitch.distance: distance,
                TimeSwitch.slope: slope_of(distance) or 0.0,
            }
            for row, tree in formulas.items():
                # A switch in a branch that is not taken may be undefined. "finite" turns NaN into
                # 0 and infinity into a huge number, so that such a switch cannot stop the run.
                yield store(block + row, atom(Call("finite", (tree,))))


@inlined
def _switch_at(lane: Lane, index: int) -> TimeSwitch:
    """Return the lane's block for the switch in time with this index."""
    return _locate_switch(lane, lane.first_time_switch, index)


@scalar
def start_time_switches(lane: Lane) -> None:
    """Give each switch the mode 0 for a new point. `update_time_switches` then corrects it."""
    for index in range(lane.time_switch_count):
        switch = _switch_at(lane, index)
        switch.mode, switch.has_passed_equality = 0.0, False


@scalar
def reset_instant_modes(lane: Lane) -> None:
    """Start a new moment with each switch's instant mode equal to the mode that it has had.

    The two differ only at the moment of a flip: the instant mode is the one at equality, and the
    mode is the one just after. The last such moment is over.
    """
    for index in range(lane.time_switch_count):
        switch = _switch_at(lane, index)
        switch.instant_mode = switch.mode


@inlined
def _is_at_equality(lane: Lane, switch: TimeSwitch) -> bool:
    """Return whether the distance is 0, to within the present moment or to within its rounding."""
    within_moment = MOMENT_TOLERANCE * lane.t * abs(switch.slope)
    return abs(switch.distance) <= larger(within_moment, _ROUNDING * switch.size)


@inlined
def _must_flip(lane: Lane, switch: TimeSwitch) -> bool:
    """Return whether a switch's mode is wrong. Away from equality, its distance decides.

    At equality the slope decides for the time just after, and the switch's own rule for the very
    moment, or if there is no slope.
    """
    if not _is_at_equality(lane, switch):
        return switch.distance < 0
    if switch.has_passed_equality and switch.slope != 0:
        return switch.slope < 0
    return flips_at_equality(switch.bound, switch.mode, switch.mode_at_equality)


@inlined
def flips_at_equality(bound: int, mode: float, mode_at_equality: float) -> bool:
    """Return whether a switch at distance 0 has the wrong mode. State switches use this too."""
    if bound == COMPARISON:
        return mode != mode_at_equality
    return bound == UPPER_BOUND  # floor(x) is x at a whole number, so only this bound is open


@inlined
def flipped_mode(bound: int, mode: float, distance: float) -> float:
    """Return the mode on the other side. A whole part may have to change by more than 1.

    A comparison's mode is 0 or 1. A whole part's mode is the integer floor(x). Its distance is x -
    mode at the lower bound, and mode + 1 - x at the upper. So a distance that is far under 0, as
    after a jump, tells by how many whole numbers the mode is wrong.
    """
    if bound == COMPARISON:
        return 1 - mode
    if bound == LOWER_BOUND:
        return mode + smaller(floor(distance), -1.0)
    return mode + larger(floor(-distance), 0.0) + 1


@inlined
def _flip_if_wrong(
    lane: Lane, switch: TimeSwitch, holder: TimeSwitch, opposite: TimeSwitch
) -> bool:
    """Flip the mode in `holder` if `switch` says that it is wrong, and return whether it was.

    For a comparison, all three are the same block. For a whole part, `switch` is the bound to test,
    `holder` is the lower bound, and `opposite` is the other bound than `switch`. After the flip, it
    is `opposite` whose distance is near 0, so it must know that equality has been passed. A flip
    before that holds at this very moment, and so changes the instant mode too.
    """
    if not _must_flip(lane, switch):
        return False
    holder.mode = flipped_mode(switch.bound, holder.mode, switch.distance)
    if switch.has_passed_equality:
        opposite.has_passed_equality = True
    else:
        holder.instant_mode = holder.mode
    return True


@scalar
def update_time_switches(lane: Lane) -> bool:
    """Flip the switches whose mode is wrong at the lane's time, and return whether any was."""
    for index in range(lane.time_switch_count):
        switch = _switch_at(lane, index)
        if not _is_at_equality(lane, switch):
            switch.has_passed_equality = False
    # An upper bound is tested together with its lower bound, and so has no branch of its own.
    has_flipped = False
    for index in range(lane.time_switch_count):
        switch = _switch_at(lane, index)
        if switch.bound == COMPARISON:
            has_flipped |= _flip_if_wrong(lane, switch, switch, switch)
        elif switch.bound == LOWER_BOUND:  # it holds the mode for its upper bound, which is next
            upper = _switch_at(lane, index + 1)
            if _flip_if_wrong(lane, switch, switch, upper):
                has_flipped = True
            else:
                has_flipped |= _flip_if_wrong(lane, upper, switch, switch)
    return has_flipped


@scalar
def pass_time_switches(lane: Lane) -> bool:
    """Give each switch at equality the mode that holds just after. Return whether any flipped."""
    for index in range(lane.time_switch_count):
        switch = _switch_at(lane, index)
        if _is_at_equality(lane, switch):
            switch.has_passed_equality = True
    return update_time_switches(lane)


@scalar
def next_time_switch(lane: Lane) -> float:
    """Return the time of the next flip, if the climates keep their present slopes."""
    earliest = math.inf
    for index in range(lane.time_switch_count):
        switch = _switch_at(lane, index)
        if switch.ends_steps and switch.slope < 0:
            earliest = smaller(earliest, lane.t - switch.distance / switch.slope)
    return earliest
