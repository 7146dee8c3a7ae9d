"""Equilibria and nullclines at a constant climate."""

from collections.abc import Iterator, Mapping
from numbers import Real
from typing import Any

import numpy as np
import xarray as xr

from .._errors import InputError
from .._spec.axes import parse_range
from .._spec.parameters import Parameter
from .._spec.problem import Problem
from .rates import rates
from .steady.faces import Face, check_size, faces
from .steady.field import Field
from .steady.roots import distinct, is_multiple, isolated_roots, point_on_a_line
from .steady.spectra import Spectra
from .steady.totals import Totals

_STARTS = 400  # of Newton's method, for each set of species that may be present
_SORTED_DIGITS = 8  # of coordinates, so that rounding does not decide the order of equilibria
# Rounding can split a double real eigenvalue into a pair whose imaginary parts are 1e-8 of it.
_REAL = 1e-6
_GRID = 500  # points along each side of the plane of the nullclines


def climate_parameter(problem: Problem) -> str | None:
    """The name of the parameter that gives the climate's level, or its mean."""
    return {"constant": "level", "seasons": "Ts"}.get(problem.climate.kind)


def constant_climate(
    problem: Problem, climate: float | None, what: str = "equilibria or nullclines"
) -> float:
    model = problem.model
    if not model.can_cycle:
        raise InputError(
            f"{model.name} has no {what} to give: they need differential "
            "equations with no t, delay, event or further driver."
        )
    if climate is None:
        return problem.values[own] if (own := climate_parameter(problem)) else 0.0
    return Parameter("climate", None).check(climate)


def equilibria(problem: Problem, climate: float | None = None) -> xr.Dataset:
    """Each conserved total takes one eigenvalue away, and has its initial value."""
    level, species = constant_climate(problem, climate), problem.model.species
    check_size(len(species))
    with np.errstate(all="ignore"):
        field = Field(problem, (), level)
        totals = Totals(field)
        found = [each for face in faces(field, totals) for each in _equilibria_of(face)]
    states = np.reshape([state for state, _ in found], (len(found), len(species)))
    modes = np.reshape([values for _, values in found], (len(found), len(species) - len(totals)))

    result = xr.Dataset(attrs={"model": problem.model.name, "climate": level})
    for each, column in zip(species, states.T, strict=True):
        result[each.name] = "equilibrium", column, each.attrs
    about = {"long_name": "Eigenvalues", "units": f"1/{problem.model.time_unit}"}
    result["eigenvalues"] = ("equilibrium", "mode"), modes.astype(complex), about
    result["type"] = "equilibrium", np.array([_type(values) for values in modes], str)
    return result


def _equilibria_of(face: Face) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The state and the eigenvalues of each."""
    roots = distinct(isolated_roots(face, np.empty((_STARTS, 0))))
    found = [(point, is_multiple(face, point, error)) for point, error in zip(*roots, strict=True)]
    if (on_line := point_on_a_line(face, roots)) is not None:
        found.append((on_line, True))
    if not found:
        return
    spectra = Spectra(face)
    found.sort(key=lambda each: tuple(each[0].round(_SORTED_DIGITS)))
    for point, has_zero in found:
        yield face.state(point, 0.0), _eigenvalues(spectra, point, has_zero)


def _eigenvalues(spectra: Spectra, point: np.ndarray, has_zero: bool) -> np.ndarray:
    """With exact zeros for what is only rounding, or all NaN if the rates have no derivative."""
    found: list[complex] = []
    for block, spectrum in spectra.of_blocks(point).items():
        values = spectrum.values
        is_real = np.abs(values.imag) <= np.maximum(_REAL * np.abs(values), spectrum.noise)
        values = np.abs(spectrum.signs) * values.real + 1j * np.where(is_real, 0.0, values.imag)
        if has_zero and block.has_present:
            values[np.abs(values) == np.abs(values).min()] = 0
        found.extend(values)
    if not spectra.has_derivative(point):
        return np.full(len(found), np.nan, complex)
    return np.sort(np.array(found, complex))[::-1] + 0.0  # which turns -0 into 0


def _type(eigenvalues: np.ndarray) -> str:
    if np.isnan(eigenvalues).any():
        return "singular"
    real, turns = eigenvalues.real, eigenvalues.imag != 0
    if not len(eigenvalues):  # the totals leave nothing that could move
        return "degenerate"
    if (real == 0).any():
        return "centre" if (real == 0).all() and turns.all() else "degenerate"
    if (real > 0).any() and (real < 0).any():
        return "saddle-focus" if turns.any() else "saddle"
    stability = "unstable" if real[0] > 0 else "stable"
    return f"{stability} focus" if turns.any() else f"{stability} node"


def nullclines(problem: Problem, climate: Any, given: Mapping[str, Any]) -> xr.Dataset:
    """In the plane of two species. Others are held at a given number, or at their start."""
    from contourpy import LineType, contour_generator

    climate, model = constant_climate(problem, climate), problem.model
    free = [name for name in model.species_names if not isinstance(given.get(name), Real)]
    plane = sorted(sorted(free, key=lambda name: name not in given)[:2], key=free.index)
    if len(plane) < 2:
        raise InputError("nullclines need two species that are not held at a number.")
    steady = equilibria(problem, climate) if set(plane) - given.keys() else None
    starts = zip(model.species_names, problem.starts({}), strict=True)
    held = {name: given.get(name, float(start)) for name, start in starts}
    grids, signed = [], {species.name for species in model.species if species.signed}
    for name in plane:
        if steady is None or name in given:
            low, high = parse_range(name, given[name])
        else:
            high = max(1.2 * np.abs(steady[name].values).max(initial=0), 3 * abs(held[name])) or 1.0
            low = -high if name in signed else 0.0
        grids.append(np.linspace(low or 1e-9 * high, high, _GRID))
    held |= dict(zip(plane, np.meshgrid(*grids), strict=True))
    densities = np.array(np.broadcast_arrays(*held.values()), float)
    with np.errstate(all="ignore"):
        growth = dict(zip(held, rates(problem, densities, climate), strict=True))
        growth |= {name: growth[name] / held[name] for name in set(plane) - signed}
    (x, y), style = grids, LineType.ChunkCombinedNan
    contours = (contour_generator(x, y, growth[name], line_type=style) for name in plane)
    lines: list[Any] = [contour.lines(0)[0][0] for contour in contours]
    points = np.full((2, max(0 if line is None else len(line) for line in lines), 2), np.nan)
    for row, line in zip(points, lines, strict=True):
        if line is not None:
            row[: len(line)] = line
    attrs = {species.name: species.attrs for species in model.species}
    data = {n: (("steady", "point"), points[..., i], attrs[n]) for i, n in enumerate(plane)}
    return xr.Dataset(data, {"steady": plane}, {"model": model.name, "climate": climate})
