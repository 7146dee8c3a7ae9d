"""Apply the options that name a column before the layout is known: date_column and select."""

import re

from ..._errors import InputError, unknown
from ..dates import readings
from ..marks import is_value
from ..table import Row, is_numeric, listed
from .reading import Reading
from .titles import bare, is_comment, names_times, spaced_titles, title_cells

_HEADER_WITHIN = 2000  # rows
_DATA_WITHIN = 4  # rows below the titles, which may take several lines


def locate(
    wanted: str | int, rows: list[Row], lines: list[str], reading: Reading
) -> tuple[int, Row | None]:
    """Return the column with a title or a number from 1, and any row in which that title stands."""
    title = str(wanted).strip()
    headers = header_rows(rows, lines)
    for spelling in (str, str.casefold, bare):
        for row, titles in headers:
            alike = [i for i, each in enumerate(titles) if spelling(each) == spelling(title) != ""]
            if len(alike) > 1:
                raise reading.error(
                    row.line,
                    f"columns {listed(str(i + 1) for i in alike)} share the title {title!r:.40}. "
                    "Give one of these numbers instead.",
                )
            if alike:
                return alike[0], row
    width = max((len(row.cells) for row in rows[:_HEADER_WITHIN]), default=0)
    if title.isdecimal() and 1 <= int(title[:9]) <= width:
        return int(title) - 1, None
    if not headers:
        raise InputError(
            f"{reading.where} has no column {title!r:.40}: no titles stand over rows of values. "
            "In a table with no titles, give the column's number, from 1."
        )
    raise unknown(f"column of {reading.where}:", title, filter(None, headers[0][1]))


def selected_rows(
    rows: list[Row], lines: list[str], reading: Reading
) -> tuple[list[Row], frozenset[int]]:
    """Return the rows less those of other stations, and the columns that tell stations apart."""
    places = {key: locate(key, rows, lines, reading) for key in reading.select}
    for key, wanted in reading.select.items():
        column, header = places[key]
        data = [row for row in rows if _is_data(row, column, header)]
        labels = dict.fromkeys(row.cells[column] for row in data)
        chosen = matching_labels(str(wanted), list(labels))
        if not chosen:
            raise unknown(f"{key:.40} in {reading.where}:", wanted, filter(None, labels))
        kept = [i for i, row in enumerate(data) if row.cells[column] in chosen]
        if len(kept) == 1 and kept[0] + 1 < len(data) and not data[kept[0] + 1].cells[column]:
            raise reading.error(
                data[kept[0] + 1].line, f"{key:.40} is empty. Write it on every row."
            )
        others = {row.line for row in data if row.cells[column] not in chosen}
        rows = [row for row in rows if row.line not in others]
    return rows, frozenset(column for column, _ in places.values())


def matching_labels(wanted: str, labels: list[str]) -> list[str]:
    """Return the label itself, or else those that differ in case or in how a number is written."""
    wanted = wanted.strip()
    if wanted in labels:
        return [wanted]
    return [label for label in labels if _label_key(label) == _label_key(wanted)]


def _label_key(label: str) -> str | float:
    if re.fullmatch(r"-?\d{1,15}([.,]\d+)?", label, re.ASCII):
        return float(label.replace(",", "."))
    return label.casefold()


def _is_data(row: Row, column: int, header: Row | None) -> bool:
    """Return whether a row is below any header, reaches the column, and has a number or a date."""
    if len(row.cells) <= max(column, 1) or is_comment(row, may_be_data=True):
        return False
    if header is not None and (row.line <= header.line or row.cells == header.cells):
        return False
    return any(is_numeric(cell) or readings(cell) for cell in row.cells)


def header_rows(rows: list[Row], lines: list[str]) -> list[tuple[Row, list[str]]]:
    """Return the rows that have a title for each cell of a row of values below, the best first."""
    headers = []
    rows = rows[:_HEADER_WITHIN]
    for position, row in enumerate(rows):
        cells = title_cells(row)
        if len(cells) < 2 or (is_value(cells[-1]) and not names_times(cells)):
            continue
        below = rows[position + 1 : position + 1 + _DATA_WITHIN]
        widths = [len(each.cells) for each in below if any(map(is_value, each.cells))]
        ways = [cells, *spaced_titles(lines[row.line - 1])] if lines else [cells]
        for titles in ways:
            if len(titles) in widths and (names_times(titles) or not _is_mostly_values(titles)):
                headers.append((row, titles))
                break
    # A caption can have as many words as the table has columns, but it stands above the titles.
    first_line = headers[0][0].line if headers else 0
    top = [each for each in headers if each[0].line <= first_line + _DATA_WITHIN]
    top.sort(key=lambda each: (any(map(is_value, each[1])), -each[0].line))
    return top + headers[len(top) :]


def _is_mostly_values(cells: list[str]) -> bool:
    return 2 * sum(map(is_value, cells)) > len(cells)
