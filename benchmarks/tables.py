"""Figures as text: tables in Markdown, and numbers with no more digits than were measured."""

import traceback
from collections.abc import Callable, Iterable, Sequence
from typing import TypeVar

from . import machine

Blocks = dict[str, str]  # from the name of a block of the page to its text
Prepared = TypeVar("Prepared")

NOT_INSTALLED, FAILED = "Not installed", "Failed"


def table(heads: Sequence[str], rows: Iterable[Sequence[str]], packages: Iterable[str] = ()) -> str:
    """Return a table, and a line on where it was measured. A short row ends in empty cells."""
    lines = [_line(heads), "|" + "---|" * len(heads)]
    for row in rows:
        lines.append(_line([*row, *[""] * (len(heads) - len(row))]))
    lines += ["", f"*Measured on {machine.processor()}: {machine.versions(packages)}.*"]
    return "\n".join(lines)


def _line(cells: Sequence[str]) -> str:
    return f"| {' | '.join(cells)} |"


def rounded(value: float, digits: int = 2) -> str:
    """Return a number with so many significant digits, as 0.40, 3.0 or 13,000."""
    scientific = f"{value:.{digits - 1}e}"
    exponent = int(scientific.partition("e")[2])
    return f"{float(scientific):,.{max(digits - 1 - exponent, 0)}f}"


def times(ratio: float) -> str:
    """Return a ratio as a cell of a table. One from 10 to 100 keeps a decimal, as those below."""
    return f"{rounded(ratio, 3 if 10 <= ratio < 100 else 2)} x"


def duration(seconds: float) -> str:
    """Return a time in the unit that suits it."""
    if seconds >= 2 * 3600:
        return f"{rounded(seconds / 3600)} h"
    if seconds >= 100:
        return f"{rounded(seconds / 60)} min"
    if seconds >= 0.1:
        return f"{rounded(seconds)} s"
    return f"{rounded(1000 * seconds)} ms"


def peer_or_reason(prepare: Callable[[], Prepared]) -> Prepared | str:
    """Prepare another solver. If that cannot be done, return what its cell of a table says."""
    try:
        return prepare()
    except (ModuleNotFoundError, FileNotFoundError):  # The second is for a missing compiler.
        return NOT_INSTALLED
    except Exception:  # Whatever is wrong with one library, the others can still be timed.
        traceback.print_exc()
        return FAILED
