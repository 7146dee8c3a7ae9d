"""A model with its tangent equations, as further species that any stepper can solve.

The tangent is a small difference from the state, in units of each species' initial value. It is
kept at one length, and the last species, its growth, sums the logarithm by which it has lengthened.

A density at 0 takes part only if it stands for a positive one below the numerical floor. The
equations are linear there, so their derivatives at 0 are the true ones. A species that has always
been absent, is extinct, or is held at 0 against a negative rate cannot differ. Its component is
left out, and keeps its value in case the species appears.

A tally takes no part either. It acts on nothing, so its own exponent is exactly 0, and it would
hide that of the other species from `regime`.
"""

import math
import zlib
from dataclasses import replace
from functools import lru_cache

from ..._spec.formulas.trees import Call, Tree, grouped
from ..._spec.model.structure import Event, Model, Species
from ..._spec.notices import SolverNotice
from .derivatives import Derivatives
from .ratios import divisors
from .tallies import tallies

SQUARED_LENGTH = "tangent:length"
_GROWTH, _RATE = "tangent:growth", "tangent:rate"
_FLOORED = float(1 << SolverNotice.FLOOR)  # the highest bit of a species' notices
_TINY = 1e-300  # stands in for 0 as a divisor, and as a bound that 0 itself must pass
# Where a map or an event leaves no difference at all, the tangent counts as shrunk to rounding.
_ROUNDING = 1e-16


def _op(op: str, *args: Tree) -> Call:
    return Call(op, args)


def _if_less(a: Tree, b: Tree, then: Tree, otherwise: Tree) -> Call:
    """Unlike a comparison, this makes no switch that the stepper would have to locate."""
    return _op("if_less", a, b, then, otherwise)


def _dot(a: list[Tree], b: list[Tree]) -> Tree:
    return grouped("+", [_op("*", x, y) for x, y in zip(a, b, strict=True)])


def _first_direction(model: Model) -> list[float]:
    """The tangent at the start, which follows from the species' names and not from their order.

    Components are positive, so that a matrix model's leading eigenvector has a large share in them.
    They differ, so that identical patches can part.
    """
    left_out = tallies(model)
    sizes = [
        0.0 if name in left_out else 0.25 + zlib.crc32(name.encode()) / 2**32
        for name in model.species_names
    ]
    length = math.hypot(*sizes)
    if model.is_map:  # no component may start at 1, which it could keep: see `_counts_at_zero`
        length *= 2
    return [size / length for size in sizes]


