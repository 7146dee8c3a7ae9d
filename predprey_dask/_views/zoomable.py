"""A layer as a HoloViews object, which reads the best data for each view."""

import sys

import holoviews as hv
import numpy as np
import xarray as xr

from .._atlas.mosaic import best_data
from .._lattice.tiles import parse_window
from .labels import label
from .layers import Layer
from .maps import pixel_edges
from .style import colour_map

_MAX_PIXELS = 1100  # that are read across a view
# HoloViews checks that a grid is even, which fails by rounding deep in a zoom. Ours is even by
# construction, so this tolerance switches the check off.
_ANY_SPACING = 1e30

VisibleRange = tuple[float, float] | None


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
    return best_data(store, parse_window(axes, ranges), _MAX_PIXELS, None, layer.needed_variables)


def _colour_options(
    layer: Layer, values: np.ndarray, cmap: str | None, limits: object
) -> dict[str, object]:
    """Return the HoloViews options that set a map's colours."""
    if layer.kind != "categories":
        return {"cmap": colour_map(cmap or layer.colours), "clim": layer.limits(limits, values)}
    entries = layer.categories.entries
    return {
        "cmap": [colour for _, colour in entries],
        "clim": (-0.5, len(entries) - 0.5),
        "cticks": [(code, _plain(text)) for code, (text, _) in enumerate(entries)],
    }


def zoomable(layer: Layer, cmap: str | None, limits: object) -> hv.DynamicMap:
    """Return a plot of a layer that reads the store again whenever it is panned or zoomed."""
    if "bokeh" not in hv.Store.renderers:
        hv.extension("bokeh", logo=False, inline="ipykernel" in sys.modules)
    axes = layer.store.spec.axes
    dimensions = [
        hv.Dimension(axis.name, label=_plain(label(axis.parameter.attrs, axis.name)))
        for axis in axes
    ]
    value = hv.Dimension(layer.name, label=_plain(layer.label))
    style = {"frame_width": 480, "frame_height": 480 if len(axes) == 2 else 260}
    for side, axis in zip("xy", axes, strict=False):
        style[f"log{side}"] = axis.log

    def view(x_range: VisibleRange = None, y_range: VisibleRange = None) -> hv.Element:
        data = _visible_data(layer, x_range, y_range)
        values, x = layer.values(data), data[axes[0].name].values
        if layer.kind == "dots":
            dots = hv.Scatter((np.tile(x, len(values)), values.ravel()), dimensions, [value])
            return dots.opts(size=1, color="black", **style)
        if len(axes) == 1:
            return hv.Curve((x, values), dimensions, [value]).opts(tools=["hover"], **style)
        x_edges, y_edges = (pixel_edges(axis, data) for axis in axes)
        if any(axis.log for axis in axes):
            picture = hv.QuadMesh((x_edges, y_edges, values), dimensions, [value])
        else:
            bounds = x_edges[0], y_edges[0], x_edges[-1], y_edges[-1]
            picture = hv.Image(values[::-1], dimensions, [value], bounds=bounds, rtol=_ANY_SPACING)
        colours = _colour_options(layer, values, cmap, limits)
        return picture.opts(colorbar=True, clabel=value.label, tools=["hover"], **colours, **style)

    return hv.DynamicMap(view, streams=[hv.streams.RangeXY()])
