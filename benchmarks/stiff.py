"""Stiff sweeps by the Rosenbrock method, against LSODA and CVODE at equal error.

The error is the root mean square of the relative errors of the outputs, over a sweep. Ours is that
at the default tolerance. Each peer is run at a ladder of tolerances, with several absolute ones,
and is given the best time that reaches the same error.
"""

from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numba import njit

from predprey_dask import Scenario
from predprey_dask._kernels.solve import solve

from . import job, stiff_peers
from .stiff_peers import Equations, Sweep
from .tables import Blocks, duration, peer_or_reason, rounded, table, times
from .turns import Turn, fastest_of, in_turns

_RTOL, _EXACT_RTOL = 1e-7, 1e-12
_ATOLS_PER_RTOL = (1e-2, 1e-6, 1e-20)
_JUDGED = 16  # so many points are solved by all
_CELLS = 100
_SECONDS = 3
_PEERS = {"LSODA": stiff_peers.lsoda, "CVODE": stiff_peers.cvode}

_compiled = njit(error_model="numpy", _nrt=False, forceinline=True)


class Job(NamedTuple):
    """A model whose parameter `a` is swept, evenly in its logarithm."""

    name: str
    model: dict[str, Any]
    sweep: tuple[float, float]
    equations: Equations
    repeats: int  # of the judged points, so that ours fill the lanes many times over
    auto_repeats: int  # the same under `auto`, whose points take longer and differ more in time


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
    name: str,
    rates: dict[str, str],
    sweep: tuple[float, float],
    equations: Equations,
    auto_repeats: int,
    signed: bool = False,
) -> Job:
    starts = zip(rates, equations.start.tolist(), strict=True)
    model = {
        "parameters": {"a": sweep[0], "t_max": equations.t_max},
        "equations": rates,
        "initial": {species: {"value": value, "signed": signed} for species, value in starts},
    }
    return Job(name, model, sweep, equations, repeats=32, auto_repeats=auto_repeats)


def _row_job(name: str, start: np.ndarray, auto_repeats: int) -> Job:
    equations = Equations(_row_rates, _row_column, start, 5.0, is_tridiagonal=True)
    model = {
        "parameters": {"a": 100, "t_max": equations.t_max},
        "indices": {"i": {"size": _CELLS, "edges": "closed"}},
        "equations": {"u[i]": "u[i] * (1 - u[i]) + a * (u[i - 1] - 2 * u[i] + u[i + 1])"},
        "initial": {"u": start.tolist()},
    }
    return Job(name, model, (1e2, 1e4), equations, repeats=2, auto_repeats=auto_repeats)


def _jobs() -> Iterator[Job]:
    uptake, grazing = "a * S * A / (1 + S)", "A * Z / (2 + A)"
    rates = {
        "S": f"0.1 * (10 - S) - {uptake}",
        "A": f"{uptake} - {grazing} - 0.1 * A",
        "Z": f"0.5 * ({grazing}) - 0.2 * Z",
    }
    equations = Equations(_chemostat_rates, _chemostat_column, np.array([10, 0.1, 0.1]), 200.0)
    yield _small_job("Chemostat, k from 1 to 1e6", rates, (1, 1e6), equations, auto_repeats=32)

    rates = {"x": "1e4 * y * z - a * x", "y": "a * x - 1e4 * y * z - 3e7 * y^2", "z": "3e7 * y^2"}
    equations = Equations(_robertson_rates, _robertson_column, np.array([1.0, 0, 0]), 1e5)
    yield _small_job("Robertson, to t = 1e5", rates, (0.01, 0.1), equations, auto_repeats=8)

    rates = {"x": "v", "v": "a * (1 - x^2) * v - x"}
    equations = Equations(_van_der_pol_rates, _van_der_pol_column, np.array([2.0, 0]), 3000.0)
    name = "Van der Pol, mu from 500 to 2,000"
    yield _small_job(name, rates, (500, 2000), equations, auto_repeats=4, signed=True)

    cells = np.arange(_CELLS)
    yield _row_job(
        f"{_CELLS} cells, none empty", 0.01 + np.exp(-((cells / 10) ** 2)), auto_repeats=10
    )
    yield _row_job(f"{_CELLS} cells, 90 empty", np.where(cells < 10, 1.0, 0.0), auto_repeats=2)


