"""One run at a time, with nothing to clear by hand after a kill.

A folder is locked with flock, which ends with its process. Elsewhere the holder keeps renewing the
lock file, and one that stays unchanged is stale. The lock only keeps runs from wasting each
other's work. The lease that it hands out is what keeps a run that has lost it from doing harm.

A holder is what the lock file says of a run: its host, its process, and a token that no other run
has. It is empty if there is none. A write to S3 is conditional if the host refuses it once the file
has another version. In a folder, each lease has a drafts folder, through which all its writes are
renamed, so that to remove that folder ends the lease.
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
from pathlib import Path

import psutil

from ..._errors import StoreError
from ..._system.shells import quoted
from ..media.buckets import Bucket, Conditions, ConflictError
from ..media.folder import Folder, Medium, make_shared_folder
from .lease import DRAFTS, LOCK, Holder, Lease, parse_holder, remove_drafts

# All times are in seconds. A longer STALE_AFTER lets a holder miss more renewals, but makes the
# next run wait longer after a kill.
RENEW_EVERY = 2.0
STALE_AFTER = 10.0
_POLL_EVERY = 0.25  # how often another run's lock file is read, to see whether it is renewed
_COMPETING_WRITE_WAIT = 0.3  # the time allowed for the write of a run that started with this one
_REMOTE_RELEASE_WAIT = 2.0  # the longest that a run which is ending waits for a remote host
# A file under flock is rewritten in place, and is padded to this size to cover what it held.
_LOCK_FILE_BYTES = 512
_FOLDER_ATTEMPTS = 10  # Only so many runs could end in the time that it takes to make a folder.
_PID_LIMIT = 2**31  # A process's id is a signed 32-bit number.


def require_writable(medium: Medium) -> None:
    """Raise if a store cannot be written, and say how to get a copy that can."""
    if medium.why_read_only:
        raise StoreError(
            f"{medium.address} is read-only: {medium.why_read_only}. To work on it, make a copy: "
            f"predprey copy {quoted(medium.address)} mine.zarr"
        )


@contextmanager
def locked(medium: Medium) -> Iterator[Lease]:
    """Hold a store's lock, and yield the lease. Raise StoreError if another run holds it.

    While the caller works, a thread renews the lock file. On leaving, the lease ends and the lock
    is released.
    """
    require_writable(medium)
    token = uuid.uuid4().hex
    this_run: Holder = {"token": token, "host": socket.gethostname(), "pid": os.getpid()}
    # These say whether writes and deletions can be conditional. By default neither can.
    conditions = medium.conditions if isinstance(medium, Bucket) else Conditions()
    lease = Lease(medium, token, conditions)
    lock_file = _open_lock_file(medium, conditions)
    try:
        lock_file.acquire(this_run)
        with _renewing(lock_file, this_run), _lease_folder(lease, lock_file):
            yield lease
    finally:
        lock_file.close()


def _open_lock_file(medium: Medium, conditions: Conditions) -> "_LockFile":
    """Return the strongest kind of lock file that the medium allows.

    That is flock in a folder whose file system has it, and conditional writes on an S3 host that
    honours them. The flock is taken here, which raises StoreError if another process has it.
    """
    if isinstance(medium, Folder):
        descriptor = _flock(medium)
        if descriptor is not None:
            return _FlockedFile(medium, descriptor)
    if conditions.puts:
        return _ConditionalLockFile(medium)
    return _LockFile(medium)


class _LockFile:
    """The file that names the lock's holder.

    This base class serves a medium with neither flock nor conditional writes. There a run can
    only write its name and read it back.
    """

    def __init__(self, medium: Medium) -> None:
        self.medium = medium

    def read(self) -> Holder:
        """Return the holder that the file names. It is empty if the file is missing or damaged."""
        return parse_holder(self.medium.get(LOCK))

    def write(self, holder: Holder) -> None:
        """Make the file name this holder, whoever it named before."""
        self.medium.put(LOCK, json.dumps(holder).encode())

    def remove(self) -> None:
        """Delete the file, which releases the lock. The caller checks first that it holds it."""
        self.medium.delete(LOCK)

    def close(self) -> None:
        """Free whatever this process keeps open for the lock. Only a file under flock has any."""

    def acquire(self, this_run: Holder) -> None:
        """Make this run the holder, or raise StoreError if another is at work.

        A lock left by an earlier run is taken once that run is known to be dead, or has stopped
        renewing it. This run then writes its name, and reads it back to see whether it has won.
        """
        other = self.read()
        if other and not _is_known_dead(other, this_run):
            self._wait_until_stale(other)
        self.write(this_run)
        self._wait_for_competing_writes()
        holder = self.read()
        if holder.get("token") != this_run["token"]:
            raise _busy_error(self.medium, holder)

    def _wait_for_competing_writes(self) -> None:
        """Pause, so that two runs that start together both see the later write, which wins."""
        time.sleep(_COMPETING_WRITE_WAIT)

    def _wait_until_stale(self, other: Holder) -> None:
        """Return once another run's lock is released or stale. Raise StoreError if it is renewed.

        Clocks differ between machines, so only a file that stays unchanged counts as stale.
        """
        deadline = time.monotonic() + STALE_AFTER
        while time.monotonic() < deadline:
            time.sleep(_POLL_EVERY)
            holder = self.read()
            if not holder:
                return
            if holder != other:
                raise _busy_error(self.medium, holder)


class _ConditionalLockFile(_LockFile):
    """A lock file on S3, where each write replaces only the version that was last read."""

    medium: Bucket

    def read(self) -> Holder:
        """Return the holder, and note the file's version for the next `write` or `remove`."""
        content, self._version = self.medium.get_versioned(LOCK)
        return parse_holder(content)

    def write(self, holder: Holder) -> None:
        """Name this holder, unless another run has changed the file since the last `read`."""
        with suppress(ConflictError):  # The next read tells who won.
            self.medium.put_if(LOCK, json.dumps(holder).encode(), self._version)

    def remove(self) -> None:
        """Delete the file, on condition of the version last read if the host allows that."""
        if self._version and self.medium.conditions.deletes:
            self.medium.delete_if(LOCK, self._version)
        else:
            super().remove()

    def _wait_for_competing_writes(self) -> None:
        """Do not pause, since the host accepts only one of two competing writes."""


