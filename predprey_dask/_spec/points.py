"""Check a table of points against the parameters of a spec.

A title is the heading of a column. The inputs are the columns whose titles name parameters. The
other columns are passed through to the results unchanged.
"""

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from .._errors import InputError, nearest
from .._readers.points import Points, read_table
from .problem import SOLVER_KEYS, Problem

# A title at least this similar to a parameter's name is taken to misspell it. The limit is stricter
# than for an unknown name, since a table may rightly have columns that are not parameters.
_MISSPELLING_SIMILARITY = 0.75


def read_points(
    path: Path,
    problem: Problem,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> Points:
    """Read a table of points, and raise an error for the first that the problem does not allow.

    `encoding`, `decimal` and `sheet` give the file's text encoding, its decimal mark and the sheet
    of a workbook. With None, the reader chooses.

    The result has the inputs by name, the line of the file for each point, and notes to show to the
    user.
    """
    units = {name: parameter.unit for name, parameter in problem.parameters.items()}
    points = read_table(path, units, encoding, decimal, sheet)
    refused_rows = np.flatnonzero(~problem.allows(points.inputs))
    if refused_rows.size:
        # `allows` gives no reason, so the first refused row is checked again to get one.
        row = refused_rows[0]
        try:
            problem.check({name: values[row] for name, values in points.inputs.items()})
        except InputError as error:
            raise InputError(f"{path}, line {points.lines[row]}: {error}") from None
    return replace(
        points, notes=_column_notes(points.header, points.inputs, problem) + points.notes
    )


def _column_notes(
    header: list[str], inputs: Mapping[str, np.ndarray], problem: Problem
) -> list[str]:
    """Return lines that say which columns are inputs, and warn of any that seem meant to be."""
    others = [title for title in header if title not in inputs]
    passed = f" Passed through: {', '.join(others)!s:.300}." if others else ""
    notes = [f"Inputs: {', '.join(inputs)}.{passed}"]
    unused = sorted(problem.parameters.keys() - inputs.keys())
    for title in others:
        if title in SOLVER_KEYS:  # a setting such as rtol, which is the same for all points
            notes.append(f"Warning: {title} cannot differ by row. Use --set {title}=...")
        guess = _intended_parameter(title, unused)
        if guess:
            notes.append(f"Warning: {title!r:.80} is not a parameter. Did you mean {guess!r}?")
    return notes


def _intended_parameter(title: str, names: list[str]) -> str | None:
    """Return the name that a column's title probably stands for, if there is one."""
    # This drops a unit in brackets, as in "T1 (yr)". The cut bounds the work on a long title.
    without_unit = re.sub(r"\s*[(\[].*", "", title[:80])
    if not without_unit:
        return None
    for name in names:
        lacks_last_digit = name[-1].isdigit() and without_unit == name[:-1]  # as N does, for N0
        if without_unit == name or lacks_last_digit:
            return name
    return nearest(without_unit, names, _MISSPELLING_SIMILARITY)
