"""One run at a time, with nothing to clear by hand after a kill.

A folder is locked with flock, which ends with its process. Elsewhere the lock is a lease that its
holder keeps renewing. The lock only keeps runs from wasting each other's work: the turn that it
hands out is what keeps a run that has lost it from doing harm.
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

from ..._errors import StoreError
from ..media.buckets import Bucket, Conditions, ConflictError
from ..media.folder import Folder, Medium
from .lease import DRAFTS, LOCK, Lease, parse_holder, remove_drafts

RENEW_EVERY = 2.0  # seconds
STALE_AFTER = 10.0
_NOTE_BYTES = 512


def require_writable(medium: Medium) -> None:
    if medium.why_read_only:
        raise StoreError(
            f"{medium.address} is read-only: {medium.why_read_only}. To work on it, make a copy: "
            f"predprey copy {medium.address} mine.zarr"
        )


@contextmanager
def locked(medium: Medium) -> Iterator[Lease]:
    require_writable(medium)
    me = {"token": uuid.uuid4().hex, "host": socket.gethostname(), "pid": os.getpid()}
    conditions = medium.conditions if isinstance(medium, Bucket) else Conditions()
    lease = Lease(medium, str(me["token"]), conditions)
    handle = _flock(medium) if isinstance(medium, Folder) else None
    if isinstance(medium, Folder) and handle is not None:
        note: _Note = _LockedFile(medium, handle)
    else:
        note = _ConditionalNote(medium) if conditions.puts else _Note(medium)
    try:
        note.take(me)
        with _renewing(note, me), _drafting(lease, note):
            yield lease
    finally:
        note.close()


class _Note:
    """The file that names the lock's holder, where nothing better than reading it back is had."""

    def __init__(self, medium: Medium) -> None:
        self.medium = medium

    def read(self) -> dict[str, Any]:
        return parse_holder(self.medium.get(LOCK))

    def write(self, holder: dict[str, Any]) -> None:
        self.medium.put(LOCK, json.dumps(holder).encode())

    def remove(self) -> None:
        self.medium.delete(LOCK)

    def close(self) -> None:
        pass

    def take(self, me: dict[str, Any]) -> None:
        if (other := self.read()) and not _has_died(other, me):
            self._wait_until_stale(other)
        self.write(me)
        self._settle()
        if (holder := self.read()).get("token") != me["token"]:
            raise _busy(self.medium, holder)

    def _settle(self) -> None:
        time.sleep(0.3)  # of two that start together, the later write wins

    def _wait_until_stale(self, other: dict[str, Any]) -> None:
        """Clocks differ between machines, so only a lease that stays unchanged counts as stale."""
        until = time.monotonic() + STALE_AFTER
        while time.monotonic() < until:
            time.sleep(0.25)
            if not (now := self.read()):
                return
            if now != other:
                raise _busy(self.medium, now)


class _ConditionalNote(_Note):
    """Each write replaces only the note that was last read."""

    medium: Bucket

    def read(self) -> dict[str, Any]:
        note, self._version = self.medium.get_versioned(LOCK)
        return parse_holder(note)

    def write(self, holder: dict[str, Any]) -> None:
        with suppress(ConflictError):  # the next read tells who won
            self.medium.put_if(LOCK, json.dumps(holder).encode(), self._version)

    def remove(self) -> None:
        if self._version and self.medium.conditions.deletes:
            self.medium.delete_if(LOCK, self._version)
        else:
            super().remove()

    def _settle(self) -> None:
        pass


class _LockedFile(_Note):
    """On an SMB mount a locked file can be read only through the descriptor that locks it."""

    medium: Folder

    def __init__(self, folder: Folder, handle: int) -> None:
        self.medium, self._handle = folder, handle

    def read(self) -> dict[str, Any]:
        with suppress(OSError):
            if os.path.samestat(os.fstat(self._handle), (self.medium.path / LOCK).stat()):
                return parse_holder(os.pread(self._handle, _NOTE_BYTES, 0))
        return {}

    def write(self, holder: dict[str, Any]) -> None:
        with self.medium.explained("write to"):
            os.pwrite(self._handle, json.dumps(holder).encode().ljust(_NOTE_BYTES), 0)
            os.fsync(self._handle)

    def take(self, me: dict[str, Any]) -> None:
        # Some cluster file systems keep flock to one node, so a holder elsewhere renews as well.
        if (other := self.read()) and other.get("host") != me["host"]:
            self._wait_until_stale(other)
        self.write(me)

    def close(self) -> None:
        with suppress(OSError):
            if os.fstat(self._handle).st_size == 0:  # the disk was too full for the note
                (self.medium.path / LOCK).unlink()
        os.close(self._handle)


def _busy(medium: Medium, other: dict[str, Any]) -> StoreError:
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
    path = folder.path / LOCK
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
                    other = _LockedFile(folder, handle).read()
                    os.close(handle)
                    if error.errno in (errno.EAGAIN, errno.EACCES):
                        raise _busy(folder, other) from None
                    return None
            os.close(handle)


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


@contextmanager
def _drafting(lease: Lease, note: _Note) -> Iterator[None]:
    """In a folder, end every earlier turn by removing its drafts, and this one afterwards."""
    if not isinstance(folder := lease.medium, Folder):
        yield
        return
    own = folder.path / DRAFTS / lease.token
    try:
        with folder.explained("write to"):
            while not own.is_dir():
                own.parent.mkdir(exist_ok=True)
                with suppress(FileNotFoundError):  # a run that is ending has removed the parent
                    own.mkdir()
            # Listed before the check, so that a run that has slept here spares its successor.
            earlier = set(os.listdir(own.parent)) - {own.name}
            if (holder := note.read()).get("token") != lease.token:
                raise _busy(folder, holder)
            for name in earlier:
                remove_drafts(own.parent / name)
        yield
    finally:
        with suppress(OSError):
            remove_drafts(own)
            own.parent.rmdir()


@contextmanager
def _renewing(note: _Note, me: dict[str, Any]) -> Iterator[None]:
    done = threading.Event()

    def renew() -> None:
        beat = 0
        while not done.wait(RENEW_EVERY):
            with suppress(StoreError):
                if note.read().get("token") != me["token"] or done.is_set():
                    return
                note.write(me | {"beat": (beat := beat + 1)})

    def release() -> None:
        renewer.join()
        with suppress(StoreError):
            if note.read().get("token") == me["token"]:
                note.remove()

    renewer = threading.Thread(target=renew, name="predprey-lock", daemon=True)
    renewer.start()
    try:
        yield
    finally:
        done.set()
        # An endpoint that is away must not hold up a Ctrl-C. The lease then runs out by itself.
        releaser = threading.Thread(target=release, daemon=True)
        releaser.start()
        releaser.join(2.0 if note.medium.is_remote else None)
