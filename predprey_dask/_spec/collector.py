"""Pause Python's garbage collector while a large model is read or turned into operations."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def collector_paused() -> Iterator[None]:
    """Look for no cycles of garbage meanwhile. This also serves as a decorator.

    Trees and operations are up to millions of small objects that last and form no cycles. The
    collector would go through all of them again and again, and find nothing.
    """
    was_collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_collecting:
            gc.enable()
