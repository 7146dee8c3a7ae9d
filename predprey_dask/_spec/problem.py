"""Everything that decides a point's result: model, climate, values, outputs and solver.

An uncertain parameter is drawn anew for each seed, from a distribution or a table. The mean field
of a model of reactions is the differential equations for its expected rates of change.

A margin comes from a spec's [margin] table. It scans one parameter's range at every point.
"""

import json
import math
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._errors import InputError, unknown
from . import other_names
from .climate.kinds import KINDS, RANDOM_KINDS, YEARLY_KINDS, Climate, load_climate, parameter_name
from .collector import collector_paused
from .constraints import Constraint, burn_in_constraint, formula_constraints, record_constraints
from .formulas.values import value_of
from .methods import STOCHASTIC, checked_dt, checked_method, choose_method
from .model.draw_rules import check_draws
from .model.initial_values import with_own_starts
from .model.reader import load_model
from .model.structure import Model
from .namespace import all_parameters
from .outputs.kinds import ALWAYS_GIVEN, Output, Regime, parse_outputs
from .outputs.margin import Margin, load_margin
from .outputs.rules import check_outputs
from .parameters import Parameter, count
from .uncertainty.distributions import Uncertain, load_uncertain
from .uncertainty.quasi_random import quasi_random_seeds

DEFAULT_RTOL = 1e-7
TIGHTEST_RTOL = 1e-14
SOLVER_KEYS = ("rtol", "method", "max_steps", "max_step", "dt")
_TOP_LEVEL_KEYS = ("model", "climate", "drivers", "outputs", "description", *SOLVER_KEYS)
# `Problem.check` tries about this many draws of the uncertain parameters, over all its points. More
# would find rarer violations of a constraint, and would make every check slower.
_TRIAL_DRAWS = 1024
_RTOL = Parameter("rtol", DEFAULT_RTOL, min=TIGHTEST_RTOL, max=1e-2)
_MAX_STEP = Parameter("max_step", None, min=0, positive=True)
_LARGEST_MAX_STEPS = 10**10


