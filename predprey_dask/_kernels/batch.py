"""Put a kernel together from the parts that a job uses, and run it on a batch of points."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._spec.climate.kinds import Climate, parameter_name, time_scales
from .._spec.collector import collector_paused
from .._spec.methods import STOCHASTIC
from .._spec.model.structure import Model
from .._spec.notices import SolverNotice, notice_key
from .._spec.outputs.kinds import FAMILIES
from .._spec.uncertainty.quasi_random import OWN_SEED
from .compiling.mode import LANES
from .compiling.vectors import LANES_PER_ROUND
from .forcing.interface import climate_kind, next_spell_source, parameter_row
from .forcing.random_numbers import STREAMS_PER_CLIMATE
from .lanes.climate_state import ClimateState
from .lanes.driver import ALWAYS_DEFINED_ROWS
from .lanes.layout import KernelLayout
from .lanes.room import lanes_that_fit
from .lanes.state import Batch, Lane, Variable
from .observing.interface import ObserverState, Subject, notify_source, observer_of
from .observing.trace import trace_table
from .observing.traits import traits_of
from .running import run_kernel
from .stepping.interface import Assembly, Request, Solver, driver_source, stepper_for

# The value of each parameter: a number, or an array with one for each point.
Values = Mapping[str, float | np.ndarray]

# The outputs that every stepper keeps by itself, with no observer.
_LANE_OUTPUTS = {"survival_time": Lane.survival_time, "survived": Lane.survived}
_VARIABLE_OUTPUTS = {"survival_time": Variable.extinction_time, "final": Variable.value}

# Each value of a daily or monthly record ends a step, or two with a ramp, and again after each
# delay. A model that needs such a record may also change within days.
_STEP_BUDGET_PER_VALUE = 100


class Cancelled(Exception):
    """The batch was stopped on request, and has no results."""


class Wanted(NamedTuple):
    """One output."""

    kind: str
    variable: int | None  # the index of the species or term, or None if it is of the whole run


class Tracing(NamedTuple):
    """A request for each point's trajectory, with these variables and all the climates."""

    times: np.ndarray
    variables: Sequence[int]


@dataclass(frozen=True)
class Observation:
    """A request for one observer: which it is, the variables to follow, and what it is given.

    `family` names its module in `observing`. That module says what `setting` and `table` mean.
    """

    family: str
    variables: Sequence[int]
    setting: float = 0.0
    table: np.ndarray | None = None


@dataclass(frozen=True)
class BatchResult:
    """What a kernel gives for a batch. Its first four arrays have an entry for each point."""

    status: np.ndarray
    steps: np.ndarray
    step_budgets: np.ndarray
    decay_integrals: np.ndarray  # see `Lane.decay_integral`
    outputs: np.ndarray  # a line for each that was wanted
    trace: np.ndarray  # by point, by time, and then by variable or climate
    seconds: float  # of processor time
    notice_counts: dict[str, int]  # how many points had each notice


def run_batch(
    model: Model,
    climates: Mapping[str, Climate],
    values: Values,
    point_count: int,
    wanted: Sequence[Wanted],
    solver: Solver,
    further_observations: Sequence[Observation] = (),
    starts: np.ndarray | None = None,
    tracing: Tracing | None = None,
) -> BatchResult:
    """Solve a batch of points: lay out a kernel, give it the inputs, run it, and read the outputs.

    `climates` holds the main climate under the name "climate", and each driver under its own.
    `further_observations` are made besides those that `wanted` needs. `starts`, with a line for
    each species, take the place of the model's initial values. With `tracing`, the result has each
    point's trace. If `solver.cancel` is set during the run, `Cancelled` is raised.

    The solver's stiff method is not used here. `stiff_points.solve_points` does that.
    """
    trace = np.empty((point_count, 0, 0))
    if tracing is not None:
        width = len(tracing.variables) + len(climates)
        # The observer `trace` reads the times from `table`, and fills `trace` during the run.
        table, trace = trace_table(tracing.times, point_count, width)
        observation = Observation("trace", tracing.variables, table=table)
        further_observations = [*further_observations, observation]
    observations = observations_for(model, climates, wanted, further_observations)
    request = request_for(model, climates, wanted, solver, observations, min(point_count, LANES))
    with collector_paused():
        assembly = stepper_for(request).assemble(request)
    layout = assembly.layout
    _set_solver(layout, request, assembly, climates)
    parameter_rows = list(assembly.parameter_rows.items())
    parameter_rows += [("t_max", Lane.t_max), ("burn_in", Lane.burn_in)]
    if model.is_random or solver.method in STOCHASTIC:
        parameter_rows.append((OWN_SEED, Lane.seed))
    for name, block in [("climate", Lane.climate), *assembly.further_climates]:
        parameter_rows += _set_climate(layout, block, model, climates, name)
    _set_inputs(layout, parameter_rows, values, starts)
    observed_rows = _add_observers(layout, observations, request.lanes_in_use)

    # When a point ends, the kernel copies these rows to `outputs`. The first is its status.
    output_rows = [*ALWAYS_DEFINED_ROWS, *(_row_of(each, layout, observed_rows) for each in wanted)]
    outputs = np.empty((len(output_rows), point_count))
    notice_counts = np.zeros((len(layout.variables), len(SolverNotice)))
    layout.set_rows(
        {
            Batch.point_count: point_count,
            Batch.lane_count: lanes_that_fit(layout, request.lanes_in_use),
            Batch.outputs: outputs,
            Batch.output_rows: np.array(output_rows, float),
            Batch.output_count: len(output_rows),
            Batch.notice_counts: notice_counts,
            Batch.is_cancelled: solver.cancel,
        },
        Lane.batch,
    )
    seconds = run_kernel(driver_source(request), layout, solver.cancel)
    if solver.cancel[0]:
        raise Cancelled
    status, steps, step_budgets, decay_integrals = outputs[: len(ALWAYS_DEFINED_ROWS)]
    results = outputs[len(ALWAYS_DEFINED_ROWS) :]
    notices = _by_key(model, notice_counts)
    return BatchResult(
        status.astype(np.uint8),
        steps,
        step_budgets,
        decay_integrals,
        results,
        trace,
        seconds,
        notices,
    )


