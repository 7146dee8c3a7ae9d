"""The scalar half of a stochastic kernel, which is the same for every model and scheme."""

import math

import numpy as np

from ...compiling.functions import smaller
from ...compiling.jit import call, doubles, from_bits, inlined, scalar
from ...equations.programs import ONE_LANE
from ...forcing.chance import STEPPER_STREAM, key_of
from ...forcing.drivers import begin_climates
from ...forcing.rows import KNOT
from ...lanes import layout as at
from ...lanes.interpolant import CURVE
from ...lanes.layout import LANES, RUNNING, Job, Pointer, species_block
from ...observing import calls
from ..discontinuities.schedule import StepperHooks, discontinuity_handler
from ..falls import FLOOR, has_fallen, start_species
from . import rows as own
from .draws import drawn, exponential
from .generate import assemble

__all__ = ["assemble", "begin", "serve", "step"]

_STRIDE = 1024  # steps before the driver may look for a cancellation
_FIRST_STEP = 2.0**-16  # of dt or a shorter t_max: a diffusion's, until its rates are known
# The rates may be new after a discontinuity, so a diffusion goes on with this share of its usual
# step. A switch in time or a timed event can change them far more than a knot of the climate does,
# and unlike an event that noise sets off, it does not come again at once.
_AFTER_A_JUMP, _AFTER_A_SCHEDULED_JUMP = 1 / 8, 1 / 256
_FIRST_HAZARD_DRAW = 1e6  # the index of a random number that no step draws


@scalar
def begin(job: Job, s: Pointer) -> None:
    call(job.functions[own.PREPARE], job, s, int(s[own.PREPARING]) + ONE_LANE)
    begin_climates(job, s)
    s[own.COUNTER] = from_bits(np.int64(key_of(s[own.SEED], STEPPER_STREAM)))
    s[own.LONGEST] = s[own.AT_MOST]
    if s[own.IS_SMOOTH]:
        s[own.LONGEST] = _FIRST_STEP * smaller(s[own.AT_MOST], s[at.T_MAX])
    s[own.FASTEST], s[own.LAST_CROSSING] = 0.0, -math.inf
    s[own.HAZARD_LEFT] = exponential(drawn(s[own.COUNTER], _FIRST_HAZARD_DRAW))
    for i in range(job.species):
        x = species_block(s, i)
        start_species(x)
        x[own.HAS_DIPPED] = x[own.LARGEST] = 0.0
    _handle_discontinuity(job, s, True)
    calls.tell(job, s, calls.BEGIN)
    _plan(job, s)


@inlined
def step(job: Job, busy: int) -> int:
    lanes, calling = doubles(job.lanes), 0
    for _ in range(_STRIDE):
        call(job.functions[own.ADVANCE], job, lanes, int(lanes[own.ADVANCING]))
        for lane in range(LANES):
            calling |= int(lanes[own.CALLING + lane] != 0) << lane
        if calling & busy:
            break
    return calling


@scalar
def serve(job: Job, s: Pointer) -> None:
    if s[own.FLAW]:
        s[at.STATUS] = s[own.FLAW]
        return
    s[at.H] = s[at.END] - s[at.T]
    fell = s[at.END] - s[at.H] * s[own.EARLY]
    if job.go_on and s[at.H] > 0:
        _show(job, s, fell)
    for i in range(job.species):
        x = species_block(s, i)
        x[at.BEFORE], x[at.Y] = x[at.Y], x[at.Y_END]
        ends_below = x[at.THRESHOLD] > -math.inf and x[at.Y] <= x[FLOOR]
        if x[own.HAS_DIPPED] or (s[own.IS_SMOOTH] and ends_below):
            above, beyond = x[at.BEFORE] - x[FLOOR], abs(x[at.Y] - x[FLOOR])
            fell = smaller(s[at.T] + s[at.H] * above / (above + beyond), fell)
            x[at.Y] = smaller(x[at.Y], x[FLOOR])
    s[at.T], states = s[at.END], int(s[own.STATES])
    has_fallen(job, s, 0, states, fell)
    has_fallen(job, s, states, job.species, fell)
    if s[at.STATUS] != RUNNING:
        return
    fired, is_scheduled = s[at.FIRED], s[at.T] >= s[at.NEXT_DISCONTINUITY]
    _handle_discontinuity(job, s, False)
    if s[at.STATUS] != RUNNING:
        return
    if s[at.T] >= s[at.T_MAX]:
        s[at.STATUS] = at.OK
        calls.tell(job, s, calls.END)
    elif s[at.STEPS_LEFT] <= 0:
        s[at.STATUS] = s[own.OUT_OF_STEPS]
    else:
        if s[own.IS_SMOOTH] and s[at.T] > 0 and (s[at.T] >= s[own.STOP] or s[at.FIRED] > fired):
            share = _AFTER_A_SCHEDULED_JUMP if is_scheduled else _AFTER_A_JUMP
            s[own.LONGEST] = share * smaller(s[own.PACE] / s[own.FASTEST], s[own.AT_MOST])
        _plan(job, s)


