"""The time that a command of its own takes, as a user would start it."""

import os
import subprocess
import sys
import time
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple


class Seconds(NamedTuple):
    """How long a command took."""

    wall: float
    processor: float  # of all its threads


def timed_command(words: Sequence[str], cache: Path | None = None) -> Seconds:
    """Run `predprey` with these words, and with this cache of kernels in place of the user's."""
    wall, processor = time.perf_counter(), _processor_seconds_of_children()
    run_python(["-m", "predprey_dask", *words], cache)
    return Seconds(time.perf_counter() - wall, _processor_seconds_of_children() - processor)


def run_python(words: Sequence[str], cache: Path | None) -> str:
    """Run Python with these words, and return what it has printed."""
    environment = dict(os.environ)
    if cache is not None:
        environment["PREDPREY_CACHE"] = str(cache)
    done = subprocess.run([sys.executable, *words], env=environment, capture_output=True, text=True)
    if done.returncode != 0:
        raise RuntimeError(f"A timed command has failed:\n{done.stderr}")
    return done.stdout


def _processor_seconds_of_children() -> float:
    """Return the processor time of all the commands that have ended. Windows always gives 0."""
    times = os.times()
    return times.children_user + times.children_system
