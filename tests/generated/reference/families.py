"""Write out a model's indices, tables and sums, which leaves a model that has none."""

import itertools
from functools import reduce

from .functions import value_of
from .syntax import Call, Member, Name, Number, as_text, call, names_in, parse, parts


class Families:
    def __init__(self, model):
        self.tables = model.get("tables", {})
        self.indices = {}
        for name, index in model.get("indices", {}).items():
            if isinstance(index, str):
                index = self.indices[index]
            self.indices[name] = index if isinstance(index, dict) else {"size": index}

        keys = [key for table in ("define", "equations", "next") for key in model.get(table, {})]
        keys += model["initial"]
        self.families = {}
        for key in map(parse, keys):
            if isinstance(key, Member) and all(isinstance(each, Name) for each in key.indices):
                self.families[key.name] = [index.name for index in key.indices]

    def bindings(self, names):
        """Yield every combination of values of the named indices."""
        ranges = [range(1, self.indices[name]["size"] + 1) for name in names]
        for values in itertools.product(*ranges):
            yield dict(zip(names, values, strict=True))

    def position(self, tree, bound):
        """Return the value of a subscript, which the edges of its index keep in range."""
        position = round(value_of(tree, bound))
        for name in names_in(tree):
            size, edges = self.indices[name]["size"], self.indices[name].get("edges")
            if edges == "ring":
                return (position - 1) % size + 1
            if edges == "closed":
                return min(max(position, 1), size)
        return position

    def expand(self, tree, bound):
        match tree:
            case Name(name) if name in bound:
                return Number(float(bound[name]))
            case Member(name, indices):
                positions = [self.position(index, bound) for index in indices]
                if name not in self.tables:
                    return Name("_".join([name, *map(str, positions)]))
                entry = self.tables[name]
                for position in positions:
                    entry = entry[position - 1]
                return Number(float(entry))
            case Call("sum" | "min" | "max" as function, (Name(index), body)) if (
                index in self.indices and index not in bound
            ):
                operator = "+" if function == "sum" else function
                members = [self.expand(body, bound | each) for each in self.bindings([index])]
                return reduce(lambda left, right: call(operator, left, right), members)
            case Call("ifelse", (condition, yes, no)) if names_in(condition) <= set(bound):
                return self.expand(yes if value_of(condition, bound) else no, bound)
            case Call(function, arguments):
                return Call(function, tuple(self.expand(each, bound) for each in arguments))
        return tree

    def entry(self, value, bound):
        if isinstance(value, dict):
            return {
                key: self.entry(each, bound) if key in ("value", "threshold") else each
                for key, each in value.items()
            }
        if isinstance(value, str):
            return as_text(self.expand(parse(value), bound))
        return value

    def free_indices(self, keys):
        found = {part.name for key in keys for part in parts(key) if isinstance(part, Name)}
        return [name for name in self.indices if name in found]

    def table(self, entries):
        """Write out a table whose keys are names, families or members."""
        written = {}
        for text, value in entries.items():
            key = parse(text)
            if text in self.families:
                key = Member(text, tuple(map(Name, self.families[text])))
            for bound in self.bindings(self.free_indices([key])):
                written[self.expand(key, bound).name] = self.entry(value, bound)
        return written

    def reactions(self, reaction):
        keys = [parse(key) for key in reaction["change"]]
        for bound in self.bindings(self.free_indices(keys)):
            change = {}
            for key, value in zip(keys, reaction["change"].values(), strict=True):
                name, amount = self.expand(key, bound).name, self.entry(value, bound)
                change[name] = f"{change[name]} + {amount}" if name in change else amount
            yield {"rate": self.entry(reaction["rate"], bound), "change": change}

    def event(self, event):
        timing = {key: self.entry(value, {}) for key, value in event.items() if key != "set"}
        return timing | {"set": self.table(event["set"])}


def written_out(model):
    """Return the dict of the same model, with a line for each member of each family."""
    families = Families(model)
    written = {key: value for key, value in model.items() if key not in ("indices", "tables")}
    for name in ("define", "equations", "next", "diffusion", "initial", "extinction"):
        if name in model:
            written[name] = families.table(model[name])
    if "events" in model:
        written["events"] = [families.event(event) for event in model["events"]]
    if "reactions" in model:
        written["reactions"] = [
            member for reaction in model["reactions"] for member in families.reactions(reaction)
        ]
    return written
