"""Turn trees into straight-line operations, in names of our own.

Equal subexpressions are computed once. Those of parameters alone move out of the step, to be
computed when a lane takes a point. An atom is a literal `(1.5)`, a row that is fixed for a point
`fixed[640]`, a row that changes `live[640]`, or the name of an earlier operation.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

from ..._spec.formulas.trees import COMPARISONS, Call, Tree
from ..compiling.blocks import Layout

_MAX_MULTIPLIED_POWER = 16
_FORMS = {
    **{op: f"{{0}} {op} {{1}}" for op in "+-*/"},
    **{op: f"select({{0}} {op} {{1}}, 1.0, 0.0)" for op in COMPARISONS},
    **{name: f"{name}({{0}})" for name in ("sqrt", "log10")},
    **{name: f"{name}({{0}})" for name in ("sin", "cos", "tan", "atan", "tanh")},
    **{name: f"{name}({{0}})" for name in ("exp", "log", "abs", "floor", "sign", "finite")},
    **{"neg": "-{0}", "=": "{0}", "ceil": "-floor(-{0})", "mod": "{0} - {1} * floor({0} / {1})"},
    **{"**": "power({0}, {1})", "min": "minimum({0}, {1})", "max": "maximum({0}, {1})"},
    "fma": "fma({0}, {1}, {2})",
    "and": "select(({0} != 0) & ({1} != 0), 1.0, 0.0)",
    "or": "select(({0} != 0) | ({1} != 0), 1.0, 0.0)",
    "not": "select({0} == 0, 1.0, 0.0)",
    "ifelse": "select({0} != 0, {1}, {2})",
    "if_less": "select({0} < {1}, {2}, {3})",
    "unless_zero": "select({0} != 0, {1}, 0.0)",
    "held_branch": "held_branch({0}, {1}, {2}, {3})",
    "waiting": "select(({0} > 0) | ({1} > 0), {1}, 0.0)",
}


class Operation(NamedTuple):
    """One line. `op` is a known one, or else a form of its own. An argument may be negated."""

    name: str
    op: str
    args: tuple[str, ...]

    @property
    def form(self) -> str:
        return _FORMS.get(self.op, self.op)

    @property
    def line(self) -> str:
        return f"{self.name} = {self.form.format(*self.args)}"

    @property
    def inputs(self) -> list[str]:
        return [arg.lstrip("-") for arg in self.args]

    def renamed(self, names: Mapping[str, str]) -> "Operation":
        args = (
            "-" * (a != bare) + names.get(bare, bare)
            for a, bare in zip(self.args, self.inputs, strict=True)
        )
        return Operation(names.get(self.name, self.name), self.op, tuple(args))


def fixed(row: int) -> str:
    return f"fixed[{row}]"


def live(row: int) -> str:
    return f"live[{row}]"


def store(row: int, atom: str) -> Operation:
    return Operation(live(row), "=", (atom,))


def is_fixed(atom: str) -> bool:
    return atom.lstrip("-").startswith(("(", "fixed["))


def behind(operations: Sequence[Operation], atoms: Iterable[str]) -> list[Operation]:
    """The operations that `atoms` need, in order."""
    needed = set(atoms)
    for operation in reversed(operations):
        if operation.name in needed:
            needed.update(operation.inputs)
    return [operation for operation in operations if operation.name in needed]


class Formulas:
    """`fixed` operations run once for a point, and `varying` ones at each evaluation.

    A division is a product with an inverse where `inverts` is true of its divisor's atom.
    """

    def __init__(
        self, atoms: Mapping[Tree, str], rows: Layout, inverts: Callable[[str], bool] = is_fixed
    ) -> None:
        self.fixed: list[Operation] = []
        self.varying: list[Operation] = []
        self._atoms, self._rows, self._inverts = dict(atoms), rows, inverts
        self._known: dict[tuple[str, ...], str] = {}
        self._factors: dict[str, tuple[str, str]] = {}

    def define(self, terms: Iterable[tuple[str, Tree]]) -> None:
        for name, tree in terms:
            self._atoms[name] = self.atom(tree)

    def rebind(self, atoms: Mapping[Tree, str]) -> None:
        self._atoms |= atoms

    def atom(self, tree: Tree) -> str:
        """The atom that holds the value of `tree`."""
        if isinstance(tree, float):
            return f"({float(tree)!r})".replace("inf", "math.inf")
        if not isinstance(tree, Call) or tree.op == "delay":
            return self._atoms[tree]
        args = [self.atom(arg) for arg in tree.args]
        if tree.op == "**" and isinstance(exponent := tree.args[1], float):
            if exponent == 0.5:
                return self._emit("sqrt", args[0])
            if exponent.is_integer() and 0 < abs(exponent) <= _MAX_MULTIPLIED_POWER:
                product = self._multiplied(args[0], int(abs(exponent)))
                return product if exponent > 0 else self._emit("/", "(1.0)", product)
        return self.apply(tree.op, *args)

    def apply(self, op: str, *args: str) -> str:
        if op in ("min", "max") and args[0] == args[1]:
            return args[0]
        if all(map(is_fixed, args)):
            return self._emit(op, *args)
        if op == "/" and self._inverts(args[1]):
            return self._emit("*", args[0], self._emit("/", "(1.0)", args[1]))
        if op in ("+", "-"):
            left, right = args
            sign = "-" if op == "-" else ""
            if right in self._factors:
                a, b = self._factors[right]
                return self._emit("fma", sign + a, b, left)
            if left in self._factors:
                return self._emit("fma", *self._factors[left], sign + right)
        return self._emit(op, *args)

    def _multiplied(self, base: str, exponent: int) -> str:
        if exponent == 1:
            return base
        half = self._multiplied(base, exponent // 2)
        square = self._emit("*", half, half)
        return self._emit("*", square, base) if exponent % 2 else square

    def _emit(self, op: str, *args: str) -> str:
        if (key := (op, *args)) not in self._known:
            if all(map(is_fixed, args)):
                name, operations = fixed(self._rows.add_rows()), self.fixed
            else:
                name, operations = f"v{len(self.varying)}", self.varying
                if op == "*":
                    self._factors[name] = args[0], args[1]
            operations.append(Operation(name, op, args))
            self._known[key] = name
        return self._known[key]
