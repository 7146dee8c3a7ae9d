"""Find files on a file system whose clients cache look-ups and attributes, as those of NFS do.

Such a client remembers "no such file" for up to a minute, although another machine has made the
file meanwhile. So a failed look-up proves nothing here. A file counts as absent only if a listing
of its folder lacks it, and one that is listed is waited for. A client also remembers a file's size,
which is therefore asked of the server before the file is read.

All of this is done on every disk, since there is no sure way to tell which ones cache.
"""

import ctypes
import errno
import os
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

# All times are in seconds. By default NFS trusts what it has cached of a folder for at most 60.
_LONGEST_WAIT = 150.0
_FIRST_PAUSE = 0.001  # It doubles after each look-up that fails.
_LONGEST_PAUSE = 0.5
# ESTALE means that another machine has replaced or removed what the client had looked up.
PATH_IS_GONE = (errno.ENOENT, errno.ESTALE)

# Linux's `statx` can be told to pass by the cache of attributes. These are its constants.
_statx = getattr(ctypes.CDLL(None), "statx", None) if sys.platform == "linux" else None
_OF_DESCRIPTOR_FROM_SERVER = 0x1000 | 0x2000  # AT_EMPTY_PATH and AT_STATX_FORCE_SYNC
_SIZE_AND_TIMES = 0x200 | 0x40 | 0x80  # STATX_SIZE, STATX_MTIME and STATX_CTIME
_STATX_ANSWER_BYTES = 256

_Result = TypeVar("_Result")


def if_present(path: Path, action: Callable[[Path], _Result]) -> _Result | None:
    """Return `action(path)`, or None if there truly is nothing at that path.

    The action is tried again for as long as it fails to find a path that is listed. TimeoutError
    is raised if that does not end.
    """
    deadline = time.monotonic() + _LONGEST_WAIT
    pause = _FIRST_PAUSE
    while True:
        try:
            return action(path)
        except NotADirectoryError:
            return None
        except OSError as error:
            if error.errno not in PATH_IS_GONE:
                raise
        # A symbolic link to nothing is listed too, and no wait would make it open.
        if not _is_listed(path) or (os.path.islink(path) and not os.path.exists(path)):
            return None
        if time.monotonic() > deadline:
            raise TimeoutError(errno.ETIMEDOUT, f"{path} is listed, but does not open")
        _forget_failed_lookup(path)
        time.sleep(pause)
        pause = min(2 * pause, _LONGEST_PAUSE)


def exists(path: Path) -> bool:
    """Return whether there is a file or a folder at a path. If so, it can be used at once."""
    return if_present(path, os.stat) is not None


def names_in(folder: Path) -> list[str]:
    """Return the names of all that is directly in a folder. A missing folder counts as empty."""
    return if_present(folder, os.listdir) or []


def _is_listed(path: Path) -> bool:
    """Return whether a listing of its folder has a path.

    A folder that this user may enter but not list tells nothing, so the failed look-up stands.
    """
    if path.parent == path:
        return False
    try:
        return path.name in names_in(path.parent)
    except PermissionError:
        return False


def _forget_failed_lookup(path: Path) -> None:
    """Make the client ask its server about a path again, which saves waiting for the cache.

    Before it makes a link, a client must ask whether the new name is free. No file system lets a
    folder be linked into itself, so the request always fails, and changes nothing.
    """
    with suppress(OSError):
        os.link(path.parent, path)


def refresh_attributes(descriptor: int) -> None:
    """Have the client fetch an open file's size from its server, where the system offers that.

    With a size that is out of date, a file that another machine has replaced is read cut short.
    """
    if _statx is not None:
        answer = ctypes.create_string_buffer(_STATX_ANSWER_BYTES)  # Only the side effect is used.
        _statx(descriptor, b"", _OF_DESCRIPTOR_FROM_SERVER, _SIZE_AND_TIMES, answer)
