"""Outputs over broadcast arrays of parameters, lazily where the arrays are Dask's."""

import math
import sys
import warnings
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from dask.array import PerformanceWarning
from dask.base import is_dask_collection
from dask.system import CPU_COUNT

from .._errors import InputError, Notice, notify
from .._kernels.solve import solve
from .._spec.notices import problem_notices, solver_notices
from .._spec.outputs.kinds import STATUS_NAMES
from .._spec.problem import Problem
from .._sweep.columns import ColumnSolver

# A chunk is about a second's work, and larger only where that would make too many for Dask.
_CHUNK_POINTS, _MOST_CHUNK_POINTS, _MANY_CHUNKS = 2**18, 2**21, 2**14

STATUS_ATTRS = {
    "long_name": "How the run ended",
    "units": "1",
    "flag_values": list(range(len(STATUS_NAMES))),
    "flag_meanings": " ".join(STATUS_NAMES),
}


def evaluate(problem: Problem, inputs: Mapping[str, Any]) -> xr.Dataset:
    arrays = _labelled(problem, inputs)
    is_lazy = any(map(is_dask_collection, arrays.values()))
    eager = {name: a.values for name, a in arrays.items() if not is_dask_collection(a)}
    for name, values in eager.items():
        problem.parameter(name).check_all(values)
    try:
        aligned: Any = xr.unify_chunks(*xr.align(*arrays.values(), join="exact")) if arrays else ()
    except ValueError as error:
        raise InputError(f"the inputs' dimensions do not match: {error}") from None
    if is_lazy:
        aligned = _in_small_chunks(aligned)
        single = {name: values.item() for name, values in eager.items() if values.size == 1}
        notify(problem_notices(problem.with_values(single), [n for n in arrays if n not in single]))
    quiet = warnings.catch_warnings(action="ignore", category=PerformanceWarning)  # of many chunks
    with quiet if is_lazy else nullcontext():
        results = xr.apply_ufunc(
            partial(_solve_arrays, problem, list(arrays), is_lazy),
            *aligned or [xr.DataArray(0.0)],
            dask="parallelized",
            output_core_dims=[[]] * (len(problem.outputs) + 1),
            output_dtypes=[float] * len(problem.outputs) + [np.uint8],
            keep_attrs="override",
        )
    attrs = {output.name: output.attrs for output in problem.outputs} | {"status": STATUS_ATTRS}
    data = xr.Dataset(
        {
            name: result.drop_attrs(deep=False).assign_attrs(attrs[name])
            for name, result in zip(attrs, results, strict=True)
        },
        attrs={"model": problem.model.name, "climate": problem.climate.kind},
    )
    seeds = arrays.get("seed", xr.DataArray(problem.values["seed"]))
    for name in (name for name in problem.uncertain.names if name not in arrays):
        draw = partial(_draw, problem, name)
        drawn = xr.apply_ufunc(draw, seeds, dask="parallelized", output_dtypes=[float])
        data.coords[name] = drawn.assign_attrs(problem.parameter(name).attrs)
    for name, array in arrays.items():
        # A dimension's own coordinate cannot be lazy.
        if name not in data.dims or (array.dims == (name,) and name in eager):
            data.coords[name] = (array.dims, array.data)
        if name in data.coords:
            data.coords[name] = data[name].assign_attrs(problem.parameter(name).attrs)
    return with_peaks_stacked(problem, data)


def with_peaks_stacked(problem: Problem, data: xr.Dataset) -> xr.Dataset:
    """peak1_N, peak2_N and so on become peaks_N, over `peak`."""
    for asked in dict.fromkeys(each.asked for each in problem.outputs if each.is_peak):
        names = [each.name for each in problem.outputs if each.asked == asked]
        stacked = xr.Variable.concat([data[name].variable for name in names], "peak")
        data = data.drop_vars(names).assign({asked: stacked.transpose(..., "peak")})
    return data


def _draw(problem: Problem, name: str, seeds: np.ndarray) -> np.ndarray:
    return problem.uncertain.draws(seeds)[name]


def _in_small_chunks(arrays: Sequence[xr.DataArray]) -> list[xr.DataArray]:
    """Split chunks until those of the broadcast result fit in memory. None is joined."""
    chunks = {dim: (size,) for array in arrays for dim, size in array.sizes.items()}
    for array in arrays:
        chunks |= array.chunksizes  # type: ignore[arg-type]
    total = math.prod(map(sum, chunks.values()))
    limit = min(max(_CHUNK_POINTS, total // _MANY_CHUNKS), _MOST_CHUNK_POINTS)
    sides = {dim: max(sizes) for dim, sizes in chunks.items()}
    if math.prod(sides.values()) <= limit:
        return list(arrays)
    while math.prod(sides.values()) > limit:
        longest = max(sides, key=sides.__getitem__)
        sides[longest] = -(-sides[longest] // 2)
    split = {
        dim: tuple(min(side, n - at) for n in chunks[dim] for at in range(0, n, side))
        for dim, side in sides.items()
    }
    return [a.chunk({dim: split[dim] for dim in a.dims}) if a.dims else a for a in arrays]


def _labelled(problem: Problem, inputs: Mapping[str, Any]) -> dict[str, xr.DataArray]:
    """Plain arrays broadcast as NumPy's do, on dimensions dim_0, dim_1 and so on."""
    arrays: dict[str, Any] = {}
    for name, value in inputs.items():
        problem.parameter(name)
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


def _notify_from_task(lines: list[str]) -> None:
    """A cluster's worker passes the warning on to its clients."""
    lines = [line.replace("% of the points", "% of a chunk's points") for line in lines]
    if distributed := sys.modules.get("distributed"):
        for line in lines:
            distributed.warn(line, Notice)
    else:
        notify(lines)


def _solve_arrays(
    problem: Problem, names: list[str], is_lazy: bool, *arrays: np.ndarray
) -> tuple[np.ndarray, ...]:
    """Lazy input cannot be checked beforehand, so there a bad point gets the status invalid."""
    spread = np.broadcast_arrays(*arrays)
    columns = {name: np.ravel(a).astype(float) for name, a in zip(names, spread, strict=False)}
    if is_lazy:
        outcomes = solve(problem, columns)
        results = {**outcomes.outputs, "status": outcomes.status}
        _notify_from_task(solver_notices(problem, outcomes.notice_counts, spread[0].size))
    else:
        problem.check(columns)
        with ColumnSolver(spread[0].size, workers=CPU_COUNT) as solver:
            results = solver.solve(problem, columns)
    return tuple(result.reshape(spread[0].shape) for result in results.values())
