"""What a long task can learn of the Dask worker that runs it, so that it ends in good time."""

import math
import sys
import time
from contextlib import suppress
from typing import TYPE_CHECKING

import psutil

if TYPE_CHECKING:
    from distributed import Worker


def _own_worker() -> "Worker | None":
    """Return the worker that runs the present task, or None in a local thread."""
    if "distributed" in sys.modules:  # A local run is spared its import.
        with suppress(ValueError):
            worker: Worker = sys.modules["distributed"].get_worker()
            return worker
    return None


def seconds_of_life_left() -> float:
    """Return the time until the worker reaches its lifetime, which is infinite if it has none.

    The lifetime is counted from the start of the process, which errs on the short side.
    """
    worker = _own_worker()
    if worker is None or not worker.lifetime:
        return math.inf
    age: float = time.time() - psutil.Process().create_time()
    return worker.lifetime - age


def is_task_abandoned() -> bool:
    """Return whether the worker is closing, or nobody waits for the present task any more."""
    worker = _own_worker()
    if worker is None:
        return False
    task = worker.state.tasks.get(worker.get_current_task())
    return task is None or task.state == "cancelled" or worker.status.name.startswith("clos")