@scalar
def _show(job: Job, s: Pointer, jump: float) -> None:
    """Observers see a straight line, or else whole counts that change at `jump`."""
    end, s[at.END] = s[at.END], jump
    for i in range(job.species):
        x = species_block(s, i)
        x[CURVE], x[CURVE + LANES] = x[at.Y], (x[at.Y_END] - x[at.Y]) * s[own.IS_SMOOTH]
        if i >= s[own.STATES] and jump == end:  # a term may change with time between reactions
            x[CURVE + LANES] = x[own.VALUE_BEFORE_REACTION] - x[at.Y]
    calls.tell(job, s, calls.STEP)
    s[at.END] = end
    if jump < end:
        for i in range(job.species):
            species_block(s, i)[CURVE] = species_block(s, i)[at.Y_END]
        calls.tell(job, s, calls.STEP)


@scalar
def _evaluate(job: Job, s: Pointer) -> None:
    """Note the species that have fallen, and bring terms, switches and events up to date."""
    states = int(s[own.STATES])
    has_fallen(job, s, 0, states, s[at.T])
    if job.species > states or s[at.EVENTS] or s[at.TIME_SWITCHES]:
        call(job.functions[own.REST], job, s, int(s[own.RESTING]) + ONE_LANE)


@inlined
def _has_no_state_switches(job: Job, s: Pointer) -> bool:
    """A stochastic step evaluates switches in the state as they stand, so it keeps no modes."""
    return False


@inlined
def _assign(job: Job, s: Pointer, x: Pointer, value: float) -> None:
    x[at.Y] = value


@scalar
def _check_term_thresholds(job: Job, s: Pointer) -> None:
    if job.species > s[own.STATES]:
        has_fallen(job, s, int(s[own.STATES]), job.species, s[at.T])


_handle_discontinuity = discontinuity_handler(
    StepperHooks(
        evaluate=_evaluate,
        update_state_switches=_has_no_state_switches,
        pass_state_switches=_has_no_state_switches,
        assign=_assign,
        check_term_thresholds=_check_term_thresholds,
        shortest_gap=0.0,  # by chance, a condition may turn true again at once
    )
)


@scalar
def _plan(job: Job, s: Pointer) -> None:
    """Say how far the lane may go, and when it must be served again."""
    if s[at.STATUS] != RUNNING:
        return
    t = s[at.T]
    if job.go_on and not s[at.MEASURING] and t >= s[at.BURN_IN]:
        calls.open_measures(job, s)
    # Steps end at burn_in whatever is measured, so that a seed's path is the same for all outputs.
    stop = smaller(s[at.BURN_IN] if t < s[at.BURN_IN] else math.inf, s[at.T_MAX])
    s[own.STOP] = smaller(smaller(s[at.FORCING + KNOT], s[at.NEXT_DISCONTINUITY]), stop)
    s[own.ALARM], s[at.END] = smaller(s[own.STOP], calls.next_due(job, s)), t
    for i in range(job.species):
        x = species_block(s, i)
        x[at.Y_END] = x[at.Y]
