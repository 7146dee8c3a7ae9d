"""Rings, webs and rows of cells of many sizes, each against a scalar numba loop.

The loop is RKF45 with the kernel's error norm, for one point at a time. It keeps its state in
arrays, and LLVM is free to vectorise its loops over the species. A web's sum is `numpy.dot`.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numba import njit

from predprey_dask import Scenario
from predprey_dask._kernels.solve import solve

from . import job
from .scalar import OPTIONS
from .tables import Blocks, duration, rounded, table, times
from .turns import Timings, Turn, in_turns

_RTOL = 1e-7
# A job has about this many states over all its points, but never fewer points than fill the lanes.
_STATES_PER_JOB, _FEWEST_POINTS = 2**15, 64
_POINTS_PER_SCALAR_POINT = 4  # The loop has no lanes to fill, so it can take a shorter turn.
_SECONDS = 1.2
_LARGE = 200  # From so many states on, one point is also timed alone.

# numba would otherwise count the references to each array at every call, which a short step feels.
_without_counting = njit(_nrt=False, **OPTIONS)

Rates = Callable[[np.ndarray, np.ndarray, float, np.ndarray], None]


class Job(NamedTuple):
    """A model, whose parameter `a` is swept, and the same model for the scalar loop."""

    name: str
    model: dict[str, Any]
    sweep: tuple[float, float]
    rates: Rates  # of the state, the array for the result, `a` and the links
    start: np.ndarray
    links: np.ndarray = np.zeros((1, 1))


@_without_counting
def _ring_rates(y: np.ndarray, rates: np.ndarray, capacity: float, _: np.ndarray) -> None:
    size = len(y) // 2
    for i in range(size):
        prey, predators = y[i], y[size + i]
        left = y[size + i - 1] if i > 0 else y[2 * size - 1]
        right = y[size + i + 1] if i < size - 1 else y[size]
        kill = prey * predators / (1 + prey)
        rates[i] = prey * (1 - prey / capacity) - kill
        rates[size + i] = kill - 0.5 * predators + 0.05 * (left - 2 * predators + right)


@_without_counting
def _row_rates(y: np.ndarray, rates: np.ndarray, growth: float, _: np.ndarray) -> None:
    last = len(y) - 1
    for i in range(len(y)):
        left, right = y[max(i - 1, 0)], y[min(i + 1, last)]
        rates[i] = growth * y[i] * (1 - y[i]) + 0.5 * (left - 2 * y[i] + right)


@njit(_nrt=True, **OPTIONS)  # as `dot` needs
def _web_rates(y: np.ndarray, rates: np.ndarray, strength: float, links: np.ndarray) -> None:
    np.dot(links, y, rates)
    for i in range(len(y)):
        rates[i] = y[i] * (1 - y[i] + strength * rates[i])


def ring(size: int) -> Job:
    model = {
        "parameters": {"a": 4, "D": 0.05, "t_max": 40},
        "indices": {"i": {"size": size, "edges": "ring"}},
        "define": {"kill[i]": "N[i] * P[i] / (1 + N[i])"},
        "equations": {
            "N[i]": "N[i] * (1 - N[i] / a) - kill[i]",
            "P[i]": "kill[i] - 0.5 * P[i] + D * (P[i - 1] - 2 * P[i] + P[i + 1])",
        },
        "initial": {"N": 1, "P[i]": "0.5 + 0.4 * sin(i)"},
    }
    start = np.r_[np.ones(size), 0.5 + 0.4 * np.sin(np.arange(1, size + 1))]
    name = f"A ring of {size:,} patches" if size > 1 else "A single patch"
    return Job(name, model, (3, 5), _ring_rates, start)


def row(size: int) -> Job:
    model = {
        "parameters": {"a": 1, "t_max": 40},
        "indices": {"i": {"size": size, "edges": "closed"}},
        "equations": {"u[i]": "a * u[i] * (1 - u[i]) + 0.5 * (u[i - 1] - 2 * u[i] + u[i + 1])"},
        "initial": {"u[i]": "0.002 + 0.001 * sin(i)"},
    }
    start = 0.002 + 0.001 * np.sin(np.arange(1, size + 1))
    return Job(f"A row of {size:,} cells", model, (0.3, 0.5), _row_rates, start)


def web(size: int) -> Job:
    links = np.random.default_rng(0).normal(0, 0.5 / np.sqrt(size), (size, size))
    model = {
        "parameters": {"a": 1, "t_max": 60},
        "indices": {"i": size, "j": "i"},
        "tables": {"A": links.tolist()},
        "equations": {"x[i]": "x[i] * (1 - x[i] + a * sum(j, A[i, j] * x[j]))"},
        "initial": {"x": 0.5},
    }
    return Job(f"A web of {size:,} species", model, (0.5, 1), _web_rates, np.full(size, 0.5), links)


def _jobs(quick: bool) -> Iterator[Job]:
    if quick:
        yield from (ring(16), web(30), row(256))
        return
    yield from map(ring, (1, 4, 16, 100, 512, 2048))
    yield from map(web, (10, 30, 100, 300))
    yield from map(row, (16, 256, 4096))


@_without_counting
def _fehlberg_step(f: Rates, y: Any, h: float, a: float, links: Any, work: Any) -> float:
    """Leave the step's end and its rates in the last two lines of `work`. Return its error."""
    k1, k2, k3, k4, k5, k6, at, k7 = work
    size = len(y)
    for i in range(size):
        at[i] = y[i] + h * (1 / 4 * k1[i])
    f(at, k2, a, links)
    for i in range(size):
        at[i] = y[i] + h * (3 / 32 * k1[i] + 9 / 32 * k2[i])
    f(at, k3, a, links)
    for i in range(size):
        at[i] = y[i] + h * (1932 / 2197 * k1[i] - 7200 / 2197 * k2[i] + 7296 / 2197 * k3[i])
    f(at, k4, a, links)
    for i in range(size):
        at[i] = y[i] + h * (439 / 216 * k1[i] - 8 * k2[i] + 3680 / 513 * k3[i] - 845 / 4104 * k4[i])
    f(at, k5, a, links)
    for i in range(size):
        early = -8 / 27 * k1[i] + 2 * k2[i] - 3544 / 2565 * k3[i]
        at[i] = y[i] + h * (early + 1859 / 4104 * k4[i] - 11 / 40 * k5[i])
    f(at, k6, a, links)
    squares = 0.0
    for i in range(size):
        early = 16 / 135 * k1[i] + 6656 / 12825 * k3[i] + 28561 / 56430 * k4[i]
        at[i] = y[i] + h * (early - 9 / 50 * k5[i] + 2 / 55 * k6[i])
        early = 1 / 360 * k1[i] - 128 / 4275 * k3[i] - 2197 / 75240 * k4[i]
        error = h * (early + 1 / 50 * k5[i] + 2 / 55 * k6[i])
        squares += (error / (_RTOL * max(abs(y[i]), abs(at[i])))) ** 2
    f(at, k7, a, links)
    return squares / size


