"""Sort pixels into named kinds: by their commonest regime, or by the species that are left.

A key is made from an overview of the whole atlas, so a colour means the same in every window.
"""

from collections.abc import Callable
from itertools import count, islice, pairwise
from typing import NamedTuple

import numpy as np
import xarray as xr

from .._analysis.fates import shares_of_pixels, species_variables
from .._spec.outputs.kinds import Regime
from .._spec.spec import Spec
from .labels import SPECIES

_DARK, _OTHER = "#262626", "#33406b"
_REGIMES = _DARK, "#f4f1e8", _OTHER, "#f5c542", "#d7301f", "#b5b5b5"
# Blues, greens and purples, so that no cycle looks like a torus or like chaos.
_CYCLES = "#1f5fa8", "#41b6c4", "#2e9e5b", "#8e5fbf", "#a6d96a", "#9ecae1", "#0b6b5f", "#d4a6e0"
_BANDS = "#b5e2bb", "#8dd3be", "#60bfcc", "#3aa0c9", "#1778b4", "#084f9c"
_COMMUNITIES = *SPECIES, "#f0e442", "#882255", "#44aa99", "#999933", "#332288", "#aaaaaa"
_LOCKED = 0.02  # how near to a whole multiple a locked period is

Entries = list[tuple[str, str]]  # words, and a colour


class Key(NamedTuple):
    entries: Entries
    codes: Callable[[xr.Dataset], np.ndarray]  # each pixel's place in the entries, or NaN


def regime_key(spec: Spec, overview: xr.Dataset) -> Key:
    cycles, cycle_of = _cycles(spec, overview)
    entries = [(each.words, colour) for each, colour in zip(Regime, _REGIMES, strict=True)]
    entries[Regime.PERIODIC : Regime.PERIODIC + 1] = [*cycles, ("other periods", _OTHER)]

    def codes(data: xr.Dataset) -> np.ndarray:
        regime = _commonest(data)
        later = regime + len(cycles) * (regime > Regime.PERIODIC)
        return np.where(regime == Regime.PERIODIC, regime + cycle_of(data), later)

    return Key(entries, codes)


def _commonest(data: xr.Dataset) -> np.ndarray:
    shares = np.array([data[each.variable] for each in Regime])
    return np.where(np.isnan(shares[0]), np.nan, np.nan_to_num(shares).argmax(axis=0))


def _cycles(spec: Spec, overview: xr.Dataset) -> tuple[Entries, Callable[..., np.ndarray]]:
    """Whole multiples of one period, if most cycles are locked to it, and else bands of periods."""
    problem = spec.problem
    parts = {"alternating": ["T1", "T2"], "symmetric": ["T", "T"]}.get(problem.climate.kind, [])
    unit = " \xd7 the climate's" if parts else f" {problem.model.time_unit}"

    def periods(data: xr.Dataset) -> np.ndarray:
        cycle = sum(data.coords.get(name, problem.values[name]) for name in parts) if parts else 1
        return np.asarray(data["regime_period"] / cycle, float)

    known = periods(overview)[_commonest(overview) == Regime.PERIODIC]
    known = known[np.isfinite(known)]
    base = 1.0 if parts or not known.size else float(np.quantile(known, 0.01))
    base = base if abs(base - round(base)) > _LOCKED else 1.0
    multiples = np.rint(known / base)
    if parts or (np.abs(known / base - multiples) < _LOCKED).sum() >= 0.7 * known.size:
        found, sizes = np.unique(multiples, return_counts=True)
        seen = list(found[np.argsort(-sizes)][: len(_CYCLES)])
        seen = sorted(
            [*seen, *islice((n for n in count(1) if n not in seen), len(_CYCLES) - len(seen))]
        )

        def multiple(data: xr.Dataset) -> np.ndarray:
            nearest = np.rint(periods(data) / base)
            return np.select([nearest == n for n in seen], range(len(seen)), len(seen))

        words = (f"period {n * base:.3g}{unit}" for n in seen)
        return list(zip(words, _CYCLES, strict=True)), multiple
    edges = np.geomspace(known.min(), known.max() * 1.0001, len(_BANDS) + 1)
    words = (f"period {low:.3g} to {high:.3g}{unit}" for low, high in pairwise(edges))
    return list(
        zip(words, _BANDS, strict=True)
    ), lambda data: (np.searchsorted(edges, periods(data), "right") - 1) % len(edges)


def community_key(spec: Spec, overview: xr.Dataset) -> Key:
    """Of the species that last to t_max in most samples of a pixel."""
    told = species_variables(spec.problem, overview)
    titles = {each.name: each.description or each.name for each in spec.problem.model.species}

    def lasting(data: xr.Dataset) -> tuple[np.ndarray, np.ndarray]:
        shares = np.stack(shares_of_pixels(data, list(told.values())), axis=-1)
        return shares >= 0.5, np.isfinite(shares).all(axis=-1)

    alive, known = lasting(overview)
    found, sizes = np.unique(alive[known], axis=0, return_counts=True)
    found = found[np.sort(np.argsort(-sizes)[: len(_COMMUNITIES)])[::-1]]
    entries = [
        (
            ", ".join(titles[name] for name, is_left in zip(told, row, strict=True) if is_left),
            colour,
        )
        if row.any()
        else ("none", _DARK)
        for row, colour in zip(found, _COMMUNITIES, strict=False)
    ]

    def codes(data: xr.Dataset) -> np.ndarray:
        alive, known = lasting(data)
        matches = [*((alive == row).all(axis=-1) for row in found), known]
        return np.select(matches, np.arange(len(matches), dtype=float), np.nan)

    return Key([*entries, ("others", _OTHER)], codes)
