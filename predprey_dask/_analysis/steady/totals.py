"""Conserved totals: weighted sums of species that the rates never change.

A set of species has a total if their rates are linearly dependent at all states. That is tested at
many random states, so it does not matter how the equations are written. The weights may depend on
parameters, and so may change along an axis.
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.linalg import qr

from .field import Field
from .linear import row_sizes, solved

_SAMPLES = 200
_DECADES = 5  # wide, so that each term of a rate is among the largest in some samples
_AXIS_PLACES = 12  # at which a total must hold
# Rates are dependent if they cancel to this part of their gross size. That is about 500 roundings,
# so a leak of a billionth of the other flows is still seen as a leak.
_CANCELLED = 1e-13
_SAME_WEIGHT = 1e-10  # relative: weights that differ by less differ by rounding


class _Total(NamedTuple):
    species: list[int]  # the first has the weight 1
    states: np.ndarray  # one for each other species, at which the rates best determine the weights


class Totals:
    """A largest set of independent totals."""

    def __init__(self, field: Field) -> None:
        self._field = field
        self._totals = _independent_totals(field)
        self.ordinary_weights = _weights(field, self._totals, field.ordinary_shares)
        elsewhere = _weights(field, self._totals, field.scattered_shares(_AXIS_PLACES))
        self._is_constant = np.allclose(elsewhere, self.ordinary_weights, _SAME_WEIGHT, 0)

    def __len__(self) -> int:
        return len(self._totals)

    def weights(self, shares: np.ndarray) -> np.ndarray:
        """A row for each total. Constant weights are given once for all points."""
        if self._is_constant:
            return self.ordinary_weights
        return _weights(self._field, self._totals, shares)

    def excess(self, state: np.ndarray, shares: np.ndarray) -> np.ndarray:
        """By how much each total is above that of the initial values."""
        change = state - self._field.initial(shares)
        return (self.weights(shares) * change[..., None, :]).sum(axis=-1)

    def gross(self, sizes: np.ndarray, shares: np.ndarray) -> np.ndarray:
        """The size of the excess if none of its terms cancelled."""
        both = sizes + np.abs(self._field.initial(shares))
        return (np.abs(self.weights(shares)) * both[..., None, :]).sum(axis=-1)


def _weights(field: Field, totals: list[_Total], shares: np.ndarray) -> np.ndarray:
    points = shares.shape[:-1]
    weights = np.zeros((*points, len(totals), len(field.scales)), shares.dtype)
    for row, ((first, *others), states) in enumerate(totals):
        weights[..., row, first] = 1
        if others:
            rates = field.rates(
                np.broadcast_to(states, (*points, *states.shape)), shares[..., None, :]
            )
            units = field.scales[others]
            found = solved(rates[..., others] / units, -rates[..., [first]])
            weights[..., row, others] = found[..., 0] / units
    return weights


class _Samples:
    """The rates at random states, for one place on the axes."""

    def __init__(self, field: Field, shares: np.ndarray) -> None:
        states = field.scattered_states(np.tile(shares, (_SAMPLES, 1)), _DECADES)
        rates = field.rates(states, shares)
        gross = field.gross_rates(states, shares, np.abs(states))
        is_finite = np.isfinite(rates).all(axis=1) & np.isfinite(gross).all(axis=1)
        self.states = states[is_finite]
        # Each rate's unit is its gross size at the scales, where no term hides the others.
        units = field.gross_rates(field.scales, shares, field.scales)
        for index in np.flatnonzero(~(units > 0) | np.isinf(units)):
            units[index] = _typical(gross[is_finite, index])
        self._rates, self._gross = rates[is_finite] / units, gross[is_finite] / units

    def scaled_rates(self, species: list[int]) -> np.ndarray:
        """A row for each sample, scaled so that all rows have the same rounding error."""
        return self._rates[:, species] / row_sizes(self._gross[:, species])

    def are_dependent(self, species: list[int]) -> bool:
        if len(self.states) <= len(species):
            return False
        smallest = np.linalg.svd(self.scaled_rates(species), compute_uv=False)[-1]
        return bool(smallest <= _CANCELLED * np.sqrt(len(self.states)))


def _typical(sizes: np.ndarray) -> float:
    return float(np.median(sizes[sizes > 0])) if sizes.any() else 1.0


def _independent_totals(field: Field) -> list[_Total]:
    """Totals with positive weights and few species come first, since they cancel least."""
    totals = _smallest_totals(field)
    weights = _weights(field, totals, field.ordinary_shares) * field.scales
    weights /= row_sizes(weights)
    chosen: list[int] = []
    for index in sorted(range(len(totals)), key=lambda index: weights[index].min() < 0):
        if np.linalg.matrix_rank(weights[[*chosen, index]], _SAME_WEIGHT) > len(chosen):
            chosen.append(index)
    return [totals[index] for index in chosen]


def _smallest_totals(field: Field) -> list[_Total]:
    """Each total from which no species can be left out, by rising number of species."""
    everyone = list(range(len(field.scales)))
    samples = _Samples(field, field.ordinary_shares)
    if not samples.are_dependent(everyone):
        return []
    places = field.scattered_shares(_AXIS_PLACES if field.axes else 0)
    elsewhere = [_Samples(field, shares) for shares in places]
    defined = [samples, *(each for each in elsewhere if len(each.states) > len(everyone))]

    totals: list[_Total] = []
    for size in range(1, len(everyone) + 1):
        for species in map(list, combinations(everyone, size)):
            if any(set(total.species) <= set(species) for total in totals):
                continue
            if all(each.are_dependent(species) for each in defined):
                best_first = qr(samples.scaled_rates(species).T, mode="r", pivoting=True)[1]
                totals.append(_Total(species, samples.states[best_first[: size - 1]]))
    return totals
