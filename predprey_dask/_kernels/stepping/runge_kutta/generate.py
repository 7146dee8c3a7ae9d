"""Put together a Runge-Kutta kernel: generate a model's vector step, and choose its other parts."""

import math
from collections.abc import Iterable
from functools import lru_cache
from pathlib import Path
from types import ModuleType

import numpy as np
from jinja2 import Environment, FileSystemLoader, StrictUndefined

from ...._spec.methods import ROSENBROCK
from ...._spec.model.curve_uses import curve_uses
from ...compiling.cache import PartSource, part_source
from ...equations.formulas import Operation, live, staged
from ...equations.programs import IMPORTS, add_looped_programs, is_large
from ...forcing import interface as forcing
from ...lanes.layout import KernelLayout
from ..interface import Assembly, Request
from . import delays, discontinuity, knots
from .history import history_size
from .looped_step import AT_INNER_STAGE, AT_LAST_STAGE, GUARD
from .rosenbrock.system import rosenbrock_system_of
from .state import Delay, RosenbrockRows, RungeKuttaLane, RungeKuttaVariable
from .system import Programs, System, system_of
from .tableaus import tableau
from .vector_step import STRETCH

_TEMPLATES = Environment(
    loader=FileSystemLoader(Path(__file__).parent), trim_blocks=True, undefined=StrictUndefined
)
_GENERATED_PARTS = {
    RungeKuttaLane.prepare: "prepare",
    RungeKuttaLane.evaluate_stage: "evaluate_stage",
    RungeKuttaLane.advance: "advance",
    RungeKuttaLane.attempt: "attempt",
}
# A point may take so many steps, or so many for each unit of time, at the default tolerance. The
# main model needs about 7 a year, so a point that uses them up is stiff, and would never end.
_LEAST_STEP_BUDGET, _STEP_BUDGET_PER_TIME, _RTOL_OF_BUDGET = 100_000, 500, 1e-7
# Steps close in on each kink of a curve, which may be passed several times in a unit of time.
_STEP_BUDGET_PER_POINT = 200


def assemble(request: Request) -> Assembly:
    """Return a Runge-Kutta kernel's layout, with its tableau, step lengths and step budget.

    A pair of order p takes steps in proportion to rtol^(1/p), which scales the first step and the
    budget. `max_step` is divided by STRETCH so that even a stretched step keeps within it.
    """
    solver, pair = request.solver, tableau(request.solver.method)
    system, layout = _system_and_layout(request)
    _add_optional_parts(layout, request, system)

    max_step = (solver.max_step or math.inf) / STRETCH
    first_step_factor, longest_fraction = solver.rtol ** (1 / pair.order), solver.longest_fraction
    if solver.tries_single_step:
        first_step_factor = longest_fraction = 1.0
    layout.set_rows(
        {
            RungeKuttaLane.degree: pair.degree,
            RungeKuttaLane.last_stage: pair.last_stage,
            RungeKuttaLane.stage_count: len(pair.nodes),
            RungeKuttaLane.nodes: pair.nodes,
            RungeKuttaLane.stage_weights: pair.matrix,
            RungeKuttaLane.dense_weights: pair.dense,
            RungeKuttaLane.first_step_factor: first_step_factor,
            RungeKuttaLane.longest_fraction: longest_fraction,
            RungeKuttaLane.max_step: max_step,
            RungeKuttaLane.next_discontinuity: math.inf,
        }
    )
    # A tighter tolerance needs more steps for the same run.
    more_steps = max(1.0, (_RTOL_OF_BUDGET / solver.rtol) ** (1 / pair.order))
    for_curves = _STEP_BUDGET_PER_POINT * curve_uses(request.model).point_count
    return Assembly(
        layout,
        system.inputs.parameter_rows,
        system.inputs.further_climates,
        least_step_budget=round((_LEAST_STEP_BUDGET + for_curves) * more_steps),
        step_budget_per_time=(_STEP_BUDGET_PER_TIME + for_curves) * more_steps + 1 / max_step,
    )


def _system_and_layout(request: Request) -> tuple[System, KernelLayout]:
    """Return the model's system, and a layout with the parts of the method's vector step."""
    method = request.solver.method
    if method == ROSENBROCK:
        system: System = rosenbrock_system_of(request.model, request.climate_kind)
        layout = system.layout.copy()
        rows = {RosenbrockRows.keeps_integrals: request.needs_integrals}
        layout.set_rows(rows, RungeKuttaLane.rosenbrock)
        return system, layout
    system = system_of(request.model, request.climate_kind)
    return system, _layout_with_step(system, method, request.needs_integrals).copy()


