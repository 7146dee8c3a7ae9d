"""Choose and compose the figure of a store's window."""

from collections.abc import Mapping
from dataclasses import dataclass

import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase

from .._errors import InputError, unknown
from .._store.store import Store
from . import scans
from .curves import draw_curves
from .dives import contact_sheet
from .layers import COEXISTENCE, Layer, layer_of, layers_of
from .maps import Ranges, draw_map, exceeded_ends
from .style import Picture, plain_text
from .window_data import window_data

KINDS = (
    "map",
    "scan",
    "phase",
    "orbit",
    "bifurcation",
    "regime",
    "coexistence",
    "regression",
    "dive",
)
_KINDS_WITH_PANELS = ("phase", "bifurcation", "dive")
_LAYER_OF_KIND = {"regime": "regime", "coexistence": COEXISTENCE}


@dataclass(frozen=True)
class PlotOptions:
    """What the user asks of a figure. None leaves a choice to the store."""

    variable: str | None = None
    kind: str | None = None
    cmap: str | None = None
    limits: object = None  # of the colours, or of a scan's vertical axis
    curves: bool = False
    title: str | None = None
    figsize: object = None
    dpi: object = None


def _choose_layer(store: Store, options: PlotOptions) -> Layer:
    """Return the layer that the options name, or else the first that suits the kind of plot."""
    kind = options.kind
    if kind in _LAYER_OF_KIND:
        return layer_of(store, _LAYER_OF_KIND[kind])
    layer = layer_of(store, options.variable)
    if kind in ("map", "scan", "phase") and not options.variable and layer.kind != "amount":
        return next(each for each in layers_of(store).values() if each.kind == "amount")
    if kind == "orbit" and layer.kind != "dots":
        peak_layers = [each for each in layers_of(store).values() if each.kind == "dots"]
        if not peak_layers:
            first = store.spec.problem.model.species_names[0]
            raise InputError(f'an orbit diagram needs one axis, and outputs = ["peaks_{first}"].')
        return peak_layers[0]
    return layer


def _choose_kind(layer: Layer, options: PlotOptions) -> str:
    """Return the kind of plot to draw. Categories are drawn as a "map", even over one axis."""
    spec, kind = layer.store.spec, options.kind
    if (kind == "map" and len(spec.axes) != 2) or (kind == "scan" and len(spec.axes) != 1):
        axes = " and ".join(spec.axis_names)
        raise InputError(f"this store has {axes} as axes, so it is no {kind}.")
    if kind in (None, "map", "scan", "phase", "regime", "coexistence") and layer.kind != "amount":
        return "orbit" if layer.kind == "dots" else "map"
    if kind:
        return kind
    if len(spec.axes) == 2:
        return "map"
    if options.variable is None and scans.species_with_extremes(spec):
        return "bifurcation"
    return "phase" if spec.axis_names == ["phase"] else "scan"


def _kind_and_layer(store: Store, options: PlotOptions) -> tuple[str, Layer]:
    if options.kind is not None and options.kind not in KINDS:
        raise unknown("kind of plot", options.kind, KINDS)
    layer = _choose_layer(store, options)
    return _choose_kind(layer, options), layer


def _read(kind: str, layer: Layer, window: Mapping[str, object]) -> tuple[xr.Dataset, Ranges]:
    """Read a window. Only a map and an orbit diagram are sure to need just the layer's data."""
    variables = layer.needed_variables if kind in ("map", "orbit") else None
    return window_data(layer.store, window, variables)


def _check_options(kind: str, options: PlotOptions, has_given_axes: bool) -> None:
    if has_given_axes and kind in _KINDS_WITH_PANELS:
        raise InputError(f"a {kind} plot has several panels, so leave out ax.")
    if has_given_axes and (options.figsize or options.dpi):
        raise InputError("figsize and dpi are a figure's, so leave out ax.")
    if options.curves and kind in ("dive", "regression"):
        raise InputError(f"a {kind} plot takes no bifurcation curves.")


