"""HTML that describes a model, a scenario or a store, for notebooks and the app."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from .._atlas.summary import MAX_LISTED_MEANS, fact_rows, level_rows, summarise
from .._atlas.windows import window_of
from .._lattice.tiles import Window
from .._spec.model.structure import Model
from .._spec.problem import Problem
from .._spec.uncertainty.distributions import describe_uncertain
from .._spec.wording import number_text
from .._store.store import Store
from .labels import variable_labels
from .mathml import escaped, formula_mathml, symbol_mathml

# These keep the display of a large model or of a long history to a readable length.
_MAX_TYPESET_SPECIES = 32
_MAX_LISTED_FORMULAS = 128
_MAX_LISTED_RUNS = 100
_EVENT_WORDS = {"rate": "at the rate", "each": "for each"}  # Other keys read well as they are.
_CELL_STYLE = 'style="text-align:left;padding:1px 12px 1px 0"'


def _table(rows: Iterable[Sequence[object]], has_header: bool = False) -> str:
    lines = []
    for index, row in enumerate(rows):
        tag = "th" if has_header and index == 0 else "td"
        cells = "".join(f"<{tag} {_CELL_STYLE}>{escaped(cell)}</{tag}>" for cell in row)
        lines.append(f"<tr>{cells}</tr>")
    return f"<table>{''.join(lines)}</table>"


def _with_lower_case_keys(table: Mapping[str, Any]) -> dict[str, Any]:
    return {str(key).lower(): value for key, value in table.items()}


def _events_html(model: Model) -> str:
    """Return a table of the model's events, reactions and noise, or "" if it has none."""
    rows = []
    for event in map(_with_lower_case_keys, model.table.get("events", ())):
        changes = ", ".join(f"{name} becomes {value}" for name, value in event.pop("set").items())
        timing = ", ".join(f"{_EVENT_WORDS.get(key, key)} {value}" for key, value in event.items())
        rows.append((f"{timing}:", changes))
    for reaction in map(_with_lower_case_keys, model.table.get("reactions", ())):
        sizes = reaction["change"]
        changes = ", ".join(f"{name} changes by {size}" for name, size in sizes.items())
        rows.append((f"at the rate {reaction['rate']}:", changes))
    for name, formula in model.table.get("diffusion", {}).items():
        rows.append((f"noise of {name}:", formula))
    for names, formula in model.table.get("correlation", {}).items():
        rows.append((f"correlation of {names}:", formula))
    return _table(rows) if rows else ""


def _formulas_as_written(model: Model) -> str:
    """Return a table of the terms and equations in the text of the model file."""
    formulas = list(model.table["define"].items())
    if not model.reactions:
        formulas += model.table[model.kind].items()
    return _table((name, f"= {formula}") for name, formula in formulas[:_MAX_LISTED_FORMULAS])


def _left_side(model: Model, species: str) -> str:
    """Typeset a species' derivative, or in discrete time its next value."""
    symbol = symbol_mathml(species)
    if model.is_map:
        return f"<msup>{symbol}<mo>\N{PRIME}</mo></msup>"
    return f"<mfrac><mrow><mi>d</mi>{symbol}</mrow><mrow><mi>d</mi><mi>t</mi></mrow></mfrac>"


def equations_html(model: Model) -> str:
    """Return a model's equations and events. They are typeset unless it is indexed or large."""
    if model.is_indexed or len(model.species) > _MAX_TYPESET_SPECIES:
        return _formulas_as_written(model) + _events_html(model)
    equations = [(symbol_mathml(name), tree) for name, tree in model.terms]
    if not model.reactions:
        equations += [(_left_side(model, species.name), species.rate) for species in model.species]
    return _events_html(model) + "".join(
        f'<div style="margin:6px 0"><math displaystyle="true">{left}<mo>=</mo>'
        f"{formula_mathml(tree)}</math></div>"
        for left, tree in equations
    )


def _problem_html(problem: Problem, axes: Sequence[str] = ()) -> str:
    """Return the model's description, equations and parameters, of which `axes` are mapped."""
    varying = describe_uncertain(problem.uncertain.to_table()) | dict.fromkeys(axes, "an axis")
    rows = [
        (name, varying.get(name) or f"{parameter.value:g}", parameter.unit, parameter.description)
        for name, parameter in problem.parameters.items()
        if parameter.value is not None or name in varying
    ]
    parameters = _table([("name", "value", "unit", ""), *rows], has_header=True)
    model = problem.model
    return (
        f"<div><b>{escaped(model.name)}</b> in the {problem.climate.kind} climate</div>"
        f"<div>{escaped(model.description)}</div>{equations_html(model)}"
        f"<div>{escaped(model.source)}</div>"
        f"<details><summary>{len(rows)} parameters</summary>{parameters}</details>"
    )


def scenario_html(problem: Problem) -> str:
    return f"<div>{_problem_html(problem)}</div>"


def _history_html(summary: dict[str, Any]) -> str:
    """Return the tables of a store's levels and latest runs, or "" if it has had no run."""
    if not summary["runs"]:
        return ""
    levels = _table(level_rows(summary), has_header=True) if summary["levels"] else ""
    rows = [("command", "started", "finished", "trajectories", "version")]
    for run in summary["runs"][-_MAX_LISTED_RUNS:]:
        finished = run["finished"] or ""
        version = run["versions"].get("predprey-dask", "")
        rows.append((run["command"], run["started"], finished, f"{run['trajectories']:,}", version))
    runs = _table(rows, has_header=True)
    return f"<details><summary>Levels and computations</summary>{levels}{runs}</details>"


def _means_text(store: Store, means: Mapping[str, float | None]) -> str:
    """Return the means over a window, each with the label of its layer in place of its name."""
    labels = variable_labels(store.spec.problem, store.tiles.variables.values())
    texts = [
        f"{labels.get(name, name)}: {number_text(mean)}"
        for name, mean in means.items()
        if mean is not None
    ]
    if len(texts) > MAX_LISTED_MEANS:
        texts[MAX_LISTED_MEANS:] = [f"and {len(texts) - MAX_LISTED_MEANS:,} more"]
    return "; ".join(texts)


def store_html(store: Store, with_path: bool = True, window: Window | None = None) -> str:
    """Return a store's model, its summary over `window` (by default all), and its history."""
    summary = summarise(store, window or window_of(store, {}))
    left_out = ["Model", "Parameters"]  # these are shown with the equations
    if not with_path:
        left_out.append("Store")
    facts = [
        (label, _means_text(store, summary["means"]) if label == "Means" else text)
        for label, text in fact_rows(summary)
        if label not in left_out
    ]
    model = _problem_html(store.spec.problem, store.spec.axis_names)
    return f"<div>{model}{_table(facts)}{_history_html(summary)}</div>"
