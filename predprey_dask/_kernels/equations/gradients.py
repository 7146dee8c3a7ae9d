"""Differentiate a list of operations by all species at once, to get a sparse Jacobian.

A *gradient* has a value's derivative by each unknown that it depends on, and by TIME. The
*unknowns* are numbered, and the variables come first.

A value such as the total of a family depends on many species and is read by many. It would fill the
whole Jacobian, so it becomes an *auxiliary* unknown: those who read it have a derivative by it, and
its own gradient is one more linear equation.

A jump counts as having the derivative 0, and a kink has that of the side on which the state is.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from functools import cache

from ..._spec.formulas.trees import Call
from .arithmetic import Operand, Value
from .derivatives import Derivatives, Slope
from .formulas import Formulas, Operation

Gradient = dict[int, Operand]
TIME = -1  # in place of the number of an unknown

# A value becomes an unknown if it depends on more unknowns than this, and has more readers too.
_MOST_SHARED = 8
_LINEAR = {"=": (1.0,), "neg": (-1.0,), "+": (1.0, 1.0), "-": (1.0, -1.0), "finite": (1.0,)}
_CHOICES = ("ifelse", "held_branch", "if_less", "unless_zero", "min", "max", "waiting")
_ARGUMENT_NAMES = ("argument:0", "argument:1")  # No name in a model can hold a colon.
_ZERO_UNLESS_FINITE = "select(abs({0}) < math.inf, {0}, 0.0)"


class TooManyDerivatives(Exception):
    """The gradients would take more operations than were allowed."""


class Gradients:
    """The gradient of each operation's result, by the chain rule from the first to the last.

    The operations that compute them are added to `formulas`. The attribute `auxiliary` has the
    gradient of each auxiliary unknown by its number. None of those has a derivative by TIME.
    """

    def __init__(
        self,
        formulas: Formulas,
        operations: Sequence[Operation],
        known: Mapping[str, Gradient],
        first_auxiliary: int,
        most_operations: int,
    ) -> None:
        """`known` gives the gradients of the atoms from which the operations start."""
        self.auxiliary: dict[int, Gradient] = {}
        self._formulas, self._known = formulas, dict(known)
        readers = Counter(atom for each in operations for atom in each.inputs)
        limit = len(formulas.varying) + most_operations
        for operation in operations:
            if operation.name in known:
                continue
            gradient = self._of_operation(operation)
            if min(len(gradient), readers[operation.name]) > _MOST_SHARED:
                gradient = self._as_unknown(gradient, first_auxiliary + len(self.auxiliary))
            self._known[operation.name] = gradient
            if len(formulas.varying) > limit:
                raise TooManyDerivatives

    def of(self, atom: str) -> Gradient:
        """Return an atom's gradient, which is empty if it is constant. It must not be changed."""
        return self._known.get(atom, {})

    def _as_unknown(self, gradient: Gradient, number: int) -> Gradient:
        """Make a value the auxiliary unknown with this number, and return its new gradient."""
        self.auxiliary[number] = {key: slope for key, slope in gradient.items() if key != TIME}
        if TIME in gradient:
            return {number: 1.0, TIME: gradient[TIME]}
        return {number: 1.0}

    def _of_operation(self, operation: Operation) -> Gradient:
        """Return the gradient of an operation's result, from those of its arguments."""
        gradients = [self._of_argument(arg) for arg in operation.args]
        if not any(gradients):
            return {}
        if operation.op in _LINEAR:
            return _combined(_LINEAR[operation.op], gradients)
        if operation.op in _CHOICES:
            return self._of_choice(operation, gradients)
        if operation.op in ("*", "fma"):
            first, second = (self._value(arg) for arg in operation.args[:2])
            return _combined((second, first, 1.0), gradients)
        # A root has no finite slope at 0, and 1 / (1 + exp(x)) has the slope 0 times infinity once
        # the exponential overflows. The value is sound in both cases, so the slope is taken as 0.
        gradient = _combined(self._partials(operation, gradients), gradients)
        return {key: _zero_unless_finite(slope) for key, slope in gradient.items()}

    def _of_argument(self, arg: str) -> Gradient:
        """Return the gradient of an atom that may have a minus sign before it."""
        if arg.startswith("-"):
            return {key: -slope for key, slope in self.of(arg[1:]).items()}
        return self.of(arg)

    def _value(self, arg: str) -> Value:
        """Return the value of an atom that may have a minus sign before it."""
        if arg.startswith("-"):
            return -Value(self._formulas, arg[1:])
        return Value(self._formulas, arg)

    def _partials(self, operation: Operation, gradients: Sequence[Gradient]) -> list[Operand]:
        """Return a function's derivative by each argument, or 0 where that is constant."""
        if operation.op == "/":
            inverse = 1.0 / self._value(operation.args[1])
            return [inverse, -(self._value(operation.name) * inverse)]
        atoms = [self._value(arg).atom for arg in operation.args]
        self._formulas.rebind(dict(zip(_ARGUMENT_NAMES, atoms, strict=False)))
        partials: list[Operand] = []
        for place, gradient in enumerate(gradients):
            tree = _partial(operation.op, len(gradients), place) if gradient else None
            partials.append(0.0 if tree is None else self._value(self._formulas.atom(tree)))
        return partials

    def _of_choice(self, operation: Operation, gradients: Sequence[Gradient]) -> Gradient:
        """Return the gradient of the branch that is taken, even if the other's is undefined."""
        op, (first, second) = operation.op, map(self._value, operation.args[:2])
        then, otherwise = gradients[-2:]
        if op == "waiting":
            # A rate of exactly 0 may be about to rise, as it is when its supply starts from 0 too.
            condition, then, otherwise = (first > 0.0) | (second >= 0.0), gradients[1], {}
        elif op == "unless_zero":
            condition, then, otherwise = first, gradients[1], {}
        elif op in ("min", "if_less"):
            condition = first < second
        elif op == "max":
            condition = first > second
        else:
            condition = first
        return {
            key: condition.choose(then.get(key, 0.0), otherwise.get(key, 0.0))
            for key in then | otherwise
        }


@cache
def _partial(op: str, argument_count: int, place: int) -> Slope:
    """Return the tree of an operator's derivative by one argument, in _ARGUMENT_NAMES."""
    if argument_count > len(_ARGUMENT_NAMES):
        raise ValueError(f"The operator {op} has no rule for its gradient.")
    call = Call(op, _ARGUMENT_NAMES[:argument_count])
    return Derivatives({_ARGUMENT_NAMES[place]: 1.0}, [], []).of(call)


def _combined(factors: Sequence[Operand], gradients: Sequence[Gradient]) -> Gradient:
    """Return the sum of the gradients, each times its factor. Any further factor is ignored."""
    result: Gradient = {}
    # A long sum adds one short gradient after another to a long one, which is then only copied.
    pairs = sorted(zip(factors, gradients, strict=False), key=lambda pair: -len(pair[1]))
    for factor, gradient in pairs:
        if factor == 0:
            continue
        if factor == 1 and not result:
            result = dict(gradient)
            continue
        for key, slope in gradient.items():
            result[key] = result[key] + factor * slope if key in result else factor * slope
    return result


def _zero_unless_finite(slope: Operand) -> Operand:
    return slope.apply(_ZERO_UNLESS_FINITE) if isinstance(slope, Value) else slope
