"""What a page has been sent of one map since it opened it, and so what it must be told next.

Requests are answered in several threads, and some that are about one map may still be under way
when the page opens another. Each opening therefore has a record of its own, so that an answer
which the page throws away cannot count as sent for the map that it now shows.
"""

import math
from typing import Any

from .._lattice.tiles import Tile, Window, box_over, whole_window
from .._store.store import Store
from .._views.layers import layers_of
from .manifest import manifest
from .web_tiles import WebTile, web_tile

_MAX_REMEMBERED_TILES = 20_000
# Changes are looked for only in the levels that have at most 2**4 tiles across the view.
_WATCHED_HALVINGS = 4


class OpenMap:
    """One opening of a map by a page."""

    def __init__(self, store: Store) -> None:
        self.store = store
        # How many trajectories each tile had when it was sent, or None if it was missing.
        self._sent: dict[Tile, int | None] = {}
        self._layers = layers_of(store)
        # The page's manifest is at least as new as these.
        self._root = store.root
        self._catalogue = store.catalogue

    def fresh_manifest(self) -> dict[str, Any]:
        """Read the store's catalogue again, and return its manifest."""
        store = self.store
        store.refresh()
        # Another visitor's thread may be refreshing the same store, and have set the root but not
        # yet the catalogue. So both are noted, and before the manifest is made from them.
        root, catalogue = store.root, store.catalogue
        layers = layers_of(store)
        described = manifest(store, layers.values(), store.boxes, whole_window(store.spec.axes))
        self._layers, self._root, self._catalogue = layers, root, catalogue
        return described

    def send_tile(self, layer: str, tile: Tile) -> WebTile | None:
        """Return a tile of a layer, or None if it is missing, and note which version that was."""
        encoded = web_tile(self._layers[layer], tile) if self.store.is_planned(tile.box) else None
        if len(self._sent) > _MAX_REMEMBERED_TILES:
            oldest = next(iter(self._sent))
            self._sent.pop(oldest, None)
        self._sent.setdefault(tile, encoded.trajectories if encoded else None)
        return encoded

    def send_changes(self, view: Window) -> dict[str, Any]:
        """Return the tiles in view that have changed since they were sent.

        A new manifest comes too if the catalogue has changed, or the coarsest level, from which
        the colour scales are taken.
        """
        store = self.store
        store.refresh()
        changed = self._changed_tiles(view)
        for tile in changed:
            self._sent.pop(tile, None)
        has_new_overview = any(tile.level == min(store.boxes) for tile in changed)
        has_new_catalogue = store.root != self._root or store.catalogue is not self._catalogue
        is_stale = has_new_catalogue or has_new_overview
        return {"changed": changed, "manifest": self.fresh_manifest() if is_stale else False}

    def _changed_tiles(self, view: Window) -> list[Tile]:
        widest = max(high - low for low, high in view)
        finest_level = _WATCHED_HALVINGS - math.log2(widest)
        changed = []
        for level in self.store.boxes:
            if level > finest_level:
                continue
            for tile, record in self.store.records(box_over(view, level)):
                trajectories = record.trajectories if record else None
                # A tile that was never sent counts as unchanged.
                if self._sent.get(tile, trajectories) != trajectories:
                    changed.append(tile)
        return changed
