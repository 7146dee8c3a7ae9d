"""Iterate many runs of a model in discrete time that makes random draws."""

import numpy as np

from . import outputs
from .draws import drawer
from .functions import VECTOR, evaluator
from .maps import FLOOR
from .model import Point
from .outputs import Failure


class RandomMap:
    def __init__(self, model, observed):
        self.model = model
        self.observed = list(dict.fromkeys([*model.species, *observed, *model.thresholds]))
        quantities = [model.quantity(name) for name in self.observed]
        next_values = [model.next[name] for name in model.species]
        self.quantities = evaluator(quantities, VECTOR)
        self.next = evaluator(next_values, VECTOR)
        self.draw = drawer(model, quantities + next_values)

    def sample(self, parameters, runs, step, generator):
        """Return each output as an array over runs. `step` is not used."""
        with np.errstate(all="ignore"):
            point = Point(self.model, parameters, runs, generator)
            return Runs(self, point, runs, generator).outputs()


class Runs:
    """Each value of a species, a term or a draw is an array over runs."""

    def __init__(self, functions, point, runs, generator):
        self.functions, self.model, self.point = functions, functions.model, point
        self.runs, self.generator = runs, generator
        self.extinction_times = {name: np.full(runs, np.inf) for name in point.thresholds}
        self.values = point.values | point.initial
        self.censuses = []
        for time in range(int(point.t_max) + 1):
            if time > 0:
                self.step()
            self.values["t"] = float(time)
            self.values.update(point.climates_at(time + 0.5))
            self.take_census(time)

    def is_extinct(self, name):
        return np.isfinite(self.extinction_times.get(name, np.inf))

    def step(self):
        for name, value in zip(self.model.species, self.functions.next(self.values), strict=True):
            value = np.where(self.is_extinct(name), self.values[name], value)
            if np.isnan(value).any():
                raise Failure("bad_draw")
            if name not in self.model.signed:
                value = np.where(value < FLOOR, 0.0, value)
            self.values[name] = value

    def note_extinction(self, name, value, time):
        reached = (value <= self.point.thresholds[name]) & ~self.is_extinct(name)
        self.extinction_times[name] = np.where(reached, time, self.extinction_times[name])

    def take_census(self, time):
        """Let species die out, make the draws for the step that starts here, and read the terms."""
        for name, threshold in self.point.thresholds.items():
            if name in self.model.species:
                self.note_extinction(name, self.values[name], time)
                last = threshold if name in self.model.signed else 0.0
                self.values[name] = np.where(self.is_extinct(name), last, self.values[name])
        self.functions.draw(self.values, self.runs, self.generator)
        found = [np.broadcast_to(row, self.runs) for row in self.functions.quantities(self.values)]
        census = dict(zip(self.functions.observed, found, strict=True))
        for name in self.point.thresholds:
            if name in self.model.terms:
                self.note_extinction(name, census[name], time)
        self.censuses.append(census)

    def outputs(self):
        found = outputs.survival_outputs(self.model, self.extinction_times, self.point.t_max)
        counted = [self.censuses[int(time)] for time in outputs.census_times(self.point)]
        for name in self.functions.observed:
            found |= outputs.census_outputs(name, [census[name] for census in counted])
        densities = set(self.model.species) - self.model.signed
        found["richness"] = sum(counted[-1][name] > 0 for name in densities)
        return {name: np.broadcast_to(value, self.runs) for name, value in found.items()}
