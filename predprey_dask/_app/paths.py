"""One point's trajectory for the page to draw, and if runs can differ, their spread and risk."""

import base64
import time

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from .._analysis.ensembles import has_own_climates, seeds_of
from .._analysis.outcomes import outcome_line
from .._analysis.risk import fan, risk_dataset, risk_line
from .._analysis.trajectory import (
    chosen_times,
    count_of_times,
    evenly_chosen,
    trajectory,
)
from .._kernels.solve import solve
from .._spec.problem import Problem
from .._views.labels import INK, label, species_colour
from .._views.trajectories import panel_label, panels, portrait_species, threshold_of
from .limits import time_limited_solver

_MAX_PANELS = 4
_MAX_LINES = 32  # of a family, in its panel
_PATH_TIMES = 3001  # at which a trajectory is drawn
_MAX_NUMBERS_SENT = 2**17  # A daily record gets more times, up to so many numbers in all lines.
# A fan is the quantiles of many runs over time. These limits trade its precision for a quick reply.
_FAN_TIMES = 301
_FAN_SECONDS = 1.0
_MAX_RUNS = 512
_RUNS_PER_BATCH = 32  # the clock is read after each batch
_FAN_QUANTILES = (0.05, 0.25, 0.75, 0.95)


def base64_floats(values: ArrayLike) -> str:
    """Encode numbers as little-endian float64 in base64, since JSON has no NaN."""
    return base64.b64encode(np.asarray(values, "<f8").tobytes()).decode()


def _times(problem: Problem, most: int) -> np.ndarray:
    """Return about `most` times up to t_max. In discrete time they are whole numbers."""
    if problem.model.is_map:
        t_max = problem.values["t_max"]
        return np.arange(0, np.floor(t_max) + 1, max(1, t_max // most))
    return chosen_times(problem, most)


def _runs_can_differ(problem: Problem) -> bool:
    return problem.has_own_randomness or has_own_climates(problem)


def _panel(problem: Problem, path: xr.Dataset, index: int, names: list[str]) -> dict[str, object]:
    """Describe the panel in place `index`, which shows the series `names`."""
    first = names[0]
    is_climate = first in problem.climates
    return {
        "name": first,
        "label": panel_label(problem.model, names).replace("\n", " "),
        "isClimate": is_climate,
        "colour": INK if is_climate else species_colour(index),
        "threshold": threshold_of(problem, first),
        "lines": [base64_floats(path[name]) for name in evenly_chosen(names, _MAX_LINES)],
    }


def _portrait(problem: Problem, path: xr.Dataset) -> list[dict[str, str]]:
    """Describe the two axes of the phase portrait. A model of one species has none."""
    if len(problem.model.species) < 2:
        return []
    shown = [problem.model.species[index] for index in portrait_species(problem)]
    return [
        {"label": label(species.attrs), "values": base64_floats(path[species.name])}
        for species in shown
    ]


def path_of(problem: Problem) -> dict[str, object]:
    """Solve one point, and return its trajectory as the page draws it."""
    lines = min(len(problem.model.series), _MAX_PANELS * _MAX_LINES) + len(problem.climates)
    time_count = min(count_of_times(problem, _PATH_TIMES), _MAX_NUMBERS_SENT // lines)
    with time_limited_solver(problem) as solver:
        path, notices = trajectory(problem, _times(problem, max(time_count, _PATH_TIMES)), solver)
    caption = outcome_line(problem, path, most=_MAX_LINES)
    if problem.is_random():
        caption += f" This is the run of seed {problem.values['seed']:.0f}."
    for notice in notices:
        caption += f" Notice: {notice}"
    groups = panels(problem.model, _MAX_PANELS).values()
    return {
        "caption": caption,
        "time": label(path["t"].attrs),
        "t": base64_floats(path["t"]),
        "extinction": float(path["survival_time"]) if path["survived"] == 0 else None,
        "panels": [_panel(problem, path, index, names) for index, names in enumerate(groups)],
        "portrait": _portrait(problem, path),
        "isDotted": problem.model.is_map,
        "hasFan": _runs_can_differ(problem),
    }


def _quick_risk(problem: Problem, times: np.ndarray) -> xr.Dataset:
    """Return a result like that of `risk`, from as many runs as time allows."""
    seeds = seeds_of(problem, _MAX_RUNS)
    drawn = panels(problem.model, _MAX_PANELS)
    traced = [i for i, each in enumerate(problem.model.series) if each.name in drawn]
    batches = []
    with time_limited_solver(problem) as solver:
        began = time.monotonic()
        for start in range(0, _MAX_RUNS, _RUNS_PER_BATCH):
            stop = start + _RUNS_PER_BATCH
            columns = {name: column[start:stop] for name, column in seeds.items()}
            batches.append(solve(problem, columns, solver, times, traced))
            if time.monotonic() - began > _FAN_SECONDS:
                break
    solved = {}
    for name in batches[0].outputs:
        solved[name] = np.concatenate([batch.outputs[name] for batch in batches])
    solved["status"] = np.concatenate([batch.status for batch in batches])
    traces = np.concatenate([batch.trace for batch in batches])
    used_seeds = {name: column[: len(solved["status"])] for name, column in seeds.items()}
    return risk_dataset(problem, times, used_seeds, solved, traces, traced)


def fan_of(problem: Problem) -> dict[str, object]:
    """Return the quantile bands of many runs, and their risk of extinction if there can be any."""
    final_values = [output.asked for output in problem.outputs[2:] if output.kind == "final"]
    problem = problem.with_outputs(final_values)
    times = _times(problem, _FAN_TIMES)
    result = _quick_risk(problem, times)

    caption, risk = "Bands hold 50 % and 90 % of runs. ", []
    if problem.model.can_go_extinct:
        caption += risk_line(result)
        risk = [base64_floats(result[name]) for name in ("extinct", "low", "high")]
    if result.attrs["failures"]:
        caption += f" {result.attrs['failures']} runs failed."
    bands = {}
    for name in panels(problem.model, _MAX_PANELS):
        if name not in problem.climates:
            bands[name] = [base64_floats(row) for row in fan(result, name, _FAN_QUANTILES)]
    return {"caption": caption, "t": base64_floats(times), "bands": bands, "risk": risk}
