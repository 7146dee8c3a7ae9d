"""Average dated values into months, and months into years."""

import math
from calendar import monthrange
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from ..._errors import InputError
from ..dates import Date
from ..months import NAMES, parse_months
from .reading import Cell, Layout, Reading

MAX_YEARS = 20_000


class Month(NamedTuple):
    line: int
    value: float
    days_lacking: int = 0


class Years(NamedTuple):
    first: int
    values: np.ndarray
    dropped: list[int]
    filled: list[int]
    averaged: str  # "daily" or "monthly" if such values were averaged, and otherwise empty


def yearly_values(layout: Layout, values: np.ndarray, reading: Reading) -> Years:
    months = _months(layout, values, reading)
    season = parse_months(layout.months) if any(month for _, month in months) else [(0, 0)]
    years = range(min(months)[0], max(months)[0] + 1)
    if len(years) > MAX_YEARS:
        raise InputError(
            f"{reading.where} spans {len(years):,} years, past the limit of {MAX_YEARS:,}."
        )
    absent = Month(0, math.nan)
    table = np.array(
        [[months.get((y + back, m), absent).value for m, back in season] for y in years]
    )
    yearly = table.mean(axis=1)
    whole = np.flatnonzero(~np.isnan(yearly))
    if not len(whole):
        raise _no_whole_year(months, layout, reading)
    kept = slice(whole[0], whole[-1] + 1)
    holes = [years[i] for i in range(whole[0], whole[-1]) if math.isnan(yearly[i])]
    if holes and reading.gaps == "error":
        month, back = season[int(np.isnan(table[holes[0] - years[0]]).argmax())]
        raise _gap(months, (holes[0] + back, month), len(holes), reading)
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
    return Years(years[whole[0]], filled[kept], dropped, holes, averaged)


def _months(layout: Layout, values: np.ndarray, reading: Reading) -> dict[tuple[int, int], Month]:
    """By year and month. A value for a whole year is under month 0."""
    lines: dict[Date, int] = {}
    groups: dict[tuple[int, int], list[tuple[Cell, float]]] = defaultdict(list)
    is_daily = any(cell.date.day for cell in layout.cells)
    for cell, value in zip(layout.cells, values.tolist(), strict=True):
        date = Date(*cell.date[:3])
        if date in lines:
            raise reading.error(
                cell.line,
                f"the date {_written(date)} is on {reading.unit} {lines[date]} too. A climate "
                f"record has one value for each year, month or day. {layout.repeat_advice}".strip(),
            )
        if (is_daily and not date.day) or bool(date.month) != bool(layout.cells[0].date.month):
            raise reading.error(cell.line, f"{_written(date)} is not dated as the other rows are.")
        lines[date] = cell.line
        groups[date.year, date.month].append((cell, value))
    if not is_daily:
        return {key: Month(group[0][0].line, group[0][1]) for key, group in groups.items()}
    months = {}
    for key, group in groups.items():
        present, length = [x for _, x in group if not math.isnan(x)], _days(*key, layout.calendar)
        is_enough = present and len(present) >= reading.coverage * length - 1e-9
        mean = math.fsum(present) / len(present) if is_enough else math.nan
        months[key] = Month(group[0][0].line, mean, max(0, length - len(present)))
    for what, is_used in (("averaged over the rest", True), ("taken as missing", False)):
        short = [k for k, m in months.items() if m.days_lacking and math.isnan(m.value) != is_used]
        if short:
            shown = ", ".join(_written(Date(*key)) for key in sorted(short)[:12])
            more = f", ... ({len(short)} in all)" if len(short) > 12 else ""
            reading.notes.append(f"Months that lack days, {what}: {shown}{more}")
    return months


def _days(year: int, month: int, calendar: str | None) -> int:
    if calendar is None:
        return monthrange(year, month)[1]
    import cftime

    return cftime.datetime(year, month, 1, calendar=calendar).daysinmonth


def _written(date: Date) -> str:
    return "-".join([str(date.year), *(f"{part:02}" for part in date[1:3] if part)])


def _no_whole_year(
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


def _gap(
    months: dict[tuple[int, int], Month], date: tuple[int, int], count: int, reading: Reading
) -> InputError:
    lacking = months[date].days_lacking if date in months else 0
    problem, advice = f"a value of {date[0]} is missing", ""
    if lacking:
        problem = f"{_written(Date(*date))} lacks {lacking} day(s)"
        advice = ", or coverage to the share of its days that a month needs, as in 0.8"
    return reading.error(
        months[min(key for key in months if key >= date)].line,
        f'{problem} ({count} year(s) have gaps). Set the option gaps to "interpolate" or "mean" '
        f"to fill them{advice}.",
    )
