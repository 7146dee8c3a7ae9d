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
_SEASON = ("season", "seas", "quarter")
_NO_TIME = re.compile(r"site|station|plot|id|depth|level|member|run|rep|region|zone|week|hour|day")


class Times(NamedTuple):
    dates: list[Date]
    columns: set[int]
    are_winters: bool = False


def row_times(columns: Columns, reading: Reading) -> Times:
    time = columns.time
    _refuse_side_by_side(columns, reading)
    dates, are_winters = read_dates(columns.rows, time, columns.titles[time], reading)
    used = {time}
    if any(each.month or each.season for each in dates):
        parts = (_MONTH, _DAY, _DAY_OF_YEAR)
        for i, title in enumerate(columns.titles):
            is_part = time_rank(title) or (bare(title) != "mm" and _names(parts, title))
            if is_part and reading.column is None:
                used.add(i)
        return Times(dates, used)
    if len(columns.titles) < 3:
        return Times(dates, used, are_winters)
    if len({each.year for each in dates}) == len(dates):
        return _once_a_year(columns, Times(dates, used, are_winters), reading)
    if (at := _month_column(columns, dates, reading)) is not None:
        dates = _with_months(columns, at, dates, are_winters, reading)
        used.add(at)
        if (at := _day_column(columns, dates, used)) is not None:
            used.add(at)
            dates = _with_days(columns, at, dates, _day_of_month, reading)
    elif (at := _season_column(columns)) is not None:
        used.add(at)
        dates = [d._replace(season=s) for d, s in zip(dates, columns.cells(at), strict=True)]
    elif (at := _full_date_column(columns)) is not None:
        used.add(at)
        dates = read_dates(columns.rows, at, columns.titles[at], reading)[0]
    elif (at := _day_of_year_column(columns)) is not None and not are_winters:
        used.add(at)
        dates = _with_days(columns, at, dates, lambda d, day: day_of_year(d.year, day), reading)
    return Times(dates, used)


def year_shifts(order: list[int], are_winters: bool, line: int, reading: Reading) -> list[int]:
    """Months that run over New Year, as from October to September, lie in two years."""
    falls = [i for i, (a, b) in enumerate(pairwise(order), 1) if b < a]
    if len(falls) != 1 or order[-1] > order[0] or order[falls[0] - 1] - order[falls[0]] < 2:
        return [-(are_winters and month >= 7 and len(order) < 12) for month in order]
    if are_winters or reading.dates in ("starting", "ending"):
        later = int(reading.dates == "starting" and not are_winters)
        return [later - (i < falls[0]) for i in range(len(order))]
    if reading.dates == "years":
        return [0] * len(order)
    raise reading.error(
        line,
        'the months run over New Year. Set the option dates to "ending" or "starting" if a row '
        'ends or starts in its year, or to "years" if all its months lie in that year.',
    )


def _once_a_year(columns: Columns, times: Times, reading: Reading) -> Times:
    """A column may name the one month or season that all rows are of."""
    for i, title in enumerate(columns.titles):
        label, *others = set(columns.cells(i))
        if others or i in times.columns:
            continue
        if is_season(label) and bare(title) in _SEASON:
            return Times([d._replace(season=label) for d in times.dates], times.columns | {i})
        if _month(label) and _names((_MONTH,), title) and bare(title) != "mm":
            dates = _with_months(columns, i, times.dates, times.are_winters, reading)
            return Times(dates, times.columns | {i})
    return times


def _names(patterns: tuple[re.Pattern[str], ...], title: str) -> bool:
    return any(pattern.fullmatch(bare(title)) for pattern in patterns)


def _refuse_side_by_side(columns: Columns, reading: Reading) -> None:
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


def _whole(cell: str) -> int:
    """0 for a cell that is no whole number."""
    if re.fullmatch(r"\d\.\d+[eE]\+?0*[012]", cell):  # as numpy.savetxt writes it
        return int(float(cell)) if float(cell).is_integer() else 0
    found = re.fullmatch(r"(\d{1,3})(?:[.,]0*)?", unmarked(cell)[0])
    return int(found[1]) if found else 0


