"""A generated model, with its settings and the points at which to solve it."""

import json
from dataclasses import dataclass, field
from typing import NamedTuple

POINTS = 16


class Dimension(NamedTuple):
    """The powers of the unit of time and of the unit of density."""

    time: int = 0
    density: int = 0


NUMBER = Dimension()
TIME = Dimension(time=1)
RATE = Dimension(time=-1)
DENSITY = Dimension(density=1)
FLUX = Dimension(time=-1, density=1)


@dataclass
class Structure:
    number: int
    kind: str
    model: dict = field(default_factory=dict)
    climate: dict = field(default_factory=lambda: {"kind": "constant"})
    drivers: dict = field(default_factory=dict)
    outputs: list = field(default_factory=list)
    # Further keywords of `Scenario`, such as `method`.
    options: dict = field(default_factory=dict)
    # The values of each parameter, one for each point.
    values: dict = field(default_factory=dict)
    # The dimension of each parameter, species and term.
    dimensions: dict = field(default_factory=dict)
    # The parameters that can be nudged without undoing a coincidence that is meant.
    continuous: list = field(default_factory=list)
    landmarks: list = field(default_factory=list)
    features: set = field(default_factory=set)
    # The one invariance that needs the model to be compiled a second time.
    invariance: str = ""
    # Whether the model has random events, or draws that have a variance.
    has_draws: bool = False
    # Two outputs whose correlation over runs is compared, or none.
    correlated_outputs: list = field(default_factory=list)

    @property
    def is_stochastic(self):
        return self.has_draws or self.kind in ("diffusion", "exact", "tau-leap")

    def point(self, index):
        return {name: values[index] for name, values in self.values.items()}

    def as_toml(self, index=0):
        """Return the model's file at one point, with the rest of the spec as comments."""
        point, own = self.point(index), self.model["parameters"]
        model = self.model | {"parameters": {name: point[name] for name in own}}
        settings = {
            "climate": self.climate,
            "drivers": self.drivers,
            "parameters": {name: value for name, value in point.items() if name not in own},
            "outputs": self.outputs,
        }
        lines = [f"# Structure {self.number} ({self.kind}), point {index}"]
        lines += [f"# {line}" for line in toml_lines(settings | self.options)]
        if "time_unit" in model:
            lines += toml_lines({"time_unit": model.pop("time_unit")})
        for name, content in model.items():
            if isinstance(content, list):
                for entry in content:
                    lines += ["", f"[[{name}]]", *toml_lines(entry)]
            else:
                lines += ["", f"[{name}]", *toml_lines(content)]
        return "\n".join(lines)


def toml_lines(table):
    return [
        f"{key if key.isidentifier() else json.dumps(key)} = {toml_value(value)}"
        for key, value in table.items()
    ]


def toml_value(value):
    if isinstance(value, dict):
        return f"{{ {', '.join(toml_lines(value))} }}"
    return json.dumps(value)
