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


class Columns(NamedTuple):
    rows: list[Row]  # all of one width
    time: int
    headers: list[list[str]]  # the lines of titles, best first
    unmatched: Row | None  # a line of titles that does not fit the columns

    @property
    def titles(self) -> list[str]:
        return self.headers[0] if self.headers else [""] * len(self.rows[0].cells)

    def cells(self, column: int) -> list[str]:
        return [row.cells[column] for row in self.rows]

    def name(self, column: int) -> str:
        return (
            f"column {self.titles[column]!r:.40}" if self.titles[column] else f"column {column + 1}"
        )


def align(table: Table, grid: Grid, reading: Reading) -> Columns:
    lengths = Counter(_length(row, grid) for row in table.data)
    width = max(lengths, key=lambda length: (lengths[length], length))
    longest = max(len(row.cells) for row in table.data)
    found = find_titles(table.above, range(width, longest + 1), grid.time, grid.lines)
    account_for_others(table, [row for row, _ in found], grid.time, reading)
    titled = max(width, len(found[0][1]) if found else 0)
    edges = _edges(table.data, width, grid.lines)
    rows, flagged = [], []
    for row in table.data:
        cells = row.cells
        if edges and len(cells) < width:
            cells = _by_position(grid.lines[row.line - 1], edges) or cells
            if reading.dates in AGE_SCALES:  # the line itself still has the age
                cells[grid.time] = row.cells[grid.time]
        if grid.lines and len(cells) > titled:
            kept = [cell for cell in cells if not MARK.fullmatch(cell)]
            cells = kept if len(kept) == width else cells
        spare = [cell for cell in cells[titled:] if cell]
        is_short = bool(grid.lines) and len(cells) < width
        if any(map(is_value, spare)) or (is_short and row is not table.data[-1]):
            raise misfit(row, reading, f"{width} columns")
        if is_short:
            reading.note_lines("Too short, and taken to lack its last values", [row.line])
        if spare or len(cells) < len(row.cells):
            flagged.append(row.line)
        rows.append(Row(row.line, cells[:titled] + [""] * (titled - len(cells))))
    reading.note_lines("Flags ignored, and their values kept", flagged)
    unmatched = None if found else next(filter(_is_header, table.above[:-4:-1]), None)
    return Columns(rows, grid.time, [titles for _, titles in found], unmatched)


def choose_column(columns: Columns, free: Sequence[int], reading: Reading) -> int:
    titles = columns.titles
    shown = [titles[i] if titles[i] and titles.count(titles[i]) == 1 else str(i + 1) for i in free]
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
    names = {i: [titles[i] for titles in columns.headers] for i in free}
    for each in names.values():
        each += [" ".join(each), " ".join(each[::-1])]
    for spelling in (str, str.casefold, bare):
        alike = [i for i in free if spelling(wanted) in filter(None, map(spelling, names[i]))]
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
    titles = title_cells(row)
    periods = len(month_columns(titles)) + sum(map(is_season, titles))
    return periods > 2 or (len(titles) > 9 and time_rank(titles[0]) == 1)


def _length(row: Row, grid: Grid) -> int:
    """Without the words at the end of a line, which only some rows may have."""
    cells, length = row.cells, len(row.cells)
    while grid.lines and length > grid.time + 2:
        if is_value(cells[length - 1]) or ABSENT.fullmatch(cells[length - 1]):
            break
        length -= 1
    return length


def _edges(rows: list[Row], width: int, lines: list[str]) -> tuple[int, ...]:
    """Where the columns end, if most whole rows agree on it."""
    if not lines or all(len(row.cells) >= width for row in rows):
        return ()
    whole = [lines[row.line - 1] for row in rows if len(row.cells) == width][:1000]
    ends = Counter(tuple(word.end() for word in re.finditer(r"\S+", line)) for line in whole)
    for edges, count in ends.most_common(1):
        if len(edges) == width and count > max(1, len(whole) / 2):
            return edges
    return ()


def _by_position(line: str, edges: tuple[int, ...]) -> list[str] | None:
    """The cells of a line in which some are blank or touch, if it keeps to the columns."""
    pieces = [line[start:end].ljust(end - start) for start, end in pairwise((0, *edges))]
    fits = all(re.fullmatch(r" *\S*", piece) for piece in pieces) and not line[edges[-1] :].strip()
    return [piece.strip() for piece in pieces] if fits else None
