"""Date the steps of a NetCDF series by the periods that they stand for."""

import math
import re
from datetime import timedelta
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from ..._errors import InputError
from ..dates import Date
from ..table import Exact, Row
from .ages import AGE_SCALES, ages_as_years, check_are_years
from .date_column import read_dates
from .netcdf_values import is_unwritten, unpacked
from .reading import Reading

if TYPE_CHECKING:
    import xarray as xr

_IN_MONTHS = re.compile(r"(?i)\s*(month|year)s? since (-?\d+)(?:-(\d+))?")
_MONTH_ROUNDING = 0.01  # A stored time may fall short of the start of its month by this much.
_STATISTIC_OVER_TIME = re.compile(r"time: *(?!point)\w")
_LONGEST_PERIOD = 13  # months. Bounds that are further apart span the same season of many years.


def step_dates(
    file: "xr.Dataset", time: "xr.DataArray", series: "xr.DataArray", reading: Reading
) -> list[Date]:
    """Return the date of each step: the middle of its bounds if it has any, or else its time."""
    numbers = _numbers(time, reading)
    if " since " not in str(time.attrs.get("units", "")):
        return _plain_dates(time, numbers, reading)
    if reading.dates in AGE_SCALES:
        raise InputError(f"{reading.where} has dates, not ages. Leave out the option dates.")
    bounds = _bounds(file, time, numbers, reading)
    if "climatology" in time.attrs and _is_climatology(time, series, bounds):
        if reading.dates not in ("years", "starting", "ending"):
            raise InputError(
                f"{reading.where} is a climatology: each value is a mean over many years, and its "
                "year is only nominal. To read it as a record even so, set the option dates to "
                '"years".'
            )
        bounds = None
    # Some models date a month's mean at its end, which is the first moment of the next.
    if bounds is not None:
        return _dates(time, bounds.mean(axis=1))
    if reading.dates == "ending":
        return _dates(time, numbers, just_before=True)
    dates = _dates(time, numbers)
    if reading.dates not in ("starting", "years"):
        _check_start_or_end(file, time, series, dates, _dates(time, numbers, True), reading)
    return dates


def calendar_of(time: "xr.DataArray") -> str:
    return str(time.attrs.get("calendar", "standard")).lower()


def bounds_names(time: "xr.DataArray") -> list[str]:
    """Return the names that the bounds may have, starting with those that the time itself gives."""
    declared = [time.attrs[key] for key in ("bounds", "climatology") if key in time.attrs]
    usual = [f"{time.name}_bnds", f"{time.name}_bounds", "time_bnds", "time_bounds", "time_bound"]
    return [str(name) for name in declared] + usual


def _numbers(times: "xr.DataArray", reading: Reading) -> np.ndarray:
    """Return the unpacked values of a time or of its bounds, and refuse any that is missing."""
    numbers = unpacked(times)
    if numbers.dtype.kind in "fiu":
        is_missing = ~np.isfinite(numbers) | is_unwritten(times)
        if is_missing.any():
            raise reading.error(int(np.argwhere(is_missing)[0, 0]) + 1, "the time is missing.")
    return numbers


def _plain_dates(time: "xr.DataArray", numbers: np.ndarray, reading: Reading) -> list[Date]:
    """Return the dates of a time in years, ages or the like, with no "since" in its units."""
    units = str(time.attrs.get("units", ""))
    if reading.dates in AGE_SCALES:
        # As text, a single-precision age keeps the digits that it was written with.
        rows = [Row(step, [Exact(age), ""]) for step, age in enumerate(numbers.astype(str), 1)]
        return [Date(int(row.cells[0])) for row in ages_as_years(rows, 0, reading)]
    texts = [str(number).removesuffix(".0") for number in numbers.tolist()]
    if "%Y%m%d" in units:
        texts = [text.partition(".")[0] for text in texts]
    title = " ".join(map(str, (time.name, time.attrs.get("long_name", ""), units))).strip()
    check_are_years(title, texts, [], "", reading)
    rows = [Row(step, [text]) for step, text in enumerate(texts, 1)]
    return read_dates(rows, 0, str(time.name), reading)[0]


