"""What a pixel holds, and how new samples are added to its statistics.

A tile's pixels are a flat structured array, row after row, with a field for each stored variable.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._spec.outputs.kinds import Output, Regime
from .._spec.spec import Spec
from .tiles import TILE

# A sampling step can aim at the standard error of one of these means.
DEFAULT_TARGET = "survival_time"
TARGETS = DEFAULT_TARGET, "survival_fraction"
_COUNT_TYPE = "<u4"


@dataclass(frozen=True)
class Variable:
    """One stored array, and how a pixel's value in it follows from the pixel's samples."""

    name: str
    description: str
    unit: str = ""
    dtype: str = "<f4"
    # The output that it averages.
    mean_of: str | None = None
    # If that output can be undefined, the variable that counts the samples in which it is defined.
    counter: str | None = None
    # If set, the variable is the fraction of samples in which that output equals this number, or
    # the parameter of this name.
    fraction_equal_to: float | str | None = None
    # The output whose first sample it keeps, where a mean would hide the detail.
    first_of: str | None = None

    @property
    def is_count(self) -> bool:
        return self.dtype == _COUNT_TYPE

    @property
    def fill(self) -> float:
        """The value of a pixel that has no samples."""
        return 0 if self.is_count else np.nan

    @property
    def attrs(self) -> dict[str, str]:
        """The attributes of the Zarr array."""
        return {"long_name": self.description, "units": self.unit or "1"}


class Step(NamedTuple):
    """Bring pixels up to `samples`: all of them, or those with a standard error over `error`."""

    samples: int
    error: float | None = None
    of: str = DEFAULT_TARGET  # the mean whose standard error is meant

    def to_list(self) -> tuple[Any, ...]:
        """Return the step as it is stored, which leaves out the default target."""
        if self.of == DEFAULT_TARGET:
            return self.samples, self.error
        return self.samples, self.error, self.of


def variables(spec: Spec) -> dict[str, Variable]:
    """Return the variables that a store of this spec holds, by name and in their stored order."""
    time_unit = spec.problem.model.time_unit
    found = [
        Variable("survival_time", "Mean survival time", time_unit, mean_of="survival_time"),
        Variable("survival_time_std", "Standard deviation of survival time", time_unit),
        Variable("survival_fraction", "Share of samples that survived", mean_of="survived"),
        Variable("samples", "Samples, failures included", dtype=_COUNT_TYPE),
        Variable("failures", "Samples that could not be solved", dtype=_COUNT_TYPE),
    ]
    if spec.problem.is_random(spec.axis_names):
        found.append(Variable("survival_fraction_stderr", "Standard error of survival"))
    # The first two outputs are the survival time and whether the run survived, as above.
    for output in spec.problem.outputs[2:]:
        if output.kind == "regime":
            found += _regime_fractions(output.name)
        elif output.is_peak:
            found.append(
                Variable(output.name, output.description, output.unit, first_of=output.name)
            )
        else:
            found += _mean_variables(output)
    return {variable.name: variable for variable in found}


def _regime_fractions(output_name: str) -> list[Variable]:
    """Return a variable for the fraction of samples in each regime."""
    return [
        Variable(
            regime.variable,
            f"Share of samples that are {regime.words}",
            mean_of=output_name,
            fraction_equal_to=float(regime),
        )
        for regime in Regime
    ]


def _mean_variables(output: Output) -> list[Variable]:
    """Return the variable for an output's mean, and any that go with it."""
    name = output.name
    counter = f"{name}_samples" if output.traits.may_be_undefined else None
    found = [Variable(name, output.description, output.unit, mean_of=name, counter=counter)]
    if counter:
        found.append(Variable(counter, f"Samples in which {name} is defined", dtype=_COUNT_TYPE))
    if output.kind == "survival_time":
        species = name.removeprefix("survival_time_")
        description = f"Share of samples in which {species} survived"
        found.append(
            Variable(
                f"survival_fraction_{species}", description, mean_of=name, fraction_equal_to="t_max"
            )
        )
    return found


def pixel_type(spec: Spec) -> np.dtype:
    return np.dtype([(name, variable.dtype) for name, variable in variables(spec).items()])


