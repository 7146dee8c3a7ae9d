"""What the solvers share about outputs."""

import numpy as np

# The manual takes a series for constant if its standard deviation is under this share of its mean.
CONSTANT = 1e-13


class Failure(Exception):
    """The point has no solution. The argument is the name of the status."""


def survival_outputs(model, extinction_times, t_max):
    """`extinction_times` holds infinity for what has not reached its threshold."""
    first = np.inf
    outputs = {}
    for name, time in extinction_times.items():
        outputs[f"survival_time_{name}"] = np.minimum(time, t_max)
        if name in model.counting:
            first = np.minimum(first, time)
    return outputs | {"survival_time": np.minimum(first, t_max), "survived": 1.0 * np.isinf(first)}


def ratio(numerator, denominator):
    with np.errstate(all="ignore"):
        return np.divide(numerator, denominator)


def coefficient_of_variation(mean, mean_square):
    return ratio(np.sqrt(np.maximum(mean_square - mean**2, 0)), np.abs(mean))


def phi(censuses):
    """`censuses` holds the values at whole times, along its first axis."""
    censuses = np.asarray(censuses, float)
    if len(censuses) < 2:
        return np.nan
    return ratio(np.mean(np.diff(censuses, axis=0) ** 2, axis=0), np.mean(censuses**2, axis=0))


def autocorrelation(censuses, constant=CONSTANT):
    """`censuses` holds the values at whole times, along its first axis."""
    censuses = np.asarray(censuses, float)
    if len(censuses) < 2:
        return np.nan
    mean = censuses.mean(axis=0)
    deviations = censuses - mean
    lagged = np.sum(deviations[:-1] * deviations[1:], axis=0)
    varies = censuses.std(axis=0) > constant * np.abs(mean)
    return np.where(varies, ratio(lagged, np.sum(deviations**2, axis=0)), np.nan)


def growth(first, last, span):
    with np.errstate(all="ignore"):
        return np.where((first > 0) & (last > 0), np.log(ratio(last, first)) / span, np.nan)


def census_outputs(name, censuses):
    """Return the outputs of one species or term in discrete time."""
    series = np.array(censuses, float)
    return {
        f"final_{name}": series[-1],
        f"min_{name}": series.min(axis=0),
        f"max_{name}": series.max(axis=0),
        f"mean_{name}": series.mean(axis=0),
        f"cv_{name}": ratio(series.std(axis=0), abs(series.mean(axis=0))),
        f"phi_{name}": phi(series),
        f"var_{name}": series.var(axis=0),
        f"ac1_{name}": autocorrelation(series),
        f"growth_{name}": growth(series[0], series[-1], len(series) - 1),
    }


def census_times(point):
    return np.arange(np.ceil(point.burn_in), np.floor(point.t_max) + 1).tolist()
