"""Turn a model's differential equations into rows and lists of operations.

Nothing here runs during a step. `Formulas.atom(tree)` adds the operations that compute a tree, and
returns the atom of its value. `live(row)` and `fixed(row)` are the atoms of a row that changes
during a run and of one that does not. `store(row, atom)` is the operation that sets a row. The
operator `finite` turns NaN into 0 and infinity into a huge number. A *derived* variable is a
followed term or a switch.
"""

import math
from functools import lru_cache
from typing import NamedTuple

from ...._spec.formulas.trees import Call, Tree
from ...._spec.model.curve_uses import curve_uses
from ...._spec.model.dependence import can_leave_zero, events_with_varying_rates
from ...._spec.model.structure import Model
from ...compiling.mode import LANES
from ...equations.cancellation import rounding_bounds
from ...equations.derivatives import Derivatives
from ...equations.formulas import Formulas, Operation, behind, fixed, is_fixed, live, store
from ...equations.guard import Guard, enclosure
from ...equations.switches import Bound, SmoothModel, Switch, with_modes
from ...equations.tangents import SQUARED_LENGTH
from ...lanes.climate_state import ClimateState
from ...lanes.layout import KernelLayout
from ..discontinuities.events import Event, EventLayout
from ..discontinuities.time_switches import TimeSwitchLayout
from ..inputs import ModelInputs
from .state import Delay
from .state import RungeKuttaLane as Lane
from .state import RungeKuttaVariable as Variable

# A tangent may have this many times the error of a species. An exponent is wanted to fewer digits.
_TANGENT_TOLERANCE = 30.0
# A switch flips only this far past 0, in tolerances, so that rounding cannot flip it straight back.
_SWITCH_MARGIN = 0.1


class Programs(NamedTuple):
    """The operations that a kernel runs.

    Those of a stage read `fraction`, species i as y{i}, and delay j as past{j} and slope{j}.
    """

    preparation: list[Operation]  # once for each point
    at_every_stage: list[Operation]  # these give the rates
    at_ends: list[Operation]  # further ones for a step's first and last stage
    between_steps: list[Operation]  # further ones for a lane that is being attended to
    guard: list[Operation]  # once for each attempt, to bound what its stages can have missed


