"""Whether this process is compiling, and for how long it has. Reading it loads no compiler."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

_finished_seconds = 0.0
_start_times: list[float] = []  # of the compilation under way, if there is one


def is_compiling() -> bool:
    """Return whether a kernel is being compiled at this moment, in any thread."""
    return bool(_start_times)


def seconds() -> float:
    """Return the time spent on compiling so far, the present compilation included."""
    return _finished_seconds + sum(time.monotonic() - began for began in _start_times)


@contextmanager
def running() -> Iterator[None]:
    """Count the time within this block as compiling. Only one thread may be in it at a time."""
    global _finished_seconds
    _start_times.append(time.monotonic())
    try:
        yield
    finally:
        _finished_seconds += time.monotonic() - _start_times.pop()
