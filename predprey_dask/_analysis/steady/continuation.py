"""Follow the curve on which m equations in m + 1 unknowns hold, by pseudo-arclength steps.

The unknowns start with the coordinates of a face, so lengths are in shares of an axis.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from .faces import E_FOLD, Face
from .linear import row_sizes, solved
from .roots import FARTHEST

_ITERATIONS = 10  # from a good guess Newton's method needs three or four
_CONVERGED = 1e-9  # after a correction this small, the next would be lost in rounding
# Corrections that have stopped shrinking are accepted up to this size. Rounding is then all that
# is left, as on a very short axis or close to a crossing of branches.
_ROUNDING_LIMIT = 1e-7
_SHRINKING = 0.7  # of a correction beside the last. Even at a triple root the ratio is only 2/3.
_COLLAPSING = 0.01  # the same ratio, as only quadratic convergence gives it
_LONGEST_CORRECTION = 8 * E_FOLD  # a guess that needs more is hopeless
_BALANCED = 1e-11  # of a residual beside its gross size, with room for an ill-conditioned step

_LONGEST = E_FOLD  # of steps: a density changes by no more than a factor e
_ALONG_AN_AXIS = 0.008  # the longest step along an axis, which sets what detail can be missed
_AT_SWITCH = 1e-7  # a step so short that still crosses a switch starts at the switch
ACROSS_SWITCH = 10 * _AT_SWITCH  # a step that is sure to cross it from there
_SHORTEST = (
    1e-11  # shorter steps would be lost in rounding. A fold on a short axis needs nearly so.
)
_STRAIGHT = 0.992  # the cosine of the sharpest turn in one step, about 7 degrees
_LARGEST_CORRECTION = 0.2  # as a part of the step. A larger one may have reached another curve.
_MOST_POINTS = 5000  # each way, against a curve that winds without end
# A curve has an asymptote, with a density going to 0 or infinity, if a coordinate changes by this
# much while the place on the axes changes by no more than this.
_ASYMPTOTE_LENGTH, _ASYMPTOTE_WIDTH = 2 * E_FOLD, 1e-7

NEAR = 1e-3  # a chord is at most so far from its curve, given the longest step and sharpest turn
_SAME_POINT = 1e-6  # well above the error of a corrected point


class Located(NamedTuple):
    """Points on a curve and its unit tangents there. Both are NaN where none was found."""

    points: np.ndarray
    tangents: np.ndarray


class Curve(ABC):
    face: Face

    @abstractmethod
    def linearised(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The residuals of the equations at each point, and the matrix of their slopes."""

    def after_step(self, start: np.ndarray, end: np.ndarray) -> "Curve | None":
        """The equations for the next step, or None if the curve does not reach to `end`."""
        return self

    def is_balanced(self, points: np.ndarray) -> np.ndarray:
        """Whether each point is an equilibrium, up to rounding."""
        limits = _BALANCED * self.face.gross_residuals(points, self.face.field.sizes)
        return (np.abs(self.face.residuals(points)) <= limits).all(axis=-1)

    def is_at_switch(self, point: np.ndarray, tangent: np.ndarray) -> bool:
        return self.face.switch_between(point, point + ACROSS_SWITCH * tangent) is not None

    def past_switch(self, point: np.ndarray, tangent: np.ndarray) -> Located | None:
        """Where the curve goes on beyond a switch, at which it may have a corner."""
        return None


def corrected(curve: Curve, guesses: np.ndarray, normals: np.ndarray) -> Located:
    """The curve's point in the plane through each guess. Tangents point along the normals."""
    points, tangents = guesses.copy(), np.full_like(guesses, np.nan)
    normals = np.broadcast_to(normals, guesses.shape)
    moving, last_sizes = np.arange(len(points)), np.full(len(points), _LONGEST_CORRECTION)
    for iteration in range(_ITERATIONS):
        if not len(moving):
            break
        residuals, slopes = curve.linearised(points[moving])
        sides = np.zeros((len(moving), points.shape[1], 2))
        sides[:, :-1, 0], sides[:, -1, 1] = -residuals, 1
        solution = solved(np.concatenate([slopes, normals[moving, None]], axis=1), sides)
        points[moving] += solution[..., 0]
        sizes = np.abs(solution[..., 0]).max(axis=1)
        shrinks = sizes < _SHRINKING * last_sizes
        is_done = sizes < np.where(shrinks, _CONVERGED, _ROUNDING_LIMIT)
        # Corrections are also small next to a pole, but there they do not collapse.
        has_collapsed = (sizes < _COLLAPSING * last_sizes) & (iteration > 0)
        if (is_doubtful := is_done & ~has_collapsed).any():
            is_done[is_doubtful] = curve.is_balanced(points[moving[is_doubtful]])
        tangents[moving[is_done]] = solution[is_done, :, 1]
        goes_on = shrinks & ~is_done
        moving, last_sizes = moving[goes_on], sizes[goes_on]
    points[np.isnan(tangents[:, 0])] = np.nan
    return Located(points, unit(tangents))


def corrected_point(curve: Curve, guess: np.ndarray, normal: np.ndarray) -> Located:
    points, tangents = corrected(curve, guess[None], normal)
    return Located(points[0], tangents[0])


def unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def tangent_at(curve: Curve, point: np.ndarray) -> np.ndarray:
    """In either direction. It is NaN where the slopes are not finite."""
    slopes = curve.linearised(point[None])[1][0]
    if not np.isfinite(slopes).all():
        return np.full_like(point, np.nan)
    return np.linalg.svd(slopes / row_sizes(slopes))[2][-1]


def follow(curve: Curve, start: np.ndarray) -> np.ndarray:
    """The curve's points on both sides of `start`, as far as the ends of the axes."""
    tangent = tangent_at(curve, start)
    if np.isnan(tangent).any():
        return start[None]
    along_axes = tangent[curve.face.shares]
    if along_axes[np.abs(along_axes).argmax()] < 0:
        tangent = -tangent
    ahead = _one_way(curve, start, tangent)
    is_closed = len(ahead) > 1 and (ahead[-1] == start).all()
    if is_closed:
        return ahead
    return np.vstack([_one_way(curve, start, -tangent)[:0:-1], ahead])


def _one_way(curve: Curve, start: np.ndarray, tangent: np.ndarray) -> np.ndarray:
    shares = curve.face.shares
    points, length, growth = [start], 0.1 * _ALONG_AN_AXIS, 2.0
    while len(points) < _MOST_POINTS and length > _SHORTEST:
        point = points[-1]
        if length < _AT_SWITCH and curve.is_at_switch(point, tangent):
            if (beyond := curve.past_switch(point, tangent)) is None:
                break
            points.append(beyond.points)
            tangent, length = beyond.tangents, 0.1 * _ALONG_AN_AXIS
            continue

        length = min(length, _LONGEST, _ALONG_AN_AXIS / np.abs(tangent[shares]).max())
        guess, normal, is_at_edge = _predicted(point, tangent, length, shares)
        found = corrected_point(curve, guess, normal)
        is_smooth = (
            found.tangents @ tangent > _STRAIGHT
            and np.linalg.norm(found.points - guess) < _LARGEST_CORRECTION * length
        )
        onward = curve.after_step(point, found.points) if is_smooth else None
        if onward is None:
            length, growth = length / 3, 1.0
            continue

        if len(points) > 2 and _passes(curve, point, found.points, start):
            return np.array([*points, start])
        points.append(found.points)
        if is_at_edge or _has_run_off(points, curve.face):
            break
        curve, tangent, length, growth = onward, found.tangents, growth * length, 2.0
    return np.array(points)


def _predicted(
    point: np.ndarray, tangent: np.ndarray, length: float, shares: slice
) -> tuple[np.ndarray, np.ndarray, bool]:
    """The next guess, the normal of its plane, and whether it was cut short at an axis's end."""
    guess = point + length * tangent
    overshoots = np.maximum(guess[shares] - 1, -guess[shares])
    if overshoots.max() <= 0:
        return guess, tangent, False
    axis = shares.start + overshoots.argmax()
    normal = np.zeros_like(point)
    normal[axis] = np.sign(tangent[axis])
    return guess - tangent * overshoots.max() / abs(tangent[axis]), normal, True


def _passes(curve: Curve, one: np.ndarray, other: np.ndarray, point: np.ndarray) -> bool:
    """Whether the curve goes through `point` between two of its points."""
    chord = other - one
    fraction = (point - one) @ chord / (chord @ chord)
    foot = one + fraction * chord
    if not (0 < fraction <= 1 and np.linalg.norm(point - foot) < NEAR):
        return False
    return bool(~is_beside(curve, point[None], foot[None], chord[None])[0])


def _has_run_off(points: list[np.ndarray], face: Face) -> bool:
    last = points[-1]
    if np.abs(last[: face.size]).max(initial=0.0) > FARTHEST:
        return True
    for earlier in reversed(points[:-1]):
        change = np.abs(last - earlier)
        if change[face.shares].max() > _ASYMPTOTE_WIDTH:
            return False
        if change.max() > _ASYMPTOTE_LENGTH:
            return True
    return False


def nearest_on(path: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each point, the nearest place on the chords of a path, and the chord that holds it."""
    ends = path if len(path) > 1 else path[[0, 0]]
    chords, offsets = np.diff(ends, axis=0), points[:, None] - ends[:-1]
    fractions = np.einsum("pcx,cx->pc", offsets, chords) / (chords**2).sum(axis=1)
    fractions = np.clip(np.nan_to_num(fractions), 0, 1)
    gaps = offsets - fractions[..., None] * chords
    nearest = np.einsum("pcx,pcx->pc", gaps, gaps).argmin(axis=1)
    return points - gaps[np.arange(len(points)), nearest], chords[nearest]


def is_beside(curve: Curve, points: np.ndarray, feet: np.ndarray, chords: np.ndarray) -> np.ndarray:
    """Whether solutions that are near a chord lie on another curve than the chord's own."""
    normals = unit(chords)
    guesses = feet + normals * ((points - feet) * normals).sum(axis=1, keepdims=True)
    on_own_curve = corrected(curve, guesses, normals).points
    return np.linalg.norm(on_own_curve - points, axis=1) > _SAME_POINT
