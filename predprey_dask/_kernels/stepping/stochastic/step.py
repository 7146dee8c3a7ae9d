"""What a scheme writes its step from: a lane's state, its model's formulas, and its draws.

A scheme runs once, in Python, to generate code. Arithmetic on a `Value` adds operations to that
code, and `c.choose(a, b)` stands for `a if c else b`. `Step.formulas` collects the operations, and
turns a tree into the atom that holds its value.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from ...._spec.formulas.trees import Tree, terms_behind
from ...._spec.model.curve_uses import curve_uses
from ...._spec.model.structure import Model
from ...equations.arithmetic import Operand, Value, greatest
from ...equations.derivatives import Derivatives
from ...equations.formulas import Formulas, Operation, fixed, live, store
from ...equations.guard import Guard, enclosure
from ...lanes.climate_state import ClimateState
from ...lanes.layout import KernelLayout
from ..discontinuities.events import Hazard
from ..inputs import ModelInputs
from .state import StochasticLane as Lane
from .state import StochasticVariable as Variable

TINY = 1e-300  # added to a divisor that may be 0
_SHORTEST_STEP = 1e-11  # of t_max. A step so short is taken whatever it passes over, so runs end
_STRETCH = 1.001  # a step may be this much longer than planned, if it then ends at a stop
# The part of a rate that the ends of a step cannot vouch for may hide a whole pulse, so it counts
# this many times more than a change that they show.
_WEIGHT_OF_UNSEEN = 1 / 1e-3
# A refused step is tried again at this fraction of its length. The next step may double only while
# the ratio is under the second number, since ratios grow with the square of the length.
_SHRINK_AFTER_REFUSAL, _RATIO_THAT_ALLOWS_DOUBLING = 0.4, 0.25


class Move(NamedTuple):
    """One step, as a scheme has written it."""

    end: Value  # the time
    state: list[Value]
    failure: Value  # a status, or 0
    state_before_reaction: list[Value] | None = None  # if the step ends with a single reaction
    # The variance of the noise over a diffusion's step, by the index of each species that has any.
    variances: dict[int, Value] | None = None
    noise_signs: dict[int, Value] | None = None  # of its factor, only if the noise is correlated


class Enclosure(NamedTuple):
    """Bounds on a formula over a step, with the state held still. See `equations.enclosures`."""

    low: Value
    high: Value
    unseen: Value
    is_curved: bool  # whether the formula may be other than linear in time


class Step:
    """Collects the operations of one program, which starts from the end of the lane's last step.

    With `is_between_steps` it starts from `t` and each `value`, as they are during attention.
    """

    def __init__(
        self,
        model: Model,
        climate_kind: str,
        inputs: ModelInputs,
        modes: Mapping[Tree, str],
        layout: KernelLayout,
        hazards: Sequence[Hazard] = (),
        is_between_steps: bool = False,
    ) -> None:
        """Begin an empty program, and read the time and the state from which it starts.

        `inputs` gives the atoms of the parameters and the blocks of the further climates. `modes`
        gives the atom that holds the mode of each switch in time. `hazards` are those of the random
        events whose rates vary.
        """
        self.model, self._climate_kind, self._variables = model, climate_kind, layout.variables
        self._layout, self.hazards = layout, hazards
        self.formulas = Formulas({**inputs.atoms, **modes}, layout)
        self.stores: list[Operation] = []  # they run last, so every read sees the old rows
        self._climate_blocks: dict[Tree, int] = {"climate": Lane.climate, **inputs.climate_blocks}
        self._enclosure_calls = 0  # it gives the names in each enclosure a number of their own
        self.t = self.read(Lane.t if is_between_steps else Lane.step_end)
        state_row = Variable.value if is_between_steps else Variable.end_value
        self.state = [self.read(self.row_of(i, state_row)) for i in range(len(model.species))]
        self.counter = self.read(Lane.counter)  # the step's random numbers are made from it
        self.step_per_time_scale = self.read_fixed(Lane.step_per_time_scale)
        self.shortest = _SHORTEST_STEP * self.read_fixed(Lane.t_max)

    def row_of(self, variable: int, row: int) -> int:
        """Return the offset in the lane of one row of the variable with this index."""
        return self._variables[variable] + row

    def read(self, row: int) -> Value:
        """Return a row as it was before the step.

        The operator "=" copies the row into a variable of the generated code.
        """
        return Value(self.formulas, self.formulas.apply("=", live(row)))

    def read_fixed(self, row: int) -> Value:
        """Return a row that does not change during a run."""
        return Value(self.formulas, fixed(row))

    def new_row(self, initial: float) -> int:
        """Add a row that only this step uses, and that starts each run with the given value.

        The result is its offset. `formulas.fixed` holds the operations that run as a point starts.
        """
        row = self._layout.add_rows()
        self.formulas.fixed.append(store(row, self.formulas.atom(initial)))
        return row

    def constant(self, number: float) -> Value:
        """Return a plain number as a `Value`, so that operations can be built on it."""
        return Value(self.formulas, self.formulas.atom(float(number)))

    def write(self, row: int, value: Value) -> None:
        """Store a value in a row, once all else in the step has been worked out."""
        self.stores.append(store(row, value.atom))

    def unless_extinct(self, i: int, value: Value, if_extinct: Operand) -> Value:
        """Return `value` while species i is present, and `if_extinct` once it is extinct.

        A species with no threshold never goes extinct, so it needs no test.
        """
        if self.model.species[i].threshold is None:
            return value
        return self.read(self.row_of(i, Variable.presence)).choose(value, if_extinct)

    def uniform(self, index: int) -> Value:
        """Return the step's uniform number with this index. Each index may serve one purpose."""
        return self.counter.apply("uniform({0}, {1})", index)

    def exponential(self, index: int) -> Value:
        """Return an exponential number of mean 1, made from the uniform number with this index."""
        return self.uniform(index).apply("exponential({0})")

    def normals(self, index: int) -> tuple[Value, Value]:
        """Return two normal numbers by the Box-Muller transform, from this index and the next."""
        radius, angle = (2 * self.exponential(index)).sqrt(), self.uniform(index + 1)
        first = radius * angle.apply("cosine_of_uniform_angle({0})")
        return first, radius * angle.apply("sine_of_uniform_angle({0})")

    def end_after(self, length: Value) -> Value:
        """Return the end of a step of this length, or the next stop if that comes first."""
        stop = self.read(Lane.stop_time)
        return (self.t + _STRETCH * length >= stop).choose(stop, self.t + length)

    def _time_and_climates(self, t: Value) -> dict[Tree, str]:
        """Return the atom of `t` itself, and that of each climate at the time `t`.

        No step passes a knot, so each climate is the straight line of its present piece.
        """
        atoms: dict[Tree, str] = {"t": t.atom}
        for tree, block in self._climate_blocks.items():
            level, slope = (
                self.read(block + ClimateState.level),
                self.read(block + ClimateState.slope),
            )
            atoms[tree] = (level + slope * (t - self.read(block + ClimateState.origin))).atom
        return atoms

    def _bind(
        self, trees: Iterable[Tree], state: Sequence[Value], further: dict[Tree, str]
    ) -> None:
        """Let `formulas` give these trees at this state, with `further` atoms for other names.

        The species' names are pointed at `state`, and the terms that the trees read are worked out
        anew from it. `formulas.atom(tree)` then gives a tree's value, until the next binding.
        """
        species = zip(self.model.species_names, state, strict=True)
        self.formulas.rebind({**{name: value.atom for name, value in species}, **further})
        self.formulas.define(terms_behind(self.model.terms, trees))

    def bind(self, trees: Iterable[Tree], state: Sequence[Value], t: Value) -> None:
        """Let `formulas` give these trees at this state and time."""
        self._bind(trees, state, self._time_and_climates(t))

    def values(self, trees: Sequence[Tree], state: Sequence[Value], t: Value) -> list[Value]:
        """Return the values of these trees at this state and time."""
        self.bind(trees, state, t)
        return [Value(self.formulas, self.formulas.atom(tree)) for tree in trees]

    def slopes_by_time(self, trees: Sequence[Tree]) -> Derivatives:
        """Let `formulas` give the derivatives of these trees by time, with the state held still.

        The trees must have been bound first. The result's method `of` gives the tree of a
        derivative. Each climate's slope is read from its block, under a name that no model can use.
        """
        known: dict[Tree, Tree] = {"t": 1.0}
        for tree, block in self._climate_blocks.items():
            known[tree] = f"slope:{block}"
            self.formulas.rebind({known[tree]: self.read(block + ClimateState.slope).atom})
        slopes = Derivatives(known, self.model.terms, trees)
        self.formulas.define(slopes.terms)
        return slopes

    def enclosures(
        self, trees: Sequence[Tree], end: Value, all_climates_move: bool
    ) -> list[Enclosure | None]:
        """Enclose each tree between `t` and `end`. It is None if time does not change the tree.

        Unless `all_climates_move`, only a trend counts as time. Others are steep only between knots
        that are close, and so shorten the steps by themselves. But one at which a curve is read
        counts too, since the curve may have a narrow peak.
        """
        at_start, at_end = self._time_and_climates(self.t), self._time_and_climates(end)
        clocks: set[Tree] = {"t", "climate"} if self._climate_kind == "trend" else {"t"}
        clocks |= curve_uses(self.model).inputs
        ends = {
            tree: (at_start[tree], at_end[tree])
            for tree in at_start
            if all_climates_move or tree in clocks
        }
        return self._enclosures(trees, at_start, ends)

    def enclosures_along(
        self, trees: Sequence[Tree], end_state: Sequence[Value]
    ) -> list[Enclosure | None]:
        """Enclose each tree as the state moves to `end_state`, with the time held still."""
        species = zip(self.model.species_names, self.state, end_state, strict=True)
        ends: dict[Tree, tuple[str, str]] = {name: (a.atom, b.atom) for name, a, b in species}
        return self._enclosures(trees, self._time_and_climates(self.t), ends)

    def _enclosures(
        self, trees: Sequence[Tree], times: dict[Tree, str], ends: dict[Tree, tuple[str, str]]
    ) -> list[Enclosure | None]:
        """Enclose each tree, where each name in `ends` lies between the two atoms given for it.

        `times` has the atoms of the time and the climates where those are held still. A tree that
        depends on no name in `ends` gets None. `Guard` finds the operations that depend on the
        moving names, and writes their counterparts in interval arithmetic.
        """
        if not trees:
            return []
        # What moves gets a new name, so that no operation on it is shared with one at a fixed time.
        self._enclosure_calls += 1
        moving = {tree: f"moving{self._enclosure_calls}_{i}" for i, tree in enumerate(ends)}
        self._bind(trees, self.state, times | moving)
        atoms = [self.formulas.atom(tree) for tree in trees]
        moving_atoms = set(moving.values())
        for k, atom in enumerate(atoms):
            if atom in moving_atoms:  # only the result of an operation gets an enclosure
                atoms[k] = self.formulas.apply("+", atom, self.formulas.atom(0.0))
        guard = Guard(self.formulas.varying, moving.values())
        between = {name: ends[tree] for tree, name in moving.items()}
        self.formulas.varying += guard.operations_between(atoms, between)
        return [self._enclosure(guard, atom) if guard.moves(atom) else None for atom in atoms]

    def _enclosure(self, guard: Guard, atom: str) -> Enclosure:
        """Return the bounds that `guard` has written for an atom, as three separate values.

        Generated code holds them as a tuple. With `has_kink_at_0`, even a parabola counts as
        curved.
        """
        bounds = Value(self.formulas, enclosure(atom))
        low, high, unseen = bounds.apply("{0}[0]"), bounds.apply("{0}[1]"), bounds.apply("{0}[2]")
        return Enclosure(low, high, unseen, guard.can_hide_a_pulse(atom, has_kink_at_0=True))

    def ratio_for_rate(self, rate: Enclosure, length: Value, size: Value) -> Value:
        """Return how much time changes a rate within a step, as a ratio for `guarded`.

        `rate` holds its bounds over a step of this `length`. Its change, times the length, is how
        far it could move a state of this `size`. The ratio is 1 where that is the square of
        `step_per_time_scale` times the size, which is what a rate that changes with the state is
        allowed.
        """
        change = (rate.high - rate.low).at_least(rate.unseen * _WEIGHT_OF_UNSEEN)
        allowed = self.step_per_time_scale * self.step_per_time_scale * size
        return change * length / (allowed + TINY)

    def guarded(
        self, end: Value, ratios: Sequence[Value], limit: Operand | None = None
    ) -> tuple[Value, Value]:
        """Refuse the step if any ratio is above 1. Return its end and the longest next step.

        A refused step ends at once. No step is longer than `limit`, by default `longest_step`.

        A ratio is what the step up to `end` would do, over the most that is allowed. After a
        refusal the next step is shorter. It may double after a step whose ratios were all small. A
        step of about the shortest length is never refused.
        """
        longest = self.read(Lane.longest_next_step)
        doubled = (2 * longest).at_most(
            self.read_fixed(Lane.longest_step) if limit is None else limit
        )
        if not ratios:
            return end, doubled
        ratio, length = greatest(ratios), end - self.t
        is_refused = (ratio > 1) & (length > 2 * self.shortest)
        if_accepted = (ratio > _RATIO_THAT_ALLOWS_DOUBLING).choose(longest, doubled)
        next_longest = is_refused.choose(_SHRINK_AFTER_REFUSAL * length, if_accepted)
        return is_refused.choose(self.t, end), next_longest
