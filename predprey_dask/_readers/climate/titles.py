"""Find the titles of a table's columns among the lines above it, and tell what they name."""

import re
from collections.abc import Iterator

from ..marks import is_value
from ..months import NAMES, is_season, month_number
from ..table import Row, is_numeric

_TIMES = (
    r"years?|yr|yyyy|jahr|ann[e\xe9]e|a[n\xf1]o|anno|\xe5r|(water|calendar) ?year",
    r"date|datum|fecha|date ?time|time ?stamp",
    r"time",
    r"winter|season|month|day|period|decimal ?(year|date)|yyyy ?mm( ?dd)?|year ?month",
)
_PROSE = re.compile(r"of|the|and|from|for|by|with|is|are|to|since|as|at")
_WITHIN = 6  # rows above the data


def bare(title: str) -> str:
    """In lower case, and without a unit or a footnote mark."""
    title = re.sub(r"\s*[(\[].*", "", title[:80]).casefold()
    return re.sub(r"[-_/\s]+", " ", title).strip(" #%*.:\"'")


def time_rank(title: str) -> int:
    """From 1 for the surest title of a column of times. 0 for other titles."""
    name = bare(title)
    return next((rank for rank, words in enumerate(_TIMES, 1) if re.fullmatch(words, name)), 0)


def is_comment(row: Row, may_be_data: bool = False) -> bool:
    """In the first column of data, #12 is a site's number and #N/A a missing value."""
    first = row.cells[0]
    return first.startswith("#") and not (may_be_data and re.fullmatch(r"#(\d{1,3}|N/A)", first))


def title_cells(row: Row) -> list[str]:
    """Nothing for a comment that is a sentence."""
    if is_comment(row) and _is_prose(row.cells):
        return []
    first = row.cells[0].lstrip("#% ")
    return row.cells[1:] if row.cells[0] and not first else [first, *row.cells[1:]]


def month_columns(titles: list[str]) -> dict[int, int]:
    """The month of each column that is titled as one."""
    names = [bare(title) for title in titles]
    initials = [name[0] for name in NAMES]
    for start in range(len(names) - 11):
        if names[start : start + 12] == initials:
            return {start + i: i + 1 for i in range(12)}
    found = {i: month_number(re.sub(r"^m(onth)? ?(?=\d)", "", n)) for i, n in enumerate(names)}
    months = {i: month for i, month in found.items() if month}
    named = {i: month for i, month in months.items() if names[i].isalpha()}
    return months if len(set(months.values())) == 12 > len(named) else named


def names_times(titles: list[str]) -> bool:
    periods = len(month_columns(titles)) + sum(map(is_season, titles))
    return periods > 2 or any(0 < time_rank(title) < 4 for title in titles)


def find_titles(
    above: list[Row], widths: range, time: int, lines: list[str]
) -> list[tuple[Row, list[str]]]:
    """The rows that have a title for each column, best first. A header may take several."""
    found = []
    for row in above[: -_WITHIN - 1 : -1]:
        fits = (t for t in _alignments(row, widths, time, lines) if _are_titles(t, time))
        if titles := next(fits, None):
            found.append((row, titles))
    found.sort(key=lambda each: not names_times(each[1]))
    return [each for each in found if len(each[1]) == len(found[0][1])]


def spaced_titles(line: str) -> list[list[str]]:
    """Two more ways to split a line at white space, for titles that are several words long."""
    line = line.strip().lstrip("#% ")
    quoted_or_with_unit = re.findall(r'"[^"]*"|\S+(?: [(\[][^)\]]*[)\]])?', line)
    return [[title.strip('"') for title in quoted_or_with_unit], re.split(r"\s{2,}|\t", line)]


def _is_prose(cells: list[str]) -> bool:
    return any(map(_PROSE.fullmatch, cells))


def _are_titles(titles: list[str], time: int) -> bool:
    if re.search(r"(?i)missing[a-z_ ]{0,20}[:= ]+-?\d", " ".join(titles)):
        return False
    filled = [title for title in titles[time + 1 :] if title]
    is_dated = any(map(str.isdecimal, "".join(titles[: time + 1])))
    are_values = any(map(is_value, filled)) if is_dated else filled and all(map(is_numeric, filled))
    return not are_values or names_times(titles)


def _alignments(row: Row, widths: range, time: int, lines: list[str]) -> Iterator[list[str]]:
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
    ways = [cells]
    if lines:
        ways += spaced_titles(lines[row.line - 1])
    if time == 0 and (month_number(cells[0]) or is_season(cells[0])) and len(cells) == width - 1:
        yield ["", *cells]
    yield from (way for way in ways if len(way) == width)
    if names_times(cells) and len(cells) > width:
        is_positional = not lines or len(cells) in widths
        if is_positional or (starts_with_time and len(month_columns(cells)) == 12):
            yield cells
    for way in ways:
        spare = width - len(way)
        if lines and 0 < spare < 3 and time_rank(way[0]) > 1:  # a date in several words
            yield [way[0]] * (spare + 1) + way[1:]
        elif spare == 1 and may_lack_first and (len(way) > 1 or lines):
            yield ["", *way]
