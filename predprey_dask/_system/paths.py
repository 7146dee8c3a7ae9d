"""Windows' rules for paths, and disks that ignore letter case."""

import ntpath
import os
import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from urllib.parse import unquote

from .._errors import InputError
from . import platforms

# By default Windows allows 259 characters in a path. A store or a site adds up to about 150 to
# that of its folder.
_LONGEST_PLAIN_FOLDER = 100
_EXTENDED = "\\\\?\\"  # Windows lifts its limit from an absolute path that begins like this.
_EXTENDED_SHARE = _EXTENDED + "UNC\\"  # the same for a path that begins with a server's name
_DRIVE = re.compile(r"[A-Za-z]:[/\\]")
_FORBIDDEN_CHARACTER = re.compile(r'[<>:"|?*\x00-\x1f]')
_DEVICE_NAME = re.compile(r"(con|prn|aux|nul|(com|lpt)[1-9\xb9\xb2\xb3]) *(\..*)?", re.IGNORECASE)


def is_url(address: str) -> bool:
    """Return whether an address is a URL. On Windows C://maps is none, as R's users write it."""
    if platforms.IS_WINDOWS and _DRIVE.match(address):
        return False
    return "://" in address


def without_file_scheme(address: str) -> str:
    """Return the path of a file:// URL. Any other address is returned as it is."""
    path = address.removeprefix("file://")
    if path == address or not platforms.IS_WINDOWS:
        return path
    path = unquote(path).removeprefix("localhost/")
    if _DRIVE.match(path.removeprefix("/")):
        return path.removeprefix("/")
    return path if path.startswith("/") else f"//{path}"  # The URL begins with a server's name.


def extended_form(path: str) -> str:
    """Return a Windows path in the form that has no limit on its length."""
    if path.startswith(_EXTENDED):
        return path
    path = ntpath.abspath(path)  # Windows takes that form literally, so it must be normalised.
    if path.startswith("\\\\"):
        return _EXTENDED_SHARE + path.removeprefix("\\\\")
    return _EXTENDED + path


def with_room_below(folder: Path) -> Path:
    """Return a folder's absolute path in a form to which long names can be added."""
    text = str(folder)
    if platforms.IS_WINDOWS and ntpath.splitdrive(text)[0] and len(text) > _LONGEST_PLAIN_FOLDER:
        return Path(extended_form(text))
    return folder


def require_valid_path(path: str) -> None:
    """Refuse a path that Windows would reject, or would take for something else.

    A colon, for one, would hide the data in a part of another file that Explorer does not show.
    """
    if not platforms.IS_WINDOWS:
        return
    _, rest = ntpath.splitdrive(path)
    if '"' in rest:
        raise InputError(
            f"the path {path} has a quotation mark. A backslash just before a closing quotation "
            "mark causes that, so leave the last backslash out."
        )
    if found := _FORBIDDEN_CHARACTER.search(rest):
        raise InputError(
            f"Windows does not allow {found[0]!r} in a name, as in {path}. Choose another name."
        )
    for name in re.split(r"[/\\]", rest):
        if _DEVICE_NAME.fullmatch(name):
            raise InputError(f"Windows keeps the name {name} for a device. Choose another name.")


def require_folder_names(names: Sequence[str], neighbour: Path, address: str) -> None:
    """Refuse names of axes and outputs that cannot each have a folder in the store at `address`.

    `neighbour` exists on the same disk, and has a name with small letters. It is looked for in
    capitals, to tell whether the disk ignores letter case.
    """
    for name in names:
        if platforms.IS_WINDOWS and _DEVICE_NAME.fullmatch(name):
            raise InputError(
                f"{name} cannot have a folder in {address}, since Windows keeps that name for a "
                "device. Rename it in the model, or use a zip or S3."
            )
    counts = Counter(name.casefold() for name in names)
    alike = [name for name in names if counts[name.casefold()] > 1]
    if alike and os.path.exists(neighbour.with_name(neighbour.name.upper())):
        raise InputError(
            f"{' and '.join(alike[:2])} would share a folder, since {address} is on a disk that "
            "ignores letter case. Rename one in the model, or use a zip or S3."
        )