def _add_optional_parts(layout: KernelLayout, request: Request, system: System) -> None:
    """Add the parts that only some models need, so that the others need not compile them.

    They handle discontinuities, delays, and the quick ways past a knot of the climate. A model with
    delays also gets memory for each lane's history. Knots can be passed in all lanes at once only
    for a kind of climate with a `repeating_spell`, which gives any spell with no branch.
    """
    settings = layout.settings
    if system.has_discontinuities:
        settings[RungeKuttaLane.handle_discontinuity] = _part(discontinuity, "handle_discontinuity")
    if request.model.delays:
        # The slopes of the delayed densities are in the rates of terms and switches, and in the
        # derivatives by time that the Rosenbrock method takes.
        method = request.solver.method
        reads_slopes = system.variable_count > system.species_count or method == ROSENBROCK
        function = f"delay_stepper({method!r}, {reads_slopes}, {bool(system.guarded)})"
        source = part_source(RungeKuttaLane, function, {delays.__name__: "delay_stepper"})
        settings[RungeKuttaLane.step_with_delays] = source
        settings[RungeKuttaLane.keep_step_in_history] = _part(delays, "keep_step_in_history")
        size = history_size(system.delayed_species_count, tableau(method).degree)
        # One array for all lanes would get huge pages, which the system must clear in full.
        settings[RungeKuttaLane.history] = [np.empty(size) for _ in range(request.lanes_in_use)]

    # The quick way past a knot rounds differently from full attention. Existing stores hold runs
    # with observers that were solved the slow way, and must be continued with the same results, so
    # such runs keep to it. No store holds a run with a tangent that was solved the slow way.
    keeps_slow_way = request.continues_after_extinction and not system.tangents
    if not (keeps_slow_way or system.has_discontinuities):
        settings[RungeKuttaLane.passes_knots_quickly] = True
        if forcing.climate_kind(request.climate_kind).repeating_spell:
            imports = {knots.__name__: "vector_knot_passer"}
            imports[forcing.module_of(request.climate_kind)] = "CLIMATE"
            function = "vector_knot_passer(CLIMATE.repeating_spell)"
            source = part_source(RungeKuttaLane, function, imports)
            settings[RungeKuttaLane.pass_knots_in_vectors] = source


def _part(module: ModuleType, function: str) -> PartSource:
    """Return the source of the part that calls a module's kernel function of this name."""
    return part_source(RungeKuttaLane, function, {module.__name__: function})


# The cache saves doing this for each batch. Its size only bounds the memory that it takes.
@lru_cache(maxsize=64)
def _layout_with_step(system: System, method: str, keeps_integrals: bool) -> KernelLayout:
    """Return the system's layout, with the generated parts of its step set in their rows.

    A small model's equations are written out as code, and a large one's become loops. With
    `keeps_integrals`, the step also integrates each variable and its square over time.
    """
    pair = tableau(method)
    programs, layout = system.programs(pair.last_stage), system.layout.copy()
    template = "written_out.py.jinja"
    if is_large(sum(map(len, programs)), system.variable_count, system.model.is_indexed):
        template = "looped.py.jinja"
        for_all_lanes = AT_INNER_STAGE, AT_LAST_STAGE, GUARD
        add_looped_programs(layout, _reading_rows(system, programs), for_all_lanes)
    source = _TEMPLATES.get_template(template).render(
        imports=IMPORTS,
        package=__package__,
        system=system,
        programs=programs,
        pair=pair,
        nodes=pair.nodes.tolist(),
        weights=pair.matrix[pair.last_stage].tolist(),
        weighted_rates=_weighted_rates,
        keeps_integrals=keeps_integrals,
        is_guarded=bool(programs.guard),
    )
    layout.set_rows({row: PartSource(source, name) for row, name in _GENERATED_PARTS.items()})
    return layout


def _reading_rows(system: System, programs: Programs) -> list[list[Operation]]:
    """Return a large model's programs, in the order that `looped_step` numbers them.

    Written-out code passes a stage's state and its rates in variables. These use rows instead.

    So each of those names is replaced by its row, and each rate is stored in that of its stage. The
    five programs are for the start of a point, an inner stage, the last stage, a lane between
    steps, and the guard.
    """
    variables = system.layout.variables
    rows = {"fraction": live(RungeKuttaLane.stage_fraction)}
    for i in range(system.species_count):
        rows[f"y{i}"] = live(variables[i] + RungeKuttaVariable.stage_value)
    for j, block in enumerate(system.delay_blocks):
        rows[f"past{j}"] = live(block + Delay.stage_past)
        rows[f"slope{j}"] = live(block + Delay.stage_past_slope)
    results = [
        Operation(staged(block + RungeKuttaVariable.rates), "=", (rate,))
        for block, rate in zip(variables, system.rates, strict=True)
    ]
    preparation, every_stage, ends, between_steps, guard, results = (
        [operation.renamed(rows) for operation in program] for program in (*programs, results)
    )
    return [
        preparation,
        every_stage + results,
        every_stage + ends + results,
        every_stage + ends + between_steps + results,
        guard,
    ]


def _weighted_rates(weights: Iterable[float]) -> str:
    """Return code for a weighted sum of a variable's rates. The newest is added last.

    There is a weight for each stage, and those that are 0 are left out. The templates call this for
    a row of the tableau. `fma(a, b, c)` is a * b + c, so the sum nests with stage 0 innermost.
    """
    code = ""
    for stage, weight in enumerate(map(float, weights)):
        if weight:
            rate = f"variable.rates[{stage}]"
            code = f"fma({weight!r}, {rate}, {code})" if code else f"({weight!r} * {rate})"
    return code
