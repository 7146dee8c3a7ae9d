"""Notices about daily and monthly records: where their time may not be what the user thinks.

`varying` names the parameters that differ between points.
"""

from collections.abc import Collection, Mapping

from ..._readers.climate.calendars import Timing, date_text
from ..model.structure import Model
from .kinds import Climate, parameter_name, time_scales
from .series import Series

# Seasons that move by fewer days than this over a run are not worth a notice. The leap days of the
# standard calendar move them by one.
_NOTABLE_SHIFT = 3
_DAYS_IN_SHORTEST_YEAR = 360


def record_notices(
    model: Model,
    climates: Mapping[str, Climate],
    values: Mapping[str, float],
    varying: Collection[str],
) -> list[str]:
    """Return the notices about all records that are finer than a year."""
    lines = []
    for name, climate in climates.items():
        series = climate.series
        if series is None or not series.is_within_years:
            continue
        what = "the climate" if name == "climate" else f"the driver {name}"
        year, interval = time_scales(model, climates, name)
        intervals_in_run = values["t_max"] / interval
        if model.is_map and interval < 1:
            lines.append(
                f"A step of the model spans {1 / interval:.4g} {series.timing.resolution}s, and "
                f"reads only the one at its middle from the record of {what}. Give the model a "
                "shorter time_unit, or the record a coarser resolution."
            )
        if series.timing.resolution == "day":
            lines += _drift_notices(what, series.timing, year / interval, intervals_in_run)
        if series.end == "repeat":
            lines += _repeat_notices(what, series, intervals_in_run)
    return lines + _different_start_notices(climates, values, varying)


def _drift_notices(what: str, timing: Timing, days_per_year: float, days: float) -> list[str]:
    """Tell of a calendar whose year is not that of the model, which is `days_per_year` long."""
    own = timing.values_per_year
    shift = abs(own - days_per_year) * days / own
    if shift < _NOTABLE_SHIFT:
        return []
    return [
        f"A year of the record of {what} has {own:g} days, and the model's year has "
        f"{days_per_year:g}, so their seasons move apart by {shift:.0f} days over the run. Set "
        "year or calendar under [climate] so that they agree."
    ]


def _repeat_notices(what: str, series: Series, intervals_in_run: float) -> list[str]:
    """Tell of a repeated record that is no whole number of years, and so moves the seasons.

    One that is shorter than a year is taken to have no seasons.
    """
    count, per_year = len(series.values), series.timing.values_per_year
    days_per_value = 1 if series.timing.resolution == "day" else 30
    excess = count - round(count / per_year) * per_year
    shift = abs(excess) * days_per_value * (intervals_in_run // count)
    if count * days_per_value < _DAYS_IN_SHORTEST_YEAR or shift < _NOTABLE_SHIFT:
        return []
    advice = "Cut it to whole years, as with last_date"
    if per_year % 1:
        advice += ', and set calendar = "noleap" unless they are a multiple of 4'
    return [
        f"The record of {what} is {count / per_year:.6g} years long, so repeating it moves the "
        f"seasons by about {shift:.0f} days over the run. {advice}."
    ]


def _different_start_notices(
    climates: Mapping[str, Climate], values: Mapping[str, float], varying: Collection[str]
) -> list[str]:
    """Tell of daily or monthly records that are at different dates when a run starts.

    Values that were listed with no date are in the year 0, and are left out.
    """
    starts = {}
    for name, climate in climates.items():
        if climate.series and climate.series.is_within_years and climate.series.first_year:
            start = parameter_name(name, "start")
            first = climate.series.timing.first
            date = first._replace(year=int(values[start]), day=first.day or 1)
            starts[name] = f"a date that {start} varies" if start in varying else date_text(date)
    if len(set(starts.values())) < 2:
        return []
    listed = ", and ".join(f"{name} is at {date}" for name, date in starts.items())
    return [
        f"At t = 0, {listed}. If the records are meant to run side by side, give them the same "
        "first_date and start."
    ]
