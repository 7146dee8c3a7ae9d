"""Take the jumps out of a model's formulas, so that they are smooth within every step.

Each comparison, and each whole part in `floor`, `ceil`, `round` and `mod`, is replaced by a mode: a
value that stays as it is during a step. With the mode goes a distance, which is positive while the
mode is right. A step ends where a distance reaches 0, and the mode is changed there.

To *smooth* a formula is to rewrite it in this way. An event's or a reaction's `changes` are pairs
of a species' name and a formula. The name of a mode or of a new term holds a colon, as `mode:0`
does.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import NamedTuple

from ..._spec.formulas.operator_fields import Shape
from ..._spec.formulas.operators import OPERATORS, operators_shaped
from ..._spec.formulas.trees import (
    Call,
    Tree,
    draws_in,
    names_in,
    operators_in,
    substituted,
    terms_behind,
)
from ..._spec.model.dependence import JUMPING_OPERATORS, names_that_follow
from ..._spec.model.structure import Event, Model, Reaction, Species

# A tree with none of these operators stays as it is, unless it takes the root of a remainder.
_REWRITTEN = frozenset(
    [*JUMPING_OPERATORS, *operators_shaped(Shape.COMPARISON, Shape.LOGIC), "ifelse"]
)
_NEARLY_ONE = 1 - 1e-15  # far enough under 1 that rounding cannot take it above


class Motion(IntEnum):
    """How a formula's value changes between two discontinuities."""

    CONSTANT = 0
    LINEAR = 1  # in time, so that the time at which it reaches 0 is known beforehand
    GENERAL = 2


class Bound(IntEnum):
    """What a distance is measured from."""

    COMPARISON = 2
    LOWER = 3  # of a whole part. Its upper bound comes next in the list, and shares the mode
    UPPER = 4


class Switch(NamedTuple):
    """One distance, at whose 0 a mode must change."""

    mode: str  # the name that stands for the mode in formulas
    bound: Bound
    distance: Tree
    # The distance's error is measured against this. For a switch in time, that error is rounding,
    # so it is the size of all that is summed in the distance.
    size: Tree
    mode_at_equality: float  # a comparison's mode where its two sides are equal
    ends_steps: bool  # false if only the new values of events read it


@dataclass(frozen=True)
class SmoothModel:
    """A model whose formulas read modes in place of jumps, and the switches that set the modes.

    A jump may have held the only use of a delay, so ask the original model for its delays.
    """

    model: Model
    time_switches: list[Switch]  # these are linear in time
    state_switches: list[Switch]  # all others


def instant_mode_name(name: str) -> str:
    """Return the name of a mode or a term at the very moment of an event, not just after it.

    The two differ where a switch falls on the event: at t = 5, `t > 5` is still false, though it is
    true just after. The new values of events read the value under this name.
    """
    return f"instant:{name}"


def with_modes(model: Model, replaces_state_switches: bool) -> SmoothModel:
    """Replace the model's switches in time by modes, and if asked all its other switches too.

    A switch in time has a distance that is linear in time. Any other is a state switch, and stays
    in the formulas as a plain jump unless `replaces_state_switches` is true.
    """
    rewriter = _Rewriter(model, replaces_state_switches)
    # Only the new values of events can read a term that depends on a draw.
    drawn = names_that_follow(model, [name for name, tree in model.terms if draws_in(tree)])
    plain_terms = [(name, tree) for name, tree in model.terms_in_use if name not in drawn]
    drawn_terms = [(name, tree) for name, tree in model.terms_in_use if name in drawn]
    terms = [(name, rewriter.smooth_term(name, tree)) for name, tree in plain_terms]
    species = tuple(rewriter.smooth_species(each) for each in model.species)
    reactions = tuple(rewriter.smooth_reaction(each) for each in model.reactions)
    events = [rewriter.smooth_timing(each) for each in model.events]

    # New values are only worked out between steps, so their switches need not end any step.
    rewriter.ends_steps = False
    rewriter.replaces_state_switches = False
    terms += [(name, rewriter.smooth_term(name, tree)) for name, tree in drawn_terms]
    events = [replace(each, changes=rewriter.smooth_changes(each.changes)) for each in events]
    events, instant_terms = _at_the_instant(events, terms, rewriter.time_switches)
    smoothed = replace(
        model,
        terms=(*terms, *instant_terms, *rewriter.size_terms.items()),
        species=species,
        reactions=reactions,
        events=tuple(events),
    )
    return SmoothModel(smoothed, rewriter.time_switches, rewriter.state_switches)


def _with_values(event: Event, values: Iterable[Tree]) -> Event:
    """Return the event with other formulas for the new values that it sets."""
    names = [name for name, _ in event.changes]
    return replace(event, changes=tuple(zip(names, values, strict=True)))


