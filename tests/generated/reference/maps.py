"""Iterate a model in discrete time."""

import math

import numpy as np

from . import outputs
from .functions import evaluator
from .model import Point
from .outputs import Failure

# The manual's numerical floor, below which a density is set to 0.
FLOOR = 1e-200


class Map:
    def __init__(self, model, observed):
        self.model = model
        self.observed = list(dict.fromkeys([*model.species, *observed, *model.thresholds]))
        self.quantities = evaluator([model.quantity(name) for name in self.observed])
        self.next = evaluator([model.next[name] for name in model.species])

    def solve(self, parameters, rtol=None):
        """`rtol` is not used, since a map has no error of discretisation."""
        return Run(self, Point(self.model, parameters))


class Run:
    def __init__(self, functions, point):
        self.functions, self.model, self.point = functions, functions.model, point
        self.extinction_times = dict.fromkeys(point.thresholds, math.inf)
        self.values = point.values | point.initial
        self.censuses = []
        for time in range(int(point.t_max) + 1):
            if time > 0:
                self.step()
            self.values["t"] = float(time)
            self.values.update(point.climates_at(time + 0.5))
            self.take_census(time)

    def step(self):
        for name, value in zip(self.model.species, self.functions.next(self.values), strict=True):
            if self.extinction_times.get(name, math.inf) < math.inf:
                continue
            if not math.isfinite(value):
                raise Failure("blow_up")
            if name not in self.model.signed and value < FLOOR:
                value = 0.0
            self.values[name] = value

    def quantities(self):
        found = self.functions.quantities(self.values)
        return dict(zip(self.functions.observed, found, strict=True))

    def take_census(self, time):
        # Species come first, so that a term sees those that have just died out at 0.
        for name in (*self.model.species, *self.model.terms):
            if self.extinction_times.get(name) != math.inf:
                continue
            threshold = self.point.thresholds[name]
            if self.quantities()[name] <= threshold:
                self.extinction_times[name] = time
                if name in self.model.species:
                    self.values[name] = threshold if name in self.model.signed else 0.0
        self.censuses.append(self.quantities())

    def species_at(self, time):
        return np.array([self.censuses[int(time)][name] for name in self.model.species])

    def outputs(self):
        """Return each output twice, as its least and its greatest allowed value."""
        found = outputs.survival_outputs(self.model, self.extinction_times, self.point.t_max)
        counted = [self.censuses[int(time)] for time in outputs.census_times(self.point)]
        for name in self.functions.observed:
            found |= outputs.census_outputs(name, [census[name] for census in counted])
        densities = set(self.model.species) - self.model.signed
        found["richness"] = sum(self.values[name] > 0 for name in densities)
        return {name: (float(value), float(value)) for name, value in found.items()}
