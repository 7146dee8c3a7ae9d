"""Write a stochastic step: a scheme's move, and then what the lane must keep and tell of it."""

import math
from functools import lru_cache
from typing import Any

from ...._spec.chance import OWN_SEED
from ...._spec.dependence import reactions_with_varying_changes
from ...._spec.methods import EXACT, TAU_LEAP, TRAPEZOID
from ...._spec.model import Model
from ...._spec.trees import Tree
from ...compiling.cache import KERNELS
from ...equations import programs
from ...equations.arithmetic import Value, total
from ...equations.derivatives import Derivatives
from ...equations.formulas import Operation, behind
from ...equations.switches import with_modes
from ...lanes import interpolant
from ...lanes import layout as at
from ...lanes.layout import Rows
from .. import falls
from ..discontinuities import events
from ..discontinuities.time_switches import TimeSwitchRows
from ..inputs import Inputs, species_row
from ..request import Assembly, Request
from . import diffusion, exact, leaping
from . import rows as own
from .step import Move, Step

SCHEMES = {TRAPEZOID: diffusion, EXACT: exact, TAU_LEAP: leaping}
MAX_REACTIONS = 50_000_000  # of one point, unless max_steps is given
_MOST_PACE = 0.5  # beyond which an explicit step is near to unstable
_FASTEST = 1000  # the rate that the budget of steps allows for
_IMPORTS = f"""from {KERNELS}.stepping.falls import is_out
from {KERNELS}.stepping.stochastic.draws import *
"""


def assemble(request: Request) -> Assembly:
    solver, is_exact = request.solver, request.solver.method == EXACT
    assert solver.dt
    longest = min(solver.dt, solver.max_step or math.inf)
    pace = min(solver.dt, _MOST_PACE)
    functions, size, inputs, settings = _written(
        request.model, request.climate, solver.method, request.goes_on
    )
    settings = settings | {
        own.AT_MOST: longest,
        own.PACE: pace,
        own.IS_SMOOTH: solver.method == TRAPEZOID,
        own.OUT_OF_STEPS: at.REACTION_LIMIT if is_exact else at.STEP_LIMIT,
    }
    steps = (MAX_REACTIONS, 2 / longest) if is_exact else (10**6, _FASTEST / pace + 2 / longest)
    if reactions_with_varying_changes(request.model):  # a leap takes those one by one too
        steps = MAX_REACTIONS, steps[1]
    parameters = inputs.parameters | {OWN_SEED: own.SEED}
    series = len(request.model.series)
    return Assembly(functions, size, parameters, settings, steps, series, inputs.forcings)


@lru_cache(maxsize=64)
def _written(
    model: Model, climate: str, method: str, measures: bool
) -> tuple[list[tuple[str, str]], int, Inputs, dict[int, Any]]:
    rows = Rows(species_row(len(model.series), 0))
    inputs, smooth = Inputs(model, rows), with_modes(model, replaces_state_switches=False)
    model = smooth.model
    laid, switches = events.EventRows(model, rows), TimeSwitchRows(smooth.time_switches, rows)
    step = Step(model, climate, inputs, switches.atoms, rows)
    rest = Step(model, climate, inputs, switches.atoms, rows, at_rest=True)
    _finish(step, SCHEMES[method].advance(step), laid, measures)

    terms, atom = [each.name for each in model.followed], rest.formulas.atom
    for i, value in enumerate(rest.values(terms, rest.state, rest.t), len(model.species)):
        rest.keep(species_row(i, at.Y), value)
    rest.bind([*model.moving, *switches.distances, *switches.sizes], rest.state, rest.t)
    rest.stores += laid.between_steps(atom)
    rest.stores += switches.between_steps(atom, rest.slopes_by_time(switches.distances).of)
    last = [*inputs.preparation(rest.formulas), *laid.preparation(atom)]
    listed = {
        "prepare": step.formulas.fixed + rest.formulas.fixed + last,
        "advance": _program(step),
        "rest": _program(rest),
    }
    functions, tables = programs.compiled(model, listed, own.TABLES, "advance", rows, _IMPORTS)
    fitted = {interpolant.FITTED: 1, interpolant.DEGREE: 1, own.STATES: len(model.species)}
    settings = inputs.settings | laid.settings | switches.settings | tables | fitted
    return functions, rows.size, inputs, settings


def _program(step: Step) -> list[Operation]:
    """Every load comes before the first store."""
    return behind(step.formulas.varying, (each.args[0] for each in step.stores)) + step.stores


