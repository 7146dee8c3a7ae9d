"""Outputs that are too large or too small for the 32-bit floats of a store, and their notices."""

from collections import Counter
from collections.abc import Mapping

import numpy as np

from .._spec.spec import Spec

_LARGEST = float(np.finfo(np.float32).max)
_SMALLEST = float(np.finfo(np.float32).tiny)
_OVERFLOW, _UNDERFLOW = "overflow:", "underflow:"  # a count's key is one of these and an output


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
    """Drop the count of tiny values for each output that has ordinary ones in the same tile.

    Beside those, 0 is the right picture of a species that has all but vanished.
    """
    kept = Counter(counts)
    for name in tile.dtype.names or ():
        if _UNDERFLOW + name in kept and (np.abs(tile[name]) >= _SMALLEST).any():
            del kept[_UNDERFLOW + name]
    return kept


def range_notices(spec: Spec, counts: Mapping[str, int]) -> list[str]:
    advice = "Use other units, or ask for the outputs of a term that is its logarithm."
    faults = {
        _OVERFLOW: f"is larger than {_LARGEST:.2g}, the most that a store holds, at {{}}. Pixels "
        "with so large a mean hold inf, and the means that info gives leave them out.",
        _UNDERFLOW: f"is smaller than {_SMALLEST:.2g}, the least that a store holds, at {{}}. "
        "Whole tiles hold 0 or nearly 0 there.",
    }
    lines = {}
    for output in spec.problem.outputs:
        for kind, fault in faults.items():
            if number := counts.get(kind + output.name):
                where = f"{number:,} point(s)"
                lines[kind, output.asked] = f"{output.asked} {fault.format(where)} {advice}"
    return list(lines.values())
