"""The bifurcations of one branch: each change of stability, and what kind it is."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .branches import Line
from .changes import NARROW, Change, narrowed, sign_changes
from .conditions import (
    Condition,
    Crossing,
    Flip,
    Fold,
    Hopf,
    Invasion,
    NeimarkSacker,
    OnSwitch,
    Pole,
    null_vectors,
)
from .continuation import corrected, unit
from .faces import E_FOLD
from .linear import solved
from .program import Switch
from .spectra import Spectra

_FINE = 1e-7  # away from a crossing a bracket can be so short, and interpolation is then exact
_SAME_EIGENVALUE = 0.02  # as a part of the critical real part, at the end of a narrow bracket
_CURVATURE_STEP = 1e-5 * E_FOLD  # for a central difference, whose errors are then about 1e-10
# A quadratic term is absent if it is below this part of the gross rates. The error of a crossing's
# place gives it up to about 1e-8 where symmetry makes it 0.
_NO_CURVATURE = 1e-6
_SWITCH_ITERATIONS = 3  # of Newton's method, from within a corner's step


class Bifurcation(NamedTuple):
    kind: str
    point: np.ndarray
    condition: Condition
    next_index: int  # of the first point of its branch that comes after it


def bifurcations_on(line: Line, spectra: Spectra, branch: np.ndarray) -> Iterator[Bifurcation]:
    for index, wide in sign_changes(spectra, branch):
        change = narrowed(line, spectra, wide)
        found = _at_switch(line, spectra, change, branch, index)
        found = found or _at_pole(line, spectra, wide, change)
        kind, point, condition = found or _smooth(line, spectra, change)
        yield Bifurcation(kind, point, condition, index + 1)

    # Where the rates jump, a branch may end with no other branch to meet.
    for end, inner, index in ((0, 1, 0), (-1, -2, len(branch))):
        switch = line.switch_ahead(branch[end], unit(branch[end] - branch[inner]))
        if switch and spectra.blocks:
            on_switch = OnSwitch(line.face, spectra, spectra.blocks[0], 0, switch)
            yield Bifurcation("switch", _on_switch(line, on_switch, branch[end]), on_switch, index)


def _at_switch(
    line: Line, spectra: Spectra, change: Change, branch: np.ndarray, index: int
) -> tuple[str, np.ndarray, Condition] | None:
    """The bifurcation, if the real part jumps across 0 at a switch."""
    switch = line.face.switch_between(*change.ends)
    if switch is None:
        return None
    condition = OnSwitch(line.face, spectra, change.block, 0, switch)
    point = _on_switch(line, condition, change.ends[0])
    if _jump(spectra, change, switch, point) < np.ptp(change.heights(spectra, change.ends)) / 2:
        return None
    neighbours = branch[[max(index - 1, 0), min(index + 2, len(branch) - 1)], line.along]
    turns_back = np.prod(neighbours - point[line.along]) > 0
    kind = "fold" if turns_back and change.block.has_present else "switch"
    return kind, point, replace(condition, jump=condition.jump_at(point))


def _jump(spectra: Spectra, change: Change, switch: Switch, point: np.ndarray) -> float:
    before = spectra.eigenvalues(point, change.block, switch.before)[change.rank]
    after = spectra.eigenvalues(point, change.block, switch.after)[change.rank]
    return abs(after.real - before.real)


def _on_switch(line: Line, condition: OnSwitch, near: np.ndarray) -> np.ndarray:
    """The point of the branch that lies exactly on a switch, or `near` if none is found."""
    moving, point = [*range(line.face.size), line.along], near.copy()
    for _ in range(_SWITCH_ITERATIONS):
        residuals, slopes = condition.linearised(point[None])
        point[moving] -= solved(slopes[0][:, moving], residuals.T)[:, 0]
    return point if np.linalg.norm(point - near) < NARROW else near


def _at_pole(
    line: Line, spectra: Spectra, wide: Change, narrow: Change
) -> tuple[str, np.ndarray, Condition] | None:
    """The bifurcation, if the real part grows as its bracket shrinks."""
    heights = narrow.heights(spectra, narrow.ends)
    if not np.abs(heights).min() > 2 * np.abs(wide.heights(spectra, wide.ends)).min():
        return None
    point = _interpolated(narrow.ends, 1 / heights)
    return "switch", point, Pole(line.face, spectra, narrow.block, 1)


def _smooth(line: Line, spectra: Spectra, change: Change) -> tuple[str, np.ndarray, Condition]:
    """The bifurcation, where the real part passes through 0."""
    face, block = line.face, change.block
    values = spectra.eigenvalues(change.ends, block)
    critical = values[:, change.rank]
    if face.field.is_map:
        critical = _slowest_of_equal_modulus(values, critical)
    further = np.abs(critical.real).argmax()
    upper_half = values[further].real + 1j * np.abs(values[further].imag)
    distances = np.abs(upper_half - (critical[further].real + 1j * abs(critical[further].imag)))
    multiplicity = int((distances <= _SAME_EIGENVALUE * abs(critical[further].real)).sum())

    if (np.abs(critical.imag) > np.abs(critical.real)).all():
        kind, condition_class = _kind_of_oscillation(critical, face.field.is_map)
        condition = condition_class(face, spectra, block, multiplicity)
        return kind, _exact(line, spectra, change), condition
    if block.has_absent:
        invasion = Invasion(face, spectra, block, multiplicity)
        return "transcritical", _exact(line, spectra, change), invasion

    units = face.slope_units(change.ends[0])
    fold = Fold(face, spectra, block, multiplicity, units)
    tangents = corrected(line, change.ends, unit(change.ends[1] - change.ends[0])).tangents
    if np.prod(tangents[:, line.along]) < 0:
        return "fold", _singular_point(fold, narrowed(line, spectra, change, _FINE)), fold

    point = _singular_point(fold, change)
    # Beside the crossing the singular values are not 0, so left and right vectors are paired.
    beside = face.linearised(change.ends[further], columns=face.size)[1] / units
    left, right = null_vectors(beside, multiplicity)
    direction = np.eye(len(face.field.axes))[line.axis]
    crossing = Crossing(face, spectra, block, multiplicity, units, left, right, direction)
    return "transcritical" if _has_quadratic_term(crossing, point) else "pitchfork", point, crossing


def _slowest_of_equal_modulus(values: np.ndarray, critical: np.ndarray) -> np.ndarray:
    """At each point, the multiplier with the least angle among those of the critical modulus.

    A life cycle of fixed length has several, such as 1 and -1, which cross the unit circle at once.
    """
    heights = critical.real[:, None]
    is_equal = np.abs(values.real - heights) <= _SAME_EIGENVALUE * np.abs(heights)
    slowest = np.where(is_equal, np.abs(values.imag), np.inf).argmin(axis=1)
    return values[np.arange(len(values)), slowest]


def _kind_of_oscillation(critical: np.ndarray, is_map: bool) -> tuple[str, type[Hopf | Flip]]:
    """The bifurcation and its equations, where the critical eigenvalues have an imaginary part."""
    if not is_map:
        return "hopf", Hopf
    if (np.pi - np.abs(critical.imag) <= np.abs(critical.real)).any():
        return "flip", Flip
    return "neimark-sacker", NeimarkSacker


def _interpolated(ends: np.ndarray, heights: np.ndarray) -> np.ndarray:
    fraction = np.clip(np.nan_to_num(heights[0] / (heights[0] - heights[1])), 0, 1)
    return ends[0] + fraction * (ends[1] - ends[0])


def _exact(line: Line, spectra: Spectra, change: Change) -> np.ndarray:
    change = narrowed(line, spectra, change, _FINE)
    return _interpolated(change.ends, change.heights(spectra, change.ends))


def _singular_point(fold: Fold, change: Change) -> np.ndarray:
    """By the determinant if that changes sign, as it is linear even where a centre turns saddle."""
    heights = fold.residuals(change.ends)[:, -1]
    if np.sign(heights[0]) == np.sign(heights[1]):
        heights = change.heights(fold.spectra, change.ends)
    return _interpolated(change.ends, heights)


def _has_quadratic_term(crossing: Crossing, point: np.ndarray) -> bool:
    """Whether the rates have one in the critical directions. A mirror symmetry forbids it."""
    face = crossing.face
    slopes = face.linearised(point, columns=face.size)[1] / crossing.row_units
    left, right = null_vectors(slopes, crossing.multiplicity)
    for direction in right.T:
        nearby = np.array([point, point])
        nearby[:, : face.size] += _CURVATURE_STEP * np.array([direction, -direction])
        ahead, behind = face.linearised(nearby, columns=face.size)[1] / crossing.row_units
        curvature = left.T @ (ahead - behind) @ right * E_FOLD / (2 * _CURVATURE_STEP)
        if np.abs(curvature).max() > _NO_CURVATURE:
            return True
    return False
