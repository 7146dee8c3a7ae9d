"""Each kind of job against a scalar numba loop, and large models' time to compile."""

import math
import os
import subprocess
import sys
import tempfile
from typing import Any

import numpy as np
from numba import njit

from predprey_dask import Scenario
from predprey_dask._kernels.solve import solve

from . import delayed, job, scalar
from .release import CHECKOUT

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
_LARGEST = """{
    "indices": {"i": 512, "j": "i"},
    "tables": {"A": (np.random.default_rng(0).random((512, 512)) / 512).tolist()},
    "equations": {"x[i]": "x[i] * (1 - sum(j, A[i, j] * x[j]))"},
    "initial": {"x": 1},
}"""
_COMPILED = {
    "the main model": '"variable-territory"',
    "a ring of 100 patches": '"tests/data/models/ring.toml"',
    "a web of 30 species": '"tests/data/models/web.toml"',
    "a full web of 512 species": _LARGEST,
}
_FIRST_POINT = """
import time, numpy as np, predprey_dask as pp
from predprey_dask._kernels.solve import solve
began = time.process_time()
solve(pp.Scenario({}, parameters=dict(t_max=0.01))._spec.problem, dict())
print(time.process_time() - began)
"""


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


def _compare(name: str, scenario: Scenario, axes: dict[str, Any], plain: Any, count: int) -> None:
    points = np.random.default_rng(0).uniform(*np.transpose(list(axes.values())), (count, 2))
    columns = {axis: column.copy() for axis, column in zip(axes, points.T, strict=True)}

    def ours() -> np.ndarray:
        outputs = solve(scenario._spec.problem, columns).outputs
        answer = outputs.get("lyapunov", outputs.get("final_N", np.nan))
        return np.where(np.isnan(answer), outputs["survival_time"], answer)

    # The loop takes its exponent between the two ends of a run, and ours over whole cycles. They
    # differ by a few e-folds over t_max.
    tolerance = 0.03 if "lyapunov" in scenario._spec.problem.asked else 0.01
    agreed = np.isclose(ours(), plain(points), atol=tolerance).mean()
    assert agreed > 0.8, "the two do different jobs"  # in chaos they part
    turns = [(job.fastest(ours, 1), job.fastest(lambda: plain(points), 1)) for _ in range(7)]
    seconds = np.min(turns, axis=0)
    ratio = f"{seconds[1] / seconds[0]:.1f} times its scalar loop"
    print(f"{name}: {count / seconds[0]:,.0f} /s, {ratio}; {agreed:.1%} of points agree")


def _first_point(model: str) -> float:
    """Seconds of processor time, with an empty cache."""
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-c", _FIRST_POINT.format(model)]
        env = os.environ | {"PREDPREY_CACHE": folder}
        return float(subprocess.check_output(command, cwd=CHECKOUT, env=env))


def main(quick: bool) -> None:
    job.use_one_core()
    count = 64 if quick else 2**15
    hosts = Scenario("host-parasitoid", parameters={"t_max": 1000})
    axes = {"a": (0.005, 0.045), "r": (0.1, 3)}
    _compare("a map", hosts, axes, lambda points: _parasitoids(points, 1000), count)
    pests = scalar.baseline(
        _pests,
        lambda index, release, gap: ((index + 1) * gap, 0.0, 0.0),
        (1.0, 1.0),
        job.T_MAX,
        lambda state, release: (state[0] + release, state[1]),
    )
    axes = {"release": (0, 1.5), "gap": (2, 8)}
    _compare("events", Scenario(_PESTS), axes, lambda points: pests(points, 1e-7), count)
    start = job.START[0], math.sin(1), math.sin(3.4), 0.0, job.START[1]
    sizes, exponent = (0.0, 30.0, 30.0, 30.0, 0.0), lambda t, y: y[3] / t
    tangents = scalar.baseline(
        _with_tangent, job.piece, start, job.T_MAX, sizes=sizes, answer=exponent
    )
    lynx = Scenario("variable-territory", "alternating", outputs="lyapunov")
    axes = {"T1": (0, 3), "T2": (0, 3)}
    _compare("a Lyapunov map", lynx, axes, lambda points: tangents(points, 1e-7), count // 4)
    late = Scenario("variable-territory-delay", "alternating")
    axes = {"T1": (0, 50), "T2": (0, 50)}
    _compare("a delay", late, axes, lambda points: delayed.survival(points, 1e-7), count // 16)
    cycles, axes = Scenario(_HUTCHINSON, outputs="final_N"), {"r": (1.6, 2.2), "tau": (1, 1.3)}
    _compare("a long delay", cycles, axes, lambda rows: delayed.hutchinson(rows, 1e-7), count // 32)
    if not quick:
        seconds = {name: _first_point(model) for name, model in _COMPILED.items()}
        for name, each in seconds.items():
            print(f"{name} compiles in {each:.1f} s, {each / seconds['the main model']:.2f} times")
