"""Sort pixels into categories: by their commonest regime, or by the species that survive.

The categories are chosen from an overview of the whole atlas, so a colour means the same in every
window.
"""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import xarray as xr

from .._analysis.fates import fate_fractions_of_pixels, species_variables
from .._spec.outputs.kinds import Regime
from .._spec.problem import Problem
from .._spec.spec import Spec
from .labels import SPECIES

_EXTINCT_COLOUR = "#262626"
_OTHERS_COLOUR = "#33406b"
_REGIME_COLOURS = _EXTINCT_COLOUR, "#f4f1e8", _OTHERS_COLOUR, "#f5c542", "#d7301f", "#b5b5b5"
# These are blues, greens and purples, so that no cycle looks like a torus or like chaos.
_MULTIPLE_COLOURS = (
    "#1f5fa8",
    "#41b6c4",
    "#2e9e5b",
    "#8e5fbf",
    "#a6d96a",
    "#9ecae1",
    "#0b6b5f",
    "#d4a6e0",
)
_BAND_COLOURS = "#b5e2bb", "#8dd3be", "#60bfcc", "#3aa0c9", "#1778b4", "#084f9c"
_COMMUNITY_COLOURS = *SPECIES, "#f0e442", "#882255", "#44aa99", "#999933", "#332288", "#aaaaaa"

# The parameters that add up to the period of each kind of periodic climate.
_SPELLS_OF_A_CYCLE = {"alternating": ["T1", "T2"], "symmetric": ["T", "T"]}
_LOCKING_TOLERANCE = 0.02  # a period this near to a whole multiple of another is locked to it
_LEAST_LOCKED_FRACTION = 0.7  # of the cycles; with fewer, bands of periods describe them better
_BASE_PERIOD_QUANTILE = 0.01  # gives nearly the shortest period, but ignores a few stray pixels
_LAST_EDGE_FACTOR = 1.0001  # puts the longest period inside the last band


class Categories(NamedTuple):
    """The entries of a legend, and the rule that gives each pixel one of them."""

    entries: list[tuple[str, str]]  # each is a label and a colour
    codes: Callable[[xr.Dataset], np.ndarray]  # gives each pixel's index in `entries`, or NaN


def regime_categories(spec: Spec, overview: xr.Dataset) -> Categories:
    """Return a category for each regime, with the periodic one divided by period."""
    cycles = _cycle_categories(spec.problem, overview)
    regimes = [(each.words, colour) for each, colour in zip(Regime, _REGIME_COLOURS, strict=True)]
    entries = [
        *regimes[: Regime.PERIODIC],
        *cycles.entries,
        ("other periods", _OTHERS_COLOUR),
        *regimes[Regime.PERIODIC + 1 :],
    ]

    def codes(data: xr.Dataset) -> np.ndarray:
        regime = _commonest_regime(data)
        shifted = np.where(regime > Regime.PERIODIC, regime + len(cycles.entries), regime)
        return np.where(regime == Regime.PERIODIC, regime + cycles.codes(data), shifted)

    return Categories(entries, codes)


def _commonest_regime(data: xr.Dataset) -> np.ndarray:
    """Return the regime that most of each pixel's samples have, or NaN where there is none."""
    fractions = np.array([data[regime.variable] for regime in Regime])
    return np.where(np.isnan(fractions[0]), np.nan, np.nan_to_num(fractions).argmax(axis=0))


def _periods(problem: Problem, data: xr.Dataset) -> np.ndarray:
    """Return each pixel's period, as a multiple of the climate's if that is periodic."""
    spells = _SPELLS_OF_A_CYCLE.get(problem.climate.kind)
    if spells is None:
        return np.asarray(data["regime_period"], float)
    climate_period = sum(data.coords.get(name, problem.values[name]) for name in spells)
    return np.asarray(data["regime_period"] / climate_period, float)


