"""Keep a record at a resolution of days or months, with each value in the place of its date.

No value is ever moved in time: a date that is absent is a gap, and one that comes twice is refused.
"""

import math
from collections import Counter, defaultdict
from typing import NamedTuple

import numpy as np

from ..._errors import InputError
from ..dates import Date
from .calendars import (
    DAYS_PER_YEAR,
    OTHER_CALENDAR_NAMES,
    Timing,
    date_from_option,
    date_text,
    days_in_month,
)
from .reading import Cell, Layout, Reading

MAX_VALUES = 200_000  # of a daily or a monthly record. That is 547 years of days.
# The values that a day or a month needs are a product, which rounding may put just above a whole
# number.
_COUNT_ROUNDING = 1e-9


class _Dated(NamedTuple):
    """The value of one day or one month, and the first line that it came from."""

    line: int
    value: float  # It is NaN if it is missing.
    parts_lacking: int = 0  # of the values of which it is the mean


class DaysOrMonths(NamedTuple):
    timing: Timing
    values: np.ndarray
    dropped: list[str]  # the dates at the ends that have no value
    filled: list[str]  # the dates between those whose values were filled in


def days_or_months(layout: Layout, values: np.ndarray, reading: Reading) -> DaysOrMonths:
    """Return a value for each day or month, as the option `resolution` asks, and deal with gaps."""
    is_daily = _check_resolution(layout, reading)
    calendar = _calendar_of(layout, reading)
    by_date = _by_date(layout, values, is_daily, reading)
    if is_daily:
        by_date = _within_calendar(by_date, calendar, reading)
    if is_daily and reading.resolution == "month":
        by_date = _months_from_days(by_date, calendar, reading)
    first, last = _first_and_last(by_date, calendar, reading)
    timing = Timing(
        reading.resolution, first, calendar if reading.resolution == "day" else "standard"
    )
    count = timing.index_of(last) + 1
    if count > MAX_VALUES:
        raise InputError(
            f"{reading.where} spans {count:,} {reading.resolution}s, past the limit of "
            f"{MAX_VALUES:,}. Take a part of it with the options first_date and last_date."
        )
    series = np.full(count, math.nan)
    dropped = []
    for date, dated in by_date.items():
        if first <= date <= last:
            series[timing.index_of(date)] = dated.value
        elif (reading.first_date if date < first else reading.last_date) is None:
            dropped.append(date)
    gaps = np.flatnonzero(np.isnan(series)).tolist()
    if gaps and reading.gaps == "error":
        raise _gap_error(by_date, [timing.date_at(index) for index in gaps], reading)
    if gaps:
        series[gaps] = _values_for_gaps(series, gaps, timing, reading)
    filled = [timing.text_at(index) for index in gaps]
    return DaysOrMonths(timing, series, [date_text(date) for date in sorted(dropped)], filled)


def _check_resolution(layout: Layout, reading: Reading) -> bool:
    """Refuse a record that is coarser than is asked for. Return whether it is dated by days."""
    is_daily = any(cell.date.day for cell in layout.cells)
    has_months = any(cell.date.month for cell in layout.cells)
    if not has_months or (reading.resolution == "day" and not is_daily):
        own = "month" if has_months else "year"
        raise InputError(
            f"{reading.where} has no value for each {reading.resolution}: it is read as "
            f'{layout.description}. Set the option resolution to "{own}".'
        )
    for cell in layout.cells:
        if not cell.date.month or (is_daily and not cell.date.day):
            problem = f"{date_text(cell.date)} is not dated as the other rows are."
            raise reading.error(cell.line, problem)
    return is_daily


def _calendar_of(layout: Layout, reading: Reading) -> str:
    """Return the calendar that the user names, or else the file's own, or else the standard one."""
    name = reading.calendar or layout.calendar or "standard"
    name = OTHER_CALENDAR_NAMES.get(name, name)
    if name not in DAYS_PER_YEAR:
        raise InputError(
            f"{reading.where} has the calendar {name!r:.40}, which is not known. Set the option "
            f"calendar to one of {', '.join(DAYS_PER_YEAR)}."
        )
    return name


def _by_date(
    layout: Layout, values: np.ndarray, is_daily: bool, reading: Reading
) -> dict[Date, _Dated]:
    """Return the value of each date. Values at several times of one day are averaged.

    A day is expected to have as many values as most days have. If that is one, or if a time comes
    twice, a second value for a date is refused.
    """
    groups: dict[Date, list[tuple[Cell, float]]] = defaultdict(list)
    for cell, value in zip(layout.cells, values.tolist(), strict=True):
        groups[Date(*cell.date[:3])].append((cell, value))
    sizes = Counter(map(len, groups.values()))
    usual_size = max(sizes, key=lambda size: (sizes[size] * size, size)) if is_daily else 1
    by_date = {}
    for date, group in groups.items():
        lines: dict[str, int] = {}
        for cell, _ in group:
            time = cell.time_of_day if usual_size > 1 else ""
            if time in lines:
                raise reading.error(
                    cell.line,
                    f"the date {date_text(date)} is on {reading.unit} {lines[time]} too. A "
                    "climate record has one value for each month, day or time of day. "
                    f"{layout.repeat_advice}".strip(),
                )
            lines[time] = cell.line
        parts = [value for _, value in group]
        by_date[date] = _mean(group[0][0].line, parts, usual_size, reading.coverage)
    if usual_size > 1:
        reading.notes.append(f"Most days have {usual_size} values, which are averaged")
        _note_incomplete(by_date, "Days that lack some of their values", reading)
    return by_date


