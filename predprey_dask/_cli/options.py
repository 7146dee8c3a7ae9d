"""Arguments and options that several commands share, and how their text is read."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from .._errors import InputError

Spec = Annotated[str, Argument(metavar="SPEC", help="A spec file, a preset, or a model.")]
Store = Annotated[str, Argument(metavar="STORE", help="The store's path or URL.")]
Window = Annotated[
    list[str] | None,
    Argument(metavar="[WINDOW]", help="Ranges, as T1=0:4 T2=0:4. An axis left out is whole."),
]
Set = Annotated[
    list[str] | None,
    Option("--set", metavar="NAME=VALUE", help="Change a parameter, or a solver key like rtol."),
]
Size = Annotated[
    int, Option(metavar="N", help="At least this many pixels a side, in tiles of 256.")
]
Samples = Annotated[int, Option(metavar="N", help="Trajectories in each pixel.")]
Part = Annotated[
    str | None, Option(metavar="I/N", help="Only part I of N, from 1, for a later merge.")
]
Workers = Annotated[
    int | None, Option(metavar="N", help="Threads on this machine. The default is all cores.")
]
Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="A Dask scheduler's address, or its scheduler file.")
]
Cluster = Annotated[
    Path | None, Option(metavar="FILE", help="Start the cluster in this file, and end it after.")
]
Follow = Annotated[
    str, Option(metavar="NAME", help="Whose boundary: survival, regime, or the species left.")
]
Climate = Annotated[
    float | None, Option(metavar="X", help="The constant climate; the default is level, or 0.")
]
Curves = Annotated[bool, Option("--curves", help="With the bifurcations of equilibria.")]
DryRun = Annotated[bool, Option("--dry-run", help="Only tell the work, the disk and the time.")]
Budget = Annotated[float | None, Option(metavar="N", help="Spend at most this many trajectories.")]
Seconds = Annotated[float | None, Option(metavar="N", help="Stop after this long.")]
Json = Annotated[bool, Option("--json", help="Print JSON.")]
Output = Annotated[Path, Option("--output", "-o", metavar="FILE", help="Where to write.")]
MaybeOutput = Annotated[
    Path | None, Option("--output", "-o", metavar="FILE", help="Where to write.")
]
Encoding = Annotated[
    str | None, Option(metavar="NAME", help="Of a file that is neither Unicode nor Windows-1252.")
]
Decimal = Annotated[
    str | None, Option(metavar="point|comma", help="The decimal mark, if the file leaves doubt.")
]
Sheet = Annotated[str | None, Option(metavar="NAME", help="Of a workbook. Or its number, from 1.")]


def _pairs(words: Iterable[str], example: str) -> dict[str, str]:
    """Split each NAME=VALUE into its two parts. An error shows `example`."""
    pairs = {}
    for word in words:
        name, equals, value = (part.strip() for part in word.partition("="))
        if not (name and equals and value):
            raise InputError(f"{word!r:.60} should be written like {example}.")
        if name in pairs:
            raise InputError(f"{name} is given twice.")
        pairs[name] = value
    return pairs


def _number(text: str, name: str) -> float:
    try:
        return float(text)
    except ValueError:
        hint = " Decimals take a point." if "," in text else ""
        raise InputError(f"{name} must be a number, not {text!r:.60}.{hint}") from None


def parse_settings(words: Sequence[str] | None) -> dict[str, Any]:
    """Read words such as e=0.25. Every value is a number, except the name of the method."""
    pairs = _pairs(words or (), "e=0.25")
    return {name: text if name == "method" else _number(text, name) for name, text in pairs.items()}


def parse_point(words: Sequence[str] | None) -> dict[str, Any]:
    """Read a point such as T1=0.3,T2=3.1. Spaces may stand for the commas."""
    return parse_settings(" ".join(words or ()).replace(",", " ").split())


def parse_ranges(words: Sequence[str] | None) -> dict[str, tuple[float, float]]:
    """Read ranges such as T1=0:4. One word may hold several, parted by spaces."""
    ranges = {}
    for name, text in _pairs(" ".join(words or ()).split(), "T1=0:4").items():
        if text.count(":") != 1:
            raise InputError(f"the range {name}={text:.60} should be written like {name}=0:4.")
        low, high = (_number(end, f"each end of {name}") for end in text.split(":"))
        ranges[name] = low, high
    return ranges


def parse_part(text: str | None) -> tuple[int, int] | None:
    """Read a part such as 3/8."""
    if text is None:
        return None
    match = re.fullmatch(r"\s*([0-9]{1,12})\s*/\s*([0-9]{1,12})\s*", text)
    if match is None:
        raise InputError(f"the part {text!r:.60} should be written like 3/8, for part 3 of 8.")
    return int(match[1]), int(match[2])


def parse_inches(text: str) -> list[float]:
    """Read the sides of a figure, such as 7x5."""
    sides = re.split(r"[x\xd7,: ]+", text.lower())
    return [_number(side, "each side of figsize") for side in sides]
