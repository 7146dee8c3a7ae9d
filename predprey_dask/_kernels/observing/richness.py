"""How many species are left. A signed state is no population, and is not counted."""

from ..compiling.blocks import Number
from ..compiling.jit import scalar
from ..lanes.state import (
    Lane,
    is_density,
)
from .interface import Observer, ObserverState, Subject, subject_finder, variable_of


class Richness(ObserverState):
    """The number of densities that are above 0 at the end of the run."""

    species_left = Number()


_subject_at = subject_finder(Subject)


@scalar
def on_end(lane: Lane, observer: Richness) -> None:
    """Number the densities that are above 0 at the end of the run."""
    observer.species_left = 0
    for k in range(observer.subject_count):
        species = variable_of(lane, _subject_at(observer, k))
        if is_density(species) and species.value > 0:
            observer.species_left += 1


OBSERVER = Observer(Richness, outputs={"richness": Richness.species_left}, on_end=on_end)
