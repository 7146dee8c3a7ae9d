"""A named number with its unit and the values it may take."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from .._errors import InputError


@dataclass(frozen=True)
class Parameter:
    name: str
    value: float | None  # None: unset unless the user gives it
    unit: str = ""
    description: str = ""
    min: float = -math.inf
    max: float = math.inf
    positive: bool = False  # 0 itself is out, though an axis may start there
    whole: bool = False
    choices: tuple[float, ...] = ()

    @property
    def attrs(self) -> dict[str, str]:
        return {"long_name": self.description or self.name, "units": self.unit or "1"}

    def allows(self, values: Any) -> np.ndarray:
        values = np.asarray(values)
        good = np.isfinite(values) & (values >= self.min) & (values <= self.max)
        if self.positive:
            good &= values > 0
        if self.whole:
            good &= values == np.floor(values)
        if self.choices:
            good &= np.isin(values, self.choices)
        return good

    def snap(self, values: np.ndarray) -> np.ndarray:
        """The values that a continuous axis stands for, where this parameter is discrete."""
        if self.choices:
            choices = np.array(self.choices)
            return choices[np.abs(values[..., None] - choices).argmin(axis=-1)]
        return np.floor(values) if self.whole else values

    @property
    def rule(self) -> str:
        if self.choices:
            return " or ".join(f"{choice:g}" for choice in self.choices)
        limits = []
        if self.positive:
            limits.append("above 0")
        elif self.min > -math.inf:
            limits.append(f"at least {self.min:.16g}")
        if self.max < math.inf:
            limits.append(f"at most {self.max:.16g}")
        kind = "a whole number" if self.whole else "a finite number"
        return f"{kind}, {' and '.join(limits)}" if limits else kind

    def check(self, value: Any) -> float:
        checked = number(value, self.name)
        if not self.allows(checked):
            raise InputError(f"{self.name} = {checked:g} is not allowed: it must be {self.rule}.")
        return checked

    def check_all(self, values: Any) -> None:
        for bad in np.asarray(values)[~self.allows(values)][:1]:
            self.check(bad)


def named(given: Any, more: Mapping[str, Any], example: str) -> dict[str, Any]:
    """A dict or a DataFrame that was passed in first place, joined with keywords."""
    if given is not None and not hasattr(given, "items"):
        raise InputError(f"{given!r:.60} has no names. Write it like {example}.")
    return {**dict(() if given is None else given.items()), **more}


def number(value: Any, name: str) -> float:
    if getattr(value, "shape", None) == ():
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, Real):
        raise InputError(f"{name} must be a number, not {value!r:.60}.")
    try:
        return float(value)
    except OverflowError:
        raise InputError(f"{name} is too large for a floating-point number.") from None


def count(value: Any, name: str, most: int, least: int = 1) -> int:
    """A whole-number argument such as a size or a number of samples."""
    return int(Parameter(name, None, min=least, max=most, whole=True).check(value))
