"""The form that starts a new map. It offers names and numbers, and never a path."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._errors import InputError
from .._kernels.solve import solve
from .._lattice.tiles import TILE
from .._spec.built_in import models, presets
from .._spec.outputs.kinds import STATUS_NAMES
from .._spec.problem import Problem
from .._spec.spec import PRESETS, Spec, load_spec, spec_from_table
from .._spec.wording import listed, output_words
from .._sweep.report import duration, failure_lines, plural
from .._views.labels import output_choices
from .explorer import controls_of, in_climate
from .limits import MAX_SECONDS, SIZE, time_limited_solver, with_step_limit
from .output_menus import output_menu

_TRIAL_POINTS = 64  # more would give a better estimate of the cost, and make the form slower
_MAX_OUTPUTS = 500  # that the form lists
_UNLIKELY_AXES = ("ramp", "noise", "seed")  # these may be chosen, but are not suggested


def _menu_group(heading: str, kind: str, descriptions: dict[str, str]) -> dict[str, object]:
    options = [[f"{kind}:{name}", f"{name}: {text}"] for name, text in descriptions.items()]
    return {"words": heading, "options": options}


def sources() -> list[dict[str, Any]]:
    """Return the menu of presets and models from which a new map may start."""
    return [_menu_group("Presets", "preset", presets()), _menu_group("Models", "model", models())]


def built_in(source: str) -> Spec:
    """Return the spec of an entry of that menu, such as "model:ricker"."""
    kind, _, name = source.partition(":")
    if kind == "preset" and name in presets():
        return load_spec(PRESETS / f"{name}.toml")
    if kind == "model" and name in models():
        return spec_from_table({"model": name}, name, None)
    raise InputError("choose a preset or a model from the list.")


def _suggested_axes(spec: Spec, problem: Problem, controls: list[dict[str, Any]]) -> list[str]:
    """Return the spec's axes if the problem has them all, and otherwise two of its parameters."""
    kept = [name for name in spec.axis_names if name in problem.parameters]
    if kept and kept == spec.axis_names:
        return kept
    candidates = [
        control["name"]
        for control in controls
        if not control["choices"] and control["name"] not in _UNLIKELY_AXES
    ]
    return list(dict.fromkeys([*kept, *candidates]))[:2]


def _offered_outputs(problem: Problem) -> list[dict[str, str]]:
    """Return the menu of outputs. Those that the problem asks for come first, as one entry."""
    model = problem.model
    labels = output_choices(problem)
    left_out = ["survived"] if model.can_go_extinct else ["survived", "survival_time"]
    offered = [name for name in list(labels)[:_MAX_OUTPUTS] if name not in left_out]
    with_terms = replace(problem, model=model.following(list(model.term_trees)))
    menu = output_menu(with_terms, {name: labels[name] for name in offered})
    if not problem.asked:
        return menu
    asked = {output.asked: output_words(problem, output) for output in reversed(problem.outputs)}
    words = listed([asked[name] for name in problem.asked])
    first = {"name": " ".join(problem.asked), "words": words, "group": "As in the spec"}
    return [first, *(entry for entry in menu if entry["name"] != first["name"])]


def form_of(spec: Spec, climate: str | None) -> dict[str, Any]:
    """Return what the form offers, with the spec's own axes and outputs as the first choice."""
    problem = in_climate(spec.problem, climate)
    controls = controls_of(problem, spec.axes)
    free = [each for each in controls["parameters"] if each["name"] not in problem.varied]
    return controls | {
        "parameters": free,
        "axes": _suggested_axes(spec, problem, free),
        "outputs": _offered_outputs(problem),
    }


def spec_of(spec: Spec, climate: str | None, output: str, axes: list[dict[str, Any]]) -> Spec:
    """Return `spec` with the choices of a filled form. `output` has names parted by spaces."""
    tables = {each["name"]: {"range": each["range"], "scale": each["scale"]} for each in axes}
    if len(tables) < len(axes):
        raise InputError("the two axes must be different parameters.")
    table = with_step_limit(in_climate(spec.problem, climate)).to_table()
    outputs = str(output).split()
    table |= {"outputs": outputs, "axes": tables}
    table["margin"] = table.get("margin") if "margin" in outputs else None
    return spec_from_table(table, "the new map", None)


def cost_of(spec: Spec, samples: int, threads: int) -> str:
    """Return sentences on a new map's work, time and failures, from a trial on random points."""
    random = np.random.default_rng(0)
    columns = {"seed": np.arange(_TRIAL_POINTS, dtype=float)}
    for axis in spec.axes:
        columns[axis.name] = axis.sample(random.random(_TRIAL_POINTS))
    with time_limited_solver(spec.problem) as solver:
        trial = solve(spec.problem, columns, solver)

    tiles = (SIZE // TILE) ** len(spec.axes)
    points = samples * SIZE ** len(spec.axes)
    seconds = trial.seconds / _TRIAL_POINTS * points / max(threads, 1)
    work = f"{plural(tiles, 'tile')} and {points:,} trajectories"
    sentences = [f"It takes {work}: about {duration(seconds)}."]
    if seconds > MAX_SECONDS:
        sentences.append(f"It would stop after {duration(MAX_SECONDS)}.")
    counts = np.bincount(trial.status)
    statuses = {STATUS_NAMES[code]: int(count) for code, count in enumerate(counts) if count}
    for line in failure_lines(statuses):
        sentences.append(f"In a trial of {_TRIAL_POINTS}, {line}")
    return " ".join(sentences)
