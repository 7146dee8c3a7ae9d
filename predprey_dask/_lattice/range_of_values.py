"""Outputs that are too large or too small for the 32-bit floats of a store, and their notices."""

from collections import Counter
from collections.abc import Mapping

import numpy as np

from .._spec.spec import Spec

_LARGEST = float(np.finfo(np.float32).max)
_SMALLEST = float(np.finfo(np.float32).tiny)
# The key of a count is one of these prefixes and an output's name.
_OVERFLOW = "overflow:"
_UNDERFLOW = "underflow:"


def count_out_of_range(outputs: Mapping[str, np.ndarray]) -> dict[str, int]:
    """Count the samples of each output that a store cannot hold."""
    counts = {}
    for name, values in outputs.items():
        if name != "survived":
            sizes = np.abs(values)
            counts[_OVERFLOW + name] = np.count_nonzero((sizes > _LARGEST) & (sizes < np.inf))
            counts[_UNDERFLOW + name] = np.count_nonzero((sizes < _SMALLEST) & (sizes > 0))
    return {key: int(number) for key, number in counts.items() if number}


def without_harmless_underflow(counts: Counter[str], tile: np.ndarray) -> Counter[str]:
    """Return the counts, less the underflow of each output that has ordinary values in the tile.

    Beside those, 0 is the right picture of a species that has all but vanished.
    """
    kept = Counter(counts)
    for name in tile.dtype.names or ():
        if _UNDERFLOW + name in kept and (np.abs(tile[name]) >= _SMALLEST).any():
            del kept[_UNDERFLOW + name]
    return kept


def range_notices(spec: Spec, counts: Mapping[str, int]) -> list[str]:
    """Return a notice for each output that was asked for and has overflowed or underflowed."""
    notices = {}  # Outputs that were asked for under one name get one notice of each kind.
    for output in spec.problem.outputs:
        for kind in (_OVERFLOW, _UNDERFLOW):
            if point_count := counts.get(kind + output.name):
                notices[kind, output.asked] = _notice(kind, output.asked, point_count)
    return list(notices.values())


def _notice(kind: str, name: str, point_count: int) -> str:
    points = f"{point_count:,} point(s)"
    advice = "Use other units, or ask for the outputs of a term that is its logarithm."
    if kind == _OVERFLOW:
        return (
            f"{name} is larger than {_LARGEST:.2g}, the most that a store holds, at {points}. "
            "Pixels with so large a mean hold inf, and the means that info gives leave them out. "
            f"{advice}"
        )
    return (
        f"{name} is smaller than {_SMALLEST:.2g}, the least that a store holds, at {points}. "
        f"Whole tiles hold 0 or nearly 0 there. {advice}"
    )
