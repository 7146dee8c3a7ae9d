"""What a pixel holds, and how new samples are added to its statistics.

A tile's pixels are a flat structured array, row after row, with a field for each stored variable.
Its columns are the same values as one plain array for each variable, on which arithmetic is faster.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._errors import InputError
from .._spec.outputs.kinds import Output, Regime
from .._spec.spec import Spec
from .cohorts import Cohort, cohorts, first_points
from .tiles import TILE

# A sampling step can aim at the standard error of one of these means.
DEFAULT_TARGET = "survival_time"
TARGETS = DEFAULT_TARGET, "survival_fraction"
_COUNT_TYPE = "<u4"
# A tile is held in memory whole. With two axes this allows 2,048 variables, which take 512 MiB.
_MAX_NUMBERS_IN_TILE = 2**27
_MAX_VARIABLES = 2**15  # Each has files of its own.

Columns = Mapping[str, np.ndarray]
# A count for each pixel. If all are equal it is one number, with which arithmetic is faster.
_Counts = np.ndarray | float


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
    most = min(_MAX_VARIABLES, _MAX_NUMBERS_IN_TILE // TILE ** len(spec.axes))
    if len(found) > most:
        raise InputError(
            f"these outputs make {len(found):,} variables, past the limit of {most:,} in a store "
            "with these axes. Ask for those of a total in [define], or of a few members."
        )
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
    return np.repeat(np.array([fill_values], pixel_type(spec)), count)


def copy_of(pixels: np.ndarray) -> np.ndarray:
    """Return a copy of pixels. It is made as bytes, since NumPy would go field by field."""
    return np.ascontiguousarray(pixels).view(np.uint8).copy().view(pixels.dtype)


def columns_of(pixels: np.ndarray) -> dict[str, np.ndarray]:
    """Return a copy of each field of the pixels, by name."""
    return {name: pixels[name].copy() for name in pixels.dtype.names or ()}


def standard_error(pixels: np.ndarray | Columns, of: str = DEFAULT_TARGET) -> np.ndarray:
    """Return the standard error of a mean in each pixel of a tile. Under two samples it is inf.

    A few samples can all miss a thin band that the pixels nearby have hit. So a pixel's variance
    is taken to be at least the mean of those around it, within the tile.
    """
    has_too_few = pixels["samples"] < 2
    if has_too_few.all():
        return np.full(len(has_too_few), np.inf)
    # The arrays are changed in place, since fresh memory costs more than the arithmetic.
    if of == DEFAULT_TARGET:
        variance = _as_finite_floats(pixels["survival_time_std"])
        variance *= variance
    else:
        variance = _as_finite_floats(pixels[of])
        variance *= 1 - variance
    np.maximum(variance, _neighbourhood_mean(variance), out=variance)
    degrees_of_freedom = pixels["samples"].astype(float)
    degrees_of_freedom -= pixels["failures"]
    degrees_of_freedom -= 1
    degrees_of_freedom[degrees_of_freedom < 1] = 1
    variance /= degrees_of_freedom
    error: np.ndarray = np.sqrt(variance, out=variance)
    error[has_too_few] = np.inf
    return error


def _as_finite_floats(values: np.ndarray) -> np.ndarray:
    """Return stored values as float64, with 0 for NaN and the largest float32 for infinity."""
    if not np.isfinite(values).all():
        values = np.nan_to_num(values)
    return values.astype(float)


def _neighbourhood_mean(values: np.ndarray) -> np.ndarray:
    """Return the mean over the 3 x 3 pixels around each, or 3 in a scan, with edges repeated."""
    is_map = len(values) > TILE
    means = values.reshape((TILE, TILE) if is_map else TILE)
    # Each pass averages along the first axis, and the transpose brings the other to the front.
    for _ in range(means.ndim):
        sums = np.empty_like(means)
        # Each value is added to the one before it, and then the one after it is added.
        sums[0] = means[0] + means[0]
        np.add(means[:-1], means[1:], out=sums[1:])
        sums[:-1] += means[1:]
        sums[-1] += means[-1]
        sums /= 3
        means = sums.T
    return means.ravel()


def wanted_samples(pixels: np.ndarray, step: Step) -> np.ndarray:
    """Return how many samples each pixel of a tile is to have after a sampling step."""
    present = pixels["samples"]
    raised = np.maximum(present, np.uint32(step.samples))
    if step.error is None:
        return raised
    return np.where(standard_error(pixels, step.of) > step.error, raised, present)


def with_samples_added(
    spec: Spec, pixels: np.ndarray, points: np.ndarray, outcomes: Mapping[str, np.ndarray]
) -> np.ndarray:
    """Return a copy of `pixels` with the outputs of new samples added to their statistics.

    The points of one pixel must lie together and be numbered consecutively, as `sample_points`
    makes them. `pixels` holds just those pixels, in that order. Samples join in fixed rounds, and
    the result of each is rounded to the stored precision. So a pixel has the same bits whether its
    rounds came at once or not.
    """
    pixels = copy_of(pixels)
    if not len(points):
        return pixels
    declared = variables(spec)
    t_max = points["t_max"] if "t_max" in spec.axis_names else spec.problem.values["t_max"]
    starts = first_points(points)

    # Overflow gives inf, of which a notice tells. A round in which all samples fail gives 0 / 0.
    with np.errstate(all="ignore"):
        for cohort in cohorts(points["_sample"][starts], np.diff(starts, append=len(points))):
            columns = {name: pixels[name][cohort.pixels].copy() for name in declared}
            _add_cohort(columns, declared, cohort, outcomes, t_max)
            for name, column in columns.items():
                pixels[name][cohort.pixels] = column
    return pixels


def _add_cohort(
    columns: Columns,
    declared: Mapping[str, Variable],
    cohort: Cohort,
    outcomes: Mapping[str, np.ndarray],
    t_max: float | np.ndarray,
) -> None:
    """Add a cohort's samples to its `columns`, in place.

    `outcomes` has all points, and so has `t_max` if it is an axis. The tables that are made of them
    here have a row for each sample and a column for each pixel, so a round is consecutive rows.
    """
    has_failed = np.ascontiguousarray(np.isnan(cohort.table(outcomes["survived"])).T)
    rounds = list(_rounds(cohort.samples))
    solved_before = _as_counts(columns["samples"] - columns["failures"])
    solved_by_round = [_count_rows(~has_failed[rows]) for rows in rounds]

    for name, variable in declared.items():
        if variable.first_of and cohort.samples.start == 0:
            columns[name][:] = cohort.table(outcomes[variable.first_of])[:, 0]
        if not variable.mean_of:
            continue
        values = cohort.table(outcomes[variable.mean_of])
        if variable.fraction_equal_to is None:
            values = np.ascontiguousarray(values.T)
        else:
            counted: float | str | np.ndarray = variable.fraction_equal_to
            if counted == "t_max":
                counted = cohort.table(t_max) if isinstance(t_max, np.ndarray) else t_max
            values = (values == counted).T.astype(float, order="C")
            values[has_failed] = np.nan

        is_finite = np.isfinite(values)
        count = _as_counts(columns[variable.counter]) if variable.counter else solved_before
        for rows, solved in zip(rounds, solved_by_round, strict=True):
            added = _count_rows(is_finite[rows]) if variable.counter else solved
            count = _merge_round(columns, name, count, added, values[rows], is_finite[rows])
        if variable.counter:
            columns[variable.counter][:] = count

    columns["samples"][:] += len(cohort.samples)
    if has_failed.any():
        columns["failures"][:] += has_failed.sum(axis=0, dtype=_COUNT_TYPE)
    if "survival_fraction_stderr" in declared:
        columns["survival_fraction_stderr"][:] = _survival_standard_error(columns)


def _rounds(samples: range) -> Iterator[slice]:
    """Yield the part of `samples` that is in each round, counted from the first of them.

    The rounds are the samples numbered 0, 1, 2 to 3, 4 to 7, and so on.
    """
    start = samples.start
    while start < samples.stop:
        stop = min(2 ** start.bit_length(), samples.stop)  # This is the next power of 2.
        yield slice(start - samples.start, stop - samples.start)
        start = stop


def _as_counts(stored: np.ndarray) -> _Counts:
    """Return stored counts as floats, or as one number if all are equal."""
    if (stored == stored[0]).all():
        return float(stored[0])
    return stored.astype(float)


def _count_rows(is_counted: np.ndarray) -> _Counts:
    """Return the number of true rows in each column, or as one number if all are true."""
    if is_counted.all():
        return float(len(is_counted))
    return np.asarray(is_counted.sum(axis=0, dtype=float))


def _sum_rows(values: np.ndarray, is_included: np.ndarray) -> np.ndarray:
    """Return each column's sum of the included values, added strictly from the first row on.

    The order decides the last bits. NumPy's own `sum` chooses its order by the array's shape.
    """
    if not is_included.all():
        values = np.where(is_included, values, 0)
    row_count, column_count = values.shape
    total = np.zeros(column_count)
    if row_count > column_count:  # A loop over so many short rows would be slow.
        total += np.cumsum(values, axis=0)[-1]
    else:
        for row in values:
            total += row
    return total


def _merge_round(
    columns: Columns,
    name: str,
    count: _Counts,
    added: _Counts,
    values: np.ndarray,
    is_finite: np.ndarray,
) -> _Counts:
    """Merge a round into a mean of `count` samples by Chan's update, and return the new count.

    `values` has a row for each sample of the round, and `added` of them count in each pixel. For
    the survival time, the standard deviation is updated too.
    """
    is_first = count == 0
    has_new = added > 0
    new_mean = _sum_rows(values, is_finite) / added
    old_mean = columns[name].astype(float)
    np.copyto(old_mean, new_mean, where=is_first)
    shift = new_mean - old_mean
    total = count + added
    if name == "survival_time":
        old_std = columns["survival_time_std"].astype(float)
        np.copyto(old_std, 0.0, where=is_first)
        squared_deviations = _sum_rows((values - new_mean) ** 2, is_finite)
        pooled = old_std**2 * count + squared_deviations + shift**2 * count * added / total
        np.copyto(columns["survival_time_std"], np.sqrt(pooled / total), where=has_new)
    # A mean that was too large to store stays infinite.
    is_infinite = np.isinf(old_mean)
    is_changed = has_new & ~is_infinite if is_infinite.any() else has_new
    np.copyto(columns[name], old_mean + shift * added / total, where=is_changed)
    return total


def _survival_standard_error(columns: Columns) -> np.ndarray:
    """Return the standard error of each survival fraction, or NaN under two solved samples."""
    fraction = columns["survival_fraction"].astype(float)
    solved = columns["samples"].astype(float) - columns["failures"]
    error = np.sqrt(fraction * (1 - fraction) / (solved - 1))
    return np.where(solved > 1, error, np.nan)
