"""A measured curve, which `interp` reads: straight lines between points, and level beyond them.

A curve with n points has n + 1 pieces. Piece 0 lies before the first point, piece k starts at point
k, counted from 1, and piece n lies after the last point. At a point itself, the piece that starts
there applies. NumPy's functions take a curve as its `points`.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike


@dataclass(frozen=True, eq=False)
class Curve:
    """The second argument of the operator `interp`, and a leaf of a tree."""

    points: np.ndarray  # The first row has the x of each point, and the second its y.
    labels: tuple[str, str]  # the tables that those came from, as a formula names them


def problem_with_points(xs: np.ndarray, ys: np.ndarray, labels: tuple[str, str]) -> str | None:
    """Return why two lists of finite numbers make no curve, or None if they make one."""
    x_label, y_label = labels
    if len(xs) != len(ys):
        return (
            f"{x_label} has {len(xs)} number(s) and {y_label} has {len(ys)}, but interp needs one "
            "of each for every point."
        )
    if len(xs) < 2:
        return f"interp needs two or more points, and {x_label} has one."
    is_rising = xs[1:] > xs[:-1]
    if not is_rising.all():
        place = int(is_rising.argmin()) + 1
        return (
            f"{x_label} must increase for interp, but its number {place + 1} is {xs[place]:g}, "
            f"after {xs[place - 1]:g}. Sort the points, and give each x once."
        )
    with np.errstate(all="ignore"):
        is_finite = np.isfinite([np.diff(xs), np.diff(ys) / np.diff(xs)]).all()
    return None if is_finite else f"the curve of {y_label} over {x_label} has an infinite slope."


def slopes_of_pieces(points: np.ndarray) -> np.ndarray:
    xs, ys = points
    return np.concatenate([[0.0], np.diff(ys) / np.diff(xs), [0.0]])


def piece_at(x: ArrayLike, points: np.ndarray) -> np.ndarray:
    """Return the number of the piece that holds each x, as a float that is NaN where x is."""
    return np.where(np.isnan(x), np.nan, np.searchsorted(points[0], x, side="right"))


def on_piece(x: np.ndarray, points: np.ndarray, piece: int) -> np.ndarray:
    """Return the value at x of one piece's line, even beyond that piece. x may be complex."""
    start_x, start_y = points[:, max(piece - 1, 0)]
    return np.asarray(start_y + slopes_of_pieces(points)[piece] * (x - start_x))


def curve_value(x: ArrayLike, points: np.ndarray) -> np.ndarray:
    return np.asarray(np.interp(np.asarray(x), points[0], points[1]))


def curve_slope(x: ArrayLike, points: np.ndarray) -> np.ndarray:
    slopes = slopes_of_pieces(points)[np.searchsorted(points[0], x, side="right")]
    return np.where(np.isnan(x), np.nan, slopes)


def complex_curve_value(x: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Return the value by the complex step: the imaginary part of x is multiplied by the slope."""
    real_x, real_points = np.real(x), np.real(points)
    change = curve_slope(real_x, real_points) * np.imag(x)
    return np.asarray(curve_value(real_x, real_points) + 1j * change)
