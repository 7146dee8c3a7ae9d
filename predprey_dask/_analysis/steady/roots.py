"""Equilibria of one face, by Newton's method from many starts."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .faces import E_FOLD, Face
from .linear import row_sizes, solved

# Coordinates beyond this, a factor of 1e35 from the scale, are on their way to 0 or to infinity.
FARTHEST = 80 * E_FOLD

_DECADES = 6  # on either side of the initial values and of the scales, in which starts lie
_ITERATIONS = 80  # enough to cross 20 decades and then converge, or to close in on a triple root
# The longest step of a density, and of a signed species, which often acts through a narrow bell.
_LONGEST_STEPS = (2 * E_FOLD, 0.5 * E_FOLD)
_CONVERGED = 1e-10 * E_FOLD  # after a step this short, a simple root is exact to rounding
_ROUNDING = 8 * np.finfo(float).eps  # of a residual, as a part of its gross size
# A root that rounding can move further than this is not isolated. It lies on a line of equilibria,
# or it is the rounding error of a density of 0. A triple root is still well within the limit.
_ISOLATED = 1e-3 * E_FOLD
_SAFETY = 10  # a root's error is a linear estimate, which is too small at a multiple root
_SAME_ROOT = 1e-9 * E_FOLD  # roots closer than this are one, however small their errors seem
_SINGULAR = 1e-10  # a singular value so small, beside the largest, is 0 along a line of equilibria
_LINE_STARTS, _LINE_DECADES = 8, 1  # any point of a line will do, so few and near starts suffice
# More than a factor of a million from the scales, rates can seem to balance because their small
# terms are lost in rounding. Only a conserved total is a reason to trust such a point of a line.
_LINE_REACH = 14 * E_FOLD


class Roots(NamedTuple):
    points: np.ndarray
    errors: np.ndarray  # how far each point may be from the exact one


def isolated_roots(face: Face, shares: np.ndarray) -> Roots:
    """There is one random start for each row of `shares`. Many starts may give the same root."""
    first = _roots_from(face, _starts(face, shares, _DECADES))
    second = _roots_from(face, _midpoints(face, first.points))
    return Roots(np.vstack([first.points, second.points]), np.append(first.errors, second.errors))


def _midpoints(face: Face, points: np.ndarray) -> np.ndarray:
    """Starts between different roots, where an unstable one with a narrow basin often lies."""
    ordered = points[np.argsort(points[:, face.shares].sum(axis=1), kind="stable")]
    gaps = np.abs(np.diff(ordered, axis=0))
    are_different = gaps[:, : face.size].max(axis=1, initial=0.0) > _SAME_ROOT
    return ((ordered[:-1] + ordered[1:]) / 2)[are_different]


def _roots_from(face: Face, starts: np.ndarray) -> Roots:
    points = _iterated(face, starts, solved)
    residuals, slopes = face.linearised(points, columns=face.size)
    uncertain = np.abs(residuals) + _ROUNDING * face.gross_residuals(points, np.abs)
    errors = np.abs(solved(slopes, uncertain[:, None] * np.eye(face.size))).sum(axis=2)

    coordinates = points[:, : face.size]
    is_zero = face.is_signed & (np.abs(coordinates) <= _SAFETY * errors + _ROUNDING)
    coordinates[is_zero] = 0.0
    largest = errors.max(axis=1, initial=0.0)
    is_root = (largest < _ISOLATED) & face.is_equilibrium(points)
    return Roots(points[is_root], largest[is_root])


def distinct(roots: Roots) -> Roots:
    """The most accurate of each group of points that stand for one root."""
    waiting, kept = np.argsort(roots.errors, kind="stable"), []
    while len(waiting):
        kept.append(best := waiting[0])
        distances = np.abs(roots.points[waiting] - roots.points[best]).max(axis=1, initial=0.0)
        waiting = waiting[distances > _SAME_ROOT + _SAFETY * roots.errors[waiting]]
    return Roots(roots.points[kept], roots.errors[kept])


def is_multiple(face: Face, point: np.ndarray, error: float) -> bool:
    """Whether the Jacobian is singular somewhere within the root's error, as it is at a fold."""
    slopes = face.linearised(point, columns=face.size)[1]
    if not (face.size and np.isfinite(slopes).all()):
        return False
    sizes = row_sizes(slopes)
    weakest = np.linalg.svd(slopes / sizes)[2][-1]
    nearby = point + _SAFETY * error * np.array([weakest, -weakest])
    determinants = np.linalg.det(face.linearised(nearby, columns=face.size)[1] / sizes)
    return bool(np.ptp(determinants) > np.abs(determinants).min())


def point_on_a_line(face: Face, known: Roots) -> np.ndarray | None:
    """One equilibrium that is not isolated, if the face has any. The field must have no axes."""
    if not face.size:
        return None
    starts = _starts(face, np.empty((_LINE_STARTS, 0)), _LINE_DECADES)
    points = _iterated(face, starts, _least_squares)
    for point in points[face.is_equilibrium(points)]:
        slopes = face.linearised(point)[1] / face.slope_units(point)
        from_start = np.abs(point - starts).max(axis=1).min()
        is_near = (from_start if len(face.totals) else np.abs(point).max()) < _LINE_REACH
        is_new = (np.abs(known.points - point).max(axis=1) > _ISOLATED).all()
        if is_near and is_new and _is_singular(slopes):
            return point
    return None


def _is_singular(slopes: np.ndarray) -> bool:
    return bool(
        np.isfinite(slopes).all() and np.linalg.matrix_rank(slopes, _SINGULAR) < len(slopes)
    )


def _least_squares(matrices: np.ndarray, sides: np.ndarray) -> np.ndarray:
    sizes = row_sizes(matrices)
    scaled = np.nan_to_num(matrices / sizes)
    return np.linalg.pinv(scaled, _SINGULAR) @ (sides / sizes)


def _starts(face: Face, shares: np.ndarray, decades: float) -> np.ndarray:
    return np.hstack([face.coordinates(face.field.scattered_states(shares, decades)), shares])


def _iterated(
    face: Face, starts: np.ndarray, solve: Callable[[np.ndarray, np.ndarray], np.ndarray]
) -> np.ndarray:
    """Where Newton's method ends from each start, leaving out those that run away."""
    points, is_lost = starts.copy(), np.zeros(len(starts), bool)
    moving = np.arange(len(starts) if face.size else 0)
    longest = np.where(face.is_signed, _LONGEST_STEPS[1], _LONGEST_STEPS[0])
    for _ in range(_ITERATIONS):
        if not len(moving):
            break
        residuals, slopes = face.linearised(points[moving], columns=face.size)
        steps = solve(slopes, -residuals[..., None])[..., 0]
        too_long_by = np.maximum(np.abs(steps / longest).max(axis=1, keepdims=True), 1)
        points[moving, : face.size] += steps / too_long_by
        is_lost[moving] = ~(np.abs(points[moving, : face.size]).max(axis=1) < FARTHEST)
        moving = moving[~is_lost[moving] & (np.abs(steps).max(axis=1) > _CONVERGED)]
    return points[~is_lost]
