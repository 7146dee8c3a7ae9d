"""What a boundary parts: survival, the regime, or the species that are left."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._errors import InputError, unknown
from .._spec.outputs.kinds import Regime
from .._spec.problem import Problem

BOUNDARIES = ("survival", "regime", "species")
_SETTLED = [each.variable for each in Regime if each != Regime.NOT_SETTLED]


def _populations(problem: Problem) -> list[str]:
    return [each.name for each in problem.model.species if not each.signed]


def asking_for(problem: Problem, follow: str) -> Problem:
    """With the outputs that tell a run's fate, and no others."""
    if follow not in BOUNDARIES:
        raise unknown("boundary to follow:", follow, BOUNDARIES)
    finals = [f"final_{name}" for name in _populations(problem)]
    return problem.asking({"survival": [], "regime": ["regime"], "species": finals}[follow])


def fates_of_runs(outputs: Mapping[str, np.ndarray], follow: str) -> np.ndarray:
    """A number for each run's fate. NaN for one that failed, or has not settled."""
    if follow == "regime":
        return np.where(outputs["regime"] == Regime.NOT_SETTLED, np.nan, outputs["regime"])
    left = np.array([x > 0 for name, x in outputs.items() if name.startswith("final_")])
    marks = np.random.default_rng(0).integers(2**40, size=len(left))  # whose sums never agree
    return np.where(outputs["status"] == 0, marks @ left, np.nan)


def telling_variables(problem: Problem, stored: Any, follow: str) -> list[str]:
    """Those of a store that `shares_of_pixels` needs."""
    if follow not in BOUNDARIES:
        raise unknown("boundary to follow:", follow, BOUNDARIES)
    names, wanted = ["survival_fraction"], '"regime"'
    if follow == "regime":
        names = [name for name in _SETTLED if name in stored]
    elif follow == "species":
        names = list(species_variables(problem, stored).values())
        names = names or ["richness"] * ("richness" in stored)
        wanted = ", ".join(f'"survival_time_{name}"' for name in _populations(problem)[:8])
    if not names:
        raise InputError(f"to tell the {follow}, a store needs outputs = [{wanted}].")
    return names


def species_variables(problem: Problem, stored: Any) -> dict[str, str]:
    """For each species that a store can tell of: a variable that is above 0 where it is left."""
    found = {}
    for each in problem.model.species:
        kinds = ["survival_fraction", *["final", "min"] * (not each.signed)]
        if told := [name for kind in kinds if (name := f"{kind}_{each.name}") in stored]:
            found[each.name] = told[0]
    return found


def shares_of_pixels(data: Mapping[Any, Any], names: list[str]) -> list[np.ndarray]:
    """For each fate, the share of each pixel that has it. NaN where none is known."""
    arrays = [np.asarray(data[name], float) for name in names]
    if names[0] in _SETTLED:
        settled = np.sum(arrays, axis=0)
        return [each / np.where(settled > 0, settled, np.nan) for each in arrays]
    if names == ["richness"]:
        levels = np.unique(np.floor(arrays[0][np.isfinite(arrays[0])]))
        return [np.clip(arrays[0] - level, 0, 1) for level in levels] or arrays
    pairs = zip(names, arrays, strict=True)
    return [x if name.startswith("survival_fraction") else np.sign(x) for name, x in pairs]