@dataclass(frozen=True, eq=False)
class Problem:
    """A checked problem, as `make_problem` returns it.

    In its methods, `columns` gives some parameters a value for each of many points, and `varying`
    names the parameters that differ between points. The others keep the problem's values.
    """

    model: Model
    climate: Climate
    drivers: Mapping[str, Climate]
    parameters: Mapping[str, Parameter]  # of the model, the climates and the run
    outputs: tuple[Output, ...]  # the first are those that every run gives
    rtol: float
    method: str
    max_steps: int | None
    max_step: float | None
    dt: float | None
    uncertain: Uncertain
    margin: Margin | None = None
    # This is no key of a spec. With a named pair, it lets a point be solved as a store's level is.
    stiff_method: str | None = None

    @property
    def year(self) -> float:
        """The length of a year in the model's unit of time. It is 1 if that is not known."""
        return self.climate.year or self.model.year or 1.0

    @property
    def climates(self) -> dict[str, Climate]:
        """The climate and the drivers, by the names that equations use."""
        return {"climate": self.climate, **self.drivers}

    @property
    def values(self) -> dict[str, float]:
        """The value of each parameter that has one."""
        return {name: p.value for name, p in self.parameters.items() if p.value is not None}

    def parameter(self, name: str) -> Parameter:
        """Return a parameter, or raise an error that says why the problem has none of that name."""
        if name in self.parameters:
            return self.parameters[name]
        if name == "phase":
            raise InputError(
                f"{self.model.name} has no phase: that needs differential equations with no t, "
                "delay, event or further driver."
            )
        for kind, declared in KINDS.items():
            if any(parameter.name == name for parameter in declared):
                names = ", ".join(parameter.name for parameter in self.climate.parameters)
                raise InputError(
                    f"{name} is a parameter of the {kind} climate, but the climate here is "
                    f"{self.climate.kind}, with {names}."
                )
        if name in _TOP_LEVEL_KEYS:
            raise InputError(f"{name} is no parameter. In a spec it goes above the first [table].")
        if name in self.model.species_names and f"{name}0" in self.parameters:
            raise InputError(f"{name} is a species. Its initial value is the parameter {name}0.")
        if name in other_names.PARAMETERS:
            raise InputError(f"unknown parameter {name!r}. {other_names.PARAMETERS[name]}")
        raise unknown("parameter", name, self.parameters)

    def with_values(self, values: Mapping[str, object]) -> "Problem":
        """Return a copy with these values of parameters. An uncertain one becomes certain.

        Each value is checked against its parameter's range. A parameter that was drawn from a
        distribution or a table keeps the given value from then on.
        """
        checked = {name: self.parameter(name).check(value) for name, value in values.items()}
        parameters = dict(self.parameters)
        for name, value in checked.items():
            parameters[name] = replace(parameters[name], value=value)
        changed = replace(self, parameters=parameters, uncertain=self.uncertain.fixing(checked))
        return changed.reading(checked)

    def reading(self, names: Collection[str]) -> "Problem":
        """Return the problem as it is solved when these parameters are given values.

        It differs only if one is a member's own initial value, such as N0_3, which the model reads
        only once it is given.
        """
        model = with_own_starts(self.model, names)
        return self if model is self.model else replace(self, model=model)

    @property
    def varied(self) -> list[str]:
        """The parameters that take many values whatever the axes: uncertain ones and a margin's."""
        names = list(self.uncertain.names)
        if self.margin:
            names.append(self.margin.name)
        return names

    @property
    def is_stochastic(self) -> bool:
        """Whether the method of solution is a stochastic one."""
        return choose_method(self.model, self.method, self.rtol) in STOCHASTIC

    @property
    def has_random_model(self) -> bool:
        """Whether the model or its method uses random numbers, apart from those of the climates."""
        return self.is_stochastic or self.model.is_random

    @property
    def has_own_randomness(self) -> bool:
        """Whether two runs of one point can differ, even in the same realisation of the climate.

        They can with a random model, or with an uncertain parameter.
        """
        return self.has_random_model or bool(self.uncertain.names)

    def is_random(self, varying: Iterable[str] = ()) -> bool:
        """Return whether results depend on `seed`."""
        return self.has_own_randomness or self.has_random_climate(varying)

    def has_random_climate(self, varying: Iterable[str] = ()) -> bool:
        """Return whether the climate or a driver is of a random kind, or may have noise.

        Every climate has a parameter `noise`, which adds a random number for each year. It may have
        noise if that parameter varies or is not 0.
        """
        varying = {*varying, *self.varied}
        for name, climate in self.climates.items():
            noise = parameter_name(name, "noise")
            if climate.kind in RANDOM_KINDS or noise in varying or self.parameters[noise].value:
                return True
        return False

    def depends_on_year_length(self, varying: Iterable[str] = ()) -> bool:
        """Return whether a climate or its noise goes year by year, so that `year` matters."""
        has_yearly_kind = any(climate.kind in YEARLY_KINDS for climate in self.climates.values())
        return has_yearly_kind or self.has_random_climate(varying)

    def with_outputs(self, outputs: object) -> "Problem":
        """Return a copy with other outputs. Its margin is among them only if that is named.

        `outputs` is a name, a list of names, or None for the model's default.
        """
        names = [outputs] if isinstance(outputs, str) else outputs
        # A margin's output comes from the [margin] table, so `parse_outputs` does not know it.
        margins = []  # This gets the margin's output, if it is named.
        if self.margin and isinstance(names, list | tuple) and "margin" in names:
            names = [name for name in names if name != "margin"]
            margins.append(self.margin.output)
        # The model comes back with any terms that the outputs are about among its followed terms.
        model, parsed = parse_outputs(names, self.model)

        variables = [output.name for output in parsed]
        # A store keeps the output `regime` as one variable for each long-term behaviour, such as
        # regime_steady. Those names must be free too.
        if "regime" in variables:
            variables += [regime.variable for regime in Regime]
        for name in variables:
            if name in self.parameters or name in model.species_indices:
                raise InputError(
                    f"{name!r} is both a name of {model.name} and an output. Rename it."
                )
        check_draws(model, model.name)  # A term with an output is evaluated continuously.
        check_outputs([*margins, *parsed], model, self.is_stochastic)
        always_given, others = parsed[: len(ALWAYS_GIVEN)], parsed[len(ALWAYS_GIVEN) :]
        return replace(self, model=model, outputs=(*always_given, *margins, *others))

    @property
    def asked(self) -> list[str]:
        """The outputs as a spec lists them, without those that every run gives.

        Several outputs may come from one name, as peak1_N and peak2_N come from peaks_N. That name
        is listed once.
        """
        return list(dict.fromkeys(output.asked for output in self.outputs[len(ALWAYS_GIVEN) :]))

    def refuse_randomness(self, command: str) -> None:
        """Raise an error if runs of one point can differ, as `command` needs a sharp boundary.

        `command` is "dive" or "fractal". Both follow the boundary between survival and extinction.
        """
        if not self.has_own_randomness:
            return
        message = (
            f"{command} follows a sharp boundary, and here stochasticity blurs it: one point can "
            "both survive and die out. Map the probability of survival with zoom and refine."
        )
        if not self.has_random_model:
            message += " Set the uncertain parameters to single values."
        elif self.model.reactions and not self.model.is_random:
            message += ' For the mean field, set method = "rkf45".'
        raise InputError(message)

    def starts(self, columns: Mapping[str, Any]) -> list[Any]:
        """Return the initial value of each species, as a number or as an array over the points."""
        values = {**self.values, **columns}
        return [value_of(species.start, values) for species in self.reading(columns).model.species]

    def _constraints(self, columns: Mapping[str, ArrayLike]) -> list[Constraint]:
        """Return the conditions that points must meet, besides the ranges of their parameters.

        Each has an array `holds` over the points, and a message for a point at which it is false.
        """
        given: dict[str, ArrayLike] = {**self.values, **columns}
        values = {name: np.asarray(value) for name, value in given.items()}
        constraints = []
        # Only an output that an observer measures, which is one with a family, uses burn_in.
        if any(output.traits.family for output in self.outputs):
            constraints.append(burn_in_constraint(self.model, values))
        constraints += record_constraints(self.model, self.climates, values)
        constraints += formula_constraints(self.reading(columns).model, values)
        return constraints

    def allows(self, columns: Mapping[str, np.ndarray]) -> np.ndarray:
        """Return, for each point, whether it is in the parameters' ranges and the constraints."""
        is_allowed = np.array(True)
        for name, values in columns.items():
            is_allowed = is_allowed & self.parameter(name).allows(values)
        for constraint in self._constraints(columns):
            is_allowed = is_allowed & constraint.holds
        return is_allowed

    def check(self, columns: Mapping[str, ArrayLike]) -> None:
        """Raise an error with the first reason for which `allows` would refuse a point.

        The constraints are also tried with some draws of the uncertain parameters.
        """
        for name, values in columns.items():
            self.parameter(name).check_all(values)
        for constraint in self._constraints({**self._trial_draws(columns), **columns}):
            if not constraint.holds.all():
                raise InputError(constraint.message)

    def _trial_draws(self, columns: Mapping[str, ArrayLike]) -> dict[str, np.ndarray]:
        """Return some draws of the uncertain parameters, along a new axis before the columns'.

        A draw that violates a constraint, and is not among these, later gets the status `invalid`.
        """
        if not self.uncertain.names:
            return {}
        shape = np.broadcast_shapes(*map(np.shape, columns.values()))
        draws_per_point = 1 + _TRIAL_DRAWS // max(math.prod(shape), 1)
        # The key that scrambles the sequence is always 0, so a check always gives one verdict.
        seeds = quasi_random_seeds(np.zeros(1, np.uint64), np.arange(draws_per_point))
        shape_that_broadcasts = [draws_per_point] + [1] * len(shape)
        return self.uncertain.draws(seeds.reshape(shape_that_broadcasts))

    def to_table(self) -> dict[str, Any]:
        """Return the table of a spec that needs no other file, with every value spelt out."""
        table: dict[str, Any] = {
            "model": self.model.table,
            "climate": self.climate.to_table(),
            "parameters": self.values,
            "outputs": self.asked,
            "rtol": self.rtol,
            "method": self.method,
            "max_steps": self.max_steps,
        }
        optional = {
            "max_step": self.max_step,
            "dt": self.dt,
            "drivers": {name: driver.to_table() for name, driver in self.drivers.items()},
            "uncertain": self.uncertain.to_table(),
            "margin": self.margin.to_table() if self.margin else None,
        }
        return table | {key: value for key, value in optional.items() if value}

    @cached_property
    def text(self) -> str:
        """The problem's table as JSON, which identifies it."""
        return json.dumps(self.to_table())

    def __reduce__(self) -> tuple[Callable[[str], "Problem"], tuple[str]]:
        """Pickle the problem as its text, which is how Dask sends it to a worker.

        The worker then keeps one object for each text. Caches that are keyed by that object, or by
        its model, therefore serve all of the problem's tasks.
        """
        return _from_text, (self.text,)

    def __dask_tokenize__(self) -> str:
        """Return what Dask hashes to name a task, so that equal problems give equal names."""
        return self.text


