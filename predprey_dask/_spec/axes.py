"""An axis of a map: a parameter and the range that it sweeps."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from .._errors import InputError
from .parameters import Parameter, number
from .schema import Schema


class _AxisTable(Schema):
    """An entry of [axes] that is written as a table, and not as a bare range."""

    range: list[Any]
    scale: Literal["linear", "log"] = "linear"


@dataclass(frozen=True)
class Axis:
    """A parameter and its range. With `log`, pixels are evenly spaced in its logarithm."""

    parameter: Parameter
    low: float
    high: float
    log: bool = False

    @property
    def name(self) -> str:
        return self.parameter.name

    def value(self, fraction: Any) -> Any:
        """Return the value at a fraction of the way along the axis, or at an array of fractions."""
        if self.log:
            return self.low * np.exp(fraction * math.log(self.high / self.low))
        return self.low + (self.high - self.low) * fraction

    def sample(self, fraction: np.ndarray) -> np.ndarray:
        """Return the values to solve at these fractions, rounded for a discrete parameter.

        A discrete parameter is one that must be a whole number, or one of a list of choices.
        """
        return self.parameter.snap(self.value(fraction))

    def fraction_at(self, value: float) -> float:
        """Return the fraction of the way along the axis at which a value lies."""
        if self.log:
            return math.log(value / self.low) / math.log(self.high / self.low)
        return (value - self.low) / (self.high - self.low)

    @property
    def relative_span(self) -> float:
        """The axis's length relative to its values, which sets the precision that it needs.

        The smaller it is, the sooner a zoom reaches pixels that floats cannot tell apart. It is
        capped at 1, which any axis reaches whose length is no less than its largest value.
        """
        if self.log:
            return min(1.0, math.log(self.high / self.low))
        return min(1.0, (self.high - self.low) / max(abs(self.low), abs(self.high)))

    def to_table(self) -> dict[str, Any]:
        """Return the axis's entry in an [axes] table."""
        return {"range": [self.low, self.high], "scale": "log" if self.log else "linear"}


def parse_range(name: str, pair: object) -> tuple[float, float]:
    """Return the low and the high end of a parameter's range, from two numbers or a slice."""
    if isinstance(pair, slice):
        pair = (pair.start, pair.stop)
    if not isinstance(pair, list | tuple | np.ndarray) or len(pair) != 2:
        raise InputError(f"the range of {name} must be two numbers, low and high: {pair!r:.60}.")
    low, high = (number(end, f"each end of the range of {name}") for end in pair)
    if not math.isfinite(high - low):
        raise InputError(f"the range of {name}, {low:g} to {high:g}, must have finite ends.")
    if low == high:
        raise InputError(f"the range of {name} is empty: both ends are {low:g}.")
    if low > high:
        raise InputError(f"the range of {name} is reversed. Put {high:g} first, then {low:g}.")
    return low, high


def parse_axes(axes: object, parameters: Mapping[str, Parameter]) -> tuple[Axis, ...]:
    """Return the axes of an [axes] table, whose keys must all be among `parameters`."""
    if not isinstance(axes, Mapping) or not 1 <= len(axes) <= 2:
        raise InputError(
            "a scan needs one axis and a map two, such as T1 = [0, 50] under [axes]. "
            "For more dimensions, use `predprey points` or Scenario.evaluate."
        )
    return tuple(_parse_axis(parameters[name], entry) for name, entry in axes.items())


def _parse_axis(parameter: Parameter, entry: object) -> Axis:
    """Return an axis from its range, or from a table with its range and scale."""
    name, log = parameter.name, False
    if isinstance(entry, Mapping):
        table = _AxisTable.parse(entry, f"axis {name}")
        entry, log = table.range, table.scale == "log"
    low, high = parse_range(name, entry)
    if low < parameter.min or high > parameter.max:
        raise InputError(
            f"the axis {name} runs from {low:g} to {high:g}, but {name} must be {parameter.rule}."
        )
    # A start so near 0 that the ratio of the ends overflows is refused like 0 itself.
    if log and (low <= 0 or math.isinf(high / low)):
        raise InputError(f"the log axis {name} must start above 0, not at {low:g}.")
    return Axis(parameter, low, high, log)
