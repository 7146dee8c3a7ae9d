"""The fence: a writer whose lease or claim has ended changes nothing, however long it was paused.

A run has a lease, and within it each attempt at a file or a set of files makes a claim. In a
folder, a claim has a drafts folder to itself, through which every change is renamed. Whoever takes
over removes that folder first. A file that the claim found absent is created only if it still is.
On S3, a claim remembers the version of each key that it read, then checks the lease, and writes on
condition that the version is still there.

A draft is a file that is written in full before it is renamed to its key. A write or a deletion is
conditional if the host refuses it once the key has another version. A lease's `conditions` say
which of the two its host supports.

A key is a file's path in the store, and a value is its bytes. A lease's folder is DRAFTS/TOKEN in
the store, and holds the drafts folders of its claims. ConflictError means that an attempt has been
overtaken by another, and must start again.
"""

import json
import os
import random
import shutil
import time
import zlib
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import lru_cache, partial
from pathlib import Path
from typing import Protocol, TypeVar

from ..._errors import StoreError
from ..._system import open_files
from ..media import lookups
from ..media.buckets import Bucket, Conditions, ConflictError
from ..media.folder import Folder, Medium, make_shared_folder, random_name

LOCK = ".lock"
DRAFTS = ".drafts"
# More attempts outlast more competing writers, but take longer to report one that never stops.
_MAX_ATTEMPTS = 12
_FIRST_BACKOFF = 0.002  # the most seconds to wait after a first conflict, doubled after each
_MARKER_FOLDERS = 32  # Claims are spread among this many folders, so that each is quick to list.

_Result = TypeVar("_Result")
# What the lock file says of the run that holds it: its token, host and process.
Holder = dict[str, object]


class LostLeaseError(StoreError):
    """The store was removed, or another run has taken its lock."""


class Claim(Protocol):
    """One attempt to change certain files.

    `put` and `delete` raise ConflictError once another attempt has taken its place.
    """

    def read(self, keys: Sequence[str]) -> list[bytes | None]:
        """Return the bytes of each file that a change will build on, or None if it is absent."""

    def assume_absent(self, keys: Sequence[str]) -> list[bytes | None]:
        """Return None for each key without reading it. If one has a file, `put` will conflict.

        A medium that cannot refuse such a write is read after all.
        """

    def put(self, values: Mapping[str, bytes]) -> None:
        """Write each value whole to its key. A failure may leave some written and others not."""

    def delete(self, key: str) -> None:
        """Delete a file that was read or written under this claim."""


def parse_holder(lock_file: bytes | None) -> Holder:
    """Return the holder that a lock file names. It is empty if the file is missing or damaged."""
    with suppress(ValueError):  # The file is not JSON.
        holder = json.loads(lock_file or b"")
        if isinstance(holder, dict):
            return holder
    return {}


@dataclass(frozen=True)
class Lease:
    """A run's right to write to a store, which it holds until another run takes the lock."""

    medium: Medium
    token: str  # a random name that no other lease has
    conditions: Conditions = field(default_factory=Conditions)

    @property
    def is_fenced(self) -> bool:
        """Whether the medium itself refuses the changes of a writer whose lease has ended.

        If it does not, a run that has lost its lock could still overwrite a file, and the user gets
        a notice.
        """
        return isinstance(self.medium, Folder) or (self.conditions.puts and self.conditions.deletes)

    def is_current(self, patient: bool = True) -> bool:
        """Return whether the lease still holds, as it does until another run takes the lock.

        If `patient` is false, a remote host that does not answer is retried for only a few seconds
        before StoreError is raised.
        """
        medium = self.medium if patient else self.medium.with_brief_retries()
        if isinstance(medium, Folder):
            # A run that takes over removes the drafts folders of all earlier leases.
            # The listing is asked, since a client may remember a folder that is gone.
            with medium.reporting_errors("list"):
                return self.token in lookups.names_in(medium.path / DRAFTS)
        return parse_holder(medium.get(LOCK)).get("token") == self.token

    def require(self, patient: bool = True) -> None:
        """Raise LostLeaseError unless the lease still holds. `patient` is as in `is_current`."""
        if not self.is_current(patient):
            address = self.medium.address
            raise LostLeaseError(f"{address} was removed, or another run has taken it over.")

    @contextmanager
    def claim(self, name: str) -> Iterator[Claim]:
        """Claim the files that go by `name`. All who change a file must use the same name.

        The name is a label, such as the key of one of the files. In a folder, a new claim ends any
        earlier one of that name. A remote claim needs no name, as it goes by the keys' versions.
        """
        if isinstance(self.medium, Folder):
            lease_folder = self.medium.path / DRAFTS / self.token
            with _claim_in_folder(self.medium, lease_folder, name) as claim:
                yield claim
        else:
            yield _RemoteClaim(self)

    def attempt(self, name: str, action: Callable[[Claim], _Result]) -> _Result:
        """Call `action` with a claim on `name`, and again with a new claim after each conflict.

        So `action` must itself read whatever it builds on.
        """
        for attempt in range(_MAX_ATTEMPTS):
            try:
                with self.claim(name) as claim:
                    return action(claim)
            except ConflictError:
                self.require()  # If the lease itself has ended, no further attempt can succeed.
                # The wait is random, so that two writers do not keep colliding.
                time.sleep(random.uniform(0, _FIRST_BACKOFF * 2**attempt))
        raise StoreError(f"another writer keeps changing {name} of {self.medium.address}.")

    def put(self, values: Mapping[str, bytes]) -> None:
        """Write files of metadata, given by key, such as the catalogue or a group's zarr.json.

        Only the coordinator writes them, and it need read nothing first. They all share the one
        claim called "metadata".
        """
        self.attempt("metadata", lambda claim: claim.put(values))


