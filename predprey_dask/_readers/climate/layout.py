"""Take the dated values that the user asks for from a table, however it is laid out.

The argument `free` lists the columns that may hold values, since they hold neither a part of the
date nor the labels by which rows were selected.
"""

import re
from itertools import pairwise

from ..._errors import InputError
from ..dates import Date
from ..marks import is_value
from ..months import is_season, season_key
from ..table import Row, Unsaved, listed
from .ages import check_are_years, is_age_title, naming_ages
from .columns import Columns, align, choose_column
from .reading import Cell, Layout, Reading
from .rows import Grid
from .stations import station_advice
from .tables import Table, choose_table
from .times import Times, row_times, year_shifts
from .titles import bare, month_columns, title_cells

_LONGEST_UNIT = 30  # characters. A longer line above a column is a caption.
# A record is daily if its months have more dates than this on average.
_MOST_DATES_PER_MONTH = 1.5
_TIME_OF_DAY_TITLE = re.compile(r"hours?|hr|hh|hh ?:?mm|minutes?|time|stunde|heure|hora")
_TIME_OF_DAY = re.compile(r"(?i)\d\d?:\d\d(:\d\d)?( ?[ap]m)?")


def find_layout(grid: Grid, reading: Reading) -> Layout:
    """Choose the table, date its rows, and return the values that the user asks for."""
    with naming_ages(grid.rows, reading):
        table, declared = choose_table(grid, reading)
        columns = align(table, grid, reading)
        _check_dates(table, columns, reading)
        times = row_times(columns, reading)
    has_repeated_days = times.dates[0].day and len(set(times.dates)) < len(times.dates)
    if reading.resolution != "year" and has_repeated_days:
        times = times._replace(columns=times.columns | _time_of_day_columns(columns))
    taken = times.columns | grid.labels
    free = [i for i in range(len(columns.titles)) if i not in taken]
    reading.date_source = listed(columns.name(i) for i in sorted(times.columns))
    advice = station_advice(columns, times.dates, free, reading)
    layout = _values_layout(columns, times, free, reading)
    return layout._replace(declared=declared, repeat_advice=advice)


def _time_of_day_columns(columns: Columns) -> set[int]:
    """Return the columns of hours or minutes, which either their titles or their cells show."""
    return {
        i
        for i, title in enumerate(columns.titles)
        if _TIME_OF_DAY_TITLE.fullmatch(bare(title))
        or all(map(_TIME_OF_DAY.fullmatch, columns.cells(i)))
    }


def _check_dates(table: Table, columns: Columns, reading: Reading) -> None:
    """Refuse a column of times that the titles or the heading show to hold ages, and not years."""
    lines = [titles[columns.time] for titles in columns.headers]
    title = columns.titles[columns.time]
    # A second line of titles may give the unit, as BP does under Year.
    units = [line for line in lines[1:] if is_age_title(line) and len(line) < _LONGEST_UNIT]
    others = [each for i, each in enumerate(columns.titles) if i != columns.time]
    heading = [" ".join(row.cells) for row in table.above if not _is_titles(row, columns)]
    cells = columns.cells(columns.time)
    check_are_years(" ".join([title, *units]).strip(), cells, others, " ".join(heading), reading)


def _is_titles(row: Row, columns: Columns) -> bool:
    """Return whether a row is the one that the titles of the columns came from."""
    return " ".join(title_cells(row)).split() == " ".join(columns.titles).split()


def _holds_values(columns: Columns, column: int) -> bool:
    cells = columns.cells(column)
    return any(is_value(cell) or isinstance(cell, Unsaved) for cell in cells)


def _holds_row_numbers(columns: Columns, column: int) -> bool:
    """Return whether a column is the untitled first one in which R and pandas number the rows."""
    cells = columns.cells(column)
    if column != 0 or not columns.headers or columns.titles[0]:
        return False
    if not all(cell.isdecimal() and len(cell) < 10 for cell in cells):
        return False
    return all(int(a) < int(b) for a, b in pairwise(cells))


def _values_layout(columns: Columns, times: Times, free: list[int], reading: Reading) -> Layout:
    """Return the values of a column for a season, of columns for months, or else of one column."""
    if not any(each.day or each.season for each in times.dates) and _share_one_month(times.dates):
        layout = _season_column_layout(columns, times, free, reading)
        if layout is None:
            layout = _month_columns_layout(columns, times, free, reading)
        if layout is not None:
            return layout
    all_free = free
    free = [i for i in free if _holds_values(columns, i)] or free
    if reading.column is None:
        free = [i for i in free if not _holds_row_numbers(columns, i)] or free
        titles = [columns.titles[i] for i in free]
        if len(titles) > 1 and all(map(is_season, titles)):
            raise _which_season_error(titles, reading)
    index = choose_column(columns, free, reading)
    _note_unused(columns, all_free, index, reading)
    cells = _one_season(_column_cells(columns, times, index), reading)
    if season := cells[0].date.season:
        description = f"a row a season, {season!r:.20} of {columns.name(index)}"
        return Layout(description, cells, [])
    return series_layout(cells, "a row", columns.name(index), reading)


def _note_unused(columns: Columns, free: list[int], used: int, reading: Reading) -> None:
    reading.unused_columns = [columns.titles[i] or f"column {i + 1}" for i in free if i != used]


