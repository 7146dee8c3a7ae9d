"""Write a window as a user types it, such as `T1=0:4 T2=0:4`."""

from collections.abc import Mapping, Sequence

from .._spec.axes import Axis
from .tiles import box_over, deepest_level, parse_window, pixels_over

# Every decimal of this many digits survives as a float64, so further digits may be rounding error.
_RELIABLE_DIGITS = 15


def window_text(axes: Sequence[Axis], ranges: Mapping[str, tuple[float, float]]) -> str:
    """Return the text for a range of each axis, in a short form where that selects the same."""
    words = []
    for axis in axes:
        low, high = ranges[axis.name]
        short_low = float(f"{low:.{_RELIABLE_DIGITS}g}")
        short_high = float(f"{high:.{_RELIABLE_DIGITS}g}")
        if _select_the_same(axis, (short_low, high), (low, high)):
            low = short_low
        if _select_the_same(axis, (low, short_high), (low, high)):
            high = short_high
        words.append(f"{axis.name}={low!r}:{high!r}")
    return " ".join(words)


def _select_the_same(axis: Axis, first: tuple[float, float], second: tuple[float, float]) -> bool:
    """Return whether two ranges of an axis touch the same tiles and pixels at every level."""
    first_window = parse_window([axis], {axis.name: first})
    second_window = parse_window([axis], {axis.name: second})
    for level in range(deepest_level([axis]) + 1):
        if box_over(first_window, level) != box_over(second_window, level):
            return False
        if pixels_over(first_window, level) != pixels_over(second_window, level):
            return False
    return True
