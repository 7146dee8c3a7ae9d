"""The entry to the kernels, which takes a problem and columns of points, and gives outputs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._spec.methods import choose_method, choose_stiff_method
from .._spec.model.structure import Model
from .._spec.outputs.kinds import Status
from .._spec.problem import Problem
from .._spec.uncertainty.quasi_random import OWN_SEED
from .batch import Tracing, Values, Wanted, observations_for, of_points, request_for
from .compiling import clock
from .compiling.cache import PartSource
from .equations.programs import IMPORTS
from .equations.tangents import with_tangents
from .margins import margins
from .phase import starts_on_cycle
from .stepping.interface import Solver, stepper_for
from .stiff_points import solve_points


@dataclass(frozen=True)
class Outcomes:
    """The results of `solve`. Arrays have an entry for each point, and `steps` is their total."""

    status: np.ndarray
    outputs: dict[str, np.ndarray]
    steps: int
    trace: np.ndarray  # by point, by time, and then by variable or climate
    seconds: float  # in the kernel, without compiling
    notice_counts: dict[str, int]  # how many points had each notice
    compile_seconds: float = 0.0


def solver_for(problem: Problem, **changes: Any) -> Solver:
    """Return the problem's own solver, with changes to any of the fields of `Solver`."""
    method = choose_method(problem.model, problem.method, problem.rtol)
    solver = Solver(problem.rtol, method, problem.max_steps, problem.max_step, problem.dt)
    stiff_method = problem.stiff_method or choose_stiff_method(problem.model, problem.method)
    return replace(replace(solver, stiff_method=stiff_method), **changes)


def solve(
    problem: Problem,
    columns: Values,
    solver: Solver | None = None,
    times: np.ndarray | None = None,
    traced: Sequence[int] | None = None,
) -> Outcomes:
    """Solve a point for each entry of the `columns`, or with no columns the problem's own point.

    With `times`, the outcomes also hold each point's trajectory at those times. It has the
    climates, and the model's series with the indices `traced`, or by default all of them.

    A column holds one parameter's value at each point, and replaces the problem's own value.
    Uncertain parameters that have no column are drawn from the point's seed.
    """
    solver, compile_seconds_before = solver or solver_for(problem), clock.seconds()
    point_count = np.size(next(iter(columns.values()))) if columns else 1
    # OWN_SEED is the seed of a point's own draws and noise. Unless it is given, it is `seed`, which
    # also decides the climate.
    seeds = columns.get(OWN_SEED, columns.get("seed", problem.values["seed"]))
    columns = {**problem.uncertain.draws(seeds), **columns, OWN_SEED: seeds}
    plain_outputs = tuple(output for output in problem.outputs if output.kind != "margin")
    plain = replace(problem, outputs=plain_outputs)
    outcomes = _solve_once(plain, columns, point_count, solver, times, traced)
    if len(plain_outputs) < len(problem.outputs):
        outcomes = _with_margins(problem, columns, solver, outcomes)
    return replace(outcomes, compile_seconds=clock.seconds() - compile_seconds_before)


