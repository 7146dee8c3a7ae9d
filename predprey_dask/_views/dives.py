"""The frames of a dive, as a contact sheet (a grid of small panels) or as an animation."""

import math
from pathlib import Path

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import to_rgba_array
from matplotlib.patches import Rectangle
from PIL import Image

from .._atlas.windows import dive_frames, window_of
from .._errors import InputError
from .._files import replacing
from .._spec.spec import Spec
from .._store.store import Store
from .labels import FAILED, INK, UNDEFINED, ruler
from .layers import Layer
from .maps import Ranges, draw_map, without_white
from .scans import draw_orbits, draw_scan
from .style import Picture, colour_map
from .window_data import window_data

_FRAME_MILLISECONDS = 450
# The most pixels that are read along an axis of one frame.
_PANEL_PIXELS = 512
_ANIMATION_PIXELS = 1024
_COLUMNS_PER_ROW = 1.4  # roughly, so that a contact sheet is wider than it is tall
# A GIF has 256 colours. These leave room for those of text and of marked pixels.
_PALETTE_SHADES = 220
_PALETTE_GREYS = 32


def _frames(store: Store) -> list[dict[str, tuple[float, float]]]:
    """Return the ranges of each frame of the latest dive, which must exist."""
    frames = dive_frames(store)
    if not frames:
        raise InputError("this store holds no dive. Make one with `predprey dive`.")
    return frames


def _frame_title(depth: int) -> str:
    return f"Magnified {2**depth:,}\xd7"


def _draw_frame(
    axes: Axes, layer: Layer, frame: Ranges, cmap: str | None, limits: object, max_pixels: int
) -> tuple[ScalarMappable | None, list[Artist]]:
    """Draw one frame. Return the image for a colour bar, if it has one, and legend handles."""
    spec = layer.store.spec
    data, ranges = window_data(layer.store, frame, layer.needed_variables, max_pixels)
    if len(spec.axes) == 2 or layer.kind == "categories":
        return draw_map(axes, layer, data, ranges, cmap, limits)
    if layer.kind == "dots":
        draw_orbits(axes, spec, data, ranges, layer, limits)
    else:
        draw_scan(axes, spec, data, ranges, layer, limits)
    return None, []


def _shrink_labels(axes: Axes, spec: Spec, frame: Ranges) -> None:
    """Label the axes in small type, with only their names and units, to fit a small panel."""
    sides = axes.xaxis, axes.yaxis
    for side, axis in zip(sides, spec.axes, strict=False):
        only_units = {"units": axis.parameter.unit or "1"}
        side.set_label_text(ruler(axis.name, only_units, *frame[axis.name]).label)
    for side in sides:
        side.label.set_fontsize(7)
    axes.tick_params(labelsize=7, which="both", pad=1)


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


def contact_sheet(
    store: Store, layer: Layer, cmap: str | None, limits: object, title: str | None
) -> Picture:
    """Return a figure with a panel for each frame of the latest dive."""
    frames = _frames(store)
    has_own_scales = isinstance(limits, str)  # with "fit", each panel needs its own colour bar
    columns = min(len(frames), math.ceil(math.sqrt(_COLUMNS_PER_ROW * len(frames))))
    rows = math.ceil(len(frames) / columns)
    panel_width = 3.0 if has_own_scales else 2.5
    figure = Picture(max(panel_width * columns + 1, 6), 2.5 * rows + 0.9)

    handles_by_label = {}
    for depth, frame in enumerate(frames):
        axes = figure.add_subplot(rows, columns, depth + 1)
        image, handles = _draw_frame(axes, layer, frame, cmap, limits, _PANEL_PIXELS)
        _shrink_labels(axes, store.spec, frame)
        axes.set_title(_frame_title(depth), fontsize=9)
        if image and has_own_scales:
            colour_bar = figure.colorbar(image, cax=axes.inset_axes((1.03, 0, 0.05, 1)))
            colour_bar.ax.tick_params(labelsize=7)
        if depth + 1 < len(frames):
            handles.append(_outline_next_frame(axes, store, frame, frames[depth + 1]))
        for handle in handles:
            handles_by_label[handle.get_label()] = handle

    if image and not has_own_scales:
        shrink = min(1, 2 / rows)
        figure.colorbar(image, ax=figure.axes, label=layer.label, shrink=shrink, aspect=30)
    if handles_by_label:
        figure.legend(
            handles=handles_by_label.values(), frameon=False, loc="outside lower center", ncols=4
        )
    if title is None:
        centre = [f"{name} = {(low + high) / 2:.13g}" for name, (low, high) in frames[-1].items()]
        title = f"{layer.label} at each halving, down to {', '.join(centre)}"
    figure.suptitle(title, wrap=True)
    return figure.finished()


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
    colours = to_rgba_array([*shades, *greys, FAILED, UNDEFINED, INK])
    palette = Image.new("P", (1, 1))
    palette.putpalette((255 * colours[:, :3]).round().astype(np.uint8).tobytes())
    return palette


def save_animation(layer: Layer, path: Path, cmap: str | None, limits: object = None) -> None:
    """Write the frames of the latest dive as a GIF that loops."""
    palette = _gif_palette(layer, cmap)
    images = []
    for depth, frame in enumerate(_frames(layer.store)):
        figure = Picture(6.6, 6.1)
        figure.set_layout_engine("none")  # fixed margins, so that the frames line up
        axes = figure.add_axes((0.11, 0.18, 0.7, 0.76), title=_frame_title(depth))
        image, handles = _draw_frame(axes, layer, frame, cmap, limits, _ANIMATION_PIXELS)
        if image:
            figure.colorbar(image, cax=axes.inset_axes((1.03, 0, 0.04, 1)), label=layer.label)
        if handles:
            figure.legend(
                handles=handles, frameon=False, loc="lower center", ncols=4, fontsize="small"
            )
        picture = Image.open(figure.finished().png(cropped=False)).convert("RGB")
        images.append(picture.quantize(palette=palette, dither=Image.Dither.NONE))
    with replacing(path) as draft:
        images[0].save(
            draft, save_all=True, append_images=images[1:], duration=_FRAME_MILLISECONDS, loop=0
        )
