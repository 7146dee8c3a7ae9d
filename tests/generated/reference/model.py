"""A model's dict as trees of primitive functions, in which every term is written out."""

import math
from dataclasses import dataclass

from .climates import Climate
from .draws import JOINT, MEANS, SAMPLERS, Draw, drawer
from .families import written_out
from .functions import (
    VECTOR,
    applied,
    evaluator,
    in_primitives,
    interpolation,
    list_entry,
    value_of,
)
from .syntax import Call, Member, Name, Number, call, parse


@dataclass
class Event:
    changes: dict
    when: object = None
    first: object = None
    every: object = None
    rate: object = None


@dataclass
class Reaction:
    rate: object
    changes: dict


class Model:
    """`inputs` maps a name in the trees to the climate or species that it reads, and the lag.

    `landmarks` are further expressions, at whose switches a step must end. They point out narrow
    smooth pulses, which the reference does not search for.

    `draws` lists the random draws, each after those that it reads. With `draws_at_mean` there are
    none: each is replaced by its mean, which is exact for a draw that has no variance.
    """

    def __init__(self, content, climate=None, drivers=None, landmarks=(), draws_at_mean=False):
        content = written_out(content)
        self.lists = content.get("tables", {})
        self.draws, self.joint_draws, self.draws_at_mean = [], {}, draws_at_mean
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
        self.correlations = self.trees(content.get("correlation", {}))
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
        changes = self.trees(entry["set"])
        return Event(changes, timing.get("when"), first, timing.get("every"), timing.get("rate"))

    def mean_field(self):
        rates = dict.fromkeys(self.species, Number(0.0))
        for reaction in self.reactions:
            for name, change in reaction.changes.items():
                rates[name] = call("+", rates[name], call("*", reaction.rate, change))
        return rates

    def trees(self, entries):
        return {name: self.tree(text) for name, text in entries.items()}

    def tree(self, text):
        return self.resolve(in_primitives(self.without_draws_and_lists(parse(text))))

    def without_draws_and_lists(self, tree):
        """Name each draw, before any definition repeats it, and write out what reads a list."""
        simplified = self.without_draws_and_lists
        match tree:
            case Member(name, (subscript,)):
                return list_entry(simplified(subscript), self.lists[name])
            case Call("interp", (x, Name(xs), Name(ys))):
                return interpolation(simplified(x), self.lists[xs], self.lists[ys])
            case Call(function, (number, position, *arguments)) if function in JOINT:
                if number not in self.joint_draws:
                    count = len(arguments) - 1
                    if function == "rmvnorm":
                        count = math.isqrt(len(arguments))
                    self.joint_draws[number] = self.add_draw(function, arguments, count)
                return self.joint_draws[number][int(position.value) - 1]
            case Call(function, arguments) if function in MEANS and self.draws_at_mean:
                return applied(MEANS[function], map(simplified, arguments))
            case Call(function, arguments) if function in SAMPLERS:
                return self.add_draw(function, arguments, 1)[0]
            case Call(function, arguments):
                return Call(function, tuple(map(simplified, arguments)))
        return tree

    def add_draw(self, function, arguments, count):
        """Note a draw of `count` numbers, and return the trees that read them."""
        arguments = [in_primitives(self.without_draws_and_lists(each)) for each in arguments]
        names = [f"draw {len(self.draws)}, part {part}" for part in range(count)]
        self.draws.append(Draw(function, tuple(map(self.resolve, arguments)), names))
        return [Name(name) for name in names]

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
    """All that follows from one value of each parameter, before anything is solved.

    With a random `generator`, an initial value that is drawn is an array over `runs`.
    """

    def __init__(self, model, parameters, runs=None, generator=None):
        self.values = {name: float(value) for name, value in (model.defaults | parameters).items()}
        self.t_max, self.burn_in = self.values["t_max"], self.values["burn_in"]
        self.initial = self.initial_values(model, runs, generator)
        self.thresholds = {name: self.value(tree) for name, tree in model.thresholds.items()}
        self.event_times = [self.times_of(event) for event in model.events]

        climates = {name: self.climate(name, options) for name, options in model.climates.items()}
        self.climate_inputs, self.delays = [], []
        for name, (source, lag) in model.inputs.items():
            if source in climates:
                self.climate_inputs.append((name, climates[source], self.value(lag)))
            else:
                self.delays.append((name, model.species.index(source), self.value(lag)))

    def initial_values(self, model, runs, generator):
        if generator is None:
            initial = {name: self.value(tree) for name, tree in model.initial.items()}
        else:
            values, trees = dict(self.values), model.initial.values()
            drawer(model, trees)(values, runs, generator)
            initial = dict(zip(model.species, evaluator(trees, VECTOR)(values), strict=True))
        for name in model.species:
            # The parameter N0_3, if it is given, replaces the initial value of N_3.
            if "_" in name:
                initial[name] = self.values.get(name.replace("_", "0_", 1), initial[name])
        return initial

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
