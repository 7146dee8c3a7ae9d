"""The rows of a lane that moves by chance. Between steps its state is Y_END, at END."""

from ...lanes.interpolant import stepper_rows
from ..falls import species_rows

PREPARE, ADVANCE, REST = range(3)  # the generated functions

_lane, _species = stepper_rows()[0], species_rows()
TABLES = PREPARING, ADVANCING, RESTING = _lane.take(3)  # a large model's
SEED, COUNTER = _lane.take(2)  # the second holds the bits of the generator's state
STOP, ALARM, CALLING, FLAW = _lane.take(4)  # FLAW is a status, or 0
# The longest step of all and of the next, and the most of a rate's time that a step may take.
AT_MOST, LONGEST, PACE, FASTEST = _lane.take(4)
STATES, IS_SMOOTH, OUT_OF_STEPS = _lane.take(3)  # the last is a status
[EARLY] = _lane.take(1)  # by what share of a step its changes are taken to come before its end
[HAZARD_LEFT] = _lane.take(1)  # the integral of their rates until the next critical reaction
[LAST_CROSSING] = _lane.take(1)  # when the drift last carried the state across a switch
[VALUE_BEFORE_REACTION] = _species.take(1)  # of a term, at the end of the step
HAS_DIPPED, LARGEST = _species.take(2)  # below its threshold within the step; in size, so far