# The cache is what holds the pools. Its size lets those of old leases be forgotten.
@lru_cache(maxsize=16)
def _idle_drafts(lease_folder: Path) -> deque[Path]:
    """Return this process's pool of the drafts folders of a lease that no claim is using.

    They are used again, since folders that come and go cause errors in programs that walk the
    store.
    """
    return deque()


def _take_drafts_folder(lease_folder: Path) -> Path:
    """Return a drafts folder for a new claim: an idle one from the pool, or else a new one."""
    try:
        return _idle_drafts(lease_folder).pop()
    except IndexError:
        lookups.exists(lease_folder)  # Another machine has made it, so this one may have to wait.
        drafts = lease_folder / random_name()
        os.mkdir(drafts)
        return drafts


@contextmanager
def _conflict_if_removed(folder: Folder) -> Iterator[None]:
    """Raise ConflictError for a path that is gone, since that is how a takeover shows.

    Whoever takes over a lease or a claim removes its drafts folder, so the old writer's next use of
    that folder fails. A file that exists, though it was taken to be absent, is a conflict too. Any
    other OSError becomes a StoreError.
    """
    with folder.reporting_errors("write to"):
        try:
            yield
        except OSError as error:
            if error.errno in lookups.PATH_IS_GONE or isinstance(error, FileExistsError):
                raise ConflictError("the work was taken over.") from None
            raise


@contextmanager
def _claim_in_folder(folder: Folder, lease_folder: Path, name: str) -> Iterator[Claim]:
    """Make a claim, and end all others of the same name by removing their drafts folders.

    A claim is marked by an empty file, whose name is the claim's name, "@", and the name of its
    drafts folder. Each claim makes its own marker before it lists the others, so of two that start
    at once, at least one sees the other. On leaving, the drafts folder goes back to the pool.
    """
    # A hash of the name chooses the folder, so all claims of one name have their markers together.
    markers = lease_folder / f"claims-{zlib.crc32(name.encode()) % _MARKER_FOLDERS}"
    prefix = f"{name.replace('/', '-')}@"
    with _conflict_if_removed(folder):
        drafts = _take_drafts_folder(lease_folder)
        make_shared_folder(markers)
        own_marker = markers / f"{prefix}{drafts.name}"
        own_marker.touch()
    try:
        with _conflict_if_removed(folder):
            for marker in os.listdir(markers):
                if marker.startswith(prefix) and marker != own_marker.name:
                    remove_drafts(lease_folder / marker.removeprefix(prefix))
                    lookups.if_present(markers / marker, open_files.delete)
        yield _FolderClaim(folder, drafts)
    finally:
        # If another claim has taken over, it has removed the marker and the drafts folder.
        with suppress(OSError):
            own_marker.unlink()
            if drafts.is_dir():
                _idle_drafts(lease_folder).append(drafts)


