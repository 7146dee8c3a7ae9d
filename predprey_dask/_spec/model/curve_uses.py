"""Find the curves that a model reads with `interp`, and what it reads them at."""

from functools import lru_cache
from typing import NamedTuple

from ..formulas.curves import Curve
from ..formulas.trees import Call, Tree, operators_in, terms_behind, walk
from .structure import Model

_READING_CURVES = ("interp", "interp_slope")


class CurveUses(NamedTuple):
    point_count: int  # of all curves, with each counted once for every use of it
    inputs: frozenset[Tree]  # the names and the delays on which their arguments depend


# The result is kept for each model. The cache's size only bounds the memory that it takes.
@lru_cache(maxsize=64)
def curve_uses(model: Model) -> CurveUses:
    """Return what a solver must know of the curves in the formulas that a run evaluates."""
    arguments: list[Tree] = []
    point_count = 0
    for tree in model.formulas_in_use:
        if operators_in(tree).isdisjoint(_READING_CURVES):
            continue
        for node in walk(tree):
            if isinstance(node, Call) and isinstance(node.args[-1], Curve):
                arguments.append(node.args[0])
                point_count += node.args[-1].points.shape[1]
    arguments += [tree for _, tree in terms_behind(model.terms, arguments)]
    inputs = {
        node
        for tree in arguments
        for node in walk(tree)
        if isinstance(node, str) or (isinstance(node, Call) and node.op == "delay")
    }
    return CurveUses(point_count, frozenset(inputs))
