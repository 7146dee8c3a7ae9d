"""Many runs of one point, each with a seed of its own."""

import numpy as np

from .._spec.problem import Problem
from .._spec.uncertainty.quasi_random import OWN_SEED, quasi_random_seeds, splitmix64

MAX_RUNS = 2**24
# A 95 % normal interval reaches this many standard deviations to each side.
Z = 1.959964


def has_own_climates(problem: Problem) -> bool:
    """Return whether each run gets a random climate of its own."""
    return problem.has_random_climate() and not problem.climate.shared


def seeds_of(problem: Problem, runs: int, family: int = 0) -> dict[str, np.ndarray]:
    """Return a column with a seed for each run, under the name of the parameter that takes it.

    If the climate is shared, `seed` stays as it is, and only the model's own stochasticity varies.
    Each `family` gives an independent set of seeds.
    """
    key = splitmix64(splitmix64(problem.values["seed"]) + np.uint64(family))
    is_shared = problem.has_random_climate() and problem.climate.shared
    return {OWN_SEED if is_shared else "seed": quasi_random_seeds(key, np.arange(runs))}
