"""Split text into rows of cells. Every reader of tables finds its separator here."""

import csv
import io
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import chain

from .._errors import InputError
from .table import Quoted, Row, is_comment_line, is_numeric

WHITE_SPACE = " "
SEPARATORS = ("\t", ";", "|", ",", WHITE_SPACE)  # in order of preference

_WORD = re.compile(r'"((?:[^"\\]|\\.|"")*)"(?!\S)|(\S+)')
_ROW_NUMBER = re.compile(r'"\d+"([\t;|, ]) *[-+.\d]')

# How well a sample of rows suits a reader, when it is split by a separator. Higher is better.
Merit = Callable[[list[Row], str], tuple[int, ...]]


def choose_separator(text: str, merit: Merit, sample_size: int) -> str:
    """Return the first separator of the highest merit, judged on a sample of the rows."""
    merits = {}
    for separator in SEPARATORS:
        with suppress(InputError):
            merits[separator] = merit(_sample(text, separator, sample_size), separator)
    return max(merits, key=merits.__getitem__, default=SEPARATORS[0])


def split_rows(text: str, separator: str, where: str) -> Iterator[Row]:
    """Yield the rows that hold something, with trimmed cells."""
    lines = io.StringIO(text)
    number = 1
    for line in lines:
        length = 1
        if separator == WHITE_SPACE:
            cells = _words(line)
        elif _has_quoted_cells(line, separator):
            # A cell in quotes may run on over the next lines.
            reader = csv.reader(chain([line], lines), delimiter=separator, skipinitialspace=True)
            try:
                cells = next(reader)
            except csv.Error as error:
                raise InputError(
                    f"{where}, line {number}: {error}. Is a quote left open?"
                ) from None
            length = reader.line_num
        else:
            cells = line.split(separator)
        cells = [cell.strip() for cell in cells]
        if any(cells):
            if line.startswith('"'):
                cells[0] = Quoted(cells[0])
            yield Row(number, cells)
        number += length


def has_row_names(header: Row, rows: list[Row]) -> bool:
    """Return whether each row starts with a name that has no title, as in R's write.table."""
    if not rows or any(len(row.cells) != len(header.cells) + 1 for row in rows):
        return False
    names = [row.cells[0] for row in rows]
    if len(set(names)) < len(names) or not any(row.cells[-1] for row in rows):
        return False
    if all(isinstance(name, Quoted) and name.isdecimal() for name in names):
        return True
    return is_numbering(names) or not any(map(is_numeric, names))


def is_numbering(cells: list[str]) -> bool:
    """Return whether the cells count up from 0, as pandas numbers rows, or from 1, as R does."""
    return any(cells == [str(first + i) for i in range(len(cells))] for first in (0, 1))


def _sample(text: str, separator: str, size: int) -> list[Row]:
    """Return the first rows, of which up to `size` are not comments."""
    rows = []
    with suppress(InputError):  # the full reading reports it, if this separator is chosen
        for row in split_rows(text, separator, ""):
            rows.append(row)
            if not is_comment_line(row):
                size -= 1
            if size == 0:
                break
    return rows


def _words(line: str) -> list[str]:
    """Split a line at white space, but keep text in quotes together."""
    if '"' not in line:
        return line.split()
    return [quoted or plain for quoted, plain in _WORD.findall(line)]


def _has_quoted_cells(line: str, separator: str) -> bool:
    """Return whether the quotes in a line are to be read as enclosing cells, as in CSV."""
    if '"' not in line:
        return False
    if line.startswith("# ") and line.count('"') % 2 == 1:
        return False  # a lone quote in a comment must not take in the lines below it
    # Under another separator than its own, "1",5 would lose its quotes and become the number 1,5.
    row_number = _ROW_NUMBER.match(line)
    return row_number is None or row_number[1] == separator or separator in line
