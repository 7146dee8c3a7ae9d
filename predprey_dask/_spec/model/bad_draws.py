"""Name the calls in a model file that can end a run with the status bad_draw."""

import re
from collections.abc import Collection, Iterator, Mapping
from typing import Any

from ..._errors import printable
from .structure import Model

_REQUIREMENTS = {
    "rnorm": "sd of at least 0",
    "rlnorm": "sdlog of at least 0",
    "runif": "min of at most max",
    "rbeta": "shapes of at least 0, and not both 0",
    "rgamma": "shape and scale of at least 0",
    "rpois": "a mean of at least 0",
    "rbinom": "a whole size of at least 0, and prob from 0 to 1",
    "rnbinom_mu": "size and mu of at least 0",
    "qbeta": "p from 0 to 1, and shapes of at least 0",
    "rchoice": "weights of at least 0, and not all 0",
    "rmultinom": "a whole size, and probabilities of at least 0 with a sum of at most 1",
    "rmvnorm": "a correlation that all pairs can share",
}
_CALL = re.compile(rf"(?<!\w)({'|'.join(_REQUIREMENTS)}) ?\(")
_NAME = re.compile(r"(?<![\w.])[^\W\d]")
# These keep the message readable.
_MAX_CALLS_LISTED = 6
_MAX_CALL_LENGTH = 80


def bad_draw_lines(model: Model, statuses: Collection[str]) -> list[str]:
    """Return a sentence on the calls that can be at fault, if bad_draw is among the statuses.

    Calls whose arguments are plain numbers come last, since those seldom are at fault.
    """
    if "bad_draw" not in statuses:
        return []
    varying: list[str] = []
    constant: list[str] = []
    for place, formula in _formulas(model):
        for match in _CALL.finditer(formula):
            function, arguments = match[1], _arguments(formula[match.end() :])
            call = f"{function}({arguments})"
            if len(call) > _MAX_CALL_LENGTH:
                call = call[:_MAX_CALL_LENGTH] + "..."
            calls = varying if _NAME.search(arguments) else constant
            calls.append(f"{call} in {place}, which needs {_REQUIREMENTS[function]}")
    listed = list(dict.fromkeys(varying + constant))
    if len(listed) > _MAX_CALLS_LISTED:
        listed[_MAX_CALLS_LISTED:] = [f"and {len(listed) - _MAX_CALLS_LISTED:,} more"]
    return [printable(f"The calls that can cause bad_draw: {'; '.join(listed)}.")]


def _formulas(model: Model) -> Iterator[tuple[str, str]]:
    """Yield the words for each place that may hold a draw, and its formula as it was written."""
    entries = []
    for heading in ("define", "next", "initial"):
        for name, entry in model.table.get(heading, {}).items():
            entries.append((f"{name} of [{heading}]", entry))
    for number, event in enumerate(model.table.get("events", ()), 1):
        for name, entry in _entry_of(event, "set").items():
            entries.append((f"{name} of event {number}", entry))
    for place, entry in entries:
        formula = _entry_of(entry, "value") if isinstance(entry, Mapping) else entry
        if isinstance(formula, str):
            yield place, " ".join(formula.split())


def _entry_of(table: Mapping[str, Any], key: str) -> Any:
    """Return the entry of a key that may be written in any letter case."""
    return next(value for name, value in table.items() if name.lower() == key)


def _arguments(text: str) -> str:
    """Return the text up to the bracket that closes a call, given all that follows its opening."""
    depth = 1
    for column, character in enumerate(text):
        depth += {"(": 1, ")": -1}.get(character, 0)
        if depth == 0:
            return text[:column]
    return text
