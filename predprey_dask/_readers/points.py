"""A table of points: columns named after parameters are inputs, and the rest pass through."""

import csv
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TextIO

import numpy as np

from .parameter_table import MAX_BYTES, read_parameter_table
from .parameter_titles import ParameterTitles
from .table import Numbers, Unsaved, as_text
from .text import read_bytes


@dataclass(frozen=True)
class Points:
    header: list[str]
    cells: list[list[str]]  # by column, as they will be written
    inputs: dict[str, np.ndarray]
    lines: list[int]  # the line of the file that each point came from
    notes: list[str]


def read_table(
    path: Path,
    units: Mapping[str, str],
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> Points:
    """Read a table of points. `units` has the unit of each parameter, by its name."""
    data = read_bytes(path, MAX_BYTES)
    table = read_parameter_table(data, path, ParameterTitles(units), encoding, decimal, sheet)
    names = {column: name for name, column in table.columns.items()}
    header, cells = [], []
    for column, title in enumerate(table.header):
        header.append(names.get(column, title))
        if column in names:
            cells.append([_shortest_text(value) for value in table.values[names[column]].tolist()])
        else:
            cells.append([_passed_through(row.cells[column], table.numbers) for row in table.rows])
    warnings = [f"Warning: {doubt.finding}, {doubt.outcome}." for doubt in table.doubts]
    lines = [row.line for row in table.rows]
    return Points(header, cells, table.values, lines, table.notes + warnings)


def write_points(file: TextIO, points: Points, results: Mapping[str, Sequence[object]]) -> None:
    """Write the points and their results as CSV. A column named like a result gets _input added."""
    header = list(points.header)
    for index, title in enumerate(points.header):
        if title in results:
            while title in header:
                title += "_input"
            header[index] = title
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow([*map(as_text, header), *results])
    writer.writerows(zip(*points.cells, *results.values(), strict=True))


def _shortest_text(value: float) -> str:
    return repr(value).removesuffix(".0")


def _passed_through(cell: str, numbers: Numbers) -> str:
    """Return the text to write for a cell that is no input. A decimal comma becomes a point."""
    if isinstance(cell, Unsaved):
        return ""
    if numbers.comma and re.fullmatch(r"[-+]?\d+,\d+([eE][-+]?\d+)?", cell):
        return cell.replace(",", ".")
    return as_text(cell)
