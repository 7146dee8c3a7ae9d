"""Read an S3 host's answer to a failed request, and tell why it withholds an object that exists."""

import re
from typing import NamedTuple

from ..._errors import printable

# An answer with no body has its status as its code.
_ACCESS_DENIED_CODES = ("AccessDenied", "Forbidden", "403", "")
# These failures of the key management service (KMS) pass by themselves.
_TRANSIENT_KMS_CODE = re.compile("Throttling|Internal|Timeout|Unavailable|LimitExceeded")
_MAX_QUOTED_LENGTH = 400  # This is enough for Amazon's messages, which name a user and a key.


class HostError(NamedTuple):
    """What a host said of a failed request. All is empty if it did not answer."""

    status: int | None  # of HTTP
    code: str  # such as "NoSuchKey"
    message: str

    @property
    def is_access_denied(self) -> bool:
        """Whether a refusal is the general one, which a host may also give for an absent key."""
        return self.code in _ACCESS_DENIED_CODES


class Withheld(NamedTuple):
    """Why an object cannot be had, and what to do about it."""

    cause: str  # This completes the sentence "the file is ...".
    remedy: str


def host_error(error: Exception) -> HostError:
    """Return the host's answer that lies behind an error of s3fs."""
    # s3fs raises an error of its own from that of botocore, which holds the host's response.
    response = getattr(error.__cause__, "response", None) or {}
    details = response.get("Error", {})
    status = response.get("ResponseMetadata", {}).get("HTTPStatusCode")
    return HostError(status, details.get("Code") or "", details.get("Message") or "")


def why_withheld(answer: HostError) -> Withheld | None:
    """Return the cause if an answer says that an object is archived or cannot be decrypted."""
    quotation = printable(f"{answer.code}: {answer.message}"[:_MAX_QUOTED_LENGTH]).rstrip(".: ")
    if answer.code in ("InvalidObjectState", "ObjectNotInActiveTierError"):
        return Withheld(
            f"archived, and cannot be read until it is restored ({quotation})",
            "Restore the store's objects, as with `aws s3api restore-object`",
        )
    has_kms_code = answer.code.startswith("KMS") and not _TRANSIENT_KMS_CODE.search(answer.code)
    lacks_kms_permission = re.search(r"\bkms:[A-Z]|KMS key|master key", answer.message)
    if has_kms_code or (answer.is_access_denied and lacks_kms_permission):
        return Withheld(
            f"under a KMS key that you cannot use ({quotation})",
            "Ask the key's owner to enable it and to let you use it",
        )
    if answer.code == "InvalidRequest" and "Server Side Encryption" in answer.message:
        return Withheld(
            f"encrypted with a key that its owner keeps ({quotation})",
            "Ask the owner for a copy that needs no such key",
        )
    return None
