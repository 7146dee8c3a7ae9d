"""Integrate the fastest rate of decay over a run, which tells how many steps a pair would need.

That rate is the most negative eigenvalue of the Jacobian. It is estimated from the diagonal, which
has the rate at which each species alone would return to its balance. `stiff_points` trusts a large
integral, so each choice here errs towards a small one.
"""

from ....compiling.functions import larger, smaller
from ....compiling.jit import inlined
from ....compiling.primitives import in_lane, select
from ....compiling.vectors import lanes_are_independent
from ..state import RungeKuttaLane, variable_at


@inlined
def add_to_decay_integrals(lanes: RungeKuttaLane) -> None:
    """In all lanes, bring `decay_integral` up to the lane's time, with the last attempt's rates.

    A species that is at 0, or has never moved, has no error that a long step could amplify, and so
    does not count. The eigenvalues add up to the diagonal's sum, which is small if a fast decay is
    only apparent, and is offset by the growth of another species.
    """
    for number in range(lanes.lanes_to_step):
        rows = in_lane(lanes, number).rosenbrock
        rows.fastest_decay = rows.total_decay = 0.0
    for i in range(lanes.species_count):
        for number in range(lanes.lanes_to_step):
            lane = in_lane(lanes, number)
            rows, species = lane.rosenbrock, variable_at(lane, i)
            has_moved = (species.value != 0) & (species.value != species.initial_value)
            rows.fastest_decay = larger(rows.fastest_decay, select(has_moved, species.decay, 0.0))
            rows.total_decay += species.decay
            lanes_are_independent()
    for number in range(lanes.lanes_to_step):
        lane = in_lane(lanes, number)
        rows = lane.rosenbrock
        # No time has passed after a rejected step, nor at the start of a point.
        elapsed, decay = lane.t - rows.decay_time, smaller(rows.fastest_decay, rows.total_decay)
        lane.decay_integral += select((elapsed > 0) & (decay > 0), elapsed * decay, 0.0)
        rows.decay_time = lane.t
