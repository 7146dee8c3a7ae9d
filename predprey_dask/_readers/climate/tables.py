"""Split a climate record into tables. A line that looks like data is used, refused or noted.

The argument `time` is the index of the column of times.
"""

import re
from collections import Counter
from dataclasses import dataclass, field
from itertools import pairwise

from ..._errors import InputError
from ..dates import is_calendar, rough_year
from ..marks import is_value
from ..months import month_number
from ..table import SPREADSHEET_ERROR, Row, is_numeric
from .reading import Reading
from .rows import Grid, has_time, is_dated
from .titles import is_comment, names_times, title_cells

# This matches the start of a line that sums up the data, or of a footer.
_SUMMARY = re.compile(
    r"(?i)\W*(mean|average|avg|median|(grand |sub)?total|sum|min|max|std|st\.? ?dev|sd\b|normal"
    r"|long.term|count|n\b|rows|page|missing|\d{4} ?[-\u2013] ?\d{4}\b)"
)
_NO_NUMBER = re.compile(r"(?i)nan|n/?a|-?inf")
_CODE = r"(-?\d+(?:[.,]\d+)?(?:e[-+]?\d+)?)"
# This matches "missing = -99" and "-99 means missing". One of its two groups is the code.
_DECLARED_CODE = re.compile(
    rf"(?i)missing[a-z_ ]{{0,20}}[:=,;\t ]+\"?{_CODE}"
    rf"|(?<![\w.]){_CODE} ?(?:=|means|marks|denotes|indicates) ?(?:a )?missing"
)
_MOST_LINES_QUOTED = 8  # in the notes. Further lines that are not used are only numbered.


@dataclass
class Table:
    """The rows of data of one table, and the other rows above, between and below them."""

    above: list[Row]
    data: list[Row] = field(default_factory=list)
    between: list[Row] = field(default_factory=list)
    below: list[Row] = field(default_factory=list)

    @property
    def caption(self) -> str:
        """Return the last line shortly above the data that is not a line of titles, if any is."""
        captions = [row for row in self.above[-4:] if not names_times(title_cells(row))]
        return _text(captions[-1]).strip("#: ") if captions else ""


def choose_table(grid: Grid, reading: Reading) -> tuple[Table, list[str]]:
    """Return the table to read, and the missing-value codes that the text around it declares."""
    tables = _split_into_tables(grid, reading)
    if not tables:
        raise InputError(
            f"{reading.where} has no rows with a year or a date such as 1950-01, and a value. If "
            "the dates are not in the first column, name theirs with the option date_column."
        )
    table = _chosen_table(tables, reading)
    unused_lines = []
    for other in tables:
        if other is not table:
            unused_lines += [row.line for row in other.data]
    reading.note_lines("Other tables, not used", unused_lines)
    return table, _declared_codes(table, tables, grid.time)


def _declared_codes(table: Table, tables: list[Table], time: int) -> list[str]:
    """Return the missing-value codes that are named around a table, or at an end of the file."""
    margins = tables[0].above + table.between + tables[-1].below
    if table is not tables[0]:
        margins = table.above + margins
    declared = []
    for row in margins:
        for code_after, code_before in _DECLARED_CODE.findall(_text(row)):
            declared.append(code_after or code_before)
    # A number alone on the line below the data is a code too, unless it is the next year.
    cells = [cell for cell in table.below[0].cells if cell] if table.below else []
    if len(cells) == 1:
        next_year = (rough_year(table.data[-1].cells[time]) or 0) + 1
        if is_numeric(cells[0]) and cells[0] != str(next_year):
            declared.append(cells[0])
    return declared


def account_for_others(table: Table, titles: list[Row], time: int, reading: Reading) -> None:
    """Refuse the lines around the data that look like more of it, and note the rest."""
    others = [row for row in table.above + table.between + table.below if row not in titles]
    for row in others:
        if _has_lost_its_date(row, table, time) or _looks_like_data(row, table, titles, time):
            raise misfit(row, reading)
    for row in table.data + titles:
        if any(_holds_data(cell.partition("\n")[2]) for cell in row.cells if "\n" in cell):
            raise reading.error(row.line, "a quote is left open, and takes in the rows below it.")
    reading.note_lines("Text, not used", [r.line for r in others if not _has_number(r)])
    numbered = [row for row in others if _has_number(row) and not _DECLARED_CODE.search(_text(row))]
    reading.notes += [
        f"Line {row.line}, not used: {_text(row):.60}" for row in numbered[:_MOST_LINES_QUOTED]
    ]
    reading.note_lines("Also not used", [row.line for row in numbered[_MOST_LINES_QUOTED:]])