def empty_pixels(spec: Spec, count: int) -> np.ndarray:
    """Return `count` pixels that have no samples."""
    fill_values = tuple(variable.fill for variable in variables(spec).values())
    return np.full(count, np.array(fill_values, pixel_type(spec)))


def standard_error(pixels: np.ndarray, of: str = DEFAULT_TARGET) -> np.ndarray:
    """Return the standard error of a mean in each pixel of a tile. Under two samples it is inf.

    A few samples can all miss a thin band that the pixels nearby have hit. So a pixel's variance
    is taken to be at least the mean of those around it, within the tile.
    """
    if of == DEFAULT_TARGET:
        own_variance = np.nan_to_num(pixels["survival_time_std"]).astype(float) ** 2
    else:
        fraction = np.nan_to_num(pixels[of]).astype(float)
        own_variance = fraction * (1 - fraction)
    variance = np.maximum(own_variance, _neighbourhood_mean(own_variance))
    solved = pixels["samples"].astype(float) - pixels["failures"]
    error = np.sqrt(variance / np.maximum(solved - 1, 1))
    return np.where(pixels["samples"] < 2, np.inf, error)


def _neighbourhood_mean(values: np.ndarray) -> np.ndarray:
    """Return the mean over the 3 x 3 pixels around each, or 3 in a scan, with edges repeated."""
    is_map = len(values) > TILE
    means = values.reshape((TILE, TILE) if is_map else TILE)
    # Each pass averages along the first axis, and the transpose brings the other to the front.
    for _ in range(means.ndim):
        padded = np.concatenate([means[:1], means, means[-1:]])
        means = ((padded[:-2] + padded[1:-1] + padded[2:]) / 3).T
    return means.ravel()


def wanted_samples(pixels: np.ndarray, step: Step) -> np.ndarray:
    """Return how many samples each pixel of a tile is to have after a sampling step."""
    present = pixels["samples"]
    raised = np.maximum(present, np.uint32(step.samples))
    if step.error is None:
        return raised
    return np.where(standard_error(pixels, step.of) > step.error, raised, present)


class _Rounds:
    """New samples, grouped by round and by pixel.

    The rounds are the samples numbered 0, 1, 2 to 3, 4 to 7, and so on.
    """

    def __init__(self, points: np.ndarray, pixel_count: int) -> None:
        # The exponent from frexp is the number of binary digits, which is the round.
        rounds = np.frexp(points["_sample"])[1]
        rounds -= rounds.min()
        self.shape = (rounds.max() + 1, pixel_count)
        starts_next_pixel = np.diff(points["_pixel"], prepend=points["_pixel"][:1]) != 0
        # For each point, these are its pixel's index, and its flat index in an array of `shape`.
        self.pixel_index = np.cumsum(starts_next_pixel)
        self.group_index = rounds * pixel_count + self.pixel_index

    def total(self, values: np.ndarray | None) -> np.ndarray:
        """Return the sum of `values` for each round and pixel, or with None count the points."""
        group_count = self.shape[0] * self.shape[1]
        return np.bincount(self.group_index, values, group_count).reshape(self.shape)


def with_samples_added(
    spec: Spec, pixels: np.ndarray, points: np.ndarray, outcomes: Mapping[str, np.ndarray]
) -> np.ndarray:
    """Return a copy of `pixels` with the outputs of new samples added to their statistics.

    The points of one pixel must lie together, and `pixels` holds just those pixels, in that order.
    Samples join in fixed rounds, and the result of each is rounded to the stored precision. So a
    pixel has the same bits whether its rounds came at once or not.
    """
    pixels = pixels.copy()
    if not len(points):
        return pixels
    declared = variables(spec)
    has_failed = np.isnan(outcomes["survived"])
    to_average = _values_to_average(spec, declared, points, outcomes, has_failed)
    rounds = _Rounds(points, len(pixels))

    first_samples = np.flatnonzero(points["_sample"] == 0)
    for name, variable in declared.items():
        if variable.first_of:
            values = outcomes[variable.first_of][first_samples]
            with np.errstate(over="ignore"):  # A notice tells of a value too large to store.
                pixels[name][rounds.pixel_index[first_samples]] = values

    tried = rounds.total(None)
    failed = rounds.total(has_failed)
    solved = tried - failed
    with np.errstate(all="ignore"):
        # The means need the old counts, so these are raised afterwards.
        for name, values in to_average.items():
            _add_to_mean(pixels, declared[name], values, rounds, solved)
        pixels["samples"] = pixels["samples"] + tried.sum(axis=0)
        pixels["failures"] = pixels["failures"] + failed.sum(axis=0)
        if "survival_fraction_stderr" in declared:
            pixels["survival_fraction_stderr"] = _survival_standard_error(pixels)
    return pixels


