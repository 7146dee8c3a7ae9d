"""The uncertainty exponent and the basin entropy of a boundary.

A pair of points is *uncertain* if their fates differ. The fraction of pairs that are uncertain is a
power of their distance, or *scale*, and the boundary's dimension is the number of axes less that
power. A *horizon* is a value of t_max at which this is measured.

Points are arrays with a row for each axis, which holds fractions of that axis's range.
"""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
import xarray as xr
from scipy.special import entr
from scipy.stats.qmc import Sobol

from .._errors import InputError
from .._lattice.tiles import deepest_level, tolerance
from .._spec.axes import Axis
from .._spec.parameters import count
from .._spec.problem import Problem
from .._spec.spec import Spec
from .._sweep.columns import ColumnSolver
from .._sweep.effort import Effort
from .fates import asking_for, fates_of_runs
from .power_law import ENOUGH, SMOOTH_EXPONENT, fit_scaling

_FEWEST_PAIRS, _MOST_PAIRS = 256, 2**24
# The pairs are counted in this many groups, whose differences give the sampling error.
_GROUPS = 16
# Each box of the basin entropy holds at least this many points.
_POINTS_PER_BOX = 16
# The scales go from the window halved this few times to the window halved this many times.
_FEWEST_HALVINGS, _MOST_HALVINGS = 5, 40
# `fit_scaling` needs this many scales.
_FEWEST_SCALES = 7
# A pixel of level 0 is the window halved this many times, as a tile has 256 pixels along an axis.
_HALVINGS_OF_LEVEL_0 = 8
# No scale is solved with a looser rtol than a map of this level would be.
_LEVEL_OF_LOOSEST_RTOL = 14

_DESCRIPTIONS = {
    "exponent": "Uncertainty exponent",
    "margin": "Half the width of the exponent's 95 % interval",
    "dimension": "Dimension of the boundary",
    "smallest": "Smallest scale fitted",
    "largest": "Largest scale fitted",
    "smooth_scale": "Scale below which the boundary is smooth",
    "basin_entropy": "Basin entropy",
    "boundary_entropy": "Basin entropy of the boxes that hold a boundary",
    "survival_fraction": "Share of the window that survives",
}


def measure(
    spec: Spec,
    pairs: int,
    horizons: Sequence[float] | None,
    effort: Effort,
    follow: str = "survival",
) -> Any:
    """Measure the boundary between fates, and return a Dataset, or in a dry run a Report.

    `pairs` is rounded up to a power of two. The spec's own t_max is always among the horizons.
    """
    axes = spec.axes
    spec.problem.refuse_randomness("fractal")
    if "t_max" in spec.axis_names:
        raise InputError(
            "the fractal is measured at fixed values of t_max, so it cannot be an axis."
        )
    own_t_max = spec.problem.values["t_max"]
    pairs = 2 ** math.ceil(math.log2(count(pairs, "pairs", _MOST_PAIRS, _FEWEST_PAIRS)))
    if horizons is None:
        horizons = _default_horizons(spec.problem, follow)
    times = np.unique([own_t_max, *map(spec.problem.parameter("t_max").check, horizons)])
    problem = asking_for(spec.problem, follow)
    # Check that the spec is valid at the shortest and the longest horizon, and keep the longest.
    for t_max in (times[0], times[-1]):
        problem = problem.with_values({"t_max": t_max})
        replace(spec, problem=problem).narrowed({})
    halvings = _halvings(axes)
    problem = replace(problem, rtol=tolerance(axes, _LEVEL_OF_LOOSEST_RTOL, problem.rtol))
    points, directions = _points_and_directions(len(axes), pairs)

    most_runs = pairs * (len(halvings) + 1)
    with ColumnSolver(most_runs, effort.workers, effort.client, effort.progress) as solver:
        if effort.dry_run:
            solver.estimate(problem, _columns(axes, points))
            solver.report.notes.append("That is the most: it ends once uncertain pairs are rare.")
            return solver.report
        finder = _FateFinder(solver, problem, axes, times, follow)
        # These points are compared at every scale, so they need the accuracy of the smallest.
        fates, survived = finder.solve(points, halvings[-1])
        _check_has_boundary(fates[times == own_t_max], follow)
        uncertain, tried = _count_pairs(finder, points, directions, fates, halvings)

    scales = 0.5 ** np.array(halvings[: uncertain.shape[-1]])
    rows = []
    for horizon in range(len(times)):
        fit = fit_scaling(scales, uncertain[horizon], tried[horizon])
        row = asdict(fit) | _entropies(points, fates[horizon])
        row["dimension"] = len(axes) - fit.exponent
        row["survival_fraction"] = np.nanmean(survived[horizon])
        rows.append(row)
    result = _as_dataset(problem, times, scales, rows, uncertain, tried)
    result.attrs = {
        "window": " ".join(f"{axis.name}={axis.low:.12g}:{axis.high:.12g}" for axis in axes),
        "own_t_max": own_t_max,
        "boxes": _boxes(len(axes), pairs),
        "reading": _in_words(rows[list(times).index(own_t_max)], own_t_max),
    }
    return result


