"""Write a stochastic step: a scheme's move, and then what the lane must keep and tell of it.

The functions that take a `Step` run once, to generate code. Arithmetic on a `Value` adds operations
to that code. `step.read` gives a row as it was before the step, and `step.write` sets it
afterwards. A variable's index `i` counts the species and then the followed terms.
"""

import math
from collections.abc import Callable
from functools import lru_cache

from ...._spec.formulas.trees import Tree
from ...._spec.methods import EXACT, TAU_LEAP, TRAPEZOID
from ...._spec.model.dependence import reactions_with_varying_changes
from ...._spec.model.structure import Model
from ...equations.arithmetic import Value
from ...equations.formulas import Operation, behind
from ...equations.programs import add_programs
from ...equations.switches import with_modes
from ...lanes.layout import KernelLayout
from ...lanes.state import REACTION_LIMIT, STEP_LIMIT
from .. import thresholds
from ..discontinuities.events import Event, EventLayout
from ..discontinuities.time_switches import TimeSwitchLayout
from ..inputs import ModelInputs
from ..interface import Assembly, Request
from . import diffusion, draws, exact, leaping
from .bridges import Bridge, bridges_of
from .hazards import lower_hazards
from .state import ADVANCE
from .state import StochasticLane as Lane
from .state import StochasticVariable as Variable
from .step import Move, Step

SCHEMES: dict[str, Callable[[Step], Move]] = {
    TRAPEZOID: diffusion.advance,
    EXACT: exact.advance,
    TAU_LEAP: leaping.advance,
}
MAX_REACTIONS = 50_000_000  # of one point, unless max_steps is given. They take some seconds
_LEAST_STEP_BUDGET = 10**6  # of a diffusion or a leap
_FASTEST_BUDGETED_RATE = 1000  # a model with faster rates throughout its run is stiff
_MOST_STEP_PER_TIME_SCALE = 0.5  # beyond it an explicit step is close to unstable
_IMPORTS = f"from {thresholds.__name__} import is_out_of_bounds\nfrom {draws.__name__} import *\n"


def assemble(request: Request) -> Assembly:
    """Return a stochastic kernel's layout, with the request's step lengths and step budget.

    The budget is the larger of a fixed number of steps and a number for each unit of time. Where
    reactions fire one at a time, each is a step, and the fixed number is MAX_REACTIONS.
    """
    model, solver = request.model, request.solver
    assert solver.dt
    longest = min(solver.dt, solver.max_step or math.inf)
    # dt is both the longest step, and the step for a model whose fastest time scale is 1.
    step_per_time_scale = min(solver.dt, _MOST_STEP_PER_TIME_SCALE)
    has_observers = request.continues_after_extinction
    shared_layout, inputs = _laid_out(model, request.climate_kind, solver.method, has_observers)
    layout = shared_layout.copy()
    layout.set_rows(
        {
            Lane.dt: longest,
            Lane.step_per_time_scale: step_per_time_scale,
            Lane.is_diffusion: solver.method == TRAPEZOID,
            Lane.status_at_step_limit: REACTION_LIMIT if solver.method == EXACT else STEP_LIMIT,
        }
    )
    least_budget, budget_per_time = MAX_REACTIONS, 2 / longest  # twice, to allow for refusals
    if solver.method != EXACT:
        budget_per_time += _FASTEST_BUDGETED_RATE / step_per_time_scale
        if not reactions_with_varying_changes(model):  # a leap takes those one at a time
            least_budget = _LEAST_STEP_BUDGET
    return Assembly(
        layout, inputs.parameter_rows, inputs.further_climates, least_budget, budget_per_time
    )


