"""The eigenvalues of the equilibria of one face, among states with the same conserved totals.

Absent species that stay absent make the Jacobian block triangular. One block holds the present
species, and each other one a group of absent species that can only invade together. Each block's
eigenvalues are computed alone, so that one with an infinite slope does not spoil the others.

In discrete time, the eigenvalues here are the multipliers in their polar form: see `multipliers`.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from .faces import Face, tends_to_infinity, tends_to_zero
from .linear import eigenvalues, solved
from .multipliers import polar_form
from .program import Sides

# A real part is 0 if it is below this part of its block's fastest rate. That is some thousands of
# roundings, and lets the time scales of one model lie ten decades apart.
_NEUTRAL = 1e-12
_RARE = 1e-3  # of its scale: the density at which an absent species' gross rate per head is taken
_SAME_LIMIT = 1e-6  # relative: two limits of a slope agree, as far as traces can tell


class Block(NamedTuple):
    species: tuple[int, ...]  # their indices
    has_present: bool
    has_absent: bool

    def part_of(self, jacobians: np.ndarray) -> np.ndarray:
        return jacobians[..., self.species, :][..., self.species]


class Spectrum(NamedTuple):
    """The eigenvalues of one block at some points."""

    values: np.ndarray  # by falling real part
    noise: np.ndarray  # for each point, the size up to which a real part counts as 0

    @property
    def signs(self) -> np.ndarray:
        """The sign of each real part: 1 for growth, -1 for decay and 0 for neither."""
        real, noise = self.values.real, self.noise[..., None]
        return (real > noise).astype(int) - (real < -noise)


class Spectra:
    def __init__(self, face: Face) -> None:
        self.face = face
        self._dependent = list(face.dependent.values())
        self.blocks = self._find_blocks()

    def _find_blocks(self) -> list[Block]:
        face = self.face
        is_free = np.ones(len(face.present), bool)
        is_free[self._dependent] = False
        present = np.flatnonzero(is_free & face.present)
        absent = np.flatnonzero(is_free & ~face.present)
        blocks = [Block(tuple(present), True, False)] if len(present) else []
        if not len(absent):
            return blocks
        jacobians = self._reduced(self._jacobian(face.samples), face.samples)
        affects = (np.abs(jacobians) > 0).any(axis=0)
        if affects[np.ix_(absent, present)].any():  # so they are absent only at the equilibrium
            return [Block(tuple(np.flatnonzero(is_free)), True, True)]
        count, groups = connected_components(affects[np.ix_(absent, absent)], connection="strong")
        for group in range(count):
            blocks.append(Block(tuple(absent[groups == group]), False, True))
        return blocks

    def _at_traces(
        self, points: np.ndarray, held: Sides | None = None, reverse: bool = False
    ) -> np.ndarray:
        """The Jacobian at traces of the absent species, and at still smaller ones."""
        face = self.face
        states = np.array([face.state(points, face.traces(power, reverse)) for power in (1, 2)])
        return face.field.jacobian(states, points[..., face.shares], held)

    def _of_present(self, points: np.ndarray, held: Sides | None = None) -> np.ndarray:
        """The Jacobian, with 0 in the columns of absent species."""
        face = self.face
        jacobian = face.field.jacobian(face.state(points), points[..., face.shares], held)
        return np.where(face.present, jacobian, 0.0)

    def _jacobian(self, points: np.ndarray, held: Sides | None = None) -> np.ndarray:
        """Its limit as the absent species go to 0. An infinite slope comes out as a huge one."""
        face = self.face
        if face.present.all():
            return self._of_present(points, held)
        near, nearer = self._at_traces(points, held)
        limit = np.where(tends_to_zero(near, nearer), 0.0, nearer)
        if face.needs_traces:
            return limit
        return np.where(np.outer(face.present, face.present), self._of_present(points, held), limit)

    def _reduced(self, jacobian: np.ndarray, points: np.ndarray) -> np.ndarray:
        """The Jacobian when the dependent species move so as to keep the totals."""
        face = self.face
        if not self._dependent:
            return jacobian
        weights = face.totals.weights(points[..., face.shares]) * face.field.scales
        responses = -solved(weights[..., self._dependent], weights)
        return jacobian + jacobian[..., self._dependent] @ responses

    def eigenvalues(
        self, points: np.ndarray, block: Block, held: Sides | None = None
    ) -> np.ndarray:
        jacobian = self._jacobian if block.has_absent else self._of_present
        reduced = self._reduced(jacobian(points, held), points)
        return self._eigenvalues_of(block.part_of(reduced))

    def _eigenvalues_of(self, jacobians: np.ndarray) -> np.ndarray:
        """By falling real part. A map's Jacobian here is that of its changes, which lacks a 1."""
        values = eigenvalues(jacobians)
        return np.sort(polar_form(1 + values))[..., ::-1] if self.face.field.is_map else values

    def of_blocks(self, points: np.ndarray, held: Sides | None = None) -> dict[Block, Spectrum]:
        reduced = self._reduced(self._jacobian(points, held), points)
        turnover = self._turnover(points)
        spectra = {}
        for block in self.blocks:
            values = self._eigenvalues_of(block.part_of(reduced))
            rates = np.concatenate([np.abs(values), turnover[..., block.species]], axis=-1)
            spectra[block] = Spectrum(values, _NEUTRAL * np.fmax.reduce(rates, axis=-1))
        return spectra

    def _turnover(self, points: np.ndarray) -> np.ndarray:
        """Each species' gross rate per head, which sets the rounding error of its slopes."""
        face, field = self.face, self.face.field
        states = np.array([face.state(points), face.state(points, _RARE * field.scales)])
        sizes = field.sizes(states)
        actual, when_rare = field.gross_rates(states, points[..., face.shares], sizes) / sizes
        return np.where(face.present, actual, when_rare)

    def has_derivative(self, point: np.ndarray) -> bool:
        """Whether the slopes are finite, and the same however the absent species go to 0."""
        limits = []
        for reverse in (False, True):
            near, nearer = self._at_traces(point, reverse=reverse)
            rounding = _NEUTRAL * np.nan_to_num(self._turnover(point))[:, None]
            grows = tends_to_infinity(near, nearer) & (np.abs(nearer) > rounding)
            if grows.any() or not np.isfinite(nearer).all():
                return False
            limits.append(np.where(tends_to_zero(near, nearer), 0.0, nearer))
        return bool(np.allclose(limits[0], limits[1], _SAME_LIMIT, rounding))