def _ours(each: Job, values: np.ndarray, method: str, rtol: float = _RTOL) -> Any:
    """Return the function that gives the final states of a sweep."""
    species = Scenario(each.model)._spec.problem.model.species_names
    outputs = [f"final_{name}" for name in species]
    scenario = Scenario(each.model, outputs=outputs, method=method, rtol=rtol)

    def run() -> np.ndarray:
        found = solve(scenario._spec.problem, {"a": values}).outputs
        return np.column_stack([found[name] for name in outputs])

    return run


def _error(finals: np.ndarray, exact: np.ndarray) -> float:
    return float(np.sqrt(np.mean((finals / exact - 1) ** 2)))


def _peer_turn(peer: Sweep, values: np.ndarray, exact: np.ndarray, error: float) -> Turn | str:
    """Return the fastest way in which a peer reaches this error, or say that it does not."""

    def error_at(share: float, rtol: float) -> float:
        return _error(peer(values, rtol, share * rtol), exact)

    turns = []
    for share in _ATOLS_PER_RTOL:
        rtol = job.tolerance_for(error, partial(error_at, share))
        if rtol is not None:
            turns.append(Turn(partial(peer, values, rtol, share * rtol), len(values)))
    return fastest_of(turns) if turns else "It does not reach the error"


def _compare(each: Job, quick: bool) -> tuple[list[str], float]:
    """Return a job's row of the table, and how many times as long `auto` takes."""
    values = np.geomspace(*each.sweep, _JUDGED)
    peers = {name: peer_or_reason(partial(make, each.equations)) for name, make in _PEERS.items()}
    if isinstance(peers["CVODE"], str):
        exact = _ours(each, values, "rosenbrock", _EXACT_RTOL)()
    else:
        exact = peers["CVODE"](values, _EXACT_RTOL, _EXACT_RTOL * min(_ATOLS_PER_RTOL))
    many = np.tile(values, each.repeats)
    # A real map has so many points that no lane waits for the last of them. A small sweep comes
    # closest to that if its stiffest points go first.
    stiffest_first = np.repeat(values[::-1], each.auto_repeats)
    named, auto = _ours(each, many, "rosenbrock"), _ours(each, stiffest_first, "auto")
    error = _error(named()[:_JUDGED], exact)
    assert np.isfinite(auto()).all(), f"{each.name}: a point has failed under auto"

    found = {
        name: peer if isinstance(peer, str) else _peer_turn(peer, values, exact, error)
        for name, peer in peers.items()
    }
    turns = {name: turn for name, turn in found.items() if isinstance(turn, Turn)}
    turns |= {"rosenbrock": Turn(named, len(many)), "auto": Turn(auto, len(stiffest_first))}
    timings = in_turns(turns, _SECONDS, quick)
    row = [each.name, f"{error:.0e}", duration(1e6 * timings.seconds("rosenbrock"))]
    for name, turn in found.items():
        row.append(turn if isinstance(turn, str) else times(timings.speed("rosenbrock", name)))
    slowdown = timings.speed("rosenbrock", against="auto")
    return [*row, times(slowdown)], slowdown


def measure(quick: bool) -> Blocks:
    job.use_one_core()
    jobs = list(_jobs())[:1] if quick else _jobs()
    rows, slowdowns = zip(*(_compare(each, quick) for each in jobs), strict=True)
    heads = ["Job", "Error", "A million trajectories by `rosenbrock` take"]
    heads += [f"Its speed against {name}" for name in _PEERS]
    heads.append("Time of `auto` against `rosenbrock`")
    headline = (
        f"A stiff model takes up to {rounded(max(slowdowns))} times as long by default as with "
        '`method = "rosenbrock"`.'
    )
    text = table(heads, rows, ["numbalsoda", "scikit-sundae"])
    return {"stiff": text, "stiff/headline": headline}
