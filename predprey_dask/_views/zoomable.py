"""A layer as a HoloViews object, which reads the best data for each view."""

from dataclasses import replace
from functools import cache, partial
from typing import Any
from weakref import WeakKeyDictionary

import holoviews as hv
import numpy as np
import xarray as xr
from holoviews.core.spaces import get_nested_dmaps

from .._atlas.mosaic import best_data
from .._lattice.tiles import parse_window
from .labels import label
from .layers import Layer
from .maps import pixel_edges, without_white
from .notebooks import (
    Shown,
    display_with,
    displays_of,
    is_in_notebook,
    load_libraries,
    with_still_pictures,
)
from .style import colour_map
from .zoomable_marks import draw_marks, marks_of

_MAX_PIXELS = 1100  # that are read across a view
_MAX_FIRST_PIXELS = 512  # across the first view of a map, which is saved with a notebook
# HoloViews checks that a grid is even, which fails by rounding deep in a zoom. Ours is even by
# construction, so this tolerance switches the check off.
_ANY_SPACING = 1e30

VisibleRange = tuple[float, float] | None

# This has what each of our plots shows, by its callback, which its restyled copies lead back to.
_SHOWN: WeakKeyDictionary[Any, Shown] = WeakKeyDictionary()


def _plain(text: str) -> str:
    """Break up TeX delimiters with zero-width spaces. Bokeh would typeset TeX, links included."""
    return text.replace("$$", "$\u200b$").replace("\\", "\\\u200b")


def _visible_data(layer: Layer, x_range: VisibleRange, y_range: VisibleRange) -> xr.Dataset:
    """Read the best data in view. An axis is read whole if the view of it is unset or outside."""
    store, axes = layer.store, layer.store.spec.axes
    store.refresh()
    ranges = {}
    for axis, ends in zip(axes, (x_range, y_range), strict=False):
        if ends and max(ends[0], axis.low) < min(ends[1], axis.high):
            ranges[axis.name] = ends
    is_first_view = len(axes) == 2 and not ranges
    size = _MAX_FIRST_PIXELS if is_first_view else _MAX_PIXELS
    return best_data(store, parse_window(axes, ranges), size, None, layer.needed_variables)


def _category_ticks(layer: Layer) -> list[tuple[int, str]]:
    return [(code, _plain(text)) for code, (text, _) in enumerate(layer.categories.entries)]


def _colour_options(
    layer: Layer, values: np.ndarray, cmap: str | None, limits: object
) -> dict[str, object]:
    """Return the HoloViews options that set a map's colours."""
    if layer.kind != "categories":
        colours = colour_map(cmap or layer.colours)
        if layer.survival_variable:
            colours = without_white(colours)
        return {"cmap": colours, "clim": layer.limits(limits, values)}
    entries = layer.categories.entries
    return {
        "cmap": [colour for _, colour in entries],
        "clim": (-0.5, len(entries) - 0.5),
        "cticks": _category_ticks(layer),
    }


def _shown_in(plot: Any) -> list[Shown]:
    """Return what each of our plots shows, of those that are part of a HoloViews object."""
    found = []
    for outer in plot.traverse(specs=[hv.DynamicMap]):
        for inner in get_nested_dmaps(outer):
            for view, shown in _SHOWN.items():
                if view is inner.callback.callable:
                    found.append(shown)
    return found


def _bundle_of(plot: Any, include: object = None, exclude: object = None) -> Any:
    """Return a notebook's display of any HoloViews object, with a still picture of our maps."""
    bundle = plot._repr_mimebundle_(include, exclude)
    shown = _shown_in(plot)
    return with_still_pictures(bundle, shown, needs_kernel=False) if shown else bundle


@cache
def _set_up_notebook() -> None:
    """Make HoloViews objects display. Panel may have set up Bokeh's renderer without doing so."""
    displays_of(lambda: hv.extension("bokeh", logo=False, inline=False))
    display_with(hv.core.Dimensioned, _bundle_of)


def zoomable(layer: Layer, cmap: str | None, limits: object) -> hv.DynamicMap:
    """Return a plot of a layer that reads the store again whenever it is panned or zoomed."""
    if is_in_notebook():
        _set_up_notebook()
        load_libraries()
    elif "bokeh" not in hv.Store.renderers:
        hv.extension("bokeh", logo=False, inline=False)
    axes = layer.store.spec.axes
    dimensions = [
        hv.Dimension(axis.name, label=_plain(label(axis.parameter.attrs, axis.name)))
        for axis in axes
    ]
    value = hv.Dimension(layer.name, label=_plain(layer.label))
    frame: dict[str, object] = {"frame_width": 480, "frame_height": 480 if len(axes) == 2 else 260}
    for side, axis in zip("xy", axes, strict=False):
        frame[f"log{side}"] = axis.log
    if len(axes) == 1 and layer.kind == "categories":
        frame["yticks"] = _category_ticks(layer)
    note = _plain(layer.extinction_note)

    def view(x_range: VisibleRange = None, y_range: VisibleRange = None) -> hv.Element:
        data = _visible_data(layer, x_range, y_range)
        values, x = layer.values(data), data[axes[0].name].values
        edges = [pixel_edges(axis, data) for axis in axes]
        marks = [replace(mark, label=_plain(mark.label)) for mark in marks_of(layer, data)]
        style = frame | {"hooks": [partial(draw_marks, marks, edges, note)], "backend": "bokeh"}
        if layer.kind == "dots":
            dots = hv.Scatter((np.tile(x, len(values)), values.ravel()), dimensions, [value])
            return dots.opts(size=1, color="black", **style)
        if len(axes) == 1:
            return hv.Curve((x, values), dimensions, [value]).opts(tools=["hover"], **style)
        x_edges, y_edges = edges
        if any(axis.log for axis in axes):
            picture = hv.QuadMesh((x_edges, y_edges, values), dimensions, [value])
        else:
            bounds = x_edges[0], y_edges[0], x_edges[-1], y_edges[-1]
            picture = hv.Image(values[::-1], dimensions, [value], bounds=bounds, rtol=_ANY_SPACING)
        colours = _colour_options(layer, values, cmap, limits)
        return picture.opts(colorbar=True, clabel=value.label, tools=["hover"], **colours, **style)

    _SHOWN[view] = Shown(layer, cmap, limits)
    return hv.DynamicMap(view, streams=[hv.streams.RangeXY()])
