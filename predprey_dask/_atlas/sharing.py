"""Write a window as a file, or copy a whole atlas."""

import json
import os
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path

import xarray as xr

from .._errors import InputError, StoreError
from .._files import replacing
from .._store import layout, lock
from .._store.media import Medium
from .._store.store import ROOT, Store, make_place

WINDOW_FORMATS = (".nc", ".csv", ".zarr")


def write_window(data: xr.Dataset, store: Store, path: Path) -> None:
    data = data.assign_attrs(spec=json.dumps(store.catalogue.spec))
    suffix = path.suffix.lower()
    if suffix == ".zarr" and os.path.lexists(path):
        raise InputError(f"{path} exists, and a store is never overwritten. Choose another name.")
    with replacing(path) as draft:
        if suffix == ".nc":
            encoding = {name: {"zlib": True, "complevel": 1} for name in data.data_vars}
            data.to_netcdf(draft, engine="h5netcdf", encoding=encoding)
        elif suffix == ".csv":
            data.to_dataframe(dim_order=store.spec.axis_names).to_csv(draft)
        else:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Consolidated metadata")
                data.to_zarr(draft, zarr_format=3)


def _files(store: Store) -> Iterator[dict[str, bytes]]:
    """Everything, in an order that leaves a valid store at any moment once the root is there."""
    for level, settings in store.catalogue.levels.items():
        for sheet in store.sheets(level):
            yield store.metadata(sheet, settings)
            for tile, _ in store.records(sheet):
                if found := store.tiles.chunks(tile):
                    yield {layout.chunk_key(tile, name): chunk for name, chunk in found[1].items()}
                    yield {layout.record_key(tile): found[0].to_bytes()}


def write_zip(store: Store, path: Path) -> None:
    with replacing(path) as draft, zipfile.ZipFile(draft, "w") as archive:
        archive.writestr(ROOT, store.root())
        written = set()
        for files in _files(store):
            for key, value in files.items():
                if key not in written:
                    archive.writestr(key, value)
                if key.endswith(ROOT):
                    written.add(key)


def copy(store: Store, target: Medium) -> None:
    """A copy that was cut short can be started again; tiles that are there are kept."""
    if f"{target.address}/".startswith(f"{store.medium.address}/"):
        raise InputError("a store cannot be copied into itself.")
    existing = Store.find(target, store.spec)
    if existing and existing.catalogue.runs != store.catalogue.runs[: len(existing.catalogue.runs)]:
        raise StoreError(f"{target.address} has work of its own. Copy to a new place.")
    make_place(target)
    with lock.locked(target):
        copied = existing or Store.unsaved(target, store.spec)
        copied.save()
        for level, settings in store.catalogue.levels.items():
            for sheet in store.sheets(level):
                target.put(store.metadata(sheet, settings))
        copied.save(store.catalogue)
        for sheet in (sheet for level in store.boxes for sheet in store.sheets(level)):
            there = dict(copied.records(sheet))
            for tile, record in store.records(sheet):
                if (record is None or there.get(tile) != record) and (
                    found := store.tiles.chunks(tile)
                ):
                    copied.tiles.write(tile, *found, replaces=tile in there)
