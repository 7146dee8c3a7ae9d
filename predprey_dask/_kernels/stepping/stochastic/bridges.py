"""Brownian bridges, which are the random paths of the variables between the two ends of a step.

A bridge's minimum and its maximum are each sampled from one exponential number of mean 1. The test
of a threshold uses the same number as the minimum, so the two agree.

The functions here run once, to generate code. Arithmetic on a `Value` adds operations to that code.
A variable's index counts the species and then the followed terms.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ...._spec.formulas.trees import Tree, names_in, terms_behind
from ...equations.arithmetic import Value, total
from ...equations.derivatives import DerivativesByOneName
from .correlated import DRAWS_PER_VARIABLE, WienerProcesses
from .step import TINY, Move, Step

_FIRST_DRAW = 2  # among each variable's draws. Those before it are for its noise


class Bridge(NamedTuple):
    """The variance of a variable's noise over a step, and the numbers that give its extremes."""

    variance: Value
    draw_for_minimum: Value
    draw_for_maximum: Value


def bridges_of(step: Step, move: Move) -> dict[int, Bridge]:
    """Return the bridge of each variable that has noise, by its index.

    A followed term gets its noise from the species by the delta method: each adds its own noise
    times the term's derivative by that species, as it is at the start of the step.
    """
    if not move.variances:
        return {}
    slopes = _slopes_of_terms(step, move.variances)
    if move.noise_signs:
        return _correlated_bridges(step, move.variances, move.noise_signs, slopes)
    variances = dict(move.variances)
    for i, by_species in slopes.items():
        variances[i] = total(slope * slope * move.variances[j] for j, slope in by_species.items())
    bridges = {}
    for i, variance in variances.items():
        first = DRAWS_PER_VARIABLE * i + _FIRST_DRAW
        bridges[i] = Bridge(variance, step.exponential(first), step.exponential(first + 1))
    return bridges


def _slopes_of_terms(step: Step, variances: Mapping[int, Value]) -> dict[int, dict[int, Value]]:
    """Return the derivative of each followed term by each species that has one of the `variances`.

    The result goes by the index of the term, and then by that of the species. A derivative that is
    always 0 is left out, and so is a term that has no other.
    """
    model = step.model
    names = [each.name for each in model.followed]
    slopes: dict[int, dict[int, Value]] = {}
    if not names:
        return slopes
    step.bind(names, step.state, step.t)
    indices = {name: i for i, name in enumerate(names, len(model.species))}
    terms = terms_behind(model.terms, names)
    readers: dict[str, list[int]] = {}  # the places in `terms` of those that read each name
    for place, (_, tree) in enumerate(terms):
        for name in names_in(tree):
            readers.setdefault(name, []).append(place)
    for j in variances:
        affected = _terms_that_follow(model.species_names[j], terms, readers)
        derivatives = DerivativesByOneName(model.species_names[j], affected)
        step.formulas.define(derivatives.terms)
        for i in sorted(indices[name] for name, _ in affected if name in indices):
            derivative = derivatives.of(model.series[i].name)
            if derivative is not None:
                slope = Value(step.formulas, step.formulas.atom(derivative)).apply("finite")
                slopes.setdefault(i, {})[j] = slope
    return slopes


def _terms_that_follow(
    name: str, terms: Sequence[tuple[str, Tree]], readers: Mapping[str, list[int]]
) -> list[tuple[str, Tree]]:
    """Return the terms that read a name, directly or through other terms, in their given order."""
    places: set[int] = set()
    pending = [name]
    while pending:
        for place in readers.get(pending.pop(), []):
            if place not in places:
                places.add(place)
                pending.append(terms[place][0])
    return [terms[place] for place in sorted(places)]


def _correlated_bridges(
    step: Step,
    variances: Mapping[int, Value],
    signs: Mapping[int, Value],
    slopes: Mapping[int, Mapping[int, Value]],
) -> dict[int, Bridge]:
    """Return bridges whose extremes go together as the noise of their variables does.

    `variances` and `signs` are those of the species' noise. With independent draws, two species
    that move as one would have two chances to dip under their thresholds.
    """
    processes = WienerProcesses(step)
    xs, ys = processes.normals(_FIRST_DRAW)
    bridges = {i: _bridge(variances[i], signs[i] * xs[i], ys[i]) for i in variances}
    for i, by_species in slopes.items():
        deviations = {j: slope * signs[j] * variances[j].sqrt() for j, slope in by_species.items()}
        x = total(deviation * xs[j] for j, deviation in deviations.items())
        y = total(deviation * ys[j] for j, deviation in deviations.items())
        bridges[i] = _bridge(processes.variance_of_sum(deviations), x, y)
    return bridges


def _bridge(variance: Value, x: Value, y: Value) -> Bridge:
    """Return a bridge, given two independent normal numbers with mean 0 and one variance.

    The angle of the point (x, y) is uniform. It is the same for two variables with a correlation of
    1. With -1 it is mirrored, so that the minimum of one goes with the maximum of the other.
    """
    offset = (x / (abs(y) + TINY)).apply("atan") / math.pi
    for_minimum, for_maximum = (0.5 + offset).at_least(TINY), (0.5 - offset).at_least(TINY)
    return Bridge(
        variance, for_minimum.apply("exponential({0})"), for_maximum.apply("exponential({0})")
    )
