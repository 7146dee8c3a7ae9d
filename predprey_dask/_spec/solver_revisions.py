"""The revisions of the solver, and what each earlier one solved differently.

Every run of a store records its revision. Raise SOLVER_REVISION whenever the results of some model
change, and list here which models those are, so that their stores can say so.

In a fault's words, the subject is the earlier solver. `kinds` are the kinds of the problem's
outputs, such as "mean" for mean_N. A model `is_map` if it is in discrete time.
"""

from collections.abc import Sequence

from .formulas.trees import Call, Tree, names_in, operators_in, terms_behind, walk
from .methods import TAU_LEAP
from .model.dependence import JUMPING_OPERATORS, can_leave_zero, has_switches, names_that_follow
from .model.structure import Model
from .outputs.kinds import FAMILIES
from .problem import Problem

SOLVER_REVISION = 4
_LONG_SUM = 16  # From so many terms on, a large model's weighted sum is added up by a loop.
_SIGN_CHANGING = {"-", "neg", "sin", "cos", "log", "log10"}  # of what may be a positive density
# The two climates whose knots vector code passes, each with the other.
_OTHER_REPEATING_CLIMATE = {"alternating": "symmetric", "symmetric": "alternating"}


def faults_of_revision(revision: int, problem: Problem) -> list[str]:
    """Return, as clauses, how that revision's results for this problem can differ from today's."""
    faults: dict[str, bool] = {}  # whether each fault can affect this problem
    # The faults that revision 2 mended concern only models in continuous time.
    if revision <= 1 and not problem.model.is_map:
        faults |= _mended_in_revision_2(problem)
    if revision <= 2:
        faults |= _mended_in_revision_3(problem)
    # Revision 4 also solves stiff points. That is no fault of earlier ones, since those points
    # failed, and each tile records whether it had a stiff method.
    if revision <= 3:
        long_sums = "added up long sums in another order, and so could differ in the last digits"
        faults[long_sums] = _has_long_sum(problem)
        poles = "could miss a switch whose formula passes through a pole"
        faults[poles] = _may_have_pole_in_switch(problem)
    return [fault for fault, applies in faults.items() if applies]


def climate_mistaken_by(revision: int, problem: Problem) -> str | None:
    """Return the kind of climate whose code that revision can have run for this problem, if any.

    Up to revision 3, a process that loaded the cached code of two repeating climates could run the
    first one's for both. That code served only runs with no discontinuity, and either no output
    but survival or a tangent. A store does not record what else its process had solved, and most
    solved nothing else. So this is not among `faults_of_revision`, which also bar a merge.
    """
    model = problem.model
    has_discontinuities = model.events or model.delays or model.drivers or model.followed
    if revision > 3 or model.is_map or problem.is_stochastic or has_discontinuities:
        return None
    has_tangent = any(output.traits.needs_tangent for output in problem.outputs)
    needs_whole_run = any(
        output.kind in FAMILIES or output.species is not None for output in problem.outputs
    )
    if has_switches(model) or (needs_whole_run and not has_tangent):
        return None
    return _OTHER_REPEATING_CLIMATE.get(problem.climate.kind)


def _mended_in_revision_2(problem: Problem) -> dict[str, bool]:
    """Return each fault that revision 2 mended, and whether it can affect this problem."""
    model = problem.model
    kinds = {output.kind for output in problem.outputs}
    return {
        "could step over a short pulse": _is_forced_smoothly(problem),
        # This concerns a density whose rate can be positive at 0, as with immigration.
        "could keep a species from leaving 0": any(can_leave_zero(model)),
        "could give a false period": "period" in kinds,
        "could give a wrong mean or cv under a short delay": bool(
            model.delays and kinds & {"mean", "cv"}
        ),
    }


def _mended_in_revision_3(problem: Problem) -> dict[str, bool]:
    """Return each fault that revision 3 mended, and whether it can affect this problem."""
    model = problem.model
    kinds = {output.kind for output in problem.outputs}
    stops_at_switches = not model.is_map and has_switches(model)
    return {
        "could lose a short episode from a delay": bool(model.delays),
        "could miss an event or fire two in the wrong order": bool(model.events),
        "ended its steps elsewhere at switches": stops_at_switches and not model.events,
        "could invent extinctions in a leap": problem.method == TAU_LEAP,
        "met thresholds and 0 less exactly under diffusion": model.has_diffusion,
        "could miss a pulse in the outputs of a term": bool(
            problem.is_stochastic and model.followed
        ),
        "did not give the drivers the length of a year from [climate]": (
            problem.year != (model.year or 1.0)
            and any(driver.year is None for driver in problem.drivers.values())
        ),
        "could give a period, regime or exponent that depended on the order of the species or on "
        "the numerical floor": bool(kinds & {"period", "regime", "lyapunov"}),
    }


def _has_long_sum(problem: Problem) -> bool:
    """Return whether a run adds up _LONG_SUM or more products with a number, as over a table."""
    model = problem.model
    weighted_terms = {name for name, tree in model.terms if _is_weighted(tree)}

    def count_of_products(tree: Tree) -> int:
        if isinstance(tree, Call) and tree.op == "+":
            return sum(map(count_of_products, tree.args))
        return int(_is_weighted(tree) or (isinstance(tree, str) and tree in weighted_terms))

    nodes = (node for tree in model.formulas_in_use for node in walk(tree))
    return any(count_of_products(node) >= _LONG_SUM for node in nodes)


def _is_weighted(tree: Tree) -> bool:
    factors = tree.args if isinstance(tree, Call) and tree.op == "*" else ()
    return any(isinstance(factor, float) for factor in factors)


def _may_have_pole_in_switch(problem: Problem) -> bool:
    """Return whether a switch of differential equations reads tan, or a divisor that may pass 0."""
    model = problem.model
    if model.is_map or problem.is_stochastic:
        return False
    switches = [x for x in _calls_behind(model, model.evaluated_trees) if x.op in JUMPING_OPERATORS]
    calls = _calls_behind(model, switches)
    divisors = [call.args[1] for call in calls if call.op == "/"]
    changing = names_that_follow(model, ["t", "climate", *model.drivers, *model.species_names])
    divisors = [tree for tree in divisors if names_in(tree) & changing]
    in_divisors = divisors + [tree for _, tree in terms_behind(model.terms, divisors)]
    signed = {"climate", *model.drivers, *(each.name for each in model.species if each.signed)}
    return any(call.op == "tan" for call in calls) or any(
        names_in(tree) & signed or operators_in(tree) & _SIGN_CHANGING for tree in in_divisors
    )


def _calls_behind(model: Model, trees: Sequence[Tree]) -> list[Call]:
    """Return every call in these trees, and in the terms that they read."""
    trees = [*trees, *(tree for _, tree in terms_behind(model.terms, trees))]
    return [node for tree in trees for node in walk(tree) if isinstance(node, Call)]


def _is_forced_smoothly(problem: Problem) -> bool:
    """Return whether a formula reads the time, or a trend, which is the time by another name.

    Such a formula can make a pulse. The `trend` climate is a straight line in time.
    """
    time_names = {"t", "climate"} if problem.climate.kind == "trend" else {"t"}
    return any(names_in(tree) & time_names for tree in problem.model.formulas_in_use)
