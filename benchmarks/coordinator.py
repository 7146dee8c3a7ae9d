"""How many cores one scheduler and one coordinator can feed, from their CPU time for each tile.

Both are real, and sweep the main model at 16 samples. The coordinator is told that the cluster has
THREADS threads, and so sizes and queues its tasks for that many. One stub worker answers them all.
"""

import os
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import numpy as np
import psutil
from distributed import Client

import predprey_dask as pp
from predprey_dask._kernels.solve import solve
from predprey_dask._spec.spec import load_spec
from predprey_dask._sweep.report import Report
from predprey_dask._sweep.runners import Cluster

from .stub_worker import SECONDS_VARIABLE
from .tables import Blocks, duration, rounded, table

PRESET = "fig4a"
SAMPLES = 16
THREADS = 20_000
TRAJECTORIES_IN_TILE = 256 * 256 * SAMPLES
_CLOCK_TICK = 0.01  # The system counts another process's time in steps of so many seconds.


class Reading(NamedTuple):
    """The tiles finished so far, with the coordinator's and the scheduler's CPU time and memory."""

    tiles: int
    seconds: list[float]
    megabytes: list[float]


@contextmanager
def _process(*words: str, env: dict[str, str] | None = None) -> Iterator[psutil.Popen]:
    command = [sys.executable, "-m", *words]
    child = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, env=env)
    try:
        yield child
    finally:
        child.kill()
        child.wait()


@contextmanager
def _stub_cluster(folder: Path, seconds: float) -> Iterator[tuple[psutil.Popen, Client]]:
    """Yield a scheduler's process and its client. Its worker claims `seconds` per trajectory."""
    file = folder / "scheduler.json"
    local = ["--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0"]
    local.append(f"--scheduler-file={file}")
    worker = ["worker", "--nthreads=32", "--no-nanny", "--preload=benchmarks.stub_worker"]
    with (
        _process("dask", "scheduler", "--port=0", *local) as scheduler,
        _process("dask", *worker, *local, env=os.environ | {SECONDS_VARIABLE: str(seconds)}),
        Client(scheduler_file=str(file), timeout=120, set_as_default=False) as client,
    ):
        client.wait_for_workers(1, timeout=120)
        yield scheduler, client


def _seconds_per_trajectory(points: int) -> float:
    """Return one core's time in the kernel, at random points of the main map."""
    spec, random = load_spec(PRESET), np.random.default_rng(0)
    columns = {axis.name: axis.sample(random.random(points)) for axis in spec.axes}
    return solve(spec.problem, columns).seconds / points


def _sweep(threads: int, size: int, marks: list[int], seconds: float) -> list[Reading]:
    """Start a map of `size` pixels a side, take a reading at each number of tiles, and stop."""
    readings: list[Reading] = []
    stop = threading.Event()
    with (
        tempfile.TemporaryDirectory() as folder,
        _stub_cluster(Path(folder), seconds) as (scheduler, client),
        mock.patch.object(Cluster, "threads", lambda runner: threads),
    ):
        processes = psutil.Process(), scheduler

        def watch(report: Report) -> None:
            if not stop.is_set() and report.tiles >= marks[len(readings)]:
                cpu = [sum(process.cpu_times()[:2]) for process in processes]
                memory = [process.memory_info().rss / 1e6 for process in processes]
                readings.append(Reading(report.tiles, cpu, memory))
            if len(readings) == len(marks):
                stop.set()

        atlas = pp.Atlas.create(Path(folder, "map.zarr"), pp.Scenario.load(PRESET))
        atlas.compute(size, SAMPLES, client=client, progress=watch, stop=stop)
    return readings


def measure(quick: bool) -> Blocks:
    seconds = _seconds_per_trajectory(65_536)
    tile_seconds = seconds * TRAJECTORIES_IN_TILE
    if quick:
        first, last = _sweep(16, 2**12, [1, 100], seconds)
    else:
        first, last = _sweep(THREADS, 2**20, [50_000, 150_000], seconds)
    used = np.subtract(last.seconds, first.seconds)
    processes = {
        "The coordinator": (used[0], last.megabytes[0]),
        "The scheduler": (used[1], last.megabytes[1]),
        "Both in one process, as under `submit`": (sum(used), sum(last.megabytes)),
    }
    rows = []
    for name, (processor_seconds, megabytes) in processes.items():
        rate = (last.tiles - first.tiles) / max(processor_seconds, _CLOCK_TICK)
        rows.append([name, f"{rounded(megabytes)} MB", rounded(rate), rounded(rate * tile_seconds)])
    heads = ["Process", "Memory", "Tiles for each second of its time", "Cores that it can feed"]
    text = f"A tile takes {duration(tile_seconds)} of one core. The run was stopped after "
    text += f"{last.tiles:,} tiles.\n\n{table(heads, rows, ['distributed'])}"
    return {"coordinator": text}
