"""Turn a model's differential equations into the programs of a Rosenbrock step.

The rows and the rates are those of `runge_kutta.system`. The *integrated* variables are the species
and the hazards. They and the auxiliary unknowns of `gradients` are the unknowns of the linear
equations. A derived variable is not integrated, but read from its formula.

Every program but the guard reads the state from `stage_value`. `step` says when each is run.
"""

import math
from collections.abc import Iterable, Sequence
from functools import lru_cache

from ....._errors import InputError
from ....._spec.model.structure import Model
from ....compiling.cache import part_source
from ....equations.arithmetic import Operand, Value, total
from ....equations.cancellation import rounding_bounds
from ....equations.formulas import Operation, behind, fixed, live, store
from ....equations.gradients import TIME, Gradient, Gradients, TooManyDerivatives
from ....equations.programs import add_programs
from ....lanes.climate_state import ClimateState
from ....lanes.layout import Setting
from ..state import Delay, RosenbrockRows
from ..state import RungeKuttaLane as Lane
from ..state import RungeKuttaVariable as Variable
from ..system import System
from ..vector_step import STRETCH, SUM_ROUNDING
from . import factor_loops, step
from .coefficients import FORMULA_AT_END, GAMMA, LAST_STAGE
from .elimination import TooMuchFillIn, coupled_groups, plan_elimination
from .factors import Factors, Stores

# Beyond these, the code takes too long to write and a step takes too long to run. They allow a web
# of 300 species that all interact, and a square grid of 8,000 cells.
MOST_MULTIPLICATIONS, _MOST_DERIVATIVES = 20_000_000, 500_000
# A pivot is too small under this fraction of the 1 / (GAMMA h) that a short step gives it, since
# the factors then lose digits. It is mere rounding under the second fraction of its first value.
_SMALLEST_PIVOT, _PIVOT_ROUNDING = 1e-4, 1e-13
# At a balance, the terms of a rate add up to twice the species' own loss. This leaves a margin.
_TERMS_PER_LOSS = 4.0
# The longest step, as a fraction of a lag. Even if it is stretched, it reads only earlier steps.
_LONGEST_IN_LAGS = 0.999 / STRETCH
# This reads a stage's value, given also the value at the step's start.
_NOT_UNDER_ZERO = "select(({1} == 0) & ({0} < 0), 0.0, {0})"


