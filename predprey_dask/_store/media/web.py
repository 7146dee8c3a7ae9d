"""A store on a static web server, which may ignore Range, and may sit behind a cache."""

import asyncio
import os
import tempfile
from collections import OrderedDict
from functools import partial
from typing import IO, Any, ClassVar

from .folder import MAX_OBJECT_BYTES, Medium
from .remote import Remote, byte_range

_KEPT = 64  # whole files from a server that ignores Range


class Web(Remote):
    why_read_only = "it is read over HTTP"
    defaults: ClassVar = {"client_kwargs": {"trust_env": True}}  # for http_proxy

    def __init__(self, url: str, options: dict[str, Any], answered: bool = False) -> None:
        super().__init__(url, options, answered)
        self._headers: dict[str, str] = {}
        # These are touched only on fsspec's one thread.
        self._wholes: OrderedDict[str, IO[bytes]] = OrderedDict()
        self._has_ranges, self._asking = False, dict[str, asyncio.Lock]()

    def uncached(self) -> Medium:
        fresh = Web(self.url, self.options, self.answered)
        fresh._headers = {"Cache-Control": "no-cache", "Pragma": "no-cache"}
        self._wholes = OrderedDict()
        return fresh

    def get(self, key: str) -> bytes | None:
        return self._ask(self._whole, key)

    def get_part(self, key: str, start: int, length: int) -> bytes | None:
        found = self._ask(partial(self._part, start, length), key)
        return found and found[0]

    def size(self, key: str) -> int | None:
        found = self._ask(partial(self._part, 0, 1), key)
        return found and found[1]

    def sizes(self, folder: str) -> None:
        return None

    def _ask(self, question: Any, key: str) -> Any:
        from fsspec.asyn import sync

        return self._read(lambda files, url: sync(files.loop, question, files, url), key)

    async def _request(self, files: Any, url: str, headers: dict[str, str]) -> Any:
        options = dict(files.kwargs)
        options["headers"] = options.get("headers", {}) | self._headers | headers
        response = await (await files.set_session()).get(files.encode_url(url), **options)
        if response.status in (404, 410):
            response.release()
            raise FileNotFoundError(url)
        if response.status != 416:
            response.raise_for_status()
        return response

    async def _whole(self, files: Any, url: str) -> bytes:
        data = bytearray()
        async with await self._request(files, url, {}) as response:
            while len(data) < MAX_OBJECT_BYTES and (more := await response.content.readany()):
                data += more
        return bytes(data)

    async def _part(self, start: int, length: int, files: Any, url: str) -> tuple[bytes, int]:
        """The bytes, and the size of the whole."""
        # Until the server shows that it knows Range, one download serves all who want the file.
        lock = asyncio.Lock() if self._has_ranges else self._asking.setdefault(url, asyncio.Lock())
        async with lock:
            if (file := self._wholes.get(url)) is None:
                headers = {"Range": byte_range(start, length), "Accept-Encoding": "identity"}
                async with await self._request(files, url, headers) as response:
                    if response.status in (206, 416):
                        self._has_ranges = True
                        total = response.headers.get("Content-Range", "").rpartition("/")[2]
                        data = await response.read() if response.status == 206 else b""
                        return data[:length], int(total) if total.isdecimal() else 0
                    file = tempfile.TemporaryFile()  # noqa: SIM115 (it is closed when dropped)
                    while more := await response.content.readany():
                        file.write(more)
                self._wholes[url] = file
                if len(self._wholes) > _KEPT:
                    self._wholes.popitem(last=False)
        size = file.seek(0, os.SEEK_END)
        file.seek(start if start >= 0 else max(0, size + start))
        return file.read(min(length, size)), size
