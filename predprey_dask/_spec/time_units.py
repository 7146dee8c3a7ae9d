"""How long a year is in a model's unit of time."""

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


def year_in(unit: str) -> float | None:
    """Return the length of a year in a unit, or None if it has no known length, as a generation."""
    unit = unit.strip().lower().removesuffix(".")
    singular = unit.removesuffix("s")
    for spellings, length in _UNITS_PER_YEAR.items():
        if unit in spellings or singular in spellings:
            return length
    return None
