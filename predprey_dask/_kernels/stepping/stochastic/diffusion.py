"""The weak trapezoidal scheme of Anderson and Mattingly 2011, of weak order 2.

It takes two evaluations a step, however the noise of one species depends on the others. Where the
rates change faster than once in a unit of time, steps are shorter than dt in proportion.
"""

from ...._spec.dependence import can_leave_zero
from ...equations.arithmetic import Value, total
from ...lanes import layout as at
from ..inputs import species_row
from . import rows as own
from .resolution import ratios_for_drift_into_switches, ratios_for_events_and_terms
from .step import Move, Step

DRAWS = 4  # for each series: two for its noise, and one for each of its extremes
_NOISE_WEIGHT = 4  # a variance needs shorter steps than a rate of its size
# Square-root noise needs ever shorter steps as a species nears 0. One that is absorbed there gets
# them, since they decide whether it dies out. One that can linger near 0 would never end, so its
# noise counts only up to this rate, or up to so many steps in a run.
_NOISE_LIMIT, _NOISE_STEPS = 1024, 1e5
_MEMORY = 0.9  # how much of the fastest rate one step passes on to the next
_GROSS = 0.25  # of a species: with a correction so large, as after a switch, a step is refused


def advance(step: Step) -> Move:
    y, t, species = step.state, step.t, step.model.species
    fastest = step.row(own.FASTEST)
    length = (step.pace / fastest).at_least(step.shortest).at_most(step.row(own.LONGEST))
    end = step.end_after(length)
    f0, g0 = _rates(step, y, t)
    past = [
        step.row(species_row(i, own.LARGEST)).at_least(abs(y[i])) if each.signed else y[i]
        for i, each in enumerate(species)
    ]
    usual_step = (step.pace / fastest).at_most(step.fixed(own.AT_MOST))
    ratios = _blurs(step, end, past, f0, g0) + ratios_for_events_and_terms(step, end)
    ratios += ratios_for_drift_into_switches(step, end, usual_step, f0, g0)
    end, longest = step.guarded(end, ratios)

    h = end - t
    root = (0.5 * h).sqrt()
    normals = {i: step.normals(DRAWS * i) for i in g0}
    kicks = {i: g0[i] * root * normals[i][0] for i in g0}
    half = [y[i] + (0.5 * h) * f0[i] + kicks.get(i, 0) for i in range(len(y))]
    half = [x if each.signed else x.at_least(0) for x, each in zip(half, species, strict=True)]
    f1, g1 = _rates(step, half, t + 0.5 * h)
    later = {i: (2 * (g1[i] * g1[i]) - g0[i] * g0[i]).apply("max", 0) for i in g0}
    new = [y[i] + h * f1[i] + kicks.get(i, 0) for i in range(len(y))]
    for i in g0:
        new[i] += later[i].sqrt() * root * normals[i][1]

    # How fast the rates change with the state, in each species' own scale.
    scales = [1 / (past[i] + abs(half[i]) + h * abs(f1[i]) + 1e-300) for i in range(len(y))]
    for i, each in enumerate(species):
        if not each.signed and each.threshold is None:  # held at 0, it has no scale and needs none
            scales[i] = (y[i] + half[i]).choose(scales[i], 0)

    def change(after: dict[int, Value], before: dict[int, Value]) -> Value:
        parts = ((after[i] - before[i]) * scales[i] for i in after)
        return total(part * part for part in parts)

    bent = change(f1, f0)
    inverse = 1 / (change(dict(enumerate(half)), dict(enumerate(y))) + 1e-6 * h * h + 1e-300)
    rate = (bent * inverse).sqrt().at_most(step.pace / step.shortest)
    limit = (_NOISE_STEPS * step.pace / step.fixed(at.T_MAX)).at_least(_NOISE_LIMIT)
    can_return = can_leave_zero(step.model)
    lingering = {i: g1[i] for i in g1 if species[i].signed or can_return[i]}
    absorbed = {i: g1[i] for i in g1 if i not in lingering}
    for noises, most in ((lingering, limit), (absorbed, step.pace / step.shortest)):
        if noises:
            rate = (_NOISE_WEIGHT * change(noises, g0) * inverse).at_most(most).at_least(rate)
    is_kept = (bent * h * h <= _GROSS**2) | (h <= 2 * step.shortest)
    step.keep(own.FASTEST, is_kept.choose(rate.at_least(_MEMORY * fastest), fastest))
    step.keep(own.LONGEST, is_kept.choose(longest, 0.125 * h))
    for i in (i for i, each in enumerate(species) if each.signed):
        step.keep(species_row(i, own.LARGEST), past[i])
    share = is_kept.choose(0.5 * h, 0)
    return Move(
        is_kept.choose(end, t),
        [is_kept.choose(after, before) for after, before in zip(new, y, strict=True)],
        variances=[(g0[i] * g0[i] + later[i]) * share if i in g0 else None for i in range(len(y))],
        flaw=(total([*f0.values(), *g0.values()]) * 0 <= 0).choose(0, at.BLOW_UP),
    )


def _rates(step: Step, y: list[Value], t: Value) -> tuple[dict[int, Value], dict[int, Value]]:
    """The drift of all species, and the noise of those that have any."""
    species = step.model.species
    noises = {i: each.noise for i, each in enumerate(species) if each.noise is not None}
    values = step.values([*(each.rate for each in species), *noises.values()], y, t)

    def living(i: int, value: Value) -> Value:
        if species[i].threshold is None and not species[i].signed:  # with 0/0 it stays absent
            return value.apply("select(({0} != {0}) & ({1} == 0), 0.0, {0})", y[i])
        return step.if_alive(i, value, 0)

    drift = {i: living(i, value) for i, value in enumerate(values[: len(y)])}
    return drift, {i: living(i, value) for i, value in zip(noises, values[len(y) :], strict=True)}


def _blurs(
    step: Step, end: Value, sizes: list[Value], f0: dict[int, Value], g0: dict[int, Value]
) -> list[Value]:
    species, h = step.model.species, end - step.t
    trees = [*(each.rate for each in species), *(species[i].noise or 0.0 for i in g0)]
    blurs = []
    for k, (i, span) in enumerate(zip([*f0, *g0], step.spans(trees, end, False), strict=True)):
        if span:
            size = sizes[i] + abs(f0[i]) * step.pace + (abs(g0[i]) * step.pace if i in g0 else 0)
            if k < len(f0):
                blurs.append(step.if_alive(i, step.blur(span, h, size), 0))
            else:
                share = (span.high - span.low) / (step.pace * size + 1e-300)
                blurs.append(step.if_alive(i, share * share * h / step.pace, 0))
    return blurs
