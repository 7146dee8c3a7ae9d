"""A store on S3, where a write can be made conditional on the version that it replaces.

A key is a file's path in the store, a value is its bytes, and its version is its ETag. The base
class's `_read`, `_write` and `_with_retries` take a request and a key. They call the request with
the s3fs file system and the key's full path, and retry it after a failure that may pass. `_read`
gives None if the key is absent.
"""

from collections.abc import Callable
from enum import Enum, auto
from functools import cached_property, partial
from http import HTTPStatus
from typing import ClassVar, NamedTuple

from ..._errors import StoreError
from .folder import PARTIAL, random_name
from .remote import THREADS, FileSystem, Remote, byte_range

_NO_SUCH_VERSION = '"00000000000000000000000000000000"'
# A host answers with these when a condition fails, and when it does not know the condition.
_CONFLICT_STATUSES = (HTTPStatus.CONFLICT, HTTPStatus.PRECONDITION_FAILED)
_UNSUPPORTED_STATUSES = (HTTPStatus.METHOD_NOT_ALLOWED, HTTPStatus.NOT_IMPLEMENTED)
_UNSUPPORTED_CODES = ("InvalidArgument", "InvalidRequest")


class ConflictError(StoreError):
    """The key is not at the version that the write expected."""


class _UnsupportedError(StoreError):
    """The host, or the client library, does not know a request's condition."""


class Conditions(NamedTuple):
    """Which conditional requests a host honours."""

    puts: bool = False
    deletes: bool = False


class _Answer(Enum):
    """What became of a conditional request."""

    ACCEPTED = auto()
    REFUSED = auto()
    UNSUPPORTED = auto()


class Bucket(Remote):
    """A store behind an s3:// URL."""

    defaults: ClassVar = {
        "config_kwargs": {
            "retries": {"max_attempts": 0},  # Remote does the retrying.
            # These are seconds. Longer ones suit a slower link, but delay the retry of a lost call.
            "connect_timeout": 5,
            "read_timeout": 20,
            # There are connections to spare, so that a renewal of the lock never waits for one.
            "max_pool_connections": 4 * THREADS,
        }
    }

    def _connect(self, **more: object) -> tuple[FileSystem, str]:
        """Return the s3fs file system, and the store's path in it.

        It keeps no cache of listings, since other processes change the store. It tries each request
        once, since `Remote` does the retrying. `more` is part of the base class's signature, and is
        unused here.
        """
        from botocore.config import Config

        # Some hosts refuse the checksums that newer versions of botocore send by default.
        if "request_checksum_calculation" in Config.OPTION_DEFAULTS:
            self.defaults["config_kwargs"] |= {
                "request_checksum_calculation": "when_required",
                "response_checksum_validation": "when_required",
            }
        files, root = super()._connect(use_listings_cache=False)
        files.retries = 1
        return files, root

    def get(self, key: str) -> bytes | None:
        """Return a key's whole value, or None if it is absent."""
        value, _version = self.get_versioned(key)
        return value

    def get_versioned(self, key: str) -> tuple[bytes | None, str | None]:
        """Return a key's value and its version. Both are None if it is absent."""
        return self._read(partial(_request, "get_object", {}), key) or (None, None)

    def get_part(self, key: str, start: int, length: int) -> bytes | None:
        """Return up to `length` bytes of a value from `start`, or None if the key is absent.

        A negative `start` counts from the end. Only that range is asked for.
        """
        request = partial(_request, "get_object", {"Range": byte_range(start, length)})
        found = self._read(request, key)
        if found is None:
            return None
        data, _version = found
        return data[:length]

    def put_if(self, key: str, value: bytes, version: str | None) -> str:
        """Write a key if it is at `version`, and return its new version, or raise ConflictError.

        With no `version`, the key must be absent.
        """
        arguments: dict[str, object] = {"Body": value}
        if version:
            arguments["IfMatch"] = version
        else:
            arguments["IfNoneMatch"] = "*"
        _body, new_version = self._write(partial(_request, "put_object", arguments), key)
        return str(new_version)

    def delete_if(self, key: str, version: str) -> None:
        """Delete a key if it is at `version`, or raise ConflictError."""
        self._with_retries(partial(_request, "delete_object", {"IfMatch": version}), key)

    @cached_property
    def conditions(self) -> Conditions:
        """The conditions that the host honours.

        They are tried on a temporary key, since a host that lacks them may just ignore them.
        """
        key = f".{random_name()}{PARTIAL}"
        self.put(key, b"1")
        try:
            if not self._honours_conditional_puts(key):
                return Conditions(puts=False, deletes=False)
            # A host that honours the condition refuses to delete at a version that is wrong.
            answer = _answer_to(partial(self.delete_if, key, _NO_SUCH_VERSION))
            return Conditions(puts=True, deletes=answer is _Answer.REFUSED)
        finally:
            self.delete(key)

    def _honours_conditional_puts(self, key: str) -> bool:
        """Return whether a key that exists can be written at its own version, and at no other."""
        _value, version = self.get_versioned(key)
        if not version:
            return False
        # The first two writes must be refused: None demands that the key be absent, and the next
        # version is wrong. The third has the right version, and must be accepted.
        for tried in (None, _NO_SUCH_VERSION, version):
            expected = _Answer.ACCEPTED if tried == version else _Answer.REFUSED
            if _answer_to(partial(self.put_if, key, b"2", tried)) is not expected:
                return False
        return True


