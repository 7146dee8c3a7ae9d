"""A store behind a URL, through fsspec. Errors that may pass are retried with back-off."""

import os
import random
import time
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import cache, cached_property
from typing import Any, ClassVar, TypeVar
from urllib.parse import urlsplit

from ..._errors import StoreError
from .folder import ROOT, Medium

THREADS = 32
_FIRST_PATIENCE = 3.0  # seconds, for an endpoint that has never answered: it is likely mistyped
_TRUST = 1.0  # seconds for which a readable root shows that our keys are good

_Result = TypeVar("_Result")


class PermissionRefused(StoreError):
    pass


@cache
def _threads() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(THREADS, "predprey-remote")


class Remote(Medium):
    is_remote = True
    defaults: ClassVar[dict[str, dict[str, Any]]] = {}  # options that a user's own are laid over

    def __init__(self, url: str, options: dict[str, Any], answered: bool = False) -> None:
        self.url, self.options, self.answered = url, options, answered
        parts = urlsplit(url)
        self.address = parts._replace(netloc=parts.netloc.rpartition("@")[2]).geturl()
        self._trusted_until = 0.0

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.url, self.options, self.answered)

    def impatient(self) -> Medium:
        return type(self)(self.url, self.options)

    def _connect(self, **more: Any) -> tuple[Any, str]:
        import fsspec

        merged = {name: own | self.options.get(name, {}) for name, own in self.defaults.items()}
        files, root = fsspec.url_to_fs(self.url, **more | self.options | merged)
        return files, root

    @cached_property
    def _files(self) -> tuple[Any, str]:
        try:
            return self._connect()
        except (ImportError, ValueError, TypeError) as error:
            reason = 'install "predprey-dask[s3]"' if "s3fs" in str(error) else error
            raise StoreError(f"cannot open {self.address}: {reason}.") from None

    def _try(self, action: Callable[[Any, str], _Result], key: str) -> _Result | None:
        """The action's result, or None if the key is absent."""
        files, root = self._files
        patience = float(os.environ.get("PREDPREY_STORAGE_PATIENCE", 60))
        give_up = time.monotonic() + (patience if self.answered else _FIRST_PATIENCE)
        pause = 0.1
        while True:
            try:
                result = action(files, f"{root}/{key}".rstrip("/"))
            except FileNotFoundError:
                result = None
            except StoreError:
                raise
            except Exception as error:
                if _is_refusal(error):
                    raise PermissionRefused(
                        f"{self.address} refuses access: {str(error).rstrip('.')}. Check your "
                        "keys; for a public bucket, set FSSPEC_S3_ANON=true."
                    ) from None
                if time.monotonic() + pause > give_up:
                    raise StoreError(
                        f"cannot reach {self.address}: {str(error) or type(error).__name__}. "
                        "Finished tiles are safe."
                    ) from None
                time.sleep(pause * random.uniform(0.5, 1))
                pause = min(2 * pause, 3.0)
                continue
            self.answered = True
            return result

    def _read(self, action: Callable[[Any, str], _Result], key: str) -> _Result | None:
        """A host that may not be listed refuses a missing key. So would one that refuses us."""
        try:
            return self._try(action, key)
        except PermissionRefused:
            if key == ROOT:
                raise
            if time.monotonic() > self._trusted_until:
                if self.uncached().get(ROOT) is None:
                    raise
                self._trusted_until = time.monotonic() + _TRUST
            return None

    def gather(self, calls: Iterable[Callable[[], _Result]]) -> list[_Result]:
        return list(_threads().map(lambda call: call(), calls))

    def get(self, key: str) -> bytes | None:
        return self._read(lambda files, path: files.cat_file(path), key)

    def get_part(self, key: str, start: int, length: int) -> bytes | None:
        end = start + length if start >= 0 else None
        return self._read(lambda files, path: files.cat_file(path, start, end)[:length], key)

    def size(self, key: str) -> int | None:
        return self._read(lambda files, path: files.size(path), key)

    def sizes(self, folder: str) -> dict[str, int] | None:
        try:
            found = self._try(lambda files, path: files.ls(path, detail=True, refresh=True), folder)
        except PermissionRefused:
            if self.get(ROOT) is None:
                raise
            return None
        inside = f"{self._files[1]}/{folder}".rstrip("/") + "/"
        names = ((entry["name"].removeprefix(inside), entry["size"]) for entry in found or ())
        return {name: size for name, size in names if name}

    def put(self, key: str, value: bytes) -> None:
        self._write(lambda files, path: files.pipe_file(path, value), key)

    def upload(self, path: os.PathLike[str]) -> None:
        """Make the URL itself a copy of a file."""
        self._write(lambda files, target: files.put_file(os.fspath(path), target), "")

    def _write(self, action: Callable[[Any, str], Any], key: str) -> Any:
        if (done := self._try(lambda files, path: [action(files, path)], key)) is None:
            raise StoreError(f"cannot write to {self.address}: its bucket does not exist.")
        return done[0]

    def delete(self, key: str) -> None:
        self._try(lambda files, path: files.rm_file(path), key)


def byte_range(start: int, length: int) -> str:
    return f"bytes={start}" if start < 0 else f"bytes={start}-{start + length - 1}"


def _is_refusal(error: Exception) -> bool:
    return (
        isinstance(error, PermissionError)
        or getattr(error, "status", None) in (401, 403)
        or "Credentials" in type(error).__name__
    )
