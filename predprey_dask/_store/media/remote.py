"""A store behind a URL, through fsspec. Errors that may be transient are retried with back-off.

A key is a file's path in the store, and a value is its bytes. The root, whose key is ROOT, is the
zarr.json that every store has at its top.
"""

import os
import random
import time
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import cache, cached_property
from http import HTTPStatus
from typing import Any, ClassVar, TypeAlias, TypeVar
from urllib.parse import urlsplit

from ..._errors import StoreError, printable
from ..._system.waiting import map_in_pool
from .folder import ROOT, Medium

THREADS = 32  # the requests that one process may have under way at once
# All times are in seconds. Retrying for longer outlasts a longer outage, but reports it later.
_RETRY_FOR = 60  # unless PREDPREY_STORAGE_PATIENCE says otherwise
_RETRY_FOR_IF_NEVER_ANSWERED = 3.0  # Such an address is probably mistyped.
_FIRST_PAUSE = 0.1  # It doubles after each failure.
_LONGEST_PAUSE = 3.0
_ACCESS_CHECK_LASTS = 1.0  # For this long, a readable root shows that our credentials are good.
ABSENT_SUFFIX = ".absent"  # No key of a store ends like this.

FileSystem: TypeAlias = Any  # a file system of fsspec, which declares no types
_Result = TypeVar("_Result")


class PermissionRefused(StoreError):
    """The host refused a request, or there are no credentials for it."""


class CredentialsRefused(PermissionRefused):
    """The host refused our credentials or our account, whatever the key that was asked for."""


class UnreadableFileError(StoreError):
    """A file exists, but the host will not give it out. It is neither missing nor damaged."""


@cache
def _thread_pool() -> ThreadPoolExecutor:
    """Return this process's one pool of threads for remote requests, which is made at first use."""
    return ThreadPoolExecutor(THREADS, "predprey-remote")


