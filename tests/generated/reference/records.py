"""The values of a daily or monthly record, and how long each lasts."""

import datetime
import statistics
from collections import defaultdict

DAYS_IN_A_YEAR = {"standard": 365.25, "noleap": 365, "all_leap": 366, "360_day": 360}


def days_in_a_year(options):
    return DAYS_IN_A_YEAR[options.get("calendar", "standard")]


def interval(options):
    """Return the length of one value, in a unit of time of which a year has `options["year"]`."""
    if options["resolution"] == "month":
        return options["year"] / 12
    if 360 <= options["year"] <= 366:
        return 1
    return options["year"] / days_in_a_year(options)


def first_date(options):
    year, month, day = [*map(int, options["first_date"].split("-")), 1, 1][:3]
    return datetime.date(year, month, day)


def values_in_a_year(options):
    """Return how many values each year has, or None if years differ."""
    if options["resolution"] == "month":
        return 12
    days = days_in_a_year(options)
    return days if days == int(days) else None


def skipped_values(options):
    """Return how many values lie before the year `start`."""
    first = first_date(options)
    start = int(options.get("start", first.year))
    if count := values_in_a_year(options):
        return (start - first.year) * count
    # Counting days from the first of the month turns 29 February into 1 March in a common year.
    begin = datetime.date(start, first.month, 1) + datetime.timedelta(first.day - 1)
    return (begin - first).days


def time_of_year(options, position):
    """Return a key that is equal for the values of the same day or month in all years."""
    if count := values_in_a_year(options):
        return position % count
    date = first_date(options) + datetime.timedelta(position)
    return (2, 28) if (date.month, date.day) == (2, 29) else (date.month, date.day)


def transformed_values(options):
    values, transform = options["values"], options.get("transform", "none")
    if transform == "none":
        return values
    if transform == "departure":
        mean = statistics.fmean(values)
        return [value - mean for value in values]
    if transform != "anomaly":
        raise ValueError(f"The reference has no transform {transform}.")
    keys = [time_of_year(options, position) for position in range(len(values))]
    groups = defaultdict(list)
    for key, value in zip(keys, values, strict=True):
        groups[key].append(value)
    return [value - statistics.fmean(groups[key]) for key, value in zip(keys, values, strict=True)]
