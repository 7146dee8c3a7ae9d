"""Wrap the tasks of a sweep as Dask graphs, in the form that costs a scheduler least."""

import itertools
import pickle
from collections.abc import Callable
from functools import partial

from dask.delayed import Delayed
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import Task
from dask.typing import Key

from .context import SweepContext

graph_numbers = itertools.count()  # These make the keys of each graph unique.


def single_task_graph(
    name: str, function: Callable[..., object], context: SweepContext, instruction: object
) -> Delayed:
    """Return a graph that calls `function(context, instruction)`. `name` begins its task's key."""
    key = (f"{name}-{context.lease.token}", next(graph_numbers))
    task = queued_task(key, _OpaqueCall(key, partial(function, context, instruction)))
    return as_delayed(key, [task])


class _OpaqueCall:
    """A call whose arguments Dask does not look into.

    Otherwise the client would hash each pass of a bundle, and the scheduler would unpickle and
    pickle each again. That would be most of their work.
    """

    def __init__(self, key: Key, call: Callable[[], object] | bytes) -> None:
        """`key` is that of the task. `call` is pickled in any process but the coordinator's."""
        self._key = key
        self._call = call

    def __call__(self) -> object:
        call = pickle.loads(self._call) if isinstance(self._call, bytes) else self._call
        return call()

    def __dask_tokenize__(self) -> Key:
        """Give Dask the task's key, which is unique, in place of a hash."""
        return self._key

    def __reduce__(self) -> tuple[type, tuple[Key, bytes]]:
        """Pickle the call as bytes, which stay so until a worker makes it."""
        pickled = self._call if isinstance(self._call, bytes) else pickle.dumps(self._call)
        return _OpaqueCall, (self._key, pickled)


def as_delayed(result_key: tuple[str, int], tasks: list[Task]) -> Delayed:
    """Return tasks as a Dask collection whose value is that of the task with `result_key`."""
    group, number = result_key
    layer = f"{group}-{number}"
    tasks_by_key = {task.key: task for task in tasks}
    graph = HighLevelGraph({layer: tasks_by_key}, {layer: set()})
    return Delayed(result_key, graph, layer=layer)


def queued_task(key: Key, function: Callable[..., object], *arguments: object) -> Task:
    """Return a task that waits in the scheduler's queue until a worker has room for it.

    Dask queues the tasks that are marked as producing data. Any that bypassed the queue would keep
    the queued ones from ever starting.
    """
    return Task(key, function, *arguments, _data_producer=True)
