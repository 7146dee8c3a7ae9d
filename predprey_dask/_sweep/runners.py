"""Who runs the graphs: threads on this machine, or a Dask cluster."""

import asyncio
import sys
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import suppress
from typing import Any

from dask.system import CPU_COUNT
from dask.task_spec import Task

from .._errors import InputError, PredPreyError
from .._spec.parameters import count
from .tasks import Commission

MAX_WORKERS = 4096
_LOOK_EVERY = 1.0  # seconds between looks at a cluster's workers


class Local:
    """Kernels release the GIL, so threads suffice, and a script needs no __main__ guard."""

    def __init__(self, workers: int) -> None:
        self._workers = workers
        self._solvers = ThreadPoolExecutor(workers, "predprey-solve")
        self._waiters = ThreadPoolExecutor(4 * workers + 8, "predprey-tile")
        self._futures: set[Future[Any]] = set()
        self.unfit: dict[str, str] = {}

    def threads(self) -> int:
        return self._workers

    def vet(self, commission: Commission) -> bool:
        return False

    def submit(self, graphs: list[Any]) -> list[Any]:
        futures = [
            self._waiters.submit(graph.compute, scheduler=self._solvers, optimize_graph=False)
            for graph in graphs
        ]
        self._futures = {future for future in self._futures if not future.done()} | set(futures)
        return futures

    def close(self, unfinished: list[Any]) -> None:
        wait(self._futures, timeout=2)  # a commit under way ends before the lock does
        for pool in (self._waiters, self._solvers):
            pool.shutdown(wait=False)


class Cluster:
    def __init__(self, client: Any) -> None:
        self.client = client
        self.unfit: dict[str, str] = {}
        self._fit: set[str] = set()
        self._threads: dict[str, int] = {}
        self._looked = -_LOOK_EVERY
        self._anchors: dict[str, Any] = {}

    def _ask(self, question: Callable[[], Any]) -> Any:
        try:
            if self.client.status == "running":
                return question()
        except (OSError, AttributeError, asyncio.CancelledError):
            pass
        raise PredPreyError(
            "the connection to the Dask scheduler is lost. Finished tiles are saved: run the same "
            "command again to resume."
        )

    def threads(self) -> int:
        if time.monotonic() - self._looked > _LOOK_EVERY or self.client.status != "running":
            self._threads, self._looked = self._ask(self.client.nthreads), time.monotonic()
        return sum(n for worker, n in self._threads.items() if worker not in self.unfit)

    def vet(self, commission: Commission) -> bool:
        """Check workers not seen before. True if some are unfit; they get no more work.

        Every task checks its own worker too, so one that joins between two looks writes nothing.
        """
        present = list(self._ask(self.client.nthreads))
        new = [worker for worker in present if worker not in self._fit | self.unfit.keys()]
        found = False
        with suppress(OSError):
            answers = new and self.client.run(_vet, commission, workers=new, on_error="return")
            for worker, answer in dict(answers).items():
                if answer is None:
                    self._fit.add(worker)
                elif not isinstance(answer, OSError):  # which is a worker that has just left
                    lacks = isinstance(answer, ImportError | AttributeError)
                    self.unfit[worker] = (
                        f"it lacks this predprey-dask ({answer})" if lacks else str(answer)
                    )
                    found = True
        if present and all(worker in self.unfit for worker in present):
            raise InputError(f"no worker can take this work. {self.complaint()}")
        return found

    def complaint(self) -> str:
        worker, reason = next(iter(self.unfit.items()))
        return f"Worker {worker} is refused: {reason.rstrip('.')}."

    def submit(self, graphs: list[Any]) -> list[Any]:
        allowed = [worker for worker in self._threads if worker not in self.unfit]
        placing = {"workers": allowed} if allowed and len(allowed) < len(self._threads) else {}
        # As one graph, since a scheduler keeps a note of every collection that it is sent.
        tasks = {key: task for graph in graphs for key, task in graph.dask.items()}
        keys = [graph.key for graph in graphs]
        # It also keeps a record each time that a group of keys empties, so an idle one stays in.
        groups = list({key[0] for key in tasks if isinstance(key, tuple)} - self._anchors.keys())
        for group in groups:
            keys.append((group, -1))
            tasks[group, -1] = Task((group, -1), bool)
        futures: list[Any] = self._ask(
            lambda: self.client.get(tasks, keys, sync=False, fifo_timeout=0, **placing)
        )
        self._anchors.update(zip(groups, futures[len(graphs) :], strict=True))
        return futures[: len(graphs)]

    def close(self, unfinished: list[Any]) -> None:
        for future in (*unfinished, *self._anchors.values()):
            future.release()


async def _vet(commission: Commission) -> None:
    await asyncio.to_thread(commission.check)


def current_client() -> Any:
    if "distributed" in sys.modules:
        with suppress(ValueError):
            return sys.modules["distributed"].default_client()
    return None


def choose_runner(workers: Any, client: Any) -> Local | Cluster:
    if workers is not None:
        if client is not None:
            raise InputError("give workers (on this machine) or a cluster, not both.")
        return Local(count(workers, "workers", MAX_WORKERS))
    if client is not None and not hasattr(client, "nthreads"):
        raise InputError(f"client must be a distributed.Client, not {client!r:.60}.")
    client = client or current_client()
    return Cluster(client) if client else Local(CPU_COUNT)
