"""Run Dask graphs, either on threads of this machine or on a cluster.

The two runners, `Local` and `Cluster`, have the same methods: `threads`, `check_new_workers`,
`share`, `submit` and `close`. A worker is unfit if it has another version of this package, or does
not see the store.
"""

import asyncio
import math
import sys
import threading
import time
import uuid
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import suppress
from typing import TYPE_CHECKING, Any, TypeVar

from dask.delayed import Delayed
from dask.system import CPU_COUNT
from dask.task_spec import DataNode, Task

from .._errors import InputError, PredPreyError, notify
from .._spec.parameters import count
from .._spec.problem import Problem
from .context import SweepContext
from .placement import Placement, TaskFuture
from .stalls import StallWatch
from .worker_supply import worker_supply_of

if TYPE_CHECKING:
    import distributed

MAX_WORKERS = 4096
# A task may outlive this many more workers than Dask allows, which makes as many as for a tile.
_RETRIES_AFTER_LOST_WORKERS = 8
_POLL_SECONDS = 0.2  # Progress is shown this often while a graph is waited for.
# Shorter intervals notice a change sooner, but load the scheduler and the workers more.
_WORKER_LISTING_SECONDS = 1.0  # A cluster's list of workers is asked for this often.
_RECHECK_SECONDS = 5.0  # Unfit workers are checked again this often, while there are no others.
_CLOSE_SECONDS = 2  # Local graphs get this long to end. A longer wait would hold up a Ctrl-C.

_Answer = TypeVar("_Answer")


class Local:
    """Runs graphs on threads of this process.

    Kernels release the GIL, so threads suffice, and a script needs no __main__ guard.
    """

    def __init__(self, workers: int) -> None:
        self._thread_count = workers
        self._task_pool = ThreadPoolExecutor(workers, "predprey-solve")
        # Each graph occupies a thread that only waits for its tasks. There are more of these
        # threads than a sweep submits graphs at once.
        self._graph_pool = ThreadPoolExecutor(4 * workers + 8, "predprey-tile")
        self._futures: set[Future[Any]] = set()

    def threads(self) -> int:
        """Return the number of threads that solve points."""
        return self._thread_count

    def check_new_workers(self, context: SweepContext) -> bool:
        """Return False, since a thread of this process is never unfit."""
        return False

    def share(self, problem: Problem) -> DataNode:
        """Return what stands for a problem among the arguments of tasks."""
        return DataNode(None, problem)

    def submit(self, graphs: list[Delayed]) -> list[TaskFuture]:
        """Start the graphs, and return a future for each."""
        futures = [
            self._graph_pool.submit(graph.compute, scheduler=self._task_pool, optimize_graph=False)
            for graph in graphs
        ]
        self._futures = {future for future in self._futures if not future.done()} | set(futures)
        return list(futures)

    def close(self, unfinished: list[TaskFuture]) -> None:
        """End the threads. A brief wait lets a running commit end before the lock is released."""
        wait(self._futures, timeout=_CLOSE_SECONDS)
        self._graph_pool.shutdown(wait=False)
        self._task_pool.shutdown(wait=False)


