"""Outputs over broadcast arrays of parameters, lazily where the arrays are Dask's."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from dask.base import is_dask_collection
from dask.system import CPU_COUNT

from .._errors import InputError
from .._kernels.solve import solve
from .._spec.outputs import STATUS_NAMES
from .._spec.setup import Setup
from .._sweep.columns import Columns

STATUS_ATTRS = {
    "long_name": "How the run ended",
    "units": "1",
    "flag_values": list(range(len(STATUS_NAMES))),
    "flag_meanings": " ".join(STATUS_NAMES),
}


def evaluate(setup: Setup, inputs: Mapping[str, Any]) -> xr.Dataset:
    arrays = _labelled(setup, inputs)
    is_lazy = any(map(is_dask_collection, arrays.values()))
    eager = {name: a.values for name, a in arrays.items() if not is_dask_collection(a)}
    for name, values in eager.items():
        setup.parameter(name).check_all(values)
    try:
        aligned = xr.unify_chunks(*xr.align(*arrays.values(), join="exact")) if arrays else ()
    except ValueError as error:
        raise InputError(f"the inputs' dimensions do not match: {error}") from None
    results = xr.apply_ufunc(
        partial(_solve_arrays, setup, list(arrays), is_lazy),
        *aligned or [xr.DataArray(0.0)],
        dask="parallelized",
        output_core_dims=[[]] * (len(setup.outputs) + 1),
        output_dtypes=[float] * len(setup.outputs) + [np.uint8],
        keep_attrs="override",
    )
    attrs = {output.name: output.attrs for output in setup.outputs} | {"status": STATUS_ATTRS}
    data = xr.Dataset(
        {
            name: result.drop_attrs(deep=False).assign_attrs(attrs[name])
            for name, result in zip(attrs, results, strict=True)
        },
        attrs={"model": setup.model.name, "climate": setup.climate.kind},
    )
    for name, array in arrays.items():
        # A dimension's own coordinate cannot be lazy.
        if name not in data.dims or (array.dims == (name,) and name in eager):
            data.coords[name] = (array.dims, array.data)
        if name in data.coords:
            data.coords[name] = data[name].assign_attrs(setup.parameter(name).attrs)
    return data


def _labelled(setup: Setup, inputs: Mapping[str, Any]) -> dict[str, xr.DataArray]:
    """Plain arrays broadcast as NumPy's do, on dimensions dim_0, dim_1 and so on."""
    arrays: dict[str, Any] = {}
    for name, value in inputs.items():
        setup.parameter(name)
        if np.ma.is_masked(value):
            raise InputError(f"{name} has masked values. Leave those points out.")
        try:
            is_ready = isinstance(value, xr.DataArray) or hasattr(value, "chunks")
            array = value if is_ready else np.asarray(value)
        except ValueError:
            array = np.array(None)
        if array.dtype.kind not in "fiu":
            raise InputError(f"{name} must be a number or an array of numbers, not {value!r:.60}.")
        if np.isnan(array.shape).any():
            raise InputError(f"the size of {name} is unknown. Call compute_chunk_sizes() on it.")
        arrays[name] = array
    plain = {name: a for name, a in arrays.items() if not isinstance(a, xr.DataArray)}
    try:
        shape = np.broadcast_shapes(*(array.shape for array in plain.values()))
    except ValueError:
        shapes = ", ".join(f"{name} {array.shape}" for name, array in plain.items())
        raise InputError(f"the shapes do not broadcast: {shapes}.") from None
    for name, array in plain.items():
        axes = range(len(shape) - array.ndim, len(shape))
        full = [size == shape[axis] for axis, size in zip(axes, array.shape, strict=True)]
        dims = [f"dim_{axis}" for axis, is_full in zip(axes, full, strict=True) if is_full]
        kept = array[tuple(slice(None) if is_full else 0 for is_full in full)]
        arrays[name] = xr.DataArray(kept, dims=dims)
    return arrays


def _solve_arrays(
    setup: Setup, names: list[str], is_lazy: bool, *arrays: np.ndarray
) -> tuple[np.ndarray, ...]:
    """Lazy input cannot be checked beforehand, so there a bad point gets the status invalid."""
    spread = np.broadcast_arrays(*arrays)
    columns = {name: np.ravel(a).astype(float) for name, a in zip(names, spread, strict=False)}
    if is_lazy:
        outcomes = solve(setup, columns)
        results = {**outcomes.outputs, "status": outcomes.status}
    else:
        setup.check(columns)
        with Columns(spread[0].size, workers=CPU_COUNT) as solver:
            results = solver.solve(setup, columns)
    return tuple(result.reshape(spread[0].shape) for result in results.values())
