"""Keep graphs off the workers that are unfit. Dask can only be told which ones they may use."""

from collections.abc import Callable
from concurrent.futures import Future, InvalidStateError
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, Any, TypeAlias

from dask.delayed import Delayed

from .context import UnfitWorkerError

if TYPE_CHECKING:
    import distributed

# A runner returns one of these for each graph. The type of its result depends on the graph.
TaskFuture: TypeAlias = "Future[Any] | distributed.Future"
# Such a function submits graphs to the workers with the given addresses.
SendGraphs = Callable[[list[Delayed], list[str]], list["distributed.Future"]]


class Placement:
    """Graphs that are sent once there is a fit worker, and may run only on the fit ones.

    `futures` stand in for Dask's own. They fail if all of those workers leave, whereas Dask would
    wait for them for ever.
    """

    def __init__(self, graphs: list[Delayed], send: SendGraphs) -> None:
        self.futures: list[Future[Any]] = [Future() for _ in graphs]
        self._graphs = graphs
        self._send = send
        self._allowed_workers: set[str] = set()
        self._dask_futures: list[distributed.Future] = []

    @property
    def is_finished(self) -> bool:
        return all(future.done() for future in self.futures)

    def update(self, fit_workers: set[str]) -> None:
        """Send the graphs if they are unsent, or fail them if none of their workers remains."""
        if fit_workers and not self._dask_futures:
            self._dask_futures = self._send(self._graphs, sorted(fit_workers))
            self._allowed_workers = fit_workers
            for dask_future, future in zip(self._dask_futures, self.futures, strict=True):
                dask_future.add_done_callback(partial(_copy_outcome, future))
        elif self._dask_futures and self._allowed_workers.isdisjoint(fit_workers):
            for future in self.futures:
                with suppress(InvalidStateError):  # It may have finished already.
                    future.set_exception(UnfitWorkerError("its workers left, or were refused"))
            self.release()

    def release(self) -> None:
        """Tell the scheduler that the results are not needed any more."""
        for dask_future in self._dask_futures:
            dask_future.release()


def _copy_outcome(future: Future[Any], dask_future: "distributed.Future") -> None:
    """Give `future` the result or the error of `dask_future`, unless it has already failed."""
    with suppress(InvalidStateError):
        try:
            result = dask_future.result()
        except BaseException as error:
            future.set_exception(error)
        else:
            future.set_result(result)
