"""Turn trees into straight-line operations, in names of our own.

Equal subexpressions are computed once. Those of parameters alone move out of the step, to be
computed when a lane takes a point. An atom is a literal `(1.5)`, a row that is fixed for a point
`fixed[640]`, a row that changes `live[640]`, or the name of an earlier operation.

A random draw escapes both: it has a number of its own, and it reads a row that changes.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

from ..._spec.formulas.curves import Curve
from ..._spec.formulas.operator_fields import Operator, Shape
from ..._spec.formulas.operators import OPERATORS
from ..._spec.formulas.trees import Call, Tree
from ..lanes.layout import KernelLayout
from .atoms import is_row, row_of
from .draws import DrawWriter
from .interpolation import curve_table

# A whole power up to this is written as a few products, in place of a logarithm and an exponential.
_MAX_MULTIPLIED_POWER = 16
_ONE = "(1.0)"
# The operator of a tree that is 1 if a draw with a bad argument has gone into any of its arguments.
HAS_BAD_DRAW = "has_bad_draw"


class Operation(NamedTuple):
    """One line of generated code, which gives a value to the atom `name`.

    `op` is the name of an operator, or else a form: code such as "f({0}, {1})". Each argument is
    an atom, which may have a minus sign before it.
    """

    name: str
    op: str
    args: tuple[str, ...]

    @property
    def operator(self) -> Operator | None:
        """Return the entry in the table of operators, or None if `op` is a form."""
        return OPERATORS.get(self.op)

    @property
    def form(self) -> str:
        """Return the code of the right side, with {0}, {1} and so on for the arguments."""
        operator = self.operator
        return self.op if operator is None else operator.code

    @property
    def line(self) -> str:
        """Return the whole line of code, such as `v3 = v1 * v2`."""
        return f"{self.name} = {self.form.format(*self.args)}"

    @property
    def inputs(self) -> Sequence[str]:
        """Return the atoms that are read, with no minus signs."""
        if "-" not in "".join(self.args):  # This is the usual case, and much the quicker.
            return self.args
        return [arg.lstrip("-") for arg in self.args]

    def renamed(self, names: Mapping[str, str]) -> "Operation":
        """Return the operation with its result and its inputs replaced where `names` has them.

        An input keeps any minus sign before it. This lets the same operation be done on other rows.
        """
        name, op, old_args = self
        args = []
        for arg in old_args:
            args.append("-" + names.get(arg[1:], arg[1:]) if arg[0] == "-" else names.get(arg, arg))
        return Operation(names.get(name, name), op, tuple(args))


def fixed(row: int) -> str:
    """Return the atom of a row that is the same throughout a run."""
    return f"fixed[{row}]"


def live(row: int) -> str:
    """Return the atom of a row that changes during a run."""
    return f"live[{row}]"


def staged(row: int) -> str:
    """Return the atom of a variable's row that each stage has. `row` is that of stage 0.

    Only a large model's programs have such atoms. They take that of `Lane.stage_in_hand`.
    """
    return f"staged[{row}]"


def store(row: int, atom: str) -> Operation:
    """Return the operation that copies a value into a row."""
    return Operation(live(row), "=", (atom,))


def is_fixed(atom: str) -> bool:
    """Return whether an atom is a literal or a fixed row.

    A literal is written in parentheses. Neither kind changes during a run, so an operation on them
    alone need be done only once for a point.
    """
    return atom.startswith(("(", "fixed[", "-(", "-fixed["))


def behind(operations: Sequence[Operation], atoms: Iterable[str]) -> list[Operation]:
    """Return the operations that are needed to compute `atoms`, in their given order.

    It goes backwards, so that each needed operation makes its own inputs needed in turn.
    """
    needed = set(atoms)
    if not needed:
        return []
    for name, _, args in reversed(operations):
        if name in needed:
            for arg in args:
                needed.add(arg.lstrip("-"))
    return [operation for operation in operations if operation.name in needed]


def rows_written_and_read(program: Sequence[Operation], inputs: Iterable[str]) -> set[str]:
    """Return those of a program's inputs that name a row which the program also writes."""
    written = {row_of(operation.name) for operation in program if is_row(operation.name)}
    return {atom for atom in inputs if is_row(atom) and row_of(atom) in written}


