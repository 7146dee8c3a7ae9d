"""The figure of one trajectory: populations, climate and phase portrait."""

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.gridspec import SubplotSpec

from .._analysis.outcomes import outcome_line, who_died
from .._analysis.trajectory import unforced_cycle
from .._kernels.stepping.interface import Solver
from .._spec.model.structure import Model
from .._spec.problem import Problem
from .._spec.wording import (
    amount_text,
    capitalised,
    family_words,
    series_unit,
    series_words,
    symbol,
)
from .labels import (
    BAD,
    INK,
    SPECIES,
    extinction_note,
    label,
    problem_title,
    series_label,
    species_colour,
)
from .look import DEFAULT_LOOK, Look
from .space import Cells
from .style import Picture, labelled_in

MAX_PANELS = 8
_MAX_DRIVER_PANELS = 2
_VALUES_IN_A_TITLE = 4
_TALL_SHAPE = 1.1  # In a figure at least this high for its width, the portrait is under the rest.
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


def _as_in_run(problem: Problem, path: xr.Dataset) -> Problem:
    """Return the problem with each uncertain parameter at the value that this run drew."""
    return problem.with_values({name: float(path[name]) for name in problem.uncertain.names})


def draw_portrait(
    axes: Axes, problem: Problem, path: xr.Dataset, solver: Solver | None = None
) -> None:
    """Draw a trajectory in the phase plane, and mark its start and any extinction."""
    prey, predator = (problem.model.species[i] for i in portrait_species(problem))
    cycle = None
    if "phase" in problem.values:
        cycle = unforced_cycle(_as_in_run(problem, path), solver=solver)
    if cycle is not None:
        axes.plot(
            cycle[prey.name], cycle[predator.name], "--", color="0.55", label="unforced cycle"
        )
    x, y = path[prey.name].values, path[predator.name].values
    axes.plot(x, y, "." if problem.model.is_map else "-", color=INK, linewidth=0.9, markersize=3)
    times = path["t"].values
    start = "start" if times[0] == 0 else "start of the time window"
    axes.plot(x[0], y[0], "o", color=species_colour(2), label=start)
    if path["survived"] == 0 and times[0] <= path["survival_time"] <= times[-1]:
        end = int(np.searchsorted(times, path["survival_time"]))
        axes.plot(x[end], y[end], "X", color=BAD, label="extinction", markersize=8)
    axes.set(xlabel=series_label(prey), ylabel=series_label(predator))


def threshold_of(problem: Problem, name: str) -> float | None:
    """Return the value at which the series `name` is extinct, or None if it has none."""
    for series in problem.model.series:
        if series.name == name:
            if isinstance(series.threshold, str):  # it names a parameter
                return problem.values[series.threshold]
            return series.threshold
    return None


def can_be_logarithmic(values: np.ndarray) -> bool:
    """Return whether a series has values above 0 and none below, as a population has."""
    return bool((values > 0).any() and not (values < 0).any())


def _draw_family(axes: Axes, problem: Problem, path: xr.Dataset, members: list[str]) -> None:
    """Draw a family's members. If they are many, shade them, and name only the first and last."""
    if len(members) <= len(SPECIES):
        colours, width, named = list(SPECIES), 0.9, members
    else:
        colours = list(colormaps["viridis"](np.linspace(0, 0.9, len(members))))
        width, named = 0.5, [members[0], members[-1]]
    words = {each.name: series_words(each) for each in problem.model.series if each.name in named}
    for name, colour in zip(members, colours, strict=False):
        axes.plot(path["t"], path[name], color=colour, linewidth=width, label=words.get(name))


def _draw_time_panel(
    axes: Axes, problem: Problem, path: xr.Dataset, names: list[str], colour: str, log: bool
) -> None:
    """Draw one series or one family over time, with each of its thresholds."""
    first = names[0]
    if len(names) > 1:
        _draw_family(axes, problem, path, names)
    else:
        axes.plot(path["t"], path[first], color=colour, linewidth=1.1)
    axes.set_ylabel(panel_label(problem.model, names))
    values = np.array([path[name].values for name in names])
    is_log = log and first not in problem.climates and can_be_logarithmic(values)
    if is_log:
        axes.set_yscale("log", nonpositive="mask")
    fixed = _as_in_run(problem, path)
    for threshold in dict.fromkeys(threshold_of(fixed, name) for name in names):
        if threshold is not None and (threshold > 0 or not is_log):
            axes.axhline(threshold, color=BAD, linewidth=0.8, linestyle="--", label="threshold")


