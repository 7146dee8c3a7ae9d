"""Stiff sweeps by the Rosenbrock method, against LSODA and CVODE at equal error.

The error is the root mean square of the relative errors of the outputs, over a sweep. Ours is that
at the default tolerance. Each peer is run at a ladder of tolerances, with several absolute ones,
and is given the best time that reaches the same error.
"""

import math
from collections.abc import Iterator
from functools import partial
from importlib.util import find_spec
from typing import Any, NamedTuple

import numpy as np
from numba import njit

from predprey_dask import Scenario
from predprey_dask._kernels.solve import solve

from . import job, stiff_peers
from .stiff_peers import Equations, Sweep

_RTOL, _EXACT_RTOL = 1e-7, 1e-12
_PEER_RTOLS = 10.0 ** -np.arange(4, 14)
_ATOLS_PER_RTOL = (1e-2, 1e-6, 1e-20)
_JUDGED = 16  # so many points are solved by all
_CELLS = 100

_compiled = njit(error_model="numpy", _nrt=False, forceinline=True)


class Job(NamedTuple):
    """A model whose parameter `a` is swept, evenly in its logarithm."""

    name: str
    model: dict[str, Any]
    sweep: tuple[float, float]
    equations: Equations
    repeats: int  # of the judged points, so that ours fill the lanes many times over


@_compiled
def _chemostat_rates(y: Any, k: float, rates: Any) -> None:
    uptake, grazing = k * y[0] * y[1] / (1 + y[0]), y[1] * y[2] / (2 + y[1])
    rates[0] = 0.1 * (10 - y[0]) - uptake
    rates[1] = uptake - grazing - 0.1 * y[1]
    rates[2] = 0.5 * grazing - 0.2 * y[2]


@_compiled
def _chemostat_column(y: Any, k: float, j: int, column: Any, _: int) -> None:
    if j == 0:
        uptake = k * y[1] / (1 + y[0]) ** 2
        column[0], column[1] = -0.1 - uptake, uptake
    elif j == 1:
        uptake, grazing = k * y[0] / (1 + y[0]), 2 * y[2] / (2 + y[1]) ** 2
        column[0], column[1], column[2] = -uptake, uptake - grazing - 0.1, 0.5 * grazing
    else:
        grazing = y[1] / (2 + y[1])
        column[1], column[2] = -grazing, 0.5 * grazing - 0.2


@_compiled
def _robertson_rates(y: Any, a: float, rates: Any) -> None:
    back, onward = 1e4 * y[1] * y[2] - a * y[0], 3e7 * y[1] ** 2
    rates[0], rates[1], rates[2] = back, -back - onward, onward


@_compiled
def _robertson_column(y: Any, a: float, j: int, column: Any, _: int) -> None:
    if j == 0:
        column[0], column[1] = -a, a
    elif j == 1:
        column[0], column[1], column[2] = 1e4 * y[2], -1e4 * y[2] - 6e7 * y[1], 6e7 * y[1]
    else:
        column[0], column[1] = 1e4 * y[1], -1e4 * y[1]


@_compiled
def _van_der_pol_rates(y: Any, mu: float, rates: Any) -> None:
    rates[0], rates[1] = y[1], mu * (1 - y[0] ** 2) * y[1] - y[0]


@_compiled
def _van_der_pol_column(y: Any, mu: float, j: int, column: Any, _: int) -> None:
    if j == 0:
        column[1] = -2 * mu * y[0] * y[1] - 1
    else:
        column[0], column[1] = 1.0, mu * (1 - y[0] ** 2)


@_compiled
def _row_rates(y: Any, mixing: float, rates: Any) -> None:
    last = _CELLS - 1
    rates[0] = y[0] * (1 - y[0]) + mixing * (y[1] - y[0])
    for i in range(1, last):
        rates[i] = y[i] * (1 - y[i]) + mixing * (y[i - 1] - 2 * y[i] + y[i + 1])
    rates[last] = y[last] * (1 - y[last]) + mixing * (y[last - 1] - y[last])


@_compiled
def _row_column(y: Any, mixing: float, j: int, column: Any, first: int) -> None:
    column[j - first] = 1 - 2 * y[j]
    for i in (j - 1, j + 1):
        if 0 <= i < _CELLS:
            column[i - first] = mixing
            column[j - first] -= mixing


def _small_job(
    name: str, rates: dict[str, str], sweep: tuple[float, float], equations: Equations, signed: bool
) -> Job:
    starts = zip(rates, equations.start.tolist(), strict=True)
    model = {
        "parameters": {"a": sweep[0], "t_max": equations.t_max},
        "equations": rates,
        "initial": {species: {"value": value, "signed": signed} for species, value in starts},
    }
    return Job(name, model, sweep, equations, repeats=64)


