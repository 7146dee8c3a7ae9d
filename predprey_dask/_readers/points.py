"""A table of points: columns named after parameters are inputs, and the rest pass through."""

import csv
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import count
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
    lines: list[int]
    notes: list[str]


def read_table(
    path: Path,
    units: Mapping[str, str],
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> Points:
    """`units` has the unit of each parameter, by its name."""
    data = read_bytes(path, MAX_BYTES)
    table = read_parameter_table(data, path, ParameterTitles(units), encoding, decimal, sheet)
    names = {column: name for name, column in table.columns.items()}
    header, cells = [], []
    for column, title in enumerate(table.header):
        header.append(names.get(column, title))
        if column in names:
            cells.append([_shortest(value) for value in table.values[names[column]].tolist()])
        else:
            cells.append([_passed(row.cells[column], table.numbers) for row in table.rows])
    warnings = [f"Warning: {doubt.finding}, {doubt.outcome}." for doubt in table.doubts]
    lines = [row.line for row in table.rows]
    return Points(header, cells, table.values, lines, table.notes + warnings)


def write_points(file: TextIO, points: Points, results: Mapping[str, Sequence[object]]) -> None:
    """A column that has a result's name is kept, as NAME_input."""
    header = list(points.header)
    for index in (index for index, title in enumerate(header) if title in results):
        names = (header[index] + "_input" * n for n in count(1))
        header[index] = next(name for name in names if name not in header)
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow([*map(as_text, header), *results])
    writer.writerows(zip(*points.cells, *results.values(), strict=True))


def _shortest(value: float) -> str:
    return repr(value).removesuffix(".0")


def _passed(cell: str, numbers: Numbers) -> str:
    if isinstance(cell, Unsaved):
        return ""
    if numbers.comma and re.fullmatch(r"[-+]?\d+,\d+([eE][-+]?\d+)?", cell):
        return cell.replace(",", ".")
    return as_text(cell)
