"""A store behind a URL, through fsspec. Errors that may pass are retried with back-off."""

import os
import random
import time
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache, cached_property
from typing import Any, TypeVar
from urllib.parse import urlsplit

from .._errors import StoreError
from .media import Medium

_Result = TypeVar("_Result")
_FIRST_PATIENCE = 3.0  # seconds, for an endpoint that has never answered: it is likely mistyped
_S3_DEFAULTS = {
    "use_listings_cache": False,
    "config_kwargs": {"retries": {"max_attempts": 0}, "connect_timeout": 5, "read_timeout": 20},
}


@cache
def _threads() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(32, "predprey-remote")


class Remote(Medium):
    def __init__(self, url: str, options: dict[str, Any], answered: bool = False) -> None:
        self.url, self.options, self.answered = url, options, answered
        parts = urlsplit(url)
        self.address = parts._replace(netloc=parts.netloc.rpartition("@")[2]).geturl()
        self.is_web = parts.scheme in ("http", "https")
        if self.is_web:
            self.why_read_only = "it is read over HTTP"

    def __reduce__(self) -> tuple[Any, ...]:
        return Remote, (self.url, self.options, self.answered)

    def impatient(self) -> Medium:
        return Remote(self.url, self.options)

    @cached_property
    def _files(self) -> tuple[Any, str]:
        import fsspec

        is_s3 = self.url.startswith("s3")
        try:
            files, root = fsspec.url_to_fs(
                self.url, **(_S3_DEFAULTS if is_s3 else {}) | self.options
            )
        except (ImportError, ValueError, TypeError) as error:
            reason = 'install "predprey-dask[s3]"' if is_s3 and "s3fs" in str(error) else error
            raise StoreError(f"cannot open {self.address}: {reason}.") from None
        if is_s3:
            files.retries = 1
        return files, root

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
            except Exception as error:
                if _is_refusal(error):
                    raise StoreError(
                        f"{self.address} refuses access: {error}. Check your keys; for a public "
                        "bucket, set FSSPEC_S3_ANON=true."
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

    def get(self, key: str) -> bytes | None:
        return self._try(lambda files, path: files.cat_file(path), key)

    def get_many(self, keys: Sequence[str]) -> list[bytes | None]:
        return list(_threads().map(self.get, keys))

    def sizes(self, folder: str) -> dict[str, int] | None:
        if self.is_web:
            return None
        entries = self._try(lambda files, path: files.ls(path, detail=True, refresh=True), folder)
        inside = f"{self._files[1]}/{folder}".rstrip("/") + "/"
        names = ((entry["name"].removeprefix(inside), entry["size"]) for entry in entries or ())
        return {name: size for name, size in names if name}

    def put(self, values: Mapping[str, bytes]) -> None:
        def put_one(key: str) -> None:
            if self._try(lambda files, path: [files.pipe_file(path, values[key])], key) is None:
                raise StoreError(f"cannot write to {self.address}: its bucket does not exist.")

        list(_threads().map(put_one, values))

    def delete(self, key: str) -> None:
        self._try(lambda files, path: files.rm_file(path), key)


def _is_refusal(error: Exception) -> bool:
    return (
        isinstance(error, PermissionError)
        or getattr(error, "status", None) in (401, 403)
        or "Credentials" in type(error).__name__
    )
