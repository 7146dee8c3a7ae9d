"""Speed against accuracy for every solver at hand, on one core. Writes solvers.png."""

import shutil
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from predprey_dask._views.style import Picture, save

from . import job, peers, scalar

_JUDGED = 256  # every solver's error is taken over the same first points
_OURS = "predprey RKF45"
_BATCH_SIZES = (8, 16, 32)  # which is best for heyoka depends on the width of the vectors


def _entrants(quick: bool) -> dict[str, tuple[Callable[[float], job.Run], int, list[float]]]:
    """Each one's maker, the points that it is timed on, and its tolerances."""
    usual = [10.0**-n for n in range(5, 11)]
    found = {
        _OURS: (job.ours, 2**15, usual),
        "predprey DOP853": (lambda rtol: job.ours(rtol, "dop853"), 2**15, usual),
        "predprey DOP87": (lambda rtol: job.ours(rtol, "dop87"), 2**15, [1e-4, *usual]),
        "numba, scalar": (scalar.survival_job(), 2**12, usual),
        "SciPy": (peers.scipy, _JUDGED, usual[1:5]),
    }
    if shutil.which("g++"):
        found["C++"] = (peers.cpp, 2**12, usual)
    if find_spec("diffrax") and not quick:
        found["diffrax"] = (peers.diffrax, 2**10, usual[:4])
    if find_spec("heyoka") and not quick:
        found["heyoka, batch"] = (peers.heyoka, 2**11, usual[:5])
    return found


def _at(curve: np.ndarray, error: float, column: int = 2) -> float:
    """A column of (tolerance, error, rate) rows, interpolated at an error."""
    rows = np.log(curve[np.argsort(curve[:, 1])])
    return float(np.exp(np.interp(np.log(error), rows[:, 1], rows[:, column])))


def _against_bare_heyoka(
    tolerances: dict[str, float], points: np.ndarray, exact: np.ndarray
) -> float:
    """Time each of our methods in turns with heyoka at its best batch size. Return its rate."""
    methods = ("rkf45", "dop853", "dop87")
    runs = [job.ours(tolerances[f"predprey {method.upper()}"], method) for method in methods]
    runs += [peers.heyoka_bare(tolerances["heyoka, batch"], exact, lanes) for lanes in _BATCH_SIZES]
    seconds = job.least_times([partial(run, points) for run in runs], turns=5)
    bare = min(seconds[len(methods) :])
    print("\nIn turns with heyoka's bare propagation, at the error of our default:")
    for method, ours in zip(methods, seconds, strict=False):
        print(f"{method:16} is {bare / ours:.2f} times as fast")
    return len(points) / bare


def main(quick: bool) -> None:
    job.use_one_core()
    points, judged = job.spells(2**15), 16 if quick else _JUDGED
    exact, curves = job.ours(1e-14, "dop853")(points), {}
    for name, (make, count, tolerances) in _entrants(quick).items():
        rows = []
        for tolerance in tolerances[1:3] if quick else tolerances:
            run, timed = make(tolerance), points[: 16 if quick else count]
            rows.append((tolerance, job.error(run(points[:judged]), exact), job.rate(run, timed)))
            print("{:16} tolerance {:.0e}  error {:.1e} yr  {:9,.0f} /s".format(name, *rows[-1]))
        curves[name] = np.array(rows)

    error = next(row[1] for row in curves[_OURS] if row[0] == 1e-7)
    rates = {name: _at(curve, error) for name, curve in curves.items()}
    if "heyoka, batch" in curves:
        tolerances = {name: _at(curve, error, 0) for name, curve in curves.items()}
        rates["heyoka, bare"] = _against_bare_heyoka(tolerances, points[: 2**13], exact)
    print(f"\nAt the error of our default, {error:.1e} yr:")
    for name, rate in rates.items():
        print(f"{name:16} {rate:9,.0f} /s   ours is {rates[_OURS] / rate:8,.2f} times that")

    figure = Picture(8, 5)
    axes = figure.subplots()
    for name, curve in curves.items():
        axes.loglog(curve[:, 1], curve[:, 2], "o-", label=name, lw=2.5 if "predprey" in name else 1)
    if "heyoka, bare" in rates:
        axes.plot(error, rates["heyoka, bare"], "k*", ms=11, label="heyoka, no events or switches")
    axes.axvline(error, color="0.6", linestyle=":")
    axes.set(xlabel="Error in survival time (yr)", ylabel="Trajectories a second, one core")
    axes.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    save(figure.finished(), Path("solvers.png"))
