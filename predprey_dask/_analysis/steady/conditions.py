"""The equations that define each kind of bifurcation. Over two axes they hold along a curve."""

from abc import abstractmethod
from dataclasses import dataclass, replace

import numpy as np

from .continuation import Curve, unit
from .faces import Face
from .linear import solved
from .multipliers import from_polar_form, is_complex
from .program import Sides, Switch
from .spectra import Block, Spectra

_NUDGE = 1e-7  # for central differences, whose rounding and truncation errors are then about 1e-9
_NO_SLACK = 1e-8  # more than the error of a corrected point, so the branches do not truly cross
# An eigenvalue whose real part is within this factor of the critical one's is critical too, as
# that of a second, identical invader is.
_AS_CRITICAL = 10
# Of multipliers with one modulus, as a life cycle of fixed length has, the slowest give the period.
# So a small angle is preferred with this weight, which is far above the moduli's rounding errors.
_ANGLE_WEIGHT = 1e-9


@dataclass(frozen=True)
class Condition(Curve):
    """An equilibrium at which the critical eigenvalues of one block change sides."""

    face: Face
    spectra: Spectra
    block: Block
    multiplicity: int  # how many eigenvalues are critical

    @abstractmethod
    def residuals(self, points: np.ndarray) -> np.ndarray: ...

    def linearised(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        width = points.shape[-1]
        nudges = _NUDGE * np.vstack([np.zeros(width), np.eye(width), -np.eye(width)])
        values = self.residuals(points[:, None] + nudges)
        slopes = (values[:, 1 : width + 1] - values[:, width + 1 :]) / (2 * _NUDGE)
        return values[:, 0], np.swapaxes(slopes, 1, 2)

    def after_step(self, start: np.ndarray, end: np.ndarray) -> "Condition | None":
        """A curve ends at a switch, beyond which other rates apply."""
        return None if self.face.switch_between(start, end) else self

    def unknowns(self, point: np.ndarray) -> np.ndarray:
        """The unknowns of the equations, for a point of the face."""
        return point

    def critical(self, values: np.ndarray) -> np.ndarray:
        """The indices of the critical eigenvalues among those of the block."""
        return np.argsort(np.abs(values), axis=-1)[..., : self.multiplicity]

    def critical_values(self, points: np.ndarray) -> np.ndarray:
        values = self.spectra.eigenvalues(points, self.block)
        return np.take_along_axis(values, self.critical(values), axis=-1)

    def borders_stability(self, points: np.ndarray) -> np.ndarray:
        """Whether no eigenvalue but the critical ones has a positive real part."""
        error = np.abs(self.critical_values(points).real).max(axis=-1)
        is_stable = np.ones(len(points), bool)
        for values, noise in self.spectra.of_blocks(points).values():
            is_stable &= values[:, 0].real <= noise + _AS_CRITICAL * error
        return is_stable

    def periods(self, points: np.ndarray) -> np.ndarray:
        return np.full(len(points), np.nan)


class _RealPart(Condition):
    """The mean real part of the critical eigenvalues is 0. It is smooth even if they coincide."""

    def residuals(self, points: np.ndarray) -> np.ndarray:
        real_part = self.critical_values(points).real.mean(axis=-1, keepdims=True)
        return np.concatenate([self.face.residuals(points), real_part], axis=-1)


class Invasion(_RealPart):
    """A group of absent species neither grows nor declines while it is rare."""

    def critical(self, values: np.ndarray) -> np.ndarray:
        if self.block.has_present:
            return super().critical(values)
        return np.zeros((*values.shape[:-1], 1), int)


class Pole(Condition):
    """An eigenvalue changes its sign by way of infinity, where the rates divide by 0."""

    def critical(self, values: np.ndarray) -> np.ndarray:
        return np.argsort(-np.abs(values), axis=-1)[..., :1]

    def residuals(self, points: np.ndarray) -> np.ndarray:
        inverse = np.nan_to_num(1 / self.critical_values(points).real)
        return np.concatenate([self.face.residuals(points), inverse], axis=-1)

    def borders_stability(self, points: np.ndarray) -> np.ndarray:
        is_stable = np.ones(len(points), bool)
        for block, spectrum in self.spectra.of_blocks(points).items():
            signs = spectrum.signs
            if block == self.block:
                np.put_along_axis(signs, self.critical(spectrum.values), -1, axis=-1)
            is_stable &= (signs <= 0).all(axis=-1)
        return is_stable


class Hopf(_RealPart):
    def critical(self, values: np.ndarray) -> np.ndarray:
        damping = np.abs(values.real) / np.abs(values)
        return np.argsort(damping, axis=-1)[..., : self.multiplicity]

    def periods(self, points: np.ndarray) -> np.ndarray:
        return 2 * np.pi / np.abs(self.critical_values(points).imag).mean(axis=-1)

    def after_step(self, start: np.ndarray, end: np.ndarray) -> Condition | None:
        """The curve ends where the pair turns real, at a Bogdanov-Takens point."""
        return super().after_step(start, end) if np.isfinite(self.periods(end[None])[0]) else None


class NeimarkSacker(Hopf):
    """A complex pair of multipliers has the modulus 1."""

    def critical(self, values: np.ndarray) -> np.ndarray:
        distances = np.abs(values.real) + _ANGLE_WEIGHT * np.abs(values.imag)
        distances = np.where(is_complex(values), distances, np.inf)
        return np.argsort(distances, axis=-1)[..., : self.multiplicity]

    def after_step(self, start: np.ndarray, end: np.ndarray) -> Condition | None:
        """The curve ends where the pair turns real, at 1 or at -1."""
        is_pair = is_complex(self.critical_values(end[None])).all()
        return super().after_step(start, end) if is_pair else None


class Flip(_RealPart):
    """A multiplier is -1."""

    def critical(self, values: np.ndarray) -> np.ndarray:
        distances = np.abs(from_polar_form(values) + 1)
        return np.argsort(distances, axis=-1)[..., : self.multiplicity]

    def residuals(self, points: np.ndarray) -> np.ndarray:
        """A simple one makes det(J + I) vanish, which is smooth where a second one reaches -1."""
        if self.multiplicity > 1:
            return super().residuals(points)
        multipliers = from_polar_form(self.spectra.eigenvalues(points, self.block))
        determinant = (multipliers + 1).prod(axis=-1, keepdims=True).real
        return np.concatenate([self.face.residuals(points), determinant], axis=-1)

    def periods(self, points: np.ndarray) -> np.ndarray:
        return np.full(len(points), 2.0)


@dataclass(frozen=True)
class Fold(Condition):
    """The determinant is 0. Unlike an eigenvalue, it is smooth where a second one reaches 0."""

    row_units: np.ndarray

    def determinant(self, slopes: np.ndarray) -> np.ndarray:
        return np.linalg.det(slopes / self.row_units)

    def residuals(self, points: np.ndarray) -> np.ndarray:
        residuals, slopes = self.face.linearised(points, columns=self.face.size)
        return np.concatenate([residuals, self.determinant(slopes)[..., None]], axis=-1)


@dataclass(frozen=True)
class Crossing(Condition):
    """Branches of one face cross, so the equations of an equilibrium are singular.

    They are made regular as in Moore's method. Let G be the residuals, A their slopes by the
    species, and b their slope along `direction`. A is bordered with its approximate null vectors,
    and there is a slack unknown s for each of them:

        G + left s = 0,    [ A       left ] [ . . ]   [ 0  b ]
                           [ right'  0    ] [ S q ] = [ I  0 ],    trace(S) = 0,    q = 0.

    S is 0 where A is singular, and q is 0 where b lies in the range of A, unlike at a fold.
    """

    row_units: np.ndarray
    left: np.ndarray  # a column for each null vector
    right: np.ndarray
    direction: np.ndarray  # over the axes, across the curve

    def unknowns(self, point: np.ndarray) -> np.ndarray:
        return np.append(point, np.zeros(self.multiplicity))

    def residuals(self, points: np.ndarray) -> np.ndarray:
        size, count = self.face.size, self.multiplicity
        residuals, slopes = self.face.linearised(points)
        slopes = slopes / self.row_units
        bordered = np.zeros((*points.shape[:-1], size + count, size + count))
        bordered[..., :size, :size] = slopes[..., :size]
        bordered[..., :size, size:] = self.left
        bordered[..., size:, :size] = self.right.T
        sides = np.zeros((*points.shape[:-1], size + count, count + 1))
        sides[..., size:, :count] = np.eye(count)
        sides[..., :size, count] = slopes[..., size:] @ self.direction
        lower = solved(bordered, sides)[..., size:, :]
        relaxed = residuals / self.row_units[:, 0] + points[..., -count:] @ self.left.T
        trace = np.trace(lower[..., :count], axis1=-2, axis2=-1)
        return np.concatenate([relaxed, trace[..., None], lower[..., count]], axis=-1)

    def after_step(self, start: np.ndarray, end: np.ndarray) -> Condition | None:
        """The borders and the direction turn with the curve."""
        count = self.multiplicity
        if np.abs(end[-count:]).max() > _NO_SLACK or self.face.switch_between(start, end):
            return None
        slopes = self.face.linearised(end, columns=self.face.size)[1]
        left, right = null_vectors(slopes / self.row_units, count)
        move = (end - start)[self.face.shares]
        return replace(
            self,
            left=_turned_into(left, self.left),
            right=_turned_into(right, self.right),
            direction=unit(np.array([-move[1], move[0]])),
        )


def null_vectors(matrix: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The left and the right singular vectors of the smallest singular values, as columns."""
    left, _, right = np.linalg.svd(matrix)
    return left[:, -count:], right[-count:].T


def _turned_into(basis: np.ndarray, old: np.ndarray) -> np.ndarray:
    """The orthonormal basis that spans the same space as `basis` and is nearest to `old`."""
    left, _, right = np.linalg.svd(basis.T @ old)
    return basis @ left @ right


@dataclass(frozen=True)
class OnSwitch(Condition):
    """The equilibrium lies on a switch, where its eigenvalues jump or its branch ends."""

    switch: Switch
    jump: int | None = None  # as `jump_at` gives it, or None at the end of a branch

    def residuals(self, points: np.ndarray) -> np.ndarray:
        face = self.face
        distance = face.field.distance_to(self.switch, face.state(points), points[..., face.shares])
        residuals = face.residuals(points, self.switch.before)
        return np.concatenate([residuals, distance[..., None]], axis=-1)

    def is_balanced(self, points: np.ndarray) -> np.ndarray:
        """On the switch itself the true rates may be those of the other side."""
        return np.ones(len(points), bool)

    def jump_at(self, point: np.ndarray) -> int:
        """By how much the sum of the signs of the block's real parts changes at the switch."""
        before = self.spectra.of_blocks(point, self.switch.before)[self.block]
        after = self.spectra.of_blocks(point, self.switch.after)[self.block]
        return int(after.signs.sum() - before.signs.sum())

    def after_step(self, start: np.ndarray, end: np.ndarray) -> Condition | None:
        """The curve ends where the switch stops changing stability in the same way."""
        return self if self.jump is None or self.jump_at(end) == self.jump else None

    def borders_stability(self, points: np.ndarray) -> np.ndarray:
        is_stable = self._is_stable(points, self.switch.before)
        if self.jump is not None:
            is_stable |= self._is_stable(points, self.switch.after)
        return is_stable

    def _is_stable(self, points: np.ndarray, sides: Sides) -> np.ndarray:
        is_stable = np.ones(len(points), bool)
        for values, noise in self.spectra.of_blocks(points, sides).values():
            is_stable &= values[:, 0].real <= noise
        return is_stable
