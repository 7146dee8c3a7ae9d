"""The bifurcation diagram of one face: branches and points along one axis, or curves over two."""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.ndimage import binary_dilation
from scipy.optimize import brentq

from .branches import Line
from .changes import NARROW, with_detail
from .conditions import Condition, Crossing, Fold, OnSwitch
from .continuation import NEAR, Located, corrected_point, follow, nearest_on, unit
from .faces import Face
from .points import Bifurcation, bifurcations_on
from .spectra import Spectra

# Curves are looked for along these shares of each axis. A closed one between them can be missed.
_LINES = (0.003, 0.2071, 0.3987, 0.6013, 0.7929, 0.997)
_SAME_PLACE = NARROW / 10  # two branches that cross both give the crossing, to within this
# Branches that cross cannot be told apart within about the square root of the rounding error. This
# is relative to the parameter's value, so it matters on a very short axis.
_CROSSING_RESOLUTION = 1e-7
_CUSP_TOLERANCE = 1e-10  # as a part of a step, which is about the error of a tangent
_GIVING_CYCLES = ("hopf", "flip", "neimark-sacker")  # kinds of bifurcation


class Path(NamedTuple):
    """A branch, a curve of bifurcations, or a single bifurcation."""

    kind: str  # empty for a branch
    shares: np.ndarray
    states: np.ndarray
    is_stable: np.ndarray
    periods: np.ndarray


def along_one_axis(face: Face) -> tuple[list[Path], list[Path]]:
    """The bifurcations, and the branches."""
    line, spectra = Line(face), Spectra(face)
    distinct: list[Bifurcation] = []
    branches = []
    for branch in line.branches():
        branch = with_detail(line, spectra, branch)
        own: list[Bifurcation] = []
        for each in bifurcations_on(line, spectra, branch):
            if not _is_among(each, own):
                own.append(each)
        distinct += [each for each in own if not _is_among(each, distinct)]
        branches.append(_branch_path(spectra, branch, own))
    return [_path(each, each.point[None]) for each in distinct], branches


def _is_among(new: Bifurcation, known: list[Bifurcation]) -> bool:
    [axis] = new.condition.face.field.axes
    for each in known:
        tolerance = _SAME_PLACE
        if isinstance(each.condition, Crossing) or isinstance(new.condition, Crossing):
            tolerance = max(tolerance, _CROSSING_RESOLUTION / axis.relative_span)
        change = np.abs(each.point - new.point)
        is_here = change[-1] < tolerance and (change[:-1] < _SAME_PLACE).all()
        if is_here and (each.kind in _GIVING_CYCLES) == (new.kind in _GIVING_CYCLES):
            return True
    return False


def _path(bifurcation: Bifurcation, points: np.ndarray) -> Path:
    condition, face = bifurcation.condition, bifurcation.condition.face
    shares, states = points[:, face.shares], face.state(points, 0.0)
    is_stable = condition.borders_stability(points)
    return Path(bifurcation.kind, shares, states, is_stable, condition.periods(points))


def _branch_path(spectra: Spectra, branch: np.ndarray, found: list[Bifurcation]) -> Path:
    """The branch with its bifurcations among its points."""
    largest_sign = np.full(len(branch), -1)
    for spectrum in spectra.of_blocks(branch).values():
        largest_sign = np.maximum(largest_sign, spectrum.signs[:, 0])
    # A branch that is neutral all along may be unstable, so only the ends of a stable one count.
    is_stable = (largest_sign <= 0) & binary_dilation(largest_sign < 0)

    def place(each: Bifurcation) -> tuple[int, float]:
        return each.next_index, float(
            np.linalg.norm(each.point - branch[max(each.next_index - 1, 0)])
        )

    for each in sorted(found, key=place, reverse=True):
        beside_stable = is_stable[max(each.next_index - 1, 0) : each.next_index + 2].any()
        borders = beside_stable and each.condition.borders_stability(each.point[None])[0]
        index = _index_on(branch, each)
        branch = np.insert(branch, index, each.point, axis=0)
        is_stable = np.insert(is_stable, index, borders)
    face = spectra.face
    no_periods = np.full(len(branch), np.nan)
    return Path("", branch[:, face.shares], face.state(branch, 0.0), is_stable, no_periods)


def _index_on(branch: np.ndarray, bifurcation: Bifurcation) -> int:
    """Where a bifurcation belongs. Its bracket may hold points that were too close to decide."""
    index = bifurcation.next_index
    if not isinstance(bifurcation.condition, OnSwitch):
        start = branch[index - 1]
        distance = np.linalg.norm(bifurcation.point - start)
        while index < len(branch) - 1 and np.linalg.norm(branch[index] - start) < distance:
            index += 1
    return index


def over_two_axes(face: Face) -> Iterator[Path]:
    """Each curve of bifurcations that crosses one of the lines."""
    spectra = Spectra(face)
    known: list[tuple[Bifurcation, np.ndarray]] = []
    for axis, share in product(range(2), _LINES):
        line = Line(face, axis, share)
        for branch in line.branches():
            for found in bifurcations_on(line, spectra, with_detail(line, spectra, branch)):
                if any(_is_on(found, *each) for each in known):
                    continue
                condition = found.condition
                curve = follow(condition, condition.unknowns(found.point))[:, : face.shares.stop]
                known.append((found, curve))
                parts = (
                    _parted_at_cusps(condition, curve) if isinstance(condition, Fold) else [curve]
                )
                yield from (_path(found, part) for part in parts)


def _is_on(new: Bifurcation, known: Bifurcation, curve: np.ndarray) -> bool:
    if type(new.condition) is not type(known.condition):
        return False
    foot = nearest_on(curve, new.point[None])[0]
    return bool(np.linalg.norm(new.point - foot) < NEAR)


def _parted_at_cusps(fold: Condition, curve: np.ndarray) -> Iterator[np.ndarray]:
    """At a cusp a curve of folds turns back on itself, as seen over the axes."""
    moves = np.diff(curve[:, fold.face.shares], axis=0)
    start, head = 0, curve[:0]
    for turn in np.flatnonzero((moves[:-1] * moves[1:]).sum(axis=1) < 0).tolist():
        for index in range(max(turn, start), turn + 2):
            if (cusp := _cusp(fold, curve[index : index + 2], moves[turn])) is not None:
                yield np.vstack([head, curve[start : index + 1], cusp])
                start, head = index + 1, cusp[None]
                break
    yield np.vstack([head, curve[start:]])


def _cusp(fold: Condition, ends: np.ndarray, heading: np.ndarray) -> np.ndarray | None:
    """The point between two of a curve's at which it stops moving along `heading`."""
    chord = ends[1] - ends[0]

    def located(fraction: float) -> Located:
        return corrected_point(fold, ends[0] + fraction * chord, unit(chord))

    def speed(fraction: float) -> float:
        return located(fraction).tangents[fold.face.shares] @ heading

    try:
        return located(brentq(speed, 0, 1, xtol=_CUSP_TOLERANCE)).points
    except ValueError:  # the speed keeps its sign, or a point was not found
        return None
