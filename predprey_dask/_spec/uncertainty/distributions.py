"""Uncertain parameters: their distributions, or the rows of a table, and each seed's draw."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import Field

from ..._errors import InputError, unknown
from ..._readers.draws import Draws
from ..parameters import Parameter
from ..schema import Schema
from .draw_files import load_draws
from .quasi_random import shares

TABLE = "table"
MAX_DISTRIBUTIONS = 64
MAX_NUMBERS = 2**18  # in a table
_KINDS = ("uniform", "loguniform", "normal", "lognormal")
_CERTAIN = ("seed", "t_max", "burn_in")
_NEGLIGIBLE = 1e-4  # of a distribution: so little past a parameter's range is cut off
_FIRST_DIMENSION = 2  # of the Sobol sequence. Those before it place a sample in its pixel


class _Entry(Schema):
    uniform: list[float] | None = Field(default=None, min_length=2, max_length=2)
    loguniform: list[float] | None = Field(default=None, min_length=2, max_length=2)
    normal: list[float] | None = Field(default=None, min_length=2, max_length=2)
    lognormal: list[float] | None = Field(default=None, min_length=2, max_length=2)
    min: float | None = None
    max: float | None = None


@dataclass(frozen=True)
class Distribution:
    """Cut off at `low` and `high`."""

    parameter: Parameter
    kind: str
    numbers: tuple[float, float]
    low: float = -math.inf
    high: float = math.inf

    @property
    def is_fixed(self) -> bool:
        return self.numbers[1] == (0 if "normal" in self.kind else self.numbers[0])

    @property
    def _scaled(self) -> tuple[float, float]:
        """The start or mean, and the width or deviation, of the value or of its logarithm."""
        a, b = np.log(self.numbers) if self.kind == "loguniform" else self.numbers
        return a, b if "normal" in self.kind else b - a

    def share_below(self, value: float) -> float:
        if "log" in self.kind:
            value = math.log(value) if value > 0 else -math.inf
        z = (value - self._scaled[0]) / self._scaled[1]
        return 0.5 * math.erfc(-z / math.sqrt(2)) if "normal" in self.kind else min(max(z, 0), 1)

    def quantile(self, share: np.ndarray) -> np.ndarray:
        if self.is_fixed:
            first = self.numbers[0]
            return np.full_like(share, np.exp(first) if self.kind == "lognormal" else first)
        low, high = max(self.low, self.parameter.min), min(self.high, self.parameter.max)
        share = self.share_below(low) + share * (self.share_below(high) - self.share_below(low))
        if "normal" in self.kind:
            from scipy.special import ndtri

            share = ndtri(share)
        with np.errstate(over="ignore"):
            value = self._scaled[0] + self._scaled[1] * share
            value = np.exp(value) if "log" in self.kind else value
        return self.parameter.snap(np.asarray(np.clip(value, low, high)))

    def to_table(self) -> dict[str, Any]:
        cuts = {"min": self.low, "max": self.high}
        return {self.kind: list(self.numbers)} | {k: x for k, x in cuts.items() if math.isfinite(x)}


@dataclass(frozen=True, eq=False)
class Uncertain:
    distributions: dict[str, Distribution] = field(default_factory=dict)  # in sorted order
    columns: dict[str, np.ndarray] = field(default_factory=dict)  # of the table
    origin: Draws | None = None  # of the table, if it was read from a file

    @property
    def summary(self) -> str:
        """Which columns of the table's file are used, and which are not. Empty with no file."""
        return self.origin.summary(self.columns) if self.origin else ""

    @property
    def names(self) -> list[str]:
        return [*(n for n, each in self.distributions.items() if not each.is_fixed), *self.columns]

    def row(self, share: np.ndarray) -> dict[str, np.ndarray]:
        return {name: x[(share * len(x)).astype(int)] for name, x in self.columns.items()}

    def draws(self, seeds: Any) -> dict[str, np.ndarray]:
        drawn = self.row(shares(seeds, _FIRST_DIMENSION)) if self.columns else {}
        for dimension, (name, each) in enumerate(self.distributions.items(), _FIRST_DIMENSION + 1):
            drawn[name] = each.quantile(shares(seeds, dimension))
        return drawn

    def fixing(self, values: Mapping[str, float]) -> "Uncertain":
        """A distribution stays, with no width, so that a seed's other draws stay too."""
        if not values.keys() & {*self.distributions, *self.columns}:
            return self
        fixed = {
            name: Distribution(each.parameter, "uniform", (values[name], values[name]))
            for name, each in self.distributions.items()
            if name in values
        }
        columns = {name: x for name, x in self.columns.items() if name not in values}
        return Uncertain(self.distributions | fixed, columns, self.origin)

    def to_table(self) -> dict[str, Any]:
        table = {name: each.to_table() for name, each in self.distributions.items()}
        values = {name: column.tolist() for name, column in self.columns.items()}
        return table | ({TABLE: {"values": values}} if values else {})


