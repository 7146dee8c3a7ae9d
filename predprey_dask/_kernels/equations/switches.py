"""Take the jumps out of a model's formulas, so that they are smooth within every step.

Each comparison, and each whole part in `floor`, `ceil` and `mod`, is replaced by a mode: a value
that stays as it is during a step. With the mode goes a distance, which is positive while the mode
is right. A step ends where a distance reaches 0, and the mode is changed there.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import NamedTuple

from ..._spec.formulas.trees import COMPARISONS, Call, Tree, terms_behind, walk
from ..._spec.model.structure import Event, Model

_PARTIAL_FUNCTIONS = ("sqrt", "log", "log10", "**")  # undefined for some arguments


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
    """Return the name of a mode or a term at the very moment of an event, not just after it."""
    return f"instant:{name}"


def with_modes(model: Model, replaces_state_switches: bool) -> SmoothModel:
    """Replace the model's switches in time by modes, and if asked all its other switches too."""
    rewriter = _Rewriter(model, replaces_state_switches)
    smooth = rewriter.smooth
    terms = [(name, rewriter.smooth_term(name, tree)) for name, tree in model.terms_in_use]
    species = tuple(
        replace(each, rate=smooth(each.rate), noise=each.noise and smooth(each.noise))
        for each in model.species
    )
    reactions = tuple(
        replace(
            each,
            rate=smooth(each.rate),
            changes=tuple((name, smooth(size)) for name, size in each.changes),
        )
        for each in model.reactions
    )
    events = [replace(each, when=each.when and smooth(each.when)) for each in model.events]

    # New values are only worked out between steps, so their switches need not end any step.
    rewriter.ends_steps = rewriter.replaces_state_switches = False
    events = [_with_values(each, [smooth(tree) for _, tree in each.changes]) for each in events]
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
    names = [name for name, _ in event.changes]
    return replace(event, changes=tuple(zip(names, values, strict=True)))


def _at_the_instant(
    events: list[Event], terms: list[tuple[str, Tree]], time_switches: list[Switch]
) -> tuple[list[Event], list[tuple[str, Tree]]]:
    """Let the new values of events read instant modes. Also return the terms that this needs."""
    new_names = {switch.mode: instant_mode_name(switch.mode) for switch in time_switches}
    instant_terms = []
    values = [tree for event in events for _, tree in event.changes]
    for name, tree in terms_behind(terms, values):
        if any(node in new_names for node in walk(tree) if isinstance(node, str)):
            new_names[name] = instant_mode_name(name)
            instant_terms.append((new_names[name], _renamed(tree, new_names)))
    renamed_events = [
        _with_values(event, [_renamed(tree, new_names) for _, tree in event.changes])
        for event in events
    ]
    return renamed_events, instant_terms


def _renamed(tree: Tree, new_names: Mapping[str, str]) -> Tree:
    if isinstance(tree, Call):
        return Call(tree.op, tuple(_renamed(arg, new_names) for arg in tree.args))
    if isinstance(tree, str):
        return new_names.get(tree, tree)
    return tree


