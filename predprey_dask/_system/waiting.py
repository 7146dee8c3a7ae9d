"""Wait for threads so that Ctrl-C is seen. On Windows it cannot interrupt a wait for a lock."""

from collections.abc import Callable, Iterable
from concurrent.futures import Executor, Future, wait
from typing import TypeVar

POLL_SECONDS = 0.2  # the longest that a Ctrl-C goes unseen

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


def result_of(future: Future[_Result]) -> _Result:
    """Return a future's result, or raise its error, after a series of short waits."""
    while not future.done():
        wait([future], POLL_SECONDS)
    return future.result()


def map_in_pool(
    pool: Executor, function: Callable[[_Item], _Result], items: Iterable[_Item]
) -> list[_Result]:
    """Return the function's result for each item. After an error, no further item is begun."""
    futures = [pool.submit(function, item) for item in items]
    try:
        return [result_of(future) for future in futures]
    finally:
        for future in futures:
            future.cancel()
