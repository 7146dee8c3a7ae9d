"""A spec: a problem, and the axes to map it over, from a file, a preset or a store."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from .._errors import InputError, unknown
from .._readers.text import read_toml
from .axes import Axis, parse_axes
from .model.reader import built_in_models, load_model
from .problem import DEFAULT_RTOL, SOLVER_KEYS, Problem, make_problem
from .schema import Schema, Words

PRESETS = Path(__file__).parent / "presets"


class _SpecFile(Schema):
    description: Words = ""
    model: Any
    climate: Any = None
    drivers: Any = None
    outputs: Any = None
    parameters: dict[str, Any] = {}  # noqa: RUF012 (pydantic copies defaults)
    axes: Any = None
    rtol: Any = DEFAULT_RTOL
    method: Any = "auto"
    max_steps: Any = None
    max_step: Any = None
    dt: Any = None
    uncertain: Any = None
    margin: Any = None


@dataclass(frozen=True, eq=False)
class Spec:
    problem: Problem
    axes: tuple[Axis, ...]
    description: str = ""

    @property
    def axis_names(self) -> list[str]:
        return [axis.name for axis in self.axes]

    def to_table(self) -> dict[str, Any]:
        table = self.problem.to_table()
        for name in self.axis_names:
            table["parameters"].pop(name, None)
        if self.problem.year != 1 and self.problem.turns_yearly(self.axis_names):
            table["climate"]["year"] = self.problem.year
        return table | {"axes": {axis.name: axis.to_table() for axis in self.axes}}

    def with_axes(self, axes: Any) -> "Spec":
        for name in axes if isinstance(axes, Mapping) else ():
            if self.problem.parameter(name).name in self.problem.varied:
                table = "uncertain" if name in self.problem.uncertain.names else "margin"
                raise InputError(f"{name} is both an axis and in [{table}]. Take it out of one.")
        parsed = parse_axes(axes, self.problem.parameters)
        # The ends themselves are never sampled, so test just inside them.
        inside = np.meshgrid(*(axis.sample(np.array([1e-9, 1 - 1e-9])) for axis in parsed))
        self.problem.check({axis.name: each for axis, each in zip(parsed, inside, strict=True)})
        return replace(self, axes=parsed)

    def narrowed(self, ranges: Mapping[str, Any]) -> "Spec":
        """With other ranges on some axes. A spec with no axes takes them from `ranges`."""
        for name in ranges.keys() - self.axis_names if self.axes else ():
            raise unknown("axis", name, self.axis_names)
        tables = {axis.name: axis.to_table() for axis in self.axes}
        changed = {name: tables.get(name, {}) | {"range": ends} for name, ends in ranges.items()}
        return self.with_axes(tables | changed)


def preset_names() -> list[str]:
    return sorted(path.stem for path in PRESETS.glob("*.toml"))


def load_spec(source: str | os.PathLike[str], changes: Mapping[str, Any] | None = None) -> Spec:
    """A spec file, a preset or a model, with `changes` to its parameters and solver."""
    path = Path(source).expanduser()
    if not os.path.isfile(path):
        if str(source).lower() in preset_names():
            path = PRESETS / f"{str(source).lower()}.toml"
        elif path.suffix.lower() == ".zarr":
            raise InputError(f"{source} names a store, but a spec or a preset comes first.")
        elif str(source).lower() in built_in_models():
            return spec_from_table({"model": str(source)}, str(source), None, changes)
        elif not path.suffix and len(path.parts) <= 1:
            raise unknown("spec file or preset", source, preset_names())
    table = read_toml(path)
    if {"equations", "next", "reactions"} & table.keys() and "model" not in table:
        table = {"model": f"./{path.name}"}
    return spec_from_table(table, path.name, path.parent, changes)


def spec_from_table(
    table: Any, where: str, folder: Path | None, changes: Mapping[str, Any] | None = None
) -> Spec:
    file = _SpecFile.parse(table, where)
    changes = dict(changes or {})
    model = load_model(file.model, folder)
    own = {parameter.name for parameter in model.parameters}  # its names win over the solver's
    solver = {key: getattr(file, key) for key in SOLVER_KEYS}
    solver |= {key: changes.pop(key) for key in solver.keys() & changes.keys() - own}
    more = {"drivers": file.drivers, "uncertain": file.uncertain, "margin": file.margin, **solver}
    parts = model, file.climate, file.parameters | changes, file.outputs
    # A value that is set by hand is certain.
    spec = Spec(
        make_problem(*parts, **more, folder=folder).with_values(changes), (), file.description
    )
    return spec.with_axes(file.axes) if file.axes else spec


def differences(ours: Any, theirs: Any, path: str = "") -> list[str]:
    """Where two specs' tables differ, in words."""
    if isinstance(ours, dict) and isinstance(theirs, dict):
        if path in ("axes", "model.equations", "model.next", "model.drivers") and list(
            ours
        ) != list(theirs):
            return [f"{path} are {', '.join(theirs)} there and {', '.join(ours)} here"]
        return [
            line
            for key in ours | theirs
            if key not in ("description", "source", "name") or path.endswith("parameters")
            for line in differences(ours.get(key), theirs.get(key), f"{path}.{key}".lstrip("."))
        ]
    return [] if ours == theirs else [f"{path} is {theirs!r:.60} there and {ours!r:.60} here"]
