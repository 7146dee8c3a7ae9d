"""The form that starts a new map. It offers names and numbers, and never a path."""

from typing import Any

import numpy as np

from .._errors import InputError
from .._kernels.solve import solve
from .._lattice.tiles import TILE
from .._spec.built_in import models, presets
from .._spec.outputs.kinds import STATUS_NAMES, output_names
from .._spec.spec import PRESETS, Spec, load_spec, spec_from_table
from .._sweep.report import duration, failure_lines, plural
from .explorer import controls_of, in_climate
from .limits import MAX_SECONDS, SIZE, bounded, in_time

_TRIAL = 64  # points
_MOST_OUTPUTS = 500


def sources() -> list[dict[str, Any]]:
    groups = {"Presets": ("preset", presets()), "Models": ("model", models())}
    return [
        {
            "words": words,
            "options": [[f"{kind}:{name}", f"{name}: {x}"] for name, x in named.items()],
        }
        for words, (kind, named) in groups.items()
    ]


def built_in(source: str) -> Spec:
    kind, _, name = source.partition(":")
    if kind == "preset" and name in presets():
        return load_spec(PRESETS / f"{name}.toml")
    if kind == "model" and name in models():
        return spec_from_table({"model": name}, name, None)
    raise InputError("choose a preset or a model from the list.")


def form_of(spec: Spec, climate: str | None) -> dict[str, Any]:
    """What may be chosen, with the spec's own axes and output as the first choice."""
    problem = in_climate(spec.problem, climate)
    found = controls_of(problem, spec.axes)
    free = [each for each in found["parameters"] if each["name"] not in problem.varied]
    usual = [
        x["name"] for x in free if not x["choices"] and x["name"] not in ("ramp", "noise", "seed")
    ]
    own = [name for name in spec.axis_names if name in problem.parameters]
    names = [name for name in output_names(problem.model)[:_MOST_OUTPUTS] if name != "survived"]
    names = names if problem.model.is_mortal else names[1:]
    asked = [" ".join(problem.asked)] * bool(problem.asked)
    axes = own if own == spec.axis_names and own else list(dict.fromkeys([*own, *usual]))[:2]
    return found | {"parameters": free, "axes": axes, "outputs": list(dict.fromkeys(asked + names))}


def spec_of(spec: Spec, climate: str | None, output: str, axes: list[dict[str, Any]]) -> Spec:
    tables = {each["name"]: {"range": each["range"], "scale": each["scale"]} for each in axes}
    if len(tables) < len(axes):
        raise InputError("the two axes must be different parameters.")
    table = bounded(in_climate(spec.problem, climate)).to_table()
    table |= {"outputs": (outputs := str(output).split()), "axes": tables}
    table["margin"] = table.get("margin") if "margin" in outputs else None
    return spec_from_table(table, "the new map", None)


def cost_of(spec: Spec, samples: int, threads: int) -> str:
    """From a trial on random points."""
    random = np.random.default_rng(0)
    columns = {axis.name: axis.sample(random.random(_TRIAL)) for axis in spec.axes}
    with in_time(spec.problem) as solver:
        trial = solve(spec.problem, {"seed": np.arange(float(_TRIAL))} | columns, solver)
    tiles = (SIZE // TILE) ** len(spec.axes)
    points = samples * SIZE ** len(spec.axes)
    seconds = trial.seconds / _TRIAL * points / max(threads, 1)
    cut = f" It would stop after {duration(MAX_SECONDS)}." * (seconds > MAX_SECONDS)
    failed = np.bincount(trial.status)
    lines = failure_lines({STATUS_NAMES[code]: int(n) for code, n in enumerate(failed) if n})
    trouble = "".join(f" In a trial of {_TRIAL}, {line}" for line in lines)
    work = f"{plural(tiles, 'tile')} and {points:,} trajectories"
    return f"It takes {work}: about {duration(seconds)}.{cut}{trouble}"
