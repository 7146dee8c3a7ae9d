"""Labels with no code, the offsets that keep deep axes readable, and the colours of all views.

The words for sentences are in `_spec/wording.py`, those for thresholds in
`_spec/extinction_words.py`, and the caption of one run in `_analysis/outcomes.py`.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._lattice.pixels import Variable
from .._spec.extinction_words import extinction_definition
from .._spec.model.structure import Species
from .._spec.outputs.kinds import Output, PossibleOutputs, output_names
from .._spec.parameters import Parameter
from .._spec.problem import Problem
from .._spec.wording import (
    capitalised,
    is_symbol,
    output_unit,
    output_words,
    power_of_ten,
    series_unit,
    series_words,
    symbol,
    unit_repeats,
    unit_text,
)

SPECIES = ("#009e73", "#d55e00", "#0072b2", "#cc79a7", "#e69f00", "#56b4e9")  # Okabe and Ito
INK = "#22303c"  # of lines that belong to no species
GOOD, BAD = "#3b7dd8", "#c0392b"  # of good years, and of bad years and extinction
FAILED, UNDEFINED = "#ff2fa0", "#e3d5b8"  # of pixels that have no value
NOT_POSITIVE = "#9e9e9e"  # of pixels whose value a logarithmic scale cannot show
NOT_POSITIVE_LABEL = "zero or negative"
# These are the legend's texts for the marks of extinction on a map or a scan.
ALL_EXTINCT_LABEL, SOME_EXTINCT_LABEL = "extinct in every run", "extinct in some runs"
# A range this small beside its values is shown as offsets, or its ticks would need many digits.
_NARROW_RANGE = 1e-3
# The kinds of climate whose names do not read well before the word "climate".
_CLIMATE_WORDS = {
    "bump": "one bad spell",
    "markov": "Markov climate",
    "random-spells": "random spells",
    "seasons": "seasonal climate",
    "series": "recorded climate",
    "trend": "climate with a trend",
}


def species_colour(index: int) -> str:
    return SPECIES[index % len(SPECIES)]


def label(attrs: Mapping[str, Any], name: str = "") -> str:
    """Return a label such as "Good spell, T1 (yr)" from the attributes long_name and units.

    `name` is shown only if it is a symbol, as T1 is and p_gb is not, and the description lacks it.
    """
    description, unit = attrs.get("long_name", name), unit_text(attrs.get("units", ""))
    text = capitalised(symbol(name) if description == name else description)
    is_named = name.lower() in description.lower().split()
    if is_symbol(symbol(name)) and not is_named:
        text += f", {symbol(name)}"
    return f"{text} ({unit})" if unit and not unit_repeats(unit, description) else text


def series_label(series: Species) -> str:
    """Return the label of a species, a member of a family or a term, such as "Voles (per ha)"."""
    return label({"long_name": series_words(series), "units": series_unit(series)})


def parameter_label(parameter: Parameter) -> str:
    """Return the label of a parameter, such as "Good spell, T1 (yr)"."""
    return label(parameter.attrs, parameter.name)


def output_label(problem: Problem, output: Output) -> str:
    """Return the label of an output, such as "Mean of voles (per ha)"."""
    words, unit = output_words(problem, output), output_unit(problem, output)
    return label({"long_name": words, "units": unit})


def output_choices(problem: Problem) -> dict[str, str]:
    """Return the label of each output that a spec of this model may ask for, by its name."""
    model = problem.model
    names = output_names(model)
    following = replace(problem, model=model.following(list(model.term_trees)))
    possible = PossibleOutputs(following.model)
    outputs = [possible.get(name) for name in names]
    return {each.name: output_label(following, each) for each in outputs if each}


def variable_labels(problem: Problem, variables: Iterable[Variable]) -> dict[str, str]:
    """Return the labels of variables that a store of this problem holds, by name."""
    # The first two outputs are those for survival, whose variables have labels of their own.
    outputs = {output.name: output for output in problem.outputs[2:]}
    labels = {}
    for variable in variables:
        name = variable.name
        counted = outputs.get(name.removesuffix("_samples"))
        averaged = outputs.get(variable.mean_of or "")
        if name in outputs:
            labels[name] = output_label(problem, outputs[name])
        elif counted and variable.is_count:
            labels[name] = f"{output_words(problem, counted)}: samples with a value"
        elif averaged and averaged.species is not None:
            words = series_words(problem.model.series[averaged.species])
            labels[name] = f"Share of samples in which {words} survived"
        else:
            labels[name] = label(variable.attrs)
    return labels


def extinction_note(problem: Problem, varying: Iterable[str] = ()) -> str:
    """Return the sentences for a legend that give a problem's thresholds, or "" if it has none.

    `varying` names the axes, in case a threshold is one.
    """
    if all(each.threshold is None for each in problem.model.series):
        return ""
    return extinction_definition(problem, varying)


def problem_name(problem: Problem) -> str:
    """Return the model's name as it begins a title."""
    return capitalised(problem.model.name.replace("_", " "))


def problem_title(problem: Problem) -> str:
    """Return a title that names the model and the kind of climate."""
    name = problem_name(problem)
    if problem.climate.kind == "constant" and problem.model.uses_time:
        return name  # Its own equations may have seasons, which a title must not deny.
    return f"{name}, {_CLIMATE_WORDS.get(problem.climate.kind, problem.climate.kind + ' climate')}"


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
    step = f"{power_of_ten(exponent)} {unit_text(attrs.get('units', ''))}".rstrip()
    shift = f"+ {origin[1:]}" if origin.startswith("-") else f"\N{MINUS SIGN} {origin}"
    words = symbol(name) if is_symbol(symbol(name)) else label({**attrs, "units": ""}, name)
    return Ruler(f"{words} {shift}  ({step})", float(origin), unit)
