"""Bifurcations of equilibria: points along one axis, and curves over two."""

import numpy as np
import xarray as xr

from .._errors import InputError, notify
from .._spec.formulas.trees import names_in
from .._spec.model.dependence import names_read
from .._spec.spec import Spec
from .equilibria import climate_parameter, constant_climate
from .steady.diagram import Path, along_one_axis, over_two_axes
from .steady.faces import check_size, faces
from .steady.field import Field
from .steady.totals import Totals

_OWN_NAMES = {"point", "curve", "kind", "period", "branch", "branch_point", "stable"}


def bifurcations(spec: Spec, climate: float | None = None) -> xr.Dataset:
    problem, model = spec.problem, spec.problem.model
    level = constant_climate(problem, climate, "bifurcations of equilibria")
    climate_axis = climate_parameter(problem)
    if climate is not None or climate_axis not in spec.axis_names:
        climate_axis = None
    for name in _OWN_NAMES & {*spec.axis_names, *model.species_names}:
        raise InputError(
            f"{name!r} is a name of {model.name}, and of the result. Rename the first."
        )
    check_size(len(model.species))

    with np.errstate(all="ignore"):
        field = Field(problem, spec.axes, climate_axis or level)
        totals = Totals(field)
        if not climate_axis:
            _check_axes_matter(spec, totals)
        if problem.uncertain.names:
            uncertain = ", ".join(problem.uncertain.names)
            notify([f"Bifurcations take {uncertain} at the default values."])
        found: list[Path] = []
        branches: list[Path] = []
        for face in faces(field, totals):
            if len(spec.axes) == 2:
                found += over_two_axes(face)
            else:
                points, paths = along_one_axis(face)
                found += points
                branches += paths
    found.sort(key=lambda path: (path.shares[0, 0], path.kind))

    result = xr.Dataset(attrs={"model": model.name, "axes": " ".join(spec.axis_names)})
    if not climate_axis:
        result.attrs["climate"] = level
    _add_paths(result, spec, found, "point", "curve", "")
    result["kind"] = "point", np.array([path.kind for path in found for _ in path.shares], str)
    about = {"long_name": "Period of the cycle that is born", "units": model.time_unit}
    result["period"] = "point", np.concatenate([[], *(path.periods for path in found)]), about
    if len(spec.axes) == 1:
        _add_paths(result, spec, branches, "branch_point", "branch", "branch_")
    return result


def _check_axes_matter(spec: Spec, totals: Totals) -> None:
    """An initial value matters only as a part of a conserved total."""
    model = spec.problem.model
    read = set(names_read(model)) - {parameter.name for parameter in model.initials}
    for species, weights in zip(model.species, totals.ordinary_weights.T, strict=True):
        if weights.any():
            read |= names_in(species.start)
    if not read & set(spec.axis_names):
        raise InputError(
            f"equilibria at a constant climate do not depend on {' or '.join(spec.axis_names)}, so "
            "there are no bifurcations. Vary a parameter of the model, or the level of a constant "
            "climate."
        )


def _add_paths(
    result: xr.Dataset, spec: Spec, paths: list[Path], dim: str, label: str, prefix: str
) -> None:
    """Put the paths one after another along `dim`, numbered by the variable `label`."""
    species = spec.problem.model.species
    shares = np.vstack([np.empty((0, len(spec.axes))), *(path.shares for path in paths)])
    states = np.vstack([np.empty((0, len(species))), *(path.states for path in paths)])
    for axis, column in zip(spec.axes, np.clip(shares, 0, 1).T, strict=True):
        result[prefix + axis.name] = dim, axis.value(column), axis.parameter.attrs
    for each, column in zip(species, states.T, strict=True):
        result[prefix + each.name] = dim, column, each.attrs
    numbers = [number for number, path in enumerate(paths) for _ in path.shares]
    result[label] = dim, np.array(numbers, int)
    is_stable = np.concatenate([np.empty(0, bool), *(path.is_stable for path in paths)])
    about = {"long_name": "Whether the equilibrium is stable, or just losing that"}
    result[f"{prefix}stable"] = dim, is_stable, about


def points_of(result: xr.Dataset) -> xr.Dataset:
    return result.drop_dims("branch_point", errors="ignore")


def bifurcation_rows(result: xr.Dataset) -> list[list[str]]:
    """A row for each point, or for each curve with its ends."""
    table, axes = points_of(result).to_dataframe(), result.attrs["axes"].split()
    if len(axes) == 1:
        names = [name for name in table if name not in ("curve", "kind", "stable")]
        rows = [["kind", *names, "changes what is stable"]]
        for point in table.to_dict("records"):
            numbers = ["" if np.isnan(point[name]) else f"{point[name]:.9g}" for name in names]
            rows.append([point["kind"], *numbers, "yes" if point["stable"] else ""])
        return rows
    rows = [["curve", "kind", "points", "from", "to"]]
    for number, curve in table.groupby("curve"):
        first, last = (
            " ".join(f"{name}={curve[name].iloc[end]:.6g}" for name in axes) for end in (0, -1)
        )
        rows.append([str(number), curve["kind"].iloc[0], str(len(curve)), first, last])
    return rows
