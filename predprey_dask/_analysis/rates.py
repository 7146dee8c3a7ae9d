"""A model's rates in NumPy, for questions that need no trajectory."""

import numpy as np

from .._spec.formulas.trees import Call, Tree
from .._spec.formulas.values import value_of
from .._spec.model.structure import Model
from .._spec.problem import Problem


def rate_trees(model: Model) -> list[Tree]:
    """Return each species' rate of change. In discrete time that is its change in one step."""
    if model.is_map:
        return [Call("-", (each.rate, each.name)) for each in model.species]
    return [each.rate for each in model.species]


def rates(problem: Problem, densities: np.ndarray, climate: float) -> np.ndarray:
    """Return the rates of change at a constant climate, and at t = 0.

    `densities` has a row for each species, and so has the result.
    """
    model = problem.model
    known = problem.values | {"climate": climate, "t": 0.0}
    known |= dict(zip(model.species_names, densities, strict=True))
    for name, tree in model.terms_in_use:
        known[name] = value_of(tree, known)
    shape = densities[0].shape
    return np.array([np.broadcast_to(value_of(tree, known), shape) for tree in rate_trees(model)])
