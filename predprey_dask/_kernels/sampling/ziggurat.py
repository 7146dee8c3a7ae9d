"""Standard normal numbers by the ziggurat method of Marsaglia and Tsang (2000).

The area under exp(-x^2 / 2), for x over 0, is covered by layers of equal area. A point is drawn in
one of them, and 99 % of the time it lies under the layer above, and so under the curve. That takes
one hash and no function. In scalar code it is quicker than Box and Muller's in vector code.
"""

import math

import numpy as np

from ..compiling.jit import inlined, scalar
from ..compiling.primitives import scalar_exp, scalar_log
from ..forcing.random_numbers import INCREMENT, as_uniform, random_bits, scrambled

_LAYERS = 256
# Where the tail begins. It is the value for which the top layer ends exactly at the curve's peak.
_TAIL_START = 3.6541528853610088


def _layer_widths() -> np.ndarray:
    """Return the width of each layer from the bottom up, and then 0.

    The bottom layer holds the tail too, so its width is that of a rectangle with their joint area.
    """
    height = math.exp(-0.5 * _TAIL_START**2)
    area = _TAIL_START * height + math.sqrt(math.pi / 2) * math.erfc(_TAIL_START / math.sqrt(2))
    widths = [area / height, _TAIL_START]
    while len(widths) < _LAYERS:
        height += area / widths[-1]
        widths.append(math.sqrt(-2 * math.log(height)))
    return np.array([*widths, 0.0])


_WIDTHS = _layer_widths()
_HEIGHTS = np.exp(-0.5 * _WIDTHS**2)  # of the curve at each width


@inlined
def _point(bits: np.uint64) -> tuple[np.uint64, float]:
    """Return a layer, from the lowest bits, and a signed place in it, from the highest."""
    layer = bits & np.uint64(_LAYERS - 1)
    return layer, (2 * as_uniform(bits) - 1) * _WIDTHS[layer]


@inlined
def standard_normal(key: float, index: int) -> float:
    """Return a key's normal number with this index."""
    bits = random_bits(key, index)
    layer, x = _point(bits)
    if abs(x) < _WIDTHS[layer + np.uint64(1)]:
        return x
    return _normal_from_edge(bits)


@inlined
def _next_bits(bits: np.uint64) -> np.uint64:
    return scrambled(bits + np.uint64(INCREMENT))


@scalar
def _normal_from_edge(bits: np.uint64) -> float:
    """Go on from a point that may lie above the curve. Further bits are hashes of those before."""
    while True:
        layer, x = _point(bits)
        above = layer + np.uint64(1)
        if abs(x) < _WIDTHS[above]:
            return x
        bits = _next_bits(bits)
        if layer == 0:
            return math.copysign(_in_tail(bits), x)
        height = _HEIGHTS[layer] + as_uniform(bits) * (_HEIGHTS[above] - _HEIGHTS[layer])
        if height < scalar_exp(-0.5 * x * x):
            return x
        bits = _next_bits(bits)


@scalar
def _in_tail(bits: np.uint64) -> float:
    """Return a normal number beyond _TAIL_START, by rejection from an exponential one."""
    while True:
        excess = -scalar_log(as_uniform(bits)) / _TAIL_START
        bits = _next_bits(bits)
        if -2 * scalar_log(as_uniform(bits)) > excess * excess:
            return _TAIL_START + excess
        bits = _next_bits(bits)
