"""Solve columns of points that belong to no store, in blocks, here or on a cluster.

A column holds one parameter's value for each point.
"""

import uuid
from collections import Counter, deque
from collections.abc import Mapping, Sequence
from concurrent.futures import CancelledError
from contextlib import ExitStack
from typing import TYPE_CHECKING, Self

import numpy as np
from dask.delayed import Delayed
from dask.task_spec import Task

from .._errors import InputError, PredPreyError, notify
from .._kernels.solve import Outcomes, Solver, solve, solver_for
from .._spec.notices import problem_notices, solver_notices
from .._spec.outputs.kinds import STATUS_NAMES
from .._spec.problem import Problem
from .display import Stopwatch, Watcher, watcher
from .placement import TaskFuture
from .report import Report
from .runners import Local, choose_runner, wait_for

if TYPE_CHECKING:
    from distributed import Client

# These are numbers of points. Large blocks cost less overhead, and small ones spread more evenly.
_SMALLEST_BLOCK = 64
_LARGEST_BLOCK = 2**13
_LARGEST_STOCHASTIC_BLOCK = 2**8  # A stochastic run takes much longer than a deterministic one.
_TRIAL_POINTS = 512  # A dry run times this many. More would be more exact, but slower.
_FEWEST_TRIAL_POINTS = 32  # Fewer would leave lanes idle, and so seem slower than they are.
_MAX_RESULTS = 2**29  # This many numbers take 4 GiB.


