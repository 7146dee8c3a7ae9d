"""The cost of each day of a daily record, and of a measured curve."""

import time
from typing import Any

import numpy as np

from predprey_dask._kernels.solve import solve
from predprey_dask._spec.problem import make_problem

_POINTS = 64
_REPEATS = 3
_SLOWEST = "The same, with ramps"  # This job runs for one year only.


def _model(growth: str, curve_points: int = 2, table: str = "equations") -> dict[str, Any]:
    """Return a predator and a prey whose growth rate is `growth`, in days."""
    temperatures = np.linspace(-15, 35, curve_points)
    rates = 0.02 + 0.1 * np.exp(-(((temperatures - 20) / 8) ** 2))
    changes = {"N": f"{growth} * N * (1 - N / K) - 0.02 * N * P", "P": "0.02 * N * P - 0.01 * P"}
    if table == "next":
        changes = {name: f"{name} + {change}" for name, change in changes.items()}
    return {
        "time_unit": "day",
        "parameters": {"K": 1.0},
        "tables": {"temperatures": temperatures.tolist(), "rates": rates.tolist()},
        table: changes,
        "initial": {"N": 0.5, "P": 0.5},
    }


def main(quick: bool) -> None:
    days = 100 if quick else 18_262
    seasons = 10 - 10 * np.cos(2 * np.pi * np.arange(days) / 365.25)
    values = seasons + np.random.default_rng(0).normal(0, 4, days)
    record = {"kind": "series", "resolution": "day", "values": values}
    line, curve = "(0.05 + 0.002 * climate)", "interp(climate, temperatures, rates)"
    sine = "interp(10 - 10 * cos(2 * pi * t / 365.25), temperatures, rates)"
    jobs = {
        "Days as steps": (_model(line), record, None),
        "The same, with a mean": (_model(line), record, ["mean_N"]),
        "Days joined by ramps": (_model(line), record | {"ramp": 1}, None),
        "Days, in discrete time": (_model(line, table="next"), record, None),
        "Days, through a curve of 10 points": (_model(curve, 10), record, None),
        "Days, through a curve of 300 points": (_model(curve, 300), record, None),
        _SLOWEST: (_model(curve, 300), record | {"ramp": 1}, None),
        "A sine, through a curve of 10 points": (_model(sine, 10), "constant", None),
        "A sine, through a curve of 300 points": (_model(sine, 300), "constant", None),
    }
    columns = {"K": np.linspace(1, 3, _POINTS)}
    print(f"{'Job':40}{'ns a day':>10}{'steps a day':>13}{'compiling, s':>14}")
    for name, (model, climate, outputs) in jobs.items():
        days = len(values) // 50 if name == _SLOWEST else len(values)
        problem = make_problem(model, climate, {"t_max": days}, outputs, folder=None)
        began = time.process_time()
        runs = [solve(problem, columns) for _ in range(_REPEATS)]
        compiling = time.process_time() - began - sum(run.seconds for run in runs)
        assert not runs[0].status.any()
        each_day = 1e9 * min(run.seconds for run in runs) / (days * _POINTS)
        steps = runs[0].steps / (days * _POINTS)
        print(f"{name:40}{each_day:10.0f}{steps:13.2f}{compiling:14.1f}", flush=True)
