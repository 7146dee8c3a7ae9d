"""Refuse the names in a model file that are written as they would be in R, deSolve or odin."""

import re
from collections.abc import Mapping

from ..._errors import InputError
from ..schema import advice_for_dotted_name
from .tables import ModelFile

# These are ways to write the left side of a species' equation. The group is the species.
_LEFT_SIDES = (
    r"d(\w+)",
    r"d_(\w+)",
    r"d_?(\w+?) ?[/_.]? ?dt",
    r"(?:deriv|update)\((\w+)(?:\[.*\])?\)",
    r"(\w+)'",
    r"(\w+?)_?(?:dot|next|new)",
    r"(\w+) ?[\[(]t ?\+ ?1[\])]",
)
_MAX_KEY_LENGTH = 100  # A longer key is refused later, whatever it is.


def refuse_misnamed_entries(file: ModelFile, where: str) -> None:
    """Refuse a name with a dot, an equation called dN, and an initial value called N0."""
    for heading in ("parameters", "initial", "define", "equations", "next"):
        may_be_table = heading in ("parameters", "initial")
        for name, entry in getattr(file, heading).items():
            if not (isinstance(entry, Mapping) and entry):
                continue
            if may_be_table and "value" in (str(key).lower() for key in entry):
                continue
            other = "give it the key 'value'" if may_be_table else "give it a formula in quotes"
            raise InputError(
                f"{where}: {name!r:.50} in [{heading}] has no value. "
                f"{advice_for_dotted_name(name, entry)} Otherwise {other}."
            )
    heading = "equations" if file.equations else "next"
    equations = dict.fromkeys(_without_indices(key) for key in getattr(file, heading))
    initials = {_without_indices(key) for key in file.initial}
    for family in equations:
        if family in initials:
            continue
        if f"{family}0" in initials - equations.keys():
            raise InputError(
                f"{where}: a key in [initial] is the species' own name. Write {family} in place "
                f"of {family}0."
            )
        for pattern in _LEFT_SIDES:
            match = re.fullmatch(pattern, family[:_MAX_KEY_LENGTH])
            if match and match[1] in initials - equations.keys():
                raise InputError(
                    f"{where}: a key in [{heading}] is the species' own name. Write {match[1]} in "
                    f"place of {family:.50}."
                )


def _without_indices(key: str) -> str:
    """Return N for N[i], and any other key as it is. N[t + 1] has no index."""
    return re.sub(r"\s*\[[\w\s,]*\]$", "", key.strip())
