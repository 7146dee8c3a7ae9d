"""Solve columns of points that belong to no store, in blocks, here or on a cluster."""

import threading
from collections import Counter, deque
from collections.abc import Mapping
from concurrent.futures import CancelledError
from contextlib import ExitStack
from typing import Any, Self

import numpy as np
from dask.delayed import delayed

from .._errors import PredPreyError, notify
from .._kernels.solve import Outcomes, solve, solver_for
from .._spec.notices import problem_notices, solver_notices
from .._spec.outputs.kinds import STATUS_NAMES
from .._spec.problem import Problem
from .display import Stopwatch, Watcher, watcher
from .report import Report
from .runners import Local, choose_runner

_BLOCK = 2**13
_TRIAL = 512


class ColumnSolver:
    """A context in which about `total` points are solved, under one progress bar."""

    def __init__(
        self, total: int, workers: Any = None, client: Any = None, progress: bool | Watcher = False
    ) -> None:
        self.total, self.report = total, Report()
        self._runner, self._progress = choose_runner(workers, client), progress
        self._cancel, self._stopwatch = np.zeros(1), Stopwatch(self.report)
        self._flying: deque[Any] = deque()
        self._notice_counts = Counter[str]()
        self._problem: Problem | None = None

    def __enter__(self) -> Self:
        self._stack = ExitStack()
        self._watch = self._stack.enter_context(watcher(self._progress))
        return self

    def __exit__(self, error: object, *details: object) -> None:
        self._cancel[0] = 1
        self._runner.close(list(self._flying))
        self._stack.close()
        if self._problem and not error:
            self.report.notices += solver_notices(
                self._problem, self._notice_counts, self.report.trajectories
            )
            notify(self.report.notices)

    def solve(
        self, problem: Problem, columns: Mapping[str, np.ndarray], times: np.ndarray | None = None
    ) -> dict[str, np.ndarray]:
        """Each output and the status, and with `times` the trace."""
        solver = solver_for(problem, cancel=self._cancel)
        self._problem = problem
        self.report.notices = list(
            dict.fromkeys(self.report.notices + column_notices(problem, columns))
        )
        points = len(next(iter(columns.values()))) if columns else 1
        threads = self.report.threads = self._runner.threads()
        size = min(
            _BLOCK // (1 + 31 * problem.is_stochastic), max(64, points // (2 * max(threads, 1)))
        )
        blocks = []
        for start in range(0, max(points, 1), size):
            part = {name: column[start : start + size] for name, column in columns.items()}
            task = delayed(_Block(problem, part, solver, times), pure=False, name=None)()
            self._flying.extend(self._runner.submit([task]))
            if len(self._flying) > 3 * self._runner.threads() + 2:
                blocks.append(self._land())
        blocks += [self._land() for _ in range(len(self._flying))]
        return {name: np.concatenate([block[name] for block in blocks]) for name in blocks[0]}

    def _result(self, future: Any) -> Outcomes:
        landed = threading.Event()
        future.add_done_callback(lambda _: landed.set())
        while not landed.wait(0.2):
            self.report.threads = self._runner.threads()  # raises if no worker will ever come
            self._watch(self.report)
        try:
            outcomes: Outcomes = future.result()
        except (Exception, CancelledError) as error:
            self._runner.threads()  # raises if the scheduler is gone
            if isinstance(self._runner, Local) or isinstance(error, PredPreyError):
                raise
            reason = str(error) or type(error).__name__
            raise PredPreyError(f"the cluster could not solve a block: {reason}") from None
        return outcomes

    def _land(self) -> dict[str, np.ndarray]:
        outcomes, report = self._result(self._flying[0]), self.report
        self._flying.popleft()
        failed = Counter(STATUS_NAMES[code] for code in outcomes.status[outcomes.status > 0])
        report.failures = dict(failed + Counter(report.failures))
        self._notice_counts.update(outcomes.notice_counts)
        report.trajectories += len(outcomes.status)
        self._stopwatch.read(outcomes.compile_seconds)
        report.share_done = min(1.0, report.trajectories / max(self.total, 1))
        report.threads = self._runner.threads()
        self._watch(report)
        return {**outcomes.outputs, "status": outcomes.status} | (
            {"trace": outcomes.trace} if outcomes.trace.shape[1] else {}
        )

    def estimate(self, problem: Problem, columns: Mapping[str, np.ndarray]) -> None:
        """Fill in the report as a dry run, from a trial on some of `columns`."""
        points = len(next(iter(columns.values())))
        chosen = np.random.default_rng(0).permutation(points)[:_TRIAL]
        seconds = solve(problem, {name: column[chosen] for name, column in columns.items()}).seconds
        threads = max(self._runner.threads(), 1)
        total = seconds / len(chosen) * self.total / threads
        self.report = Report(trajectories=self.total, seconds=total, threads=threads, dry_run=True)


def column_notices(problem: Problem, columns: Mapping[str, np.ndarray]) -> list[str]:
    """A column of one value sets its parameter, and is no axis."""
    columns = {name: column for name, column in columns.items() if name in problem.parameters}
    level = {name: c.flat[0] for name, c in columns.items() if c.size and (c == c.flat[0]).all()}
    return problem_notices(
        problem.with_values(level), [name for name in columns if name not in level]
    )


class _Block:
    """A callable, so that Dask neither searches nor hashes the arguments."""

    __name__ = "solve"

    def __init__(self, *arguments: Any) -> None:
        self.arguments = arguments

    def __call__(self) -> Outcomes:
        return solve(*self.arguments)
