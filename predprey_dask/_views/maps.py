"""Draw a window of a map on matplotlib axes. A scan of categories is drawn as a strip."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Colormap, ListedColormap, LogNorm, Normalize
from matplotlib.patches import Patch

from .._lattice.tiles import TILE
from .._spec.axes import Axis
from .._spec.spec import Spec
from .extinction_marks import hatch_map
from .labels import FAILED, NOT_POSITIVE, NOT_POSITIVE_LABEL, UNDEFINED, Ruler, ruler
from .layers import Layer
from .style import colour_map

Ranges = Mapping[str, tuple[float, float]]

_NEARLY_WHITE = 0.9  # a colour is, if its red, green and blue are all above this
_KEPT_FRACTION = 0.82  # of a colour map that ends in white; less would cost contrast
_OVERFLOW_TOLERANCE = 1e-6  # of a colour bar's range, since the values are rounded to float32


def pixel_edges(axis: Axis, data: xr.Dataset) -> np.ndarray:
    """Return the values of an axis at the edges of the pixels in `data`."""
    pixels_in_level = TILE << data.attrs["level"]
    first_pixel = np.floor(axis.fraction_at(float(data[axis.name][0])) * pixels_in_level)
    edges = first_pixel + np.arange(data.sizes[axis.name] + 1)
    return np.asarray(axis.value(edges / pixels_in_level))


def set_axis(axes: Axes, side: str, axis: Axis, ranges: Ranges) -> Ruler:
    """Set the scale, label and limits of the side "x" or "y". Return what places values on it."""
    to_plot = ruler(axis.name, axis.parameter.attrs, *ranges[axis.name])
    if axis.log and not to_plot.is_offset:
        axes.set(**{f"{side}scale": "log"})
    axes.set(**{f"{side}label": to_plot.label, f"{side}lim": to_plot(ranges[axis.name])})
    return to_plot


def _is_even_grid(spec: Spec) -> bool:
    """Return whether the pixels can be drawn as an image, which needs two linear axes."""
    return len(spec.axes) == 2 and not any(axis.log for axis in spec.axes)


def _set_axes(axes: Axes, spec: Spec, data: xr.Dataset, ranges: Ranges) -> list[np.ndarray]:
    """Set up each of a map's axes, and return the edges of its pixels as they are plotted."""
    edges = []
    for side, axis in zip("xy", spec.axes, strict=False):
        to_plot = set_axis(axes, side, axis, ranges)
        edges.append(to_plot(pixel_edges(axis, data)))
    return edges


def _draw_pixels(
    axes: Axes, spec: Spec, data: xr.Dataset, ranges: Ranges, values: np.ndarray, **style: Any
) -> ScalarMappable:
    """Colour each pixel of `data` by its entry in `values`. NaN is left transparent."""
    edges = _set_axes(axes, spec, data, ranges)
    if len(edges) == 1:
        axes.set_yticks([])
        return axes.pcolormesh(edges[0], [0, 1], values[np.newaxis], rasterized=True, **style)
    x, y = edges
    axes.set_autoscale_on(False)
    axes.set_box_aspect(1)
    if not _is_even_grid(spec):
        return axes.pcolormesh(x, y, values, rasterized=True, **style)
    extent = x[0], x[-1], y[0], y[-1]
    return axes.imshow(values, origin="lower", extent=extent, aspect="auto", **style)


def _legend_patch(text: str, colour: str, hatch: str | None = None) -> Patch:
    return Patch(facecolor=colour, edgecolor="0.6", label=text, hatch=hatch)


def _draw_categories(
    axes: Axes, layer: Layer, data: xr.Dataset, ranges: Ranges, codes: np.ndarray
) -> list[Artist]:
    """Colour pixels by category, and return legend handles for the categories that occur."""
    spec, entries = layer.store.spec, layer.categories.entries
    colours = ListedColormap([colour for _, colour in entries])
    style = {"cmap": colours, "vmin": -0.5, "vmax": len(entries) - 0.5}
    if _is_even_grid(spec):
        style["interpolation"] = "nearest"  # a blend would be the colour of no category
    _draw_pixels(axes, spec, data, ranges, codes, **style)
    return [_legend_patch(*entries[int(code)]) for code in np.unique(codes[np.isfinite(codes)])]


