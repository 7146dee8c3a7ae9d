"""Hold a writer just before its n-th write. Run as a program, it freezes with SIGSTOP."""

import os
import signal
import sys
import warnings
from contextlib import ExitStack, contextmanager
from itertools import count
from unittest import mock

import predprey_dask as pp
from predprey_dask._store.media.buckets import Bucket


@contextmanager
def before_write(number, hold, counts=lambda: True):
    """Every rename, link and every request that changes a store counts, but those of the lock."""
    writes = count()

    def hooked(write, place):
        def held(*arguments, **more):
            key = os.path.basename(arguments[place])
            if counts() and not key.startswith(".") and next(writes) == number:
                hold()
            return write(*arguments, **more)

        return held

    with ExitStack() as stack:
        stack.enter_context(mock.patch.object(os, "replace", hooked(os.replace, 1)))
        stack.enter_context(mock.patch.object(os, "link", hooked(os.link, 1)))
        for name in ("put", "put_if", "delete", "delete_if"):
            stack.enter_context(mock.patch.object(Bucket, name, hooked(getattr(Bucket, name), 1)))
        yield


def freeze():
    print("frozen", flush=True)
    os.kill(os.getpid(), signal.SIGSTOP)


if __name__ == "__main__":
    warnings.simplefilter("ignore", pp.Notice)
    for line in sys.stdin:
        store, level, number = line.split()
        try:
            with before_write(int(number), freeze):
                pp.open(store).refine(samples=2, level=int(level), progress=False, workers=1)
            print("done", flush=True)
        except pp.PredPreyError as error:
            print(str(error).replace("\n", " "), flush=True)
