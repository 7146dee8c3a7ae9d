"""Formulas as a list of steps, which is quick to evaluate many times in NumPy.

A switch is a step whose result has a kink or a jump, such as `min` or a comparison. Its side says
which smooth piece applies. Holding a switch on one side extends that piece beyond the switch.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..._spec.formulas.curves import Curve, on_piece, piece_at
from ..._spec.formulas.operator_fields import Shape
from ..._spec.formulas.operators import operators_shaped
from ..._spec.formulas.trees import Call, Tree
from ..._spec.formulas.values import OPERATIONS
from .complex_step import COMPLEX_OPERATIONS

Sides = Mapping[int, float]  # for switches, by the slot of their result

_STAIRCASES = operators_shaped(Shape.WHOLE_PART, Shape.REMAINDER)  # they switch at whole numbers
_SWITCHES = (*_STAIRCASES, *operators_shaped(Shape.COMPARISON, Shape.KINK, Shape.SIGN))
_MULTIPLIED_POWERS = (2.0, 3.0, 4.0)  # common, and much quicker as products
# Two points are on different sides only if they differ by more than this, relative to the gross
# size of the switch's arguments. An equilibrium that stays on a switch does so only to rounding.
_SAME_SIDE = 1e-11


class Step(NamedTuple):
    slot: int  # of its result
    op: str
    args: tuple[int, ...]  # slots


class Switch(NamedTuple):
    """The switches that change sides between two close points."""

    before: Sides
    after: Sides
    step: Step  # the first of them
    threshold: float  # of its switching function


class Program:
    """The first slots hold the inputs. Whatever depends on no input is computed once."""

    def __init__(
        self,
        results: Sequence[Tree],
        terms: Sequence[tuple[str, Tree]],
        inputs: Sequence[str],
        fixed: Mapping[str, float],
    ) -> None:
        self.steps: list[Step] = []
        self.constants: dict[int, np.ndarray] = {}
        self._gross_constants: dict[int, np.ndarray] = {}
        self._fixed = fixed
        self._slots: dict[object, int] = {name: slot for slot, name in enumerate(inputs)}
        self._size = len(inputs)
        for name, tree in terms:
            self._slots[name] = self._slot_of(tree)
        self.results = [self._slot_of(tree) for tree in results]
        self.switches = [step for step in self.steps if step.op in _SWITCHES]
        self._blank = [self.constants.get(slot, np.array(np.nan)) for slot in range(self._size)]

    def _slot_of(self, tree: Tree) -> int:
        if isinstance(tree, Curve) and tree not in self._slots:
            # A curve is a constant whose value is its points. It adds nothing to a gross size.
            self._add_constant(tree, tree.points, np.zeros(()))
        if not isinstance(tree, Call):
            if tree not in self._slots:
                value = np.array(self._fixed[tree] if isinstance(tree, str) else tree, float)
                self._add_constant(tree, value, np.abs(value))
            return self._slots[tree]
        first = self._slot_of(tree.args[0])
        if tree.op == "delay":  # of the climate, which is constant
            return first
        args = (first, *map(self._slot_of, tree.args[1:]))
        if tree.op == "**" and (exponent := tree.args[1]) in _MULTIPLIED_POWERS:
            product = first
            for _ in range(_MULTIPLIED_POWERS.index(exponent) + 1):
                product = self._apply("*", (product, first))
            return product
        return self._apply(tree.op, args)

    def _apply(self, op: str, args: tuple[int, ...]) -> int:
        key = (op, args)
        if key in self._slots:
            return self._slots[key]
        if all(arg in self.constants for arg in args):
            values = [self.constants[arg] for arg in args]
            value = np.asarray(OPERATIONS[op](*values))
            gross = _gross(op, value, values, [self._gross_constants[arg] for arg in args])
            self._add_constant(key, value, gross)
        else:
            self.steps.append(Step(self._new_slot(key), op, args))
        return self._slots[key]

    def _add_constant(self, key: object, value: np.ndarray, gross: np.ndarray) -> None:
        slot = self._new_slot(key)
        self.constants[slot], self._gross_constants[slot] = value, gross

    def _new_slot(self, key: object) -> int:
        self._slots[key] = self._size
        self._size += 1
        return self._slots[key]

    def values(self, inputs: Sequence[np.ndarray], held: Sides | None = None) -> list[np.ndarray]:
        """The value of each slot. Complex inputs carry derivatives."""
        is_complex = any(each.dtype.kind == "c" for each in inputs)
        operations = COMPLEX_OPERATIONS if is_complex else OPERATIONS
        values = [*inputs, *self._blank[len(inputs) :]]
        for slot, op, args in self.steps:
            arguments = [values[arg] for arg in args]
            if held and slot in held:
                values[slot] = _on_side(op, held[slot], arguments)
            else:
                values[slot] = operations[op](*arguments)
        return values

    def gross_sizes(
        self, inputs: Sequence[np.ndarray], sizes: Sequence[np.ndarray]
    ) -> list[np.ndarray]:
        """For each slot, its size if no terms cancelled. `sizes` are those of the inputs."""
        values = self.values(inputs)
        gross = [*sizes, *self._blank[len(inputs) :]]
        for slot, size in self._gross_constants.items():
            gross[slot] = size
        for slot, op, args in self.steps:
            gross[slot] = _gross(
                op, values[slot], [values[arg] for arg in args], [gross[arg] for arg in args]
            )
        return gross

    def stacked(self, slots: Sequence[np.ndarray], shape: tuple[int, ...]) -> np.ndarray:
        """The results among `slots`, along a last axis after `shape`."""
        results = [slots[slot] for slot in self.results]
        stack = np.empty((*shape, len(results)), np.result_type(*results))
        for index, result in enumerate(results):
            stack[..., index] = result
        return stack

    def switch_between(
        self, inputs: Sequence[np.ndarray], sizes: list[np.ndarray]
    ) -> Switch | None:
        """Each input holds two points."""
        values = self.values(inputs)
        flipped: dict[Step, np.ndarray] = {}
        for step in self.switches:
            sides = np.broadcast_to(_side(step.op, [values[arg] for arg in step.args]), 2)
            if sides[0] != sides[1] and np.isfinite(sides).all():
                flipped[step] = sides
        if not flipped:
            return None
        gross = self.gross_sizes(inputs, sizes)
        for step in flipped:
            ends = switching_function(step, values)
            size = np.abs(ends) if step.op == "mod" else sum(gross[arg] for arg in step.args)
            if np.ptp(ends) > _SAME_SIDE * np.max(size):
                before = {each.slot: float(sides[0]) for each, sides in flipped.items()}
                after = {each.slot: float(sides[1]) for each, sides in flipped.items()}
                threshold = np.round(ends.mean()) if step.op in _STAIRCASES else 0.0
                if step.op == "round":  # it switches halfway between whole numbers
                    threshold = np.floor(ends.mean()) + 0.5
                if step.op == "interp":  # Piece k starts at the curve's point k, counted from 1.
                    threshold = values[step.args[1]][0, int(flipped[step].max()) - 1]
                return Switch(before, after, step, threshold)
        return None


def switching_function(step: Step, values: Sequence[np.ndarray]) -> np.ndarray:
    """The smooth quantity whose passing of a threshold makes a switch change sides."""
    first, *others = (values[arg] for arg in step.args)
    if step.op == "interp":
        return first
    if step.op == "mod":
        return first / others[0]
    return first - others[0] if others else first


def _side(op: str, args: Sequence[np.ndarray]) -> np.ndarray:
    if op in ("min", "max"):
        return args[0] < args[1]
    if op == "abs":
        return args[0] < 0
    if op == "mod":
        return np.floor(args[0] / args[1])
    if op == "interp":
        return piece_at(args[0], args[1])
    return OPERATIONS[op](*args)


def _on_side(op: str, side: float, args: Sequence[np.ndarray]) -> np.ndarray:
    if op == "min":
        return args[0] if side else args[1]
    if op == "max":
        return args[1] if side else args[0]
    if op == "abs":
        return -args[0] if side else args[0]
    if op == "mod":
        return args[0] - args[1] * side
    if op == "interp":
        return on_piece(args[0], args[1], int(side))
    return np.array(side)


def _gross(
    op: str, value: np.ndarray, args: Sequence[np.ndarray], sizes: Sequence[np.ndarray]
) -> np.ndarray:
    """The gross size of one result, from its arguments and their gross sizes."""
    if op in ("+", "-"):
        return sizes[0] + sizes[1]
    if op == "*":
        return sizes[0] * sizes[1]
    if op == "/":
        return np.maximum(sizes[0], np.abs(value) * sizes[1]) / np.abs(args[1])
    # The other complex operations are linear in the imaginary part, so they pass a size on.
    carrying = [arg + 1j * size for arg, size in zip(args, sizes, strict=True)]
    if op == "**":
        carrying[1] = args[1]
    passed_on = np.abs(np.imag(COMPLEX_OPERATIONS[op](*carrying)))
    return np.maximum(np.abs(value), np.where(np.isfinite(passed_on), passed_on, 0.0))
