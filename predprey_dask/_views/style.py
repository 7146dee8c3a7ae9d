"""What all matplotlib figures share. They are made without pyplot, so they need no display."""

import io
import math
import os
import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colormaps, rc_context
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import Colormap
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.text import Text

from .._errors import notify, unknown
from .._files import replacing
from .fitting import POINTS_PER_INCH, all_axes, fit_text, text_width, wrapped
from .look import DEFAULT_LOOK, NARROW_WIDTH, Look

PICTURES = (".png", ".pdf", ".svg")
_TRUETYPE = 42  # matplotlib's number for the type of font that can be edited as text
_TYPE_SIZE, _TYPE_SIZE_IF_NARROW = 10.0, 7.0  # in points
_TITLE_SCALE, _LEGEND_SCALE = 1.1, 0.9  # of that size
_EDGE = 8  # points that are kept free of text at each side
# These are the distances within a legend, as multiples of the size of its type.
_HANDLE_LENGTH, _HANDLE_GAP, _COLUMN_GAP = 1.8, 0.6, 1.2
_LEAST_PANEL_INCHES = 0.25  # A panel that is lower or narrower cannot be read.


class Picture(Figure):
    """A figure that fits its text to its size, and whose text stays text in a PDF or an SVG.

    It shows itself in a notebook. `width` and `height` are its size unless `look` gives another,
    and `column_height` is the height that suits the width of one column.
    """

    def __init__(
        self, width: float, height: float, look: Look = DEFAULT_LOOK, column_height: float = 3.5
    ) -> None:
        width, height = look.size(width, height, column_height)
        super().__init__((width, height), layout="constrained")
        self.saved_dpi = look.dpi_for(width, height)
        self.is_sized = look.width is not None
        self.is_narrow = width < NARROW_WIDTH
        self.type_size = _TYPE_SIZE_IF_NARROW if self.is_narrow else _TYPE_SIZE
        self.legend_size = _LEGEND_SCALE * self.type_size
        self._room = width * POINTS_PER_INCH - 2 * _EDGE

    def add_title(self, title: str) -> None:
        """Put a title, unless it is empty, over all panels."""
        if title:
            size = _TITLE_SCALE * self.type_size
            self.suptitle(wrapped(title, size, self._room), fontsize=size)

    def add_legend(self, handles: Sequence[Artist], note: str = "") -> None:
        """Put a legend under the panels, in as many columns as fit, with a note over it."""
        if not (handles or note):
            return
        size = self.legend_size
        handle_room = (_HANDLE_LENGTH + _HANDLE_GAP) * size
        texts = [wrapped(str(each.get_label()), size, self._room - handle_room) for each in handles]
        widths = [handle_room + _widest_line(text, size) for text in texts]
        self.legend(
            handles,
            texts,
            ncols=_most_columns(widths, _COLUMN_GAP * size, self._room),
            title=wrapped(note, size, self._room),
            title_fontsize=size,
            fontsize=size,
            frameon=False,
            borderpad=0,
            labelspacing=0.35,
            handlelength=_HANDLE_LENGTH,
            handletextpad=_HANDLE_GAP,
            columnspacing=_COLUMN_GAP,
            loc="outside lower center" if self.get_constrained_layout() else "lower center",
        ).get_title().set_multialignment("center")

    def finished(self, type_size: float | None = None) -> "Picture":
        """Size and fit the panels' text, and keep it literal. Call it last. Return self."""
        size = type_size or self.type_size
        for axes in all_axes(self):
            axes.tick_params(which="both", labelsize=size, pad=0.3 * size)
            axes.title.set_fontsize(_TITLE_SCALE * size)
            for axis in axes.xaxis, axes.yaxis:
                axis.label.set_fontsize(size)
                axis.get_offset_text().set_fontsize(size)
            if axes.lines and not axes.images:
                axes.spines[["top", "right"]].set_visible(False)
        plain_text(self)
        fit_text(self, self._lay_out)
        return self

    def _lay_out(self) -> None:
        """Place the panels, and give a notice if the text leaves them no room."""
        engine = self.get_layout_engine()
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            if isinstance(engine, ConstrainedLayoutEngine):
                engine.execute(self)
        for axes in self.axes:
            axes.apply_aspect()
            for child in axes.child_axes:
                child.get_tightbbox()  # This moves a colour bar to its panel's new place.
        has_collapsed = any("collapsed" in str(each.message) for each in caught)
        sides = [min(axes.bbox.size) for axes in self.axes if axes.get_label() != "<colorbar>"]
        if has_collapsed or min(sides, default=math.inf) < _LEAST_PANEL_INCHES * self.dpi:
            notify(
                ["The figure is too small for its panels. Give a larger figsize, or a width alone."]
            )

    def savefig(self, fname: Any, **options: Any) -> None:
        """Save the figure, by default at the resolution that was asked for when it was made."""
        options.setdefault("dpi", self.saved_dpi)
        is_path = isinstance(fname, str | os.PathLike)
        suffix = Path(fname).suffix[1:] if is_path else ""
        with rc_context(
            {"pdf.fonttype": _TRUETYPE, "ps.fonttype": _TRUETYPE, "svg.fonttype": "none"}
        ):
            if not is_path or (options.get("format") or suffix).lower() != "svg":
                super().savefig(fname, **options)
                return
            from .svg_fonts import with_embedded_font

            file = io.BytesIO()
            options["format"] = "svg"
            super().savefig(file, **options)
            Path(fname).write_bytes(with_embedded_font(file.getvalue().decode()).encode())

    def png(self, dpi: int = 100, cropped: bool = True) -> io.BytesIO:
        file = io.BytesIO()
        self.savefig(file, format="png", dpi=dpi, bbox_inches="tight" if cropped else None)
        file.seek(0)
        return file

    def _repr_png_(self) -> bytes:
        return self.png().getvalue()


def _widest_line(text: str, size: float) -> float:
    return max(text_width(line, size) for line in text.split("\n"))


def _most_columns(widths: list[float], gap: float, room: float) -> int:
    """Return how many columns give a legend the fewest rows, if its entries have these widths."""
    for rows in range(1, len(widths)):
        count = math.ceil(len(widths) / rows)
        # Matplotlib fills the columns in turn, and makes the first ones the longer.
        columns = np.array_split(widths, count)
        if sum(column.max() for column in columns) + gap * (count - 1) <= room:
            return count
    return 1


def labelled_in(panels: Iterable[Axes]) -> list[Artist]:
    """Return the artists of some panels that have a label for a legend, one for each label."""
    found: dict[str, Artist] = {}
    for axes in panels:
        for handle, text in zip(*axes.get_legend_handles_labels(), strict=True):
            found.setdefault(text, handle)
    return list(found.values())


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
        figure.savefig(draft, format=path.suffix[1:].lower(), bbox_inches=edge)
