"""A model under construction, and the random choices that go into it."""

import random
from collections import Counter

from .structure import DENSITY, NUMBER, POINTS, TIME, Structure

# Round times, so that many coincide: some exactly, and some only to rounding, as 3 * 0.3 and 0.9.
TIMES = (0.6, 0.9, 1, 1.5, 1.8, 2, 2.1, 3)
PERIODS = (0.6, 0.7, 1, 1, 1.5, 2)
WHOLE_TIMES = (2, 3, 4, 5, 7)
# Structures from this number on are extended: they also have draws, random events, correlated
# noise, curves, daily and monthly records, members' own initial values, and further outputs. Those
# below it take no random choice for any of that, so each keeps its model.
FIRST_EXTENDED = 300


class Draft:
    """Every constant with a dimension is a parameter, so a change of unit changes only values.

    A species is known by its key, such as `N` or `N[i]`. `flows` holds rates with the changes
    that they make, which become equations, a map or reactions in the end.
    """

    def __init__(self, number, kind):
        self.random = random.Random(number)
        self.structure = Structure(number, kind, model={"parameters": {}})
        self.model = self.structure.model
        self.is_map = kind == "map"
        self.is_diffusion = kind == "diffusion"
        self.has_counts = kind in ("exact", "tau-leap", "mean field")
        self.is_extended = number >= FIRST_EXTENDED
        self.has_draws = kind != "mean field" and self.extension(0.55)
        self.structure.has_draws = self.has_draws
        self.is_stochastic = self.structure.is_stochastic
        # The usual size of a population, in the unit of density.
        self.size = self.random.choice([4, 10, 10, 20]) if self.has_counts else 1
        self.flows = []
        # The next values of a map's species that are no sum of flows.
        self.next_values = {}
        # The outputs without which some feature would not show.
        self.wanted_outputs = []
        self.densities = []
        self.stems = Counter()
        self.note(kind)

    def note(self, *features):
        self.structure.features.update(features)

    def has(self, *features):
        return not self.structure.features.isdisjoint(features)

    def chance(self, probability):
        return self.random.random() < probability

    def extension(self, probability):
        """Decide on a feature that only extended structures have."""
        return self.is_extended and self.chance(probability)

    def pick(self, *choices):
        return self.random.choice(choices)

    def table(self, name):
        return self.model.setdefault(name, {})

    def append(self, name, entry):
        self.model.setdefault(name, []).append(entry)

    def new_name(self, stem):
        self.stems[stem] += 1
        return stem if self.stems[stem] == 1 else f"{stem}{self.stems[stem]}"

    def vary(self, name, dimension, choices):
        """Give each point one of the choices, for a parameter of the model or of a climate."""
        self.structure.values[name] = [self.random.choice(choices) for _ in range(POINTS)]
        self.structure.dimensions[name] = dimension

    def one_of(self, stem, dimension, choices):
        name = self.new_name(stem)
        self.vary(name, dimension, choices)
        self.model["parameters"][name] = self.structure.values[name][0]
        return name

    def between(self, stem, dimension, low, high):
        if dimension.density:
            low, high = low * self.size, high * self.size
        choices = [round(self.random.uniform(low, high), 5) for _ in range(4 * POINTS)]
        name = self.one_of(stem, dimension, choices)
        self.structure.continuous.append(name)
        return name

    def level(self, stem, *shares):
        """Return a parameter for a round density or a whole count."""
        if self.has_counts:
            shares = [round(share * self.size) for share in shares]
        return self.one_of(stem, DENSITY, shares)

    def time(self, stem, *further):
        return self.one_of(stem, TIME, (*(WHOLE_TIMES if self.is_map else TIMES), *further))

    def period(self, stem="repeat"):
        return self.one_of(stem, TIME, WHOLE_TIMES if self.is_map else PERIODS)

    def share(self, low=0.3, high=0.7):
        return self.between("share", NUMBER, low, high)

    def species(self, key, initial, dimension=DENSITY):
        self.table("initial")[key] = initial
        self.structure.dimensions[key.split("[")[0]] = dimension

    def term(self, stem, text, dimension):
        name = self.new_name(stem)
        self.structure.dimensions[name] = dimension
        key = f"{name}[i]" if "[i" in text and not text.startswith(("sum", "m")) else name
        self.table("define")[key] = text
        return key

    def flow(self, rate, change):
        self.flows.append((rate, change))

    def whole(self, text):
        """Round an amount, if the model counts individuals."""
        if not self.has_counts:
            return text
        if self.extension(0.7):
            self.note("round")
            return f"round({text})"
        return f"floor({text} + 0.5)"
