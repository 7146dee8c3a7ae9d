"""Where a store's bytes live: the interface, and a folder."""

import errno
import os
import uuid
from collections.abc import Callable, Container, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import BinaryIO, TypeVar

from ..._errors import DiskFullError, StoreError
from ..._system import open_files
from ..._system.disks import sync_folders, write_durably
from ..._system.paths import with_room_below
from . import lookups

ROOT = "zarr.json"  # the metadata file of the store's root, and of each group and array
PARTIAL = ".partial"  # the ending of a temporary file's name
MAX_OBJECT_BYTES = 2**28  # This limits the memory that reading one file can take.
_OUT_OF_SPACE = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)

_Result = TypeVar("_Result")


class Medium:
    """Where a store's bytes live. A key is a file's path in the store, and a value its bytes.

    Values are written whole. A store's files are changed only through a `Lease`.
    """

    address: str  # the path or URL, as messages show it
    why_read_only: str | None = None  # a clause for messages, or None if it can be written
    is_remote = False

    def get(self, key: str) -> bytes | None:
        """Return a key's value, or None if it is absent."""
        return self.get_part(key, 0, MAX_OBJECT_BYTES)

    def get_part(self, key: str, start: int, length: int) -> bytes | None:
        """Return up to `length` bytes of a key's value, or None if it is absent.

        A negative `start` counts from the end.
        """
        raise NotImplementedError

    def gather(self, calls: Iterable[Callable[[], _Result]]) -> list[_Result]:
        """Return the calls' results in order. They are made at once where that saves waiting.

        No call may itself gather, since it could wait for a thread of the pool that it occupies.
        """
        return [call() for call in calls]

    def get_many(self, keys: Sequence[str]) -> list[bytes | None]:
        """Return each key's value in order, or None for one that is absent."""
        return self.gather(partial(self.get, key) for key in keys)

    def uncached(self) -> "Medium":
        """Return a medium for the same store, whose reads no cache may answer.

        A reader turns to it when what it has read may be stale. Only a medium with a cache, such as
        a web server, has to override this.
        """
        return self

    def with_brief_retries(self) -> "Medium":
        """Return a medium for the same store, which gives up soon if it cannot be reached.

        Only a remote medium retries a request, so any other is returned as it is.
        """
        return self

    def sizes(self, folder: str) -> dict[str, int] | None:
        """Return the size of each thing directly in a folder, or None if the medium cannot list.

        The sizes are in bytes, by name. The folder "" is the top of the store.
        """
        raise NotImplementedError

    def put(self, key: str, value: bytes) -> None:
        """Write a value atomically. It is durable once this returns."""
        raise NotImplementedError

    def delete(self, key: str) -> None:
        """Delete a key's file. One that is already absent is no error."""
        raise NotImplementedError


