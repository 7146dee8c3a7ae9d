"""Draw a result of a study. It carries its spec, so it may have been saved and opened again."""

import json

import xarray as xr

from .._analysis.origins import RESULT_KIND, RESULT_SPEC
from .._errors import InputError
from .._spec.spec import Spec, spec_from_table
from .curves import bifurcation_figure
from .ensembles import risk_figure, sensitivity_figure
from .look import Look
from .style import Picture
from .trajectories import trajectory_figure
from .uncertain_pairs import scaling_figure

# For each kind of result, the dimension along which it is drawn, and some variables that it needs.
_NEEDS = {
    "simulate": ("t", ["t", "climate", "survived", "survival_time"]),
    "risk": ("t", ["t", "extinct", "low", "high", "paths", "series", "extinction_time"]),
    "sensitivity": (
        "parameter",
        ["first", "total", "first_low", "first_high", "total_low", "total_high"],
    ),
    "bifurcations": ("point", ["kind", "curve", "stable"]),
    "fractal": ("t_max", ["scale", "uncertain", "pairs", "dimension", "exponent"]),
}
_WHAT_IS_DRAWN = "plot draws a result of simulate, risk, sensitivity, bifurcations or fractal"
# What to do with some other things, by the name of their type.
_REMEDIES = {
    "Atlas": "For a map, call atlas.plot().",
    "Scenario": "Give it a result, as in plot(scenario.simulate()).",
    "DataArray": "Give it the whole result, or call this one variable's own .plot().",
    "Report": "A dry run computes nothing to draw.",
}
_FOR_A_FILE = "Open a saved result first, with xarray.load_dataset."


def _kind_and_spec(result: xr.Dataset) -> tuple[str, Spec]:
    """Return what a Dataset is the result of, or raise an error if it cannot be drawn."""
    kind = result.attrs.get(RESULT_KIND)
    if not isinstance(kind, str) or kind not in _NEEDS or RESULT_SPEC not in result.attrs:
        raise InputError(
            f"{_WHAT_IS_DRAWN}, and this Dataset does not say that it is one. A result keeps its "
            "attributes when it is saved as NetCDF, but not as a table. For any other Dataset, "
            'use xarray, as in result["survival_time"].plot().'
        )
    try:
        table = json.loads(result.attrs[RESULT_SPEC])
    except (ValueError, TypeError):
        raise InputError(f"the attribute {RESULT_SPEC} is damaged. Run {kind} again.") from None
    spec = spec_from_table(table, "the result's spec", None)
    dimension, names = _NEEDS[kind]
    model = spec.problem.model
    if kind == "simulate":
        names = [*names, *(each.name for each in model.series), *model.drivers]
        names += [each.name for each in spec.problem.outputs if not each.is_peak]
        names += spec.problem.uncertain.names
    elif kind == "bifurcations":
        names = [*names, *spec.axis_names, *model.species_names]
    missing = [name for name in names if name not in result.variables]
    if dimension not in result.dims or (kind != "bifurcations" and not result.sizes[dimension]):
        missing.append(f"the dimension {dimension}")
    if missing:
        raise InputError(f"this result of {kind} lacks {missing[0]}. Give plot the whole of it.")
    return kind, spec


def result_figure(result: object, log: bool, look: Look) -> Picture:
    """Return the figure that the command of the same name draws for a result."""
    if not isinstance(result, xr.Dataset):
        given = type(result).__name__
        is_path = isinstance(result, str) or hasattr(result, "__fspath__")
        remedy = _FOR_A_FILE if is_path else _REMEDIES.get(given, "")
        raise InputError(f"{_WHAT_IS_DRAWN}, and was given one of type {given}. {remedy}".strip())
    kind, spec = _kind_and_spec(result)
    result = result.compute()
    if kind == "simulate":
        return trajectory_figure(spec.problem, result, log, look)
    if kind == "risk":
        return risk_figure(spec.problem, result, log, look)
    if kind == "bifurcations":
        return bifurcation_figure(spec, result, log, look)
    if log:
        raise InputError(f"the figure of {kind} has no scale that log could change. Leave it out.")
    if kind == "sensitivity":
        return sensitivity_figure(spec.problem, result, look)
    return scaling_figure(spec, result, look)
