"""Bound the terms that cancel in a rate, and so its rounding error.

A state at 0 has no size of its own to measure an error against. Where large terms cancel in its
rate, their rounding is the most that a step can be asked for.

A *bound* is the size that a result would have if none of its terms cancelled, such as |a| + |b| for
a - b. Each operator's `rounding_bound` is a template of the code for it.
"""

from collections.abc import Mapping, Sequence
from string import Formatter

from .formulas import Operation, behind, live

_SIZE_IF_FINITE = "select(abs({0}) < math.inf, abs({0}), 0.0)"


def rounding_bounds(varying: Sequence[Operation], rates: Mapping[int, str]) -> list[Operation]:
    """Return operations that bound each rate. They must run after the rates' own, in `varying`.

    `rates` maps the row in which to store a bound to the atom of its rate. The bound is 0 if it
    would not be finite, or if the rate's last operator has no `rounding_bound`.
    """
    operations = []
    bounds: dict[str, str] = {}  # for an atom, the atom of its bound
    for operation in behind(varying, rates.values()):
        if operation.operator is not None and operation.operator.rounding_bound:
            bound = _bound_of(operation, operation.operator.rounding_bound, bounds)
            bounds[operation.name] = bound.name
            operations.append(bound)
    for row, rate in rates.items():
        operations.append(Operation(live(row), _SIZE_IF_FINITE, (bounds.get(rate, "(0.0)"),)))
    return operations


def _bound_of(operation: Operation, template: str, bounds: Mapping[str, str]) -> Operation:
    """Fill in an operator's `rounding_bound`. An input that is not in `bounds` is its own bound.

    In the template, {v} is the result, {x}, {y} and {z} are the inputs, and {X}, {Y} and {Z} are
    their bounds.
    """
    atoms = {"v": operation.name}
    for field, atom in zip("xyz", operation.inputs, strict=False):
        atoms[field] = atom
        atoms[field.upper()] = bounds.get(atom, atom)
    # An operation has numbered arguments, and takes only those that it uses.
    fields = _fields_in(template)
    placeholders = {field: "{" + str(number) + "}" for number, field in enumerate(fields)}
    args = tuple(atoms[field] for field in fields)
    return Operation(f"bound_{operation.name}", template.format_map(placeholders), args)


def _fields_in(template: str) -> list[str]:
    """Return the names in braces, once each, in the order in which they first appear."""
    fields = [field for _, field, _, _ in Formatter().parse(template) if field]
    return list(dict.fromkeys(fields))
