"""Write the operations that bound how much of each rate a step's stages can have missed.

An atom moves if it is computed from those that the stepper names, such as `t`. Moving atoms are
enclosed over the step. Any other atom is taken to lie between its values at the step's two ends. A
rate that is a polynomial of low degree in what moves cannot hide a pulse, and needs no operation.

An enclosure is the tuple (low, high, unseen), and the `enclosed_` functions that the generated code
calls are those of `enclosures`. `between(a, b)` encloses what lies between two values. A *steep*
atom is a product or a power of so high a degree that it could be a pulse, as sin(t)^16 is. `fma(a,
b, c)` is a * b + c.
"""

from collections.abc import Iterable, Mapping, Sequence

from ..._spec.formulas.operator_fields import Shape
from ..._spec.formulas.operators import OPERATORS
from .enclosures import RESOLVED_POWER
from .formulas import Operation, behind, is_fixed

ENCLOSED = "enclosed_"  # begins the name of an atom that is an enclosure
# A product of moving factors counts as steep above this degree, since it can then be a pulse. A
# lower limit would spend time on guarding more models.
_MAX_DEGREE = 8
_PRODUCTS = ("*", "fma")  # Their first two arguments are multiplied.


class Guard:
    """Follows the atoms in `moving` through the operations in `varying`."""

    def __init__(self, varying: Sequence[Operation], moving: Iterable[str]) -> None:
        """Classify each operation by how it depends on the `moving` atoms, such as the time."""
        self._varying = [_without_held_branch(operation) for operation in varying]
        # Each moving atom has a degree, as a polynomial in the moving atoms that it is made from.
        self._degrees = dict.fromkeys(moving, 1)
        self._steep: set[str] = set()
        self._not_low_polynomials: set[str] = set()
        for operation in self._varying:
            if not self._degrees.keys().isdisjoint(operation.inputs):
                self._classify(operation)

    def can_hide_a_pulse(self, atom: str, has_kink_at_0: bool) -> bool:
        """Return whether an atom could have a pulse that the stages of a step would miss.

        With `has_kink_at_0`, only its positive part counts, and even a parabola's can be a pulse.
        """
        if atom in self._not_low_polynomials:
            return True
        return has_kink_at_0 and self._degrees.get(atom, 0) > 1

    def moves(self, atom: str) -> bool:
        """Return whether an atom is computed from one that the stepper names, such as `t`."""
        return atom in self._degrees

    def operations_between(
        self, atoms: Iterable[str], ends: Mapping[str, tuple[str, str]]
    ) -> list[Operation]:
        """Return operations that enclose each of `atoms`.

        An input in `ends` lies between the two atoms given for it, and any other is constant.

        The stochastic stepper uses this, as it has atoms for both ends already. `operations` serves
        a stepper that must first compute them.
        """
        moving, inputs = self._moving_operations_and_inputs(atoms)
        operations = [_between(atom, *ends.get(atom, (atom, atom))) for atom in inputs]
        return operations + [self._enclosing(operation) for operation in moving]

    def operations(
        self,
        atoms: Iterable[str],
        head: Sequence[Operation],
        ends: Sequence[Mapping[str, str]],
        turning: Mapping[str, tuple[str, str, str]],
    ) -> list[Operation]:
        """Return operations that enclose each of `atoms`, working out their inputs at both ends.

        `head` computes what the varying operations start from. The two mappings in `ends` rename
        its inputs for the step's first and last stage. An input in `turning` may pass the values at
        its ends. That has the atoms of its rates there, and of the step's length.
        """
        moving, inputs = self._moving_operations_and_inputs(atoms)
        needed = behind([*head, *self._varying], inputs)
        at_start, at_end = ends
        first_operations, first_names = _at_one_end(needed, "first_", at_start)
        last_operations, last_names = _at_one_end(needed, "last_", at_end)
        operations = first_operations + last_operations
        for atom in inputs:
            first, last = first_names.get(atom, atom), last_names.get(atom, atom)
            if atom in turning:
                form, arguments = "along_step({0}, {1}, {2}, {3}, {4})", turning[atom]
                operations.append(Operation(enclosure(atom), form, (first, last, *arguments)))
            else:
                operations.append(_between(atom, first, last))
        return operations + [self._enclosing(operation) for operation in moving]

    def _moving_operations_and_inputs(
        self, atoms: Iterable[str]
    ) -> tuple[list[Operation], list[str]]:
        """Return the moving operations behind `atoms`, and what else they read that can vary.

        The second list has the atoms that need an enclosure to start from: those that are neither
        fixed nor computed by a moving operation.
        """
        moving = [each for each in behind(self._varying, atoms) if self.moves(each.name)]
        results = {each.name for each in moving}
        inputs = dict.fromkeys(atom for each in moving for atom in each.inputs)
        return moving, [atom for atom in inputs if not (atom in results or is_fixed(atom))]

    def _classify(self, operation: Operation) -> None:
        """Note the degree of a result that moves, and whether it is steep or a low polynomial.

        A product adds the degrees of its two factors. A linear operation and a kink keep the
        highest degree of their inputs. Degrees over _MAX_DEGREE are all alike, so they are capped.
        """
        name, op = operation.name, operation.op
        degrees = [self._degrees.get(atom, 0) for atom in operation.inputs]
        degree = max(degrees)
        is_polynomial = is_steep = False
        if op in _PRODUCTS:
            degree_of_product = degrees[0] + degrees[1]
            degree = max(degree, degree_of_product)
            is_polynomial = True
            is_steep = min(degrees[:2]) > 0 and degree_of_product > _MAX_DEGREE
        elif _is_linear(operation, degrees):
            is_polynomial = True
        elif op == "**":
            degree *= RESOLVED_POWER  # the exponent is not known yet
            is_steep = degree > _MAX_DEGREE
        elif operation.operator is None or operation.operator.shape is not Shape.KINK:
            degree = 1  # a function has its own test of whether it is resolved

        self._degrees[name] = min(degree, _MAX_DEGREE + 1)
        if is_steep:
            self._steep.add(name)
        reads_low_polynomials = self._not_low_polynomials.isdisjoint(operation.inputs)
        if is_steep or not (is_polynomial and reads_low_polynomials):
            self._not_low_polynomials.add(name)

    def _enclosing(self, operation: Operation) -> Operation:
        """Return the operation that encloses the result of a moving one.

        It reads the enclosure of each argument. A fixed argument has none, and is read as it is. A
        fused multiply-add is enclosed as a product, to which its third argument is then added.
        """
        enclosures = [_enclosure_of_argument(i, arg) for i, arg in enumerate(operation.args)]
        form = self._enclosing_form(operation, enclosures)
        if operation.name in self._steep:
            form = f"enclosed_steep({form})"
        if operation.op == "fma":
            form = OPERATORS["+"].enclosure.format(form, enclosures[2])
        args = [
            arg if is_fixed(arg) else enclosure(atom)
            for arg, atom in zip(operation.args, operation.inputs, strict=True)
        ]
        return Operation(enclosure(operation.name), form, tuple(args))

    def _enclosing_form(self, operation: Operation, enclosures: Sequence[str]) -> str:
        """Return the table's enclosure of an operator, or a tighter or quicker one if it applies.

        For a fused multiply-add, it is the enclosure of the product alone.
        """
        op, inputs = operation.op, operation.inputs
        if op in _PRODUCTS and inputs[0] == inputs[1]:
            square = f"enclosed_square({enclosures[1]})"
            # The first factor is the bare placeholder unless it has a minus sign.
            is_plain_square = enclosures[0] == "{0}"
            return square if is_plain_square else f"enclosed_neg({square})"
        if op in _PRODUCTS:
            return OPERATORS["*"].enclosure.format(*enclosures)
        if op == "**" and is_fixed(inputs[1]):
            return f"enclosed_power({enclosures[0]}, {{1}})"
        if op == "/" and not self.moves(inputs[1]):
            # The divisor does not move, so its inverse lies between those of its two bounds.
            numerator, divisor = enclosures
            return f"enclosed_mul({numerator}, between(1 / {divisor}[0], 1 / {divisor}[1]))"
        return OPERATORS[op].enclosure.format(*enclosures)


