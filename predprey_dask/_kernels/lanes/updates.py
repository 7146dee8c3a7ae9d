"""Change a row in some lanes only, in vector code.

LLVM turns `row = select(condition, new, row)` into a masked store, which is several times slower
than a choice and a plain store on AMD's processors with AVX2. So 0 is taken from the chosen value.
That changes no bit, but LLVM cannot know it, since the 0 is read from a row.
"""

from ..compiling.jit import inlined
from ..compiling.primitives import select
from .state import Lane


@inlined
def updated(lane: Lane, condition: bool, new: float, old: float) -> float:
    """Return `new` if the condition holds and otherwise `old`, to be stored in the row of `old`."""
    return select(condition, new, old) - lane.zero
