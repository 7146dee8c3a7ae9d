"""A model's reactions at one state, for both ways of taking them."""

import math
from collections.abc import Sequence
from itertools import accumulate

from ...equations.arithmetic import Operand, Value, total
from ...lanes import layout as at
from .step import Step

Changes = dict[int, Operand]  # by species


class Reactions:
    def __init__(self, step: Step, state: Sequence[Value], t: Value) -> None:
        model, self._step, self._state = step.model, step, state
        places = {name: i for i, name in enumerate(model.species_names)}
        self._is_signed = [each.signed for each in model.species]
        sizes = [size for each in model.reactions for _, size in each.changes]
        values = iter(step.values([*sizes, *(each.rate for each in model.reactions)], state, t))
        self.changes: list[Changes] = [
            {
                places[name]: size if isinstance(size, float) else value
                for (name, size), value in zip(each.changes, values, strict=False)
            }
            for each in model.reactions
        ]
        self.rates = [self.if_possible(j, rate) for j, rate in enumerate(values)]

    def losses(self, j: int) -> Changes:
        """The changes that may take a count down."""
        return {
            i: size
            for i, size in self.changes[j].items()
            if not self._is_signed[i] and (isinstance(size, Value) or size < 0)
        }

    def if_possible(self, j: int, rate: Value) -> Value:
        """A reaction that would take a count below 0 does not happen."""
        for i, size in self.losses(j).items():
            rate = (self._state[i] >= -size).choose(rate, 0)
        return rate

    def after_one(self, rates: Sequence[Value], mark: Value) -> list[Value]:
        """Return the state after the first reaction at which the sum of `rates` passes `mark`."""
        new, was_passed = list(self._state), None
        for changes, summed in zip(self.changes, accumulate(rates), strict=True):
            is_passed = mark < summed
            if was_passed is None:
                new = changed(new, changes, is_passed)
            else:
                is_passed |= was_passed
                new = changed(new, changes, is_passed - was_passed)
            was_passed = is_passed
        return [self._step.if_alive(i, after, self._state[i]) for i, after in enumerate(new)]

    @property
    def flaw(self) -> Value:
        """Rounding may leave a rate that should be 0 just under it."""
        least, summed = self.rates[0], total(self.rates)
        for rate in self.rates[1:]:
            least = least.at_most(rate)
        is_negative = least < -1e-12 * summed - 1e-9
        return (abs(summed) < math.inf).choose(is_negative.choose(at.NEGATIVE_RATE, 0), at.BLOW_UP)


def changed(state: Sequence[Value], changes: Changes, times: Value) -> list[Value]:
    new = list(state)
    for i, size in changes.items():
        new[i] = new[i] - times if size == -1 else new[i] + times * size
    return new
