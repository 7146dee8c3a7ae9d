"""Gather a lane's outputs as it runs: extremes, moments, yearly jumps, peaks and the trace."""

import math

from . import layout as at
from .curves import density, end_rate, fit, root
from .jit import doubles, inlined, scalar, shifted
from .layout import LANES, PEAKS_KEPT, Job, Pointer, species_block
from .weather import climate_at

MAX_PEAKS_IN_CYCLE = 5


@scalar
def begin_measures(job: Job, s: Pointer) -> None:
    """The lane is at burn_in."""
    s[at.MEASURING], s[at.TROUGH] = 1.0, math.inf
    for i in range(job.species):
        x = species_block(s, i)
        x[at.LOW] = x[at.HIGH] = x[at.BASE] = x[at.Y]
        x[at.SUM] = x[at.SQUARES] = x[at.JUMP_SQUARES] = x[at.TICK_SQUARES] = 0.0
        if job.extrema or i == job.cycler:
            x[at.WATCH] = math.inf


@scalar
def note_density(x: Pointer, value: float) -> None:
    x[at.LOW], x[at.HIGH] = min(x[at.LOW], value), max(x[at.HIGH], value)


@scalar
def note_tick(s: Pointer, x: Pointer, value: float) -> None:
    if s[at.TICKS] > 0:
        x[at.JUMP_SQUARES] += (value - x[at.LAST_TICK]) ** 2
    x[at.TICK_SQUARES] += value * value
    x[at.LAST_TICK] = value


@inlined
def _slot(s: Pointer, back: int) -> int:
    return (int(s[at.PEAKS]) - 1 - back) % PEAKS_KEPT * LANES


@scalar
def note_turn(s: Pointer, t: float, value: float, is_peak: bool) -> None:
    """The species whose cycle is timed has turned."""
    if not is_peak:
        s[at.TROUGH] = value
        return
    s[at.PEAKS] += 1
    slot = _slot(s, 0)
    s[at.PEAK_TIME + slot], s[at.PEAK_VALUE + slot] = t, value
    s[at.PEAK_SWING + slot] = value - s[at.TROUGH]


@scalar
def swings(s: Pointer, peaks: int) -> float:
    """The largest rise among the last peaks; 0 if it is too small to tell from solver noise."""
    swing = 0.0
    for back in range(peaks):
        swing = max(swing, s[at.PEAK_SWING + _slot(s, back)])
    return swing if swing > max(1e-4, 300 * s[at.RTOL]) * s[at.PEAK_VALUE + _slot(s, 0)] else 0.0


@scalar
def cycle_length(s: Pointer, tolerance: float, settled: bool) -> float:
    """The time in which the peaks repeat, or NaN.

    They repeat if they match within `tolerance` of the swing. Unless the cycle must be `settled`,
    they also do if they close in geometrically and under 1 % of the swing is left to go. A dying
    oscillation fails that, however slow, as half its swing is left to go.
    """
    last = s[at.PEAK_VALUE + _slot(s, 0)]
    for peaks in range(1, min(MAX_PEAKS_IN_CYCLE + 1, int(s[at.PEAKS]))):
        swing, before = swings(s, peaks), s[at.PEAK_VALUE + _slot(s, peaks)]
        change = last - before
        repeats = abs(change) < tolerance * swing
        if not (repeats or settled) and s[at.PEAKS] > 2 * peaks:
            ratio = change / (before - s[at.PEAK_VALUE + _slot(s, 2 * peaks)])
            repeats = abs(ratio) < 0.999 and abs(change) < 0.01 * swing * (1 - abs(ratio))
        if repeats:
            return s[at.PEAK_TIME + _slot(s, 0)] - s[at.PEAK_TIME + _slot(s, peaks)]
        if settled and before > last:  # phase 0 is the cycle's highest peak
            break
    return math.nan


@inlined
def next_reading(job: Job, s: Pointer) -> float:
    """The next time at which the trace or the yearly ticks need the densities."""
    t = s[at.BURN_IN] + s[at.TICKS] if job.ticks and s[at.MEASURING] else math.inf
    if s[at.TRACED] < job.time_count:
        t = min(t, doubles(job.times)[int(s[at.TRACED])])
    return t


@scalar
def measure_step(job: Job, s: Pointer) -> float:
    """Read what is wanted from an accepted step. Gives the share of it at a peak, or -1."""
    t, h = s[at.T], s[at.H]
    while next_reading(job, s) <= s[at.END]:
        fit(job, s)
        when = next_reading(job, s)
        share = (when - t) / h
        if job.ticks and s[at.MEASURING] and when == s[at.BURN_IN] + s[at.TICKS]:
            for i in range(job.species):
                note_tick(s, species_block(s, i), density(job, species_block(s, i), share))
            s[at.TICKS] += 1
        else:
            row = shifted(doubles(job.trace), int(s[at.TRACED]) * (job.species + 1))
            for i in range(job.species):
                row[i] = max(0.0, density(job, species_block(s, i), share))
            row[job.species] = climate_at(s, when)
            s[at.TRACED] += 1
    peak = -1.0
    for i in range(job.species):
        x = species_block(s, i)
        rising = x[at.RATE] > 0
        if x[at.WATCH] == math.inf and rising != (end_rate(job, x) > 0):
            fit(job, s)
            share = root(job, x, 1, 0.0, 1.0)
            value = max(0.0, density(job, x, share))
            note_density(x, value)
            if i == job.cycler:
                note_turn(s, t + share * h, value, rising)
                peak = share if rising else -1.0
    return peak


@scalar
def end_measures(job: Job, s: Pointer) -> None:
    """The lane is at t_max."""
    span, ticks = s[at.T_MAX] - s[at.BURN_IN], s[at.TICKS]
    for i in range(job.species):
        x = species_block(s, i)
        note_density(x, x[at.Y])
        shift = x[at.SUM] / span
        x[at.MEAN] = max(0.0, x[at.BASE] + shift)
        x[at.CV] = math.sqrt(max(0.0, x[at.SQUARES] / span - shift * shift)) / x[at.MEAN]
        x[at.PHI] = (x[at.JUMP_SQUARES] / (ticks - 1)) / (x[at.TICK_SQUARES] / ticks)
    if s[at.PEAKS] > 1:
        period = cycle_length(s, max(3e-5, 300 * s[at.RTOL]), False)
        if s[at.T_MAX] - s[at.PEAK_TIME + _slot(s, 0)] < 1.5 * period:
            s[at.PERIOD] = period
