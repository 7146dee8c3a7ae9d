"""A small map from command to store, with an empty cache of kernels and then with that cache."""

import compileall
import tempfile
from pathlib import Path

import numpy as np

from . import CHECKOUT
from .processes import timed_command
from .tables import Blocks, duration, table, times

_ROUNDS = 3


def measure(quick: bool) -> Blocks:
    compileall.compile_dir(CHECKOUT / "predprey_dask", quiet=1)  # as installing the package does
    rounds = []
    for _ in range(1 if quick else _ROUNDS):
        with tempfile.TemporaryDirectory() as folder:
            cache, pair = Path(folder, "cache"), []
            for store in ("first.zarr", "second.zarr"):
                words = ["run", "alternating", f"{folder}/{store}", "--size=256", "--samples=1"]
                pair.append(timed_command(words, cache))
            rounds.append(pair)
    rows = []
    by_clock = np.transpose(rounds)  # by clock, then by map, and then by round
    for clock, (firsts, seconds) in zip(("Waiting", "Processor"), by_clock, strict=True):
        if seconds.all():
            medians = duration(np.median(firsts)), duration(np.median(seconds))
            rows.append([f"{clock} time", *medians, times(np.median(firsts / seconds))])
    heads = ["Clock", "The first map", "The second map", "The first against the second"]
    return {"first_map": table(heads, rows)}
