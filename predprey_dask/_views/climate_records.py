"""Show what was read from a climate record."""

import numpy as np

from .._readers.climate.record import ClimateRecord
from .labels import BAD, GOOD, INK
from .style import Picture

_BARS = "\u2581\u2582\u2583\u2584\u2585\u2586\u2587\u2588"  # block characters of rising height
_TALLEST_BAR = 7.999  # just under their number, so that it rounds down to the last of them
_MAX_BARS = 72  # to fit on one line of a terminal
_MAX_LISTED_YEARS = 20


def _list_of_years(years: list[int]) -> str:
    if not years:
        return "none"
    listed = ", ".join(map(str, years[:_MAX_LISTED_YEARS]))
    return f"{listed}, ..." if len(years) > _MAX_LISTED_YEARS else listed


def _sparkline(values: np.ndarray) -> str:
    """Return a bar chart in one line of text. In a long record, a bar is a mean of some years."""
    groups = np.array_split(values, min(len(values), _MAX_BARS))
    means = np.array([group.mean() for group in groups])
    heights = (_TALLEST_BAR * (means - means.min()) / (np.ptp(means) or 1)).astype(int)
    return "".join(_BARS[height] for height in heights)


def record_rows(record: ClimateRecord, climate: np.ndarray) -> list[tuple[str, str]]:
    """Return the rows of a table that describes a record and the yearly climate made from it."""
    index, first = record.values, record.first_year
    missing = str(record.missing)
    if record.codes:
        missing += ", written as " + ", ".join(f"{code:g}" for code in record.codes)
    good_years = (climate > 0).sum()
    return [
        ("Layout", record.layout),
        ("Years", f"{first} to {first + len(index) - 1} ({len(index)})"),
        ("Missing values", missing),
        ("Incomplete years left out", _list_of_years(record.dropped)),
        ("Gaps filled", _list_of_years(record.filled)),
        ("Index", f"{index.min():.4g} to {index.max():.4g}, mean {index.mean():.4g}"),
        ("", _sparkline(index)),
        ("Climate", f"{climate.min():.3g} to {climate.max():.3g}; {good_years} good years"),
        *(("Note", note) for note in record.notes),
    ]


def record_figure(record: ClimateRecord, climate: np.ndarray, title: str) -> Picture:
    """Return a figure of a record's yearly index, above the climate that is made from it."""
    years = record.first_year + np.arange(len(climate))
    figure = Picture(8.5, 5)
    top, bottom = figure.subplots(2, sharex=True)
    top.plot(years, record.values, color=INK, linewidth=1.1)
    if record.filled:
        filled = np.isin(years, record.filled)
        top.plot(
            years[filled], record.values[filled], "o", color=BAD, fillstyle="none", label="filled"
        )
        top.legend(frameon=False)
    top.set(ylabel="Index", title=title)
    year_edges = np.append(years, years[-1] + 1) - 0.5
    bottom.stairs(climate.clip(min=0), year_edges, fill=True, color=GOOD, label="good")
    bottom.stairs(climate.clip(max=0), year_edges, fill=True, color=BAD, label="bad")
    bottom.axhline(0, color=INK, linewidth=0.6)
    bottom.set(xlabel="Year", ylabel="Climate")
    bottom.legend(frameon=False, ncols=2)
    return figure.finished()
