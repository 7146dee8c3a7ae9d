"""A named number with its unit and the values it may take."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._errors import InputError
from .._readers.habits import advice_for_number


@dataclass(frozen=True)
class Parameter:
    """A named number of a problem, with its labels and the values that it may take."""

    name: str
    value: float | None  # None means that it has no value unless the user gives one
    unit: str = ""
    description: str = ""
    min: float = -math.inf
    max: float = math.inf
    positive: bool = False  # if so, 0 itself is not allowed, though an axis may start there
    whole: bool = False
    choices: tuple[float, ...] = ()  # if there are any, no other value is allowed

    @property
    def attrs(self) -> dict[str, str]:
        """The attributes that label this parameter in an xarray dataset."""
        # The CF conventions write "1" for the unit of a pure number.
        return {"long_name": self.description or self.name, "units": self.unit or "1"}

    def allows(self, values: ArrayLike) -> np.ndarray:
        """Return, for each value, whether the parameter may take it."""
        values = np.asarray(values)
        is_allowed = np.isfinite(values)
        # Every point of a sweep is checked, so a bound that excludes nothing is not compared.
        if self.min > -np.inf:
            is_allowed &= values >= self.min
        if self.max < np.inf:
            is_allowed &= values <= self.max
        if self.positive:
            is_allowed &= values > 0
        if self.whole:
            is_allowed &= values == np.floor(values)
        if self.choices:
            is_allowed &= np.isin(values, self.choices)
        return is_allowed

    def snap(self, values: np.ndarray) -> np.ndarray:
        """Return each value as the nearest choice, or rounded down if it must be whole.

        This lets a continuous axis or distribution stand for a discrete parameter.
        """
        if self.choices:
            choices = np.array(self.choices)
            distances = np.abs(values[..., None] - choices)  # the last axis runs over the choices
            return choices[distances.argmin(axis=-1)]
        return np.floor(values) if self.whole else values

    @property
    def rule(self) -> str:
        """The allowed values, in words that complete "it must be ..."."""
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

    def check(self, value: object) -> float:
        """Return the value as a float, or raise an error if it is not allowed."""
        checked = number(value, self.name)
        if not self.allows(checked):
            raise InputError(f"{self.name} = {checked:g} is not allowed: it must be {self.rule}.")
        return checked

    def check_all(self, values: ArrayLike) -> None:
        """Raise an error for the first of the values that is not allowed, if there is one."""
        refused = np.asarray(values)[~self.allows(values)]
        if refused.size:
            self.check(refused[0])  # This raises the error.


def named(given: object, more: Mapping[str, Any], example: str) -> dict[str, Any]:
    """Merge a positional argument, which is a dict, a DataFrame or None, with keyword arguments.

    This lets a public function take values by name in either way. `given` is the positional
    argument, and `more` has the keyword arguments, which win if a name is in both. `example` is a
    correct call, for the error message.
    """
    if given is None:
        return dict(more)
    if not hasattr(given, "items"):
        raise InputError(f"{given!r:.60} has no names. Write it like {example}.")
    return {**dict(given.items()), **more}


def number(value: Any, name: str) -> float:
    """Return a user's value as a float, or raise an error that calls it `name`."""
    if getattr(value, "shape", None) == ():  # a NumPy scalar, or an array with no dimensions
        value = value.item()
    # Python counts True and False as numbers, but they are refused here.
    if isinstance(value, bool) or not isinstance(value, Real):
        advice = advice_for_number(str(value)) if isinstance(value, str | bool) else ""
        raise InputError(f"{name} must be a number, not {value!r:.60}. {advice}".rstrip())
    try:
        return float(value)
    except OverflowError:
        raise InputError(f"{name} is too large for a floating-point number.") from None


def count(value: object, name: str, most: int, least: int = 1) -> int:
    """Return an argument such as a size, which must be a whole number from `least` to `most`."""
    # A parameter with no value of its own lends its check and its message.
    return int(Parameter(name, None, min=least, max=most, whole=True).check(value))
