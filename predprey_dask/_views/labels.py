"""Axis labels, the offsets that keep deep ones readable, and the colours that all views share."""

import math
import string
import unicodedata
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

SPECIES = ("#009e73", "#d55e00", "#0072b2", "#cc79a7", "#e69f00", "#56b4e9")  # Okabe and Ito
INK = "#22303c"  # of lines that belong to no species
GOOD, BAD = "#3b7dd8", "#c0392b"  # of good years, and of bad years and extinction
FAILED, UNDEFINED = "#ff2fa0", "#e3d5b8"  # of pixels that have no value
# A range this small beside its values is shown as offsets, or its ticks would need many digits.
_NARROW_RANGE = 1e-3
_SUBSCRIPTS = str.maketrans("0123456789aeoxhklmnpst", "₀₁₂₃₄₅₆₇₈₉ₐₑₒₓₕₖₗₘₙₚₛₜ")
_SUPERSCRIPTS = str.maketrans(
    "-0123456789", "\u207b\u2070\xb9\xb2\xb3\u2074\u2075\u2076\u2077\u2078\u2079"
)


def species_colour(index: int) -> str:
    return SPECIES[index % len(SPECIES)]


def greek_letter(word: str) -> str:
    """Return the Greek letter that a lower-case word such as "alpha" spells, or else the word."""
    with suppress(KeyError):
        if word.islower():
            return unicodedata.lookup(f"GREEK SMALL LETTER {word.replace('lambda', 'lamda')}")
    return word


def symbol(name: str) -> str:
    """Return a name such as "mu_a" as a Greek letter with a subscript, if Unicode has both.

    Any other name is returned as it is.
    """
    rest = name.lstrip(string.ascii_lowercase)
    stem = name.removesuffix(rest)
    subscript = rest.removeprefix("_")
    letter = greek_letter(stem)
    if letter != stem and all(ord(character) in _SUBSCRIPTS for character in subscript):
        return letter + subscript.translate(_SUBSCRIPTS)
    return name


def label(attrs: Mapping[str, Any], name: str = "") -> str:
    """Return a label such as "Good spell, T1 (yr)" from the attributes long_name and units.

    The symbol of `name` is left out if the description has that name in it already.
    """
    description, unit = attrs.get("long_name", name), attrs.get("units", "1")
    if description == name:
        text = symbol(name)
    else:
        text = description[:1].upper() + description[1:]
        if name and name.lower() not in description.lower().split():
            text += f", {symbol(name)}"
    return text if unit == "1" else f"{text} ({unit})"


@dataclass(frozen=True)
class Ruler:
    """An axis' label, and the function (value - origin) / unit that places values on it."""

    label: str
    origin: float = 0.0
    unit: float = 1.0

    @property
    def is_offset(self) -> bool:
        return self.origin != 0 or self.unit != 1

    def __call__(self, values: ArrayLike) -> np.ndarray:
        return (np.asarray(values) - self.origin) / self.unit


def ruler(name: str, attrs: Mapping[str, Any], low: float, high: float) -> Ruler:
    """Return how to show a range: as it is, or if it is narrow, as offsets from a round origin."""
    is_narrow = 0 < high - low < _NARROW_RANGE * max(abs(low), abs(high))
    if not is_narrow:
        return Ruler(label(attrs, name))
    exponent = math.floor(math.log10(high - low))
    unit = 10.0**exponent
    decimals = max(0, -exponent)
    origin = f"{math.floor(low / unit) * unit:.{decimals}f}"
    power_of_ten = "10" + str(exponent).translate(_SUPERSCRIPTS)
    unit_text = f"{power_of_ten} {attrs.get('units', '1')}".removesuffix(" 1")
    shift = f"+ {origin[1:]}" if origin.startswith("-") else f"\N{MINUS SIGN} {origin}"
    return Ruler(f"{name} {shift}  ({unit_text})", float(origin), unit)
