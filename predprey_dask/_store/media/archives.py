"""A store in a zip file, here or behind a URL. Only the parts that are wanted are read.

A member is a file within the zip file. A key is a file's path within a medium. The container is the
medium that holds the zip file itself: a folder or a remote host. Its `get_part(key, start, length)`
returns those bytes of a file, or None if the file is absent.
"""

import io
import threading
import zipfile
from collections.abc import Callable, Iterable
from functools import cached_property, lru_cache
from typing import TypeVar

from ..._errors import StoreError
from .folder import MAX_OBJECT_BYTES, ROOT, Folder, Medium
from .remote import Remote

# In a zip file, a member's data follows a fixed header, its name and an extra field. The header
# gives the lengths of the other two.
_HEADER_BYTES = 30
_NAME_LENGTH_FIELD = slice(26, 28)
_EXTRA_LENGTH_FIELD = slice(28, 30)
_CACHED_MEMBERS = 8  # Keeping more decompressed members saves time, but takes memory.

_Result = TypeVar("_Result")


class _SeekableFile(io.RawIOBase):
    """One key of a medium, as a file that zipfile can read."""

    def __init__(self, medium: Medium, key: str, size: int) -> None:
        """Open the file at `key` at its start. `size` is its whole length in bytes."""
        self.medium = medium
        self.key = key
        self.size = size
        self.position = 0

    def seekable(self) -> bool:
        """Return True, since zipfile must jump to the list of members at the end of the file."""
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        """Move as a file does. A place before the start raises OSError, as zipfile expects."""
        origins = {io.SEEK_SET: 0, io.SEEK_CUR: self.position, io.SEEK_END: self.size}
        position = origins[whence] + offset
        if position < 0:
            raise OSError("the file is too short")
        self.position = position
        return position

    def read(self, length: int = -1) -> bytes:
        """Read up to `length` bytes, or all the rest if it is negative."""
        remaining = self.size - self.position
        length = remaining if length < 0 else min(length, remaining)
        if length <= 0:
            return b""
        data = self.medium.get_part(self.key, self.position, length) or b""
        self.position += len(data)
        return data


class Zip(Medium):
    """The zip file that the medium `container` has at `key`."""

    why_read_only = "it is a zip file"

    def __init__(self, container: Medium, key: str, address: str) -> None:
        """Note where the zip file is, without opening it. `address` names it in messages."""
        self.container = container
        self.key = key
        self.address = address
        self.is_remote = container.is_remote
        # This says where in the archive each member's bytes start, once that has been looked up.
        self._data_offsets: dict[str, int] = {}
        # One thread decompresses at a time, so that others find its member in the cache.
        self._lock = threading.Lock()
        self._decompressed = lru_cache(_CACHED_MEMBERS)(self._decompress)

    def __reduce__(self) -> tuple[type, tuple[Medium, str, str]]:
        """Pickle only the arguments, since the lock and the open archive cannot be pickled."""
        return Zip, (self.container, self.key, self.address)

    @cached_property
    def _archive(self) -> zipfile.ZipFile | None:
        """The open archive, or None if the file does not exist.

        Opening it reads only its list of members. Raise StoreError if it is not a zip file.
        """
        if isinstance(self.container, Remote):
            size = self.container.size(self.key)
        else:
            assert isinstance(self.container, Folder)
            path = self.container.path / self.key
            size = path.stat().st_size if path.exists() else None
        if size is None:
            return None
        try:
            file = _SeekableFile(self.container, self.key, size)
            return zipfile.ZipFile(file)  # type: ignore[call-overload]
        except (OSError, ValueError, NotImplementedError, zipfile.BadZipFile) as error:
            raise StoreError(f"cannot read {self.address} as a zip file: {error}.") from None

    @cached_property
    def _members(self) -> dict[str, zipfile.ZipInfo]:
        """The archive's files, by their keys in the store."""
        if self._archive is None:
            return {}
        # Compress-Archive of Windows PowerShell puts backslashes between the parts of a path.
        entries = {info.filename.replace("\\", "/"): info for info in self._archive.infolist()}
        files = {name: info for name, info in entries.items() if not name.endswith("/")}
        # A folder that was zipped by a file manager has its own name in front of every key.
        # The store's root is the zarr.json with the shortest path, which gives that prefix.
        metadata_files = [name for name in files if name.split("/")[-1] == ROOT]
        prefix = min(metadata_files, key=len, default="").removesuffix(ROOT)
        return {
            name.removeprefix(prefix): info
            for name, info in files.items()
            if name.startswith(prefix)
        }

    @cached_property
    def _folders(self) -> dict[str, dict[str, int]]:
        """For each folder, the size of each thing that is directly in it.

        A zip file has only a flat list of paths, so the folders are worked out from those. The top
        folder is "", and a folder's own size is given as 0.
        """
        folders: dict[str, dict[str, int]] = {}
        for key, member in self._members.items():
            path = key
            size = member.file_size
            while path:
                parent, _, name = path.rpartition("/")
                folders.setdefault(parent, {})[name] = size
                path = parent
                size = 0  # All that lies above a file is folders.
        return folders

    def gather(self, calls: Iterable[Callable[[], _Result]]) -> list[_Result]:
        """Return the results of several reads, made at once if the container is remote."""
        return self.container.gather(calls)

    def get_part(self, key: str, start: int, length: int) -> bytes | None:
        """Return up to `length` bytes of a member from `start`, or None if it is absent.

        A negative `start` counts from the end. A member that is stored as it is can be read
        straight from the container. A compressed one has to be decompressed whole.
        """
        member = self._members.get(key)
        if member is None:
            return None
        if start < 0:
            start = max(0, member.file_size + start)
        length = min(length, member.file_size - start, MAX_OBJECT_BYTES)
        if length <= 0:
            return b""
        if member.compress_type != zipfile.ZIP_STORED:
            with self._lock:
                return self._decompressed(key)[start : start + length]
        # This bypasses the zip's own checksum, which would lose a whole shard for one bad chunk.
        return self.container.get_part(self.key, self._data_offset(key) + start, length)

    def _data_offset(self, key: str) -> int:
        """Return where a member's data begins in the zip file."""
        if key not in self._data_offsets:
            header_offset = self._members[key].header_offset
            header = self.container.get_part(self.key, header_offset, _HEADER_BYTES) or b""
            name_length = int.from_bytes(header[_NAME_LENGTH_FIELD], "little")
            extra_length = int.from_bytes(header[_EXTRA_LENGTH_FIELD], "little")
            self._data_offsets[key] = header_offset + _HEADER_BYTES + name_length + extra_length
        return self._data_offsets[key]

    def _decompress(self, key: str) -> bytes:
        """Return the whole of a compressed member, or no bytes if it is damaged.

        Empty bytes match no commit record, so the damage is reported for the tiles that it affects.
        """
        assert self._archive
        try:
            with self._archive.open(self._members[key]) as file:
                return file.read(MAX_OBJECT_BYTES)
        except StoreError:  # The container could not be read, which is no damage to the member.
            raise
        except Exception:  # Each compression method has errors of its own.
            return b""

    def sizes(self, folder: str) -> dict[str, int]:
        """Return by name the size of each thing directly in a folder. A missing folder is empty."""
        return self._folders.get(folder, {})
