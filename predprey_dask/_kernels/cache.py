"""Compile generated source once in a process, and keep the machine code on this node's disk."""

import hashlib
import os
import stat
import sys
import tempfile
import threading
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import ModuleType

import llvmlite.binding
import numba

_lock = threading.RLock()


def compiled(source: str) -> ModuleType:
    """The module that `source` defines. It is told by `CACHE` whether numba may cache."""
    name = "predprey_kernel_" + hashlib.sha256(_fingerprint() + source.encode()).hexdigest()[:24]
    with _lock:
        if name not in sys.modules:
            try:
                _load(name, source, _saved(name, source))
            except Exception:
                # A full disk or a damaged cache file costs a compilation and nothing more.
                if folder := _folder():
                    for stale in folder.glob(f"__pycache__/{name}.*"):
                        with suppress(OSError):
                            stale.unlink()
                _load(name, source, None)
        return sys.modules[name]


def _load(name: str, source: str, path: Path | None) -> None:
    module = sys.modules[name] = ModuleType(name)
    module.__dict__["CACHE"] = path is not None
    try:
        exec(compile(source, path or f"<{name}>", "exec"), module.__dict__)
    except BaseException:
        del sys.modules[name]
        raise


def _saved(name: str, source: str) -> Path | None:
    """numba caches only beside a real file, and only while that file stays untouched."""
    if (folder := _folder()) is None:
        return None
    path = folder / f"{name}.py"
    if not path.exists():
        with tempfile.NamedTemporaryFile("w", dir=folder) as draft, suppress(FileExistsError):
            draft.write(source)
            draft.flush()
            os.link(draft.name, path)
    return path


def _folder() -> Path | None:
    """A folder that only this user can write to, since numba runs what it finds there."""
    chosen = os.environ.get("PREDPREY_CACHE")
    if chosen == "off":
        return None
    user = os.getuid() if hasattr(os, "getuid") else 0
    folder = Path(chosen or Path(tempfile.gettempdir(), f"predprey-kernels-{user}"))
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        found = folder.stat() if chosen else folder.lstat()
    except OSError:
        return None
    shared = os.name == "posix" and found.st_mode & (stat.S_IWGRP | stat.S_IWOTH)
    return folder if found.st_uid == user and not shared else None


@cache
def _fingerprint() -> bytes:
    """All that machine code depends on besides its own source."""
    cpu = llvmlite.binding.get_host_cpu_name()
    digest = hashlib.sha256(f"{sys.version} {numba.__version__} {cpu}".encode())
    for path in sorted(Path(__file__).parent.glob("*.py")):
        digest.update(path.read_bytes())
    return digest.digest()