@njit(**OPTIONS)
def _scalar_loop(f: Rates, start: Any, t_max: float, values: Any, links: Any) -> Any:
    """Return the first species at t_max for each value of `a`."""
    finals = np.empty(len(values))
    lines = np.empty((8, len(start)))
    work = lines[0], lines[1], lines[2], lines[3], lines[4], lines[5], lines[6], lines[7]
    for point, a in enumerate(values):
        t, y, wanted = 0.0, start.copy(), 0.02
        f(y, work[0], a, links)
        while t < t_max:
            h = min(wanted, t_max / 16, t_max - t)
            error = _fehlberg_step(f, y, h, a, links, work)
            if error <= 1:
                t += h
                for i in range(len(y)):
                    y[i], work[0][i] = work[6][i], work[7][i]
            wanted = h * min(5.0, max(0.2, 0.9 * (error + 1e-30) ** -0.1))
        finals[point] = y[0]
    return finals


def _compare(each: Job, quick: bool) -> Timings:
    """Time a sweep by us and by the loop, and for a large model one point alone by each."""
    count = max(_STATES_PER_JOB // len(each.start), _FEWEST_POINTS)
    values = np.random.default_rng(0).uniform(*each.sweep, count)
    # The loop's points are evenly spaced in rank, so that they cost as much as ours on average.
    chosen = np.argsort(values)[_POINTS_PER_SCALAR_POINT // 2 :: _POINTS_PER_SCALAR_POINT]
    first = f"final_{next(iter(each.model['equations']))[0]}_1"
    problem = Scenario(each.model, outputs=[first])._spec.problem
    t_max = float(each.model["parameters"]["t_max"])

    def ours(values: np.ndarray) -> np.ndarray:
        return solve(problem, {"a": values}).outputs[first]

    def loop(values: np.ndarray) -> np.ndarray:
        return _scalar_loop(each.rates, each.start, t_max, values, each.links)

    is_same = np.allclose(ours(values)[chosen], loop(values[chosen]), rtol=1e-3)
    assert is_same, f"{each.name}: the two do different jobs"
    turns = {
        "ours": Turn(partial(ours, values), count),
        "loop": Turn(partial(loop, values[chosen]), len(chosen)),
    }
    if len(each.start) >= _LARGE:
        ours(values[:1])
        turns["loop alone"] = Turn(partial(loop, values[:1]), 1)
        turns["ours alone"] = Turn(partial(ours, values[:1]), 1)
    return in_turns(turns, _SECONDS, quick)


def measure(quick: bool) -> Blocks:
    job.use_one_core()
    rows, speeds, rows_alone, speeds_alone = [], [], [], []
    for each in _jobs(quick):
        timings, states = _compare(each, quick), f"{len(each.start):,}"
        speeds.append(timings.speed("ours", against="loop"))
        rows.append([each.name, states, duration(1e6 * timings.seconds("ours")), times(speeds[-1])])
        if "ours alone" in timings.rounds:
            speeds_alone.append(timings.speed("ours alone", against="loop alone"))
            alone = duration(timings.seconds("ours alone"))
            rows_alone.append([each.name, states, alone, times(speeds_alone[-1])])
    headline = (
        f"Maps of patches, food webs and rows of cells run at {rounded(min(speeds))} to "
        f"{rounded(max(speeds))} times the speed of such a loop. One trajectory of a large model, "
        f"solved alone, takes up to {rounded(1 / min(speeds_alone))} times as long as in the loop."
    )
    speed = "Speed against the loop"
    return {
        "sizes": table(["Model", "States", "A million trajectories take", speed], rows),
        "sizes/alone": table(["Model", "States", "One trajectory alone takes", speed], rows_alone),
        "sizes/headline": headline,
    }
