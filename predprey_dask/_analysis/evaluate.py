"""Outputs over broadcast arrays of parameters, lazily where the arrays are Dask's."""

import math
import sys
import warnings
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from functools import partial
from typing import Any, cast

import dask.array as da
import numpy as np
import xarray as xr
from dask.array import PerformanceWarning
from dask.base import is_dask_collection
from dask.system import CPU_COUNT
from dask.tokenize import tokenize

from .._errors import InputError, Notice, notify
from .._kernels.solve import solve
from .._spec.notices import problem_notices, solver_notices
from .._spec.outputs.kinds import STATUS_NAMES
from .._spec.problem import Problem
from .._sweep.columns import ColumnSolver

# A chunk of this many points is about a second's work.
_CHUNK_POINTS = 2**18
# Chunks are made larger where there would be more than this many, which is too many for Dask.
_MANY_CHUNKS = 2**14
# No chunk has more points than this, so that it fits in memory.
_MOST_CHUNK_POINTS = 2**21

STATUS_ATTRS = {
    "long_name": "How the run ended",
    "units": "1",
    "flag_values": list(range(len(STATUS_NAMES))),
    "flag_meanings": " ".join(STATUS_NAMES),
}


def evaluate(problem: Problem, inputs: Mapping[str, object]) -> xr.Dataset:
    """Return the outputs at every point of the inputs, which are broadcast against each other."""
    arrays = _as_data_arrays(problem, inputs)
    eager = {name: array.values for name, array in arrays.items() if not is_dask_collection(array)}
    is_lazy = len(eager) < len(arrays)
    for name, values in eager.items():
        problem.parameter(name).check_all(values)
    aligned = _aligned(list(arrays.values()))
    if is_lazy:
        aligned = _in_small_chunks(aligned, problem.model.relative_cost)
        fixed = {name: values.item() for name, values in eager.items() if values.size == 1}
        varying = [name for name in arrays if name not in fixed]
        notify(problem_notices(problem.with_values(fixed), varying))
    data = _outputs(problem, list(arrays), aligned, is_lazy)
    _add_draws(data, problem, arrays)
    for name, array in arrays.items():
        # A dimension's own coordinate cannot be lazy.
        if name not in data.dims or (array.dims == (name,) and name in eager):
            data.coords[name] = (array.dims, array.data)
        if name in data.coords:
            data.coords[name] = data[name].assign_attrs(problem.parameter(name).attrs)
    return with_peaks_stacked(problem, data)


def _aligned(arrays: list[xr.DataArray]) -> list[xr.DataArray]:
    """Check that the arrays agree along the dimensions they share, and give them like chunks."""
    if not arrays:
        return []
    try:
        aligned: tuple[xr.DataArray, ...] = xr.align(*arrays, join="exact")
        return list(cast(tuple[xr.DataArray, ...], xr.unify_chunks(*aligned)))
    except ValueError as error:
        raise InputError(f"the inputs' dimensions do not match: {error}") from None


def _as_array(problem: Problem, is_lazy: bool) -> xr.DataArray:
    """Return an array with no dimensions that holds the problem.

    If it is lazy, a Dask graph has the problem once, and not in the task of each chunk.
    """
    holder = np.array(problem, object)
    if is_lazy:
        return xr.DataArray(da.from_array(holder, name=f"problem-{tokenize(problem)}"))
    return xr.DataArray(holder)


def _outputs(
    problem: Problem, names: list[str], arrays: list[xr.DataArray], is_lazy: bool
) -> xr.Dataset:
    """Return the outputs and the status, given the values of the parameters in `names`."""
    if not arrays:
        arrays = [xr.DataArray(0.0)]  # apply_ufunc needs an array, and this gives one point
    # Dask warns when broadcasting multiplies the number of chunks, which is intended here.
    quiet = warnings.catch_warnings(action="ignore", category=PerformanceWarning)
    with quiet if is_lazy else nullcontext():
        results = xr.apply_ufunc(
            partial(_solve_arrays, names, is_lazy),
            _as_array(problem, is_lazy),
            *arrays,
            dask="parallelized",
            output_core_dims=[[]] * (len(problem.outputs) + 1),
            output_dtypes=[float] * len(problem.outputs) + [np.uint8],
            keep_attrs="override",
        )
    attrs = {output.name: output.attrs for output in problem.outputs} | {"status": STATUS_ATTRS}
    variables = {}
    for name, result in zip(attrs, results, strict=True):
        variables[name] = result.drop_attrs(deep=False).assign_attrs(attrs[name])
    about_problem = {"model": problem.model.name, "climate": problem.climate.kind}
    return xr.Dataset(variables, attrs=about_problem)


def _add_draws(data: xr.Dataset, problem: Problem, arrays: Mapping[str, xr.DataArray]) -> None:
    """Add as coordinates the values that were drawn for the uncertain parameters."""
    seeds = arrays.get("seed", xr.DataArray(problem.values["seed"]))
    for name in problem.uncertain.names:
        if name not in arrays:
            draw = partial(_draw, problem, name)
            drawn = xr.apply_ufunc(draw, seeds, dask="parallelized", output_dtypes=[float])
            data.coords[name] = drawn.assign_attrs(problem.parameter(name).attrs)


def with_peaks_stacked(problem: Problem, data: xr.Dataset) -> xr.Dataset:
    """Return the data with peak1_N, peak2_N and so on joined into peaks_N, along `peak`."""
    for asked in dict.fromkeys(each.asked for each in problem.outputs if each.is_peak):
        names = [each.name for each in problem.outputs if each.asked == asked]
        stacked = xr.Variable.concat([data[name].variable for name in names], "peak")
        data = data.drop_vars(names).assign({asked: stacked.transpose(..., "peak")})
    return data


