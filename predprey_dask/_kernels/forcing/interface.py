"""What the kernel needs to know of a kind of climate."""

from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module

import numpy as np

from ..._spec.climate.kinds import KINDS, Climate
from ..compiling.cache import PartSource, part_source
from ..compiling.jit import inlined
from ..compiling.mode import LANES
from ..lanes.climate_state import ClimateState

Spell = tuple[float, float]  # its level, and the time at which it ends, which may be infinite

_SHARED_ROWS = {
    "ramp": ClimateState.ramp,
    "noise": ClimateState.noise,
    "seed": ClimateState.seed,
    "slope": ClimateState.trend,
}


@dataclass(frozen=True)
class ClimateKind:
    """The functions by which a kind of climate says what its spells are."""

    # The kernel function spell(climate, index, start, level_before). It returns the spell with that
    # index, counted from 0, which begins at the time `start`.
    spell: Callable[[ClimateState, int, float, float], Spell]
    # Optional: the same from the index alone, with no branch, so that vector code can pass knots.
    repeating_spell: Callable[[ClimateState, float], Spell] | None = None
    # Optional: the numbers that `spell` finds in `climate.table`.
    table: Callable[[Climate], list[float] | np.ndarray] | None = None


def module_of(kind: str) -> str:
    """Return the name of a kind's module, which has underscores for the kind's hyphens."""
    return f"{__package__}.{kind.replace('-', '_')}"


def climate_kind(kind: str) -> ClimateKind:
    """Import a kind's module, and return the functions that it declares as CLIMATE."""
    found: ClimateKind = import_module(module_of(kind)).CLIMATE
    return found


def parameter_indices(kind: str, *names: str) -> list[int]:
    """Return the index in `climate.parameters` of each of these parameters of a kind.

    Each kind's module calls this once, to name its parameters. One of _SHARED_ROWS is refused,
    since it has a row of its own and is not in `climate.parameters`.
    """
    for name in names:
        if name in _SHARED_ROWS:
            raise ValueError(f"The kernel applies {name!r} itself, so a climate cannot read it.")
    declared = [parameter.name for parameter in KINDS[kind]]
    return [declared.index(name) for name in names]


def parameter_row(kind: str, name: str) -> int:
    """Return the offset, within a climate's block, of the row that holds a parameter.

    The batch writes each point's value there. A parameter that any kind may have has a named row,
    and a kind's own are consecutive rows, LANES floats apart.
    """
    if name in _SHARED_ROWS:
        return _SHARED_ROWS[name]
    [index] = parameter_indices(kind, name)
    return ClimateState.parameters + index * LANES


def next_spell_source(kind: str) -> PartSource:
    """Return the source of the part that finds the next spell of a climate of this kind.

    The part is `next_spell_finder` of the kind's CLIMATE, compiled by itself. Its address goes into
    the climate's row `find_next_spell`, so that the rest of the kernel serves every kind.
    """
    imports = {module_of(kind): "CLIMATE", __name__: "next_spell_finder"}
    return part_source(ClimateState, "next_spell_finder(CLIMATE)", imports)


def next_spell_finder(kind: ClimateKind) -> Callable[[ClimateState, int], int]:
    """Return the kernel function that stores the level and the end of a climate's next spell.

    Every part takes a block and an integer, and returns an integer. This one uses neither integer.
    """
    spell = kind.spell

    @inlined
    def find_next_spell(climate: ClimateState, _: int) -> int:
        """Ask the kind for the spell after the present one, and store its level and its end."""
        index, start = int(climate.next_spell_index), climate.next_spell_start
        level, end = spell(climate, index, start, climate.spell_level)
        climate.next_spell_level, climate.next_spell_end = level, end
        return 0

    return find_next_spell
