"""How long a year and a day are in a model's unit of time."""

_DAYS_PER_YEAR = 365.25
# The spellings of each unit, and how many of that unit make a year.
_UNITS_PER_YEAR = {
    ("year", "yr", "y", "a", "annum", "an", "jahr", "jahre", "a\xf1o"): 1.0,
    ("month", "mo", "mon", "mth"): 12.0,
    ("week", "wk", "w"): _DAYS_PER_YEAR / 7,
    ("day", "d"): _DAYS_PER_YEAR,
    ("hour", "hr", "h"): _DAYS_PER_YEAR * 24,
    ("minute", "min"): _DAYS_PER_YEAR * 24 * 60,
    ("second", "sec", "s"): _DAYS_PER_YEAR * 24 * 60 * 60,
    ("decade",): 0.1,
    ("century", "centuries"): 0.01,
}
_DAYS_IN_CALENDAR_YEARS = (360, 366)  # the fewest and the most


def day_in(unit: str, year: float, days_per_year: float) -> float:
    """Return the length of a day in a unit, for a calendar with so many days in a mean year.

    `year` is the length of a year in that unit, which a spec may have given. A unit of a week or
    less is tied to the day, so that a model in days meets one day in each unit of time whatever the
    calendar. So is any unit of which 360 to 366 make a year. Other units are tied to the year.
    """
    usual_year = year_in(unit)
    if usual_year is not None and usual_year >= _DAYS_PER_YEAR / 7:
        return usual_year / _DAYS_PER_YEAR
    fewest, most = _DAYS_IN_CALENDAR_YEARS
    return 1.0 if fewest <= year <= most else year / days_per_year


def year_in(unit: str) -> float | None:
    """Return the length of a year in a unit, or None if it has no known length, as a generation."""
    unit = unit.strip().lower().removesuffix(".")
    singular = unit.removesuffix("s")
    for spellings, length in _UNITS_PER_YEAR.items():
        if unit in spellings or singular in spellings:
            return length
    return None
