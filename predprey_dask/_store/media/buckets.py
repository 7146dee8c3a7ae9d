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
from typing import ClassVar, NamedTuple, TypeVar

from ..._errors import StoreError
from .folder import PARTIAL, ROOT, random_name
from .remote import (
    ABSENT_SUFFIX,
    THREADS,
    CredentialsRefused,
    FileSystem,
    PermissionRefused,
    Remote,
    byte_range,
)
from .s3_errors import host_error, why_withheld

_NO_SUCH_VERSION = '"00000000000000000000000000000000"'
# A host answers with these when a condition fails, and when it does not know the condition.
_CONFLICT_STATUSES = (HTTPStatus.CONFLICT, HTTPStatus.PRECONDITION_FAILED)
_UNSUPPORTED_STATUSES = (HTTPStatus.METHOD_NOT_ALLOWED, HTTPStatus.NOT_IMPLEMENTED)
_UNSUPPORTED_CODES = ("InvalidArgument", "InvalidRequest")

_Result = TypeVar("_Result")


class ConflictError(StoreError):
    """The key is not at the version that the write expected."""


class _AbsentKeyError(ConflictError):
    """The key has no version at all."""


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

    _may_list = True  # This holds until the host has refused to list a key.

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

    def _lasting_error(self, error: Exception, key: str) -> StoreError | None:
        """Return the error to raise for a failed request, or None if a retry may succeed."""
        answer = host_error(error)
        if withheld := why_withheld(answer):
            return self._unreadable_error(key, withheld.cause, withheld.remedy)
        is_refusal = isinstance(error, PermissionError) or answer.status == HTTPStatus.FORBIDDEN
        if not is_refusal:
            return super()._lasting_error(error, key)
        if not answer.is_access_denied:
            return CredentialsRefused(self._refusal_message(error))
        # Amazon may name the permission that is lacking. For an absent key, that is s3:ListBucket.
        if key not in ("", ROOT) and "perform: s3:GetObject" in answer.message:
            return self._forbidden_error(key)
        return PermissionRefused(self._refusal_message(error))

    def _read_refused(
        self, action: Callable[[FileSystem, str], _Result], key: str
    ) -> _Result | None:
        """Return None for a key that was refused, unless a listing shows that it exists.

        A bucket that lets us list only some folders may still refuse the absent keys in them.
        """
        if not self._may_list:
            return None
        try:
            is_listed = self._with_retries(_is_listed, key)
        except PermissionRefused:
            self._may_list = False
            return None
        return self._read_existing(action, key) if is_listed else None

    def _read_existing(
        self, action: Callable[[FileSystem, str], _Result], key: str
    ) -> _Result | None:
        """Read again a key that was refused and has proved to exist. It may just have been made."""
        try:
            return self._with_retries(action, key)
        except CredentialsRefused:
            raise
        except PermissionRefused:
            raise self._forbidden_error(key) from None

    def get(self, key: str) -> bytes | None:
        """Return a key's whole value, or None if it is absent."""
        value, _version = self._read(_get_object, key) or (None, None)
        return value

    def get_versioned(self, key: str) -> tuple[bytes | None, str | None]:
        """Return a key's value and its version, for a writer. Both are None if it is absent.

        A writer must not take a forbidden file for an absent one. Where reading cannot tell them
        apart, a conditional write can.
        """
        found = self._read(_get_object, key)
        if found is None and not self._may_list and self._exists_for_writing(key):
            found = self._read_existing(_get_object, key)
        return found or (None, None)

    def _exists_for_writing(self, key: str) -> bool:
        """Return whether a write at a wrong version shows that a key exists. Nothing is changed.

        It shows nothing on a host that answers in the same way for a key that is surely absent.
        """
        if not (self.conditions.puts and self._has_another_version(key)):
            return False
        return not self._has_another_version(key + ABSENT_SUFFIX)

    def _has_another_version(self, key: str) -> bool:
        """Return whether the host rejects a write to a key because its version is wrong."""
        try:
            self.put_if(key, b"", _NO_SUCH_VERSION)
        except (_AbsentKeyError, PermissionRefused):
            return False
        except ConflictError:
            return True
        return False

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
        _value, version = self._read(_get_object, key) or (None, None)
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


def _get_object(files: FileSystem, path: str) -> tuple[bytes, str | None]:
    """Return the whole value at a path, and its version."""
    return _request("get_object", {}, files, path)


def _is_listed(files: FileSystem, path: str) -> bool:
    """Return whether a listing has this very path. It would come first of all that begin so."""
    bucket, key, _ = files.split_path(path)
    listing = files.call_s3("list_objects_v2", Bucket=bucket, Prefix=key, MaxKeys=1, **files.req_kw)
    return any(item["Key"] == key for item in listing.get("Contents", ()))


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
        status, code, _message = host_error(error)
        if status == HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE:
            return b"", None
        if "IfMatch" in arguments or "IfNoneMatch" in arguments:
            if code == "NoSuchKey":
                raise _AbsentKeyError(f"{path} was removed by another writer.") from None
            if status in _CONFLICT_STATUSES:
                raise ConflictError(f"{path} was changed by another writer.") from None
            is_unknown_to_host = code in _UNSUPPORTED_CODES or status in _UNSUPPORTED_STATUSES
            is_unknown_to_client = type(error).__name__ == "ParamValidationError"
            if is_unknown_to_host or is_unknown_to_client:
                raise _UnsupportedError(f"{path} takes no conditional write: {error}") from None
        raise
