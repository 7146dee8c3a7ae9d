"""What all matplotlib figures share. They are made without pyplot, so they need no display."""

import io
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colormaps, rc_context
from matplotlib.artist import Artist
from matplotlib.colors import Colormap
from matplotlib.figure import Figure
from matplotlib.text import Text

from .._errors import InputError, unknown
from .._files import replacing
from .._spec.parameters import Parameter

PICTURES = (".png", ".pdf", ".svg")
DPI = 150
_ALLOWED_DPI = Parameter("dpi", None, min=20, max=2400)
_ALLOWED_INCHES = Parameter("figsize", None, min=1, max=100)
_MAX_PIXELS = 2**27  # at four bytes each, these take 512 MiB to draw
_TRUETYPE = 42  # matplotlib's number for the type of font that can be edited as text


class Picture(Figure):
    """A figure that shows itself in a notebook, and whose text stays text in a PDF or an SVG."""

    def __init__(self, width: float, height: float) -> None:
        super().__init__((width, height), layout="constrained")
        self.saved_dpi, self.is_sized = float(DPI), False

    def sized(self, figsize: object, dpi: object) -> "Picture":
        """Check and apply a user's size and resolution, each unless it is None. Return self."""
        if figsize is not None:
            if not isinstance(figsize, list | tuple) or len(figsize) != 2:
                raise InputError("figsize must be a width and a height in inches, as 7x5.")
            width, height = figsize
            self.set_size_inches(_ALLOWED_INCHES.check(width), _ALLOWED_INCHES.check(height))
            self.is_sized = True
        if dpi is not None:
            self.dpi = self.saved_dpi = _ALLOWED_DPI.check(dpi)
        pixels = np.prod(self.get_size_inches() * self.saved_dpi)
        if pixels > _MAX_PIXELS:
            raise InputError(f"that is {pixels:,.0f} pixels, past the limit of {_MAX_PIXELS:,}.")
        return self

    def finished(self) -> "Picture":
        """Keep text literal, and open the frames of line plots. Call it last. Return self."""
        plain_text(self)
        for axes in self.axes:
            if axes.lines and not axes.images:
                axes.spines[["top", "right"]].set_visible(False)
        return self

    def savefig(self, *args: Any, **options: Any) -> None:
        with rc_context(
            {"pdf.fonttype": _TRUETYPE, "ps.fonttype": _TRUETYPE, "svg.fonttype": "none"}
        ):
            super().savefig(*args, **options)

    def png(self, dpi: int = 100, cropped: bool = True) -> io.BytesIO:
        file = io.BytesIO()
        self.savefig(file, format="png", dpi=dpi, bbox_inches="tight" if cropped else None)
        file.seek(0)
        return file

    def _repr_png_(self) -> bytes:
        return self.png().getvalue()


def colour_map(name: str | None) -> Colormap:
    """Return matplotlib's colour map of this name, which may be in any case."""
    name = name or "viridis"
    if name in colormaps:
        return colormaps[name]
    spellings = {each.lower(): each for each in colormaps} | {"greys": "gray", "grays": "gray"}
    if name.lower() not in spellings:
        raise unknown("colour map", name, colormaps)
    return colormaps[spellings[name.lower()]]


def plain_text(artist: Artist) -> None:
    """Keep a user's $ from being read as mathematics. Matplotlib's own tick labels still are."""
    for text in artist.findobj(Text):
        if "$" in text.get_text() and not text.get_text().startswith("$\\mathdefault"):
            text.set_parse_math(False)


def save(figure: Picture, path: Path) -> None:
    """Write a figure in the format of the path's suffix. Crop it unless the user gave its size."""
    edge = None if figure.is_sized else "tight"
    with replacing(path) as draft:
        figure.savefig(
            draft, dpi=figure.saved_dpi, format=path.suffix[1:].lower(), bbox_inches=edge
        )
