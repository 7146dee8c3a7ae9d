"""What a scheme writes its step from: a lane's state, its model's formulas, and its draws."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from ...._spec.model import Model
from ...._spec.trees import Tree, terms_behind
from ...equations.arithmetic import Operand, Value, greatest
from ...equations.derivatives import Derivatives
from ...equations.formulas import Formulas, Operation, live, store
from ...equations.guard import Guard, enclosure
from ...forcing import rows as of
from ...lanes import layout as at
from ...lanes.layout import FORCING, Rows
from ..inputs import Inputs, species_row
from . import rows as own

_SHORTEST = 1e-11  # of t_max: a step so short is taken, whatever it passes over
_UNSEEN = 1e-3  # what a step may miss of a pulse, against what a term may change by in it


class Move(NamedTuple):
    end: Value
    state: list[Value]
    flaw: Value  # a status, or 0
    held: list[Value] | None = None  # the state until the end, if it jumps there
    variances: list[Value | None] | None = None  # of each species' noise over the step


class Span(NamedTuple):
    """Of a formula over a step, with the state held still."""

    low: Value
    high: Value
    unseen: Value
    is_curved: bool  # whether it may be other than linear in time


class Step:
    """The lane at the end of its last step, or with `at_rest` at T."""

    def __init__(
        self,
        model: Model,
        climate: str,
        inputs: Inputs,
        modes: Mapping[Tree, str],
        rows: Rows,
        at_rest: bool = False,
    ) -> None:
        self.model, self.climate = model, climate
        self.formulas, self.stores = Formulas({**inputs.atoms, **modes}, rows), list[Operation]()
        self._spans_taken = 0
        self._blocks: dict[Tree, int] = {"climate": FORCING, **inputs.blocks}
        self.t = self.row(at.T if at_rest else at.END)
        self.state = [
            self.row(species_row(i, at.Y if at_rest else at.Y_END))
            for i in range(len(model.species))
        ]
        self.counter, self.pace = self.row(own.COUNTER), self.fixed(own.PACE)
        self.shortest = _SHORTEST * self.fixed(at.T_MAX)

    def row(self, row: int) -> Value:
        """As it was before the step."""
        return Value(self.formulas, self.formulas.apply("=", live(row)))

    def fixed(self, row: int) -> Value:
        return Value(self.formulas, f"s[{row}]")

    def constant(self, number: float) -> Value:
        return Value(self.formulas, self.formulas.atom(float(number)))

    def keep(self, row: int, value: Value) -> None:
        self.stores.append(store(row, value.atom))

    def is_alive(self, i: int) -> Value | None:
        is_mortal = self.model.species[i].threshold is not None
        return self.row(species_row(i, at.ALIVE)) if is_mortal else None

    def if_alive(self, i: int, value: Value, otherwise: Operand) -> Value:
        return value if (alive := self.is_alive(i)) is None else alive.choose(value, otherwise)

    def uniform(self, number: int) -> Value:
        return self.counter.apply("drawn({0}, {1})", number)

    def exponential(self, number: int) -> Value:
        return self.uniform(number).apply("exponential({0})")

    def normals(self, number: int) -> tuple[Value, Value]:
        """By Box and Muller, from the draw `number` and the next."""
        radius, turn = (2 * self.exponential(number)).sqrt(), self.uniform(number + 1)
        return radius * turn.apply("turn_cosine({0})"), radius * turn.apply("turn_sine({0})")

    def end_after(self, length: Value) -> Value:
        stop = self.row(own.STOP)
        return (self.t + 1.001 * length >= stop).choose(stop, self.t + length)

    def _drivers(self, t: Value) -> dict[Tree, Value]:
        drivers: dict[Tree, Value] = {"t": t}
        for tree, block in self._blocks.items():
            level, slope, origin = (self.row(block + r) for r in (of.LEVEL, of.SLOPE, of.ORIGIN))
            drivers[tree] = level + slope * (t - origin)
        return drivers

    def slopes_by_time(self, trees: Sequence[Tree]) -> Derivatives:
        """Let `formulas` give the derivatives of these trees by time, with the state held still."""
        known: dict[Tree, Tree] = {"t": 1.0}
        for tree, block in self._blocks.items():
            known[tree] = f"slope:{block}"
            self.formulas.rebind({known[tree]: self.row(block + of.SLOPE).atom})
        slopes = Derivatives(known, self.model.terms, trees)
        self.formulas.define(slopes.terms)
        return slopes

    def bind(
        self, trees: Iterable[Tree], state: Sequence[Value], t: Value | dict[Tree, str]
    ) -> None:
        """Let `formulas` give these trees at this state and time."""
        drivers = t if isinstance(t, dict) else {k: x.atom for k, x in self._drivers(t).items()}
        species = zip(self.model.species_names, state, strict=True)
        self.formulas.rebind(drivers | {name: value.atom for name, value in species})
        self.formulas.define(terms_behind(self.model.terms, trees))

    def values(self, trees: Sequence[Tree], state: Sequence[Value], t: Value) -> list[Value]:
        self.bind(trees, state, t)
        return [Value(self.formulas, self.formulas.atom(tree)) for tree in trees]

    def spans(self, trees: Sequence[Tree], end: Value, of_climates: bool) -> list[Span | None]:
        """From now to `end`; None where time changes nothing.

        Unless `of_climates`, only a trend counts as time: other climates change between knots.
        """
        first, last = self._drivers(self.t), self._drivers(end)
        timed = ["t", "climate"] if self.climate == "trend" else ["t"]
        self._spans_taken += 1
        moving = {
            tree: f"moving{self._spans_taken}_{i}"
            for i, tree in enumerate(first)
            if of_climates or tree in timed
        }
        self.bind(trees, self.state, {k: x.atom for k, x in first.items()} | moving)
        atoms = [self.formulas.atom(tree) for tree in trees]
        atoms = [
            self.formulas.apply("+", a, "(0.0)") if a.startswith("moving") else a for a in atoms
        ]
        guard = Guard(self.formulas.varying, moving.values())
        ends = {name: (first[key].atom, last[key].atom) for key, name in moving.items()}
        self.formulas.varying += guard.operations_between(atoms, ends)
        spans: list[Span | None] = []
        for atom in atoms:
            if guard.moves(atom):
                bounds = Value(self.formulas, enclosure(atom))
                low, high, unseen = (bounds.apply(f"{{0}}[{k}]") for k in range(3))
                spans.append(Span(low, high, unseen, guard.can_hide_a_pulse(atom, True)))
            else:
                spans.append(None)
        return spans

    def blur(self, span: Span, length: Value, size: Value) -> Value:
        """How much a rate may change in the step, as a share of what is allowed."""
        change = (span.high - span.low).at_least(span.unseen * (1 / _UNSEEN))
        return change * length / (self.pace * self.pace * size + 1e-300)

    def guarded(
        self, end: Value, blurs: Sequence[Value], limit: Operand | None = None
    ) -> tuple[Value, Value]:
        """The step's end, which is now if a blur is too large, and the longest next step.

        That is at most `limit`, which by default is dt.
        """
        longest = self.row(own.LONGEST)
        doubled = (2 * longest).at_most(self.fixed(own.AT_MOST) if limit is None else limit)
        if not blurs:
            return end, doubled
        blur, length = greatest(blurs), end - self.t
        is_refused = (blur > 1) & (length > 2 * self.shortest)
        grown = (blur > 0.25).choose(longest, doubled)
        return is_refused.choose(self.t, end), is_refused.choose(0.4 * length, grown)
