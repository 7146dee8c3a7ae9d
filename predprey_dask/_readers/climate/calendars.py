"""Calendars, and the dates of a record's values, which follow each other with no gap.

Days are counted here and not by `datetime`, which knows neither the calendars of climate models nor
years before 1.
"""

import datetime
import re
from calendar import isleap
from dataclasses import dataclass
from functools import cache
from itertools import accumulate

from ..._errors import InputError
from ..dates import Date

# The mean length of a year in each calendar, by its name in the CF conventions. That of the
# standard calendar is exact from 1901 to 2099.
DAYS_PER_YEAR = {
    "standard": 365.25,
    "julian": 365.25,
    "noleap": 365.0,
    "all_leap": 366.0,
    "360_day": 360.0,
}
OTHER_CALENDAR_NAMES = {
    "gregorian": "standard",
    "proleptic_gregorian": "standard",
    "365_day": "noleap",
    "366_day": "all_leap",
}
_DAYS_IN_COMMON_MONTHS = (31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31)
_WRITTEN_DATE = re.compile(r"(-?\d{1,9})(?:-(\d\d?)(?:-(\d\d?))?)?", re.ASCII)


def days_in_month(year: int, month: int, calendar: str) -> int:
    if calendar == "360_day":
        return 30
    if month == 2 and _is_leap_year(year, calendar):
        return 29
    return _DAYS_IN_COMMON_MONTHS[month - 1]


def _is_leap_year(year: int, calendar: str) -> bool:
    if calendar == "standard":
        return isleap(year)
    if calendar == "julian":
        return year % 4 == 0
    return calendar == "all_leap"


def _days_before_year(year: int, calendar: str) -> int:
    """Return the number of days from the start of the year 0 to the start of this year."""
    # The years before this one include (year + 3) // 4 multiples of 4, counting the year 0.
    if calendar == "julian":
        return 365 * year + (year + 3) // 4
    if calendar == "standard":
        return 365 * year + (year + 3) // 4 - (year + 99) // 100 + (year + 399) // 400
    return int(DAYS_PER_YEAR[calendar]) * year


@cache
def _days_before_months(is_leap_year: bool, calendar: str) -> list[int]:
    """Return how many days of a year lie before each of its months."""
    typical_year = 4 if is_leap_year else 1
    lengths = (days_in_month(typical_year, month, calendar) for month in range(1, 12))
    return [0, *accumulate(lengths)]


def _day_number(date: Date, calendar: str) -> int:
    """Return the number of days before a date. 29 February of a common year is 1 March."""
    before_month = _days_before_months(_is_leap_year(date.year, calendar), calendar)[date.month - 1]
    return _days_before_year(date.year, calendar) + before_month + date.day - 1


def _date_of_day_number(number: int, calendar: str) -> Date:
    year = int(number / DAYS_PER_YEAR[calendar])
    # That is only an estimate, since the standard calendar leaves out some leap days.
    while _days_before_year(year, calendar) > number:
        year -= 1
    while _days_before_year(year + 1, calendar) <= number:
        year += 1
    days_before = number - _days_before_year(year, calendar)
    month_starts = _days_before_months(_is_leap_year(year, calendar), calendar)
    month = sum(start <= days_before for start in month_starts)
    return Date(year, month, days_before - month_starts[month - 1] + 1)


def date_text(date: Date) -> str:
    """Return a date as 1971, 1971-01 or 1971-01-31."""
    return "-".join([str(date.year), *(f"{part:02}" for part in date[1:3] if part)])


def date_from_option(
    given: object, name: str, resolution: str, calendar: str, is_last: bool = False
) -> Date:
    """Return the day or the month that the option `name` gives, as `resolution` asks.

    A whole year or month stands for its first day or month, or with `is_last` for its last.
    """
    text = given.isoformat() if isinstance(given, datetime.date) else str(given).strip()
    found = _WRITTEN_DATE.fullmatch(text)
    if found:
        year = int(found[1])
        month = int(found[2] or (12 if is_last else 1))
        if 1 <= month <= 12:
            length = days_in_month(year, month, calendar)
            day = int(found[3] or (length if is_last else 1))
            if 1 <= day <= length:
                return Date(year, month, day if resolution == "day" else 0)
    raise InputError(
        f'{name} must be a date of the {calendar} calendar, such as "1971-01-31", "1971-01" or '
        f'"1971", not {given!r:.40}.'
    )


@dataclass(frozen=True)
class Timing:
    """When a record's values apply: one for each year, month or day, from `first` on."""

    resolution: str  # "year", "month" or "day"
    first: Date  # Its parts that are finer than the resolution are 0.
    calendar: str = "standard"  # It matters only to days.

    @property
    def values_per_year(self) -> float:
        """The mean number of values in a year."""
        if self.resolution == "day":
            return DAYS_PER_YEAR[self.calendar]
        return 12.0 if self.resolution == "month" else 1.0

    def index_of(self, date: Date) -> int:
        """Return the place of a date's value, counted from 0. It may lie outside the record."""
        if self.resolution == "day":
            return _day_number(date, self.calendar) - _day_number(self.first, self.calendar)
        years = date.year - self.first.year
        return 12 * years + date.month - self.first.month if self.resolution == "month" else years

    def date_at(self, index: int) -> Date:
        """Return the date of the value in a place, counted from 0."""
        if self.resolution == "day":
            number = _day_number(self.first, self.calendar) + index
            return _date_of_day_number(number, self.calendar)
        if self.resolution == "month":
            years, months = divmod(self.first.month - 1 + index, 12)
            return Date(self.first.year + years, months + 1)
        return Date(self.first.year + index)

    def text_at(self, index: int) -> str:
        return date_text(self.date_at(index))

    def index_in_year(self, year: int) -> int:
        """Return the place of the value that has the first one's month and day, in this year."""
        return self.index_of(self.first._replace(year=year))

    def times_of_year(self, count: int) -> list[int]:
        """Return a number for each of `count` values, which is equal for the same month and day.

        29 February counts as the 28th, since too few years have it to give a mean of its own.
        """
        numbers: list[int] = []
        year, month, day = self.first[:3]
        if self.resolution != "day":
            return [(month + index) % int(self.values_per_year) for index in range(count)]
        while len(numbers) < count:
            for each in range(day, days_in_month(year, month, self.calendar) + 1):
                is_leap_day = (month, each) == (2, 29) and self.calendar != "360_day"
                numbers.append(31 * month + (28 if is_leap_day else each))
            year, month, day = year + month // 12, month % 12 + 1, 1
        return numbers[:count]
