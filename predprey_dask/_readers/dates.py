"""Every date that one cell may mean. Its column decides among them."""

import re
from contextlib import suppress
from datetime import date, datetime, timedelta
from functools import lru_cache
from typing import NamedTuple

from .marks import unmarked
from .months import is_season, month_number

ORDERS = ("dmy", "mdy", "ymd")
# This matches a time of day at the end of a date, with any am, pm or time zone.
_CLOCK = re.compile(
    r"(?i)(?:,? |T)(?:\d\d?:\d\d(?::\d\d(?:\.\d+)?)?|\d{6}|(?<=T)\d\d(?:\d\d)?)"
    r"(?: ?[ap]m)?(?: ?(?:Z|UTC|GMT|[-+]\d\d:?(?:\d\d)?))?$"
)
# This matches a year such as 1,971.5 or 1 971,5, in which the two separators differ.
_GROUPED_DECIMAL_YEAR = re.compile(r"([12])([,. '])(\d{3})(?!\2)[.,](\d+)", re.ASCII)
# This turns typographic dashes and spaces into ASCII, and drops invisible characters.
_TYPOGRAPHY = str.maketrans("\u2212\u2013\u2014\xa0\u202f", "---  ", "\u200b\ufeff")
# A number with such a mark, as in 500 BC or 12 ka, is counted backwards and is no date.
_AGE_MARK = re.compile(r"(?i)b\.?[cp]|ka|cal")
_LONGEST_DATE = 60  # characters
# A bare number in this range is more likely a year than a measurement.
_EARLIEST_LIKELY_YEAR, _LATEST_LIKELY_YEAR = 1500, 2200


class Date(NamedTuple):
    year: int
    month: int = 0  # 0 for the whole year
    day: int = 0  # 0 for the whole month
    season: str = ""
    is_short: bool = False  # the year has no century


class Readings(NamedTuple):
    """All that one cell may mean as a time."""

    number: float | None  # a year, a decimal year or a day number
    dates: dict[str, Date]  # under "date", "winter" or an order of day, month and year
    mark: str = ""  # a footnote mark or a flag that was attached to it


# A file is gone through several times, so the cache must hold all the dates of a long daily record.
@lru_cache(maxsize=2**18)
def readings(cell: str) -> Readings | None:
    """Return all that a cell may mean as a time, or None if it cannot be one."""
    if len(cell) > _LONGEST_DATE or not any(map(str.isdecimal, cell)):
        return None
    # This is the usual form in long files, so it is tried first.
    if re.fullmatch(r"\d{4}-\d\d-\d\d", cell):
        day = checked(int(cell[:4]), int(cell[5:7]), int(cell[8:]))
        if day:
            return Readings(None, {"date": day})
    cell = cell.translate(_TYPOGRAPHY).strip().removeprefix("'")
    for text, mark in ((cell, ""), unmarked(cell)):
        number, dates = _number(text), _dates(_CLOCK.sub("", text))
        if (number is not None or dates) and not _AGE_MARK.match(mark):
            return Readings(number, dates, mark)
    return None


def rough_year(cell: str) -> int | None:
    """Return the year of one of a cell's readings, or None if it cannot be a time."""
    found = readings(cell)
    if found is None:
        return None
    if found.number is not None:
        return int(found.number)
    return next(iter(found.dates.values())).year


def is_calendar(cell: str) -> bool:
    """Return whether a cell is more likely a time than a measurement."""
    found = readings(cell)
    if found is None:
        return False
    return found.number is None or _EARLIEST_LIKELY_YEAR <= found.number <= _LATEST_LIKELY_YEAR


def day_of_year(year: int, day: int) -> Date | None:
    """Return the date of a day that is counted from 1 in its year, or None if there is none."""
    with suppress(ValueError, OverflowError):
        found = date(year, 1, 1) + timedelta(day - 1)
        if found.year == year:
            return Date(year, found.month, found.day)
    return None


def checked(year: int, month: int, day: int, is_short: bool = False) -> Date | None:
    """Return the date if the calendar has it, or else None. A short year counts from 2000."""
    try:
        date(year + 2000 if is_short else year, month, day)
    except ValueError:
        return None
    return Date(year, month, day, is_short=is_short)


def _number(text: str) -> float | None:
    """Return the number in a cell that may be a year, a decimal year or a day number."""
    if re.fullmatch(r"1[, '][5-9]\d\d|2[, '][01]\d\d", text):  # such as 1,971
        return float(text[0] + text[2:])
    if match := _GROUPED_DECIMAL_YEAR.fullmatch(text):
        return float(f"{match[1]}{match[3]}.{match[4]}")
    if re.fullmatch(r"[12]\.\d+[eE]\+?0*3", text, re.ASCII):  # as numpy.savetxt writes a year
        return float(text)
    if re.fullmatch(r"-?\d{1,5}([.,]0+)?|\d{3,5}[.,]\d+", text, re.ASCII):
        return float(text.replace(",", "."))
    return None


