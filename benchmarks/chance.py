"""Exact reactions and a diffusion, against scalar numba loops, rebop and diffrax."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numba import njit

from predprey_dask import Scenario
from predprey_dask._kernels.solve import solve

from . import job
from .stochastic import HEADS, Runs, compare
from .tables import Blocks, peer_or_reason, table

_YEARS = 20.0
_DT, _EULER_DT = 0.2, 0.05  # at which the two schemes have about the same bias, ours the smaller
# Mass action, which is what rebop runs fastest.
_COUNTS = {
    "parameters": {"birth": 2, "crowding": 0.001, "kill": 0.004, "death": 1, "t_max": _YEARS},
    "reactions": [
        {"rate": "birth * N", "change": {"N": 1}},
        {"rate": "crowding * N * (N - 1)", "change": {"N": -1}},
        {"rate": "kill * N * P", "change": {"N": -1, "P": 1}},
        {"rate": "death * P", "change": {"P": -1}},
    ],
    "initial": {"N": 250, "P": 400},
}
_GROWTH = {
    "parameters": {"r": 0.02, "sigma": 0.3, "t_max": 100},
    "equations": {"N": "r * N"},
    "diffusion": {"N": "sigma * N"},
    "initial": {"N": 100},
    "extinction": {"N": 5},
}
_BATCH = 2048
_LOOP = "A scalar loop in numba"


@njit(error_model="numpy", fastmath={"contract"})
def _gillespie(runs: int) -> np.ndarray:
    finals = np.empty(runs)
    for run in range(runs):
        t, prey, predators = 0.0, 250.0, 400.0
        while True:
            births = 2 * prey
            crowded = births + 0.001 * prey * (prey - 1)
            killed = crowded + 0.004 * prey * predators
            total = killed + predators
            t -= math.log(np.random.random()) / total
            if t > _YEARS:
                break
            mark = np.random.random() * total
            if mark < births:
                prey += 1
            elif mark < crowded:
                prey -= 1
            elif mark < killed:
                prey, predators = prey - 1, predators + 1
            else:
                predators -= 1
        finals[run] = prey
    return finals


@njit(error_model="numpy", fastmath={"contract"})
def _trapezoid(runs: int) -> np.ndarray:
    """Our scheme and bridge, and so our bias, with no control of the step."""
    dead, root = np.zeros(runs), math.sqrt(0.5 * _DT)
    for run in range(runs):
        y = 100.0
        for _ in range(round(100 / _DT)):
            first = 0.3 * y * root * np.random.standard_normal()
            half = y + 0.5 * _DT * 0.02 * y + first
            later = max(2 * (0.3 * half) ** 2 - (0.3 * y) ** 2, 0.0)
            new = (
                y
                + _DT * 0.02 * half
                + first
                + math.sqrt(later) * root * np.random.standard_normal()
            )
            odds = 4 * (y - 5) * (new - 5) / (((0.3 * y) ** 2 + later) * _DT)
            if odds < 36 and np.random.random() < math.exp(-odds):
                dead[run] = 1
                break
            y = new
    return dead


def _rebop() -> Runs:
    import rebop

    system = rebop.Gillespie()
    system.add_reaction(2.0, ["N"], ["N", "N"])
    system.add_reaction(0.001, ["N", "N"], ["N"])
    system.add_reaction(0.004, ["N", "P"], ["P", "P"])
    system.add_reaction(1.0, ["P"], [])

    def runs(number: int) -> np.ndarray:
        """As one long run, which spares it the cost of a call."""
        path = system.run({"N": 250, "P": 400}, _YEARS * number, number, rng=0, var_names=["N"])
        return path["N"].values[1:]

    return runs


def _diffrax() -> Runs:
    """Euler's method with no bridge, which diffrax does not have."""
    import diffrax
    import jax

    jax.config.update("jax_enable_x64", True)

    def path(key: Any) -> Any:
        noise = diffrax.UnsafeBrownianPath((), key)
        terms = diffrax.MultiTerm(
            diffrax.ODETerm(lambda t, y, _: 0.02 * y),
            diffrax.ControlTerm(lambda t, y, _: 0.3 * y, noise),
        )
        done = diffrax.diffeqsolve(
            *(terms, diffrax.Euler(), 0.0, 100.0, _EULER_DT, 100.0),
            event=diffrax.Event(lambda t, y, args, **_: y <= 5),
            adjoint=diffrax.ForwardMode(),
        )
        return done.ys[-1] <= 5

    batch = jax.jit(jax.vmap(path))

    def runs(number: int) -> np.ndarray:
        keys = jax.random.split(jax.random.key(0), (number // _BATCH, _BATCH))
        return np.concatenate([np.asarray(batch(each), float) for each in keys])

    return runs


def _ours(scenario: Scenario, read: Callable[[Any], np.ndarray]) -> Runs:
    problem = scenario._spec.problem
    return lambda number: read(solve(problem, {"seed": np.arange(float(number))}).outputs)


def measure(quick: bool) -> Blocks:
    job.use_one_core()
    ours = _ours(Scenario(_COUNTS), lambda found: found["final_N"])
    others = {_LOOP: (_gillespie, 32), "rebop": (peer_or_reason(_rebop), 32)}
    rows = compare("Exact reactions; the final prey", (ours, 256), others, quick)
    ours = _ours(Scenario(_GROWTH, dt=_DT), lambda found: 1 - found["survived"])
    others = {_LOOP: (_trapezoid, 8192), "diffrax, Euler": (peer_or_reason(_diffrax), _BATCH)}
    rows += compare("A diffusion; the risk of extinction", (ours, 32768), others, quick)
    return {"chance": table(HEADS, rows, ["rebop", "diffrax"])}
