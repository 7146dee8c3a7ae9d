"""The frames of a dive, as a contact sheet (a grid of small panels) or as an animation."""

import math
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import to_rgba_array
from matplotlib.patches import Rectangle
from PIL import Image

from .._analysis.trajectory import evenly_chosen
from .._atlas.windows import dive_frames, window_of
from .._errors import InputError
from .._files import replacing
from .._spec.spec import Spec
from .._spec.wording import amount_text, is_symbol, listed, parameter_words, symbol
from .._store.store import Store
from .extinction_marks import SHADES, VEIL_OPACITY
from .labels import BAD, FAILED, INK, NOT_POSITIVE, UNDEFINED, ruler
from .layers import Layer
from .look import Look
from .maps import Ranges, draw_map, without_white
from .scans import draw_orbits, draw_scan
from .style import Picture, colour_map, labelled_in
from .window_data import window_data

_FRAME_MILLISECONDS = 450
# The most pixels that are read along an axis of one frame.
_PANEL_PIXELS = 512
_ANIMATION_PIXELS = 1024
_COLUMNS_PER_ROW = 1.4  # roughly, so that a contact sheet is wider than it is tall
# A GIF has 256 colours. These leave room for those of text and of marked pixels.
_PALETTE_SHADES = 180
_PALETTE_GREYS = 32
_PALETTE_VEILED = 32  # the shades as they look under the veil of an extinction
_PANEL_TYPE_SIZE = 7.0  # in points
# In inches, the least room for a panel with its labels, and what the title and the legend take.
_LEAST_PANEL_WIDTH, _LEAST_PANEL_HEIGHT, _HEIGHT_OF_WORDS = 1.4, 1.3, 1.0


class Colours(NamedTuple):
    """What a user asks of the colours, or of a scan's vertical axis."""

    cmap: str | None = None
    limits: object = None  # as in `Layer.limits`
    log: bool = False


def _frames(store: Store) -> list[dict[str, tuple[float, float]]]:
    """Return the ranges of each frame of the latest dive, which must exist."""
    frames = dive_frames(store)
    if not frames:
        raise InputError("this store holds no dive. Make one with `predprey dive`.")
    return frames


def _frame_title(depth: int) -> str:
    return f"Magnified {2**depth:,}\xd7"


def _draw_frame(
    axes: Axes, layer: Layer, frame: Ranges, colours: Colours, max_pixels: int
) -> tuple[ScalarMappable | None, list[Artist]]:
    """Draw one frame. Return the image for a colour bar, if it has one, and legend handles."""
    spec = layer.store.spec
    data, ranges = window_data(layer.store, frame, layer.needed_variables, max_pixels)
    if len(spec.axes) == 2 or layer.kind == "categories":
        return draw_map(axes, layer, data, ranges, colours.cmap, colours.limits, colours.log)
    if layer.kind == "dots":
        draw_orbits(axes, spec, data, ranges, layer, colours.limits, colours.log)
    else:
        draw_scan(axes, spec, data, ranges, layer, colours.limits, colours.log)
    return None, labelled_in([axes])


def _short_names(spec: Spec) -> list[str]:
    """Return the symbols of the axes, or x and y if one has none, to fit a small panel."""
    symbols = [symbol(name) for name in spec.axis_names]
    return symbols if all(map(is_symbol, symbols)) else ["x", "y"][: len(symbols)]


def _shorten_labels(axes: Axes, spec: Spec, frame: Ranges) -> None:
    """Label the axes with only their short names and units."""
    sides = axes.xaxis, axes.yaxis
    for side, axis, name in zip(sides, spec.axes, _short_names(spec), strict=False):
        only_units = {"units": axis.parameter.unit or "1"}
        side.set_label_text(ruler(name, only_units, *frame[axis.name]).label)


def _sheet_note(layer: Layer) -> str:
    """Return sentences that explain the short names of the axes, and give the thresholds."""
    spec, sentences = layer.store.spec, []
    for axis, name in zip(spec.axes, _short_names(spec), strict=True):
        words = parameter_words(spec.problem, axis.name)
        if words != name:
            sentences.append(f"{name}: {words}.")
    return " ".join([*sentences, layer.extinction_note]).strip()


def _outline_next_frame(axes: Axes, store: Store, frame: Ranges, next_frame: Ranges) -> Artist:
    """Draw a rectangle around the part of `frame` that `next_frame` shows, and return it."""
    outer, inner = window_of(store, frame), window_of(store, next_frame)
    spans = []  # as fractions of the panel
    for (low, high), (start, stop) in zip(outer, inner, strict=True):
        spans.append(((start - low) / (high - low), (stop - low) / (high - low)))
    left, right = spans[0]
    bottom, top = spans[1] if len(spans) == 2 else (0.0, 1.0)
    outline = Rectangle(
        (left, bottom),
        right - left,
        top - bottom,
        lw=0.9,
        label="the next frame",
        fill=False,
        color="red",
        transform=axes.transAxes,
    )
    return axes.add_patch(outline)


