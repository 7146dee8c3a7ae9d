"""Simulate many runs of a model in continuous time at once, on one grid of times.

Differential equations with random events or draws are solved as a diffusion of size 0.

The grid comes from solving the part of the model that chance does not reach. So it has a point at
each timed event, each corner of a climate and each switch in time, and is fine within each pulse.
"""

import bisect
import copy
import itertools
from functools import cached_property, partial

import numpy as np

from . import outputs
from .draws import drawer, square_root
from .equations import MOMENT, MOST_PASSES, Equations
from .functions import ROUNDING, VECTOR, evaluator
from .model import Event, Point
from .outputs import Failure
from .syntax import Call, Number, names_in, parts

# The grid only has to resolve pulses, so its solver needs no tight tolerance.
GRID_RTOL = 1e-7
# A state that chance does not reach may cross a level just after the grid's point for that, by
# the error of the fixed steps. Further points, after these shares of t_max, catch it in time.
FOLLOW_UPS = (1e-5, 1e-4, 1e-3)
# A spell under this share of t_max may hold the dose of a long one. So a diffusion takes as many
# steps in it as in this length of time.
SHORT_SPELL, SHORT_SPELL_WEIGHT = 0.015, 0.2
# The grid's solver has a far higher order than a diffusion's, so each of its short steps within a
# pulse is cut into as many as this length of time would take.
PULSE_STEP_WEIGHT = 0.1
# Values of about 1 that differ by less than this differ only by rounding or within a moment.
SAME_VALUE = 1e-6


def random_names(model):
    """Return the draws, and the species and delays that chance reaches in any way."""
    reached = set(model.species) if model.reactions else set(model.diffusion)
    reached.update(name for draw in model.draws for name in draw.names)
    for _ in model.species:
        for name, rate in model.rates.items():
            if (names_in(rate) | names_in(model.initial[name])) & reached:
                reached.add(name)
        for event in model.events:
            for name, change in event.changes.items():
                if event.rate or (names_in(change) | names_in(event.when)) & reached:
                    reached.add(name)
        reached.update(name for name, (source, _) in model.inputs.items() if source in reached)
    return reached


def certain_part(model, observed):
    """Return the equations of all that chance does not reach, with its forcing as outputs."""
    random = random_names(model)
    trees = [*model.rates.values(), *model.diffusion.values(), *map(model.quantity, observed)]
    trees += [event.rate for event in model.events if event.rate]
    conditions = [event.when for event in model.events if event.when]

    def certain_calls(trees):
        calls = [part for tree in trees for part in parts(tree) if isinstance(part, Call)]
        return [part for part in dict.fromkeys(calls) if not names_in(part) & random]

    part = copy.copy(model)
    part.rates = model.rates | dict.fromkeys(random & set(model.species), Number(0.0))
    part.initial = {
        name: Number(0.0) if names_in(tree) & random else tree
        for name, tree in model.initial.items()
    }
    part.landmarks = model.landmarks + certain_calls(trees + conditions)
    pulses = [tree for tree in certain_calls(trees) if tree.function in ("exp", "tanh")]
    part.terms = {f"forcing {number}": tree for number, tree in enumerate(pulses)}
    part.thresholds = {
        name: tree
        for name, tree in model.thresholds.items()
        if name in model.species and name not in random
    }
    part.events = []
    for event in model.events:
        if not names_in(event.when) & random:
            changes = {name: tree for name, tree in event.changes.items() if name not in random}
            part.events.append(Event(changes, event.when, event.first, event.every))
    return Equations(part, part.terms)