def _draw(problem: Problem, name: str, seeds: np.ndarray) -> np.ndarray:
    """Return the value that an uncertain parameter takes with each seed."""
    return problem.uncertain.draws(seeds)[name]


def _in_small_chunks(arrays: Sequence[xr.DataArray], relative_cost: int) -> list[xr.DataArray]:
    """Split chunks until those of the broadcast result fit in memory. No chunks are joined.

    A large model gets smaller chunks, by the factor of its `relative_cost`.
    """
    chunks = {dim: (size,) for array in arrays for dim, size in array.sizes.items()}
    for array in arrays:
        chunks |= array.chunksizes  # type: ignore[arg-type]
    point_count = math.prod(sum(sizes) for sizes in chunks.values())
    usual, most = _CHUNK_POINTS // relative_cost, _MOST_CHUNK_POINTS // relative_cost
    limit = min(max(usual, point_count // _MANY_CHUNKS), most)
    sides = {dim: max(sizes) for dim, sizes in chunks.items()}
    if math.prod(sides.values()) <= limit:
        return list(arrays)
    while math.prod(sides.values()) > limit:
        longest = max(sides, key=lambda dim: sides[dim])
        sides[longest] = (sides[longest] + 1) // 2
    split = {dim: _split_sizes(chunks[dim], side) for dim, side in sides.items()}
    rechunked = []
    for array in arrays:
        if array.dims:
            array = array.chunk({dim: split[dim] for dim in array.dims})
        rechunked.append(array)
    return rechunked


def _split_sizes(sizes: Sequence[int], most: int) -> tuple[int, ...]:
    """Return the sizes of the pieces when each chunk is cut into pieces of at most `most`."""
    pieces = []
    for size in sizes:
        for start in range(0, size, most):
            pieces.append(min(most, size - start))
    return tuple(pieces)


def _as_data_arrays(problem: Problem, inputs: Mapping[str, object]) -> dict[str, xr.DataArray]:
    """Check the inputs, and give each named dimensions.

    Plain arrays broadcast as NumPy's do, on dimensions dim_0, dim_1 and so on.
    """
    arrays = {}
    for name, value in inputs.items():
        problem.parameter(name)  # which refuses an unknown name
        arrays[name] = _as_numeric_array(name, value)
    plain = {name: array for name, array in arrays.items() if not isinstance(array, xr.DataArray)}
    try:
        shape = np.broadcast_shapes(*(array.shape for array in plain.values()))
    except ValueError:
        shapes = ", ".join(f"{name} {array.shape}" for name, array in plain.items())
        raise InputError(f"the shapes do not broadcast: {shapes}.") from None
    for name, array in plain.items():
        arrays[name] = _with_numbered_dims(array, shape)
    return arrays


def _as_numeric_array(name: str, value: Any) -> Any:
    """Return an input as an array of numbers. One of xarray's or of Dask's is left as it is."""
    if np.ma.is_masked(value):
        raise InputError(f"{name} has masked values. Leave those points out.")
    try:
        is_ready = isinstance(value, xr.DataArray) or hasattr(value, "chunks")
        array = value if is_ready else np.asarray(value)
    except ValueError:
        array = None  # as for a list of lists of unequal lengths
    if array is None or array.dtype.kind not in "fiu":
        raise InputError(f"{name} must be a number or an array of numbers, not {value!r:.60}.")
    if np.isnan(array.shape).any():
        raise InputError(f"the size of {name} is unknown. Call compute_chunk_sizes() on it.")
    return array


def _with_numbered_dims(array: Any, shape: tuple[int, ...]) -> xr.DataArray:
    """Name a plain array's dimensions by their places in the broadcast `shape`.

    A dimension of length 1 that NumPy would stretch is dropped, as xarray broadcasts by name.
    """
    dims = []
    index: list[slice | int] = []
    for axis, size in enumerate(array.shape, start=len(shape) - array.ndim):
        if size == shape[axis]:
            dims.append(f"dim_{axis}")
            index.append(slice(None))
        else:
            index.append(0)
    return xr.DataArray(array[tuple(index)], dims=dims)


def _notify_from_task(lines: list[str]) -> None:
    """Give notices from within a Dask task. A cluster's worker passes them on to its clients."""
    lines = [line.replace("% of the points", "% of a chunk's points") for line in lines]
    distributed = sys.modules.get("distributed")
    if distributed is not None:
        for line in lines:
            distributed.warn(line, Notice)
    else:
        notify(lines)


def _solve_arrays(
    names: list[str], is_lazy: bool, holder: np.ndarray, *arrays: np.ndarray
) -> tuple[np.ndarray, ...]:
    """Solve every point of the broadcast arrays, and return each output and then the status.

    Lazy input cannot be checked beforehand, so there a bad point gets the status `invalid`.
    `holder` is the array that holds the problem, or the problem if xarray has taken it out.
    """
    problem: Problem = np.asarray(holder).item()
    broadcast = np.broadcast_arrays(*arrays)
    columns = {}
    # With no parameters there is still one array, which has no name.
    for name, array in zip(names, broadcast, strict=False):
        columns[name] = np.ravel(array).astype(float)
    if is_lazy:
        outcomes = solve(problem, columns)
        results = {**outcomes.outputs, "status": outcomes.status}
        _notify_from_task(solver_notices(problem, outcomes.notice_counts, broadcast[0].size))
    else:
        problem.check(columns)
        with ColumnSolver(broadcast[0].size, workers=CPU_COUNT) as solver:
            results = solver.solve(problem, columns)
    return tuple(result.reshape(broadcast[0].shape) for result in results.values())
