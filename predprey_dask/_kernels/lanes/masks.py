"""Sets of lanes. A mask is an integer in which bit k stands for lane k."""

from ..compiling.jit import inlined
from ..compiling.mode import LANES

ALL_LANES = (1 << LANES) - 1


@inlined
def has_lane(mask: int, number: int) -> bool:
    """Return whether the lane with this number is in a mask."""
    return (mask >> number) & 1 == 1


@inlined
def mask_if(condition: bool, number: int) -> int:
    """Return the mask of this one lane if the condition holds, and otherwise the empty mask.

    It has no branch, so that a loop over the lanes can build a mask in vector code.
    """
    return int(condition) << number


@inlined
def without_lowest_lane(mask: int) -> int:
    """Return a mask less its lowest lane. Subtracting 1 clears that bit and no higher one."""
    return mask & (mask - 1)
