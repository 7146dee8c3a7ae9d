"""The quantile of the beta distribution, which turns correlated numbers into vital rates.

It is called like a sampler. The work is done one lane at a time by SciPy's compiled `betaincinv`,
which this module makes known to LLVM by name, so that cached code finds it in any process.
"""

import math
from collections.abc import Callable
from typing import cast

from llvmlite import binding
from numba import types
from numba.extending import get_cython_function_address
from scipy.special import cython_special

from ..compiling.jit import scalar
from ..compiling.mode import IS_CHECKED
from ..compiling.primitives import in_lane
from .workspace import Workspace, is_finite_and_not_negative

_SYMBOL = "predprey_betaincinv"


def _compiled_betaincinv() -> Callable[[float, float, float, int], float]:
    """Return SciPy's function of two shapes, a probability, and a flag of Cython's that is unused.

    SciPy exports it for floats and for doubles, under names that depend on its version.
    """
    if IS_CHECKED:
        return lambda a, b, probability, _: cython_special.betaincinv(a, b, probability)
    [name] = [
        name
        for name, capsule in cython_special.__pyx_capi__.items()
        if name.endswith("betaincinv") and '"double (double, double, double' in repr(capsule)
    ]
    binding.add_symbol(_SYMBOL, get_cython_function_address(cython_special.__name__, name))
    signature = types.float64(types.float64, types.float64, types.float64, types.intc)
    function = types.ExternalFunction(_SYMBOL, signature)
    return cast(Callable[[float, float, float, int], float], function)


_betaincinv = _compiled_betaincinv()


@scalar
def qbeta(spaces: Workspace, lane_count: int) -> int:
    """Find the quantile at the probability `first`, for the shapes `second` and `third`.

    As in `rbeta`, one shape may be 0, which puts the whole distribution at 0 or at 1.
    """
    for number in range(lane_count):
        space = in_lane(spaces, number)
        probability, a, b = space.first, space.second, space.third
        are_valid = is_finite_and_not_negative(a) and is_finite_and_not_negative(b) and a + b > 0
        if not (are_valid and 0 <= probability <= 1):
            space.result = math.nan
        elif a == 0 or b == 0:
            space.result = a / (a + b)
        else:
            space.result = _betaincinv(a, b, probability, 0)
    return 0