def draw_map(
    axes: Axes,
    layer: Layer,
    data: xr.Dataset,
    ranges: Ranges,
    cmap: str | None = None,
    limits: object = None,
    log: bool = False,
) -> tuple[ScalarMappable | None, list[Artist]]:
    """Draw a layer. Return the image for a colour bar (None for categories) and legend handles.

    `limits` is as in `Layer.limits`. A map of survival times is white where every sample has
    survived, and any other is hatched where samples went extinct.
    """
    spec, values = layer.store.spec, layer.values(data)
    not_computed = data["source_level"].values < 0
    failed = ~not_computed & (data["failures"].values >= data["samples"].values)
    extinct_share = layer.extinct_share(data)
    has_no_value = np.isnan(values) & ~not_computed & ~failed
    undefined = has_no_value & (extinct_share < 1)
    overlays = [("failed", failed, FAILED), (layer.undefined_label, undefined, UNDEFINED)]

    image, handles = None, []
    if layer.kind == "categories":
        handles = _draw_categories(axes, layer, data, ranges, values)
    else:
        visible, colours = values, colour_map(cmap or layer.colours)
        if layer.survival_variable:
            survived = data[layer.survival_variable].values == 1
            overlays.insert(0, (layer.survival_label, survived, "white"))
            visible = np.where(survived, np.nan, values)
            colours = without_white(colours)
        low, high = layer.limits(limits, visible, log)
        norm = LogNorm(low, high) if log else Normalize(low, high)
        if log:
            overlays.append((NOT_POSITIVE_LABEL, values <= 0, NOT_POSITIVE))
            values = np.where(values > 0, values, np.nan)
        image = _draw_pixels(axes, spec, data, ranges, values, cmap=colours, norm=norm)

    for text, mask, colour in overlays:
        if mask.any():
            solid = ListedColormap([colour])
            _draw_pixels(axes, spec, data, ranges, np.where(mask, 1, np.nan), cmap=solid)
            handles.append(_legend_patch(text, colour))
    handles += hatch_map(axes, _set_axes(axes, spec, data, ranges), extinct_share)
    if not_computed.any():
        axes.patch.set(hatch="....", edgecolor="0.75")  # it shows through the transparent pixels
        handles.append(_legend_patch("not computed", "white", hatch="...."))
    return image, handles


def without_white(colours: Colormap) -> Colormap:
    """Darken what is nearly white in a colour map, so that no extinction looks like survival."""
    fractions = np.linspace(0, 1, 256)
    if colours(fractions)[:, :3].min(axis=1).max() <= _NEARLY_WHITE:
        return colours
    if min(colours(1.0)[:3]) > _NEARLY_WHITE:
        return ListedColormap(colours(_KEPT_FRACTION * fractions))
    if min(colours(0.0)[:3]) > _NEARLY_WHITE:
        return ListedColormap(colours(1 - _KEPT_FRACTION * fractions[::-1]))
    return ListedColormap(_KEPT_FRACTION * colours(fractions)[:, :3])


def exceeded_ends(image: ScalarMappable) -> str:
    """Return the ends of a colour bar that values go past, as matplotlib's `extend` names them."""
    values: np.ndarray = np.ma.asarray(image.get_array())
    low, high = image.get_clim()
    tolerance = _OVERFLOW_TOLERANCE * (high - low)
    low_tolerance = _OVERFLOW_TOLERANCE * low if isinstance(image.norm, LogNorm) else tolerance
    is_below = np.ma.filled(values < low - low_tolerance, False).any()
    is_above = np.ma.filled(values > high + tolerance, False).any()
    if is_below:
        return "both" if is_above else "min"
    return "max" if is_above else "neither"
