"""Uncertain parameters: their distributions, or the rows of a table, and each seed's draw.

`uniform_draws` gives each seed one number between 0 and 1 in each dimension of a Sobol sequence.
Each distribution turns the number of its own dimension into a value by its quantile function.
Throughout, `what` names an entry in errors.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from ..._errors import InputError, unknown
from ..._readers.draws import Draws
from ..parameters import Parameter
from ..schema import Schema
from .draw_files import load_draws
from .quasi_random import uniform_draws

TABLE = "table"  # the key in [uncertain] of a table whose rows are joint draws
MAX_DISTRIBUTIONS = 64
MAX_NUMBERS = 2**18  # in that table
_KINDS = ("uniform", "loguniform", "normal", "lognormal", "beta", "gamma")
_UNIFORM_KINDS = ("uniform", "loguniform")
_SHAPED_KINDS = ("beta", "gamma")
_NORMAL_KINDS = ("normal", "lognormal")
_LOGARITHMIC_KINDS = ("loguniform", "lognormal")
_ALWAYS_CERTAIN = ("seed", "t_max", "burn_in")
# The dimension of the Sobol sequence that picks a row of the table. Those before it place a sample
# in its pixel, and each distribution has one of those after it.
_TABLE_DIMENSION = 2

# A normal distribution always has some probability outside a bounded range. Up to this much is cut
# off without an error, and so it is for a beta or a gamma. A uniform one must lie inside the range,
# apart from rounding.
_NEGLIGIBLE_TAIL = 1e-4
_ROUNDING = 1e-12
_LEAST_PROBABILITY_KEPT = 1e-6  # if min and max keep no more than this, they count as keeping none
_LEAST_UNIFORM_DRAW = 2.0**-33  # no value of `uniform_draws` is closer than this to 0 or to 1


class _DistributionTable(Schema):
    """An entry of [uncertain]: one kind with its two numbers, and where to truncate it."""

    uniform: list[float] | None = Field(default=None, min_length=2, max_length=2)
    loguniform: list[float] | None = Field(default=None, min_length=2, max_length=2)
    normal: list[float] | None = Field(default=None, min_length=2, max_length=2)
    lognormal: list[float] | None = Field(default=None, min_length=2, max_length=2)
    beta: list[float] | None = Field(default=None, min_length=2, max_length=2)
    gamma: list[float] | None = Field(default=None, min_length=2, max_length=2)
    min: float | None = None
    max: float | None = None


@dataclass(frozen=True)
class Distribution:
    """The distribution of one parameter, truncated to the range from `low` to `high`."""

    parameter: Parameter
    kind: str
    # The two ends of a uniform or loguniform distribution, or the mean and the standard deviation
    # of a normal one. For a lognormal one they are those of the logarithm. A beta has its two
    # shapes, and a gamma its shape and its scale.
    numbers: tuple[float, float]
    low: float = -math.inf
    high: float = math.inf

    @property
    def is_fixed(self) -> bool:
        """Whether it has no width, and so always gives the same value."""
        first, second = self.numbers
        if self.kind in _NORMAL_KINDS:
            return second == 0
        return self.kind in _UNIFORM_KINDS and second == first

    @property
    def _location_and_scale(self) -> tuple[float, float]:
        """The start and width, or the mean and deviation, of the value or of its logarithm."""
        if self.kind in _NORMAL_KINDS:
            return self.numbers
        start, end = np.log(self.numbers) if self.kind == "loguniform" else self.numbers
        return start, end - start

    def probability_below(self, value: float) -> float:
        """Return the cumulative distribution function at a value, before any truncation."""
        if self.kind in _SHAPED_KINDS:
            from scipy.special import betainc, gammainc  # SciPy is slow to import

            first, second = self.numbers
            if self.kind == "beta":
                return float(betainc(first, second, min(max(value, 0), 1)))
            return float(gammainc(first, max(value, 0) / second))
        if self.kind in _LOGARITHMIC_KINDS:
            value = math.log(value) if value > 0 else -math.inf
        location, scale = self._location_and_scale
        standardised = (value - location) / scale
        if self.kind in _NORMAL_KINDS:
            return 0.5 * math.erfc(-standardised / math.sqrt(2))
        return min(max(standardised, 0), 1)

    def quantile(self, probability: np.ndarray) -> np.ndarray:
        """Return quantiles of the distribution, truncated also to the parameter's own range.

        `probability` runs from 0 to 1 over what the truncation leaves. The values are rounded if
        the parameter is discrete.
        """
        if self.is_fixed:
            first = self.numbers[0]
            only_value = np.exp(first) if self.kind == "lognormal" else first
            return np.full_like(probability, only_value)
        low = max(self.low, self.parameter.min)
        high = min(self.high, self.parameter.max)
        below_low, below_high = self.probability_below(low), self.probability_below(high)
        untruncated = below_low + probability * (below_high - below_low)
        # A value that overflows is clipped to the range, or is refused when the spec is checked.
        with np.errstate(over="ignore"):
            value = self._untruncated_quantile(untruncated)
        return self.parameter.snap(np.asarray(np.clip(value, low, high)))

    def _untruncated_quantile(self, probability: np.ndarray) -> np.ndarray:
        """Return the values at which `probability_below` gives these probabilities."""
        if self.kind in _SHAPED_KINDS:
            from scipy.special import betaincinv, gammaincinv

            first, second = self.numbers
            if self.kind == "beta":
                return np.asarray(betaincinv(first, second, probability))
            return np.asarray(second * gammaincinv(first, probability))
        if self.kind in _NORMAL_KINDS:
            from scipy.special import ndtri  # the quantile function of the standard normal

            standardised = ndtri(probability)
        else:
            standardised = probability
        location, scale = self._location_and_scale
        value = location + scale * standardised
        return np.asarray(np.exp(value) if self.kind in _LOGARITHMIC_KINDS else value)

    def to_table(self) -> dict[str, Any]:
        """Return the distribution as a spec writes it, which leaves out an infinite bound."""
        table: dict[str, Any] = {self.kind: list(self.numbers)}
        if math.isfinite(self.low):
            table["min"] = self.low
        if math.isfinite(self.high):
            table["max"] = self.high
        return table


@dataclass(frozen=True, eq=False)
class Uncertain:
    """The [uncertain] part of a spec: independent distributions, and a table of joint draws."""

    distributions: dict[str, Distribution] = field(default_factory=dict)  # in sorted order
    columns: dict[str, np.ndarray] = field(default_factory=dict)  # of the table
    origin: Draws | None = None  # of the table, if it was read from a file

    @property
    def summary(self) -> str:
        """Which columns of the table's file are used, and which are not. Empty with no file."""
        return self.origin.summary(self.columns) if self.origin else ""

    @property
    def names(self) -> list[str]:
        """The parameters that differ from one draw to another."""
        names = [name for name, each in self.distributions.items() if not each.is_fixed]
        return names + list(self.columns)

    def row(self, fraction: np.ndarray) -> dict[str, np.ndarray]:
        """Return the values in the rows that lie at these fractions of the way down the table."""
        values = {}
        for name, column in self.columns.items():
            row_indices = (fraction * len(column)).astype(int)
            values[name] = column[row_indices]
        return values

    def draws(self, seeds: ArrayLike) -> dict[str, np.ndarray]:
        """Return the value of each uncertain parameter for each seed."""
        drawn = self.row(uniform_draws(seeds, _TABLE_DIMENSION)) if self.columns else {}
        for dimension, name in enumerate(self.distributions, _TABLE_DIMENSION + 1):
            drawn[name] = self.distributions[name].quantile(uniform_draws(seeds, dimension))
        return drawn

    def fixing(self, values: Mapping[str, float]) -> "Uncertain":
        """Return a copy in which these parameters are certain, and have these values.

        A distribution is kept, with no width. The others then keep their dimensions of the Sobol
        sequence, so that a seed's draws of them do not change. A column of the table of joint
        draws is dropped, so that its parameter takes the value that the problem holds for it.
        """
        if values.keys().isdisjoint([*self.distributions, *self.columns]):
            return self
        fixed = {
            name: Distribution(each.parameter, "uniform", (values[name], values[name]))
            for name, each in self.distributions.items()
            if name in values
        }
        columns = {name: column for name, column in self.columns.items() if name not in values}
        return Uncertain(self.distributions | fixed, columns, self.origin)

    def to_table(self) -> dict[str, Any]:
        """Return an [uncertain] table that needs no file."""
        table = {name: each.to_table() for name, each in self.distributions.items()}
        if self.columns:
            values = {name: column.tolist() for name, column in self.columns.items()}
            table[TABLE] = {"values": values}
        return table


