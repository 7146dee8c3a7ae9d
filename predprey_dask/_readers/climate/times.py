"""Date each row, from the column of times and any columns of months, days or seasons."""

import re
from collections.abc import Callable
from itertools import groupby, pairwise
from typing import NamedTuple

from ..dates import Date, checked, day_of_year, is_calendar
from ..marks import unmarked
from ..months import is_season, month_number
from .columns import Columns
from .date_column import read_dates
from .reading import Reading
from .titles import bare, time_rank

_MONTH = re.compile(r"months?|mon|mo|mm|mn|mth|mnth|monat|mois|mes|mese|maand")
_DAY = re.compile(r"day|dd|dy|da|d|dom|day of month|tag|jour|d[i\xed]a")
_DAY_OF_YEAR = re.compile(r"doy|yday|jday|jd|day|ddd|day ?of ?year|julian( ?day)?|day number")
_SEASON_TITLES = ("season", "seas", "quarter")
# A column with such a title holds no months, even if its numbers run from 1 to 12.
_NOT_MONTHS = re.compile(
    r"site|station|plot|id|depth|level|member|run|rep|region|zone|week|hour|day"
)


class Times(NamedTuple):
    dates: list[Date]
    columns: set[int]  # those that hold a part of the date
    are_winters: bool = False  # whether the years are written like 1998/99


def row_times(columns: Columns, reading: Reading) -> Times:
    """Return the date of each row, and the columns that the dates came from."""
    time = columns.time
    _refuse_side_by_side(columns, reading)
    dates, are_winters = read_dates(columns.rows, time, columns.titles[time], reading)
    used = {time}
    if any(each.month or each.season for each in dates):
        # The dates are whole. Other columns that repeat a part of them are not values either.
        # A column titled mm may hold millimetres.
        parts = (_MONTH, _DAY, _DAY_OF_YEAR)
        for i, title in enumerate(columns.titles):
            is_part = time_rank(title) or (bare(title) != "mm" and _matches_title(parts, title))
            if is_part and reading.column is None:
                used.add(i)
        return Times(dates, used)
    if len(columns.titles) < 3:
        return Times(dates, used, are_winters)
    if len({each.year for each in dates}) == len(dates):
        return _once_a_year(columns, Times(dates, used, are_winters), reading)
    return _with_parts_of_year(columns, dates, are_winters, reading)


def _with_parts_of_year(
    columns: Columns, years: list[Date], are_winters: bool, reading: Reading
) -> Times:
    """Date rows whose years repeat, by the first kind of further column that the table has."""
    time = columns.time
    at = _month_column(columns, years, reading)
    if at is not None:
        dates, used = _with_months(columns, at, years, are_winters, reading), {time, at}
        day_column = _day_column(columns, dates, used)
        if day_column is not None:
            used.add(day_column)
            dates = _with_days(columns, day_column, dates, _day_of_month, reading)
        return Times(dates, used)
    at = _season_column(columns)
    if at is not None:
        pairs = zip(years, columns.cells(at), strict=True)
        return Times([year._replace(season=season) for year, season in pairs], {time, at})
    at = _full_date_column(columns)
    if at is not None:
        dates, _ = read_dates(columns.rows, at, columns.titles[at], reading)
        return Times(dates, {time, at})
    at = _day_of_year_column(columns)
    if at is not None and not are_winters:
        return Times(_with_days(columns, at, years, _day_of_year, reading), {time, at})
    return Times(years, {time})


def year_shifts(order: list[int], are_winters: bool, line: int, reading: Reading) -> list[int]:
    """Return what to add to a row's year for each of its months, which come in this `order`.

    Months that run over New Year, as from October to September, lie in two years. Unless the years
    are written as winters, the user must say which of the two a row is labelled with.
    """
    new_year = _place_of_new_year(order)
    if new_year is None:
        # The months from July on lie in the earlier year of a winter.
        is_part_of_winter = are_winters and len(order) < 12
        return [-1 if is_part_of_winter and month >= 7 else 0 for month in order]
    before, after = new_year, len(order) - new_year
    if are_winters or reading.dates == "ending":
        return [-1] * before + [0] * after
    if reading.dates == "starting":
        return [0] * before + [1] * after
    if reading.dates == "years":
        return [0] * len(order)
    raise reading.error(
        line,
        'the months run over New Year. Set the option dates to "ending" or "starting" if a row '
        'ends or starts in its year, or to "years" if all its months lie in that year.',
    )


