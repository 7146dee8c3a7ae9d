"""Rings, webs and rows of cells of many sizes, each against a scalar numba loop.

The loop is RKF45 with the kernel's error norm, for one point at a time. It keeps its state in
arrays, and LLVM is free to vectorise its loops over the species. A web's sum is `numpy.dot`.
"""

import time
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numba import njit

from predprey_dask import Scenario
from predprey_dask._kernels.solve import solve

from . import job
from .scalar import OPTIONS

_RTOL = 1e-7
# A job has about this many states over all its points, but never fewer points than fill the lanes.
_STATES_PER_JOB, _FEWEST_POINTS = 2**15, 64

# numba would otherwise count the references to each array at every call, which a short step feels.
_without_counting = njit(_nrt=False, **OPTIONS)

Rates = Callable[[np.ndarray, np.ndarray, float, np.ndarray], None]


class Job(NamedTuple):
    """A model, whose parameter `a` is swept, and the same model for the scalar loop."""

    name: str
    model: dict[str, Any]
    sweep: tuple[float, float]
    rates: Rates  # of the state, the array for the result, `a` and the table
    start: np.ndarray
    table: np.ndarray = np.zeros((1, 1))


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
    return Job(f"a ring of {size} patches", model, (3, 5), _ring_rates, start)


def row(size: int) -> Job:
    model = {
        "parameters": {"a": 1, "t_max": 40},
        "indices": {"i": {"size": size, "edges": "closed"}},
        "equations": {"u[i]": "a * u[i] * (1 - u[i]) + 0.5 * (u[i - 1] - 2 * u[i] + u[i + 1])"},
        "initial": {"u[i]": "0.002 + 0.001 * sin(i)"},
    }
    start = 0.002 + 0.001 * np.sin(np.arange(1, size + 1))
    return Job(f"a row of {size} cells", model, (0.3, 0.5), _row_rates, start)


def web(size: int) -> Job:
    links = np.random.default_rng(0).normal(0, 0.5 / np.sqrt(size), (size, size))
    model = {
        "parameters": {"a": 1, "t_max": 60},
        "indices": {"i": size, "j": "i"},
        "tables": {"A": links.tolist()},
        "equations": {"x[i]": "x[i] * (1 - x[i] + a * sum(j, A[i, j] * x[j]))"},
        "initial": {"x": 0.5},
    }
    return Job(f"a web of {size} species", model, (0.5, 1), _web_rates, np.full(size, 0.5), links)


def _jobs(quick: bool) -> Iterator[Job]:
    if quick:
        yield from (ring(16), web(30), row(40))
        return
    yield from map(ring, (1, 2, 4, 8, 16, 100, 512, 2048))
    yield from map(web, (4, 10, 30, 100, 300))
    yield from map(row, (16, 256, 4096))


@_without_counting
def _fehlberg_step(f: Rates, y: Any, h: float, a: float, table: Any, work: Any) -> float:
    """Leave the step's end and its rates in the last two lines of `work`. Return its error."""
    k1, k2, k3, k4, k5, k6, at, k7 = work
    size = len(y)
    for i in range(size):
        at[i] = y[i] + h * (1 / 4 * k1[i])
    f(at, k2, a, table)
    for i in range(size):
        at[i] = y[i] + h * (3 / 32 * k1[i] + 9 / 32 * k2[i])
    f(at, k3, a, table)
    for i in range(size):
        at[i] = y[i] + h * (1932 / 2197 * k1[i] - 7200 / 2197 * k2[i] + 7296 / 2197 * k3[i])
    f(at, k4, a, table)
    for i in range(size):
        at[i] = y[i] + h * (439 / 216 * k1[i] - 8 * k2[i] + 3680 / 513 * k3[i] - 845 / 4104 * k4[i])
    f(at, k5, a, table)
    for i in range(size):
        early = -8 / 27 * k1[i] + 2 * k2[i] - 3544 / 2565 * k3[i]
        at[i] = y[i] + h * (early + 1859 / 4104 * k4[i] - 11 / 40 * k5[i])
    f(at, k6, a, table)
    squares = 0.0
    for i in range(size):
        early = 16 / 135 * k1[i] + 6656 / 12825 * k3[i] + 28561 / 56430 * k4[i]
        at[i] = y[i] + h * (early - 9 / 50 * k5[i] + 2 / 55 * k6[i])
        early = 1 / 360 * k1[i] - 128 / 4275 * k3[i] - 2197 / 75240 * k4[i]
        error = h * (early + 1 / 50 * k5[i] + 2 / 55 * k6[i])
        squares += (error / (_RTOL * max(abs(y[i]), abs(at[i])))) ** 2
    f(at, k7, a, table)
    return squares / size


@njit(**OPTIONS)
def _scalar_loop(f: Rates, start: Any, t_max: float, values: Any, table: Any) -> Any:
    """Return the first species at t_max for each value of `a`, and the count of all steps."""
    finals, steps = np.empty(len(values)), 0
    lines = np.empty((8, len(start)))
    work = lines[0], lines[1], lines[2], lines[3], lines[4], lines[5], lines[6], lines[7]
    for point, a in enumerate(values):
        t, y, wanted = 0.0, start.copy(), 0.02
        f(y, work[0], a, table)
        while t < t_max:
            h = min(wanted, t_max / 16, t_max - t)
            error = _fehlberg_step(f, y, h, a, table, work)
            if error <= 1:
                t += h
                for i in range(len(y)):
                    y[i], work[0][i] = work[6][i], work[7][i]
            wanted, steps = h * min(5.0, max(0.2, 0.9 * (error + 1e-30) ** -0.1)), steps + 1
        finals[point] = y[0]
    return finals, steps


def compare(each: Job, quick: bool) -> None:
    count = _FEWEST_POINTS if quick else max(_STATES_PER_JOB // len(each.start), _FEWEST_POINTS)
    values = np.random.default_rng(0).uniform(*each.sweep, count)
    t_max, began = float(each.model["parameters"]["t_max"]), time.process_time()
    first = f"final_{next(iter(each.model['equations']))[0]}_1"
    problem = Scenario(each.model, outputs=[first])._spec.problem
    solve(problem, {"t_max": np.array([0.01])})
    first_point = time.process_time() - began

    def plain() -> Any:
        return _scalar_loop(each.rates, each.start, t_max, values, each.table)

    outcomes, (finals, steps) = solve(problem, {"a": values}), plain()
    assert np.allclose(outcomes.outputs[first], finals, rtol=1e-3), "the two do different jobs"
    ours, theirs = job.least_times([lambda: solve(problem, {"a": values}), plain], 3)
    per_state = 1e9 / len(each.start)
    print(
        f"{each.name:24} {theirs / ours:4.1f} times its scalar loop. A step takes "
        f"{ours / outcomes.steps * per_state:.1f} ns for each state, against "
        f"{theirs / steps * per_state:.1f}. A first point takes {first_point:.1f} s.",
        flush=True,
    )


def main(quick: bool) -> None:
    job.use_one_core()
    for each in _jobs(quick):
        compare(each, quick)
