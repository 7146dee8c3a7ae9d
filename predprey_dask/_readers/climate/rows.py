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
from .titles import is_comment, is_sure_time_title, time_rank, title_cells

MAX_COLUMNS = 1000
_SAMPLE_ROWS = 2000  # rows that decide the separator and the column of times
# This matches numbers with no space between them, such as 12.5-99.9.
_TOUCHING_NUMBERS = re.compile(r"-?\d*\.?\d+(?:-\d*\.\d+|-9{3,})+|(?:-\d+){2,}")
# This matches the start of a caption such as "1951 to 1980", unless a number follows.
_YEAR_RANGE = re.compile(r"\d{4} ?(?:to|through|until|[-\u2013]) ?\d{4}\b(?! ?[-+]?[\d.]+(?: |$))")
_MONTH_NUMBERS = [str(month) for month in range(1, 13)]
# A column of times with no title is looked for among this many first columns.
_COLUMNS_SEARCHED = 20
# In a column of times, at least this fraction of the rows are within a year of the row before.
_LEAST_CONSECUTIVE = 0.6


class Grid(NamedTuple):
    """All the rows of a file or a sheet, including its captions and comments."""

    rows: list[Row]
    time: int  # the index of the column of times
    lines: list[str]  # the text itself if only white space separates the cells, and otherwise empty
    labels: frozenset[int] = frozenset()  # the columns by which rows were selected


def text_grid(text: str, reading: Reading) -> Grid:
    """Split a text into rows, by the separator that gives the most dated rows."""
    lines = text.split("\n")

    def merit(rows: list[Row], separator: str) -> tuple[int, ...]:
        if separator == WHITE_SPACE:
            return _merit(_with_numbers_separated(rows), lines, reading)
        return _merit(_without_empty_columns(rows, reading), [], reading)

    separator = choose_separator(text, merit, _SAMPLE_ROWS)
    if separator != WHITE_SPACE:
        return cell_grid(list(split_rows(text, separator, reading.where)), reading)
    # A code of several words would be split. It becomes NA, padded so that the columns stay put.
    for code in (*reading.codes, "no data"):
        if isinstance(code, str) and " " in code.strip():
            words = rf"(?i)(?<!\S){re.escape(code.strip())}(?!\S)"
            text = re.sub(words, lambda found: "NA".rjust(len(found[0])), text)
    rows = _with_numbers_separated(list(split_rows(text, WHITE_SPACE, reading.where)))
    return _selected_grid(rows, text.split("\n"), reading)


def cell_grid(rows: list[Row], reading: Reading) -> Grid:
    """Return the grid of rows that are already split into cells."""
    return _selected_grid(_without_empty_columns(rows, reading), [], reading)


def holds_record(rows: list[Row], reading: Reading) -> bool:
    """Return whether a workbook's sheet has any dated row."""
    dated, _ = _merit(_without_empty_columns(rows, reading), [], reading)
    return dated > 0


def _merit(rows: list[Row], lines: list[str], reading: Reading) -> tuple[int, int]:
    """Return how well the rows are split, as a tuple of which the greater is better.

    It has the number of dated rows, and if there are none, the number of values.
    """
    rows = _with_title_over_row_names(rows, reading)
    values = sum(is_value(cell) for row in rows[:_SAMPLE_ROWS] for cell in row.cells[1:3])
    try:
        dated = dated_rows(_grid(rows, lines, reading))
    except InputError:  # the full reading reports it, if no other way does better
        dated = 0
    return (dated, 0) if dated else (0, values)


def _selected_grid(rows: list[Row], lines: list[str], reading: Reading) -> Grid:
    """Return the grid of the rows that the option `select` keeps."""
    rows, labels = selected_rows(_with_title_over_row_names(rows, reading), lines, reading)
    grid = _grid(rows, lines, reading)._replace(labels=labels)
    is_in_table = False
    for row in grid.rows:
        is_in_table = is_in_table or is_dated(row, grid.time)
        if is_in_table and grid.time < len(row.cells) and isinstance(row.cells[grid.time], Unsaved):
            raise reading.error(row.line, f"the date {UNSAVED_ADVICE}")
    return grid


def _grid(rows: list[Row], lines: list[str], reading: Reading) -> Grid:
    """Find the column of times, and turn its ages into years if the user says that it has ages."""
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
    """Return the only column that is titled as an age, or else the first of a table with two."""
    found = {}
    for _, titles in header_rows(rows, lines):
        found = {column: title for column, title in enumerate(titles) if is_age_title(title)}
        if found:
            break
    if len(found) == 1:
        return next(iter(found))
    widths = Counter(len(row.cells) for row in rows[:_SAMPLE_ROWS] if any(map(is_value, row.cells)))
    if found or (widths and widths.most_common(1)[0][0] > 2):
        raise InputError(
            f"{reading.where}: name the column of ages with the option date_column, by its title "
            "or its number from 1."
        )
    return 0


def _without_empty_columns(rows: list[Row], reading: Reading) -> list[Row]:
    """Leave out the columns that are empty in every row that has more than one filled cell."""
    wide = [row.cells for row in rows if sum(map(bool, row.cells)) > 1]
    used = sorted({i for cells in wide for i, cell in enumerate(cells) if cell})
    if len(used) > MAX_COLUMNS:
        raise InputError(f"{reading.where} has more than the limit of {MAX_COLUMNS:,} columns.")
    if len(used) < max(map(len, wide), default=0):
        return [Row(row.line, _cells_in_columns(row.cells, used)) for row in rows]
    return rows


