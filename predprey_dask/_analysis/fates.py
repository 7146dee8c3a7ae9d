"""The fates that a boundary can separate: survival, the regime, or the species that are left.

The argument `follow` says which of these is meant, and is one of BOUNDARIES.
"""

from collections.abc import Container, Hashable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._errors import InputError, unknown
from .._spec.outputs.kinds import Regime, Status
from .._spec.problem import Problem

BOUNDARIES = ("survival", "regime", "species")
# A store has one variable for each regime, which is the fraction of a pixel that is in it.
_KNOWN_REGIMES = [each.variable for each in Regime if each != Regime.NOT_SETTLED]
# Each species gets a random code below this, and a set of species is known by the sum of its codes.
# That is large enough for two sums to be most unlikely to agree, and small enough for a float64 to
# hold a sum exactly.
_CODE_LIMIT = 2**40
_MOST_NAMES_IN_MESSAGE = 8


def _check_follow(follow: str) -> None:
    if follow not in BOUNDARIES:
        raise unknown("boundary to follow:", follow, BOUNDARIES)


def _density_names(problem: Problem) -> list[str]:
    return [each.name for each in problem.model.species if not each.signed]


def asking_for(problem: Problem, follow: str) -> Problem:
    """Return the problem with the outputs that tell a run's fate, and no others."""
    _check_follow(follow)
    if follow == "regime":
        return problem.with_outputs(["regime"])
    if follow == "species":
        return problem.with_outputs([f"final_{name}" for name in _density_names(problem)])
    return problem.with_outputs([])  # every problem has the outputs for survival


def fates_of_runs(outputs: Mapping[str, np.ndarray], follow: str) -> np.ndarray:
    """Return a number for each run that stands for its regime, or for the species that are left.

    It is NaN for a run that failed, or whose regime is not settled.
    """
    if follow == "regime":
        return np.where(outputs["regime"] == Regime.NOT_SETTLED, np.nan, outputs["regime"])
    finals = [values for name, values in outputs.items() if name.startswith("final_")]
    is_left = np.array([values > 0 for values in finals])
    codes = np.random.default_rng(0).integers(_CODE_LIMIT, size=len(is_left))
    return np.where(outputs["status"] == Status.OK, codes @ is_left, np.nan)


def fate_variables(problem: Problem, stored: Container[Hashable], follow: str) -> list[str]:
    """Return those of a store's variables from which the fates of its pixels can be told."""
    _check_follow(follow)
    if follow == "survival":
        return ["survival_fraction"]
    if follow == "regime":
        names = [name for name in _KNOWN_REGIMES if name in stored]
        needed = '"regime"'
    else:
        names = list(species_variables(problem, stored).values())
        if not names and "richness" in stored:
            names = ["richness"]
        densities = _density_names(problem)[:_MOST_NAMES_IN_MESSAGE]
        needed = ", ".join(f'"survival_time_{name}"' for name in densities)
    if not names:
        raise InputError(f"to tell the {follow}, a store needs outputs = [{needed}].")
    return names


def species_variables(problem: Problem, stored: Container[Hashable]) -> dict[str, str]:
    """Return, by species, a stored variable that is above 0 where that species is left.

    A species for which the store has no such variable is left out.
    """
    found = {}
    for species in problem.model.species:
        kinds = ["survival_fraction"]
        if not species.signed:
            kinds += ["final", "min"]
        for kind in kinds:
            name = f"{kind}_{species.name}"
            if name in stored:
                found[species.name] = name
                break
    return found


def fate_fractions_of_pixels(data: Mapping[Any, ArrayLike], names: list[str]) -> list[np.ndarray]:
    """Return, for each fate, the fraction of each pixel that has it, or NaN where none is known.

    `names` are the variables of `data` that `fate_variables` has chosen.
    """
    arrays = [np.asarray(data[name], float) for name in names]
    if names[0] in _KNOWN_REGIMES:
        known = np.sum(arrays, axis=0)
        return [each / np.where(known > 0, known, np.nan) for each in arrays]
    if names == ["richness"]:
        # Here a fate is to have more species than some number. A mean richness of 2.25 counts as a
        # quarter of the pixel having more than 2.
        richness = arrays[0]
        numbers = np.unique(np.floor(richness[np.isfinite(richness)]))
        if len(numbers) == 0:
            return arrays
        return [np.clip(richness - number, 0, 1) for number in numbers]
    fractions = []
    for name, array in zip(names, arrays, strict=True):
        if name.startswith("survival_fraction"):
            fractions.append(array)
        else:
            fractions.append(np.sign(array))  # a density only tells whether the species is there
    return fractions