class RosenbrockSystem(System):
    """A model's rows and operations, with its Jacobian and the parts of its step in the layout."""

    def __init__(self, model: Model, climate_kind: str) -> None:
        """Write the programs, or refuse a model whose linear equations are too large."""
        super().__init__(model, climate_kind)
        self._integrated = [*range(self.species_count), *self.hazards]
        self._derived = range(self.species_count, self.variable_count - len(self.hazards))
        self._passes_on_rounding = any(
            each.signed and not each.is_tangent for each in model.species
        )
        self._has_roots = any(
            each.operator is not None and each.operator.may_be_undefined
            for each in self._formulas.varying
        )
        stored = {each.name: each.args[0] for each in self._stores_at_ends}
        self._exact_atoms = {
            i: stored[live(self._row(i, Variable.exact_value))] for i in self._derived
        }
        try:
            self._gradients = self._differentiate()
            self._jacobian = self._jacobian_by_row()
            plan = plan_elimination(self._jacobian, MOST_MULTIPLICATIONS)
        except (TooManyDerivatives, TooMuchFillIn):
            raise InputError(
                f"{model.name} is too large for the method rosenbrock, since too many of its "
                "species act on each other. The limit is about 300 that all do, or a square grid "
                "of 8,000. Use fewer species, or the method rkf45."
            ) from None
        rows = {i: self._row(i, Variable.increment) for i in self._integrated}
        rows |= {i: self.layout.add_rows() for i in self._gradients.auxiliary}
        self._factors = Factors(plan, rows, self._formulas, self.layout)
        # What the start of a step leaves for its stages, and for its end.
        self._time_slope_rows = {
            i: self.layout.add_rows() for i in self._integrated if TIME in self._of_rate(i)
        }
        self._stiffness_rows = {i: self.layout.add_rows() for i in self._integrated}
        self._inverse_length = self._live(Lane.rosenbrock + RosenbrockRows.inverse_length)
        self._shift = self._inverse_length * (1 / GAMMA)
        self._add_step()

    def _value(self, operand: Operand) -> Value:
        if isinstance(operand, Value):
            return operand
        return Value(self._formulas, self._formulas.atom(operand))

    def _live(self, row: int) -> Value:
        return Value(self._formulas, live(row))

    def _rate(self, i: int) -> Value:
        return Value(self._formulas, self.rates[i])

    def _of_rate(self, i: int) -> Gradient:
        return self._gradients.of(self.rates[i])

    def _differentiate(self) -> Gradients:
        """Return the gradients of the integrated variables' rates and the derived ones' values.

        A delayed density is a known function of time, since no step is longer than its lag.
        """
        known: dict[str, Gradient] = {f"y{i}": {i: 1.0} for i in range(self.species_count)}
        known["t"] = {TIME: 1.0}
        known["climate"] = {TIME: self._live(Lane.climate + ClimateState.slope)}
        for j in range(len(self.delay_blocks)):
            known[f"past{j}"] = {TIME: Value(self._formulas, f"slope{j}")}
        wanted = [*(self.rates[i] for i in self._integrated), *self._exact_atoms.values()]
        operations = behind([*self._stage_inputs(), *self._formulas.varying], wanted)
        return Gradients(self._formulas, operations, known, self.variable_count, _MOST_DERIVATIVES)

    def _jacobian_by_row(self) -> dict[int, dict[int, Value]]:
        """Return the Jacobian of all the unknowns. Every row has an entry on the diagonal."""
        gradients = {i: self._of_rate(i) for i in self._integrated} | self._gradients.auxiliary
        return {
            i: {j: self._value(slope) for j, slope in ({i: 0.0} | gradient).items() if j != TIME}
            for i, gradient in gradients.items()
        }

    def _add_step(self) -> None:
        """Put the programs and the parts of the step in the layout."""
        layout, matrix = self.layout, self._matrix()
        at_start = self._factors.factorisation(matrix) | self._kept_from_start()
        at_stage = self._factors.solution(self._right_side())
        at_end, longest_step = self._judged_at_end() | self._decays(), self._longest_step()
        at_end |= self._roundings_of_derived()
        passed_on = self._rounding_passed_on()
        # `hazards` judges whether a rate is negative against its rounding.
        hazard_roundings = self._bounds(
            {self._row(i, Variable.cancelling_terms): self.rates[i] for i in self.hazards}
        )
        # This comes last, since the others add to what is worked out once for each point.
        shared = self.programs(LAST_STAGE)
        rates = {self._stage_row(i, 0): self._rate(i) for i in range(self.variable_count)}
        between_steps = self._stores(rates | hazard_roundings)
        between_steps += self._stores_at_ends + self._stores_between_steps
        exact_values = [
            store(self._row(i, Variable.exact_value), atom) for i, atom in self._exact_atoms.items()
        ]
        programs = {
            step.PREPARATION: shared.preparation + self._stores(longest_step),
            step.BETWEEN_STEPS: self._program(between_steps),
            step.AT_START: self._program(self._stores(at_start)),
            step.AT_STAGE: self._program(self._stores(at_stage)),
            step.AT_SAMPLE: self._program(exact_values),
            step.AT_END: self._program(self._stores(at_end) + self._stores_at_ends),
            step.GUARD: shared.guard,
            step.ROUNDING: self._program(self._stores(passed_on)),
        }
        listed = [programs[number] for number in sorted(programs)]
        add_programs(layout, self.model, listed, for_all_lanes=step.FOR_ALL_LANES)

        for row, name in step.PARTS.items():
            layout.settings[row] = part_source(Lane, name, {step.__name__: name})
        layout.settings[Lane.fits_every_step] = True
        layout.set_rows(
            {RosenbrockRows.passes_on_rounding: self._passes_on_rounding}, Lane.rosenbrock
        )
        for i in self._derived:
            layout.settings[self._row(i, Variable.error_factor)] = 1.0
        if self._factors.is_tabled:
            name = "factorise_or_solve"
            equations, entries = self._factors.tables(matrix)
            rows: dict[int, Setting] = {
                RosenbrockRows.factor_loops: part_source(Lane, name, {factor_loops.__name__: name}),
                RosenbrockRows.equations: equations,
                RosenbrockRows.entries: entries,
                RosenbrockRows.equation_count: len(equations),
            }
            layout.set_rows(rows, Lane.rosenbrock)

    def _stage_row(self, i: int, stage: int) -> int:
        """Return the offset of the row of a variable's `rates` for this stage."""
        return self._row(i, Variable.rates) + stage * Variable.ROW_STRIDE

    @staticmethod
    def _stores(values: Stores) -> list[Operation]:
        return [store(row, value.atom) for row, value in values.items()]

    def _program(self, stores: Sequence[Operation]) -> list[Operation]:
        """Return the operations that these stores need and then the stores, reading from rows.

        A stage can put a density that starts at 0 under it, however short the step. Its root would
        then be undefined, so in a model with roots it is read as 0.
        """
        rows, inputs = {"fraction": live(Lane.stage_fraction)}, []
        for i in range(self.species_count):
            at_stage = live(self._row(i, Variable.stage_value))
            if self._has_roots and self.can_leave_zero[i]:
                at_start = live(self._row(i, Variable.value))
                inputs.append(Operation(f"y{i}", _NOT_UNDER_ZERO, (at_stage, at_start)))
            else:
                rows[f"y{i}"] = at_stage
        for j, block in enumerate(self.delay_blocks):
            rows[f"past{j}"] = live(block + Delay.stage_past)
            rows[f"slope{j}"] = live(block + Delay.stage_past_slope)
        wanted = [atom for each in stores for atom in each.inputs]
        needed = behind([*inputs, *self._stage_inputs(), *self._formulas.varying], wanted)
        return [operation.renamed(rows) for operation in (*needed, *stores)]

    def _longest_step(self) -> Stores:
        """Return the store that keeps a step within every lag, apart from those that are 0."""
        longest = self._value(math.inf)
        for delay in self.model.delays:
            lag = Value(self._formulas, self._formulas.atom(delay.args[1]))
            longest = longest.at_most(lag.choose(lag * _LONGEST_IN_LAGS, math.inf))
        return {Lane.rosenbrock + RosenbrockRows.longest_within_lags: longest}

    def _matrix(self) -> dict[int, dict[int, Value]]:
        """Return the matrix that `factors` describes.

        An auxiliary unknown equals its gradient times the others, so its diagonal entry is -1.
        """
        matrix = {i: dict(row) for i, row in self._jacobian.items()}
        for i in self._integrated:
            matrix[i][i] = matrix[i][i] - self._shift
        for i in self._gradients.auxiliary:
            matrix[i][i] = self._value(-1.0)
        return matrix

    def _right_side(self) -> dict[int, Value]:
        """Return the right side of a stage's equations, as `coefficients` gives it."""
        time_weight = self._live(Lane.rosenbrock + RosenbrockRows.time_weight)
        right_side = dict.fromkeys(self._gradients.auxiliary, self._value(0.0))
        for i in self._integrated:
            carried = self._live(self._row(i, Variable.carried_increments))
            right_side[i] = self._rate(i) + self._inverse_length * carried
            if i in self._time_slope_rows:
                right_side[i] += time_weight * self._live(self._time_slope_rows[i])
        return right_side

    def _stiffness(self, i: int) -> Value:
        """Return the size of a variable's diagonal entry, with no cancellation in it.

        The linear equations divide an error in that variable's rate by about this much.
        """
        return self._shift + abs(self._jacobian[i][i])

    def _kept_from_start(self) -> Stores:
        """Return the stores of all else that is worked out at the start of a step."""
        stores = {
            row: self._value(self._of_rate(i)[TIME]) for i, row in self._time_slope_rows.items()
        }
        stores |= {row: self._stiffness(i) for i, row in self._stiffness_rows.items()}
        return stores | self._roundings_of_rates()

    def _bounds(self, atoms: dict[int, str]) -> dict[int, Value]:
        """Return the size of the terms that cancel in each of these atoms, under the same keys."""
        names: dict[str, str] = {}
        for operation in rounding_bounds(self._formulas.varying, atoms):
            args = operation.renamed(names).args
            names[operation.name] = self._formulas.apply(operation.op, *args)
        # `rounding_bounds` takes each key for the row in which to store its bound.
        return {key: Value(self._formulas, names[live(key)]) for key in atoms}

    def _roundings_of_rates(self) -> Stores:
        """Return the stores from which a variable that may pass 0 is allowed its rounding.

        An explicit step is allowed its length times the rounding of a rate. For a fast species
        that is far too much. So the terms that balance its own loss count only up to the
        tolerance of its value. Any larger ones, as there are near 0, count for what they do to the
        solution of the linear equations, which is `passed_rounding`.
        """
        length, rtol = self._live(Lane.step_length), Value(self._formulas, fixed(Lane.rtol))
        rates = {i: self.rates[i] for i in self._integrated if self.may_pass_zero[i]}
        # The step adds to this row, so a tangent needs it cleared.
        stores = {self._row(i, Variable.cancelling_terms): self._value(0.0) for i in self.tangents}
        for i, terms in self._bounds(rates).items():
            if i in self.hazards:
                stores[self._row(i, Variable.cancelling_terms)] = terms
                continue
            speed, size = abs(self._jacobian[i][i]), abs(Value(self._formulas, f"y{i}"))
            balanced = terms.at_most(_TERMS_PER_LOSS * speed * size)
            allowed = (balanced * length).at_most(size * (rtol / SUM_ROUNDING))
            passed = terms - balanced
            if not self._passes_on_rounding:
                passed /= self._stiffness(i)
                allowed += step.INTERPOLANT_ROUNDING * passed
            stores[self._row(i, Variable.cancelling_terms)] = allowed * self._inverse_length
            stores[self._row(i, Variable.passed_rounding)] = passed
        return stores

    def _rounding_passed_on(self) -> Stores:
        """Return the stores that solve the linear equations for what those terms do to a step.

        That is needed only with a signed species, which may rest at 0 with nothing but the rounding
        of another. In any other model, a species' own diagonal entry stands in for the equations.
        """
        if not self._passes_on_rounding:
            return {}
        right_side = dict.fromkeys(self._jacobian, self._value(0.0))
        for i in range(self.species_count):
            if self.may_pass_zero[i]:
                right_side[i] = self._live(self._row(i, Variable.passed_rounding))
        return self._factors.solution(right_side)

    def _roundings_of_derived(self) -> Stores:
        """Return the stores of the derived variables' `cancelling_terms`.

        Each has the rounding of its own formula and of the species that it reads. Its row holds
        that over the step's length, as if it were the rounding of a rate.
        """
        if not self._derived:
            return {}
        sizes: dict[int, Value] = {}
        for i in range(self.species_count):
            size = abs(Value(self._formulas, f"y{i}"))
            size += self._live(self._row(i, Variable.passed_rounding))
            sizes[i] = size * step.INTERPOLANT_ROUNDING
        for i, gradient in self._gradients.auxiliary.items():
            sizes[i] = total(_weighted_sizes(gradient, sizes))
        stores = {}
        for i, bound in self._bounds(self._exact_atoms).items():
            gradient = self._gradients.of(self._exact_atoms[i])
            size = total([bound, *_weighted_sizes(gradient, sizes)])
            stores[self._row(i, Variable.cancelling_terms)] = size * self._inverse_length
        return stores

    def _judged_at_end(self) -> Stores:
        """Return the stores of each variable's rate at the step's end, and of its `error_factor`.

        The estimate of an error is divided by the stiffness at the start. If a fast process has
        stopped within the step, as at a kink, that hides a real error, so the factor undoes it. The
        factor is infinite for one variable of any group whose pivots are not sound.
        """
        factors = {}
        for i, row in self._stiffness_rows.items():
            factors[i] = (self._live(row) / self._stiffness(i)).at_least(1.0)
        for group in coupled_groups(self._jacobian):
            if group[0] in factors:  # or else it is a lone auxiliary unknown, whose pivot is 1
                is_sound = _product([self._sign_of_pivot(i) for i in group]) > 0.0
                factors[group[0]] = is_sound.choose(factors[group[0]], math.inf)
        stores = {self._row(i, Variable.error_factor): factor for i, factor in factors.items()}
        for i in range(self.variable_count):
            stores[self._stage_row(i, FORMULA_AT_END)] = self._rate(i)
        return stores

    def _decays(self) -> Stores:
        """Return the stores of each species' `decay`. Of the step's two ends, the slower counts."""
        stores = {}
        for i in range(self.species_count):
            at_start = self._live(self._stiffness_rows[i]) - self._shift
            stores[self._row(i, Variable.decay)] = (-self._jacobian[i][i]).at_most(at_start)
        return stores

    def _sign_of_pivot(self, i: int) -> Value:
        """Return 0 if an unknown's pivot is too small or undefined, and otherwise its sign.

        If the signs in a group multiply to -1, some disturbance grows several times over within the
        step, and the method would damp it instead. A density at 0 has no disturbance to grow.
        """
        inverse = self._factors.inverse_pivot(i)
        least, sign = self._value(_PIVOT_ROUNDING), inverse.apply("sign")
        if i in self._stiffness_rows:
            least = self._shift * _SMALLEST_PIVOT + least * self._live(self._stiffness_rows[i])
        if i < self.species_count and not self.model.species[i].signed:
            sign = self._live(self._row(i, Variable.value)).choose(sign, 1.0)
        return (abs(inverse) * least < 1.0).choose(sign, 0.0)


def _weighted_sizes(gradient: Gradient, sizes: dict[int, Value]) -> Iterable[Value]:
    """Return how much a value changes with each unknown, if that changes by its size."""
    return (abs(sizes[j] * slope) for j, slope in gradient.items() if j != TIME)


def _product(values: Sequence[Value]) -> Value:
    """Multiply half by half, so that no long chain of operations must wait for each other."""
    if len(values) == 1:
        return values[0]
    middle = len(values) // 2
    return _product(values[:middle]) * _product(values[middle:])


# The batches of one model share a system. The cache's size only bounds the memory that it takes.
rosenbrock_system_of = lru_cache(maxsize=16)(RosenbrockSystem)


@lru_cache(maxsize=64)
def suits(model: Model, climate_kind: str) -> bool:
    """Return whether a model's differential equations are small enough for the method.

    The model must have its tangent already, if it needs one.
    """
    try:
        rosenbrock_system_of(model, climate_kind)
    except InputError:
        return False
    return True
