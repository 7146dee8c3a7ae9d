"""The names that a formula may use: plain ones, indices, indexed families and tables."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import product
from typing import Literal

import numpy as np

from ..._errors import InputError
from .curves import Curve
from .trees import Tree

MAX_NODES = 1_600_000  # in all of a model's formulas, once indices and sums are written out
MAX_DRAWS = 65_536  # likewise. Each takes a few rows of the kernel's memory

Edges = Literal["none", "ring", "closed"]


class TableZero(float):
    """A 0 in a table. It is dropped from sums and products, so that it costs nothing."""


@dataclass(frozen=True)
class Index:
    """An index that runs from 1 to `size`. `edges` says what lies past its ends."""

    size: int
    edges: Edges = "none"

    def place(self, position: int) -> int | None:
        """Return the member that a position refers to, or None if it is out of range.

        Past an end, a ring starts again from the other end, and a closed index stays at that end.
        """
        if self.edges == "ring":
            return (position - 1) % self.size + 1
        if self.edges == "closed":
            return min(max(position, 1), self.size)
        return position if 1 <= position <= self.size else None


@dataclass
class Scope:
    """What the names in a model's formulas refer to."""

    names: dict[str, None] = field(default_factory=dict)  # an ordered set of the plain names
    indices: dict[str, Index] = field(default_factory=dict)
    families: dict[str, tuple[Index, ...]] = field(default_factory=dict)  # with their indices
    tables: dict[str, np.ndarray] = field(default_factory=dict)  # with one to three indices
    curves: dict[tuple[str, str], Curve] = field(default_factory=dict)  # made so far, by labels
    is_stored: bool = False  # whether the model comes from a store, which must open as it was made
    own: set[str] = field(default_factory=set)  # all the model's names, which hide functions
    nodes: int = 0  # how many have been parsed so far
    # The numbers of the draws so far. A copy of the scope shares this list, and so counts on.
    draw_numbers: list[float] = field(default_factory=list)
    # For each table, its first subscripts that are worked out during a run, each with the words
    # for its formula in an error. A copy of the scope shares this too.
    varying_subscripts: dict[str, dict[Tree, str]] = field(default_factory=dict)

    def count_node(self, where: str) -> None:
        """Count one more node of a tree, and refuse a model that has too many.

        `where` names the formula in the error.
        """
        self.nodes += 1
        if self.nodes > MAX_NODES:
            raise InputError(
                f"{where} takes the model past the limit of {MAX_NODES:,} numbers, names and "
                "operations, with its indices and sums written out."
            )

    def new_draw_number(self, where: str) -> float:
        """Return a number that no other draw of the model has, or refuse a model with too many."""
        if len(self.draw_numbers) == MAX_DRAWS:
            raise InputError(
                f"{where} takes the model past the limit of {MAX_DRAWS:,} draws, with its indices "
                "and sums written out."
            )
        self.draw_numbers.append(float(len(self.draw_numbers)))
        return self.draw_numbers[-1]

    def bindings(self, indices: Sequence[str]) -> Iterator[dict[str, int]]:
        """Return every combination of values of these indices, with the last changing fastest."""
        ranges = [range(1, self.indices[name].size + 1) for name in indices]
        return (dict(zip(indices, place, strict=True)) for place in product(*ranges))


def member(family: str, place: Sequence[int] | Mapping[str, int]) -> str:
    """Return the name of a family's member, such as N_3 for N[3].

    `place` has the value of each index, in order. With no index, the name is the family's own.
    """
    numbers = place.values() if isinstance(place, Mapping) else place
    return "_".join([family, *map(str, numbers)])
