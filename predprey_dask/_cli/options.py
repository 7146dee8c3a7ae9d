"""Arguments and options that several commands share, and how their text is read."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from .._errors import InputError
from .._readers.habits import advice_for_number

Spec = Annotated[
    str,
    Argument(
        metavar="SPEC",
        help="A spec file, a model file, or the name of a preset or a built-in model.",
    ),
]
Store = Annotated[
    str, Argument(metavar="STORE", help="The folder or URL that holds the map, as map.zarr.")
]
Window = Annotated[
    list[str] | None,
    Argument(
        metavar="[WINDOW]",
        help="Ranges of the axes, as T1=0:4 T2=0:4. The default is an axis's whole range.",
    ),
]
Set = Annotated[
    list[str] | None,
    Option(
        "--set",
        metavar="NAME=VALUE",
        help="Change a parameter, or a solver setting such as rtol. Repeat it for each.",
    ),
]
Size = Annotated[
    int,
    Option(
        metavar="N",
        help="The fewest pixels per axis. It is rounded up to 256, 512, 1024 and so on.",
    ),
]
Samples = Annotated[int, Option(metavar="N", help="The number of simulations per pixel.")]
Part = Annotated[
    str | None,
    Option(metavar="I/N", help="Compute only part I of N, as 3/8. predprey merge joins the parts."),
]
Workers = Annotated[
    int | None,
    Option(metavar="N", help="How many cores of this computer to use. The default is all."),
]
Scheduler = Annotated[
    str | None,
    Option(metavar="ADDRESS", help="Use the Dask cluster with this address or scheduler file."),
]
Cluster = Annotated[
    Path | None,
    Option(
        metavar="FILE", help="Start the cluster that this file describes, and stop it afterwards."
    ),
]
Follow = Annotated[
    str,
    Option(
        metavar="NAME",
        help="Which boundary: survival, regime, or species for which species persist.",
    ),
]
Climate = Annotated[
    float | None,
    Option(
        metavar="X",
        help="Hold the climate at this value. The default is the parameter level, or 0.",
    ),
]
Curves = Annotated[bool, Option("--curves", help="With the bifurcations of equilibria.")]
DryRun = Annotated[bool, Option("--dry-run", help="Only estimate the time and the disk space.")]
Budget = Annotated[
    float | None, Option(metavar="N", help="Stop after at most this many simulations.")
]
Seconds = Annotated[float | None, Option(metavar="N", help="Stop after this many seconds.")]
Json = Annotated[bool, Option("--json", help="Print the result as JSON.")]
Output = Annotated[
    Path,
    Option("--output", "-o", metavar="FILE", help="The file to write. Its ending sets the format."),
]
MaybeOutput = Annotated[
    Path | None,
    Option("--output", "-o", metavar="FILE", help="The file to write. Its ending sets the format."),
]
Encoding = Annotated[
    str | None,
    Option(metavar="NAME", help="The file's encoding, if it is neither Unicode nor Windows-1252."),
]
Decimal = Annotated[
    str | None, Option(metavar="point|comma", help="The decimal mark, if the file leaves doubt.")
]
Sheet = Annotated[
    str | None, Option(metavar="NAME", help="The sheet of a workbook, or its number from 1.")
]

_SETTING = re.compile(r"[^\W\d]\w*=[^\s,;=()]+")  # such as T=8
_COMMA_BEFORE_NAME = re.compile(r"[,;](?=\s*[^\W\d]\w*=)")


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
        message = f"{name} must be a number, not {text!r:.60}. {advice_for_number(text)}"
        raise InputError(message.rstrip()) from None


def parse_settings(words: Sequence[str] | None) -> dict[str, Any]:
    """Read words such as e=0.25. Every value is a number, except the name of the method."""
    for word in words or ():
        settings = _SETTING.findall(word)
        if len(settings) > 1:
            apart = " ".join(f"--set {setting}" for setting in settings)
            raise InputError(f"--set takes one parameter at a time. Write {apart:.200}")
    pairs = _pairs(words or (), "e=0.25")
    return {name: text if name == "method" else _number(text, name) for name, text in pairs.items()}


def parse_point(words: Sequence[str] | None) -> dict[str, Any]:
    """Read a point such as T1=0.3,T2=3.1. Spaces may stand for the commas."""
    return parse_settings(" ".join(words or ()).replace(",", " ").split())


def parse_ranges(words: Sequence[str] | None) -> dict[str, tuple[float, float]]:
    """Read ranges such as T1=0:4. One word may hold several, parted by spaces or commas."""
    ranges = {}
    spaced = _COMMA_BEFORE_NAME.sub(" ", " ".join(words or ()))
    for name, text in _pairs(spaced.split(), "T1=0:4").items():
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
