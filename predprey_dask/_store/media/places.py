"""From what a user typed to a medium, and whether a new store may be made there.

A store's root is the zarr.json at its top. The key "" stands for the address itself.

The media are `Folder` on a disk, `Zip` for a zip file, `Web` for HTTP and `Bucket` for S3. The last
two are kinds of `Remote`, which also serves any other URL that fsspec can open.
"""

import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from ..._errors import InputError, StoreError
from ..._system.paths import is_url, require_valid_path, without_file_scheme
from .archives import Zip
from .buckets import Bucket
from .folder import PARTIAL, ROOT, Folder, Medium
from .remote import PermissionRefused, Remote
from .web import Web

# A run of ours, or a file manager, may leave these in a folder that is otherwise empty.
_HARMLESS = (ROOT, ".lock", ".drafts", ".DS_Store", "Thumbs.db", "desktop.ini", ".directory")
_MEDIUM_BY_SCHEME = {"http": Web, "https": Web, "s3": Bucket, "s3a": Bucket}
_ZIP_SIGNATURE = b"PK"  # the first bytes of a zip file


def medium_at(address: object, options: Mapping[str, object] | None = None) -> Medium:
    """Return the medium for a path or a URL. The `options` of a URL go to fsspec."""
    if not isinstance(address, str | os.PathLike) or not os.fspath(address):
        raise InputError(f"a store is a path or a URL, not {address!r:.60}.")
    text = without_file_scheme(os.fspath(address))
    if is_url(text):
        scheme = text.partition("://")[0]
        medium_class = _MEDIUM_BY_SCHEME.get(scheme, Remote)
        return medium_class(text.rstrip("/"), dict(options or {}))
    require_valid_path(text)
    path = _absolute_path(text)
    if path.suffix.lower() == ".zip" and not os.path.isdir(path):
        return Zip(Folder(path.parent), path.name, str(path))
    return Folder(path)


def _absolute_path(text: str) -> Path:
    """Return a user's path as an absolute one, with "~" expanded and no ".." left in it.

    Symbolic links are resolved up to the last "..", and those after it are kept as they were typed.
    """
    path = Path(os.path.expanduser(text)).absolute()
    if ".." not in path.parts:
        return path
    # After a link, ".." leads to the parent of the link's target, so the disk must be asked.
    last = max(index for index, part in enumerate(path.parts) if part == "..")
    resolved = os.path.realpath(Path(*path.parts[: last + 1]))
    return Path(resolved, *path.parts[last + 1 :])


def is_same_place(one: Medium, other: Medium) -> bool:
    """Return whether two media are one place, however their addresses are spelled.

    The place need not exist yet. Links are followed on this machine's disks.
    """
    if isinstance(one, Bucket) and isinstance(other, Bucket):
        # The schemes s3 and s3a mean the same.
        return one.address.partition("://")[2] == other.address.partition("://")[2]
    if isinstance(one, Remote) or isinstance(other, Remote):
        return one.address == other.address
    return _is_same_path(Path(os.path.realpath(one.address)), Path(os.path.realpath(other.address)))


def _is_same_path(one: Path, other: Path) -> bool:
    """Return whether two paths without links lead to one place, as they may through two mounts."""
    if one == other:
        return True
    try:
        return one.samefile(other)
    except OSError:  # At least one does not exist yet.
        return one.name == other.name and _is_same_path(one.parent, other.parent)


def names_a_zip(medium: Medium) -> bool:
    """Return whether a medium's address is that of a zip file, which need not exist."""
    if isinstance(medium, Remote):
        return medium.has_zip_name
    return isinstance(medium, Zip)


def with_root(medium: Medium) -> tuple[Medium, bytes | None]:
    """Return the medium from which to read a store, and its root's bytes or None if it has none.

    A URL does not always show whether it leads to a folder or to a zip file, so that is found out
    here. For a zip file the result is a new medium that reads within it. Otherwise it is the one
    that was given.
    """
    if not isinstance(medium, Remote):
        return medium, medium.get(ROOT)

    # Data archives serve a zip under any name, and for whatever follows a question mark.
    if names_a_zip(medium) or "?" in medium.url:
        return _zip_with_root(medium) or (medium, medium.get(ROOT))

    root = None
    refusal = None
    try:
        root = medium.get(ROOT)
    except PermissionRefused as error:
        refusal = error
    # The URL may be a zip under another name. A web server then has no root below it, or sends the
    # zip itself for any path. A refusal is raised only once that is ruled out.
    may_be_zip = isinstance(medium, Web) if root is None else root.startswith(_ZIP_SIGNATURE)
    if may_be_zip and (found := _zip_with_root(medium)):
        return found
    if refusal:
        raise refusal
    return medium, root


def _zip_with_root(medium: Remote) -> tuple[Medium, bytes | None] | None:
    """Return the zip file at the URL itself and its root, or None if no zip can be read there."""
    with suppress(PermissionRefused):  # A host may refuse a folder's URL, yet serve its files.
        if medium.get_part("", 0, len(_ZIP_SIGNATURE)) == _ZIP_SIGNATURE:
            archive = Zip(medium, "", medium.address)
            return archive, archive.get(ROOT)
    return None


def require_free(medium: Medium) -> None:
    """Refuse a place for a new store that is a file, is named like one, or holds other files."""
    if isinstance(medium, Folder) and medium.path.is_file():
        raise StoreError(f"{medium.address} is a file, not a store. Choose another name.")
    if medium.address.lower().endswith((".png", ".csv", ".toml", ".nc")):
        raise StoreError(
            f"{medium.address} is a file's name. A store is a folder, such as map.zarr."
        )
    # These are the names in the top folder. A medium that cannot be listed counts as empty.
    names = medium.sizes("") or {}
    if not all(_is_harmless(name) for name in names):
        raise StoreError(
            f"{medium.address} holds other files and is not a store. Nothing was changed. "
            "Choose a new or empty folder."
        )


def _is_harmless(name: str) -> bool:
    """Return whether a file of this name may lie in a folder where a store is to be made.

    Such files are left by a run of ours, as are temporary ones that end in PARTIAL, or by a file
    manager. macOS adds those that begin with "._".
    """
    return name in _HARMLESS or name.endswith(PARTIAL) or name.startswith("._")


def make_place(medium: Medium) -> None:
    """Make the folder for a new store. Of any other medium, check that it can take one.

    It cannot if it is read-only, or if its URL ends in ".zip". That raises StoreError.
    """
    if isinstance(medium, Folder):
        with medium.reporting_errors("create"):
            medium.path.mkdir(parents=True, exist_ok=True)
        return
    reason = medium.why_read_only
    if not reason and names_a_zip(medium):
        reason = "it is a zip file's name"
    if reason:
        raise StoreError(
            f"cannot make a store at {medium.address}: {reason}. Use a folder or an s3:// URL, and "
            "share it afterwards."
        )
