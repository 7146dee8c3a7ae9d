"""Sobol indices: the share of an output's variance that each uncertain parameter accounts for.

Two samples of all factors are solved, and then for each factor the first with that factor from
the second. First-order indices are by Saltelli's estimator of 2010, and total ones by Jansen's.
"""

import math
from typing import Any

import numpy as np
import xarray as xr
from scipy.stats.qmc import Sobol

from .._errors import InputError, notify
from .._spec.parameters import count
from .._spec.problem import Problem
from .._spec.uncertainty.distributions import TABLE
from .._sweep.columns import ColumnSolver
from .._sweep.effort import Effort
from .._sweep.report import failure_lines
from .ensembles import has_own_climates, seeds_of

MAX_RUNS = 2**20
CHANCE = "(chance)"
_RESAMPLES = 400
_ABOUT = {"first": "First-order index", "total": "Total index"}

Columns = dict[str, np.ndarray]


def sensitivity(problem: Problem, output: str | None, runs: Any, effort: Effort) -> Any:
    """A Dataset, or in a dry run a Report."""
    if not problem.uncertain.names:
        raise InputError(
            "sensitivity needs uncertain parameters. Put some under [uncertain], such as "
            "r = { uniform = [1, 2] }."
        )
    problem.check({})
    output = output or (problem.outputs[2:] or problem.outputs)[0].asked
    problem = problem.asking([output])
    if output == "regime" or output.startswith("peak"):
        raise InputError(
            f"{output} is not one amount, so it has no variance. Choose another output."
        )
    runs = 2 ** math.ceil(math.log2(count(runs, "runs", MAX_RUNS, 64)))
    factors = _factors(problem, runs)
    a, b = ({k: x for pair in factors.values() for k, x in pair[i].items()} for i in (0, 1))
    samples = [a, b, *(a | pair[1] for pair in factors.values())]
    with ColumnSolver(
        runs * len(samples), effort.workers, effort.client, effort.progress
    ) as solver:
        if effort.dry_run:
            solver.estimate(problem, a)
            return solver.report
        values = np.array([solver.solve(problem, sample)[output] for sample in samples])
    if not (kept := np.isfinite(values).all(axis=0)).all():
        reasons = " ".join(failure_lines(solver.report.failures))
        lost = f"{output} is undefined in {1 - kept.mean():.1%} of the draws"
        if kept.sum() < runs / 2:
            raise InputError(f"{lost}, so it has no indices. {reasons}".strip())
        notify([f"{lost}, which are left out, so its indices may be biased. {reasons}".strip()])
    values = values[:, kept]
    if np.ptp(values[:2]) <= 1e-12 * np.abs(values[:2]).max():
        raise InputError(
            f"{output} is {values[0, 0]:g} in every draw, so it has no variance to share out. "
            "Choose another output, or other values."
        )
    columns = {name: np.array([a[name], b[name]])[:, kept] for name in problem.uncertain.columns}

    def indices(rows: Any) -> np.ndarray:
        alone = [(_explained(x[:, rows], values[:2, rows]), np.nan) for x in columns.values()]
        return np.vstack([_indices(values[:, rows]), *alone])

    random, size = np.random.default_rng(0), values.shape[1]
    found = indices(slice(None))
    with np.errstate(all="ignore"):
        again = np.array([indices(random.integers(size, size=size)) for _ in range(_RESAMPLES)])
    # Centred on the estimate, since repeats in a resample make a column seem to explain more.
    ends = np.quantile(again, [0.025, 0.975], axis=0) - np.median(again, axis=0) + found
    data = {}
    for i, (name, about) in enumerate(_ABOUT.items()):
        data[name] = "parameter", found[:, i], {"long_name": about, "units": "1"}
        for end, side, word in zip(ends, ("low", "high"), ("Lower", "Upper"), strict=True):
            attrs = {"long_name": f"{word} end of its 95 % interval", "units": "1"}
            data[f"{name}_{side}"] = "parameter", end[:, i], attrs
    about = next(each.description for each in problem.outputs if each.name == output)
    facts = {"mean": values[:2].mean(), "variance": values[:2].var(), "runs": runs}
    attrs = {"model": problem.model.name, "output": output, "long_name": about} | facts
    return xr.Dataset(data, {"parameter": [*factors, *columns]}, attrs)


def _factors(problem: Problem, runs: int) -> dict[str, list[Columns]]:
    """Each factor's columns in the two samples. The table's rows are one, and all chance is one."""
    uncertain = problem.uncertain
    free = {name: each for name, each in uncertain.distributions.items() if not each.is_fixed}
    points = Sobol(2 * len(free) + 2, seed=int(problem.values["seed"])).random(runs)
    *shares, rows = (points.T + 2.0**-31).reshape(-1, 2, runs)
    factors = {
        name: [{name: each.quantile(share)} for share in pair]
        for (name, each), pair in zip(free.items(), shares, strict=True)
    }
    if uncertain.columns:
        factors[f"({TABLE})"] = [uncertain.row(share) for share in rows]
    if problem.is_stochastic or has_own_climates(problem):
        factors[CHANCE] = [seeds_of(problem, runs, family) for family in (0, 1)]
    return factors


def _indices(values: np.ndarray) -> np.ndarray:
    """A row for each factor: its first-order index, and its total one."""
    centred = values - values[:2].mean()
    a, b, mixed = centred[0], centred[1], centred[2:]
    shares = [(b * (mixed - a)).mean(axis=1), 0.5 * ((mixed - a) ** 2).mean(axis=1)]
    return np.asarray(np.transpose(shares) / centred[:2].var())


def _explained(column: np.ndarray, values: np.ndarray) -> float:
    """The share of variance between bins of a column, which holds for correlated columns too."""
    order = np.argsort(column.ravel(), kind="stable")
    edges = column.ravel()[order][:: math.isqrt(column.size)]
    bins = np.unique(np.searchsorted(edges, column.ravel(), "right"), return_inverse=True)[1]
    means = np.bincount(bins, values.ravel()) / np.bincount(bins)
    within = ((values.ravel() - means[bins]) ** 2).sum() / (column.size - len(means))
    return float(1 - within / values.var(ddof=1))


def index_rows(result: xr.Dataset) -> list[list[str]]:
    """The weightiest first."""
    rows = [["parameter", "alone", "95 % interval", "in all", "95 % interval"]]
    for name in by_weight(result):
        x = result.sel(parameter=name)
        rows.append([name])
        for index in _ABOUT:
            value, low, high = (float(x[index + end]) for end in ("", "_low", "_high"))
            rows[-1] += [f"{value:.3f}", f"{low:.3f} to {high:.3f}"] if value == value else ["", ""]
    return rows


def by_weight(result: xr.Dataset) -> list[str]:
    weights = result["total"].fillna(result["first"])
    return list(map(str, weights.sortby(-weights)["parameter"].values))
