"""Measure a drawn figure, and list the texts that are cut off, overlap, or hold code."""

import re
from itertools import combinations
from unittest.mock import patch

from matplotlib.axes import Axes
from matplotlib.image import AxesImage
from matplotlib.text import Text

SLACK = 0.5  # pixels by which two boxes may seem to overlap through rounding


def drawn_texts(figure):
    """Return each text that is really drawn, with its box."""
    boxes, draw = {}, Text.draw

    def recording(text, renderer):
        draw(text, renderer)
        if text.get_visible() and text.get_text().strip():
            boxes[text] = Text.get_window_extent(text, renderer).padded(-SLACK)

    # Images take most of the time, and are not measured.
    with patch.object(Text, "draw", recording), patch.object(AxesImage, "draw"):
        figure.draw_without_rendering()
    return boxes


def faults_of(figure):
    boxes, faults = drawn_texts(figure), []
    panels = figure.findobj(Axes)
    for text, box in boxes.items():
        words = text.get_text()
        if not (figure.bbox.contains(*box.p0) and figure.bbox.contains(*box.p1)):
            faults.append(f"{words!r} is cut off")
        if any(box.overlaps(axes.bbox) and text not in axes.texts for axes in panels):
            faults.append(f"{words!r} lies on a panel")
        if text.get_fontsize() < 5:
            faults.append(f"{words!r} is too small")
        if re.search(r"\w_\w|\bnan\b", words):
            faults.append(f"{words!r} holds code")
    for (first, box), (second, other) in combinations(boxes.items(), 2):
        if box.overlaps(other):
            faults.append(f"{first.get_text()!r} overlaps {second.get_text()!r}")
    return faults
