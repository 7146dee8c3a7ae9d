"""Turn the sheets of an .xlsx workbook into rows of text."""

import io
import re
import warnings
import zipfile
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import date, datetime, time
from pathlib import Path
from typing import TYPE_CHECKING

from .._errors import InputError, unknown
from .table import UNSAVED_ADVICE, Exact, Row, Unsaved

if TYPE_CHECKING:
    from openpyxl.worksheet.worksheet import Worksheet

MAX_UNPACKED_BYTES = 2**26
MAX_CELLS = 5_000_000  # empty ones count, since they take time and memory too

_FORMULA = re.compile(rb"<(?:\w+:)?f[ />]")
_UNCALCULATED = re.compile(rb'fullCalcOnLoad="(?:1|true)"')
_MERGED_DOWN = re.compile(rb'<(?:\w+:)?mergeCell ref="([A-Z]{1,3})(\d+):\1(\d+)"')


def is_workbook(data: bytes) -> bool:
    return data.startswith(b"PK\x03\x04")


def read_sheet(
    data: bytes, path: Path, sheet: str | int | None, holds_table: Callable[[list[Row]], bool]
) -> tuple[str, list[Row]]:
    """Return the name and rows of the sheet that is asked for, or of the only one with a table."""
    try:
        # openpyxl warns of styles and extensions that it drops, none of which holds a value.
        with warnings.catch_warnings(action="ignore"):
            sheets = _sheets(data, path, sheet)
    except InputError:
        raise
    except Exception as error:  # a damaged workbook fails in any of several libraries
        raise InputError(
            f"{path} is not an .xlsx workbook that can be read ({error!s:.100}). Save it again "
            "as .xlsx or CSV."
        ) from None
    if not sheets:
        raise InputError(f"{path} has no sheet of cells.")
    names = [name for name, rows in sheets.items() if holds_table(rows)]
    if len(names) > 1:
        raise InputError(
            f"{path} has tables on {len(names)} sheets. Choose one with the option sheet: "
            f"{', '.join(names)!s:.300}."
        )
    filled = [name for name, rows in sheets.items() if rows]
    candidates = names or filled or list(sheets)
    name = candidates[0]
    return name, sheets[name]


def refuse_sheet(path: Path, sheet: str | int | None) -> None:
    """Refuse the option `sheet`, if it is given for a file that is not a workbook."""
    if sheet is not None:
        raise InputError(f"{path} is not a workbook, so the option sheet cannot apply.")


@contextmanager
def naming_unsaved_formulas(rows: list[Row]) -> Iterator[None]:
    """Add to an error that the sheet has formulas with no value, which may well be its cause."""
    try:
        yield
    except InputError as error:
        lines = [row.line for row in rows if any(isinstance(cell, Unsaved) for cell in row.cells)]
        if not lines or UNSAVED_ADVICE in str(error):
            raise
        raise InputError(f"{error} Line {lines[0]} {UNSAVED_ADVICE}") from None


