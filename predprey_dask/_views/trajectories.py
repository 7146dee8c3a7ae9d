"""The figure of one trajectory: populations, climate and phase portrait."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps

from .._analysis.trajectory import outcome_line, unforced_cycle
from .._spec.model.structure import Model
from .._spec.problem import Problem
from .labels import BAD, INK, SPECIES, label, species_colour
from .style import Picture

MAX_PANELS = 8
_VALUES_IN_A_TITLE = 4


def panels(model: Model, most: int) -> dict[str, list[str]]:
    """The series that share a panel, by the first of them: a family does. Climates come last."""
    families: dict[str, list[str]] = {}
    for each in model.series:
        families.setdefault(each.family or each.name, []).append(each.name)
    drivers = [[name] for name in (*list(model.drivers)[:2], "climate")]
    return {names[0]: names for names in (*list(families.values())[:most], *drivers)}


def panel_label(model: Model, names: list[str]) -> str:
    each = next((each for each in model.series if each.name == names[0]), None)
    if each is None:
        return "Climate" if names == ["climate"] else names[0]
    about = {"long_name": f"Each {each.family}"} if names[1:] else {}
    is_bare = (each.attrs | about).get("long_name") == each.name
    return label(each.attrs | about, each.name * is_bare).replace(" (", "\n(")


def portrait_species(problem: Problem) -> tuple[int, int]:
    """The prey and the predator of a phase portrait."""
    model = problem.model
    return (0, model.predator) if model.predator else (min(1, len(model.species) - 1), 0)


def draw_portrait(axes: Any, problem: Problem, path: xr.Dataset) -> None:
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
    limit = next((each.threshold for each in problem.model.series if each.name == name), None)
    return problem.values[limit] if isinstance(limit, str) else limit


def _draw_family(axes: Any, path: xr.Dataset, members: list[str]) -> None:
    """A few members each have a colour and a key. Many shade from the first to the last."""
    is_few = len(members) <= len(SPECIES)
    colours = SPECIES if is_few else colormaps["viridis"](np.linspace(0, 0.9, len(members)))
    keys = {
        name: axes.plot(path["t"], path[name], color=colour, linewidth=0.9 if is_few else 0.5)[0]
        for name, colour in zip(members, colours, strict=False)
    }
    named = members if is_few else [members[0], members[-1]]
    place = {"loc": "lower right", "bbox_to_anchor": (1, 1), "borderpad": 0, "borderaxespad": 0.1}
    axes.legend([keys[n] for n in named], named, ncols=6, frameon=False, fontsize="small", **place)


def trajectory_figure(problem: Problem, path: xr.Dataset, log: bool = False) -> Picture:
    names = panels(problem.model, MAX_PANELS)
    if not path["climate"].any():
        del names["climate"]
    figure = Picture(11, max(4.6, 1.4 * len(names)))
    grid = figure.add_gridspec(len(names), 2, width_ratios=(1.6, 1))
    keys: dict[str, Any] = {}
    for row, name in enumerate(names):
        axes = figure.add_subplot(grid[row, 0])
        colour = INK if name in ("climate", *problem.model.drivers) else species_colour(row)
        if names[name][1:]:
            _draw_family(axes, path, names[name])
        else:
            axes.plot(path["t"], path[name], color=colour, linewidth=1.1)
        axes.set(xlabel=label(path["t"].attrs), ylabel=panel_label(problem.model, names[name]))
        if log and name not in problem.climates and (path[name] >= 0).all():
            axes.set_yscale("log", nonpositive="mask")
        if (limit := threshold_of(problem, name)) is not None and (limit > 0 or not log):
            axes.axhline(limit, color=BAD, linewidth=0.8, linestyle="--", label="threshold")
        if path["survived"] == 0:
            axes.axvline(float(path["survival_time"]), color=BAD, linewidth=0.8, label="extinction")
        keys |= dict(zip(*axes.get_legend_handles_labels()[::-1], strict=True))
        axes.margins(x=0)
        axes.label_outer()
    figure.align_ylabels()
    if keys:
        figure.legend(handles=keys.values(), frameon=False, loc="outside lower left", ncols=2)
    draw_portrait(figure.add_subplot(grid[:, 1]), problem, path)
    line = outcome_line(problem, path, most=_VALUES_IN_A_TITLE)
    figure.suptitle(f"{problem.model.name}, {problem.climate.kind} climate. {line}", wrap=True)
    return figure.finished()
