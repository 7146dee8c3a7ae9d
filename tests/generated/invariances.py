"""Ways to pose a structure to the package, none of which may change an answer."""

import copy
import random
import warnings
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

import predprey_dask as pp

from .expectation import TOLERANCE, subject_of
from .reference.families import written_out
from .reference.syntax import names_in, parse
from .structure import NUMBER, RATE, TIME, Dimension, Structure

# A diffusion takes fixed steps of the second order, so it is less exact than the other methods.
ZERO_DIFFUSION_STEP, ZERO_DIFFUSION_TOLERANCE = 0.001, 3e-3
# These outputs compare censuses one unit of time apart, so they change with that unit.
CENSUS_OUTPUTS = ("phi_", "ac1_")


@dataclass
class Variant:
    """A structure as the package gets it. Its results are given back in the original units."""

    name: str
    structure: Structure
    time_unit: float = 1.0
    density_unit: float = 1.0
    tolerance: float = TOLERANCE

    def factor(self, dimension):
        return self.time_unit**dimension.time * self.density_unit**dimension.density

    def output_dimension(self, output):
        if output.startswith("survival_time"):
            return TIME
        if output.startswith("growth_"):
            return RATE
        if output.startswith(("final_", "min_", "max_", "mean_", "var_")):
            dimension = self.structure.dimensions[subject_of(output).split("_")[0]]
            power = 2 if output.startswith("var_") else 1
            return Dimension(power * dimension.time, power * dimension.density)
        return NUMBER

    def with_year(self, climate):
        if self.time_unit != 1 and climate["kind"] in ("seasons", "series"):
            return climate | {"year": climate.get("year", 1) * self.time_unit}
        return climate

    def values(self, indices):
        return {
            name: np.array(values)[indices] * self.factor(self.structure.dimensions[name])
            for name, values in self.structure.values.items()
        }

    def scenario(self, index=0):
        structure = self.structure
        return pp.Scenario(
            structure.model,
            self.with_year(structure.climate),
            {name: float(value) for name, value in self.values(index).items()},
            structure.outputs,
            drivers={name: self.with_year(each) for name, each in structure.drivers.items()},
            **structure.options,
        )

    @cached_property
    def first_scenario(self):
        return self.scenario()

    def evaluate(self, indices, seeds=None):
        """Return each output as an array over points, and over seeds if any are given."""
        values = self.values(indices)
        if seeds is not None:
            values = {name: column[:, None] for name, column in values.items()}
            values["seed"] = np.asarray(seeds) + 100_000 * np.asarray(indices)[:, None]
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", pp.Notice)
            result = self.first_scenario.evaluate(values)
        found = {"status": result["status"].values}
        for name in ("survival_time", "survived", *self.structure.outputs):
            if self.time_unit == 1 or not name.startswith(CENSUS_OUTPUTS):
                found[name] = result[name].values / self.factor(self.output_dimension(name))
        return found


def with_options(structure, **options):
    return replace(structure, options=structure.options | options)


def other_units(structure):
    """Return variants that need no new compiling."""
    choose = random.Random(structure.number).choice
    variants = []
    if structure.kind != "map":
        unit = choose([1e-6, 1e-3, 1 / 12, 12, 365.25, 31_557_600])
        scaled = structure
        # The package shortens the step where rates are fast, but never lengthens it.
        if unit > 1 and structure.kind in ("diffusion", "tau-leap"):
            scaled = with_options(structure, dt=structure.options.get("dt", 0.05) * unit)
        if unit > 1:  # there would be a census in each of millions of units
            kept = [name for name in scaled.outputs if not name.startswith(CENSUS_OUTPUTS)]
            scaled = replace(
                scaled, outputs=kept or [f"final_{name[4:]}" for name in scaled.outputs]
            )
        variants.append(Variant(f"time x {unit:g}", scaled, time_unit=unit))
    if "reactions" not in structure.model:
        unit = choose([1e-15, 1e-9, 1e-3, 1e3, 1e9, 1e15])
        variants.append(Variant(f"density x {unit:g}", structure, density_unit=unit))
    if structure.kind in ("equations", "mean field"):
        variants.append(Variant("small max_step", with_options(structure, max_step=0.0037)))
    return variants


def reversed_table(table):
    return dict(reversed(table.items()))


def reversed_terms(terms):
    """Reverse the order of terms, as far as each still follows those that it reads."""
    remaining, ordered = list(reversed(terms)), {}
    while remaining:
        names = {key.split("[")[0] for key in remaining}
        ready = next(key for key in remaining if not names_in(parse(terms[key])) & names)
        remaining.remove(ready)
        ordered[ready] = terms[ready]
    return ordered


def other_order(structure):
    model = dict(structure.model)
    for name in ("parameters", "equations", "next", "initial", "diffusion", "extinction"):
        if name in model:
            model[name] = reversed_table(model[name])
    if "define" in model:
        model["define"] = reversed_terms(model["define"])
    if "reactions" in model:
        model["reactions"] = model["reactions"][::-1]
    return Variant("order", replace(structure, model=model, outputs=structure.outputs[::-1]))


def bystander(structure):
    """Put first a species B that touches nothing, and that settles fast."""
    model = copy.deepcopy(structure.model)
    model["initial"] = {"B": "Nstart"} | model["initial"]
    if "reactions" in model:
        model["reactions"].append({"rate": "20 * r * K", "change": {"B": 1}})
        model["reactions"].append({"rate": "20 * r * B", "change": {"B": -1}})
    elif "next" in model:
        model["next"] = {"B": "K + 0.001 * B"} | model["next"]
    else:
        model["equations"] = {"B": "20 * r * (K - B)"} | model["equations"]
    outputs = [name for name in structure.outputs if name != "richness"]
    return Variant("bystander", replace(structure, model=model, outputs=outputs))


def members_written_out(structure):
    model = written_out(structure.model)
    if "N0_2" in structure.values:
        model["parameters"] = model["parameters"] | {"N0_2": 0}
        model["initial"]["N_2"] = "N0_2"
    return Variant("written out", replace(structure, model=model))


def no_outputs(structure):
    """Ask for nothing but survival, or for one last value if nothing can die out."""
    finals = [name for name in structure.outputs if name.startswith("final_")]
    outputs = [] if "extinction" in structure.model else finals[:1]
    return Variant("no outputs", replace(structure, outputs=outputs))


def other_method(structure):
    method = random.Random(structure.number).choice(["dop853", "dop87", "rosenbrock"])
    return Variant(method, with_options(structure, method=method))


def zero_diffusion(structure):
    """Give N a diffusion of size 0, or a bystander if a condition may read N."""
    key = next(iter(structure.model["initial"]))
    if structure.features & {"switch in state", "event on the state", "threshold of a term"}:
        structure, key = bystander(structure).structure, "B"
    model = structure.model | {"diffusion": {key: f"sqrt(calm) * {key}"}}
    model["parameters"] = model["parameters"] | {"calm": 0}
    structure = replace(
        with_options(structure, dt=ZERO_DIFFUSION_STEP),
        model=model,
        dimensions=structure.dimensions | {"calm": RATE},
    )
    return Variant("zero diffusion", structure, tolerance=ZERO_DIFFUSION_TOLERANCE)


RECOMPILED = {
    "order": other_order,
    "bystander": bystander,
    "written out": members_written_out,
    "no outputs": no_outputs,
    "method": other_method,
    "zero diffusion": zero_diffusion,
}


def variants(structure):
    found = [Variant("as written", structure), *other_units(structure)]
    if structure.invariance in RECOMPILED:
        found.append(RECOMPILED[structure.invariance](structure))
    return found