def _mean(line: int, parts: list[float], expected: int, coverage: float) -> _Dated:
    """Average a day or a month. It is NaN unless it has the `coverage` of its expected parts."""
    present = [value for value in parts if not math.isnan(value)]
    is_enough = present and len(present) >= coverage * expected - _COUNT_ROUNDING
    mean = math.fsum(present) / len(present) if is_enough else math.nan
    return _Dated(line, mean, max(0, expected - len(present)) if present else 0)


def _note_incomplete(by_date: dict[Date, _Dated], what: str, reading: Reading) -> None:
    """Note the dates that lack some of their parts, and that still have a value."""
    incomplete = [
        date for date, each in by_date.items() if each.parts_lacking and not math.isnan(each.value)
    ]
    if incomplete:
        reading.notes.append(
            f"{what}, averaged over the rest: {len(incomplete):,}, the first being "
            f"{date_text(min(incomplete))}"
        )


def _within_calendar(
    days: dict[Date, _Dated], calendar: str, reading: Reading
) -> dict[Date, _Dated]:
    """Refuse a day that the calendar lacks, except that "noleap" leaves out 29 February."""
    kept = {}
    for date, day in days.items():
        if date.day <= days_in_month(date.year, date.month, calendar):
            kept[date] = day
        elif not (calendar == "noleap" and date[1:3] == (2, 29)):
            raise reading.error(
                day.line,
                f"the {calendar} calendar has no {date_text(date)}. Set the option calendar to "
                f"that of the record: {', '.join(DAYS_PER_YEAR)}.",
            )
    if len(kept) < len(days):
        reading.notes.append(f"29 February is left out, {len(days) - len(kept)} time(s)")
    return kept


def _months_from_days(
    days: dict[Date, _Dated], calendar: str, reading: Reading
) -> dict[Date, _Dated]:
    groups: dict[Date, list[_Dated]] = defaultdict(list)
    for date, day in days.items():
        groups[Date(date.year, date.month)].append(day)
    months = {}
    for date, group in groups.items():
        length = days_in_month(date.year, date.month, calendar)
        months[date] = _mean(group[0].line, [day.value for day in group], length, reading.coverage)
    _note_incomplete(months, "Months that lack days", reading)
    return months


def _first_and_last(
    by_date: dict[Date, _Dated], calendar: str, reading: Reading
) -> tuple[Date, Date]:
    """Return the dates that the options ask for, or else the first and the last with a value."""
    resolution = reading.resolution
    present = [date for date, dated in by_date.items() if not math.isnan(dated.value)]
    if not present:
        raise InputError(
            f"{reading.where} has no {resolution} with all its values. The option coverage allows "
            "fewer, as in 0.8."
        )
    earliest = first = min(present)
    latest = last = max(present)
    if reading.first_date is not None:
        first = date_from_option(reading.first_date, "first_date", resolution, calendar)
    elif first > min(by_date):
        reading.notes.append(
            f"The record starts with {date_text(first)}, since the {resolution}s before it lack "
            "values. Set the option first_date to confirm that, or to start later"
        )
        reading.infer()
    if reading.last_date is not None:
        last = date_from_option(reading.last_date, "last_date", resolution, calendar, is_last=True)
    if not earliest <= first <= last <= latest:
        raise InputError(
            f"{reading.where} has values from {date_text(earliest)} to {date_text(latest)}. "
            "first_date and last_date must lie within those, and in that order."
        )
    return first, last


def _values_for_gaps(
    series: np.ndarray, gaps: list[int], timing: Timing, reading: Reading
) -> np.ndarray:
    """Return values on the line between each gap's neighbours, or the means of their seasons."""
    present = np.flatnonzero(~np.isnan(series))
    if not present.size:
        raise InputError(f"{reading.where} has no value from first_date to last_date.")
    if reading.gaps == "interpolate":
        return np.asarray(np.interp(gaps, present, series[present]))
    means = seasonal_means(series, timing)[gaps]
    if np.isnan(means).any():
        date = timing.text_at(gaps[int(np.isnan(means).argmax())])
        raise InputError(
            f"{reading.where} lacks {date}, and no other year has that {reading.resolution} to "
            'give a mean. Set the option gaps to "interpolate".'
        )
    return means


def seasonal_means(values: np.ndarray, timing: Timing) -> np.ndarray:
    """Return for each value the mean of its day or month over all years, leaving out any NaN."""
    times_of_year = np.array(timing.times_of_year(len(values)))
    is_present = ~np.isnan(values)
    totals = np.bincount(times_of_year, np.where(is_present, values, 0.0))
    counts = np.bincount(times_of_year, is_present)
    return np.asarray((totals / np.where(counts > 0, counts, np.nan))[times_of_year])


def _gap_error(by_date: dict[Date, _Dated], gaps: list[Date], reading: Reading) -> InputError:
    """Return the error for gaps at these dates. It names the line at the first, or the next."""
    first = gaps[0]
    problem = f"{date_text(first)} has no value"
    advice = 'Set the option gaps to "interpolate" or "mean" to fill them'
    if first in by_date and by_date[first].parts_lacking:
        problem = f"{date_text(first)} lacks {by_date[first].parts_lacking} of its values"
        advice += f", or coverage to the share that a {reading.resolution} needs, as in 0.8"
    if all(date[1:3] == (2, 29) for date in gaps) or (first.month == 2 and not first.day):
        advice += '. If the record has no leap days, set calendar to "noleap"'
    line = by_date[min(date for date in by_date if date >= first)].line
    count = f"{len(gaps):,} {reading.resolution}(s) are missing in all"
    return reading.error(line, f"{problem} ({count}). {advice}.")
