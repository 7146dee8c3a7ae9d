"""The controls that a model's own declaration gives."""

from collections.abc import Sequence
from typing import Any

from .._errors import InputError
from .._spec.axes import Axis
from .._spec.climate.kinds import KINDS
from .._spec.parameters import Parameter
from .._spec.problem import Problem, make_problem
from .._spec.uncertainty.distributions import uncertain_words
from .._views.displays import equations_html
from .._views.labels import label


def slider_range(parameter: Parameter, axes: Sequence[Axis] = ()) -> tuple[float, float]:
    """That of its axis, if it is one."""
    for axis in (axis for axis in axes if axis.name == parameter.name):
        return axis.low, axis.high
    value = parameter.value or 0.0
    reach = 3 * abs(value) or (100 if parameter.whole else 1)
    low = parameter.min if parameter.min > -1e300 else -reach
    high = parameter.max if parameter.max < 1e11 else max(reach, low + reach)
    low = high / 200 if parameter.positive and not low else low
    return float(f"{low:.12g}"), float(f"{high:.12g}")


def climate_kinds(problem: Problem) -> list[str]:
    """A series needs a file, so it is on offer only where it is already loaded."""
    return [kind for kind in KINDS if kind != "series" or problem.climate.kind == kind]


def in_climate(problem: Problem, kind: str | None) -> Problem:
    if kind in (None, problem.climate.kind):
        return problem
    if kind not in climate_kinds(problem):
        raise InputError("choose a climate from the list.")
    own = {each.name for each in problem.climate.parameters} - {
        each.name for each in KINDS[str(kind)]
    }
    table: dict[str, Any] = problem.to_table() | {"climate": kind}
    for key in ("parameters", "uncertain", "margin"):
        kept = {
            name: x for name, x in table.get(key, {}).items() if name not in own - {"noise", "seed"}
        }
        table[key] = kept or None
    table["outputs"] = [name for name in problem.asked if name != "margin"]
    return make_problem(**table, folder=None)


def controls_of(problem: Problem, axes: Sequence[Axis]) -> dict[str, Any]:
    """The climate's parameters come first."""
    own, drawn = problem.climate.parameters, uncertain_words(problem.uncertain.to_table())
    ordered = sorted(problem.parameters.values(), key=lambda p: all(p.name != x.name for x in own))
    return {
        "climate": problem.climate.kind,
        "climates": climate_kinds(problem),
        "equations": equations_html(problem.model),
        "parameters": [
            {key: getattr(each, key) for key in ("name", "value", "choices", "whole")}
            | {"label": label(each.attrs, each.name), "range": slider_range(each, axes)}
            | {
                "drawn": drawn.get(each.name),
                "log": any(a.log and a.name == each.name for a in axes),
            }
            for each in ordered
        ],
    }
