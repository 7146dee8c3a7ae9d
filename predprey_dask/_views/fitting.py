"""Fit a figure's text to its panels, so that at any size nothing is cut off or overlaps."""

import math
import re
from collections.abc import Callable
from functools import lru_cache
from itertools import pairwise

from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.text import Text
from matplotlib.textpath import text_to_path
from matplotlib.ticker import (
    AutoLocator,
    LogLocator,
    MaxNLocator,
    NullFormatter,
    ScalarFormatter,
    StrMethodFormatter,
)

POINTS_PER_INCH = 72
_SMALLEST_TYPE = 5.0  # points, which is the least that journals take
_MOST_LABEL_LINES = 3  # A label that needs more gets smaller type.
_LEAST_ROOM = 46.0  # points, which hold a long word. No label is wrapped more narrowly by force.
_SHRINK_FACTOR = 0.9
# Text is drawn up to this much wider than its outlines, as glyphs are moved to whole pixels.
_HINTING_ALLOWANCE = 1.06
_TICK_GAP = 3  # points between two labels of ticks
_PLAIN_NUMBERS = (1e-3, 1e5)  # In this range, a plain number is no longer than one like 2 x 10^3.


@lru_cache(maxsize=4096)
def _width_at_one_point(text: str) -> float:
    size = 100
    width, _, _ = text_to_path.get_text_width_height_descent(
        text, FontProperties(size=size), ismath=False
    )
    return float(width / size)


def text_width(text: str, size: float) -> float:
    """Return the width in points of one line of text."""
    return _HINTING_ALLOWANCE * size * _width_at_one_point(text)


def wrapped(text: str, size: float, room: float) -> str:
    """Break a text into lines of at most `room` points. Only a word too long for one is broken."""
    lines: list[str] = []
    for paragraph in text.split("\n"):
        if text_width(paragraph, size) <= room:
            lines.append(paragraph)
            continue
        line = ""
        for word in re.split(r"(?<!=) (?!=)", paragraph):  # An equation is kept on one line.
            if line and text_width(f"{line} {word}", size) > room:
                lines.append(line)
                line = ""
            line = f"{line} {word}".lstrip()
            while len(line) > 1 and text_width(line, size) > room:
                cut = max(1, int(len(line) * room / text_width(line, size)))
                lines.append(line[:cut])
                line = line[cut:]
        lines.append(line)
    return "\n".join(lines)


def all_axes(figure: Figure) -> list[Axes]:
    """Return a figure's panels, and the colour bars that are attached to them."""
    return list(figure.findobj(Axes))


def _size_that_fits(text: str, size: float, room: float) -> float | None:
    """Return a size of type at which a label fits in `room` points with whole words, or None."""
    longest = max((text_width(word, 1) for word in text.split()), default=0)
    while True:
        if longest * size <= room and wrapped(text, size, room).count("\n") < _MOST_LABEL_LINES:
            return size
        if size <= _SMALLEST_TYPE:
            return None
        size = max(_SMALLEST_TYPE, _SHRINK_FACTOR * size)


def _fit_label(label: Text, text: str, size: float, room: float, is_upright: bool) -> None:
    """Wrap a label into `room` points, in smaller type to avoid a broken word or many lines.

    The label of a vertical axis that is too short for it is turned to read across.
    """
    fitting_size = _size_that_fits(text, size, room)
    if fitting_size is None and is_upright:
        label.set(rotation=0, horizontalalignment="right", verticalalignment="center")
        room = _LEAST_ROOM
        fitting_size = _size_that_fits(text, size, room)
    if fitting_size is None:
        fitting_size, room = _SMALLEST_TYPE, max(room, _LEAST_ROOM)
    label.set(text=wrapped(text, fitting_size, room), fontsize=fitting_size)


