"""Solve a batch by a Runge-Kutta pair, and its stiff points by the solver's stiff method.

The rule is that a point keeps the pair's result unless the pair uses up its budget of steps. It is
then solved again from its start by the stiff method. So a result depends on its point alone.

Using up the budget costs many times as much as the stiff solution, and is mostly avoided. The pair
gives up early on a point that has fallen far behind the pace that the budget allows. The stiff
solution then shows whether the pair was bound to fail: a pair is unstable in steps that are long
against the fastest decay, so the integral of that decay gives the fewest steps that it could take.
Where that leaves any doubt, the pair solves the point again with its whole budget.
"""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from .._spec.climate.kinds import Climate
from .._spec.model.structure import Model
from .._spec.outputs.kinds import Status
from .batch import BatchResult, Observation, Tracing, Values, Wanted, of_points, run_batch
from .stepping.interface import Solver
from .stepping.runge_kutta.rosenbrock.system import suits

# Each pair is stable up to this product of its step and a rate of decay.
STABILITY_LIMITS = {"rkf45": 3.68, "dop853": 6.40, "dop87": 5.17}
# The pair is taken to be bound to fail if it needs this many times its budget. The margin allows
# for single steps past the limit of stability, and for the error of the integral.
_SURE_EXCESS = 1.25
# Stiffness is not what used up a pair's budget if it accounts for less than this share of it.
_NEGLIGIBLE_SHARE = 0.01


def solve_points(
    model: Model,
    climates: Mapping[str, Climate],
    values: Values,
    point_count: int,
    wanted: Sequence[Wanted],
    solver: Solver,
    observations: Sequence[Observation] = (),
    starts: np.ndarray | None = None,
    tracing: Tracing | None = None,
) -> BatchResult:
    """Solve a batch as `run_batch` does, and give its stiff points to the stiff method, if any."""

    def solve_some(points: np.ndarray, by: Solver) -> BatchResult:
        """Solve the points that have these indices."""
        own_values = of_points(values, points)
        own_starts = None if starts is None else starts[:, points]
        return run_batch(
            model, climates, own_values, len(points), wanted, by, observations, own_starts, tracing
        )

    first_solver = replace(solver, gives_up_early=solver.stiff_method is not None)
    result = run_batch(
        model, climates, values, point_count, wanted, first_solver, observations, starts, tracing
    )
    if solver.stiff_method is None or Status.STEP_LIMIT not in result.status:
        return result
    # A model that is too large for the stiff method is left to the pair, with its whole budget.
    if not suits(model, climates["climate"].kind):
        unsolved = np.flatnonzero(result.status == Status.STEP_LIMIT)
        again = solve_some(unsolved, replace(solver, stiff_method=None))
        return _with_attempt(result, unsolved, again)
    stiff_solver = replace(solver, method=solver.stiff_method, stiff_method=None)
    return _with_stiff_points(result, solve_some, solver, stiff_solver)


def _with_stiff_points(
    result: BatchResult,
    solve_some: Callable[[np.ndarray, Solver], BatchResult],
    solver: Solver,
    stiff_solver: Solver,
) -> BatchResult:
    """Complete a batch's `result`, in which the pair of `solver` has given up on some points.

    The steps and the time count every attempt. The notices count only the attempts that are kept,
    since a pair counts none for a point that it hands over.
    """
    unsolved = np.flatnonzero(result.status == Status.STEP_LIMIT)
    stiff = solve_some(unsolved, stiff_solver)
    budgets = result.step_budgets[unsolved]
    fewest_steps = stiff.decay_integrals / STABILITY_LIMITS[solver.method]
    is_stiff = (result.steps[unsolved] >= budgets) | (fewest_steps > _SURE_EXCESS * budgets)
    # Steps that shrink to nothing for another cause, such as tiny spells, are no blow-up.
    has_other_cause = fewest_steps < _NEGLIGIBLE_SHARE * budgets
    stiff.status[has_other_cause & (stiff.status == Status.BLOW_UP)] = Status.STEP_LIMIT
    result = _with_attempt(result, unsolved, replace(stiff, notice_counts={}))

    if not is_stiff.all():
        in_doubt = ~is_stiff
        again = solve_some(unsolved[in_doubt], solver)
        is_stiff[in_doubt] = again.status == Status.STEP_LIMIT
        result = _with_attempt(result, unsolved[in_doubt], again, ~is_stiff[in_doubt])

    if stiff.notice_counts and is_stiff.any():
        if not is_stiff.all():  # Notices are counted by the batch, so its kept points need one.
            stiff = solve_some(unsolved[is_stiff], stiff_solver)
        result = replace(result, notice_counts=_notices_of_both(result, stiff))
    return result


def _with_attempt(
    result: BatchResult, points: np.ndarray, attempt: BatchResult, is_kept: np.ndarray | None = None
) -> BatchResult:
    """Return a batch's result with a further attempt at some `points`. Its arrays are changed.

    `is_kept` says for which of those points the attempt's results count. By default it is all.
    """
    kept = slice(None) if is_kept is None else is_kept
    result.status[points[kept]] = attempt.status[kept]
    result.outputs[:, points[kept]] = attempt.outputs[:, kept]
    result.trace[points[kept]] = attempt.trace[kept]
    result.steps[points] += attempt.steps
    seconds = result.seconds + attempt.seconds
    return replace(result, seconds=seconds, notice_counts=_notices_of_both(result, attempt))


def _notices_of_both(first: BatchResult, second: BatchResult) -> dict[str, int]:
    return dict(Counter(first.notice_counts) + Counter(second.notice_counts))
