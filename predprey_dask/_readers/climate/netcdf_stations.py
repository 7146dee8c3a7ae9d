"""Choose one station, place or ensemble member of a NetCDF file."""

from typing import TYPE_CHECKING

import numpy as np

from ..._errors import InputError, unknown
from .named_columns import matching_labels
from .reading import Reading
from .stations import select_advice

if TYPE_CHECKING:
    import xarray as xr

MAX_LABELS = 2**22


def selected(file: "xr.Dataset", reading: Reading) -> "xr.Dataset":
    """Return the file with only what the option `select` asks for."""
    for key, wanted in reading.select.items():
        choices = [str(name) for name, each in file.variables.items() if each.ndim == 1]
        choices += [str(name) for name in file.dims if name not in choices]
        names = matching_labels(key, choices)
        if len(names) != 1:
            raise unknown(f"dimension or variable of {reading.where}:", key, choices)
        labels = _labels(file, names[0], reading)
        distinct = list(dict.fromkeys(labels))
        chosen = matching_labels(str(wanted), distinct)
        if not chosen:
            raise unknown(f"{names[0]:.40} in {reading.where}:", wanted, distinct)
        positions = np.flatnonzero(np.isin(labels, chosen))
        file = _at(file, str(file[names[0]].dims[0]), positions, reading)
    return file


def netcdf_advice(file: "xr.Dataset", dimensions: list[str], reading: Reading) -> str:
    """Return how to choose along the first of these dimensions, by names if the file has them."""
    named = [
        str(name)
        for name, each in file.variables.items()
        if each.dims == (dimensions[0],) and (each.dtype.kind in "OSU" or "cf_role" in each.attrs)
    ]
    key = named[0] if named else dimensions[0]
    return select_advice(key, list(dict.fromkeys(_labels(file, key, reading))))


def ragged_dimensions(file: "xr.Dataset") -> list[str]:
    """Return the dimensions of stations whose records follow one another along one axis."""
    found = []
    for each in file.variables.values():
        if "sample_dimension" in each.attrs and each.ndim == 1:
            found.append(str(each.dims[0]))
        elif "instance_dimension" in each.attrs:
            found.append(str(each.attrs["instance_dimension"]))
    return [name for name in found if file.sizes.get(name, 0) > 1]


def _labels(file: "xr.Dataset", name: str, reading: Reading) -> list[str]:
    """Return a variable's entries as text. A dimension with no coordinate is numbered from 1."""
    if name not in file.variables:
        _check_size(name, file.sizes[name], reading)
        return [str(number) for number in range(1, file.sizes[name] + 1)]
    labels = []
    for label in _values(file, name, reading):
        text = label.decode(errors="replace") if isinstance(label, bytes) else str(label)
        labels.append(text.strip())
    return labels


def _values(file: "xr.Dataset", name: str, reading: Reading) -> np.ndarray:
    _check_size(name, file.variables[name].size, reading)
    return file.variables[name].values


def _check_size(name: str, size: int, reading: Reading) -> None:
    if size > MAX_LABELS:
        raise InputError(
            f"{reading.where}: {name:.40} has {size:,} entries, past the limit of {MAX_LABELS:,}."
        )


def _at(
    file: "xr.Dataset", dimension: str, positions: np.ndarray, reading: Reading
) -> "xr.Dataset":
    """Return the file at some positions along a dimension.

    In CF's ragged arrays, a count or an index also tells which steps belong to those stations.
    """
    taken: dict[str, np.ndarray | int] = {}
    for name, each in file.variables.items():
        if "sample_dimension" in each.attrs and each.dims == (dimension,):
            steps = str(each.attrs["sample_dimension"])
            _check_size(steps, file.sizes[steps], reading)
            ends = np.cumsum(_values(file, str(name), reading))
            stations = np.searchsorted(ends, np.arange(file.sizes[steps]), side="right")
            taken[steps] = np.flatnonzero(np.isin(stations, positions))
        elif each.attrs.get("instance_dimension") == dimension:
            stations = _values(file, str(name), reading)
            taken[str(each.dims[0])] = np.flatnonzero(np.isin(stations, positions))
    taken[dimension] = int(positions[0]) if len(positions) == 1 else positions
    return file.isel(taken)
