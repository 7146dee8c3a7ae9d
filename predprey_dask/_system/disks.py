"""Make what was written survive a power cut.

On macOS, fsync only hands the data to the drive, which may keep it in its cache. F_FULLFSYNC then
empties that cache, for all the files that were synced before. It is slow, so it is asked for once
for each set of files.
"""

import errno
import os
from collections.abc import Collection, Mapping
from contextlib import suppress
from pathlib import Path

# A network share or a disk with a foreign format answers like this, and there fsync must do.
_NOT_SUPPORTED = (errno.ENOTSUP, errno.EOPNOTSUPP, errno.EINVAL, errno.ENOTTY)


def write_durably(files: Mapping[Path, bytes]) -> None:
    """Write files that lie on one disk, and return once their contents have reached it."""
    for number, (path, content) in enumerate(files.items(), 1):
        with path.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
            if number == len(files):
                _empty_cache_of_drive(file.fileno())


def sync_folders(folders: Collection[Path]) -> None:
    """Make the names in folders of one disk durable, as a rename alone does not."""
    for number, folder in enumerate(folders, 1):
        with suppress(OSError):  # Windows, and some file systems, cannot sync a folder.
            descriptor = os.open(folder, os.O_RDONLY)
            try:
                os.fsync(descriptor)
                if number == len(folders):
                    _empty_cache_of_drive(descriptor)
            finally:
                os.close(descriptor)


def _empty_cache_of_drive(descriptor: int) -> None:
    """Have the drive of an open file store all that it holds, if fsync has not done so."""
    try:
        import fcntl
    except ImportError:  # Windows has no such module, and its fsync reaches the disk.
        return
    if hasattr(fcntl, "F_FULLFSYNC"):
        try:
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
        except OSError as error:
            if error.errno not in _NOT_SUPPORTED:
                raise
