"""Where a model may draw random numbers.

A draw needs an occasion at which it is made: a step in discrete time, the firing of an event, or
the start of a run. Whatever is evaluated continuously has none. `where` names the model in errors.
"""

from collections.abc import Iterator

from ..._errors import InputError
from ..formulas.trees import Tree, draws_in, names_in, terms_behind
from .dependence import names_that_follow
from .structure import Model

_WHERE_DRAWS_WORK = "Draws work in [next], in an event's set and in [initial]."
_FOR_NOISE = (
    "For noise in continuous time use [diffusion], and for a rate that differs from year to year "
    "use a random climate or driver."
)
_FOR_EVENTS = "For an event at random times, give it a rate."
_FOR_RATES = "For a rate that differs from year to year, use a random climate or driver."
_FOR_TERMS = "To follow what an event has drawn, let it set a species whose rate is 0."


def check_draws(model: Model, where: str) -> None:
    """Refuse a draw in a formula that is evaluated continuously, or in a term that one reads."""
    if model.is_map:
        return
    if not model.draw_count:  # This saves a large model the search.
        return
    drawn = names_that_follow(model, [name for name, tree in model.terms if draws_in(tree)])
    for what, tree, advice in _continuous_formulas(model):
        if not draws_in(tree) and drawn.isdisjoint(names_in(tree)):
            continue
        places = [(what, tree)]
        for name, term in terms_behind(model.terms, [tree]):
            places.append((f"the term {name}, which {what} reads", term))
        for place, formula in places:
            for draw in draws_in(formula):
                raise InputError(
                    f"{where}: {draw.op} cannot stand in {place}. {_WHERE_DRAWS_WORK} {advice}"
                )


def _continuous_formulas(model: Model) -> Iterator[tuple[str, Tree, str]]:
    """Yield the words for each formula that may hold no draw, its tree, and the advice for it."""
    for reaction in model.reactions:
        yield f"the rate of reaction {reaction.number}", reaction.rate, _FOR_NOISE
        for _, size in reaction.changes:
            yield f"the change of reaction {reaction.number}", size, _FOR_EVENTS
    for species in model.species:
        yield f"the equation of {species.name}", species.rate, _FOR_NOISE
        if species.noise is not None:
            advice = "An entry of [diffusion] gives only the size of the noise."
            yield f"the diffusion of {species.name}", species.noise, advice
    for event in model.events:
        for tree in (event.first, event.every, event.when):
            if tree is not None:
                yield f"the timing of event {event.number}", tree, _FOR_EVENTS
        if event.rate is not None:
            yield f"the rate of event {event.number}", event.rate, _FOR_RATES
    for term in model.followed:
        yield "an output or a threshold", term.name, _FOR_TERMS
