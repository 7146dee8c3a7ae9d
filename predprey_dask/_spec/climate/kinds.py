"""The kinds of climate, with their parameters and options.

A parameter is a number that may differ from point to point. An option is any other key of a
climate's table. The `markov` climate draws each year as good or bad, with the probabilities p_gg
and p_gb, and its schedule changes those from given years on.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

from ..._errors import InputError, unknown
from ..model.structure import Model
from ..parameters import Parameter
from ..schema import Schema
from ..time_units import day_in
from .series import SERIES_OPTIONS, Series, series_from_options

MAX_SCHEDULE = 1000  # changes in the schedule of a Markov climate
_WHOLE_NUMBER_LIMIT = 2**53  # a float holds every whole number up to this exactly


@dataclass(frozen=True)
class ClimateDeclaration:
    """The parameters and the properties of one kind of climate."""

    parameters: tuple[Parameter, ...]  # besides `noise` and `seed`, which every kind has
    options: tuple[str, ...] = ()  # further keys of its table, which `load_climate` reads
    is_random: bool = False  # it depends on `seed`, even without noise
    is_yearly: bool = False  # it goes year by year, and so needs the length of a year
    is_repeating: bool = False  # it is a periodic function of time
    is_settling: bool = False  # it is constant from some time on


def _spell_length(name: str, description: str) -> Parameter:
    """Return the parameter for the length of a spell, which is 6 units of time by default."""
    return Parameter(name, 6.0, "yr", description, min=0)


def _probability(name: str, description: str) -> Parameter:
    """Return a parameter that runs from 0 to 1, and is 0.5 by default."""
    return Parameter(name, 0.5, "", description, min=0, max=1)


_T1 = _spell_length("T1", "Good spell")
_T2 = _spell_length("T2", "Bad spell")
_LEVEL = Parameter("level", 0.0, "", "Climate level")
_FIRST = Parameter("first", 1.0, "", "First spell: 1 good, -1 bad", -1, 1, choices=(-1.0, 1.0))
_RAMP = Parameter("ramp", 0.1, "yr", "Length of a switch", min=0)
_NOISE = Parameter("noise", 0.0, "", "Range of the yearly noise", min=0)
_SEED = Parameter("seed", 0.0, "", "Random seed", min=0, max=_WHOLE_NUMBER_LIMIT, whole=True)
_YEAR = Parameter("year", None, min=1e-6, max=1e12)
_P_GG = _probability("p_gg", "Chance of a good year after a good one")
_P_GB = _probability("p_gb", "Chance of a good year after a bad one")

# To add a climate, add an entry here, and a file of the same name (with "_" for "-") in
# _kernels/forcing. That file defines CLIMATE, as _kernels/forcing/interface.py describes, and
# bump.py is a short example. Write "yr" in a unit for the model's unit of time.
_DECLARATIONS = {
    "constant": ClimateDeclaration((_LEVEL,), is_settling=True),
    "alternating": ClimateDeclaration((_T1, _T2, _FIRST, _RAMP), is_repeating=True),
    "symmetric": ClimateDeclaration(
        (_spell_length("T", "Length of each spell"), _FIRST, _RAMP), is_repeating=True
    ),
    "bump": ClimateDeclaration((_spell_length("T", "Bad spell"), _RAMP), is_settling=True),
    "drifting": ClimateDeclaration(
        (
            _T1,
            _T2,
            Parameter("growth1", 1.0, "", "Growth factor of good spells", min=0, positive=True),
            Parameter("growth2", 1.0, "", "Growth factor of bad spells", min=0, positive=True),
            _FIRST,
            _RAMP,
        )
    ),
    "markov": ClimateDeclaration(
        (_P_GG, _P_GB, _RAMP), options=("schedule",), is_random=True, is_yearly=True
    ),
    "autoregressive": ClimateDeclaration(
        (
            Parameter("rho", 0.0, "", "Correlation of one year with the next", min=-1, max=1),
            Parameter("sd", 1.0, "", "Standard deviation of the climate", min=0),
            _RAMP,
        ),
        is_random=True,
        is_yearly=True,
    ),
    "random-spells": ClimateDeclaration(
        (
            Parameter("p_switch", 0.2, "", "Yearly chance of a new level", min=0, max=1),
            Parameter("low", -1.0, "", "Lowest level"),
            Parameter("high", 1.0, "", "Highest level"),
            _RAMP,
        ),
        is_random=True,
        is_yearly=True,
    ),
    "trend": ClimateDeclaration((_LEVEL, Parameter("slope", 0.0, "1/yr", "Climate trend"))),
    "seasons": ClimateDeclaration(
        (
            Parameter("Ts", 0.5, "yr", "Length of summer", min=0, max=1),
            Parameter("contrast", 1.0, "", "Seasons: 0 averaged, 1 switched", min=0, max=1),
        ),
        is_yearly=True,
        is_repeating=True,
    ),
    "series": ClimateDeclaration(
        (Parameter("start", 0.0, "", "Start year", whole=True), _RAMP),
        options=tuple(SERIES_OPTIONS),
        is_yearly=True,
    ),
}

KINDS = {kind: declared.parameters for kind, declared in _DECLARATIONS.items()}
RANDOM_KINDS = tuple(kind for kind, declared in _DECLARATIONS.items() if declared.is_random)
YEARLY_KINDS = tuple(kind for kind, declared in _DECLARATIONS.items() if declared.is_yearly)
REPEATING_KINDS = tuple(kind for kind, declared in _DECLARATIONS.items() if declared.is_repeating)
SETTLING_KINDS = tuple(kind for kind, declared in _DECLARATIONS.items() if declared.is_settling)


class _ScheduleEntry(Schema):
    """One change in the schedule of a Markov climate: its probabilities from this year on."""

    year: int
    p_gg: float
    p_gb: float


@dataclass(frozen=True)
class Climate:
    """A kind of climate, with the options and the values of parameters that a spec gave it."""

    kind: str
    parameters: tuple[Parameter, ...]  # those of its kind, and then `noise` and `seed`
    shared: bool = False  # whether a whole map has one random realisation
    schedule: tuple[tuple[int, float, float], ...] = ()  # a year, and p_gg and p_gb from then on
    series: Series | None = None  # the record's values, if the kind is "series"
    year: float | None = None  # a year in the model's unit of time, if the spec gives that

    def to_table(self) -> dict[str, Any]:
        """Return the climate's table, without its parameters, which a spec lists elsewhere."""
        table: dict[str, Any] = {"kind": self.kind, "shared": self.shared}
        if self.year is not None:
            table["year"] = self.year
        if self.schedule:
            table["schedule"] = [
                {"year": year, "p_gg": p_gg, "p_gb": p_gb} for year, p_gg, p_gb in self.schedule
            ]
        if self.series:
            table |= self.series.to_table()
        return table