def of_points(values: Values, chosen: np.ndarray) -> Values:
    """Return the values of some of the points, which a mask or their indices choose.

    A value that is one number is shared by all points, and stays as it is.
    """
    if chosen.dtype == bool and chosen.all():
        return values
    return {
        name: np.asarray(value)[chosen] if np.ndim(value) else value
        for name, value in values.items()
    }


def observations_for(
    model: Model,
    climates: Mapping[str, Climate],
    wanted: Sequence[Wanted],
    given: Sequence[Observation] = (),
) -> list[Observation]:
    """Return the given observations, and those that the wanted outputs need besides.

    `FAMILIES` gives the family of each kind of output that needs an observer. One observer serves
    all outputs of its family. An output about the whole run has all species as its subjects. Each
    added observer gets `traits`, a table of flags that describe the model and the outputs.
    """
    given_families = [each.family for each in given]
    all_species = [i for i, each in enumerate(model.species) if not each.is_tangent]
    subjects: dict[str, list[int]] = {}
    for kind, variable in wanted:
        if kind in FAMILIES and FAMILIES[kind] not in given_families:
            subjects.setdefault(FAMILIES[kind], []).extend(
                all_species if variable is None else [variable]
            )
    # A given observer needs the whole run, so it is listed like an output about species 0.
    traits = traits_of(model, climates, [*wanted, *((family, 0) for family in given_families)])
    needed = [
        Observation(family, list(dict.fromkeys(variables)), table=traits)
        for family, variables in subjects.items()
    ]
    return [*given, *needed]


def request_for(
    model: Model,
    climates: Mapping[str, Climate],
    wanted: Sequence[Wanted],
    solver: Solver,
    observations: Sequence[Observation],
    lanes_in_use: int,
) -> Request:
    """Return what the stepper must provide for these outputs and observations.

    A run may end at its first extinction only if nothing is wanted but its survival.
    """
    needs_integrals = any(observer_of(each.family).needs_integrals for each in observations)
    needs_whole_run = bool(observations) or any(each.variable is not None for each in wanted)
    kind = climates["climate"].kind
    return Request(model, kind, solver, needs_integrals, needs_whole_run, lanes_in_use)


def _set_solver(
    layout: KernelLayout, request: Request, assembly: Assembly, climates: Mapping[str, Climate]
) -> None:
    """Set the solver's rows. A given `max_steps` replaces the stepper's own budget of steps."""
    max_steps, budget_per_time = request.solver.max_steps, assembly.step_budget_per_time
    for name in ["climate", *(name for name, _ in assembly.further_climates)]:
        series = climates[name].series
        if series and series.is_within_years:
            interval = time_scales(request.model, climates, name).interval
            budget_per_time += _STEP_BUDGET_PER_VALUE / interval
    layout.set_rows(
        {
            Lane.rtol: request.solver.rtol,
            Lane.lanes_to_step: _lanes_to_step(request.lanes_in_use),
            Lane.continues_after_extinction: request.continues_after_extinction,
            Lane.least_step_budget: max_steps or assembly.least_step_budget,
            Lane.step_budget_per_time: 0 if max_steps else budget_per_time,
            Lane.hands_over: request.solver.stiff_method is not None,
            Lane.gives_up_early: request.solver.gives_up_early,
        }
    )


def _lanes_to_step(lanes_in_use: int) -> int:
    """Return how many lanes a large model must move: one alone, or else whole vectors of them."""
    if lanes_in_use == 1:
        return 1
    return math.ceil(lanes_in_use / LANES_PER_ROUND) * LANES_PER_ROUND


