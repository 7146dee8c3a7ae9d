"""Decide what one column of times means, from all of its cells together.

The argument `times` has that column alone, as rows of one cell, for use in messages.
"""

import math
from calendar import isleap
from datetime import date, timedelta
from itertools import pairwise
from statistics import median

from ..dates import ORDERS, Date, Readings, day_of_year, readings
from ..table import Row
from .ages import AGE_SCALES
from .reading import Reading
from .titles import bare, time_rank

# Day 0 of a spreadsheet. The first allows for the 29 February 1900 that Excel counts.
_EPOCHS = {"serial": date(1899, 12, 30), "serial-1904": date(1904, 1, 1)}
# Before this day number, Excel has not yet counted that day, and its dates are a day later.
_SERIAL_OF_MARCH_1900 = 61
# Years of two digits are put in the latest century that does not take them past this.
_LATEST_SHORT_YEAR = 2039
# Decimal years that differ by less than this, which is under two days, are at one time of the year.
# A smaller step than this between rows makes a record daily.
_LEAST_FRACTION_OF_YEAR = 0.005
# Rounded to two decimals, the start of a month may fall just before it, by up to this many months.
_MONTH_ROUNDING = 0.15
# The start of a day is allowed to do the same by this many days.
_DAY_ROUNDING = 0.25


def read_dates(
    rows: list[Row], column: int, title: str, reading: Reading
) -> tuple[list[Date], bool]:
    """Return the date of each row, and whether these are winters such as 1998/99.

    The column is read in the way that suits most of its cells, and any other cell is refused.
    """
    times = [Row(row.line, [row.cells[column]]) for row in rows]
    cells = [readings(time.cells[0]) or Readings(None, {}) for time in times]
    marked = [time.line for time, cell in zip(times, cells, strict=True) if cell.mark]
    reading.note_lines("Marks on dates ignored", marked)
    if 2 * sum(cell.number is not None for cell in cells) > len(cells):
        _require([cell.number is not None for cell in cells], times, "a year", reading)
        return _from_numbers([cell.number or 0 for cell in cells], times, title, reading), False
    winters = ["winter" in cell.dates for cell in cells]
    if 2 * sum(winters) > len(cells):
        _require(winters, times, "a winter such as 1998/99", reading)
        reading.notes.append("Each winter counts for the year in which it ends")
        return _with_century([cell.dates["winter"] for cell in cells], reading), True
    return _with_century(_in_one_order(cells, times, reading), reading), False


def _require(fits: list[bool], times: list[Row], what: str, reading: Reading) -> None:
    """Refuse the first row that does not fit, and say that it is not `what`."""
    if not all(fits):
        line, cells = times[fits.index(False)]
        raise reading.error(
            line,
            f"{cells[0]!r:.40} is not {what}, as the other rows have. Mend the line, or start it "
            "with #.",
        )


def _in_one_order(cells: list[Readings], times: list[Row], reading: Reading) -> list[Date]:
    """Return the dates, with day, month and year taken in the same order in every cell."""
    orders = [reading.dates] if reading.dates in ORDERS else ORDERS
    by_order = {}
    for order in orders:
        by_order[order] = [cell.dates.get("date") or cell.dates.get(order) for cell in cells]
    best = max(by_order, key=lambda order: sum(map(bool, by_order[order])))
    is_unambiguous = ["date" in cell.dates for cell in cells]
    what = "a date" if 2 * sum(is_unambiguous) >= len(cells) else f"a date in the order {best}"
    _require([each is not None for each in by_order[best]], times, what, reading)
    whole = {}  # the orders in which every cell is a date
    for order, dates in by_order.items():
        if all(dates):
            whole[order] = [each for each in dates if each]
    if any(dates != whole[best] for dates in whole.values()):
        best = _likely_order(whole, times, reading)
    # A spreadsheet converts the dates that fit its own order, swapped, and leaves the rest as text.
    if any(is_unambiguous) and not all(is_unambiguous):
        falls = [b[:3] < a[:3] and not a.is_short for a, b in pairwise(whole[best])]
        if any(falls) and not all(falls):
            raise reading.error(
                times[falls.index(True) + 1].line,
                "the dates are out of order and written in two ways, so a spreadsheet may have "
                "swapped some days and months. Write them all like 1971-01-31.",
            )
    return whole[best]


def _likely_order(by_order: dict[str, list[Date]], times: list[Row], reading: Reading) -> str:
    """Return the only order that gives a row a year, a row a month, or whole months of days."""
    regular = {order: _regular_dates(dates) for order, dates in by_order.items()}
    usable = [order for order, dates in regular.items() if dates]
    if usable and all(regular[order] == regular[usable[0]] for order in usable):
        others = " or ".join(f'"{order}"' for order in by_order if order != usable[0])
        reading.notes.append(
            f"Day and month could be swapped. The dates are read as {usable[0]}, which gives a "
            f"regular record; otherwise set the option dates to {others}"
        )
        reading.infer()
        return usable[0]
    by_row = zip(*by_order.values(), strict=True)
    at = next(i for i, meanings in enumerate(by_row) if len(set(meanings)) > 1)
    choices = " or ".join(f'"{order}"' for order in by_order)
    raise reading.error(
        times[at].line,
        f"day and month could be swapped in {times[at].cells[0]!r:.40}. Set the option dates to "
        f"{choices}.",
    )


