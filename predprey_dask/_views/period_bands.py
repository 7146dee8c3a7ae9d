"""The bands into which periods are sorted. They are fixed, so a period has one colour in every map.

Each whole number from 2 to 16 has a band of its own, since cycles often lock to whole years or to
multiples of the climate's period. The other bands are even on a logarithmic scale, and are narrow
enough that a doubling of the period always shows.
"""

import numpy as np

_LAST_WHOLE = 16
_FIRST_EDGE, _LAST_EDGE = 1.5, _LAST_WHOLE + 0.5  # of the bands of whole numbers
_RATIO_BELOW, _RATIO_ABOVE = 2.0, 2.0**0.5  # of the two edges of any other band
# None is red, yellow or grey, so that no cycle looks like chaos, a torus or an extinction.
_COLOURS_FROM_ONE = (
    *("#1f5fa8", "#41b6c4", "#2e9e5b", "#8e5fbf", "#a6d96a", "#9ecae1", "#0b6b5f", "#d4a6e0"),
    *("#8c6239", "#5c8dff", "#667a1f", "#5b1f7a", "#7ff0d0", "#c49a6c", "#a8327f", "#00c853"),
)
# The bands beyond those take these colours in turn.
_COLOURS_BELOW = "#b5e2bb", "#6a51a3", "#3aa0c9", "#7a4f1d"
_COLOURS_ABOVE = (
    *("#8dd3be", "#084f9c", "#bcbddc", "#4d7f4a"),
    *("#60bfff", "#734b6d", "#c7e9a0", "#1d8a8a"),
)


def band_of(periods: np.ndarray) -> np.ndarray:
    """Return the number of each period's band, or NaN. A whole period up to 16 is its own."""
    periods = np.where(periods > 0, periods, np.nan)
    below = 2 + np.floor(np.log(periods / _FIRST_EDGE) / np.log(_RATIO_BELOW))
    above = _LAST_WHOLE + 1 + np.floor(np.log(periods / _LAST_EDGE) / np.log(_RATIO_ABOVE))
    is_outside = [periods < _FIRST_EDGE, periods >= _LAST_EDGE]
    return np.select(is_outside, [below, above], np.floor(periods + 0.5))


def lower_edge(band: int) -> float:
    """Return the shortest period of a band."""
    if band < 2:
        return _FIRST_EDGE * _RATIO_BELOW ** (band - 2)
    if band > _LAST_WHOLE:
        return _LAST_EDGE * _RATIO_ABOVE ** (band - _LAST_WHOLE - 1)
    return band - 0.5


def band_colour(band: int) -> str:
    if band < 1:
        return _COLOURS_BELOW[band % len(_COLOURS_BELOW)]
    if band > _LAST_WHOLE:
        return _COLOURS_ABOVE[band % len(_COLOURS_ABOVE)]
    return _COLOURS_FROM_ONE[band - 1]
