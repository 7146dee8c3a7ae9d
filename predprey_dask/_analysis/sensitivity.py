"""Sobol indices: the fraction of an output's variance that is due to each uncertain parameter.

A *factor* is an uncertain parameter, a table of draws as a whole, or all stochasticity together.
Two samples of all factors, A and B, are solved, and then for each factor sample A with that factor
taken from B. First-order indices are by Saltelli's estimator of 2010, and total ones by Jansen's.
"""

import math
from typing import Any

import numpy as np
import xarray as xr
from scipy.stats.qmc import Sobol

from .._errors import InputError, notify
from .._spec.model.bad_draws import bad_draw_lines
from .._spec.parameters import count
from .._spec.problem import Problem
from .._spec.uncertainty.distributions import TABLE
from .._sweep.columns import ColumnSolver
from .._sweep.effort import Effort
from .._sweep.report import failure_lines
from .ensembles import has_own_climates, seeds_of

MAX_RUNS = 2**20
_FEWEST_RUNS = 64
CHANCE = "(chance)"  # the name of the factor that stands for all stochasticity
# The bootstrap takes this many resamples. More would steady the intervals, but take longer.
_RESAMPLES = 400
# An output whose range is under this fraction of its size varies only by rounding.
_ROUNDING = 1e-12
# SciPy's Sobol points are multiples of 2**-30. Half of that keeps them off 0, where a quantile may
# be infinite.
_HALF_SOBOL_SPACING = 2.0**-31
_INDEX_DESCRIPTIONS = {"first": "First-order index", "total": "Total index"}

Columns = dict[str, np.ndarray]


def sensitivity(problem: Problem, output: str | None, runs: object, effort: Effort) -> Any:
    """Return the indices of one output as a Dataset, or in a dry run a Report.

    `runs` is the size of each sample, and is rounded up to a power of two.
    """
    if not problem.uncertain.names:
        raise InputError(
            "sensitivity needs uncertain parameters. Put some under [uncertain], such as "
            "r = { uniform = [1, 2] }."
        )
    problem.check({})
    output = output or _default_output(problem)
    problem = problem.with_outputs([output])
    if output == "regime" or output.startswith("peak"):
        raise InputError(
            f"{output} is not one amount, so it has no variance. Choose another output."
        )
    sample_size = 2 ** math.ceil(math.log2(count(runs, "runs", MAX_RUNS, _FEWEST_RUNS)))
    factors = _factors(problem, sample_size)
    sample_a: Columns = {}
    sample_b: Columns = {}
    for in_a, in_b in factors.values():
        sample_a |= in_a
        sample_b |= in_b
    samples = [sample_a, sample_b]
    samples += [sample_a | in_b for _, in_b in factors.values()]

    all_runs = sample_size * len(samples)
    with ColumnSolver(all_runs, effort.workers, effort.client, effort.progress) as solver:
        if effort.dry_run:
            solver.estimate(problem, sample_a)
            return solver.report
        values = np.array([solver.solve(problem, sample)[output] for sample in samples])
    is_defined = np.isfinite(values).all(axis=0)
    if not is_defined.all():
        failures = solver.report.failures
        causes = [*failure_lines(failures), *bad_draw_lines(problem.model, failures)]
        _report_undefined(output, is_defined, " ".join(causes))
    values = values[:, is_defined]
    in_a_and_b = values[:2]
    if np.ptp(in_a_and_b) <= _ROUNDING * np.abs(in_a_and_b).max():
        raise InputError(
            f"{output} is {values[0, 0]:g} in every draw, so it has no variance to share out. "
            "Choose another output, or other values."
        )

    table_columns = {}
    for name in problem.uncertain.columns:
        table_columns[name] = np.array([sample_a[name], sample_b[name]])[:, is_defined]
    attrs = {
        "model": problem.model.name,
        "output": output,
        "long_name": next(each.description for each in problem.outputs if each.name == output),
        "mean": in_a_and_b.mean(),
        "variance": in_a_and_b.var(),
        "runs": sample_size,
    }
    variables = _indices_with_intervals(values, table_columns)
    return xr.Dataset(variables, {"parameter": [*factors, *table_columns]}, attrs)


def _default_output(problem: Problem) -> str:
    """Return the first output that was asked for, or else the survival time."""
    asked_for = problem.outputs[2:]  # every problem starts with the two outputs for survival
    return asked_for[0].asked if asked_for else problem.outputs[0].asked


def _report_undefined(output: str, is_defined: np.ndarray, reasons: str) -> None:
    """Give a notice of the draws in which an output is undefined, or refuse if most are."""
    lost = f"{output} is undefined in {1 - is_defined.mean():.1%} of the draws"
    if is_defined.sum() < len(is_defined) / 2:
        raise InputError(f"{lost}, so it has no indices. {reasons}".strip())
    notify([f"{lost}, which are left out, so its indices may be biased. {reasons}".strip()])


