"""Compare solvers of a stochastic model, by their speed and by the mean of their results."""

from collections.abc import Callable, Mapping
from functools import partial

import numpy as np

from .tables import duration, rounded, times
from .turns import Turn, in_turns

Runs = Callable[[int], np.ndarray]  # from a number of runs to the result of each

HEADS = (
    "Job and result",
    "Solver",
    "A million runs take",
    "Our speed against it",
    "Mean ± standard error",
)
_OURS, _SECONDS = "Ours", 3


def compare(
    title: str, ours: tuple[Runs, int], others: Mapping[str, tuple[Runs | str, int]], quick: bool
) -> list[list[str]]:
    """Return a row for each solver, which comes with its number of runs in a turn.

    In place of a solver that cannot be timed there stands the reason.
    """
    solvers = {_OURS: ours, **others}
    turns, results = {}, {}
    for name, (solver, runs) in solvers.items():
        if not isinstance(solver, str):
            results[name] = solver(runs)
            turns[name] = Turn(partial(solver, runs), runs)
    timings, rows = in_turns(turns, _SECONDS, quick), []
    for name, (solver, runs) in solvers.items():
        row = [title if name == _OURS else "", name]
        if isinstance(solver, str):
            row.append(solver)
        else:
            standard_error = results[name].std() / np.sqrt(runs)
            row.append(duration(1e6 * timings.seconds(name)))
            row.append("" if name == _OURS else times(timings.speed(_OURS, against=name)))
            row.append(f"{rounded(results[name].mean(), 3)} ± {rounded(standard_error, 1)}")
        rows.append(row)
    return rows
