"""A model, checked and with its indices written out. `model_file` makes one."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from ..formulas.trees import Call, Tree, names_in, terms_behind, walk
from ..parameters import Parameter
from ..time_units import year_in


@dataclass(frozen=True)
class Species:
    """Or a term that is followed as one."""

    name: str
    rate: Tree  # in a map, the next value; with reactions, their mean field
    start: Tree  # of parameters
    unit: str = ""
    description: str = ""
    signed: bool = False  # not a density: it may pass through 0
    threshold: float | str | None = None  # a number, or the parameter that holds it
    family: str = ""  # the name that it has with an index
    counts: bool = True  # whether falling to the threshold is an extinction of the whole run
    noise: Tree | None = None  # the factor of its Wiener process
    is_tangent: bool = False  # one that the kernel has added, for a Lyapunov exponent

    @property
    def attrs(self) -> dict[str, str]:
        return {"long_name": self.description or self.name, "units": self.unit or "1"}


@dataclass(frozen=True)
class Event:
    """It comes at `first` and then after `every`, or else as `when` turns true."""

    changes: tuple[tuple[str, Tree], ...]
    first: Tree | None = None
    every: Tree | None = None
    when: Tree | None = None


@dataclass(frozen=True)
class Reaction:
    number: int  # in the file
    rate: Tree
    changes: tuple[tuple[str, Tree], ...]


@dataclass(frozen=True, eq=False)
class Model:
    name: str
    description: str
    source: str
    time_unit: str
    kind: str  # the table that moves its state: equations, next or reactions
    climate: str  # the kind used when a spec names none
    drivers: dict[str, str]  # further climates, with their kinds
    predator: int  # whose maximum is phase 0
    run_defaults: dict[str, float]
    parameters: tuple[Parameter, ...]
    initials: tuple[Parameter, ...]
    terms: tuple[tuple[str, Tree], ...]
    species: tuple[Species, ...]
    followed: tuple[Species, ...]  # the terms that have a threshold or an output
    events: tuple[Event, ...]
    reactions: tuple[Reaction, ...]
    is_indexed: bool
    table: dict[str, Any]  # the model file's content, which is what a store carries

    @cached_property
    def species_names(self) -> list[str]:
        return [species.name for species in self.species]

    @property
    def series(self) -> tuple[Species, ...]:
        """All that a run follows through time."""
        return self.species + self.followed

    @property
    def visible(self) -> list[int]:
        """The places of the series that are the user's."""
        return [i for i, each in enumerate(self.series) if not each.is_tangent]

    def following(self, terms: Collection[str]) -> "Model":
        new = [name for name in terms if all(name != each.name for each in self.followed)]
        more = tuple(Species(name, 0.0, 0.0, signed=True) for name in new)
        return replace(self, followed=self.followed + more) if more else self

    @cached_property
    def moving(self) -> list[Tree]:
        """The trees that a run evaluates as it goes."""
        trees = [species.rate for species in self.species] + [each.name for each in self.followed]
        trees += [each.noise for each in self.species if each.noise is not None]
        for event in self.events:
            trees += [tree for _, tree in event.changes] + ([event.when] if event.when else [])
        return trees

    @cached_property
    def terms_in_use(self) -> list[tuple[str, Tree]]:
        return terms_behind(self.terms, self.moving)

    @property
    def formulas_in_use(self) -> list[Tree]:
        """The trees that a run evaluates, and those of the terms that they read."""
        return self.moving + [tree for _, tree in self.terms_in_use]

    @cached_property
    def _trees(self) -> list[Tree]:
        return [tree for _, tree in self.terms] + self.moving

    @cached_property
    def _lags(self) -> list[Call]:
        nodes = (node for tree in self._trees for node in walk(tree))
        return list(dict.fromkeys(n for n in nodes if isinstance(n, Call) and n.op == "delay"))

    @cached_property
    def delays(self) -> list[Call]:
        """Of species."""
        return [lag for lag in self._lags if lag.args[0] not in ("climate", *self.drivers)]

    @cached_property
    def lagged_drivers(self) -> list[Call]:
        return [lag for lag in self._lags if lag.args[0] in ("climate", *self.drivers)]

    @property
    def is_mortal(self) -> bool:
        return any(each.threshold is not None and each.counts for each in self.series)

    @cached_property
    def uses_time(self) -> bool:
        is_timed = any(event.when is None for event in self.events)
        return is_timed or any("t" in names_in(tree) for tree in self._trees)

    @cached_property
    def has_diffusion(self) -> bool:
        return any(each.noise is not None for each in self.species)

    @property
    def is_map(self) -> bool:
        return self.kind == "next"

    @property
    def year(self) -> float | None:
        return year_in(self.time_unit)

    @property
    def can_cycle(self) -> bool:
        """Whether the species alone are the state, so that a phase can name a start."""
        return not (self.uses_time or self.delays or self.is_map or self.events or self.drivers)
