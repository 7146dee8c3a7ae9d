"""Gather the parameters of a model, its climates and a run, and refuse two things of one name.

A driver's parameters take its name as a prefix, as snow_T1 does. No two species, parameters or
outputs may have the same name.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from .._errors import InputError
from .climate.kinds import Climate, parameter_name
from .model.structure import Model
from .outputs.kinds import PossibleOutputs
from .parameters import Parameter


def all_parameters(model: Model, climates: Mapping[str, Climate]) -> dict[str, Parameter]:
    """Return every parameter of a problem by name. `climates` has "climate" and the drivers."""
    # Each group has a role, which is the words for its parameters in an error about a clash.
    groups: list[tuple[str, Sequence[Parameter]]] = [
        (f"a parameter of {model.name}", model.parameters),
        (f"an initial value of {model.name}", model.initials),
    ]
    # This is the length of a year in the model's unit of time, or 1 if that is not known.
    default_year = climates["climate"].year or model.year or 1
    for name, climate in climates.items():
        renamed = _climate_parameters(name, climate, model.time_unit, climate.year or default_year)
        groups.append((f"a parameter of the {climate.kind} {name}", renamed))
    groups.append(("a setting of every run", _run_parameters(model)))

    roles = dict.fromkeys(model.species_names, f"a species of {model.name}")
    parameters = {}
    for role, group in groups:
        for parameter in group:
            name = parameter.name
            if name in roles:
                raise InputError(f"{name!r} is both {roles[name]} and {role}. Rename the first.")
            roles[name] = role
            parameters[name] = parameter
    possible = PossibleOutputs(model)
    for name in roles:
        output = possible.get(name)
        if output and not output.traits.yields_to_model:
            raise InputError(f"{name!r} is both {roles[name]} and an output. Rename the first.")
    # These may be thousands, so they come last in any list. Their names were chosen to be free.
    return parameters | model.unused_own_starts


def _run_parameters(model: Model) -> list[Parameter]:
    """Return t_max and burn_in, and phase if the model can have one."""
    unit = model.time_unit
    # These two have no value until they take the model's defaults below.
    t_max = Parameter("t_max", None, unit, "Length of the run", min=0, max=1e12, positive=True)
    burn_in = Parameter("burn_in", None, unit, "Time left out of the outputs", min=0)
    parameters = []
    for parameter in (t_max, burn_in):
        default = parameter.check(model.run_defaults[parameter.name])
        parameters.append(replace(parameter, value=default))
    if model.can_cycle:
        # With no value for phase, a run starts from the initial values.
        phase = Parameter("phase", None, "", "Phase of the cycle at the start", min=0, max=1)
        parameters.append(phase)
    return parameters


def _climate_parameters(
    name: str, climate: Climate, time_unit: str, year: float
) -> list[Parameter]:
    """Return the parameters of the climate or driver `name`, as a spec names and describes them.

    `year` is the length of a year in the model's unit of time.
    """
    is_driver = name != "climate"
    parameters = []
    for parameter in climate.parameters:
        if is_driver and parameter.name == "seed":
            continue  # the main climate's seed serves for all
        # A climate declares its units with "yr" for the model's unit of time.
        unit = parameter.unit.replace("yr", time_unit)
        if parameter.name == "Ts" and year != 1:
            unit = parameter.unit  # Ts, the summer, is in years whatever the model's unit is
        description = parameter.description
        if is_driver:
            description += f" ({name})"
        full_name = parameter_name(name, parameter.name)
        parameters.append(replace(parameter, name=full_name, unit=unit, description=description))
    return parameters
