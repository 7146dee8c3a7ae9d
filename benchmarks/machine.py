"""The processor and the versions with which figures are measured."""

import os
import platform
import re
from collections.abc import Iterable
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

from llvmlite import binding

import predprey_dask

AVX2_PROCESSOR = "x86-64-v3"  # This is the compilers' name for any with AVX2 and no AVX-512.


def has(feature: str) -> bool:
    """Return whether the processor has a feature, which is named as LLVM names it."""
    try:
        return bool(binding.get_host_cpu_features().get(feature))
    except RuntimeError:  # LLVM cannot tell them on every system.
        return False


def is_held_to_avx2() -> bool:
    return os.environ.get("NUMBA_CPU_NAME") == AVX2_PROCESSOR


def processor() -> str:
    """Return the processor's name and its design, and say whether AVX-512 is in use."""
    name, details = platform.processor() or platform.machine(), Path("/proc/cpuinfo")
    if details.exists() and (found := re.search(r"model name\s*: (.+)", details.read_text())):
        name = found[1].strip()
    design = binding.get_host_cpu_name().replace("znver", "Zen ")
    vectors = "with" if has("avx512f") and not is_held_to_avx2() else "without"
    return f"{name} ({design}) {vectors} AVX-512"


def versions(packages: Iterable[str] = ()) -> str:
    """Return our version, Python's, numba's, and those of such `packages` as are installed."""
    found = [f"predprey-dask {predprey_dask.__version__}", f"Python {platform.python_version()}"]
    for package in ("numba", *packages):
        try:
            found.append(f"{package} {version(package)}")
        except PackageNotFoundError:
            continue
    return ", ".join(found)


def measure(quick: bool) -> dict[str, str]:
    text = f"The machine is {processor()}. It has {os.cpu_count()} cores, and runs "
    text += f"{platform.system()} with {versions(['numpy', 'dask', 'zarr'])}. "
    if has("avx512f"):
        text += "Each table of the kernel's speed is followed by its like without AVX-512."
    else:
        text += "**Since this processor lacks AVX-512, the page has no figure with it.**"
    return {
        "machine": text,
        "machine/headline": f"These figures are from {os.cpu_count()} cores of {processor()}.",
    }
