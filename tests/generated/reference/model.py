"""A model's dict as trees of primitive functions, in which every term is written out."""

import math
from dataclasses import dataclass

from .climates import Climate
from .families import written_out
from .functions import in_primitives, value_of
from .syntax import Call, Name, Number, call, parse


@dataclass
class Event:
    changes: dict
    when: object = None
    first: object = None
    every: object = None


@dataclass
class Reaction:
    rate: object
    changes: dict


class Model:
    """`inputs` maps a name in the trees to the climate or species that it reads, and the lag.

    `landmarks` are further expressions, at whose switches a step must end. They point out narrow
    smooth pulses, which the reference does not search for.
    """

    def __init__(self, content, climate=None, drivers=None, landmarks=()):
        content = written_out(content)
        self.climates = {"climate": climate or {"kind": "constant"}}
        for name, kind in content.get("drivers", {}).items():
            self.climates[name] = (drivers or {}).get(name, {"kind": kind})
        self.defaults = {"t_max": 150, "burn_in": 0}
        for name, entry in content.get("parameters", {}).items():
            self.defaults[name] = entry["value"] if isinstance(entry, dict) else entry

        self.inputs, self.terms = {}, {}
        for name, text in content.get("define", {}).items():
            self.terms[name] = self.tree(text)
        self.landmarks = [self.tree(text) for text in landmarks]
        self.read_species(content["initial"])
        self.read_thresholds(content.get("extinction", {}))
        self.next = self.trees(content.get("next", {}))
        self.diffusion = self.trees(content.get("diffusion", {}))
        self.events = [self.event(entry) for entry in content.get("events", [])]
        self.reactions = [
            Reaction(self.tree(entry["rate"]), self.trees(entry["change"]))
            for entry in content.get("reactions", [])
        ]
        self.rates = self.mean_field() | self.trees(content.get("equations", {}))

    def read_species(self, entries):
        self.species, self.initial, self.signed = list(entries), {}, set()
        for name, entry in entries.items():
            if not isinstance(entry, dict):
                entry = {"value": entry}
            self.initial[name] = self.tree(entry["value"])
            if entry.get("signed"):
                self.signed.add(name)

    def read_thresholds(self, entries):
        self.thresholds, self.counting = {}, set()
        for name, entry in entries.items():
            if not isinstance(entry, dict):
                entry = {"threshold": entry}
            self.thresholds[name] = self.tree(entry["threshold"])
            if entry.get("counts", True):
                self.counting.add(name)

    def event(self, entry):
        timing = self.trees({key: text for key, text in entry.items() if key != "set"})
        first = timing.get("at", timing.get("first", timing.get("every")))
        return Event(self.trees(entry["set"]), timing.get("when"), first, timing.get("every"))

    def mean_field(self):
        rates = dict.fromkeys(self.species, Number(0.0))
        for reaction in self.reactions:
            for name, change in reaction.changes.items():
                rates[name] = call("+", rates[name], call("*", reaction.rate, change))
        return rates

    def trees(self, entries):
        return {name: self.tree(text) for name, text in entries.items()}

    def tree(self, text):
        return self.resolve(in_primitives(parse(text)))

    def resolve(self, tree):
        match tree:
            case Name(name) if name in self.terms:
                return self.terms[name]
            case Name(name) if name in self.climates:
                return self.input(name, Number(0.0))
            case Name("pi") if "pi" not in self.defaults:
                return Number(math.pi)
            case Call("delay", (Name(source), lag)):
                return self.input(source, self.resolve(lag))
            case Call(function, arguments):
                return Call(function, tuple(map(self.resolve, arguments)))
        return tree

    def input(self, source, lag):
        name = f"{source} delayed by {lag}"
        self.inputs[name] = source, lag
        return Name(name)

    def quantity(self, name):
        """Return the tree of a species or a term."""
        return self.terms.get(name, Name(name))


class Point:
    """All that follows from one value of each parameter, before anything is solved."""

    def __init__(self, model, parameters):
        self.values = {name: float(value) for name, value in (model.defaults | parameters).items()}
        self.t_max, self.burn_in = self.values["t_max"], self.values["burn_in"]
        self.initial = {name: self.value(tree) for name, tree in model.initial.items()}
        self.thresholds = {name: self.value(tree) for name, tree in model.thresholds.items()}
        self.event_times = [self.times_of(event) for event in model.events]

        climates = {name: self.climate(name, options) for name, options in model.climates.items()}
        self.climate_inputs, self.delays = [], []
        for name, (source, lag) in model.inputs.items():
            if source in climates:
                self.climate_inputs.append((name, climates[source], self.value(lag)))
            else:
                self.delays.append((name, model.species.index(source), self.value(lag)))

    def value(self, tree):
        return float(value_of(tree, self.values))

    def climate(self, name, options):
        prefix = "" if name == "climate" else f"{name}_"
        own = {
            key.removeprefix(prefix): value
            for key, value in self.values.items()
            if key.startswith(prefix)
        }
        return Climate(options | own, self.t_max + 1)

    def times_of(self, event):
        if event.first is None:
            return []
        first = self.value(event.first)
        if event.every is None:
            return [first]
        every = self.value(event.every)
        return [first + count * every for count in range(int((self.t_max - first) / every) + 1)]

    def climates_at(self, time, overrun=0.0):
        return {name: climate.at(time - lag, overrun) for name, climate, lag in self.climate_inputs}
