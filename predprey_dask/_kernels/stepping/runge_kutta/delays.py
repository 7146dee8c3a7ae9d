"""The step of a model with delays, which reads its delayed densities from the lane's history."""

from ...compiling.jit import call, doubles, inlined, scalar, select, shifted
from ...lanes import interpolant as step
from ...lanes import layout as at
from ...lanes.interpolant import CURVE, FITTED, evaluate, fit, fit_all
from ...lanes.layout import LANES, Job, Pointer, species_block
from ...lanes.moments import end_of_moment
from . import history
from . import rows as own
from .history import HISTORY_STEPS, delay_block

# What `delayed` is asked to do.
BEGIN, KEEP, STEP, RECORD_DISCONTINUITY, RECORD_DELAYED, PASS_DISCONTINUITIES, SCHEDULE = range(7)

_CORRECTIONS = 4  # further attempts at a step that is longer than a delay
# Short steps in the past hold detail, such as a pulse, that one long step could miss when it reads
# them. So it may read only this many. A smooth pulse takes three steps at least, and so cannot fit
# between the first and the last.
_MOST_STEPS_READ = 4
# With d delays, a jump comes again d times as a jump in a rate, and each of those d times as a
# kink. With more delays than this the kinks are too many, and are left to the error control.
_MOST_DELAYS_FOR_KINKS = 8


@scalar
def delayed(job: Job, s: Pointer, what: int) -> int:
    if what == STEP:
        return _step(job, s, job.busy)
    if what == BEGIN:
        history.start_history(job, s)
    elif what == KEEP:
        _keep_step(job, s)
    elif what == RECORD_DISCONTINUITY:
        history.record_discontinuity(job, s)
    elif what == RECORD_DELAYED:
        if s[own.RATE_HAS_JUMPED] and s[own.DELAYS] <= _MOST_DELAYS_FOR_KINKS:
            history.record_discontinuity(job, s)
    elif what == PASS_DISCONTINUITIES:
        # The result says whether the model must be evaluated again. The rate of a term or of a
        # switch holds the slope of a delayed density, which changes at a kink too.
        has_passed, s[own.RATE_HAS_JUMPED] = history.pass_delayed_discontinuities(job, s)
        return int(s[own.RATE_HAS_JUMPED] != 0 or (has_passed and job.species > s[own.STATES]))
    else:
        history.schedule_delayed_discontinuities(job, s)
    return 0


@scalar
def _keep_step(job: Job, s: Pointer) -> None:
    """Record a step that the scalar code accepts. Its last stage is the next step's first."""
    fit(job, s)
    history.record_step(job, s)
    last_stage = int(s[step.LAST_STAGE]) * LANES
    for j in range(int(s[own.DELAYS])):
        d = delay_block(job, s, j)
        d[own.PAST], d[own.PAST_SLOPE] = d[own.PAST + last_stage], d[own.PAST_SLOPE + last_stage]


@scalar
def _step(job: Job, lanes: Pointer, busy: int) -> int:
    """Remember the lanes' last steps, and attempt their next. It gives the lanes that call."""
    accepted = overlapping = 0
    for lane in range(LANES):
        accepted |= int(lanes[own.ACCEPTED + lane] != 0) << lane
    _fit_lanes(job, lanes, busy & accepted)
    for lane in range(LANES):
        if (busy & accepted) >> lane & 1:
            history.record_step(job, shifted(lanes, lane))
    call(job.functions[own.ADVANCE], job, lanes, 0)
    for lane in range(LANES):
        s = shifted(lanes, lane)
        s[own.WAS_SHORTENED], s[own.WAS_IDEAL] = s[own.SHORTENED], s[own.LAST_IDEAL]
        if busy >> lane & 1:
            overlapping |= int(_recall(job, s)) << lane
    calling = call(job.functions[own.ATTEMPT], job, lanes, 0)
    for _ in range(_CORRECTIONS if overlapping else 0):
        _fit_lanes(job, lanes, overlapping)
        for j in range(int(lanes[own.DELAYS])):
            _recall_attempt(job, lanes, delay_block(job, lanes, j))
        # All lanes go again, and one that needs no correction must end as it did.
        for lane in range(LANES):
            s = shifted(lanes, lane)
            s[own.SHORTENED], s[own.LAST_IDEAL] = s[own.WAS_SHORTENED], s[own.WAS_IDEAL]
        calling = call(job.functions[own.ATTEMPT], job, lanes, 0)
    return busy & calling


