"""Where a store's bytes live: a folder, a zip file or a URL."""

import errno
import os
import uuid
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from .._errors import DiskFullError, InputError, StoreError

PARTIAL = ".partial"
MAX_OBJECT_BYTES = 2**28


class Medium:
    """Keys with whole values. A put is atomic, and durable once it returns."""

    address: str
    why_read_only: str | None = None

    def get(self, key: str) -> bytes | None:
        raise NotImplementedError

    def get_many(self, keys: Sequence[str]) -> list[bytes | None]:
        return [self.get(key) for key in keys]

    def impatient(self) -> "Medium":
        """The same place, for a question that should fail soon if it is out of reach."""
        return self

    def sizes(self, folder: str) -> dict[str, int] | None:
        """What is directly in a folder, or None if the medium cannot list."""
        raise NotImplementedError

    def put(self, values: Mapping[str, bytes]) -> None:
        raise NotImplementedError

    def delete(self, key: str) -> None:
        raise NotImplementedError


def medium_at(address: Any, options: Mapping[str, Any] | None = None) -> Medium:
    if not isinstance(address, str | os.PathLike) or not os.fspath(address):
        raise InputError(f"a store is a path or a URL, not {address!r:.60}.")
    text = os.fspath(address).removeprefix("file://")
    if "://" in text:
        from .remote import Remote

        return Remote(text.rstrip("/"), dict(options or {}))
    path = Path(os.path.abspath(os.path.expanduser(text)))
    is_zip = path.suffix.lower() == ".zip" and not os.path.isdir(path)
    return Zip(path) if is_zip else Folder(path)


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

    def get(self, key: str) -> bytes | None:
        absent = suppress(FileNotFoundError, NotADirectoryError, IsADirectoryError)
        with self.explained("read"), absent, open(f"{self.address}/{key}", "rb") as file:
            return file.read(min(os.fstat(file.fileno()).st_size, MAX_OBJECT_BYTES))
        return None

    def sizes(self, folder: str) -> dict[str, int]:
        found = {}
        with self.explained("list"), suppress(FileNotFoundError):
            for entry in os.scandir(self.path / folder):
                with suppress(FileNotFoundError):
                    found[entry.name] = entry.stat().st_size
        return found

    def put(self, values: Mapping[str, bytes]) -> None:
        with self.explained("write to"):
            for key, value in values.items():
                path = self.path / key
                self._make(path.parent)
                draft = path.with_name(f".{uuid.uuid4().hex[:12]}{PARTIAL}")
                try:
                    with draft.open("wb") as file:
                        file.write(value)
                        file.flush()
                        os.fsync(file.fileno())
                    draft.replace(path)
                except BaseException:
                    draft.unlink(missing_ok=True)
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


def _sync(folder: Path) -> None:
    with suppress(OSError):  # some file systems cannot sync a folder
        handle = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(handle)
        finally:
            os.close(handle)


class Zip(Medium):
    why_read_only = "it is a zip file"

    def __init__(self, path: Path) -> None:
        self.address = str(path)
        self._folders: dict[str, dict[str, int]] = {}
        if not path.exists():
            return
        try:
            self._archive = zipfile.ZipFile(path)
        except (OSError, zipfile.BadZipFile) as error:
            raise StoreError(f"cannot read {path} as a zip file: {error}.") from None
        # A folder that was zipped by a file manager has its own name in front of every key.
        roots = [name for name in self._archive.namelist() if name.split("/")[-1] == "zarr.json"]
        self._prefix = min(roots, key=len, default="").removesuffix("zarr.json")
        for member in self._archive.infolist():
            if member.filename.startswith(self._prefix) and not member.is_dir():
                folder, _, name = member.filename.removeprefix(self._prefix).rpartition("/")
                self._folders.setdefault(folder, {})[name] = member.file_size

    def __reduce__(self) -> tuple[Any, ...]:
        return Zip, (Path(self.address),)

    def get(self, key: str) -> bytes | None:
        folder, _, name = key.rpartition("/")
        if name not in self.sizes(folder):
            return None
        try:
            with self._archive.open(self._prefix + key) as member:
                return member.read(MAX_OBJECT_BYTES)
        except Exception:  # each compression method has errors of its own
            return b""

    def sizes(self, folder: str) -> dict[str, int]:
        return self._folders.get(folder, {})
