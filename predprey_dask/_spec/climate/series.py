"""The `series` climate: a climate record, as one climate value for each year, month or day.

A record is a file of measurements, such as a climate index. docs/files.md describes the options.
`notify` gives each line to the user as a notice.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

import numpy as np
from pydantic import Field, field_validator

from ..._errors import InputError, notify
from ..._readers.climate.calendars import OTHER_CALENDAR_NAMES, Timing, date_from_option, date_text
from ..._readers.climate.days_and_months import MAX_VALUES, seasonal_means
from ..._readers.climate.record import ClimateRecord, read_record
from ..._readers.climate.years import MAX_YEARS
from ..._readers.dates import Date
from ..schema import Schema
from .packing import packed, unpacked

_Dates = Literal[
    "dmy",
    "mdy",
    "ymd",
    "serial",
    "serial-1904",
    "years",
    "starting",
    "ending",
    "bp",
    "ka",
    "b2k",
    "bc",
]
# The source of an averaged series ends with this. A store keeps the source, but does not compare it
# on resuming.
_AVERAGED_SUFFIX = " ({} values, averaged into years)"


class SeriesOptions(Schema):
    """The keys that the table of a series climate has besides those of every climate."""

    file: Any = None
    column: str | int | None = None
    months: list[int | str] | str | int | None = None
    missing: float | str | list[float | str] | None = None
    gaps: Literal["error", "interpolate", "mean"] = "error"
    encoding: str | None = None
    decimal: Literal["point", "comma"] | None = None
    dates: _Dates | None = None
    century: int | None = Field(default=None, ge=0, le=9900, multiple_of=100)
    coverage: float = Field(default=1.0, gt=0, le=1)
    table: str | int | None = None
    sheet: str | int | None = None
    date_column: str | int | None = None
    select: dict[str, str | int | float] = Field(default={}, max_length=16)
    values: list[float] | None = Field(default=None, min_length=1, max_length=MAX_VALUES)
    packed: str | None = None  # the values of a daily or monthly record, as a store keeps them
    resolution: Literal["year", "month", "day"] = "year"
    calendar: Literal["standard", "julian", "noleap", "all_leap", "360_day"] | None = None
    first_date: Any = None
    last_date: Any = None
    first_year: int = Field(default=0, ge=-(10**9), le=10**9)
    transform: Literal["standardise", "threshold", "departure", "anomaly", "none"] | None = None
    threshold: float | None = None
    flip: bool = False
    end: Literal["error", "repeat", "hold", "neutral"] = "error"
    source: str = ""

    @field_validator("calendar", mode="before")
    @classmethod
    def _with_usual_name(cls, name: object) -> object:
        """Take the other names that the CF conventions give to a calendar."""
        return OTHER_CALENDAR_NAMES.get(name, name) if isinstance(name, str) else name


# These options say how to read a file, and are passed on to `read_record`.
_FILE_OPTIONS = {
    "column",
    "months",
    "missing",
    "gaps",
    "encoding",
    "decimal",
    "dates",
    "century",
    "coverage",
    "table",
    "sheet",
    "date_column",
    "select",
    "last_date",
}
# These say when the values apply. They go with a file and with listed values alike.
_TIMING_OPTIONS = {"resolution", "calendar", "first_date"}
SERIES_OPTIONS = list(SeriesOptions.model_fields)


@dataclass(frozen=True)
class Series:
    """The climate's value in each of a run of consecutive years, months or days."""

    timing: Timing
    values: tuple[float, ...] = field(hash=False, repr=False)  # There may be very many.
    end: str  # what follows the last value: error, repeat, hold, or neutral for a climate of 0
    source: str  # where the values came from, in words
    summary: str = field(default="", compare=False)  # of what was read, if a file was

    @property
    def first_year(self) -> int:
        return self.timing.first.year

    @property
    def is_within_years(self) -> bool:
        """Whether there is a value for each month or each day."""
        return self.timing.resolution != "year"

    @cached_property
    def start_indices(self) -> np.ndarray:
        """The place of the value at which a run begins, for each year that `start` may give.

        A run begins on the month and day of the first value, and at the latest at the record's end.
        """
        count = len(self.values)
        years = range(self.first_year, self.timing.date_at(count).year + 1)
        indices = np.array([self.timing.index_in_year(year) for year in years])
        return indices[indices <= count]

    @property
    def span(self) -> str:
        """The dates of the first and the last value, in words."""
        return f"{self.timing.text_at(0)} to {self.timing.text_at(len(self.values) - 1)}"

    @cached_property
    def _packed_values(self) -> str:
        return packed(self.values)

    @property
    def averaged(self) -> str | None:
        """The word "daily" or "monthly" if such values were averaged into years, or else None.

        This is read back from the end of `source`, since that is all that a store keeps of the
        file.
        """
        for step in ("daily", "monthly"):
            if self.source.endswith(_AVERAGED_SUFFIX.format(step)):
                return step
        return None

    def to_table(self) -> dict[str, Any]:
        """Return options that give this series again, with no file and no further transform."""
        table: dict[str, Any]
        if self.is_within_years:
            table = {
                "packed": self._packed_values,
                "resolution": self.timing.resolution,
                "calendar": self.timing.calendar,
                "first_date": date_text(self.timing.first),
            }
        else:
            table = {"values": list(self.values), "first_year": self.first_year}
        return table | {"transform": "none", "end": self.end, "source": self.source}


