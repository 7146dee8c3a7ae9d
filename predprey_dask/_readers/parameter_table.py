"""Read a table whose header names parameters. Points and posterior draws both come this way."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .._errors import InputError, nearest
from .parameter_titles import ParameterTitles
from .splitting import WHITE_SPACE, choose_separator, has_row_names, split_rows
from .stan import is_stan_output, stan_draws
from .table import (
    SPREADSHEET_ERROR,
    Numbers,
    Quoted,
    Row,
    Unsaved,
    is_comment_line,
    is_numeric,
    listed,
)
from .text import decode
from .workbook import is_workbook, read_sheet, refuse_sheet

MAX_BYTES = 2**28
_HEADER_WITHIN = 50  # rows, not counting comments
_SUMMARIES = {"total", "sum", "mean", "average"}


class NoHeaderError(InputError):
    """No row of the table names a parameter."""


class Doubt(NamedTuple):
    """A line that may not be what it is taken for."""

    finding: str
    outcome: str


@dataclass(frozen=True)
class ParameterTable:
    header: list[str]
    rows: list[Row]  # each as wide as the header
    columns: dict[str, int]  # by parameter
    values: dict[str, np.ndarray]  # by parameter
    numbers: Numbers
    notes: list[str]
    doubts: list[Doubt]


class _Merit(NamedTuple):
    """How likely a row is to be the header. Earlier fields count for more."""

    has_numbers_below: bool = False
    is_no_comment: bool = False
    parameters: int = 0


def read_parameter_table(
    data: bytes,
    path: Path,
    titles: ParameterTitles,
    encoding: str | None,
    decimal: str | None,
    sheet: str | int | None,
) -> ParameterTable:
    """Find the header in a file's bytes, and read the numbers under each parameter's title."""
    rows, separator, notes = _rows(data, path, titles, encoding, sheet)
    merit, position = _find_header(rows, titles, separator)
    if not merit.parameters:
        raise _no_header(path, rows, titles)
    head = rows[position]
    doubts = [
        Doubt(f"line {row.line} is above the header", "and is not solved")
        for row in rows[:position]
        if _is_mostly_numbers(row) and not is_comment_line(row)
    ]
    if is_stan_output(head, rows):
        body, more_notes = stan_draws(head, rows, str(path))
    else:
        body, more_notes = _without_comments(head, rows[position + 1 :])
    notes += more_notes
    header = _aligned(head, body, separator, path)
    columns = columns_by_parameter(header, titles, path)
    body = [row for row in body if _holds_a_point(row, columns)]
    if body and all(_gives_unit(body[0].cells[i], name, titles) for name, i in columns.items()):
        notes.append(f"Line {body.pop(0).line} is taken for units, and is not solved.")
    if not body:
        raise InputError(f"{path} has a header but no rows.")
    numbers = Numbers((cell for row in body for cell in row.cells), decimal)
    values = {name: _values(body, i, name, numbers, path) for name, i in columns.items()}
    if _SUMMARIES & {cell.lower() for cell in body[-1].cells}:
        doubts.append(
            Doubt(f"line {body[-1].line} looks like a summary", "but is solved as a point")
        )
    return ParameterTable(header, body, columns, values, numbers, notes, doubts)


def columns_by_parameter(header: list[str], titles: ParameterTitles, path: Path) -> dict[str, int]:
    """Return the column of each parameter that has one, and refuse a parameter that has two."""
    columns = {}
    for name, column in titles.match(header):
        if name in columns:
            raise InputError(f"{path} has two columns for {name}. Remove or rename one.")
        columns[name] = column
    return columns


def _rows(
    data: bytes, path: Path, titles: ParameterTitles, encoding: str | None, sheet: str | int | None
) -> tuple[list[Row], str, list[str]]:
    """Return the rows, their separator, and any notes. The separator of a workbook is empty."""

    def merit(rows: list[Row], separator: str = "") -> _Merit:
        return _find_header(rows, titles, separator)[0]

    if is_workbook(data):
        name, rows = read_sheet(data, path, sheet, lambda rows: merit(rows).parameters > 0)
        return rows, "", [f"Read from sheet {name!r}."]
    refuse_sheet(path, sheet)
    text = decode(data, path, encoding)
    separator = choose_separator(text, merit, _HEADER_WITHIN + 1)
    rows = list(split_rows(text, separator, str(path)))
    if rows and "\n" in rows[-1].cells[-1] and not text.rstrip().endswith('"'):
        raise InputError(
            f"{path}, line {rows[-1].line}: a quote is left open, and takes in the rows below it."
        )
    return rows, separator, []


def _find_header(rows: list[Row], titles: ParameterTitles, separator: str) -> tuple[_Merit, int]:
    """Return the merit and the position of the first row that is most like a header."""
    plain = [position for position, row in enumerate(rows) if not is_comment_line(row)]
    best = (_Merit(), 0)
    passed = 0  # rows that are no comments
    for position, row in enumerate(rows):
        if passed == _HEADER_WITHIN:
            break
        if not is_comment_line(row):
            passed += 1
        elif is_numeric(row.cells[-1]):
            continue
        next_position = plain[passed] if passed < len(plain) else position + 1
        below = rows[next_position].cells if next_position < len(rows) else []
        merit = _merit(row, below, titles, separator)
        if merit > best[0]:
            best = (merit, position)
    return best


def _merit(row: Row, below: list[str], titles: ParameterTitles, separator: str) -> _Merit:
    """Return how much a row is like a header, given the cells of the row `below` it."""
    header = _without_comment_sign(row.cells, below)
    columns = [column for _, column in titles.match(header)]
    if not columns:
        return _Merit()
    fits = all(i < len(below) and is_numeric(below[i]) for i in columns)
    fits_after_name = len(below) == len(header) + 1 and all(
        is_numeric(below[i + 1]) for i in columns
    )
    if separator == WHITE_SPACE and len(below) != len(header) and not fits_after_name:
        return _Merit()  # a sentence that mentions a parameter
    return _Merit(fits or fits_after_name, not is_comment_line(row), len(columns))


def _without_comment_sign(header: list[str], below: list[str]) -> list[str]:
    """Return a header without the first #, over no column, that numpy.savetxt writes."""
    if header[0] == "#" and len(header) == len(below) + 1:
        return header[1:]
    return header