def describe_uncertain(table: Mapping[str, Any]) -> dict[str, str]:
    """Return a short description of each parameter in a table that `Uncertain.to_table` gave."""
    words: dict[str, str] = {}
    for name, entry in table.items():
        # This entry is the table of joint draws. Any other is a distribution.
        if "values" in entry:
            for parameter, column in entry["values"].items():
                words[parameter] = f"one of {len(column):,} rows"
        else:
            words[name] = ", ".join(f"{key} {value}" for key, value in entry.items())
    return words


def load_uncertain(
    entries: object, parameters: Mapping[str, Parameter], folder: Path | None
) -> Uncertain:
    """Check and read [uncertain]. Files are relative to `folder`, and with none are refused."""
    if not isinstance(entries, Mapping):
        raise InputError(
            f"uncertain must be a table, such as d = {{ uniform = [1, 2] }}, not {entries!r:.60}."
        )
    eligible = {name: each for name, each in parameters.items() if name not in _ALWAYS_CERTAIN}
    distributions = {}
    columns: dict[str, np.ndarray] = {}
    origin = None
    for name in sorted(entries, key=str):
        # If the model has a parameter called table, the key stands for that parameter.
        if str(name).lower() == TABLE and name not in parameters:
            columns, origin = _load_table(entries[name], eligible, folder)
        elif name in _ALWAYS_CERTAIN:
            raise InputError(f"{name} cannot be uncertain. Make it an axis.")
        elif name not in eligible:
            raise unknown("parameter in [uncertain]:", name, eligible)
        else:
            distributions[name] = _parse_distribution(eligible[name], entries[name])
    if len(distributions) > MAX_DISTRIBUTIONS:
        raise InputError(f"[uncertain] has more than the limit of {MAX_DISTRIBUTIONS} parameters.")
    for name in distributions:
        if name in columns:
            raise InputError(
                f"{name} has a distribution in [uncertain], and a column in its table."
            )
    return Uncertain(distributions, columns, origin)