def shown_tick_labels(axis: Axis) -> list[Text]:
    """Return the labels of an axis' ticks that are drawn, in the order of their values."""
    low, high = sorted(axis.get_view_interval())
    slack = 1e-10 * (high - low) if axis.get_scale() == "linear" else 0
    axis.get_ticklabels(which="both")  # This brings the ticks up to date.
    ticks = [*axis.get_major_ticks(), *axis.get_minor_ticks()]
    shown = [each for each in ticks if low - slack <= each.get_loc() <= high + slack]
    labels = []
    for tick in sorted(shown, key=lambda each: each.get_loc()):
        labels += [each for each in (tick.label1, tick.label2) if each.get_visible()]
    return [each for each in labels if each.get_text()]


def _are_crowded(labels: list[Text], dpi: float) -> bool:
    boxes = [
        each.get_window_extent().padded(_TICK_GAP / 2 * dpi / POINTS_PER_INCH) for each in labels
    ]
    return any(first.overlaps(second) for first, second in pairwise(boxes))


def _label_short_log_axis(axis: Axis, dpi: float) -> None:
    """Label a logarithmic axis with plain numbers, if it holds fewer than two powers of ten."""
    if not isinstance(axis.get_major_locator(), LogLocator):
        return
    low, high = sorted(axis.get_view_interval())
    if low < _PLAIN_NUMBERS[0] or high > _PLAIN_NUMBERS[1]:
        return
    if math.floor(math.log10(high)) > math.ceil(math.log10(low)):
        return
    axis.set_minor_formatter(NullFormatter())
    if high >= 10 * low:
        axis.set_major_formatter(StrMethodFormatter("{x:g}"))
        for multiples in (1, 2, 5), (1, 3):
            axis.set_major_locator(LogLocator(subs=multiples))
            if not _are_crowded(shown_tick_labels(axis), dpi):
                return
    axis.set_major_locator(AutoLocator())
    axis.set_major_formatter(ScalarFormatter())


def _thin_ticks(axis: Axis, dpi: float) -> None:
    """Label fewer of an axis' ticks, until the labels are apart."""
    _label_short_log_axis(axis, dpi)
    if not _are_crowded(shown_tick_labels(axis), dpi):
        return
    if axis.get_scale() == "log" and not isinstance(axis.get_major_locator(), MaxNLocator):
        axis.set_minor_formatter(NullFormatter())
        if len(shown_tick_labels(axis)) >= 2:
            return
        # The range holds too few powers of ten, so it gets round numbers instead.
        axis.set_major_locator(AutoLocator())
        axis.set_major_formatter(ScalarFormatter())
    locator = axis.get_major_locator()
    if isinstance(locator, MaxNLocator):
        for bins in range(len(shown_tick_labels(axis)) - 1, 0, -1):
            locator.set_params(nbins=bins)
            if not _are_crowded(shown_tick_labels(axis), dpi):
                return


def fit_text(figure: Figure, lay_out: Callable[[], None]) -> None:
    """Wrap each title and label to its panel, and thin out crowded ticks.

    `lay_out` places the panels. Wrapped labels take room from them, so this is done until no label
    changes, or a few times.
    """
    originals = []
    for axes in all_axes(figure):
        for label, side in (axes.title, 0), (axes.xaxis.label, 0), (axes.yaxis.label, 1):
            if label.get_text():
                originals.append((axes, label, side, label.get_text(), float(label.get_fontsize())))
    rooms: dict[Text, float] = {}
    for _ in range(_MOST_LABEL_LINES + 1):
        lay_out()
        before = [(label.get_text(), label.get_fontsize()) for _, label, *_ in originals]
        for axes, label, side, text, size in originals:
            room = axes.bbox.size[side] * POINTS_PER_INCH / figure.dpi
            # The room never grows again, or a label could go back and forth between two shapes.
            rooms[label] = min(room, rooms.get(label, room))
            _fit_label(label, text, size, rooms[label], is_upright=side == 1)
        for axes in all_axes(figure):
            _thin_ticks(axes.xaxis, figure.dpi)
            _thin_ticks(axes.yaxis, figure.dpi)
        if before == [(label.get_text(), label.get_fontsize()) for _, label, *_ in originals]:
            return
