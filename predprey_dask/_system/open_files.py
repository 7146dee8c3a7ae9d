"""Wait for a file that another program has open.

Windows refuses to rename, replace or delete a file while it is open, or to rename a folder that
holds such a file. It may also refuse to open a file in the moment at which it is replaced. A
viewer, a virus scanner or OneDrive soon lets go, so the refused call is tried again.

This is done on every system, since a Windows share has the same rules wherever it is mounted.
"""

import errno
import os
import random
import time
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

# All times are in seconds. A lack of permission gives the same error as an open file, so a longer
# wait outlasts slower programs, but delays that message.
WRITING_WAIT = 10.0
READING_WAIT = 1.0  # A reader waits only for a rename, which takes no time.
_FIRST_PAUSE = 0.001  # It doubles after each refusal.
_LONGEST_PAUSE = 0.1
_REFUSALS = (errno.EACCES, errno.EBUSY)

_Result = TypeVar("_Result")


class FileInUseError(PermissionError):
    """A file could not be renamed or deleted for the whole of the wait."""


def is_refusal(error: OSError) -> bool:
    """Return whether an error is one that an open file may cause."""
    return isinstance(error, PermissionError) or error.errno in _REFUSALS


def patiently(action: Callable[[], _Result], seconds: float) -> _Result:
    """Return `action()`, trying again for so many seconds while it is refused."""
    deadline = time.monotonic() + seconds
    pause = _FIRST_PAUSE
    while True:
        try:
            return action()
        except OSError as error:
            if not is_refusal(error) or time.monotonic() >= deadline:
                raise
        # The pause is random, so as not to keep in step with a program that reads at intervals.
        time.sleep(pause * random.uniform(0.5, 1))
        pause = min(2 * pause, _LONGEST_PAUSE)


def _change(action: Callable[[], None], path: Path) -> None:
    """Do `action` patiently, or raise FileInUseError with `path` as the file to blame."""
    try:
        patiently(action, WRITING_WAIT)
    except OSError as error:
        if not is_refusal(error):
            raise
        raise FileInUseError(error.errno, error.strerror, str(path)) from None


def replace(source: Path, target: Path) -> None:
    """Rename a file or a folder, over any file that has the new name."""
    _change(lambda: os.replace(source, target), target)


def move_away(source: Path, target: Path) -> None:
    """Rename a file or a folder to a name that no other program knows."""
    rename = os.rename if os.path.isdir(source) else os.replace
    _change(lambda: rename(source, target), source)


def delete(path: Path) -> None:
    """Delete a file. Raise FileNotFoundError if there is none."""
    _change(lambda: os.unlink(path), path)


def is_held_open(path: Path) -> bool:
    """Return whether a program keeps a file open so that it cannot be replaced, as Excel does.

    Renaming a file to its own name changes nothing, but is refused like any other rename.
    """
    try:
        patiently(lambda: os.replace(path, path), READING_WAIT)
    except OSError as error:
        return is_refusal(error)
    return False