def _with_margins(problem: Problem, columns: Values, solver: Solver, plain: Outcomes) -> Outcomes:
    """Add the output `margin`, which takes many further runs of each point.

    The margin is the first value in a parameter's range at which a point dies out. `plain` holds
    the outcomes at the points' own values. Each trial runs some points with that parameter changed.
    """
    margin, runs = problem.margin, [plain]
    assert margin is not None
    # The first two outputs of every problem are survival_time and survived.
    survival_only = replace(problem, outputs=problem.outputs[:2])

    def trial(points: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Run the points with these indices, with the margin's parameter at these values.

        Return each one's status and whether it survived. The run is kept in `runs`, so that its
        steps, time and notices are counted.
        """
        changed = {**of_points(columns, points), margin.name: values}
        # None asks for no trajectory.
        runs.append(_solve_once(survival_only, changed, len(points), solver, None))
        return runs[-1].status, runs[-1].outputs["survived"]

    found = {**plain.outputs, "margin": margins(margin, plain.status, trial)}
    is_ok = plain.status == Status.OK  # a failed trial has changed it
    notice_counts: dict[str, int] = {}
    for run in runs:  # the runs are of the same points, so their counts are not summed
        for key, count in run.notice_counts.items():
            notice_counts[key] = max(count, notice_counts.get(key, 0))
    return replace(
        plain,
        outputs={each.name: np.where(is_ok, found[each.name], np.nan) for each in problem.outputs},
        steps=sum(run.steps for run in runs),
        seconds=sum(run.seconds for run in runs),
        notice_counts=notice_counts,
    )


def _solve_once(
    problem: Problem,
    columns: Values,
    point_count: int,
    solver: Solver,
    times: np.ndarray | None,
    traced: Sequence[int] | None = None,
) -> Outcomes:
    """Run each point once. Those that are invalid, or have no cycle to start on, are left out.

    A point is invalid if the problem does not allow its values. One that is left out gets a status
    that says why, and NaN for its outputs. A problem with a `phase` starts on its limit cycle, in
    place of the model's initial values.
    """
    problem = problem.reading(columns)
    parameters = {name: np.asarray(column) for name, column in columns.items() if name != OWN_SEED}
    is_allowed = np.broadcast_to(problem.allows(parameters), point_count)
    status = np.where(is_allowed, np.uint8(Status.OK), np.uint8(Status.INVALID))
    values, starts = of_points({**problem.values, **columns}, is_allowed), None
    if "phase" in values:
        allowed_count = int(is_allowed.sum())
        cycle_status, _, starts = starts_on_cycle(problem.model, values, allowed_count, solver)
        status[is_allowed], has_cycle = cycle_status, cycle_status == Status.OK
        values, starts = of_points(values, has_cycle), starts[:, has_cycle]
        if problem.model.reactions and problem.is_stochastic:
            starts = np.rint(starts)  # reactions count whole individuals

    is_run = status == Status.OK
    run_count = int(is_run.sum())
    model, wanted = _model_and_outputs(problem)
    variables = model.visible if traced is None else [model.visible[i] for i in traced]
    tracing = None if times is None else Tracing(times, variables)
    batch = solve_points(
        model, problem.climates, values, run_count, wanted, solver, starts=starts, tracing=tracing
    )
    status[is_run] = batch.status
    lines = zip(problem.outputs, batch.outputs, strict=True)
    outputs = {output.name: _for_all_points(line, is_run) for output, line in lines}
    trace = _for_all_points(batch.trace, is_run)
    return Outcomes(
        status, outputs, int(batch.steps.sum()), trace, batch.seconds, batch.notice_counts
    )


def _for_all_points(results: np.ndarray, is_run: np.ndarray) -> np.ndarray:
    """Spread the results of the points that were run over all points, with NaN for the others."""
    if is_run.all():
        return results
    spread = np.full((len(is_run), *results.shape[1:]), np.nan)
    spread[is_run] = results
    return spread


def _model_and_outputs(problem: Problem) -> tuple[Model, list[Wanted]]:
    """Return the model that the kernel solves, and the outputs as that model numbers them.

    An output such as a Lyapunov exponent adds tangents to the species, which shifts the indices of
    the terms. `model.visible` gives the new index of each of the user's own series. The margin is
    left out, since no single run gives it.
    """
    model, outputs = problem.model, [each for each in problem.outputs if each.kind != "margin"]
    if any(each.traits.needs_tangent for each in outputs):
        model = with_tangents(model)
    indices = model.visible
    wanted = [
        Wanted(each.kind, None if each.species is None else indices[each.species])
        for each in outputs
    ]
    return model, wanted


def generated_source(problem: Problem) -> str:
    """Return the code that is generated for the problem's model, for the command line to print."""
    model, wanted = _model_and_outputs(problem)
    observations = observations_for(model, problem.climates, wanted)
    # The 1 is the number of lanes in use, which does not change the code.
    request = request_for(model, problem.climates, wanted, solver_for(problem), observations, 1)
    settings = stepper_for(request).assemble(request).layout.settings.values()
    texts = [each.text for each in settings if isinstance(each, PartSource)]
    # Several parts share one text, which is given once. Only generated code holds IMPORTS.
    return "\n".join(text for text in dict.fromkeys(texts) if IMPORTS in text)
