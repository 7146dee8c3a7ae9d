"""The kernel on one core: against the scalar baseline, across climates and models, at its limit."""

import ctypes
import math
import shutil
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from predprey_dask import Scenario
from predprey_dask._kernels.equations.formulas import Operation
from predprey_dask._kernels.solve import solve
from predprey_dask._kernels.stepping.runge_kutta.system import system_of
from predprey_dask._kernels.stepping.runge_kutta.tableaus import tableau
from predprey_dask._lattice.samples import inputs_of, sample_points
from predprey_dask._lattice.tiles import Tile
from predprey_dask._spec.spec import load_spec

from . import job, peers, scalar


def _lotka_volterra(t: float, y: Any, climate: float, b: float) -> Any:
    h, p = y
    return b * h - 0.02 * p * h, 0.002 * p * h - 0.2 * p


def _allee(t: float, y: Any, climate: float, a: float) -> Any:
    r, f = y
    return r * (1 - 0.05 * r) * r / (r + a) - 0.2 * r * f, 0.1 * r * f * f / (f + 0.5) - 0.5 * f


def _rosenzweig(t: float, y: Any, climate: float, alpha: float) -> Any:
    h, p = y
    kill = 5 * h * p / (400 + h)
    return 0.8 * h * (1 - alpha * h) - kill, 0.07 * kill - 0.2 * p


def _hare_lynx_owl(t: float, state: Any, climate: float, level: float) -> Any:
    x, y, z = state
    lynx, summer, winter = x * y / (0.0625 + x), x * x * z / (0.078 + x * x), x * z / (0.0625 + x)
    hares = level * (x * (1 - x) - summer) - (1 - level) * 0.4 * winter - lynx
    owls = level * (0.003 * summer + 0.18 * z / (1.3 + z)) + (1 - level) * 0.00175 * winter
    return hares, 1.52 * lynx - 1.33 * y, owls - 0.07 * z


def _spider_fly(t: float, y: Any, climate: float, start: float) -> Any:
    r, f = y
    kelvin = start + 0.18 * t
    x = 1 / (8.62e-5 * kelvin)
    log_sigma = math.log(600) - 0.35 / 282.65 * (282.65 - kelvin) * x
    capacity = math.exp(-31.15 + 0.71 * x - 1.34 + 1.03 * log_sigma) * 0.2615**-0.72
    alpha, kills = math.exp(32.39 - 0.84 * x) * 0.2615**-0.25, math.exp(-14.34 + 0.09 * x) * r * f
    return alpha * r * (1 - r / capacity) - kills, kills - math.exp(23.62 - 0.8 * x) * f


_MODELS: dict[str, tuple[Callable[..., Any], str, float, float]] = {
    "lotka-volterra": (_lotka_volterra, "b", 0.3, 0.8),
    "lotka-volterra-allee": (_allee, "A", 0.5, 2),
    "rosenzweig-macarthur": (_rosenzweig, "alpha", 4e-4, 1e-3),
    "hare-lynx-owl": (_hare_lynx_owl, "level", 0.45, 0.55),
    "spider-fly": (_spider_fly, "T_start", 280, 295),
}


def _model_ratio(name: str, count: int) -> float:
    rates, varied, low, high = _MODELS[name]
    problem, values = Scenario(name, "constant")._spec.problem, np.linspace(low, high, count)
    start = tuple(problem.starts({}))
    many = scalar.baseline(
        rates, lambda i, a, b: (math.inf, 0.0, 0.0), start, problem.values["t_max"]
    )
    points = np.column_stack([values, values])
    ours = solve(problem, {varied: values}).outputs["survival_time"]
    np.testing.assert_allclose(many(points, 1e-7), ours, atol=0.01)
    theirs = job.fastest(lambda: many(points, 1e-7))
    return theirs / job.fastest(lambda: solve(problem, {varied: values}))


_MAPS: dict[str, tuple[str, dict[str, float], dict[str, Any]]] = {
    "(T1, T2) to 50": ("fig4a", {}, {}),
    "(phase, T) to 50": ("fig8a", {}, {"T": (0, 50)}),
    "(phase, T) to 50, one bump": ("fig11a", {}, {"T": (0, 50)}),
    "(T1, T2) to 50, noise 1": ("fig4a", {"noise": 1}, {}),
    "(T1, T2) to 15": ("fig4b", {}, {}),
    "(phase, T) to 15": ("fig8a", {}, {}),
}


def _steps_a_second(count: int) -> dict[str, float]:
    """Of each map's own points, in turns. Finding the cycle counts as time, but not as steps."""
    best = dict.fromkeys(_MAPS, 0.0)
    pixels, have = np.arange(0, 2**16, 2**16 // count), np.zeros(count, int)
    for name in list(_MAPS) * 9:
        spec = load_spec(*_MAPS[name][:2]).narrowed(_MAPS[name][2])
        columns = inputs_of(sample_points(spec, Tile(0, (0, 0)), pixels, have, have + 2))
        began = time.perf_counter()
        best[name] = max(
            best[name], solve(spec.problem, columns).steps / (time.perf_counter() - began)
        )
    return best


def _limit(steps_a_second: float, count: int) -> None:
    """Count a step's operations, and time as many that wait on nothing."""
    lines, pair = (
        [each.line for each in _operations_of_rates()],
        tableau("rkf45"),
    )
    weights = np.count_nonzero(pair.matrix) + np.count_nonzero(pair.errors)
    products = sum("*" in line or "fma" in line for line in lines)
    counts = {
        "divisions": pair.last_stage * sum(" / " in line for line in lines) + 2,
        "multiply_adds": pair.last_stage * (2 + products) + 2 * weights,
    }
    for name, each in counts.items():
        loop = getattr(peers.native(), name)
        seconds = job.fastest(lambda f=loop: f(ctypes.c_long(count), ctypes.c_double(0.7)))
        share = steps_a_second * each * seconds / count
        print(f"{each} {name} a step: {share:.0%} of the most that this core can do")


def _operations_of_rates() -> list[Operation]:
    """Leave out the first two of a stage, which give its time and its climate."""
    programs = system_of(job.PROBLEM.model, "alternating").programs(tableau("rkf45").last_stage)
    return programs.at_every_stage[2:]


def main(quick: bool) -> None:
    job.use_one_core()
    count = 64 if quick else 2**16
    points = job.spells(count)
    ours = job.rate(job.ours(1e-7), points)
    plain = job.rate(scalar.survival_job()(1e-7), points[: count // 4])
    print(f"rtol 1e-7: {ours:,.0f} /s, {ours / plain:.1f} times the scalar {plain:,.0f} /s")

    points, rates = points[: count // 4], {}
    exact = job.ours(1e-15, "dop853")(points)
    for method in ("rkf45", "dop853", "dop87"):
        rates[method] = job.rate(run := job.ours(1e-12, method), points)
        error = job.error(run(points), exact)
        print(f"rtol 1e-12, {method}: {rates[method]:,.0f} /s, error {error:.1e} yr")
    print(f"dop853 is {rates['dop853'] / rates['rkf45']:.2f} times as fast")

    maps = _steps_a_second(count)
    steps = maps["(T1, T2) to 50"]
    for name, each in maps.items():
        print(f"{name}: {each / 1e6:.0f} million steps/s, {each / steps:.0%} of the first")
    if shutil.which("g++"):
        _limit(steps, 4096 * count)
    for name in list(_MODELS)[: 1 if quick else None]:
        print(f"{name}: {_model_ratio(name, count // 4):.1f} times its scalar equivalent")
