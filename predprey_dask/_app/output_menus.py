"""The headings under which the page lists outputs, and the entries of those lists."""

from collections.abc import Mapping

from .._spec.outputs.kinds import PossibleOutputs
from .._spec.problem import Problem
from .._spec.wording import capitalised, family_words
from .._views.layers import COEXISTENCE

_SURVIVAL_NAMES = (COEXISTENCE, "margin", "richness", "survived")


def _heading(name: str, problem: Problem, possible: PossibleOutputs) -> str:
    """Return the heading of an output, or of another variable that a store holds."""
    output = possible.get(name)
    if output is None and (name in ("samples", "failures") or name.endswith("_samples")):
        return "Sampling"
    if name in _SURVIVAL_NAMES or name.startswith("survival_"):
        return "Survival"
    if output and output.species is not None:
        return capitalised(family_words(problem.model.series[output.species]))
    return "Long-term behaviour"


def output_menu(problem: Problem, labels: Mapping[str, str]) -> list[dict[str, str]]:
    """Return an entry with its heading for each label, which is given by its output's name."""
    possible = PossibleOutputs(problem.model)
    return [
        {"name": name, "words": words, "group": _heading(name, problem, possible)}
        for name, words in labels.items()
    ]
