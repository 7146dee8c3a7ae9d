"""A safety margin: the first value, along a parameter's range, that leads to extinction.

Here the scan is the walk along that range, and a step is one of its equal parts.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from ..._errors import InputError, unknown
from ..axes import Axis, parse_axes
from ..parameters import Parameter, count, number
from ..schema import Schema
from .kinds import Output

# The range is scanned in steps. More steps find narrower ranges of extinction, and take more runs.
_DEFAULT_STEPS = 64
_MAX_STEPS = 2**16


class _MarginTable(Schema):
    """The one entry of [margin]. Its range gives first the value at which the scan starts."""

    range: list[Any]
    scale: Literal["linear", "log"] = "linear"
    steps: int = _DEFAULT_STEPS


@dataclass(frozen=True)
class Margin:
    """The range of the parameter that is scanned, the direction, and the number of steps."""

    axis: Axis
    falls: bool  # whether the scan starts from the axis's high end
    steps: int

    @property
    def name(self) -> str:
        return self.axis.name

    @property
    def ends(self) -> list[float]:
        """The values at which the scan starts and ends."""
        if self.falls:
            return [self.axis.high, self.axis.low]
        return [self.axis.low, self.axis.high]

    def value(self, fractions: np.ndarray) -> np.ndarray:
        """Return the parameter's values at these fractions of the way through the scan."""
        if self.falls:
            fractions = 1 - fractions
        # Rounding can put a value just outside the range.
        return np.clip(self.axis.sample(fractions), self.axis.low, self.axis.high)

    @property
    def output(self) -> Output:
        """The margin as an output.

        Its description gives the step, which is the narrowest range of extinction that the scan is
        sure to find.
        """
        axis = self.axis
        if axis.log:
            ratio = (axis.high / axis.low) ** (1 / self.steps)
            step = f"{100 * (ratio - 1):.3g} %"
        else:
            step = f"{(axis.high - axis.low) / self.steps:.3g}"
        start, end = self.ends
        description = f"First {self.name} that kills, from {start:g} to {end:g} in steps of {step}"
        # The species is None, since a margin is about the whole run.
        return Output("margin", "margin", None, axis.parameter.unit, description)

    def to_table(self) -> dict[str, Any]:
        """Return the [margin] table that gives this margin again."""
        return {self.name: self.axis.to_table() | {"range": self.ends, "steps": self.steps}}


def load_margin(table: object, parameters: Mapping[str, Parameter]) -> Margin:
    """Return the margin of a [margin] table. Its range may have the high end first."""
    if not isinstance(table, Mapping) or len(table) != 1:
        raise InputError("[margin] takes one parameter and its range, such as e = [0, 1].")
    [(name, entry)] = table.items()
    # Any parameter can be scanned, except these three settings of a run.
    choices = [each for each in parameters if each not in ("seed", "t_max", "burn_in")]
    if name not in choices:
        raise unknown("parameter in [margin]:", name, choices)
    if not isinstance(entry, Mapping):
        entry = {"range": entry}
    given = _MarginTable.parse(entry, "[margin]")
    ends = [number(end, f"each end of the range of {name}") for end in given.range]
    [axis] = parse_axes({name: {"range": sorted(ends), "scale": given.scale}}, parameters)
    # Unlike the ends of a map's axis, those of a margin are solved, and so must be allowed.
    values_at_ends = axis.sample(np.array([0.0, 1.0])).clip(axis.low, axis.high)
    axis.parameter.check_all(values_at_ends)
    steps = count(given.steps, "steps of [margin]", _MAX_STEPS)
    return Margin(axis, falls=ends[0] > ends[1], steps=steps)