class ColumnSolver:
    """A context in which about `total` points are solved, under one progress bar."""

    def __init__(
        self,
        total: int,
        workers: int | None = None,
        client: "Client | None" = None,
        progress: bool | Watcher = False,
    ) -> None:
        self.total = total
        self.report = Report()
        self._runner = choose_runner(workers, client)
        self._progress = progress
        self._cancel = np.zeros(1)  # Kernels in this process stop once this is set to 1.
        self._stopwatch = Stopwatch(self.report)
        self._submitted: deque[TaskFuture] = deque()
        self._notice_counts = Counter[str]()
        self._problem: Problem | None = None

    def __enter__(self) -> Self:
        self._stack = ExitStack()
        self._watch = self._stack.enter_context(watcher(self._progress))
        return self

    def __exit__(self, error: object, *details: object) -> None:
        """Cancel the blocks that are unfinished. If there was no error, give the notices."""
        self._cancel[0] = 1
        self._runner.close(list(self._submitted))
        self._stack.close()
        if self._problem and not error:
            self.report.notices += solver_notices(
                self._problem, self._notice_counts, self.report.trajectories
            )
            notify(self.report.notices)

    def solve(
        self,
        problem: Problem,
        columns: Mapping[str, np.ndarray],
        times: np.ndarray | None = None,
        traced: Sequence[int] | None = None,
    ) -> dict[str, np.ndarray]:
        """Return each point's outputs and "status", and with `times` its "trace" at those times.

        With no columns, the problem's own values are solved as one point. A trace has the series
        with the indices `traced`, or by default all.
        """
        solver = solver_for(problem, cancel=self._cancel)
        self._problem = problem
        notices = self.report.notices + column_notices(problem, columns)
        self.report.notices = list(dict.fromkeys(notices))  # Each is kept once, in order.
        points = _point_count(columns) if columns else 1
        if points * len(problem.outputs) > _MAX_RESULTS:
            raise InputError(
                f"{len(problem.outputs):,} outputs at {points:,} points are past the limit of "
                f"{_MAX_RESULTS:,} numbers. Ask for fewer, or give evaluate Dask arrays."
            )
        self.report.threads = self._runner.threads()
        size = _block_size(problem, points, self.report.threads)

        # A problem may hold a long record, so the blocks refer to one copy of it.
        shared_problem = self._runner.share(problem)
        blocks = []
        for start in range(0, max(points, 1), size):
            part = {name: column[start : start + size] for name, column in columns.items()}
            key = f"solve-{uuid.uuid4().hex}"
            task = Task(key, _Block(part, solver, times, traced), shared_problem)
            self._submitted.extend(self._runner.submit([Delayed(key, {key: task})]))
            # A few blocks for each thread keep all of them busy, and bound the memory in use.
            if len(self._submitted) > 3 * self._runner.threads() + 2:
                blocks.append(self._collect_oldest_block())
        while self._submitted:
            blocks.append(self._collect_oldest_block())
        return {name: np.concatenate([block[name] for block in blocks]) for name in blocks[0]}

    def _show_progress(self) -> None:
        self.report.threads = self._runner.threads()  # This raises if no worker will ever come.
        self._watch(self.report)

    def _wait_for(self, future: TaskFuture) -> Outcomes:
        """Return a block's outcomes, and show progress until they arrive."""
        wait_for(self._runner, future, self._show_progress)
        try:
            outcomes: Outcomes = future.result()
        except (Exception, CancelledError) as error:
            self._runner.threads()  # This raises if the scheduler is gone.
            if isinstance(self._runner, Local) or isinstance(error, PredPreyError):
                raise
            reason = str(error) or type(error).__name__
            raise PredPreyError(f"the cluster could not solve a block: {reason}") from None
        return outcomes

    def _collect_oldest_block(self) -> dict[str, np.ndarray]:
        """Wait for the block that was submitted first, count it, and return its arrays."""
        # The future stays in the queue during the wait, so that an interruption releases it.
        outcomes = self._wait_for(self._submitted[0])
        self._submitted.popleft()

        report = self.report
        failed = Counter(STATUS_NAMES[code] for code in outcomes.status[outcomes.status > 0])
        report.failures = dict(failed + Counter(report.failures))
        self._notice_counts.update(outcomes.notice_counts)
        report.trajectories += len(outcomes.status)
        self._stopwatch.update_report(outcomes.compile_seconds)
        report.share_done = min(1.0, report.trajectories / max(self.total, 1))
        report.threads = self._runner.threads()
        self._watch(report)

        arrays = dict(outcomes.outputs)
        arrays["status"] = outcomes.status
        if outcomes.trace.shape[1]:
            arrays["trace"] = outcomes.trace
        return arrays

    def estimate(self, problem: Problem, columns: Mapping[str, np.ndarray]) -> None:
        """Replace the report with that of a dry run, by timing a random few of the points."""
        count = max(_FEWEST_TRIAL_POINTS, _TRIAL_POINTS // problem.model.relative_cost)
        chosen = np.random.default_rng(0).permutation(_point_count(columns))[:count]
        trial = solve(problem, {name: column[chosen] for name, column in columns.items()})
        threads = max(self._runner.threads(), 1)
        seconds = trial.seconds / len(chosen) * self.total / threads
        self.report = Report(
            trajectories=self.total, seconds=seconds, threads=threads, dry_run=True
        )


def _point_count(columns: Mapping[str, np.ndarray]) -> int:
    first_column = next(iter(columns.values()))
    return len(first_column)


def _block_size(problem: Problem, points: int, threads: int) -> int:
    """Return the number of points in a block. Within limits, each thread gets two blocks."""
    largest = _LARGEST_STOCHASTIC_BLOCK if problem.is_stochastic else _LARGEST_BLOCK
    largest = max(_SMALLEST_BLOCK, largest // problem.model.relative_cost)
    even_size = points // (2 * max(threads, 1))
    return min(largest, max(_SMALLEST_BLOCK, even_size))


def column_notices(problem: Problem, columns: Mapping[str, np.ndarray]) -> list[str]:
    """Return the notices for solving a problem at the points of `columns`.

    A column that holds one value throughout sets its parameter. Any other counts as an axis.
    """
    constants = {}
    varying = []
    for name, column in columns.items():
        if name not in problem.parameters:
            continue
        if column.size and (column == column.flat[0]).all():
            constants[name] = column.flat[0]
        else:
            varying.append(name)
    return problem_notices(problem.with_values(constants), varying)


class _Block:
    """A call of `solve` that holds its points, so that Dask neither searches nor hashes them."""

    __name__ = "solve"  # Dask shows the task under this name.

    def __init__(
        self,
        columns: Mapping[str, np.ndarray],
        solver: Solver,
        times: np.ndarray | None,
        traced: Sequence[int] | None,
    ) -> None:
        self.arguments = (columns, solver, times, traced)

    def __call__(self, problem: Problem) -> Outcomes:
        return solve(problem, *self.arguments)