def _bounds(
    file: "xr.Dataset", time: "xr.DataArray", numbers: np.ndarray, reading: Reading
) -> np.ndarray | None:
    """Return the start and the end of each step, or None if the file does not give them.

    Bounds that the time does not name count only if they end at its own values.
    """
    for name in bounds_names(time):
        if name in file.variables and file[name].shape == (time.size, 2):
            if name in (time.attrs.get("bounds"), time.attrs.get("climatology")):
                return _numbers(file[name], reading)
            bounds = unpacked(file[name])
            if np.array_equal(bounds[:, 1], numbers) and np.isfinite(bounds).all():
                return bounds
    return None


def _is_climatology(
    time: "xr.DataArray", series: "xr.DataArray", bounds: np.ndarray | None
) -> bool:
    """Return whether a series with the attribute `climatology` holds means over many years.

    The attribute also marks a true record, such as each month's mean of its daily maxima.
    """
    if bounds is None:
        return time.size <= 12 or "over years" in str(series.attrs.get("cell_methods", ""))
    start, end = _dates(time, bounds[0])
    return 12 * (end.year - start.year) + end.month - start.month >= _LONGEST_PERIOD


def _check_start_or_end(
    file: "xr.Dataset",
    time: "xr.DataArray",
    series: "xr.DataArray",
    as_starts: list[Date],
    as_ends: list[Date],
    reading: Reading,
) -> None:
    """With no bounds, a stamp between two months may belong to either of them.

    Most files stamp the start, and most records begin in January. So a record that begins in
    another month is refused if the file shows that it holds means over periods.
    """
    if any(start == end for start, end in zip(as_starts, as_ends, strict=True)):
        return
    has_lost_bounds = "bounds" in time.attrs or "climatology" in time.attrs
    has_lost_bounds |= any(name in file.variables for name in bounds_names(time))
    first, last = min(as_starts), max(as_starts)
    is_monthly = all(date.day <= 1 for date in as_starts) and any(
        a.month != b.month for a, b in pairwise(as_starts)
    )
    if is_monthly:
        ends_fill_years = (first.month, last.month) == (2, 1)
        holds_means = _STATISTIC_OVER_TIME.search(str(series.attrs.get("cell_methods", "")))
        is_refused = (has_lost_bounds and first.month != 1) or (ends_fill_years and holds_means)
        is_doubtful = has_lost_bounds or ends_fill_years
    else:
        ends_fill_years = (first[1:3], last[1:3]) == ((1, 2), (1, 1))
        is_refused = has_lost_bounds and ends_fill_years
        is_doubtful = ends_fill_years or (has_lost_bounds and first[1:3] == last[1:3])
    if is_refused:
        raise InputError(
            f"{reading.where} has no bounds for its times, and the first, in {first.year}-"
            f"{first.month:02}, may be the start of one period or the end of the one before. Set "
            'the option dates to "starting" or "ending", or save the file with its bounds.'
        )
    if is_doubtful:
        reading.notes.append(
            "The times have no bounds, and each is taken for the start of its period. Set the "
            'option dates to "starting" if it is, or to "ending" if it is the end'
        )
        reading.infer()


def _dates(time: "xr.DataArray", numbers: np.ndarray, just_before: bool = False) -> list[Date]:
    """Return the date at each time, or with `just_before` the date a moment before it."""
    import cftime

    units = str(time.attrs["units"])
    # cftime takes months in the 360-day calendar only, and years in none.
    if found := _IN_MONTHS.match(units):
        start = 12 * int(found[2]) + int(found[3] or 1) - 1
        length = 1 if found[1].lower() == "month" else 12
        nudge = -_MONTH_ROUNDING if just_before else _MONTH_ROUNDING
        months = [start + math.floor(length * number + nudge) for number in numbers.tolist()]
        return [Date(month // 12, month % 12 + 1) for month in months]
    moments = cftime.num2date(numbers, units, calendar_of(time))
    if just_before:
        moments = moments - timedelta(seconds=1)
    return [Date(each.year, each.month, each.day) for each in moments]
