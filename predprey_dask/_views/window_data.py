"""Read as much of a window as a figure can show."""

from collections.abc import Mapping

import xarray as xr

from .._atlas.mosaic import best_data
from .._atlas.windows import window_of
from .._errors import InputError
from .._lattice.tiles import ranges_of
from .._store.store import Store
from .maps import Ranges

_MAX_PIXELS = 2048  # the most pixels that a figure reads along an axis


def window_data(
    store: Store,
    ranges: Mapping[str, object],
    variables: list[str] | None = None,
    max_pixels: int = _MAX_PIXELS,
) -> tuple[xr.Dataset, Ranges]:
    """Return the best data within `ranges`, and the exact range of every axis there."""
    window = window_of(store, ranges)
    data = best_data(store, window, max_pixels, None, variables)
    if (data["source_level"] < 0).all():
        raise InputError("nothing is computed in that window yet. Run or zoom first.")
    return data, ranges_of(store.spec.axes, window)