class Remote(Medium):
    """A store at any URL that fsspec can open.

    An `action` here is one request. It is called with the file system and a key's full path.
    """

    is_remote = True
    # These are tables of options for fsspec. A user's own are merged into them, and win.
    defaults: ClassVar[dict[str, dict[str, object]]] = {}

    def __init__(self, url: str, options: dict[str, Any], has_answered: bool = False) -> None:
        """Note the URL and the user's `options` for fsspec. Nothing connects until first use."""
        self.url = url
        self.options = options
        # A host that has answered once is retried for longer, since its address is right.
        self.has_answered = has_answered
        # The address is shown in messages, so it leaves out any user name and password.
        parts = urlsplit(url)
        host = parts.netloc.rpartition("@")[2]
        self.address = parts._replace(netloc=host).geturl()
        # Until this time of the monotonic clock, `_read` takes our credentials to be good.
        self._access_checked_until = 0.0
        # This is set once a refusal has been taken for an absent key.
        self.refuses_absent_keys = False

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        """Pickle only the arguments, so that a worker opens a connection of its own."""
        return type(self), (self.url, self.options, self.has_answered)

    def with_brief_retries(self) -> Medium:
        """Return a medium for the same store, which gives up soon if the host does not answer.

        It treats the host as one that has never answered, and those are retried only briefly.
        """
        return type(self)(self.url, self.options, has_answered=False)

    def _connect(self, **more: object) -> tuple[FileSystem, str]:
        """Return the file system and the store's path in it.

        `more` has options for fsspec that a subclass wants. The user's own options override them,
        and likewise override each entry of the tables in `defaults`.
        """
        import fsspec

        options = more | self.options
        for name, table in self.defaults.items():
            options[name] = table | self.options.get(name, {})
        files, root = fsspec.url_to_fs(self.url, **options)
        return files, root

    @cached_property
    def _connection(self) -> tuple[FileSystem, str]:
        """The file system and the store's path in it, which are opened at first use."""
        try:
            return self._connect()
        except (ImportError, ValueError, TypeError) as error:
            # The package s3fs is an optional extra, and fsspec's error names it if it is missing.
            reason = 'install "predprey-dask[s3]"' if "s3fs" in str(error) else error
            raise StoreError(f"cannot open {self.address}: {reason}.") from None

    def _with_retries(
        self, action: Callable[[FileSystem, str], _Result], key: str
    ) -> _Result | None:
        """Return the action's result, or None if the key is absent. A refusal is not retried.

        Any other failure is tried again after growing pauses, and raises StoreError once the time
        for retries is used up. A StoreError from the action itself is passed on at once.
        """
        files, root = self._connection
        retry_for = float(os.environ.get("PREDPREY_STORAGE_PATIENCE", _RETRY_FOR))
        if not self.has_answered:
            retry_for = _RETRY_FOR_IF_NEVER_ANSWERED
        deadline = time.monotonic() + retry_for
        pause = _FIRST_PAUSE
        while True:
            try:
                result = action(files, f"{root}/{key}".rstrip("/"))
            except FileNotFoundError:
                result = None
            except StoreError:
                raise
            except Exception as error:
                if lasting_error := self._lasting_error(error, key):
                    raise lasting_error from None
                if time.monotonic() + pause > deadline:
                    raise StoreError(
                        f"cannot reach {self.address}: {str(error) or type(error).__name__}. "
                        "Finished tiles are safe."
                    ) from None
                # The pause is random, so that requests that failed together do not retry together.
                time.sleep(pause * random.uniform(0.5, 1))
                pause = min(2 * pause, _LONGEST_PAUSE)
                continue
            self.has_answered = True
            return result

    def _lasting_error(self, error: Exception, key: str) -> StoreError | None:
        """Return the error to raise for a failed request, or None if a retry may succeed."""
        if _is_refusal(error):
            return PermissionRefused(self._refusal_message(error))
        return None

    def _refusal_message(self, error: Exception) -> str:
        return (
            f"{self.address} refuses access: {printable(str(error)).rstrip('.')}. Check your "
            "keys; for a public bucket, set FSSPEC_S3_ANON=true."
        )

    def _unreadable_error(self, key: str, cause: str, remedy: str) -> UnreadableFileError:
        """Return the error for a file that is withheld. `cause` completes "the file is ..."."""
        file = f"{self.address}/{key}".rstrip("/")
        return UnreadableFileError(f"{file} is {cause}. {remedy}, and try again.")

    def _forbidden_error(self, key: str) -> UnreadableFileError:
        """Return the error for a file that is refused, where the host gives no further reason."""
        return self._unreadable_error(
            key,
            "forbidden: the host denies access to this file",
            "Ask its owner to let you read it, and to let you use any key that encrypts it",
        )

    def _read(self, action: Callable[[FileSystem, str], _Result], key: str) -> _Result | None:
        """Return the result of an action that reads a key, or None if the key is absent.

        A host that forbids listing answers for a missing key with a refusal, just as it does for a
        forbidden file, and as a host that refuses us does. So a refusal means an absent key only
        if the host also refuses a key that is surely absent, and the root can still be read.
        """
        try:
            return self._with_retries(action, key)
        except CredentialsRefused:
            raise
        except PermissionRefused:
            # The key "" is the URL itself. Unless that is a zip file, it may be a folder.
            if key == ROOT or (key == "" and not self.has_zip_name):
                raise
            if time.monotonic() > self._access_checked_until:
                if self._admits_absence(action, key):
                    raise self._forbidden_error(key) from None
                if self.uncached().get(ROOT) is None:
                    raise
                self._access_checked_until = time.monotonic() + _ACCESS_CHECK_LASTS
        self.refuses_absent_keys = True
        return self._read_refused(action, key)

    def _admits_absence(self, action: Callable[[FileSystem, str], object], key: str) -> bool:
        """Return whether the host says "not found" of an absent key beside this one."""
        try:
            return self._with_retries(action, key + ABSENT_SUFFIX) is None
        except PermissionRefused:
            return False

    def _read_refused(
        self, action: Callable[[FileSystem, str], _Result], key: str
    ) -> _Result | None:
        """Return None, for a key that was refused by a host that refuses absent keys too.

        A subclass may have a further way to find that the key exists.
        """
        return None

    @property
    def has_zip_name(self) -> bool:
        """Whether the URL is named like a zip file."""
        return urlsplit(self.url).path.lower().endswith(".zip")

    def gather(self, calls: Iterable[Callable[[], _Result]]) -> list[_Result]:
        """Make the calls at once on a pool of threads, and return their results in order."""
        return map_in_pool(_thread_pool(), lambda call: call(), calls)

    def get(self, key: str) -> bytes | None:
        """Return a key's whole value, or None if it is absent."""
        return self._read(lambda files, path: files.cat_file(path), key)

    def get_part(self, key: str, start: int, length: int) -> bytes | None:
        """Return up to `length` bytes from `start` of a key's value, or None if it is absent.

        A negative `start` counts from the end. The request then runs to the end of the file, and
        the answer is cut to `length`.
        """
        end = start + length if start >= 0 else None
        return self._read(lambda files, path: files.cat_file(path, start, end)[:length], key)

    def size(self, key: str) -> int | None:
        """Return the size of a key's value in bytes, or None if it is absent."""
        return self._read(lambda files, path: files.size(path), key)

    def sizes(self, folder: str) -> dict[str, int] | None:
        """Return the size of each thing directly in a folder, or None if the host forbids listing.

        A refusal is raised only if the root cannot be read either.
        """
        try:
            listing = self._with_retries(
                lambda files, path: files.ls(path, detail=True, refresh=True), folder
            )
        except PermissionRefused:
            if self.get(ROOT) is None:
                raise
            return None  # The host allows reading, but not listing.
        _files, root = self._connection
        prefix = f"{root}/{folder}".rstrip("/") + "/"
        found = {}
        for item in listing or ():
            # A listing may hold a marker for the folder itself, whose name is then empty.
            if name := item["name"].removeprefix(prefix):
                found[name] = item["size"]
        return found

    def put(self, key: str, value: bytes) -> None:
        """Write a key's whole value in place of any that it had, with no condition."""
        self._write(lambda files, path: files.pipe_file(path, value), key)

    def upload(self, path: os.PathLike[str]) -> None:
        """Make the URL itself a copy of a local file. This is how a zipped store is uploaded.

        The key "" stands for the URL itself.
        """
        self._write(lambda files, target: files.put_file(os.fspath(path), target), "")

    def _write(self, action: Callable[[FileSystem, str], _Result], key: str) -> _Result:
        """Return the result of an action that writes a key. "Not found" here means no bucket."""
        # The result may itself be None, so it is wrapped in a list to tell it from "not found".
        results = self._with_retries(lambda files, path: [action(files, path)], key)
        if results is None:
            raise StoreError(f"cannot write to {self.address}: its bucket does not exist.")
        return results[0]

    def delete(self, key: str) -> None:
        """Delete a key. One that is already absent is no error."""
        self._with_retries(lambda files, path: files.rm_file(path), key)


def byte_range(start: int, length: int) -> str:
    """Return an HTTP Range header's value. A negative `start` asks for the last bytes of a file."""
    if start < 0:
        return f"bytes={start}"
    return f"bytes={start}-{start + length - 1}"


def _is_refusal(error: Exception) -> bool:
    """Return whether an error means missing or rejected credentials, which no retry can mend."""
    return (
        isinstance(error, PermissionError)
        or getattr(error, "status", None) in (HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN)
        or "Credentials" in type(error).__name__
    )
