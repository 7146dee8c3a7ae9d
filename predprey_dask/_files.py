"""Write an output file so that it appears whole or not at all."""

import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ._errors import InputError


def check_output(path: Path, suffixes: tuple[str, ...] = ()) -> Path:
    """Refuse, before any work, a place where the result could not be saved."""
    path = Path(path).expanduser()
    if suffixes and path.suffix.lower() not in suffixes:
        raise InputError(f"{path} must end in one of {', '.join(suffixes)}.")
    if os.path.isdir(path) and path.suffix.lower() != ".zarr":
        raise InputError(f"{path} is a folder. Give the name of a file.")
    folder = next(each for each in path.absolute().parents if os.path.exists(each))
    if not (folder.is_dir() and os.access(folder, os.W_OK)):
        raise InputError(f"cannot write {path}: {folder} is not a folder that you may write to.")
    return path


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Gives a draft's path, with the same suffix. The draft then takes the place of `path`."""
    if path.exists() and not (path.is_file() or path.is_dir()):  # a pipe, or a device
        yield path
        return
    path = Path(os.path.realpath(path))
    draft = path.with_name(f".{uuid.uuid4().hex[:8]}.partial{path.suffix}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield draft
        draft.replace(path)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}.") from None
    finally:
        with suppress(OSError):
            shutil.rmtree(draft) if draft.is_dir() else draft.unlink()