def series_layout(cells: list[Cell], each: str, source: str, reading: Reading) -> Layout:
    """Return the layout of one series, which is daily, monthly or yearly as its dates show.

    `each` and `source` are words for its description, such as "a row" and "column 2".
    """
    dates = {cell.date for cell in cells}
    if len(dates) > _MOST_DATES_PER_MONTH * len({date[:2] for date in dates}):
        averaged = "" if reading.resolution == "day" else " averaged into months,"
        return Layout(f"{each} a day,{averaged} {source}", cells, [], reading.months)
    months = {date.month for date in dates}
    if len(months) > 1 or (months != {0} and reading.months is not None):
        cells = [cell._replace(date=Date(*cell.date[:2])) for cell in cells]
        return Layout(f"{each} a month, {source}", cells, [], reading.months)
    if reading.months is not None:
        raise InputError(
            f"{reading.where} is read as one value a year, so the option months cannot apply."
        )
    cells = [cell._replace(date=Date(cell.date.year)) for cell in cells]
    return Layout(f"{each} a year, {source}", cells, [])


def _share_one_month(dates: list[Date]) -> bool:
    return len({each.month for each in dates}) == 1


def _column_cells(columns: Columns, times: Times, index: int) -> list[Cell]:
    """Return a column's dated values. All of a row's cells of time make its time of day."""
    cells = []
    for row, date in zip(columns.rows, times.dates, strict=True):
        time_of_day = " ".join(row.cells[i] for i in times.columns)
        cells.append(Cell(row.line, date, row.cells[index], time_of_day))
    return cells


def _which_season_error(labels: list[str], reading: Reading) -> InputError:
    asked = "" if reading.months is None else f", and none is {reading.months!r:.40}"
    return InputError(
        f"{reading.where} holds seasons{asked}. Choose one with the option months: "
        f"{', '.join(labels)!s:.300}."
    )


def _is_wanted_season(label: str, reading: Reading) -> bool:
    """Return whether a label names the season of the option `months`, in any spelling."""
    if reading.months is None:
        return False
    key = season_key(reading.months)
    if bare(label) == bare(str(reading.months)):
        return True
    return key is not None and season_key(label) == key


def _one_season(cells: list[Cell], reading: Reading) -> list[Cell]:
    """Return the cells of the season that is asked for, if rows are labelled with seasons.

    If no label matches, the rows that have none are used.
    """
    labels = list(dict.fromkeys(cell.date.season for cell in cells if cell.date.season))
    chosen = {label for label in labels if _is_wanted_season(label, reading)}
    if chosen:
        return [cell for cell in cells if cell.date.season in chosen]
    months = [cell for cell in cells if not cell.date.season]
    if months:
        reading.note_lines("Seasons, not used", [c.line for c in cells if c.date.season])
        return months
    if len(labels) > 1 or reading.months is not None:
        raise _which_season_error(labels, reading)
    return cells


def _season_column_layout(
    columns: Columns, times: Times, free: list[int], reading: Reading
) -> Layout | None:
    """Return the column that is titled with the season that is asked for, or else None."""
    seasons = [i for i in free if is_season(columns.titles[i].split(" (")[0])]
    if not seasons or reading.months is None:
        return None
    has_months = bool(month_columns(columns.titles)) and reading.column is None
    alike = [i for i in seasons if _is_wanted_season(columns.titles[i].split(" (")[0], reading)]
    # Columns of months are preferred, unless the season has a name that gives no months, as winter.
    is_named_season = (season_key(reading.months) or "").isalpha()
    if has_months and not (alike and is_named_season):
        return None
    if not alike:
        raise _which_season_error([columns.titles[i] for i in seasons], reading)
    index = choose_column(columns, alike, reading)
    _note_unused(columns, free, index, reading)
    cells = [c._replace(date=Date(c.date.year)) for c in _column_cells(columns, times, index)]
    return Layout(f"a row a year, a column a season, {columns.name(index)}", cells, [])


def _month_columns_layout(
    columns: Columns, times: Times, free: list[int], reading: Reading
) -> Layout | None:
    """Return the values of a table with a row a year and a column a month, or else None."""
    if reading.column is not None:
        return None
    months = {i: month for i, month in month_columns(columns.titles).items() if i in free}
    if not columns.headers and len(free) == 12:
        months = dict(zip(free, range(1, 13), strict=True))
        stray = columns.unmatched
        if stray and list(month_columns(stray.cells).values()) != list(months.values()):
            raise reading.error(
                stray.line, "these titles do not fit the 13 columns. Give each column one title."
            )
    order = list(months.values())
    fewest_months = 2 if reading.months is None else 1
    if len(order) < fewest_months or len(set(order)) < len(order):
        return None
    shifts = year_shifts(order, times.are_winters, columns.rows[0].line, reading)
    if len(order) < 12 and reading.months is None:
        raise InputError(
            f"{reading.where} has only some months. Choose them with the option months, or one "
            f"with the option column: {', '.join(columns.titles[i] for i in months)!s:.200}."
        )
    others = [columns.titles[i] or str(i + 1) for i in free if i not in months]
    if others:
        reading.unused_columns = others
        reading.notes.append(f"Columns ignored: {', '.join(others):.200}")
    cells = []
    for row, date in zip(columns.rows, times.dates, strict=True):
        for (column, month), shift in zip(months.items(), shifts, strict=True):
            cells.append(Cell(row.line, Date(date.year + shift, month), row.cells[column]))
    season = order if reading.months is None and any(shifts) else reading.months
    return Layout("a row a year, a column a month", cells, [], season)