# The cache saves doing this for each batch. Its size only bounds the memory that it takes.
@lru_cache(maxsize=64)
def _laid_out(
    original: Model, climate_kind: str, method: str, has_observers: bool
) -> tuple[KernelLayout, ModelInputs]:
    """Lay out a model's rows, and write its programs: the preparation, a step, and attention.

    The result is cached and shared between requests, so a caller must copy the layout to change it.
    """
    layout = KernelLayout(Lane, Variable, len(original.series))
    layout.set_rows({Lane.is_fitted: True, Lane.degree: 1})  # the stepper sets a straight line
    inputs = ModelInputs(original, layout)
    # Switches in time are replaced by their modes. Those in the state stay in the formulas.
    smooth = with_modes(original, replaces_state_switches=False)
    model = smooth.model
    events, switches = EventLayout(model, layout), TimeSwitchLayout(smooth.time_switches, layout)

    step = Step(model, climate_kind, inputs, switches.atoms, layout, events.hazards)
    _finish(step, SCHEMES[method](step), events, has_observers)
    between = Step(model, climate_kind, inputs, switches.atoms, layout, is_between_steps=True)
    _evaluate_between_steps(between, events, switches)
    # These add to `between.formulas.fixed`, so they are made before that is read.
    last_preparation = [
        *inputs.preparation(between.formulas),
        *events.preparation(between.formulas.atom),
    ]
    preparation = step.formulas.fixed + between.formulas.fixed + last_preparation
    programs = [preparation, _program(step), _program(between)]
    add_programs(layout, model, programs, for_all_lanes=[ADVANCE], imports=_IMPORTS)
    return layout, inputs


def _program(step: Step) -> list[Operation]:
    """Return the operations that compute what a step writes to its rows, and then those writes.

    `step.stores` are the writes, and the one argument of each is the value that it writes. Of the
    operations that change during a run, only those on which such a value depends are kept.
    """
    written_values = (write.args[0] for write in step.stores)
    needed = behind(step.formulas.varying, written_values)
    return needed + step.stores


def _evaluate_between_steps(step: Step, events: EventLayout, switches: TimeSwitchLayout) -> None:
    """Write the program that brings the terms, the switches and the events up to date.

    It runs in one lane during attention. It stores each followed term's value, each event's
    condition and new values, and each switch's distance and slope.
    """
    model, atom = step.model, step.formulas.atom
    terms = step.values([each.name for each in model.followed], step.state, step.t)
    for i, value in enumerate(terms, len(model.species)):
        step.write(step.row_of(i, Variable.value), value)
    step.bind([*model.evaluated_trees, *switches.distances, *switches.sizes], step.state, step.t)
    step.stores += events.between_steps(atom)
    step.stores += switches.between_steps(atom, step.slopes_by_time(switches.distances).of)


def _finish(step: Step, move: Move, events: EventLayout, has_observers: bool) -> None:
    """Store a scheme's move, keep the statistics, and say whether the lane needs attention.

    For each variable, `ends` holds its value after the step, and `lasts` its value before any
    single reaction that ends the step. The statistics use the latter, since that is what held
    during the step. A lane needs attention at `attention_time`, when its steps run out or one
    fails, when a variable leaves its bounds, and when an event becomes due.
    """
    model = step.model
    # A diffusion may overshoot 0. The lane then gets attention, and nothing else sees that value.
    state = list(move.state)
    for i, each in enumerate(model.species):
        if move.variances and not each.signed:
            state[i] = state[i].apply("max", 0)
    terms: list[Tree] = [each.name for each in model.followed]
    ends = [*move.state, *step.values(terms, state, move.end)]
    before_reaction = move.state_before_reaction or state
    lasts = [*before_reaction, *step.values(terms, before_reaction, move.end)]
    bridges = bridges_of(step, move)

    steps_left = step.read(Lane.steps_left) - 1
    needs_attention = (move.end >= step.read(Lane.attention_time)) | (steps_left <= 0)
    for i in range(len(model.series)):
        start = step.read(step.row_of(i, Variable.end_value))
        step.write(step.row_of(i, Variable.value), start)
        step.write(step.row_of(i, Variable.end_value), ends[i])
        if i >= len(model.species):
            step.write(step.row_of(i, Variable.value_before_reaction), lasts[i])
        needs_attention |= _leaves_bounds(step, i, start, ends[i], bridges.get(i))
        if has_observers:
            _keep_statistics(step, i, start, lasts[i], bridges.get(i), move.end - step.t)
    conditions = {
        block: event.when
        for event, block in zip(model.events, events.blocks, strict=True)
        if event.when is not None
    }
    are_true = step.values(list(conditions.values()), state, move.end)
    for block, is_true in zip(conditions, are_true, strict=True):
        # Vector code notes a condition that turns false. One that turns true needs attention.
        was_true = step.read(block + Event.was_true)
        step.write(block + Event.was_true, was_true & is_true)
        needs_attention |= is_true & ~was_true
    failure = move.failure
    if step.hazards:
        is_used_up, failure = lower_hazards(step, move, state)
        needs_attention |= is_used_up
    step.write(Lane.failure, failure)
    step.write(Lane.needs_attention, needs_attention | failure)
    step.write(Lane.counter, step.counter.apply("next_counter({0})"))
    step.write(Lane.t, step.t)
    step.write(Lane.step_end, move.end)
    step.write(Lane.steps_left, steps_left)