class TimeScales(NamedTuple):
    """Two lengths of time that a climate goes by, in the model's unit."""

    year: float
    interval: float  # of one value of a record. For any other climate it is the year


def time_scales(model: Model, climates: Mapping[str, Climate], name: str) -> TimeScales:
    """Return the time scales of the climate or driver `name`.

    The length of a year is the first that is given: this climate's, the main climate's, or that of
    the model's unit of time. Each month is a twelfth of it.
    """
    year = climates[name].year or climates["climate"].year or model.year or 1.0
    series = climates[name].series
    if series is None:
        return TimeScales(year, year)
    if series.timing.resolution == "day":
        return TimeScales(year, day_in(model.time_unit, year, series.timing.values_per_year))
    return TimeScales(year, year / series.timing.values_per_year)


def parameter_name(driver: str, name: str) -> str:
    """Return what a spec calls a parameter of a climate: T1 of the driver snow is snow_T1.

    The main climate's parameters have no prefix, and all climates have one `seed` in common.

    `driver` is the name of a driver, or "climate" for the main climate.
    """
    return name if driver == "climate" or name == "seed" else f"{driver}_{name}"


def load_climate(climate: object, folder: Path | None) -> Climate:
    """Return a climate from the name of its kind, or from its table.

    Files are relative to `folder`. With no folder, the table may not name a file.
    """
    if isinstance(climate, str):
        climate = {"kind": climate}
    if not isinstance(climate, Mapping):
        raise InputError(f"climate must be a name or a table, not {climate!r:.60}.")
    kind = _kind_of(climate)
    declared = _DECLARATIONS[kind]
    parameters = {each.name: each for each in (*declared.parameters, _NOISE, _SEED)}
    keys = ["kind", "shared", "year", *parameters, *declared.options]
    options = _with_declared_keys(climate, keys, kind)

    series = None
    if kind == "series":
        series_options = {key: value for key, value in options.items() if key in declared.options}
        series = series_from_options(series_options, folder)
        first, latest = series.first_year, series.first_year + len(series.start_indices) - 1
        # By default a run starts at the record's first year, and at the latest at its end.
        parameters["start"] = replace(parameters["start"], value=first, min=first, max=latest)
        if series.is_within_years:  # The usual ramp would take up whole days or months.
            parameters["ramp"] = replace(parameters["ramp"], value=0.0)
    for name, parameter in parameters.items():
        if name in options:
            parameters[name] = replace(parameter, value=parameter.check(options[name]))
    shared = options.get("shared", False)
    if not isinstance(shared, bool):
        raise InputError(f"shared must be true or false, not {shared!r:.60}.")
    schedule = _parse_schedule(options.get("schedule", []))
    year = _YEAR.check(options["year"]) if "year" in options else None
    return Climate(kind, tuple(parameters.values()), shared, schedule, series, year)