class Stochastic:
    def __init__(self, model, observed):
        self.model = model
        self.observed = list(dict.fromkeys([*model.species, *observed, *model.thresholds]))
        self.certain = certain_part(model, self.observed)
        self.has_certain_species = not random_names(model) >= set(model.species)

        def vector(trees):
            return evaluator(trees, VECTOR)

        zero = Number(0.0)
        self.quantities = vector(map(model.quantity, self.observed))
        conditions = [event.when or zero for event in model.events]
        self.conditions = vector(conditions)
        at_start = VECTOR | {"floor": lambda a: np.floor(a + ROUNDING)}
        self.conditions_at_start = evaluator(conditions, at_start)
        self.changes = [vector(event.changes.values()) for event in model.events]
        self.draws = [drawer(model, event.changes.values()) for event in model.events]
        self.event_rates = vector(event.rate or zero for event in model.events)
        self.drift = vector(model.rates[name] for name in model.species)
        self.noise = vector(model.diffusion.get(name, zero) for name in model.species)
        self.propensities = vector(reaction.rate for reaction in model.reactions)
        self.jumps = [vector(reaction.changes.values()) for reaction in model.reactions]

    def grid(self, parameters, step):
        run = self.certain.solve(parameters, GRID_RTOL)
        t_max = run.point.t_max
        exact = np.array([*run.moments, *outputs.census_times(run.point), t_max])
        others = [*run.step_starts]
        if self.has_certain_species:
            others += [time + share * t_max for time in run.moments for share in FOLLOW_UPS]
        if self.certain.model.terms:
            for start, end in itertools.pairwise(run.step_starts):
                if end - start < SHORT_SPELL * t_max:
                    others += np.linspace(start, end, round(PULSE_STEP_WEIGHT / step)).tolist()
        if not self.model.reactions:
            for start, end in itertools.pairwise([*run.moments, t_max]):
                if end - start < SHORT_SPELL * t_max:
                    others += np.linspace(start, end, round(SHORT_SPELL_WEIGHT / step)).tolist()
        resolution = 10 * MOMENT * t_max
        others = [time for time in others if np.abs(exact - time).min() > resolution]
        times = [0.0]
        for time in sorted([*exact, *others]):
            if times[-1] + resolution < time <= t_max:
                pieces = int(np.ceil((time - times[-1]) / step))
                times += np.linspace(times[-1], time, pieces + 1)[1:].tolist()
        return times

    def sample(self, parameters, runs, step, generator):
        """Return each output as an array over runs. No cell of the grid is longer than `step`."""
        kind = ReactionRuns if self.model.reactions else DiffusionRuns
        with np.errstate(all="ignore"):
            ensemble = kind(self, Point(self.model, parameters, runs, generator), runs, generator)
            return ensemble.solve(self.grid(parameters, step))


