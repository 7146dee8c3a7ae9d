"""When two times count as one moment.

Times that are equal on paper often differ in floating point: 3 * 0.1 is not 0.3. If the solver
told them apart, the order of two events would depend on the unit of time.
"""

from ..compiling.jit import inlined
from .state import Lane

# Relative to the time. It is about 45 roundings, and a scheduled time takes only a few to compute.
# It is also a tenth of the narrowest pulse that the manual promises to resolve.
MOMENT_TOLERANCE = 1e-14


@inlined
def end_of_moment(t: float) -> float:
    """Return the latest time that is still the same moment as `t`."""
    return t * (1 + MOMENT_TOLERANCE)


@inlined
def is_final_moment(lane: Lane, t: float) -> bool:
    """Return whether `t` is the moment at which the run ends, or later."""
    return end_of_moment(t) >= lane.t_max
