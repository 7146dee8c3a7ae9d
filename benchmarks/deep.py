"""A level at depth 20 of the main map, against release 0.2.0 in one run and at equal error."""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np

from . import CHECKOUT

RELEASE = "64207c9"
_TURNS = 7  # The versions take turns, and the least time of each counts.
_POINTS = 8192
# The error of a pair of order 8 falls about as this power of its time.
_ORDER = 8
# It runs in both versions. It first asks an atlas how it solves level 20. A tile of that level is
# so small that its points share one error, so points from all over the map are solved in that way.
# For each line that it reads, it prints the settings, the error and the processor time.
_TIMER = """
import json, sys, tempfile, time
import predprey_dask as pp
from benchmarks import job

with tempfile.TemporaryDirectory() as folder:
    atlas = pp.Atlas.create(f"{folder}/scan.zarr", pp.Scenario.load("alternating"), {"T1": (0, 50)})
    atlas.zoom(T1=(25, 25 + 50 / 2**20), size=256, samples=1, workers=1, progress=False)
    level = atlas.info()["levels"][-1]
assert level["level"] == 20
points = job.spells(int(sys.argv[1]))
exact = job.ours(1e-15, "dop853")(points)
run = job.ours(level["rtol"], level["method"])
for line in sys.stdin:
    began = time.process_time()
    times = run(points)
    seconds = time.process_time() - began
    settings = f"{level['method']} at {level['rtol']:g}"
    print(json.dumps([settings, job.error(times, exact), seconds]), flush=True)
"""


@contextmanager
def _released_source() -> Iterator[Path]:
    """Yield a folder with the source of the release, from this checkout's history."""
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=CHECKOUT)
        subprocess.run(["tar", "-x"], input=archive, cwd=folder, check=True)
        yield Path(folder)


def _start_timer(source: Path, points: int) -> subprocess.Popen[str]:
    return subprocess.Popen(
        [sys.executable, "-c", _TIMER, str(points)],
        cwd=source,
        env=os.environ | {"PYTHONPATH": str(source)},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    )


def _measure(timer: subprocess.Popen[str]) -> tuple[str, float, float]:
    print(file=timer.stdin, flush=True)
    return tuple(json.loads(timer.stdout.readline()))


def main(quick: bool) -> None:
    points = 64 if quick else _POINTS
    with ExitStack() as stack:
        other = CHECKOUT if quick else stack.enter_context(_released_source())
        timers = [stack.enter_context(_start_timer(each, points)) for each in (other, CHECKOUT)]
        turns = [[_measure(timer) for timer in timers] for _ in range(1 if quick else _TURNS)]
    errors, times = [], []
    for name, rows in zip(("0.2.0", "this checkout"), zip(*turns, strict=True), strict=True):
        settings, error, seconds = min(rows, key=lambda row: row[2])
        print(f"{name}: {settings}, an error of {error:.1e} yr, {points / seconds:,.0f} /s")
        errors.append(error)
        times.append(seconds)
    ratio = times[1] / times[0]
    at_equal_error = ratio * np.power(errors[1] / errors[0], 1 / _ORDER)
    print(f"Level 20 takes {ratio:.2f} of 0.2.0's time, and {at_equal_error:.2f} at equal error.")