class _Rewriter:
    """Rewrites one formula after another, and collects the switches that it finds in them."""

    def __init__(self, model: Model, replaces_state_switches: bool) -> None:
        self.replaces_state_switches = replaces_state_switches
        self.ends_steps = True
        self.time_switches: list[Switch] = []
        self.state_switches: list[Switch] = []
        linear: list[Tree] = ["t", "climate", *model.drivers, *model.lagged_drivers]
        general: list[Tree] = [*model.species_names, *model.delays]
        self._motions = dict.fromkeys(linear, Motion.LINEAR)
        self._motions |= dict.fromkeys(general, Motion.GENERAL)
        self._modes: dict[Call, str] = {}
        self._partial_terms: set[str] = set()
        self.size_terms: dict[str, Tree] = {}  # for each term that is linear in time

    def smooth(self, tree: Tree) -> Tree:
        return self._rewritten(tree)[0]

    def smooth_term(self, name: str, tree: Tree) -> Tree:
        smooth, self._motions[name] = self._rewritten(tree)
        if self._motions[name] == Motion.LINEAR:
            self.size_terms[f"size:{name}"] = self._size_of_sum(smooth)
        if self._may_be_undefined(tree):
            self._partial_terms.add(name)
        return smooth

    def _rewritten(self, tree: Tree) -> tuple[Tree, Motion]:
        if not isinstance(tree, Call) or tree.op == "delay":
            return tree, self._motions.get(tree, Motion.CONSTANT)
        args, motions = zip(*map(self._rewritten, tree.args), strict=True)
        op, motion = tree.op, max(motions)
        if motion == Motion.CONSTANT:
            return Call(op, args), motion
        if op == "ifelse":
            return self._branches(tree, args, motions)
        if op == "mod" and motions[1] != Motion.CONSTANT:
            motion = Motion.GENERAL
        if self._replaces(motion) and (replaced := self._without_jump(op, args, motions, motion)):
            return replaced
        is_scaled = op == "*" and min(motions) == Motion.CONSTANT
        is_divided = op == "/" and motions[1] == Motion.CONSTANT
        keeps_motion = is_scaled or is_divided or op in ("+", "-", "neg")
        return Call(op, args), motion if keeps_motion else Motion.GENERAL

    def _replaces(self, motion: Motion) -> bool:
        return motion != Motion.GENERAL or self.replaces_state_switches

    def _without_jump(
        self, op: str, args: tuple[Tree, ...], motions: tuple[Motion, ...], motion: Motion
    ) -> tuple[Tree, Motion] | None:
        """Return the operation in terms of modes, or None if it has no jump."""
        if op in COMPARISONS:
            return self._comparison(op, args[0], args[1], motion), Motion.CONSTANT
        if op == "sign":
            is_above = self._comparison(">", args[0], 0.0, motion)
            is_below = self._comparison("<", args[0], 0.0, motion)
            return Call("-", (is_above, is_below)), Motion.CONSTANT
        if op == "floor":
            return self._whole_part(args[0], motion), Motion.CONSTANT
        if op == "ceil":
            return Call("neg", (self._whole_part(Call("neg", args), motion),)), Motion.CONSTANT
        if op == "mod":
            multiple = Call("*", (args[1], self._whole_part(Call("/", args), motion)))
            return Call("-", (args[0], multiple)), motion
        if op in ("and", "or", "not"):
            return Call(op, tuple(map(self._truth, args, motions))), Motion.CONSTANT
        return None

    def _branches(
        self, original: Call, args: tuple[Tree, ...], motions: tuple[Motion, ...]
    ) -> tuple[Tree, Motion]:
        """Rewrite `ifelse`."""
        if not self._replaces(motions[0]):
            return Call("ifelse", args), Motion.GENERAL
        condition, motion = self._truth(args[0], motions[0]), max(motions[1:])
        if condition != original.args[0] and any(map(self._may_be_undefined, args[1:])):
            # A step keeps its branch a little past the switch, where that may be undefined.
            return Call("held_branch", (condition, original.args[0], *args[1:])), motion
        return Call("ifelse", (condition, *args[1:])), motion

    def _may_be_undefined(self, tree: Tree) -> bool:
        return any(
            node.op in _PARTIAL_FUNCTIONS if isinstance(node, Call) else node in self._partial_terms
            for node in walk(tree)
        )

    def _truth(self, tree: Tree, motion: Motion) -> Tree:
        """Rewrite a number that is used as a condition, and so is true wherever it is not 0."""
        if motion == Motion.CONSTANT:
            return tree
        return Call("or", tuple(self._comparison(op, tree, 0.0, motion) for op in "><"))

    def _comparison(self, op: str, left: Tree, right: Tree, motion: Motion) -> str:
        if op.startswith("<"):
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
        key = Call("floor", (tree,))
        if key not in self._modes:
            mode = self._modes[key] = f"mode:{len(self._modes)}"
            distances = {
                Bound.LOWER: Call("-", (tree, mode)),
                Bound.UPPER: Call("-", (Call("+", (mode, 1.0)), tree)),
            }
            size = self._size_of_sum(tree) if motion == Motion.LINEAR else 1.0
            for bound, distance in distances.items():
                switch = Switch(mode, bound, distance, size, 0.0, self.ends_steps)
                self._list_for(motion).append(switch)
        return self._modes[key]

    def _size_of_sum(self, tree: Tree) -> Tree:
        """Return the value that a linear formula would have if none of its parts cancelled."""
        if isinstance(tree, str) and f"size:{tree}" in self.size_terms:
            return f"size:{tree}"
        if isinstance(tree, Call) and tree.op in ("+", "-", "*"):
            return Call("*" if tree.op == "*" else "+", tuple(map(self._size_of_sum, tree.args)))
        if isinstance(tree, Call) and tree.op == "neg":
            return self._size_of_sum(tree.args[0])
        if isinstance(tree, Call) and tree.op == "/":
            return Call("/", (self._size_of_sum(tree.args[0]), Call("abs", tree.args[1:])))
        return Call("abs", (tree,))

    def _list_for(self, motion: Motion) -> list[Switch]:
        return self.time_switches if motion == Motion.LINEAR else self.state_switches