class _FlockedFile(_LockFile):
    """A lock file in a folder, which is read and written through the descriptor that locks it.

    On an SMB mount a locked file can be read in no other way.
    """

    medium: Folder

    def __init__(self, folder: Folder, descriptor: int) -> None:
        """`descriptor` is the open lock file in `folder`, and stays open until `close`."""
        self.medium = folder
        self._descriptor = descriptor

    def read(self) -> Holder:
        """Return the holder. There is none if the open file has been deleted or replaced."""
        with suppress(OSError):
            if os.path.samestat(os.fstat(self._descriptor), (self.medium.path / LOCK).stat()):
                return parse_holder(os.pread(self._descriptor, _LOCK_FILE_BYTES, 0))
        return {}

    def write(self, holder: Holder) -> None:
        """Name this holder by overwriting the file in place, and sync it to the disk.

        A new file would not be under the flock. The padding covers any longer text from before.
        """
        with self.medium.reporting_errors("write to"):
            os.pwrite(self._descriptor, json.dumps(holder).encode().ljust(_LOCK_FILE_BYTES), 0)
            os.fsync(self._descriptor)

    def acquire(self, this_run: Holder) -> None:
        """Make this run the holder, or raise StoreError if one on another host is at work.

        This run has the flock, so an earlier holder on this host has ended.
        """
        # Some cluster file systems keep flock to one node, so a holder elsewhere renews as well.
        other = self.read()
        if other and other.get("host") != this_run["host"]:
            self._wait_until_stale(other)
        self.write(this_run)

    def close(self) -> None:
        """Release the flock, and first remove the file if it is empty and can be removed."""
        with suppress(OSError):
            if os.fstat(self._descriptor).st_size == 0:  # The disk was too full to name a holder.
                (self.medium.path / LOCK).unlink()
        os.close(self._descriptor)


def _busy_error(medium: Medium, other: Holder) -> StoreError:
    """Return the error that another run has the lock. What its file says is cut to fit a line."""
    who = f" (process {other.get('pid')!s:.12} on {other.get('host')!r:.60})" if other else ""
    return StoreError(
        f"another run{who} is writing to {medium.address}. Wait for it, or stop it, and try again."
    )


