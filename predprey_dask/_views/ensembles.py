"""Figures that sum up many runs of one point: the risk of extinction, and Sobol indices."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from .._analysis.risk import fan, risk_sentences
from .._analysis.sensitivity import CHANCE, parameters_by_influence
from .._spec.model.structure import Model
from .._spec.problem import Problem
from .._spec.uncertainty.distributions import TABLE
from .._spec.wording import number_text, output_words
from .fitting import POINTS_PER_INCH, wrapped
from .labels import BAD, INK, extinction_note, label, problem_name, problem_title, species_colour
from .look import DEFAULT_LOOK, Look
from .style import Picture, labelled_in
from .trajectories import can_be_logarithmic, panel_label, panels, threshold_of

_MAX_PANELS = 4
_LABEL_SHARE = 0.42  # of the width of a bar chart, for the names of its bars
_SINGLE_RUNS = 5  # how many trajectories are drawn over the bands
_DRAWS_FOR_A_MEDIAN = 1001  # of a threshold that is uncertain


def _draw_quantile_bands(axes: Axes, result: xr.Dataset, name: str, colour: str) -> None:
    """Draw the spread of the series `name` over the runs, with a few of the runs themselves."""
    t = result["t"].values
    q05, q25, median, q75, q95 = fan(result, name, (0.05, 0.25, 0.5, 0.75, 0.95))
    axes.fill_between(t, q05, q95, color=colour, alpha=0.15, lw=0, label="90 % of runs")
    axes.fill_between(t, q25, q75, color=colour, alpha=0.3, lw=0, label="50 % of runs")
    runs = result["paths"].sel(series=name)[:_SINGLE_RUNS]
    lines = axes.plot(t, runs.T, color=INK, alpha=0.35, linewidth=0.5)
    lines[0].set_label("single runs")
    axes.plot(t, median, color=colour, linewidth=1.8, label="median")


def _series_to_draw(model: Model, saved: set[str]) -> list[str]:
    """Return one saved series of each family, in the model's order. Prefer any with a threshold."""
    with_threshold = {each.name for each in model.series if each.threshold is not None} & saved
    names = []
    for first, members in panels(model, len(model.series)).items():
        if first in saved and first != "climate" and first not in model.drivers:
            names.append(next((name for name in members if name in with_threshold), first))
    kept = sorted(names, key=lambda name: name not in with_threshold)[:_MAX_PANELS]
    return [name for name in names if name in kept]


def _draw_threshold(axes: Axes, problem: Problem, name: str, type_size: float) -> None:
    """Draw the extinction threshold of a series with its value, if the series has one."""
    value, words = threshold_of(problem, name), "threshold"
    if value is None:
        return
    given = next(each.threshold for each in problem.model.series if each.name == name)
    if isinstance(given, str) and given in problem.uncertain.names:
        draws = problem.uncertain.draws(np.arange(_DRAWS_FOR_A_MEDIAN))[given]
        value, words = float(np.median(draws)), "median threshold"
    if value <= 0 and axes.get_yscale() == "log":
        return
    axes.axhline(value, color=BAD, linewidth=1, linestyle="--")
    axes.annotate(
        f"{words} {number_text(value)}",
        (0, value),
        xycoords=("axes fraction", "data"),
        xytext=(4, 3),
        textcoords="offset points",
        color=BAD,
        fontsize=type_size,
        bbox={"facecolor": "white", "edgecolor": "none", "alpha": 0.7, "pad": 0.5},
    )


def risk_figure(
    problem: Problem, result: xr.Dataset, log: bool = False, look: Look = DEFAULT_LOOK
) -> Picture:
    """Return a figure with a panel for each series, above the probability of extinction."""
    model, t = problem.model, result["t"].values
    names = _series_to_draw(model, set(result["series"].values))
    figure = Picture(7.6, 3.1 + 1.9 * len(names), look, 2.4 + 0.8 * len(names))
    *series_axes, risk_axes = figure.subplots(
        len(names) + 1, sharex=True, height_ratios=[1] * len(names) + [1.3]
    )
    for index, (name, axes) in enumerate(zip(names, series_axes, strict=True)):
        _draw_quantile_bands(axes, result, name, species_colour(index))
        if log and can_be_logarithmic(result["paths"].sel(series=name).values):
            axes.set_yscale("log")
        _draw_threshold(axes, problem, name, figure.legend_size)
        axes.set_ylabel(panel_label(model, [name]))

    band = {"color": BAD, "alpha": 0.25, "linewidth": 0, "label": "95 % confidence band"}
    risk_axes.fill_between(t, result["low"], result["high"], **band)
    risk_axes.plot(t, result["extinct"], color=BAD)
    risk_axes.set(
        xlabel=label(result["t"].attrs), ylabel="Probability of extinction", xlim=(t[0], t[-1])
    )
    risk_axes.set_ylim(bottom=0)
    figure.align_ylabels()
    figure.add_legend(labelled_in(figure.axes), extinction_note(problem))
    figure.add_title(look.title_or(f"{problem_title(problem)}. {risk_sentences(result)}"))
    return figure.finished()


def _factor_label(problem: Problem, name: str) -> str:
    """Return the label of an uncertain parameter, or of a factor that stands for several."""
    if name == CHANCE:
        return "Stochasticity"
    if name == f"({TABLE})":
        return "The table's parameters together"
    return label({"long_name": problem.parameters[name].description or name}, name)


def sensitivity_figure(problem: Problem, result: xr.Dataset, look: Look = DEFAULT_LOOK) -> Picture:
    """Return a bar chart of each uncertain parameter's first-order and total Sobol index."""
    names = parameters_by_influence(result)
    data, places = result.sel(parameter=names), np.arange(len(names))
    figure = Picture(7.0, 1.9 + 0.55 * len(names), look, 1.4 + 0.4 * len(names))
    axes = figure.subplots()
    for order, offset, colour, legend in (
        ("first", -0.19, species_colour(2), "alone (first order)"),
        ("total", 0.19, species_colour(4), "with interactions (total)"),
    ):
        value = data[order].values
        errors = np.abs([value - data[f"{order}_low"], data[f"{order}_high"] - value])
        axes.barh(places + offset, value, 0.36, xerr=errors, color=colour, label=legend)
    room = _LABEL_SHARE * POINTS_PER_INCH * figure.get_figwidth()
    labels = [wrapped(_factor_label(problem, name), figure.type_size, room) for name in names]
    axes.set_yticks(places, labels)
    axes.invert_yaxis()
    axes.set(xlabel="Share of the variance (Sobol index), with its 95 % interval")
    asked = problem.with_outputs([result.attrs["output"]])
    output = next(each for each in asked.outputs if each.name == result.attrs["output"])
    figure.add_title(look.title_or(f"{problem_name(problem)}. {output_words(asked, output)}"))
    figure.add_legend(labelled_in([axes]), extinction_note(problem))
    return figure.finished()