def _default_horizons(problem: Problem, follow: str) -> list[float]:
    """Return two further horizons for survival, and none for fates that need a run for each."""
    if follow != "survival":
        return []
    t_max = problem.values["t_max"]
    longer = t_max * 4 / 3
    if problem.with_values({"t_max": longer}).allows({"t_max": np.array(longer)}):
        return [t_max * 2 / 3, longer]
    return [t_max * 2 / 3, t_max / 3]


def _halvings(axes: Sequence[Axis]) -> list[int]:
    """Return how often the window is halved to give each scale, as far as float64 resolves it."""
    most = min(_MOST_HALVINGS, deepest_level(axes) + _HALVINGS_OF_LEVEL_0)
    halvings = list(range(_FEWEST_HALVINGS, most + 1))
    if len(halvings) < _FEWEST_SCALES:
        raise InputError("that window is too narrow for float64 to resolve several scales in it.")
    return halvings


def _points_and_directions(dimensions: int, pairs: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the quasi-random first point of each pair, and a unit vector towards its partner."""
    *coordinates, draws = Sobol(dimensions + 1, seed=0).random(pairs).T
    if dimensions == 2:
        angles = 2 * np.pi * draws
        directions = [np.cos(angles), np.sin(angles)]
    else:
        directions = [np.sign(draws - 0.5)]
    return np.array(coordinates), np.array(directions)


def _columns(axes: Sequence[Axis], points: np.ndarray) -> dict[str, np.ndarray]:
    """Return the values that each axis's parameter takes at the points."""
    return {axis.name: axis.sample(row) for axis, row in zip(axes, points, strict=True)}


@dataclass(frozen=True)
class _FateFinder:
    """All that is needed to find the fates of points at every horizon."""

    solver: ColumnSolver
    problem: Problem  # at the longest horizon
    axes: Sequence[Axis]
    horizons: np.ndarray  # in rising order
    follow: str

    def solve(self, points: np.ndarray, halving: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the points' fates and whether they survive, accurately enough for one scale.

        Both have a row for each horizon, and are NaN for a run that failed.
        """
        level = max(halving - _HALVINGS_OF_LEVEL_0, 0)
        problem = replace(self.problem, rtol=tolerance(self.axes, level, self.problem.rtol))
        longest = self.solver.solve(problem, _columns(self.axes, points))
        # A run to the longest horizon tells of survival at every shorter one.
        lifetimes = longest["survival_time"]
        survived = np.where(np.isnan(lifetimes), np.nan, lifetimes >= self.horizons[:, None])
        if self.follow == "survival":
            return survived, survived
        fates = []
        for t_max in self.horizons[:-1]:
            shorter = problem.with_values({"t_max": t_max})
            outputs = self.solver.solve(shorter, _columns(self.axes, points))
            fates.append(fates_of_runs(outputs, self.follow))
        fates.append(fates_of_runs(longest, self.follow))
        return np.array(fates), survived


def _check_has_boundary(fates: np.ndarray, follow: str) -> None:
    if len(np.unique(fates[np.isfinite(fates)])) < 2:
        same = "survive, or none does" if follow == "survival" else f"have the same {follow}"
        raise InputError(f"there is no boundary there: all points {same}.")


def _count_pairs(
    finder: _FateFinder,
    points: np.ndarray,
    directions: np.ndarray,
    fates: np.ndarray,
    halvings: list[int],
) -> tuple[np.ndarray, np.ndarray]:
    """Return how many pairs are uncertain, and how many were tried, by horizon, group and scale.

    A pair is left out if its partner lies outside the window, or if either fate is unknown. The
    scales end with the first at which uncertain pairs are too rare to be fitted.
    """
    counts = []
    for halving in halvings:
        partners = points + directions / 2**halving
        is_inside = ((partners > 0) & (partners < 1)).all(axis=0)
        partner_fates = np.full_like(fates, np.nan)
        partner_fates[:, is_inside], _ = finder.solve(partners[:, is_inside], halving)
        # This is 1 where the fates differ, 0 where they agree, and NaN where one is unknown.
        differs = np.sign(np.abs(partner_fates - fates)).reshape(len(fates), _GROUPS, -1)
        uncertain_at_scale = np.nansum(differs, axis=2)
        counts.append([uncertain_at_scale, np.isfinite(differs).sum(axis=2)])
        if uncertain_at_scale.sum(axis=1).max() < ENOUGH:
            break
    uncertain, tried = np.moveaxis(np.array(counts), 0, -1)
    return uncertain, tried


def _as_dataset(
    problem: Problem,
    horizons: np.ndarray,
    scales: np.ndarray,
    rows: list[dict[str, float]],
    uncertain: np.ndarray,
    tried: np.ndarray,
) -> xr.Dataset:
    """Put together each horizon's row of measurements, and the counts of pairs over all groups."""
    data: dict[str, object] = {}
    for name, description in _DESCRIPTIONS.items():
        values = [row[name] for row in rows]
        data[name] = ("t_max", values, {"long_name": description, "units": "1"})
    for name, counts in (("uncertain", uncertain), ("pairs", tried)):
        data[name] = (("t_max", "scale"), counts.sum(axis=1).astype(int), {"units": "1"})
    scale_attrs = {"long_name": "Distance, as a share of the window", "units": "1"}
    coords = {
        "t_max": ("t_max", horizons, problem.parameter("t_max").attrs),
        "scale": ("scale", scales, scale_attrs),
    }
    return xr.Dataset(data, coords)


def _boxes(dimensions: int, points: int) -> int:
    """Return the number of boxes along each axis, for the basin entropy.

    It is a power of two, since Sobol points fall evenly into that many.
    """
    return int(2 ** (math.log2(points / _POINTS_PER_BOX) // dimensions))


def _entropies(points: np.ndarray, fates: np.ndarray) -> dict[str, float]:
    """Return the mean entropy of the fates in a box, over all boxes and over those with several."""
    dimensions, point_count = points.shape
    side = _boxes(dimensions, point_count)
    is_known = np.isfinite(fates)
    known_fates = fates[is_known]
    indices = (points[:, is_known] * side).astype(int)
    box_of_point = np.ravel_multi_index(tuple(indices), (side,) * dimensions)
    totals = np.bincount(box_of_point)
    counts = [np.bincount(box_of_point, known_fates == fate) for fate in np.unique(known_fates)]
    is_used = totals > 0
    entropy = entr(np.array(counts)[:, is_used] / totals[is_used]).sum(axis=0)
    return {
        "basin_entropy": entropy.mean(),
        "boundary_entropy": entropy.sum() / max(np.count_nonzero(entropy), 1),
    }


def _in_words(row: dict[str, float], t_max: float) -> str:
    """Return the sentences that explain one horizon's measurements to the user."""
    head = f"At t_max = {t_max:g}"
    if math.isnan(row["exponent"]):
        return f"{head} too few scales have enough uncertain pairs for a fit. Use more pairs."
    text = (
        f"{head} the boundary has dimension {row['dimension']:.3f} \u00b1 {row['margin']:.3f} "
        f"(95 %), from {row['smallest']:.1e} to {row['largest']:.1e} of the window."
    )
    if not math.isnan(row["smooth_scale"]):
        return f"{text} It turns smooth below about {row['smooth_scale']:.1e}, clear of the fit."
    if row["exponent"] >= SMOOTH_EXPONENT:
        return f"{text} It is smooth at all those scales."
    return f"{text} It turns smooth below the scales measured; more pairs would reach further."


def result_rows(result: xr.Dataset) -> list[list[str]]:
    """Return a table to print, with titles and then a row for each horizon."""
    formats = {
        "t_max": "{t_max:g}",
        "exponent": "{exponent:.3f} \u00b1 {margin:.3f}",
        "dimension": "{dimension:.3f}",
        "scales fitted": "{smallest:.1e} to {largest:.1e}",
        "smooth below": "{smooth_scale:.1e}",
        "basin entropy": "{basin_entropy:.4f}",
        "on boundary": "{boundary_entropy:.4f}",
    }
    rows = [list(formats)]
    table = result[list(_DESCRIPTIONS)].to_dataframe().reset_index()
    for row in table.to_dict("records"):
        rows.append([each.format_map(row).replace("nan", "-") for each in formats.values()])
    return rows


def as_document(result: xr.Dataset) -> dict[str, Any]:
    """Return the result for JSON: the measurements at the spec's own t_max, then every horizon."""
    horizons = []
    for t_max in result["t_max"].values.tolist():
        row = result.sel(t_max=t_max)
        horizon = {"t_max": t_max}
        for name in _DESCRIPTIONS:
            value = row[name].item()
            horizon[name] = None if math.isnan(value) else value
        for name in ("scale", "uncertain", "pairs"):
            horizon[name] = row[name].values.tolist()
        horizons.append(horizon)
    own = next(each for each in horizons if each["t_max"] == result.attrs["own_t_max"])
    document = {name: result.attrs[name] for name in ("window", "boxes", "reading")}
    for name in ("t_max", *_DESCRIPTIONS):
        document[name] = own[name]
    document["horizons"] = horizons
    return document
