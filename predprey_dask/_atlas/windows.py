"""Convert between a store's windows and ranges of its parameters.

Each function first reads the store's catalogue again, since another run may have changed it.
"""

from collections.abc import Mapping

from .._lattice.tiles import Box, Window, parse_window, ranges_of
from .._spec.spec import Spec
from .._store.store import Store


def window_of(store: Store, ranges: Mapping[str, object]) -> Window:
    """Return the window for ranges that are given by axis name. Other axes are taken whole."""
    store.refresh()
    return parse_window(store.spec.axes, ranges)


def dive_frames(store: Store) -> list[dict[str, tuple[float, float]]]:
    """Return the ranges of each frame of the store's latest dive, from the widest one on."""
    store.refresh()
    frames = [Box.from_list(numbers) for numbers in store.catalogue.dive]
    return [ranges_of(store.spec.axes, frame.window) for frame in frames]


def spec_within(store: Store, ranges: Mapping[str, object]) -> Spec:
    """Return the store's spec, narrowed to `ranges`.

    If some ranges name parameters that are not axes, those parameters replace the axes.
    """
    spec = store.spec
    axis_ranges = {name: ends for name, ends in ranges.items() if name in spec.axis_names}
    other_ranges = {name: ends for name, ends in ranges.items() if name not in axis_ranges}
    narrowed = spec.narrowed(ranges_of(spec.axes, window_of(store, axis_ranges)))
    return narrowed.with_axes(other_ranges) if other_ranges else narrowed
