"""How a reader is told of a number, a unit, a species, a parameter or an output, with no code.

A user's description is preferred to a name. These words go into sentences. `_views/labels.py`
makes the labels of axes from them.
"""

import math
import re
import string
import unicodedata
from collections.abc import Sequence
from contextlib import suppress

from .model.structure import Species
from .outputs.kinds import Output
from .problem import Problem

_SUBSCRIPTS = str.maketrans("0123456789aeoxhklmnpst", "₀₁₂₃₄₅₆₇₈₉ₐₑₒₓₕₖₗₘₙₚₛₜ")
_SUPERSCRIPTS = str.maketrans(
    "-0123456789", "\u207b\u2070\xb9\xb2\xb3\u2074\u2075\u2076\u2077\u2078\u2079"
)
# Numbers between these sizes are written out. Others would need more than a few zeros.
_SMALLEST_WRITTEN_OUT, _LARGEST_WRITTEN_OUT = 1e-3, 1e7
# This is a small Greek letter or the micro sign, or else letters that run on into a capital.
_SYMBOLIC_START = re.compile(r"[\u03b1-\u03c9\xb5]|[a-z]+[A-Z]")
_MOST_LISTED = 4  # things in a sentence; any more are counted


def power_of_ten(exponent: int) -> str:
    """Return a power of ten with its exponent as a superscript."""
    return "10" + str(exponent).translate(_SUPERSCRIPTS)


def number_text(value: float, digits: int = 4) -> str:
    """Return a number with so many significant digits, such as "18.98", "25,000" or "10⁻⁶"."""
    if math.isnan(value):
        return "undefined"
    if math.isinf(value):
        return "infinite"
    if value == 0:
        return "0"
    if not _SMALLEST_WRITTEN_OUT <= abs(value) < _LARGEST_WRITTEN_OUT:
        mantissa, exponent = f"{value:.{digits - 1}e}".split("e")
        power = power_of_ten(int(exponent))
        return power if float(mantissa) == 1 else f"{float(mantissa):.{digits}g} \xd7 {power}"
    text = f"{value:.{digits}g}"
    return f"{value:,.0f}" if "e" in text else text


def unit_text(unit: str) -> str:
    """Return a unit with its powers as superscripts. That of a pure number is empty."""
    if unit == "1":
        return ""
    return re.sub(r"\^(-?\d+)(?![\d.])", lambda power: power[1].translate(_SUPERSCRIPTS), unit)


def amount_text(value: float, unit: str, digits: int = 4) -> str:
    """Return a number with its unit, such as "18.98 yr"."""
    if not math.isfinite(value):
        return number_text(value)
    return f"{number_text(value, digits)} {unit_text(unit)}".rstrip()


def listed(things: Sequence[str], conjunction: str = "and", most: int = _MOST_LISTED) -> str:
    """Return "a, b and c". Of more than `most`, the first are named and the others are counted."""
    if len(things) > most:
        named = things[: most - 1]
        things = [*named, f"{len(things) - len(named):,} others"]
    if len(things) < 2:
        return "".join(things)
    return f"{', '.join(things[:-1])} {conjunction} {things[-1]}"


def capitalised(text: str) -> str:
    """Return a text with a capital first letter, unless it begins with a symbol.

    Such are x, pH and any word that starts with a Greek letter, whose capital is another symbol.
    """
    first_word = text.partition(" ")[0]
    if is_symbol(first_word) and first_word != "a":
        return text
    if _SYMBOLIC_START.match(first_word):
        return text
    return text[:1].upper() + text[1:]


def greek_letter(word: str) -> str:
    """Return the Greek letter that a lower-case word such as "alpha" spells, or else the word."""
    with suppress(KeyError):
        if word.islower():
            return unicodedata.lookup(f"GREEK SMALL LETTER {word.replace('lambda', 'lamda')}")
    return word


def symbol(name: str) -> str:
    """Return a name as it would be printed: "mu_a" as a Greek letter with a subscript, say.

    Where Unicode lacks the subscript, and in a name of whole words, spaces replace the underscores.
    """
    rest = name.lstrip(string.ascii_letters)
    stem = name.removesuffix(rest)
    letter, subscript = greek_letter(stem), rest.removeprefix("_")
    is_subscript = letter != stem or (len(stem) == 1 and rest.startswith("_"))
    if is_subscript and all(ord(character) in _SUBSCRIPTS for character in subscript):
        return letter + subscript.translate(_SUBSCRIPTS)
    return (letter + rest).replace("_", " ").strip()


def is_symbol(text: str) -> bool:
    """Return whether a text is one letter, with at most some digits or a subscript after it."""
    subscripts = _SUBSCRIPTS.values()
    is_suffix = all(each.isdigit() or ord(each) in subscripts for each in text[1:])
    return text[:1].isalpha() and is_suffix


def series_words(series: Species) -> str:
    """Return the words for a species or a term, such as "weasels", or "prey 3" for a member."""
    return series.description or symbol(series.name)


def family_words(series: Species) -> str:
    """Return the words for a species or a term, or for the whole family if it is a member."""
    family = series.family or series.name
    indices = series.name.removeprefix(family).replace("_", " ")
    return series.description.removesuffix(indices) or symbol(family)


def unit_repeats(unit: str, words: str) -> bool:
    """Return whether a unit only repeats what is counted, as "fly" does for "flies"."""
    unit = unit.lower()
    return words.lower() in (unit, f"{unit}s", f"{unit}es", f"{unit.removesuffix('y')}ies")


def series_unit(series: Species) -> str:
    """Return the unit to show beside the words for a species. It is empty if it repeats them."""
    return "" if unit_repeats(series.unit, family_words(series)) else series.unit


def parameter_words(problem: Problem, name: str) -> str:
    """Return the words for a parameter: its description, or else its symbol."""
    return problem.parameters[name].description or symbol(name)


def output_words(problem: Problem, output: Output) -> str:
    """Return the words for an output, such as "Mean of weasels"."""
    if output.species is not None:
        return output.traits.description.format(series_words(problem.model.series[output.species]))
    if output.kind == "survived":
        return "Survival to the end of the run"
    if output.kind == "margin" and problem.margin:
        return f"{parameter_words(problem, problem.margin.name)} that first kills"
    return output.description


def output_unit(problem: Problem, output: Output) -> str:
    """Return the unit to show beside the words for an output."""
    if output.species is not None and output.traits.unit == "{species}":
        return series_unit(problem.model.series[output.species])
    return output.unit
