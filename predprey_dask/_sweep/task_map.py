"""Call a function on many items, on local threads or on a cluster, and show the progress.

Copying, merging, verifying and publishing all run through this. Dask may run a task twice, so the
function must be safe to repeat.
"""

import time
import uuid
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import Protocol, TypeVar

from dask.delayed import Delayed
from dask.system import CPU_COUNT
from dask.task_spec import Task

from .._errors import InputError
from .._store.media.folder import Medium
from .._version import __version__
from .display import Watcher, watcher
from .effort import Effort
from .placement import TaskFuture
from .report import Report, duration
from .runners import Cluster, Local, choose_runner, wait_for

_TASKS_PER_THREAD = 3  # More would keep threads busier, but hold more results in memory.
_REMOTE_THREADS = 8  # the least for a remote store, where threads mostly wait for the network


class Item(Protocol):
    """The argument of one task."""

    @property
    def media(self) -> list[Medium]:
        """The places that the task's worker must see. None of them is empty."""


_Item = TypeVar("_Item", bound=Item)
_Result = TypeVar("_Result")


@dataclass
class _Progress(Report):
    """A report of work that solves nothing."""

    activity: str = ""  # such as "copying"

    def progress_line(self) -> str:
        if not self.threads:
            return "waiting for workers"
        if not self.share_done:
            return self.activity
        return f"{self.activity}, {duration(self.seconds_left)} left"

    def __str__(self) -> str:
        return self.progress_line()


class TaskMap:
    """Runs tasks for one command. Get one from the `task_map` context manager."""

    def __init__(self, runner: Local | Cluster, watch: Watcher) -> None:
        self._runner = runner
        self._watch = watch
        self.pending: deque[TaskFuture] = deque()

    def map(
        self,
        activity: str,
        function: Callable[[_Item], _Result],
        items: Iterable[_Item],
        total: int,
    ) -> Iterator[_Result]:
        """Yield the function's result for each of the `total` items, in their order.

        Only a few items are taken ahead of the results, so memory stays level.
        """
        report = _Progress(activity=activity)
        start = time.monotonic()
        name = f"predprey-{activity}-{uuid.uuid4().hex}"
        graphs = (self._graph((name, index), function, item) for index, item in enumerate(items))
        for done in range(1, total + 1):
            report.threads = self._runner.threads()
            most = _TASKS_PER_THREAD * max(report.threads, 1)
            if batch := list(islice(graphs, max(most - len(self.pending), 0))):
                self.pending.extend(self._runner.submit(batch))
            wait_for(self._runner, self.pending[0], partial(self._show_progress, report, start))
            result = self.pending.popleft().result()
            report.share_done = done / total
            report.seconds = time.monotonic() - start
            self._watch(report)
            yield result

    def _show_progress(self, report: _Progress, start: float) -> None:
        """Bring a report up to date, and show it. The work began at `start`."""
        report.threads = self._runner.threads()
        report.seconds = time.monotonic() - start
        self._watch(report)

    def _graph(
        self, key: tuple[str, int], function: Callable[[_Item], _Result], item: _Item
    ) -> Delayed:
        if isinstance(self._runner, Cluster):
            call = partial(_call_on_worker, __version__, function, item)
        else:
            call = partial(function, item)
        return Delayed(key, {key: Task(key, call)})


def _call_on_worker(version: str, function: Callable[[_Item], _Result], item: _Item) -> _Result:
    """Check this worker, and call the function. One that saw no files would report them lost."""
    if version != __version__:
        raise InputError(f"a worker has predprey-dask {__version__}, not {version}. Upgrade it.")
    for medium in item.media:
        if not medium.is_remote and not medium.sizes(""):
            raise InputError(
                f"a worker does not see {medium.address}. Use a shared file system or an s3:// "
                "URL, or leave out the cluster."
            )
    return function(item)


@contextmanager
def task_map(effort: Effort, is_remote: bool) -> Iterator[TaskMap]:
    """Yield a `TaskMap` on the workers that `effort` asks for. `is_remote` is true of the data.

    A cluster is used only if it is named. Dask's default client may not see this machine's disk,
    which is where a backup or a site often goes.
    """
    workers = effort.workers
    if workers is None and effort.client is None:
        workers = max(CPU_COUNT, _REMOTE_THREADS) if is_remote else CPU_COUNT
    runner = choose_runner(workers, effort.client)
    with watcher(effort.progress) as watch:
        tasks = TaskMap(runner, watch)
        try:
            yield tasks
        finally:
            runner.close(list(tasks.pending))
