"""A climate record: one value for each year, month or day, none of which is missing."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..._errors import InputError
from ..dates import Date
from ..table import listed
from ..text import decode, is_netcdf, read_bytes
from ..workbook import is_workbook, naming_unsaved_formulas, read_sheet, refuse_sheet
from .ages import AGE_SCALES
from .calendars import Timing
from .days_and_months import DaysOrMonths, days_or_months
from .layout import find_layout
from .netcdf import netcdf_layout
from .reading import Layout, Reading
from .rows import cell_grid, holds_record, text_grid
from .values import read_values
from .years import Years, yearly_values

MAX_BYTES = 2**26
MAX_TEXT_BYTES = 2**23


@dataclass(frozen=True)
class ClimateRecord:
    timing: Timing
    values: np.ndarray
    layout: str  # how the file is laid out, in words
    codes: list[float]  # that stood for a missing value
    missing: int  # the number of values that were missing
    # These two list years as numbers, and months or days as text.
    dropped: list[int] | list[str]  # those at the ends that are incomplete
    filled: list[int] | list[str]  # those with a gap, whose values were filled in
    notes: list[str]
    inferences: list[str]  # the notes on which a date rests
    averaged: str  # "daily" or "monthly" if such values were averaged into years, or else empty
    sources: str  # which columns were used for what, in sentences

    @property
    def first_year(self) -> int:
        return self.timing.first.year


def read_record(path: Path, **options: Any) -> ClimateRecord:
    """Read a record from text, a workbook or NetCDF. The options are the fields of `Reading`."""
    reading = Reading(str(path), **options)
    layout = _read_layout(path, reading)
    values, codes = read_values(layout, reading)
    kept: Years | DaysOrMonths
    if reading.resolution == "year":
        kept = yearly_values(layout, values, reading)
        timing, averaged = Timing("year", Date(kept.first)), kept.averaged
    else:
        kept = days_or_months(layout, values, reading)
        timing, averaged = kept.timing, ""
    return ClimateRecord(
        timing=timing,
        values=kept.values,
        layout=layout.description,
        codes=codes,
        missing=int(np.isnan(values).sum()),
        dropped=kept.dropped,
        filled=kept.filled,
        notes=reading.notes,
        inferences=reading.inferences,
        averaged=averaged,
        sources=_sources(reading),
    )


def _sources(reading: Reading) -> str:
    """Return sentences that say where the dates came from, and what was not used."""
    dates = f"Dates from {reading.date_source}"
    if reading.dates in AGE_SCALES:
        dates += f", as {AGE_SCALES[reading.dates].description}"
    sentences = [f"{dates}."]
    for key, label in reading.select.items():
        sentences.append(f"Only where {key} is {label}.")
    if reading.unused_columns:
        sentences.append(f"Not used: {listed(reading.unused_columns)}.")
    return " ".join(sentences)


def _read_layout(path: Path, reading: Reading) -> Layout:
    """Tell the kind of file from its first bytes, and return its dated values as text."""
    data = read_bytes(path, MAX_BYTES)
    if is_workbook(data):
        name, rows = read_sheet(data, path, reading.sheet, lambda rows: holds_record(rows, reading))
        reading.where = f"{path}, sheet {name!r}"
        reading.notes.append(f"Read from sheet {name!r}")
        with naming_unsaved_formulas(rows):
            return find_layout(cell_grid(rows, reading), reading)
    refuse_sheet(path, reading.sheet)
    if is_netcdf(data):
        if reading.table is not None:
            raise InputError(f"{path} holds no tables. Choose a variable with the option column.")
        reading.unit = "step"
        return netcdf_layout(data, reading)
    if len(data) > MAX_TEXT_BYTES:
        raise InputError(f"{path} is larger than the limit of {MAX_TEXT_BYTES // 2**20} MB.")
    text = decode(data, path, reading.encoding, words_matter=False)
    return find_layout(text_grid(text, reading), reading)