def _values_to_average(
    spec: Spec,
    declared: Mapping[str, Variable],
    points: np.ndarray,
    outcomes: Mapping[str, np.ndarray],
    has_failed: np.ndarray,
) -> dict[str, np.ndarray]:
    """Return each point's value for each variable that is a mean. For a fraction it is 0 or 1."""
    t_max = points["t_max"] if "t_max" in spec.axis_names else spec.problem.values["t_max"]
    values = {}
    for name, variable in declared.items():
        if not variable.mean_of:
            continue
        output = outcomes[variable.mean_of]
        if variable.fraction_equal_to is None:
            values[name] = output
        else:
            counted_value = (
                t_max if variable.fraction_equal_to == "t_max" else variable.fraction_equal_to
            )
            values[name] = np.where(has_failed, np.nan, output == counted_value)
    return values


def _add_to_mean(
    pixels: np.ndarray, variable: Variable, values: np.ndarray, rounds: _Rounds, solved: np.ndarray
) -> None:
    """Update one mean in place. `solved` counts the new samples that did not fail, by round."""
    is_finite = np.isfinite(values)
    if variable.counter:
        old_counts = pixels[variable.counter]
        new_counts = rounds.total(is_finite)
    else:
        old_counts = pixels["samples"] - pixels["failures"]
        new_counts = solved
    new_means = rounds.total(np.where(is_finite, values, 0)) / new_counts
    squared_deviations = None
    if variable.name == "survival_time":
        deviations = np.where(is_finite, values - new_means.ravel()[rounds.group_index], 0)
        squared_deviations = rounds.total(deviations**2)
    counts = _merge_rounds(
        pixels, variable.name, old_counts.astype(float), new_counts, new_means, squared_deviations
    )
    if variable.counter:
        pixels[variable.counter] = counts


def _merge_rounds(
    pixels: np.ndarray,
    name: str,
    count: np.ndarray,
    new_counts: np.ndarray,
    new_means: np.ndarray,
    squared_deviations: np.ndarray | None,
) -> np.ndarray:
    """Merge each round into a mean of `count` samples by Chan's update, and return the new count.

    The last three arguments have a row for each round. If the sums of squared deviations are
    given, the standard deviation is updated too.
    """
    for index, (added, new_mean) in enumerate(zip(new_counts, new_means, strict=True)):
        old_mean = np.where(count > 0, pixels[name], new_mean).astype(float)
        shift = new_mean - old_mean
        total = count + added
        if squared_deviations is not None:
            old_std = np.where(count > 0, pixels[f"{name}_std"], 0).astype(float)
            pooled = (
                old_std**2 * count + squared_deviations[index] + shift**2 * count * added / total
            )
            np.copyto(pixels[f"{name}_std"], np.sqrt(pooled / total), where=added > 0)
        # A mean that was too large to store stays infinite.
        is_changed = (added > 0) & ~np.isinf(old_mean)
        np.copyto(pixels[name], old_mean + shift * added / total, where=is_changed)
        count = total
    return count


def _survival_standard_error(pixels: np.ndarray) -> np.ndarray:
    """Return the standard error of each survival fraction, or NaN under two solved samples."""
    fraction = pixels["survival_fraction"].astype(float)
    solved = pixels["samples"].astype(float) - pixels["failures"]
    error = np.sqrt(fraction * (1 - fraction) / (solved - 1))
    return np.where(solved > 1, error, np.nan)
