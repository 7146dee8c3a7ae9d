"""Compile generated source once in a process, and keep the machine code in the user's cache.

A kernel's folder is named after all that its code depends on, the processor included. So nodes
that share a home folder never load each other's code, and those that write the same file write
the same machine code. A file that is missing or damaged costs a compilation and nothing more.
"""

import hashlib
import inspect
import logging
import os
import shutil
import stat
import sys
import tempfile
import threading
from collections.abc import Mapping
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

import llvmlite
import numba
import platformdirs
from llvmlite import binding

from ..._spec import notices
from ..._spec.climate import kinds as climates
from ..._spec.collector import collector_paused
from ..._spec.outputs import kinds as outputs
from . import clock, jit
from .blocks import Block
from .mode import IS_CHECKED

KERNELS = __name__.rsplit(".", 2)[0]
MAX_BYTES = 2**28  # of the cache: room for several hundred models
_PRUNINGS_PER_FILLING = 16  # how often a process prunes while it writes MAX_BYTES
_PREFIX = "predprey_kernel_"
_NAME_DIGITS = 24  # of a hash, which makes a clash of two kernels' names unthinkable
_FIXED_TIME = 1e9  # that every source file is given as its last change
_lock = threading.RLock()
_bytes_until_pruning = 0


class PartSource(NamedTuple):
    """Python source that defines a compiled part, and the part's name in it.

    The source passes its global CACHE to the decorator `jit.part`.
    """

    text: str
    name: str = "compiled"


def part_source(block_class: type[Block], function: str, imports: Mapping[str, str]) -> PartSource:
    """Return the source of a part that only calls a kernel function of a block and an integer.

    `function` is an expression for that function, and `imports` gives its names by their module.
    """
    lines = [
        f"from {jit.__name__} import part",
        f"from {block_class.__module__} import {block_class.__name__}",
        *(f"from {module} import {names}" for module, names in imports.items()),
        f"function = {function}",
        f"@part({block_class.__name__}, CACHE)",
        "def compiled(block, argument):",
        "    return function(block, argument)",
    ]
    return PartSource("\n".join(lines) + "\n")


def address_of(source: PartSource) -> int:
    """Return the address of a part's machine code. It is loaded from the cache, or compiled.

    Each source becomes a module that is named by a hash of its text and of all else that its code
    depends on. So `sys.modules` shows whether this process has it already.
    """
    digest = hashlib.sha256(_fingerprint() + source.text.encode()).hexdigest()
    module_name = _PREFIX + digest[:_NAME_DIGITS]
    with _lock:
        if module_name not in sys.modules:
            _load_in_any_way(module_name, source.text)
        compiled: jit.CompiledPart = getattr(sys.modules[module_name], source.name)
        return compiled.address


def _load_in_any_way(module_name: str, text: str) -> None:
    """Try the cache, then the trimmed compiler without the cache, and then the stock compiler.

    The trimmed compiler is that of `pipeline`, and the stock one is numba's own. A cached kernel
    that fails to load is deleted, since it may be damaged. Checked mode compiles nothing, so it
    needs no cache.
    """
    if IS_CHECKED:
        _execute(module_name, text, None)
        return
    root = _cache_folder()
    if root:
        try:
            return _load(module_name, text, root / module_name)
        except Exception:
            shutil.rmtree(root / module_name, ignore_errors=True)
    try:
        _load(module_name, text, None)
    except Exception:
        if not jit.use_stock_compiler():
            raise
        logging.getLogger(__name__).info("Turning to numba's stock compiler.", exc_info=True)
        _load_in_any_way(module_name, text)


def _load(module_name: str, text: str, folder: Path | None) -> None:
    """Run a source as a module. With a `folder`, numba finds its machine code there or saves it.

    With None, it is compiled in memory and not kept. A folder with a `__pycache__` has been
    compiled before, so loading from it is not timed as compiling.
    """
    if folder and (folder / "__pycache__").is_dir():
        with suppress(OSError):
            os.utime(folder)  # marks it as used, for `_prune`
        _execute(module_name, text, folder / "kernel.py")
        return
    # numba makes millions of objects, and collecting them takes a fifth of the time.
    with collector_paused(), clock.running():
        _execute(module_name, text, _saved(text, folder) if folder else None)
    if folder:
        _prune_if_due(folder)


