"""The cost of each day of a daily record, and of a measured curve."""

from functools import partial
from typing import Any

import numpy as np

from predprey_dask._kernels.solve import solve
from predprey_dask._spec.problem import make_problem

from .job import use_one_core
from .tables import Blocks, duration, rounded, table, times
from .turns import Turn, in_turns

_POINTS, _DAYS, _SECONDS = 64, 3652, 6
_FIRST = "Days as steps"
_SLOWEST = "Days joined by ramps, through a curve of 300 points"  # It runs for one year only.


def _model(growth: str, curve_points: int = 2, section: str = "equations") -> dict[str, Any]:
    """Return a predator and a prey whose growth rate is `growth`, in days."""
    temperatures = np.linspace(-15, 35, curve_points)
    rates = 0.02 + 0.1 * np.exp(-(((temperatures - 20) / 8) ** 2))
    changes = {"N": f"{growth} * N * (1 - N / K) - 0.02 * N * P", "P": "0.02 * N * P - 0.01 * P"}
    if section == "next":
        changes = {name: f"{name} + {change}" for name, change in changes.items()}
    return {
        "time_unit": "day",
        "parameters": {"K": 1.0},
        "tables": {"temperatures": temperatures.tolist(), "rates": rates.tolist()},
        section: changes,
        "initial": {"N": 0.5, "P": 0.5},
    }


def measure(quick: bool) -> Blocks:
    use_one_core()
    seasons = 10 - 10 * np.cos(2 * np.pi * np.arange(_DAYS) / 365.25)
    values = seasons + np.random.default_rng(0).normal(0, 4, _DAYS)
    record = {"kind": "series", "resolution": "day", "values": values}
    line, curve = "(0.05 + 0.002 * climate)", "interp(climate, temperatures, rates)"
    sine = "interp(10 - 10 * cos(2 * pi * t / 365.25), temperatures, rates)"
    jobs = {
        _FIRST: (_model(line), record),
        "Days joined by ramps": (_model(line), record | {"ramp": 1}),
        "Days, in discrete time": (_model(line, section="next"), record),
        "Days, through a curve of 300 points": (_model(curve, 300), record),
        _SLOWEST: (_model(curve, 300), record | {"ramp": 1}),
        "A seasonal sine, through a curve of 10 points": (_model(sine, 10), "constant"),
        "A seasonal sine, through a curve of 300 points": (_model(sine, 300), "constant"),
    }
    columns = {"K": np.linspace(1, 3, _POINTS)}
    turns, steps = {}, {}
    for name, (model, climate) in jobs.items():
        days = 365 if name == _SLOWEST else _DAYS
        problem = make_problem(model, climate, {"t_max": days}, folder=None)
        outcomes = solve(problem, columns)
        assert not outcomes.status.any()
        turns[name] = Turn(partial(solve, problem, columns), days * _POINTS)
        steps[name] = outcomes.steps / (days * _POINTS)
    timings, rows = in_turns(turns, _SECONDS, quick), []
    for name in jobs:
        one_year, ratio = 365.25 * timings.seconds(name), timings.speed(_FIRST, against=name)
        rows.append([name, rounded(steps[name]), duration(1e6 * one_year), times(ratio)])
    heads = ["Job", "Steps a day", "A million simulated years take", "Time against the first"]
    return {"records": table(heads, rows)}
