"""Branches: the equilibria of one face as one axis moves."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .continuation import (
    ACROSS_SWITCH,
    NEAR,
    Curve,
    Located,
    corrected_point,
    follow,
    is_beside,
    nearest_on,
    tangent_at,
)
from .faces import Face
from .program import Switch
from .roots import isolated_roots

_STARTS = 1200  # of Newton's method, spread along the axis
_GOLDEN_RATIO = (5**0.5 - 1) / 2  # its multiples cover an axis evenly, however many are taken
_FIRST_SHARE = 0.4711  # unlikely to give a special value
_MOST_BRANCHES = 200  # in one face, against rates with endless equilibria, as a sine has
# Near a crossing, a seed or two can seem to lie beside their own branch. So many show a second one.
_SEEDS_OF_A_BRANCH = 5
CORNER_STEP = 10 * ACROSS_SWITCH  # the first step beyond a switch, long enough to leave it behind


@dataclass(frozen=True)
class Line(Curve):
    """The equations of the branches along one axis, at a fixed share of any other axis."""

    face: Face
    axis: int = 0
    other_share: float = 0.0

    @property
    def along(self) -> int:
        """The index of the coordinate that moves."""
        return self.face.size + self.axis

    def linearised(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        residuals, slopes = self.face.linearised(points)
        if len(self.face.field.axes) == 1:
            return residuals, slopes
        other = self.face.size + 1 - self.axis
        row = np.zeros((len(points), 1, points.shape[1]))
        row[..., other] = 1
        offset = points[:, [other]] - self.other_share
        return np.hstack([residuals, offset]), np.concatenate([slopes, row], axis=1)

    def after_step(self, start: np.ndarray, end: np.ndarray) -> "Line | None":
        """A switch is passed only as a corner, so all other steps are smooth."""
        return None if self.face.switch_between(start, end) else self

    def switch_ahead(self, point: np.ndarray, tangent: np.ndarray) -> Switch | None:
        """The switch at which a branch has stopped, unless an absent species arrives beyond it."""
        beyond = point + ACROSS_SWITCH * tangent
        switch = self.face.switch_between(point, beyond)
        is_inside = 0 <= beyond[self.along] <= 1
        return switch if switch and is_inside and self.face.absent_stay(beyond) else None

    def past_switch(self, point: np.ndarray, tangent: np.ndarray) -> Located | None:
        if not self.switch_ahead(point, tangent):
            return None
        onward = tangent_at(self, point + ACROSS_SWITCH * tangent)
        for direction in (onward, -onward):
            guess = point + CORNER_STEP * direction
            found = corrected_point(self, guess, direction)
            is_joined = np.linalg.norm(found.points - guess) < CORNER_STEP / 2
            if is_joined and self.face.switch_between(point, found.points):
                return found
        return None

    def branches(self) -> Iterator[np.ndarray]:
        """Each branch that some start of Newton's method leads to."""
        shares = np.full((_STARTS, len(self.face.field.axes)), self.other_share)
        shares[:, self.axis] = (_FIRST_SHARE + _GOLDEN_RATIO * np.arange(_STARTS)) % 1
        seeds = isolated_roots(self.face, shares).points
        for _ in range(_MOST_BRANCHES):
            if not len(seeds):
                return
            branch = follow(self, seeds[0])
            seeds = self._not_on(branch, seeds[1:])
            if len(branch) > 2:
                yield branch

    def _not_on(self, branch: np.ndarray, seeds: np.ndarray) -> np.ndarray:
        feet, chords = nearest_on(branch, seeds)
        is_left = np.linalg.norm(seeds - feet, axis=1) > NEAR
        near = np.flatnonzero(~is_left)
        beside = near[is_beside(self, seeds[near], feet[near], chords[near])]
        if len(beside) >= _SEEDS_OF_A_BRANCH:
            is_left[beside] = True
        return seeds[is_left]
