"""Many runs of one point, each with a seed of its own."""

from typing import Any

import numpy as np

from .._spec.problem import Problem
from .._spec.uncertainty.quasi_random import OWN_SEED, mixed, quasi_random_seeds

MAX_RUNS = 2**24
Z = 1.959964  # standard deviations in half of a 95 % interval


def has_own_climates(problem: Problem) -> bool:
    return problem.has_random_climate() and not problem.climate.shared


def seeds_of(problem: Problem, runs: int, family: int = 0) -> dict[str, Any]:
    """As a column of points. The climate stays that of `seed` if it is shared."""
    key = mixed(mixed(problem.values["seed"]) + np.uint64(family))
    is_shared = problem.has_random_climate() and problem.climate.shared
    return {OWN_SEED if is_shared else "seed": quasi_random_seeds(key, np.arange(runs))}
