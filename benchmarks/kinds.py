"""Each kind of deterministic model against a scalar numba loop that is written for it alone."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numba import njit
from scipy.stats.qmc import Sobol, scale

from predprey_dask import Scenario
from predprey_dask._kernels.solve import solve

from . import delayed, job, scalar
from .tables import Blocks, duration, rounded, table, times
from .turns import Turn, in_turns

_RTOL, _SECONDS = 1e-7, 2.5
# The loop solves the first quarter of the points, which Sobol's sequence spreads as evenly as all.
_POINTS_PER_SCALAR_POINT = 4
_LEAST_AGREEMENT = 0.8  # Chaotic points may differ, though both solve the same equations.

_PESTS = {
    "parameters": {"release": 1, "gap": 4},
    "equations": {"y": "0.1 * x * y - 0.2 * y", "x": "x * (1 - x / 10) - x * y"},
    "initial": {"y": 1, "x": 1},
    "extinction": {"x": job.THRESHOLD},
    "events": [{"every": "gap", "set": {"y": "y + release"}}],
}
_HUTCHINSON = {
    "parameters": {"r": 1.8, "tau": 1},
    "equations": {"N": "r * N * (1 - delay(N, tau))"},
    "initial": {"N": delayed.HUTCHINSON_START},
}


class Job(NamedTuple):
    """A sweep over two parameters, and the loop that gives the same output for rows of them."""

    name: str
    scenario: Scenario
    axes: dict[str, tuple[float, float]]
    loop: Callable[[np.ndarray], np.ndarray]
    points: int
    output: str = "survival_time"
    tolerance: float = 0.01  # Within it, the two outputs count as the same.


@njit(error_model="numpy", fastmath={"contract"})
def _parasitoids(points: np.ndarray, years: int) -> np.ndarray:
    times = np.full(len(points), float(years))
    for i, (a, r) in enumerate(points):
        hosts, parasitoids = 50.0, 10.0
        for year in range(1, years + 1):
            escape = math.exp(-a * parasitoids)
            grown = hosts * escape * math.exp(r * (1 - hosts / 100))
            hosts, parasitoids = grown, hosts * (1 - escape)
            if min(hosts, parasitoids) <= 1e-6:
                times[i] = year
                break
    return times


def _pests(t: float, state: Any, climate: float, release: float) -> Any:
    y, x = state
    return 0.1 * x * y - 0.2 * y, x * (1 - x / 10) - x * y


def _with_tangent(t: float, state: Any, climate: float, _: float) -> Any:
    """The main model, with its tangent in units of its start and the sum of that's growth."""
    N, u, v, _, P = state
    half, rare, few, per_head = 1 / (0.3 + N), N / (0.05 + N), P / (2e-5 + P), P / N
    room, kill, ratio = 1 + 0.25 * climate - N / 8, 800 * N * half, job.START[1] / job.START[0]
    by_prey = 800 * P * 0.3 * half * half
    a = 1.75 * rare * (room * (2 - rare) - N / 8) - by_prey
    c = 0.004 * by_prey * few + 169.6 * per_head * per_head
    d = 0.004 * kill * few * (2 - few) - 2.4 - 339.2 * per_head
    du, dv = a * u - kill * ratio * v, c / ratio * u + d * v
    growth = (u * du + v * dv) / (u * u + v * v)
    dN, dP = 1.75 * N * room * rare - kill * P, (0.004 * kill * few - 2.4 - 169.6 * per_head) * P
    return dN, du - growth * u, dv - growth * v, growth, dP


def _rosenzweig(t: float, y: Any, climate: float, alpha: float) -> Any:
    h, p = y
    kill = 5 * h * p / (400 + h)
    return 0.8 * h * (1 - alpha * h) - kill, 0.07 * kill - 0.2 * p


def _spider_fly(t: float, y: Any, climate: float, start: float) -> Any:
    r, f = y
    kelvin = start + 0.18 * t
    x = 1 / (8.62e-5 * kelvin)
    log_sigma = math.log(600) - 0.35 / 282.65 * (282.65 - kelvin) * x
    capacity = math.exp(-31.15 + 0.71 * x - 1.34 + 1.03 * log_sigma) * 0.2615**-0.72
    alpha, kills = math.exp(32.39 - 0.84 * x) * 0.2615**-0.25, math.exp(-14.34 + 0.09 * x) * r * f
    return alpha * r * (1 - r / capacity) - kills, kills - math.exp(23.62 - 0.8 * x) * f


def _at_default_rtol(loop: Callable[[np.ndarray, float], np.ndarray]) -> job.Run:
    return lambda points: loop(points, _RTOL)


