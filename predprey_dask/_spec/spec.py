"""A spec: a problem, and the axes to map it over, from a file, a preset or a store."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from .._errors import InputError, unknown
from .._readers.text import read_toml
from .axes import Axis, parse_axes
from .model.reader import built_in_models, load_model
from .model.tables import ModelFile
from .other_names import SPEC_KEYS
from .problem import DEFAULT_RTOL, SOLVER_KEYS, Problem, make_problem
from .schema import Schema, Words, advice_for_dotted_name

PRESETS = Path(__file__).parent / "presets"
# The ends of an axis are never sampled, and need not be allowed values. So an axis is checked at
# this fraction of its length inside them.
_END_INSET = 1e-9
_ORDERED_TABLES = ("axes", "model.equations", "model.next", "model.drivers")  # order matters here
# The labels of a spec, which change no result. Each is given by the keys that lead to it, joined
# by full stops. Elsewhere a key such as "source" is the name of a term or a species.
_LABELS = re.compile(
    r"description|model\.(name|description|source)"
    r"|model\.(parameters|initial)\.[^.]+\.description"
    r"|(climate|drivers\.[^.]+)\.source"
)


class _SpecFile(Schema):
    """The keys of a spec file. Their values are checked later, by `make_problem`."""

    advice_for_keys = SPEC_KEYS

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
    """A problem and its axes. There are none until a file or `with_axes` gives some."""

    problem: Problem
    axes: tuple[Axis, ...]
    description: str = ""

    @property
    def axis_names(self) -> list[str]:
        return [axis.name for axis in self.axes]

    def to_table(self) -> dict[str, Any]:
        """Return the table of a spec that needs no other file. This is what a store keeps."""
        table = self.problem.to_table()
        for name in self.axis_names:
            # An axis overrides its parameter's value. The value is left out, so that two specs
            # which differ only in it count as the same.
            table["parameters"].pop(name, None)
        # `year` is the length of a year in the model's unit of time. A stored spec that lacks it
        # is read as if it were 1, so any other length is written down if it matters.
        if self.problem.year != 1 and self.problem.depends_on_year_length(self.axis_names):
            table["climate"]["year"] = self.problem.year
        return table | {"axes": {axis.name: axis.to_table() for axis in self.axes}}

    def with_axes(self, axes: object) -> "Spec":
        """Return a copy with the axes of an [axes] table, and check the corners of its map."""
        if isinstance(axes, Mapping):
            for name in axes:
                self._check_axis_name(name)
        parsed = parse_axes(axes, self.problem.parameters)
        # The problem's ranges and constraints are tried just inside each corner of the map.
        near_ends = np.array([_END_INSET, 1 - _END_INSET])
        corners = np.meshgrid(*(axis.sample(near_ends) for axis in parsed))
        self.problem.check({axis.name: each for axis, each in zip(parsed, corners, strict=True)})
        return replace(self, axes=parsed)

    def _check_axis_name(self, name: str) -> None:
        """Raise an error if this is no parameter, or is one that the problem already varies.

        A problem varies its uncertain parameters, and the one whose range its margin scans.
        """
        parameter = self.problem.parameter(name)
        if parameter.name in self.problem.varied:
            table = "uncertain" if name in self.problem.uncertain.names else "margin"
            raise InputError(f"{name} is both an axis and in [{table}]. Take it out of one.")

    def narrowed(self, ranges: Mapping[str, object]) -> "Spec":
        """Return a copy with other ranges on some axes. A spec with no axes gets these as axes.

        `ranges` has the low and the high end by name. An axis keeps its linear or log scale.
        """
        tables = {axis.name: axis.to_table() for axis in self.axes}
        for name, ends in ranges.items():
            if self.axes and name not in self.axis_names:
                raise unknown("axis", name, self.axis_names)
            tables[name] = tables.get(name, {}) | {"range": ends}
        return self.with_axes(tables)


def preset_names() -> list[str]:
    return sorted(path.stem for path in PRESETS.glob("*.toml"))


def load_spec(source: str | os.PathLike[str], changes: Mapping[str, object] | None = None) -> Spec:
    """Return the spec of a spec file, a model file, a preset or a built-in model.

    `changes` gives other values to parameters and to settings of the solver.
    """
    path = Path(source).expanduser()
    if not os.path.isfile(path):
        name = str(source).lower()
        if name in preset_names():
            path = PRESETS / f"{name}.toml"
        elif path.suffix.lower() == ".zarr":
            raise InputError(f"{source} names a store, but a spec or a preset comes first.")
        elif name in built_in_models():
            # A built-in model names no file, and so needs no folder.
            return spec_from_table({"model": str(source)}, str(source), None, changes)
        elif "=" in name and not path.suffix.strip(".0123456789"):
            raise InputError(f"a spec or a preset comes first. To change a value: --set {source}")
        # A bare word is probably a misspelt preset. Any other path fails when it is read.
        elif not path.suffix and len(path.parts) <= 1:
            raise unknown("spec file or preset", source, preset_names())
    table = read_toml(path)
    if _is_model_file(table):
        table = {"model": f"./{path.name}"}
    return spec_from_table(table, path.name, path.parent, changes)


def _is_model_file(table: Mapping[str, object]) -> bool:
    """Return whether a file names no model, and has a key that only a model may have.

    Any such key will do, so that a model with one misspelt heading gets a model's error.
    """
    keys = {key.lower() for key in table}
    keys_of_models = ModelFile.model_fields.keys() - _SpecFile.model_fields.keys()
    return "model" not in keys and not keys.isdisjoint(keys_of_models)


def spec_from_table(
    table: object, where: str, folder: Path | None, changes: Mapping[str, object] | None = None
) -> Spec:
    """Return the spec that a table describes, with `changes` as in `load_spec`.

    Errors call the table `where`. Files are relative to `folder`, and with none may not be named.
    """
    file = _SpecFile.parse(table, where)
    for name, value in file.parameters.items():
        if isinstance(value, Mapping) and value and "value" not in value:
            raise InputError(
                f"{where}: {name} in [parameters] must be a number. "
                f"{advice_for_dotted_name(name, value)} A distribution goes under [uncertain]."
            )
    model = load_model(file.model, folder)
    model_parameters = {parameter.name for parameter in model.parameters}
    solver = {key: getattr(file, key) for key in SOLVER_KEYS}
    changed_values = {}
    for name, value in dict(changes or {}).items():
        # A model may have a parameter called dt, say. The change is then to that parameter.
        if name in SOLVER_KEYS and name not in model_parameters:
            solver[name] = value
        else:
            changed_values[name] = value
    problem = make_problem(
        model,
        climate=file.climate,
        parameters=file.parameters | changed_values,
        outputs=file.outputs,
        drivers=file.drivers,
        uncertain=file.uncertain,
        margin=file.margin,
        folder=folder,
        **solver,
    )
    # `make_problem` lets [uncertain] override a value. A change must win over that, so it is set
    # again, which stops the parameter from being drawn.
    spec = Spec(problem.with_values(changed_values), (), file.description)
    return spec.with_axes(file.axes) if file.axes else spec


def differences(ours: object, theirs: object, path: str = "") -> list[str]:
    """Return a line for each difference between two specs' tables that could change a result.

    The lines call ours "here" and theirs "there". A store is resumed only if there are none. The
    function calls itself for each key, and `path` then has the keys that lead to these values, as
    in "climate.kind".
    """
    if not (isinstance(ours, dict) and isinstance(theirs, dict)):
        if ours == theirs:
            return []
        return [f"{path} is {theirs!r:.60} there and {ours!r:.60} here"]
    if path in _ORDERED_TABLES and list(ours) != list(theirs):
        return [f"{path} are {', '.join(theirs)} there and {', '.join(ours)} here"]
    lines = []
    for key in ours | theirs:
        path_of_key = f"{path}.{key}".lstrip(".")
        if not _LABELS.fullmatch(path_of_key):
            lines += differences(ours.get(key), theirs.get(key), path_of_key)
    return lines
