"""A store's metadata as files, and the spare catalogue from which a lost root comes back."""

import json
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from ..._errors import StoreError
from ..._lattice.tiles import LAST_WHOLE_LEVEL, Box, group_of
from ..._spec.spec import Spec
from ..media.folder import ROOT, Medium
from . import zarr_format
from .catalogue import ATTRIBUTE, Catalogue, Level, parse_catalogue, sealed
from .shards import with_crc32c

_SPARE = "samples/catalogue.json"  # in an array's folder, where Zarr readers never look


def group_files(spec: Spec, format: int, sheet: Box, settings: Level) -> dict[str, bytes]:
    """All of a group's files that are not tiles."""
    group, arrays = group_of(sheet.corner), zarr_format.array_nodes(spec, sheet.level, format)
    files = {f"{group}/{name}/{ROOT}": zarr_format.as_json(node) for name, node in arrays.items()}
    node = zarr_format.group_node({"level": sheet.level, **settings.model_dump()}, arrays)
    files[f"{group}/{ROOT}"] = zarr_format.as_json(node)
    if sheet.level > LAST_WHOLE_LEVEL:
        files[f"{sheet.level}/{ROOT}"] = zarr_format.as_json(
            {"zarr_format": 3, "node_type": "group"}
        )
    for key, values in zarr_format.coordinates(spec, sheet.corner).items():
        files[key] = (
            with_crc32c(zarr_format.encode(values)) if format > 1 else zarr_format.encode(values)
        )
    return files


def is_same_file(key: str, found: bytes, expected: bytes, format: int) -> bool:
    """By meaning, since another machine may compress or round a little differently."""
    try:
        if key.endswith(".json"):
            return bool(json.loads(found) == json.loads(expected))
        if format > 1:
            if found != with_crc32c(found[:-4]):
                return False
            found, expected = found[:-4], expected[:-4]
        count = int.from_bytes(expected[4:8], "little") // 8
        ours, theirs = (zarr_format.decode(chunk, "<f8", count) for chunk in (expected, found))
        return bool(np.allclose(theirs, ours, rtol=1e-15, atol=0))
    except (ValueError, RuntimeError):
        return False


def root_node(spec: Spec, catalogue: Catalogue, sheets: Sequence[Box]) -> dict[str, Any]:
    members: dict[str, Any] = {}
    for level, settings in sorted(catalogue.levels.items()):
        arrays = zarr_format.array_nodes(spec, level, catalogue.format)
        members[str(level)] = zarr_format.group_node({}, {})
        for group in (group_of(sheet.corner) for sheet in sheets if sheet.level == level):
            members[group] = zarr_format.group_node({"level": level, **settings.model_dump()}, {})
            members |= {f"{group}/{name}": node for name, node in arrays.items()}
    attributes = {ATTRIBUTE: sealed(catalogue)}
    attributes |= zarr_format.multiscales(list(catalogue.levels), len(spec.axes))
    return zarr_format.group_node(attributes, members)


def spare_files(catalogue: Catalogue) -> dict[str, bytes]:
    """It lies in the first group that was made. A store with none has nothing to lose."""
    boxes = (Box.from_list(box) for run in catalogue.runs for box in run.boxes)
    if (first := next(boxes, None)) is None:
        return {}
    return {f"{group_of(first.corner)}/{_SPARE}": zarr_format.as_json(sealed(catalogue))}


def parse_spare(spare: bytes | None, address: str) -> tuple[Catalogue, Spec] | None:
    with suppress(StoreError, ValueError, RecursionError):
        if isinstance(table := json.loads(spare or b""), dict) and "checksum" in table:
            return parse_catalogue(table, address)
    return None


def groups_present(medium: Medium) -> Iterator[tuple[int, str]]:
    """The level and the name of each group, whatever the root says. Nothing, with no listing."""
    for level in sorted(
        int(name) for name in medium.sizes("") or () if name.isascii() and name.isdecimal()
    ):
        if level <= LAST_WHOLE_LEVEL:
            yield level, str(level)
        else:
            names = medium.sizes(str(level)) or ()
            yield from (
                (level, f"{level}/{n}") for n in sorted(names) if n.replace("_", "").isdecimal()
            )


def find_spare(medium: Medium) -> tuple[Catalogue, Spec] | None:
    groups = [group for _, group in groups_present(medium)]
    if medium.sizes("") is None:
        groups = [str(level) for level in range(LAST_WHOLE_LEVEL + 1)]
    spares = medium.get_many([f"{group}/{_SPARE}" for group in groups])
    found = [each for spare in spares if (each := parse_spare(spare, medium.address))]
    return max(found, key=lambda each: len(each[0].runs), default=None)
