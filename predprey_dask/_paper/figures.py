"""The paper's computed figures, under its own numbers and in its greys."""

from collections.abc import Iterator, Mapping

import numpy as np
from matplotlib.artist import Artist

from .._analysis.outcomes import outcome_line
from .._analysis.trajectory import simulate
from .._spec.spec import load_spec
from .._store.store import Store
from .._views.figures import PlotOptions, store_figure
from .._views.labels import extinction_note
from .._views.layers import layer_of
from .._views.maps import draw_map
from .._views.style import Picture, labelled_in
from .._views.trajectories import draw_portrait
from .._views.window_data import window_data

# Each figure's maps with their titles, and its number of rows.
_SHEETS = {
    "fig4": ({f"fig4{letter}": f"({letter})" for letter in "abcd"}, 2),
    "fig5": ({"fig5-0.5": "noise = 0.5", "fig5-1": "noise = 1", "fig5": "noise = 2"}, 1),
    "fig6": ({"fig6-good-first": "Good years first", "fig6-bad-first": "Bad years first"}, 1),
    "fig8": ({"fig8a": "(a) e = 0.25", "fig8b": "(b) T = 6"}, 1),
    "fig11": (
        {
            "fig11a": "One bad spell, e = 0.25",
            "fig11b": "One bad spell, T = 6",
            "fig8a": "Periodic, e = 0.25",
            "fig8b": "Periodic, T = 6",
        },
        2,
    ),
}
_SCANS = {"fig7": "Spells of 6 yr, bad first", "fig10": "One bad spell of 6 yr"}
STORES = sorted({*_SCANS, *(name for maps, _ in _SHEETS.values() for name in maps)})


def figures(stores: Mapping[str, Store]) -> Iterator[tuple[str, Picture]]:
    """Yield each figure with its name. `stores` has a computed store for each name in STORES."""
    for name, (titles, rows) in _SHEETS.items():
        yield name, _grid_of_maps(stores, titles, rows)
    for name, title in _SCANS.items():
        yield name, store_figure(stores[name], {}, PlotOptions(title=title))
    yield "fig13", _portraits()


def _grid_of_maps(stores: Mapping[str, Store], titles: Mapping[str, str], rows: int) -> Picture:
    """Return a figure of the survival time in each store that `titles` names."""
    columns = len(titles) // rows
    figure = Picture(3.9 * columns + 1, 3.9 * rows + 0.5)
    grid = figure.subplots(rows, columns)
    handles: dict[object, Artist] = {}
    for axes, (name, title) in zip(grid.flat, titles.items(), strict=True):
        layer = layer_of(stores[name], "survival_time")
        data, ranges = window_data(stores[name], {}, layer.needed_variables)
        image, found = draw_map(axes, layer, data, ranges, "gray")
        handles |= {handle.get_label(): handle for handle in found}
        axes.set_title(title)
    assert image is not None  # only a map of categories has none
    figure.colorbar(image, ax=figure.axes, label=layer.label, shrink=0.8)
    figure.add_legend(list(handles.values()), layer.extinction_note)
    return figure.finished()


def _portraits() -> Picture:
    """Return the phase portraits of one bad spell that begins at three phases of the cycle."""
    figure = Picture(13, 4.8)
    row = figure.subplots(1, 3, sharex=True, sharey=True)
    for axes, phase in zip(row, (0.39, 0.76, 0.82), strict=True):
        problem = load_spec("fig13", {"phase": phase}).problem
        path = simulate(problem, np.linspace(0, problem.values["t_max"], 4001))
        dot = path.sel(t=3, method="nearest")
        axes.plot(dot["N"], dot["P"], "s", color="black", label="after 3 yr", zorder=3)
        draw_portrait(axes, problem, path)
        axes.set_title(f"Phase {phase}. {outcome_line(problem, path)}")
        axes.label_outer()
    figure.add_legend(labelled_in(row), extinction_note(problem))
    return figure.finished()
