"""The command that runs benchmarks, each in a process of its own, and saves what they find."""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from . import CHECKOUT, machine, page
from .tables import Blocks

ON_THE_PAGE = (
    "machine",
    "sweep",
    "depth",
    "first_map",
    "first_point",
    "solvers",
    "kinds",
    "chance",
    "viability",
    "sizes",
    "stiff",
    "records",
    "coordinator",
)
BY_NAME_ONLY = ("adaptive", "deep", "functions", "planning", "requests", "viewer")
# These do not time the kernel, so the width of the processor's vectors is of no account.
_WITHOUT_VECTORS = ("machine", "coordinator")
_FAILED = "The benchmark `{}` failed, so it has no figures."
_AGAIN_WITHOUT_AVX512 = (
    "Here is the same without AVX-512. That holds for our kernel and for the loops in numba and "
    "C++, while other libraries still use it."
)


def main(words: list[str]) -> int:
    """Run the command, and return its exit status, which is 1 if any benchmark has failed."""
    arguments = _parse(words)
    writes_page = not (arguments.quick or arguments.avx2)
    failed = []
    for name in arguments.names or ON_THE_PAGE:
        print(f"## {name}\n", flush=True)
        began = time.perf_counter()
        blocks = run_in_process(name, arguments.quick, arguments.avx2)
        if blocks is None:
            failed.append(name)
            blocks = dict.fromkeys(page.blocks_of(name), _FAILED.format(name))
        elif writes_page and _is_repeated_without_avx512(name):
            narrower = run_in_process(name, quick=False, avx2=True)
            if narrower is None:
                failed.append(f"{name} --avx2")
            blocks = _with_both_widths(name, blocks, narrower or {})
        if writes_page and name in ON_THE_PAGE:
            page.write(blocks)
        for text in blocks.values():
            print(text, end="\n\n")
        print(f"`{name}` took {time.perf_counter() - began:.0f} s.\n", flush=True)
    if failed:
        print(f"These failed, with the errors above: {', '.join(failed)}.", file=sys.stderr)
    return 1 if failed else 0


def run_in_process(name: str, quick: bool, avx2: bool) -> Blocks | None:
    """Return a benchmark's blocks, or None if it has failed or crashed."""
    # Further threads of BLAS would add their waiting to a baseline's processor time.
    environment = os.environ | {"PYTHONPATH": str(CHECKOUT), "OPENBLAS_NUM_THREADS": "1"}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)
    if avx2:
        environment |= {"NUMBA_CPU_NAME": machine.AVX2_PROCESSOR, "NUMBA_CPU_FEATURES": ""}
    with tempfile.TemporaryDirectory() as folder:
        result = Path(folder, "blocks.json")
        size = "quick" if quick else "full"
        command = [sys.executable, "-m", "benchmarks.one", name, size, str(result)]
        if subprocess.run(command, cwd=CHECKOUT, env=environment).returncode != 0:
            return None
        return json.loads(result.read_text())


def _is_repeated_without_avx512(name: str) -> bool:
    return name in ON_THE_PAGE and name not in _WITHOUT_VECTORS and machine.has("avx512f")


def _with_both_widths(name: str, blocks: Blocks, narrower: Blocks) -> Blocks:
    """Follow each table with its like without AVX-512. A headline stays as it is."""
    joined = dict(blocks)
    for key, text in blocks.items():
        if not key.endswith("/headline"):
            second = narrower.get(key, _FAILED.format(f"{name} --avx2"))
            joined[key] = "\n\n".join([text, _AGAIN_WITHOUT_AVX512, second])
    return joined


def _parse(words: list[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks",
        description="Measure speed, and write the tables of docs/performance.md.",
    )
    parser.add_argument(
        "names",
        nargs="*",
        metavar="NAME",
        help=f"By default, all those of the page: {', '.join(ON_THE_PAGE)}. These only print, and "
        f"run only when named: {', '.join(BY_NAME_ONLY)}.",
    )
    parser.add_argument(
        "--quick",
        action="store_true",
        help="Take one turn and leave out the slowest jobs, to see that all runs. Write no page.",
    )
    parser.add_argument(
        "--avx2",
        action="store_true",
        help="Compile as for a processor without AVX-512. Write no page.",
    )
    arguments = parser.parse_args(words)
    known = (*ON_THE_PAGE, *BY_NAME_ONLY)
    for name in arguments.names:
        if name not in known:
            parser.error(f"there is no benchmark {name!r}. Choose from {', '.join(known)}.")
    if arguments.avx2 and not machine.has("avx2"):
        parser.error("this processor has no AVX2. Leave out --avx2.")
    return arguments
