"""Evaluate a tree in NumPy, for questions that need no trajectory."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .curves import Curve
from .operator_fields import NumPyFunction
from .operators import OPERATORS
from .trees import Call, Tree

OPERATIONS: dict[str, NumPyFunction] = {name: entry.value for name, entry in OPERATORS.items()}


def value_of(tree: Tree, known: Mapping[str, Any]) -> Any:
    """Return a tree's value, given a number or an array for each of its names.

    Where it is undefined it is NaN, with no warning.
    """

    def value(node: Tree) -> Any:
        if isinstance(node, Call):
            return OPERATIONS[node.op](*map(value, node.args))
        if isinstance(node, Curve):
            return node.points
        return known[node] if isinstance(node, str) else node

    with np.errstate(all="ignore"):
        return value(tree)