def _sheets(data: bytes, path: Path, sheet: str | int | None) -> dict[str, list[Row]]:
    """Return the rows of every sheet, or of the one that is asked for, by its name.

    Empty rows are left out, and the others of a sheet are padded to one width.
    """
    from openpyxl import load_workbook

    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise InputError(
                f"{path} unpacks to more than the limit of {MAX_UNPACKED_BYTES // 2**20} MB. "
                "Save the sheet as CSV."
            )
        parts = {name: archive.read(name) for name in archive.namelist()}
    pages = load_workbook(io.BytesIO(data), read_only=True, data_only=True).worksheets
    if sheet is not None:
        choices = {str(number): page for number, page in enumerate(pages, 1)}
        choices |= {page.title.casefold(): page for page in pages}
        chosen = choices.get(str(sheet).casefold())
        if chosen is None:
            raise unknown(f"sheet of {path}:", sheet, [page.title for page in pages])
        pages = [chosen]
    is_uncalculated = _UNCALCULATED.search(parts.get("xl/workbook.xml", b"")) is not None
    budget = _CellBudget(path)
    formula_book = None
    sheets: dict[str, list[Row]] = {}
    for page in pages:
        # In its streaming mode, openpyxl tells of merged cells only through the sheet's XML.
        source = parts[page._worksheet_path]  # type: ignore[attr-defined]  # noqa: SLF001
        cells = _cells(page, budget)
        if _FORMULA.search(source):
            formula_book = formula_book or load_workbook(io.BytesIO(data), read_only=True)
            _mark_unsaved(cells, page, formula_book[page.title], is_uncalculated)
        rows = [Row(line, each) for line, each in enumerate(cells, 1) if any(each)]
        width = max((len(row.cells) for row in rows), default=0)
        if width * len(rows) > MAX_CELLS:
            raise InputError(f"{path} spans more than the limit of {MAX_CELLS:,} cells.")
        for row in rows:
            row.cells.extend([""] * (width - len(row.cells)))
        _fill_merged(rows, source, path)
        sheets[page.title] = rows
    return sheets


class _CellBudget:
    """A count of cells, which keeps a small file from taking unbounded time or memory."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.count = 0

    def spend(self, cells: int) -> None:
        self.count += cells
        if self.count > MAX_CELLS:
            raise InputError(
                f"{self.path} has more than the limit of {MAX_CELLS:,} cells. Save the sheet as "
                "CSV."
            )


def _cells(page: "Worksheet", budget: _CellBudget) -> list[list[str]]:
    """Return the text of each cell, line by line, including the empty lines."""
    page.reset_dimensions()  # type: ignore[attr-defined]  # some programs declare too few rows
    lines = []
    for values in page.iter_rows(values_only=True):
        budget.spend(len(values) + 1)
        lines.append([_text(value) for value in values])
    return lines


def _mark_unsaved(
    cells: list[list[str]], page: "Worksheet", formula_page: "Worksheet", is_uncalculated: bool
) -> None:
    """Mark the formulas that no spreadsheet program has calculated.

    openpyxl saves them with no value. XlsxWriter saves every one with the value 0, and asks for
    the workbook to be calculated when it is opened.
    """
    formula_page.reset_dimensions()  # type: ignore[attr-defined]
    formulas = []
    for line, pair in enumerate(zip(page.iter_rows(), formula_page.iter_rows(), strict=True)):
        for column, (saved, written) in enumerate(zip(*pair, strict=True)):
            gives_empty_text = saved.value is None and saved.data_type == "str"
            if written.data_type == "f" and not gives_empty_text:
                formulas.append((line, column))
    are_placeholders = is_uncalculated and all(cells[i][j] in ("", "0") for i, j in formulas)
    for line, column in formulas:
        if are_placeholders or not cells[line][column]:
            cells[line][column] = Unsaved("?")


def _fill_merged(rows: list[Row], source: bytes, path: Path) -> None:
    """Give a cell that is merged down a column, such as a year beside its months, to each row."""
    from openpyxl.utils import column_index_from_string

    lines = [row.line for row in rows]
    budget = _CellBudget(path)
    for letters, top, bottom in _MERGED_DOWN.findall(source):
        column = column_index_from_string(letters.decode()) - 1
        merged = rows[bisect_left(lines, int(top)) : bisect_right(lines, int(bottom))]
        budget.spend(len(merged))
        if merged and merged[0].line == int(top) and column < len(merged[0].cells):
            for row in merged[1:]:
                row.cells[column] = merged[0].cells[column]


def _text(value: object) -> str:
    """Return a cell's value as text. A number becomes `Exact`, and midnight is left off a date."""
    if isinstance(value, datetime) and value.time() == time.min:
        value = value.date()
    if isinstance(value, date):
        return str(value)
    if isinstance(value, int | float) and not isinstance(value, bool):
        return Exact(repr(value).removesuffix(".0"))
    return "" if value is None else str(value).strip()
