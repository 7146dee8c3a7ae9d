"""A typical size for each species, read from the equations by dimensional analysis.

Terms that are added or compared have the same unit, and the argument of a function such as exp has
none. Asking that they also have the same size gives linear equations for the logarithms of the
scales, which are solved by least squares. In N (1 - N/K) that makes K the scale of N. The scales
change with the units just as the species do, and need no good initial values.
"""

import numpy as np

from ..._spec.formulas.operator_fields import Units
from ..._spec.formulas.operators import OPERATORS
from ..._spec.formulas.trees import COMPARISONS
from .program import Program, Step

# What the terms leave open is settled by giving all species one time scale, and what is still open
# by the initial values. Each weight is small enough to leave the earlier demands nearly untouched.
_TIME_WEIGHT = 1e-2
_INITIAL_WEIGHT = 1e-4

# The logarithm of a size: its coefficients for the log scale of each species and of time, and then
# a constant. None stands for a value of 0, which has no size.
LogSize = np.ndarray | None


def species_scales(rates: Program, initial: np.ndarray) -> np.ndarray:
    """The inputs of `rates` must be the species alone."""
    count = len(initial)
    *species, time, constant = np.eye(count + 2)
    sizes: dict[int, LogSize] = dict(enumerate(species))
    for slot, value in rates.constants.items():
        has_size = value.ndim == 0 and np.isfinite(value) and value != 0
        sizes[slot] = np.log(np.abs(value)) * constant if has_size else None

    demands = [0 * constant]  # each is a log size that should be 0
    for step in rates.steps:
        sizes[step.slot] = _log_size(step, [sizes[arg] for arg in step.args], rates, demands)
    for own, slot, start in zip(species, rates.results, initial, strict=True):
        if (rate := sizes[slot]) is not None:
            demands.append(_TIME_WEIGHT * (rate + time - own))
        if np.isfinite(start) and start != 0:
            demands.append(_INITIAL_WEIGHT * (own - np.log(abs(start)) * constant))

    matrix = np.array(demands)
    solution = np.linalg.lstsq(matrix[:, :-1], -matrix[:, -1], rcond=_INITIAL_WEIGHT**2)[0]
    return np.exp(solution[:count])


def _log_size(
    step: Step, args: list[LogSize], rates: Program, demands: list[np.ndarray]
) -> LogSize:
    """The log size of a step's result. What the step demands is added to `demands`."""
    first, last, unitless = args[0], args[-1], np.zeros_like(demands[0])
    units = OPERATORS[step.op].units
    if step.op == "interp":  # Its argument has the size of the curve's x, and its result of the y.
        size_of_x, size_of_y = np.abs(rates.constants[step.args[1]]).mean(axis=1)
        constant = np.eye(len(unitless))[-1]
        if first is not None:
            demands.append(first - np.log(size_of_x) * constant)
        return np.log(size_of_y) * constant if size_of_y else None
    if units is Units.SAME and len(args) == 1:
        return first
    if units is Units.SAME:
        sized = [arg for arg in args[-2:] if arg is not None]
        if len(sized) == 2:
            demands.append(sized[0] - sized[1])
        if step.op in COMPARISONS:
            return unitless
        return np.mean(sized, axis=0) if sized else None
    if step.op in ("*", "/"):
        if first is None or last is None:
            return None
        return first + last if step.op == "*" else first - last
    if step.op == "sqrt":
        return None if first is None else first / 2
    if step.op == "**" and step.args[1] in rates.constants:
        exponent = rates.constants[step.args[1]]
        return first * exponent if first is not None and np.isfinite(exponent) else None
    if units is not Units.ANY:
        demands.extend(arg for arg in args if arg is not None)
    return unitless
