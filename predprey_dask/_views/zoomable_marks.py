"""Mark survivors, extinctions and failures on a HoloViews plot.

The marks are added to Bokeh's figure by a hook. So the plot stays a single element that holds the
true values, for a user to restyle, overlay and read.
"""

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from bokeh.models.annotations.labels import Title
from bokeh.models.annotations.legends import Legend, LegendItem
from bokeh.models.sources import ColumnDataSource

from .extinction_marks import SHADES, hatching
from .labels import ALL_EXTINCT_LABEL, BAD, FAILED, GOOD, INK, SOME_EXTINCT_LABEL, UNDEFINED
from .layers import Layer

_LEAST_DOTS = 512  # across the picture of a map's marks
_NOTE_WIDTH = 90  # in characters


@dataclass(frozen=True)
class Mark:
    """Some pixels of a view, and how they are drawn."""

    label: str
    pixels: np.ndarray
    colour: str
    hatch: str | None = None  # This is "/" or "x" on a map. With None, the pixels are filled.
    opacity: float = 0.3  # of its band behind a scan


def marks_of(layer: Layer, data: xr.Dataset) -> list[Mark]:
    """Return every mark that a layer can have, in the order of drawing. Some may have no pixel."""
    is_computed = data["source_level"].values >= 0
    failed = is_computed & (data["failures"].values >= data["samples"].values)
    share = layer.extinct_share(data)
    marks = []
    if layer.survival_variable:
        colour = "#ffffff" if share.ndim == 2 else GOOD  # A scan's background is white already.
        survived = is_computed & (data[layer.survival_variable].values == 1)
        marks.append(Mark(layer.survival_label, survived, colour, opacity=0.15))
    marks.append(Mark("failed", failed, FAILED))
    if layer.kind != "dots":
        undefined = is_computed & ~failed & np.isnan(layer.values(data)) & (share < 1)
        marks.append(Mark(layer.undefined_label, undefined, UNDEFINED, opacity=0.6))
    marks.append(
        Mark(SOME_EXTINCT_LABEL, (share > 0) & (share < 1), BAD, "/", SHADES[SOME_EXTINCT_LABEL])
    )
    marks.append(Mark(ALL_EXTINCT_LABEL, share == 1, BAD, "x", SHADES[ALL_EXTINCT_LABEL]))
    return marks


def _picture_of(marks: Sequence[Mark]) -> np.ndarray:
    """Return a picture of a map's marks, with red, green, blue and opacity in each integer.

    It is square, as the frame is. Pixels are repeated to fill it, so that the hatching stays fine.
    """
    shape = marks[0].pixels.shape
    side = max(_LEAST_DOTS, *shape)
    dots = np.ix_(*(((np.arange(side) + 0.5) * size / side).astype(int) for size in shape))
    hatched = {mark.hatch: mark.pixels[dots] for mark in marks if mark.hatch}
    picture = hatching(hatched["x"], hatched["/"])
    for mark in marks:
        if not mark.hatch:
            picture[mark.pixels[dots]] = [*bytes.fromhex(mark.colour.removeprefix("#")), 255]
    return picture.view(np.uint32)[..., 0]


def _bands(pixels: np.ndarray, edges: np.ndarray) -> dict[str, np.ndarray]:
    """Return the ends of each run of marked pixels in a scan."""
    changes = np.flatnonzero(np.diff(pixels, prepend=False, append=False))
    return {"x0": edges[changes[::2]], "x1": edges[changes[1::2]]}


class _Drawing:
    """The marks, the legend and the note on one Bokeh figure, which later views update."""

    def __init__(self, figure: Any, marks: Sequence[Mark], note: str, is_map: bool) -> None:
        self.items = []
        self.picture = ColumnDataSource({"image": [], "x": [], "y": [], "dw": [], "dh": []})
        self.bands = [ColumnDataSource({"x0": [], "x1": []}) for _ in marks]
        if is_map:
            figure.image_rgba("image", "x", "y", "dw", "dh", source=self.picture)
        for mark, bands in zip(marks, self.bands, strict=True):
            style: dict[str, object] = {"fill_color": mark.colour, "line_color": "#999999"}
            if not is_map:
                style["fill_alpha"] = mark.opacity
                figure.vstrip(source=bands, level="underlay", **style | {"line_color": None})
            elif mark.hatch:
                style |= {"fill_color": None, "hatch_pattern": mark.hatch, "hatch_color": INK}
            # This rectangle lies nowhere, and only gives the legend its patch.
            nowhere = np.array([np.nan])
            patch = figure.quad(left=nowhere, right=nowhere, bottom=nowhere, top=nowhere, **style)
            self.items.append(LegendItem(label={"value": mark.label}, renderers=[patch]))
        legend = Legend(orientation="horizontal", border_line_color=None)
        legend.update(items=self.items)  # The types of Bokeh 3.10 lack this as an argument.
        figure.add_layout(legend, "below")
        if note:
            text = textwrap.fill(note, _NOTE_WIDTH)
            caption = Title(text=text, text_font_style="normal", text_font_size="11px")
            figure.add_layout(caption, "below")

    def show(self, marks: Sequence[Mark], edges: Sequence[np.ndarray]) -> None:
        for mark, item in zip(marks, self.items, strict=True):
            item.visible = bool(mark.pixels.any())
        if len(edges) == 1:
            for mark, bands in zip(marks, self.bands, strict=True):
                bands.data = _bands(mark.pixels, edges[0])
            return
        # Bokeh spreads an image evenly over the screen, which suits a logarithmic axis too.
        x, y = edges
        place = {"x": [x[0]], "y": [y[0]], "dw": [x[-1] - x[0]], "dh": [y[-1] - y[0]]}
        self.picture.data = {"image": [_picture_of(marks)], **place}


def draw_marks(
    marks: Sequence[Mark], edges: Sequence[np.ndarray], note: str, plot: Any, element: object
) -> None:
    """Draw a view's marks on a plot. With its first three arguments given, this is a hook."""
    if "predprey_marks" not in plot.handles:
        plot.handles["predprey_marks"] = _Drawing(plot.state, marks, note, len(edges) == 2)
    plot.handles["predprey_marks"].show(marks, edges)
