"""Write an output file so that it appears whole or not at all."""

import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ._errors import InputError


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
    # Missing folders will be made, so the nearest one that exists must be writable.
    folder = next(each for each in path.absolute().parents if os.path.exists(each))
    if not (folder.is_dir() and os.access(folder, os.W_OK)):
        raise InputError(f"cannot write {path}: {folder} is not a folder that you may write to.")
    return path


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a temporary path with the same suffix, and afterwards rename it to `path`.

    The caller writes a file or a folder there. If that fails, it is removed and `path` is left as
    it was. A pipe or a device cannot be replaced, and so is yielded itself.
    """
    if path.exists() and not (path.is_file() or path.is_dir()):
        yield path
        return
    path = Path(os.path.realpath(path))  # to replace a link's target, and not the link
    draft = path.with_name(f".{uuid.uuid4().hex[:8]}.partial{path.suffix}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield draft
        draft.replace(path)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}.") from None
    finally:
        with suppress(OSError):
            if draft.is_dir():
                shutil.rmtree(draft)
            else:
                draft.unlink()
