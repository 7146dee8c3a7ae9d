"""What the observers of outputs are told of a problem: a table of flags."""

from collections.abc import Mapping, Sequence

import numpy as np

from ..._spec.climate.kinds import REPEATING_KINDS, SETTLING_KINDS, Climate
from ..._spec.model.homogeneity import is_scale_free
from ..._spec.model.structure import Model
from ..._spec.outputs.kinds import ALL_KINDS
from ..compiling.jit import inlined, scalar
from ..compiling.memory import Array
from ..equations.ratios import divides_by_densities
from ..equations.tallies import tallies
from ..lanes.state import (
    Lane,
    further_climate_at,
)

USES_TIME = 0  # the model reads t, or has events at set times
CLIMATE_REPEATS = 1  # one repeating climate is all that forces it
_CLIMATE_IS_IRREGULAR = 2  # it neither repeats nor settles
IS_FORCED_OR_JUMPS = 3  # so that even two species have room for a torus
ENDS_AT_EXTINCTION = 4  # no output needs the rest of the run
NEEDS_ALL_EXTREMA = 5  # some output other than `lyapunov` may be watching the species
HAS_RATIOS = 6  # a rate divides by densities, and so is undefined where they are 0
MAY_RESCALE = 7  # the state may be multiplied by any factor, and no output would change
FIRST_TALLY = 8  # from here on, a flag for each species says whether it is a tally

_REPEATING, _SETTLING = set(REPEATING_KINDS), set(SETTLING_KINDS)
# These are families of outputs.
_WITHOUT_EXTREMA = {"", "autocorrelation", "growth", "lyapunov", "moments", "richness"}
_SAME_AT_ANY_SCALE = {"growth", "survival_time", "survived"}  # kinds of output


def traits_of(
    model: Model, climates: Mapping[str, Climate], wanted: Sequence[tuple[str, int | None]]
) -> np.ndarray:
    """Return the table of flags, whose places are the constants above.

    `wanted` lists the kinds of output, each with the index of its variable, or with None if it is
    about the whole run. A climate that settles to a constant does not count as forcing.
    """
    kinds = [each.kind for each in climates.values() if each.kind not in _SETTLING]
    is_forced = bool(kinds) or model.uses_time
    needs_the_rest = needs_extrema = False
    for name, species in wanted:
        kind = ALL_KINDS.get(name)
        # An output about one variable needs the run to go on after an extinction. So does any that
        # an observer measures without a tangent.
        if species is not None or (kind and kind.family and not kind.needs_tangent):
            needs_the_rest = True
        # A name that is no kind of output is that of an observer which the caller has given, and
        # which may watch extrema.
        if kind is None or kind.family not in _WITHOUT_EXTREMA:
            needs_extrema = True

    traits = np.zeros(FIRST_TALLY + len(model.species))
    traits[USES_TIME] = model.uses_time
    traits[CLIMATE_REPEATS] = len(kinds) == 1 and kinds[0] in _REPEATING and not model.uses_time
    traits[_CLIMATE_IS_IRREGULAR] = not _REPEATING.issuperset(kinds)
    traits[IS_FORCED_OR_JUMPS] = is_forced or model.is_map or bool(model.events)
    traits[ENDS_AT_EXTINCTION] = not needs_the_rest
    traits[NEEDS_ALL_EXTREMA] = needs_extrema
    wanted_kinds = {name for name, _ in wanted}
    if "growth" in wanted_kinds and wanted_kinds <= _SAME_AT_ANY_SCALE:
        traits[MAY_RESCALE] = is_scale_free(model)
    # Only the observers that follow a tangent read the remaining flags.
    if any(each.is_tangent for each in model.species):
        traits[HAS_RATIOS] = divides_by_densities(model)
        found = tallies(model)
        traits[FIRST_TALLY:] = [name in found for name in model.species_names]
    return traits


@inlined
def has(traits: Array, trait: int) -> bool:
    """Return whether the flag at this place in the table from `traits_of` is set."""
    return traits[trait] != 0


@scalar
def is_irregular(lane: Lane, traits: Array) -> bool:
    """Return whether this point's climate is random, a record or a trend, or has noise.

    Such a climate has no cycle. Noise is a parameter that can differ between points, so it is read
    from the lane's climates, the further ones included, and not from the table.
    """
    if has(traits, _CLIMATE_IS_IRREGULAR) or lane.climate.noise > 0:
        return True
    noise = 0.0
    for k in range(lane.further_climate_count):
        noise = max(noise, further_climate_at(lane, k).noise)
    return noise > 0
