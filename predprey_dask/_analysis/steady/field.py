"""A model's vector field at a constant climate, as a function of the state and of the axes.

In discrete time, a rate is the change in one step, so that equilibria are the fixed points.

A place on an axis is given as a share of its length, from 0 to 1.
"""

from collections.abc import Sequence

import numpy as np

from ..._spec.axes import Axis
from ..._spec.problem import Problem
from ..rates import rate_trees
from .complex_step import STEP
from .program import Program, Sides, Switch, switching_function
from .scales import species_scales

_ORDINARY_SHARES = (0.4711, 0.5773)  # near the middle, and unlikely to give a special value
_SEED = 0  # for repeatable results


class Field:
    def __init__(self, problem: Problem, axes: Sequence[Axis], climate: float | str) -> None:
        """`climate` is its level, or the name of the axis that gives the level."""
        model = problem.model
        self.axes, self.is_map = axes, model.is_map
        self.is_signed = np.array([each.signed for each in model.species])
        self.ordinary_shares = np.array(_ORDINARY_SHARES[: len(axes)])

        names = [axis.name for axis in axes]
        rates = rate_trees(model)
        terms = [("climate", climate), *model.terms_in_use]
        self._rates = Program(rates, terms, [*model.species_names, *names], problem.values)
        self._initial = Program([each.start for each in model.species], [], names, problem.values)
        self.has_switches = bool(self._rates.switches)

        ordinary = dict(
            zip(names, map(float, self._axis_values(self.ordinary_shares)), strict=True)
        )
        at_ordinary = Program(rates, terms, model.species_names, problem.values | ordinary)
        self.scales = species_scales(at_ordinary, self.initial(self.ordinary_shares))

    def _axis_values(self, shares: np.ndarray) -> list[np.ndarray]:
        return [axis.value(shares[..., index]) for index, axis in enumerate(self.axes)]

    def _inputs(self, state: np.ndarray, shares: np.ndarray) -> list[np.ndarray]:
        return [*(state[..., i] for i in range(state.shape[-1])), *self._axis_values(shares)]

    def initial(self, shares: np.ndarray) -> np.ndarray:
        values = self._initial.values(self._axis_values(shares))
        return self._initial.stacked(values, shares.shape[:-1])

    def rates(self, state: np.ndarray, shares: np.ndarray, held: Sides | None = None) -> np.ndarray:
        """`shares` must broadcast to the points of `state`."""
        values = self._rates.values(self._inputs(state, shares), held)
        return self._rates.stacked(values, state.shape[:-1])

    def sizes(self, state: np.ndarray) -> np.ndarray:
        """What a change of each species is measured against. A signed one may pass through 0."""
        return np.where(self.is_signed, np.hypot(state, self.scales), state)

    def gross_rates(self, state: np.ndarray, shares: np.ndarray, sizes: np.ndarray) -> np.ndarray:
        """Each rate's size if none of its terms cancelled, and the species had these `sizes`."""
        input_sizes = [np.abs(each) for each in self._inputs(sizes, shares)]
        gross = self._rates.gross_sizes(self._inputs(state, shares), input_sizes)
        return self._rates.stacked(gross, state.shape[:-1])

    def jacobian(
        self, state: np.ndarray, shares: np.ndarray, held: Sides | None = None
    ) -> np.ndarray:
        """With each species in units of its scale, which leaves the eigenvalues as they are."""
        steps = STEP * np.where(state == 0, self.scales, self.sizes(state))
        stepped = state[..., None, :] + 1j * steps[..., None] * np.eye(len(self.scales))
        transposed = self.rates(stepped, shares[..., None, :], held).imag / steps[..., None]
        return np.swapaxes(transposed, -1, -2) * self.scales / self.scales[:, None]

    def switch_between(self, states: np.ndarray, shares: np.ndarray) -> Switch | None:
        """The switch of the rates that lies between two points, if there is one."""
        sizes = [np.abs(each) for each in self._inputs(self.sizes(states), shares)]
        return self._rates.switch_between(self._inputs(states, shares), sizes)

    def distance_to(self, switch: Switch, state: np.ndarray, shares: np.ndarray) -> np.ndarray:
        """A smooth function that is 0 on the switch."""
        values = self._rates.values(self._inputs(state, shares), switch.before)
        return switching_function(switch.step, values) - switch.threshold

    def scattered_states(self, shares: np.ndarray, decades: float) -> np.ndarray:
        """A random state for each row of `shares`, by turns around initial values and scales.

        The first are near those centres, and the last are up to `decades` powers of 10 away.
        """
        count, random = len(shares), np.random.default_rng(_SEED)
        initial = np.abs(self.initial(shares))
        centres = np.where(initial > 0, initial, self.scales)
        centres[1::2] = self.scales
        reach = np.linspace(0, 1, count)[:, None] * random.uniform(-1, 1, centres.shape)
        densities = centres * 10 ** (decades * reach)
        # A trait or a temperature acts over a narrow range, so most of its values stay nearby.
        signed = centres * random.uniform(-2, 2, centres.shape) * 10 ** (decades * reach**3)
        return np.where(self.is_signed, signed, densities)

    def scattered_shares(self, count: int) -> np.ndarray:
        return np.random.default_rng(_SEED + 1).uniform(size=(count, len(self.axes)))
