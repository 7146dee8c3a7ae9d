"""A model with its tangent equations, as further species that any stepper can solve.

The tangent is a small difference from the state, in units of each species' initial value. It is
kept at one length, and the last species, its growth, sums the logarithm by which it has lengthened.

A density at 0 takes part only if it stands for a positive one below the numerical floor. The
equations are linear there, so their derivatives at 0 are the true ones. A species that has always
been absent, is extinct, or is held at 0 against a negative rate cannot differ. Its component is
left out, and keeps its value in case the species appears.

A tally takes no part either. It acts on nothing, so its own exponent is exactly 0, and it would
hide that of the other species from `regime`.

The formulas use two internal operators. `if_less(a, b, x, y)` is x if a < b and otherwise y.
`unless_zero(a, x)` is 0 if a is 0 and otherwise x. The stepper supplies the names `presence:i`,
which is 0 once species i is extinct, and `notices:i`, which holds the bits of its notices.
"""

import math
import zlib
from dataclasses import replace
from functools import lru_cache

from ..._spec.collector import collector_paused
from ..._spec.formulas.trees import Call, Tree, grouped
from ..._spec.model.structure import Model, Species
from ..._spec.notices import SolverNotice
from .derivatives import Derivatives
from .ratios import divisors
from .tallies import tallies

SQUARED_LENGTH = "tangent:length"
_GROWTH = "tangent:growth"
_GROWTH_RATE = "tangent:rate"
# No higher bit of a species' notices is set before its run ends, so they are at least this exactly
# if it has been floored.
_FLOOR_NOTICE = float(1 << SolverNotice.FLOOR)
_TINY = 1e-300  # stands in for 0 as a divisor, and as a bound that 0 itself must pass
# Where a map or an event leaves no difference at all, the tangent counts as shrunk to rounding.
_ROUNDING = 1e-16
_LEAST_COMPONENT = 0.25  # at the start, before scaling. The greatest is 1 more


# The result is kept for each model. The cache's size only bounds the memory that it takes.
@lru_cache(maxsize=64)
@collector_paused()
def with_tangents(model: Model) -> Model:
    """Return the model with a further species for each component, and a last for the growth.

    In discrete time the new species get next values, and otherwise rates. Every event also changes
    them, by its own derivative.
    """
    tangent = _Tangent(model)
    names = [*tangent.names, _GROWTH]
    starts = [*tangent.start, 0.0]
    if model.is_map:
        next_values = {each.name: each.rate for each in model.species}
        rates = tangent.after_changes("next", next_values)
    else:
        rates = tangent.rates()
    species = list(model.species)
    for name, rate, start in zip(names, rates, starts, strict=True):
        species.append(Species(name, rate, start, signed=True, is_tangent=True))

    events = []
    for number, event in enumerate(model.events):
        values = tangent.after_changes(f"event {number}", dict(event.changes))
        changes = (*event.changes, *zip(names, values, strict=True))
        events.append(replace(event, changes=changes))
    return replace(model, species=tuple(species), events=tuple(events), terms=tuple(tangent.terms))


def _call(op: str, *args: Tree) -> Call:
    """Return the tree that applies an operator to these arguments."""
    return Call(op, args)


def _if_less(a: Tree, b: Tree, then: Tree, otherwise: Tree) -> Call:
    """Return `ifelse(a < b, then, otherwise)`, with no switch that a stepper would locate."""
    return _call("if_less", a, b, then, otherwise)


def _dot(a: list[Tree], b: list[Tree]) -> Tree:
    """Return the tree of the dot product of two vectors, each given as a list of trees."""
    return grouped("+", [_call("*", x, y) for x, y in zip(a, b, strict=True)])


def _first_direction(model: Model) -> list[float]:
    """Return the tangent at the start, which follows from the species' names and not their order.

    Components are positive, so that they have a large projection on a matrix model's leading
    eigenvector. They differ from each other, so that identical patches can diverge.
    """
    sizes = []
    for name in model.species_names:
        hash_from_0_to_1 = zlib.crc32(name.encode()) / 2**32
        # A tally takes no part.
        sizes.append(0.0 if name in tallies(model) else _LEAST_COMPONENT + hash_from_0_to_1)
    length = math.hypot(*sizes)
    if model.is_map:  # no component may start at 1, which it could keep: see `_counts_at_zero`
        length *= 2
    return [size / length for size in sizes]


