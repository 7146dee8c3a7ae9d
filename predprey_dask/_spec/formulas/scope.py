"""The names that a formula may use: plain ones, indices, indexed families and tables."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import product
from typing import Literal

import numpy as np

from ..._errors import InputError

MAX_NODES = 800_000  # in all of a model's formulas, once indices and sums are written out

Edges = Literal["none", "ring", "closed"]


@dataclass(frozen=True)
class Index:
    """It runs from 1 to `size`. Past an end it goes round a ring, or stays at a closed end."""

    size: int
    edges: Edges = "none"

    def place(self, position: int) -> int | None:
        if self.edges == "ring":
            return (position - 1) % self.size + 1
        if self.edges == "closed":
            return min(max(position, 1), self.size)
        return position if 1 <= position <= self.size else None


@dataclass
class Scope:
    names: dict[str, None] = field(default_factory=dict)
    indices: dict[str, Index] = field(default_factory=dict)
    families: dict[str, tuple[Index, ...]] = field(default_factory=dict)
    tables: dict[str, np.ndarray] = field(default_factory=dict)
    own: set[str] = field(default_factory=set)  # all the model's names, which win over functions
    nodes: int = 0

    def count_node(self, where: str) -> None:
        self.nodes += 1
        if self.nodes > MAX_NODES:
            raise InputError(
                f"{where} takes the model past the limit of {MAX_NODES:,} numbers, names and "
                "operations, with its indices and sums written out."
            )

    def bindings(self, indices: Sequence[str]) -> Iterator[dict[str, int]]:
        places = product(*(range(1, self.indices[name].size + 1) for name in indices))
        return (dict(zip(indices, place, strict=True)) for place in places)


def member(family: str, place: Sequence[int] | Mapping[str, int]) -> str:
    """N[3] is called N_3."""
    numbers = place.values() if isinstance(place, Mapping) else place
    return "_".join([family, *map(str, numbers)])
