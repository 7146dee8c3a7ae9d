"""What all matplotlib figures share. They are made without pyplot, so they need no display."""

import io
from pathlib import Path
from typing import Any

from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.text import Text

from .._errors import unknown
from .._files import replacing

PICTURES = (".png", ".pdf", ".svg")
DPI = 150


class Picture(Figure):
    """A figure that shows itself in a notebook, and never reads a user's $ as mathematics."""

    def __init__(self, width: float, height: float) -> None:
        super().__init__((width, height), layout="constrained")

    def finished(self) -> "Picture":
        for text in self.findobj(Text):
            if "$" in text.get_text() and not text.get_text().startswith("$\\mathdefault"):
                text.set_parse_math(False)
        for axes in self.axes:
            if axes.lines and not axes.images:
                axes.spines[["top", "right"]].set_visible(False)
        return self

    def _repr_png_(self) -> bytes:
        self.savefig(buffer := io.BytesIO(), format="png", dpi=100)
        return buffer.getvalue()


def colour_map(name: str | None) -> Any:
    names = {each.lower(): each for each in colormaps} | {"greys": "gray", "grays": "gray"}
    if (name := name or "viridis") not in colormaps and name.lower() not in names:
        raise unknown("colour map", name, colormaps)
    return colormaps[name if name in colormaps else names[name.lower()]]


def save(figure: Figure, path: Path) -> None:
    with replacing(path) as draft:
        figure.savefig(draft, dpi=DPI, format=path.suffix[1:].lower())