def _looks_like_data(row: Row, table: Table, titles: list[Row], time: int) -> bool:
    """Return whether a row that was not taken for data may be data with a mistake in it."""
    text = _text(row)
    first, last = table.data[0], table.data[-1]
    if is_comment(row) or _SUMMARY.match(text) or _DECLARED_CODE.search(text):
        return False
    if row.line < first.line and _is_year_range(row, first):
        return False
    if _holds_data(text):
        return True

    # Otherwise it must be near the data, below any titles, and have values in the same columns.
    title_line = min((each.line for each in titles), default=0)
    is_beside = row.line in (first.line - 1, last.line + 1) or title_line < row.line < first.line
    label = row.cells[time] if time < len(row.cells) else ""
    if label.isalpha() or label.endswith((":", "=")):  # it may be a fact about the station
        is_near = is_beside and label.isalpha() and (bool(titles) or row.line > last.line)
    else:
        is_near = is_beside or row.line > last.line
    neighbour = first if row.line < first.line else last
    return is_near and row.line > title_line and _resembles_data(row, neighbour, time)


def misfit(row: Row, reading: Reading, expected: str = "a date and values") -> InputError:
    """Return the error for a row that does not fit its table, for the caller to raise."""
    return reading.error(
        row.line,
        f"expected {expected}, but found {_text(row)!r:.80}. Mend the line, or start it with #.",
    )


def _text(row: Row) -> str:
    return " ".join(filter(None, row.cells))


def _has_number(row: Row) -> bool:
    return re.search(r"\d", _text(row)) is not None


def _holds_data(text: str) -> bool:
    """Return whether a line, split in any way, has a likely year and then mostly values."""
    for line in text.split("\n"):
        first, *rest = re.split(r"[\s;|]+|,+(?!\d+\s)", line.strip(" \t,;|"))
        is_year = is_calendar(first) or re.fullmatch(r"\D{0,3}(1[5-9]|20)\d\d\D{0,12}", first)
        if is_year and rest and 2 * sum(map(is_value, rest)) > len(rest):
            return True
    return False


def _resembles_data(row: Row, data: Row, time: int) -> bool:
    """Return whether a row has values where a row of data has them, whatever its date is."""
    places = [i for i, cell in enumerate(data.cells) if i != time and is_value(cell)]
    found = sum(is_value(cell) for i, cell in enumerate(row.cells) if i in places)
    width_difference = abs(len(row.cells) - len(data.cells))
    if "".join(row.cells[time : time + 1]).isalpha():  # more likely a sentence
        return not width_difference and 2 * found > len(places)
    return width_difference <= 1 and found > 0 and 2 * found >= len(places)


def _has_lost_its_date(row: Row, table: Table, time: int) -> bool:
    """Return whether a row next to the data has values, and NaN or the like for its date."""
    label = "".join(row.cells[time : time + 1])
    if not _NO_NUMBER.fullmatch(label) and not SPREADSHEET_ERROR.fullmatch(label):
        return False
    ends = (table.data[0], table.data[-1])
    return any(abs(row.line - end.line) == 1 and _resembles_data(row, end, time) for end in ends)


def _is_year_range(row: Row, first: Row) -> bool:
    """Return whether a row has only the first year of the data and one more whole number.

    Some files give their first and last year so, above the `first` row of data.
    """
    years = list(filter(None, row.cells))
    is_pair = len(years) == 2 < len(first.cells) and years[1].isdecimal()
    return is_pair and years[0] == first.cells[0]


