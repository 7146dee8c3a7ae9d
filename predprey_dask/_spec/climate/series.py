"""The `series` climate: a climate record, turned into one climate value a year.

A record is a file of measurements, such as a climate index. docs/files.md describes the options.
`notify` gives each line to the user as a notice.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

import numpy as np
from pydantic import Field

from ..._errors import InputError, notify
from ..._readers.climate.record import ClimateRecord, read_record
from ..._readers.climate.years import MAX_YEARS
from ..schema import Schema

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
    values: list[float] | None = Field(default=None, min_length=1, max_length=MAX_YEARS)
    first_year: int = Field(default=0, ge=-(10**9), le=10**9)
    transform: Literal["standardise", "threshold", "departure", "none"] | None = None
    threshold: float | None = None
    flip: bool = False
    end: Literal["error", "repeat", "hold", "neutral"] = "error"
    source: str = ""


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
}
SERIES_OPTIONS = list(SeriesOptions.model_fields)


@dataclass(frozen=True)
class Series:
    """The climate's value in each of a run of consecutive years."""

    first_year: int
    values: tuple[float, ...]
    end: str  # what follows the last year: error, repeat, hold, or neutral for a climate of 0
    source: str  # where the values came from, in words
    summary: str = field(default="", compare=False)  # of what was read, if a file was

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
        return {
            "values": list(self.values),
            "first_year": self.first_year,
            "transform": "none",
            "end": self.end,
            "source": self.source,
        }


def series_from_options(table: Mapping[str, object], folder: Path | None) -> Series:
    """Return the series that the options list, or that they name a file for, within `folder`.

    `folder` is None for a stored spec, which must list its values.
    """
    options = _parse_options(table)
    if options.values is not None:
        values = to_climate(np.array(options.values), options)
        return Series(options.first_year, tuple(values.tolist()), options.end, options.source)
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
    if (options.file is None) == (options.values is None):
        raise InputError('the series climate needs either file = "index.csv" or values = [...].')
    given = options.model_fields_set  # the keys that the user wrote
    if options.file is None and given & _FILE_OPTIONS:
        first_by_alphabet = min(given & _FILE_OPTIONS)
        raise InputError(f"the option {first_by_alphabet} goes with file only.")
    if options.file is not None and "first_year" in given:
        raise InputError("the option first_year goes with values only.")
    return options


def _series_from_file(path: Path, options: SeriesOptions) -> Series:
    """Read a record as a climate, and give a notice of each thing inferred about the file."""
    record = record_from_options(path, options)
    notify(f"{path.name}: {inference}." for inference in record.inferences)
    source = options.source or path.name
    if record.averaged:
        source += _AVERAGED_SUFFIX.format(record.averaged)
    first_year = record.first_year
    last_year = first_year + len(record.values) - 1
    # The record's `layout` and `sources` say in words how it is laid out and which columns it used.
    summary = f"{path.name}: {first_year} to {last_year}, {record.layout}. {record.sources}"
    values = to_climate(record.values, options)
    return Series(first_year, tuple(values.tolist()), options.end, source, summary)


def record_from_options(path: Path, options: SeriesOptions) -> ClimateRecord:
    """Read a file's yearly values, before any transform."""
    return read_record(path, **options.model_dump(include=_FILE_OPTIONS))


def to_climate(index: np.ndarray, options: SeriesOptions) -> np.ndarray:
    """Transform a climate index so that good years are above 0, and bad years below it.

    By default a file is standardised, and listed values are kept as they are. A threshold gives 1
    above it and -1 elsewhere, and is 0 unless one is given. A departure is the difference from the
    mean. `flip` is for an index whose high values are the bad years.
    """
    transform = options.transform or ("standardise" if options.file else "none")
    if options.threshold is not None:
        if options.transform not in (None, "threshold"):
            raise InputError(f'threshold needs transform = "threshold", not "{transform}".')
        transform = "threshold"
    if transform == "threshold":
        index = np.where(index > (options.threshold or 0), 1.0, -1.0)
    elif transform == "departure":
        index = index - index.mean()
    elif transform == "standardise":
        if np.ptp(index) == 0:
            raise InputError('the record never varies, so it needs transform = "none".')
        index = (index - index.mean()) / index.std()
    if options.flip:
        return 0.0 - index  # -index would turn 0.0 into -0.0
    return index
