"""Further climates, each with a block of its own, and perhaps running late by its SHIFT."""

import math

from ..compiling.functions import smaller
from ..compiling.jit import doubles, inlined, scalar, shifted
from ..lanes.layout import FORCING, STEPS_LEFT, Job, Pointer
from ..lanes.moments import end_of_moment
from . import rows as at
from .pieces import begin_climate, next_piece


@inlined
def driver_block(job: Job, s: Pointer, index: int) -> Pointer:
    return shifted(s, int(doubles(job.forcings)[index]))


@scalar
def begin_drivers(job: Job, s: Pointer) -> None:
    """One that runs late holds its first value until it starts."""
    for index in range(job.forcing_count):
        w = driver_block(job, s, index)
        begin_climate(job, int(w[at.SPELL_AT]), s, w)
        w[at.OWN_KNOT] = w[at.KNOT]
        if w[at.SHIFT] > 0:
            w[at.SLOPE], w[at.KNOT], w[at.OWN_KNOT] = 0.0, w[at.SHIFT], 0.0


@scalar
def next_driver_knot(job: Job, s: Pointer) -> float:
    knot = math.inf
    for index in range(job.forcing_count):
        knot = smaller(knot, driver_block(job, s, index)[at.KNOT])
    return knot


@inlined
def begin_climates(job: Job, s: Pointer) -> None:
    begin_climate(job, job.spell, s, shifted(s, FORCING))
    begin_drivers(job, s)


@scalar
def pass_knots(job: Job, s: Pointer, t: float) -> None:
    """Bring the climate and each driver past all its knots up to the moment `t`.

    Pieces too short to move the clock each use up a step, so that they cannot go on for ever.
    """
    w, latest = shifted(s, FORCING), end_of_moment(t)
    while latest >= w[at.KNOT] and s[STEPS_LEFT] > 0:
        next_piece(job, job.spell, s, w, max(t, w[at.KNOT]))
        s[STEPS_LEFT] -= latest >= w[at.KNOT]
    for index in range(job.forcing_count):
        w = driver_block(job, s, index)
        while latest >= w[at.KNOT] and s[STEPS_LEFT] > 0:
            # Rounding may leave its own time just short of the knot.
            next_piece(job, int(w[at.SPELL_AT]), s, w, max(t - w[at.SHIFT], w[at.OWN_KNOT]))
            w[at.OWN_KNOT], w[at.KNOT], w[at.ORIGIN] = w[at.KNOT], w[at.KNOT] + w[at.SHIFT], t
            s[STEPS_LEFT] -= latest >= w[at.KNOT]
