"""The probability of extinction over time, from many runs of one point."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from .._errors import InputError, notify
from .._spec.extinction_words import thresholds_phrase
from .._spec.model.bad_draws import bad_draw_lines
from .._spec.model.structure import Model
from .._spec.parameters import count
from .._spec.problem import Problem
from .._sweep.columns import ColumnSolver
from .._sweep.effort import Effort
from .._sweep.report import failure_lines
from .ensembles import MAX_RUNS, Z, has_own_climates, seeds_of
from .evaluate import STATUS_ATTRS
from .trajectory import MANY_SPECIES, chosen_times, evenly_chosen, series_attrs

QUANTILES = (0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95)
_DEFAULT_TIMES = 601
# The result keeps the trajectories of the first runs. These two limits bound the memory they take.
_MOST_PATHS = 200
_MOST_NUMBERS_IN_PATHS = 2**24
_MEMBERS_KEPT = 16  # of each family of a large model, so that there is room for many paths
_TABLE_ROWS = 11
# Runs that fail can shift the share that is extinct by as much as their own share. If that is over
# the least quantile, no quantile is printed, and the risk is told as a range.
_MOST_FAILED_SHARE = min(QUANTILES)

Columns = dict[str, np.ndarray]


def risk(problem: Problem, runs: object, times: object, effort: Effort) -> Any:
    """Solve the point with many seeds, and return a Dataset, or in a dry run a Report."""
    model, runs = problem.model, count(runs, "runs", MAX_RUNS, 2)
    if not model.can_go_extinct:
        raise InputError(f"{model.name} has no risk: no species has a threshold in [extinction].")
    if not (problem.has_own_randomness or has_own_climates(problem)):
        raise InputError(
            "every run would be the same, as nothing is stochastic. Use a random climate that "
            "is not shared, noise, [uncertain], draws such as rpois, an event with a rate, "
            "[diffusion] or [[reactions]]."
        )
    problem.check({})
    problem = replace(problem, outputs=problem.outputs[:2])  # the two outputs for survival
    times = chosen_times(problem, times, _DEFAULT_TIMES)
    traced = _series_to_keep(model)
    seeds, series = seeds_of(problem, runs), series_attrs(problem, traced)
    paths = min(_MOST_PATHS, runs, max(1, _MOST_NUMBERS_IN_PATHS // (len(times) * len(series))))
    with ColumnSolver(runs + paths, effort.workers, effort.client, effort.progress) as solver:
        if effort.dry_run:
            solver.estimate(problem, seeds)
            return solver.report
        solved = solver.solve(problem, seeds)
        failures = dict(solver.report.failures)
        first_seeds = {name: column[:paths] for name, column in seeds.items()}
        traces = solver.solve(problem, first_seeds, times, traced)["trace"]
    if failures:
        treatment = "They are left out of extinct, and its band allows for either fate."
        if "seed" in seeds:
            first_failed = np.flatnonzero(solved["status"])[0]
            treatment += f" The first run that failed has seed={int(seeds['seed'][first_failed])}."
        notify(f"{line} {treatment}" for line in failure_lines(failures))
        notify(bad_draw_lines(problem.model, failures))
    return risk_dataset(problem, times, seeds, solved, traces, traced)


def _series_to_keep(model: Model) -> list[int]:
    """Return the indices of the series whose paths are kept: all, unless the model is large.

    A large model keeps evenly spaced members of each family, and as many of its followed terms.
    """
    if len(model.species) <= MANY_SPECIES:
        return list(range(len(model.series)))
    families: dict[str, list[int]] = {}
    for i, each in enumerate(model.series):
        families.setdefault(each.family, []).append(i)  # Terms have the family "".
    return [i for members in families.values() for i in evenly_chosen(members, _MEMBERS_KEPT)]


def risk_dataset(
    problem: Problem,
    times: np.ndarray,
    seeds: Columns,
    solved: Columns,
    traces: np.ndarray,
    traced: Sequence[int] | None = None,
) -> xr.Dataset:
    """Return the Dataset of `risk`, from the outputs of all runs and the traces of the first.

    Runs that failed are left out of the estimate. They count as survivors for the lower end of its
    band, and as extinct for the upper end. `traced` has the indices of the series in the traces.
    """
    runs = len(solved["status"])
    failed = np.count_nonzero(solved["status"])
    finished = runs - failed
    extinction_times = np.sort(solved["survival_time"][solved["survived"] == 0])
    extinct = np.searchsorted(extinction_times, times, "right")
    probability = extinct / finished if finished else np.full(len(times), np.nan)
    low = _wilson_limit(extinct, runs, -1)
    high = _wilson_limit(extinct + failed, runs, 1)
    # A quantile is NaN if too few runs went extinct to reach it.
    ranks = np.ceil(np.array(QUANTILES) * finished).astype(int)
    quantiles = np.append(extinction_times, np.nan)[np.clip(ranks - 1, 0, len(extinction_times))]

    time_unit = problem.model.time_unit
    quantile_attrs = {"units": time_unit, "long_name": "Time by which that share is extinct"}
    data = {
        "extinct": ("t", probability, _unitless("Probability of extinction")),
        "low": ("t", low, _unitless("Lower end of its 95 % band")),
        "high": ("t", high, _unitless("Upper end of its 95 % band")),
        "extinction_time": ("quantile", quantiles, quantile_attrs),
        "survival_time": ("run", solved["survival_time"], problem.outputs[0].attrs),
        "survived": ("run", solved["survived"], problem.outputs[1].attrs),
        "status": ("run", solved["status"], STATUS_ATTRS),
        "paths": (("path", "t", "series"), traces, _unitless("The first runs")),
    }
    coords: dict[str, object] = {
        "t": ("t", times, {"units": time_unit, "long_name": "Time"}),
        "quantile": list(QUANTILES),
        "series": list(series_attrs(problem, traced)),
    }
    for name, column in seeds.items():
        coords[name.replace(" ", "_")] = ("run", column.astype(np.int64))
    attrs: dict[str, object] = {"model": problem.model.name, "runs": runs, "failures": int(failed)}
    attrs["extinction"] = f"Extinction means {thresholds_phrase(problem)}."
    return xr.Dataset(data, coords, attrs)


def _unitless(description: str) -> dict[str, str]:
    return {"long_name": description, "units": "1"}


def _wilson_limit(extinct: np.ndarray, runs: int, side: int) -> np.ndarray:
    """Return the lower end of Wilson's 95 % interval if `side` is -1, or the upper if it is 1.

    Unlike the normal approximation, this interval holds for probabilities near 0 and 1 too.
    """
    half_width = Z * np.sqrt(extinct * (1 - extinct / runs) + Z * Z / 4)
    end = (extinct + Z * Z / 2 + side * half_width) / (runs + Z * Z)
    # The interval reaches exactly 0 or 1 at these counts, which rounding would spoil.
    extreme_count = 0 if side < 0 else runs
    return np.where(extinct == extreme_count, extinct / runs, end)


def fan(result: xr.Dataset, name: str, probabilities: tuple[float, ...]) -> np.ndarray:
    """Return quantiles of a series over the saved trajectories, a row for each probability."""
    # NumPy warns of the times at which every run has failed, and rightly gives NaN there.
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        return np.asarray(np.nanquantile(result["paths"].sel(series=name), probabilities, axis=0))


def has_many_failures(result: xr.Dataset) -> bool:
    """Return whether so many runs failed that the others' times of extinction say little."""
    return bool(result.attrs["failures"] > _MOST_FAILED_SHARE * result.attrs["runs"])


