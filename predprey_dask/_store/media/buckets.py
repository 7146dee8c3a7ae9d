"""A store on S3, where a write can be made conditional on the version that it replaces."""

import uuid
from functools import cached_property, partial
from typing import Any, ClassVar, NamedTuple

from ..._errors import StoreError
from .folder import PARTIAL
from .remote import THREADS, Remote, byte_range

_NO_SUCH_VERSION = '"00000000000000000000000000000000"'


class ConflictError(StoreError):
    """The key is not at the version that the write expected."""


class _UnsupportedError(StoreError):
    pass


class Conditions(NamedTuple):
    """Which conditional requests a host honours."""

    puts: bool = False
    deletes: bool = False


class Bucket(Remote):
    defaults: ClassVar = {
        "config_kwargs": {
            "retries": {"max_attempts": 0},
            "connect_timeout": 5,
            "read_timeout": 20,
            "max_pool_connections": 4 * THREADS,  # so that a lease's renewal never waits for one
        }
    }

    def _connect(self, **more: Any) -> tuple[Any, str]:
        from botocore.config import Config

        if "request_checksum_calculation" in Config.OPTION_DEFAULTS:  # some hosts refuse them
            plain = ("request_checksum_calculation", "response_checksum_validation")
            self.defaults["config_kwargs"] |= dict.fromkeys(plain, "when_required")
        files, root = super()._connect(use_listings_cache=False)
        files.retries = 1
        return files, root

    def get(self, key: str) -> bytes | None:
        return self.get_versioned(key)[0]

    def get_versioned(self, key: str) -> tuple[bytes | None, str | None]:
        return self._read(partial(_call, "get_object", {}), key) or (None, None)

    def get_part(self, key: str, start: int, length: int) -> bytes | None:
        found = self._read(partial(_call, "get_object", {"Range": byte_range(start, length)}), key)
        return found[0][:length] if found else None

    def put_if(self, key: str, value: bytes, version: str | None) -> str:
        """Gives the new version. With no `version`, the key must be absent."""
        condition = {"IfMatch": version} if version else {"IfNoneMatch": "*"}
        return str(self._write(partial(_call, "put_object", {"Body": value, **condition}), key)[1])

    def delete_if(self, key: str, version: str) -> None:
        self._try(partial(_call, "delete_object", {"IfMatch": version}), key)

    @cached_property
    def conditions(self) -> Conditions:
        """Found by trial, since a host that lacks them may just ignore them."""
        key = f".{uuid.uuid4().hex[:12]}{PARTIAL}"
        self.put(key, b"1")
        try:
            version = self.get_versioned(key)[1]
            puts = bool(version) and all(
                _is_refused(partial(self.put_if, key, b"2", each)) is (each != version)
                for each in (None, _NO_SUCH_VERSION, version)
            )
            deletes = puts and _is_refused(partial(self.delete_if, key, _NO_SUCH_VERSION))
            return Conditions(puts, bool(deletes))
        finally:
            self.delete(key)


def _is_refused(request: Any) -> bool | None:
    try:
        request()
    except ConflictError:
        return True
    except _UnsupportedError:
        return None
    return False


def _call(
    method: str, arguments: dict[str, Any], files: Any, path: str
) -> tuple[bytes, str | None]:
    """One request, for the body and the version. s3fs would ask twice, and lose the reason."""
    from fsspec.asyn import sync

    bucket, key, _ = files.split_path(path)

    async def request() -> tuple[bytes, str | None]:
        paying = files.req_kw if method == "get_object" else {}
        answer = await files._call_s3(method, Bucket=bucket, Key=key, **arguments, **paying)  # noqa: SLF001
        if "Body" not in answer:
            return b"", answer.get("ETag")
        try:
            return await answer["Body"].read(), answer.get("ETag")
        finally:
            answer["Body"].close()

    try:
        return sync(files.loop, request)  # type: ignore[no-any-return]
    except Exception as error:
        response = getattr(error.__cause__, "response", None) or {}
        code = response.get("Error", {}).get("Code")
        status = response.get("ResponseMetadata", {}).get("HTTPStatusCode")
        if status == 416:
            return b"", None
        if {"IfMatch", "IfNoneMatch"} & arguments.keys():
            if status in (409, 412) or code == "NoSuchKey":
                raise ConflictError(f"{path} was changed by another writer.") from None
            is_unknown = code in ("InvalidArgument", "InvalidRequest") or status in (405, 501)
            if is_unknown or type(error).__name__ == "ParamValidationError":
                raise _UnsupportedError(f"{path} takes no conditional write: {error}") from None
        raise
