"""Correlated Wiener processes, and a step of weak order 2 for their noise.

The scheme of Anderson and Mattingly extrapolates each variance through the middle of the step.
That fails for covariances, whose extrapolated matrix need not be positive semi-definite, and at a
correlation of 1 never is. So the noise of a correlated model takes a step of Milstein's kind.

With g the factors of the noise, and Z1 and Z2 the Wiener increments over the two halves, g is
evaluated at two *supports*: where an Euler half step would end with Z1, and where with Z2. Its
changes d1 and d2 from the start give the noise of the whole step:

    g (Z1 + Z2) + d1 (Z1 / 2 + a Z2) + d2 (b Z1 + Z2 / 2) - (Ito's correction).

With a + b = 1 and a b = -1 / 4, the products of increments have the second moments of the double
Ito integrals, Levy areas included. The correction makes the mean exactly 0.

The functions here run once, to generate code. Arithmetic on a `Value` adds operations to that code.
Species are given by their indices.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ...._spec.formulas.trees import Tree, names_in, terms_behind
from ...equations.arithmetic import Value, total
from ...equations.derivatives import Derivatives
from .step import Step

DRAWS_PER_VARIABLE = 4  # two for its noise, and then two for its extremes
_A, _B = 0.5 + math.sqrt(0.5), 0.5 - math.sqrt(0.5)


class Support(NamedTuple):
    """Where an Euler half step ends, given the Wiener increments over one half of the step."""

    increments: Mapping[int, Value]
    state: Sequence[Value]
    noise: Mapping[int, Value]  # the factors there


class WienerProcesses:
    """The Wiener processes of the species that have noise, as sums of independent ones."""

    def __init__(self, step: Step) -> None:
        """Write the factor of the correlation matrix, which is worked out once for each point."""
        self._step = step
        species = step.model.species
        # For each species, the weight of each independent process. Those are numbered like species.
        self._weights: dict[int, dict[int, Value]] = {}
        self._correlations: dict[int, dict[int, Tree]] = {}
        for i, each in enumerate(species):
            if each.noise is not None:
                self._weights[i], self._correlations[i] = {i: step.constant(1)}, {i: 1.0}
        correlations = step.model.correlations
        if correlations is None:
            return
        step.formulas.define(correlations.factor.terms)
        indices = correlations.species
        for i, row, weights in zip(
            indices, correlations.matrix, correlations.factor.rows, strict=True
        ):
            self._correlations[i] = dict(zip(indices, row, strict=True))
            self._weights[i] = {indices[k]: self._value(tree) for k, tree in weights.items()}

    def _value(self, tree: Tree) -> Value:
        """Return the value of a tree, with the names as they were last bound."""
        return Value(self._step.formulas, self._step.formulas.atom(tree))

    def normals(self, first_draw: int) -> tuple[dict[int, Value], dict[int, Value]]:
        """Return two independent sets of normal numbers, each with the species' correlations.

        They use two of each species' draws, from `first_draw` on.
        """
        pairs = {i: self._step.normals(DRAWS_PER_VARIABLE * i + first_draw) for i in self._weights}
        first = self._correlated({i: pair[0] for i, pair in pairs.items()})
        return first, self._correlated({i: pair[1] for i, pair in pairs.items()})

    def _correlated(self, independent: dict[int, Value]) -> dict[int, Value]:
        """Return correlated normal numbers, given independent ones."""
        if self._step.model.correlations is None:
            return independent
        return {
            i: total(weight * independent[k] for k, weight in weights.items())
            for i, weights in self._weights.items()
        }

    def variance_of_sum(self, deviations: Mapping[int, Value]) -> Value:
        """Return the variance of a sum of the species' normal numbers, each times its deviation.

        It is a sum of squares over the independent processes, and so is never negative.
        """
        parts: dict[int, list[Value]] = {}
        for i, deviation in deviations.items():
            for k, weight in self._weights[i].items():
                parts.setdefault(k, []).append(weight * deviation)
        sums = [total(listed) for listed in parts.values()]
        return total(each * each for each in sums)

    def noise_after_first_half(
        self, h: Value, noise: Mapping[int, Value], first: Support, second: Support
    ) -> dict[int, Value]:
        """Return the noise of a step of length `h`, less the part g Z1. `noise` is g."""
        slopes = [self._slopes(noise, support, h) for support in (first, second)]
        rest = {}
        for i, at_start in noise.items():
            z1, z2 = first.increments[i], second.increments[i]
            d1, d2 = first.noise[i] - at_start, second.noise[i] - at_start
            rest[i] = at_start * z2 + d1 * (0.5 * z1 + _A * z2) + d2 * (_B * z1 + 0.5 * z2)
            # By Stein's lemma, the mean of d1 Z1 is h / 2 times that of the slope at the support.
            if i in slopes[0]:
                rest[i] -= (0.25 * h) * (slopes[0][i] + slopes[1][i])
        return rest

    def _slopes(self, noise: Mapping[int, Value], support: Support, h: Value) -> dict[int, Value]:
        """Return the derivative of each species' factor at a support, by its own increment.

        That increment moves each species j by its noise at the start times their correlation,
        unless the support holds j at 0. A factor that no such species changes is left out.
        """
        step, model = self._step, self._step.model
        trees = {i: model.species[i].noise or 0.0 for i in noise}
        step.bind(trees.values(), support.state, step.t + 0.5 * h)
        slopes = {}
        for i, tree in trees.items():
            terms = terms_behind(model.terms, [tree])
            read = names_in(tree).union(*(names_in(term) for _, term in terms))
            direction: dict[Tree, Tree] = {}
            for j, correlation in self._correlations[i].items():
                other = model.species[j]
                if correlation != 0 and other.name in read:
                    move = noise[j] * self._value(correlation)
                    if not other.signed:
                        move = (support.state[j] > 0).choose(move, 0)
                    direction[other.name] = f"move:{j}"
                    step.formulas.rebind({f"move:{j}": move.atom})
            # Like a tangent's, this derivative must be 0 where that of a root would be infinite.
            derivatives = Derivatives(direction, terms, [tree], of_tangent=True)
            step.formulas.define(derivatives.terms)
            slope = derivatives.of(tree)
            if slope is not None:
                slopes[i] = step.unless_extinct(i, self._value(slope).apply("finite"), 0)
        return slopes
