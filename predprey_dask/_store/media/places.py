"""From what a user typed to a medium, and whether a new store may be made there."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from ..._errors import InputError, StoreError
from .archives import Zip
from .buckets import Bucket
from .folder import PARTIAL, ROOT, Folder, Medium
from .remote import PermissionRefused, Remote
from .web import Web

# What a run of ours, or a file manager, leaves in a folder that is otherwise empty.
_HARMLESS = (ROOT, ".lock", ".drafts", ".DS_Store", "Thumbs.db", "desktop.ini", ".directory")


def medium_at(address: Any, options: Mapping[str, Any] | None = None) -> Medium:
    if not isinstance(address, str | os.PathLike) or not os.fspath(address):
        raise InputError(f"a store is a path or a URL, not {address!r:.60}.")
    text = os.fspath(address).removeprefix("file://")
    if "://" in text:
        kinds = {"http": Web, "https": Web, "s3": Bucket, "s3a": Bucket}
        return kinds.get(text.partition("://")[0], Remote)(text.rstrip("/"), dict(options or {}))
    path = Path(os.path.expanduser(text)).absolute()
    if ".." in path.parts:  # after a link, it leads to the parent of the link's target
        steps = len(path.parts) - path.parts[::-1].index("..")
        path = Path(os.path.realpath(Path(*path.parts[:steps])), *path.parts[steps:])
    if path.suffix.lower() == ".zip" and not os.path.isdir(path):
        return Zip(Folder(path.parent), path.name, str(path))
    return Folder(path)


def names_a_zip(medium: Medium) -> bool:
    if isinstance(medium, Remote):
        return urlsplit(medium.url).path.lower().endswith(".zip")
    return isinstance(medium, Zip)


def with_root(medium: Medium) -> tuple[Medium, bytes | None]:
    """The medium to read, which is a zip if the URL leads to one, and its root."""
    if not isinstance(medium, Remote):
        return medium, medium.get(ROOT)
    # Data archives serve a zip under any name, and for whatever follows a question mark.
    is_likely = names_a_zip(medium) or "?" in medium.url
    refusal, root = None, None
    try:
        root = None if is_likely else medium.get(ROOT)
    except PermissionRefused as error:
        refusal = error
    if (root is None and (is_likely or isinstance(medium, Web))) or (root or b"")[:2] == b"PK":
        try:
            if medium.get_part("", 0, 2) == b"PK":
                archive = Zip(medium, "", medium.address)
                return archive, archive.get(ROOT)
        except PermissionRefused:
            pass
    if refusal:
        raise refusal
    return medium, medium.get(ROOT) if is_likely else root


def require_free(medium: Medium) -> None:
    if isinstance(medium, Folder) and medium.path.is_file():
        raise StoreError(f"{medium.address} is a file, not a store. Choose another name.")
    if medium.address.lower().endswith((".png", ".csv", ".toml", ".nc")):
        raise StoreError(
            f"{medium.address} is a file's name. A store is a folder, such as map.zarr."
        )
    if any(
        name not in _HARMLESS and not name.endswith(PARTIAL) and not name.startswith("._")
        for name in medium.sizes("") or ()
    ):
        raise StoreError(
            f"{medium.address} holds other files and is not a store. Nothing was changed. "
            "Choose a new or empty folder."
        )


def make_place(medium: Medium) -> None:
    if isinstance(medium, Folder):
        with medium.explained("create"):
            medium.path.mkdir(parents=True, exist_ok=True)
    elif why := medium.why_read_only or ("it is a zip file's name" if names_a_zip(medium) else ""):
        raise StoreError(
            f"cannot make a store at {medium.address}: {why}. Use a folder or an s3:// URL, and "
            "share it afterwards."
        )