def _factors(problem: Problem, runs: int) -> dict[str, list[Columns]]:
    """Return, by the name of each factor, its columns in sample A and its columns in sample B."""
    uncertain = problem.uncertain
    varying = {name: each for name, each in uncertain.distributions.items() if not each.is_fixed}
    # Each distribution takes one dimension for each sample, and the table takes the last two.
    points = Sobol(2 * len(varying) + 2, seed=int(problem.values["seed"])).random(runs)
    *for_distributions, for_table = (points.T + _HALF_SOBOL_SPACING).reshape(-1, 2, runs)
    factors = {}
    for (name, distribution), pair in zip(varying.items(), for_distributions, strict=True):
        factors[name] = [{name: distribution.quantile(probabilities)} for probabilities in pair]
    if uncertain.columns:
        factors[f"({TABLE})"] = [uncertain.row(probabilities) for probabilities in for_table]
    if problem.has_random_model or has_own_climates(problem):
        factors[CHANCE] = [seeds_of(problem, runs, family) for family in (0, 1)]
    return factors


def _indices_with_intervals(values: np.ndarray, table_columns: Columns) -> dict[str, object]:
    """Return the Dataset's variables: both indices, and the ends of their bootstrap intervals.

    `values` has a row for each sample, starting with A and B, and a column for each draw.
    """
    estimates = _all_indices(values, table_columns, slice(None))
    random, size = np.random.default_rng(0), values.shape[1]
    resampled = []
    with np.errstate(all="ignore"):
        for _ in range(_RESAMPLES):
            draws = np.asarray(random.integers(size, size=size))
            resampled.append(_all_indices(values, table_columns, draws))
    # The interval is centred on the estimate, since the repeats in a resample make a column seem to
    # explain more than it does.
    ends = np.quantile(resampled, [0.025, 0.975], axis=0)
    low, high = ends - np.median(resampled, axis=0) + estimates

    variables: dict[str, object] = {}
    for i, (name, description) in enumerate(_INDEX_DESCRIPTIONS.items()):
        variables[name] = _over_parameters(estimates[:, i], description)
        variables[f"{name}_low"] = _over_parameters(low[:, i], "Lower end of its 95 % interval")
        variables[f"{name}_high"] = _over_parameters(high[:, i], "Upper end of its 95 % interval")
    return variables


def _over_parameters(values: np.ndarray, description: str) -> xr.Variable:
    return xr.Variable("parameter", values, {"long_name": description, "units": "1"})


def _all_indices(
    values: np.ndarray, table_columns: Columns, draws: slice | np.ndarray
) -> np.ndarray:
    """Return both indices of each factor and then of each column of the table, from some draws.

    A column cannot be varied apart from the rest of the table, so its total index is NaN.
    """
    of_columns = []
    for column in table_columns.values():
        of_columns.append((_explained_fraction(column[:, draws], values[:2, draws]), np.nan))
    return np.vstack([_factor_indices(values[:, draws]), *of_columns])


def _factor_indices(values: np.ndarray) -> np.ndarray:
    """Return a row for each factor, with its first-order index and its total index."""
    centred = values - values[:2].mean()
    a, b, mixed = centred[0], centred[1], centred[2:]
    first_order = (b * (mixed - a)).mean(axis=1)
    total = 0.5 * ((mixed - a) ** 2).mean(axis=1)
    return np.asarray(np.transpose([first_order, total]) / centred[:2].var())


def _explained_fraction(column: np.ndarray, values: np.ndarray) -> float:
    """Return the fraction of the variance of `values` that lies between bins of a column.

    That estimates the column's first-order index, and holds for correlated columns too. The number
    of bins is about the square root of the number of values.
    """
    inputs, outputs = column.ravel(), values.ravel()
    edges = np.sort(inputs, kind="stable")[:: math.isqrt(inputs.size)]
    # Tied inputs can leave bins empty, so the bins are numbered anew.
    _, bins = np.unique(np.searchsorted(edges, inputs, "right"), return_inverse=True)
    means = np.bincount(bins, outputs) / np.bincount(bins)
    variance_within = ((outputs - means[bins]) ** 2).sum() / (inputs.size - len(means))
    return float(1 - variance_within / values.var(ddof=1))


def index_rows(result: xr.Dataset) -> list[list[str]]:
    """Return a table to print, with titles and then the parameters, the most influential first."""
    rows = [["parameter", "alone", "95 % interval", "in all", "95 % interval"]]
    for name in parameters_by_influence(result):
        indices = result.sel(parameter=name)
        row = [name]
        for index in _INDEX_DESCRIPTIONS:
            value = float(indices[index])
            low, high = float(indices[f"{index}_low"]), float(indices[f"{index}_high"])
            if math.isnan(value):
                row += ["", ""]
            else:
                row += [f"{value:.3f}", f"{low:.3f} to {high:.3f}"]
        rows.append(row)
    return rows


def parameters_by_influence(result: xr.Dataset) -> list[str]:
    """Return the parameters by falling total index, or first-order index for those with none."""
    weights = result["total"].fillna(result["first"])
    return [str(name) for name in weights.sortby(-weights)["parameter"].values]
