"""Whole runs, from command to finished store, against the kernel's own rate."""

import subprocess
import sys
import tempfile
import time

from dask.system import CPU_COUNT

import predprey_dask as pp

from . import job


def _run(size: int, samples: int) -> tuple[int, float]:
    with tempfile.TemporaryDirectory() as folder:
        command = ["run", "fig4a", f"{folder}/map.zarr", f"--size={size}", f"--samples={samples}"]
        began = time.perf_counter()
        subprocess.run(
            [sys.executable, "-m", "predprey_dask", *command], check=True, capture_output=True
        )
        seconds = time.perf_counter() - began
        return pp.open(f"{folder}/map.zarr").info()["trajectories"], seconds


def main(quick: bool) -> None:
    points = job.spells(256 if quick else 2**20)
    before = job.rate(job.ours(1e-7), points)
    print(f"a small run in a new process: {_run(256, 1)[1]:.1f} s")
    if quick:
        return
    print("Fig. 4a: {:,} trajectories in {:.0f} s".format(*_run(1024, 18)))
    trajectories, seconds = _run(2048, 8)
    kernel = (before + job.rate(job.ours(1e-7), points)) / 2
    share = trajectories / seconds / (CPU_COUNT * kernel)
    print(f"{trajectories:,} in {seconds:.0f} s: {share:.0%} of {CPU_COUNT} x {kernel:,.0f} /s")
