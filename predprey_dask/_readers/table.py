"""The rows and cells of a table, and its numbers in any of the usual dialects."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from .._errors import InputError, unknown

_DECIMAL_MARKS = ("point", "comma")
_PLAIN = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_WITH_COMMA = re.compile(r"[-+]?\d*,\d+([eE][-+]?\d+)?", re.ASCII)
# These match numbers whose thousands are grouped, as in 1,234.5 or 1 234,5, by their decimal mark.
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}([, ']\d{3})+(\.\d+)?", re.ASCII),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}([. ']\d{3})+(,\d+)?", re.ASCII),
}
# This turns typographic dashes, spaces and apostrophes into ASCII, and drops invisible characters.
_TYPOGRAPHY = str.maketrans("\u2212\u2013\xa0\u202f\u2019", "--  '", "\u200b\ufeff")
# It does the same for the full-width forms of East Asian text, which lie at this offset from ASCII.
_FULL_WIDTH_OFFSET = 0xFEE0
_TYPOGRAPHY |= {_FULL_WIDTH_OFFSET + ord(plain): ord(plain) for plain in "0123456789+-."}


class Row(NamedTuple):
    """The cells of one row, and the number from 1 of the line on which it starts."""

    line: int
    cells: list[str]


class Exact(str):
    """A number that its file stores as a number, so that no decimal mark is in doubt."""

    __slots__ = ()


class Quoted(str):
    """The first cell of a line, if it stood in quotes. That is how R marks a row's name."""

    __slots__ = ()


class Unsaved(str):
    """A workbook's formula that has no saved value. It is an error only where it is needed."""

    __slots__ = ()


UNSAVED_ADVICE = (
    "holds a formula with no saved value. Open the workbook in a spreadsheet program, "
    "recalculate it and save it."
)
SPREADSHEET_ERROR = re.compile(r"#N/A|#[A-Z/0]+[!?]")


def is_comment_line(row: Row) -> bool:
    """Return whether a row is a comment. #12 may be a label, and #N/A is a missing value."""
    first = row.cells[0]
    if not first.startswith("#") or SPREADSHEET_ERROR.fullmatch(first):
        return False
    return len(row.cells) == 1 or first == "#" or first.startswith(("# ", "#\t", "##"))


def listed(names: Iterable[str], most: int = 12) -> str:
    """Join names from a file for a message, with long names and long lists cut short."""
    shown = [f"{name:.60}" for name in names]
    if len(shown) > most:
        return f"{', '.join(shown[:most])} and {len(shown) - most:,} more"
    return ", ".join(shown)


class Numbers:
    """A reader of one table's numbers, whose other cells tell what 1,500 or 1.500 means."""

    def __init__(self, cells: Iterable[str], decimal: str | None = None) -> None:
        if decimal not in (None, *_DECIMAL_MARKS):
            raise unknown("decimal mark", decimal, _DECIMAL_MARKS)
        # These say which decimal marks the table is known to use.
        self.comma, self.point = decimal == "comma", decimal == "point"
        self._declared = decimal is not None
        if not self._declared:
            for cell in cells:
                self._note_decimal_mark(cell)

    def _note_decimal_mark(self, cell: str) -> None:
        """Note a comma or a point that can only be a decimal mark, and cannot group thousands."""
        if isinstance(cell, Exact):
            return
        if "," in cell:
            cell = cell.translate(_TYPOGRAPHY)
            if _WITH_COMMA.fullmatch(cell) and not _GROUPED["."].fullmatch(cell):
                self.comma = True
        elif "." in cell and not self.point:
            self.point = bool(_PLAIN.fullmatch(cell) and not _GROUPED[","].fullmatch(cell))

    def read(self, cell: str, where: str) -> float | None:
        """Return a cell's number, or None if it is not one. `where` starts any error message."""
        if isinstance(cell, Unsaved):
            raise InputError(f"{where}: a cell {UNSAVED_ADVICE}")
        if (isinstance(cell, Exact) or not self.comma) and _PLAIN.fullmatch(cell):
            return float(cell)
        cell = cell.translate(_TYPOGRAPHY).strip()
        if cell.endswith("%"):
            return None if "%" in cell[:-1] else _from_percent(self.read(cell[:-1], where))
        readings = {mark: _read_with_mark(cell, mark) for mark in ".,"}
        if self._declared:
            return readings["," if self.comma else "."]
        values = set(readings.values()) - {None}
        if len(values) < 2:
            return values.pop() if values else None
        if self.comma == self.point:  # the other cells show both marks, or neither
            raise InputError(
                f"{where}: {cell} may mean {readings['.']:g} or {readings[',']:g}. Set the option "
                'decimal to "point" or "comma".'
            )
        return readings["," if self.comma else "."]


def _from_percent(value: float | None) -> float | None:
    """Divide by 100, and round to 15 digits to remove the error of that division."""
    return None if value is None else float(f"{value / 100:.15g}")


def _read_with_mark(cell: str, mark: str) -> float | None:
    """Return the number that a cell is if `mark` is its decimal mark, or None."""
    if _GROUPED[mark].fullmatch(cell):
        cell = re.sub(rf"[^-+\d{mark}]", "", cell)
    elif mark == "," and "." in cell:
        return None
    cell = cell.replace(mark, ".")
    return float(cell) if _PLAIN.fullmatch(cell) else None


def is_numeric(cell: str) -> bool:
    """Return whether a cell is a number or a percentage, with either decimal mark."""
    if _PLAIN.fullmatch(cell):
        return True
    cell = cell.translate(_TYPOGRAPHY).strip().removesuffix("%")
    return any(_read_with_mark(cell, mark) is not None for mark in ".,")


def as_text(cell: str) -> str:
    """Return a cell in a form that a spreadsheet will not take for a formula."""
    is_formula = cell.startswith(("=", "+", "-", "@")) and len(cell) > 1 and not is_numeric(cell)
    return f"'{cell}" if is_formula else cell