def _built_in(name: str, model: str, rates: Any, axes: dict[str, tuple[float, float]]) -> Job:
    """Return a sweep over one parameter of a built-in model, in a constant climate."""
    scenario = Scenario(model, "constant")
    problem = scenario._spec.problem
    start, t_max = tuple(problem.starts({})), problem.values["t_max"]
    loop = scalar.baseline(rates, lambda index, a, b: (math.inf, 0.0, 0.0), start, t_max)
    return Job(f"{name}: `{model}`", scenario, axes, _at_default_rtol(loop), 8192)


def _jobs() -> Iterator[Job]:
    axes = {"alpha": (4e-4, 1e-3)}
    yield _built_in("Differential equations", "rosenzweig-macarthur", _rosenzweig, axes)
    axes = {"T_start": (280, 295)}
    yield _built_in("Rates that follow the temperature", "spider-fly", _spider_fly, axes)

    hosts = Scenario("host-parasitoid", parameters={"t_max": 1000})
    axes = {"a": (0.005, 0.045), "r": (0.1, 3)}
    name = "Discrete time: `host-parasitoid` for 1,000 years"
    yield Job(name, hosts, axes, partial(_parasitoids, years=1000), 16384)

    pests = scalar.baseline(
        _pests,
        lambda index, release, gap: ((index + 1) * gap, 0.0, 0.0),
        (1.0, 1.0),
        job.T_MAX,
        lambda state, release: (state[0] + release, state[1]),
    )
    axes = {"release": (0, 1.5), "gap": (2, 8)}
    name = "Events: pest control by repeated releases"
    yield Job(name, Scenario(_PESTS), axes, _at_default_rtol(pests), 8192)

    start = job.START[0], math.sin(1), math.sin(3.4), 0.0, job.START[1]
    sizes, exponent = (0.0, 30.0, 30.0, 30.0, 0.0), lambda t, y: y[3] / t
    tangents = scalar.baseline(
        _with_tangent, job.piece, start, job.T_MAX, sizes=sizes, answer=exponent
    )
    lynx = Scenario("variable-territory", "alternating", outputs="lyapunov")
    axes = {"T1": (0, 3), "T2": (0, 3)}
    name = "`lyapunov` of the main model, with spells of up to 3 years"
    # The loop takes its exponent between the two ends of a run, and ours over whole cycles. They
    # differ by a few e-folds over t_max.
    yield Job(name, lynx, axes, _at_default_rtol(tangents), 4096, "lyapunov", tolerance=0.03)

    late = Scenario("variable-territory-delay", "alternating")
    axes = {"T1": (0, 50), "T2": (0, 50)}
    name = "A delay shorter than a step: `variable-territory-delay`"
    yield Job(name, late, axes, _at_default_rtol(delayed.survival), 2048)

    cycles, axes = Scenario(_HUTCHINSON, outputs="final_N"), {"r": (1.6, 2.2), "tau": (1, 1.3)}
    name = "A delay of many steps: Hutchinson's equation"
    yield Job(name, cycles, axes, _at_default_rtol(delayed.hutchinson), 1024, "final_N")


def _compare(each: Job, quick: bool) -> tuple[float, float]:
    """Return our seconds for a point, and our speed against the loop."""
    lows, highs = np.transpose(list(each.axes.values()))
    points = scale(Sobol(len(each.axes), seed=1).random(each.points), lows, highs)
    columns = {axis: column.copy() for axis, column in zip(each.axes, points.T, strict=True)}
    # A loop takes two numbers for each point, so a single axis is given twice.
    rows = np.ascontiguousarray(points[: each.points // _POINTS_PER_SCALAR_POINT, [0, -1]])
    ours = partial(solve, each.scenario._spec.problem, columns)

    outputs = ours().outputs
    # A point that dies out has no exponent, and the loop gives its survival time.
    answers = np.where(
        np.isnan(outputs[each.output]), outputs["survival_time"], outputs[each.output]
    )
    agreement = np.isclose(answers[: len(rows)], each.loop(rows), atol=each.tolerance).mean()
    assert agreement > _LEAST_AGREEMENT, f"{each.name}: the two do different jobs"
    turns = {"ours": Turn(ours, each.points), "loop": Turn(partial(each.loop, rows), len(rows))}
    timings = in_turns(turns, _SECONDS, quick)
    return timings.seconds("ours"), timings.speed("ours", against="loop")


def measure(quick: bool) -> Blocks:
    job.use_one_core()
    rows, speeds = [], {}
    for each in _jobs():
        seconds, speed = _compare(each, quick)
        rows.append([each.name, duration(1e6 * seconds), times(speed)])
        speeds[each.name] = speed
    weakest = min(speeds, key=speeds.__getitem__)
    kind = weakest.partition(":")[0]
    headline = (
        f"Other small deterministic models run at {rounded(speeds[weakest])} to "
        f"{rounded(max(speeds.values()))} times the speed of such a loop. The weakest case is "
        f"{kind[0].lower()}{kind[1:]}."
    )
    heads = ["Job", "A million trajectories take", "Speed against the loop"]
    return {"kinds": table(heads, rows), "kinds/headline": headline}
