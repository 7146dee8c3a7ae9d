"""A model's rates in NumPy, for questions that need no trajectory."""

import numpy as np

from .._spec.formulas.values import value_of
from .._spec.problem import Problem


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
    return np.array([np.broadcast_to(value_of(each.rate, known), shape) for each in model.species])
