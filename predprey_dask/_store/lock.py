"""One writer at a time, with nothing to clear by hand after a kill.

A folder is locked with flock, which ends with its process. Elsewhere the lock is a lease that its
holder keeps renewing. Either way `.lock` names the holder by a token, which workers check before
they write: that stops a dead run's stragglers, and shows up a worker that sees another disk.
"""

import errno
import json
import os
import socket
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from .._errors import StoreError
from .media import Folder, Medium

KEY = ".lock"
RENEW_EVERY = 2.0  # seconds
STALE_AFTER = 10.0


def holder(medium: Medium) -> dict[str, Any]:
    with suppress(ValueError):
        if isinstance(found := json.loads(medium.get(KEY) or b""), dict):
            return found
    return {}


def require_writable(medium: Medium) -> None:
    if medium.why_read_only:
        raise StoreError(
            f"{medium.address} is read-only: {medium.why_read_only}. To work on it, make a copy: "
            f"predprey copy {medium.address} mine.zarr"
        )


@contextmanager
def locked(medium: Medium) -> Iterator[str]:
    """Hold the store's lock, and give its token."""
    require_writable(medium)
    me = {"token": uuid.uuid4().hex, "host": socket.gethostname(), "pid": os.getpid()}
    handle = _flock(medium) if isinstance(medium, Folder) else None
    with _lease(medium, me) if handle is None else _held(medium, handle, me):
        yield str(me["token"])


def _busy(medium: Medium) -> StoreError:
    other = holder(medium)
    who = f" (process {other.get('pid')!s:.12} on {other.get('host')!r:.60})" if other else ""
    return StoreError(
        f"another run{who} is writing to {medium.address}. Wait for it, or stop it, and try again."
    )


def _flock(folder: Folder) -> int | None:
    """The locked file, or None where the file system has no locks."""
    try:
        import fcntl
    except ImportError:
        return None
    path = folder.path / KEY
    with folder.explained("write to"):
        while True:
            handle = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
            try:
                fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
                # The last holder may have removed the file just as we opened it.
                if os.path.samestat(os.fstat(handle), path.stat()):
                    return handle
            except OSError as error:
                if error.errno != errno.ENOENT:
                    os.close(handle)
                    if error.errno in (errno.EAGAIN, errno.EACCES):
                        raise _busy(folder) from None
                    return None
            os.close(handle)


@contextmanager
def _held(folder: Any, handle: int, me: dict[str, Any]) -> Iterator[None]:
    try:
        # Some cluster file systems keep flock to one node, so a holder elsewhere renews as well.
        if (other := holder(folder)) and other.get("host") != me["host"]:
            _wait_until_stale(folder, other)

        def write(note: bytes) -> None:
            with folder.explained("write to"):
                os.pwrite(handle, note.ljust(512), 0)
                os.fsync(handle)

        with _renewing(folder, me, write):
            yield
    finally:
        with suppress(OSError):
            if os.fstat(handle).st_size == 0:  # the disk was too full for the note
                (folder.path / KEY).unlink()
        os.close(handle)


@contextmanager
def _lease(medium: Medium, me: dict[str, Any]) -> Iterator[None]:
    if (other := holder(medium)) and not _has_died(other, me):
        _wait_until_stale(medium, other)
    with _renewing(medium, me, lambda note: medium.put({KEY: note})):
        time.sleep(0.3)  # of two that start together, the later write wins
        if holder(medium).get("token") != me["token"]:
            raise _busy(medium)
        yield


def _has_died(other: dict[str, Any], me: dict[str, Any]) -> bool:
    pid = other.get("pid")
    is_local = os.name == "posix" and other.get("host") == me["host"]
    if not (is_local and isinstance(pid, int) and 0 < pid < 2**31):
        return False
    try:
        os.kill(pid, 0)
    except OSError as error:
        return error.errno == errno.ESRCH
    return False


def _wait_until_stale(medium: Medium, other: dict[str, Any]) -> None:
    """Clocks differ between machines, so only a lease that stays unchanged counts as stale."""
    until = time.monotonic() + STALE_AFTER
    while time.monotonic() < until:
        time.sleep(0.25)
        if not (now := holder(medium)):
            return
        if now != other:
            raise _busy(medium)


@contextmanager
def _renewing(medium: Medium, me: dict[str, Any], write: Any) -> Iterator[None]:
    done = threading.Event()

    def renew() -> None:
        beat = 0
        while not done.wait(RENEW_EVERY):
            with suppress(StoreError):
                if holder(medium).get("token") != me["token"] or done.is_set():
                    return
                write(json.dumps(me | {"beat": (beat := beat + 1)}).encode())

    def release() -> None:
        renewer.join()
        with suppress(StoreError):
            if holder(medium).get("token") == me["token"]:
                medium.delete(KEY)

    write(json.dumps(me).encode())
    renewer = threading.Thread(target=renew, name="predprey-lock", daemon=True)
    renewer.start()
    try:
        yield
    finally:
        done.set()
        # An endpoint that is away must not hold up a Ctrl-C. The lease then runs out by itself.
        releaser = threading.Thread(target=release, daemon=True)
        releaser.start()
        releaser.join(None if isinstance(medium, Folder) else 2.0)
