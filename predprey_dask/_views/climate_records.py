"""Show what was read from a climate record."""

import numpy as np

from .._readers.climate.record import ClimateRecord
from .labels import BAD, GOOD, INK
from .look import DEFAULT_LOOK, Look
from .style import Picture, labelled_in

_BARS = "\u2581\u2582\u2583\u2584\u2585\u2586\u2587\u2588"  # block characters of rising height
_TALLEST_BAR = 7.999  # just under their number, so that it rounds down to the last of them
_MAX_BARS = 72  # to fit on one line of a terminal
_MAX_LISTED_DATES = 20
_STEPS_SHOWN = {"day": 731, "month": 120}  # More could not be told apart in a figure.


def _list_of_dates(dates: list[int] | list[str]) -> str:
    if not dates:
        return "none"
    listed = ", ".join(map(str, dates[:_MAX_LISTED_DATES]))
    return f"{listed}, ... ({len(dates):,} in all)" if len(dates) > _MAX_LISTED_DATES else listed


def _sparkline(values: np.ndarray) -> str:
    """Return a bar chart in one line of text. In a long record, a bar is a mean of some values."""
    groups = np.array_split(values, min(len(values), _MAX_BARS))
    means = np.array([group.mean() for group in groups])
    heights = (_TALLEST_BAR * (means - means.min()) / (np.ptp(means) or 1)).astype(int)
    return "".join(_BARS[height] for height in heights)


def record_rows(record: ClimateRecord, climate: np.ndarray) -> list[tuple[str, str]]:
    """Return the rows of a table that describes a record and the climate made from it."""
    index, timing = record.values, record.timing
    steps = f"{timing.resolution}s"
    span = f"{timing.text_at(0)} to {timing.text_at(len(index) - 1)} ({len(index)})"
    if timing.calendar != "standard":
        span += f", in the {timing.calendar} calendar"
    missing = str(record.missing)
    if record.codes:
        missing += ", written as " + ", ".join(f"{code:g}" for code in record.codes)
    climate_range = f"{climate.min():.3g} to {climate.max():.3g}"
    if timing.resolution == "year":
        climate_range += f"; {(climate > 0).sum()} good years"
    return [
        ("Layout", record.layout),
        (steps.title(), span),
        ("Missing values", missing),
        (f"Incomplete {steps} left out", _list_of_dates(record.dropped)),
        ("Gaps filled", _list_of_dates(record.filled)),
        ("Index", f"{index.min():.4g} to {index.max():.4g}, mean {index.mean():.4g}"),
        ("", _sparkline(index)),
        ("Climate", climate_range),
        *(("Note", note) for note in record.notes),
    ]


def record_figure(
    record: ClimateRecord, climate: np.ndarray, title: str, look: Look = DEFAULT_LOOK
) -> Picture:
    """Return a figure of a record's index, above the climate that is made from it."""
    title = look.title_or(title)
    if record.timing.resolution != "year":
        return _days_or_months_figure(record, climate, title, look)
    years = record.first_year + np.arange(len(climate))
    figure = Picture(8.5, 5, look)
    top, bottom = figure.subplots(2, sharex=True)
    top.plot(years, record.values, color=INK, linewidth=1.1)
    if record.filled:
        filled = np.isin(years, record.filled)
        top.plot(
            years[filled], record.values[filled], "o", color=BAD, fillstyle="none", label="filled"
        )
    top.set(ylabel="Index", title=title)
    year_edges = np.append(years, years[-1] + 1) - 0.5
    bottom.stairs(climate.clip(min=0), year_edges, fill=True, color=GOOD, label="good")
    bottom.stairs(climate.clip(max=0), year_edges, fill=True, color=BAD, label="bad")
    bottom.axhline(0, color=INK, linewidth=0.6)
    bottom.set(xlabel="Year", ylabel="Climate")
    figure.add_legend(labelled_in(figure.axes))
    return figure.finished()


def _days_or_months_figure(
    record: ClimateRecord, climate: np.ndarray, title: str, look: Look
) -> Picture:
    """Return a figure of a whole record, above the climate's first years, which show its steps."""
    timing = record.timing
    january = timing.first._replace(month=1, day=min(timing.first.day, 1))
    places_in_year = np.arange(len(climate) + 1) - timing.index_of(january)
    edges = record.first_year + places_in_year / timing.values_per_year
    middles = (edges[:-1] + edges[1:]) / 2
    figure = Picture(8.5, 5, look)
    top, bottom = figure.subplots(2)
    top.plot(middles, record.values, color=INK, linewidth=0.5)
    if record.filled:
        dates = set(record.filled)
        filled = [place for place in range(len(climate)) if timing.text_at(place) in dates]
        top.plot(
            middles[filled], record.values[filled], "o", color=BAD, fillstyle="none", label="filled"
        )
    top.set(xlabel="Year", ylabel="Index", title=title)
    shown = min(len(climate), _STEPS_SHOWN[timing.resolution])
    bottom.stairs(climate[:shown], np.arange(shown + 1), baseline=None, color=INK, linewidth=0.9)
    bottom.set(xlabel=f"{timing.resolution.title()}s from {timing.text_at(0)}", ylabel="Climate")
    top.ticklabel_format(axis="x", useOffset=False)
    figure.add_legend(labelled_in(figure.axes))
    return figure.finished()
