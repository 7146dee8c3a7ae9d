"""Solve differential equations with switches, events, delays and thresholds.

Between two moments every switch is frozen, so the equations are smooth and SciPy solves them.
Each frozen decision has a margin, which is negative once the decision is out of date. The next
moment is the first root of a margin, or a time that is known beforehand. The solver passes a
moment by one Euler step of negligible length, and then decides everything anew. So whatever
happens within that length is simultaneous, and no comparison is ever made on a root itself.
"""

import bisect
import heapq
import math

import numpy as np
from numpy.polynomial import chebyshev
from scipy.integrate import DOP853
from scipy.optimize import brentq

from . import outputs
from .functions import AT_START, SWITCHES, evaluator
from .model import Point
from .outputs import Failure
from .syntax import Call, Name, Number, call, parts, replaced

# The length of a moment, as a share of t_max: far above rounding, and far below any tolerance.
MOMENT = 1e-10
# A step is at most this share of t_max, so that a polynomial follows every margin across it.
LONGEST_STEP = 1 / 32
# The reference is meant for states of about 1, in which smaller errors than this do not matter.
STATE_ATOL = 1e-14
# A density below this may be the solver's error, so it may count towards richness or not.
NEGLIGIBLE_DENSITY = 1e-10
# So many moments within this share of t_max mean that the run cannot advance.
CROWDED_MOMENTS, CROWDED_SPAN = 100, 1e-5
# The manual ends a run whose events come this many times closer together than before.
ENDLESS_SPEED_UP = 1e6
# A variance is a difference of two integrals, so their relative error decides a cv near 0.
INTEGRAL_ERROR = 1e-8
# The relative error of a single value, which decides an autocorrelation or a growth rate near 0.
VALUE_ERROR = 1e-5
# A value nearer 0 than this, and not 0, has too few correct digits for a logarithm.
SMALLEST_EXACT = 1e-7
MOST_PASSES = 100
MOST_STEPS = 20_000
# A jump is smoother each time that a delay repeats it. After these, step control is enough.
DELAY_REPEATS = 3

# Margins and outputs are sampled at NODES across a step, and interpolated from there to GRID.
NODES = (1 - np.cos(np.linspace(0, np.pi, 10))) / 2
GRID = np.linspace(0, 1, 513)
TO_GRID = chebyshev.chebvander(2 * GRID - 1, len(NODES) - 1) @ np.linalg.inv(
    chebyshev.chebvander(2 * NODES - 1, len(NODES) - 1)
)


def margins_of(switch, frozen):
    """Return trees that are 0 or more while a switch has the value at which it is frozen."""
    mode = frozen[switch]
    arguments = [replaced(argument, frozen) for argument in switch.arguments]
    if switch.function == "floor":
        excess = call("-", arguments[0], mode)
        return [excess, call("-", Number(1.0), excess)]
    if switch.function in ("<", "<="):
        arguments.reverse()
    return [call("*", call("-", mode, Number(0.5)), call("-", *arguments))]


class Equations:
    """A model's functions, free and frozen. `observed` names what has outputs."""

    def __init__(self, model, observed):
        self.model = model
        self.observed = list(dict.fromkeys([*observed, *model.thresholds]))
        quantities = [model.quantity(name) for name in self.observed]
        rates = [model.rates[name] for name in model.species]
        conditions = [event.when or Number(0.0) for event in model.events]

        frozen = {}
        for tree in (*rates, *quantities, *conditions, *model.landmarks):
            for part in parts(tree):
                if isinstance(part, Call) and part.function in SWITCHES:
                    frozen.setdefault(part, Name(f"switch {len(frozen)}"))
        margins = [margin for switch in frozen for margin in margins_of(switch, frozen)]

        self.switch_names = [mode.name for mode in frozen.values()]
        self.switches = evaluator(frozen)
        self.conditions = evaluator(conditions)
        self.conditions_at_start = evaluator(conditions, AT_START)
        self.quantities = evaluator(quantities)
        self.changes = [evaluator(event.changes.values()) for event in model.events]
        self.frozen_rates = evaluator([replaced(tree, frozen) for tree in rates])
        self.frozen_quantities = evaluator([replaced(tree, frozen) for tree in quantities])
        self.frozen_margins = evaluator(margins)

    def solve(self, parameters, rtol=1e-10):
        run = Run(self, Point(self.model, parameters), rtol)
        with np.errstate(all="ignore"):
            run.solve()
        return run


