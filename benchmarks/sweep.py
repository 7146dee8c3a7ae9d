"""Whole runs of the main map on all cores, from the command to the finished store."""

import tempfile

import predprey_dask as pp

from .processes import timed_command
from .tables import Blocks, duration, rounded, table

_SIZES, _SAMPLES = (256, 1024), 4


def _run(size: int, samples: int) -> tuple[int, float]:
    """Return the number of trajectories in a map, and the seconds that its user waits."""
    with tempfile.TemporaryDirectory() as folder:
        store = f"{folder}/map.zarr"
        seconds = timed_command(["run", "fig4a", store, f"--size={size}", f"--samples={samples}"])
        return pp.open(store).info()["trajectories"], seconds.wall


def measure(quick: bool) -> Blocks:
    _run(256, 1)  # This compiles the kernel, unless it is in the cache.
    rows = []
    for size in _SIZES[:1] if quick else _SIZES:
        trajectories, seconds = _run(size, _SAMPLES)
        pixels, rate = f"{size:,} x {size:,}", rounded(trajectories / seconds)
        rows.append([pixels, str(_SAMPLES), f"{trajectories:,}", duration(seconds), rate])
    heads = ["Pixels", "Samples per pixel", "Trajectories", "Time", "Trajectories a second"]
    headline = (
        f"A map of a predator and its prey with {pixels} pixels, which is "
        f"{rounded(trajectories / 1e6)} million trajectories, takes {duration(seconds)} from the "
        "command to the finished store."
    )
    return {"sweep": table(heads, rows, ["dask", "zarr"]), "sweep/headline": headline}
