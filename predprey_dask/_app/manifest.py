"""All that the map in a browser must know of an atlas, as JSON."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np

from .._lattice.tiles import Box, Window, deepest_level
from .._spec.axes import Axis
from .._spec.extinction_words import extinction_definition
from .._spec.spec import Spec
from .._spec.wording import unit_text
from .._store.store import Store
from .._views import labels
from .._views.displays import store_html
from .._views.layers import Layer
from .._views.mathml import escaped
from .output_menus import output_menu

COLOUR_MAPS = ("viridis", "gray", "magma", "cividis", "turbo", "coolwarm")
# Finding a layer's scale takes a reading of the store, and a family may give thousands of layers.
# The page takes the scale of any further layer from its coarsest tiles, when it is shown.
_MAX_SCALED_LAYERS = 32


def title_of(spec: Spec) -> str:
    return labels.problem_title(spec.problem)


def about_html(store: Store, window: Window | None = None) -> str:
    """Return what counts as an extinction in a store, its model, and how it was made."""
    spec = store.spec
    thresholds = escaped(extinction_definition(spec.problem, spec.axis_names))
    return f"<p>{thresholds}</p>{store_html(store, with_path=False, window=window)}"


def manifest(
    store: Store, layers: Iterable[Layer], boxes: Mapping[int, Sequence[Box]], bounds: Window
) -> dict[str, Any]:
    """Describe an atlas whose tiles lie in `boxes`, by level. The view keeps within `bounds`."""
    spec = store.spec
    return {
        "title": title_of(spec),
        "axes": [_axis_entry(axis) for axis in spec.axes],
        "bounds": bounds,
        "deepest": deepest_level(spec.axes),
        "boxes": [box.to_list() for level in sorted(boxes) for box in boxes[level]],
        "frames": _dive_windows(store, boxes),
        "layers": _layer_entries(spec, list(layers)),
        "palettes": _palettes(),
        "marks": {
            "failed": labels.FAILED,
            "undefined": labels.UNDEFINED,
            "notPositive": labels.NOT_POSITIVE,
            "extinct": labels.BAD,
        },
        "markWords": {
            "notPositive": labels.NOT_POSITIVE_LABEL,
            "all": labels.ALL_EXTINCT_LABEL,
            "some": labels.SOME_EXTINCT_LABEL,
        },
        "extinction": labels.extinction_note(spec.problem, spec.axis_names),
    }


def _axis_entry(axis: Axis) -> dict[str, object]:
    return {
        "name": axis.name,
        "low": axis.low,
        "high": axis.high,
        "log": axis.log,
        "label": labels.parameter_label(axis.parameter),
        "unit": unit_text(axis.parameter.unit),
    }


def _dive_windows(store: Store, boxes: Mapping[int, Sequence[Box]]) -> list[Window]:
    """Return the windows of those frames of the latest dive that overlap `boxes`."""
    windows = []
    for frame in map(Box.from_list, store.catalogue.dive):
        if any(frame.overlap(box).size for box in boxes.get(frame.level, ())):
            windows.append(frame.window)
    return windows


def _layer_entries(spec: Spec, layers: list[Layer]) -> list[dict[str, object]]:
    """Return each layer's entry in the menu, together with how it is drawn."""
    menu = output_menu(spec.problem, {layer.name: layer.label for layer in layers})
    entries = [{**entry, **_drawing_of(layer)} for entry, layer in zip(menu, layers, strict=True)]
    for entry, layer in zip(entries[:_MAX_SCALED_LAYERS], layers, strict=False):
        if layer.kind != "categories":
            entry.update(range=layer.whole_range, logRange=layer.whole_log_range)
    return entries


def _drawing_of(layer: Layer) -> dict[str, object]:
    entry: dict[str, object] = {
        "marksExtinction": layer.marks_extinction,
        "kind": layer.kind,
        "undefined": layer.undefined_label,
        "colours": layer.colours,
    }
    if layer.kind == "categories":
        entry["entries"] = layer.categories.entries
    else:
        entry["survival"] = layer.survival_label if layer.survival_variable else None
    return entry


@cache
def _palettes() -> dict[str, str]:
    """Return each colour map as the red, green and blue bytes of 256 colours, in hexadecimal."""
    from .._views.maps import without_white
    from .._views.style import colour_map

    palettes = {}
    for name in COLOUR_MAPS:
        rgba = without_white(colour_map(name))(np.arange(256), bytes=True)
        palettes[name] = rgba[:, :3].tobytes().hex()
    return palettes


def curves_of(spec: Spec) -> list[dict[str, Any]]:
    """Return the bifurcations of equilibria as lines, whose points are fractions of the axes."""
    from .._analysis.bifurcations import bifurcations
    from .._views.curves import STYLES, curve_label, curve_lines

    curves = []
    for kind, is_stable, points in curve_lines(spec, bifurcations(spec)):
        fractions = [
            list(map(axis.fraction_at, row)) for axis, row in zip(spec.axes, points, strict=True)
        ]
        curves.append(
            {
                "words": curve_label(kind, is_stable),
                "colour": STYLES[kind].colour,
                "dashed": not is_stable,
                "shares": fractions,
            }
        )
    return curves