def risk_line(result: xr.Dataset) -> str:
    """Return some sentences that give the risk at the last time, and what extinction means."""
    return f"{risk_sentences(result)} {result.attrs['extinction']}"


def risk_sentences(result: xr.Dataset) -> str:
    """Return a sentence or two that give the risk at the last time."""
    last, unit = result.isel(t=-1), result["t"].attrs["units"]
    percent, low, high = (100 * float(last[name]) for name in ("extinct", "low", "high"))
    if math.isnan(percent):
        return "Every run failed, so the probability of extinction is not known."
    runs, failed = result.attrs["runs"], result.attrs["failures"]
    if has_many_failures(result):
        return (
            f"{failed:,} of {runs:,} runs failed, so the probability of extinction by "
            f"{float(last['t']):g} {unit} may be anywhere from {low:.3g} to {high:.3g} %. Of the "
            f"other {runs - failed:,}, {percent:.3g} % went extinct."
        )
    failures = f" Another {failed:,} failed." if failed else ""
    median = float(result["extinction_time"].sel(quantile=0.5))
    half = "" if math.isnan(median) else f" Half are extinct by {median:.4g} {unit}."
    return (
        f"The probability of extinction by {float(last['t']):g} {unit} is {percent:.3g} % "
        f"(95 % band {low:.3g} to {high:.3g}), from {runs - failed:,} runs.{failures}{half}"
    )


def risk_rows(result: xr.Dataset) -> list[list[str]]:
    """Return a table to print, with titles and then a row at every tenth of the time."""
    names = "t", "extinct", "low", "high"
    indices = np.unique(np.linspace(0, result.sizes["t"] - 1, _TABLE_ROWS).round().astype(int))
    rows = [list(names)]
    for index in indices:
        rows.append([f"{float(result[name][index]):.4g}" for name in names])
    return rows
