"""Checks on a model as a whole, which can be made only once all its parts are read.

Throughout, `where` names the model in errors. A model `is_map` if it is in discrete time, with a
[next] table. Its `delays` are the calls of delay(x, lag) for a species x, and its `lagged_drivers`
are those for a climate.
"""

from dataclasses import replace

from ..._errors import InputError
from ..formulas.operator_fields import Shape
from ..formulas.operators import operators_shaped
from ..formulas.trees import Call, Tree, draws_in, names_in, walk
from ..parameters import Parameter
from .counts import formulas_that_must_be_whole
from .draw_rules import check_draws
from .structure import Model

MAX_DELAYS = 512  # of species, and as many of climates
_CONDITIONS = operators_shaped(Shape.COMPARISON, Shape.LOGIC, Shape.BRANCH)


def checked(model: Model, where: str) -> Model:
    """Refuse a model that breaks a rule, or return it with a minimum of 0 for each delay."""
    _check_features_go_together(model, where)
    check_draws(model, where)
    # Reactions count individuals. Plain numbers are checked here, and formulas at each point.
    for what, tree in formulas_that_must_be_whole(model):
        if isinstance(tree, float) and not tree.is_integer():
            raise InputError(f"{where}: {what} holds {tree:g}, but reactions count whole ones.")
    for each in model.species:
        if isinstance(each.threshold, float) and not each.signed:
            # A parameter with no value of its own lends its check and its message.
            Parameter(f"the extinction threshold of {each.name}", None, min=0).check(each.threshold)
    _check_event_conditions(model, where)
    return _with_checked_delays(model, where)


def _check_features_go_together(model: Model, where: str) -> None:
    """Refuse the combinations that no stepper solves, and say how to write each another way."""
    if model.is_map and model.events:
        raise InputError(
            f"{where}: [next] and [[events]] cannot go together. Write the change into [next], as "
            "ifelse(mod(t, 4) < 1, 0.5 * N, N)."
        )
    if model.reactions and model.event_rates:
        raise InputError(
            f"{where}: with [[reactions]], an event at a rate is one more reaction. Move it there, "
            'and give its change, as change = { n = "-floor(n / 2)" }.'
        )
    if model.is_map and model.delays:
        raise InputError(
            f"{where}: [next] takes no delay of a species. Give the past a species of its own, as "
            'N_last = "N".'
        )
    if model.delays and (model.has_diffusion or model.reactions):
        raise InputError(
            f"{where}: [diffusion] and [[reactions]] take no delay of a species. Give the delay a "
            "stage of its own, such as juveniles that mature at the rate 1 / tau."
        )


def _check_event_conditions(model: Model, where: str) -> None:
    """Refuse an event whose `when` is not a condition."""
    for event in model.events:
        if event.when is not None and not _is_condition(event.when, model.term_trees):
            raise InputError(
                f'{where}: the when of event {event.number} must be a condition, such as "N > 10".'
            )


def _is_condition(tree: Tree, terms: dict[str, Tree]) -> bool:
    """Return whether a tree, or the term that it names, is written as a condition.

    Its outermost operator must be a comparison, one of and, or and not, or ifelse.
    """
    while isinstance(tree, str) and tree in terms:
        tree = terms[tree]
    return isinstance(tree, Call) and tree.op in _CONDITIONS


def _with_checked_delays(model: Model, where: str) -> Model:
    """Check each delay, and keep any parameter that is the length of one from being negative.

    The model that is returned has a minimum of at least 0 for each such parameter.
    """
    parameters = {parameter.name: parameter for parameter in model.parameters}
    if max(len(model.delays), len(model.lagged_drivers)) > MAX_DELAYS:
        raise InputError(f"{where} has more than {MAX_DELAYS} different delays.")
    for delay in (*model.delays, *model.lagged_drivers):
        delayed, lag = delay.args
        is_nested = any(isinstance(node, Call) and node.op == "delay" for node in walk(lag))
        is_known = delayed in ("climate", *model.drivers) or delayed in model.species_indices
        if is_nested or draws_in(lag) or not (is_known and names_in(lag) <= parameters.keys()):
            raise InputError(
                f"{where}: delay takes a species or a climate, and then a time that is made of "
                "parameters and numbers: delay(N, tau)."
            )
        # A lag that is a longer formula is checked at each point, among the constraints.
        if isinstance(lag, str):
            parameters[lag] = replace(parameters[lag], min=max(parameters[lag].min, 0))
            parameters[lag].check(parameters[lag].value)
        elif isinstance(lag, float):
            # A parameter with no value of its own lends its check and its message.
            Parameter(f"the delay of {delayed}", None, min=0).check(lag)
    return replace(model, parameters=tuple(parameters.values()))