def _month(cell: str) -> int:
    return month_number(re.sub(r"^M(?=\d)|[*,]$", "", cell)) or month_number(str(_whole(cell))) or 0


def _beside(columns: Columns, used: set[int]) -> list[int]:
    near = (columns.time + step for step in (-1, -2, 1, 2))
    return [i for i in near if 0 <= i < len(columns.titles) and i not in used]


def _month_column(columns: Columns, dates: list[Date], reading: Reading) -> int | None:
    titled = [i for i, title in enumerate(columns.titles) if _names((_MONTH,), title)]
    for i in sorted(titled, key=lambda i: bare(columns.titles[i]) == "mm"):
        months = list(map(_month, columns.cells(i)))
        if i != columns.time and 2 * sum(map(bool, months)) > len(months):
            return i
    if len({each.year for each in dates}) >= len(dates) / 2:
        return None
    for i in _beside(columns, set()):
        cells, title = set(columns.cells(i)), bare(columns.titles[i])
        months = list({_month(cell) for cell in cells})
        if not all(months) or len(months) < 2 or _NO_TIME.fullmatch(title):
            continue
        if title[:1] in ("", "m") or len(months) == 12 or not any(map(_whole, cells)):
            if title and not time_rank(title):
                reading.notes.append(f"The months are taken from {columns.name(i)}")
            return i
    return None


def _with_months(
    columns: Columns, at: int, dates: list[Date], are_winters: bool, reading: Reading
) -> list[Date]:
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
    years = ([d.month for d in group if d.month] for _, group in groupby(dated, lambda d: d.year))
    order = max((list(dict.fromkeys(months)) for months in years), key=len)
    if not are_winters and (12, 1) not in pairwise(order):
        return dated
    shifts = dict(
        zip(order, year_shifts(order, are_winters, columns.rows[0].line, reading), strict=True)
    )
    return [each._replace(year=each.year + shifts.get(each.month, 0)) for each in dated]


def _day_column(columns: Columns, dates: list[Date], used: set[int]) -> int | None:
    if len(columns.titles) - len(used) < 2:
        return None
    repeats = len(set(dates)) < len(dates)
    for i, title in enumerate(columns.titles):
        is_titled = i not in used and _names((_DAY,), title)
        if is_titled and (repeats or len(set(columns.cells(i))) == 1):
            return i
    for i in _beside(columns, used) if len(set(dates)) < len(dates) / 2 else []:
        is_untitled = not columns.titles[i] or time_rank(columns.titles[i])
        if is_untitled and all(1 <= _whole(cell) <= 31 for cell in set(columns.cells(i))):
            return i
    return None


def _day_of_month(month: Date, day: int) -> Date | None:
    return checked(month.year, month.month, day)


def _with_days(
    columns: Columns,
    at: int,
    dates: list[Date],
    combine: Callable[[Date, int], Date | None],
    reading: Reading,
) -> list[Date]:
    dated = []
    for row, each in zip(columns.rows, dates, strict=True):
        if (day := combine(each, _whole(row.cells[at]))) is None:
            within = f"{each.year}-{each.month:02}" if each.month else each.year
            raise reading.error(
                row.line,
                f"{within} has no day {row.cells[at]!r:.40}. Days count from 1. Mend the line, or "
                "start it with #.",
            )
        dated.append(day)
    return dated


def _season_column(columns: Columns) -> int | None:
    for i, title in enumerate(columns.titles):
        cells = set(columns.cells(i))
        is_titled = bare(title) in _SEASON and all(cells)
        if i != columns.time and len(cells) > 1 and (is_titled or all(map(is_season, cells))):
            return i
    return None


def _full_date_column(columns: Columns) -> int | None:
    for i, title in enumerate(columns.titles):
        cells = columns.cells(i) if i != columns.time and time_rank(title) else []
        if cells and all(map(is_calendar, cells)):
            return i
    return None


def _day_of_year_column(columns: Columns) -> int | None:
    for i, title in enumerate(columns.titles):
        if _names((_DAY_OF_YEAR,), title):
            return i
    for i in _beside(columns, set()):
        days = {_whole(cell) for cell in columns.cells(i)}
        if not columns.titles[i] and min(days) == 1 and max(days) in (365, 366):
            return i
    return None
