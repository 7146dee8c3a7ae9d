"""The rows and cells of a table, and its numbers in any of the usual dialects."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from .._errors import InputError, unknown

_DECIMAL_MARKS = ("point", "comma")
_PLAIN = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_WITH_COMMA = re.compile(r"[-+]?\d*,\d+([eE][-+]?\d+)?", re.ASCII)
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}([{group} ']\d{{3}})+({re.escape(mark)}\d+)?", re.ASCII)
    for mark, group in ((".", ","), (",", "."))
}
_TYPOGRAPHY = str.maketrans("\u2212\u2013\xa0\u202f\u2019", "--  '", "\u200b\ufeff") | {
    0xFEE0 + ord(plain): ord(plain)
    for plain in "0123456789+-."  # their full-width forms
}


class Row(NamedTuple):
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
    """Whether a row is a comment by its form. #12 may be a label, and #N/A is a missing value."""
    first = row.cells[0]
    if not first.startswith("#") or SPREADSHEET_ERROR.fullmatch(first):
        return False
    return len(row.cells) == 1 or first == "#" or first.startswith(("# ", "#\t", "##"))


def listed(names: Iterable[str], most: int = 12) -> str:
    """Names from a file for a message, with long names and long lists cut short."""
    shown = [f"{name:.60}" for name in names]
    if len(shown) > most:
        return f"{', '.join(shown[:most])} and {len(shown) - most:,} more"
    return ", ".join(shown)


class Numbers:
    """Reads the numbers of one table, whose other cells tell what 1,500 or 1.500 means."""

    def __init__(self, cells: Iterable[str], decimal: str | None = None) -> None:
        if decimal not in (None, *_DECIMAL_MARKS):
            raise unknown("decimal mark", decimal, _DECIMAL_MARKS)
        self.comma, self.point = decimal == "comma", decimal == "point"
        self._declared = decimal is not None
        for cell in () if decimal else cells:
            if isinstance(cell, Exact):
                continue
            if "," in cell:
                cell = cell.translate(_TYPOGRAPHY)
                self.comma |= bool(
                    _WITH_COMMA.fullmatch(cell) and not _GROUPED["."].fullmatch(cell)
                )
            elif "." in cell and not self.point:
                self.point = bool(_PLAIN.fullmatch(cell) and not _GROUPED[","].fullmatch(cell))

    def read(self, cell: str, where: str) -> float | None:
        """None for a cell that is not a number."""
        if isinstance(cell, Unsaved):
            raise InputError(f"{where}: a cell {UNSAVED_ADVICE}")
        if (isinstance(cell, Exact) or not self.comma) and _PLAIN.fullmatch(cell):
            return float(cell)
        cell = cell.translate(_TYPOGRAPHY).strip()
        if cell.endswith("%"):
            return None if "%" in cell[:-1] else _percent(self.read(cell[:-1], where))
        readings = {mark: _reading(cell, mark) for mark in ".,"}
        if self._declared:
            return readings["," if self.comma else "."]
        values = set(readings.values()) - {None}
        if len(values) < 2:
            return values.pop() if values else None
        if self.comma == self.point:
            raise InputError(
                f"{where}: {cell} may mean {readings['.']:g} or {readings[',']:g}. Set the option "
                'decimal to "point" or "comma".'
            )
        return readings["," if self.comma else "."]


def _percent(value: float | None) -> float | None:
    return None if value is None else float(f"{value / 100:.15g}")


def _reading(cell: str, mark: str) -> float | None:
    if _GROUPED[mark].fullmatch(cell):
        cell = re.sub(rf"[^-+\d{mark}]", "", cell)
    elif mark == "," and "." in cell:
        return None
    cell = cell.replace(mark, ".")
    return float(cell) if _PLAIN.fullmatch(cell) else None


def is_numeric(cell: str) -> bool:
    if _PLAIN.fullmatch(cell):
        return True
    cell = cell.translate(_TYPOGRAPHY).strip().removesuffix("%")
    return any(_reading(cell, mark) is not None for mark in ".,")


def as_text(cell: str) -> str:
    """A cell that a spreadsheet will not take for a formula."""
    is_formula = cell.startswith(("=", "+", "-", "@")) and len(cell) > 1 and not is_numeric(cell)
    return f"'{cell}" if is_formula else cell
