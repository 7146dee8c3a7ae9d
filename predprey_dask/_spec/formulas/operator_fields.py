"""What an entry in the table of operators can say. The table itself is in `operators`."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any

# It takes and gives numbers or arrays, which may be real or complex.
NumPyFunction = Callable[..., Any]


class Shape(Enum):
    """How an operator's result changes as its arguments change."""

    SMOOTH = auto()
    KINK = auto()  # The result is continuous, and linear on each side of a kink.
    COMPARISON = auto()  # The result is 1 or 0.
    LOGIC = auto()  # The result is 1 or 0, and any argument but 0 counts as true.
    SIGN = auto()  # The result is -1, 0 or 1.
    WHOLE_PART = auto()  # The result jumps to the next whole number.
    REMAINDER = auto()  # The result is what a whole part leaves, so it jumps where that does.
    BRANCH = auto()  # The result is one of the last two arguments, as the others decide.
    DRAW = auto()  # The result is a random number.
    SPECIAL = auto()  # The code that makes this operator also deals with it.


class ZeroIf(Enum):
    """Which arguments must be 0 for an operator's result to be 0."""

    UNKNOWN = auto()
    FIRST = auto()
    ANY = auto()
    ALL = auto()


class Units(Enum):
    """What an operator asks of the units of its arguments."""

    NONE = auto()  # They have no unit, as for exp.
    SAME = auto()  # Those that are added, compared or chosen between have the same unit.
    POWERS = auto()  # The result's unit is a product of powers of theirs.
    ANY = auto()  # Only their signs matter.


@dataclass(frozen=True)
class Operator:
    """All that is known of one operator.

    `code` and `enclosure` are kernel code over the names in `IMPORTS` of
    `_kernels/equations/programs.py`, in which {0}, {1} and so on stand for the arguments.
    """

    name: str
    # The result for arrays, as from NumPy or scipy.special. It must be NaN wherever `code` is.
    value: NumPyFunction
    # The result in a kernel. It may have no branch, so it uses `select` in place of `if`.
    code: str
    # Bounds on the result over a step. Here each argument is itself an enclosure.
    enclosure: str = ""
    # The derivative by each argument, in the model language. The arguments are x and y, and the
    # result is v. It is left out if it is 0, or if `Derivatives` has a rule for the operator.
    partials: tuple[str, ...] = ()
    argument_count: int = 1
    is_function: bool = True  # whether a formula can call it by its name
    takes_more_arguments: bool = False  # if so, the parser applies it to them in pairs

    reads_curve: bool = False  # if so, its last argument is a `Curve` and not a number

    shape: Shape = Shape.SMOOTH
    zero_if: ZeroIf = ZeroIf.UNKNOWN
    units: Units = Units.NONE
    is_linear: bool = False
    keeps_whole_numbers: bool = False
    draws_whole_numbers: bool = False  # it is a draw of a count, whatever its arguments are
    may_be_undefined: bool = False  # for some finite arguments, other than by a division by 0
    has_infinite_slope: bool = False  # at a place where the result itself is finite

    # Kernel code for the size that the result's rounding error is proportional to. {x}, {y} and
    # {z} are the arguments, {X}, {Y} and {Z} are their own such sizes, and {v} is the result. If
    # it is left out, that size is the result itself.
    rounding_bound: str = ""
    # The result for Python's floats. Only operators that have this can be used in an index.
    on_numbers: Callable[..., float] | None = None
    # The complex step follows from `value` and `partials`, unless one of these two is given. They
    # are the result for complex arguments, and the derivative of a function of one argument.
    complex_value: NumPyFunction | None = None
    numpy_derivative: NumPyFunction | None = None

    @property
    def is_piecewise_constant(self) -> bool:
        """Return whether the result is a whole number that changes only by jumping."""
        return self.shape in (Shape.COMPARISON, Shape.LOGIC, Shape.SIGN, Shape.WHOLE_PART)

    @property
    def jumps(self) -> bool:
        """Return whether the result jumps where a continuous quantity passes a level."""
        return self.shape in (Shape.COMPARISON, Shape.SIGN, Shape.WHOLE_PART, Shape.REMAINDER)