def _data_lines(grid: Grid) -> set[int]:
    """Return the numbers of the lines that hold data."""
    rows, time = grid.rows, grid.time
    dated = [row for row in rows if is_dated(row, time)]
    if len(dated) > 1 and _is_year_range(dated[0], dated[1]):
        del dated[0]
    lines = {row.line for row in dated}
    widths = Counter(len(row.cells) for row in dated)
    # A date with words for a value is data to be mended, not a title to be skipped.
    for ordered in (rows, rows[::-1]):
        for known, row in pairwise(ordered):
            if known.line in lines and row.line not in lines and has_time(row, time):
                known_year, year = (rough_year(each.cells[time]) or 0 for each in (known, row))
                if abs(known_year - year) <= 1 and widths[len(row.cells)] and not is_comment(row):
                    lines.add(row.line)
    return lines


def _split_into_tables(grid: Grid, reading: Reading) -> list[Table]:
    """Return the tables of a file. The rows between two tables count as above the second."""
    data = _data_lines(grid)
    tables: list[Table] = []
    pending: list[Row] = []  # the rows since the last row of data
    seen: set[tuple[str, int | None]] = set()  # the times of the last table, with any month
    for row in grid.rows:
        if row.line not in data:
            pending.append(row)
            continue
        after = row.cells[grid.time + 1 :]
        key = row.cells[grid.time], month_number(after[0]) if len(after) > 1 else None
        if not tables or _starts_new_table(
            tables[-1], pending, row, key in seen, grid.time, reading
        ):
            if tables:
                tables[-1].below = pending[: _count_before_titles(pending)]
            tables.append(Table(pending))
            seen.clear()
        else:
            tables[-1].between += [each for each in pending if not _is_repeat(each, tables[-1])]
        tables[-1].data.append(row)
        seen.add(key)
        pending = []
    if tables:
        tables[-1].below = [row for row in pending if not _is_repeat(row, tables[-1])]
    return tables


def _count_before_titles(rows: list[Row]) -> int:
    """Return how many of the rows between two tables come before the second's titles."""
    return next((i for i, row in enumerate(rows) if names_times(title_cells(row))), len(rows))


def _is_repeat(row: Row, table: Table) -> bool:
    """Return whether a row repeats one shortly above the table, as the header of a page does."""
    return any(row.cells == each.cells for each in table.above[-50:])


def _starts_new_table(
    table: Table, pending: list[Row], row: Row, is_seen: bool, time: int, reading: Reading
) -> bool:
    """Return whether a row of data starts a new table, and refuse stray text within a table.

    `pending` are the rows since the last row of data, and `is_seen` says whether the table already
    has this time. After a break, a repeated time or new titles start a new table.
    """
    last = table.data[-1]
    if not pending and row.line == last.line + 1:
        return False
    if is_seen and (row.cells[time] != last.cells[time] or len(table.data) == 1 < len(pending)):
        return True
    new = [each for each in pending if not _is_repeat(each, table)]
    if any(names_times(title_cells(each)) and len(each.cells) == len(row.cells) for each in new):
        return True
    new = [each for each in new if not is_comment(each) and not _SUMMARY.match(_text(each))]
    new = [each for each in new if _text(each).strip("-=_+| ")]  # leave out ruled lines
    if new and any(names_times(title_cells(each)) for each in pending):
        return True
    if new:
        raise misfit(new[0], reading)
    return False


def _chosen_table(tables: list[Table], reading: Reading) -> Table:
    """Return the table that the option `table` gives by number or caption, or the only one."""
    if reading.table is None and len(tables) == 1:
        return tables[0]
    wanted = str(reading.table).strip().casefold()
    if wanted.isdecimal() and 1 <= int(wanted[:9]) <= len(tables):
        return tables[int(wanted[:9]) - 1]
    named = [table for table in tables if table.caption.casefold() == wanted]
    if reading.table is not None and len(named) == 1:
        return named[0]
    choices = []
    for number, table in enumerate(tables[:12], 1):
        about = f"lines {table.data[0].line} to {table.data[-1].line}"
        if table.caption:
            about += f", {table.caption!r:.40}"
        choices.append(f"{number} ({about})")
    listed = ", ".join(choices)
    count = {1: "one table", 2: "two tables"}.get(len(tables), f"{len(tables)} tables")
    raise InputError(
        f"{reading.where} holds {count}. Choose by number with the option table: {listed}."
    )