def _execute(module_name: str, text: str, path: Path | None) -> None:
    """Run a source as a new module, and leave no half-made module behind if that fails.

    `path` is the file that holds the source, or None if there is none. The source reads `CACHE` to
    learn whether numba may cache it, which needs a file.
    """
    module = sys.modules[module_name] = ModuleType(module_name)
    vars(module)["CACHE"] = path is not None
    try:
        exec(compile(text, path or f"<{module_name}>", "exec"), vars(module))
    except BaseException:
        del sys.modules[module_name]
        raise


def _saved(text: str, folder: Path) -> Path:
    """Write a source to its folder, and return the file.

    numba caches only beside a real file, and only while that keeps its size and its time.
    """
    folder.mkdir(exist_ok=True)
    with tempfile.NamedTemporaryFile("w", encoding="utf-8", dir=folder, delete=False) as draft:
        draft.write(text)
    os.utime(draft.name, (_FIXED_TIME, _FIXED_TIME))
    return Path(draft.name).replace(folder / "kernel.py")


def _prune_if_due(folder: Path) -> None:
    """Prune the cache after a process's first compilation, and then whenever it has added much.

    `folder` is that of the kernel which was just compiled. Pruning lists every file of the cache,
    which is too slow to do for each kernel.
    """
    global _bytes_until_pruning
    with suppress(OSError):  # another process may be deleting it
        _bytes_until_pruning -= _size_of(folder)
    if _bytes_until_pruning <= 0:
        _prune(folder.parent)
        _bytes_until_pruning = MAX_BYTES // _PRUNINGS_PER_FILLING


def _size_of(folder: Path) -> int:
    """Return the number of bytes that numba has saved in a kernel's folder."""
    return sum(file.stat().st_size for file in folder.glob("__pycache__/*"))


def _prune(root: Path) -> None:
    """Delete the kernels that were used least recently, until the rest fit in MAX_BYTES.

    Room is left for what this process may add before it prunes again.
    """
    kernels = []
    for folder in root.glob(f"{_PREFIX}*/"):
        with suppress(OSError):  # another process may be deleting it
            kernels.append((folder.stat().st_mtime, _size_of(folder), folder))
    total = MAX_BYTES // _PRUNINGS_PER_FILLING
    for _, size, folder in sorted(kernels, reverse=True):
        total += size
        if total > MAX_BYTES:
            shutil.rmtree(folder, ignore_errors=True)


def _cache_folder() -> Path | None:
    """Return the folder for compiled kernels, or None if it is turned off or none is safe.

    PREDPREY_CACHE names the folder, or is "off". Without it, the user's cache folder is tried, and
    then one among the temporary files.
    """
    chosen = os.environ.get("PREDPREY_CACHE")
    if chosen:
        return None if chosen == "off" else _if_private(Path(chosen))
    usual = _if_private(platformdirs.user_cache_path("predprey-dask", appauthor=False))
    if usual:
        return usual
    temporary = Path(tempfile.gettempdir(), f"predprey-kernels-{_user()}")  # for a read-only home
    return None if temporary.is_symlink() else _if_private(temporary)


def _if_private(folder: Path) -> Path | None:
    """Make the folder, and return it if only this user can write to it, or else None.

    It must be private because numba runs whatever code it finds there.
    """
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        found = folder.stat()
    except OSError:
        return None
    others_can_write = os.name == "posix" and found.st_mode & (stat.S_IWGRP | stat.S_IWOTH)
    is_private = found.st_uid == _user() and not others_can_write
    return folder if is_private and os.access(folder, os.W_OK) else None


def _user() -> int:
    """Return this user's id, or 0 on Windows, which gives 0 as the owner of every file."""
    return os.getuid() if hasattr(os, "getuid") else 0


@cache
def _fingerprint() -> bytes:
    """Return a hash of all that machine code depends on besides its own source."""
    versions = sys.version, numba.__version__, llvmlite.__version__
    digest = hashlib.sha256(repr((_processor(), versions)).encode())
    kernel_files = sorted(Path(__file__).parents[1].rglob("*.py"))
    # The kernel takes constants and the order of its rows from these three modules too.
    spec_files = [Path(inspect.getfile(module)) for module in (climates, notices, outputs)]
    for path in kernel_files + spec_files:
        digest.update(path.read_bytes())
    return digest.digest()


def _processor() -> tuple[str | None, ...]:
    """Describe this machine's processor, and the settings that make numba compile for another."""
    try:
        features = binding.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot tell them on every system
        features = None
    overrides = ("NUMBA_CPU_NAME", "NUMBA_CPU_FEATURES", "NUMBA_ENABLE_AVX")
    host = binding.get_process_triple(), binding.get_host_cpu_name(), features
    return *host, *map(os.environ.get, overrides)
