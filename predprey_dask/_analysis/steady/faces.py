"""The equations for equilibria in which one set of species is present and the others are 0.

Such a set is a face of the state space. A point of a face has a coordinate for each present
species, and then its share of each axis. A density's coordinate is its logarithm, which keeps it
above 0. That of a signed species is its inverse hyperbolic sine.
"""

from collections.abc import Callable, Iterator
from itertools import product

import numpy as np

from ..._errors import InputError
from .complex_step import STEP
from .field import Field
from .linear import row_sizes
from .program import Sides, Switch
from .totals import Totals

MAX_SPECIES = 8
E_FOLD = 0.05  # the length in coordinates of a factor e in density, where a whole axis is 1
BALANCED = 1e-13  # a rate is 0 if it is this part of its gross size, which is about 500 roundings

_SAMPLES, _DECADES = 32, 3  # of the states that show how a face's rates behave
# Where the rates are 0/0, their limit is taken with traces of the absent species. These are the
# powers of 10 by which the first and last trace lie below their scales. They are negligible beside
# any density, and yet the square of a trace does not underflow.
_TRACE_DECADES = (20, 45)
# A quantity tends to 0 or to infinity if it changes by this factor when the traces are squared.
# The slowest case that this has to catch is a logarithm, which doubles.
_TREND = 1.5
_NO_WEIGHT = 1e-9  # what elimination leaves of a total's weight is rounding, if it is less


def faces(field: Field, totals: Totals) -> Iterator["Face"]:
    """Each face that may hold an equilibrium."""
    choices = [(True,) if is_signed else (False, True) for is_signed in field.is_signed]
    shares = field.scattered_shares(_SAMPLES)
    states = field.scattered_states(shares, _DECADES)
    for present in map(np.array, product(*choices)):
        # An absent species with a supply, or a loss, at every state does not stay at 0.
        at_zero = np.where(present, states, 0.0)
        rates = field.rates(at_zero, shares)
        rounding = BALANCED * field.gross_rates(at_zero, shares, np.abs(at_zero))
        always_moves = (rates > rounding).all(axis=0) | (rates < -rounding).all(axis=0)
        if not always_moves[~present].any():
            yield Face(field, totals, present, states, shares)


def check_size(species: int) -> None:
    if species > MAX_SPECIES:
        raise InputError(f"equilibria are searched for in models of up to {MAX_SPECIES} species.")


def tends_to_zero(at_traces: np.ndarray, at_smaller_traces: np.ndarray) -> np.ndarray:
    return _TREND * np.abs(at_smaller_traces) <= np.abs(at_traces)


def tends_to_infinity(at_traces: np.ndarray, at_smaller_traces: np.ndarray) -> np.ndarray:
    return np.abs(at_smaller_traces) > _TREND * np.abs(at_traces)


