"""Atoms with Python's operators, so that a numerical method can be written as its formulas are.

`a * b + c` on values computes nothing. It adds operations to the code that is being generated.
"""

from collections.abc import Iterable

from .formulas import Formulas


class Value:
    """A number that the generated code will compute, held as an atom of `formulas`.

    Each operator adds one operation to `formulas`, and returns the value for its result. A
    comparison thus returns no bool, but a condition: a value that will be 1 or 0.
    """

    def __init__(self, formulas: Formulas, atom: str) -> None:
        self.formulas = formulas
        self.atom = atom

    def apply(self, op: str, *args: "Operand") -> "Value":
        """Apply an operator, or a form such as "f({0}, {1})", to this value and then `args`."""
        return self._result_of(op, self, *args)

    def _result_of(self, op: str, *args: "Operand") -> "Value":
        """Add the operation `op` on exactly these operands, and return its result."""
        atoms = [self._atom_of(arg) for arg in args]
        return Value(self.formulas, self.formulas.apply(op, *atoms))

    def _atom_of(self, operand: "Operand") -> str:
        """Return the atom of a value, or the literal atom of a plain number."""
        if isinstance(operand, Value):
            return operand.atom
        return self.formulas.atom(float(operand))

    def __add__(self, other: "Operand") -> "Value":
        """Return the sum. Adding the plain number 0 needs no operation."""
        return self if other == 0 else self._result_of("+", self, other)

    def __sub__(self, other: "Operand") -> "Value":
        return self._result_of("-", self, other)

    def __rsub__(self, other: float) -> "Value":
        """Return `other - self`, where a plain number stands on the left."""
        return self._result_of("-", other, self)

    def __mul__(self, other: "Operand") -> "Value":
        """Return the product. Multiplying by the plain number 1 needs no operation."""
        return self if other == 1 else self._result_of("*", self, other)

    def __truediv__(self, other: "Operand") -> "Value":
        return self._result_of("/", self, other)

    def __rtruediv__(self, other: float) -> "Value":
        """Return `other / self`, where a plain number stands on the left."""
        return self._result_of("/", other, self)

    def __neg__(self) -> "Value":
        return self._result_of("neg", self)

    def __abs__(self) -> "Value":
        return self._result_of("abs", self)

    def __lt__(self, other: "Operand") -> "Value":
        return self._result_of("<", self, other)

    def __le__(self, other: "Operand") -> "Value":
        return self._result_of("<=", self, other)

    def __gt__(self, other: "Operand") -> "Value":
        return self._result_of(">", self, other)

    def __ge__(self, other: "Operand") -> "Value":
        return self._result_of(">=", self, other)

    def __and__(self, other: "Value") -> "Value":
        """Return the condition that both hold. This is `&`, as `and` cannot be overloaded."""
        return self._result_of("and", self, other)

    def __or__(self, other: "Value") -> "Value":
        """Return the condition that either holds. This is `|`, as `or` cannot be overloaded."""
        return self._result_of("or", self, other)

    def __invert__(self) -> "Value":
        """Return the opposite condition. This is `~`, as `not` cannot be overloaded."""
        return self._result_of("not", self)

    __radd__ = __add__
    __rmul__ = __mul__

    def choose(self, then: "Operand", otherwise: "Operand") -> "Value":
        """Return `then` where this condition holds, and `otherwise` where it does not."""
        return self._result_of("ifelse", self, then, otherwise)

    def at_most(self, limit: "Operand") -> "Value":
        """Return the smaller of this value and the limit, or the limit if this value is NaN."""
        return self.apply("smaller({0}, {1})", limit)

    def at_least(self, limit: "Operand") -> "Value":
        """Return the larger of this value and the limit, or the limit if this value is NaN."""
        return self.apply("larger({0}, {1})", limit)

    def sqrt(self) -> "Value":
        return self.apply("sqrt")


Operand = Value | float


def total(values: Iterable[Value]) -> Value:
    """Return the sum of one or more values.

    The sum starts from the first value, and not from the plain 0, so that it is always a `Value`.
    """
    first, *others = values
    return sum(others, first)


def greatest(values: Iterable[Value]) -> Value:
    """Return the greatest of one or more values. A NaN is passed over unless it comes first."""
    result, *others = values
    for value in others:
        result = value.at_least(result)
    return result