def _at_the_instant(
    events: list[Event], terms: list[tuple[str, Tree]], time_switches: list[Switch]
) -> tuple[list[Event], list[tuple[str, Tree]]]:
    """Let the new values of events read instant modes. Also return the terms that this needs.

    An instant mode is a time switch's value at the very moment of the event, and not just after it.
    Each term through which a new value reads a mode gets a copy that reads the instant one.
    """
    new_names = {switch.mode: instant_mode_name(switch.mode) for switch in time_switches}
    instant_terms = []
    values = [tree for event in events for _, tree in event.changes]
    for name, tree in terms_behind(terms, values):
        if not new_names.keys().isdisjoint(names_in(tree)):
            new_names[name] = instant_mode_name(name)
            instant_terms.append((new_names[name], substituted(tree, new_names)))
    renamed_events = [
        _with_values(event, [substituted(tree, new_names) for _, tree in event.changes])
        for event in events
    ]
    return renamed_events, instant_terms


class _Rewriter:
    """Rewrites one formula after another, and collects the switches that it finds in them."""

    def __init__(self, model: Model, replaces_state_switches: bool) -> None:
        """Start with no switches, knowing that only time and climates are linear within a step."""
        self.replaces_state_switches = replaces_state_switches
        self.ends_steps = True
        self.time_switches: list[Switch] = []
        self.state_switches: list[Switch] = []
        linear: list[Tree] = ["t", "climate", *model.drivers, *model.lagged_drivers]
        general: list[Tree] = [*model.species_names, *model.delays]
        self._motions = dict.fromkeys(linear, Motion.LINEAR)
        self._motions |= dict.fromkeys(general, Motion.GENERAL)
        self._modes: dict[Call, str] = {}  # by the comparison or whole part that each replaces
        self._undefined_terms: set[str] = set()  # the terms that may be undefined
        self.size_terms: dict[str, Tree] = {}  # for each term that is linear in time
        self._in_range: dict[Tree, Tree] = {}  # for each remainder, and each term that has one

    def smooth(self, tree: Tree) -> Tree:
        """Return a tree with modes in place of its jumps."""
        if operators_in(tree).isdisjoint(_REWRITTEN) and not self._in_range:
            return tree
        rewritten, _ = self._rewritten(tree)
        return rewritten

    def smooth_if_given(self, tree: Tree | None) -> Tree | None:
        """Return `smooth(tree)`, or None for a formula that the model leaves out."""
        return None if tree is None else self.smooth(tree)

    def smooth_changes(self, changes: Iterable[tuple[str, Tree]]) -> tuple[tuple[str, Tree], ...]:
        """Return an event's or a reaction's changes, with modes in place of their jumps."""
        return tuple((name, self.smooth(tree)) for name, tree in changes)

    def smooth_timing(self, event: Event) -> Event:
        """Return an event with modes in place of the jumps in its condition or its rate."""
        when, rate = self.smooth_if_given(event.when), self.smooth_if_given(event.rate)
        return replace(event, when=when, rate=rate)

    def smooth_species(self, species: Species) -> Species:
        """Return a species with modes in place of the jumps in its rate and in its noise."""
        rate = self.smooth(species.rate)
        noise = self.smooth_if_given(species.noise)
        if rate is species.rate and noise is species.noise:
            return species
        return replace(species, rate=rate, noise=noise)

    def smooth_reaction(self, reaction: Reaction) -> Reaction:
        """Return a reaction with modes in place of the jumps in its rate and in its changes."""
        rate = self.smooth(reaction.rate)
        return replace(reaction, rate=rate, changes=self.smooth_changes(reaction.changes))

    def smooth_term(self, name: str, tree: Tree) -> Tree:
        """Return `smooth(tree)`, and note what later formulas must know of the term.

        That is how it changes within a step, its size if it is linear in time, its form with any
        remainder kept in range, and whether it may be undefined.
        """
        smooth, self._motions[name] = self._rewritten(tree)
        if self._motions[name] == Motion.LINEAR:
            self.size_terms[f"size:{name}"] = self._size_of_sum(smooth)
        if (in_range := self._with_remainders_in_range(smooth)) != smooth:
            self._in_range[name] = in_range
        if self._may_be_undefined(tree):
            self._undefined_terms.add(name)
        return smooth

    def _rewritten(self, tree: Tree) -> tuple[Tree, Motion]:
        """Return a tree with modes in place of its jumps, and how that tree then changes.

        An operation changes as the least simple of its arguments does, or in a less simple way. A
        jump whose arguments are all constant cannot happen within a step, so it needs no mode.
        """
        if not isinstance(tree, Call) or tree.op == "delay":
            return tree, self._motions.get(tree, Motion.CONSTANT)
        rewritten = [self._rewritten(arg) for arg in tree.args]
        args, motions = zip(*rewritten, strict=True)
        op, motion = tree.op, max(motions)
        if OPERATORS[op].shape is Shape.DRAW:  # No switch may be scheduled from its value.
            return Call(op, args), Motion.GENERAL
        if motion == Motion.CONSTANT:
            return Call(op, args), motion
        if op == "ifelse":
            return self._branches(tree, args, motions)
        # The whole part of mod(x, y) is that of x / y, which is not linear in time if y changes.
        if op == "mod" and motions[1] != Motion.CONSTANT:
            motion = Motion.GENERAL
        if self._replaces(motion):
            replaced = self._without_jump(op, args, motions, motion)
            if replaced is not None:
                return replaced
        # A root is undefined for a remainder that rounding has taken just under 0.
        if op in ("sqrt", "**"):
            args = (self._with_remainders_in_range(args[0]), *args[1:])
        # A linear function of time stays linear in a sum, or when it is scaled by a constant.
        is_scaled = op == "*" and min(motions) == Motion.CONSTANT
        is_divided = op == "/" and motions[1] == Motion.CONSTANT
        keeps_motion = is_scaled or is_divided or OPERATORS[op].is_linear
        return Call(op, args), motion if keeps_motion else Motion.GENERAL

    def _with_remainders_in_range(self, tree: Tree) -> Tree:
        """Keep each `mod` of a rewritten tree between 0 and its divisor.

        Its whole part is a mode, so rounding can take it just outside, where a root is undefined.
        """
        if not self._in_range:
            return tree
        if tree in self._in_range:
            return self._in_range[tree]
        if isinstance(tree, Call) and tree.op != "delay":
            return Call(tree.op, tuple(map(self._with_remainders_in_range, tree.args)))
        return tree

    def _replaces(self, motion: Motion) -> bool:
        """Return whether a jump is replaced by a mode, if its argument changes in this way.

        A switch in time always is. A state switch, whose motion is GENERAL, is only if that was
        asked.
        """
        return motion != Motion.GENERAL or self.replaces_state_switches

    def _without_jump(
        self, op: str, args: tuple[Tree, ...], motions: tuple[Motion, ...], motion: Motion
    ) -> tuple[Tree, Motion] | None:
        """Return the operation in terms of modes, or None if it has no jump.

        `motions` are those of the arguments, and `motion` is that of the distance of any new
        switch. The second result says how the rewritten tree changes within a step.
        """
        if op in ("==", "!="):
            is_at_least = self._comparison(">=", args[0], args[1], motion)
            is_at_most = self._comparison("<=", args[0], args[1], motion)
            is_equal = Call("and", (is_at_least, is_at_most))
            return is_equal if op == "==" else Call("not", (is_equal,)), Motion.CONSTANT
        if op == "round":
            return self._rounded(args[0], motion), Motion.CONSTANT
        if OPERATORS[op].shape is Shape.COMPARISON:
            return self._comparison(op, args[0], args[1], motion), Motion.CONSTANT
        if op == "sign":
            is_above = self._comparison(">", args[0], 0.0, motion)
            is_below = self._comparison("<", args[0], 0.0, motion)
            return Call("-", (is_above, is_below)), Motion.CONSTANT
        if op == "floor":
            return self._whole_part(args[0], motion), Motion.CONSTANT
        if op == "ceil":
            floor_of_negative = self._whole_part(Call("neg", args), motion)
            return Call("neg", (floor_of_negative,)), Motion.CONSTANT
        if op == "mod":
            whole_part = self._whole_part(Call("/", args), motion)
            multiple = Call("*", (args[1], whole_part))
            remainder = Call("-", (args[0], multiple))
            # Note a form of the remainder that stays in range, for `_with_remainders_in_range`.
            fraction = Call("max", (Call("/", (remainder, args[1])), 0.0))
            self._in_range[remainder] = Call("*", (args[1], Call("min", (fraction, _NEARLY_ONE))))
            return remainder, motion
        if OPERATORS[op].shape is Shape.LOGIC:
            conditions = tuple(map(self._as_condition, args, motions))
            return Call(op, conditions), Motion.CONSTANT
        return None

    def _branches(
        self, original: Call, args: tuple[Tree, ...], motions: tuple[Motion, ...]
    ) -> tuple[Tree, Motion]:
        """Rewrite an `ifelse`, whose arguments have been rewritten as `args`.

        `motions` are those of the condition and the two branches. `held_branch(mode, condition, a,
        b)` chooses by the mode, but by the original condition where that choice is undefined.
        """
        if not self._replaces(motions[0]):
            return Call("ifelse", args), Motion.GENERAL
        condition, motion = self._as_condition(args[0], motions[0]), max(motions[1:])
        if condition != original.args[0] and any(map(self._may_be_undefined, args[1:])):
            # A step keeps its branch a little past the switch, where that may be undefined.
            return Call("held_branch", (condition, original.args[0], *args[1:])), motion
        return Call("ifelse", (condition, *args[1:])), motion

    def _may_be_undefined(self, tree: Tree) -> bool:
        """Return whether a tree, or a term that it reads, has an operator that may be undefined."""
        if any(OPERATORS[op].may_be_undefined for op in operators_in(tree)):
            return True
        return not names_in(tree).isdisjoint(self._undefined_terms)

    def _as_condition(self, tree: Tree, motion: Motion) -> Tree:
        """Rewrite a number that is used as a condition, and so is true wherever it is not 0.

        The result is `tree > 0 or tree < 0`, with a mode for each. A tree that is constant within a
        step needs none.
        """
        if motion == Motion.CONSTANT:
            return tree
        is_above = self._comparison(">", tree, 0.0, motion)
        is_below = self._comparison("<", tree, 0.0, motion)
        return Call("or", (is_above, is_below))

    def _comparison(self, op: str, left: Tree, right: Tree, motion: Motion) -> str:
        """Return the name of a comparison's mode, and add its switch if it is new.

        With mode 1 the distance is left - right, and with mode 0 its negative, so it is positive
        while the mode is right.
        """
        if op.startswith("<"):  # so that a < b and b > a share one mode
            op, left, right = op.replace("<", ">"), right, left
        key = Call(op, (left, right))
        if key not in self._modes:
            mode = self._modes[key] = f"mode:{len(self._modes)}"
            gap = Call("-", (left, right))
            distance = Call("ifelse", (mode, gap, Call("neg", (gap,))))
            size: Tree = Call("min", (Call("abs", (left,)), Call("abs", (right,))))
            if motion == Motion.LINEAR:
                size = self._size_of_sum(gap)
            switch = Switch(mode, Bound.COMPARISON, distance, size, op == ">=", self.ends_steps)
            self._list_for(motion).append(switch)
        return self._modes[key]

    def _whole_part(self, tree: Tree, motion: Motion) -> str:
        """Return the name of the mode for floor(tree), and add its two switches if it is new.

        The mode is right while mode <= tree < mode + 1, and each of those bounds is one switch.
        """
        key = Call("floor", (tree,))
        if key not in self._modes:
            mode = self._modes[key] = f"mode:{len(self._modes)}"
            distances = {
                Bound.LOWER: Call("-", (tree, mode)),
                Bound.UPPER: Call("-", (Call("+", (mode, 1.0)), tree)),
            }
            # A state switch's error is measured against 1, which is the gap between the bounds.
            size = self._size_of_sum(tree) if motion == Motion.LINEAR else 1.0
            for bound, distance in distances.items():
                # The 0.0 fills `mode_at_equality`, which only a comparison uses.
                switch = Switch(mode, bound, distance, size, 0.0, self.ends_steps)
                self._list_for(motion).append(switch)
        return self._modes[key]

    def _rounded(self, tree: Tree, motion: Motion) -> Tree:
        """Return round(x) in terms of modes, as floor((x + 1/2) / 2) - floor((1/2 - x) / 2).

        The first part rises at 1.5, 3.5 and so on, and the second just after 0.5, 2.5 and so on. So
        a half goes to the even number.
        """
        rising_at = self._whole_part(Call("*", (0.5, Call("+", (tree, 0.5)))), motion)
        rising_after = self._whole_part(Call("*", (0.5, Call("-", (0.5, tree)))), motion)
        return Call("-", (rising_at, rising_after))

    def _size_of_sum(self, tree: Tree) -> Tree:
        """Return the value that a linear formula would have if none of its parts cancelled.

        It is the formula with each part replaced by its absolute value. The rounding error of a
        distance is in proportion to it. A term's own size has been made already, as the term
        `size:<name>`.
        """
        if isinstance(tree, str) and f"size:{tree}" in self.size_terms:
            return f"size:{tree}"
        if isinstance(tree, Call) and tree.op in ("+", "-"):
            return Call("+", tuple(map(self._size_of_sum, tree.args)))
        if isinstance(tree, Call) and tree.op == "*":
            return Call("*", tuple(map(self._size_of_sum, tree.args)))
        if isinstance(tree, Call) and tree.op == "neg":
            return self._size_of_sum(tree.args[0])
        if isinstance(tree, Call) and tree.op == "/":
            numerator, divisor = tree.args
            return Call("/", (self._size_of_sum(numerator), Call("abs", (divisor,))))
        return Call("abs", (tree,))

    def _list_for(self, motion: Motion) -> list[Switch]:
        """Return the list for a switch whose distance changes in this way."""
        return self.time_switches if motion == Motion.LINEAR else self.state_switches