def _leaves_bounds(step: Step, i: int, start: Value, end: Value, bridge: Bridge | None) -> Value:
    """Return whether a variable ends out of bounds, or has dipped to its threshold on the way.

    Variable i goes from `start` to `end`, along a `bridge`, which is None if it has no
    noise. A dip is drawn at random, and is noted in the row `has_dipped`. The level is minus
    infinity once the variable is extinct, so that it cannot dip again.
    """
    level = step.read(step.row_of(i, Variable.crossing_level))
    exempt = step.read(step.row_of(i, Variable.exempt_value))
    is_out = end.apply("select(is_out_of_bounds({0}, {1}, {2}), 1.0, 0.0)", level, exempt)
    if bridge is None or step.model.series[i].threshold is None:
        return is_out
    # A Brownian bridge from a to b above a threshold touches it with the chance exp(-2 a b / v).
    threshold = step.read_fixed(step.row_of(i, Variable.threshold))
    touches = (
        2 * (start - threshold) * (end - threshold) < bridge.variance * bridge.draw_for_minimum
    )
    has_dipped = touches & (level > -math.inf)
    step.write(step.row_of(i, Variable.has_dipped), has_dipped)
    return is_out | has_dipped


def _keep_statistics(
    step: Step, i: int, start: Value, last: Value, bridge: Bridge | None, length: Value
) -> None:
    """Add a step to a variable's integrals, by the trapezoid rule, and to its extremes.

    Variable i goes from `start` to `last` in a step of this `length`. Its `bridge` is None if
    it has no noise. The integrals are of its deviation from `integral_origin`, and of
    the square of that.
    """

    def read(row: int) -> Value:
        """Return one of variable i's rows, as it was before the step."""
        return step.read(step.row_of(i, row))

    def write(row: int, value: Value) -> None:
        """Store a value in one of variable i's rows, at the end of the step."""
        step.write(step.row_of(i, row), value)

    a, b = start - read(Variable.integral_origin), last - read(Variable.integral_origin)
    write(Variable.integral, read(Variable.integral) + 0.5 * length * (a + b))
    squares = read(Variable.integral_of_square) + 0.5 * length * (a * a + b * b)
    write(Variable.integral_of_square, squares)

    low, high = start.at_most(last), start.at_least(last)
    if bridge is not None:  # draw how far a Brownian bridge goes beyond its two ends
        gap = high - low
        under = (gap * gap + 2 * bridge.variance * bridge.draw_for_minimum).sqrt()
        over = (gap * gap + 2 * bridge.variance * bridge.draw_for_maximum).sqrt()
        low, high = low - 0.5 * (under - gap), high + 0.5 * (over - gap)
    write(Variable.least, low.at_most(read(Variable.least)))
    write(Variable.greatest, high.at_least(read(Variable.greatest)))