def _set_climate(
    layout: KernelLayout, block: int, model: Model, climates: Mapping[str, Climate], name: str
) -> list[tuple[str, int]]:
    """Set up a block for the climate or driver of this name. Return the rows of its parameters.

    `block` is its offset in the lane. Each parameter's name comes with the row that takes its
    value.
    """
    climate = climates[name]
    # Some kinds of climate need a table of further numbers, such as a measured record.
    make_table = climate_kind(climate.kind).table
    table = np.asarray(make_table(climate) if make_table else [], float)
    year, interval = time_scales(model, climates, name)
    layout.set_rows(
        {
            ClimateState.year: year,
            ClimateState.interval: interval,
            ClimateState.table: table,
            ClimateState.table_size: len(table),
            # Each climate has its own streams of random numbers, so that two with the same seed
            # are independent.
            ClimateState.first_stream: list(climates).index(name) * STREAMS_PER_CLIMATE,
            ClimateState.find_next_spell: next_spell_source(climate.kind),
        },
        block,
    )
    return [
        (parameter_name(name, each.name), block + parameter_row(climate.kind, each.name))
        for each in climate.parameters
    ]


def _set_inputs(
    layout: KernelLayout,
    parameter_rows: Sequence[tuple[str, int]],
    values: Values,
    starts: np.ndarray | None,
) -> None:
    """Set the rows of the parameters that are the same for all points, and list the others.

    A parameter that varies becomes a line of `Batch.inputs`, with a value for each point. So does
    each species' line of `starts`. `Batch.input_rows` pairs each row with the number of the line
    from which it is filled when a lane takes a point.
    """
    lines: list[float | np.ndarray] = []
    line_numbers: dict[str, int] = {}
    rows_and_lines = []
    for name, row in parameter_rows:
        if np.ndim(values[name]) == 0:
            layout.settings[row] = float(values[name])
            continue
        if name not in line_numbers:  # one parameter may fill several rows, as `seed` does
            line_numbers[name] = len(lines)
            lines.append(values[name])
        rows_and_lines.append((row, line_numbers[name]))
    if starts is not None:
        layout.settings[Lane.has_given_start] = True
        for block, start in zip(layout.variables, starts, strict=False):
            rows_and_lines.append((block + Variable.initial_value, len(lines)))
            lines.append(start)
    layout.set_rows(
        {
            Batch.inputs: np.array(lines, float),
            Batch.input_rows: np.array(rows_and_lines, float),
            Batch.input_count: len(rows_and_lines),
        },
        Lane.batch,
    )


def _add_observers(
    layout: KernelLayout, observations: Sequence[Observation], lanes_in_use: int
) -> dict[Wanted, int]:
    """Lay out the observers, and return the row of each output that they can give.

    Each observer has a block of its own, and after it one for each subject. In `blocks`, the key
    None stands for its own, which holds the outputs about the whole run. A `due_time` of infinity
    says that it has not yet asked to see any time.
    """
    layout.set_rows({Lane.observer_count: len(observations), Lane.first_observer: layout.size})
    output_rows: dict[Wanted, int] = {}
    for observation in observations:
        observer = observer_of(observation.family)
        if observer.needs_census_products:
            layout.set_rows({Lane.keeps_census_products: True})
        blocks: dict[int | None, int] = {None: layout.add(observer.state_class)}
        for variable in observation.variables:
            blocks[variable] = layout.add(observer.subject_class)
            layout.settings[blocks[variable] + Subject.variable] = variable
        subject_count = len(observation.variables)
        scratch_size = observer.scratch_size(subject_count) if observer.scratch_size else 0
        layout.set_rows(
            {
                ObserverState.due_time: math.inf,
                ObserverState.subject_count: subject_count,
                ObserverState.first_subject: observer.state_class.SIZE,
                ObserverState.scratch: list(np.empty((lanes_in_use, scratch_size))),
                ObserverState.table: np.empty(0)
                if observation.table is None
                else observation.table,
                ObserverState.setting: observation.setting,
                ObserverState.notify: notify_source(observation.family),
                ObserverState.offset: blocks[None],
                ObserverState.next_observer: layout.size,
            },
            blocks[None],
        )
        for kind, row in observer.outputs.items():
            output_rows |= {
                Wanted(kind, variable): block + row for variable, block in blocks.items()
            }
    return output_rows


def _row_of(wanted: Wanted, layout: KernelLayout, observed_rows: Mapping[Wanted, int]) -> int:
    """Return the row that holds an output, whether an observer or the stepper keeps it."""
    if wanted in observed_rows:
        return observed_rows[wanted]
    if wanted.variable is None:
        return _LANE_OUTPUTS[wanted.kind]
    return layout.variables[wanted.variable] + _VARIABLE_OUTPUTS[wanted.kind]


def _by_key(model: Model, notice_counts: np.ndarray) -> dict[str, int]:
    """Return how many points had each notice, by a key that names the notice and its series.

    `notice_counts` has a line for each variable and a column for each kind of notice. Counts of 0
    are left out, and so are the lines of the switches, which come after the model's series.
    """
    return {
        notice_key(SolverNotice(kind), model.series[i]): int(notice_counts[i, kind])
        for i, kind in np.argwhere(notice_counts[: len(model.series)]).tolist()
    }
