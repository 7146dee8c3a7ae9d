"""Write a window, or a whole store, as a file."""

import io
import json
import os
import warnings
from collections.abc import Mapping
from pathlib import Path

import xarray as xr

from .._errors import InputError
from .._files import check_output, replacing
from .._store.store import Store
from .._system.paths import require_folder_names
from .copies import write_zip
from .mosaic import best_data
from .windows import window_of


def export(
    store: Store,
    path: Path,
    ranges: Mapping[str, object],
    size: int | None,
    level: int | None,
    names: list[str] | None,
) -> None:
    """Write the whole atlas as a zip, or a window as NetCDF, CSV or Zarr, by the path's suffix.

    `ranges` give the window, and the arguments after it are those of `best_data`.
    """
    path = check_output(path, (".nc", ".csv", ".zarr", ".zip"))
    if path.suffix.lower() == ".zip":
        if ranges or names is not None:
            raise InputError("a zip holds the whole atlas. Leave out the window, or write .zarr.")
        write_zip(store, path, store.catalogue.format)
    else:
        data = best_data(store, window_of(store, ranges), size, level, names)
        _write_window(data, store, path)


def _write_window(data: xr.Dataset, store: Store, path: Path) -> None:
    """Write a window's data, with the store's spec. The file appears only when complete."""
    data = data.assign_attrs(spec=json.dumps(store.catalogue.spec))
    suffix = path.suffix.lower()
    if suffix == ".zarr" and os.path.lexists(path):
        raise InputError(f"{path} exists, and a store is never overwritten. Choose another name.")
    with replacing(path) as draft:
        if suffix == ".nc":
            encoding = {name: {"zlib": True, "complevel": 1} for name in data.data_vars}
            # The file is made in memory first. HDF5 cannot close a file on a full disk, and would
            # print errors until the process ends.
            memory = io.BytesIO()
            data.to_netcdf(memory, engine="h5netcdf", encoding=encoding)
            draft.write_bytes(memory.getbuffer())
        elif suffix == ".csv":
            data.to_dataframe(dim_order=store.spec.axis_names).to_csv(draft, lineterminator="\n")
        else:
            draft.mkdir()
            require_folder_names([str(name) for name in data.variables], draft, str(path))
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Consolidated metadata")
                data.to_zarr(draft, zarr_format=3)