def enclosure(atom: str) -> str:
    """Return the name of the atom that holds an atom's enclosure.

    The name must be an identifier, so `live[64]` gives `enclosed_live_64`.
    """
    return ENCLOSED + atom.replace("[", "_").replace("]", "")


def _without_held_branch(operation: Operation) -> Operation:
    """Replace `held_branch` by an `ifelse` on its mode, and leave other operations as they are.

    `held_branch(mode, condition, a, b)` chooses by the mode, and by the condition only where that
    choice is undefined. Elsewhere the two operators are equal, so the plainer one is enclosed.
    """
    if operation.op != "held_branch":
        return operation
    mode, _, then, otherwise = operation.args
    return Operation(operation.name, "ifelse", (mode, then, otherwise))


def _is_linear(operation: Operation, degrees: Sequence[int]) -> bool:
    """Return whether a result is linear in its moving inputs, those with a degree over 0.

    A quotient is, if its divisor does not move. A choice between branches counts as linear too.
    """
    if operation.op == "/":
        return degrees[1] == 0
    operator = operation.operator
    return operator is not None and (operator.is_linear or operator.shape is Shape.BRANCH)


def _enclosure_of_argument(number: int, arg: str) -> str:
    """Return the code, within a form, for the enclosure of the argument with this number.

    The placeholder of a fixed argument will hold a plain number, so it is made into an enclosure.
    That of any other will hold an enclosure without the argument's minus sign, so that is put back.
    """
    placeholder = "{" + str(number) + "}"
    if is_fixed(arg):
        return f"between({placeholder}, {placeholder})"
    if arg.startswith("-"):
        return f"enclosed_neg({placeholder})"
    return placeholder


def _at_one_end(
    operations: Sequence[Operation], prefix: str, given: Mapping[str, str]
) -> tuple[list[Operation], dict[str, str]]:
    """Return a copy of the operations for one end of the step, and each atom's name there.

    An atom in `given` is read from the atom given for it, and is not computed.
    """
    names = {each.name: prefix + each.name for each in operations} | dict(given)
    return [each.renamed(names) for each in operations if each.name not in given], names


def _between(atom: str, one_end: str, other_end: str) -> Operation:
    """Return the operation that encloses an atom by its values at the step's two ends."""
    return Operation(enclosure(atom), "between({0}, {1})", (one_end, other_end))