def uncertain_words(table: Mapping[str, Any]) -> dict[str, str]:
    """For each parameter in what `to_table` gave."""
    words: dict[str, str] = {}
    for name, entry in table.items():
        if "values" in entry:
            words |= {key: f"one of {len(x):,} rows" for key, x in entry["values"].items()}
        else:
            words[name] = ", ".join(f"{key} {value}" for key, value in entry.items())
    return words


def load_uncertain(
    entries: Any, parameters: Mapping[str, Parameter], folder: Path | None
) -> Uncertain:
    if not isinstance(entries, Mapping):
        raise InputError(
            f"uncertain must be a table, such as d = {{ uniform = [1, 2] }}, not {entries!r:.60}."
        )
    free = {name: each for name, each in parameters.items() if name not in _CERTAIN}
    distributions = {}
    columns: dict[str, np.ndarray] = {}
    origin = None
    for name in sorted(entries, key=str):
        if str(name).lower() == TABLE and name not in parameters:
            columns, origin = _columns(entries[name], free, folder)
        elif name in _CERTAIN:
            raise InputError(f"{name} cannot be uncertain. Make it an axis.")
        elif name not in free:
            raise unknown("parameter in [uncertain]:", name, free)
        else:
            distributions[name] = _distribution(free[name], entries[name])
    if len(distributions) > MAX_DISTRIBUTIONS:
        raise InputError(f"[uncertain] has more than the limit of {MAX_DISTRIBUTIONS} parameters.")
    for name in distributions.keys() & columns.keys():
        raise InputError(f"{name} has a distribution in [uncertain], and a column in its table.")
    return Uncertain(distributions, columns, origin)


def _distribution(parameter: Parameter, entry: Any) -> Distribution:
    name, what = parameter.name, f"the distribution of {parameter.name}"
    given = _Entry.parse(entry, what) if isinstance(entry, Mapping) else _Entry()
    if len(kinds := [kind for kind in _KINDS if getattr(given, kind)]) != 1:
        raise InputError(
            f"{what} must be one of {', '.join(_KINDS)}, as {name} = {{ uniform = [1, 2] }}."
        )
    a, b = getattr(given, kind := kinds[0])
    if b < (0 if "normal" in kind else a) or (kind == "loguniform" and a <= 0):
        order = "low and high, from above 0" if kind == "loguniform" else "low and high"
        order = "the mean and the standard deviation" if "normal" in kind else order
        raise InputError(f"{what} is [{a:g}, {b:g}], but {kind} takes {order}.")
    made = Distribution(parameter, kind, (a, b))
    made = made if given.min is None else replace(made, low=given.min)
    made = made if given.max is None else replace(made, high=given.max)
    if not made.is_fixed:
        low, high = made.share_below(made.low), made.share_below(made.high)
        if not high - low > 1e-6:
            raise InputError(f"min and max leave nothing of {what}.")
        inside = min(high, made.share_below(parameter.max))
        inside -= max(low, made.share_below(parameter.min))
        if (outside := 1 - max(inside, 0) / (high - low)) > _NEGLIGIBLE * (
            "normal" in kind
        ) + 1e-12:
            raise InputError(
                f"{100 * outside:.2g} % of {what} lies outside its range: {name} must be "
                f"{parameter.rule}. Narrow it, or cut it off there with min = ... or max = ..."
            )
    parameter.check_all(made.quantile(np.array([2.0**-33, 1 - 2.0**-33])))
    return made


def _columns(
    entry: Any, parameters: Mapping[str, Parameter], folder: Path | None
) -> tuple[dict[str, np.ndarray], Draws | None]:
    what = "the table in [uncertain]"
    origin = None
    if isinstance(entry, Mapping) and list(entry) == ["values"]:
        columns = _given_columns(entry["values"], parameters, what)
    elif folder is None:
        raise InputError("a stored spec must hold its tables' values and may name no file.")
    else:
        origin = load_draws(entry, parameters, folder, what)
        columns, what = origin.values, origin.source
    if (size := sum(map(len, columns.values()))) > MAX_NUMBERS:
        raise InputError(
            f"{what} has {size:,} numbers, past the limit of {MAX_NUMBERS:,}. Thin it."
        )
    try:
        for name, column in columns.items():
            parameters[name].check_all(column)
    except InputError as error:
        raise InputError(f"{what}: {error}") from None
    return dict(sorted(columns.items())), origin


def _given_columns(
    values: Any, parameters: Mapping[str, Parameter], what: str
) -> dict[str, np.ndarray]:
    wrong = InputError(f"the values of {what} must be lists of numbers, of one length, by name.")
    try:
        columns = {name: np.array(column) for name, column in values.items()}
    except (AttributeError, ValueError):
        raise wrong from None
    for name in columns.keys() - parameters.keys():
        raise unknown(f"parameter in {what}:", name, parameters)
    is_list = all(x.ndim == 1 and x.size and x.dtype.kind in "fiu" for x in columns.values())
    if not is_list or len({x.size for x in columns.values()}) != 1:
        raise wrong
    return {name: column.astype(float) for name, column in columns.items()}