def _flock(folder: Folder) -> int | None:
    """Lock the lock file and return its descriptor, or None where the file system has no locks.

    Raise StoreError if another process has locked it.
    """
    try:
        import fcntl
    except ImportError:  # Windows has no flock.
        return None
    path = folder.path / LOCK
    with folder.reporting_errors("write to"):
        while True:
            descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
            try:
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
                # The last holder may have removed the file just as we opened it. Then try again.
                if os.path.samestat(os.fstat(descriptor), path.stat()):
                    return descriptor
            except OSError as error:
                # ENOENT means that the file was removed, so the loop tries again. EAGAIN and EACCES
                # mean that another process has the lock. Any other error is taken to mean that the
                # file system has no locks.
                if error.errno != errno.ENOENT:
                    other = _FlockedFile(folder, descriptor).read()
                    os.close(descriptor)
                    if error.errno in (errno.EAGAIN, errno.EACCES):
                        raise _busy_error(folder, other) from None
                    return None
            os.close(descriptor)


def _is_known_dead(other: Holder, this_run: Holder) -> bool:
    """Return whether the other holder was a process of this machine that has ended."""
    pid = other.get("pid")
    is_local = other.get("host") == this_run["host"]
    if not (is_local and isinstance(pid, int) and 0 < pid < _PID_LIMIT):
        return False
    return not psutil.pid_exists(pid)


def _make_with_parent(folder: Path) -> None:
    """Make a lease's folder and its parent, which a run that is ending may remove in between."""
    for attempts_left in reversed(range(_FOLDER_ATTEMPTS)):
        make_shared_folder(folder.parent)
        try:
            folder.mkdir()
            return
        except FileNotFoundError:
            if not attempts_left:
                raise


@contextmanager
def _lease_folder(lease: Lease, lock_file: _LockFile) -> Iterator[None]:
    """Make the lease's drafts folder, end earlier leases by removing theirs, and yield.

    A medium that is not a folder has no drafts, and nothing is done.

    The lease's own folder is removed on leaving, which ends it too. Raise StoreError if another run
    has taken the lock meanwhile.
    """
    folder = lease.medium
    if not isinstance(folder, Folder):
        yield
        return
    all_drafts = folder.path / DRAFTS
    own_drafts = all_drafts / lease.token
    try:
        with folder.reporting_errors("write to"):
            _make_with_parent(own_drafts)
            # The list is made before the holder is checked, so that a run that is paused here
            # cannot remove the drafts of one that takes over from it.
            earlier = set(os.listdir(all_drafts)) - {own_drafts.name}
            holder = lock_file.read()
            if holder.get("token") != lease.token:
                raise _busy_error(folder, holder)
            for name in earlier:
                remove_drafts(all_drafts / name)
        yield
    finally:
        # The parent stays if another run has drafts in it. The next run removes whatever is left.
        with suppress(OSError):
            remove_drafts(own_drafts)
            all_drafts.rmdir()


@contextmanager
def _renewing(lock_file: _LockFile, this_run: Holder) -> Iterator[None]:
    """Renew the lock file from a thread, and remove it at the end if it still names this run."""
    done = threading.Event()

    def renew() -> None:
        """Rewrite the lock at intervals, to show that this run lives, until it ends or loses it."""
        renewals = 0
        while not done.wait(RENEW_EVERY):
            with suppress(StoreError):  # A renewal that fails is tried again at the next interval.
                if lock_file.read().get("token") != this_run["token"] or done.is_set():
                    return
                # The count under "beat" makes the file differ after each renewal.
                renewals += 1
                lock_file.write(this_run | {"beat": renewals})

    def release() -> None:
        """Remove this run's lock file, once no renewal can write it again."""
        renewer.join()
        with suppress(StoreError):  # A file that cannot be removed goes stale by itself.
            if lock_file.read().get("token") == this_run["token"]:
                lock_file.remove()

    renewer = threading.Thread(target=renew, name="predprey-lock", daemon=True)
    renewer.start()
    try:
        yield
    finally:
        done.set()
        # A host that does not answer must not hold up a Ctrl-C. The lock then goes stale by itself.
        releaser = threading.Thread(target=release, daemon=True)
        releaser.start()
        releaser.join(_REMOTE_RELEASE_WAIT if lock_file.medium.is_remote else None)
