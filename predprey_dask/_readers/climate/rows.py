"""Split a climate record into rows, and find the column that holds the time."""

import re
from collections import Counter
from itertools import pairwise
from typing import NamedTuple

from ..._errors import InputError
from ..dates import is_calendar, readings, rough_year
from ..marks import ABSENT, is_value
from ..splitting import WHITE_SPACE, choose_separator, has_row_names, is_numbering, split_rows
from ..table import UNSAVED_ADVICE, Quoted, Row, Unsaved
from .ages import AGE_SCALES, ages_as_years, is_age_title
from .named_columns import header_rows, locate, selected_rows
from .reading import Reading
from .titles import is_comment, time_rank, title_cells

MAX_COLUMNS = 1000
_SAMPLE = 2000  # rows that decide the separator and the column of times
_GLUED = re.compile(r"-?\d*\.?\d+(?:-\d*\.\d+|-9{3,})+|(?:-\d+){2,}")
_SPAN = re.compile(r"\d{4} ?(?:to|through|until|[-\u2013]) ?\d{4}\b(?! ?[-+]?[\d.]+(?: |$))")
_MONTH_NUMBERS = [str(month) for month in range(1, 13)]


class Grid(NamedTuple):
    rows: list[Row]
    time: int  # column
    lines: list[str]  # the text itself, where only white space parts the cells
    labels: frozenset[int] = frozenset()  # the columns by which rows were selected


def text_grid(text: str, reading: Reading) -> Grid:
    """Split by the separator that gives the most dated rows."""
    lines = text.split("\n")

    def merit(rows: list[Row], separator: str) -> tuple[int, ...]:
        if separator == WHITE_SPACE:
            return _merit(_unglued_rows(rows), lines, reading)
        return _merit(_without_empty_columns(rows, reading), [], reading)

    separator = choose_separator(text, merit, _SAMPLE)
    if separator != WHITE_SPACE:
        return cell_grid(list(split_rows(text, separator, reading.where)), reading)
    for code in (*reading.codes, "no data"):
        if isinstance(code, str) and " " in code.strip():
            words = rf"(?i)(?<!\S){re.escape(code.strip())}(?!\S)"
            text = re.sub(words, lambda found: "NA".rjust(len(found[0])), text)
    rows = _unglued_rows(list(split_rows(text, WHITE_SPACE, reading.where)))
    return _selected_grid(rows, text.split("\n"), reading)


def cell_grid(rows: list[Row], reading: Reading) -> Grid:
    return _selected_grid(_without_empty_columns(rows, reading), [], reading)


def holds_record(rows: list[Row], reading: Reading) -> bool:
    """Whether a workbook's sheet has any dated row."""
    return _merit(_without_empty_columns(rows, reading), [], reading)[0] > 0


def _merit(rows: list[Row], lines: list[str], reading: Reading) -> tuple[int, int]:
    """The number of dated rows. If there are none, the number of values still tells the best."""
    rows = _with_title_over_row_names(rows, reading)
    values = sum(is_value(cell) for row in rows[:_SAMPLE] for cell in row.cells[1:3])
    try:
        dated = dated_rows(_grid(rows, lines, reading))
    except InputError:  # the full reading reports it, if no other way does better
        dated = 0
    return (dated, 0) if dated else (0, values)


def _selected_grid(rows: list[Row], lines: list[str], reading: Reading) -> Grid:
    rows, labels = selected_rows(_with_title_over_row_names(rows, reading), lines, reading)
    grid = _grid(rows, lines, reading)._replace(labels=labels)
    is_in_table = False
    for row in grid.rows:
        is_in_table = is_in_table or is_dated(row, grid.time)
        if is_in_table and grid.time < len(row.cells) and isinstance(row.cells[grid.time], Unsaved):
            raise reading.error(row.line, f"the date {UNSAVED_ADVICE}")
    return grid


def _grid(rows: list[Row], lines: list[str], reading: Reading) -> Grid:
    if reading.date_column is not None:
        time = locate(reading.date_column, rows, lines, reading)[0]
    elif reading.dates in AGE_SCALES:
        time = _age_column(rows, lines, reading)
    else:
        time = _time_column(rows)
    if reading.dates in AGE_SCALES:
        rows = ages_as_years(rows, time, reading)
    return Grid(rows, time, lines)


def _age_column(rows: list[Row], lines: list[str], reading: Reading) -> int:
    """The only column whose title speaks of an age, or else the first of a table with two."""
    found = {}
    for _, titles in header_rows(rows, lines):
        found = {column: title for column, title in enumerate(titles) if is_age_title(title)}
        if found:
            break
    if len(found) == 1:
        return next(iter(found))
    widths = Counter(len(row.cells) for row in rows[:_SAMPLE] if any(map(is_value, row.cells)))
    if found or (widths and widths.most_common(1)[0][0] > 2):
        raise InputError(
            f"{reading.where}: name the column of ages with the option date_column, by its title "
            "or its number from 1."
        )
    return 0


