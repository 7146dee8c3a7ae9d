"""What the solvers share about outputs."""

import numpy as np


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


def census_times(point):
    return np.arange(np.ceil(point.burn_in), np.floor(point.t_max) + 1).tolist()
