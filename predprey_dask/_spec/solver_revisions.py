"""The revisions of the solver, and what each earlier one solved differently.

Every run of a store records its revision. Raise SOLVER_REVISION whenever the results of some model
change, and list here which models those are, so that their stores can say so.

In a fault's words, the subject is the earlier solver. `kinds` are the kinds of the problem's
outputs, such as "mean" for mean_N. A model `is_map` if it is in discrete time.
"""

from .formulas.trees import Call, names_in, walk
from .methods import TAU_LEAP
from .model.dependence import JUMPING_OPERATORS, can_leave_zero
from .problem import Problem

SOLVER_REVISION = 3


def faults_of_revision(revision: int, problem: Problem) -> list[str]:
    """Return, as clauses, how that revision's results for this problem can differ from today's."""
    faults: dict[str, bool] = {}  # whether each fault can affect this problem
    # The faults that revision 2 mended concern only models in continuous time.
    if revision <= 1 and not problem.model.is_map:
        faults |= _mended_in_revision_2(problem)
    if revision <= 2:
        faults |= _mended_in_revision_3(problem)
    return [fault for fault, applies in faults.items() if applies]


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
    has_switches = not model.is_map and _has_switches(problem)
    return {
        "could lose a short episode from a delay": bool(model.delays),
        "could miss an event or fire two in the wrong order": bool(model.events),
        "ended its steps elsewhere at switches": has_switches and not model.events,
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


def _has_switches(problem: Problem) -> bool:
    """Return whether a formula that a run evaluates has an operator whose value jumps."""
    for tree in problem.model.formulas_in_use:
        if any(isinstance(node, Call) and node.op in JUMPING_OPERATORS for node in walk(tree)):
            return True
    return False


def _is_forced_smoothly(problem: Problem) -> bool:
    """Return whether a formula reads the time, or a trend, which is the time by another name.

    Such a formula can make a pulse. The `trend` climate is a straight line in time.
    """
    time_names = {"t", "climate"} if problem.climate.kind == "trend" else {"t"}
    return any(names_in(tree) & time_names for tree in problem.model.formulas_in_use)
