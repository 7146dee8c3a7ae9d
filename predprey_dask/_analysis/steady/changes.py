"""Locate the places along a branch at which an eigenvalue's real part changes its sign.

Within each block the real parts are sorted, so the one of each rank is a continuous function along
the branch, apart from jumps at switches. The number of unstable eigenvalues changes just where one
of these functions changes sign. That holds whatever the cause, and also for double eigenvalues.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .branches import CORNER_STEP, Line
from .continuation import corrected, unit
from .spectra import Block, Spectra, Spectrum

_PARTS = 16  # into which a step is cut. They are corrected together, at about the cost of one.
# Brackets are narrowed to this length. It leaves a corner alone, and it keeps clear of a crossing
# of branches, where points cannot be corrected. Interpolation then errs by about its square.
NARROW = 2 * CORNER_STEP
_MOST_CUTS = 4  # three take the longest step to NARROW
_TOO_CLOSE = 0.1  # a value that is this part of both its neighbours is nearly at the zero
# A real part leaves a neutral stretch if it goes at once to this many times the noise. One that
# merely fades into the noise, as where a density goes to 0, does not.
_ABRUPT = 1e4
_SAME_VALUE = 1e-6  # relative: real parts so close belong to a pair, or to a double eigenvalue


class Change(NamedTuple):
    """The real part of one rank in one block passes `level` between two points of a branch."""

    ends: np.ndarray
    block: Block
    rank: int
    level: float  # 0, or the edge of the noise where a neutral stretch ends

    def heights(self, spectra: Spectra, points: np.ndarray) -> np.ndarray:
        return spectra.eigenvalues(points, self.block)[:, self.rank].real - self.level


def with_detail(line: Line, spectra: Spectra, branch: np.ndarray) -> np.ndarray:
    """The branch with more points wherever a sign changes, or might change and change back."""
    for cuts_done in range(_MOST_CUTS):
        lengths = np.linalg.norm(np.diff(branch, axis=0), axis=1)
        is_suspect = np.zeros(len(lengths), bool)
        for block, spectrum in spectra.of_blocks(branch).items():
            for rank in _ranks(block):
                signs = spectrum.signs[:, rank]
                is_suspect |= _is_at_dip(spectrum.values[:, rank].real, signs, lengths)
                if cuts_done == 0:  # which parts changes that lie in one step
                    is_suspect |= signs[:-1] != signs[1:]
        is_suspect &= lengths > NARROW
        if not is_suspect.any():
            break
        pieces = [branch[:1]]
        for index, is_cut in enumerate(is_suspect):
            ends = branch[index : index + 2]
            pieces.append(_cut(line, ends)[1:] if is_cut else ends[1:])
        branch = np.vstack(pieces)
    return branch


def _is_at_dip(real: np.ndarray, signs: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """Which steps lie at a dip towards 0, so deep that one side's slope would reach 0."""
    sizes = np.abs(real)
    slopes = np.diff(sizes) / lengths
    keeps_sign = np.abs(signs[:-2] + signs[1:-1] + signs[2:]) == 3
    reach = np.maximum(-slopes[:-1] * lengths[1:], slopes[1:] * lengths[:-1])
    is_dip = keeps_sign & (slopes[:-1] < 0) & (slopes[1:] > 0) & (sizes[1:-1] < reach)
    return np.append(is_dip, False) | np.append(False, is_dip)


def sign_changes(spectra: Spectra, branch: np.ndarray) -> Iterator[tuple[int, Change]]:
    """Each change, with the index of the branch's last point before it."""
    for block, spectrum in spectra.of_blocks(branch).items():
        real = spectrum.values.real
        for rank in _ranks(block):
            for first, last, level in _brackets(spectrum, rank):
                ends = [first, last]
                is_repeat = rank > 0 and np.allclose(
                    real[ends, rank], real[ends, rank - 1], _SAME_VALUE, 0
                )
                if not is_repeat:
                    yield first, Change(branch[ends], block, rank, level)


def _ranks(block: Block) -> list[int]:
    """Invaders have positive densities, which grow or decline with the first eigenvalue alone."""
    return list(range(len(block.species))) if block.has_present else [0]


def _brackets(spectrum: Spectrum, rank: int) -> Iterator[tuple[int, int, float]]:
    """The indices of the points on both sides of each change, and the level that is passed."""
    real, noise, signs = spectrum.values[:, rank].real, spectrum.noise, spectrum.signs[:, rank]
    is_clear = np.abs(real) > _ABRUPT * noise
    is_neutral = (signs == 0) & ~np.isnan(real)
    decided = np.flatnonzero((signs != 0) & ~_is_at_zero(real)).tolist()
    # The two indices beyond the branch let a neutral stretch reach to its ends.
    for first, last in pairwise([-1, *decided, len(real)]):
        has_first, has_last = first >= 0, last < len(real)
        is_stretch = last - first > 2 and is_neutral[first + 1 : last].all()
        enters = is_stretch and has_first and is_clear[first]
        leaves = is_stretch and has_last and is_clear[last]
        if enters:
            yield first, first + 1, signs[first] * noise[first + 1]
        if leaves:
            yield last - 1, last, signs[last] * noise[last - 1]
        if not (enters or leaves) and has_first and has_last and signs[first] != signs[last]:
            yield first, last, 0.0


def _is_at_zero(values: np.ndarray) -> np.ndarray:
    """Which values lie almost on a change of sign. At a crossing their points are unreliable."""
    before, after = values[:-2], values[2:]
    is_small = np.abs(values[1:-1]) < _TOO_CLOSE * np.minimum(np.abs(before), np.abs(after))
    is_at_zero = np.zeros(len(values), bool)
    is_at_zero[1:-1] = is_small & (np.sign(before) != np.sign(after))
    return is_at_zero


def _cut(line: Line, ends: np.ndarray) -> np.ndarray:
    """Two points of a branch, and those that can be found evenly between them."""
    chord = ends[1] - ends[0]
    guesses = ends[0] + np.arange(1, _PARTS)[:, None] / _PARTS * chord
    points = corrected(line, guesses, unit(chord)).points
    is_found = np.linalg.norm(points - guesses, axis=1) < np.linalg.norm(chord)
    return np.vstack([ends[0], points[is_found], ends[1]])


def narrowed(line: Line, spectra: Spectra, change: Change, length: float = NARROW) -> Change:
    """The same change, between points that are no further apart than `length` if possible."""
    for _ in range(_MOST_CUTS):
        if np.linalg.norm(change.ends[1] - change.ends[0]) <= length:
            break
        points = _cut(line, change.ends)
        heights = change.heights(spectra, points)
        is_usable = ~np.isnan(heights) & ~_is_at_zero(heights)
        points, is_above = points[is_usable], heights[is_usable] > 0
        passes = np.flatnonzero(is_above[:-1] != is_above[1:])
        if not len(passes):
            break
        change = change._replace(ends=points[passes[0] : passes[0] + 2])
    return change
