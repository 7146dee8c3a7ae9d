"""Find the titles of a table's columns among the lines above it, and tell what they name.

The argument `time` is the index of the column of times. `lines` is the text of the file if only
white space separates its cells, and is otherwise empty.
"""

import re
from collections.abc import Iterator

from ..marks import is_value
from ..months import NAMES, is_season, month_number
from ..table import Row, is_numeric

# These are the titles that a column of times may have, with the surest first. See `time_rank`.
_TIME_TITLES = (
    r"years?|yr|yyyy|jahr|ann[e\xe9]e|a[n\xf1]o|anno|\xe5r|(water|calendar) ?year",
    r"date|datum|fecha|date ?time|time ?stamp",
    r"time",
    r"winter|season|month|day|period|decimal ?(year|date)|yyyy ?mm( ?dd)?|year ?month",
)
_WORD_OF_PROSE = re.compile(r"of|the|and|from|for|by|with|is|are|to|since|as|at")
_MOST_HEADER_ROWS = 6  # titles are looked for in this many rows above the data


def bare(title: str) -> str:
    """Return a title in lower case, and without a unit or a footnote mark."""
    title = re.sub(r"\s*[(\[].*", "", title[:80]).casefold()
    return re.sub(r"[-_/\s]+", " ", title).strip(" #%*.:\"'")


def time_rank(title: str) -> int:
    """Return how surely a title is that of a column of times, or 0 if it is not.

    The rank is 1 for a year, 2 for a date, 3 for a time, and 4 for a month, a season or the like.
    """
    name = bare(title)
    for rank, pattern in enumerate(_TIME_TITLES, 1):
        if re.fullmatch(pattern, name):
            return rank
    return 0


def is_sure_time_title(title: str) -> bool:
    """Return whether a title says year, date or time, and not just month, season or the like."""
    return 0 < time_rank(title) < len(_TIME_TITLES)


def is_comment(row: Row, may_be_data: bool = False) -> bool:
    """Return whether a row is a comment.

    In a row that `may_be_data`, #12 is the number of a site and #N/A is a missing value.
    """
    first = row.cells[0]
    return first.startswith("#") and not (may_be_data and re.fullmatch(r"#(\d{1,3}|N/A)", first))


def title_cells(row: Row) -> list[str]:
    """Return a row's cells without any comment sign, or none for a comment that is a sentence."""
    if is_comment(row) and _is_prose(row.cells):
        return []
    first = row.cells[0].lstrip("#% ")
    if row.cells[0] and not first:  # the first cell was only a comment sign
        return row.cells[1:]
    return [first, *row.cells[1:]]


def month_columns(titles: list[str]) -> dict[int, int]:
    """Return the month of each column that is titled as one, by the index of the column."""
    names = [bare(title) for title in titles]
    initials = [name[0] for name in NAMES]
    for start in range(len(names) - 11):
        if names[start : start + 12] == initials:
            return {start + i: i + 1 for i in range(12)}
    months = {}
    for column, name in enumerate(names):
        month = month_number(re.sub(r"^m(onth)? ?(?=\d)", "", name))  # as in M1 or month 1
        if month:
            months[column] = month
    named = {column: month for column, month in months.items() if names[column].isalpha()}
    # Numbers count as months only if they are needed to make up all twelve.
    if len(set(months.values())) == 12 and len(named) < 12:
        return months
    return named


def names_times(titles: list[str]) -> bool:
    """Return whether titles include that of a time, or at least three months or seasons."""
    periods = len(month_columns(titles)) + sum(map(is_season, titles))
    return periods > 2 or any(map(is_sure_time_title, titles))


def find_titles(
    above: list[Row], widths: range, time: int, lines: list[str]
) -> list[tuple[Row, list[str]]]:
    """Return the rows that have a title for each column, each with those titles, best first.

    A header may take several rows. `widths` runs from the usual number of cells in a row of data to
    the greatest.
    """
    found = []
    for row in reversed(above[-_MOST_HEADER_ROWS:]):
        for titles in _alignments(row, widths, time, lines):
            if _are_titles(titles, time):
                if titles:
                    found.append((row, titles))
                break
    # Titles that name times are best, and otherwise those nearest to the data.
    found.sort(key=lambda each: not names_times(each[1]))
    return [each for each in found if len(each[1]) == len(found[0][1])]


def spaced_titles(line: str) -> list[list[str]]:
    """Return two more ways to split a line at white space, for titles of several words.

    The first keeps quoted titles and units whole, and the second splits only at wide gaps.
    """
    line = line.strip().lstrip("#% ")
    quoted_or_with_unit = re.findall(r'"[^"]*"|\S+(?: [(\[][^)\]]*[)\]])?', line)
    return [[title.strip('"') for title in quoted_or_with_unit], re.split(r"\s{2,}|\t", line)]


def _is_prose(cells: list[str]) -> bool:
    return any(map(_WORD_OF_PROSE.fullmatch, cells))


def _are_titles(titles: list[str], time: int) -> bool:
    """Return whether cells are titles, and neither values nor a note of a missing-value code."""
    if re.search(r"(?i)missing[a-z_ ]{0,20}[:= ]+-?\d", " ".join(titles)):
        return False
    filled = [title for title in titles[time + 1 :] if title]
    is_dated = any(map(str.isdecimal, "".join(titles[: time + 1])))
    if is_dated:
        are_values = any(map(is_value, filled))
    else:
        are_values = bool(filled) and all(map(is_numeric, filled))
    return not are_values or names_times(titles)


def _alignments(row: Row, widths: range, time: int, lines: list[str]) -> Iterator[list[str]]:
    """Yield each way in which a row's cells could stand over the columns, the likeliest first."""
    cells, width = title_cells(row), widths[0]
    if not cells:
        return
    if re.search(r"\d\d", cells[0]) and any(map(is_value, cells[1:])) and not names_times(cells):
        return  # data with a broken date
    starts_with_time = time_rank(cells[0]) > 0 and not is_season(cells[0])
    is_caption = _is_prose(cells) or any(re.fullmatch(r"\W*[\d.,-]+\W*", cell) for cell in cells)
    if time == 0:
        may_lack_first = not starts_with_time and not is_caption
    else:  # R gives no title to its row numbers
        may_lack_first = time <= len(cells) and time_rank(cells[time - 1]) == 1
    splits = [cells]
    if lines:
        splits += spaced_titles(lines[row.line - 1])
    starts_with_period = month_number(cells[0]) or is_season(cells[0])
    if time == 0 and starts_with_period and len(cells) == width - 1:
        yield ["", *cells]  # the years have no title
    yield from (split for split in splits if len(split) == width)
    if names_times(cells) and len(cells) > width:  # most rows lack their last values
        is_positional = not lines or len(cells) in widths
        if is_positional or (starts_with_time and len(month_columns(cells)) == 12):
            yield cells
    for split in splits:
        lacking = width - len(split)
        if lines and 0 < lacking < 3 and time_rank(split[0]) > 1:  # a date in several words
            yield [split[0]] * (lacking + 1) + split[1:]
        elif lacking == 1 and may_lack_first and (len(split) > 1 or lines):
            yield ["", *split]
