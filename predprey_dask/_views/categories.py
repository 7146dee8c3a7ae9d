"""Sort pixels into categories: by their commonest regime, or by the species that survive.

The categories are chosen from an overview of the whole atlas, so a colour means the same in every
window. A regime or a period also has the same colour in every atlas.
"""

from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import xarray as xr

from .._analysis.fates import fate_fractions_of_pixels, species_variables
from .._spec.outputs.kinds import Regime
from .._spec.problem import Problem
from .._spec.spec import Spec
from .._spec.wording import listed, number_text, series_words
from .labels import SPECIES
from .period_bands import band_colour, band_of, lower_edge

_EXTINCT_COLOUR = "#262626"
_OTHERS_COLOUR = "#33406b"
_REGIME_COLOURS = _EXTINCT_COLOUR, "#f4f1e8", _OTHERS_COLOUR, "#f5c542", "#d7301f", "#b5b5b5"
_COMMUNITY_COLOURS = *SPECIES, "#f0e442", "#882255", "#44aa99", "#999933", "#332288", "#aaaaaa"

# The parameters that add up to the period of each kind of periodic climate.
_SPELLS_OF_A_CYCLE = {"alternating": ["T1", "T2"], "symmetric": ["T", "T"]}
_FEW_SPECIES = 4  # A community of up to so many is always named by its members.
_MOST_SPECIES_NAMED = 6  # in one entry of a legend; any more are counted
_MOST_BANDS = 12  # of periods, in a legend
_FEWEST_BANDS = 8  # The shortest whole periods make up this number, as a zoom may well find them.
# A band is named by one period if this fraction of its cycles are within this fraction of that.
_LEAST_LOCKED_FRACTION, _LOCKING_TOLERANCE = 0.9, 0.01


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
    """Return a category for each of the commonest bands of periods.

    A period that fits no entry has the code that follows the last entry's.
    """
    periods = _periods(problem, overview)[_commonest_regime(overview) == Regime.PERIODIC]
    periods = periods[np.isfinite(periods) & (periods > 0)]
    bands = band_of(periods)
    distinct, counts = np.unique(bands, return_counts=True)
    chosen = [int(band) for band in distinct[np.argsort(-counts, kind="stable")][:_MOST_BANDS]]
    spare = [band for band in range(1, _FEWEST_BANDS + 1) if band not in chosen]
    chosen = sorted(chosen + spare[: max(0, _FEWEST_BANDS - len(chosen))])

    def codes(data: xr.Dataset) -> np.ndarray:
        found = band_of(_periods(problem, data))
        matches = [found == band for band in chosen]
        return np.select(matches, range(len(chosen)), default=len(chosen))

    is_relative = problem.climate.kind in _SPELLS_OF_A_CYCLE
    unit = "\xd7 the climate's" if is_relative else problem.model.time_unit
    entries = []
    for band in chosen:
        entries.append(
            (f"period {_band_text(band, periods[bands == band])} {unit}", band_colour(band))
        )
    return Categories(entries, codes)


def _band_text(band: int, periods: np.ndarray) -> str:
    """Return the one period that a band's cycles have, or if they differ, the band's range."""
    if periods.size:
        median = float(np.median(periods))
        if np.mean(np.abs(periods / median - 1) < _LOCKING_TOLERANCE) >= _LEAST_LOCKED_FRACTION:
            return number_text(median, digits=3)
    low, high = (number_text(lower_edge(each), digits=3) for each in (band, band + 1))
    return f"{low} to {high}"


def _surviving_species(data: xr.Dataset, variables: list[str]) -> tuple[np.ndarray, np.ndarray]:
    """Return which species survive in at least half of each pixel, and which pixels have data."""
    fractions = np.stack(fate_fractions_of_pixels(data, variables), axis=-1)
    return fractions >= 0.5, np.isfinite(fractions).all(axis=-1)


def _community_words(words: list[str], survives: np.ndarray, has_every_species: bool) -> str:
    """Name the species that survive, or if that is shorter and as true, those that are lost."""
    present = [each for each, is_in in zip(words, survives, strict=True) if is_in]
    lost = [each for each, is_in in zip(words, survives, strict=True) if not is_in]
    if len(present) <= max(_FEW_SPECIES, len(lost)) or not has_every_species:
        return listed(present, most=_MOST_SPECIES_NAMED)
    if not lost:
        return f"all {len(words):,} species"
    return f"all but {listed(lost, most=_MOST_SPECIES_NAMED)}"


def community_categories(spec: Spec, overview: xr.Dataset) -> Categories:
    """Return categories for the commonest sets of species that survive to t_max."""
    variable_of = species_variables(spec.problem, overview)
    variables = list(variable_of.values())
    titles = {each.name: series_words(each) for each in spec.problem.model.species}
    words = [titles[name] for name in variable_of]

    survives, has_data = _surviving_species(overview, variables)
    distinct, counts = np.unique(survives[has_data], axis=0, return_counts=True)
    commonest = np.argsort(-counts)[: len(_COMMUNITY_COLOURS)]
    communities = distinct[np.sort(commonest)[::-1]]  # in this order, the empty one is last

    entries = []
    uses = Counter[str]()
    for community, colour in zip(communities, _COMMUNITY_COLOURS, strict=False):
        if community.any():
            text = _community_words(words, community, len(words) == len(titles))
            uses[text] += 1  # Two large communities may differ only in species that are not named.
            entries.append((text if uses[text] == 1 else f"{text} (set {uses[text]})", colour))
        else:
            entries.append(("none", _EXTINCT_COLOUR))
    entries.append(("others", _OTHERS_COLOUR))

    def codes(data: xr.Dataset) -> np.ndarray:
        survives, has_data = _surviving_species(data, variables)
        matches = [(survives == community).all(axis=-1) for community in communities]
        matches.append(has_data)  # the first match counts, so this takes all the others
        return np.select(matches, np.arange(len(matches), dtype=float), default=np.nan)

    return Categories(entries, codes)
