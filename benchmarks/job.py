"""The survival job that all solvers run, and how its error is measured."""

import math
import os
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.stats.qmc import Sobol

from predprey_dask._kernels.solve import solve
from predprey_dask._kernels.stepping.interface import Solver
from predprey_dask._spec.spec import load_spec

T_MAX, THRESHOLD, RAMP, START = 150.0, 1e-6, 0.1, (3.0, 0.003)
PROBLEM = load_spec("alternating").problem
_TOLERANCES = [10.0**-exponent for exponent in range(4, 14)]

Run = Callable[[np.ndarray], np.ndarray]  # from rows of (T1, T2) to survival times


def rates(n: Any, p: Any, climate: Any) -> tuple[Any, Any]:
    """variable-territory with its parameters as constants, for any kind of number."""
    kill = 800.0 * n * p / (0.3 + n)
    growth = 1.75 * n * (1.0 + 0.25 * climate - 0.125 * n) * n / (0.05 + n)
    return growth - kill, 0.004 * kill * p / (2e-5 + p) - 2.4 * p - 169.6 * p * p / n


def piece(index: int, good: float, bad: float) -> tuple[float, float, float]:
    """The end, first value and slope of a piece of the climate: plateau, ramp, plateau, ramp."""
    half = 0.5 * min(RAMP, good, bad)
    level = 1.0 if index % 4 < 2 else -1.0
    switch = index // 4 * (good + bad) + (good if level > 0 else good + bad)
    return (switch + half, level, -level / half) if index % 2 else (switch - half, level, 0.0)


def spells(count: int) -> np.ndarray:
    return 50 * Sobol(2, seed=1).random(count)


def ours(rtol: float, method: str = "rkf45") -> Run:
    def run(points: np.ndarray) -> np.ndarray:
        columns = {"T1": points[:, 0], "T2": points[:, 1]}
        return solve(PROBLEM, columns, Solver(rtol, method)).outputs["survival_time"]

    return run


def error(times: np.ndarray, exact: np.ndarray) -> float:
    """The geometric mean over points that die out, which no few chaotic ones can sway.

    A solver may fail at a few points if its tolerance is loose, and those are left out.
    """
    dead = (exact[: len(times)] < T_MAX) & ~np.isnan(times)
    return float(np.exp(np.log(np.abs(times - exact[: len(times)])[dead] + 1e-14).mean()))


def tolerance_for(goal: float, error_at: Callable[[float], float]) -> float | None:
    """Return the tolerance at which a solver's error is `goal`, or None if it is never so small.

    The error is taken to be a power of the tolerance between one power of 10 and the next.
    """
    looser_error = math.nan
    for tolerance in _TOLERANCES:
        error = error_at(tolerance)
        if error <= goal:
            if math.isnan(looser_error):
                return tolerance
            return tolerance * 10 ** (math.log(goal / error) / math.log(looser_error / error))
        looser_error = error
    return None


def use_one_core() -> None:
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