class Run:
    """One trajectory. Its state is the species, then the integrals of outputs and their squares."""

    def __init__(self, equations, point, rtol):
        self.equations, self.model, self.point, self.rtol = equations, equations.model, point, rtol
        self.values = dict(point.values)
        self.size = len(self.model.species)
        self.densities = [
            index for index, name in enumerate(self.model.species) if name not in self.model.signed
        ]
        self.moment = MOMENT * point.t_max
        self.longest_step = min(
            [LONGEST_STEP * point.t_max, *(lag for _, _, lag in point.delays if lag > 0)]
        )
        observed = len(equations.observed)
        self.time = 0.0
        self.state = np.array([*point.initial.values(), *np.zeros(2 * observed)])
        self.atol = np.array([STATE_ATOL] * self.size + [rtol] * 2 * observed)

        self.extinction_times = dict.fromkeys(point.thresholds, math.inf)
        self.waiting, self.extinct = [], []
        self.pending = [list(times) for times in point.event_times]
        self.step_starts, self.step_paths = [], []
        self.moments, self.last_firing = [], -math.inf
        self.firing_times = [[] for _ in self.model.events]
        self.is_recording = False
        # Values that last for a while, and values that are held for an instant only.
        self.lasting, self.fleeting = [], []

        known = [point.burn_in, *(time for times in point.event_times for time in times)]
        for _, climate, lag in point.climate_inputs:
            known += [start + lag for start in climate.starts]
        self.schedule = sorted((time, 0) for time in known if time > 0)

    def species_at(self, time):
        """Return the species at an earlier time. At an event, this is the state before it."""
        step = bisect.bisect_right(self.step_starts, time) - 1
        if step < 0:
            return np.array(list(self.point.initial.values()))
        return self.step_paths[step](time)[: self.size]

    def load(self, time, state):
        """Return the value of every name, at a time and a state."""
        values = self.values
        values["t"] = time = float(time)
        values.update(zip(self.model.species, state.tolist(), strict=False))
        values.update(self.point.climates_at(time, self.moment / 2))
        for name, index, lag in self.point.delays:
            past = self.species_at(time - lag) if lag > 0 else state
            values[name] = float(past[index])
        return values

    def rates_and_quantities(self, time, state):
        values = self.load(time, state)
        rates = self.equations.frozen_rates(values)
        quantities = self.equations.frozen_quantities(values)
        if math.isnan(sum(rates) + sum(quantities)):
            # A trial step may take a density below 0, where its square root is undefined.
            for index in self.densities:
                values[self.model.species[index]] = max(float(state[index]), 0.0)
            rates = self.equations.frozen_rates(values)
            quantities = self.equations.frozen_quantities(values)
        return rates, quantities

    def derivative(self, time, state):
        rates, quantities = self.rates_and_quantities(time, state)
        for index in self.waiting + self.extinct:
            rates[index] = 0.0
        return np.array(rates + quantities + [value * value for value in quantities])

    def sample(self, time, state):
        """Return the observed quantities, followed by all margins."""
        rates, quantities = self.rates_and_quantities(time, state)
        margins = self.equations.frozen_margins(self.values)
        for index in self.densities:
            margins.append(-rates[index] if index in self.waiting else state[index] + STATE_ATOL)
        for name, threshold in self.point.thresholds.items():
            if self.extinction_times[name] == math.inf:
                margins.append(quantities[self.equations.observed.index(name)] - threshold)
        return quantities + margins

    def solve(self):
        self.was_true = self.equations.conditions_at_start(self.load(0.0, self.state))
        self.decide(0.0, repeats=0)
        while True:
            known = self.schedule[0][0] if self.schedule else math.inf
            self.advance(min(known, self.point.t_max))
            if self.time > self.point.t_max - self.moment:
                return
            start = self.time
            self.state = self.state + self.moment * self.derivative(start, self.state)
            self.time = start + self.moment
            repeats = []
            while self.schedule and self.schedule[0][0] <= start + self.moment / 2:
                repeats.append(heapq.heappop(self.schedule)[1])
            self.decide(start, min(repeats, default=0))

    def advance(self, stop, is_retry=False):
        """Solve the frozen equations up to `stop`, or to the first root of a margin."""
        if stop <= self.time:
            return
        if not np.isfinite(self.derivative(self.time, self.state)).all():
            raise Failure("blow_up")
        solver = DOP853(
            self.derivative,
            self.time,
            self.state,
            stop,
            rtol=self.rtol,
            atol=self.atol,
            max_step=self.longest_step,
            first_step=min(self.longest_step, stop - self.time),
        )
        # The past changes in the middle of a moment, so that rounding cannot move a delayed jump.
        valid_from = max(self.time - self.moment / 2, self.moment / 2)
        while solver.status == "running":
            solver.step()
            if solver.status == "failed":
                raise Failure("blow_up")
            if len(self.step_starts) > MOST_STEPS:
                raise Failure("step_limit")
            path = solver.dense_output()
            start, observed = self.time, len(self.equations.observed)
            samples = self.samples_across(path, start, solver.t)
            root = self.first_root(path, start, solver.t, samples)
            if root is not None and self.model.landmarks and not is_retry:
                # The step may have passed over a pulse. One that ends on its peak cannot.
                self.advance(root, is_retry=True)
                return
            self.step_starts.append(valid_from)
            self.step_paths.append(path)
            self.time = valid_from = solver.t if root is None else root
            self.state = path(self.time)
            if self.is_recording:
                if root is not None:
                    samples = self.samples_across(path, start, root)
                record = self.lasting if self.time - start > 10 * self.moment else self.fleeting
                record += [samples[:, :observed].min(axis=0), samples[:, :observed].max(axis=0)]
            if root is not None:
                return

    def samples_across(self, path, start, end):
        times = start + NODES * (end - start)
        states = path(times).T
        return TO_GRID @ [self.sample(*each) for each in zip(times, states, strict=True)]

    def first_root(self, path, start, end, samples):
        roots = []
        times = start + GRID * (end - start)
        for column in np.flatnonzero(samples.min(axis=0) < 0):
            if column < len(self.equations.observed):
                continue

            def margin(time, column=column):
                value = self.sample(time, path(time))[column]
                # A margin that rests at 0 has no root until it turns negative.
                return value if value != 0 else 1e-300

            negative = np.flatnonzero(samples[:, column] < 0)
            for stretch in np.split(negative, np.flatnonzero(np.diff(negative) > 1) + 1):
                deepest = times[stretch[np.argmin(samples[stretch, column])]]
                if margin(deepest) < 0:
                    before = times[max(stretch[0] - 1, 0)]
                    if margin(before) < 0:
                        before = start
                    if margin(before) < 0:
                        return start
                    roots.append(brentq(margin, before, deepest, xtol=self.moment / 1000))
                    break
        return min(roots, default=None)

    def decide(self, start, repeats):
        """Do all that happens in the moment that began at `start`, and freeze the switches."""
        if not self.is_recording and self.point.burn_in <= start + self.moment / 2:
            self.is_recording = True
            self.state[self.size :] = 0
            if self.step_paths:
                self.fleeting.append(self.rates_and_quantities(start, self.state)[1])
        before = self.state[: self.size].copy()
        self.apply_limits()
        self.fire_events(start)

        values = self.load(self.time, self.state)
        values.update(
            zip(self.equations.switch_names, self.equations.switches(values), strict=True)
        )
        rates = self.equations.frozen_rates(values)
        self.waiting = [
            index for index in self.densities if self.state[index] == 0 and not rates[index] > 0
        ]

        if not np.array_equal(before, self.state[: self.size]):
            repeats = 0
        for _, _, lag in self.point.delays:
            if lag > 0 and repeats < DELAY_REPEATS:
                heapq.heappush(self.schedule, (start + lag, repeats + 1))
        self.moments.append(start)
        if len(self.moments) > CROWDED_MOMENTS:
            earlier = self.moments[-CROWDED_MOMENTS]
            if start - earlier < CROWDED_SPAN * self.point.t_max:
                has_fired = self.last_firing >= self.moments[-CROWDED_MOMENTS // 2]
                raise Failure("endless_events" if has_fired else "sliding")

    def apply_limits(self):
        """Keep densities from going below 0, and note what has reached its threshold."""
        self.state[self.densities] = np.maximum(self.state[self.densities], 0)
        while True:
            quantities = self.equations.quantities(self.load(self.time, self.state))
            if self.is_recording:
                self.fleeting.append(quantities)
            reached = [
                name
                for name, threshold in self.point.thresholds.items()
                if self.extinction_times[name] == math.inf
                and quantities[self.equations.observed.index(name)] <= threshold
            ]
            if not reached:
                return
            for name in reached:
                self.extinction_times[name] = self.time
                if name in self.model.species:
                    index = self.model.species.index(name)
                    self.extinct.append(index)
                    is_signed = name in self.model.signed
                    self.state[index] = self.point.thresholds[name] if is_signed else 0

    def newly_true(self):
        """Return the numbers of the events whose conditions have turned true."""
        before = self.was_true
        conditions = self.equations.conditions if self.time else self.equations.conditions_at_start
        self.was_true = conditions(self.load(self.time, self.state))
        return {number for number, now in enumerate(self.was_true) if now and not before[number]}

    def note_firing(self, number, time):
        """Fail if the firings of an event pile up, as the bounces of a ball do."""
        self.last_firing = time
        times = self.firing_times[number]
        if time not in times[-1:]:
            times.append(time)
        gaps = np.diff(times)
        if len(gaps) > 1 and gaps.max() > ENDLESS_SPEED_UP * gaps[-1]:
            raise Failure("endless_events")

    def fire_events(self, start):
        due = self.newly_true()
        for number, times in enumerate(self.pending):
            if times and times[0] <= start + self.moment / 2:
                times.pop(0)
                due.add(number)
        for _ in range(MOST_PASSES):
            if not due:
                return
            for number, event in enumerate(self.model.events):
                if number not in due:
                    continue
                due.remove(number)
                self.note_firing(number, start)
                new = self.equations.changes[number](self.load(self.time, self.state))
                for name, value in zip(event.changes, new, strict=True):
                    index = self.model.species.index(name)
                    if index not in self.extinct:
                        self.state[index] = value
                self.apply_limits()
                due |= self.newly_true()
        raise Failure("endless_events")

    def depends_on_first_instant(self):
        """Tell whether a term was at its threshold only at t = 0 itself, as ceil(t) may be."""
        start = np.array(list(self.point.initial.values()))
        quantities = self.equations.quantities(self.load(self.moment, start))
        return any(
            self.extinction_times.get(name) == 0 and value > self.point.thresholds[name]
            for name, value in zip(self.equations.observed, quantities, strict=True)
        )

    def observed_at(self, time):
        """Return the observed quantities before any event at a time, or NaN where that is open.

        It is open for a term that jumps then, and at t = 0 if anything starts below its threshold.
        """
        state = self.species_at(time)
        before, after = (
            np.array(self.equations.quantities(self.load(side, state)))
            for side in (max(time - self.moment, 0), time + self.moment)
        )
        if time == 0 and 0 in self.extinction_times.values():
            return np.full(len(before), np.nan)
        return np.where(np.isclose(before, after, rtol=VALUE_ERROR / 10, atol=0), before, np.nan)

    def autocorrelations(self):
        """Return the range of each `ac1_X` that the manual and the solvers' errors settle."""
        readings = {}
        censuses = np.array([self.observed_at(time) for time in outputs.census_times(self.point)])
        for name, series in zip(self.equations.observed, censuses.T, strict=True):
            error = VALUE_ERROR * np.abs(series).max() + NEGLIGIBLE_DENSITY
            if np.ptp(series) == 0:
                readings[f"ac1_{name}"] = [np.nan]
            elif series.std() > error:
                value, slack = outputs.autocorrelation(series), error / series.std()
                readings[f"ac1_{name}"] = [value - slack, value + slack]
        return readings

    def growth_rates(self):
        """Return the range of each `growth_X` that the manual and the solvers' errors settle."""
        readings, point = {}, self.point
        span = point.t_max - point.burn_in
        both_ends = np.array([self.observed_at(point.burn_in), self.observed_at(point.t_max)])
        for name, ends in zip(self.equations.observed, both_ends.T, strict=True):
            if all(end == 0 or abs(end) > SMALLEST_EXACT for end in ends):
                value, slack = outputs.growth(*ends, span), VALUE_ERROR / span
                readings[f"growth_{name}"] = [value - slack, value + slack]
        return readings

    def outputs(self):
        """Return the least and the greatest value that the manual allows for each output.

        The two differ where it is open whether a value that is held for an instant counts.
        """
        point, observed = self.point, self.equations.observed
        found = outputs.survival_outputs(self.model, self.extinction_times, point.t_max)
        readings = {name: [value] for name, value in found.items()}

        just_before = self.rates_and_quantities(self.time, self.state)[1]
        beyond = self.state + self.moment * self.derivative(self.time, self.state)
        just_after = self.equations.quantities(self.load(point.t_max + self.moment, beyond))
        lasting = np.array([*self.lasting, just_before])
        every = np.array([*lasting, *self.fleeting, just_after])
        means, squares = self.state[self.size :].reshape(2, -1) / (point.t_max - point.burn_in)
        for column, name in enumerate(observed):
            readings[f"final_{name}"] = [just_before[column], just_after[column]]
            readings[f"min_{name}"] = [lasting[:, column].min(), every[:, column].min()]
            readings[f"max_{name}"] = [lasting[:, column].max(), every[:, column].max()]
            readings[f"mean_{name}"] = [means[column]]
            readings[f"cv_{name}"] = [
                outputs.coefficient_of_variation(means[column], squares[column] * (1 + error))
                for error in (-INTEGRAL_ERROR, INTEGRAL_ERROR)
            ]
            variance = squares[column] - means[column] ** 2
            error = INTEGRAL_ERROR * squares[column]
            readings[f"var_{name}"] = [variance - error, variance + error]
        readings |= self.autocorrelations() | self.growth_rates()
        censuses = [self.species_at(time) for time in outputs.census_times(point)]
        for index, name in enumerate(self.model.species):
            # It is open whether one that starts below its threshold is counted at t = 0.
            if self.extinction_times.get(name) != 0:
                readings[f"phi_{name}"] = [outputs.phi([census[index] for census in censuses])]
        left = self.state[self.densities]
        readings["richness"] = [np.sum(left > NEGLIGIBLE_DENSITY), np.sum(left != 0)]
        return {name: (float(min(each)), float(max(each))) for name, each in readings.items()}
