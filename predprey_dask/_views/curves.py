"""Bifurcations of equilibria: branches along one axis, and curves over two."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke

from .._errors import InputError
from .._spec.axes import Axis
from .._spec.spec import Spec
from .._spec.wording import number_text
from .labels import INK, problem_name, series_label
from .look import DEFAULT_LOOK, Look
from .maps import Ranges, set_axis
from .style import Picture
from .trajectories import MAX_PANELS


class Style(NamedTuple):
    colour: str
    marker: str


STYLES = {
    "hopf": Style("#d7301f", "o"),
    "neimark-sacker": Style("#d7301f", "o"),
    "flip": Style("#e69f00", "v"),
    "fold": Style("#0072b2", "s"),
    "transcritical": Style("#000000", "D"),
    "pitchfork": Style("#8e5fbf", "^"),
    "switch": Style("#009e73", "X"),
}
# A branch is taken to diverge if its greatest value is this many times that of the axis' middle
# part, which reaches this fraction of the axis to each side of the centre.
_DIVERGENCE_RATIO = 3
_MIDDLE_HALF_WIDTH = 0.45


def curve_lines(spec: Spec, result: xr.Dataset) -> Iterator[tuple[str, bool, np.ndarray]]:
    """Split the bifurcation curves into lines, along each of which stability is the same.

    Yield each line's kind, whether it changes what is stable, and its points, with a row per axis.
    """
    points = np.array([result[name] for name in spec.axis_names])
    curve, stable = result["curve"].values, result["stable"].values
    if len(curve) == 0:
        return
    cuts = np.flatnonzero((np.diff(curve) != 0) | (np.diff(stable) != 0)) + 1
    for indices in np.split(np.arange(len(curve)), cuts):
        start, stop = indices[0], indices[-1] + 1
        if stop < len(curve) and curve[stop] == curve[start]:
            stop += 1  # so that it joins the next line of the same curve
        yield str(result["kind"].values[start]), bool(stable[start]), points[:, start:stop]


def curve_label(kind: str, is_stable: bool) -> str:
    return kind.title() if is_stable else f"{kind.title()}, already unstable"


def draw_curves(axes: Axes, spec: Spec, result: xr.Dataset, ranges: Ranges) -> list[Artist]:
    """Draw bifurcations over a map as curves, or over a scan as vertical lines.

    Return the handles for a legend.
    """
    rulers = [
        set_axis(axes, side, axis, ranges) for side, axis in zip("xy", spec.axes, strict=False)
    ]
    handles = {}
    for kind, is_stable, points in curve_lines(spec, result):
        text = curve_label(kind, is_stable)
        coordinates = [to_plot(row) for to_plot, row in zip(rulers, points, strict=True)]
        if len(coordinates) == 1:
            line = axes.axvline(coordinates[0][0], linewidth=1)
        else:
            [line] = axes.plot(*coordinates, linewidth=1.6, color=STYLES[kind].colour)
        line.set(
            color=STYLES[kind].colour,
            label=text,
            linestyle="-" if is_stable else "--",
            path_effects=[withStroke(linewidth=3.2, foreground="white")],
        )
        handles[text] = line
    return [handles[text] for text in sorted(handles)]


def bifurcation_figure(
    spec: Spec, result: xr.Dataset, log: bool = False, look: Look = DEFAULT_LOOK
) -> Picture:
    """Return a figure of the curves over two axes, or of each species' equilibria along one."""
    model = spec.problem.model
    ranges = {axis.name: (axis.low, axis.high) for axis in spec.axes}
    if len(spec.axes) == 2:
        if log:
            raise InputError("the curves over two axes show no population, so leave out log.")
        figure = Picture(7.0, 6.0, look)
        handles = draw_curves(figure.subplots(), spec, result, ranges)
    else:
        panel_count = min(len(model.species), MAX_PANELS)
        figure = Picture(7.6, 1.6 + 2.2 * panel_count, look, 1.3 + 1.0 * panel_count)
        column = figure.subplots(panel_count, sharex=True, squeeze=False)[:, 0]
        for index, axes in enumerate(column):
            handles = _draw_branches(axes, spec, result, ranges, index, log)
            axes.label_outer()
        figure.align_ylabels()
    title = f"{problem_name(spec.problem)}: equilibria"
    if "climate" in result.attrs:
        title += f" with the climate held at {number_text(result.attrs['climate'])}"
    figure.axes[0].set_title(look.title_or(title))
    figure.add_legend(handles)
    return figure.finished()


def _draw_branches(
    axes: Axes, spec: Spec, result: xr.Dataset, ranges: Ranges, species_index: int, log: bool
) -> list[Artist]:
    """Draw one species' equilibria and their bifurcations. Return the handles for a legend."""
    species, axis = spec.problem.model.species[species_index], spec.axes[0]
    to_plot = set_axis(axes, "x", axis, ranges)
    handles = {}
    for number in np.unique(result["branch"]):
        branch = result.isel(branch_point=(result["branch"] == number).values)
        x, y = to_plot(branch[f"branch_{axis.name}"]), branch[f"branch_{species.name}"]
        is_stable = branch["branch_stable"].values
        # The dashed line takes in one more point at each end, so that it meets the solid one.
        is_dashed = np.convolve(~is_stable, [1, 1, 1], "same") > 0
        dashed_y, solid_y = np.where(is_dashed, y, np.nan), np.where(is_stable, y, np.nan)
        [handles["unstable"]] = axes.plot(x, dashed_y, "--", color="0.5", lw=1, label="not stable")
        [handles["stable"]] = axes.plot(x, solid_y, color=INK, lw=2, label="stable")
    for kind, (colour, marker) in STYLES.items():
        is_kind = (result["kind"] == kind).values
        if is_kind.any():
            x, y = to_plot(result[axis.name][is_kind]), result[species.name][is_kind]
            [handles[kind]] = axes.plot(x, y, marker, color=colour, label=kind.title())
    values = result[f"branch_{species.name}"].values
    if log and not species.signed and (values > 0).any():
        axes.set_yscale("log", nonpositive="mask")
    else:
        _crop_divergence(axes, axis, result[f"branch_{axis.name}"].values, values)
    axes.set_ylabel(series_label(species))
    return list(handles.values())


def _crop_divergence(axes: Axes, axis: Axis, x: np.ndarray, y: np.ndarray) -> None:
    """Fit the vertical limits to the middle of the axis, if a branch diverges near an end."""
    fractions = np.array([axis.fraction_at(value) for value in x])
    middle = y[np.abs(fractions - 0.5) < _MIDDLE_HALF_WIDTH]
    if middle.size and y.max() > _DIVERGENCE_RATIO * middle.max() > 0:
        axes.set_ylim(min(middle.min(), 0) - 0.05 * middle.max(), 1.5 * middle.max())