def _finish(step: Step, move: Move, laid: events.EventRows, measures: bool) -> None:
    model, h, left = step.model, move.end - step.t, step.row(at.STEPS_LEFT) - 1
    terms: list[Tree] = [each.name for each in model.followed]
    starts = [*step.state, *(step.row(species_row(i, at.Y_END)) for i in _places(model))]
    # A diffusion may overshoot 0. The lane is then served, and nothing else may see that value.
    state = [
        y.apply("max", 0) if move.variances and not each.signed else y
        for y, each in zip(move.state, model.species, strict=True)
    ]
    ends = [*move.state, *step.values(terms, state, move.end)]
    held = move.held or state
    lasts = [*held, *step.values(terms, held, move.end)]
    variances = [*(move.variances or [None] * len(move.state)), *_term_variances(step, move)]

    calling = (move.end >= step.row(own.ALARM)) | (left <= 0)
    for i, (each, start, end) in enumerate(zip(model.series, starts, ends, strict=True)):
        step.keep(species_row(i, at.Y), start)
        step.keep(species_row(i, at.Y_END), end)
        if i >= len(model.species):
            step.keep(species_row(i, own.VALUE_BEFORE_REACTION), lasts[i])
        floor, spared = (step.row(species_row(i, row)) for row in (falls.FLOOR, falls.SPARED))
        calling |= end.apply("select(is_out({0}, {1}, {2}), 1.0, 0.0)", floor, spared)
        if (variance := variances[i]) is not None and each.threshold is not None:
            # The chance that a Brownian bridge from start to end touches the threshold.
            limit, luck = step.fixed(species_row(i, at.THRESHOLD)), _luck(step, i, 0)
            dips = (2 * (start - limit) * (end - limit) < variance * luck) & (floor > -math.inf)
            step.keep(species_row(i, own.HAS_DIPPED), dips)
            calling |= dips
        if measures:
            _measure(step, i, start, lasts[i], variance, h)
    for event, block in zip(model.events, laid.blocks, strict=True):
        if event.when is not None:
            [is_true] = step.values([event.when], state, move.end)
            was_true = step.row(block + events.WAS_TRUE)
            step.keep(block + events.WAS_TRUE, was_true & is_true)
            calling |= is_true & ~was_true
    step.keep(own.FLAW, move.flaw)
    step.keep(own.CALLING, calling | move.flaw)
    step.keep(own.COUNTER, step.counter.apply("next_counter({0})"))
    for row, value in {at.T: step.t, at.END: move.end, at.STEPS_LEFT: left}.items():
        step.keep(row, value)


def _places(model: Model) -> range:
    return range(len(model.species), len(model.series))


def _luck(step: Step, series: int, side: int) -> Value:
    return step.exponential(diffusion.DRAWS * series + 2 + side)


def _term_variances(step: Step, move: Move) -> list[Value | None]:
    """Each term's noise over the step, from its slope by each species."""
    model, trees = step.model, [each.name for each in step.model.followed]
    parts: list[list[Value]] = [[] for _ in trees]
    step.bind(trees, step.state, step.t)
    for name, variance in zip(model.species_names, move.variances or (), strict=False):
        if variance is not None and trees:
            slopes = Derivatives({name: 1.0}, model.terms, trees)
            step.formulas.define(slopes.terms)
            for tree, listed in zip(trees, parts, strict=True):
                if (slope := slopes.of(tree)) is not None:
                    value = Value(step.formulas, step.formulas.atom(slope)).apply("finite")
                    listed.append(value * value * variance)
    return [total(listed) if listed else None for listed in parts]


def _measure(
    step: Step, i: int, start: Value, last: Value, variance: Value | None, h: Value
) -> None:
    """Integrals by the trapezoid, and extremes by a draw of the bridge's."""
    rows = at.BASE, at.SUM, at.SQUARES, at.LEAST, at.MOST
    base, summed, squares, least, most = (step.row(species_row(i, row)) for row in rows)
    a, b = start - base, last - base
    low, high = start.at_most(last), start.at_least(last)
    if variance is not None:
        gap = high - low
        under, over = ((gap * gap + 2 * variance * _luck(step, i, side)).sqrt() for side in (0, 1))
        low, high = low - 0.5 * (under - gap), high + 0.5 * (over - gap)
    new = summed + 0.5 * h * (a + b), squares + 0.5 * h * (a * a + b * b)
    for row, value in zip(rows[1:], (*new, low.at_most(least), high.at_least(most)), strict=True):
        step.keep(species_row(i, row), value)
