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
from .steady.multipliers import from_polar_form, is_complex
from .steady.roots import distinct, is_multiple, isolated_roots, point_on_a_line
from .steady.spectra import Spectra, Spectrum
from .steady.totals import Totals

# Newton's method starts from this many points, for each set of species that may be present.
_STARTS = 400
# Equilibria are sorted by this many decimals, so that rounding does not decide their order.
_SORTED_DIGITS = 8
# An eigenvalue is real if its imaginary part is under this fraction of it. Rounding can split a
# double real eigenvalue into a pair whose imaginary parts are 1e-8 of it.
_REAL_TOLERANCE = 1e-6
# Nullclines are traced on a grid with this many points along each side.
_GRID_POINTS = 500
# By default, the grid reaches these multiples of the largest equilibrium and of the initial value.
_BEYOND_EQUILIBRIUM = 1.2
_BEYOND_INITIAL_VALUE = 3
# A grid starts at this fraction of its upper end in place of 0, where a rate per head is undefined.
_NEAR_ZERO = 1e-9


def climate_parameter(problem: Problem) -> str | None:
    """Return the name of the parameter that gives the climate's level or its mean, if any does."""
    return {"constant": "level", "seasons": "Ts"}.get(problem.climate.kind)


def constant_climate(
    problem: Problem, climate: float | None, what: str = "equilibria or nullclines"
) -> float:
    """Return the level at which to hold the climate: `climate`, or else its own mean, or 0.

    A model that is not autonomous at a constant climate is refused. `what` says, for that message,
    what was asked of it.
    """
    model = problem.model
    if model.moves_by_chance:
        raise InputError(
            f"{model.name} has no {what} to give: its random draws or events never let it rest. "
            "Write a copy with each replaced by its mean."
        )
    if model.uses_time or model.delays or model.events or model.drivers:
        raise InputError(
            f"{model.name} has no {what} to give: they need differential "
            "equations or [next], with no t, delay, event or further driver."
        )
    if climate is not None:
        return Parameter("climate", None).check(climate)
    name = climate_parameter(problem)
    return problem.values[name] if name else 0.0


def equilibria(problem: Problem, climate: float | None = None) -> xr.Dataset:
    """Return every equilibrium that is found, with its eigenvalues and its type.

    Each conserved total is held at its initial value, and takes one eigenvalue away. In discrete
    time the equilibria are the fixed points, and have multipliers in place of eigenvalues.
    """
    level, species = constant_climate(problem, climate), problem.model.species
    check_size(len(species))
    if problem.model.is_map and "multipliers" in problem.model.species_names:
        raise InputError(
            "'multipliers' is a name of a species, and of the result. Rename the first."
        )
    with np.errstate(all="ignore"):
        field = Field(problem, (), level)
        totals = Totals(field)
        found: list[tuple[np.ndarray, np.ndarray]] = []
        for face in faces(field, totals):
            found.extend(_equilibria_of(face))
    states = np.reshape([state for state, _ in found], (len(found), len(species)))
    modes = np.reshape([values for _, values in found], (len(found), len(species) - len(totals)))

    result = xr.Dataset(attrs={"model": problem.model.name, "climate": level})
    for each, column in zip(species, states.T, strict=True):
        result[each.name] = "equilibrium", column, each.attrs
    modes = modes.astype(complex)
    if problem.model.is_map:
        attrs = {"long_name": "Multipliers", "units": "1"}
        result["multipliers"] = ("equilibrium", "mode"), from_polar_form(modes), attrs
        are_complex = is_complex(modes)
    else:
        attrs = {"long_name": "Eigenvalues", "units": f"1/{problem.model.time_unit}"}
        result["eigenvalues"] = ("equilibrium", "mode"), modes, attrs
        are_complex = modes.imag != 0
    result["type"] = "equilibrium", np.array(list(map(_classify, modes.real, are_complex)), str)
    return result


def _equilibria_of(face: Face) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield the state and eigenvalues of each equilibrium with one set of species present.

    Where equilibria form a line, one of them stands for it.
    """
    roots = distinct(isolated_roots(face, np.empty((_STARTS, 0))))
    found = [(point, is_multiple(face, point, error)) for point, error in zip(*roots, strict=True)]
    on_line = point_on_a_line(face, roots)
    if on_line is not None:
        found.append((on_line, True))
    if not found:
        return
    spectra = Spectra(face)
    found.sort(key=lambda each: tuple(each[0].round(_SORTED_DIGITS)))
    for point, has_zero_eigenvalue in found:
        yield face.state(point, 0.0), _eigenvalues(spectra, point, has_zero_eigenvalue)


def _eigenvalues(spectra: Spectra, point: np.ndarray, has_zero_eigenvalue: bool) -> np.ndarray:
    """Return the eigenvalues by falling real part, with exact zeros for what is only rounding.

    All are NaN if the rates have no derivative there. If the Jacobian is known to be singular, the
    smallest eigenvalue of the species that are present is set to 0. Multipliers are given in their
    polar form.
    """
    found: list[complex] = []
    for block, spectrum in spectra.of_blocks(point).items():
        if spectra.face.field.is_map:
            values = _rounded_multipliers(spectrum)
        else:
            values = _rounded_eigenvalues(spectrum)
        if has_zero_eigenvalue and block.has_present:
            values[np.abs(values) == np.abs(values).min()] = 0
        found.extend(values)
    if not spectra.has_derivative(point):
        return np.full(len(found), np.nan, complex)
    return np.sort(np.array(found, complex))[::-1] + 0.0  # which turns -0 into 0


def _is_real(eigenvalues: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """Return whether the imaginary part of each eigenvalue is only rounding."""
    return np.abs(eigenvalues.imag) <= np.maximum(_REAL_TOLERANCE * np.abs(eigenvalues), noise)


def _rounded_eigenvalues(spectrum: Spectrum) -> np.ndarray:
    """Return a block's eigenvalues, with 0 for each part that is only rounding."""
    values = spectrum.values
    real_parts = np.abs(spectrum.signs) * values.real  # the sign is 0 within the noise
    return real_parts + 1j * np.where(_is_real(values, spectrum.noise), 0.0, values.imag)


