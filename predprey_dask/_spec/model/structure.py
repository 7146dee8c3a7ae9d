"""A model, checked and with its indices written out. `reader.load_model` makes one."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from ..formulas.correlation_matrices import Factor, Matrix
from ..formulas.trees import Call, Tree, draws_in, names_in, operators_in, terms_behind, walk
from ..parameters import Parameter
from ..time_units import year_in

_SIZE_OF_SMALL_MODEL = 8  # series and reactions


@dataclass(frozen=True)
class Species:
    """A state variable of a model, or a term that is followed like one."""

    name: str
    rate: Tree  # in discrete time it is the next value, and with reactions their mean field
    start: Tree  # the initial value, as a formula of parameters
    unit: str = ""
    description: str = ""
    signed: bool = False  # not a density: it may pass through 0
    threshold: float | str | None = None  # a number, or the parameter that holds it
    family: str = ""  # its name without indices: N for N_3
    counts: bool = True  # whether falling to the threshold is an extinction of the whole run
    noise: Tree | None = None  # the factor of its Wiener process
    is_tangent: bool = False  # one that the kernel has added, for a Lyapunov exponent
    own_start: Parameter | None = None  # of a family's member: if given, it replaces `start`

    @property
    def attrs(self) -> dict[str, str]:
        """The attributes that label this species in an xarray dataset."""
        return {"long_name": self.description or self.name, "units": self.unit or "1"}


@dataclass(frozen=True)
class Event:
    """A jump of some species, at the time `first` and then after each interval `every`.

    An event with no `first` comes whenever its condition `when` becomes true, or else at random
    times, with its `rate`.
    """

    number: int  # of its entry in the file, from 1. An entry with `each` gives several events
    changes: tuple[tuple[str, Tree], ...]  # each species that it sets, and the new value
    first: Tree | None = None
    every: Tree | None = None
    when: Tree | None = None
    rate: Tree | None = None


@dataclass(frozen=True)
class Reaction:
    """A random event that fires at its `rate`, and changes some species by whole numbers."""

    number: int  # of its entry in the file, from 1. An entry with indices gives several reactions
    rate: Tree
    changes: tuple[tuple[str, Tree], ...]  # each species that it changes, and by how much


@dataclass(frozen=True, eq=False)
class Correlations:
    """The correlations between the Wiener processes of some species. All others are independent."""

    species: tuple[int, ...]  # the index of the species in each row of the matrix
    matrix: Matrix
    factor: Factor


@dataclass(frozen=True, eq=False)
class Model:
    """All that a model file says, with each formula as a tree and each family as its members."""

    name: str
    description: str
    source: str
    time_unit: str
    kind: str  # the table that says how the species change: equations, next or reactions
    climate: str  # the kind used when a spec names none
    drivers: dict[str, str]  # further climates, with their kinds
    predator: int  # the index of the species whose maximum is phase 0
    run_defaults: dict[str, float]  # the values of t_max and burn_in when a spec gives none
    parameters: tuple[Parameter, ...]
    initials: tuple[Parameter, ...]  # the parameters that hold initial values, such as N0
    terms: tuple[tuple[str, Tree], ...]  # each uses only those before it
    species: tuple[Species, ...]
    followed: tuple[Species, ...]  # the terms that have a threshold or an output
    events: tuple[Event, ...]
    reactions: tuple[Reaction, ...]
    correlations: Correlations | None
    is_indexed: bool
    table: dict[str, Any]  # the model file's content, which is what a store carries
    draw_count: int = 0  # of the random draws in all its formulas
    notices: tuple[str, ...] = ()  # of what its formulas probably do not mean

    @cached_property
    def species_names(self) -> list[str]:
        return [species.name for species in self.species]

    @cached_property
    def species_indices(self) -> dict[str, int]:
        """The index of each species, by its name."""
        return {name: i for i, name in enumerate(self.species_names)}

    @cached_property
    def term_trees(self) -> dict[str, Tree]:
        """The tree of each term, by its name."""
        return dict(self.terms)

    @cached_property
    def parameter_names(self) -> frozenset[str]:
        """The names of its own parameters, without those of its initial values."""
        return frozenset(each.name for each in self.parameters)

    @cached_property
    def own_names(self) -> frozenset[str]:
        """The names of its species, terms, parameters, initial values and drivers."""
        parameters = [each.name for each in (*self.parameters, *self.initials)]
        return frozenset([*self.species_names, *self.term_trees, *parameters, *self.drivers])

    @cached_property
    def unused_own_starts(self) -> dict[str, Parameter]:
        """The parameters, such as N0_3, of the members that start as their family does."""
        return {
            each.own_start.name: each.own_start
            for each in self.species
            if each.own_start is not None and each.start != each.own_start.name
        }

    @cached_property
    def series(self) -> tuple[Species, ...]:
        """The species and then the followed terms: all that a run follows through time."""
        return self.species + self.followed

    @cached_property
    def visible(self) -> list[int]:
        """The indices in `series` of all but the tangents, which the user does not see."""
        return [i for i, each in enumerate(self.series) if not each.is_tangent]

    def following(self, terms: Collection[str]) -> "Model":
        """Return a model that also follows these terms.

        The run then measures them like species, so that they can have outputs such as a mean.
        """
        already_followed = {each.name for each in self.followed}
        # A term has no rate and no initial value, so those are placeholders.
        added = tuple(
            Species(name, rate=0.0, start=0.0, signed=True)
            for name in terms
            if name not in already_followed
        )
        if not added:
            return self
        return replace(self, followed=self.followed + added)

    @cached_property
    def evaluated_trees(self) -> list[Tree]:
        """The trees that a run evaluates as it goes: rates, followed terms, noise and events."""
        trees = [species.rate for species in self.species]
        trees += [each.name for each in self.followed]  # A term's name is a tree that reads it.
        trees += [each.noise for each in self.species if each.noise is not None]
        for event in self.events:
            trees += [tree for _, tree in event.changes]
            if event.when:
                trees.append(event.when)
        return trees + self.event_rates

    @property
    def event_rates(self) -> list[Tree]:
        """The rates of the events that come at random times."""
        return [event.rate for event in self.events if event.rate is not None]

    @cached_property
    def terms_in_use(self) -> list[tuple[str, Tree]]:
        """The terms that a run needs, directly or through other terms."""
        return terms_behind(self.terms, self.evaluated_trees)

    @property
    def formulas_in_use(self) -> list[Tree]:
        """The trees that a run evaluates, and those of the terms that they read."""
        return self.evaluated_trees + [tree for _, tree in self.terms_in_use]

    @cached_property
    def _all_formulas(self) -> list[Tree]:
        """The trees that a run evaluates, and those of all terms, whether in use or not."""
        return [tree for _, tree in self.terms] + self.evaluated_trees

    @cached_property
    def _delay_calls(self) -> list[Call]:
        """The distinct calls of delay, in the order in which they first appear."""
        calls = []
        for tree in self._all_formulas:
            if "delay" in operators_in(tree):
                calls += [node for node in walk(tree) if isinstance(node, Call)]
        return list(dict.fromkeys(call for call in calls if call.op == "delay"))

    @cached_property
    def delays(self) -> list[Call]:
        """The calls that delay a species, as delay(N, tau) does."""
        climates = ("climate", *self.drivers)
        return [call for call in self._delay_calls if call.args[0] not in climates]

    @cached_property
    def lagged_drivers(self) -> list[Call]:
        """The calls that delay the climate or a driver."""
        climates = ("climate", *self.drivers)
        return [call for call in self._delay_calls if call.args[0] in climates]

    @cached_property
    def can_go_extinct(self) -> bool:
        """Whether a run can end in extinction, which needs a threshold that counts.

        A threshold with `counts` false is one whose crossing is no extinction of the whole run.
        """
        return any(each.threshold is not None and each.counts for each in self.series)

    @cached_property
    def uses_time(self) -> bool:
        """Whether a formula reads t, or an event comes at set times."""
        has_timed_event = any(event.first is not None for event in self.events)
        return has_timed_event or any("t" in names_in(tree) for tree in self._all_formulas)

    @cached_property
    def has_diffusion(self) -> bool:
        """Whether a species has noise from a Wiener process, given under [diffusion]."""
        return any(each.noise is not None for each in self.species)

    @cached_property
    def moves_by_chance(self) -> bool:
        """Whether a run's course is random with any method, through a draw or a random event.

        Reactions and diffusion are not counted here, since their method is what is random.
        """
        if self.event_rates:
            return True
        return self.draw_count > 0 and any(draws_in(tree) for tree in self.formulas_in_use)

    @cached_property
    def is_random(self) -> bool:
        """Whether the model moves by chance, or starts from random initial values."""
        return self.moves_by_chance or any(draws_in(each.start) for each in self.species)

    @property
    def relative_cost(self) -> int:
        """Roughly how many times as long as a small model's a run takes, until one is timed."""
        return max(1, (len(self.series) + len(self.reactions)) // _SIZE_OF_SMALL_MODEL)

    @property
    def is_map(self) -> bool:
        """Whether the model is in discrete time."""
        return self.kind == "next"

    @property
    def year(self) -> float | None:
        """The length of a year in the model's unit of time, or None if that is not known."""
        return year_in(self.time_unit)

    @property
    def can_cycle(self) -> bool:
        """Whether the species alone are the state, so that a run can start at a given phase.

        A phase is a place on the limit cycle that the model has at climate 0. To have such a cycle
        it must be in continuous time, and must not depend on t, the past, events or drivers.
        """
        return not (self.uses_time or self.delays or self.is_map or self.events or self.drivers)
