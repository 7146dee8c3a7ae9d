"""The main model's survival times by every solver at hand, on one core and at equal error."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from . import job, peers, scalar
from .tables import Blocks, peer_or_reason, rounded, table, times
from .turns import Timings, Turn, fastest_of, in_turns

_DEFAULT_RTOL, _EXACT_RTOL = 1e-7, 1e-14
_POINTS, _SECONDS = 8192, 15
_BATCH_SIZES = (8, 16, 32)  # Which is best for heyoka depends on the width of the vectors.
_METHODS = {method: f"Ours, `{method}`" for method in ("rkf45", "dop853", "dop87")}
_DEFAULT = _METHODS["rkf45"]
_SCALAR = "A scalar loop in numba, RKF45"
_HEYOKA = "heyoka in batches, switched from Python"
_BARE = "heyoka in batches, bare propagation"


class Entrant(NamedTuple):
    """A solver, and the numbers of points over which its error and its time are taken."""

    make: Callable[[float], job.Run]  # from a tolerance
    judged: int
    timed: int  # so many that a turn is short, and that lanes are filled many times over


class Matched(NamedTuple):
    """A solver at the tolerance at which it has the error of our default."""

    tolerance: float
    turn: Turn


def _entrants() -> dict[str, Entrant]:
    entrants = {}
    for method, name in _METHODS.items():
        entrants[name] = Entrant(partial(job.ours, method=method), 1024, _POINTS)
    return entrants | {
        _SCALAR: Entrant(scalar.survival_job(), 1024, 1024),
        "A scalar loop in C++, RKF45": Entrant(peers.cpp, 1024, 1024),
        "SciPy, LSODA": Entrant(peers.scipy, 32, 16),
        "diffrax in batches, Tsit5": Entrant(peers.diffrax, 256, 256),
        _HEYOKA: Entrant(peers.heyoka, 1024, 1024),
    }


def _matched(entrant: Entrant, points: np.ndarray, exact: np.ndarray) -> Matched:
    judged, timed = points[: entrant.judged], points[: entrant.timed]
    goal = job.error(job.ours(_DEFAULT_RTOL)(judged), exact)
    tolerance = job.tolerance_for(goal, lambda rtol: job.error(entrant.make(rtol)(judged), exact))
    if tolerance is None:
        raise ValueError(f"No tolerance reaches an error of {goal:.1e} years.")
    return Matched(tolerance, Turn(partial(entrant.make(tolerance), timed), len(timed)))


def _bare_heyoka(tolerance: float, points: np.ndarray, exact: np.ndarray) -> Matched:
    """Return heyoka's bare propagation at the size of batch that is fastest here."""
    runs = [peers.heyoka_bare(tolerance, exact, lanes) for lanes in _BATCH_SIZES]
    return Matched(tolerance, fastest_of([Turn(partial(run, points), len(points)) for run in runs]))


def _headline(timings: Timings) -> str:
    return (
        f"One core solves {rounded(1 / timings.seconds(_DEFAULT))} trajectories of that model a "
        f"second, which is {rounded(timings.speed(_DEFAULT, _SCALAR))} times as many as a compiled "
        "loop that solves one at a time."
    )


def measure(quick: bool) -> Blocks:
    job.use_one_core()
    points = job.spells(_POINTS)
    exact = job.ours(_EXACT_RTOL, "dop853")(points)
    found: dict[str, Matched | str] = {}
    for name, entrant in _entrants().items():
        found[name] = peer_or_reason(partial(_matched, entrant, points, exact))
    heyoka = found[_HEYOKA]
    if isinstance(heyoka, str):
        found[_BARE] = heyoka
    else:
        found[_BARE] = peer_or_reason(partial(_bare_heyoka, heyoka.tolerance, points, exact))

    # The closest rivals take their turns next to those of our methods that they are held against.
    order = dict.fromkeys([_SCALAR, *_METHODS.values(), _BARE]) | found
    turns = {name: each.turn for name, each in order.items() if isinstance(each, Matched)}
    timings = in_turns(turns, _SECONDS, quick)
    best = max(_METHODS, key=lambda method: timings.speed(_METHODS[method], _DEFAULT))
    rows = []
    for name, each in found.items():
        if isinstance(each, str):
            rows.append([name, each])
        else:
            speeds = [times(timings.speed(ours, name)) for ours in (_DEFAULT, _METHODS[best])]
            rate = rounded(1 / timings.seconds(name))
            rows.append([name, rate, f"{each.tolerance:.2g}", *speeds])
    heads = ["Solver", "Trajectories a second", "Tolerance"]
    heads += ["Speed of our default against it", f"Speed of `{best}` against it"]
    error = job.error(job.ours(_DEFAULT_RTOL)(points), exact)
    text = f"The error of our default is {error:.1e} years.\n\n"
    text += table(heads, rows, ["heyoka", "diffrax", "scipy"])
    return {"solvers": text, "solvers/headline": _headline(timings)}
