"""The kinds of climate, with their parameters and options."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from typing import Any

from ..._errors import InputError, unknown
from ..parameters import Parameter
from ..schema import Schema
from .series import SERIES_OPTIONS, Series, series_from_options

MAX_SCHEDULE = 1000
YEARLY_KINDS = ("markov", "seasons", "series", "autoregressive", "random-spells")
RANDOM_KINDS = ("markov", "autoregressive", "random-spells")


def _spell(name: str, about: str) -> Parameter:
    return Parameter(name, 6.0, "yr", about, min=0)


def _chance(name: str, about: str) -> Parameter:
    return Parameter(name, 0.5, "", about, min=0, max=1)


_T1, _T2 = _spell("T1", "Good spell"), _spell("T2", "Bad spell")
_LEVEL = Parameter("level", 0.0, "", "Climate level")
_FIRST = Parameter("first", 1.0, "", "First spell: 1 good, -1 bad", -1, 1, choices=(-1.0, 1.0))
_RAMP = Parameter("ramp", 0.1, "yr", "Length of a switch", min=0)
_NOISE = Parameter("noise", 0.0, "", "Range of the yearly noise", min=0)
_SEED = Parameter("seed", 0.0, "", "Random seed", min=0, max=2**53, whole=True)
_YEAR = Parameter("year", None, min=1e-6, max=1e12)
_P_GG = _chance("p_gg", "Chance of a good year after a good one")
_P_GB = _chance("p_gb", "Chance of a good year after a bad one")

KINDS: dict[str, tuple[Parameter, ...]] = {
    "constant": (_LEVEL,),
    "alternating": (_T1, _T2, _FIRST, _RAMP),
    "symmetric": (_spell("T", "Length of each spell"), _FIRST, _RAMP),
    "bump": (_spell("T", "Bad spell"), _RAMP),
    "drifting": (
        _T1,
        _T2,
        Parameter("growth1", 1.0, "", "Growth factor of good spells", min=0, positive=True),
        Parameter("growth2", 1.0, "", "Growth factor of bad spells", min=0, positive=True),
        _FIRST,
        _RAMP,
    ),
    "markov": (_P_GG, _P_GB, _RAMP),
    "autoregressive": (
        Parameter("rho", 0.0, "", "Correlation of one year with the next", min=-1, max=1),
        Parameter("sd", 1.0, "", "Standard deviation of the climate", min=0),
        _RAMP,
    ),
    "random-spells": (
        Parameter("p_switch", 0.2, "", "Yearly chance of a new level", min=0, max=1),
        Parameter("low", -1.0, "", "Lowest level"),
        Parameter("high", 1.0, "", "Highest level"),
        _RAMP,
    ),
    "trend": (_LEVEL, Parameter("slope", 0.0, "1/yr", "Climate trend")),
    "seasons": (
        Parameter("Ts", 0.5, "yr", "Length of summer", min=0, max=1),
        Parameter("contrast", 1.0, "", "Seasons: 0 averaged, 1 switched", min=0, max=1),
    ),
    "series": (Parameter("start", 0.0, "", "Start year", whole=True), _RAMP),
}


class _Change(Schema):
    year: int
    p_gg: float
    p_gb: float


@dataclass(frozen=True)
class Climate:
    kind: str
    parameters: tuple[Parameter, ...]
    shared: bool = False  # one random realisation for a whole map
    schedule: tuple[tuple[int, float, float], ...] = ()  # from which year, p_gg, p_gb
    series: Series | None = None
    year: float | None = None  # in the model's unit of time; None goes by that unit's name

    def to_table(self) -> dict[str, Any]:
        """All but the parameters' values, which a spec lists with the model's."""
        table: dict[str, Any] = {"kind": self.kind, "shared": self.shared}
        if self.year is not None:
            table["year"] = self.year
        if self.schedule:
            table["schedule"] = [
                dict(zip(_Change.model_fields, change, strict=True)) for change in self.schedule
            ]
        return table | (self.series.to_table() if self.series else {})


def parameter_name(driver: str, name: str) -> str:
    """T1 of the driver snow is snow_T1. All chance follows from the one seed."""
    return name if driver == "climate" or name == "seed" else f"{driver}_{name}"


def load_climate(climate: str | Mapping[str, Any], folder: Path | None) -> Climate:
    """A climate from its kind or its table. With no `folder`, it may not name a file."""
    if isinstance(climate, str):
        climate = {"kind": climate}
    if not isinstance(climate, Mapping):
        raise InputError(f"climate must be a name or a table, not {climate!r:.60}.")
    kind = next((value for key, value in climate.items() if str(key).lower() == "kind"), None)
    if kind is None:
        raise InputError(f'the climate needs a kind, such as kind = "{next(iter(KINDS))}".')
    if (kind := str(kind).strip().lower()) not in KINDS:
        raise unknown("climate", kind, KINDS)

    parameters = {each.name: each for each in (*KINDS[kind], _NOISE, _SEED)}
    extra = {"markov": ["schedule"], "series": SERIES_OPTIONS}.get(kind, [])
    keys = {key.lower(): key for key in ("kind", "shared", "year", *parameters, *extra)}
    options = {}
    for key, value in climate.items():
        if str(key).lower() not in keys:
            raise unknown(f"option of the {kind} climate:", key, keys.values())
        options[keys[str(key).lower()]] = value

    series = None
    if kind == "series":
        series = series_from_options({k: v for k, v in options.items() if k in extra}, folder)
        first, after = series.first_year, series.first_year + len(series.values)
        parameters["start"] = replace(parameters["start"], value=first, min=first, max=after)
    for name in parameters.keys() & options.keys():
        parameters[name] = replace(parameters[name], value=parameters[name].check(options[name]))
    if not isinstance(shared := options.get("shared", False), bool):
        raise InputError(f"shared must be true or false, not {shared!r:.60}.")
    schedule = _schedule(options.get("schedule", []))
    year = _YEAR.check(options["year"]) if "year" in options else None
    return Climate(kind, tuple(parameters.values()), shared, schedule, series, year)


def _schedule(entries: Any) -> tuple[tuple[int, float, float], ...]:
    if not isinstance(entries, list | tuple) or len(entries) > MAX_SCHEDULE:
        raise InputError(
            f"schedule must list up to {MAX_SCHEDULE} changes, each such as "
            "{ year = 50, p_gg = 0.4, p_gb = 0.4 }."
        )
    changes = [_Change.parse(entry, "a change in the schedule") for entry in entries]
    years = [change.year for change in changes]
    if any(a >= b for a, b in pairwise([-1, *years, 2**53])):
        raise InputError(f"the schedule's years must rise from 0 or later, not {years!r:.80}.")
    return tuple((c.year, _P_GG.check(c.p_gg), _P_GB.check(c.p_gb)) for c in changes)
