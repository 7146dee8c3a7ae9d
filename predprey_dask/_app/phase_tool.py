"""The Phase tab: the explorer's run in the plane of two species, over what its rates imply."""

import numpy as np
import xarray as xr

from .._analysis.equilibria import constant_climate
from .._analysis.outcomes import fate_sentences
from .._analysis.trajectory import trajectory, unforced_cycle
from .._spec.problem import Problem
from .._spec.wording import amount_text, number_text, series_words
from .._views.labels import BAD, INK, series_label
from .._views.trajectories import portrait_species, threshold_of
from . import steady_lines
from .limits import time_limited_solver
from .paths import as_drawn, is_constant
from .steady_lines import MAX_SPECIES_SEARCHED, UNFORCED_COLOUR, Drawing, Plane
from .time_windows import checked_window, times_in

_PATH_TIMES = 3001
_MAX_SPECIES_ON_OFFER = 1024  # in the menus of the two axes
_MARGIN_FACTOR = 1.08  # leaves some room beyond the lines
_ROOM_BELOW = 0.025  # of an axis' length, so that a marker at 0 is drawn whole
# The plot is widened by at most this factor to take in an equilibrium, or the run would be a speck.
_MOST_WIDENING = 4
_AHEAD_COLOUR, _START_COLOUR = "#c3c9ce", "#0072b2"


def has_phase(problem: Problem) -> bool:
    """Return whether a problem has a phase plane."""
    return len(problem.model.species) > 1


def _chosen_species(drawing: Drawing, problem: Problem, names: object) -> list[int]:
    """Return the indices of the two species that are named, or else of the usual two."""
    known = problem.model.species_names
    pair = names if isinstance(names, list) and len(names) == 2 else []
    if pair and pair[0] != pair[1] and all(name in known for name in pair):
        return [known.index(name) for name in pair]
    if names is not None:
        drawing.notes.append("The axes must be two different species, so the usual two are shown.")
    return list(portrait_species(problem))


def _cycle_states(problem: Problem) -> np.ndarray:
    """Return the cycle at climate 0, with a row for each species. With none, the rows are empty.

    Finding it takes many times as long as a run, so a large model's is drawn only if it is used.
    """
    model = problem.model
    is_wanted = "phase" in problem.values or len(model.species) <= MAX_SPECIES_SEARCHED
    if model.can_cycle and is_wanted:
        with time_limited_solver(problem) as solver:
            cycle = unforced_cycle(problem, solver=solver)
        if cycle is not None:
            return np.array([cycle[name] for name in model.species_names])
    return np.empty((len(model.species), 0))


def _ranges_around(points: np.ndarray, equilibria: np.ndarray) -> np.ndarray:
    """Return a low and a high end for each row, which enclose 0, `points` and near equilibria."""
    points = points[:, np.isfinite(points).all(axis=0)]
    reach = np.abs(points).max(axis=1, initial=0, keepdims=True)
    is_near = ((np.abs(equilibria) <= _MOST_WIDENING * reach) | (reach == 0)).all(axis=0)
    enclosed = np.hstack([points, equilibria[:, is_near]])
    lows, highs = enclosed.min(axis=1, initial=0), enclosed.max(axis=1, initial=0)
    highs[lows == highs] = 1  # A species that stays at 0 has no scale of its own.
    return _MARGIN_FACTOR * np.transpose([lows, highs])


def _present_index(path: xr.Dataset, time: float | None) -> int:
    """Return the index of the sample nearest to `time`.

    With None, it is the first sample after an extinction within the window, or else the last.
    """
    times = path["t"].values
    if time is not None:
        return int(np.abs(times - time).argmin())
    if path["survived"] == 0 and times[0] <= path["survival_time"] <= times[-1]:
        return int(np.searchsorted(times, path["survival_time"]))
    return int(np.flatnonzero(path["climate"].notnull()).max(initial=0))  # A run may have failed.


def _draw_thresholds(drawing: Drawing, problem: Problem, plane: Plane) -> None:
    """Add a line across the plot at the threshold of each of its species that has one."""
    for axis, index in enumerate(plane.species):
        species = problem.model.species[index]
        threshold = threshold_of(problem, species.name)
        if threshold is not None:
            ends = plane.ranges.copy()
            ends[axis] = threshold
            words = f"Threshold of {series_words(species)}, {number_text(threshold)}"
            drawing.add(words, ends, colour=BAD, width=1, dashed=True)


