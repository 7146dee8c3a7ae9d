"""The files that `table` names in [uncertain], and which of their columns a spec draws from.

A draw is one row of such a file, with a value for each of several parameters. A title is the
heading of a column. A column is overlooked if it is not read, is not listed under `ignore`, and is
not one that a sampler adds for its own bookkeeping, such as the number of a chain.
"""

import glob
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Literal

from pydantic import Field

from ..._errors import InputError, nearest, notify, unknown
from ..._readers.draws import MAPPING_EXAMPLE, Draws, read_draws
from ..._readers.parameter_titles import ParameterTitles, vector_name
from ..parameters import Parameter
from ..schema import Schema

MAX_FILES = 256
_MAX_TITLES_COMPARED = 200  # with the names of the parameters, which bounds the time taken
_MISSPELLING_SIMILARITY = 0.75  # a title at least this like a parameter is taken to misspell it


class _DrawFiles(Schema):
    """The files of draws and how to read them. `columns` maps a parameter to a column's title."""

    file: str | list[str]
    encoding: str | None = None
    decimal: Literal["point", "comma"] | None = None
    sheet: str | int | None = None
    columns: dict[str, str] = Field(default={})
    ignore: str | list[str] = Field(default=[])


def load_draws(
    entry: object, parameters: Mapping[str, Parameter], folder: Path, what: str
) -> Draws:
    """Read the draws that an entry names: a file, a list of files, or a table of options.

    Files are relative to `folder`, and errors call the entry `what`.
    """
    table = dict(entry) if isinstance(entry, Mapping) else {"file": entry}
    given = _DrawFiles.parse({key: _as_text(value) for key, value in table.items()}, what)
    for name in given.columns:
        if name not in parameters:
            raise unknown(f"parameter among the columns of {what}:", name, parameters)
    units = {name: parameter.unit for name, parameter in parameters.items()}
    # This decides from a column's title which parameter it holds, if any.
    titles = ParameterTitles(units, given.columns, _as_list(given.ignore))
    paths = [path for name in _as_list(given.file) for path in _matching_paths(name, folder)]
    if not 0 < len(paths) <= MAX_FILES:
        raise InputError(f"{what} names {len(paths):,} files, and must name 1 to {MAX_FILES}.")
    draws = read_draws(paths, titles, given.encoding, given.decimal, given.sheet or None)
    if draws.overlooked:
        notify([_unused_columns_notice(draws, parameters)])
    return draws


def _as_text(value: object) -> object:
    """Return a value with each path in it, also within a list, turned into text.

    A caller in Python may give a Path, where the check of the entry takes only text.
    """
    if isinstance(value, list | tuple):
        return [_as_text(each) for each in value]
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _as_list(names: str | list[str]) -> list[str]:
    return [names] if isinstance(names, str) else names


def _matching_paths(name: str, folder: Path) -> list[Path]:
    """Return the files that a name matches, where * stands for any text.

    They are sorted, so that a seed always draws the same row.
    """
    path = folder / Path(name).expanduser()
    if "*" not in name or os.path.exists(path):
        return [path]
    # Only * is special. The ? and the brackets of glob are escaped, and match themselves.
    pattern = "*".join(glob.escape(part) for part in str(path).split("*"))
    found = sorted(glob.glob(pattern))
    if not found:
        raise InputError(f"no file matches {path}.")
    return [Path(each) for each in found]


def _unused_columns_notice(draws: Draws, parameters: Mapping[str, Parameter]) -> str:
    """Return the notice that some columns are not read, with a guess at one that should be."""
    undrawn = sorted(parameters.keys() - draws.values.keys())
    # The example in the notice has placeholders, unless a guess gives it real names.
    name, title, hint = "PARAMETER", draws.overlooked[0] or "TITLE", ""
    for overlooked in draws.overlooked[:_MAX_TITLES_COMPARED]:
        guess = _intended_parameter(overlooked, undrawn)
        if guess:
            name, title = guess, overlooked
            hint = f" {title!r:.80} is not read. Did you mean {guess!r}?"
            break
    # The example shows how to write an entry that maps a parameter to a column's title.
    example = MAPPING_EXAMPLE.format(file="...", name=name, title=f"{title:.80}")
    return (
        f"{draws.summary(draws.values)}{hint} To draw a parameter from a column, write {example}. "
        'To leave columns out on purpose, list them there as ignore = ["..."].'
    )


def _intended_parameter(title: str, names: list[str]) -> str | None:
    """Return the name that a column's title misspells or contains, if there is one."""
    # Only the start of a title is compared, which bounds the work on a very long one.
    misspelt = nearest(title[:80], names, _MISSPELLING_SIMILARITY)
    if misspelt:
        return misspelt
    # `vector_name` gives beta for beta[1], and the split finds beta in mean_beta.
    for word in (vector_name(title), *title[:80].split("_")):
        if word in names:
            return word
    return None
