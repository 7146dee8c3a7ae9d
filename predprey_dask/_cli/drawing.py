"""The options that every command that draws has, and how they are read."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from .._errors import InputError
from .options import parse_inches

if TYPE_CHECKING:
    from .._views.look import Look

Title = Annotated[str | None, Option(metavar="TEXT", help="The figure's title.")]
NoTitle = Annotated[bool, Option("--no-title", help="Give the figure no title.")]
FigSize = Annotated[
    str | None,
    Option(metavar="WxH", help="The figure's size in inches, as 7x5, or its width alone, as 3.5."),
]
Dpi = Annotated[
    float | None, Option(metavar="N", help="The figure's dots per inch. The default is 300.")
]
Log = Annotated[
    bool, Option("--log", help="Draw the populations, or a map's colours, on a logarithmic scale.")
]


def read_look(
    output: Path | None, title: str | None, no_title: bool, figsize: str | None, dpi: float | None
) -> "Look":
    """Check a figure's options before any work is done. `output` is the file that is written."""
    from .._views.look import DEFAULT_LOOK, checked_look

    if no_title and title:
        raise InputError("give either --title or --no-title.")
    inches = None if figsize is None else parse_inches(figsize)
    look = checked_look("" if no_title else title, inches, dpi)
    if look != DEFAULT_LOOK and (output is None or output.suffix.lower() == ".csv"):
        raise InputError(
            "--title, --no-title, --figsize and --dpi are for a figure. Name one to write, which "
            "ends in .png, .pdf or .svg."
        )
    return look
