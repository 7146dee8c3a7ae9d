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

    def png(self, dpi: int = 100, cropped: bool = True) -> io.BytesIO:
        file = io.BytesIO()
        self.savefig(file, format="png", dpi=dpi, bbox_inches="tight" if cropped else None)
        file.seek(0)
        return file

    def _repr_png_(self) -> bytes:
        return self.png().getvalue()


def colour_map(name: str | None) -> Any:
    names = {each.lower(): each for each in colormaps} | {"greys": "gray", "grays": "gray"}
    if (name := name or "viridis") not in colormaps and name.lower() not in names:
        raise unknown("colour map", name, colormaps)
    return colormaps[name if name in colormaps else names[name.lower()]]


def save(figure: Figure, path: Path) -> None:
    with replacing(path) as draft:
        figure.savefig(draft, dpi=DPI, format=path.suffix[1:].lower(), bbox_inches="tight")
