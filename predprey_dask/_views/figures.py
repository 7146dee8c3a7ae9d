"""Choose and compose the figure of a store's window."""

import textwrap
from collections.abc import Mapping
from dataclasses import dataclass

import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase

from .._errors import InputError, unknown
from .._spec.spec import Spec
from .._store.store import Store
from . import scans
from .curves import draw_curves
from .dives import Colours, contact_sheet
from .fitting import POINTS_PER_INCH, text_width
from .labels import problem_title
from .layers import COEXISTENCE, Layer, layer_of, layers_of
from .look import checked_look
from .maps import Ranges, draw_map, exceeded_ends
from .style import Picture, labelled_in, plain_text
from .trajectories import MAX_PANELS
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
_NOTE_CHARACTERS = 40  # in a line of a legend that lies inside a user's own axes
# A line of a legend is this many times as high as its type. Its title and the text above and below
# the map take the room of some more.
_LINE_SPACING, _LINES_AROUND_LEGEND = 1.5, 7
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
    log: bool = False  # whether the colours, or a scan's vertical axis, are logarithmic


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


def _check_options(kind: str, layer: Layer, options: PlotOptions, has_given_axes: bool) -> None:
    if has_given_axes and kind in _KINDS_WITH_PANELS:
        raise InputError(f"a {kind} plot has several panels, so leave out ax.")
    if has_given_axes and (options.figsize or options.dpi):
        raise InputError("figsize and dpi are a figure's, so leave out ax.")
    if options.curves and kind in ("dive", "regression"):
        raise InputError(f"a {kind} plot takes no bifurcation curves.")
    if options.log and kind == "regression":
        raise InputError("a regression is fitted on linear scales, so leave out log.")
    if options.log:
        layer.check_log_scale()


def _heights_in_inches(kind: str, spec: Spec) -> tuple[float, float]:
    """Return a figure's height at the default width, and at that of one column."""
    if kind in ("scan", "regression"):
        return 4.4, 2.8
    if kind == "map" and len(spec.axes) == 1:
        return 2.8, 2.2
    if kind in _KINDS_WITH_PANELS:
        panels = min(len(spec.problem.model.species), MAX_PANELS)
        return max(6.6, 1.1 * panels + 2), 2.4 + 0.6 * panels
    return 6.6, 3.5


def _draw_map_with_scale(
    axes: Axes, layer: Layer, data: xr.Dataset, ranges: Ranges, options: PlotOptions
) -> list[Artist]:
    """Draw a map with its colour bar or its categories. Return the handles still to be listed.

    In a narrow figure there is no room for the categories beside the map.
    """
    image, handles = draw_map(axes, layer, data, ranges, options.cmap, options.limits, options.log)
    if image is not None:
        beside = axes.inset_axes((1.03, 0, 0.04, 1))
        axes.figure.colorbar(image, cax=beside, label=layer.label, extend=exceeded_ends(image))
        return handles
    figure = axes.figure
    if isinstance(figure, Picture) and not _fits_beside(figure, handles):
        return handles
    axes.legend(
        handles=handles,
        title=layer.label,
        frameon=False,
        loc="upper left",
        bbox_to_anchor=(1.01, 1),
    )
    return []


def _fits_beside(figure: Picture, handles: list[Artist]) -> bool:
    """Return whether a legend of categories has room beside the map."""
    width, height = POINTS_PER_INCH * figure.get_size_inches()
    widest = max(
        (text_width(str(each.get_label()), figure.type_size) for each in handles), default=0
    )
    needed_height = _LINE_SPACING * figure.type_size * (len(handles) + _LINES_AROUND_LEGEND)
    return not figure.is_narrow and widest < width / 3 and needed_height < height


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
        scans.draw_scan(axes, spec, data, ranges, layer, options.limits, options.log)
    elif kind == "orbit":
        scans.draw_orbits(axes, spec, data, ranges, layer, options.limits, options.log)
    elif kind == "regression":
        scans.draw_regression(axes, spec, data)
    if kind != "map":
        handles = labelled_in(axes.figure.axes if kind in _KINDS_WITH_PANELS else [axes])
    if options.curves:
        from .._analysis.bifurcations import bifurcations

        handles += draw_curves(axes, spec, bifurcations(spec.narrowed(ranges)), ranges)
    axes.set_title(problem_title(spec.problem) if options.title is None else options.title)
    return handles


def _add_legend_inside(axes: Axes, handles: list[Artist], note: str) -> None:
    """Add a legend, and keep any earlier one, which matplotlib would replace."""
    earlier = axes.get_legend()
    if earlier:
        axes.add_artist(earlier)
    title = textwrap.fill(note, _NOTE_CHARACTERS)
    style = {"fontsize": "small", "title_fontsize": "x-small", "framealpha": 0.9}
    axes.legend(handles=handles, title=title, loc="upper right", **style)


def store_figure(store: Store, window: Mapping[str, object], options: PlotOptions) -> Picture:
    """Return a new figure of the ranges in `window`."""
    kind, layer = _kind_and_layer(store, options)
    _check_options(kind, layer, options, has_given_axes=False)
    look = checked_look(options.title, options.figsize, options.dpi)
    if kind == "dive":
        return contact_sheet(layer, Colours(options.cmap, options.limits, options.log), look)
    spec = store.spec
    data, ranges = _read(kind, layer, window)
    height, column_height = _heights_in_inches(kind, spec)
    figure = Picture(7.6, height, look, column_height)
    if kind == "phase":
        scans.draw_phase(figure, spec, data, ranges, layer, options.limits, options.log)
    elif kind == "bifurcation":
        scans.draw_bifurcation(figure, spec, data, ranges, options.log)
    else:
        figure.subplots()
    handles = _draw_panel(figure.axes[0], kind, layer, data, ranges, options)
    figure.add_legend(handles, layer.extinction_note)
    return figure.finished()


def draw_store(
    axes: Axes, store: Store, window: Mapping[str, object], options: PlotOptions
) -> FigureBase:
    """Draw the ranges in `window` into a user's own axes, and return their figure."""
    kind, layer = _kind_and_layer(store, options)
    if kind == "phase" and not options.kind:
        kind = "scan"  # the default must fit in one panel
    _check_options(kind, layer, options, has_given_axes=True)
    data, ranges = _read(kind, layer, window)
    handles = _draw_panel(axes, kind, layer, data, ranges, options)
    if handles:
        _add_legend_inside(axes, handles, layer.extinction_note)
    elif beside := axes.get_legend():
        beside.set_title(
            f"{layer.label}\n{textwrap.fill(layer.extinction_note, _NOTE_CHARACTERS)}".strip()
        )
    plain_text(axes)
    return axes.figure
