"""Read the partial derivatives that the table of operators gives as text."""

from functools import cache

from .expressions import parse
from .operators import OPERATORS
from .trees import Tree

ARGUMENT_NAMES = ("x", "y")
RESULT_NAME = "v"


@cache
def partials_of(op: str) -> tuple[Tree, ...]:
    """Return an operator's derivative by each argument, or nothing if the table gives none.

    In these trees, x and y are the arguments and v is the operator's result.
    """
    names = (*ARGUMENT_NAMES, RESULT_NAME)
    return tuple(parse(text, names, f"the derivative of {op}") for text in OPERATORS[op].partials)