def _kind_of(table: Mapping[str, object]) -> str:
    """Return the kind that a climate's table names. The key and its value may be in any case."""
    given = None
    for key, value in table.items():
        if str(key).lower() == "kind":
            given = value
            break
    if given is None:
        raise InputError('the climate needs a kind, such as kind = "constant".')
    kind = str(given).strip().lower()
    if kind not in KINDS:
        raise unknown("climate", kind, KINDS)
    return kind


def _with_declared_keys(
    table: Mapping[str, object], keys: list[str], kind: str
) -> dict[str, object]:
    """Return a climate's table with each key in the case that it has in `keys`. Refuse others.

    A user may thus write t1 for T1. `kind` names the climate in the error.
    """
    spellings = {key.lower(): key for key in keys}
    options = {}
    for key, value in table.items():
        spelling = spellings.get(str(key).lower())
        if spelling is None:
            raise unknown(f"option of the {kind} climate:", key, spellings.values())
        options[spelling] = value
    return options


def _parse_schedule(entries: object) -> tuple[tuple[int, float, float], ...]:
    """Return the year, p_gg and p_gb of each change in the schedule of a Markov climate."""
    if not isinstance(entries, list | tuple) or len(entries) > MAX_SCHEDULE:
        raise InputError(
            f"schedule must list up to {MAX_SCHEDULE} changes, each such as "
            "{ year = 50, p_gg = 0.4, p_gb = 0.4 }."
        )
    changes = [_ScheduleEntry.parse(entry, "a change in the schedule") for entry in entries]
    years = [change.year for change in changes]
    are_in_range = all(0 <= year < _WHOLE_NUMBER_LIMIT for year in years)
    are_rising = all(earlier < later for earlier, later in pairwise(years))
    if not (are_in_range and are_rising):
        raise InputError(f"the schedule's years must rise from 0 or later, not {years!r:.80}.")
    return tuple(
        (change.year, _P_GG.check(change.p_gg), _P_GB.check(change.p_gb)) for change in changes
    )
