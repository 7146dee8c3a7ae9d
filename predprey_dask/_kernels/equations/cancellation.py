"""Bound the terms that cancel in a rate, and so its rounding error.

A state at 0 has no size of its own to measure an error against. Where large terms cancel in its
rate, their rounding is the most that a step can be asked for.

A *bound* is the size that a result would have if none of its terms cancelled, such as |a| + |b| for
a - b. Each operator's `rounding_bound` is a template of the code for it.
"""

from collections.abc import Mapping, Sequence
from functools import cache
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
    form, fields = _form_and_fields(template)
    return Operation(f"bound_{operation.name}", form, tuple(map(atoms.__getitem__, fields)))


@cache
def _form_and_fields(template: str) -> tuple[str, list[str]]:
    """Return a template with numbers for the names in braces, and the name for each number.

    An operation has numbered arguments, and takes only those that it uses.
    """
    fields = list(dict.fromkeys(field for _, field, _, _ in Formatter().parse(template) if field))
    placeholders = {field: "{" + str(number) + "}" for number, field in enumerate(fields)}
    return template.format_map(placeholders), fields
