"""A store in a zip file, here or behind a URL. Only the parts that are wanted are read."""

import io
import threading
import zipfile
from collections.abc import Callable, Iterable
from functools import cached_property, lru_cache
from typing import Any

from ..._errors import StoreError
from .folder import MAX_OBJECT_BYTES, ROOT, Folder, Medium
from .remote import Remote

_HEADER = 30  # bytes before a member's name


class _File(io.RawIOBase):
    """One key of a medium, as zipfile wants it."""

    def __init__(self, medium: Medium, key: str, size: int) -> None:
        self.medium, self.key, self.size, self.at = medium, key, size, 0

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = 0) -> int:
        if (at := offset + (0, self.at, self.size)[whence]) < 0:
            raise OSError("the file is too short")
        self.at = at
        return at

    def read(self, length: int = -1) -> bytes:
        length = self.size - self.at if length < 0 else min(length, self.size - self.at)
        data = length > 0 and self.medium.get_part(self.key, self.at, length)
        self.at += len(data or b"")
        return data or b""


class Zip(Medium):
    why_read_only = "it is a zip file"

    def __init__(self, holder: Medium, key: str, address: str) -> None:
        self.holder, self.key, self.address = holder, key, address
        self.is_remote = holder.is_remote
        self._starts: dict[str, int] = {}
        self._lock = threading.Lock()
        self._unpacked = lru_cache(8)(self._unpack)

    def __reduce__(self) -> tuple[Any, ...]:
        return Zip, (self.holder, self.key, self.address)

    @cached_property
    def _archive(self) -> zipfile.ZipFile | None:
        if isinstance(self.holder, Remote):
            size = self.holder.size(self.key)
        else:
            assert isinstance(self.holder, Folder)
            path = self.holder.path / self.key
            size = path.stat().st_size if path.exists() else None
        try:
            return None if size is None else zipfile.ZipFile(_File(self.holder, self.key, size))  # type: ignore[call-overload]
        except (OSError, ValueError, NotImplementedError, zipfile.BadZipFile) as error:
            raise StoreError(f"cannot read {self.address} as a zip file: {error}.") from None

    @cached_property
    def _members(self) -> dict[str, zipfile.ZipInfo]:
        members = [m for m in self._archive.infolist() if not m.is_dir()] if self._archive else []
        # A folder that was zipped by a file manager has its own name in front of every key.
        roots = [m.filename for m in members if m.filename.split("/")[-1] == ROOT]
        prefix = min(roots, key=len, default="").removesuffix(ROOT)
        return {
            m.filename.removeprefix(prefix): m for m in members if m.filename.startswith(prefix)
        }

    @cached_property
    def _folders(self) -> dict[str, dict[str, int]]:
        folders: dict[str, dict[str, int]] = {}
        for key, member in self._members.items():
            size = member.file_size
            while key:
                key, _, name = key.rpartition("/")
                folders.setdefault(key, {})[name], size = size, 0
        return folders

    def gather(self, calls: Iterable[Callable[[], Any]]) -> list[Any]:
        return self.holder.gather(calls)

    def get_part(self, key: str, start: int, length: int) -> bytes | None:
        if (member := self._members.get(key)) is None:
            return None
        start = start if start >= 0 else max(0, member.file_size + start)
        length = min(length, member.file_size - start, MAX_OBJECT_BYTES)
        if length <= 0:
            return b""
        if member.compress_type != zipfile.ZIP_STORED:
            with self._lock:
                return self._unpacked(key)[start : start + length]
        # Read past the zip's own checksum, which would lose a whole shard for one bad chunk.
        if key not in self._starts:
            header = self.holder.get_part(self.key, member.header_offset, _HEADER) or b""
            names = sum(int.from_bytes(header[at : at + 2], "little") for at in (26, 28))
            self._starts[key] = member.header_offset + _HEADER + names
        return self.holder.get_part(self.key, self._starts[key] + start, length)

    def _unpack(self, key: str) -> bytes:
        assert self._archive
        try:
            with self._archive.open(self._members[key]) as file:
                return file.read(MAX_OBJECT_BYTES)
        except StoreError:
            raise
        except Exception:  # each compression method has errors of its own
            return b""

    def sizes(self, folder: str) -> dict[str, int]:
        return self._folders.get(folder, {})
