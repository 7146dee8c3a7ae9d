"""Decide what one column of times means, from all of its cells together."""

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
_LATEST = 2039  # of the years that are written with two digits


def read_dates(
    rows: list[Row], column: int, title: str, reading: Reading
) -> tuple[list[Date], bool]:
    """The date of each row, and whether these are winters such as 1998/99."""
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
    if not all(fits):
        line, cells = times[fits.index(False)]
        raise reading.error(
            line,
            f"{cells[0]!r:.40} is not {what}, as the other rows have. Mend the line, or start it "
            "with #.",
        )


def _in_one_order(cells: list[Readings], times: list[Row], reading: Reading) -> list[Date]:
    orders = [reading.dates] if reading.dates in ORDERS else ORDERS
    ways = {o: [cell.dates.get("date") or cell.dates.get(o) for cell in cells] for o in orders}
    best = max(ways, key=lambda order: sum(map(bool, ways[order])))
    is_plain = ["date" in cell.dates for cell in cells]
    what = "a date" if 2 * sum(is_plain) >= len(cells) else f"a date in the order {best}"
    _require([each is not None for each in ways[best]], times, what, reading)
    whole = {order: list(filter(None, way)) for order, way in ways.items() if all(way)}
    if any(dates != whole[best] for dates in whole.values()):
        best = _likely_order(whole, times, reading)
    # A spreadsheet converts the dates that fit its own order, swapped, and leaves the rest as text.
    if any(is_plain) and not all(is_plain):
        falls = [b[:3] < a[:3] and not a.is_short for a, b in pairwise(whole[best])]
        if any(falls) and not all(falls):
            raise reading.error(
                times[falls.index(True) + 1].line,
                "the dates are out of order and written in two ways, so a spreadsheet may have "
                "swapped some days and months. Write them all like 1971-01-31.",
            )
    return whole[best]


def _likely_order(ways: dict[str, list[Date]], times: list[Row], reading: Reading) -> str:
    """The only order that gives a row a year, a row a month, or whole months of days."""
    outcomes = {order: _outcome(dates) for order, dates in ways.items()}
    usable = [order for order, outcome in outcomes.items() if outcome]
    if usable and all(outcomes[order] == outcomes[usable[0]] for order in usable):
        others = " or ".join(f'"{order}"' for order in ways if order != usable[0])
        reading.notes.append(
            f"Day and month could be swapped. The dates are read as {usable[0]}, which gives a "
            f"regular record; otherwise set the option dates to {others}"
        )
        reading.infer()
        return usable[0]
    at = next(i for i, each in enumerate(zip(*ways.values(), strict=True)) if len(set(each)) > 1)
    choices = " or ".join(f'"{order}"' for order in ways)
    raise reading.error(
        times[at].line,
        f"day and month could be swapped in {times[at].cells[0]!r:.40}. Set the option dates to "
        f"{choices}.",
    )


def _outcome(dates: list[Date]) -> list[tuple[int, ...]]:
    years, months = {each.year for each in dates}, {each[:2] for each in dates}
    kinds = len({each.month for each in dates})
    if len(years) == len(dates) and kinds == 1:
        return [(each.year,) for each in dates]
    if len(months) == len(dates) and (kinds == 12 or all(each.day == 1 for each in dates)):
        return [(each.year, each.month) for each in dates]
    is_daily = len(dates) > 20 * len(months) and len({each.day for each in dates}) > 27
    is_sorted = sum(b < a for a, b in pairwise(dates)) in (0, 1, len(dates) - 1)
    return [each[:3] for each in dates] if is_daily and is_sorted else []


def _with_century(dates: list[Date], reading: Reading) -> list[Date]:
    if not any(each.is_short for each in dates):
        return dates
    years = [dates[0].year]
    for each in dates[1:]:
        years.append(years[-1] + (each.year - years[-1] + 50) % 100 - 50)
    full = next((i for i, each in enumerate(dates) if not each.is_short), None)
    if full is not None:
        shift = dates[full].year - years[full]
    elif reading.century is not None:
        shift = reading.century - min(years) // 100 * 100
    else:
        shift = (_LATEST - max(years)) // 100 * 100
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
    if reading.dates in _EPOCHS:
        early = 61 if reading.dates == "serial" else -math.inf
        days = [_EPOCHS[reading.dates] + timedelta(math.floor(n) + (n < early)) for n in numbers]
        return [Date(day.year, day.month, day.day) for day in days]
    step = median([b - a for a, b in pairwise(sorted(set(numbers)))] or [1])
    is_far = max(numbers) >= (3000 if bare(title) in ("date", "day") else 10_000)
    is_serial = is_far or 28 <= step <= 31 or 365 <= step <= 366
    if is_serial and time_rank(title) != 1 and not reading.counts_years:
        raise reading.error(
            times[0].line,
            f"{numbers[0]:g} and the numbers below it look like a spreadsheet's day numbers. Set "
            'the option dates to "serial" (or "serial-1904", for that date system), or to "years".',
        )
    is_converted = reading.dates in AGE_SCALES
    if (
        not is_converted
        and step <= 1
        and max(numbers) > 1500
        and not any(100 <= n < 1000 for n in numbers)
    ):
        _require([number >= 1000 for number in numbers], times, "a year of four digits", reading)
    fractions = [number % 1 for number in numbers]
    if max(fractions) - min(fractions) < 0.005:
        return [Date(math.floor(number)) for number in numbers]
    hundredths = [round(100 * fraction, 6) for fraction in fractions]
    if set(hundredths) <= set(range(1, 13)):  # 1971.01 to 1971.12
        return [Date(int(n), int(month)) for n, month in zip(numbers, hundredths, strict=True)]
    if step < 0.005:
        return [_decimal_day(number) for number in numbers]
    # Rounded to two decimals, the start of a month may fall just before it.
    months = [math.floor(12 * number + 0.15) for number in numbers]
    are_corners = all((12 * number + 0.15) % 1 < 0.3 for number in numbers)
    if are_corners and reading.dates == "ending":
        months = [month - 1 for month in months]
    elif are_corners and min(months) % 12 == 1 and reading.dates != "starting":
        raise reading.error(
            times[0].line,
            f"{min(numbers)} may be the end of January or the start of February. Set the option "
            'dates to "ending" or "starting".',
        )
    return [Date(month // 12, month % 12 + 1) for month in months]


def _decimal_day(number: float) -> Date:
    year = math.floor(number)
    day = math.floor(number % 1 * (365 + isleap(year)) + 0.25) + 1
    return day_of_year(year, day) or Date(year + 1, 1, 1)