class Cluster:
    """Runs graphs on the fit workers of a Dask cluster. Workers are known by their addresses."""

    def __init__(self, client: "distributed.Client") -> None:
        self.client = client
        # This says why each worker was refused. Those that have left stay in it, for the report.
        self.unfit_reasons: dict[str, str] = {}
        self._supply = worker_supply_of(client)
        self._context: SweepContext | None = None  # Workers are checked against this.
        self._threads_by_worker: dict[str, int] = {}
        self._is_fit: dict[str, bool] = {}  # This has the workers that are present and checked.
        self._last_listing_time = -math.inf
        self._last_check_time = -math.inf
        self._placeholders: dict[str, distributed.Future] = {}  # See `_send`.
        self._shared: dict[str, distributed.Future] = {}  # by the text of each problem
        self._placements: list[Placement] = []
        self._stall_watch = StallWatch(client)

    def _call_scheduler(self, request: Callable[[], _Answer]) -> _Answer:
        """Return the result of `request`, or raise a clear error if the scheduler is gone."""
        try:
            if self.client.status == "running":
                return request()
        except (OSError, AttributeError, asyncio.CancelledError):
            pass
        raise PredPreyError(
            "the connection to the Dask scheduler is lost. Finished tiles are saved: run the same "
            "command again to resume."
        )

    @property
    def _usable_workers(self) -> set[str]:
        """Return the workers that are present, and are either fit or not yet checked."""
        return {worker for worker in self._threads_by_worker if self._is_fit.get(worker, True)}

    @property
    def _has_only_unfit_workers(self) -> bool:
        return bool(self._threads_by_worker) and not self._usable_workers

    def threads(self) -> int:
        """Return how many threads can take work. Raise if they will never finish any again.

        This is called often, so it also keeps the list of workers and the placements up to date.
        """
        if self._supply.loss_reason:
            raise PredPreyError(self._supply.loss_reason)
        is_listing_old = time.monotonic() - self._last_listing_time > _WORKER_LISTING_SECONDS
        if is_listing_old or self.client.status != "running":
            self._list_workers()
            # An unfit worker may have been repaired, or restarted at the same address.
            is_check_old = self._last_listing_time - self._last_check_time > _RECHECK_SECONDS
            if self._has_only_unfit_workers and is_check_old:
                self._check_workers(list(self._threads_by_worker))
            self._update_placements()
            if stall_reason := self._stall_watch.check(self._usable_workers):
                raise PredPreyError(stall_reason)
        return sum(self._threads_by_worker[worker] for worker in self._usable_workers)

    def check_new_workers(self, context: SweepContext) -> bool:
        """Check the workers that are new, and return whether any is unfit. Those get no more work.

        Every task checks its own worker too, so one that joins between two checks writes nothing.
        """
        is_first_check = self._context is None
        self._context = context
        self._list_workers()
        new_workers = [worker for worker in self._threads_by_worker if worker not in self._is_fit]
        found_unfit = self._check_workers(new_workers)
        # Later in a sweep, it is worth waiting for a fit worker if somebody else may add one.
        if self._has_only_unfit_workers and (is_first_check or self._supply.is_from_cluster_file):
            raise InputError(f"no worker can take this work. {self.refusal_message()}")
        self._update_placements()
        return found_unfit

    def _list_workers(self) -> None:
        """Ask the scheduler for its workers, and forget the checks of those that have left."""
        self._threads_by_worker = self._call_scheduler(self.client.nthreads)
        self._last_listing_time = time.monotonic()
        self._is_fit = {
            worker: is_fit
            for worker, is_fit in self._is_fit.items()
            if worker in self._threads_by_worker
        }

    def _check_workers(self, workers: list[str]) -> bool:
        """Run the sweep's check on each of `workers`, and return whether any of them is unfit."""
        errors = {}
        if workers:
            with suppress(OSError):
                errors = self.client.run(_vet, self._context, workers=workers, on_error="return")
        self._last_check_time = time.monotonic()
        for worker, error in errors.items():
            if isinstance(error, OSError):
                continue  # The worker has just left.
            self._is_fit[worker] = error is None
            if error is None:
                self.unfit_reasons.pop(worker, None)
            elif isinstance(error, ImportError | AttributeError):
                self.unfit_reasons[worker] = f"it lacks this predprey-dask ({error})"
            else:
                self.unfit_reasons[worker] = str(error)
        return not all(self._is_fit.get(worker, True) for worker in workers)

    def _update_placements(self) -> None:
        """Tell the placements which workers are usable, and warn once if all are unfit."""
        self._placements = [each for each in self._placements if not each.is_finished]
        for placement in self._placements:
            placement.update(self._usable_workers)
        refusal = self.refusal_message() if self._has_only_unfit_workers else ""
        if refusal and not self._supply.refusal_reason:
            notify([f"{refusal} Waiting for another."])
        self._supply.refusal_reason = refusal

    def refusal_message(self) -> str:
        """Return why one worker was refused. One that is still present is named if possible."""
        refused = list(self.unfit_reasons)
        present = [worker for worker in refused if worker in self._threads_by_worker]
        worker = present[0] if present else refused[0]
        return f"Worker {worker} is refused: {self.unfit_reasons[worker].rstrip('.')}."

    def share(self, problem: Problem) -> "distributed.Future":
        """Send a problem once, and return what stands for it among the arguments of tasks.

        It goes as a task and not as scattered data, which would be lost with its worker.
        """
        if problem.text not in self._shared:
            key = f"problem-{uuid.uuid4().hex}"
            self._shared[problem.text] = self._call_scheduler(
                lambda: self.client.submit(_unchanged, problem, key=key)
            )
        return self._shared[problem.text]

    def submit(self, graphs: list[Delayed]) -> list[TaskFuture]:
        """Start the graphs on workers not known to be unfit, and return a future for each."""
        if all(self._is_fit.values()):
            return list(self._send(graphs))
        placement = Placement(graphs, self._send)
        self._placements.append(placement)
        placement.update(self._usable_workers)
        return list(placement.futures)

    def _send(
        self, graphs: list[Delayed], workers: list[str] | None = None
    ) -> list["distributed.Future"]:
        """Send graphs to the scheduler, to run on `workers` or else on any worker.

        Two things keep the scheduler's memory from growing during a long sweep. It keeps a record
        of every collection that it is sent, so the graphs go as one. It also keeps a record each
        time that a group of keys empties, so each group gets a placeholder task that stays in it.
        """
        tasks: dict[Any, Any] = {}
        for graph in graphs:
            tasks.update(graph.dask.items())
        keys = [graph.key for graph in graphs]

        groups = {key[0] for key in tasks if isinstance(key, tuple)}
        new_groups = list(groups - self._placeholders.keys())
        for group in new_groups:
            placeholder_key = (group, -1)
            keys.append(placeholder_key)
            tasks[placeholder_key] = Task(placeholder_key, bool)  # Any trivial function would do.

        futures: list[distributed.Future] = self._call_scheduler(
            lambda: self.client.get(tasks, keys, workers=workers, sync=False, fifo_timeout=0)
        )
        self._placeholders.update(zip(new_groups, futures[len(graphs) :], strict=True))
        self._stall_watch.watch(futures[: len(graphs)])
        return futures[: len(graphs)]

    def retry_if_workers_died(self, future: TaskFuture) -> bool:
        """Run a finished graph again if it failed for the loss of workers, and return whether so.

        Dask fails a task once four workers have ended while they held it, even if it never ran.
        """
        from distributed import KilledWorker

        if isinstance(future, Future) or future.status != "error":
            return False
        if not isinstance(future.exception(), KilledWorker):
            return False
        self._call_scheduler(future.retry)
        self._stall_watch.watch([future])
        return True

    def close(self, unfinished: list[TaskFuture]) -> None:
        """Release all of this runner's tasks, so that the scheduler drops them."""
        for future in unfinished:
            # A plain future stands in for one of Dask's, which its placement releases.
            if not isinstance(future, Future):
                future.release()
        for placement in self._placements:
            placement.release()
        for kept in (*self._placeholders.values(), *self._shared.values()):
            kept.release()


