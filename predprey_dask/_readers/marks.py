"""What stands beside a number or in its place: footnote marks, flags and signs of absence."""

import re

from .table import is_numeric

# This matches a cell that stands for a missing value, which includes an empty one.
ABSENT = re.compile(
    r"|\*+|[-\u2013\u2014]+|\.{1,3}|\u2026|\?|#?n/?a|n\.[ad]\.|nan|null|none|missing|no data",
    re.IGNORECASE,
)
# These include daggers, section and paragraph signs, and superscript digits and letters.
_SIGNS = r"*#?!^+\u2020\u2021\xa7\xb6\xb9\xb2\xb3\u2070-\u2079\u1d43-\u1d5b"
# A mark is some of those signs, a note in brackets or parentheses, or one letter.
MARK = re.compile(rf"[{_SIGNS}]{{1,4}}|\[\w{{1,12}}\]|\((?:\d|[^\W\d][^()]{{0,40}})\)|[a-zA-Z]\)?")
# The groups are any signs before a number, the number, and a mark, a unit or words after it. A last
# O, l or I is no mark, as it may be a mistyped digit. Nor is a last s, since 1970s is a decade.
_MARKED = re.compile(
    rf"([*\u2020\u2021~]{{0,3}})(.*\d)(?![OolIs]$)"
    rf"(\s*(?:{MARK.pattern})|\s*\xb0[CF]|\s+[^\W\d][^\d]{{0,40}}|)"
)
# A note such as [12] or (1) holds digits, which `_MARKED` would take for part of the number.
_WITH_NUMBERED_NOTE = re.compile(r"(.*\d)\s*(\[\w{1,12}\]|\(\d\))")
_LONGEST_MARKED_CELL = 80  # characters. This bounds the time that the patterns take.


def unmarked(cell: str) -> tuple[str, str]:
    """Split a cell into a number or a date, and the mark or the words that were attached to it."""
    if len(cell) > _LONGEST_MARKED_CELL or cell.isdecimal() or is_numeric(cell):
        return cell, ""
    if found := _WITH_NUMBERED_NOTE.fullmatch(cell):
        return found[1], found[2]
    if found := _MARKED.fullmatch(cell):
        before, number, after = found.groups()
        return number, (before + after).strip()
    return cell, ""


def is_value(cell: str) -> bool:
    """Return whether a cell is a number, with or without a mark."""
    return is_numeric(cell) or is_numeric(unmarked(cell)[0])