def series_from_options(table: Mapping[str, object], folder: Path | None) -> Series:
    """Return the series that the options list, or that they name a file for, within `folder`.

    `folder` is None for a stored spec, which must list its values.
    """
    options = _parse_options(table)
    if options.file is None:
        index = np.array(options.values) if options.packed is None else unpacked(options.packed)
        timing = _timing_of_listed_values(options)
        values = to_climate(index, timing, options)
        return Series(timing, tuple(values.tolist()), options.end, options.source)
    if folder is None:
        raise InputError("a stored spec must hold its climate's values and may name no file.")
    return _series_from_file(folder / Path(str(options.file)).expanduser(), options)


def _parse_options(table: Mapping[str, object]) -> SeriesOptions:
    """Return the checked options. They have a file or values, and no option meant for the other."""
    # The schema takes lists, and a caller in Python may give an array or a pandas series.
    with_lists = {
        key: np.asarray(value).tolist() if hasattr(value, "__array__") else value
        for key, value in table.items()
    }
    options = SeriesOptions.parse(with_lists, "the series climate")
    if [options.file, options.values, options.packed].count(None) != 2:
        raise InputError('the series climate needs either file = "index.csv" or values = [...].')
    given = options.model_fields_set  # the keys that the user wrote
    if options.file is None and given & _FILE_OPTIONS:
        first_by_alphabet = min(given & _FILE_OPTIONS)
        raise InputError(f"the option {first_by_alphabet} goes with file only.")
    if options.file is not None and "first_year" in given:
        raise InputError("the option first_year goes with values only.")
    _check_resolution(options)
    return options


def _check_resolution(options: SeriesOptions) -> None:
    """Refuse an option, or a number of values, that does not suit the record's resolution."""
    if options.resolution != "year":
        if options.months is not None:
            raise InputError(
                "the option months averages a season into one value a year, so it cannot go with "
                f'resolution = "{options.resolution}". Keep all months, and write the season into '
                "the equations, as in mod(t, 1) < 0.25. To start in a later month, give first_date."
            )
        return
    for name in ("calendar", "first_date", "last_date", "packed"):
        if getattr(options, name) is not None:
            raise InputError(f'the option {name} goes with resolution = "day" or "month" only.')
    if options.values and len(options.values) > MAX_YEARS:
        raise InputError(
            f"'values' in the series climate has {len(options.values):,} entries, past the limit "
            f'of {MAX_YEARS:,} years. If they are days, set resolution = "day".'
        )


def _timing_of_listed_values(options: SeriesOptions) -> Timing:
    """Return the timing of `values`, which begin at first_date, or else with first_year."""
    resolution, calendar = options.resolution, options.calendar or "standard"
    if resolution == "year":
        return Timing(resolution, Date(options.first_year))
    if options.first_date is not None and "first_year" in options.model_fields_set:
        raise InputError("give the series climate either first_year or first_date, and not both.")
    given = options.first_year if options.first_date is None else options.first_date
    first = date_from_option(given, "first_date", resolution, calendar)
    return Timing(resolution, first, calendar if resolution == "day" else "standard")


def _series_from_file(path: Path, options: SeriesOptions) -> Series:
    """Read a record as a climate, and give a notice of each thing inferred about the file."""
    record = record_from_options(path, options)
    notify(f"{path.name}: {inference}." for inference in record.inferences)
    source = options.source or path.name
    if record.averaged:
        source += _AVERAGED_SUFFIX.format(record.averaged)
    values = to_climate(record.values, record.timing, options)
    series = Series(record.timing, tuple(values.tolist()), options.end, source)
    # The record's `layout` and `sources` say in words how it is laid out and which columns it used.
    summary = f"{path.name}: {series.span}, {record.layout}. {record.sources}"
    if series.is_within_years and record.filled:
        summary += f" Gaps filled: {len(record.filled):,} {options.resolution}(s)."
    return replace(series, summary=summary)


def record_from_options(path: Path, options: SeriesOptions) -> ClimateRecord:
    """Read a file's values, before any transform."""
    _check_resolution(options)
    return read_record(path, **options.model_dump(include=_FILE_OPTIONS | _TIMING_OPTIONS))


def to_climate(index: np.ndarray, timing: Timing, options: SeriesOptions) -> np.ndarray:
    """Transform a climate index so that good years are above 0, and bad years below it.

    By default a file's yearly values are standardised, and all others are kept as they are. A
    threshold gives 1 above it and -1 elsewhere, and is 0 unless one is given. A departure is the
    difference from the mean, and an anomaly is that from the mean for the time of year. `flip` is
    for an index whose high values are the bad years.
    """
    is_yearly_file = options.file and options.resolution == "year"
    transform = options.transform or ("standardise" if is_yearly_file else "none")
    if options.threshold is not None:
        if options.transform not in (None, "threshold"):
            raise InputError(f'threshold needs transform = "threshold", not "{transform}".')
        transform = "threshold"
    if transform == "threshold":
        index = np.where(index > (options.threshold or 0), 1.0, -1.0)
    elif transform == "departure":
        index = index - index.mean()
    elif transform == "anomaly":
        index = index - seasonal_means(index, timing)
    elif transform == "standardise":
        if np.ptp(index) == 0:
            raise InputError('the record never varies, so it needs transform = "none".')
        index = (index - index.mean()) / index.std()
    if options.flip:
        return 0.0 - index  # -index would turn 0.0 into -0.0
    return index
