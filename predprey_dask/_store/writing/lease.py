"""The fence: a writer that has lost its turn changes nothing, however long it slept.

A run has a lease, and within it each attempt at a file or a set of files makes a claim. In a
folder, a claim has a drafts folder to itself, through which every change is renamed. Whoever takes
over removes that folder first. On S3, a claim remembers the version of each key that it read,
then checks the lease, and writes on condition that the version is still there.
"""

import errno
import json
import os
import random
import shutil
import time
import uuid
import zlib
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import lru_cache, partial
from pathlib import Path
from typing import Any, Protocol, TypeVar

from ..._errors import StoreError
from ..media.buckets import Bucket, Conditions, ConflictError
from ..media.folder import Folder, Medium

LOCK = ".lock"
DRAFTS = ".drafts"
_ATTEMPTS = 12
_LISTS = 32  # folders among which claims are spread, so that each is quick to list
_GONE = (errno.ENOENT, errno.ESTALE)

_Result = TypeVar("_Result")


class LostLeaseError(StoreError):
    pass


class Claim(Protocol):
    """Its changes raise ConflictError once another attempt has taken its place."""

    def read(self, keys: Sequence[str]) -> list[bytes | None]: ...
    def put(self, values: Mapping[str, bytes]) -> None: ...
    def delete(self, key: str) -> None: ...


def parse_holder(note: bytes | None) -> dict[str, Any]:
    with suppress(ValueError):
        if isinstance(found := json.loads(note or b""), dict):
            return found
    return {}


@dataclass(frozen=True)
class Lease:
    medium: Medium
    token: str
    conditions: Conditions = field(default_factory=Conditions)

    @property
    def is_fenced(self) -> bool:
        return isinstance(self.medium, Folder) or all(self.conditions)

    def is_current(self, patient: bool = True) -> bool:
        medium = self.medium if patient else self.medium.impatient()
        if isinstance(medium, Folder):
            return os.path.isdir(medium.path / DRAFTS / self.token)
        return parse_holder(medium.get(LOCK)).get("token") == self.token

    def require(self, patient: bool = True) -> None:
        if not self.is_current(patient):
            address = self.medium.address
            raise LostLeaseError(f"{address} was removed, or another run has taken it over.")

    @contextmanager
    def claim(self, name: str) -> Iterator[Claim]:
        """All who change a file must claim it by the same name."""
        if isinstance(self.medium, Folder):
            with _FolderClaim(self.medium, self.medium.path / DRAFTS / self.token).on(
                name
            ) as claim:
                yield claim
        else:
            yield _ObjectClaim(self)

    def attempt(self, name: str, action: Callable[[Claim], _Result]) -> _Result:
        """`action` starts afresh if it is overtaken, so it must read what it builds on."""
        for attempt in range(_ATTEMPTS):
            try:
                with self.claim(name) as claim:
                    return action(claim)
            except ConflictError:
                self.require()
                time.sleep(random.uniform(0, 0.002 * 2**attempt))
        raise StoreError(f"another writer keeps changing {name} of {self.medium.address}.")

    def put(self, values: Mapping[str, bytes]) -> None:
        """For the coordinator's files, which depend on nothing that is in the store."""
        self.attempt("metadata", lambda claim: claim.put(values))


@lru_cache(maxsize=16)
def _idle_drafts(run: Path) -> deque[Path]:
    """They are used again, since folders that come and go trip up whoever walks the store."""
    return deque()


class _FolderClaim:
    def __init__(self, folder: Folder, run: Path) -> None:
        self.folder, self.run = folder, run

    @contextmanager
    def _fenced(self) -> Iterator[None]:
        with self.folder.explained("write to"):
            try:
                yield
            except OSError as error:
                if error.errno in _GONE:
                    raise ConflictError("the work was taken over.") from None
                raise

    @contextmanager
    def on(self, name: str) -> Iterator["_FolderClaim"]:
        """An empty file names the work and its drafts. Of two at once, one sees the other."""
        claims, opening = (
            self.run / f"claims-{zlib.crc32(name.encode()) % _LISTS}",
            f"{name.replace('/', '-')}@",
        )
        with self._fenced():
            try:
                self.drafts = _idle_drafts(self.run).pop()
            except IndexError:
                os.mkdir(drafts := self.run / uuid.uuid4().hex[:12])
                self.drafts = drafts
            with suppress(FileExistsError):
                os.mkdir(claims)
            (own := claims / f"{opening}{self.drafts.name}").touch()
        try:
            with self._fenced():
                for other in os.listdir(claims):
                    if other.startswith(opening) and other != own.name:
                        remove_drafts(self.run / other.removeprefix(opening))
                        (claims / other).unlink(missing_ok=True)
            yield self
        finally:
            with suppress(OSError):
                own.unlink()
                if self.drafts.is_dir():
                    _idle_drafts(self.run).append(self.drafts)

    def read(self, keys: Sequence[str]) -> list[bytes | None]:
        return self.folder.get_many(keys)

    def put(self, values: Mapping[str, bytes]) -> None:
        with self._fenced():
            self.folder.put_through(self.drafts, values)

    def delete(self, key: str) -> None:
        with self._fenced():
            os.replace(self.folder.path / key, gone := self.drafts / "deleted")
            gone.unlink()


def remove_drafts(folder: Path) -> None:
    """Once this returns, nothing more is renamed from there or to there."""
    for _ in range(_ATTEMPTS):
        # Its owner may still be adding drafts, so it is first moved out from under them.
        with suppress(FileNotFoundError):
            folder = folder.rename(folder.with_name(f"old-{uuid.uuid4().hex[:12]}"))
        shutil.rmtree(folder, ignore_errors=True)
        if not os.path.lexists(folder):
            return


class _ObjectClaim:
    def __init__(self, lease: Lease) -> None:
        self.lease, self.medium = lease, lease.medium
        self.versions: dict[str, str | None] = {}

    def read(self, keys: Sequence[str]) -> list[bytes | None]:
        if not (self.lease.conditions.puts and isinstance(self.medium, Bucket)):
            return self.medium.get_many(keys)
        found = self.medium.gather(partial(self.medium.get_versioned, key) for key in keys)
        self.versions |= {key: version for key, (_, version) in zip(keys, found, strict=True)}
        return [value for value, _ in found]

    def put(self, values: Mapping[str, bytes]) -> None:
        if self.lease.conditions.puts:
            self.read([key for key in values if key not in self.versions])
        self.lease.require()
        self.medium.gather(partial(self._put, key, value) for key, value in values.items())

    def _put(self, key: str, value: bytes) -> None:
        if self.lease.conditions.puts and isinstance(self.medium, Bucket):
            self.versions[key] = self.medium.put_if(key, value, self.versions[key])
        else:
            self.medium.put(key, value)

    def delete(self, key: str) -> None:
        self.lease.require()
        if not (isinstance(self.medium, Bucket) and (version := self.versions.get(key))):
            self.medium.delete(key)
        elif self.lease.conditions.deletes:
            self.medium.delete_if(key, version)
        elif self.medium.get_versioned(key)[1] == version:
            self.medium.delete(key)
