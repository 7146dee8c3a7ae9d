"""Each numeric claim of the paper, beside the value that our definitions give."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
from scipy.stats.qmc import Sobol

from .._api.atlas import Atlas
from .._spec.problem import make_problem
from .._store.store import Store
from .._sweep.columns import ColumnSolver

# These two size the progress display, and PHASES is also the grid of starting phases.
SEARCHES = 7  # sets of Sobol points: four for the edge of extinction, three with noise
PHASES = 2000

Outputs = dict[str, np.ndarray]


class Claim(NamedTuple):
    claim: str
    paper: str
    ours: str


def _solve(
    solver: ColumnSolver, climate: str, values: Mapping[str, float], **columns: np.ndarray
) -> Outputs:
    """Solve the paper's model at the points in `columns`, with `values` the same for all."""
    return solver.solve(make_problem("variable-territory", climate, values, folder=None), columns)


def _least_extinct(values: np.ndarray, solved: Outputs) -> float:
    """Return the least of `values` among the points that died out."""
    return float(values[solved["survived"] == 0].min())


def thresholds(solver: ColumnSolver, points: int) -> Iterator[Claim]:
    """Yield the claims on where extinction begins, each from a search of `points` Sobol points."""
    u, v = Sobol(2, seed=0).random(points).T

    solved = _solve(solver, "alternating", {"first": 1}, T1=4 * u, T2=4 * v)
    period = _least_extinct(4 * (u + v), solved)
    yield Claim("No extinction where T1 + T2 is at most", "2.3", f"{period:.3f}")

    spells = 3 * u
    good = _least_extinct(spells, _solve(solver, "symmetric", {"first": 1}, T=spells, e=v))
    bad = _least_extinct(spells, _solve(solver, "symmetric", {"first": -1}, T=spells, e=v))
    yield Claim(
        "T1 = T2 = T: no extinction at any e up to 1 for T below",
        "about 1.2",
        f"{good:.2f} good first, {bad:.2f} bad first",
    )

    amplitudes = 0.05 * v
    solved = _solve(solver, "symmetric", {"first": 1}, T=15 * u, e=amplitudes)
    yield Claim("No extinction for e below", "0.01", f"{_least_extinct(amplitudes, solved):.3f}")


def _surviving_spans(grid: np.ndarray, solved: Outputs) -> str:
    """List the stretches of `grid` over which every point survived."""
    survived = solved["survived"] == 1
    changes = np.flatnonzero(np.diff(survived, prepend=False, append=False))
    spans = [f"{grid[start]:.3f} to {grid[stop - 1]:.3f}" for start, stop in changes.reshape(-1, 2)]
    return ", ".join(spans) or "none"


def phases(solver: ColumnSolver) -> Iterator[Claim]:
    """Yield the claims on which starting phases of the cycle survive."""
    grid = np.arange(PHASES) / PHASES
    periodic = _solve(solver, "symmetric", {"T": 6, "first": -1}, phase=grid)
    yield Claim("T = 6, bad first: phases that survive", "none", _surviving_spans(grid, periodic))
    bump = _solve(solver, "bump", {"T": 6}, phase=grid)
    spans = _surviving_spans(grid, bump)
    yield Claim("One bump, T = 6: phases that survive", "about 0.15 to 0.7", spans)
    for phase, paper in ((0.39, "lives"), (0.76, "dies after about 11 yr"), (0.82, "")):
        index = round(phase * PHASES)
        survived, time = bump["survived"][index], bump["survival_time"][index]
        fate = "lives" if survived else f"dies after {time:.1f} yr"
        yield Claim(f"One bump, T = 6, from phase {phase}", paper, fate)


def noisy_windows(solver: ColumnSolver, points: int) -> Iterator[Claim]:
    """Yield the claim on survival with noise for three windows, since the paper names none."""
    u, v = Sobol(2, seed=0).random(points).T
    seeds = np.arange(points, dtype=float)
    paper = "0.04 %, about 25 yr (window not stated)"
    for side in (50, 15, 4):
        solved = _solve(solver, "alternating", {"noise": 2}, T1=side * u, T2=side * v, seed=seeds)
        fraction, time = np.nanmean(solved["survived"]), np.nanmean(solved["survival_time"])
        ours = f"{100 * fraction:.2f} %, {time:.1f} yr"
        yield Claim(f"noise = 2 on [0,{side}]\xb2: survival, mean time", paper, ours)


def windows(stores: Mapping[str, Store]) -> Iterator[Claim]:
    """Yield the claims on mean survival over each map of the paper's figure 4."""
    for name, about, paper in (
        ("fig4a", "[0,50]\xb2", "1.36 %, 47 yr"),
        ("fig4b", "[0,15]\xb2", ""),
        ("fig4c", "[0,4]\xb2", "21.32 %, 48.4 yr"),
        ("fig4d", "[0,1.35] x [2.5,3.85]", ""),
    ):
        info = Atlas(stores[name]).info()
        ours = f"{100 * info['survival_fraction']:.2f} %, {info['survival_time']:.1f} yr"
        yield Claim(f"{about}: survival, mean time", paper, ours)