class _Tangent:
    """Writes the formulas of a model's tangent. `terms` gathers the model's terms and new ones.

    The image of the tangent is the derivative, along it, of the rates or of the new values.
    """

    def __init__(self, model: Model) -> None:
        """Add the terms that give a tangent's components, its effect on formulas, and its length.

        Each component is measured in units of its species' initial value.
        """
        self.model = model
        self.terms = list(model.terms)
        self._indices = range(len(model.species))
        self.names = [f"tangent:{i}" for i in self._indices]
        self.start = _first_direction(model)
        # A species that starts at 0 has the unit 1.
        self._units = [_call("ifelse", each.start, each.start, 1.0) for each in model.species]
        takes_part = [self._can_differ(i) for i in self._indices]
        self._takes_part = self._add_terms("can differ", takes_part)
        components = [self._unless_left_out(i, self.names[i]) for i in self._indices]
        self._components = self._add_terms("part", components)
        differences: dict[Tree, Tree] = {}
        for i, name in enumerate(model.species_names):
            differences[name] = _call("*", self._units[i], self._components[i])
        self._slopes = Derivatives(differences, model.terms, model.evaluated_trees, of_tangent=True)
        self.terms += self._slopes.terms
        self.terms.append((SQUARED_LENGTH, _dot(self._components, self._components)))

    def rates(self) -> list[Tree]:
        """Return the rates of the components, and then that of the growth.

        With v the tangent and J v its image, the growth's rate is r = (v . J v) / (v . v), and the
        components' rates are J v - r v.
        """
        images = []
        for i, species in enumerate(self.model.species):
            images.append(self._unless_left_out(i, self._image(i, species.rate)))
        images = self._add_terms("image", images)
        squared_length = _call("+", SQUARED_LENGTH, _TINY)
        growth_rate = _call("/", _dot(self._components, images), squared_length)
        self.terms.append((_GROWTH_RATE, growth_rate))
        # To take away the image's part along the tangent keeps the tangent at one length.
        rates: list[Tree] = [
            _call("-", image, _call("*", _GROWTH_RATE, component))
            for image, component in zip(images, self._components, strict=True)
        ]
        return [*rates, _GROWTH_RATE]

    def after_changes(self, label: str, changes: dict[str, Tree]) -> list[Tree]:
        """Return the components, and then the growth, once these species have taken new values.

        The new tangent is the image of the old, scaled to length 1, and the growth gains the
        logarithm of the factor by which it had lengthened. `changes` gives the formula of each new
        value, and `label` goes into the names of the terms that this adds.
        """
        images = self._add_terms(label, [self._image_of_change(i, changes) for i in self._indices])
        # After a deep crash the squares would underflow, so the images are scaled first.
        sizes: list[Tree] = [_call("abs", image) for image in images]
        total = self._add_term(f"{label}:total", grouped("+", sizes))
        scaling = self._add_term(f"{label}:scaling", _call("/", 1.0, total))
        scaled = self._add_terms(f"{label}:scaled", [_call("*", each, scaling) for each in images])
        length = self._add_term(f"{label}:length", _call("sqrt", _dot(scaled, scaled)))
        inverse_length = _call("/", 1.0, length)

        components: list[Tree] = []
        for i in self._indices:
            new = _call("*", scaled[i], inverse_length)
            # A component keeps its old value only if it is left out and its image is 0.
            new_if_taking_part = _if_less(
                0.0, _call("abs", self._takes_part[i]), new, self.names[i]
            )
            component = _if_less(0.0, sizes[i], new, new_if_taking_part)
            # If the whole image is 0, the tangent starts again.
            components.append(_if_less(_TINY, total, component, self.start[i]))
        lengthening = _call("/", _call("*", total, length), _call("sqrt", SQUARED_LENGTH))
        growth = _call("log", _if_less(_TINY, total, lengthening, _ROUNDING))
        return [*components, _call("+", _GROWTH, _call("unless_zero", SQUARED_LENGTH, growth))]

    def _add_term(self, label: str, tree: Tree) -> str:
        """Add a term, and return its name."""
        name = f"tangent:{label}"
        self.terms.append((name, tree))
        return name

    def _add_terms(self, label: str, trees: list[Tree]) -> list[Tree]:
        """Add a term for each species, and return their names."""
        return [self._add_term(f"{label}:{i}", tree) for i, tree in enumerate(trees)]

    def _can_differ(self, i: int) -> Tree:
        """Return a tree that is 0 where the component of species i is left out.

        A tally always is. A signed species is left out only once it is extinct, and a density only
        at 0. There it still counts if it has no threshold, no rate divides by it, its rate is not
        negative, and it may stand for a density under the floor.
        """
        species = self.model.species[i]
        if species.name in tallies(self.model):
            return 0.0
        if species.signed:
            return 1.0 if species.threshold is None else f"presence:{i}"
        if species.threshold is not None or species.name in divisors(self.model):
            return species.name  # at 0 it is extinct, or has no derivatives
        # An undefined rate fails the comparison, as a negative one does.
        at_zero = _if_less(-_TINY, species.rate, self._counts_at_zero(i), 0.0)
        return _if_less(0.0, species.name, 1.0, at_zero)

    def _counts_at_zero(self, i: int) -> Tree:
        """Return a tree that is 0 unless species i, if at 0, may have come there by the floor."""
        without_notice: Tree = 0.0
        if self.model.is_map:
            # A life stage also empties when the one before it is floored, so any species counts
            # that has once taken part. Its component has then left its starting value.
            without_notice = _call("-", self.names[i], self.start[i])
        # The notice is needed in a map too, since a crash that underflows within one step leaves
        # no tangent, which then starts again from its starting value.
        return _if_less(f"notices:{i}", _FLOOR_NOTICE, without_notice, 1.0)

    def _unless_left_out(self, i: int, tree: Tree) -> Tree:
        """Return a tree that is `tree` while species i takes part, and otherwise 0."""
        return _call("unless_zero", self._takes_part[i], tree)

    def _image(self, i: int, tree: Tree) -> Tree:
        """Return the derivative of `tree` along the tangent, in the units of species i."""
        if self.model.species[i].name in tallies(self.model):
            return 0.0
        return _call("/", self._slopes.of(tree) or 0.0, self._units[i])

    def _image_of_change(self, i: int, changes: dict[str, Tree]) -> Tree:
        """Return component i once these species have taken new values, before any scaling."""
        species = self.model.species[i]
        if species.name not in changes:
            return self._components[i]
        new_value = changes[species.name]
        image = self._image(i, new_value)
        if species.threshold is not None:  # what is extinct takes no new value
            image = _call("unless_zero", f"presence:{i}", image)
        if not species.signed:  # a negative or undefined density becomes 0, as nearby ones do
            image = _if_less(-_TINY, new_value, image, 0.0)
        return image