class Face:
    def __init__(
        self,
        field: Field,
        totals: Totals,
        present: np.ndarray,
        sample_states: np.ndarray,
        sample_shares: np.ndarray,
    ) -> None:
        self.field, self.totals, self.present = field, totals, present
        self.size = int(present.sum())
        self.shares = slice(self.size, self.size + len(field.axes))
        self.is_signed = field.is_signed[present]
        self._scales = field.scales[present]
        self.samples = np.hstack([self.coordinates(sample_states), sample_shares])

        # Each total determines one species from the others, and replaces that one's equation.
        self.dependent = _dependent_species(totals.ordinary_weights * field.scales, present)
        replacing = {total: i for total, i in self.dependent.items() if present[i]}
        self._totals_used = list(replacing)
        self._rows_replaced = [int(present[:i].sum()) for i in replacing.values()]

        at_zero = field.rates(np.where(present, sample_states, 0.0), sample_shares)
        near_zero = field.rates(np.where(present, sample_states, self.traces(2)), sample_shares)
        self.needs_traces = bool((np.isnan(at_zero) & ~np.isnan(near_zero))[:, present].any())
        self._absent_values = self.traces(2) if self.needs_traces else np.zeros(len(present))

    def traces(self, power: int, reverse: bool = False) -> np.ndarray:
        """Stand-ins for 0. Later species are rarer, since predators vanish before their prey."""
        decades = np.linspace(*_TRACE_DECADES, len(self.present) - self.size)
        traces = np.zeros(len(self.present))
        traces[~self.present] = 10.0 ** (-power * (decades[::-1] if reverse else decades))
        return traces * self.field.scales

    def coordinates(self, state: np.ndarray) -> np.ndarray:
        scaled = state[..., self.present] / self._scales
        return E_FOLD * np.where(self.is_signed, np.arcsinh(scaled), np.log(scaled))

    def state(self, points: np.ndarray, absent: np.ndarray | float | None = None) -> np.ndarray:
        """All species. The absent ones are 0, or traces if the rates need that, or as given."""
        coordinates = points[..., : self.size] / E_FOLD
        scaled = np.exp(coordinates)
        if self.is_signed.any():
            scaled = np.where(self.is_signed, np.sinh(coordinates), scaled)
        state = np.empty((*points.shape[:-1], len(self.present)), points.dtype)
        state[...] = self._absent_values if absent is None else absent
        state[..., self.present] = self._scales * scaled
        return state

    def _equations(self, state: np.ndarray, rates: np.ndarray, totals: np.ndarray) -> np.ndarray:
        """Rates are taken per head, so that a density of 0 is no solution."""
        heads = np.where(self.is_signed, self._scales, state[..., self.present])
        equations = rates[..., self.present] / heads
        if self._totals_used:
            equations[..., self._rows_replaced] = totals[..., self._totals_used]
        return equations

    def residuals(self, points: np.ndarray, held: Sides | None = None) -> np.ndarray:
        """One for each present species. All are 0 at an equilibrium with the initial totals."""
        state, shares = self.state(points), points[..., self.shares]
        excess = self.totals.excess(state, shares) if self._totals_used else np.empty(0)
        rates = self.field.rates(state, shares, held).astype(state.dtype, copy=False)
        return self._equations(state, rates, excess)

    def gross_residuals(
        self, points: np.ndarray, size_of: Callable[[np.ndarray], np.ndarray]
    ) -> np.ndarray:
        """The size of each residual if no terms cancelled. `size_of` gives those of the species."""
        state, shares = self.state(points), points[..., self.shares]
        sizes = size_of(state)
        gross = self.field.gross_rates(state, shares, sizes)
        return self._equations(state, gross, self.totals.gross(sizes, shares))

    def slope_units(self, point: np.ndarray) -> np.ndarray:
        """A column with the gross size of each residual's slopes, which is never 0."""
        return row_sizes(self.gross_residuals(point, self.field.sizes)[:, None]) / E_FOLD

    def linearised(
        self, points: np.ndarray, held: Sides | None = None, columns: int | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """The residuals, and their slopes by the first `columns` coordinates, or by all."""
        width = self.shares.stop
        steps = STEP * np.eye(1 + (width if columns is None else columns), width, k=-1)
        values = self.residuals(points[..., None, :width] + 1j * steps, held)
        return values[..., 0, :].real, np.swapaxes(values[..., 1:, :].imag, -1, -2) / STEP

    def is_equilibrium(self, points: np.ndarray) -> np.ndarray:
        """Whether every species is at rest, and every total is that of the initial values."""
        state, shares = self.state(points), points[..., self.shares]
        sizes = self.field.sizes(state)
        rates, gross = self.field.rates(state, shares), self.field.gross_rates(state, shares, sizes)
        at_rest = (np.abs(rates) <= BALANCED * gross) & np.isfinite(gross)
        # A dependent species is at rest with the others, but has their rounding errors.
        at_rest[..., list(self.dependent.values())] = True
        excess = np.abs(self.totals.excess(self.state(points, 0.0), shares))
        has_totals = excess <= BALANCED * self.totals.gross(sizes, shares)
        is_defined = ~np.isnan(rates[..., self.present]).any(axis=-1)
        is_balanced = at_rest[..., self.present].all(axis=-1) & has_totals.all(axis=-1)
        return is_defined & is_balanced & self.absent_stay(points)

    def absent_stay(self, points: np.ndarray) -> np.ndarray:
        """Whether the rate of each absent species is 0, or tends to 0 where it is undefined."""
        state, shares = self.state(points, 0.0), points[..., self.shares]
        rates = self.field.rates(state, shares)
        stays = rates == 0
        if not stays[..., ~self.present].all():
            gross = self.field.gross_rates(state, shares, self.field.sizes(state))
            near, nearer = (
                self.field.rates(self.state(points, self.traces(power)), shares) for power in (1, 2)
            )
            is_zero = np.isfinite(rates) & (np.abs(rates) <= BALANCED * gross)
            vanishes = np.isfinite(near) & tends_to_zero(near, nearer)
            stays |= np.where(np.isnan(rates), vanishes, is_zero)
        return stays[..., ~self.present].all(axis=-1)

    def switch_between(self, one: np.ndarray, other: np.ndarray) -> Switch | None:
        if not self.field.has_switches:
            return None
        points = np.array([one, other])
        return self.field.switch_between(self.state(points), points[:, self.shares])


def _dependent_species(weights: np.ndarray, present: np.ndarray) -> dict[int, int]:
    """For each total the species that it determines, which is a present one where possible.

    This is Gaussian elimination with complete pivoting, so abundant species are chosen. A rare one
    would be the small difference of large numbers.
    """
    weights = weights / row_sizes(weights)
    dependent: dict[int, int] = {}
    for allowed in (present, ~present):
        while (candidates := np.abs(weights) * allowed).any():
            total, species = map(int, np.unravel_index(candidates.argmax(), weights.shape))
            dependent[total] = species
            removed = np.outer(weights[:, species] / weights[total, species], weights[total])
            left = weights - removed
            weights = np.where(np.abs(left) > _NO_WEIGHT * np.abs(removed), left, 0.0)
    return dependent
