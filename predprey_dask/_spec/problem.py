"""Everything that decides a point's result: model, climate, values, outputs and solver."""

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from .._errors import InputError, unknown
from .climate.kinds import KINDS, RANDOM_KINDS, YEARLY_KINDS, Climate, load_climate, parameter_name
from .formulas.values import value_of
from .methods import STOCHASTIC, checked_dt, checked_method, choose_method
from .model import counts
from .model.reader import load_model
from .model.structure import Model
from .outputs.kinds import Output, Regime, parse_outputs, possible_outputs
from .outputs.margin import Margin, load_margin
from .outputs.rules import check_outputs
from .parameters import Parameter, count
from .uncertainty.distributions import Uncertain, load_uncertain
from .uncertainty.quasi_random import quasi_random_seeds

DEFAULT_RTOL = 1e-7
TIGHTEST_RTOL = 1e-14
SOLVER_KEYS = ("rtol", "method", "max_steps", "max_step", "dt")
_TRIALS = 1024
_RTOL = Parameter("rtol", DEFAULT_RTOL, min=TIGHTEST_RTOL, max=1e-2)
_MAX_STEP = Parameter("max_step", None, min=0, positive=True)


@dataclass(frozen=True, eq=False)
class Problem:
    model: Model
    climate: Climate
    drivers: Mapping[str, Climate]
    parameters: Mapping[str, Parameter]
    outputs: tuple[Output, ...]
    rtol: float
    method: str
    max_steps: int | None
    max_step: float | None
    dt: float | None
    uncertain: Uncertain
    margin: Margin | None = None

    @property
    def year(self) -> float:
        """In the model's unit of time."""
        return self.climate.year or self.model.year or 1.0

    @property
    def climates(self) -> dict[str, Climate]:
        """The climate and the drivers, by the names that equations use."""
        return {"climate": self.climate, **self.drivers}

    @property
    def values(self) -> dict[str, float]:
        return {name: p.value for name, p in self.parameters.items() if p.value is not None}

    def parameter(self, name: str) -> Parameter:
        if name == "phase" and name not in self.parameters:
            raise InputError(
                f"{self.model.name} has no phase: that needs differential equations with no t, "
                "delay, event or further driver."
            )
        if name not in self.parameters:
            if kinds := [kind for kind, own in KINDS.items() if name in (p.name for p in own)]:
                names = ", ".join(parameter.name for parameter in self.climate.parameters)
                raise InputError(
                    f"{name} is a parameter of the {kinds[0]} climate, but the climate here is "
                    f"{self.climate.kind}, with {names}."
                )
            if name in ("model", "climate", "drivers", "outputs", "description", *SOLVER_KEYS):
                raise InputError(
                    f"{name} is no parameter. In a spec it goes above the first [table]."
                )
            raise unknown("parameter", name, self.parameters)
        return self.parameters[name]

    def with_values(self, values: Mapping[str, Any]) -> "Problem":
        changed = {
            name: replace(self.parameter(name), value=self.parameter(name).check(value))
            for name, value in values.items()
        }
        uncertain = self.uncertain.fixing({name: p.check(p.value) for name, p in changed.items()})
        return replace(self, parameters={**self.parameters, **changed}, uncertain=uncertain)

    @property
    def varied(self) -> list[str]:
        """The parameters that take many values, whatever the axes."""
        return [*self.uncertain.names, *([self.margin.name] if self.margin else [])]

    @property
    def is_stochastic(self) -> bool:
        return choose_method(self.model, self.method, self.rtol) in STOCHASTIC

    @property
    def has_own_chance(self) -> bool:
        """Whether two runs in one climate can differ."""
        return self.is_stochastic or bool(self.uncertain.names)

    def is_random(self, varying: Any = ()) -> bool:
        """Whether results depend on `seed`, when the parameters named in `varying` vary."""
        return self.has_own_chance or self.has_random_climate(varying)

    def has_random_climate(self, varying: Any = ()) -> bool:
        varying = {*varying, *self.varied}
        noises = [parameter_name(name, "noise") for name in self.climates]
        is_noisy = any(name in varying or self.parameters[name].value for name in noises)
        return is_noisy or any(each.kind in RANDOM_KINDS for each in self.climates.values())

    def turns_yearly(self, varying: Any = ()) -> bool:
        return self.has_random_climate(varying) or any(
            c.kind in YEARLY_KINDS for c in self.climates.values()
        )

    def asking(self, outputs: Any) -> "Problem":
        """For other outputs. Its margin is among them only if that is named."""
        names = [outputs] if isinstance(outputs, str) else outputs
        first: tuple[Output, ...] = ()
        if self.margin and isinstance(names, list | tuple) and "margin" in names:
            names, first = [name for name in names if name != "margin"], (self.margin.output,)
        model, asked = parse_outputs(names, self.model)
        made = {each.name for each in asked}
        made |= {each.variable for each in Regime if "regime" in made}
        for name in made & {*self.parameters, *model.species_names}:
            raise InputError(f"{name!r} is both a name of {model.name} and an output. Rename it.")
        check_outputs([*first, *asked], model, self.is_stochastic)
        return replace(self, model=model, outputs=(*asked[:2], *first, *asked[2:]))

    @property
    def asked(self) -> list[str]:
        return list(dict.fromkeys(output.asked for output in self.outputs[2:]))

    def refuse_chance(self, command: str) -> None:
        """For work that follows a sharp boundary."""
        if self.has_own_chance:
            advice = "Set the uncertain parameters to single values."
            if self.is_stochastic:
                advice = 'For the mean field, set method = "rkf45".' * bool(self.model.reactions)
            raise InputError(
                f"{command} follows a sharp boundary, and here chance blurs it: one point can both "
                f"survive and die out. Map the chance with zoom and refine. {advice}".strip()
            )

    def starts(self, columns: Mapping[str, Any]) -> list[Any]:
        known = {**self.values, **columns}
        return [value_of(species.start, known) for species in self.model.species]

    def rules(self, columns: Mapping[str, Any]) -> list[tuple[np.ndarray, str]]:
        """Conditions that tie parameters together: where each holds, and what it demands."""
        at = {name: np.asarray(value) for name, value in {**self.values, **columns}.items()}
        model, rules = self.model, []
        if any(output.traits.family for output in self.outputs):
            last = np.floor(at["t_max"]) if model.is_map else at["t_max"]
            holds = (at["burn_in"] < at["t_max"]) & (at["burn_in"] <= last)
            rules.append((holds, "burn_in must be less than t_max."))
        for name, climate in self.climates.items():
            if (series := climate.series) and series.end == "error":
                after, start = series.first_year + len(series.values), parameter_name(name, "start")
                demand = (
                    f"the {name} record ends with {after - 1}, before {start} + t_max. Lower t_max "
                    f'or {start}, or set its option end to "repeat", "hold" or "neutral".'
                )
                years = at["t_max"] / (climate.year or self.year)
                rules.append((at[start] + years <= after, demand))
        initials = {parameter.name for parameter in model.initials}
        bounded = [
            (f"initial {each.name}", each.start, -np.inf if each.signed else 0)
            for each in model.species
            if not (isinstance(each.start, str) and each.start in initials)
        ]
        bounded += [
            (f"the delay of {d.args[0]}", d.args[1], 0) for d in model.delays + model.lagged_drivers
        ]
        for number, event in enumerate(model.events, 1):
            if event.every is not None:
                every = np.asarray(value_of(event.every, at))
                rules.append((every > 0, f"every of event {number} must be above 0."))
            if event.first is not None:
                bounded.append((f"the time of event {number}", event.first, 0))
        for what, tree, least in bounded:
            value = np.asarray(value_of(tree, at))
            demand = f"{what} must be a finite number{', at least 0' * (least == 0)}."
            rules.append((np.isfinite(value) & (value >= least), demand))
        for what, tree in counts.whole_parts(model):
            value = np.asarray(value_of(tree, at))
            rules.append((value == np.floor(value), f"{what} must be whole. {counts.ADVICE}"))
        return rules

    def allows(self, columns: Mapping[str, np.ndarray]) -> np.ndarray:
        good = np.array(True)
        for name, values in columns.items():
            good = good & self.parameter(name).allows(values)
        for holds, _ in self.rules(columns):
            good = good & holds
        return good

    def check(self, columns: Mapping[str, Any]) -> None:
        """Raise the first reason for which `allows` would refuse a point."""
        for name, values in columns.items():
            self.parameter(name).check_all(values)
        drawn = {}
        if (
            self.uncertain.names
        ):  # a draw that breaks a rule, and is not found here, fails as invalid
            shape = np.broadcast_shapes(*map(np.shape, columns.values()))
            trials = np.arange(1 + _TRIALS // max(math.prod(shape), 1))
            seeds = quasi_random_seeds(np.zeros(1, np.uint64), trials)
            drawn = self.uncertain.draws(seeds.reshape(-1, *[1] * len(shape)))
        for holds, demand in self.rules({**drawn, **columns}):
            if not holds.all():
                raise InputError(demand)

    def to_table(self) -> dict[str, Any]:
        """A spec that needs no other file, with every value spelt out."""
        drivers = {name: driver.to_table() for name, driver in self.drivers.items()}
        optional: dict[str, Any] = {"max_step": self.max_step, "dt": self.dt, "drivers": drivers}
        optional |= {
            "uncertain": self.uncertain.to_table(),
            "margin": self.margin and self.margin.to_table(),
        }
        return {
            "model": self.model.table,
            "climate": self.climate.to_table(),
            "parameters": self.values,
            "outputs": self.asked,
            "rtol": self.rtol,
            "method": self.method,
            "max_steps": self.max_steps,
        } | {key: value for key, value in optional.items() if value}

    @cached_property
    def text(self) -> str:
        return json.dumps(self.to_table())

    def __reduce__(self) -> tuple[Any, ...]:
        # Workers get the spec as text and keep one Problem for it, so their caches hit.
        return _from_text, (self.text,)

    def __dask_tokenize__(self) -> str:
        return self.text


@lru_cache(maxsize=64)
def _from_text(text: str) -> Problem:
    return make_problem(**json.loads(text), folder=None)


def make_problem(
    model: Any,
    climate: Any = None,
    parameters: Any = None,
    outputs: Any = None,
    rtol: Any = DEFAULT_RTOL,
    method: Any = "auto",
    max_steps: Any = None,
    max_step: Any = None,
    drivers: Any = None,
    dt: Any = None,
    uncertain: Any = None,
    margin: Any = None,
    *,
    folder: Path | None,
) -> Problem:
    """Check a spec's parts. Files are relative to `folder`; with None, no file may be named."""
    model = load_model(model, folder)
    climate = load_climate(model.climate if climate is None else climate, folder)
    if not isinstance(parameters, Mapping | None):
        raise InputError(f"parameters must be a table of names and values: {parameters!r:.60}.")
    method = checked_method(method, model)
    further = _drivers(model, {} if drivers is None else drivers, folder)
    problem = Problem(
        model=model,
        climate=climate,
        drivers=further,
        parameters=_namespace(model, {"climate": climate, **further}),
        outputs=(),
        rtol=_RTOL.check(rtol),
        method=method,
        max_steps=None if max_steps is None else count(max_steps, "max_steps", 10**10),
        max_step=None if max_step is None else _MAX_STEP.check(max_step),
        dt=checked_dt(dt, model),
        uncertain=Uncertain(),
    ).with_values(parameters or {})
    if uncertain is not None:
        problem = replace(problem, uncertain=load_uncertain(uncertain, problem.parameters, folder))
    if margin is not None:
        problem = _with_margin(problem, margin)
        outputs = [outputs] if isinstance(outputs, str) else outputs or []
        outputs = ["margin", *outputs] if isinstance(outputs, list | tuple) else outputs
    return problem.asking(outputs)


def _with_margin(problem: Problem, table: Any) -> Problem:
    margin, model = load_margin(table, problem.parameters), problem.model
    if not model.is_mortal:
        raise InputError(f"{model.name} has no margin: no species has a threshold in [extinction].")
    if "margin" in (*problem.parameters, *model.species_names):
        raise InputError(f"{model.name} has its own margin. Rename that to use [margin].")
    if margin.name in problem.uncertain.names:
        raise InputError(f"{margin.name} is in both [margin] and [uncertain]. Take it out of one.")
    return replace(problem, margin=margin)


def _drivers(model: Model, given: Any, folder: Path | None) -> dict[str, Climate]:
    if not isinstance(given, Mapping):
        raise InputError(f"drivers must be a table of names and climates, not {given!r:.60}.")
    for name in given.keys() - model.drivers.keys():
        raise unknown(
            f"driver of {model.name}:", name, model.drivers or ["none: see its [drivers]"]
        )
    drivers = {
        name: load_climate(given.get(name, kind), folder) for name, kind in model.drivers.items()
    }
    for name, driver in drivers.items():
        if driver.shared or driver.parameters[-1].value:
            raise InputError(f"seed and shared are set for the climate, and hold for {name} too.")
    return drivers


def _namespace(model: Model, climates: Mapping[str, Climate]) -> dict[str, Parameter]:
    time = model.time_unit
    run = [
        Parameter("t_max", None, time, "Length of the run", min=0, max=1e12, positive=True),
        Parameter("burn_in", None, time, "Time left out of the outputs", min=0),
    ]
    run = [replace(p, value=p.check(model.run_defaults[p.name])) for p in run]
    if model.can_cycle:
        run.append(Parameter("phase", None, "", "Phase of the cycle at the start", min=0, max=1))
    forcing, year = [], climates["climate"].year or model.year
    for name, climate in climates.items():
        shares_of_a_year = ["Ts"] if (climate.year or year or 1) != 1 else []
        own = [
            replace(
                p,
                name=parameter_name(name, p.name),
                unit=p.unit if p.name in shares_of_a_year else p.unit.replace("yr", time),
                description=p.description + f" ({name})" * (name != "climate"),
            )
            for p in climate.parameters
            if name == "climate" or p.name != "seed"
        ]
        forcing.append((f"a parameter of the {climate.kind} {name}", own))
    owners = dict.fromkeys(model.species_names, f"a species of {model.name}")
    namespace = {}
    for owner, parameters in (
        (f"a parameter of {model.name}", model.parameters),
        (f"an initial value of {model.name}", model.initials),
        *forcing,
        ("a setting of every run", run),
    ):
        for parameter in parameters:
            if (name := parameter.name) in owners:
                raise InputError(f"{name!r} is both {owners[name]} and {owner}. Rename the first.")
            owners[name], namespace[name] = owner, parameter
    for name in owners.keys() & possible_outputs(model).keys():
        raise InputError(f"{name!r} is both {owners[name]} and an output. Rename the first.")
    return namespace