class System:
    """A model's rows and operations, from which a Runge-Kutta step is generated.

    The variables are the species, then the terms that are followed, then the state switches, and
    last the hazards of the random events whose rates vary.
    """

    def __init__(self, model: Model, climate_kind: str) -> None:
        """Lay out the rows, write the formulas, and find the variables that need the guard."""
        smooth = with_modes(model, replaces_state_switches=True)
        self.model, self.species_count = model, len(model.species)
        first_hazard = len(model.series) + len(smooth.state_switches)
        # This has the index of each hazard's event, by the index of its variable.
        self.hazards = dict(enumerate(events_with_varying_rates(smooth.model), first_hazard))
        self.variable_count = first_hazard + len(self.hazards)
        self.tangents = {i for i, each in enumerate(model.species) if each.is_tangent}
        derived_count = self.variable_count - self.species_count
        self.can_leave_zero = [*can_leave_zero(model), *[False] * derived_count]
        self.may_pass_zero = [self._may_pass_zero(i) for i in range(self.variable_count)]

        self.layout = layout = KernelLayout(Lane, Variable, self.variable_count)
        layout.set_rows({Lane.delay_count: len(model.delays), Lane.first_delay: layout.size})
        self.delay_blocks = [layout.add(Delay) for _ in model.delays]
        self.inputs = ModelInputs(model, layout)
        time_switches = TimeSwitchLayout(smooth.time_switches, layout)
        # Whether the kernel needs the part that handles discontinuities. Terms need it too, since
        # it gives them their exact values and checks their thresholds.
        self.has_discontinuities = derived_count > 0 or any(
            (smooth.time_switches, model.events, self.inputs.climate_blocks, model.delays)
        )

        # A tangent divides by whatever the rates divide by, so there one inverse serves both.
        inverts = (lambda _: True) if self.tangents else is_fixed
        atoms = self._atoms(smooth.state_switches) | time_switches.atoms
        self._formulas = Formulas(atoms, layout, inverts)
        self._stores_at_start: list[Operation] = []
        self._stores_at_ends: list[Operation] = []
        self._stores_between_steps: list[Operation] = []
        self._write_formulas(smooth, time_switches)

        # A trend is the time by another name. Any other climate is steep only between close knots.
        clocks = ["t", "climate"] if climate_kind == "trend" else ["t"]
        # A curve may have a narrow peak, so whatever it is read at is followed like the time.
        self._curve_inputs = {atoms[each] for each in curve_uses(model).inputs & self._changing()}
        self._guard = Guard(self._formulas.varying, [*clocks, *self._curve_inputs])
        self.guarded = [i for i in range(self.variable_count) if self._can_hide_a_pulse(i)]

    def _changing(self) -> set[Tree]:
        """Return the inputs of a stage that change within a step, besides the time.

        A further climate is left out, since it is computed from the time.
        """
        return {"climate", *self.model.species_names, *self.model.delays}

    def _may_pass_zero(self, i: int) -> bool:
        """Return whether a variable can reach or leave 0, where a relative error means nothing.

        Those are terms, switches, hazards, signed species, and densities that something can supply
        at 0. A tangent's error is measured against its whole length, so it needs no such care.
        """
        if i in self.tangents:
            return False
        return i >= self.species_count or self.model.species[i].signed or self.can_leave_zero[i]

    def _can_hide_a_pulse(self, i: int) -> bool:
        """Return whether variable i needs the guard. A tangent's components never get it.

        The rate of a species that waits at 0 is cut off at 0, which is a kink. Terms and switches
        are treated as having one too.
        """
        has_kink_at_zero = self.can_leave_zero[i] or i >= self.species_count
        can_hide = self._guard.can_hide_a_pulse(self._guarded_atoms[i], has_kink_at_zero)
        return can_hide and i not in self.tangents

    def _row(self, variable: int, row: int) -> int:
        """Return the offset in the buffer of one of the rows of the variable with this index."""
        return self.layout.variables[variable] + row

    def _atoms(self, switches: list[Switch]) -> dict[Tree, str]:
        """Say how generated code reads each name in a tree. A name with a colon is the kernel's.

        Such names let the trees that this class builds read the kernel's own rows. They cannot
        clash with a model's names. Plain atoms such as `y0` are variables of the generated code.
        """
        model = self.model
        atoms: dict[Tree, str] = {"t": "t", "climate": "climate", **self.inputs.atoms}
        atoms["rtol:"] = fixed(Lane.rtol)
        atoms["slope:climate"] = live(Lane.climate + ClimateState.slope)
        for i, name in enumerate(model.species_names):
            atoms[name] = f"y{i}"
            atoms[f"presence:{i}"] = live(self._row(i, Variable.presence))
        for j, delay in enumerate(model.delays):
            atoms[delay], atoms[f"slope:{j}"] = f"delayed{j}", f"slope{j}"
            atoms[f"lag:{j}"] = live(self.delay_blocks[j] + Delay.lag)
        for i, switch in enumerate(switches, len(model.series)):
            # The upper bound of a whole part shares the mode of the lower one.
            if switch.bound != Bound.UPPER:
                atoms[switch.mode] = live(self._row(i, Variable.mode))
        for block in self.inputs.climate_blocks.values():
            atoms[f"climate level:{block}"] = live(block + ClimateState.level)
            atoms[f"climate slope:{block}"] = live(block + ClimateState.slope)
            atoms[f"climate origin:{block}"] = live(block + ClimateState.origin)
        return atoms

    def _slopes_by_time(self) -> dict[Tree, Tree]:
        """Return the derivative by time of each name that changes along a trajectory.

        Each is a tree in the kernel's own names: "rate:i" is the rate of species i, and "slope:j"
        the slope of delay j. The chain rule starts from these to give the rates of terms and
        switches.
        """
        model = self.model
        slopes: dict[Tree, Tree] = {"t": 1.0, "climate": "slope:climate"}
        for i, name in enumerate(model.species_names):
            slopes[name] = f"rate:{i}"
        for tree, block in self.inputs.climate_blocks.items():
            slopes[tree] = f"climate slope:{block}"
        for j, delay in enumerate(model.delays):  # with a lag of 0 it is the species itself
            slopes[delay] = Call("ifelse", (f"lag:{j}", f"slope:{j}", slopes[delay.args[0]]))
        return slopes

    def _write_formulas(self, smooth: SmoothModel, time_switches: TimeSwitchLayout) -> None:
        """Write the operations for every variable's rate, and the stores that go with them.

        A followed term or the distance of a switch is integrated like a species, so that it has an
        interpolant. Its rate is its derivative along the trajectory, by the chain rule.
        """
        formulas, atom = self._formulas, self._formulas.atom
        for tree, block in self.inputs.climate_blocks.items():
            # On its present piece, a further climate is level + slope * (t - origin).
            elapsed = Call("-", ("t", f"climate origin:{block}"))
            change = Call("*", (f"climate slope:{block}", elapsed))
            formulas.rebind({tree: atom(Call("+", (f"climate level:{block}", change)))})
        formulas.define(smooth.model.terms)
        own_rates = [atom(each.rate) for each in smooth.model.species]
        for i, each in enumerate(smooth.model.species):
            formulas.define([(f"rate:{i}", self._rate_while_present(i, each.rate))])

        derived: list[Tree] = [each.name for each in self.model.followed]
        derived += [switch.distance for switch in smooth.state_switches]
        trees = derived + time_switches.distances
        slopes = Derivatives(self._slopes_by_time(), smooth.model.terms, trees)
        formulas.define(slopes.terms)
        self.rates = [atom(f"rate:{i}") for i in range(self.species_count)]
        self.rates += [atom(Call("finite", (slopes.of(tree) or 0.0,))) for tree in derived]

        for i, term in enumerate(self.model.followed, self.species_count):
            self._add_derived(i, term.name)
        for i, switch in enumerate(smooth.state_switches, len(self.model.series)):
            self._add_switch(i, switch)
        events = EventLayout(smooth.model, self.layout)
        event_rates = self._add_hazards(events)
        self._stores_at_start += events.preparation(atom)
        self._stores_between_steps += events.between_steps(atom)
        self._stores_between_steps += time_switches.between_steps(atom, slopes.of)
        self._add_tangent_sizes()
        self._add_delays()
        self._stores_at_start += self.inputs.preparation(formulas)
        # The guard takes the rate of a species or an event, but the value of a derived variable.
        self._guarded_atoms = own_rates + [atom(tree) for tree in derived] + event_rates

    def _rate_while_present(self, i: int, rate: Tree) -> Tree:
        """Return a species' rate, which is 0 once it is gone, and not negative while it waits.

        It also notes in the layout whether the species can leave 0. A tangent is always present.
        """
        self.layout.settings[self._row(i, Variable.can_leave_zero)] = self.can_leave_zero[i]
        if i in self.tangents:
            return rate
        if self.can_leave_zero[i]:
            return Call("waiting", (f"presence:{i}", rate))
        return Call("ifelse", (f"presence:{i}", rate, 0.0))

    def _add_derived(self, i: int, value: Tree) -> None:
        """Make variable i a term or a switch, which ends each step at the exact value of a tree."""
        rows = {Variable.is_derived: True, Variable.lower_bound: -math.inf}
        self.layout.set_rows(rows, self.layout.variables[i])
        exact = store(self._row(i, Variable.exact_value), self._formulas.atom(value))
        self._stores_at_ends.append(exact)

    def _add_switch(self, i: int, switch: Switch) -> None:
        """Make variable i follow a switch's distance, plus the margin by which it must pass 0.

        The margin is a small share of the tolerance, so that rounding cannot flip the switch
        straight back. The plain distance is stored only between steps, where flips are decided.
        """
        atom = self._formulas.atom
        distance, size = Call("finite", (switch.distance,)), Call("finite", (switch.size,))
        self._stores_at_ends.append(store(self._row(i, Variable.size), atom(size)))
        self._stores_between_steps.append(store(self._row(i, Variable.distance), atom(distance)))
        margin = Call("*", (Call("*", (_SWITCH_MARGIN, "rtol:")), size))
        self._add_derived(i, Call("+", (distance, margin)))
        rows = {
            Variable.is_switch: True,
            Variable.bound: switch.bound,
            Variable.mode_at_equality: switch.mode_at_equality,
            Variable.threshold: -math.inf,
        }
        self.layout.set_rows(rows, self.layout.variables[i])

    def _add_hazards(self, events: EventLayout) -> list[str]:
        """Make each hazard a variable that falls at its event's rate. Return those rates' atoms.

        An error in a hazard is a like error in a probability, so it is measured against 1.
        """
        self.layout.settings[Lane.hazard_count] = len(self.hazards)
        rows = {
            Variable.is_hazard: True,
            Variable.size: 1.0,
            Variable.lower_bound: -math.inf,
            Variable.threshold: -math.inf,
        }
        event_rates = []
        for (i, place), hazard in zip(self.hazards.items(), events.hazards, strict=True):
            self.layout.set_rows(rows, self.layout.variables[i])
            hazard_row = {Event.hazard_row: self._row(i, Variable.value)}
            self.layout.set_rows(hazard_row, events.blocks[place])
            event_rates.append(self._formulas.atom(hazard.rate))
            self.rates.append(self._formulas.atom(Call("neg", (hazard.rate,))))
        return event_rates

    def _add_tangent_sizes(self) -> None:
        """Measure a tangent's errors against its length, and those of its growth against 1.

        The row `size` adds to the error that a variable is allowed. SQUARED_LENGTH names the term
        that sums the squares of the tangent's components.
        """
        for i in sorted(self.tangents):
            # The growth is the last species.
            is_growth = i == self.species_count - 1
            length = 1.0 if is_growth else Call("sqrt", (SQUARED_LENGTH,))
            size = self._formulas.atom(Call("*", (_TANGENT_TOLERANCE, length)))
            self._stores_at_ends.append(store(self._row(i, Variable.size), size))

    def _add_delays(self) -> None:
        """Tell each delay's block which species it reads, and store its lag when a point starts.

        Each species that is read gets a place in the history, which its first delay records.
        """
        places: dict[Tree, int] = {}
        for block, delay in zip(self.delay_blocks, self.model.delays, strict=True):
            species, lag = delay.args
            self._stores_at_start.append(store(block + Delay.lag, self._formulas.atom(lag)))
            is_first = species not in places
            if is_first:
                places[species] = len(places)
            rows = {
                Delay.species: self.model.species_names.index(str(species)),
                Delay.place_in_step: places[species],
                Delay.records_species: is_first,
            }
            self.layout.set_rows(rows, block)
        self.delayed_species_count = len(places)
        self.layout.settings[Lane.delayed_species_count] = len(places)

    def _stage_inputs(self) -> list[Operation]:
        """Return the operations that give a stage its time, its climate and its delayed species.

        The time and the climate are their values at the step's start, plus `fraction` of their
        change over it. A delay whose lag is 0 reads the stage's own value of the species, and not
        the past.
        """
        length = live(Lane.step_length)
        slope = live(Lane.climate + ClimateState.slope)
        value = live(Lane.climate + ClimateState.value)
        operations = [
            Operation("t", "fma", ("fraction", length, live(Lane.t))),
            Operation("climate", "fma({0} * {1}, {2}, {3})", ("fraction", length, slope, value)),
        ]
        for j, (block, delay) in enumerate(zip(self.delay_blocks, self.model.delays, strict=True)):
            present = f"y{self.model.species_names.index(str(delay.args[0]))}"
            choice = (live(block + Delay.lag), f"past{j}", present)
            operations.append(Operation(f"delayed{j}", "ifelse", choice))
        return operations

    def programs(self, last_stage: int) -> Programs:
        """Sort the operations by when they must run, so that a stage does only what rates need.

        `at_ends` and `between_steps` leave out what the programs before them have worked out.
        """
        varying = [*self._stage_inputs(), *self._formulas.varying]
        already_run: set[str] = set()

        def newly_needed(atoms: list[str]) -> list[Operation]:
            """Return the operations for these atoms that no earlier program has, and note them."""
            needed = [each for each in behind(varying, atoms) if each.name not in already_run]
            already_run.update(each.name for each in needed)
            return needed

        def leading_to(stores: list[Operation]) -> list[Operation]:
            """Return the operations that these stores still need, and then the stores."""
            return newly_needed([atom for each in stores for atom in each.inputs]) + stores

        # Where a variable may pass 0, its allowed error covers the rounding of its rate. The size
        # of the terms that cancel in that rate is stored for this.
        rates_near_zero = {
            self._row(i, Variable.cancelling_terms): rate
            for i, rate in enumerate(self.rates)
            if self.may_pass_zero[i]
        }
        bounds = rounding_bounds(self._formulas.varying, rates_near_zero)
        return Programs(
            preparation=self._formulas.fixed + self._stores_at_start,
            at_every_stage=newly_needed(self.rates),
            at_ends=leading_to(bounds + self._stores_at_ends),
            between_steps=leading_to(self._stores_between_steps),
            guard=self._guard_program(last_stage),
        )

    def _rows_at_stage(self, stage: int, state_row: int) -> dict[str, str]:
        """Say in which rows a step has left the inputs of its first or its last stage.

        The result maps each input's name to its row's atom. `state_row` is the row of a variable
        that holds its value at that stage. A row is LANES numbers long, so each stage's row of
        `past` lies that far after the one before.
        """
        rows = {f"y{i}": live(self._row(i, state_row)) for i in range(self.species_count)}
        for j, block in enumerate(self.delay_blocks):
            rows[f"past{j}"] = live(block + Delay.past + stage * LANES)
        return rows

    def _guard_program(self, last_stage: int) -> list[Operation]:
        """Return the operations that store each guarded variable's `unseen_rate`.

        They enclose its formula over the step, from the inputs of the first and the last stage.

        The form turns the enclosure into a bound on the rate that the stages can have missed. For a
        derived variable it is the value that is enclosed, so the step's length is needed. For a
        species it is the rate, which counts only as far as the species' presence lets it act.
        """
        atom = self._formulas.atom
        at_start = self._rows_at_stage(0, Variable.value)
        at_start |= {"fraction": atom(0.0), "t": live(Lane.t)}
        at_end = self._rows_at_stage(last_stage, Variable.end_value)
        at_end |= {"fraction": atom(1.0), "t": live(Lane.step_end)}
        atoms = [self._guarded_atoms[i] for i in self.guarded]
        turning = {}
        for i in range(self.species_count):
            if f"y{i}" in self._curve_inputs:
                first_rate = self._row(i, Variable.rates)
                last_rate = first_rate + last_stage * Variable.ROW_STRIDE
                turning[f"y{i}"] = live(first_rate), live(last_rate), live(Lane.step_length)
        ends = [at_start, at_end]
        operations = self._guard.operations(atoms, self._stage_inputs(), ends, turning)
        for i in self.guarded:
            if i >= self.species_count and i not in self.hazards:
                form, row = "unseen_value({0}, {1})", Lane.step_length
            elif self.can_leave_zero[i]:
                form, row = "unseen_rate_or_wait({0}, {1})", self._row(i, Variable.presence)
            else:
                form, row = "unseen_rate({0}, {1})", self._row(i, Variable.presence)
            arguments = enclosure(self._guarded_atoms[i]), live(row)
            operations.append(Operation(live(self._row(i, Variable.unseen_rate)), form, arguments))
        return operations


# The batches of one model share a system. The cache's size only bounds the memory that it takes.
system_of = lru_cache(maxsize=64)(System)
