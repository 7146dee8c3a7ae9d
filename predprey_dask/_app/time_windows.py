"""The part of a run that a visitor has zoomed into, and the times at which it is sampled.

A window changes only these times. The run still goes from 0 to t_max, and sampling moves none of
its steps and draws none of its random numbers, so every window shows the same run.
"""

import math

import numpy as np

from .._errors import InputError
from .._spec.parameters import Parameter
from .._spec.problem import Problem

TimeWindow = tuple[float, float]
_END = Parameter("each end of the time window", None, min=0)
# The fractional parts of this number's multiples are spread evenly, and never repeat.
_GOLDEN_RATIO = (1 + math.sqrt(5)) / 2


def checked_window(problem: Problem, given: object) -> TimeWindow:
    """Return the part of a page's window that lies within the run, or else the whole run."""
    t_max = problem.values["t_max"]
    if given is None:
        return 0.0, t_max
    if not isinstance(given, list | tuple) or len(given) != 2:
        raise InputError("a time window must be two numbers, its start and its end.")
    start, end = _END.check(given[0]), _END.check(given[1])
    if start >= end:
        raise InputError("a time window must end after it starts.")
    if start >= t_max:
        return 0.0, t_max
    return start, min(end, t_max)


def census_range(problem: Problem, window: TimeWindow) -> range:
    """Return the whole times that span a window, with one more at each end that is not whole."""
    last = min(math.ceil(window[1]), math.floor(problem.values["t_max"]))
    return range(math.floor(window[0]), last + 1)


def times_in(problem: Problem, window: TimeWindow, most: int) -> np.ndarray:
    """Return up to `most` rising times that span a window. In discrete time they are whole."""
    if not problem.model.is_map:
        return np.unique(np.linspace(*window, most))  # in a tiny window, some round to one number
    censuses = census_range(problem, window)
    if len(censuses) <= most:
        return np.array(censuses, float)
    # Every second census of a two-year cycle would look like an equilibrium. So the window is cut
    # into equal stretches, and each gives a census from another place within it.
    stretches = np.arange(most - 2)
    places = (stretches + stretches * _GOLDEN_RATIO % 1) / len(stretches)
    inner = censuses[0] + np.floor(places * len(censuses))
    return np.unique([censuses[0], *inner, censuses[-1]])