class Runs:
    """All that diffusions and reactions share. Arrays have a column for each run."""

    def __init__(self, functions, point, runs, generator):
        self.functions, self.model, self.point = functions, functions.model, point
        self.runs, self.generator = runs, generator
        self.moment = MOMENT * point.t_max
        self.values = dict(point.values)
        self.state = np.array([np.full(runs, value, float) for value in point.initial.values()])
        # The state at both ends of each cell so far, if a delay reads it.
        self.past_times, self.past_states = [0.0], [self.state.copy()]
        self.is_alive = np.ones(self.state.shape, bool)
        self.lowest = np.array(
            [[-np.inf if name in self.model.signed else 0.0] for name in self.model.species]
        )
        self.extinction_times = {name: np.full(runs, np.inf) for name in point.thresholds}
        shape = len(functions.observed), runs
        self.integral, self.square_integral = np.zeros(shape), np.zeros(shape)
        self.minimum, self.maximum = np.full(shape, np.inf), np.full(shape, -np.inf)
        self.is_recording = False
        # The extremes of the states that an event replaces, which may last for an instant only.
        self.replaced_minimum, self.replaced_maximum = self.minimum.copy(), self.maximum.copy()

    def evaluate(self, function, time, state=None):
        self.values["t"] = time
        self.values.update(self.point.climates_at(time))
        state = self.state if state is None else state
        self.values.update(zip(self.model.species, state, strict=True))
        for name, row, lag in self.point.delays:
            self.values[name] = self.state_at(time - lag)[row] if lag > 0 else state[row]
        rows = function(self.values)
        table = np.empty((len(rows), self.runs))
        for number, row in enumerate(rows):
            table[number] = row
        return table

    def remember(self, time):
        if self.point.delays:
            self.past_times.append(time)
            self.past_states.append(self.state.copy())

    def state_at(self, time):
        """Return the state at an earlier time, from a straight line across its cell."""
        later = bisect.bisect_right(self.past_times, time)
        if later == 0:
            return self.past_states[0]
        start, end = self.past_times[later - 1 : later + 1]
        first, last = self.past_states[later - 1 : later + 1]
        return first + (last - first) * (time - start) / (end - start)

    def solve(self, grid):
        functions, point = self.functions, self.point
        self.was_true = self.evaluate(functions.conditions_at_start, 0.0) != 0
        census_times = np.array(outputs.census_times(point))
        censuses = [self.state.copy()] if point.burn_in == 0 else []
        for start, end in itertools.pairwise(grid):
            if not self.is_recording:
                self.state_at_burn_in = self.state.copy()
            self.is_recording = start > point.burn_in - self.moment
            timed = [
                any(abs(time - start) < 10 * self.moment for time in times)
                for times in point.event_times
            ]
            self.decide(start + self.moment, start, timed)
            self.cross_cell(start + self.moment, end - self.moment)
            if np.any(np.abs(census_times - end) < 10 * self.moment):
                censuses.append(self.state.copy())
        last = point.t_max - self.moment
        self.apply_limits(last, last)
        return self.outputs(self.evaluate(functions.quantities, last), censuses)

    def record(self, quantities, duration):
        if self.is_recording:
            self.integral += quantities * duration
            self.square_integral += quantities**2 * duration
            self.minimum = np.minimum(self.minimum, quantities)
            self.maximum = np.maximum(self.maximum, quantities)

    def end(self, name, reached, clock):
        """Note that a species or a term has reached its threshold, in some of the runs."""
        times = self.extinction_times[name]
        reached = reached & np.isinf(times)
        self.extinction_times[name] = np.where(reached, clock, times)
        if name in self.model.species:
            row = self.model.species.index(name)
            self.is_alive[row, reached] = False
            is_signed = name in self.model.signed
            self.state[row, reached] = self.point.thresholds[name] if is_signed else 0

    def apply_limits(self, time, clock):
        """Formulas read `time`, which all runs share. `clock` may be each run's own time."""
        self.state = np.maximum(self.state, self.lowest)
        for row, name in enumerate(self.functions.observed):
            if name in self.point.thresholds:
                is_term = name in self.model.terms
                table = self.evaluate(self.functions.quantities, time) if is_term else self.state
                self.end(name, table[row] <= self.point.thresholds[name], clock)

    def newly_true(self, time):
        before = self.was_true
        self.was_true = self.evaluate(self.functions.conditions, time) != 0
        return self.was_true & ~before

    def decide(self, time, clock, timed=()):
        self.apply_limits(time, clock)
        if not self.model.events:
            return
        due = self.newly_true(time)
        due[np.flatnonzero(timed)] = True
        self.fire(due, time, clock)

    def fire(self, due, time, clock):
        """Fire the events that are due in each run, and those that they set off."""
        for _ in range(MOST_PASSES):
            if not due.any():
                return
            for number, event in enumerate(self.model.events):
                fires = due[number].copy()
                if not fires.any():
                    continue
                due[number] = False
                if self.is_recording:
                    old = np.where(fires, self.evaluate(self.functions.quantities, time), np.nan)
                    self.replaced_minimum = np.fmin(self.replaced_minimum, old)
                    self.replaced_maximum = np.fmax(self.replaced_maximum, old)
                new = self.evaluate(partial(self.new_values, number), time)
                if np.isnan(new[:, fires]).any():
                    raise Failure("bad_draw")
                for name, value in zip(event.changes, new, strict=True):
                    row = self.model.species.index(name)
                    self.state[row] = np.where(fires & self.is_alive[row], value, self.state[row])
                self.apply_limits(time, clock)
                due |= self.newly_true(time)
        raise Failure("endless_events")

    def new_values(self, number, values):
        self.functions.draws[number](values, self.runs, self.generator)
        return self.functions.changes[number](values)

    def outputs(self, final, censuses):
        point = self.point
        found = outputs.survival_outputs(self.model, self.extinction_times, point.t_max)
        self.record(final, 0.0)
        # The last value of a term that jumps at t_max is left open, by making it NaN.
        beyond = self.evaluate(self.functions.quantities, point.t_max + self.moment)
        final[~np.isclose(final, beyond).all(axis=1)] = np.nan
        # So is an extreme that depends on whether a state counts that lasts for an instant.
        self.minimum[(self.replaced_minimum < self.minimum - SAME_VALUE).any(axis=1)] = np.nan
        self.maximum[(self.replaced_maximum > self.maximum + SAME_VALUE).any(axis=1)] = np.nan
        means = self.integral / (point.t_max - point.burn_in)
        squares = self.square_integral / (point.t_max - point.burn_in)
        for row, name in enumerate(self.functions.observed):
            found[f"final_{name}"] = final[row]
            found[f"min_{name}"] = self.minimum[row]
            found[f"max_{name}"] = self.maximum[row]
            found[f"mean_{name}"] = means[row]
            found[f"cv_{name}"] = outputs.coefficient_of_variation(means[row], squares[row])
            found[f"var_{name}"] = squares[row] - means[row] ** 2
        for row, name in enumerate(self.model.species):
            ends = self.state_at_burn_in[row], self.state[row]
            found[f"growth_{name}"] = outputs.growth(*ends, point.t_max - point.burn_in)
            if np.all(point.initial[name] > point.thresholds.get(name, -np.inf)):
                series = [census[row] for census in censuses]
                found[f"phi_{name}"] = outputs.phi(series)
                found[f"ac1_{name}"] = outputs.autocorrelation(series, SAME_VALUE)
        found["richness"] = np.sum((self.state > 0) & (self.lowest == 0), axis=0)
        return {name: np.broadcast_to(value, self.runs) for name, value in found.items()}


