"""What a sweep spends on each point outside the kernel, against release 0.2.0 in one run."""

import json
import os
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path
from statistics import median

from .release import CHECKOUT, released

RELEASE = "64207c9"
_TURNS = 5  # The versions take turns, and the median of the ratios counts.
# For each number of samples, this is the map's size. Each map has a million points or more.
_SIZES = {1: 1024, 4: 1024, 16: 512}
_MEASURES = ("in all", "outside the kernel", "outside the solver")
# It runs in both versions. For each line that it reads, it computes a map of a model that takes one
# step. It prints the nanoseconds of processor time for each point in each of _MEASURES, and then a
# checksum of the stored tiles.
_TIMER = """
import gc, hashlib, json, pathlib, sys, tempfile, time
import predprey_dask as pp
from predprey_dask._kernels import solve as module

gc.set_threshold(50_000)
model = {
    "parameters": {"a": 1, "b": 1, "t_max": 1},
    "equations": {"N": "-a * b"},
    "initial": {"N": 0.01},
    "extinction": {"N": 0.009},
}
solve, kernel_seconds, solver_seconds = module.solve, [], []

def timed_solve(*arguments):
    began = time.thread_time()
    outcomes = solve(*arguments)
    solver_seconds.append(time.thread_time() - began)
    kernel_seconds.append(outcomes.seconds)
    return outcomes

module.solve = timed_solve
for line in sys.stdin:
    size, samples = json.loads(line)
    with tempfile.TemporaryDirectory() as folder:
        store = pathlib.Path(folder, "map.zarr")
        atlas = pp.Atlas.create(store, pp.Scenario(model), {"a": (1, 2), "b": (1, 2)})
        kernel_seconds.clear()
        solver_seconds.clear()
        began = time.process_time()
        points = atlas.compute(size, samples, workers=1, progress=False).trajectories
        seconds = time.process_time() - began
        files = sorted(store.glob("*/*/c.*"))
        bits = hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()
    measures = [seconds, seconds - sum(kernel_seconds), seconds - sum(solver_seconds)]
    print(json.dumps([*(1e9 * each / points for each in measures), bits]), flush=True)
"""


def _start_timer(source: Path) -> subprocess.Popen[str]:
    return subprocess.Popen(
        [sys.executable, "-c", _TIMER],
        cwd=source,
        env=os.environ | {"PYTHONPATH": str(source)},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    )


def _measure(timer: subprocess.Popen[str], size: int, samples: int) -> list:
    print(json.dumps([size, samples]), file=timer.stdin, flush=True)
    return json.loads(timer.stdout.readline())


def main(quick: bool) -> None:
    with ExitStack() as stack:
        ours = stack.enter_context(_start_timer(CHECKOUT))
        if quick:
            print(f"1 sample: {_measure(ours, 256, 1)[0]:.0f} ns a point")
            return
        theirs = stack.enter_context(_start_timer(stack.enter_context(released(RELEASE))))
        for timer in (theirs, ours):
            _measure(timer, 256, 1)  # This compiles the kernel.
        for samples, size in _SIZES.items():
            old, new = [], []
            for _ in range(_TURNS):
                old.append(_measure(theirs, size, samples))
                new.append(_measure(ours, size, samples))
            print(f"{samples} sample(s) in each pixel:")
            for column, name in enumerate(_MEASURES):
                ratios = [b[column] / a[column] for a, b in zip(old, new, strict=True)]
                nanoseconds = median(row[column] for row in new)
                print(f"  {name}: {nanoseconds:.0f} ns a point, {median(ratios):.2f} of 0.2.0's")
            is_same = len({bits for *_, bits in old + new}) == 1
            print("  the same bits" if is_same else "  other bits", flush=True)