def _dates(text: str) -> dict[str, Date]:
    """Return the dates that a text may mean, under the keys of `Readings.dates`."""
    found: dict[str, Date | None] = {"winter": _winter(text)}
    if match := re.fullmatch(r"(\d{4})(?:([-/.]) ?(\d\d?)\2 ?(\d\d?)|(\d\d)(\d\d))", text):
        # This is 1971-01-31 or 19710131. Day 0 stands for the whole month.
        year, month, day = (int(part) for part in match.groups() if part and part.isdecimal())
        found["date"] = checked(year, month, day) if day else _month(match[1], month)
    elif match := re.fullmatch(r"(\d{4})(?:[-/_:Mm]-?(\d\d?)|(\d\d)(?:\.0+)?)", text):
        # This is 1971-01, 1971M01 or 197101.
        found["date"] = _month(match[1], int(match[2] or match[3]))
    elif match := re.fullmatch(r"(\d{4})-?(\d{3})", text):
        # This is 1971-031, with the day of the year.
        found["date"] = day_of_year(int(match[1]), int(match[2]))
    elif match := re.fullmatch(r"(\d\d?)[-/](\d{4}|\d\d)|(\d\d)\.((?:1[89]|20)\d\d)", text):
        # This is 1/1971, 1/71 or 01.1971.
        found["date"] = _month(match[2] or match[4], int(match[1] or match[3]))
    elif match := re.fullmatch(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)", text):
        # This is 31/1/1971 or 1/31/71, whose order the cell alone may not show.
        first, second, third = int(match[1]), int(match[3]), int(match[4])
        is_short = len(match[4]) == 2
        found["dmy"] = checked(third, second, first, is_short)
        found["mdy"] = checked(third, first, second, is_short)
        if is_short and len(match[1]) == 2:
            found["ymd"] = checked(first, second, third, is_short=True)
    elif re.search(r"[a-zA-Z]", text):
        found["date"] = _date_with_words(text)
    return {form: each for form, each in found.items() if each}


def _winter(text: str) -> Date | None:
    """Return the later year of two successive years, such as 1998/99, or None for other text."""
    match = re.fullmatch(r"(\d{4}|\d\d) ?[-/_] ?(\d{4}|\d\d?)", text)
    if not match:
        return None
    end = int(match[1]) + 1
    if end % 10 ** len(match[2]) != int(match[2]):
        return None
    is_short = len(match[1]) == 2
    return Date(end % 100 if is_short else end, is_short=is_short)


def _month(year: str, month: int) -> Date | None:
    """Return a whole month, or None if there is no such month."""
    return Date(int(year), month, is_short=len(year) == 2) if 1 <= month <= 12 else None


def _date_with_words(text: str) -> Date | None:
    """Return a date such as Jan-71, 1 January 1971, DJF 1971 or winter 1998/99, or None."""
    year, word = r"(?P<year>\d{4}(?:[-/]\d{2,4})?)", r"(?P<word>[Qq]\d|[a-zA-Z][-a-zA-Z]*)"
    for pattern in (f"{year}[-_/ ]?{word}", f"{word}[-_/ ]{year}"):
        match = re.fullmatch(pattern, text)
        if match and is_season(match["word"]):
            label = match["year"]
            whole = Date(int(label)) if len(label) == 4 else _dates(label).get("winter")
            return whole._replace(season=match["word"]) if whole else None
    if match := re.fullmatch(r"(?:(\d\d?)[-/ ]?)?([a-zA-Z]{3,9})\.?[-/ ]?'?(\d\d)", text):
        # This is Jan-71 or 31-Jan-71, with a year of two digits.
        month = month_number(match[2])
        if not month:
            return None
        day = int(match[1] or 0)
        if day:
            return checked(int(match[3]), month, day, is_short=True)
        return _month(match[3], month)
    return _parsed_by_dateutil(text)


def _parsed_by_dateutil(text: str) -> Date | None:
    """Return the date of a text that has one year of four digits and the name of a month."""
    years, words = re.findall(r"\d{4}", text), re.findall(r"[a-zA-Z]+", text)
    if len(years) != 1 or not any(map(month_number, words)):
        return None
    from dateutil.parser import parse

    try:
        found = parse(text, default=datetime(1, 1, 1), ignoretz=True)
    except (ValueError, OverflowError):
        return None
    # The parser may have taken one of the numbers for a time of day.
    if found.year != int(years[0]) or found.time() != datetime.min.time():
        return None
    has_day = len(re.findall(r"\d+", text)) > 1
    return Date(found.year, found.month, found.day if has_day else 0)
