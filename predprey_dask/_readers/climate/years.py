"""Average dated values into months, and months into years."""

import math
from calendar import monthrange
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from ..._errors import InputError
from ..dates import Date
from ..months import NAMES, parse_months
from .calendars import date_text
from .reading import Cell, Layout, Reading

MAX_YEARS = 20_000
# The days that a month needs are a product, which rounding may put just above a whole number.
_DAYS_ROUNDING = 1e-9
_MOST_MONTHS_SHOWN = 12


class Month(NamedTuple):
    """The value of one month, or of a whole year, and the first line that it came from."""

    line: int
    value: float
    days_lacking: int = 0


class Years(NamedTuple):
    first: int
    values: np.ndarray
    dropped: list[int]  # incomplete years at the ends
    filled: list[int]  # incomplete years between those
    averaged: str  # "daily" or "monthly" if such values were averaged, and otherwise empty


def yearly_values(layout: Layout, values: np.ndarray, reading: Reading) -> Years:
    """Average the values into years, drop incomplete years at the ends, and deal with gaps."""
    months = _monthly_values(layout, values, reading)
    has_months = any(month for _, month in months)
    # These are the months that make a year, each with an offset to its year.
    season = parse_months(layout.months) if has_months else [(0, 0)]
    years = range(min(months)[0], max(months)[0] + 1)
    if len(years) > MAX_YEARS:
        raise InputError(
            f"{reading.where} spans {len(years):,} years, past the limit of {MAX_YEARS:,}."
        )
    absent = Month(0, math.nan)
    rows = []
    for year in years:
        rows.append([months.get((year + offset, month), absent).value for month, offset in season])
    table = np.array(rows)
    yearly = table.mean(axis=1)
    whole = np.flatnonzero(~np.isnan(yearly))
    if not len(whole):
        raise _no_whole_year_error(months, layout, reading)
    kept = slice(whole[0], whole[-1] + 1)
    gaps = [years[i] for i in range(whole[0], whole[-1]) if math.isnan(yearly[i])]
    if gaps and reading.gaps == "error":
        month, offset = season[int(np.isnan(table[gaps[0] - years[0]]).argmax())]
        raise _gap_error(months, (gaps[0] + offset, month), len(gaps), reading)
    if reading.gaps == "interpolate":
        fill = np.interp(np.arange(len(years)), whole, yearly[whole])
    else:
        fill = np.full(len(years), yearly[whole].mean())
    dropped = [year for year in years if year not in years[kept]]
    averaged = ""
    if any(cell.date.day for cell in layout.cells):
        averaged = "daily"
    elif len(season) > 1:
        averaged = "monthly"
    filled = np.where(np.isnan(yearly), fill, yearly)
    return Years(years[whole[0]], filled[kept], dropped, gaps, averaged)


def _monthly_values(
    layout: Layout, values: np.ndarray, reading: Reading
) -> dict[tuple[int, int], Month]:
    """Return the values by year and month. A value for a whole year is under month 0.

    Days are averaged into months. A date that comes twice is refused, and so is a mix of days,
    months and years.
    """
    lines: dict[Date, int] = {}
    groups: dict[tuple[int, int], list[tuple[Cell, float]]] = defaultdict(list)
    is_daily = any(cell.date.day for cell in layout.cells)
    for cell, value in zip(layout.cells, values.tolist(), strict=True):
        date = Date(*cell.date[:3])
        if date in lines:
            raise reading.error(
                cell.line,
                f"the date {date_text(date)} is on {reading.unit} {lines[date]} too. A climate "
                f"record has one value for each year, month or day. {layout.repeat_advice}".strip(),
            )
        if (is_daily and not date.day) or bool(date.month) != bool(layout.cells[0].date.month):
            raise reading.error(cell.line, f"{date_text(date)} is not dated as the other rows are.")
        lines[date] = cell.line
        groups[date.year, date.month].append((cell, value))
    months = {}
    for (year, month), group in groups.items():
        first_cell, first_value = group[0]
        if is_daily:
            length = _days_in_month(year, month, layout.calendar)
            days = [value for _, value in group]
            months[year, month] = _mean_of_days(first_cell.line, days, length, reading.coverage)
        else:
            months[year, month] = Month(first_cell.line, first_value)
    _note_incomplete_months(months, reading)
    return months


def _mean_of_days(line: int, days: list[float], length: int, coverage: float) -> Month:
    """Average a month of `length` days. It is NaN if the `coverage` of them is not reached."""
    present = [value for value in days if not math.isnan(value)]
    is_enough = present and len(present) >= coverage * length - _DAYS_ROUNDING
    mean = math.fsum(present) / len(present) if is_enough else math.nan
    return Month(line, mean, max(0, length - len(present)))


def _note_incomplete_months(months: dict[tuple[int, int], Month], reading: Reading) -> None:
    incomplete = sorted(key for key, month in months.items() if month.days_lacking)
    averaged = [key for key in incomplete if not math.isnan(months[key].value)]
    missing = [key for key in incomplete if math.isnan(months[key].value)]
    for what, keys in (("averaged over the rest", averaged), ("taken as missing", missing)):
        if keys:
            shown = ", ".join(date_text(Date(*key)) for key in keys[:_MOST_MONTHS_SHOWN])
            more = f", ... ({len(keys)} in all)" if len(keys) > _MOST_MONTHS_SHOWN else ""
            reading.notes.append(f"Months that lack days, {what}: {shown}{more}")


def _days_in_month(year: int, month: int, calendar: str | None) -> int:
    if calendar is None:
        return monthrange(year, month)[1]
    import cftime

    return cftime.datetime(year, month, 1, calendar=calendar).daysinmonth


def _no_whole_year_error(
    months: dict[tuple[int, int], Month], layout: Layout, reading: Reading
) -> InputError:
    present = sorted({m for (_, m), month in months.items() if m and not math.isnan(month.value)})
    advice = ""
    if any(month.days_lacking for month in months.values()):
        advice = " A month needs all its days, unless the option coverage allows fewer, as in 0.8."
    if present:
        names = ", ".join(NAMES[month - 1][:3].title() for month in present)
        advice += f" With the option months, choose among {names}."
    return InputError(
        f"{reading.where} has no whole year: no year has all its values. It is read as "
        f"{layout.description}.{advice}"
    )


def _gap_error(
    months: dict[tuple[int, int], Month], date: tuple[int, int], count: int, reading: Reading
) -> InputError:
    """Return the error for `count` years with gaps, of which the first is at a year and month."""
    lacking = months[date].days_lacking if date in months else 0
    problem, advice = f"a value of {date[0]} is missing", ""
    if lacking:
        problem = f"{date_text(Date(*date))} lacks {lacking} day(s)"
        advice = ", or coverage to the share of its days that a month needs, as in 0.8"
    return reading.error(
        months[min(key for key in months if key >= date)].line,
        f'{problem} ({count} year(s) have gaps). Set the option gaps to "interpolate" or "mean" '
        f"to fill them{advice}.",
    )