def wait_for(
    runner: Local | Cluster, future: TaskFuture, show_progress: Callable[[], None]
) -> None:
    """Wait until a graph has finished or failed, and run it again if its workers died."""
    _wait_until_done(future, show_progress)
    for _ in range(_RETRIES_AFTER_LOST_WORKERS):
        if isinstance(runner, Local) or not runner.retry_if_workers_died(future):
            return
        _wait_until_done(future, show_progress)


def _wait_until_done(future: TaskFuture, show_progress: Callable[[], None]) -> None:
    finished = threading.Event()
    future.add_done_callback(lambda _: finished.set())
    while not finished.wait(_POLL_SECONDS):
        show_progress()


def _unchanged(problem: Problem) -> Problem:
    return problem


async def _vet(context: SweepContext) -> None:
    """Raise if the worker that runs this is unfit. A thread keeps I/O off its event loop."""
    await asyncio.to_thread(context.check)


def current_client() -> "distributed.Client | None":
    """Return Dask's default client if there is one, without importing `distributed`."""
    if "distributed" in sys.modules:
        with suppress(ValueError):
            return sys.modules["distributed"].default_client()
    return None


def choose_runner(workers: object, client: "distributed.Client | None") -> Local | Cluster:
    """Return the runner that the user asks for.

    If neither argument is given, that is Dask's default client, or else a thread for each core.
    """
    if workers is not None:
        if client is not None:
            raise InputError("give workers (on this machine) or a cluster, not both.")
        return Local(count(workers, "workers", MAX_WORKERS))
    if client is not None and not hasattr(client, "nthreads"):
        raise InputError(f"client must be a distributed.Client, not {client!r:.60}.")
    client = client or current_client()
    return Cluster(client) if client else Local(CPU_COUNT)
