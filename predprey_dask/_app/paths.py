"""One point's trajectory for the page to draw, and if runs can differ, their spread and risk."""

import base64
import time
from collections.abc import Sequence

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from .._analysis.ensembles import has_own_climates, seeds_of
from .._analysis.outcomes import first_to_die, outcome_line
from .._analysis.risk import fan, risk_dataset, risk_line
from .._analysis.trajectory import count_of_times, evenly_chosen, trajectory
from .._kernels.solve import solve
from .._spec.climate.kinds import parameter_name
from .._spec.extinction_words import thresholds_phrase
from .._spec.parameters import count
from .._spec.problem import Problem
from .._spec.wording import amount_text, family_words
from .._views.labels import INK, label, series_label, species_colour
from .._views.trajectories import panel_label, panels, portrait_species, threshold_of
from .limits import time_limited_solver
from .time_windows import TimeWindow, checked_window, times_in

_MAX_PANELS = 4  # of species and terms
_MAX_LINES = 32  # of a family, in its panel
_PATH_TIMES = 3001  # at which a trajectory is drawn
_MAX_NUMBERS_SENT = 2**17  # A daily record gets more times, up to so many numbers in all lines.
_PROFILE_COLOURS = ("#9ecae1", "#4292c6", "#08306b")  # from the start of a window to its end
# A fan is the quantiles of many runs over time. These limits trade its precision for a quick reply.
_FAN_TIMES = 301
_FAN_SECONDS = 1.0
_MAX_RUNS = 512
_RUNS_PER_BATCH = 32  # the clock is read after each batch
_FAN_QUANTILES = (0.05, 0.25, 0.75, 0.95)
# These kinds of climate are constant if the parameter that is named here is 0.
_SIZE_OF_CHANGE = {"trend": "slope", "seasons": "contrast", "autoregressive": "sd"}

Groups = dict[str, list[str]]  # the names of the series in each panel, by the first of them


def base64_floats(values: ArrayLike) -> str:
    """Encode numbers as little-endian float64 in base64, since JSON has no NaN."""
    return base64.b64encode(np.asarray(values, "<f8").tobytes()).decode()


def as_drawn(problem: Problem) -> Problem:
    """Return the problem with each uncertain parameter at the value that its own run draws."""
    return problem.with_values(problem.uncertain.draws(problem.values["seed"]))


def is_constant(problem: Problem, name: str) -> bool:
    """Return whether the climate or the driver of this name keeps one level for ever.

    Samples of it could not tell that, since they may all fall in the same season.
    """
    kind, values = problem.climates[name].kind, problem.values
    if values[parameter_name(name, "noise")]:
        return False
    if kind in _SIZE_OF_CHANGE:
        return values[parameter_name(name, _SIZE_OF_CHANGE[kind])] == 0
    return kind == "constant"


def _runs_can_differ(problem: Problem) -> bool:
    return problem.has_own_randomness or has_own_climates(problem)


def _all_groups(problem: Problem) -> Groups:
    """Return the panels that the species and terms would get if there were room for all."""
    groups = panels(problem.model, len(problem.model.series))
    return {first: names for first, names in groups.items() if first not in problem.climates}


def _shown_groups(problem: Problem, died: Sequence[str]) -> Groups:
    """Return the first panels of species and terms. That of one who `died` is always among them."""
    groups = _all_groups(problem)
    shown = list(groups)[:_MAX_PANELS]
    for first, names in groups.items():
        if died and died[0] in names and first not in shown:
            shown[-1] = first
    return {first: groups[first] for first in shown}