def _grid_of_sheet(count: int, look: Look) -> tuple[int, int]:
    """Return the rows and columns for so many frames, or for as many as fit in the user's size."""
    columns = min(count, math.ceil(math.sqrt(_COLUMNS_PER_ROW * count)))
    if look.width:
        columns = min(columns, max(1, int(look.width / _LEAST_PANEL_WIDTH)))
    rows = math.ceil(count / columns)
    if look.height:
        rows = min(rows, max(1, int((look.height - _HEIGHT_OF_WORDS) / _LEAST_PANEL_HEIGHT)))
    elif look.width:
        rows = min(rows, columns + 1)  # More would not fit on a page.
    return rows, columns


def _sheet_title(layer: Layer, last_frame: Ranges) -> str:
    """Return a title with the centre of the last frame, in as many digits as that frame needs."""
    places = []
    spec = layer.store.spec
    for axis, name in zip(spec.axes, _short_names(spec), strict=True):
        low, high = last_frame[axis.name]
        digits = 2 + max(1, math.ceil(math.log10(max(abs(low), abs(high)) / (high - low))))
        places.append(f"{name} = {amount_text((low + high) / 2, axis.parameter.unit, digits)}")
    return f"{layer.label}, magnified towards {listed(places)}"


def contact_sheet(layer: Layer, colours: Colours, look: Look) -> Picture:
    """Return a figure with a panel for each frame of the latest dive, or for as many as fit."""
    store = layer.store
    frames = _frames(store)
    rows, columns = _grid_of_sheet(len(frames), look)
    depths = evenly_chosen(range(len(frames)), rows * columns)
    has_own_scales = isinstance(colours.limits, str)  # With "fit", each panel has a colour bar.
    panel_width = 3.0 if has_own_scales else 2.5
    column_height = _HEIGHT_OF_WORDS + _LEAST_PANEL_WIDTH * rows
    figure = Picture(max(panel_width * columns + 1, 6), 2.5 * rows + 1.1, look, column_height)

    handles_by_label = {}
    for place, depth in enumerate(depths):
        axes, frame = figure.add_subplot(rows, columns, place + 1), frames[depth]
        image, handles = _draw_frame(axes, layer, frame, colours, _PANEL_PIXELS)
        _shorten_labels(axes, store.spec, frame)
        axes.set_title(_frame_title(depth))
        if figure.is_sized:
            axes.set_box_aspect(None)  # Matplotlib leaves square panels too little margin.
        if image and has_own_scales:
            figure.colorbar(image, cax=axes.inset_axes((1.03, 0, 0.05, 1)))
        if place + 1 < len(depths):
            handles.append(_outline_next_frame(axes, store, frame, frames[depths[place + 1]]))
        for handle in handles:
            handles_by_label[handle.get_label()] = handle

    if image and not has_own_scales:
        shrink = min(1, 2 / rows)
        figure.colorbar(image, ax=figure.axes, label=layer.label, shrink=shrink, aspect=30)
    figure.add_legend(list(handles_by_label.values()), _sheet_note(layer))
    figure.add_title(look.title_or(_sheet_title(layer, frames[-1])))
    return figure.finished(_PANEL_TYPE_SIZE)


def _gif_palette(layer: Layer, cmap: str | None) -> Image.Image:
    """Return an image that holds the one palette of all frames.

    Left to choose its 256 colours for each frame, Pillow would make the colour bar flicker.
    """
    colour_scale = without_white(colour_map(cmap or layer.colours))
    if layer.kind == "categories":
        shades = [colour for _, colour in layer.categories.entries]
    else:
        shades = list(colour_scale(np.linspace(0, 1, _PALETTE_SHADES)))
    greys = [str(lightness) for lightness in np.linspace(0, 1, _PALETTE_GREYS)]
    veiled = 1 - (1 - VEIL_OPACITY) * (1 - to_rgba_array(evenly_chosen(shades, _PALETTE_VEILED)))
    shading = [1 - opacity * (1 - to_rgba_array(BAD)[0]) for opacity in SHADES.values()]
    marks = [FAILED, UNDEFINED, NOT_POSITIVE, INK]
    colours = to_rgba_array([*shades, *veiled, *shading, *greys, *marks])
    palette = Image.new("P", (1, 1))
    palette.putpalette((255 * colours[:, :3]).round().astype(np.uint8).tobytes())
    return palette


def save_animation(
    layer: Layer, path: Path, cmap: str | None, limits: object = None, log: bool = False
) -> None:
    """Write the frames of the latest dive as a GIF that loops."""
    if log:
        layer.check_log_scale()
    palette, colours = _gif_palette(layer, cmap), Colours(cmap, limits, log)
    images = []
    for depth, frame in enumerate(_frames(layer.store)):
        figure = Picture(6.6, 6.6)
        figure.set_layout_engine("none")  # fixed margins, so that the frames line up
        axes = figure.add_axes((0.12, 0.25, 0.7, 0.7), title=_frame_title(depth))
        image, handles = _draw_frame(axes, layer, frame, colours, _ANIMATION_PIXELS)
        if image:
            figure.colorbar(image, cax=axes.inset_axes((1.03, 0, 0.04, 1)), label=layer.label)
        figure.add_legend(handles, layer.extinction_note)
        picture = Image.open(figure.finished().png(cropped=False)).convert("RGB")
        images.append(picture.quantize(palette=palette, dither=Image.Dither.NONE))
    with replacing(path) as draft:
        images[0].save(
            draft, save_all=True, append_images=images[1:], duration=_FRAME_MILLISECONDS, loop=0
        )