def _with_title_over_row_names(rows: list[Row], reading: Reading) -> list[Row]:
    """Give the header an empty first title if the rows start with names that have none.

    R's write.table saves a table so, with its titles and the names of its rows in quotes.
    """
    table = [row for row in rows if not is_comment(row)]
    is_quoted = all(isinstance(row.cells[0], Quoted) for row in table)
    # Numbers with no quotes could be years, unless the user has named another column for those.
    is_numbered = reading.date_column is not None and is_numbering([r.cells[0] for r in table[1:]])
    if not table or not (is_quoted or is_numbered) or not has_row_names(table[0], table[1:]):
        return rows
    return [Row(row.line, ["", *row.cells]) if row is table[0] else row for row in rows]


def dated_rows(grid: Grid) -> int:
    """Return how many of the first rows are dated."""
    return sum(is_dated(row, grid.time) for row in grid.rows[:_SAMPLE_ROWS])


def has_time(row: Row, time: int) -> bool:
    """Return whether a row has several cells, of which that in column `time` may be a time."""
    return len(row.cells) > max(time, 1) and readings(row.cells[time]) is not None


def is_dated(row: Row, time: int) -> bool:
    """Return whether a row has a time, and values or signs of their absence."""
    cells = row.cells
    if not has_time(row, time) or cells == _MONTH_NUMBERS:
        return False
    if time > 0 and is_comment(row, may_be_data=True):
        return False
    others = cells[:time] + cells[time + 1 :]
    if time == 0 and (is_value(others[0]) or re.fullmatch(r"-?\d[-\d.]+", others[0])):
        return True
    # Three cells, such as 1951, to and 1980, are the range itself, and the last is then no value.
    if _YEAR_RANGE.match(" ".join(cells[:4])) and (len(cells) == 3 or not is_value(cells[-1])):
        return False
    if is_calendar(cells[time]) or len(cells) < 4:
        return any(map(is_value, others)) or all(map(ABSENT.fullmatch, others))
    filled = [cell for cell in others if not ABSENT.fullmatch(cell)]
    return 3 * sum(map(is_value, filled)) >= len(filled)


def _cells_in_columns(cells: list[str], used: list[int]) -> list[str]:
    """Return the cells in the `used` columns. A caption that lies outside them is kept."""
    kept = [cells[i] for i in used if i < len(cells)]
    return kept if any(kept) else [cell for cell in cells if cell]


def _with_numbers_separated(rows: list[Row]) -> list[Row]:
    """Split numbers that touch, as a long negative one does in columns of a fixed width."""
    separated = []
    for row in rows:
        cells = []
        for cell in row.cells:
            if _TOUCHING_NUMBERS.fullmatch(cell):
                cells += re.findall(r"-?[\d.]+", cell)
            else:
                cells.append(cell)
        separated.append(Row(row.line, cells))
    return separated


def _time_column(rows: list[Row]) -> int:
    """Return the column of times.

    In order of preference, that is one with such a title and consecutive times, the first column if
    it has consecutive dates, any with such a title, and any other with consecutive dates.
    """
    rows = rows[:_SAMPLE_ROWS]
    body = []
    for row in rows:
        if not is_comment(row, may_be_data=True) and any(map(is_value, row.cells)):
            body.append(row.cells)

    def times(column: int) -> list[str]:
        """Return the column's cells that may be times, or none unless over a third may be."""
        cells = [cells[column] for cells in body if len(cells) > max(column, 1)]
        found = [cell for cell in cells if readings(cell)]
        return found if 3 * len(found) > len(cells) else []

    titled = [column for column in _columns_titled_as_times(rows) if times(column)]
    is_first_usable = _are_dates(times(0)) and _are_consecutive(times(0))
    for column in titled:
        is_constant = len(set(times(column))) == 1 < len(set(times(0)))
        if _are_consecutive(times(column)) and not (is_constant and is_first_usable):
            return column
    if is_first_usable:
        return 0
    if titled:
        return titled[0]
    for column in range(1, _COLUMNS_SEARCHED):
        cells = times(column)
        is_whole = not any(re.fullmatch(r"\d+[.,]\d+", cell) for cell in cells)
        if is_whole and len(cells) > 2 and _are_dates(cells) and _are_consecutive(cells):
            repeats = len(set(times(0))) < len(cells)
            if len(set(cells)) > 1 or (column < 3 and (repeats or not times(0))):
                return column
    return 0


def _columns_titled_as_times(rows: list[Row]) -> list[int]:
    """Return the columns that have the title of a time with a time soon below, the surest first."""
    ranked = set()
    for index, row in enumerate(rows):
        titles = title_cells(row)
        for column, rank in enumerate(map(time_rank, titles)):
            if rank == 0:
                continue
            for below in rows[index + 1 : index + 5]:
                if not has_time(below, column):
                    continue
                is_header = not is_comment(row) and len(below.cells) == len(titles)
                is_sure = is_header and is_sure_time_title(titles[column])
                if is_sure or is_calendar(below.cells[column]):
                    ranked.add((rank, column))
    return [column for _, column in sorted(ranked)]


def _are_dates(cells: list[str]) -> bool:
    """Return whether most cells are more likely times than measurements."""
    return 2 * sum(map(is_calendar, cells)) > len(cells)


def _are_consecutive(cells: list[str]) -> bool:
    """Return whether most times are within a year of the one before."""
    years = [rough_year(cell) or 0 for cell in cells]
    small_steps = sum(abs(later - earlier) <= 1 for earlier, later in pairwise(years))
    return small_steps >= _LEAST_CONSECUTIVE * (len(years) - 1)
