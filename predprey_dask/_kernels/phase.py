"""Find where on its limit cycle, at climate 0, each point starts.

Points that differ only in their climate or their phase have the same cycle, which is found once.
"""

from dataclasses import replace

import numpy as np

from .._spec.climate.kinds import load_climate
from .._spec.methods import choose_pair
from .._spec.model.dependence import names_read
from .._spec.model.structure import Model
from .._spec.outputs.kinds import Status
from .._spec.problem import TIGHTEST_RTOL
from .._spec.uncertainty.quasi_random import OWN_SEED
from .batch import BatchResult, Observation, Values, Wanted
from .stepping.interface import Solver
from .stepping.runge_kutta.rosenbrock.system import suits
from .stiff_points import solve_points

# States are worked out at this many equal phases of a cycle. Each point starts from the one before
# its own phase, from which a single step usually takes it there.
CHECKPOINTS = 256
MOST_RUN_LENGTHS = 100  # how many times the model's own t_max a run may take to reach its cycle
# The cycle is solved this much more tightly than the run, so that it adds no error of its own. A
# peak must then repeat within the second number of those tighter tolerances.
_TIGHTER, _REPEAT_IN_TOLERANCES = 100, 100
_NO_TIME = 1e-100  # a run this short would change nothing, and its steps might underflow

_CLIMATES = {"climate": load_climate("constant", None)}
_UNFORCED = {"level": 0.0, "noise": 0.0, "seed": 0.0, OWN_SEED: 0.0, "burn_in": 0.0}


class _Cycles:
    """The distinct limit cycles of a batch of points."""

    def __init__(self, model: Model, values: Values, point_count: int, solver: Solver) -> None:
        """Group the points by the parameters of the unforced model, so that they share cycles.

        Cycles are always solved as differential equations, with no noise, at a tighter tolerance
        than the run's, and with none of its limits on steps.
        """
        self._model = model
        method = choose_pair(solver.method, solver.rtol)  # for reactions, that of the mean field
        rtol = max(solver.rtol / _TIGHTER, TIGHTEST_RTOL)
        self._solver = replace(solver, rtol=rtol, method=method, max_steps=None, max_step=None)
        defaults = {each.name: each.value or 0.0 for each in (*model.parameters, *model.initials)}
        shared = {name: value for name, value in values.items() if np.ndim(value) == 0}
        self._shared = defaults | shared | _UNFORCED
        self._varying = [name for name in unforced_names(model) if np.ndim(values[name])]
        # A line of parameter values for each cycle, and the index of each point's cycle.
        self._parameters, self.of_point = np.empty((1, 0)), np.zeros(point_count, int)
        if self._varying:
            table = np.column_stack([values[name] for name in self._varying])
            self._parameters, self.of_point = np.unique(table, axis=0, return_inverse=True)
        self._finals = [Wanted("final", i) for i in range(len(model.species))]

    def _values(self, cycles: np.ndarray, t_max: float | np.ndarray) -> Values:
        """Return the parameter values for a batch with one run of each of these cycles."""
        own = {name: self._parameters[cycles, i] for i, name in enumerate(self._varying)}
        return {**self._shared, **own, "t_max": t_max}

    def find(self) -> BatchResult:
        """Solve each cycle. The outputs are the state at phase 0, and then the period.

        Phase 0 is the predator's highest peak. The observer `limit_cycle` ends each run there, once
        a peak repeats.

        A pair's errors make false peaks in a fast species, which pass for an oscillation that has
        died out. So where a pair finds no cycle, the stiff method looks again, if there is one.
        """
        solver = replace(self._solver, tries_single_step=False)
        found = self._search(np.arange(len(self._parameters)), solver)
        in_doubt = np.flatnonzero(found.status == Status.NO_CYCLE)
        if len(in_doubt) and solver.stiff_method and suits(self._model, _CLIMATES["climate"].kind):
            stiff_solver = replace(solver, method=solver.stiff_method, stiff_method=None)
            again = self._search(in_doubt, stiff_solver)
            has_cycle = again.status == Status.OK
            found.status[in_doubt[has_cycle]] = Status.OK
            found.outputs[:, in_doubt[has_cycle]] = again.outputs[:, has_cycle]
        return found

    def _search(self, cycles: np.ndarray, solver: Solver) -> BatchResult:
        """Run these cycles until a peak repeats within the fraction `repeat` of the amplitude."""
        model = self._model
        values = self._values(cycles, MOST_RUN_LENGTHS * model.run_defaults["t_max"])
        wanted = [*self._finals, Wanted("limit_cycle_period", None)]
        repeat = _REPEAT_IN_TOLERANCES * self._solver.rtol
        observations = [Observation("limit_cycle", [model.predator], repeat)]
        return solve_points(model, _CLIMATES, values, len(cycles), wanted, solver, observations)

    def advanced(self, cycles: np.ndarray, states: np.ndarray, times: np.ndarray) -> np.ndarray:
        """Return each state as it is after its own length of time, with the climate at 0.

        `states` has a line for each species and a column for each state. For each column, `cycles`
        gives the index of the cycle whose parameters apply, and `times` how long to run.
        """
        moving, later = times > _NO_TIME, states.copy()
        values = self._values(cycles[moving], times[moving])
        solver, count = replace(self._solver, tries_single_step=True), int(moving.sum())
        result = solve_points(
            self._model, _CLIMATES, values, count, self._finals, solver, starts=states[:, moving]
        )
        later[:, moving] = result.outputs
        return later


def starts_on_cycle(
    model: Model, values: Values, point_count: int, solver: Solver
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return each point's status, its period, and its state at `phase`, by species and point.

    The parameter `phase` is the fraction of a period since the predator's highest peak. A state is
    reached in two legs: from that peak to a checkpoint, and from there to the phase. Points with
    the same cycle and checkpoint share the first leg, which is the long one.
    """
    cycles = _Cycles(model, values, point_count, solver)
    found = cycles.find()
    at_peaks, periods, cycle_of_point = found.outputs[:-1], found.outputs[-1], cycles.of_point

    # A position is a phase in units of the gap between checkpoints.
    position = np.broadcast_to(values["phase"], point_count) % 1 * CHECKPOINTS
    checkpoint = position.astype(int)

    # Each pair of a cycle and a checkpoint is coded as one integer, to find the distinct pairs.
    pairs, pair_of_point = np.unique(cycle_of_point * CHECKPOINTS + checkpoint, return_inverse=True)
    cycle_of_pair, checkpoint_of_pair = np.divmod(pairs, CHECKPOINTS)
    at_checkpoints = cycles.advanced(
        cycle_of_pair,
        at_peaks[:, cycle_of_pair],
        periods[cycle_of_pair] * checkpoint_of_pair / CHECKPOINTS,
    )

    time_to_phase = periods[cycle_of_point] * (position - checkpoint) / CHECKPOINTS
    starts = cycles.advanced(cycle_of_point, at_checkpoints[:, pair_of_point], time_to_phase)

    # A point whose cycle was found has still failed if either leg gave no state.
    status = found.status[cycle_of_point]
    status[(status == Status.OK) & np.isnan(starts).any(axis=0)] = Status.BLOW_UP
    return status, periods[cycle_of_point], starts


def unforced_names(model: Model) -> list[str]:
    """Return the parameters and initial values that still matter when the climate is 0.

    Points that agree in all of these have the same limit cycle.
    """
    read = names_read(model, frozenset(["climate"]))
    parameters = (*model.parameters, *model.initials)
    return [parameter.name for parameter in parameters if parameter.name in read]