def _parse_distribution(parameter: Parameter, entry: object) -> Distribution:
    """Return the distribution of an entry, and check that the parameter allows all its draws."""
    name = parameter.name
    what = f"the distribution of {name}"
    # An entry that is no table counts as an empty one, and is refused for having no kind.
    given = _DistributionTable()
    if isinstance(entry, Mapping):
        given = _DistributionTable.parse(entry, what)
    kinds = [kind for kind in _KINDS if getattr(given, kind)]
    if len(kinds) != 1:
        raise InputError(
            f"{what} must be one of {', '.join(_KINDS)}, as {name} = {{ uniform = [1, 2] }}."
        )
    [kind] = kinds
    first, second = getattr(given, kind)
    _check_numbers(kind, first, second, what)
    low = -math.inf if given.min is None else given.min
    high = math.inf if given.max is None else given.max
    distribution = Distribution(parameter, kind, (first, second), low, high)
    if not distribution.is_fixed:
        _check_within_range(distribution, what)
    # These are the least and the greatest value that any seed can draw.
    extremes = distribution.quantile(np.array([_LEAST_UNIFORM_DRAW, 1 - _LEAST_UNIFORM_DRAW]))
    parameter.check_all(extremes)
    return distribution


def _check_numbers(kind: str, first: float, second: float, what: str) -> None:
    """Raise an error if two numbers cannot describe a distribution of this kind."""
    if kind in _NORMAL_KINDS:
        are_valid, expected = second >= 0, "the mean and the standard deviation"
    elif kind == "beta":
        are_valid, expected = min(first, second) > 0, "shape1 and shape2, both above 0"
    elif kind == "gamma":
        are_valid, expected = min(first, second) > 0, "the shape and the scale, both above 0"
    elif kind == "loguniform":
        are_valid, expected = 0 < first <= second, "low and high, from above 0"
    else:
        are_valid, expected = first <= second, "low and high"
    if not are_valid:
        raise InputError(f"{what} is [{first:g}, {second:g}], but {kind} takes {expected}.")


