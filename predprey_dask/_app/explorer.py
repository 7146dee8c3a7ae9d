"""The explorer's controls: a menu of climates, and a slider for each parameter of the model."""

from collections.abc import Sequence
from typing import Any

from .._errors import InputError
from .._spec.axes import Axis
from .._spec.climate.kinds import KINDS
from .._spec.parameters import Parameter
from .._spec.problem import Problem, make_problem
from .._spec.uncertainty.distributions import describe_uncertain
from .._views.displays import equations_html
from .._views.labels import parameter_label

# A parameter's own bounds serve for its slider, unless they are as extreme as these.
_LOWEST_USEFUL_BOUND = -1e300
_HIGHEST_USEFUL_BOUND = 1e11
_REACH_FACTOR = 3  # with no bound, a slider reaches this many times the parameter's value
_POSITIVE_RATIO = 200  # of the ends of a slider that must not start at 0


def slider_range(parameter: Parameter, axes: Sequence[Axis] = ()) -> tuple[float, float]:
    """Return the ends of a parameter's slider. If it is one of `axes`, they are that axis' ends."""
    for axis in axes:
        if axis.name == parameter.name:
            return axis.low, axis.high
    if parameter.value:
        reach = _REACH_FACTOR * abs(parameter.value)
    else:
        reach = 100 if parameter.whole else 1
    low = parameter.min if parameter.min > _LOWEST_USEFUL_BOUND else -reach
    high = parameter.max if parameter.max < _HIGHEST_USEFUL_BOUND else max(reach, low + reach)
    if parameter.positive and low == 0:
        low = high / _POSITIVE_RATIO
    return float(f"{low:.12g}"), float(f"{high:.12g}")  # without the noise of rounding


def climate_kinds(problem: Problem) -> list[str]:
    """Return the climates on offer. A series needs a file, so it must be loaded already."""
    return [kind for kind in KINDS if kind != "series" or problem.climate.kind == kind]


def in_climate(problem: Problem, kind: str | None) -> Problem:
    """Return the problem in another kind of climate, without the parameters that it lacks."""
    if kind is None or kind == problem.climate.kind:
        return problem
    if kind not in climate_kinds(problem):
        raise InputError("choose a climate from the list.")
    old_names = {parameter.name for parameter in problem.climate.parameters}
    new_names = {parameter.name for parameter in KINDS[kind]} | {"noise", "seed"}
    dropped = old_names - new_names
    table: dict[str, Any] = problem.to_table() | {"climate": kind}
    for key in ("parameters", "uncertain", "margin"):
        kept = {name: value for name, value in table.get(key, {}).items() if name not in dropped}
        table[key] = kept or None
    table["outputs"] = [name for name in problem.asked if name != "margin"]
    return make_problem(**table, folder=None)


def _control(
    parameter: Parameter, axes: Sequence[Axis], distribution: str | None
) -> dict[str, object]:
    """Describe one parameter's control. `distribution` is given if the parameter is uncertain."""
    return {
        "name": parameter.name,
        "value": parameter.value,
        "choices": parameter.choices,
        "whole": parameter.whole,
        "label": parameter_label(parameter),
        "range": slider_range(parameter, axes),
        "drawn": distribution,
        "log": any(axis.log and axis.name == parameter.name for axis in axes),
    }


def controls_of(problem: Problem, axes: Sequence[Axis]) -> dict[str, Any]:
    """Describe all controls for the page, with the climate's parameters first.

    A family may have hundreds of members, so only those own initial values that are in use get one.
    """
    climate_names = {parameter.name for parameter in problem.climate.parameters}
    varying = [*problem.varied, *(axis.name for axis in axes)]
    unused = problem.reading(varying).model.unused_own_starts
    parameters = [each for each in problem.parameters.values() if each.name not in unused]
    ordered = [each for each in parameters if each.name in climate_names]
    ordered += [each for each in parameters if each.name not in climate_names]
    distributions = describe_uncertain(problem.uncertain.to_table())
    return {
        "climate": problem.climate.kind,
        "climates": climate_kinds(problem),
        "equations": equations_html(problem.model),
        "parameters": [_control(each, axes, distributions.get(each.name)) for each in ordered],
    }
