"""A model's reactions at one state and time, for the exact method and for leaps.

The functions here run once, to generate code. Arithmetic on a `Value` adds operations to that code,
and `c.choose(a, b)` stands for `a if c else b`.
"""

import math
from collections.abc import Sequence
from itertools import accumulate

from ...equations.arithmetic import Operand, Value, total
from ...lanes.state import BLOW_UP, NEGATIVE_RATE
from .step import Step

Changes = dict[int, Operand]  # by the index of the species

# Rounding may leave a rate that should be 0 just under it. So a rate counts as negative only past
# this fraction of the total rate, and past this rate, which would fire once in 1e9 units of time.
_RELATIVE_ROUNDING, _NEGLIGIBLE_RATE = 1e-12, 1e-9


class Reactions:
    """Holds `changes` and `rates`, each with an entry for each reaction of the model."""

    def __init__(self, step: Step, state: Sequence[Value], t: Value) -> None:
        """Evaluate each reaction's changes and its rate, at this state and time."""
        self._step, self._state = step, state
        reactions = step.model.reactions
        indices = step.model.species_indices
        sizes = [size for reaction in reactions for _, size in reaction.changes]
        values = step.values(sizes + [reaction.rate for reaction in reactions], state, t)
        size_values, rates = iter(values[: len(sizes)]), values[len(sizes) :]
        self.changes: list[Changes] = []
        for reaction in reactions:
            self.changes.append({})
            for name, size in reaction.changes:
                value = next(size_values)
                # A plain number stays one, so that code can be chosen by its sign and its size.
                self.changes[-1][indices[name]] = size if isinstance(size, float) else value
        self.rates = [self.if_possible(j, rate) for j, rate in enumerate(rates)]

    def losses(self, j: int) -> Changes:
        """Return the changes of reaction j that may take a count down.

        They are the negative numbers, and the formulas, whose sign is not known until the run. A
        signed species is no count, and is left out.
        """
        species = self._step.model.species
        return {
            i: size
            for i, size in self.changes[j].items()
            if not species[i].signed and (isinstance(size, Value) or size < 0)
        }

    def if_possible(self, j: int, rate: Value) -> Value:
        """Return `rate`, or 0 if reaction j would take a count below 0."""
        for i, size in self.losses(j).items():
            rate = (self._state[i] >= -size).choose(rate, 0)
        return rate

    def after_one(self, rates: Sequence[Value], draw: Value) -> list[Value]:
        """Return the state after the first reaction at which the sum of `rates` passes `draw`.

        `draw` is a uniform number times the total rate, so each reaction is picked in proportion to
        its rate. None fires if it is beyond the sum. With no branch, every reaction is applied 1 or
        0 times: `is_passed - was_passed` is 1 for the picked one alone. An extinct species keeps
        its value.
        """
        new, was_passed = list(self._state), None
        for changes, summed in zip(self.changes, accumulate(rates), strict=True):
            is_passed = draw < summed
            if was_passed is None:
                fire(new, changes, is_passed)
            else:
                is_passed |= was_passed
                fire(new, changes, is_passed - was_passed)
            was_passed = is_passed
        return [self._step.unless_extinct(i, after, self._state[i]) for i, after in enumerate(new)]

    @property
    def failure(self) -> Value:
        """The status for rates that are negative or not finite, or else 0."""
        least, summed = self.rates[0], total(self.rates)
        for rate in self.rates[1:]:
            least = least.at_most(rate)
        is_negative = least < -_RELATIVE_ROUNDING * summed - _NEGLIGIBLE_RATE
        return (abs(summed) < math.inf).choose(is_negative.choose(NEGATIVE_RATE, 0), BLOW_UP)


def fire(state: list[Value], changes: Changes, firings: Value) -> None:
    """Change the state by so many firings of a reaction with these changes."""
    for i, size in changes.items():
        state[i] = state[i] - firings if size == -1 else state[i] + firings * size
