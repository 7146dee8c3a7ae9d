"""python -m benchmarks NAME... [--quick] [--release] [--avx2]"""

import argparse
import gc
import os
import subprocess
import sys
from importlib import import_module

from .release import RELEASE, released

NAMES = (
    *("solvers", "kernel", "kinds", "functions", "chance", "viability", "sweep", "adaptive"),
    *("records", "first_map", "sizes", "deep", "stiff"),
    *("viewer", "coordinator", "requests", "points", "planning", "release"),
)

parser = argparse.ArgumentParser(prog="python -m benchmarks")
parser.add_argument("names", nargs="+", choices=NAMES)
parser.add_argument("--quick", action="store_true", help="a tiny size, to see that it still runs")
parser.add_argument("--release", action="store_true", help="run the first release's own one first")
parser.add_argument("--avx2", action="store_true", help="compile as for a CPU without AVX-512")
arguments = parser.parse_args()
if arguments.avx2:
    os.environ |= {"NUMBA_CPU_NAME": "x86-64-v3", "NUMBA_CPU_FEATURES": ""}
gc.set_threshold(50_000)  # as the command does
cores = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else None
for name in arguments.names:
    if arguments.release:
        with released() as source:
            print(f"The release, {RELEASE}:", flush=True)
            command = [sys.executable, "-m", "benchmarks", name, *["--quick"] * arguments.quick]
            env = os.environ | {"PYTHONPATH": str(source)}
            subprocess.run(command, cwd=source, env=env, check=True)
        print("This checkout:", flush=True)
    import_module(f"benchmarks.{name}").main(arguments.quick)
    if cores:
        os.sched_setaffinity(0, cores)  # some keep to one
