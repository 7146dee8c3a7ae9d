"""Where a store's bytes live: the interface, and a folder."""

import errno
import os
import uuid
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import TypeVar

from ..._errors import DiskFullError, StoreError

ROOT = "zarr.json"
PARTIAL = ".partial"
MAX_OBJECT_BYTES = 2**28

_Result = TypeVar("_Result")


class Medium:
    """Keys with whole values. A store's files are changed only through a `Lease`."""

    address: str
    why_read_only: str | None = None
    is_remote = False

    def get(self, key: str) -> bytes | None:
        return self.get_part(key, 0, MAX_OBJECT_BYTES)

    def get_part(self, key: str, start: int, length: int) -> bytes | None:
        """Up to `length` bytes. A negative `start` counts from the end."""
        raise NotImplementedError

    def gather(self, calls: Iterable[Callable[[], _Result]]) -> list[_Result]:
        """At once, where that saves waiting. No call may gather in its turn."""
        return [call() for call in calls]

    def get_many(self, keys: Sequence[str]) -> list[bytes | None]:
        return self.gather(partial(self.get, key) for key in keys)

    def uncached(self) -> "Medium":
        """The same place, for a second look that no cache on the way may answer."""
        return self

    def impatient(self) -> "Medium":
        """The same place, for a question that should fail soon if it is out of reach."""
        return self

    def sizes(self, folder: str) -> dict[str, int] | None:
        """What is directly in a folder, or None if the medium cannot list."""
        raise NotImplementedError

    def put(self, key: str, value: bytes) -> None:
        """Atomic, and durable once it returns."""
        raise NotImplementedError

    def delete(self, key: str) -> None:
        raise NotImplementedError


class Folder(Medium):
    def __init__(self, path: Path) -> None:
        self.path, self.address = path, str(path)

    @property
    def why_read_only(self) -> str | None:  # type: ignore[override]
        if os.path.isdir(self.path) and not os.access(self.path, os.W_OK):
            return "you may not write to it"
        return None

    @contextmanager
    def explained(self, doing: str) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
            message = f"cannot {doing} {self.address}: {error.strerror or error}."
            if full:
                advice = "Finished tiles are safe: free some space and run again."
                raise DiskFullError(f"{message} {advice}") from None
            raise StoreError(message) from None

    def get_part(self, key: str, start: int, length: int) -> bytes | None:
        try:
            with open(f"{self.address}/{key}", "rb", buffering=0) as file:
                size = os.fstat(file.fileno()).st_size
                start = file.seek(min(start, size) if start >= 0 else max(0, size + start))
                return read_fully(file.read, min(length, size - start))
        except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
            return None
        except OSError:
            with self.explained("read"):
                raise

    def sizes(self, folder: str) -> dict[str, int]:
        found = {}
        with self.explained("list"), suppress(FileNotFoundError, NotADirectoryError):
            for entry in os.scandir(self.path / folder):
                with suppress(FileNotFoundError):
                    found[entry.name] = entry.stat().st_size
        return found

    def put(self, key: str, value: bytes) -> None:
        with self.explained("write to"):
            self.put_through(self.path, {key: value})

    def put_through(self, drafts: Path, values: Mapping[str, bytes]) -> None:
        """Each value is drafted in `drafts` and renamed, so none lands once that folder is gone."""
        for key, value in values.items():
            draft = drafts / f".{uuid.uuid4().hex[:12]}{PARTIAL}"
            try:
                with draft.open("wb") as file:
                    file.write(value)
                    file.flush()
                    os.fsync(file.fileno())
                self._make((self.path / key).parent)
                os.replace(draft, self.path / key)
            except BaseException:
                with suppress(OSError):
                    draft.unlink()
                raise
        for folder in {(self.path / key).parent for key in values}:
            _sync(folder)

    def _make(self, folder: Path) -> None:
        """The store's own folder is never made here: if it is gone, this is the wrong disk."""
        if folder != self.path and not folder.is_dir():
            self._make(folder.parent)
            folder.mkdir(exist_ok=True)
            _sync(folder.parent)

    def delete(self, key: str) -> None:
        with self.explained("write to"):
            (self.path / key).unlink(missing_ok=True)


def read_fully(read: Callable[[int], bytes], length: int) -> bytes:
    data = read(length)
    while len(data) < length and (more := read(length - len(data))):
        data += more
    return data


def _sync(folder: Path) -> None:
    with suppress(OSError):  # some file systems cannot sync a folder
        handle = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(handle)
        finally:
            os.close(handle)