# The cache's size only bounds the memory of a worker that serves many problems.
@lru_cache(maxsize=64)
def _from_text(text: str) -> Problem:
    """Return the problem for a JSON text. Equal texts share one object while it is cached."""
    # The text holds all its values, and so needs no folder for files.
    return make_problem(**json.loads(text), folder=None)


@collector_paused()
def make_problem(
    model: object,
    climate: object = None,
    parameters: object = None,
    outputs: object = None,
    rtol: object = DEFAULT_RTOL,
    method: object = "auto",
    max_steps: object = None,
    max_step: object = None,
    drivers: object = None,
    dt: object = None,
    uncertain: object = None,
    margin: object = None,
    *,
    folder: Path | None,
) -> Problem:
    """Check the entries of a spec, as the user gave them, and return their problem.

    Files are relative to `folder`. With no folder, no file may be named.

    None stands for an entry that the spec leaves out. The climate, the drivers, the parameters and
    the outputs are then the model's defaults.
    """
    model = load_model(model, folder)
    climate = load_climate(model.climate if climate is None else climate, folder)
    if parameters is None:
        parameters = {}
    if not isinstance(parameters, Mapping):
        raise InputError(f"parameters must be a table of names and values: {parameters!r:.60}.")
    method = checked_method(method, model)
    loaded_drivers = _load_drivers(model, {} if drivers is None else drivers, folder)
    problem = Problem(
        model=model,
        climate=climate,
        drivers=loaded_drivers,
        parameters=all_parameters(model, {"climate": climate, **loaded_drivers}),
        outputs=(),
        rtol=_RTOL.check(rtol),
        method=method,
        max_steps=None if max_steps is None else count(max_steps, "max_steps", _LARGEST_MAX_STEPS),
        max_step=None if max_step is None else _MAX_STEP.check(max_step),
        dt=checked_dt(dt, model),
        uncertain=Uncertain(),
    ).with_values(parameters)
    if uncertain is not None:
        problem = replace(problem, uncertain=load_uncertain(uncertain, problem.parameters, folder))
    if margin is not None:
        problem = _with_margin(problem, margin)
        outputs = _with_margin_output(outputs)
    return problem.with_outputs(outputs)