class DiffusionRuns(Runs):
    @cached_property
    def noise_factor(self):
        """Return the matrix that correlates the species' Wiener processes."""
        matrix = np.eye(len(self.model.species))
        if not self.model.correlations:
            return matrix
        for pair, tree in self.model.correlations.items():
            row, column = map(self.model.species.index, pair.split(", "))
            matrix[row, column] = matrix[column, row] = self.point.value(tree)
        return square_root(matrix)

    def cross_cell(self, start, end):
        """Put half of the cell's random events at each of its ends, which is Strang's splitting."""
        self.fire_at_random(start, (end - start) / 2)
        self.remember(start)
        self.diffuse(start, end)
        self.remember(end)
        self.fire_at_random(end, (end - start) / 2)

    def fire_at_random(self, time, duration):
        """Fire the random events of a span by Gillespie's method, while all else stands still."""
        if not any(event.rate for event in self.model.events):
            return
        remaining = np.full(self.runs, duration)
        while True:
            rates = self.evaluate(self.functions.event_rates, time)
            if (rates < 0).any():
                raise Failure("negative_rate")
            waits = self.generator.standard_exponential(rates.shape) / np.abs(rates)
            remaining -= waits.min(axis=0)
            due = (waits == waits.min(axis=0)) & (remaining > 0)
            if not due.any():
                return
            self.record(self.evaluate(self.functions.quantities, time), 0.0)
            self.fire(due, time, time)

    def diffuse(self, start, end):
        """Take one step of Heun's method for the drift, and of Milstein's for the noise."""
        functions, step, old = self.functions, end - start, self.state
        self.record(self.evaluate(functions.quantities, start), step / 2)
        increment = np.sqrt(step) * self.noise_factor @ self.generator.standard_normal(old.shape)
        drift = self.evaluate(functions.drift, start) * self.is_alive
        noise = self.evaluate(functions.noise, start) * self.is_alive

        def at_end(function, change):
            state = np.maximum(old + change, self.lowest)
            return self.evaluate(function, end, state) * self.is_alive

        # Platen's differences stand in for the derivative of each noise by its own species.
        above = at_end(functions.noise, drift * step + noise * np.sqrt(step))
        below = at_end(functions.noise, drift * step - noise * np.sqrt(step))
        later_drift = at_end(functions.drift, drift * step + noise * increment)
        new = old + (drift + later_drift) * step / 2 + (above + below + 2 * noise) * increment / 4
        new += (above - below) * (increment**2 - step) / (4 * np.sqrt(step))

        # The extremes of a Brownian bridge from the old state to the new one.
        variance = ((above + below + 2 * noise) / 4) ** 2 * step
        exponentials = self.generator.standard_exponential((2, *old.shape))
        down, up = np.sqrt((new - old) ** 2 + 2 * variance * exponentials)
        trough, peak = (old + new - down) / 2, (old + new + up) / 2

        self.state = np.maximum(new, self.lowest)
        self.record(self.evaluate(functions.quantities, end), step / 2)
        for row, name in enumerate(self.model.species):
            floor = self.point.thresholds.get(name, self.lowest[row, 0])
            if self.is_recording:
                self.minimum[row] = np.minimum(self.minimum[row], np.maximum(trough[row], floor))
                self.maximum[row] = np.maximum(self.maximum[row], peak[row])
            if name in self.point.thresholds:
                if self.lowest[row, 0] < 0:  # a signed state is held at its threshold
                    self.minimum[row] = np.maximum(self.minimum[row], floor)
                self.end(name, trough[row] <= floor, (start + end) / 2)


class ReactionRuns(Runs):
    def cross_cell(self, start, end):
        """Apply Gillespie's direct method, with time held at the middle of the cell."""
        middle = (start + end) / 2
        clock = np.full(self.runs, start)
        while True:
            rates = self.evaluate(self.functions.propensities, middle)
            if (rates < 0).any():
                raise Failure("negative_rate")
            cumulative = np.cumsum(rates, axis=0)
            arrival = clock + self.generator.standard_exponential(self.runs) / cumulative[-1]
            reacts = arrival < end
            arrival = np.where(reacts, arrival, end)
            self.record(self.evaluate(self.functions.quantities, middle), arrival - clock)
            clock = arrival
            if not reacts.any():
                return
            chosen = np.sum(cumulative < self.generator.random(self.runs) * cumulative[-1], axis=0)
            change = np.zeros(self.state.shape)
            for number in np.unique(chosen[reacts]):
                happens = reacts & (chosen == number)
                amounts = self.functions.jumps[number](self.values)
                for name, amount in zip(self.model.reactions[number].changes, amounts, strict=True):
                    change[self.model.species.index(name)] += happens * amount
            is_possible = (self.state + change >= self.lowest).all(axis=0)
            self.state = self.state + change * is_possible * self.is_alive
            self.decide(middle, clock)