class _Tangent:
    def __init__(self, model: Model) -> None:
        self.model, self.terms = model, list(model.terms)
        self.places = range(len(model.species))
        self.names = [f"tangent:{i}" for i in self.places]
        self.start = _first_direction(model)
        self.units = [_op("ifelse", each.start, each.start, 1.0) for each in model.species]
        self.can_differ = self._named("can differ", [self._can_differ(i) for i in self.places])
        self.parts = self._named("part", [self._masked(i, self.names[i]) for i in self.places])
        moved = [_op("*", unit, part) for unit, part in zip(self.units, self.parts, strict=True)]
        known: dict[Tree, Tree] = dict(zip(model.species_names, moved, strict=True))
        self._slopes = Derivatives(known, model.terms, model.moving, of_tangent=True)
        self.terms += [*self._slopes.terms, (SQUARED_LENGTH, _dot(self.parts, self.parts))]

    def _term(self, what: str, tree: Tree) -> str:
        self.terms.append((f"tangent:{what}", tree))
        return f"tangent:{what}"

    def _named(self, what: str, trees: list[Tree]) -> list[Tree]:
        return [self._term(f"{what}:{i}", tree) for i, tree in enumerate(trees)]

    def _can_differ(self, i: int) -> Tree:
        """A tree that is 0 where the species' component is left out."""
        each = self.model.species[i]
        if each.name in tallies(self.model):
            return 0.0
        if each.signed:
            return 1.0 if each.threshold is None else f"presence:{i}"
        if each.threshold is not None or each.name in divisors(self.model):
            return each.name  # at 0 it is extinct, or has no derivatives
        # An undefined rate fails the comparison, as a negative one does.
        at_zero = _if_less(-_TINY, each.rate, self._counts_at_zero(i), 0.0)
        return _if_less(0.0, each.name, 1.0, at_zero)

    def _counts_at_zero(self, i: int) -> Tree:
        """A tree that is 0 unless the species, if it is at 0, may have come there by the floor."""
        if not self.model.is_map:
            return _if_less(f"notices:{i}", _FLOORED, 0.0, 1.0)
        # In a map a stage also empties when the stage before it is floored, so any species counts
        # that has once taken part. Its component has then left the value that it started with.
        return _op("-", self.names[i], self.start[i])

    def _masked(self, i: int, tree: Tree) -> Tree:
        return _op("unless_zero", self.can_differ[i], tree)

    def _image(self, i: int, tree: Tree) -> Tree:
        """The change in `tree` along the tangent, in the units of species i."""
        if self.model.species[i].name in tallies(self.model):
            return 0.0
        return _op("/", self._slopes.of(tree) or 0.0, self.units[i])

    def rates(self) -> list[Tree]:
        """The rates of the components, and then that of the growth."""
        species = enumerate(self.model.species)
        images = self._named("image", [self._masked(i, self._image(i, x.rate)) for i, x in species])
        rate = _op("/", _dot(self.parts, images), _op("+", SQUARED_LENGTH, _TINY))
        self.terms.append((_RATE, rate))
        pairs = zip(images, self.parts, strict=True)
        return [*(_op("-", image, _op("*", _RATE, part)) for image, part in pairs), _RATE]

    def _image_of_change(self, i: int, changes: dict[str, Tree]) -> Tree:
        each = self.model.species[i]
        if each.name not in changes:
            return self.parts[i]
        image = self._image(i, changes[each.name])
        if each.threshold is not None:  # what is extinct takes no new value
            image = _op("unless_zero", f"presence:{i}", image)
        if not each.signed:  # a negative or undefined density becomes 0, as its neighbours do
            image = _if_less(-_TINY, changes[each.name], image, 0.0)
        return image

    def after(self, what: str, changes: dict[str, Tree]) -> list[Tree]:
        """The components, and then the growth, once these species have taken new values."""
        images = self._named(what, [self._image_of_change(i, changes) for i in self.places])
        # After a deep crash the squares would underflow, so the images are scaled first.
        total = self._term(f"{what}:total", grouped("+", [_op("abs", each) for each in images]))
        scaling = self._term(f"{what}:scaling", _op("/", 1.0, total))
        scaled = self._named(f"{what}:scaled", [_op("*", each, scaling) for each in images])
        length = self._term(f"{what}:length", _op("sqrt", _dot(scaled, scaled)))
        inverse = _op("/", 1.0, length)

        components: list[Tree] = []
        for i in self.places:
            new = _op("*", scaled[i], inverse)
            unless_left_out = _if_less(0.0, _op("abs", self.can_differ[i]), new, self.names[i])
            kept = _if_less(0.0, _op("abs", images[i]), new, unless_left_out)
            components.append(_if_less(_TINY, total, kept, self.start[i]))  # or it starts afresh
        ratio = _op("/", _op("*", total, length), _op("sqrt", SQUARED_LENGTH))
        growth = _op("log", _if_less(_TINY, total, ratio, _ROUNDING))
        return [*components, _op("+", _GROWTH, _op("unless_zero", SQUARED_LENGTH, growth))]


@lru_cache(maxsize=64)
def with_tangents(model: Model) -> Model:
    """The model with a further species for each component, and a last one for the growth."""
    tangent = _Tangent(model)
    names, starts = [*tangent.names, _GROWTH], [*tangent.start, 0.0]
    own = {each.name: each.rate for each in model.species}
    moves = tangent.after("next", own) if model.is_map else tangent.rates()
    more = (
        Species(name, move, start, signed=True, is_tangent=True)
        for name, move, start in zip(names, moves, starts, strict=True)
    )

    def carried(number: int, event: Event) -> Event:
        values = tangent.after(f"event {number}", dict(event.changes))
        return replace(event, changes=(*event.changes, *zip(names, values, strict=True)))

    events = tuple(carried(*each) for each in enumerate(model.events))
    return replace(
        model, species=(*model.species, *more), events=events, terms=tuple(tangent.terms)
    )