def _rounded_multipliers(spectrum: Spectrum) -> np.ndarray:
    """Return a block's multipliers in polar form, made 0, real or of modulus 1 within rounding."""
    values, multipliers = spectrum.values, from_polar_form(spectrum.values)
    angles_if_real = np.where(multipliers.real < 0, np.pi, 0.0)
    # The eigenvalues that were computed, and so were rounded, are the multipliers less 1.
    angles = np.where(_is_real(multipliers - 1, spectrum.noise), angles_if_real, values.imag)
    real_parts = np.abs(spectrum.signs) * values.real  # the sign is 0 within the noise
    return np.where(np.abs(multipliers) <= spectrum.noise, -1.0, real_parts + 1j * angles)


def _classify(real: np.ndarray, are_complex: np.ndarray) -> str:
    """Return the type of an equilibrium, from its eigenvalues' real parts in falling order.

    In discrete time, each real part is the modulus of a multiplier less 1.
    """
    if np.isnan(real).any():
        return "singular"
    if not len(real):  # the totals leave nothing that could move
        return "degenerate"
    if (real == 0).any():
        return "centre" if (real == 0).all() and are_complex.all() else "degenerate"
    if (real > 0).any() and (real < 0).any():
        return "saddle-focus" if are_complex.any() else "saddle"
    stability = "unstable" if real[0] > 0 else "stable"
    return f"{stability} focus" if are_complex.any() else f"{stability} node"


def nullclines(problem: Problem, climate: float | None, given: Mapping[str, Any]) -> xr.Dataset:
    """Return the nullclines in the plane of two species.

    `given` may have a range for a species of the plane, or a number at which to hold any other.
    Other species that have no number there are held at their initial values.
    """
    level, model = constant_climate(problem, climate), problem.model
    plane = _choose_plane(problem, given)
    has_all_ranges = all(name in given for name in plane)
    steady = None if has_all_ranges else equilibria(problem, level)
    state = {}
    for name, start in zip(model.species_names, problem.starts({}), strict=True):
        state[name] = given.get(name, float(start))
    signed = {species.name for species in model.species if species.signed}

    grids = []
    for name in plane:
        if steady is None or name in given:
            low, high = parse_range(name, given[name])
        else:
            high = _default_upper_end(steady[name].values, state[name])
            low = -high if name in signed else 0.0
        grids.append(np.linspace(low or _NEAR_ZERO * high, high, _GRID_POINTS))
    state |= dict(zip(plane, np.meshgrid(*grids), strict=True))
    densities = np.array(np.broadcast_arrays(*state.values()), float)
    with np.errstate(all="ignore"):
        growth = dict(zip(state, rates(problem, densities, level), strict=True))
        # The rate per head leaves out the trivial nullcline, on which a density is 0.
        for name in set(plane) - signed:
            growth[name] = growth[name] / state[name]

    points = _zero_contours(grids[0], grids[1], [growth[name] for name in plane])
    attrs = {species.name: species.attrs for species in model.species}
    data = {}
    for i, name in enumerate(plane):
        data[name] = (("steady", "point"), points[..., i], attrs[name])
    return xr.Dataset(data, {"steady": plane}, {"model": model.name, "climate": level})


def _choose_plane(problem: Problem, given: Mapping[str, object]) -> list[str]:
    """Return two species that are not held, in the model's order. Any with a range is preferred."""
    free = [name for name in problem.model.species_names if not isinstance(given.get(name), Real)]
    if len(free) < 2:
        raise InputError("nullclines need two species that are not held at a number.")
    with_range = [name for name in free if name in given]
    without_range = [name for name in free if name not in given]
    chosen = (with_range + without_range)[:2]
    return [name for name in free if name in chosen]


def _default_upper_end(at_equilibria: np.ndarray, initial_value: float) -> float:
    """Return an end for a species' range that takes in its equilibria and its initial value."""
    largest = np.abs(at_equilibria).max(initial=0)
    end = max(_BEYOND_EQUILIBRIUM * largest, _BEYOND_INITIAL_VALUE * abs(initial_value))
    return float(end or 1.0)


def _zero_contours(x: np.ndarray, y: np.ndarray, surfaces: list[np.ndarray]) -> np.ndarray:
    """Return the points at which each surface is 0, by surface, point and coordinate.

    NaN separates the pieces of a contour, and pads the shorter contours.
    """
    from contourpy import LineType, contour_generator

    lines = []
    for surface in surfaces:
        generator = contour_generator(x, y, surface, line_type=LineType.ChunkCombinedNan)
        line = generator.lines(0)[0][0]  # the points of the only chunk
        lines.append(np.empty((0, 2)) if line is None else line)
    points = np.full((len(lines), max(len(line) for line in lines), 2), np.nan)
    for row, line in zip(points, lines, strict=True):
        row[: len(line)] = line
    return points
