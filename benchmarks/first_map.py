"""A small map from command to store, with an empty cache of kernels and then with that cache."""

import compileall
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

CHECKOUT = Path(__file__).parent.parent
ROUNDS = 3


class Seconds(NamedTuple):
    """How long a command took."""

    wall: float
    processor: float  # of all its threads


def _processor_seconds_of_children() -> float:
    """Return the processor time of all the commands that have ended. Windows always gives 0."""
    times = os.times()
    return times.children_user + times.children_system


def _timed_map(folder: str, store: str, env: dict[str, str]) -> Seconds:
    """Make the map in a process of its own."""
    words = "run", "alternating", store, "--size=256", "--samples=1"
    command = [sys.executable, "-m", "predprey_dask", *words]
    wall, processor = time.perf_counter(), _processor_seconds_of_children()
    subprocess.run(command, cwd=folder, env=env, check=True, capture_output=True)
    return Seconds(time.perf_counter() - wall, _processor_seconds_of_children() - processor)


def _compare(name: str, firsts: list[float], seconds: list[float]) -> None:
    """Print the least time of the first runs and of the second runs, and their ratio."""
    first, second = min(firsts), min(seconds)
    if second > 0:
        print(f"{name}: {first:.1f} s and then {second:.1f} s, which is {first / second:.2f} times")


def main(quick: bool) -> None:
    """Run the pair in turns. A quick run keeps the user's own cache, so it may compile nothing."""
    compileall.compile_dir(CHECKOUT / "predprey_dask", quiet=1)  # as installing the package does
    firsts, seconds = [], []
    for _ in range(1 if quick else ROUNDS):
        with tempfile.TemporaryDirectory() as folder:
            env = os.environ | {"PYTHONPATH": str(CHECKOUT)}
            if not quick:
                env["PREDPREY_CACHE"] = f"{folder}/cache"
            firsts.append(_timed_map(folder, "first.zarr", env))
            seconds.append(_timed_map(folder, "second.zarr", env))
    _compare("wall time", [each.wall for each in firsts], [each.wall for each in seconds])
    _compare(
        "processor time", [each.processor for each in firsts], [each.processor for each in seconds]
    )