def _cycle_categories(problem: Problem, overview: xr.Dataset) -> Categories:
    """Sort cycles by multiples of one period if most are locked to it, and otherwise into bands.

    A period that fits no entry has the code that follows the last entry's.
    """
    periods = _periods(problem, overview)[_commonest_regime(overview) == Regime.PERIODIC]
    periods = periods[np.isfinite(periods)]
    if problem.climate.kind in _SPELLS_OF_A_CYCLE:
        return _period_multiples(problem, periods, 1.0, " \xd7 the climate's")
    unit = f" {problem.model.time_unit}"
    base = float(np.quantile(periods, _BASE_PERIOD_QUANTILE)) if periods.size else 1.0
    if abs(base - round(base)) <= _LOCKING_TOLERANCE:
        base = 1.0  # whole periods are counted in the unit of time
    is_locked = np.abs(periods / base - np.rint(periods / base)) < _LOCKING_TOLERANCE
    if is_locked.sum() >= _LEAST_LOCKED_FRACTION * periods.size:
        return _period_multiples(problem, periods, base, unit)
    return _period_bands(problem, periods, unit)


def _period_multiples(problem: Problem, periods: np.ndarray, base: float, unit: str) -> Categories:
    """Return categories for the whole multiples of `base` that are commonest among `periods`."""
    distinct, counts = np.unique(np.rint(periods / base), return_counts=True)
    multiples = list(distinct[np.argsort(-counts)][: len(_MULTIPLE_COLOURS)])
    # Spare colours go to the smallest multiples that the overview lacks.
    candidate = 1
    while len(multiples) < len(_MULTIPLE_COLOURS):
        if candidate not in multiples:
            multiples.append(candidate)
        candidate += 1
    multiples.sort()

    def codes(data: xr.Dataset) -> np.ndarray:
        nearest = np.rint(_periods(problem, data) / base)
        matches = [nearest == multiple for multiple in multiples]
        return np.select(matches, range(len(multiples)), default=len(multiples))

    labels = [f"period {multiple * base:.3g}{unit}" for multiple in multiples]
    return Categories(list(zip(labels, _MULTIPLE_COLOURS, strict=True)), codes)


def _period_bands(problem: Problem, periods: np.ndarray, unit: str) -> Categories:
    """Return categories that divide the range of `periods` evenly on a log scale."""
    edges = np.geomspace(periods.min(), periods.max() * _LAST_EDGE_FACTOR, len(_BAND_COLOURS) + 1)

    def codes(data: xr.Dataset) -> np.ndarray:
        band = np.searchsorted(edges, _periods(problem, data), "right") - 1
        return np.where(band < 0, len(_BAND_COLOURS), band)

    labels = [f"period {low:.3g} to {high:.3g}{unit}" for low, high in pairwise(edges)]
    return Categories(list(zip(labels, _BAND_COLOURS, strict=True)), codes)


def _surviving_species(data: xr.Dataset, variables: list[str]) -> tuple[np.ndarray, np.ndarray]:
    """Return which species survive in at least half of each pixel, and which pixels have data."""
    fractions = np.stack(fate_fractions_of_pixels(data, variables), axis=-1)
    return fractions >= 0.5, np.isfinite(fractions).all(axis=-1)


def community_categories(spec: Spec, overview: xr.Dataset) -> Categories:
    """Return categories for the commonest sets of species that survive to t_max."""
    variable_of = species_variables(spec.problem, overview)
    variables = list(variable_of.values())
    titles = {each.name: each.description or each.name for each in spec.problem.model.species}

    survives, has_data = _surviving_species(overview, variables)
    distinct, counts = np.unique(survives[has_data], axis=0, return_counts=True)
    commonest = np.argsort(-counts)[: len(_COMMUNITY_COLOURS)]
    communities = distinct[np.sort(commonest)[::-1]]  # in this order, the empty one is last

    entries = []
    for community, colour in zip(communities, _COMMUNITY_COLOURS, strict=False):
        members = [name for name, is_in in zip(variable_of, community, strict=True) if is_in]
        if members:
            entries.append((", ".join(titles[name] for name in members), colour))
        else:
            entries.append(("none", _EXTINCT_COLOUR))
    entries.append(("others", _OTHERS_COLOUR))

    def codes(data: xr.Dataset) -> np.ndarray:
        survives, has_data = _surviving_species(data, variables)
        matches = [(survives == community).all(axis=-1) for community in communities]
        matches.append(has_data)  # the first match counts, so this takes all the others
        return np.select(matches, np.arange(len(matches), dtype=float), default=np.nan)

    return Categories(entries, codes)
