"""The `series` climate: a climate record, turned into one climate value a year."""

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
# A series ends its source with this. A store keeps the source, but does not compare it on resuming.
_AVERAGED = " ({} values, averaged into years)"


class SeriesOptions(Schema):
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


_READING = {
    *("column", "months", "missing", "gaps", "encoding", "decimal"),
    *("dates", "century", "coverage", "table", "sheet", "date_column", "select"),
}
SERIES_OPTIONS = list(SeriesOptions.model_fields)


@dataclass(frozen=True)
class Series:
    first_year: int
    values: tuple[float, ...]
    end: str
    source: str
    summary: str = field(default="", compare=False)  # of what was read, if a file was

    @property
    def averaged(self) -> str | None:
        """Whether "daily" or "monthly" values were averaged to make it, if any were."""
        for step in ("daily", "monthly"):
            if self.source.endswith(_AVERAGED.format(step)):
                return step
        return None

    def to_table(self) -> dict[str, Any]:
        return {
            "values": list(self.values),
            "first_year": self.first_year,
            "transform": "none",
            "end": self.end,
            "source": self.source,
        }


def series_from_options(table: Mapping[str, Any], folder: Path | None) -> Series:
    table = {
        key: np.asarray(value).tolist() if hasattr(value, "__array__") else value
        for key, value in table.items()
    }
    options = SeriesOptions.parse(table, "the series climate")
    if (options.file is None) == (options.values is None):
        raise InputError('the series climate needs either file = "index.csv" or values = [...].')
    strays = _READING if options.file is None else {"first_year"}
    for name in sorted(strays & options.model_fields_set):
        raise InputError(
            f"the option {name} goes with {'file' if name in _READING else 'values'} only."
        )
    summary = ""
    if options.values is not None:
        first, index, source = options.first_year, np.array(options.values), options.source
    else:
        if folder is None:
            raise InputError("a stored spec must hold its climate's values and may name no file.")
        path = folder / Path(str(options.file)).expanduser()
        record = record_from_options(path, options)
        notify(f"{path.name}: {words}." for words in record.inferences)
        first, index, source = record.first_year, record.values, options.source or path.name
        if record.averaged:
            source += _AVERAGED.format(record.averaged)
        summary = (
            f"{path.name}: {first} to {first + len(index) - 1}, {record.layout}. {record.sources}"
        )
    return Series(first, tuple(to_climate(index, options).tolist()), options.end, source, summary)


def record_from_options(path: Path, options: SeriesOptions) -> ClimateRecord:
    return read_record(path, **options.model_dump(include=_READING))


def to_climate(index: np.ndarray, options: SeriesOptions) -> np.ndarray:
    """Map an index to good (above 0) and bad (below 0)."""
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
    return 0.0 - index if options.flip else index