class Formulas:
    """Collects the operations that compute trees.

    `fixed` operations run once for a point, and `varying` ones at each evaluation. `atoms` gives
    the atom of each name and delay, and `rows` makes room for the results of fixed operations. A
    division becomes a product with an inverse where `inverts` is true of its divisor's atom.
    """

    def __init__(
        self,
        atoms: Mapping[Tree, str],
        rows: KernelLayout,
        inverts: Callable[[str], bool] = is_fixed,
    ) -> None:
        """Start with no operations. `atoms` says how generated code reads each name.

        `inverts` says of a divisor's atom whether to multiply by its inverse instead of dividing.
        """
        self.fixed: list[Operation] = []
        self.varying: list[Operation] = []
        self._atoms = dict(atoms)
        self._rows = rows
        self._inverts = inverts
        self._results: dict[tuple[str, ...], str] = {}  # by the operator and its arguments
        self._factors: dict[str, tuple[str, str]] = {}  # of each varying product
        # The atom of each call that has been written since a name last changed its atom, by the
        # call's identity. Holding the call keeps any other from getting that identity.
        self._calls_done: dict[int, tuple[str, Call]] = {}
        self._places: dict[str, int] = {}  # in `varying`, of the operation that gives each atom
        self._draws = DrawWriter(self.apply, self._atoms)

    def define(self, terms: Iterable[tuple[str, Tree]]) -> None:
        """Compute these terms in order, so that later trees can read them by name."""
        for name, tree in terms:
            self._bind(name, self.atom(tree))

    def rebind(self, atoms: Mapping[Tree, str]) -> None:
        """Set the atom from which each of these names is read in the trees that follow.

        This lets the same formulas be evaluated at another state or time. A term that depends on
        these names keeps its earlier value until it is passed to `define` again.
        """
        for name, atom in atoms.items():
            self._bind(name, atom)

    def _bind(self, name: Tree, atom: str) -> None:
        """Give a name its atom. If it had another, calls that read it must be written anew."""
        if self._atoms.get(name, atom) != atom:
            self._calls_done.clear()
        self._atoms[name] = atom

    def atom(self, tree: Tree) -> str:
        """Return the atom that holds the value of `tree`, and add the operations that it needs.

        A constant power of 1/2 becomes a square root, and a small whole one becomes products. A
        delay is read like a name, since the stepper supplies its value.
        """
        if isinstance(tree, str):
            return self._atoms[tree]
        if isinstance(tree, float):
            # Python writes infinity as `inf`, which generated code knows only as `math.inf`.
            return f"({float(tree)!r})".replace("inf", "math.inf")
        if isinstance(tree, Curve) and tree not in self._atoms:
            # A curve is read through a row that points to its table.
            row = self._rows.add_rows()
            self._rows.settings[row], self._atoms[tree] = curve_table(tree), fixed(row)
        if not isinstance(tree, Call) or tree.op == "delay":
            return self._atoms[tree]
        known = self._calls_done.get(id(tree))
        if known is None:
            known = self._calls_done[id(tree)] = self._atom_of_call(tree), tree
        return known[0]

    def _atom_of_call(self, tree: Call) -> str:
        """Add the operations of a call and of its arguments, and return the atom of its value."""
        args = list(map(self.atom, tree.args))
        if tree.op == HAS_BAD_DRAW:
            return self._draws.fault(self._not_yet_looked_at(args), args)
        if OPERATORS[tree.op].shape is Shape.DRAW:
            return self._draws.atom(tree.op, args)
        if tree.op == "**" and isinstance(tree.args[1], float):
            exponent = tree.args[1]
            if exponent == 0.5:
                return self._emit("sqrt", args[0])
            if exponent.is_integer() and 0 < abs(exponent) <= _MAX_MULTIPLIED_POWER:
                product = self._power_by_squaring(args[0], int(abs(exponent)))
                return product if exponent > 0 else self._emit("/", _ONE, product)
        return self.apply(tree.op, *args)

    def _not_yet_looked_at(self, atoms: Iterable[str]) -> list[tuple[str, str, Sequence[str]]]:
        """Return, in order, the operations behind `atoms` that were never searched for bad draws.

        Each is given as its name, its operator and its inputs.
        """
        places, pending = set(), list(atoms)
        while pending:
            atom = pending.pop()
            place = self._places.get(atom)
            if not (place is None or place in places or self._draws.has_looked_at(atom)):
                places.add(place)
                pending += self.varying[place].inputs
        operations = [self.varying[place] for place in sorted(places)]
        return [(each.name, each.op, each.inputs) for each in operations]

    def apply(self, op: str, *args: str) -> str:
        """Return the atom that holds the result of an operator, or a form, on these atoms.

        An operation on fixed atoms runs once for a point, so it is added as it is. Any other is
        made cheaper where it can be: a division by an inverse, and a sum by a fused multiply-add.
        """
        if op in ("min", "max") and args[0] == args[1]:
            return args[0]
        if op == "/" and self._inverts(args[1]) and not all(map(is_fixed, args)):
            return self._emit("*", args[0], self._emit("/", _ONE, args[1]))
        if op in ("+", "-"):
            return self._sum(op, *args)
        return self._emit(op, *args)

    def _sum(self, op: str, left: str, right: str) -> str:
        """Add or subtract, by a fused multiply-add if either side is a product.

        `op` is "+" or "-". `fma(a, b, c)` is a * b + c in one instruction. To subtract, the minus
        sign goes on a factor of the product, or on c.
        """
        sign = "-" if op == "-" else ""
        if right in self._factors:
            a, b = self._factors[right]
            return self._emit("fma", sign + a, b, left)
        if left in self._factors:
            a, b = self._factors[left]
            return self._emit("fma", a, b, sign + right)
        return self._emit(op, left, right)

    def _power_by_squaring(self, base: str, exponent: int) -> str:
        """Return the atom of a whole power of at least 1, as products, which cost less than pow."""
        if exponent == 1:
            return base
        half = self._power_by_squaring(base, exponent // 2)
        square = self._emit("*", half, half)
        return self._emit("*", square, base) if exponent % 2 else square

    def _emit(self, op: str, *args: str) -> str:
        """Add exactly this operation, unless it is there already, and return its result's atom.

        The result gets a row if all arguments are fixed, and is otherwise a local variable.
        """
        key = (op, *args)
        if key in self._results:
            return self._results[key]
        if all(map(is_fixed, args)):
            name = fixed(self._rows.add_rows())
            self.fixed.append(Operation(name, op, args))
        else:
            name = f"v{len(self.varying)}"
            self._places[name] = len(self.varying)
            self.varying.append(Operation(name, op, args))
            if op == "*":
                self._factors[name] = args[0], args[1]
        self._results[key] = name
        return name
