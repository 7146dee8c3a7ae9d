"""A stochastic stage-structured model, against a scalar numba loop and NumPy over all runs.

All solve the built-in `stage-structured` for 100 years, and stop a run at its threshold. numba has
two sets of samplers, its own `np.random` functions and its port of NumPy's `Generator`, so both
are measured. Times are of the processor, and exclude compiling.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
from numba import njit

from predprey_dask._kernels.solve import solve
from predprey_dask._spec.problem import make_problem

from . import job
from .stochastic import HEADS, compare
from .tables import Blocks, table

_YEARS = 100
_PROBLEM = make_problem("stage-structured", folder=None)
_VALUES = _PROBLEM.values
_FECUNDITY, _SQUARED_CV = _VALUES["fecundity"], _VALUES["fecundity_cv"] ** 2
_SHAPE1 = _VALUES["precision"] * _VALUES["adult_survival"]
_SHAPE2 = _VALUES["precision"] - _SHAPE1
_JUVENILE_SURVIVAL = _VALUES["juvenile_survival"]
_MATURING = _VALUES["subadult_survival"] * _VALUES["maturation"]
_STAYING = _VALUES["subadult_survival"] - _MATURING
_MATURING_IF_NOT_STAYING = _MATURING / (1 - _STAYING)


class Case(NamedTuple):
    """The parameters that differ from the model's defaults. `J0` serves for subadults too."""

    J0: float
    A0: float
    K: float
    bycatch: float
    releases: float
    quasi_extinction: float


_CASES = {
    "About ten animals": Case(2.0, 4.0, 5.0, 0.07, 1.0, 0.0),
    "About a hundred animals": Case(40.0, 80.0, 500.0, 0.07, 0.0, 20.0),
    "About 10,000 animals": Case(3e3, 6e3, 2e4, 0.0, 0.0, 20.0),
}
_RUNS = 8192  # NumPy needs so many to make up for the cost of its calls.


@njit(error_model="numpy")
def _with_own_samplers(case: Case, runs: int) -> np.ndarray:
    times = np.full(runs, float(_YEARS))
    for run in range(runs):
        juveniles, subadults, adults = int(case.J0), int(case.J0), int(case.A0)
        for year in range(1, _YEARS + 1):
            fecundity = _FECUNDITY * np.random.gamma(1 / _SQUARED_CV, _SQUARED_CV)
            survival = np.random.beta(_SHAPE1, _SHAPE2) * (1 - case.bycatch)
            staying = np.random.binomial(subadults, _STAYING)
            maturing = np.random.binomial(subadults - staying, _MATURING_IF_NOT_STAYING)
            subadults = staying + np.random.binomial(juveniles, _JUVENILE_SURVIVAL)
            juveniles = np.random.poisson(
                fecundity * adults / (1 + adults / case.K) + case.releases
            )
            adults = maturing + np.random.binomial(adults, survival)
            if juveniles + subadults + adults <= case.quasi_extinction:
                times[run] = year
                break
    return times


@njit(error_model="numpy")
def _with_generator(random: np.random.Generator, case: Case, runs: int) -> np.ndarray:
    times = np.full(runs, float(_YEARS))
    for run in range(runs):
        juveniles, subadults, adults = int(case.J0), int(case.J0), int(case.A0)
        for year in range(1, _YEARS + 1):
            fecundity = _FECUNDITY * random.gamma(1 / _SQUARED_CV, _SQUARED_CV)
            survival = random.beta(_SHAPE1, _SHAPE2) * (1 - case.bycatch)
            staying = random.binomial(subadults, _STAYING)
            maturing = random.binomial(subadults - staying, _MATURING_IF_NOT_STAYING)
            subadults = staying + random.binomial(juveniles, _JUVENILE_SURVIVAL)
            juveniles = random.poisson(fecundity * adults / (1 + adults / case.K) + case.releases)
            adults = maturing + random.binomial(adults, survival)
            if juveniles + subadults + adults <= case.quasi_extinction:
                times[run] = year
                break
    return times


def with_numpy(random: np.random.Generator, case: Case, runs: int) -> np.ndarray:
    """Return the survival times. Each year draws for all the runs that are left at once."""
    times, left = np.full(runs, float(_YEARS)), np.arange(runs)
    juveniles, subadults, adults = (np.full(runs, int(n)) for n in (case.J0, case.J0, case.A0))
    for year in range(1, _YEARS + 1):
        fecundity = _FECUNDITY * random.gamma(1 / _SQUARED_CV, _SQUARED_CV, len(left))
        survival = random.beta(_SHAPE1, _SHAPE2, len(left)) * (1 - case.bycatch)
        staying = random.binomial(subadults, _STAYING)
        maturing = random.binomial(subadults - staying, _MATURING_IF_NOT_STAYING)
        subadults = staying + random.binomial(juveniles, _JUVENILE_SURVIVAL)
        juveniles = random.poisson(fecundity * adults / (1 + adults / case.K) + case.releases)
        adults = maturing + random.binomial(adults, survival)
        lives = juveniles + subadults + adults > case.quasi_extinction
        if not lives.all():
            times[left[~lives]] = year
            left, juveniles = left[lives], juveniles[lives]
            subadults, adults = subadults[lives], adults[lives]
    return times


def _ours(case: Case, runs: int) -> np.ndarray:
    problem = _PROBLEM.with_values({**case._asdict(), "S0": case.J0})
    return solve(problem, {"seed": np.arange(float(runs))}).outputs["survival_time"]


def measure(quick: bool) -> Blocks:
    job.use_one_core()
    random, rows = np.random.default_rng(0), []
    for title, case in _CASES.items():
        others = {
            "A scalar loop, `np.random`": (partial(_with_own_samplers, case), _RUNS // 8),
            "A scalar loop, `Generator`": (partial(_with_generator, random, case), _RUNS // 4),
            "NumPy over all runs": (partial(with_numpy, random, case), _RUNS),
        }
        ours = partial(_ours, case), _RUNS
        rows += compare(f"{title}; the survival time", ours, others, quick)
    return {"viability": table(HEADS, rows, ["numpy"])}