def _check_within_range(distribution: Distribution, what: str) -> None:
    """Raise an error if truncation leaves nothing, or leaves much outside the parameter's range."""
    parameter = distribution.parameter
    below_low = distribution.probability_below(distribution.low)
    below_high = distribution.probability_below(distribution.high)
    kept = below_high - below_low
    if not kept > _LEAST_PROBABILITY_KEPT:  # so written to refuse NaN too
        raise InputError(f"min and max leave nothing of {what}.")
    # This is the probability that is both kept by the truncation and allowed by the parameter.
    inside = min(below_high, distribution.probability_below(parameter.max))
    inside -= max(below_low, distribution.probability_below(parameter.min))
    fraction_outside = 1 - max(inside, 0) / kept
    tolerance = _ROUNDING
    if distribution.kind not in _UNIFORM_KINDS:
        tolerance += _NEGLIGIBLE_TAIL
    if fraction_outside > tolerance:
        raise InputError(
            f"{100 * fraction_outside:.2g} % of {what} lies outside its range: {parameter.name} "
            f"must be {parameter.rule}. Narrow it, or cut it off there with min = ... or max = ..."
        )


def _load_table(
    entry: object, parameters: Mapping[str, Parameter], folder: Path | None
) -> tuple[dict[str, np.ndarray], Draws | None]:
    """Return the checked columns of the table of draws, and their origin if they are from files.

    `folder` is None for a stored spec, which must list the values itself.
    """
    what = "the table in [uncertain]"
    origin = None
    if isinstance(entry, Mapping) and list(entry) == ["values"]:
        columns = _listed_columns(entry["values"], parameters, what)
    elif folder is None:
        raise InputError("a stored spec must hold its tables' values and may name no file.")
    else:
        origin = load_draws(entry, parameters, folder, what)
        columns, what = origin.values, origin.source
    size = sum(len(column) for column in columns.values())
    if size > MAX_NUMBERS:
        raise InputError(
            f"{what} has {size:,} numbers, past the limit of {MAX_NUMBERS:,}. Thin it."
        )
    try:
        for name, column in columns.items():
            parameters[name].check_all(column)
    except InputError as error:
        raise InputError(f"{what}: {error}") from None
    return dict(sorted(columns.items())), origin


def _listed_columns(
    values: Any, parameters: Mapping[str, Parameter], what: str
) -> dict[str, np.ndarray]:
    """Return the columns of a table whose values the spec itself lists.

    `values` should have a list of numbers for each of some parameters, all of one length.
    """
    malformed = InputError(
        f"the values of {what} must be lists of numbers, of one length, by name."
    )
    try:
        columns = {name: np.array(column) for name, column in values.items()}
    except (AttributeError, ValueError):
        raise malformed from None
    for name in columns:
        if name not in parameters:
            raise unknown(f"parameter in {what}:", name, parameters)
    for column in columns.values():
        is_numeric = column.dtype.kind in "fiu"  # floats, or signed or unsigned integers
        if not (is_numeric and column.ndim == 1 and column.size):
            raise malformed
    lengths = {column.size for column in columns.values()}
    if len(lengths) != 1:
        raise malformed
    return {name: column.astype(float) for name, column in columns.items()}