class Folder(Medium):
    """A store in a folder of a local or mounted disk. See `lookups` for what a mount may cache."""

    def __init__(self, path: Path) -> None:
        """`path` is the store's folder, which need not exist yet."""
        self.path = with_room_below(path)
        self.address = str(path)

    @property
    def why_read_only(self) -> str | None:  # type: ignore[override]
        """A clause that says why the folder cannot be written, or None if it can or is not made."""
        if os.path.isdir(self.path) and not os.access(self.path, os.W_OK):
            return "you may not write to it"
        return None

    @contextmanager
    def reporting_errors(self, verb: str) -> Iterator[None]:
        """Raise any OSError as a StoreError that begins "cannot VERB ADDRESS"."""
        try:
            yield
        except OSError as error:
            message = f"cannot {verb} {self.address}: {error.strerror or error}."
            if error.errno in _OUT_OF_SPACE:
                advice = "Finished tiles are safe: free some space and run again."
                raise DiskFullError(f"{message} {advice}") from None
            if isinstance(error, open_files.FileInUseError):
                name = os.path.relpath(error.filename, self.path)
                message += (
                    f" Another program may have {name} open, or you may not change it. Finished "
                    "tiles are safe: close that program and run again."
                )
            raise StoreError(message) from None

    def get_part(self, key: str, start: int, length: int) -> bytes | None:
        """Read part of a file. A key that names a folder, or lies under a file, is absent.

        The file is closed again at once, since Windows lets no writer replace it meanwhile.
        """

        def read(path: Path) -> bytes:
            """Return that part of the file at `path`."""
            with open_files.patiently(partial(_open, path), open_files.READING_WAIT) as file:
                lookups.refresh_attributes(file.fileno())
                size = file.seek(0, os.SEEK_END)
                offset = min(start, size) if start >= 0 else max(0, size + start)
                file.seek(offset)
                return read_fully(file.read, min(length, size - offset))

        with self.reporting_errors("read"):
            try:
                return lookups.if_present(self.path / key, read)
            except IsADirectoryError:
                return None

    def sizes(self, folder: str) -> dict[str, int]:
        """Return the size of each thing directly in a folder. A missing folder counts as empty.

        A file that a writer removes during the listing is left out. On a network file system a size
        may be out of date, but no name is missed.
        """
        found = {}
        path = self.path / folder
        with self.reporting_errors("list"):
            for name in lookups.names_in(path):
                if attributes := lookups.if_present(path / name, _attributes):
                    found[name] = attributes.st_size
        return found

    def put(self, key: str, value: bytes) -> None:
        """Write a value atomically, through a temporary file in the store's top folder.

        No lease guards this write. A lease's writes use `put_through` with a folder of their own.
        """
        with self.reporting_errors("write to"):
            self.put_through(self.path, {key: value})

    def put_through(
        self, drafts: Path, values: Mapping[str, bytes], new_keys: Container[str] = ()
    ) -> None:
        """Write each value to a file in `drafts`, sync it, and rename it to its key.

        A reader therefore sees a file's old bytes or its new ones, and never a part. No key can be
        changed once the folder `drafts` is gone, so a run that takes over the store stops an
        earlier writer by removing that folder.

        `new_keys` are those that the caller takes to be absent. If one of them has a file after
        all, that is left as it is, and FileExistsError is raised.
        """
        unplaced = {key: drafts / f".{random_name()}{PARTIAL}" for key in values}
        try:
            write_durably({unplaced[key]: value for key, value in values.items()})
            for key in values:
                self._make_folder((self.path / key).parent)
                if key in new_keys:
                    _create_from(unplaced[key], self.path / key)
                else:
                    open_files.replace(unplaced[key], self.path / key)
                del unplaced[key]
        finally:
            for draft in unplaced.values():
                with suppress(OSError):  # A failure to tidy up must not hide the first error.
                    draft.unlink()
        sync_folders({(self.path / key).parent for key in values})

    def _make_folder(self, folder: Path) -> None:
        """Make a folder within the store, and any of its parents that are missing.

        The store's own folder is never made here: if it is gone, this is the wrong disk.
        """
        if folder != self.path and not folder.is_dir():
            self._make_folder(folder.parent)
            make_shared_folder(folder)
            sync_folders([folder.parent])

    def delete(self, key: str) -> None:
        """Delete a key's file. One that is already absent is no error."""
        with self.reporting_errors("write to"), suppress(FileNotFoundError):
            open_files.delete(self.path / key)


def _open(path: Path) -> BinaryIO:
    """Open a file to read it. A folder raises IsADirectoryError, also on Windows."""
    try:
        return open(path, "rb", buffering=0)
    except PermissionError:
        if os.path.isdir(path):
            raise IsADirectoryError(errno.EISDIR, os.strerror(errno.EISDIR), str(path)) from None
        raise


def _attributes(path: Path) -> os.stat_result:
    """Return a file's attributes, which Windows withholds while the file is being deleted."""
    return open_files.patiently(partial(os.stat, path), open_files.READING_WAIT)


def make_shared_folder(folder: Path) -> None:
    """Make a folder that another machine may have made already, and wait until it can be used."""
    try:
        os.mkdir(folder)
    except FileExistsError:
        lookups.exists(folder)


def _create_from(draft: Path, path: Path) -> None:
    """Move a draft to a path that is free, or raise FileExistsError.

    A rename would replace a file that this machine does not know of. A hard link never does, since
    the server refuses it.
    """
    try:
        os.link(draft, path)
    except OSError as error:
        if error.errno in (errno.EEXIST, *lookups.PATH_IS_GONE, *_OUT_OF_SPACE):
            raise
        # Some file systems have no hard links, and there a listing must do.
        if lookups.exists(path):
            raise FileExistsError(errno.EEXIST, os.strerror(errno.EEXIST), str(path)) from None
        open_files.replace(draft, path)
    else:
        # On Windows a reader of the new file keeps both of its names. This one goes with the lease.
        with suppress(OSError):
            draft.unlink()


def random_name() -> str:
    """Return a name for a temporary file or folder, which no other writer will choose."""
    return uuid.uuid4().hex[:12]  # These digits hold 48 random bits.


def read_fully(read: Callable[[int], bytes], length: int) -> bytes:
    """Read `length` bytes, or up to the end of the file. One call of `read` may give fewer."""
    data = read(length)
    while len(data) < length:
        more = read(length - len(data))
        if not more:
            break
        data += more
    return data
