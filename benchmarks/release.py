"""This checkout against the first release, in turns in one run: the same bits, and the speed."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np

RELEASE = "5396284"
CHECKOUT = Path(__file__).parent.parent
FORCED = {
    "parameters": {"b": 0.3, "eps": 0.3, "t_max": 50},
    "define": {"f": "4 * pi * x / (b * (1 + eps * sin(2 * pi * t)) + x)"},
    "equations": {"x": "2 * pi * x * (1 - x) - f * y", "y": "f * y - 2 * pi * y"},
    "initial": {"x": 0.3, "y": 0.2},
}
# A model, its climate, its axes, and its share of the points.
JOBS = {
    "the main map": ("variable-territory", "alternating", {"T1": (0, 50), "T2": (0, 50)}, 1),
    "a seasonal sine": (FORCED, None, {"b": (0.1, 0.6), "eps": (0, 1)}, 1 / 32),
    "spider-fly": ("spider-fly", None, {"T_start": (280, 295), "warming": (0, 0.3)}, 1),
    "a delay": ("variable-territory-delay", "symmetric", {"tau": (0, 0.02), "T": (0, 15)}, 1 / 128),
    "age-structured": ("age-structured", None, {"p_gg": (0, 1), "p_gb": (0, 1)}, 1 / 4),
}
# It runs in both versions, so it uses public names alone. A chunk is solved on one thread.
_TIMER = """
import hashlib, json, sys, time
import dask.array as da, numpy as np, predprey_dask as pp
for line in sys.stdin:
    model, climate, axes, count = json.loads(line)
    random = np.random.default_rng(0)
    columns = {k: da.from_array(random.uniform(*ends, count), -1) for k, ends in axes.items()}
    lazy = pp.Scenario(model, climate).evaluate(columns)
    lazy.isel(dim_0=slice(0, 1)).compute(scheduler="sync")
    began = time.process_time()
    found = lazy.compute(scheduler="sync")
    seconds = time.process_time() - began
    bits = hashlib.sha256(b"".join(x.values.tobytes() for x in found.values())).hexdigest()
    print(json.dumps([seconds, bits]), flush=True)
"""
# This too runs in both, with each one's own benchmarks.job.
_RACER = """
import sys
from benchmarks import job
job.use_one_core()
points = job.spells(int(sys.argv[1]))
exact = job.ours(1e-14, "dop853")(points)
for line in sys.stdin:
    run = job.ours(float(line.split()[1]), line.split()[0])
    times = run(points)
    solved = times == times  # at a loose tolerance dop853 fails at a point or two
    print(job.error(times[solved], exact[solved]), job.fastest(lambda: run(points), 1), flush=True)
"""


@contextmanager
def released(commit: str = RELEASE) -> Iterator[Path]:
    """A folder with the released source, from this checkout's history."""
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", commit], cwd=CHECKOUT)
        subprocess.run(["tar", "-x"], input=archive, cwd=folder, check=True)
        yield Path(folder)


def _timer(source: Path, *program: str) -> subprocess.Popen[str]:
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "bufsize": 1}
    env = os.environ | {"PYTHONPATH": str(source)}
    return subprocess.Popen([sys.executable, "-c", *program], cwd=source, env=env, **pipes)


def _first_maps(sources: list[Path]) -> None:
    """From command to store, with an empty cache and then with that one."""
    times = []
    for source in sources:
        with tempfile.TemporaryDirectory() as folder:
            env = os.environ | {"PYTHONPATH": str(source), "PREDPREY_CACHE": f"{folder}/cache"}
            subprocess.run(
                [sys.executable, "-m", "compileall", "-q", source / "predprey_dask"], check=True
            )
            for run in range(4):
                words = "run", "alternating", f"{run}.zarr", "--size=256", "--samples=1"
                began = time.perf_counter()
                command = [sys.executable, "-m", "predprey_dask", *words]
                subprocess.run(command, cwd=folder, env=env, check=True, capture_output=True)
                times.append(time.perf_counter() - began)
    for name, old, new in (
        ("first", times[0], times[4]),
        ("warm", min(times[1:4]), min(times[5:])),
    ):
        print(f"a {name} small map: {new:.1f} s, {new / old:.2f} of the release's {old:.1f} s")


def _at_equal_error(sources: list[Path], quick: bool) -> None:
    """Each method at eight tolerances in turns, read off at the error of the release's default."""
    count, tolerances = ("64", [1e-6, 1e-7]) if quick else ("8192", np.logspace(-4.9, -7, 8))
    with _timer(sources[0], _RACER, count) as old, _timer(sources[1], _RACER, count) as new:
        entrants = {
            "the release's rkf45": old,
            "the release's dop853": old,
            **dict.fromkeys(["rkf45", "dop853", "dop87"], new),
        }
        found: dict[str, list[list[str]]] = {name: [] for name in entrants}
        for rtol in list(tolerances) * (1 if quick else 8):
            for name, racer in entrants.items():
                print(name.split()[-1], rtol / 10 if "rkf45" in name else rtol, file=racer.stdin)
                found[name].append(racer.stdout.readline().split())
        print("rkf45 1e-7", file=old.stdin)
        error = float(old.stdout.readline().split()[0])
    rates = {}
    for name, rows in found.items():
        best = np.log(np.array(rows, float).reshape(-1, len(tolerances), 2).min(axis=0))
        rates[name] = int(count) / np.exp(np.polyval(np.polyfit(*best.T, 1), np.log(error)))
    print(f"At an error of {error:.1e} yr, and against the release's rkf45 and its dop853:")
    for name, rate in rates.items():
        ratios = (f"{rate / each:.2f} x" for each in list(rates.values())[:2])
        print(f"  {name}: {rate:,.0f} /s", *ratios, sep=", ")


def main(quick: bool) -> None:
    with ExitStack() as stack:
        other = CHECKOUT if quick else stack.enter_context(released())
        if not quick:
            _first_maps([other, CHECKOUT])
        _at_equal_error([other, CHECKOUT], quick)
        timers = [stack.enter_context(_timer(source, _TIMER)) for source in (other, CHECKOUT)]
        for name, (*job, share) in list(JOBS.items())[: 1 if quick else None]:
            seconds, bits = [[], []], set()
            for index in [0, 1] * (1 if quick else 7):
                print(
                    json.dumps([*job, 64 if quick else int(2**16 * share)]),
                    file=timers[index].stdin,
                )
                taken, digest = json.loads(timers[index].stdout.readline())
                seconds[index].append(taken)
                bits.add(digest)
            same = "the same bits" if len(bits) == 1 else "other bits"
            print(f"{name}: {min(seconds[1]) / min(seconds[0]):.2f} of the release's time, {same}")