def _drawn_members(names: list[str], died: Sequence[str]) -> list[str]:
    """Return the members of a panel that get a line. One who `died` is always among them."""
    drawn = evenly_chosen(names, _MAX_LINES)
    if died and died[0] in names and died[0] not in drawn:
        drawn[len(drawn) // 2] = died[0]
    return drawn


def _panel(
    problem: Problem, path: xr.Dataset, names: list[str], colour: str, died: Sequence[str]
) -> dict[str, object]:
    """Describe the panel that shows the series `names`."""
    first = names[0]
    # Members may differ in their thresholds, and the page draws one: that of any who died.
    thresholds = (threshold_of(problem, name) for name in [*died[:1], *names] if name in names)
    return {
        "name": first,
        "label": panel_label(problem.model, names).replace("\n", " "),
        "isClimate": first in problem.climates,
        "colour": colour,
        "threshold": next((each for each in thresholds if each is not None), None),
        "lines": [base64_floats(path[name]) for name in _drawn_members(names, died)],
    }


def _left_out_sentences(problem: Problem, shown: Groups) -> list[str]:
    """Return sentences that tell what the panels have no room for."""
    series = {each.name: each for each in problem.model.series}
    sentences = []
    for first, names in shown.items():
        if len(names) > _MAX_LINES:
            words = family_words(series[first])
            sentences.append(f"Of the {len(names):,} lines for {words}, {_MAX_LINES} are drawn.")
    hidden_count = len(series) - sum(len(names) for names in shown.values())
    if hidden_count:
        sentences.append(
            f"There is no panel for {hidden_count:,} of the {len(series):,} variables."
        )
    return sentences


def _portrait(problem: Problem, path: xr.Dataset) -> list[dict[str, str]]:
    """Describe the two axes of the phase portrait. A model of one species has none."""
    if len(problem.model.species) < 2:
        return []
    shown = [problem.model.species[index] for index in portrait_species(problem)]
    return [
        {"label": series_label(species), "values": base64_floats(path[species.name])}
        for species in shown
    ]


def _profiles(problem: Problem, path: xr.Dataset, shown: Groups) -> dict[str, object] | None:
    """Describe the values along the first large row of cells at three times, if there is one."""
    families = {each.name: each.family for each in problem.model.series}
    for first, names in shown.items():
        is_row = names[-1] == f"{families[first]}_{len(names)}"
        if is_row and len(names) > _MAX_LINES:
            values = np.array([path.variables[name].values for name in names])
            moments = evenly_chosen(range(path.sizes["t"]), len(_PROFILE_COLOURS))
            lines = []
            for moment, colour in zip(moments, _PROFILE_COLOURS, strict=False):
                when = amount_text(float(path["t"][moment]), problem.model.time_unit, digits=6)
                y = base64_floats(values[:, moment])
                lines.append({"words": f"t = {when}", "colour": colour, "y": y})
            return {"label": panel_label(problem.model, names).replace("\n", " "), "lines": lines}
    return None


def path_of(problem: Problem, window: object = None) -> dict[str, object]:
    """Solve one point, and return its trajectory within a time window as the page draws it."""
    lines = min(len(problem.model.series), _MAX_PANELS * _MAX_LINES) + len(problem.climates)
    time_count = min(count_of_times(problem, _PATH_TIMES), _MAX_NUMBERS_SENT // lines)
    times = times_in(problem, checked_window(problem, window), max(time_count, _PATH_TIMES))
    with time_limited_solver(problem) as solver:
        path, notices = trajectory(problem, times, solver)

    fixed, died = as_drawn(problem), first_to_die(problem, path)
    shown = _shown_groups(problem, died)
    sentences = [outcome_line(problem, path, most=_MAX_LINES)]
    if problem.is_random():
        sentences.append(f"This is the run of seed {problem.values['seed']:.0f}.")
    sentences += _left_out_sentences(problem, shown)
    sentences += [f"Notice: {notice}" for notice in notices]

    described = []
    for index, names in enumerate(shown.values()):
        described.append(_panel(fixed, path, names, species_colour(index), died))
    for name in panels(problem.model, 0):  # These are the drivers and the climate.
        if not is_constant(fixed, name):
            described.append(_panel(fixed, path, [name], INK, died))
    shown_names = {name for names in shown.values() for name in names}
    with_panel = [each for each in problem.model.series if each.name in shown_names]
    return {
        "caption": " ".join(sentences),
        "time": label(path["t"].attrs),
        "t": base64_floats(path["t"]),
        "tMax": problem.values["t_max"],
        "extinction": float(path["survival_time"]) if path["survived"] == 0 else None,
        "thresholds": thresholds_phrase(fixed, series=with_panel),
        "panels": described,
        "portrait": _portrait(problem, path),
        "profiles": _profiles(problem, path, shown),
        "isDotted": problem.model.is_map,
        "hasFan": _runs_can_differ(problem),
    }


def _quick_risk(
    problem: Problem, times: np.ndarray, names: Sequence[str], runs: int | None
) -> xr.Dataset:
    """Return a result like that of `risk`, from so many runs, or else as many as time allows."""
    run_count = runs or _MAX_RUNS
    seeds = seeds_of(problem, run_count)
    traced = [i for i, each in enumerate(problem.model.series) if each.name in names]
    batches = []
    with time_limited_solver(problem) as solver:
        began = time.monotonic()
        for start in range(0, run_count, _RUNS_PER_BATCH):
            stop = start + _RUNS_PER_BATCH
            columns = {name: column[start:stop] for name, column in seeds.items()}
            batches.append(solve(problem, columns, solver, times, traced))
            if runs is None and time.monotonic() - began > _FAN_SECONDS:
                break
    solved = {}
    for name in batches[0].outputs:
        solved[name] = np.concatenate([batch.outputs[name] for batch in batches])
    solved["status"] = np.concatenate([batch.status for batch in batches])
    traces = np.concatenate([batch.trace for batch in batches])
    used_seeds = {name: column[: len(solved["status"])] for name, column in seeds.items()}
    return risk_dataset(problem, times, used_seeds, solved, traces, traced)


def _fan_times(problem: Problem, window: TimeWindow) -> np.ndarray:
    """Return the times of a fan, and t_max, so that its caption tells the whole run's risk."""
    return np.union1d(times_in(problem, window, _FAN_TIMES), [problem.values["t_max"]])


def fan_of(
    problem: Problem, window: object = None, runs: object = None, names: Sequence[str] = ()
) -> dict[str, object]:
    """Return the quantile bands of many runs, and their risk of extinction if there can be any.

    `names` are those of the panels. For a window, the page asks for as many `runs` as the whole
    fan had, and so gets the same ones.
    """
    groups = _all_groups(problem)
    banded = [name for name in groups if name in names or not names][:_MAX_PANELS]
    final_values = [output.asked for output in problem.outputs[2:] if output.kind == "final"]
    problem = problem.with_outputs(final_values)
    times = _fan_times(problem, checked_window(problem, window))
    run_count = None if runs is None else count(runs, "runs", _MAX_RUNS)
    result = _quick_risk(problem, times, banded, run_count)

    caption, risk = "Bands hold 50 % and 90 % of runs", []
    if any(len(groups[name]) > 1 for name in banded):
        caption += ", for the first member of a family"
    caption += "."
    if problem.model.can_go_extinct:
        caption += f" {risk_line(result)}"
        risk = [base64_floats(result[name]) for name in ("extinct", "low", "high")]
    elif result.attrs["failures"]:
        caption += f" {result.attrs['failures']} runs failed."
    bands = {}
    for name in banded:
        bands[name] = [base64_floats(row) for row in fan(result, name, _FAN_QUANTILES)]
    return {
        "caption": caption,
        "t": base64_floats(times),
        "runs": result.attrs["runs"],
        "bands": bands,
        "risk": risk,
    }
