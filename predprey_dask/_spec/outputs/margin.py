"""A safety margin: the parameter to push, and from where to where."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from ..._errors import InputError, unknown
from ..axes import Axis, parse_axes
from ..parameters import Parameter, count, number
from ..schema import Schema
from .kinds import Output

_STEPS, _MOST_STEPS = 64, 2**16


class _Table(Schema):
    range: list[Any]
    scale: Literal["linear", "log"] = "linear"
    steps: int = _STEPS


@dataclass(frozen=True)
class Margin:
    axis: Axis
    falls: bool  # whether it goes from the axis's high end
    steps: int

    @property
    def name(self) -> str:
        return self.axis.name

    @property
    def ends(self) -> list[float]:
        return [self.axis.low, self.axis.high][:: -1 if self.falls else 1]

    def value(self, shares: np.ndarray) -> np.ndarray:
        axis = self.axis
        return np.clip(axis.sample(1 - shares if self.falls else shares), axis.low, axis.high)

    @property
    def output(self) -> Output:
        """Its description states the narrowest fatal window that the scan is sure to find."""
        axis = self.axis
        step = f"{(axis.high - axis.low) / self.steps:.3g}"
        if axis.log:
            step = f"{100 * ((axis.high / axis.low) ** (1 / self.steps) - 1):.3g} %"
        about = "First {} that kills, from {:g} to {:g} in steps of {}"
        words = about.format(self.name, *self.ends, step)
        return Output("margin", "margin", None, axis.parameter.unit, words)

    def to_table(self) -> dict[str, Any]:
        return {self.name: self.axis.to_table() | {"range": self.ends, "steps": self.steps}}


def load_margin(table: Any, parameters: Mapping[str, Parameter]) -> Margin:
    if not isinstance(table, Mapping) or len(table) != 1:
        raise InputError("[margin] takes one parameter and its range, such as e = [0, 1].")
    [(name, entry)] = table.items()
    free = [each for each in parameters if each not in ("seed", "t_max", "burn_in")]
    if name not in free:
        raise unknown("parameter in [margin]:", name, free)
    given = _Table.parse(entry if isinstance(entry, Mapping) else {"range": entry}, "[margin]")
    ends = [number(end, f"each end of the range of {name}") for end in given.range]
    [axis] = parse_axes({name: {"range": sorted(ends), "scale": given.scale}}, parameters)
    axis.parameter.check_all(axis.sample(np.array([0.0, 1.0])).clip(axis.low, axis.high))
    return Margin(axis, ends[0] > ends[1], count(given.steps, "steps of [margin]", _MOST_STEPS))
