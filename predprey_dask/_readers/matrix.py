"""Read a list or a matrix of numbers, with or without names for its rows and columns."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from .._errors import InputError
from .splitting import choose_separator, has_row_names, is_numbering, split_rows
from .table import UNSAVED_ADVICE, Numbers, Quoted, Row, Unsaved, is_numeric, listed
from .text import decode, read_bytes
from .workbook import is_workbook, read_sheet, refuse_sheet

MAX_BYTES = 2**23
_SAMPLE_ROWS = 2000  # rows that decide the separator
# Such a cell stands in the place of a number, so it is neither a title nor a comment.
_NOT_FINITE = re.compile(r"(?i)nan|#?n/a|NA|[+-]?inf(inity)?|#[A-Z/0]+[!?]")
_UNSIGNED_NUMBER = re.compile(r"\d{1,9}(\.\d*)?([eE][-+]?\d\d?)?", re.ASCII)
_TOTAL = re.compile(r"(?i)(grand )?totals?|sum")
_TOTAL_ROUNDING = 1e-3  # relative. A total is often saved with fewer digits than its terms.
_WHOLE = re.compile(r"-?\d+")
_SHORTEST_TELLING_NUMBERING = 3  # 0, 1 is too common a start of real data to point out


@dataclass(frozen=True)
class Matrix:
    cells: list[list[float]]  # by row
    row_names: list[str]  # empty if the file has none
    column_names: list[str]
    notices: list[str]

    @property
    def values(self) -> list[float] | list[list[float]]:
        """Return the numbers as a list of rows, or as one list for one row or one column."""
        if len(self.cells) == 1 or len(self.cells[0]) == 1:
            return [value for row in self.cells for value in row]
        return self.cells


def read_matrix(
    path: Path,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | int | None = None,
    header: bool | None = None,
    row_names: bool | None = None,
) -> Matrix:
    """Read a matrix from a text file or a workbook.

    `header` and `row_names` say whether the first row and the first column hold names. Where they
    are None, that is judged from the cells.
    """
    rows = _read_rows(path, encoding, decimal, sheet)
    titles = _take_titles(rows)
    notices: list[str] = []
    if titles is not None and rows and len(titles.cells) == len(rows[0].cells):
        titles, rows, notices = _without_remarks(titles, rows, path)
    has_named_columns = titles is not None and _fits_as_header(titles, rows)
    if header is None:
        has_numbered_columns = _starts_with_column_numbers(rows)
    else:
        has_numbered_columns = header and not has_named_columns
    if rows and has_numbered_columns:
        titles = rows.pop(0)
    if not rows:
        raise InputError(f"{path} holds no numbers.")

    filled = _filled_columns(rows)
    names = _titles_over(titles, filled)
    cells = [[_cell(row, column) for column in filled] for row in rows]
    first_column = [each[0] for each in cells]
    has_names = row_names
    if has_names is None:
        has_names = len(filled) > 1 and _are_row_names(first_column, names, titles, rows, path)
        if has_numbered_columns and header is None:
            has_names = True
    if has_names:
        if len(filled) == 1:
            raise InputError(f"{path} holds no numbers beside the names of its rows.")
        cells, names = [each[1:] for each in cells], names[1:]

    has_column_names = bool(names) and all(names)
    if header is None and not has_column_names and _has_spare_numbering(cells):
        notices.append(_numbering_notice(path, "row", cells[0], "header"))
    columns = [list(column) for column in zip(*cells, strict=True)]
    if row_names is None and not has_names and _has_spare_numbering(columns):
        notices.append(_numbering_notice(path, "column", columns[0], "row_names"))
    matrix = Matrix(
        cells=_numbers(cells, rows, decimal, path),
        row_names=first_column if has_names else [],
        column_names=names if all(names) and header is not False else [],
        notices=notices,
    )
    return _without_totals(matrix, path)


def _take_titles(rows: list[Row]) -> Row | None:
    """Remove the lines above the numbers from `rows`, and return the likeliest header.

    That is the last of them, unless one has an empty corner, which tells a header from a row of
    units.
    """
    lines = []
    while rows and _is_title(rows[0]):
        lines.append(rows.pop(0))
    for line in reversed(lines):
        if len(line.cells) > 2 and not line.cells[0] and all(line.cells[1:]):
            return line
    return lines[-1] if lines else None


def _without_remarks(titles: Row, rows: list[Row], path: Path) -> tuple[Row, list[Row], list[str]]:
    """Put the names of the rows first, wherever they stand, and leave out other columns of text.

    Return the titles and the rows in that order of columns, and any notice.
    """
    filled = _filled_columns(rows)
    untitled = [column for column in filled if not _cell(titles, column)]
    if len(untitled) > 1:
        return titles, rows, []  # a caption
    texts = [column for column in filled if _is_text([_cell(row, column) for row in rows])]
    first = filled[0]
    for column in untitled:
        if column in texts or is_numbering([_cell(row, column) for row in rows]):
            first = column
    if not untitled and texts and first not in texts:
        # With a title over each column, only the header can show that a text names its row.
        names = (c for c in texts if all(_cell(row, c) in titles.cells for row in rows))
        first = next(names, first)
    remarks = [column for column in texts if column != first and column not in untitled]
    if first == filled[0] and not remarks:
        return titles, rows, []
    order = [first, *(column for column in filled if column not in (first, *remarks))]
    arranged = [Row(row.line, [_cell(row, column) for column in order]) for row in (titles, *rows)]
    notices = []
    if remarks:
        left_out = listed(_cell(titles, column) for column in remarks)
        notices.append(f"{path.name}: columns that hold only text are not used: {left_out}.")
    return arranged[0], arranged[1:], notices


def _is_text(cells: list[str]) -> bool:
    """Return whether a column has words, and nothing that is or stands for a number."""
    has_words = any(character.isalpha() for cell in cells for character in cell)
    return has_words and not any(is_numeric(cell) or _NOT_FINITE.fullmatch(cell) for cell in cells)


def _without_totals(matrix: Matrix, path: Path) -> Matrix:
    """Leave out a last row or column that is named as a total, and is the sum of the others."""
    cells = np.array(matrix.cells)
    rows, columns, notices = matrix.row_names, matrix.column_names, list(matrix.notices)
    if _ends_with_total(cells, rows):
        notices.append(f"{path.name}: the row {rows[-1]!r} sums the others, and is not used.")
        cells, rows = cells[:-1], rows[:-1]
    if _ends_with_total(cells.T, columns):
        notices.append(f"{path.name}: the column {columns[-1]!r} sums the others, and is not used.")
        cells, columns = cells[:, :-1], columns[:-1]
    return Matrix(cells.tolist(), rows, columns, notices)


def _ends_with_total(lines: np.ndarray, names: list[str]) -> bool:
    """Return whether the last of the rows, or columns, is named as a total and is their sum."""
    if len(names) < 3 or not _TOTAL.fullmatch(names[-1]):
        return False
    return np.allclose(lines[:-1].sum(axis=0), lines[-1], rtol=_TOTAL_ROUNDING)


def _as_labels(cells: list[str]) -> list[str]:
    """Return names of rows or columns, with any 1.0 or 1.00E+00 from a spreadsheet written as 1."""
    labels = []
    for cell in cells:
        is_whole = _UNSIGNED_NUMBER.fullmatch(cell) and float(cell).is_integer()
        labels.append(str(int(float(cell))) if is_whole else cell)
    return labels


def _read_rows(
    path: Path, encoding: str | None, decimal: str | None, sheet: str | int | None
) -> list[Row]:
    """Return the rows of the file, less its comments."""
    data = read_bytes(path, MAX_BYTES)
    if is_workbook(data):
        rows = read_sheet(data, path, sheet, lambda rows: any(map(_number_count, rows)))[1]
        for row in rows:
            if any(isinstance(cell, Unsaved) for cell in row.cells):
                raise InputError(f"{path}, line {row.line}: a cell {UNSAVED_ADVICE}")
        return _without_comments(rows)
    refuse_sheet(path, sheet)
    text = decode(data, path, encoding, words_matter=False)
    separator = choose_separator(text, _merit, _SAMPLE_ROWS)
    rows = _without_comments(list(split_rows(text, separator, str(path))))
    if separator == "," and decimal != "point" and _may_be_one_column(rows, text):
        if decimal != "comma":
            raise InputError(
                f"{path} may be one column with decimal commas, or two columns. Set the option "
                'decimal to "comma" for one column, or to "point" for two.'
            )
        rows = _without_comments(list(split_rows(text, ";", str(path))))
    return rows


def _without_comments(rows: list[Row]) -> list[Row]:
    return [
        row
        for row in rows
        if not row.cells[0].startswith("#") or _NOT_FINITE.fullmatch(row.cells[0])
    ]


def _merit(rows: list[Row], separator: str) -> tuple[bool, int, int, bool]:
    """Return how well a separator suits the rows. A greater tuple is better.

    A grid with an empty corner is best, since splitting names such as "site 1" adds numbers. Then
    come the most rows of numbers, the fewest other cells in them, and more than one column.
    """
    rows = _without_comments(rows)
    numbered = [row for row in rows if _number_count(row) and not _is_title(row)]
    others = 0
    for row in numbered:
        others += sum(1 for cell in row.cells[1:] if cell and not is_numeric(cell))
        if _holds_several_numbers(row.cells[0]):
            others += 1
    is_grid = bool(numbered) and not others and len({len(row.cells) for row in rows}) == 1
    has_corner = is_grid and not rows[0].cells[0] and all(row.cells[0] for row in rows[1:])
    return has_corner, len(numbered), -others, any(len(row.cells) > 1 for row in numbered)


def _holds_several_numbers(cell: str) -> bool:
    return " " in cell and not is_numeric(cell) and all(map(is_numeric, cell.split()))


def _may_be_one_column(rows: list[Row], text: str) -> bool:
    """Return whether rows such as 1,5 may each be one number with a decimal comma.

    A decimal point, a third cell or a pair of titles shows that they are not.
    """
    if set(text) & set(";\t|"):
        return False
    if ", " not in text and any(len(row.cells) == 2 and not _number_count(row) for row in rows):
        return False
    lines = [row.cells for row in rows if _number_count(row)]
    return bool(lines) and all(
        len(cells) == 2 and _WHOLE.fullmatch(cells[0]) and cells[1].isdecimal() for cells in lines
    )


def _number_count(row: Row) -> int:
    return sum(map(is_numeric, row.cells))


def _cell(row: Row, column: int) -> str:
    """Return a cell, which is empty if the row is too short to have it."""
    return row.cells[column] if column < len(row.cells) else ""


def _filled_columns(rows: list[Row]) -> list[int]:
    """Return the columns in which any row has something."""
    return sorted({column for row in rows for column, cell in enumerate(row.cells) if cell})


def _is_title(row: Row) -> bool:
    """Return whether a row is a caption or a header, and not data.

    A row of numbers with one broken cell is data, and a caption may hold a year.
    """
    words = sum(any(map(str.isalpha, cell)) and not is_numeric(cell) for cell in row.cells)
    if any(map(_NOT_FINITE.fullmatch, row.cells)):
        return False
    return not _number_count(row) or words > max(_number_count(row), 1)


def _titles_over(titles: Row | None, filled: list[int]) -> list[str]:
    """Return the title over each filled column, or an empty list if the row does not fit them.

    The first may be empty, since R leaves out the title over the names of the rows.
    """
    if titles is None:
        return []
    cells = titles.cells
    if len(cells) == filled[-1] and filled[0] == 0 and cells[0]:
        cells = ["", *cells]
    elif cells[0] and any(cells[filled[-1] + 1 :]):
        return []
    names = [cells[column] if column < len(cells) else "" for column in filled]
    return names if all(names[1:]) else []


def _fits_as_header(titles: Row, rows: list[Row]) -> bool:
    return bool(rows) and any(_titles_over(titles, _filled_columns(rows)))


def _starts_with_column_numbers(rows: list[Row]) -> bool:
    """Return whether the first row numbers the columns, with no number over the row names."""
    if len(rows) < 2:
        return False
    filled = _filled_columns(rows[1:])
    titles = _titles_over(rows[0], filled)
    if not titles:
        return False
    corner, *names = titles
    labels = [_cell(row, filled[0]) for row in rows[1:]]
    if not corner:
        names, labels = _as_labels(names), _as_labels(labels)
    if not names or is_numeric(corner) or _NOT_FINITE.fullmatch(corner):
        return False
    if len(set(names)) < len(names) or len(set(labels)) < len(labels):
        return False
    if not any(map(is_numeric, labels)):
        return not corner  # with a word there, this is a named row like the others
    if set(names) == set(labels):
        return True
    if corner:
        return is_numbering(names) and is_numbering(labels)
    return is_numbering(names) and all(map(_WHOLE.fullmatch, labels))


def _are_row_names(
    labels: list[str], names: list[str], titles: Row | None, rows: list[Row], path: Path
) -> bool:
    """Return whether `labels`, the first column, names the rows. `names` are the column titles.

    Numbers name the rows only if no title stands over them.
    """
    if not any(map(is_numeric, labels)):
        return True
    if titles is None or not names or names[0]:
        return False
    if len(titles.cells) < len(rows[0].cells):
        # A caption can have one word fewer than there are columns, so more has to fit.
        is_from_r = isinstance(labels[0], Quoted) or names[1] == "V1"
        is_square = len(labels) == len(names) - 1
        return has_row_names(titles, rows) and (is_from_r or is_square)
    if len(set(labels)) == len(labels) and all(map(_WHOLE.fullmatch, labels)):
        return True
    if is_numbering(_as_labels(labels)):
        return True
    if len(names) == 2:
        return False  # the one title may be a caption
    raise InputError(
        f"{path}: the first column has no title, and may hold the names of the rows. Set the "
        "option row_names to true or false."
    )


def _has_spare_numbering(lines: list[list[str]]) -> bool:
    """Return whether the first row, or column, counts up and the rest would be a square."""
    first = lines[0]
    is_telling = len(first) >= _SHORTEST_TELLING_NUMBERING
    return is_telling and len(lines) == len(first) + 1 and is_numbering(first)


def _numbering_notice(path: Path, line: str, cells: list[str], option: str) -> str:
    return (
        f"{path.name}: the first {line} ({listed(cells, 4)}) is read as data. Set the option "
        f"{option} to true if it holds names, or to false if it is data."
    )


def _numbers(
    cells: list[list[str]], rows: list[Row], decimal: str | None, path: Path
) -> list[list[float]]:
    """Return the number in each cell, and refuse a cell that has none."""
    numbers = Numbers((cell for each in cells for cell in each), decimal)
    table = []
    for row, each in zip(rows, cells, strict=True):
        where = f"{path}, line {row.line}"
        values: list[float] = []
        for cell in each:
            value = numbers.read(cell, where)
            if value is None:
                found = f"{cell!r:.40}" if cell else "an empty cell"
                advice = "Write 0 where there is no link."
                if row is rows[0] or not values:
                    advice += (
                        " If the first row or the first column holds names, set the option header "
                        "or row_names to true."
                    )
                raise InputError(f"{where}: {found} is no number. {advice}")
            values.append(value or 0.0)  # without the sign of a negative zero
        table.append(values)
    return table
