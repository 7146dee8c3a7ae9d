"""The errors and notices that users see. Each says what came, why it is wrong and what to type."""

import inspect
import os
import traceback
import warnings
from collections.abc import Iterable
from difflib import get_close_matches

# These keep a message readable when a name or a list of choices is very long.
_MAX_NAME_LENGTH = 80
_MAX_CHOICES_LISTED = 40


class PredPreyError(Exception):
    """The base of every error that this package raises on purpose."""


class InputError(PredPreyError, ValueError):
    """A spec, model, file or argument is wrong. Nothing was computed or changed."""


class StoreError(PredPreyError):
    """A store cannot be read or written. Its finished tiles are unharmed."""


class DiskFullError(StoreError):
    """No tile can be written until space is freed."""


class SweepError(PredPreyError):
    """Some tiles kept failing. All others were computed and saved."""


class Notice(UserWarning):
    """A result was computed as documented, but is probably not what was meant."""


def notify(lines: Iterable[str]) -> None:
    """Issue each line as a `Notice`, attributed to the user's line that called this package."""
    package_folder = os.path.dirname(__file__) + os.sep
    outermost = 1  # the outermost frame within the package. This function's own frame is 1
    for depth, (frame, _) in enumerate(traceback.walk_stack(inspect.currentframe()), 1):
        if frame.f_code.co_filename.startswith(package_folder):
            outermost = depth
    for line in lines:
        warnings.warn(line, Notice, stacklevel=outermost + 1)


def printable(text: str, keep: str = "") -> str:
    """Return text with "?" for each unprintable character that is not in `keep`.

    Control characters in a file's text could otherwise give commands to the user's terminal.
    """
    return "".join(c if c.isprintable() or c in keep else "?" for c in text)


def nearest(name: str, choices: Iterable[str], cutoff: float = 0.5) -> str | None:
    """Return the choice that `name` most likely misspells, ignoring letter case.

    Return None if no choice has a similarity of at least `cutoff`, on difflib's scale of 0 to 1.
    """
    folded = {choice.casefold(): choice for choice in choices if choice != name}
    matches = get_close_matches(name.casefold(), folded, n=1, cutoff=cutoff)
    return folded[matches[0]] if matches else None


def unknown(what: str, name: object, choices: Iterable[str]) -> InputError:
    """Return the error for a name that is none of `choices`. `what` is a noun such as "axis"."""
    choices = list(choices)
    shown = str(name)[:_MAX_NAME_LENGTH]
    guess = nearest(shown, choices)
    hint = f" Did you mean {guess!r}?" if guess else ""
    listed = ", ".join(choices[:_MAX_CHOICES_LISTED])
    if len(choices) > _MAX_CHOICES_LISTED:
        listed += ", ..."
    return InputError(f"unknown {what} {shown!r}.{hint} The choices are: {listed}.")
