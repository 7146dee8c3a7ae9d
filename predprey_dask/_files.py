"""Write an output file so that it appears whole or not at all."""

import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

from ._errors import InputError
from ._system import open_files
from ._system.paths import require_valid_path, with_room_below


def check_output(path: Path, suffixes: tuple[str, ...] = ()) -> Path:
    """Return the path with ~ expanded, or raise an error if a result cannot be saved there.

    Call this before the work, so that none is wasted. If `suffixes` are given, the path must end in
    one of them.
    """
    path = Path(path).expanduser()
    if suffixes and path.suffix.lower() not in suffixes:
        raise InputError(f"{path} must end in one of {', '.join(suffixes)}.")
    if os.path.isdir(path) and path.suffix.lower() != ".zarr":
        raise InputError(f"{path} is a folder. Give the name of a file.")
    if _is_pipe_or_device(path):
        return path
    require_valid_path(str(path))
    # Missing folders will be made, so the nearest one that exists must be writable.
    target = Path(os.path.realpath(path))
    folder = next((each for each in target.parents if os.path.exists(each)), None)
    if folder is None:
        raise InputError(f"cannot write {path}: there is no drive {target.anchor}.")
    if not _is_writable(folder):
        raise InputError(f"cannot write {path}: {folder} is not a folder that you may write to.")
    if os.path.isfile(target) and open_files.is_held_open(target):
        raise InputError(
            f"cannot write {path}: it is open in another program, such as Excel, or is protected. "
            "Close it there, or choose another name."
        )
    return path


def _is_pipe_or_device(path: Path) -> bool:
    return os.path.exists(path) and not (os.path.isfile(path) or os.path.isdir(path))


def _is_writable(folder: Path) -> bool:
    """Return whether a file can be made in a folder. On Windows, only a trial can tell."""
    trial = _draft_in(folder, "")
    try:
        trial.touch()
    except OSError:
        return False
    _discard(trial)
    return os.access(folder, os.W_OK)


def _draft_in(folder: Path, suffix: str) -> Path:
    """Return a new name for a temporary file or folder."""
    return with_room_below(folder / f".{uuid.uuid4().hex[:8]}.partial{suffix}")


def _discard(draft: Path) -> None:
    """Remove a temporary file or folder, if it is there and can be removed."""
    with suppress(OSError):
        if draft.is_dir():
            shutil.rmtree(draft)
        else:
            open_files.delete(draft)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a temporary path with the same suffix, and afterwards rename it to `path`.

    The caller writes a file or a folder there. If that fails, it is removed and `path` is left as
    it was. If only the rename fails, the result is kept under another name, which the error gives.
    A pipe or a device cannot be replaced, and so is yielded itself.
    """
    if _is_pipe_or_device(path):
        yield path
        return
    require_valid_path(str(path))
    path = Path(os.path.realpath(path))  # to replace a link's target, and not the link
    draft = _draft_in(path.parent, path.suffix)
    try:
        draft.parent.mkdir(parents=True, exist_ok=True)
        yield draft
    except BaseException as error:
        _discard(draft)
        if isinstance(error, OSError):
            raise InputError(f"cannot write {path}: {error.strerror or error}.") from None
        raise
    _move_into_place(draft, path)


def _move_into_place(draft: Path, path: Path) -> None:
    """Rename a finished draft to `path`, or else keep it, and raise an error that says where."""
    try:
        open_files.replace(draft, draft.with_name(path.name))
    except OSError as error:
        message = f"cannot write {path}: {error.strerror or error}."
        if isinstance(error, open_files.FileInUseError):
            message += " It may be open in another program, such as Excel."
        if os.path.lexists(draft):
            message += f" The result is saved as {path.with_name(_keep(draft, path).name)} instead."
        raise InputError(message) from None
    except BaseException:  # A Ctrl-C during the wait must not lose the result either.
        _keep(draft, path)
        raise


def _keep(draft: Path, path: Path) -> Path:
    """Give a draft a free name like that of `path`, such as out-2.csv. Return where it then is."""
    names = (draft.with_name(f"{path.stem}-{number}{path.suffix}") for number in count(2))
    free = next(name for name in names if not os.path.lexists(name))
    try:
        draft.rename(free)
    except OSError:
        return draft
    return free
