"""Fit the power law of uncertain pairs, apart from the smooth regime below it."""

from dataclasses import dataclass

import numpy as np
from scipy import stats

ENOUGH = 20  # uncertain pairs, for a scale to count
_FEWEST_SCALES = 4
_MARGIN = 4  # a fit keeps this factor away from the bend, which is gradual
_BEND_EVIDENCE = 12.0  # the fall in chi-squared that a bend must bring


@dataclass(frozen=True)
class Fit:
    exponent: float = np.nan
    margin: float = np.nan  # half the width of its 95 % interval
    smallest: float = np.nan  # scales fitted
    largest: float = np.nan
    smooth_scale: float = np.nan  # where the slope turns to 1; NaN if that was not seen


def fit_scaling(scales: np.ndarray, uncertain: np.ndarray, tried: np.ndarray) -> Fit:
    """The counts have a row for each independent group of points, and scales fall."""
    keep = np.logical_and.accumulate(uncertain.sum(axis=0) >= ENOUGH)
    if keep.sum() < _FEWEST_SCALES:
        return Fit()
    x, uncertain, tried = np.log(scales[keep]), uncertain[:, keep], tried[:, keep]
    counts = uncertain.sum(axis=0)
    y = np.log(counts / tried.sum(axis=0))
    weights = 1 / (1 / counts + 0.02**2)  # no real curve is straighter than 2 %
    bend = _bend(x, y, weights)
    fitted = np.ones(len(x), bool)
    if bend is not None:
        fitted = x >= bend + np.log(_MARGIN)
        if fitted.sum() < _FEWEST_SCALES:  # too short for a power law: all there is is smooth
            fitted = x <= bend - np.log(_MARGIN)
        if fitted.sum() < _FEWEST_SCALES:
            return Fit(smooth_scale=float(np.exp(bend)))
    x, weights, groups = x[fitted], weights[fitted], len(uncertain)
    slope, misfit = _line(x, y[fitted], weights)
    others = np.log((counts - uncertain + 1e-9) / (tried.sum(axis=0) - tried))[:, fitted]
    sampling = np.sqrt(groups - 1) * np.std([_line(x, row, weights)[0] for row in others])
    spread = (weights * (x - np.average(x, weights=weights)) ** 2).sum()
    curvature = np.sqrt(misfit / (len(x) - 2) / spread)
    margin = np.hypot(
        stats.t.ppf(0.975, groups - 1) * sampling, stats.t.ppf(0.975, len(x) - 2) * curvature
    )
    smooth_scale = np.nan if bend is None else np.exp(bend)
    return Fit(*map(float, (slope, margin, np.exp(x[-1]), np.exp(x[0]), smooth_scale)))


def _line(x: np.ndarray, y: np.ndarray, weights: np.ndarray) -> tuple[float, float]:
    """A weighted line's slope and chi-squared."""
    x, y = x - np.average(x, weights=weights), y - np.average(y, weights=weights)
    slope = (weights * x * y).sum() / (weights * x * x).sum()
    return slope, (weights * (y - slope * x) ** 2).sum()


def _bend(x: np.ndarray, y: np.ndarray, weights: np.ndarray) -> float | None:
    """Where a shallower line best turns into one of slope 1, if the data call for that."""
    places = np.linspace(x[-2], x[1], 200)
    lines = [_line(np.maximum(x - at, 0), y - np.minimum(x - at, 0), weights) for at in places]
    best = int(np.argmin([misfit if slope < 1 else np.inf for slope, misfit in lines]))
    slope, misfit = lines[best]
    gain = (_line(x, y, weights)[1] - misfit) / max(1, misfit / (len(x) - 3))
    return float(places[best]) if slope < 1 and gain > _BEND_EVIDENCE else None
