"""Draw a window of one axis on matplotlib axes."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._analysis.trajectory import evenly_chosen, unforced_cycle
from .._errors import InputError
from .._spec.spec import Spec
from .labels import FAILED, INK, label, species_colour
from .layers import Layer
from .maps import Ranges, set_axis
from .trajectories import MAX_PANELS

_MARK_HEIGHT = 0.02  # of the marks for failed and missing pixels, as a fraction of the panel
_MAX_PANELS = 12  # of a bifurcation diagram
_MAX_REGRESSION_DOTS = 4000  # more would hide each other; the fit uses every pixel


def _set_up_x_axis(axes: Axes, spec: Spec, data: xr.Dataset, ranges: Ranges) -> np.ndarray:
    """Label the horizontal axis, mark failed and missing pixels, and return each pixel's x."""
    axis = spec.axes[0]
    to_plot = set_axis(axes, "x", axis, ranges)
    x = to_plot(data[axis.name])
    for text, mask, colour in (
        ("not computed", data["source_level"].values < 0, "0.7"),
        ("failed", data["failures"].values > 0, FAILED),
    ):
        if mask.any():
            heights = np.full(int(mask.sum()), _MARK_HEIGHT)
            transform = axes.get_xaxis_transform()
            axes.plot(x[mask], heights, "|", transform=transform, color=colour, label=text)
            axes.legend(frameon=False)
    return x


def draw_scan(
    axes: Axes, spec: Spec, data: xr.Dataset, ranges: Ranges, layer: Layer, limits: object
) -> None:
    """Draw a layer as a line. `limits` sets the vertical axis, as in `Layer.limits`."""
    x, y = _set_up_x_axis(axes, spec, data, ranges), layer.values(data)
    axes.plot(x, y, color=INK, linewidth=1.2)
    axes.set_ylabel(layer.label)
    if layer.name == "survival_fraction" and "survival_fraction_stderr" in data:
        error = data["survival_fraction_stderr"].values
        axes.fill_between(x, y - error, y + error, color=INK, alpha=0.2, linewidth=0)
    if layer.survival_variable and "t_max" not in spec.axis_names:
        _, t_max = layer.whole_range
        if y.max() >= t_max:
            axes.axhline(t_max, color="0.6", linestyle=":", label=layer.survival_label)
            axes.legend(frameon=False)
    if limits is not None:
        axes.set_ylim(layer.limits(limits, y))
    elif layer.name.startswith("survival"):
        axes.set_ylim(bottom=0)


def draw_phase(
    figure: Figure, spec: Spec, data: xr.Dataset, ranges: Ranges, layer: Layer, limits: object
) -> None:
    """Draw a scan over the starting phase, above each species' value along the unforced cycle."""
    if spec.axis_names != ["phase"]:
        raise InputError("a phase plot needs a scan whose one axis is phase.")
    species = spec.problem.model.species[:MAX_PANELS]
    top, *below = figure.subplots(
        1 + len(species), sharex=True, height_ratios=[2.2] + [1] * len(species)
    )
    draw_scan(top, spec, data, ranges, layer, limits)
    cycle = unforced_cycle(spec.problem)
    for index, (axes, each) in enumerate(zip(below, species, strict=True)):
        to_plot = set_axis(axes, "x", spec.axes[0], ranges)
        if cycle is not None:
            axes.plot(to_plot(cycle["phase"]), cycle[each.name], color=species_colour(index))
        axes.set_ylabel(label(each.attrs).replace(" (", "\n("))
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


def draw_bifurcation(figure: Figure, spec: Spec, data: xr.Dataset, ranges: Ranges) -> None:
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
        axes.fill_between(x, low, high, color=colour, alpha=0.15, linewidth=0)
        axes.plot(x, low, x, high, color=colour, linewidth=1.3)
        text = label(model.species[index].attrs, f"extremes of {name}")
        axes.set_ylabel(text.replace(", ", ",\n"))
        axes.label_outer()
    figure.align_ylabels()


def draw_orbits(
    axes: Axes, spec: Spec, data: xr.Dataset, ranges: Ranges, layer: Layer, limits: object
) -> None:
    """Draw an orbit diagram, which has a dot for each of a pixel's last peaks."""
    x, y = _set_up_x_axis(axes, spec, data, ranges), layer.values(data)
    dot_size = min(2.0, 900 / len(x) + 0.5)  # a finer scan has smaller dots
    all_x, all_y = np.tile(x, len(y)), y.ravel()
    axes.plot(all_x, all_y, ".", rasterized=True, markersize=dot_size, markeredgewidth=0, color=INK)
    is_map = spec.problem.model.is_map
    axes.set_ylabel(layer.label.replace("Peak of", "Values of" if is_map else "Peaks of", 1))
    if limits is not None:
        axes.set_ylim(layer.limits(limits, y))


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
    axes.plot(x[shown], y[shown], ".", color=INK, alpha=0.25, markersize=3, rasterized=True)
    fit, ends = linregress(x, y), np.array([x.min(), x.max()])
    text = f"slope {fit.slope:.3g}, intercept {fit.intercept:.3g}, R\xb2 {fit.rvalue**2:.2f}"
    axes.plot(ends, fit.intercept + fit.slope * ends, color=species_colour(1), label=text)
    axes.set(xlabel=label(asked[1].attrs), ylabel=label(asked[0].attrs))
    axes.legend(frameon=False)
