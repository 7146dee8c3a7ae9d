"""The explorer's run as a spec, a table or a figure. Each is made in memory, for a download."""

import base64
import codecs
import io
import json
import re
from dataclasses import replace

import numpy as np
import tomli_w
import xarray as xr

from .._analysis.trajectory import series_attrs, trajectory, usual_count_of_times
from .._errors import InputError
from .._spec.methods import choose_method
from .._spec.problem import Problem
from .._spec.spec import Spec
from .limits import time_limited_solver, with_step_limit
from .time_windows import TimeWindow, census_range, checked_window, times_in

MAX_TABLE_NUMBERS = 2**21  # which are about 30 MB as text
_MAX_FIGURE_TIMES = 20_001  # more than a printed figure can show
_MAX_NAME_LENGTH = 60
_MEDIA_TYPES = {
    "toml": "application/toml",
    "csv": "text/csv",
    "png": "image/png",
    "pdf": "application/pdf",
    "svg": "image/svg+xml",
}
_SPEC_HEADING = """\
# A run from the model explorer. It needs no other file. To repeat it:
#     predprey simulate {name} -o figure.png
# max_steps is the explorer's limit. Remove it if a longer run needs more steps.

"""


def _file_name(problem: Problem, kind: str) -> str:
    """Return a name for the file that every system and shell takes as it is."""
    words = re.findall(r"[A-Za-z0-9]+", problem.model.name)
    stem = "-".join(words)[:_MAX_NAME_LENGTH] or "model"
    return f"{stem}-run.{kind}"


def _without_none(value: object) -> object:
    """Return a table without its empty entries, at any depth, since TOML cannot write them."""
    if isinstance(value, dict):
        return {key: _without_none(each) for key, each in value.items() if each is not None}
    if isinstance(value, list):
        return [_without_none(each) for each in value]
    return value


def spec_text(problem: Problem) -> str:
    """Return a spec file that gives the same run as the explorer does.

    It has the explorer's limit on steps, since that decides when a run turns to the stiff method.
    """
    problem = with_step_limit(problem)
    # A map's level names its pair and its stiff method. A spec gets both only through "auto".
    automatic = choose_method(problem.model, "auto", problem.rtol)
    if problem.stiff_method and problem.method == automatic:
        problem = replace(problem, method="auto")
    table = Spec(problem, ()).to_table()
    del table["axes"]
    plain = _without_none(json.loads(json.dumps(table)))
    assert isinstance(plain, dict)
    for name, value in plain["parameters"].items():
        if problem.parameters[name].whole:
            plain["parameters"][name] = int(value)
    # The values come before the model, which may be long, since they are what a reader looks for.
    plain["model"] = plain.pop("model")
    return _SPEC_HEADING.format(name=_file_name(problem, "toml")) + tomli_w.dumps(plain)


def _solved(problem: Problem, times: np.ndarray) -> xr.Dataset:
    with time_limited_solver(problem) as solver:
        return trajectory(problem, times, solver)[0]


def _row_count(problem: Problem, window: TimeWindow) -> int:
    """Return how many times `simulate` would give. In discrete time they are all the censuses."""
    if problem.model.is_map:
        return len(census_range(problem, window))
    return usual_count_of_times(problem)


def _table(problem: Problem, window: TimeWindow) -> bytes:
    """Return the run within a window as the CSV that `simulate` writes."""
    rows, columns = _row_count(problem, window), list(series_attrs(problem))
    if rows * len(columns) > MAX_TABLE_NUMBERS:
        raise InputError(
            f"that table would have {rows * len(columns):,} numbers, and this page saves up to "
            f"{MAX_TABLE_NUMBERS:,}. Save the spec, and give it to predprey simulate."
        )
    path = _solved(problem, times_in(problem, window, rows))
    # Every name begins with a letter, so a spreadsheet takes none for a formula.
    text = path[columns].to_dataframe().to_csv(float_format="%.12g", lineterminator="\n")
    # Excel reads a file as UTF-8 only if it has this mark. Plain ASCII needs none.
    return text.encode() if text.isascii() else codecs.BOM_UTF8 + text.encode()


def _figure(problem: Problem, window: TimeWindow, kind: str, log: bool) -> bytes:
    """Return the figure of `simulate` for the run within a window."""
    from .._views.svg_fonts import with_embedded_font
    from .._views.trajectories import trajectory_figure

    affordable = max(MAX_TABLE_NUMBERS // len(series_attrs(problem)), 3)
    count = min(_row_count(problem, window), _MAX_FIGURE_TIMES, affordable)
    path = _solved(problem, times_in(problem, window, count))
    with time_limited_solver(problem) as solver:
        figure = trajectory_figure(problem, path, log, solver=solver)
    file = io.BytesIO()
    figure.savefig(file, format=kind, bbox_inches="tight")
    if kind == "svg":
        return with_embedded_font(file.getvalue().decode()).encode()
    return file.getvalue()


def download(problem: Problem, kind: str, window: object, log: bool) -> dict[str, str]:
    """Return the name, the media type and the content in base64 of a file with this suffix."""
    if not isinstance(kind, str) or kind not in _MEDIA_TYPES:
        raise InputError("choose a kind of file from the list.")
    problem.check({})
    checked = checked_window(problem, window)
    if kind == "toml":
        content = spec_text(problem).encode()
    elif kind == "csv":
        content = _table(problem, checked)
    else:
        content = _figure(problem, checked, kind, log)
    return {
        "name": _file_name(problem, kind),
        "type": _MEDIA_TYPES[kind],
        "content": base64.b64encode(content).decode(),
    }
