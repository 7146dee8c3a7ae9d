"""Read the numbers of a climate record, and tell them from codes for a missing value."""

import math
import re

import numpy as np

from ..marks import ABSENT, unmarked
from ..table import UNSAVED_ADVICE, Exact, Numbers, Unsaved, is_numeric
from .reading import Cell, Layout, Reading

# The codes in common use: nines, the smallest 16-bit number, and NetCDF's huge fill values.
_CODE = re.compile(r"-9\.99+|-?9{2,}(\.9+|\.0)?|-3276[78]\.0|-?[\d.]+e\+[23]\d")
_UNIT = re.compile(r"[kK]|thousand|million|[mck]?m|in|inch(es)?|ft|(\xb0|deg ?)[CF]")
# A number that looks like a code is one if it lies more than this many times the range of the other
# values outside them. It is data if it lies within the second, and is in doubt between the two.
_SURELY_CODE_BEYOND = 2
_SURELY_DATA_WITHIN = 1 / 4
# One that is this low is never taken for data unless the user says so.
_ALWAYS_DOUBTFUL = -999


def read_values(layout: Layout, reading: Reading) -> tuple[np.ndarray, list[float]]:
    """Return the values, with NaN for each missing one, and the numbers that stood for those."""
    for cell in layout.cells:
        if isinstance(cell.text, Unsaved):
            raise reading.error(cell.line, f"a cell {UNSAVED_ADVICE}")
    words = {code.strip().casefold() for code in reading.codes if isinstance(code, str)}
    parts = []  # the number and the mark of each cell, which are empty for a missing value
    for cell in layout.cells:
        is_missing = ABSENT.fullmatch(cell.text) or cell.text.casefold() in words
        parts.append(("", "") if is_missing else unmarked(cell.text))
    numbers = Numbers((text for text, _ in parts), reading.decimal)
    marks = {mark for text, mark in parts if text}
    values = np.full(len(parts), math.nan)
    for index, (cell, (text, mark)) in enumerate(zip(layout.cells, parts, strict=True)):
        if len(marks) > 1 and _UNIT.fullmatch(mark):
            raise reading.error(
                cell.line, f"{cell.text!r:.40} has a unit that others lack. Give all in one unit."
            )
        if text:
            values[index] = _read_value(cell, text, numbers, reading)
    marked = [cell.line for cell, (_, mark) in zip(layout.cells, parts, strict=True) if mark]
    reading.note_lines("Marks on values ignored", marked)
    codes = _missing_value_codes(values, layout, numbers, reading)
    values[np.isin(values, codes)] = np.nan
    return values, codes


def _read_value(cell: Cell, text: str, numbers: Numbers, reading: Reading) -> float:
    value = numbers.read(text, f"{reading.where}, {reading.unit} {cell.line}")
    if value is None or math.isinf(value):
        raise reading.error(
            cell.line,
            f"{cell.text!r:.40} is not a number. Mend it, or if it stands for a missing value, "
            f'set the option missing to "{cell.text:.40}".',
        )
    return value


def _missing_value_codes(
    values: np.ndarray, layout: Layout, numbers: Numbers, reading: Reading
) -> list[float]:
    """Return the codes for a missing value that occur among the values.

    One that neither the file nor the user has declared must lie far outside the data.
    """
    if reading.missing == "none":
        return []
    given = [code if isinstance(code, str) else Exact(code) for code in reading.codes]
    known = {numbers.read(code, reading.where) for code in (*layout.declared, *given)}
    distinct = np.unique(values[~np.isnan(values)]).tolist()
    undeclared = [value for value in distinct if value not in known]
    suspects = [value for value in undeclared if _CODE.fullmatch(repr(value))]
    data = [value for value in undeclared if value not in suspects]
    has_given_number = any(map(is_numeric, given))
    for value in suspects:
        beyond = max(data[0] - value, value - data[-1]) if data else 0.0
        spread = data[-1] - data[0] if data else 0.0
        is_doubtful = beyond > _SURELY_DATA_WITHIN * spread or value <= _ALWAYS_DOUBTFUL or not data
        if beyond > _SURELY_CODE_BEYOND * spread > 0:
            known.add(value)
        elif is_doubtful and not has_given_number:
            raise reading.error(
                layout.cells[int((values == value).argmax())].line,
                f"{value:g} may be data or a missing-value code. Set the option missing to "
                f'{value:g} or to "none".',
            )
    return [value for value in distinct if value in known]