def _answer_to(conditional_request: Callable[[], object]) -> _Answer:
    """Make a conditional request, and return whether it was accepted, refused or unsupported."""
    try:
        conditional_request()
    except ConflictError:
        return _Answer.REFUSED
    except _UnsupportedError:
        return _Answer.UNSUPPORTED
    return _Answer.ACCEPTED


def _request(
    method: str, arguments: dict[str, object], files: FileSystem, path: str
) -> tuple[bytes, str | None]:
    """Make one S3 request, and return the body and the version.

    This uses a private method of s3fs. Its public ones would make one request for the body and
    another for the version, and would lose the reason for a failure.

    `method` is the name of a botocore call, such as "get_object", and `arguments` are its own. A
    range past the end of the file gives no bytes. A condition that fails raises ConflictError, and
    one that the host or botocore does not know raises _UnsupportedError.
    """
    from fsspec.asyn import sync

    bucket, key, _ = files.split_path(path)

    async def send() -> tuple[bytes, str | None]:
        """Return the answer's body, which is empty if it has none, and the key's version."""
        # A bucket may charge its readers. `req_kw` has the user's consent to that, if given.
        requester_pays = files.req_kw if method == "get_object" else {}
        answer = await files._call_s3(  # noqa: SLF001
            method, Bucket=bucket, Key=key, **arguments, **requester_pays
        )
        if "Body" not in answer:
            return b"", answer.get("ETag")
        try:
            return await answer["Body"].read(), answer.get("ETag")
        finally:
            answer["Body"].close()

    try:
        return sync(files.loop, send)  # type: ignore[no-any-return]
    except Exception as error:
        # s3fs raises an error of its own from that of botocore, which holds the host's response.
        response = getattr(error.__cause__, "response", None) or {}
        code = response.get("Error", {}).get("Code")
        status = response.get("ResponseMetadata", {}).get("HTTPStatusCode")
        if status == HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE:
            return b"", None
        if "IfMatch" in arguments or "IfNoneMatch" in arguments:
            if status in _CONFLICT_STATUSES or code == "NoSuchKey":
                raise ConflictError(f"{path} was changed by another writer.") from None
            is_unknown_to_host = code in _UNSUPPORTED_CODES or status in _UNSUPPORTED_STATUSES
            is_unknown_to_client = type(error).__name__ == "ParamValidationError"
            if is_unknown_to_host or is_unknown_to_client:
                raise _UnsupportedError(f"{path} takes no conditional write: {error}") from None
        raise
