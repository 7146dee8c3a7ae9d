"""Put each cell of a table under its title, and choose the column of values."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from ..._errors import InputError, unknown
from ..marks import ABSENT, MARK, is_value
from ..months import is_season
from ..table import Row
from .ages import AGE_SCALES
from .reading import Reading
from .rows import Grid
from .tables import Table, account_for_others, misfit
from .titles import bare, find_titles, month_columns, time_rank, title_cells

_SAMPLE_ROWS = 1000  # that decide where columns of a fixed width end


class Columns(NamedTuple):
    """A table whose cells all stand under their titles."""

    rows: list[Row]  # all of one width
    time: int  # the index of the column of times
    headers: list[list[str]]  # the lines of titles, best first
    unmatched: Row | None  # a line of titles that does not fit the columns

    @property
    def titles(self) -> list[str]:
        """Return the best title of each column, which is empty if there is no header."""
        return self.headers[0] if self.headers else [""] * len(self.rows[0].cells)

    def cells(self, column: int) -> list[str]:
        return [row.cells[column] for row in self.rows]

    def name(self, column: int) -> str:
        """Return what to call a column in a message."""
        title = self.titles[column]
        return f"column {title!r:.40}" if title else f"column {column + 1}"


def align(table: Table, grid: Grid, reading: Reading) -> Columns:
    """Find the titles, and bring every row to their width. Refuse a row that does not fit.

    Where only white space separates the cells, a short row is split by position if the columns have
    fixed widths. Otherwise only the last row may be short.
    """
    lengths = Counter(_width_without_remarks(row, grid) for row in table.data)
    width = max(lengths, key=lambda length: (lengths[length], length))
    longest = max(len(row.cells) for row in table.data)
    headers = find_titles(table.above, range(width, longest + 1), grid.time, grid.lines)
    account_for_others(table, [row for row, _ in headers], grid.time, reading)
    titled_width = max(width, len(headers[0][1]) if headers else 0)
    ends = _column_ends(table.data, width, grid.lines)
    rows, flagged = [], []
    for row in table.data:
        cells = row.cells
        if ends and len(cells) < width:
            cells = _cells_by_position(grid.lines[row.line - 1], ends) or cells
            if reading.dates in AGE_SCALES:  # the line itself still has the age
                cells[grid.time] = row.cells[grid.time]
        if grid.lines and len(cells) > titled_width:  # flags may have been split off their values
            kept = [cell for cell in cells if not MARK.fullmatch(cell)]
            cells = kept if len(kept) == width else cells
        surplus = [cell for cell in cells[titled_width:] if cell]
        is_short = bool(grid.lines) and len(cells) < width
        if any(map(is_value, surplus)) or (is_short and row is not table.data[-1]):
            raise misfit(row, reading, f"{width} columns")
        if is_short:
            reading.note_lines("Too short, and taken to lack its last values", [row.line])
        if surplus or len(cells) < len(row.cells):
            flagged.append(row.line)
        rows.append(Row(row.line, cells[:titled_width] + [""] * (titled_width - len(cells))))
    reading.note_lines("Flags ignored, and their values kept", flagged)
    unmatched = None
    if not headers:
        unmatched = next((row for row in reversed(table.above[-3:]) if _is_header(row)), None)
    return Columns(rows, grid.time, [titles for _, titles in headers], unmatched)


def choose_column(columns: Columns, free: Sequence[int], reading: Reading) -> int:
    """Return the column among `free` that the option `column` names, or else the only one."""
    shown = []
    for i in free:
        title = columns.titles[i]
        is_unique = title and columns.titles.count(title) == 1
        shown.append(title if is_unique else str(i + 1))
    if not free:
        raise InputError(f"{reading.where} has dates, but no column of values.")
    if reading.column is None:
        if len(free) == 1:
            return free[0]
        raise InputError(
            f"{reading.where} has several columns of values. Choose one with the option column: "
            f"{', '.join(shown)!s:.300}."
        )
    wanted = str(reading.column).strip()
    # A column goes by its title in any line of the header, and by all of those joined.
    names = {}
    for i in free:
        titles = [header[i] for header in columns.headers]
        names[i] = [*titles, " ".join(titles), " ".join(reversed(titles))]
    # An exact title comes first, then the number of a column, and then looser spellings.
    for spelling in (str, str.casefold, bare):
        key = spelling(wanted)
        alike = [i for i in free if key and key in map(spelling, names[i])]
        if len(alike) == 1:
            return alike[0]
        if alike:
            numbers = [str(i + 1) for i in alike]
            raise InputError(
                f"{reading.where}: columns {', '.join(numbers[:-1]):.200} and {numbers[-1]} share "
                f"the title {wanted!r:.40}. Set the option column to one of these numbers."
            )
        if wanted.isdecimal() and int(wanted[:9]) - 1 in free:
            return int(wanted[:9]) - 1
    raise unknown(f"column of {reading.where}:", reading.column, shown)


def _is_header(row: Row) -> bool:
    """Return whether a row looks like the titles of a table with a column for each month."""
    titles = title_cells(row)
    periods = len(month_columns(titles)) + sum(map(is_season, titles))
    return periods > 2 or (len(titles) > 9 and time_rank(titles[0]) == 1)


def _width_without_remarks(row: Row, grid: Grid) -> int:
    """Return the number of cells, less any words at the end, which only some rows may have."""
    cells, length = row.cells, len(row.cells)
    while grid.lines and length > grid.time + 2:
        if is_value(cells[length - 1]) or ABSENT.fullmatch(cells[length - 1]):
            break
        length -= 1
    return length


def _column_ends(rows: list[Row], width: int, lines: list[str]) -> tuple[int, ...]:
    """Return where in a line each column ends, if that is needed and most whole rows agree."""
    if not lines or all(len(row.cells) >= width for row in rows):
        return ()
    whole = [lines[row.line - 1] for row in rows if len(row.cells) == width][:_SAMPLE_ROWS]
    if not whole:
        return ()
    counts: Counter[tuple[int, ...]] = Counter()
    for line in whole:
        counts[tuple(word.end() for word in re.finditer(r"\S+", line))] += 1
    ends, count = counts.most_common(1)[0]
    if len(ends) == width and count > max(1, len(whole) / 2):
        return ends
    return ()


def _cells_by_position(line: str, ends: tuple[int, ...]) -> list[str] | None:
    """Split a line whose cells may be blank or touch. Return None if it strays from the columns."""
    pieces = [line[start:end].ljust(end - start) for start, end in pairwise((0, *ends))]
    fits = all(re.fullmatch(r" *\S*", piece) for piece in pieces) and not line[ends[-1] :].strip()
    return [piece.strip() for piece in pieces] if fits else None
