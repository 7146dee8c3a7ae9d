"""Mark where runs went extinct: as hatching over a map, and as shading behind a scan.

The hatching is an image, and not matplotlib's own, since it must follow every pixel of a speckled
map. The map's colours show between its lines.
"""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from scipy import ndimage

from .labels import ALL_EXTINCT_LABEL, BAD, SOME_EXTINCT_LABEL

_LEAST_DOTS = 1024  # across the image of the hatching
_LINES_ACROSS = 36
_LINE_FRACTION = 0.11  # of the distance between two lines
VEIL_OPACITY = 0.6  # of the white that lightens a map where every run went extinct
# These are red, green, blue and opacity.
_DARK, _LIGHT = (30, 30, 30, 255), (255, 255, 255, 255)
_VEIL = (255, 255, 255, round(255 * VEIL_OPACITY))
SHADES = {ALL_EXTINCT_LABEL: 0.22, SOME_EXTINCT_LABEL: 0.08}  # the opacities behind a scan


def _masks(share: np.ndarray) -> dict[str, np.ndarray]:
    return {ALL_EXTINCT_LABEL: share == 1, SOME_EXTINCT_LABEL: (share > 0) & (share < 1)}


def _pixel_at_dots(axes: Axes, side: int, edges: np.ndarray, dots: int) -> np.ndarray:
    """Return the index of the pixel under each of so many dots along one side of a panel."""
    points = np.ones((len(edges), 2))
    points[:, side] = edges
    fractions = (axes.transScale + axes.transLimits).transform(points)[:, side]
    found = np.searchsorted(fractions, (np.arange(dots) + 0.5) / dots) - 1
    return np.clip(found, 0, len(edges) - 2)


def hatching(everywhere: np.ndarray, partly: np.ndarray) -> np.ndarray:
    """Return an image with crossed lines over the first mask, and single ones over the second."""
    rows, columns = np.ogrid[: partly.shape[0], : partly.shape[1]]
    spacing = partly.shape[1] // _LINES_ACROSS
    thickness = round(_LINE_FRACTION * spacing)
    rising, falling = (columns - rows) % spacing, (columns + rows) % spacing
    image = np.zeros((*partly.shape, 4), np.uint8)
    image[everywhere] = _VEIL
    image[everywhere & ((rising < thickness) | (falling < thickness))] = _DARK
    # A dark line beside a light one can be seen on any colour.
    image[partly & (rising < 2 * thickness)] = _LIGHT
    image[partly & (rising < thickness)] = _DARK
    # A patch that is so small that no line crosses it is filled with both, so that none is missed.
    patches, count = ndimage.label(partly)
    is_missed = np.ones(count + 1, bool)
    is_missed[patches[rising < 2 * thickness]] = False
    is_missed[0] = False
    missed = is_missed[patches]
    image[missed] = _LIGHT
    image[missed & (rising % 2 == 0)] = _DARK
    return image


def hatch_map(axes: Axes, edges: list[np.ndarray], share: np.ndarray) -> list[Artist]:
    """Hatch the pixels in which a `share` of the runs went extinct. Return handles for a legend.

    `edges` has those of the pixels along each axis, of which a strip has only one.
    """
    if not share.any():
        return []
    dots = max(_LEAST_DOTS, *share.shape)
    columns = _pixel_at_dots(axes, 0, edges[0], dots)
    if len(edges) == 2:
        at_dots = share[np.ix_(_pixel_at_dots(axes, 1, edges[1], dots), columns)]
    else:
        at_dots = np.tile(share[columns], (dots // 4, 1))  # A strip is about this high.
    masks = _masks(at_dots)
    axes.set_autoscale_on(False)
    axes.imshow(
        hatching(*masks.values()),
        origin="lower",
        extent=(0, 1, 0, 1),
        transform=axes.transAxes,
        aspect="auto",
        zorder=1.5,  # above the map, and below any curves
    )
    return [
        Patch(facecolor="white", edgecolor="0.2", linewidth=0.5, hatch=hatch, label=text)
        for (text, mask), hatch in zip(masks.items(), ("xxxx", "////"), strict=True)
        if mask.any()
    ]


def shade_scan(axes: Axes, edges: np.ndarray, share: np.ndarray) -> None:
    """Shade the ranges of a scan in which a `share` of the runs went extinct, with labels."""
    for text, mask in _masks(share).items():
        if mask.any():
            axes.fill_between(
                np.repeat(edges, 2)[1:-1],
                np.repeat(mask, 2).astype(float),
                transform=axes.get_xaxis_transform(),
                color=BAD,
                alpha=SHADES[text],
                linewidth=0,
                label=text,
            )