def _finish_time_panel(axes: Axes, problem: Problem, path: xr.Dataset) -> None:
    """Label the time, and mark that of any extinction."""
    axes.set_xlabel(label(path["t"].attrs))
    if path["survived"] == 0:
        time = float(path["survival_time"])
        text = f"{who_died(problem, path)} at {amount_text(time, problem.model.time_unit)}"
        axes.axvline(time, color=BAD, linewidth=0.8, label=text)
    axes.set_xlim(float(path["t"][0]), float(path["t"][-1]) if path.sizes["t"] > 1 else None)


def _panels_of_figure(problem: Problem, path: xr.Dataset) -> dict[str, list[str]]:
    """Return the panels over time, without one for a climate or a driver that never changes."""
    groups = panels(problem.model, MAX_PANELS)
    for name in problem.climates:
        if name in groups:
            values = path[name].values
            if len(np.unique(values[np.isfinite(values)])) < 2:
                del groups[name]
    return groups


def _add_panels(
    figure: Picture, count: int, has_side_panel: bool
) -> tuple[list[Axes], SubplotSpec | None]:
    """Return a column of panels over time, and the place of a further panel beside or under it."""
    width, height = figure.get_size_inches()
    if not has_side_panel:
        grid, side = figure.add_gridspec(count, 1), None
    elif figure.is_narrow and height >= _TALL_SHAPE * width:
        grid = figure.add_gridspec(count + 1, 1, height_ratios=[1] * count + [2])
        side = grid[count, 0]
    else:
        grid = figure.add_gridspec(count, 2, width_ratios=(1.6, 1))
        side = grid[:, 1]
    return [figure.add_subplot(grid[row, 0]) for row in range(count)], side


def trajectory_figure(
    problem: Problem,
    path: xr.Dataset,
    log: bool = False,
    look: Look = DEFAULT_LOOK,
    solver: Solver | None = None,
) -> Picture:
    """Return a figure with the series over time, and a phase portrait if there are two species.

    If a family is large, its state in space takes the place of the portrait. `solver` finds the
    unforced cycle, for a run that starts on it.
    """
    model, groups = problem.model, _panels_of_figure(problem, path)
    has_side_panel = len(model.species) > 1
    width, column_height = (11, 3.0) if has_side_panel else (7.6, 1.6)
    figure = Picture(width, max(4.8, 1.4 * len(groups)), look, column_height + 0.7 * len(groups))
    column, side = _add_panels(figure, len(groups), has_side_panel)
    large_families = []
    for row, (axes, (first, names)) in enumerate(zip(column, groups.items(), strict=True)):
        colour = INK if first in problem.climates else species_colour(row)
        if len(names) > _MAX_LINES:
            large_families.append(
                Cells(path, model.species[model.species_indices[first]], names, log)
            )
            large_families[-1].draw_over_time(axes, colour)
        else:
            _draw_time_panel(axes, problem, path, names, colour, log)
        _finish_time_panel(axes, problem, path)
    for axes in column[:-1]:
        axes.set_xlabel("")
        axes.tick_params(labelbottom=False)
        axes.xaxis.get_offset_text().set_visible(False)
    figure.align_ylabels(column)
    if side is not None and large_families:
        large_families[0].draw_in_space(figure.add_subplot(side))
    elif side is not None:
        draw_portrait(figure.add_subplot(side), problem, path, solver)
    figure.add_legend(labelled_in(figure.axes), extinction_note(problem))
    outcome = outcome_line(problem, path, most=0 if figure.is_narrow else _VALUES_IN_A_TITLE)
    figure.add_title(look.title_or(f"{problem_title(problem)}. {outcome}"))
    return figure.finished()