def _regular_dates(dates: list[Date]) -> list[tuple[int, ...]]:
    """Return the years, months or days of a regular record, or an empty list for any other."""
    years, months = {each.year for each in dates}, {each[:2] for each in dates}
    calendar_months = len({each.month for each in dates})
    if len(years) == len(dates) and calendar_months == 1:
        return [(each.year,) for each in dates]
    if len(months) == len(dates) and (
        calendar_months == 12 or all(each.day == 1 for each in dates)
    ):
        return [(each.year, each.month) for each in dates]
    # A daily record has most of the days of its months. It runs backwards, or else forwards with at
    # most one step back.
    is_daily = len(dates) > 20 * len(months) and len({each.day for each in dates}) > 27
    is_sorted = sum(b < a for a, b in pairwise(dates)) in (0, 1, len(dates) - 1)
    return [each[:3] for each in dates] if is_daily and is_sorted else []


def _with_century(dates: list[Date], reading: Reading) -> list[Date]:
    """Give years of two digits their century: from a full year, the option, or else a guess."""
    if not any(each.is_short for each in dates):
        return dates
    # Each year is put within 50 years of the one before, and then all are shifted together.
    years = [dates[0].year]
    for each in dates[1:]:
        years.append(years[-1] + (each.year - years[-1] + 50) % 100 - 50)
    full = next((i for i, each in enumerate(dates) if not each.is_short), None)
    if full is not None:
        shift = dates[full].year - years[full]
    elif reading.century is not None:
        shift = reading.century - min(years) // 100 * 100
    else:
        shift = (_LATEST_SHORT_YEAR - max(years)) // 100 * 100
        reading.notes.append(
            f"The years have two digits, and are taken to start in {min(years) + shift}; "
            "otherwise set the option century"
        )
        reading.infer()
    return [
        each._replace(year=year + shift, is_short=False) if each.is_short else each
        for each, year in zip(dates, years, strict=True)
    ]


def _from_numbers(
    numbers: list[float], times: list[Row], title: str, reading: Reading
) -> list[Date]:
    """Return the dates of a column of years, decimal years or a spreadsheet's day numbers."""
    if reading.dates in _EPOCHS:
        return [_from_day_number(number, reading.dates) for number in numbers]
    steps = [later - earlier for earlier, later in pairwise(sorted(set(numbers)))]
    step = median(steps) if steps else 1
    is_titled_as_years = time_rank(title) == 1
    may_be_days = not is_titled_as_years and not reading.counts_years
    if may_be_days and _look_like_day_numbers(numbers, step, title):
        raise reading.error(
            times[0].line,
            f"{numbers[0]:g} and the numbers below it look like a spreadsheet's day numbers. Set "
            'the option dates to "serial" (or "serial-1904", for that date system), or to "years".',
        )
    # A modern record with a year under 100 has lost digits, unless it runs through the centuries.
    is_modern = max(numbers) > 1500 and not any(100 <= number < 1000 for number in numbers)
    if is_modern and step <= 1 and reading.dates not in AGE_SCALES:
        _require([number >= 1000 for number in numbers], times, "a year of four digits", reading)

    fractions = [number % 1 for number in numbers]
    if max(fractions) - min(fractions) < _LEAST_FRACTION_OF_YEAR:
        return [Date(math.floor(number)) for number in numbers]
    hundredths = [round(100 * fraction, 6) for fraction in fractions]
    if set(hundredths) <= set(range(1, 13)):  # the months are written as 1971.01 to 1971.12
        return [Date(int(n), int(month)) for n, month in zip(numbers, hundredths, strict=True)]
    if step < _LEAST_FRACTION_OF_YEAR:
        return [_decimal_day(number) for number in numbers]
    return _decimal_months(numbers, times, reading)


def _from_day_number(number: float, date_system: str) -> Date:
    days = math.floor(number)
    if date_system == "serial" and number < _SERIAL_OF_MARCH_1900:
        days += 1
    day = _EPOCHS[date_system] + timedelta(days)
    return Date(day.year, day.month, day.day)


def _look_like_day_numbers(numbers: list[float], step: float, title: str) -> bool:
    """Return whether numbers are too large for years, or step by the days of a month or a year."""
    too_large = 3000 if bare(title) in ("date", "day") else 10_000
    return max(numbers) >= too_large or 28 <= step <= 31 or 365 <= step <= 366


def _decimal_months(numbers: list[float], times: list[Row], reading: Reading) -> list[Date]:
    """Return the month of each decimal year. One between two months may stand for either."""
    in_months = [12 * number + _MONTH_ROUNDING for number in numbers]
    months = [math.floor(each) for each in in_months]
    are_between_months = all(each % 1 < 2 * _MONTH_ROUNDING for each in in_months)
    if are_between_months and reading.dates == "ending":
        months = [month - 1 for month in months]
    elif are_between_months and min(months) % 12 == 1 and reading.dates != "starting":
        raise reading.error(
            times[0].line,
            f"{min(numbers)} may be the end of January or the start of February. Set the option "
            'dates to "ending" or "starting".',
        )
    return [Date(month // 12, month % 12 + 1) for month in months]


def _decimal_day(number: float) -> Date:
    """Return the day in which a decimal year falls."""
    year = math.floor(number)
    days_in_year = 366 if isleap(year) else 365
    day = math.floor(number % 1 * days_in_year + _DAY_ROUNDING) + 1
    return day_of_year(year, day) or Date(year + 1, 1, 1)
