"""One point's populations over time."""

import json
import math
from collections.abc import Sequence
from dataclasses import replace
from numbers import Integral
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from .._errors import InputError, notify
from .._kernels.phase import starts_on_cycle
from .._kernels.solve import solve, solver_for
from .._kernels.stepping.interface import Solver
from .._spec.climate.kinds import time_scales
from .._spec.notices import problem_notices, solver_notices
from .._spec.outputs.kinds import STATUS_NAMES
from .._spec.parameters import count
from .._spec.problem import Problem
from .evaluate import STATUS_ATTRS, with_peaks_stacked
from .outcomes import loss_outputs, losses_of_run

DEFAULT_TIMES = 3001
MAX_TIMES = 10**7
_MAX_NUMBERS_FOR_RECORD = 10**7  # in a trajectory that is given more times for a record's sake
_MAX_NUMBERS_IN_CENSUSES = 2**26  # With more, a trajectory in discrete time is thinned.
# A model with more species than this is large. It gets fewer times, to keep its table manageable.
MANY_SPECIES, _DEFAULT_TIMES_IF_LARGE = 512, 301

Member = TypeVar("Member")


def simulate(problem: Problem, times: object = None) -> xr.Dataset:
    """Solve one point, give its notices as warnings, and return its trajectory and outputs."""
    path, notices = trajectory(problem, times)
    notify(notices)
    return path


def trajectory(
    problem: Problem, times: object = None, solver: Solver | None = None
) -> tuple[xr.Dataset, list[str]]:
    """Solve one point, and return a Dataset of its trajectory and outputs, and its notices."""
    problem.check({})
    model = problem.model
    sample_times = chosen_times(problem, times, usual_count_of_times(problem))
    with_losses = replace(problem, outputs=problem.outputs + loss_outputs(problem))
    outcomes = solve(with_losses, {}, solver, sample_times)
    data: dict[str, object] = {}
    columns = outcomes.trace[0].T
    for (name, attrs), column in zip(series_attrs(problem).items(), columns, strict=True):
        data[name] = ("t", column, attrs)
    for output in problem.outputs:
        data[output.name] = ((), outcomes.outputs[output.name][0], output.attrs)
    for name, value in problem.uncertain.draws(problem.values["seed"]).items():
        data[name] = ((), value, problem.parameters[name].attrs)
    data["status"] = ((), outcomes.status[0], STATUS_ATTRS)
    path = xr.Dataset(
        data,
        {"t": ("t", sample_times, {"long_name": "Time", "units": model.time_unit})},
        {"model": model.name, "status": STATUS_NAMES[outcomes.status[0]]},
    )
    path.attrs["losses"] = json.dumps(losses_of_run(problem, outcomes.outputs))
    path = with_peaks_stacked(problem, path)
    return path, problem_notices(problem) + solver_notices(problem, outcomes.notice_counts, 1)


def series_attrs(
    problem: Problem, traced: Sequence[int] | None = None
) -> dict[str, dict[str, str]]:
    """Return the attributes of each column of a trace, by its name and in its order.

    `traced` has the indices of the model's series that it holds. By default it holds all.
    """
    model = problem.model
    kept = model.series if traced is None else [model.series[i] for i in traced]
    series = {species.name: species.attrs for species in kept}
    series["climate"] = {"long_name": "Climate", "units": "1"}
    return series | {name: {"long_name": name, "units": "1"} for name in problem.drivers}


def evenly_chosen(members: Sequence[Member], most: int) -> list[Member]:
    """Return no more than so many members, evenly spaced from the first to the last."""
    places = np.linspace(0, len(members) - 1, min(most, len(members)))
    return [members[round(place)] for place in places]


def usual_count_of_times(problem: Problem) -> int:
    """Return how many times a trajectory in continuous time has, unless others are asked for."""
    is_large = len(problem.model.species) > MANY_SPECIES
    return count_of_times(problem, _DEFAULT_TIMES_IF_LARGE if is_large else DEFAULT_TIMES)


def count_of_times(problem: Problem, usual: int) -> int:
    """Return `usual`, or more if so few times would miss values of a daily or monthly record.

    Each value then gets two times, as far as memory allows, so that one lies within its interval.
    """
    most = _MAX_NUMBERS_FOR_RECORD // len(series_attrs(problem))
    needed = usual
    for name, climate in problem.climates.items():
        if climate.series and climate.series.is_within_years:
            interval = time_scales(problem.model, problem.climates, name).interval
            needed = max(needed, min(2 * math.ceil(problem.values["t_max"] / interval) + 1, most))
    return needed


def chosen_times(problem: Problem, times: Any, usual: int = DEFAULT_TIMES) -> np.ndarray:
    """Return the times at which to report a trajectory.

    `times` is a count of evenly spaced times, or the times themselves. With None there are `usual`
    times, or in discrete time the censuses, which are thinned if they are very many.
    """
    t_max = problem.values["t_max"]
    if times is None and problem.model.is_map:
        most = min(MAX_TIMES, _MAX_NUMBERS_IN_CENSUSES // len(problem.model.series))
        return np.arange(0, np.floor(t_max) + 1, max(1, t_max // most))
    if times is None or isinstance(times, Integral):
        number = usual if times is None else count(times, "times", MAX_TIMES, least=2)
        return np.linspace(0, t_max, number)
    try:
        times = np.array(times, float)
        is_good = times.ndim == 1 and 0 <= times[0] <= times[-1] <= t_max
    except (ValueError, TypeError, IndexError):
        is_good = False
    if not (is_good and (np.diff(times) > 0).all()):
        raise InputError(f"times must be a count, or rising times from 0 to t_max = {t_max:g}.")
    return np.asarray(times)


def unforced_cycle(
    problem: Problem, points: int = 400, solver: Solver | None = None
) -> xr.Dataset | None:
    """Return the limit cycle at climate 0, over `phase`, or None if there is none."""
    phases = np.linspace(0, 1, points + 1)
    values = problem.values | {"phase": phases}
    status, periods, states = starts_on_cycle(
        problem.model, values, len(phases), solver or solver_for(problem)
    )
    if status.any():
        return None
    pairs = zip(problem.model.species, states, strict=True)
    data = {species.name: ("phase", row, species.attrs) for species, row in pairs}
    return xr.Dataset(data, {"phase": phases}, {"period": float(periods[0])})