def _place_of_new_year(order: list[int]) -> int | None:
    """Return the index of the first month after New Year, or None unless the months run over it."""
    falls = [i for i in range(1, len(order)) if order[i] < order[i - 1]]
    if len(falls) != 1 or order[-1] > order[0]:
        return None
    # A fall by one month is only two neighbours in reverse order.
    return falls[0] if order[falls[0] - 1] - order[falls[0]] >= 2 else None


def _once_a_year(columns: Columns, times: Times, reading: Reading) -> Times:
    """Add to yearly dates the one month or season that all rows are of, if a column names it."""
    for i, title in enumerate(columns.titles):
        label, *others = set(columns.cells(i))
        if others or i in times.columns:
            continue
        if is_season(label) and bare(title) in _SEASON_TITLES:
            return Times([d._replace(season=label) for d in times.dates], times.columns | {i})
        if _month(label) and _matches_title((_MONTH,), title) and bare(title) != "mm":
            dates = _with_months(columns, i, times.dates, times.are_winters, reading)
            return Times(dates, times.columns | {i})
    return times


def _matches_title(patterns: tuple[re.Pattern[str], ...], title: str) -> bool:
    return any(pattern.fullmatch(bare(title)) for pattern in patterns)


def _refuse_side_by_side(columns: Columns, reading: Reading) -> None:
    """Refuse a table that has a second column of other years, under the same title."""
    time, titles = columns.time, columns.titles
    for i, title in enumerate(titles):
        if i != time and title and title == titles[time] and time_rank(title) == 1:
            cells = list(filter(None, columns.cells(i)))
            if cells != columns.cells(time) and all(map(is_calendar, cells)):
                raise reading.error(
                    columns.rows[0].line,
                    f"columns {time + 1} and {i + 1} both hold years, so two tables stand side by "
                    "side. Put one below the other, or save one alone.",
                )


def _whole_number(cell: str) -> int:
    """Return the whole number of up to three digits in a cell, or 0 if there is none."""
    if re.fullmatch(r"\d\.\d+[eE]\+?0*[012]", cell):  # as numpy.savetxt writes it
        return int(float(cell)) if float(cell).is_integer() else 0
    found = re.fullmatch(r"(\d{1,3})(?:[.,]0*)?", unmarked(cell)[0])
    return int(found[1]) if found else 0


def _month(cell: str) -> int:
    """Return the month that a cell gives, as in Jan, 1, 1.0 or M01, or 0 if it gives none."""
    month = month_number(re.sub(r"^M(?=\d)|[*,]$", "", cell))
    return month or month_number(str(_whole_number(cell))) or 0


def _columns_beside_time(columns: Columns, used: set[int]) -> list[int]:
    """Return the unused columns within two places of the times, those on the left first."""
    near = (columns.time + step for step in (-1, -2, 1, 2))
    return [i for i in near if 0 <= i < len(columns.titles) and i not in used]


def _month_column(columns: Columns, dates: list[Date], reading: Reading) -> int | None:
    """Return the column of months: one titled so, or else one beside years that repeat."""
    titled = [i for i, title in enumerate(columns.titles) if _matches_title((_MONTH,), title)]
    # A column titled mm comes last, since it may hold millimetres.
    for i in sorted(titled, key=lambda i: bare(columns.titles[i]) == "mm"):
        months = list(map(_month, columns.cells(i)))
        if i != columns.time and 2 * sum(map(bool, months)) > len(months):
            return i
    if len({each.year for each in dates}) >= len(dates) / 2:
        return None
    for i in _columns_beside_time(columns, set()):
        cells, title = set(columns.cells(i)), bare(columns.titles[i])
        months = list({_month(cell) for cell in cells})
        if not all(months) or len(months) < 2 or _NOT_MONTHS.fullmatch(title):
            continue
        if title[:1] in ("", "m") or len(months) == 12 or not any(map(_whole_number, cells)):
            if title and not time_rank(title):
                reading.notes.append(f"The months are taken from {columns.name(i)}")
            return i
    return None


