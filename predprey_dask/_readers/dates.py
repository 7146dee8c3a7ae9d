"""Every date that one cell may mean. Its column decides among them."""

import re
from contextlib import suppress
from datetime import date, datetime, timedelta
from functools import lru_cache
from typing import NamedTuple

from .marks import unmarked
from .months import is_season, month_number

ORDERS = ("dmy", "mdy", "ymd")
_CLOCK = re.compile(
    r"(?i)(?:,? |T)(?:\d\d?:\d\d(?::\d\d(?:\.\d+)?)?|\d{6}|(?<=T)\d\d(?:\d\d)?)"
    r"(?: ?[ap]m)?(?: ?(?:Z|UTC|GMT|[-+]\d\d:?(?:\d\d)?))?$"
)
# Such as 1,971.5 or 1 971,5. The two marks differ.
_GROUPED_DECIMAL_YEAR = re.compile(r"([12])([,. '])(\d{3})(?!\2)[.,](\d+)", re.ASCII)
_TYPOGRAPHY = str.maketrans("\u2212\u2013\u2014\xa0\u202f", "---  ", "\u200b\ufeff")


class Date(NamedTuple):
    year: int
    month: int = 0  # 0 for the whole year
    day: int = 0  # 0 for the whole month
    season: str = ""
    is_short: bool = False  # the year has no century


class Readings(NamedTuple):
    number: float | None  # a year, a decimal year or a day number
    dates: dict[str, Date]  # under "date", "winter" or an order of day, month and year
    mark: str = ""


@lru_cache(maxsize=2**16)
def readings(cell: str) -> Readings | None:
    if len(cell) > 60 or not any(map(str.isdecimal, cell)):
        return None
    if re.fullmatch(r"\d{4}-\d\d-\d\d", cell) and (
        day := checked(int(cell[:4]), int(cell[5:7]), int(cell[8:]))
    ):
        return Readings(None, {"date": day})  # the usual form in long files, so it goes first
    cell = cell.translate(_TYPOGRAPHY).strip().removeprefix("'")
    for text, mark in ((cell, ""), unmarked(cell)):
        number, dates = _number(text), _dates(_CLOCK.sub("", text))
        if (number is not None or dates) and not re.match(r"(?i)b\.?[cp]|ka|cal", mark):
            return Readings(number, dates, mark)
    return None


def rough_year(cell: str) -> int | None:
    """None for a cell that cannot be a time."""
    if (found := readings(cell)) is None:
        return None
    return int(found.number) if found.number is not None else next(iter(found.dates.values())).year


def is_calendar(cell: str) -> bool:
    """Whether the cell is more likely a time than a measurement."""
    found = readings(cell)
    return found is not None and (found.number is None or 1500 <= found.number <= 2200)


def day_of_year(year: int, day: int) -> Date | None:
    with suppress(ValueError, OverflowError):
        if (found := date(year, 1, 1) + timedelta(day - 1)).year == year:
            return Date(year, found.month, found.day)
    return None


def checked(year: int, month: int, day: int, is_short: bool = False) -> Date | None:
    try:
        date(year + 2000 * is_short, month, day)
    except ValueError:
        return None
    return Date(year, month, day, is_short=is_short)


def _number(text: str) -> float | None:
    if re.fullmatch(r"1[, '][5-9]\d\d|2[, '][01]\d\d", text):
        return float(text[0] + text[2:])
    if match := _GROUPED_DECIMAL_YEAR.fullmatch(text):
        return float(f"{match[1]}{match[3]}.{match[4]}")
    if re.fullmatch(r"[12]\.\d+[eE]\+?0*3", text, re.ASCII):  # as numpy.savetxt writes a year
        return float(text)
    if re.fullmatch(r"-?\d{1,5}([.,]0+)?|\d{3,5}[.,]\d+", text, re.ASCII):
        return float(text.replace(",", "."))
    return None


def _dates(text: str) -> dict[str, Date]:
    found: dict[str, Date | None] = {}
    if match := re.fullmatch(r"(\d{4}|\d\d) ?[-/_] ?(\d{4}|\d\d?)", text):
        end = int(match[1]) + 1
        if end % 10 ** len(match[2]) == int(match[2]):
            is_short = len(match[1]) == 2
            found["winter"] = Date(end % 100 if is_short else end, is_short=is_short)
    if match := re.fullmatch(r"(\d{4})(?:([-/.]) ?(\d\d?)\2 ?(\d\d?)|(\d\d)(\d\d))", text):
        year, month, day = (int(part) for part in match.groups() if part and part.isdecimal())
        found["date"] = checked(year, month, day) if day else _month(match[1], month)
    elif match := re.fullmatch(r"(\d{4})(?:[-/_:Mm]-?(\d\d?)|(\d\d)(?:\.0+)?)", text):
        found["date"] = _month(match[1], int(match[2] or match[3]))
    elif match := re.fullmatch(r"(\d{4})-?(\d{3})", text):
        found["date"] = day_of_year(int(match[1]), int(match[2]))
    elif match := re.fullmatch(r"(\d\d?)[-/](\d{4}|\d\d)|(\d\d)\.((?:1[89]|20)\d\d)", text):
        found["date"] = _month(match[2] or match[4], int(match[1] or match[3]))
    elif match := re.fullmatch(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)", text):
        a, b, c, is_short = int(match[1]), int(match[3]), int(match[4]), len(match[4]) == 2
        found |= {"dmy": checked(c, b, a, is_short), "mdy": checked(c, a, b, is_short)}
        found["ymd"] = checked(a, b, c, True) if is_short and len(match[1]) == 2 else None
    elif re.search(r"[a-zA-Z]", text):
        found["date"] = _worded(text)
    return {form: each for form, each in found.items() if each}


def _month(year: str, month: int) -> Date | None:
    return Date(int(year), month, is_short=len(year) == 2) if 1 <= month <= 12 else None


def _worded(text: str) -> Date | None:
    """Jan-71, 1 January 1971, DJF 1971 or winter 1998/99."""
    year, word = r"(?P<year>\d{4}(?:[-/]\d{2,4})?)", r"(?P<word>[Qq]\d|[a-zA-Z][-a-zA-Z]*)"
    for pattern in (f"{year}[-_/ ]?{word}", f"{word}[-_/ ]{year}"):
        if (match := re.fullmatch(pattern, text)) and is_season(match["word"]):
            label = match["year"]
            whole = Date(int(label)) if len(label) == 4 else _dates(label).get("winter")
            return whole and whole._replace(season=match["word"])
    if match := re.fullmatch(r"(?:(\d\d?)[-/ ]?)?([a-zA-Z]{3,9})\.?[-/ ]?'?(\d\d)", text):
        if month := month_number(match[2]):
            day = match[1] and int(match[1])
            return checked(int(match[3]), month, day, True) if day else _month(match[3], month)
        return None
    years, words = re.findall(r"\d{4}", text), re.findall(r"[a-zA-Z]+", text)
    if len(years) != 1 or not any(map(month_number, words)):
        return None
    from dateutil.parser import parse

    try:
        found = parse(text, default=datetime(1, 1, 1), ignoretz=True)
    except (ValueError, OverflowError):
        return None
    if found.year != int(years[0]) or found.time() != datetime.min.time():
        return None
    return Date(found.year, found.month, found.day if len(re.findall(r"\d+", text)) > 1 else 0)