def _draw_run(drawing: Drawing, problem: Problem, points: np.ndarray, now: int) -> None:
    """Add the run before and after the sample `now`. In discrete time it is a dot for a census."""
    dot = 2 if problem.model.is_map else 0
    if now + 1 < points.shape[1]:
        drawing.add("Run ahead", points[:, now:], colour=_AHEAD_COLOUR, width=1, dot=dot)
    drawing.add("Run so far", points[:, : now + 1], colour=INK, width=1.5, dot=dot)


def _start_sentence(problem: Problem) -> str:
    if "phase" in problem.values:
        phase = number_text(problem.values["phase"])
        return f"The run starts at phase {phase} of the cycle at climate 0."
    return "The run starts at its initial values."


def _climate_sentence(problem: Problem, climate: float, time: str) -> str:
    if is_constant(problem, "climate"):
        return f"The climate is constant at {number_text(climate)}."
    return f"The climate is now {number_text(climate, 3)}, at t = {time}."


def _axis(problem: Problem, index: int, ends: np.ndarray) -> dict[str, object]:
    species = problem.model.species[index]
    low, high = ends.tolist()
    low -= _ROOM_BELOW * (high - low)
    return {"name": species.name, "label": series_label(species), "range": [low, high]}


def phase_plane(
    problem: Problem, time: float | None = None, window: object = None, axes: object = None
) -> dict[str, object]:
    """Return the phase plane of the species `axes` at `time`, with the run in a time window."""
    model, fixed, drawing = problem.model, as_drawn(problem), Drawing()
    species = _chosen_species(drawing, problem, axes)
    times = times_in(problem, checked_window(problem, window), _PATH_TIMES)
    with time_limited_solver(problem) as solver:
        path, _ = trajectory(problem, times, solver)
    states = np.array([path.variables[name].values for name in model.species_names])
    now, cycle = _present_index(path, time), _cycle_states(fixed)[species]
    climate, when = float(path["climate"][now]), amount_text(times[now], model.time_unit, 6)
    sentences = [fate_sentences(problem, path), _start_sentence(fixed)]

    reason, found = steady_lines.why_no_rates(model), None
    if reason:
        drawing.notes.append(reason)
    else:
        if np.isnan(climate):  # The run has failed by then.
            climate = constant_climate(fixed, None)
        else:
            sentences.append(_climate_sentence(fixed, climate, when))
        drawing.notes.append(steady_lines.climate_note(model, climate))
        drawing.notes += steady_lines.meaning_notes(problem)
        found = steady_lines.find_equilibria(drawing, fixed, climate)

    names = [model.species_names[index] for index in species]
    places = np.empty((2, 0)) if found is None else np.array([found[name] for name in names])
    plane = Plane(species, _ranges_around(np.hstack([cycle, states[species]]), places))
    if not reason:
        with np.errstate(all="ignore"):
            steady_lines.draw_arrows(drawing, fixed, plane, states[:, now], climate)
        steady_lines.draw_nullclines(drawing, fixed, plane, climate)
    _draw_thresholds(drawing, fixed, plane)
    _draw_run(drawing, problem, states[species], now)
    drawing.add("Cycle at climate 0", cycle, colour=UNFORCED_COLOUR, width=2.5, dashed=True)
    start = "Start" if times[0] == 0 else "Start of the time window"
    drawing.add(start, states[species, :1], colour=_START_COLOUR, dot=4, marker="square")
    drawing.add(
        f"Now, t = {when}", states[species, now : now + 1], colour=INK, dot=6, marker="diamond"
    )
    listed = [] if found is None else steady_lines.draw_equilibria(drawing, model, plane, found)

    offered = model.species if len(model.species) <= _MAX_SPECIES_ON_OFFER else ()
    return {
        "caption": " ".join(sentences),
        "notes": drawing.notes,
        "equilibria": listed,
        "canCycle": model.can_cycle,
        "phase": fixed.values.get("phase"),
        "time": float(times[now]),
        "window": [float(times[0]), float(times[-1])],
        "species": [[each.name, series_label(each)] for each in offered],
        "axes": [_axis(problem, *pair) for pair in zip(species, plane.ranges, strict=True)],
        "lines": drawing.lines,
    }