def _with_months(
    columns: Columns, at: int, dates: list[Date], are_winters: bool, reading: Reading
) -> list[Date]:
    """Return the years in `dates`, each with the month or the season of column `at`."""
    dated = []
    for row, (year, *_) in zip(columns.rows, dates, strict=True):
        if month := _month(row.cells[at]):
            dated.append(Date(year, month))
        elif is_season(row.cells[at]):
            dated.append(Date(year, season=row.cells[at]))
        else:
            raise reading.error(
                row.line, f"{row.cells[at]!r:.40} is no month. Mend the line, or start it with #."
            )
    # The order of the months is that of the first year that has the most of them.
    order: list[int] = []
    for _, group in groupby(dated, lambda date: date.year):
        months = list(dict.fromkeys(date.month for date in group if date.month))
        if len(months) > len(order):
            order = months
    if not are_winters and (12, 1) not in pairwise(order):
        return dated
    shifts_in_order = year_shifts(order, are_winters, columns.rows[0].line, reading)
    shifts = dict(zip(order, shifts_in_order, strict=True))
    return [each._replace(year=each.year + shifts.get(each.month, 0)) for each in dated]


def _day_column(columns: Columns, dates: list[Date], used: set[int]) -> int | None:
    """Return the column of days of the month: one titled so, or else one beside the times."""
    if len(columns.titles) - len(used) < 2:
        return None
    repeats = len(set(dates)) < len(dates)
    for i, title in enumerate(columns.titles):
        is_titled = i not in used and _matches_title((_DAY,), title)
        if is_titled and (repeats or len(set(columns.cells(i))) == 1):
            return i
    if len(set(dates)) >= len(dates) / 2:
        return None
    for i in _columns_beside_time(columns, used):
        is_untitled = not columns.titles[i] or time_rank(columns.titles[i])
        if is_untitled and all(1 <= _whole_number(cell) <= 31 for cell in set(columns.cells(i))):
            return i
    return None


def _day_of_month(month: Date, day: int) -> Date | None:
    return checked(month.year, month.month, day)


def _day_of_year(year: Date, day: int) -> Date | None:
    return day_of_year(year.year, day)


def _with_days(
    columns: Columns,
    at: int,
    dates: list[Date],
    combine: Callable[[Date, int], Date | None],
    reading: Reading,
) -> list[Date]:
    """Return the dates with the days of column `at`. `combine` gives None for no such day."""
    dated = []
    for row, each in zip(columns.rows, dates, strict=True):
        day = combine(each, _whole_number(row.cells[at]))
        if day is None:
            within = f"{each.year}-{each.month:02}" if each.month else each.year
            raise reading.error(
                row.line,
                f"{within} has no day {row.cells[at]!r:.40}. Days count from 1. Mend the line, or "
                "start it with #.",
            )
        dated.append(day)
    return dated


def _season_column(columns: Columns) -> int | None:
    """Return a column of several seasons, which either its title or its cells show."""
    for i, title in enumerate(columns.titles):
        cells = set(columns.cells(i))
        is_titled = bare(title) in _SEASON_TITLES and all(cells)
        if i != columns.time and len(cells) > 1 and (is_titled or all(map(is_season, cells))):
            return i
    return None


def _full_date_column(columns: Columns) -> int | None:
    """Return a further column that is titled as a time and has a date in every row."""
    for i, title in enumerate(columns.titles):
        cells = columns.cells(i) if i != columns.time and time_rank(title) else []
        if cells and all(map(is_calendar, cells)):
            return i
    return None


def _day_of_year_column(columns: Columns) -> int | None:
    """Return the column of days of the year: one titled so, or else one beside the times."""
    for i, title in enumerate(columns.titles):
        if _matches_title((_DAY_OF_YEAR,), title):
            return i
    for i in _columns_beside_time(columns, set()):
        days = {_whole_number(cell) for cell in columns.cells(i)}
        if not columns.titles[i] and min(days) == 1 and max(days) in (365, 366):
            return i
    return None
