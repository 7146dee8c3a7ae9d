"""Bifurcations of equilibria: points along one axis, and curves over two."""

from dataclasses import replace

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

# The result uses these names itself, so no axis or species can have one.
_RESERVED_NAMES = {"point", "curve", "kind", "period", "branch", "branch_point", "stable"}


def bifurcations(spec: Spec, climate: float | None = None) -> xr.Dataset:
    """Return the bifurcations over the spec's axes, and along one axis the branches too.

    The climate is held at `climate`. If that is None, the climate's level may itself be an axis.
    """
    spec = replace(spec, problem=spec.problem.reading(spec.axis_names))
    problem, model = spec.problem, spec.problem.model
    level = constant_climate(problem, climate, "bifurcations of equilibria")
    climate_axis = climate_parameter(problem)
    if climate is not None or climate_axis not in spec.axis_names:
        climate_axis = None
    clashes = _RESERVED_NAMES & {*spec.axis_names, *model.species_names}
    if clashes:
        name = next(iter(clashes))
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
        found, branches = _find_paths(field, totals, len(spec.axes))

    result = xr.Dataset(attrs={"model": model.name, "axes": " ".join(spec.axis_names)})
    if not climate_axis:
        result.attrs["climate"] = level
    _add_paths(result, spec, found, "point", "curve", "")
    kinds = []
    for path in found:
        kinds += [path.kind] * len(path.shares)
    result["kind"] = "point", np.array(kinds, str)
    periods = np.concatenate([np.empty(0), *(path.periods for path in found)])
    period_attrs = {"long_name": "Period of the cycle that is born", "units": model.time_unit}
    result["period"] = "point", periods, period_attrs
    if len(spec.axes) == 1:
        _add_paths(result, spec, branches, "branch_point", "branch", "branch_")
    return result


def _find_paths(field: Field, totals: Totals, axis_count: int) -> tuple[list[Path], list[Path]]:
    """Return the bifurcations in order along the first axis, and the branches of equilibria.

    Over two axes the bifurcations are curves, and there are no branches.
    """
    found: list[Path] = []
    branches: list[Path] = []
    for face in faces(field, totals):
        if axis_count == 2:
            found += over_two_axes(face)
        else:
            points, branches_of_face = along_one_axis(face)
            found += points
            branches += branches_of_face
    found.sort(key=lambda path: (path.shares[0, 0], path.kind))
    return found, branches


def _check_axes_matter(spec: Spec, totals: Totals) -> None:
    """Refuse axes on which no equilibrium depends.

    An initial value matters only as a part of a conserved total.
    """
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
    """Add the points of all paths to the result, one path after another along `dim`.

    The variable `label` gives the number of the path that each point is on. The names of all other
    variables start with `prefix`.
    """
    species = spec.problem.model.species
    # Each stack starts with an empty array, which gives it its shape when there are no paths.
    fractions = np.vstack([np.empty((0, len(spec.axes))), *(path.shares for path in paths)])
    states = np.vstack([np.empty((0, len(species))), *(path.states for path in paths)])
    for axis, column in zip(spec.axes, np.clip(fractions, 0, 1).T, strict=True):
        result[prefix + axis.name] = dim, axis.value(column), axis.parameter.attrs
    for each, column in zip(species, states.T, strict=True):
        result[prefix + each.name] = dim, column, each.attrs
    numbers = []
    for number, path in enumerate(paths):
        numbers += [number] * len(path.shares)
    result[label] = dim, np.array(numbers, int)
    is_stable = np.concatenate([np.empty(0, bool), *(path.is_stable for path in paths)])
    attrs = {"long_name": "Whether the equilibrium is stable, or just losing that"}
    result[f"{prefix}stable"] = dim, is_stable, attrs


def points_of(result: xr.Dataset) -> xr.Dataset:
    """Return the bifurcations alone, without the branches of equilibria."""
    return result.drop_dims("branch_point", errors="ignore")


def bifurcation_rows(result: xr.Dataset) -> list[list[str]]:
    """Return a table to print, with titles and then a row for each point or for each curve."""
    axes = result.attrs["axes"].split()
    if len(axes) == 1:
        return _point_rows(points_of(result))
    return _curve_rows(points_of(result), axes)


def _point_rows(points: xr.Dataset) -> list[list[str]]:
    table = points.to_dataframe()
    names = [name for name in table if name not in ("curve", "kind", "stable")]
    rows = [["kind", *names, "changes what is stable"]]
    for point in table.to_dict("records"):
        numbers = ["" if np.isnan(point[name]) else f"{point[name]:.9g}" for name in names]
        rows.append([point["kind"], *numbers, "yes" if point["stable"] else ""])
    return rows


def _curve_rows(points: xr.Dataset, axes: list[str]) -> list[list[str]]:
    rows = [["curve", "kind", "points", "from", "to"]]
    for number, curve in points.to_dataframe().groupby("curve"):
        first = " ".join(f"{name}={curve[name].iloc[0]:.6g}" for name in axes)
        last = " ".join(f"{name}={curve[name].iloc[-1]:.6g}" for name in axes)
        rows.append([str(number), curve["kind"].iloc[0], str(len(curve)), first, last])
    return rows
