"""Draw a window of one axis on matplotlib axes."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._analysis.trajectory import evenly_chosen, unforced_cycle
from .._errors import InputError
from .._spec.spec import Spec
from .._spec.wording import number_text
from .extinction_marks import shade_scan
from .labels import FAILED, INK, NOT_POSITIVE_LABEL, output_label, series_label, species_colour
from .layers import Layer, positive_range
from .maps import Ranges, pixel_edges, set_axis
from .trajectories import MAX_PANELS

_MARK_HEIGHT = 0.02  # of the marks for failed and missing pixels, as a fraction of the panel
_MAX_PANELS = 12  # of a bifurcation diagram
_MAX_REGRESSION_DOTS = 4000  # more would hide each other; the fit uses every pixel


def _mark_along_foot(axes: Axes, x: np.ndarray, text: str, colour: str) -> None:
    """Put a mark at the foot of the panel for each of these places, if there are any."""
    if len(x):
        heights, transform = np.full(len(x), _MARK_HEIGHT), axes.get_xaxis_transform()
        axes.plot(x, heights, "|", transform=transform, color=colour, label=text)


def _use_log_scale(axes: Axes, x: np.ndarray, y: np.ndarray) -> None:
    """Make the vertical axis logarithmic, and mark the pixels with a value that it cannot show."""
    _mark_along_foot(axes, x[np.atleast_2d(y <= 0).any(axis=0)], NOT_POSITIVE_LABEL, INK)
    if not (y > 0).any():
        axes.set_ylim(positive_range(y))
    axes.set_yscale("log", nonpositive="mask")


def _set_up_x_axis(
    axes: Axes, spec: Spec, data: xr.Dataset, ranges: Ranges, shades_extinction: bool = True
) -> np.ndarray:
    """Label the horizontal axis, mark extinct, failed and missing pixels, and return their x."""
    axis = spec.axes[0]
    to_plot = set_axis(axes, "x", axis, ranges)
    x = to_plot(data[axis.name])
    if shades_extinction and spec.problem.model.can_go_extinct:
        share = np.nan_to_num(1 - data["survival_fraction"].values)
        shade_scan(axes, to_plot(pixel_edges(axis, data)), share)
    _mark_along_foot(axes, x[data["source_level"].values < 0], "not computed", "0.7")
    _mark_along_foot(axes, x[data["failures"].values > 0], "failed", FAILED)
    return x


def draw_scan(
    axes: Axes,
    spec: Spec,
    data: xr.Dataset,
    ranges: Ranges,
    layer: Layer,
    limits: object,
    log: bool,
) -> None:
    """Draw a layer as a line. `limits` sets the vertical axis, as in `Layer.limits`."""
    # A margin is about other values of its parameter than the one whose survival is stored.
    x = _set_up_x_axis(axes, spec, data, ranges, shades_extinction=layer.name != "margin")
    y = layer.values(data)
    if log:
        _use_log_scale(axes, x, y)
    axes.plot(x, y, color=INK, linewidth=1.2)
    axes.set_ylabel(layer.label)
    if layer.name == "survival_fraction" and "survival_fraction_stderr" in data:
        error = data["survival_fraction_stderr"].values
        axes.fill_between(x, y - error, y + error, color=INK, alpha=0.2, linewidth=0)
    if layer.survival_variable and "t_max" not in spec.axis_names:
        _, t_max = layer.whole_range
        if (y >= t_max).any():
            axes.axhline(t_max, color="0.6", linestyle=":", label=layer.survival_label)
    if limits is not None:
        axes.set_ylim(layer.limits(limits, y, log))
    elif layer.name.startswith("survival") and not log:
        axes.set_ylim(bottom=0)


def draw_phase(
    figure: Figure,
    spec: Spec,
    data: xr.Dataset,
    ranges: Ranges,
    layer: Layer,
    limits: object,
    log: bool,
) -> None:
    """Draw a scan over the starting phase, above each species' value along the unforced cycle."""
    if spec.axis_names != ["phase"]:
        raise InputError("a phase plot needs a scan whose one axis is phase.")
    species = spec.problem.model.species[:MAX_PANELS]
    top, *below = figure.subplots(
        1 + len(species), sharex=True, height_ratios=[2.2] + [1] * len(species)
    )
    draw_scan(top, spec, data, ranges, layer, limits, log)
    cycle = unforced_cycle(spec.problem)
    for index, (axes, each) in enumerate(zip(below, species, strict=True)):
        to_plot = set_axis(axes, "x", spec.axes[0], ranges)
        if cycle is not None:
            axes.plot(to_plot(cycle["phase"]), cycle[each.name], color=species_colour(index))
        axes.set_ylabel(series_label(each).replace(" (", "\n("))
        axes.set_ylim(bottom=None if each.signed else 0)
    for axes in (top, *below):
        axes.label_outer()
    figure.align_ylabels()


