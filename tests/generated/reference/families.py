"""Write out a model's indices and sums, which leaves a model whose only tables are lists.

The result is in the model language, but for the three draws over an index. `rchoice` takes only its
weights. `rmultinom` and `rmvnorm` take the number of the draw, the position of the part that is
meant, and then every probability or correlation.
"""

import itertools
from functools import reduce

import numpy as np

from .functions import value_of
from .syntax import Call, Member, Name, Number, as_text, call, names_in, parse, parts


class Families:
    def __init__(self, model):
        self.tables = model.get("tables", {})
        # The lists that curves and changing subscripts read, and the number of each joint draw.
        self.lists, self.joint_draws = {}, {}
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
            case Member(name, (first, *others)) if not names_in(first) <= set(bound):
                positions = [self.position(index, bound) for index in others]
                return Member(self.list_of(name, [None, *positions]), (self.expand(first, bound),))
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
            case Call("interp", (x, *curve)):
                lists = [Name(self.curve_list(each, bound)) for each in curve]
                return call("interp", self.expand(x, bound), *lists)
            case Call("rchoice", (Name(index), *weights)):
                return call("rchoice", *self.for_each_value(index, weights or [Number(1.0)], bound))
            case Call("rmultinom", (Name(index), size, *probabilities)):
                probabilities = self.for_each_value(index, probabilities, bound)
                return self.joint_draw(tree, bound, [self.expand(size, bound), *probabilities])
            case Call("rmvnorm", (Name(index), correlation)):
                return self.joint_draw(tree, bound, self.matrix(index, correlation, bound))
            case Call("ifelse", (condition, yes, no)) if names_in(condition) <= set(bound):
                return self.expand(yes if value_of(condition, bound) else no, bound)
            case Call(function, arguments):
                return Call(function, tuple(self.expand(each, bound) for each in arguments))
        return tree

    def list_of(self, table, positions):
        """Keep the list of a table that runs along the position None, and return its name."""
        name = "_".join([table, *(str(position or "all") for position in positions)])
        subscripts = tuple(position - 1 if position else slice(None) for position in positions)
        self.lists[name] = np.array(self.tables[table], float)[subscripts].tolist()
        return name

    def curve_list(self, tree, bound):
        if isinstance(tree, Member):
            return self.list_of(tree.name, [self.position(tree.indices[0], bound), None])
        return self.list_of(tree.name, [None])

    def for_each_value(self, index, trees, bound):
        """Return a tree for each value of an index, from one tree for all or from one for each."""
        if len(trees) > 1:
            return [self.expand(tree, bound) for tree in trees]
        return [self.expand(trees[0], bound | each) for each in self.bindings([index])]

    def matrix(self, index, correlation, bound):
        """Return the trees of a matrix of correlations, row by row."""
        if isinstance(correlation, Name) and correlation.name in self.tables:
            return [Number(float(entry)) for row in self.tables[correlation.name] for entry in row]
        pairs = itertools.product(range(self.indices[index]["size"]), repeat=2)
        shared = self.expand(correlation, bound)
        return [Number(1.0) if row == column else shared for row, column in pairs]

    def joint_draw(self, tree, bound, arguments):
        """Return one part of a draw, of which there is one for each call and each other index."""
        index = tree.arguments[0].name
        others = tuple((name, value) for name, value in bound.items() if name != index)
        # Equal calls are separate draws, so the key is the tree's identity. Keeping the tree keeps
        # that from being used again.
        number, _ = self.joint_draws.setdefault((id(tree), others), (len(self.joint_draws), tree))
        return call(tree.function, Number(float(number)), Number(float(bound[index])), *arguments)

    def entries(self, value, bindings):
        """Return a number, a formula or a table of them, written out for each of the bindings."""
        if isinstance(value, dict):
            key = "value" if "value" in value else "threshold"
            return [value | {key: each} for each in self.entries(value[key], bindings)]
        if isinstance(value, str):
            tree = parse(value)
            return [as_text(self.expand(tree, bound)) for bound in bindings]
        return [value] * len(bindings)

    def entry(self, value, bound):
        return self.entries(value, [bound])[0]

    def free_indices(self, keys):
        found = {part.name for key in keys for part in parts(key) if isinstance(part, Name)}
        return [name for name in self.indices if name in found]

    def table(self, entries, fixed=None):
        """Write out a table whose keys are names, families or members.

        `fixed` holds the indices that already have a value.
        """
        written, fixed = {}, fixed or {}
        for text, value in entries.items():
            key = parse(text)
            if text in self.families:
                key = Member(text, tuple(map(Name, self.families[text])))
            free = [name for name in self.free_indices([key]) if name not in fixed]
            bindings = [fixed | bound for bound in self.bindings(free)]
            for bound, entry in zip(bindings, self.entries(value, bindings), strict=True):
                written[self.expand(key, bound).name] = entry
        return written

    def reactions(self, reaction):
        keys = [parse(key) for key in reaction["change"]]
        for bound in self.bindings(self.free_indices(keys)):
            change = {}
            for key, value in zip(keys, reaction["change"].values(), strict=True):
                name, amount = self.expand(key, bound).name, self.entry(value, bound)
                change[name] = f"{change[name]} + {amount}" if name in change else amount
            yield {"rate": self.entry(reaction["rate"], bound), "change": change}

    def events(self, event):
        each = event.get("each", [])
        timing = {key: value for key, value in event.items() if key not in ("set", "each")}
        for bound in self.bindings([each] if isinstance(each, str) else each):
            written = {key: self.entry(value, bound) for key, value in timing.items()}
            yield written | {"set": self.table(event["set"], bound)}

    def correlations(self, entries, noisy):
        """Write out [correlation], with an entry for each pair. `noisy` lists what has noise."""
        written = {}
        for text, value in entries.items():
            keys = parse(f"list({text})").arguments
            for bound in self.bindings(self.free_indices(keys)):
                names = list(noisy) if text == "all" else self.species_in(keys, bound)
                for (row, first), (column, second) in itertools.combinations(enumerate(names), 2):
                    if first == second:
                        continue
                    pair = ", ".join(sorted([first, second]))
                    if value in self.tables:
                        written[pair] = self.tables[value][row][column]
                    else:
                        written[pair] = self.entry(value, bound)
        return written

    def species_in(self, keys, bound):
        """Return the species that some keys name. A family stands for all its members."""
        names = []
        for key in keys:
            if isinstance(key, Name):
                names += self.table({key.name: 0})
            else:
                names.append(self.expand(key, bound).name)
        return names


def written_out(model):
    """Return the dict of the same model, with a line for each member of each family."""
    families = Families(model)
    written = {key: value for key, value in model.items() if key not in ("indices", "tables")}
    for name in ("define", "equations", "next", "diffusion", "initial", "extinction"):
        if name in model:
            written[name] = families.table(model[name])
    if "events" in model:
        written["events"] = [
            member for event in model["events"] for member in families.events(event)
        ]
    if "correlation" in model:
        written["correlation"] = families.correlations(model["correlation"], written["diffusion"])
    if "reactions" in model:
        written["reactions"] = [
            member for reaction in model["reactions"] for member in families.reactions(reaction)
        ]
    if families.lists:
        written["tables"] = families.lists
    return written
