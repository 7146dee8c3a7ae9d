"""The revisions of the solver, and what each earlier one solved differently.

Every run of a store records its revision. Raise SOLVER_REVISION whenever the results of some model
change, and list here which models those are, so that their stores can say so.

In a fault's words, the subject is the earlier solver. `kinds` are the kinds of the problem's
outputs, such as "mean" for mean_N. A model `is_map` if it is in discrete time.
"""

from .formulas.trees import Call, Tree, names_in, walk
from .methods import TAU_LEAP
from .model.dependence import can_leave_zero, has_switches
from .outputs.kinds import FAMILIES
from .problem import Problem

SOLVER_REVISION = 4
_LONG_SUM = 16  # From so many terms on, a large model's sum is added up by a loop.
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
    """Return whether a formula that a run evaluates has a sum of _LONG_SUM terms or more."""
    for tree in problem.model.formulas_in_use:
        if any(_count_of_terms(node) >= _LONG_SUM for node in walk(tree)):
            return True
    return False


def _count_of_terms(tree: Tree) -> int:
    """Return how many terms a tree adds up. It is 1 if the tree is no sum."""
    if isinstance(tree, Call) and tree.op == "+":
        return sum(map(_count_of_terms, tree.args))
    return 1


def _is_forced_smoothly(problem: Problem) -> bool:
    """Return whether a formula reads the time, or a trend, which is the time by another name.

    Such a formula can make a pulse. The `trend` climate is a straight line in time.
    """
    time_names = {"t", "climate"} if problem.climate.kind == "trend" else {"t"}
    return any(names_in(tree) & time_names for tree in problem.model.formulas_in_use)