def _row_job(name: str, start: np.ndarray) -> Job:
    equations = Equations(_row_rates, _row_column, start, 5.0, is_tridiagonal=True)
    model = {
        "parameters": {"a": 100, "t_max": equations.t_max},
        "indices": {"i": {"size": _CELLS, "edges": "closed"}},
        "equations": {"u[i]": "u[i] * (1 - u[i]) + a * (u[i - 1] - 2 * u[i] + u[i + 1])"},
        "initial": {"u": start.tolist()},
    }
    return Job(name, model, (1e2, 1e4), equations, repeats=2)


def _jobs() -> Iterator[Job]:
    uptake, grazing = "a * S * A / (1 + S)", "A * Z / (2 + A)"
    rates = {
        "S": f"0.1 * (10 - S) - {uptake}",
        "A": f"{uptake} - {grazing} - 0.1 * A",
        "Z": f"0.5 * ({grazing}) - 0.2 * Z",
    }
    equations = Equations(_chemostat_rates, _chemostat_column, np.array([10, 0.1, 0.1]), 200.0)
    yield _small_job("Chemostat, k from 1 to 1e6", rates, (1, 1e6), equations, False)

    rates = {"x": "1e4 * y * z - a * x", "y": "a * x - 1e4 * y * z - 3e7 * y^2", "z": "3e7 * y^2"}
    equations = Equations(_robertson_rates, _robertson_column, np.array([1.0, 0, 0]), 1e5)
    yield _small_job("Robertson, to t = 1e5", rates, (0.01, 0.1), equations, False)

    rates = {"x": "v", "v": "a * (1 - x^2) * v - x"}
    equations = Equations(_van_der_pol_rates, _van_der_pol_column, np.array([2.0, 0]), 3000.0)
    yield _small_job("Van der Pol, mu from 500 to 2,000", rates, (500, 2000), equations, True)

    cells = np.arange(_CELLS)
    yield _row_job(f"{_CELLS} cells, none empty", 0.01 + np.exp(-((cells / 10) ** 2)))
    yield _row_job(f"{_CELLS} cells, 90 empty", np.where(cells < 10, 1.0, 0.0))


def _ours(each: Job, values: np.ndarray, rtol: float) -> Any:
    """Return the function that gives the final states of a sweep."""
    species = Scenario(each.model)._spec.problem.model.species_names
    outputs = [f"final_{name}" for name in species]
    scenario = Scenario(each.model, outputs=outputs, method="rosenbrock", rtol=rtol)

    def run() -> np.ndarray:
        found = solve(scenario._spec.problem, {"a": values}).outputs
        return np.column_stack([found[name] for name in outputs])

    return run


def _error(finals: np.ndarray, exact: np.ndarray) -> float:
    return float(np.sqrt(np.mean((finals / exact - 1) ** 2)))


def _rtol_for(
    peer: Sweep, values: np.ndarray, share: float, exact: np.ndarray, error: float
) -> float | None:
    """Return the rtol at which a peer reaches this error, or None. Its atol is that share of it."""
    looser = math.nan
    for rtol in _PEER_RTOLS:
        reached = _error(peer(values, rtol, share * rtol), exact)
        if reached <= error:
            if math.isnan(looser):
                return rtol
            return rtol * 10 ** (math.log(error / reached) / math.log(looser / reached))
        looser = reached
    return None


def _compare(each: Job, peers: dict[str, Sweep], turns: int) -> None:
    values = np.geomspace(*each.sweep, _JUDGED)
    exact = peers["CVODE"](values, _EXACT_RTOL, _EXACT_RTOL * min(_ATOLS_PER_RTOL))
    ours = _ours(each, np.tile(values, each.repeats), _RTOL)
    error = _error(ours()[:_JUDGED], exact)
    names, runs = [], []
    for name, peer in peers.items():
        for share in _ATOLS_PER_RTOL:
            rtol = _rtol_for(peer, values, share, exact, error)
            if rtol:
                names.append(name)
                runs.append(partial(peer, values, rtol, share * rtol))
    our_time, *times = job.least_times([ours, *runs], turns)
    our_time /= each.repeats
    print(f"{each.name}: {_JUDGED / our_time:,.0f} points/s at an error of {error:.1e}")
    for name in peers:
        own_times = [seconds for other, seconds in zip(names, times, strict=True) if other == name]
        if own_times:
            print(f"  {min(own_times) / our_time:5.2f} times {name}", flush=True)
        else:
            print(f"  {name} does not reach that error", flush=True)


def main(quick: bool) -> None:
    if not (find_spec("numbalsoda") and find_spec("sksundae")):
        print("This needs numbalsoda and scikit-sundae, which are in the extra `peers`.")
        return
    job.use_one_core()
    for each in _jobs():
        peers = {
            "LSODA": stiff_peers.lsoda(each.equations),
            "CVODE": stiff_peers.cvode(each.equations),
        }
        _compare(each, peers, turns=1 if quick else 3)
        if quick:
            break
