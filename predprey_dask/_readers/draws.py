"""Read draws of parameters, such as a posterior sample, from one file or from one per chain."""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from .._errors import InputError, unknown
from .inference_data import read_posterior
from .parameter_table import MAX_BYTES, NoHeaderError, read_parameter_table
from .parameter_titles import ParameterTitles, is_bookkeeping, plain_title, vector_name
from .table import listed
from .text import is_netcdf, read_bytes
from .workbook import refuse_sheet

MAPPING_EXAMPLE = 'table = {{ file = "{file}", columns = {{ {name} = "{title}" }} }}'
_MOST_ELEMENTS_LISTED = 3  # of one vector


@dataclass(frozen=True)
class Draws:
    source: str
    values: dict[str, np.ndarray]  # by parameter
    titles: dict[str, str]  # of each parameter's column
    unused: list[str]  # titles
    overlooked: list[str]  # those of the unused that are neither bookkeeping nor ignored on purpose
    notes: list[str]

    def summary(self, drawn: Collection[str]) -> str:
        """Return sentences on which columns are used, if only those in `drawn` are drawn."""
        used, unused = [], list(self.unused)
        for name, title in self.titles.items():
            if name not in drawn:
                unused.append(title)
            else:
                used.append(name if name == title else f"{title} for {name}")
        count = len(next(iter(self.values.values())))
        sentences = [f"{self.source}: {count:,} draw(s)."]
        sentences.append(f"Columns used: {listed(used, len(used)) or 'none'}.")
        if unused:
            # What may have been overlooked comes first, since a long list is cut short.
            unused.sort(key=is_bookkeeping)
            sentences.append(f"Not used: {listed(_with_vectors_joined(unused), 30)}.")
        return " ".join(sentences + self.notes)


def read_draws(
    paths: Sequence[Path],
    titles: ParameterTitles,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | int | None = None,
) -> Draws:
    """Return the draws of all the files, one file after another."""
    files = [_read_file(path, titles, encoding, decimal, sheet) for path in paths]
    first = files[0]
    if len(files) == 1:
        return first
    for each in files:
        if each.values.keys() != first.values.keys():
            raise InputError(
                f"{first.source} has draws of {listed(first.values)}, but {each.source} of "
                f"{listed(each.values)}. The files of one table must hold the same parameters."
            )
    notes = Counter(note for each in files for note in each.notes)
    return replace(
        first,
        source=listed(each.source for each in files),
        values={name: np.concatenate([f.values[name] for f in files]) for name in first.values},
        unused=list(dict.fromkeys(title for each in files for title in each.unused)),
        overlooked=list(dict.fromkeys(title for each in files for title in each.overlooked)),
        notes=[f"In {count} file(s): {note}" for note, count in notes.items()],
    )


def _read_file(
    path: Path,
    titles: ParameterTitles,
    encoding: str | None,
    decimal: str | None,
    sheet: str | int | None,
) -> Draws:
    """Read the draws of one NetCDF file or table, and note which of its columns are not used."""
    data = read_bytes(path, MAX_BYTES)
    example = MAPPING_EXAMPLE.format(file=path.name, name="PARAMETER", title="TITLE")
    advice = f"To give a parameter a column of another title, write {example}."
    notes: list[str] = []
    if is_netcdf(data):
        refuse_sheet(path, sheet)
        header, columns, values = read_posterior(data, path, titles)
    else:
        try:
            table = read_parameter_table(data, path, titles, encoding, decimal, sheet)
        except NoHeaderError as error:
            if titles.chosen:
                advice = f"Nor has it a column titled {listed(titles.chosen.values())}."
            raise InputError(f"{error} {advice}") from None
        if table.doubts:
            raise InputError(
                f"{path}: {table.doubts[0].finding}. Keep only the header and the draws."
            )
        header, columns, values, notes = table.header, table.columns, table.values, table.notes
    header = [plain_title(title) for title in header]
    for name, title in titles.chosen.items():
        if name not in columns:
            raise unknown(f"column of {path}:", title, filter(None, header))
    if not columns:
        raise InputError(
            f"{path} has no variable named after a parameter, only "
            f"{listed(_with_vectors_joined(header))}. {advice}"
        )
    used = set(columns.values())
    unused = [column for column in range(len(header)) if column not in used]
    overlooked = []
    for column in unused:
        # A column with no title holds the rows' names only if it comes first.
        is_expected = is_bookkeeping(header[column]) if header[column] else column == 0
        if not is_expected and not titles.is_ignored(header[column]):
            overlooked.append(header[column])
    return Draws(
        source=path.name,
        values=values,
        titles={name: header[column] for name, column in columns.items()},
        unused=[header[column] or f"column {column + 1}" for column in unused],
        overlooked=overlooked,
        notes=notes,
    )


def _with_vectors_joined(titles: list[str]) -> list[str]:
    """Return the titles with each long vector as one entry, so that it hides no later column."""
    vectors: dict[str, list[str]] = {}
    for title in titles:
        vectors.setdefault(vector_name(title), []).append(title)
    entries = []
    for elements in vectors.values():
        if len(elements) > _MOST_ELEMENTS_LISTED:
            entries.append(f"{elements[0]} to {elements[-1]}")
        else:
            entries += elements
    return entries