def _without_empty_columns(rows: list[Row], reading: Reading) -> list[Row]:
    wide = [row.cells for row in rows if sum(map(bool, row.cells)) > 1]
    used = sorted({i for cells in wide for i, cell in enumerate(cells) if cell})
    if len(used) > MAX_COLUMNS:
        raise InputError(f"{reading.where} has more than the limit of {MAX_COLUMNS:,} columns.")
    if len(used) < max(map(len, wide), default=0):
        return [Row(row.line, _only(row.cells, used)) for row in rows]
    return rows


def _with_title_over_row_names(rows: list[Row], reading: Reading) -> list[Row]:
    """R's write.table puts its titles and the names of its rows in quotes, and has a title less."""
    table = [row for row in rows if not is_comment(row)]
    is_quoted = all(isinstance(row.cells[0], Quoted) for row in table)
    # Numbers with no quotes could be years, unless the user has named another column for those.
    is_numbered = reading.date_column is not None and is_numbering([r.cells[0] for r in table[1:]])
    if not table or not (is_quoted or is_numbered) or not has_row_names(table[0], table[1:]):
        return rows
    return [Row(row.line, ["", *row.cells]) if row is table[0] else row for row in rows]


def dated_rows(grid: Grid) -> int:
    return sum(is_dated(row, grid.time) for row in grid.rows[:_SAMPLE])


def has_time(row: Row, time: int) -> bool:
    return len(row.cells) > max(time, 1) and readings(row.cells[time]) is not None


def is_dated(row: Row, time: int) -> bool:
    """Whether the row has a time, and values or signs of their absence."""
    cells = row.cells
    if not has_time(row, time) or cells == _MONTH_NUMBERS or (time and is_comment(row, True)):
        return False
    others = cells[:time] + cells[time + 1 :]
    if time == 0 and (is_value(others[0]) or re.fullmatch(r"-?\d[-\d.]+", others[0])):
        return True
    if _SPAN.match(" ".join(cells[:4])) and not is_value(cells[-1] if len(cells) != 3 else ""):
        return False
    if is_calendar(cells[time]) or len(cells) < 4:
        return any(map(is_value, others)) or all(map(ABSENT.fullmatch, others))
    filled = [cell for cell in others if not ABSENT.fullmatch(cell)]
    return 3 * sum(map(is_value, filled)) >= len(filled)


def _only(cells: list[str], used: list[int]) -> list[str]:
    kept = [cells[i] for i in used if i < len(cells)]
    return kept if any(kept) else [cell for cell in cells if cell]


def _unglued_rows(rows: list[Row]) -> list[Row]:
    return [Row(row.line, _unglued(row.cells)) for row in rows]


def _unglued(cells: list[str]) -> list[str]:
    """In columns of a fixed width, a long negative number touches the one before it."""
    return [
        part
        for cell in cells
        for part in (re.findall(r"-?[\d.]+", cell) if _GLUED.fullmatch(cell) else [cell])
    ]


def _time_column(rows: list[Row]) -> int:
    """A title says which it is, unless the cells below it tell otherwise."""
    rows = rows[:_SAMPLE]
    body = [
        row.cells for row in rows if not is_comment(row, True) and any(map(is_value, row.cells))
    ]

    def times(column: int) -> list[str]:
        cells = [cells[column] for cells in body if len(cells) > max(column, 1)]
        found = [cell for cell in cells if readings(cell)]
        return found if 3 * len(found) > len(cells) else []

    titled = [column for column in _titled_columns(rows) if times(column)]
    first_serves = _are_dates(times(0)) and _runs_on(times(0))
    for column in titled:
        is_constant = len(set(times(column))) == 1 < len(set(times(0)))
        if _runs_on(times(column)) and not (is_constant and first_serves):
            return column
    if first_serves:
        return 0
    if titled:
        return titled[0]
    for column in range(1, 20):
        cells = times(column)
        is_whole = not any(re.fullmatch(r"\d+[.,]\d+", cell) for cell in cells)
        if is_whole and len(cells) > 2 and _are_dates(cells) and _runs_on(cells):
            repeats = len(set(times(0))) < len(cells)
            if len(set(cells)) > 1 or (column < 3 and (repeats or not times(0))):
                return column
    return 0


def _titled_columns(rows: list[Row]) -> list[int]:
    ranked = set()
    for index, row in enumerate(rows):
        titles = title_cells(row)
        for column, rank in enumerate(map(time_rank, titles)):
            below = rows[index + 1 : index + 5] if rank else []
            for cells in (each.cells for each in below if has_time(each, column)):
                is_sure = rank < 4 and not is_comment(row) and len(cells) == len(titles)
                if is_sure or is_calendar(cells[column]):
                    ranked.add((rank, column))
    return [column for _, column in sorted(ranked)]


def _are_dates(cells: list[str]) -> bool:
    return 2 * sum(map(is_calendar, cells)) > len(cells)


def _runs_on(cells: list[str]) -> bool:
    years = [rough_year(cell) or 0 for cell in cells]
    return sum(abs(b - a) <= 1 for a, b in pairwise(years)) >= 0.6 * (len(years) - 1)