def _no_header(path: Path, rows: list[Row], titles: ParameterTitles) -> NoHeaderError:
    """Return the error for a table that names no parameter, with a hint at any misspelling."""
    first = next((row.cells for row in rows if not is_comment_line(row)), [])
    line = " ".join(filter(None, first))[:2000]
    hint = ""
    for word in re.findall(r"\w+", line):
        if guess := nearest(word, titles.units, 0.6):
            hint = f" Did you mean {guess!r} for {word!r}?"
            break
    start = f" It starts with {line!r:.200}." if line else ""
    return NoHeaderError(
        f"{path} has no column named after a parameter.{hint}{start} "
        f"The parameters are: {', '.join(titles.units)}."
    )


def _is_mostly_numbers(row: Row) -> bool:
    return 2 * sum(map(is_numeric, row.cells)) > sum(map(bool, row.cells))


def _without_comments(head: Row, rows: list[Row]) -> tuple[list[Row], list[str]]:
    """Return the rows of data, and a note of the comments that could be taken for such rows."""
    rows = [row for row in rows if row.cells != head.cells]
    unmarked = [row.cells[0] for row in rows if not row.cells[0].startswith("#")]
    if len(unmarked) == len(rows):
        return rows, []
    starts_with_numbers = bool(unmarked) and all(map(is_numeric, unmarked))
    kept, doubtful = [], []
    for row in rows:
        first = row.cells[0]
        has_numbers = any(map(is_numeric, row.cells[1:]))
        is_like_data = has_numbers and len(row.cells) == len(head.cells)
        if not first.startswith("#") or SPREADSHEET_ERROR.fullmatch(first):
            is_comment = False
        elif is_like_data and not unmarked:
            is_comment = False  # every row has a label such as "# 12"
        else:
            is_sentence = not has_numbers and len(row.cells) != len(head.cells)
            is_comment = is_comment_line(row) or starts_with_numbers or is_sentence
        if not is_comment:
            kept.append(row)
        elif is_like_data:
            doubtful.append(str(row.line))
    if doubtful:
        return kept, [f"Left out as comments, since they start with #: line {listed(doubtful)}."]
    return kept, []


def _aligned(head: Row, rows: list[Row], separator: str, path: Path) -> list[str]:
    """Give the header and the rows one width, and return the header. Rows are changed in place.

    The empty columns that a spreadsheet leaves are removed.
    """
    header = list(_without_comment_sign(head.cells, rows[0].cells if rows else []))
    if has_row_names(Row(head.line, header), rows) and not _may_be_decimal_commas(rows, separator):
        header.insert(0, "")
    for row in rows:
        if any(row.cells[len(header) :]):
            raise InputError(
                f"{path}, line {row.line}: {len(row.cells)} cells under {len(header)} titles. Give "
                "each column a title. If commas are decimal marks, save the file with semicolons "
                "between cells."
            )
        del row.cells[len(header) :]
        row.cells.extend([""] * (len(header) - len(row.cells)))
    for column in reversed(range(len(header))):
        if not header[column] and not any(row.cells[column] for row in rows):
            for cells in (header, *(row.cells for row in rows)):
                del cells[column]
    return header


def _may_be_decimal_commas(rows: list[Row], separator: str) -> bool:
    """Return whether a decimal comma, and not a row's name, may be what gives a cell too many."""
    if separator != ",":
        return False
    if isinstance(rows[0].cells[0], Quoted) and rows[0].cells[0].isdecimal():
        return False
    return not any("." in cell and is_numeric(cell) for row in rows for cell in row.cells)


def _holds_a_point(row: Row, columns: dict[str, int]) -> bool:
    """Return whether a row has anything but formulas with no value in columns that are not read."""
    if any(row.cells[column] for column in columns.values()):
        return True
    return any(cell and not isinstance(cell, Unsaved) for cell in row.cells)


def _gives_unit(cell: str, name: str, titles: ParameterTitles) -> bool:
    """Return whether a cell is the parameter's unit, or a dash for none."""
    text = cell.strip("()[]")
    return text == "-" or (bool(text) and not is_numeric(text) and titles.is_unit(text, name))


def _values(rows: list[Row], column: int, name: str, numbers: Numbers, path: Path) -> np.ndarray:
    """Return the numbers in the column of a parameter, and refuse any cell that is not one."""
    values = np.empty(len(rows))
    for position, row in enumerate(rows):
        cell, where = row.cells[column], f"{path}, line {row.line}"
        if (value := numbers.read(cell, where)) is None:
            came = f"{cell!r:.40}" if cell else "empty"
            raise InputError(f"{where}: {name} is {came}, and must be a number.")
        values[position] = value
    return values