class _FolderClaim:
    """A claim whose every change is a rename out of its drafts folder, or into it."""

    def __init__(self, folder: Folder, drafts: Path) -> None:
        """`folder` is the store, and `drafts` is the drafts folder of this claim alone."""
        self.folder = folder
        self.drafts = drafts
        self._absent_keys: set[str] = set()  # These must not be overwritten if they have a file.

    def read(self, keys: Sequence[str]) -> list[bytes | None]:
        """Return each file's bytes, or None if it is absent. Reading needs no fence."""
        files = self.folder.get_many(keys)
        self._absent_keys.update(key for key, file in zip(keys, files, strict=True) if file is None)
        return files

    def assume_absent(self, keys: Sequence[str]) -> list[bytes | None]:
        """Return None for each key, and note that it may only be created."""
        self._absent_keys.update(keys)
        return [None] * len(keys)

    def put(self, values: Mapping[str, bytes]) -> None:
        """Write each value as a draft and rename it to its key, which fails after a takeover."""
        with _conflict_if_removed(self.folder):
            self.folder.put_through(self.drafts, values, self._absent_keys)
        self._absent_keys.difference_update(values)

    def delete(self, key: str) -> None:
        """Move the file into the drafts folder and delete it there.

        A plain deletion would succeed even after the claim had ended. The move then fails.
        """
        deleted = self.drafts / "deleted"
        with _conflict_if_removed(self.folder):
            open_files.move_away(self.folder.path / key, deleted)
            open_files.delete(deleted)


def remove_drafts(folder: Path) -> None:
    """Remove a folder of drafts, so that nothing more is renamed from there or to there.

    A write that is under way can make the removal fail, so it is tried again. After _MAX_ATTEMPTS
    the folder is left, under a name that its owner does not know.
    """
    for _ in range(_MAX_ATTEMPTS):
        # Its owner may still be adding drafts, so it first gets a name that they do not know.
        new_name = folder.with_name(f"old-{random_name()}")
        folder = lookups.if_present(folder, partial(_rename, new_name=new_name)) or folder
        shutil.rmtree(folder, ignore_errors=True)
        if not os.path.lexists(folder):
            return


def _rename(folder: Path, new_name: Path) -> Path:
    """Rename a folder, and return its new path. On Windows that waits until no draft is open."""
    open_files.move_away(folder, new_name)
    return new_name


class _RemoteClaim:
    """A claim that checks the lease before each change, and makes it conditional if it can."""

    def __init__(self, lease: Lease) -> None:
        """Begin an attempt under `lease`, with no key read yet."""
        self.lease = lease
        self.medium = lease.medium
        # Each key's version when it was last read or written here, or None if it was absent.
        self.versions: dict[str, str | None] = {}

    def read(self, keys: Sequence[str]) -> list[bytes | None]:
        """Return the keys' values, and note their versions if writes can be conditional on them."""
        if not (self.lease.conditions.puts and isinstance(self.medium, Bucket)):
            return self.medium.get_many(keys)
        found = self.medium.gather(partial(self.medium.get_versioned, key) for key in keys)
        for key, (_, version) in zip(keys, found, strict=True):
            self.versions[key] = version
        return [value for value, _ in found]

    def assume_absent(self, keys: Sequence[str]) -> list[bytes | None]:
        """Return None for each key, and make its write conditional on that, if the host can."""
        if not self.lease.conditions.puts:
            return self.read(keys)
        self.versions |= dict.fromkeys(keys)
        return [None] * len(keys)

    def put(self, values: Mapping[str, bytes]) -> None:
        """Write the values while the lease holds, each on condition of its version if possible."""
        # Versions are read before the lease is checked, so none can be that of a later run's file.
        if self.lease.conditions.puts:
            self.read([key for key in values if key not in self.versions])
        self.lease.require()
        self.medium.gather(partial(self._put_one, key, value) for key, value in values.items())

    def _put_one(self, key: str, value: bytes) -> None:
        """Write one value. After a conditional write, note its version for the next change."""
        if self.lease.conditions.puts and isinstance(self.medium, Bucket):
            self.versions[key] = self.medium.put_if(key, value, self.versions[key])
        else:
            self.medium.put(key, value)

    def delete(self, key: str) -> None:
        """Delete a key while the lease holds, unless it has changed from a version noted here."""
        self.lease.require()
        version = self.versions.get(key)
        # With no version noted, there is nothing on which to make the deletion conditional.
        if not (isinstance(self.medium, Bucket) and version):
            self.medium.delete(key)
        elif self.lease.conditions.deletes:
            self.medium.delete_if(key, version)
        else:
            # The host has no conditional delete, so the version is checked just beforehand.
            _, current_version = self.medium.get_versioned(key)
            if current_version == version:
                self.medium.delete(key)
