"""A store's metadata as files, and the spare catalogue from which a lost root is restored.

The root is the zarr.json at the top of a store, which holds the catalogue. The spare is a second
copy of that catalogue. A level up to LAST_WHOLE_LEVEL is unsplit: it is one sheet, whose group is
named by the level. A deeper level is split into sheets, with groups such as "9/0_1". From format 2
on, a file of coordinates ends with a CRC-32C.

A key is a file's path in the store. A node is the content of the zarr.json of a group or an array,
and ROOT is that file name. An argument called `format` is the store's format version, and
`settings` are the solver's for one level.
"""

import json
from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np

from ..._errors import StoreError
from ..._lattice.tiles import LAST_WHOLE_LEVEL, Box, group_of
from ..._spec.spec import Spec
from ..media.folder import ROOT, Medium
from . import zarr_format
from .catalogue import ATTRIBUTE, Catalogue, Level, parse_catalogue, table_with_checksum
from .shards import CRC_BYTES, has_valid_crc32c, with_crc32c
from .zarr_format import COORDINATE_TYPE, JsonObject

_SPARE = "samples/catalogue.json"  # It is in an array's folder, where Zarr readers never look.
# Another machine may round a coordinate differently in its last few bits.
_COORDINATE_RTOL = 1e-15


def _group_attributes(level: int, settings: Level) -> JsonObject:
    """Return the Zarr attributes of a sheet's group: its level, and the solver's settings.

    The stiff method is left out, since a level can gain one, and a group's files never change.
    """
    return {"level": level, "rtol": settings.rtol, "method": settings.method}


def group_files(spec: Spec, format: int, sheet: Box, settings: Level) -> dict[str, bytes]:
    """Return, by key, all the files of a sheet's group that are not tiles.

    These are the zarr.json of the group and of each array, and the coordinates of each axis. A
    split level also needs a zarr.json of its own, above its sheets.
    """
    group = group_of(sheet.corner)
    arrays = zarr_format.array_nodes(spec, sheet.level, format)
    files = {f"{group}/{name}/{ROOT}": zarr_format.as_json(node) for name, node in arrays.items()}
    node = zarr_format.group_node(_group_attributes(sheet.level, settings), arrays)
    files[f"{group}/{ROOT}"] = zarr_format.as_json(node)
    if sheet.level > LAST_WHOLE_LEVEL:
        parent_of_sheets = {"zarr_format": 3, "node_type": "group"}
        files[f"{sheet.level}/{ROOT}"] = zarr_format.as_json(parent_of_sheets)
    for key, values in zarr_format.coordinates(spec, sheet.corner).items():
        chunk = zarr_format.encode(values)
        files[key] = with_crc32c(chunk) if format > 1 else chunk
    return files


def is_same_file(key: str, found: bytes, expected: bytes, format: int) -> bool:
    """Return whether a file of metadata or of coordinates has the content that is expected.

    The bytes need not agree, since another machine may compress or round a little differently.

    Metadata is compared as parsed JSON, and coordinates as numbers. Verifying a store uses this.
    """
    try:
        if key.endswith(".json"):
            return bool(json.loads(found) == json.loads(expected))
        if format > 1:
            if not has_valid_crc32c(found):
                return False
            found, expected = found[:-CRC_BYTES], expected[:-CRC_BYTES]
        count = zarr_format.decoded_size(expected) // np.dtype(COORDINATE_TYPE).itemsize
        expected_values = zarr_format.decode(expected, COORDINATE_TYPE, count)
        found_values = zarr_format.decode(found, COORDINATE_TYPE, count)
        return bool(np.allclose(found_values, expected_values, rtol=_COORDINATE_RTOL, atol=0))
    except (ValueError, RuntimeError):  # A file that cannot be parsed or decoded is damaged.
        return False


def root_node(spec: Spec, catalogue: Catalogue, sheets: Sequence[Box]) -> JsonObject:
    """Return the root's zarr.json: the catalogue, and the metadata of every group and array.

    `sheets` are those of all levels that have a group. Their nodes are listed in the root, so that
    a reader needs no listing of folders.
    """
    members: dict[str, JsonObject] = {}
    for level, settings in sorted(catalogue.levels.items()):
        arrays = zarr_format.array_nodes(spec, level, catalogue.format)
        # This is the parent of a split level's sheets. An unsplit level's one sheet replaces it.
        members[str(level)] = zarr_format.group_node({}, {})
        for sheet in sheets:
            if sheet.level == level:
                group = group_of(sheet.corner)
                members[group] = zarr_format.group_node(_group_attributes(level, settings), {})
                members |= {f"{group}/{name}": node for name, node in arrays.items()}
    attributes = {ATTRIBUTE: table_with_checksum(catalogue)}
    attributes |= zarr_format.multiscales(list(catalogue.levels), len(spec.axes))
    return zarr_format.group_node(attributes, members)


def spare_key(box: Box) -> str:
    """Return the key that a spare catalogue has in the group of a box's first tile."""
    return f"{group_of(box.corner)}/{_SPARE}"


def spare_files(catalogue: Catalogue) -> dict[str, bytes]:
    """Return the spare catalogue by its key, which is in the first group that was made.

    A store with no group has no spare, and has no tiles to lose.
    """
    for run in catalogue.runs:
        if run.boxes:
            key = spare_key(Box.from_list(run.boxes[0]))
            return {key: zarr_format.as_json(table_with_checksum(catalogue))}
    return {}


def parse_spare(spare: bytes | None, address: str) -> tuple[Catalogue, Spec] | None:
    """Return the catalogue and the spec in a spare, or None if it is missing or damaged.

    `spare` is the content of the file, and `address` is the store's path or URL.
    """
    with suppress(StoreError, ValueError, RecursionError):
        table = json.loads(spare or b"")
        # A spare is always written with a checksum, even in format 1, where a root may lack one.
        if isinstance(table, dict) and "checksum" in table:
            return parse_catalogue(table, address)
    return None


def groups_present(medium: Medium) -> Iterator[tuple[int, str]]:
    """Yield the level and the name of each group in the medium, whatever the root says.

    A medium that cannot be listed yields nothing.
    """
    # `sizes` lists a folder by name, and "" is the top one. A level's folder is named by its
    # number.
    names = medium.sizes("") or {}
    levels = sorted(int(name) for name in names if name.isascii() and name.isdecimal())
    for level in levels:
        if level <= LAST_WHOLE_LEVEL:
            yield level, str(level)
            continue
        for name in sorted(medium.sizes(str(level)) or {}):
            if name.replace("_", "").isdecimal():
                yield level, f"{level}/{name}"


def find_spare(medium: Medium) -> tuple[Catalogue, Spec] | None:
    """Return the sound spare catalogue that has the most runs, and its spec, if there is one.

    Every group is searched, since without the root it is not known which was made first.
    """
    groups = [group for _, group in groups_present(medium)]
    if medium.sizes("") is None:  # The top folder cannot be listed, as on a web server.
        # With no listing, only the unsplit levels have names that are known.
        groups = [str(level) for level in range(LAST_WHOLE_LEVEL + 1)]
    files = medium.get_many([f"{group}/{_SPARE}" for group in groups])
    parsed = [parse_spare(file, medium.address) for file in files]
    sound = [spare for spare in parsed if spare is not None]
    # Each is a pair of a catalogue and a spec.
    return max(sound, key=lambda spare: len(spare[0].runs), default=None)
