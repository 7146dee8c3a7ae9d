"""The figure of one trajectory: populations, climate and phase portrait."""

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes

from .._analysis.outcomes import outcome_line
from .._analysis.trajectory import unforced_cycle
from .._spec.model.structure import Model
from .._spec.problem import Problem
from .._spec.wording import capitalised, family_words, series_unit, symbol
from .labels import BAD, INK, SPECIES, label, series_label, species_colour
from .space import Cells
from .style import Picture

MAX_PANELS = 8
_MAX_DRIVER_PANELS = 2
_VALUES_IN_A_TITLE = 4
_MAX_LINES = 32  # A family with more members is drawn as a row or a grid of cells.


def panels(model: Model, most: int) -> dict[str, list[str]]:
    """Return the names of the series in each panel, keyed by the first of them.

    The members of a family share a panel. Up to `most` panels of series come first, and then those
    of the drivers and the climate.
    """
    families: dict[str, list[str]] = {}
    for series in model.series:
        families.setdefault(series.family or series.name, []).append(series.name)
    groups = list(families.values())[:most]
    groups += [[name] for name in list(model.drivers)[:_MAX_DRIVER_PANELS]]
    groups.append(["climate"])
    return {names[0]: names for names in groups}


def panel_label(model: Model, names: list[str]) -> str:
    """Return the label of the panel that shows `names`, with the unit on a line of its own."""
    series = next((each for each in model.series if each.name == names[0]), None)
    if series is None:
        return capitalised(symbol(names[0]))
    if len(names) > 1:
        text = label({"long_name": family_words(series), "units": series_unit(series)})
    else:
        text = series_label(series)
    return text.replace(" (", "\n(")


def portrait_species(problem: Problem) -> tuple[int, int]:
    """Return the indices of the species on a phase portrait's axes: a prey, then the predator."""
    model = problem.model
    if model.predator:
        return 0, model.predator
    return min(1, len(model.species) - 1), 0


def draw_portrait(axes: Axes, problem: Problem, path: xr.Dataset) -> None:
    """Draw a trajectory in the phase plane, and mark its start and any extinction."""
    prey, predator = (problem.model.species[i] for i in portrait_species(problem))
    if "phase" in problem.values and (cycle := unforced_cycle(problem)) is not None:
        axes.plot(
            cycle[prey.name], cycle[predator.name], "--", color="0.55", label="unforced cycle"
        )
    x, y = path[prey.name].values, path[predator.name].values
    axes.plot(x, y, "." if problem.model.is_map else "-", color=INK, linewidth=0.9, markersize=3)
    axes.plot(x[0], y[0], "o", color=species_colour(2), label="start")
    if not path["survived"]:
        end = min(int(np.searchsorted(path["t"], path["survival_time"])), len(x) - 1)
        axes.plot(x[end], y[end], "X", color=species_colour(1), label="extinction", markersize=8)
    axes.set(xlabel=label(prey.attrs, prey.name), ylabel=label(predator.attrs, predator.name))
    axes.legend(frameon=False, fontsize="small")


def threshold_of(problem: Problem, name: str) -> float | None:
    """Return the value at which the series `name` is extinct, or None if it has none."""
    for series in problem.model.series:
        if series.name == name:
            if isinstance(series.threshold, str):  # it names a parameter
                return problem.values[series.threshold]
            return series.threshold
    return None


def _draw_family(axes: Axes, path: xr.Dataset, members: list[str]) -> None:
    """Draw a family's members. If they are many, shade them, and name only the first and last."""
    if len(members) <= len(SPECIES):
        colours, width, named = list(SPECIES), 0.9, members
    else:
        colours = list(colormaps["viridis"](np.linspace(0, 0.9, len(members))))
        width, named = 0.5, [members[0], members[-1]]
    lines = {}
    for name, colour in zip(members, colours, strict=False):
        [lines[name]] = axes.plot(path["t"], path[name], color=colour, linewidth=width)
    axes.legend(
        [lines[name] for name in named],
        named,
        ncols=6,
        frameon=False,
        fontsize="small",
        loc="lower right",
        bbox_to_anchor=(1, 1),
        borderpad=0,
        borderaxespad=0.1,
    )


def _draw_time_panel(
    axes: Axes, problem: Problem, path: xr.Dataset, names: list[str], colour: str, log: bool
) -> None:
    """Draw one series or one family over time, with its threshold."""
    first = names[0]
    if len(names) > 1:
        _draw_family(axes, path, names)
    else:
        axes.plot(path["t"], path[first], color=colour, linewidth=1.1)
    axes.set_ylabel(panel_label(problem.model, names))
    if log and first not in problem.climates and (path[first] >= 0).all():
        axes.set_yscale("log", nonpositive="mask")
    threshold = threshold_of(problem, first)
    if threshold is not None and (threshold > 0 or not log):
        axes.axhline(threshold, color=BAD, linewidth=0.8, linestyle="--", label="threshold")


def _finish_time_panel(axes: Axes, path: xr.Dataset) -> None:
    """Label the time, and mark that of any extinction."""
    axes.set_xlabel(label(path["t"].attrs))
    if path["survived"] == 0:
        axes.axvline(float(path["survival_time"]), color=BAD, linewidth=0.8, label="extinction")
    axes.set_xlim(float(path["t"][0]), float(path["t"][-1]) if path.sizes["t"] > 1 else None)
    axes.label_outer()


def trajectory_figure(problem: Problem, path: xr.Dataset, log: bool = False) -> Picture:
    """Return a figure with the series over time on the left, and a phase portrait on the right.

    If a family is large, its state in space takes the place of the portrait.
    """
    groups = panels(problem.model, MAX_PANELS)
    if not path["climate"].any():
        del groups["climate"]
    figure = Picture(11, max(4.6, 1.4 * len(groups)))
    grid = figure.add_gridspec(len(groups), 2, width_ratios=(1.6, 1))
    handles_by_label = {}
    large_families = []
    for row, (first, names) in enumerate(groups.items()):
        axes = figure.add_subplot(grid[row, 0])
        colour = INK if first in ("climate", *problem.model.drivers) else species_colour(row)
        if len(names) > _MAX_LINES:
            family = problem.model.species[problem.model.species_indices[first]].family
            large_families.append(Cells(path, family, names, log))
            large_families[-1].draw_over_time(axes, colour)
        else:
            _draw_time_panel(axes, problem, path, names, colour, log)
        _finish_time_panel(axes, path)
        for handle, text in zip(*axes.get_legend_handles_labels(), strict=True):
            handles_by_label[text] = handle
    figure.align_ylabels()
    if handles_by_label:
        figure.legend(
            handles=handles_by_label.values(), frameon=False, loc="outside lower left", ncols=2
        )
    if large_families:
        large_families[0].draw_in_space(figure.add_subplot(grid[:, 1]))
    else:
        draw_portrait(figure.add_subplot(grid[:, 1]), problem, path)
    outcome = outcome_line(problem, path, most=_VALUES_IN_A_TITLE)
    figure.suptitle(f"{problem.model.name}, {problem.climate.kind} climate. {outcome}", wrap=True)
    return figure.finished()
