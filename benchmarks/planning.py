"""The processor time of commands that only plan, on stores of very many boxes or tiles."""

import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import predprey_dask as pp
from predprey_dask._lattice.tiles import Box
from tests.synthetic import SAMPLES, scattered, write_store

# Each is timed with the opening of its store. No refinement has anything to do.
COMMANDS: dict[str, Callable[[pp.Atlas], object]] = {
    "refine": lambda atlas: atlas.refine(samples=SAMPLES, progress=False),
    "a dry run of it": lambda atlas: atlas.refine(samples=SAMPLES, dry_run=True),
    "info": lambda atlas: atlas.info(),
}


def _report(title: str, runs: list[list[Box]], commands: dict[str, Callable]) -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "map.zarr"
        write_store(path, runs)
        times = []
        for name, command in commands.items():
            began = time.process_time()
            command(pp.open(path))
            times.append(f"{name} {time.process_time() - began:.1f} s")
    print(f"{title}: {', '.join(times)}", flush=True)


def main(quick: bool) -> None:
    count = 20 if quick else 10_000
    in_one_sheet = scattered(level=8, side=256, count=count)
    _report(f"{count:,} boxes in one sheet", [in_one_sheet], COMMANDS)
    if quick:
        return
    in_many_sheets = scattered(level=12, side=4096, count=count)
    _report(f"{count:,} boxes in 256 sheets", [in_many_sheets], COMMANDS)
    parts = [in_one_sheet[start : start + 10] for start in range(0, count, 10)]
    _report(f"{count:,} boxes from {len(parts):,} runs", parts, COMMANDS)

    # These are the levels of a whole map of 65,536 pixels a side.
    pyramid = [Box(level, (range(2**level),) * 2) for level in (0, 1, 2, 3, 4, 5, 6, 8)]
    commands = {
        "resume": lambda atlas: atlas.compute(2**16, SAMPLES, progress=False),
        "info": COMMANDS["info"],
    }
    _report(f"{sum(box.size for box in pyramid):,} tiles", [pyramid], commands)
