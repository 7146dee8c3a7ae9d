"""Fit a power law to the fraction of pairs of points that are uncertain, against their distance.

A pair is uncertain if its two points have different fates, and its distance is its *scale*. The law
holds only over a middle range of scales, which is found first. At smaller scales a finite t_max
makes every boundary smooth, and the exponent is 1.
"""

from dataclasses import dataclass

import numpy as np
from scipy import stats

# A scale counts only if it has this many uncertain pairs.
ENOUGH = 10
# A local slope is fitted over this many scales to each side.
_REACH = 3
# Within the fitted range, a local slope may exceed the flattest by this much, beyond its error.
_SLOPE_TOLERANCE = 0.06
# An exponent above this is too near 1 for a change to a smooth boundary to be seen.
SMOOTH_EXPONENT = 0.9
# No real curve follows a power law more closely than this relative error, however many its pairs.
_LEAST_RELATIVE_ERROR = 0.02
# This is added to a count that may be 0, so that its logarithm is finite.
_TINY_COUNT = 1e-9
_UPPER_QUANTILE = 0.975  # of a 95 % interval


@dataclass(frozen=True)
class Fit:
    """A fitted power law. Every field is NaN if there were too few scales."""

    exponent: float = np.nan
    margin: float = np.nan  # half the width of the exponent's 95 % interval
    smallest: float = np.nan  # the smallest scale that was fitted
    largest: float = np.nan
    smooth_scale: float = np.nan  # where the slope is half way to 1, or NaN if that was not seen


def fit_scaling(scales: np.ndarray, uncertain: np.ndarray, tried: np.ndarray) -> Fit:
    """Fit the power law to the counts of the pairs that were uncertain, and of all that were tried.

    The counts have a row for each independent group of points, and a column for each of the scales,
    which must be in falling order.
    """
    usable = np.logical_and.accumulate(uncertain.sum(axis=0) >= ENOUGH)
    if usable.sum() <= 2 * _REACH:
        return Fit()
    uncertain, tried = uncertain[:, usable], tried[:, usable]
    counts = uncertain.sum(axis=0)
    log_scales = np.log(scales[usable])
    log_fractions = np.log(counts / tried.sum(axis=0))
    # The logarithm of a Poisson count has a variance of about 1 / count.
    all_weights = 1 / (1 / counts + _LEAST_RELATIVE_ERROR**2)
    slopes, errors = _local_slopes(log_scales, log_fractions, all_weights)
    fitted = _plateau(slopes, errors)

    x, weights = log_scales[fitted], all_weights[fitted]
    exponent, chi_squared = _fit_line(x, log_fractions[fitted], weights)
    # The interval allows both for sampling error and for the curve's departure from a line.
    sampling_error = _jackknife_error(x, weights, uncertain, tried, fitted)
    curvature_error = np.sqrt(chi_squared / (len(x) - 2) / _sum_of_squares(x, weights))
    margin = np.hypot(
        stats.t.ppf(_UPPER_QUANTILE, len(uncertain) - 1) * sampling_error,
        stats.t.ppf(_UPPER_QUANTILE, len(x) - 2) * curvature_error,
    )
    below = slice(fitted.stop - 1, None)
    return Fit(
        exponent=float(exponent),
        margin=float(margin),
        smallest=float(np.exp(x[-1])),
        largest=float(np.exp(x[0])),
        smooth_scale=_smooth_scale(exponent, log_scales[below], slopes[below]),
    )


def _jackknife_error(
    x: np.ndarray, weights: np.ndarray, uncertain: np.ndarray, tried: np.ndarray, fitted: slice
) -> float:
    """Return the exponent's standard error, from fits that each leave out one group of points."""
    other_uncertain = uncertain.sum(axis=0) - uncertain + _TINY_COUNT
    other_tried = tried.sum(axis=0) - tried
    log_fractions = np.log(other_uncertain / other_tried)[:, fitted]
    exponents = [_fit_line(x, row, weights)[0] for row in log_fractions]
    return float(np.sqrt(len(uncertain) - 1) * np.std(exponents))


def _smooth_scale(exponent: float, log_scales: np.ndarray, slopes: np.ndarray) -> float:
    """Return the scale at which the local slopes first get half way from the exponent to 1."""
    half_way = (1 + exponent) / 2
    if exponent < SMOOTH_EXPONENT and slopes.max() >= half_way:
        return float(np.exp(np.interp(half_way, np.maximum.accumulate(slopes), log_scales)))
    return np.nan


def _sum_of_squares(x: np.ndarray, weights: np.ndarray) -> np.float64:
    """Return the weighted sum of squares about the mean. A slope's variance is its reciprocal."""
    return np.float64((weights * (x - np.average(x, weights=weights)) ** 2).sum())


def _fit_line(x: np.ndarray, y: np.ndarray, weights: np.ndarray) -> tuple[float, float]:
    """Fit a line by weighted least squares, and return its slope and chi-squared."""
    x = x - np.average(x, weights=weights)
    y = y - np.average(y, weights=weights)
    slope = (weights * x * y).sum() / (weights * x * x).sum()
    return slope, (weights * (y - slope * x) ** 2).sum()


def _local_slopes(
    x: np.ndarray, y: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the slope of the curve around each scale, and the standard errors of those slopes."""
    slopes, errors = [], []
    for index in range(len(x)):
        near = slice(max(0, index - _REACH), index + _REACH + 1)
        slope, _ = _fit_line(x[near], y[near], weights[near])
        slopes.append(slope)
        errors.append(_sum_of_squares(x[near], weights[near]) ** -0.5)
    return np.array(slopes), np.array(errors)


def _plateau(slopes: np.ndarray, errors: np.ndarray) -> slice:
    """Return the scales around the flattest whose slopes match its own. There are at least five.

    Above them the window's large smooth shapes steepen the curve, and below them t_max does.
    """
    # Slopes are compared by their upper limits, so that one is not chosen for its noise.
    upper_limits = slopes + 2 * errors
    flattest = _REACH + int(np.argmin(upper_limits[_REACH : len(slopes) - _REACH]))
    steeper = np.flatnonzero(slopes > slopes[flattest] + _SLOPE_TOLERANCE + errors[flattest])
    start = steeper[steeper < flattest].max(initial=-1) + 1
    stop = steeper[steeper > flattest].min(initial=len(slopes))
    return slice(min(start, flattest - 2), max(stop, flattest + 3))