def species_with_extremes(spec: Spec) -> list[str]:
    """Return the names of the species whose minimum and maximum are both outputs."""
    asked = {output.name for output in spec.problem.outputs}
    return [
        name for name in spec.problem.model.species_names if {f"min_{name}", f"max_{name}"} <= asked
    ]


def draw_bifurcation(
    figure: Figure, spec: Spec, data: xr.Dataset, ranges: Ranges, log: bool
) -> None:
    """Draw a panel for each species, with the band between its minimum and its maximum.

    Of very many species, only some are drawn.
    """
    names, model = species_with_extremes(spec), spec.problem.model
    if len(spec.axes) != 1 or not names:
        first = model.species_names[0]
        raise InputError(
            f'a bifurcation diagram needs one axis, and outputs = ["min_{first}", "max_{first}"].'
        )
    names = evenly_chosen(names, _MAX_PANELS)
    column = figure.subplots(len(names), sharex=True, squeeze=False)[:, 0]
    for axes, name in zip(column, names, strict=True):
        index = model.species_names.index(name)
        x, colour = _set_up_x_axis(axes, spec, data, ranges), species_colour(index)
        low, high = data[f"min_{name}"], data[f"max_{name}"]
        if log:
            _use_log_scale(axes, x, np.array([low, high]))
        axes.fill_between(x, low, high, color=colour, alpha=0.15, linewidth=0)
        axes.plot(x, low, x, high, color=colour, linewidth=1.3)
        axes.set_ylabel(series_label(model.species[index]))
        axes.label_outer()
    column[0].fill_between([], [], facecolor="0.9", edgecolor=INK, label="minimum to maximum")
    figure.align_ylabels()


def draw_orbits(
    axes: Axes,
    spec: Spec,
    data: xr.Dataset,
    ranges: Ranges,
    layer: Layer,
    limits: object,
    log: bool,
) -> None:
    """Draw an orbit diagram, which has a dot for each of a pixel's last peaks."""
    x, y = _set_up_x_axis(axes, spec, data, ranges), layer.values(data)
    if log:
        _use_log_scale(axes, x, y)
    dot_size = min(2.0, 900 / len(x) + 0.5)  # a finer scan has smaller dots
    all_x, all_y = np.tile(x, len(y)), y.ravel()
    axes.plot(all_x, all_y, ".", rasterized=True, markersize=dot_size, markeredgewidth=0, color=INK)
    is_map = spec.problem.model.is_map
    axes.set_ylabel(layer.label.replace("Peak of", "Values of" if is_map else "Peaks of", 1))
    if limits is not None:
        axes.set_ylim(layer.limits(limits, y, log))


def draw_regression(axes: Axes, spec: Spec, data: xr.Dataset) -> None:
    """Fit and draw the first output against the second, over pixels where all samples survived."""
    from scipy.stats import linregress

    asked = spec.problem.outputs[2:]  # every problem has the first two, which are of survival
    if len(asked) < 2:
        raise InputError("a regression needs two outputs: the first is fitted to the second.")
    y, x = (data[output.name].values.ravel() for output in asked[:2])
    kept = np.isfinite(x + y) & (data["survival_fraction"].values.ravel() == 1)
    x, y = x[kept].astype(float), y[kept].astype(float)
    if len(x) < 3 or np.ptp(x) == 0:
        raise InputError(
            f"{asked[1].name} does not vary among the survivors, so nothing can be fitted."
        )
    shown = np.random.default_rng(0).permutation(len(x))[:_MAX_REGRESSION_DOTS]
    dots = "pixels with no extinction" if spec.problem.model.can_go_extinct else "pixels"
    axes.plot(x[shown], y[shown], ".", color=INK, alpha=0.25, ms=3, rasterized=True, label=dots)
    fit, ends = linregress(x, y), np.array([x.min(), x.max()])
    slope, intercept = number_text(fit.slope, 3), number_text(fit.intercept, 3)
    text = f"slope {slope}, intercept {intercept}, R\xb2 {fit.rvalue**2:.2f}"
    axes.plot(ends, fit.intercept + fit.slope * ends, color=species_colour(1), label=text)
    axes.set(
        xlabel=output_label(spec.problem, asked[1]), ylabel=output_label(spec.problem, asked[0])
    )