def _height_in_inches(kind: str, axis_count: int) -> float:
    if kind in ("scan", "regression"):
        return 4.2
    if kind == "map" and axis_count == 1:
        return 2.6
    return 6.4


def _draw_map_with_scale(
    axes: Axes, layer: Layer, data: xr.Dataset, ranges: Ranges, options: PlotOptions
) -> list[Artist]:
    """Draw a map with its colour bar or its categories. Return the handles still to be listed."""
    image, handles = draw_map(axes, layer, data, ranges, options.cmap, options.limits)
    if image is None:
        axes.legend(
            handles=handles,
            title=layer.label,
            frameon=False,
            loc="upper left",
            bbox_to_anchor=(1.01, 1),
        )
        return []
    beside = axes.inset_axes((1.03, 0, 0.04, 1))
    axes.figure.colorbar(image, cax=beside, label=layer.label, extend=exceeded_ends(image))
    return handles


def _draw_panel(
    axes: Axes, kind: str, layer: Layer, data: xr.Dataset, ranges: Ranges, options: PlotOptions
) -> list[Artist]:
    """Draw the main panel with its curves and title, and return the handles for a legend.

    The data of a plot with several panels must be drawn already.
    """
    spec = layer.store.spec
    handles = []
    if kind == "map":
        handles = _draw_map_with_scale(axes, layer, data, ranges, options)
    elif kind == "scan":
        scans.draw_scan(axes, spec, data, ranges, layer, options.limits)
    elif kind == "orbit":
        scans.draw_orbits(axes, spec, data, ranges, layer, options.limits)
    elif kind == "regression":
        scans.draw_regression(axes, spec, data)
    if options.curves:
        from .._analysis.bifurcations import bifurcations

        handles += draw_curves(axes, spec, bifurcations(spec.narrowed(ranges)), ranges)
    default_title = f"{spec.problem.model.name}, {spec.problem.climate.kind} climate"
    axes.set_title(default_title if options.title is None else options.title)
    return handles


def _add_legend_inside(axes: Axes, handles: list[Artist]) -> None:
    """Add a legend, and keep any earlier one, which matplotlib would replace."""
    earlier = axes.get_legend()
    if earlier:
        axes.add_artist(earlier)
    axes.legend(handles=handles, loc="upper right", fontsize="small", framealpha=0.9)


def store_figure(store: Store, window: Mapping[str, object], options: PlotOptions) -> Picture:
    """Return a new figure of the ranges in `window`."""
    kind, layer = _kind_and_layer(store, options)
    _check_options(kind, options, has_given_axes=False)
    if kind == "dive":
        sheet = contact_sheet(store, layer, options.cmap, options.limits, options.title)
        return sheet.sized(options.figsize, options.dpi)
    spec = store.spec
    data, ranges = _read(kind, layer, window)
    height = _height_in_inches(kind, len(spec.axes))
    figure = Picture(7.6, height).sized(options.figsize, options.dpi)
    if kind == "phase":
        scans.draw_phase(figure, spec, data, ranges, layer, options.limits)
    elif kind == "bifurcation":
        scans.draw_bifurcation(figure, spec, data, ranges)
    else:
        figure.subplots()
    handles = _draw_panel(figure.axes[0], kind, layer, data, ranges, options)
    if handles:
        columns = min(len(handles), 3)
        figure.legend(handles=handles, frameon=False, loc="outside lower center", ncols=columns)
    return figure.finished()


def draw_store(
    axes: Axes, store: Store, window: Mapping[str, object], options: PlotOptions
) -> FigureBase:
    """Draw the ranges in `window` into a user's own axes, and return their figure."""
    kind, layer = _kind_and_layer(store, options)
    if kind == "phase" and not options.kind:
        kind = "scan"  # the default must fit in one panel
    _check_options(kind, options, has_given_axes=True)
    data, ranges = _read(kind, layer, window)
    handles = _draw_panel(axes, kind, layer, data, ranges, options)
    if handles:
        _add_legend_inside(axes, handles)
    plain_text(axes)
    return axes.figure