@scalar
def _fit_lanes(job: Job, lanes: Pointer, wanted: int) -> None:
    if lanes[step.STAGES] == lanes[step.LAST_STAGE] + 1:
        fit_all(job, lanes)
        return
    for lane in range(LANES):
        if wanted >> lane & 1:
            lanes[FITTED + lane] = 0.0
            fit(job, shifted(lanes, lane))


@inlined
def _shorten_to_past_detail(job: Job, s: Pointer, d: Pointer) -> None:
    """Find the past step at which a delay starts to read, and keep it from reading too many."""
    first = history.step_holding(job, s, d, s[at.T] - d[own.LAG], int(d[own.LAG_CURSOR]))
    d[own.LAG_CURSOR] = max(first, 0)
    too_far = first + _MOST_STEPS_READ
    if first >= 0 and too_far < s[own.REMEMBERED]:
        end = max(history.start_of_step(job, s, too_far) + d[own.LAG], end_of_moment(s[at.T]))
        if end < s[at.T] + 0.98 * s[at.H]:  # a step just short of a stop would need a tiny one next
            s[at.END], s[at.H] = end, end - s[at.T]


@inlined
def _recall(job: Job, s: Pointer) -> bool:
    """Look up the delayed densities of each stage, and return whether any falls in the step itself.

    Those are only guessed, and must be corrected.
    """
    for j in range(int(s[own.DELAYS])):
        d = delay_block(job, s, j)
        if d[own.LAG] != 0:
            if s[own.REMEMBERED] - d[own.LAG_CURSOR] >= HISTORY_STEPS:
                s[at.STEPS_LEFT] = 0.0  # the delay spans more steps than are kept
                return False
            _shorten_to_past_detail(job, s, d)
    overlaps, nodes = False, doubles(int(s[step.NODES]))
    for j in range(int(s[own.DELAYS])):
        d = delay_block(job, s, j)
        d[own.READS_OWN_STEP], number = 0.0, int(d[own.LAG_CURSOR])
        if d[own.LAG] == 0:
            continue
        for stage in range(int(s[step.STAGES])):
            t = s[at.T] + nodes[stage] * s[at.H] - d[own.LAG]
            number = history.step_holding(job, s, d, t, number)
            past, slope = history.read_past(job, s, d, t, number)
            d[own.PAST + stage * LANES], d[own.PAST_SLOPE + stage * LANES] = past, slope
            if number == s[own.REMEMBERED]:
                d[own.READS_OWN_STEP], overlaps = 1.0, True
    return overlaps


@scalar
def _recall_attempt(job: Job, lanes: Pointer, block: Pointer) -> None:
    """Read what falls in the step itself from its last attempt, for one delay, in vectors."""
    curves = shifted(species_block(lanes, int(block[own.LAGGED_SPECIES])), CURVE)
    degree = int(lanes[step.DEGREE])
    for stage in range(1, int(lanes[step.STAGES])):
        node = doubles(int(lanes[step.NODES]))[stage]
        if degree == 4:  # as a constant it lets LLVM unroll the curve
            _read(lanes, block, curves, stage, node, 4)
        else:
            _read(lanes, block, curves, stage, node, degree)


@inlined
def _read(
    lanes: Pointer, block: Pointer, curves: Pointer, stage: int, node: float, degree: int
) -> None:
    for lane in range(LANES):
        s, lag = shifted(lanes, lane), block[own.LAG + lane]
        d = shifted(block, stage * LANES + lane)
        t = s[at.T] + node * s[at.H] - lag
        past, slope = evaluate(shifted(curves, lane), LANES, degree, (t - s[at.T]) / s[at.H])
        is_inside = (t > s[at.T]) & (block[own.READS_OWN_STEP + lane] != 0)
        slope = select(is_inside, slope / s[at.H], d[own.PAST_SLOPE])
        d[own.PAST], d[own.PAST_SLOPE] = select(is_inside, past, d[own.PAST]), slope
