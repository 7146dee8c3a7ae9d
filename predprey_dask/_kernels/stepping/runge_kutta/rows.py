"""The rows of a Runge-Kutta lane."""

from ...lanes.interpolant import MAX_STAGES, stepper_rows
from ...lanes.layout import Rows

FUNCTIONS = (
    "probe",
    "prepare",
    "advance",
    "attempt",
    "pass_knots",
    "delayed",
    "jumps",
    "tabulated",
)
PROBE_AT, PREPARE, ADVANCE, ATTEMPT, PASS_KNOTS, DELAYED, JUMPS, TABULATED = range(len(FUNCTIONS))
# Why `jumps` is called: a step has ended with nothing new, at a knot where the climate only bends,
# or where the state or the climate has jumped; a point starts; or it has used up its steps.
NO_JUMP, KNOT, JUMP, STARTING, OUT_OF_STEPS = range(5)

_lane, _species = stepper_rows()
# The step becomes the lane's state later, and only if ACCEPTED.
[ACCEPTED] = _lane.take(1)
# The next step's length, its bounds, the time that it may not pass, and when to be served.
WANTED, AT_LEAST, AT_MOST, STOP, ALARM = _lane.take(5)
[LAST_IDEAL] = _lane.take(1)  # the length that the last free step would best have had
# What ends a step besides the climate, and when an observer must next see one.
LIMIT, DUE = _lane.take(2)
DOOM, DOOMED = _lane.take(2)  # when a species will fall to its floor, and which
[SHORTENED] = _lane.take(1)  # whether the guard on pulses refused the last step
FIRST_STEP, LONGEST, MAX_STEP, TAKES_SHORT_CUTS = _lane.take(4)
DELAYS, HISTORY, REMEMBERED = _lane.take(3)  # how many, the past steps' address, and their count
DISCONTINUITIES, RATE_HAS_JUMPED = _lane.take(2)  # how many are recorded; at a delayed one
WAS_SHORTENED, WAS_IDEAL = _lane.take(2)  # before the attempts at a step that spans a delay
# The next discontinuity that is not due to a delay; the switch at which a step has ended.
NEXT_UNDELAYED, CROSSED, STATES = _lane.take(3)
[FIRED_BEFORE] = _lane.take(1)  # how many events had fired before the present moment
SWITCHED, LAST_SWITCH, IN_A_ROW, FIRED_IN_A_ROW = _lane.take(4)
# For a large model: its tables' addresses, and the sums of squared errors.
TABLES = PREPARING, AT_STAGE, AT_END, AT_REST, GUARDING = _lane.take(5)
ERROR, ROUGH = _lane.take(2)

# A lane is served below FLOOR and above RISEN. Below NEAR a step may dip under FLOOR.
FLOOR, NEAR, RISEN, CAN_LEAVE, FALLING = _species.take(5)
STEP_SUM, STEP_SQUARES = _species.take(2)
# Bounds on what the stages can have missed of the rate, and on the terms that cancel in it.
UNSEEN, CANCELLED, RESULT = _species.take(3)
# KIND is 0 for a species, TERM, or a switch's Bound. VALUE is the exact one.
KIND, VALUE, SIZE, DISTANCE, MODE, AT_EQUALITY = _species.take(6)
CROSSING, LAST_DISTANCE, MUST_FLIP = _species.take(3)  # see state_switches
TERM = 1.0

_delay = Rows()
LAG, LAGGED_SPECIES, LAG_CURSOR, PAST_NOW, SLOPE_NOW = _delay.take(5)
PASSED, READS_OWN_STEP = _delay.take(2)  # how many discontinuities have come again; see _recall
PAST, PAST_SLOPE = _delay.run(MAX_STAGES), _delay.run(MAX_STAGES)  # at each stage
DELAY_SIZE = _delay.size