def _with_margin(problem: Problem, table: object) -> Problem:
    """Return a copy of the problem with the margin that a [margin] table describes."""
    margin, model = load_margin(table, problem.parameters), problem.model
    if not model.can_go_extinct:
        raise InputError(f"{model.name} has no margin: no species has a threshold in [extinction].")
    if "margin" in (*problem.parameters, *model.species_names):
        raise InputError(f"{model.name} has its own margin. Rename that to use [margin].")
    if margin.name in problem.uncertain.names:
        raise InputError(f"{margin.name} is in both [margin] and [uncertain]. Take it out of one.")
    return replace(problem, margin=margin)


def _with_margin_output(outputs: object) -> object:
    """Put "margin" before a spec's outputs. A wrong type is left for `parse_outputs` to refuse.

    A spec with a [margin] table always gives that output, whether or not it lists it.
    """
    if isinstance(outputs, str):
        return ["margin", outputs]
    if isinstance(outputs, list | tuple):
        return ["margin", *outputs]
    return outputs or ["margin"]  # None means that the spec lists no outputs.


def _load_drivers(model: Model, given: object, folder: Path | None) -> dict[str, Climate]:
    """Return each driver of the model: as a spec gives it, or else of the model's default kind.

    `given` is the spec's [drivers] table. A driver may set neither `seed` nor `shared`, which says
    whether a whole map has one random realisation. The main climate sets both for all.
    """
    if not isinstance(given, Mapping):
        raise InputError(f"drivers must be a table of names and climates, not {given!r:.60}.")
    for name in given:
        if name not in model.drivers:
            choices = list(model.drivers) or ["none: see its [drivers]"]
            raise unknown(f"driver of {model.name}:", name, choices)
    drivers = {
        name: load_climate(given.get(name, kind), folder) for name, kind in model.drivers.items()
    }
    for name, driver in drivers.items():
        has_seed = any(each.name == "seed" and each.value for each in driver.parameters)
        if driver.shared or has_seed:
            raise InputError(f"seed and shared are set for the climate, and hold for {name} too.")
    return drivers
