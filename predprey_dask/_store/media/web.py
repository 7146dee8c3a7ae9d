"""A store on a static web server, which may ignore Range, and may sit behind a cache.

A key is a file's path in the store. A `start` is an offset in bytes, and counts from the end of the
file if it is negative. `files` is fsspec's HTTP file system, whose aiohttp session and event loop
make the requests. A server that ignores Range sends the whole file when asked for a part. That
download is kept in a temporary file, from which further parts are read.
"""

import asyncio
import os
import tempfile
from collections import OrderedDict
from collections.abc import Awaitable, Callable
from functools import partial
from http import HTTPStatus
from typing import IO, TYPE_CHECKING, ClassVar, TypeVar

from .folder import MAX_OBJECT_BYTES, Medium
from .remote import FileSystem, Remote, byte_range

if TYPE_CHECKING:
    from aiohttp import ClientResponse

# A server that ignores Range sends whole files. Keeping more saves downloads, but takes disk space.
_MAX_DOWNLOADS_KEPT = 64
_RANGE_STATUSES = (HTTPStatus.PARTIAL_CONTENT, HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE)

_Result = TypeVar("_Result")


class Web(Remote):
    """A store behind an http:// or https:// URL, which can be neither written nor listed."""

    why_read_only = "it is read over HTTP"
    defaults: ClassVar = {"client_kwargs": {"trust_env": True}}  # This makes http_proxy count.

    def __init__(self, url: str, options: dict[str, object], has_answered: bool = False) -> None:
        """Note the URL and fsspec's `options`. A host that `has_answered` is retried for longer."""
        super().__init__(url, options, has_answered)
        # These go with every request. `uncached` sets them so as to get past caches.
        self._headers: dict[str, str] = {}
        # These are touched only on fsspec's one thread.
        self._downloads: OrderedDict[str, IO[bytes]] = OrderedDict()  # by URL, oldest first
        self._download_locks: dict[str, asyncio.Lock] = {}
        self._honours_range = False

    def uncached(self) -> Medium:
        """Return a medium for the same store, which asks every cache to check with the server.

        A reader turns to it when what it has read may be stale, as after a tile was rewritten.
        """
        fresh = Web(self.url, self.options, self.has_answered)
        fresh._headers = {"Cache-Control": "no-cache", "Pragma": "no-cache"}
        self._downloads = OrderedDict()  # Our own copies may be out of date as well.
        return fresh

    def get(self, key: str) -> bytes | None:
        """Return a whole file, or None if it is absent."""
        return self._read_on_event_loop(self._fetch_whole, key)

    def get_part(self, key: str, start: int, length: int) -> bytes | None:
        """Return up to `length` bytes of a file from `start`, or None if it is absent."""
        found = self._read_on_event_loop(partial(self._fetch_part, start, length), key)
        if found is None:
            return None
        data, _size = found
        return data

    def size(self, key: str) -> int | None:
        """Return a file's size, or None if it is absent, by asking for its first byte."""
        found = self._read_on_event_loop(partial(self._fetch_part, 0, 1), key)
        if found is None:
            return None
        _data, size = found
        return size

    def sizes(self, folder: str) -> None:
        """Return None, since a web server cannot list a folder."""
        return None

    def _read_on_event_loop(
        self, fetch: Callable[[FileSystem, str], Awaitable[_Result]], key: str
    ) -> _Result | None:
        """Run `fetch` on fsspec's thread. Return its result, or None if the key is absent.

        `fetch` is called with the file system and the key's URL. The base class's `_read` retries
        it after a failure that may pass.
        """
        from fsspec.asyn import sync

        return self._read(lambda files, url: sync(files.loop, fetch, files, url), key)

    async def _request(
        self, files: FileSystem, url: str, headers: dict[str, str]
    ) -> "ClientResponse":
        """Send a GET. An error status raises, unless it is for a range past the end of the file.

        A missing file raises FileNotFoundError, which the base class takes for an absent key.
        `headers` are added to those of the user's options and of this medium, and override them.
        """
        options = dict(files.kwargs)
        options["headers"] = options.get("headers", {}) | self._headers | headers
        session = await files.set_session()
        response = await session.get(files.encode_url(url), **options)
        if response.status in (HTTPStatus.NOT_FOUND, HTTPStatus.GONE):
            response.release()
            raise FileNotFoundError(url)
        if response.status != HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE:
            response.raise_for_status()
        return response

    async def _fetch_whole(self, files: FileSystem, url: str) -> bytes:
        """Download a file, but stop once it reaches MAX_OBJECT_BYTES, to bound the memory taken."""
        data = bytearray()
        async with await self._request(files, url, {}) as response:
            while len(data) < MAX_OBJECT_BYTES:
                more = await response.content.readany()
                if not more:
                    break
                data += more
        return bytes(data)

    async def _fetch_part(
        self, start: int, length: int, files: FileSystem, url: str
    ) -> tuple[bytes, int]:
        """Return up to `length` bytes of a file from `start`, and the size of the whole file.

        They come from a download that was kept, or else from a Range request. If the server answers
        that with the whole file, the file is kept, and the oldest download may be dropped.
        """
        async with self._lock_for(url):
            file = self._downloads.get(url)
            if file is None:
                # "identity" forbids compression, so that the range counts the file's own bytes.
                headers = {"Range": byte_range(start, length), "Accept-Encoding": "identity"}
                async with await self._request(files, url, headers) as response:
                    if response.status in _RANGE_STATUSES:
                        self._honours_range = True
                        return await _read_range(response, length)
                    file = await _download(response)
                self._downloads[url] = file
                if len(self._downloads) > _MAX_DOWNLOADS_KEPT:
                    self._downloads.popitem(last=False)
        # The whole file is on the local disk here, so the part is read from that.
        size = file.seek(0, os.SEEK_END)
        file.seek(start if start >= 0 else max(0, size + start))
        return file.read(min(length, size)), size

    def _lock_for(self, url: str) -> asyncio.Lock:
        """Return the lock to hold while asking for part of a file.

        Until the server shows that it honours Range, all who want a file share a lock, so that one
        download serves them. After that each gets a new lock, and nobody waits.
        """
        if self._honours_range:
            return asyncio.Lock()
        return self._download_locks.setdefault(url, asyncio.Lock())


async def _read_range(response: "ClientResponse", length: int) -> tuple[bytes, int]:
    """Return the bytes in the answer to a Range request, and the file's size or 0 if not given.

    A range past the end of the file gives no bytes.
    """
    # The header is such as "bytes 0-99/1234", where the last number is the file's size.
    size_text = response.headers.get("Content-Range", "").rpartition("/")[2]
    data = b""
    if response.status == HTTPStatus.PARTIAL_CONTENT:
        data = await response.read()
    size = int(size_text) if size_text.isdecimal() else 0
    return data[:length], size


async def _download(response: "ClientResponse") -> IO[bytes]:
    """Return a temporary file that holds the body of a response.

    It serves when a server sends a whole file in answer to a request for a part.
    """
    file = tempfile.TemporaryFile()  # noqa: SIM115 (it is closed when dropped)
    while more := await response.content.readany():
        file.write(more)
    return file
