"""The memory of client and scheduler far into a million-tile sweep.

The worker, which preloads this module, answers each pass without solving or writing it. The other
two processes cannot tell, and half a million tiles take an hour rather than a day.
"""

import re
import subprocess
import tempfile
from pathlib import Path

from predprey_dask._sweep import tasks

from .coordinator import CHEAP, cluster, process


def dask_setup(worker: object) -> None:
    for name in ("make_plan", "block_points", "solve_block"):
        setattr(tasks, name, lambda *arguments: None)
    tasks.commit_blocks = lambda plan, blocks: tasks.Result(2**16, 0.01)


def main(quick: bool) -> None:
    marks = [1] if quick else [5_000, 50_000, 100_000, 200_000, 300_000, 400_000, 500_000]
    with tempfile.TemporaryDirectory() as name:
        spec, store = Path(name, "cheap.toml"), Path(name, "map.zarr")
        spec.write_text(CHEAP + "b = [1, 2]\n")
        with cluster(Path(name), f"--preload={__name__}") as (scheduler, address):
            words = "run", spec, store, f"--size={2**18}", "--samples=1", f"--scheduler={address}"
            with process("predprey_dask", *words, stderr=subprocess.PIPE) as client:
                for line in client.stderr:
                    found = re.search(r"([\d,]+) tiles?,", line.decode())
                    if found and int(found[1].replace(",", "")) >= marks[0]:
                        ours, its = (each.memory_info().rss / 1e6 for each in (client, scheduler))
                        text = f"{found[1]} tiles: client {ours:.0f} MB, scheduler {its:.0f} MB"
                        print(text, flush=True)
                        if not (marks := marks[1:]):
                            return
    raise RuntimeError("the run ended early")
