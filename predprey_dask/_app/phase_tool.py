"""The unforced cycle and a forced path that leaves it, over both vector fields."""

import numpy as np

from .._analysis.outcomes import outcome_line
from .._analysis.rates import rates
from .._analysis.trajectory import trajectory, unforced_cycle
from .._errors import InputError
from .._spec.problem import Problem
from .._views.labels import INK, label, species_colour
from .._views.trajectories import portrait_species
from .limits import time_limited_solver
from .paths import base64_floats

_ARROWS = 19  # along each side
_ARROW_LENGTH = 0.7  # as a fraction of the space between two arrows
# An arrow from 0 to 1 in the complex plane, with its two barbs. NaN parts it from the next arrow.
_ARROW_SHAPE = np.array([0, 1, 0.75 + 0.12j, 1, 0.75 - 0.12j, np.nan])
_CYCLES = 3  # the length of the path, in periods of the unforced cycle
_PATH_TIMES = 1501
_MARGIN_FACTOR = 1.08  # leaves some room around the lines
_STYLES: dict[str, dict[str, object]] = {
    "unforced field": {"colour": "#9aa5ae", "width": 1},
    "forced field": {"colour": species_colour(1), "width": 1},
    "unforced cycle": {"colour": species_colour(2), "width": 2.5, "dashed": True},
    "path ahead": {"colour": "#a6adb3", "width": 1},
    "forced path": {"colour": INK, "width": 2.5},
    "start": {"colour": species_colour(2), "dot": 6},
    "now": {"colour": INK, "dot": 6},
}


def has_phase(problem: Problem) -> bool:
    """Return whether the phase tool applies to a problem."""
    return problem.model.can_cycle and len(problem.model.species) > 1


def phase_plane(problem: Problem, phase: float, time: float) -> dict[str, object]:
    """Return the phase plane at `time`, for a run that starts at `phase` of the unforced cycle."""
    plane = list(portrait_species(problem))
    problem = problem.with_outputs([]).with_values({"phase": phase})
    cycle = unforced_cycle(problem)
    if cycle is None:
        raise InputError("these parameters give no cycle at climate 0.")
    duration = round(_CYCLES * cycle.attrs["period"], 1) or 0.1  # in tenths, and never 0
    end = min(problem.values["t_max"], duration)
    with time_limited_solver(problem) as solver:
        path, _ = trajectory(problem, np.linspace(0, end, _PATH_TIMES), solver)

    names = problem.model.species_names
    cycle_states = np.array([cycle[name] for name in names])
    states = np.array([path[name] for name in names])
    now = int(np.abs(path["t"].values - time).argmin())
    climate = float(path["climate"][now])
    ranges = _ranges_around(np.hstack([cycle_states, states])[plane])
    lines = {
        "unforced field": _arrows(problem, ranges, states[:, now], 0.0),
        "forced field": _arrows(problem, ranges, states[:, now], np.nan_to_num(climate)),
        "unforced cycle": cycle_states[plane],
        "path ahead": states[plane, now:],
        "forced path": states[plane, : now + 1],
        "start": states[plane, :1],
        "now": states[plane, now : now + 1],
    }
    return {
        "caption": f"{outcome_line(problem, path)} The climate is now {climate:+.2f}.",
        "end": end,
        "axes": [
            {"label": label(problem.model.species[index].attrs), "range": ends}
            for index, ends in zip(plane, ranges.tolist(), strict=True)
        ],
        "lines": [
            {"words": name, "x": base64_floats(x), "y": base64_floats(y)} | _STYLES[name]
            for name, (x, y) in lines.items()
        ],
    }


def _ranges_around(points: np.ndarray) -> np.ndarray:
    """Return a low and a high end for each row of `points`, which enclose that row and 0."""
    lows = np.nanmin(points, axis=1).clip(max=0)
    highs = np.nanmax(points, axis=1).clip(min=0)
    return _MARGIN_FACTOR * np.transpose([lows, highs])


def _arrows(problem: Problem, ranges: np.ndarray, state: np.ndarray, climate: float) -> np.ndarray:
    """Return the direction field within `ranges` as one line with gaps: a row of x and one of y.

    Species outside the plane are held at `state`. The arrows are laid out as complex numbers in
    the unit square, so that all have one length on the screen, whatever the axes' units.
    """
    plane = list(portrait_species(problem))
    corner, size = ranges[:, :1], np.diff(ranges)
    fractions = (np.arange(_ARROWS) + 0.5) / _ARROWS
    tails = (fractions + 1j * fractions[:, None]).ravel()
    densities = np.repeat(state[:, None], len(tails), axis=1)
    densities[plane] = corner + size * [tails.real, tails.imag]
    dx, dy = rates(problem, densities, climate)[plane] / size
    shafts = _ARROW_LENGTH / _ARROWS * np.exp(1j * np.arctan2(dy, dx))
    points = (tails[:, None] + shafts[:, None] * _ARROW_SHAPE).ravel()
    return np.asarray(corner + size * [points.real, points.imag])
