"""Write a site's folder of tiles, and reuse the files of an earlier site that are up to date.

The folder has a subfolder for each layer, named by its position among the layers. It also has an
inventory, which says from which version of each tile its files were made. A block is the box of
tiles that one shard holds.
"""

import os
import shutil
import zlib
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from pydantic import BaseModel, ValidationError

from .._files import replacing
from .._lattice.tiles import Box, Tile
from .._store.excerpts import Excerpt, Excerpts
from .._store.format.catalogue import FORMAT
from .._store.format.commit_records import CommitRecord
from .._store.format.shards import Shard
from .._store.media.folder import Folder, Medium, random_name
from .._store.store import Store
from .._sweep.effort import Effort
from .._sweep.task_map import task_map
from .._system import open_files
from .._version import __version__
from .._views.layers import Layer, layer_of
from .web_tiles import ENCODING, web_tile

_INVENTORY = "inventory"
_ENDINGS = ("sketch", "exact")  # of the files of one layer's tile


class Inventory(BaseModel):
    """What a folder of tiles holds. A tile's name is its path in a layer's subfolder."""

    origin: str = ""  # the package's version and the spec, which decide how a tile is encoded
    layers: list[str] = []
    versions: dict[str, str] = {}  # by the tile's name
    sizes: dict[str, int] = {}  # by the file's path in the folder


def tile_files(layer: Layer, layer_index: int, tile: Tile) -> dict[str, bytes]:
    """Return the files of one layer's tile, by their paths in the folder of tiles."""
    encoded = web_tile(layer, tile)
    if encoded is None:
        return {}
    stem = f"{layer_index}/{_name_of(tile)}"
    files = {f"{stem}.sketch": encoded.sketch()}
    if exact := encoded.exact():
        files[f"{stem}.exact"] = exact
    return files


def _name_of(tile: Tile) -> str:
    return f"{tile.level}/{'_'.join(map(str, tile.place))}"


def version_of(record: CommitRecord | None) -> str:
    """Return text that changes whenever a tile does. It is empty if the record is damaged."""
    if record is None:
        return ""
    return f"{record.trajectories} {zlib.crc32(repr(record.chunks).encode())}"


@dataclass(frozen=True)
class _Encoding:
    """An instruction to write some layers of some tiles of one block into `folder`."""

    source: Excerpt
    folder: Path
    layer_names: list[str]
    wanted: list[tuple[int, Tile]]  # each is a layer's index and a tile

    @property
    def media(self) -> list[Medium]:
        return [self.source.medium, Folder(self.folder)]


def _encode(encoding: _Encoding) -> dict[str, int]:
    """Write the files, and return their sizes by their paths in the folder."""
    store = encoding.source.as_store()
    layers = [layer_of(store, name) for name in encoding.layer_names]
    sizes = {}
    for layer_index, tile in encoding.wanted:
        for name, content in tile_files(layers[layer_index], layer_index, tile).items():
            path = encoding.folder / name
            # A second attempt at this task may be writing too, so the file is renamed into place.
            draft = path.with_name(f".{random_name()}")
            sizes[name] = draft.write_bytes(content)
            open_files.replace(draft, path)
    return sizes


class TilesFolder:
    """The tiles of a site. `versions` has each tile's version, and `earlier` their last folder."""

    def __init__(
        self,
        store: Store,
        layers: Sequence[Layer],
        versions: Mapping[Tile, str],
        earlier: Path | None,
    ) -> None:
        self._store = store
        self._inventory = Inventory(
            origin=f"{__version__} {ENCODING} {zlib.crc32(repr(store.catalogue.spec).encode())}",
            layers=[layer.name for layer in layers],
            versions={_name_of(tile): version for tile, version in versions.items()},
        )
        self._levels = {tile.level for tile in versions}
        self._earlier = earlier
        self._earlier_inventory = Inventory()
        if earlier:
            with suppress(OSError, ValidationError):  # Without an inventory, nothing is reused.
                text = (earlier / _INVENTORY).read_bytes()
                self._earlier_inventory = Inventory.model_validate_json(text)

        self._reused: dict[str, Path] = {}  # the earlier file for a path in the new folder
        self._to_encode: dict[Box, list[tuple[int, Tile]]] = {}  # by block
        for tile in versions:
            for layer_index in range(len(layers)):
                if files := self._earlier_files(layer_index, tile):
                    self._reused.update(files)
                else:
                    block = Shard.of(tile, FORMAT).box
                    self._to_encode.setdefault(block, []).append((layer_index, tile))

    def _earlier_files(self, layer_index: int, tile: Tile) -> dict[str, Path]:
        """Return the earlier files of a layer's tile by their new paths, if all can be reused."""
        old, new = self._earlier_inventory, self._inventory
        name, layer_name = _name_of(tile), new.layers[layer_index]
        is_same_tile = new.versions[name] != "" and old.versions.get(name) == new.versions[name]
        if not (self._earlier and is_same_tile and old.origin == new.origin):
            return {}
        if layer_name not in old.layers:
            return {}
        files = {}
        for ending in _ENDINGS:
            old_path = f"{old.layers.index(layer_name)}/{name}.{ending}"
            if old_path in old.sizes:
                file = self._earlier / old_path
                if not file.is_file() or file.stat().st_size != old.sizes[old_path]:
                    return {}
                files[f"{layer_index}/{name}.{ending}"] = file
        return files

    @property
    def is_unchanged(self) -> bool:
        """Whether the earlier folder holds exactly these tiles."""
        old, new = self._earlier_inventory, self._inventory
        return not self._to_encode and (old.layers, old.versions) == (new.layers, new.versions)

    @property
    def file_sizes(self) -> list[int]:
        """The sizes of the tiles' files, once they are written or known to be unchanged."""
        inventory = self._earlier_inventory if self.is_unchanged else self._inventory
        return list(inventory.sizes.values())

    def write(self, folder: Path, effort: Effort) -> None:
        """Write all tiles into a new folder, which appears only when it is complete."""
        inventory = self._inventory
        excerpts = Excerpts(self._store)
        with replacing(folder) as draft, task_map(effort, self._store.medium.is_remote) as tasks:
            for layer_index in range(len(inventory.layers)):
                for level in self._levels:
                    (draft / str(layer_index) / str(level)).mkdir(parents=True)
            for name, file in self._reused.items():
                try:
                    os.link(file, draft / name)
                except OSError:  # The file system has no hard links.
                    shutil.copyfile(file, draft / name)
                inventory.sizes[name] = file.stat().st_size
            encodings = (
                _Encoding(excerpts.of(block), draft, inventory.layers, wanted)
                for block, wanted in self._to_encode.items()
            )
            for sizes in tasks.map("publishing", _encode, encodings, len(self._to_encode)):
                inventory.sizes.update(sizes)
            (draft / _INVENTORY).write_text(inventory.model_dump_json(), encoding="utf-8")
