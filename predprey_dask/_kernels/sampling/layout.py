"""Lay out the workspace and the samplers that a model needs, and schedule its draws."""

from collections.abc import Sequence

import numpy as np

from ..._spec.formulas.trees import Tree, draws_in
from ..._spec.model.structure import Model
from ..compiling.cache import part_source
from ..equations.atoms import is_row, literal_value, row_of
from ..equations.draws import DRAW, MOST_ARGUMENTS, OCCASION, SAMPLER, SAMPLER_OF, WORKSPACE
from ..equations.formulas import Operation, live
from ..lanes.layout import KernelLayout
from ..lanes.state import Lane
from .calling import ENTRY_SIZE, RUN_PROGRAM, ScheduledWorkspace
from .workspace import Sampler, Workspace

# The module of each sampler, which is a kernel function with the name of its draw.
_MODULES = {
    **dict.fromkeys(("runif", "rnorm", "rlnorm", "rgamma", "rbeta"), "continuous"),
    **dict.fromkeys(("rpois", "rbinom", "rnbinom_mu"), "counts"),
    "qbeta": "quantiles",
}


class SamplerLayout:
    """The workspace and the samplers of a model with draws."""

    def __init__(self, model: Model, layout: KernelLayout) -> None:
        """Add the blocks. `atoms` then has the names that `equations.draws` needs."""
        self._layout = layout
        self._literal_rows: dict[str, int] = {}
        self.workspace = layout.add(ScheduledWorkspace)
        occasion = Lane.t if model.is_map else Lane.events_fired
        self.atoms: dict[Tree, str] = {WORKSPACE: f"({self.workspace}.0)", OCCASION: live(occasion)}
        trees = [*(tree for _, tree in model.terms), *model.evaluated_trees]
        trees += [each.start for each in model.species]
        used = {SAMPLER_OF.get(draw.op, draw.op) for tree in trees for draw in draws_in(tree)}
        for name in sorted(used):
            block, module = layout.add(Sampler), f"{__package__}.{_MODULES[name]}"
            layout.settings[block + Sampler.draw] = part_source(Workspace, name, {module: name})
            self.atoms[SAMPLER + name] = f"({block}.0)"

    def scheduled(
        self, program: Sequence[Operation], first_number: int
    ) -> tuple[list[Operation], list[list[Operation]]]:
        """Cut a program for all lanes into segments with no draws, and set the schedule.

        Return the operations to run as a point starts, and the segments, which are to be the
        programs with the numbers from `first_number` on. After each segment come all the draws
        whose arguments are known by then. So there is one segment more than the longest chain has
        draws. A value that is needed beyond its own segment is kept in a row.
        """
        levels = _levels(program)
        rows = {name: live(self._layout.add_rows()) for name in _kept_values(program, levels)}
        seed_key = live(self.workspace + ScheduledWorkspace.seed_key)
        preparation = [Operation(seed_key, "key_of_seed({0})", (live(Lane.seed),))]
        segments: list[list[Operation]] = [[] for _ in range(max(levels) + 1)]
        draws: list[list[list[float]]] = [[] for _ in segments]
        for operation, level in zip(program, levels, strict=True):
            if operation.op != DRAW:
                segments[level].append(operation)
                if operation.name in rows:
                    segments[level].append(Operation(rows[operation.name], "=", (operation.name,)))
            else:
                draws[level].append(self._entry(operation.renamed(rows)))

        entries = []
        for number, (segment, after) in enumerate(zip(segments, draws, strict=True), first_number):
            own = {operation.name for operation in segment}
            earlier = {name: row for name, row in rows.items() if name not in own}
            segment[:] = [operation.renamed(earlier) for operation in segment]
            entries += [[RUN_PROGRAM, number] + [0.0] * (ENTRY_SIZE - 2), *after]
        schedule = np.concatenate([[len(entries)], *entries], dtype=float)
        self._layout.settings[self.workspace + ScheduledWorkspace.schedule] = schedule
        return preparation, segments

    def _entry(self, draw: Operation) -> list[float]:
        """Return a draw's entry in the schedule. Each argument that is a literal gets a row."""
        _, sampler, _, number = draw.args[:-MOST_ARGUMENTS]
        rows = [self._row_holding(atom) for atom in draw.args[-MOST_ARGUMENTS:]]
        return [literal_value(sampler), literal_value(number), *rows, row_of(draw.name)]

    def _row_holding(self, atom: str) -> int:
        """Return the offset of the row that an atom names, or of one that holds its number."""
        if not atom.startswith("("):
            return row_of(atom)
        if atom not in self._literal_rows:
            self._literal_rows[atom] = self._layout.add_rows()
            self._layout.settings[self._literal_rows[atom]] = literal_value(atom)
        return self._literal_rows[atom]


def _levels(program: Sequence[Operation]) -> list[int]:
    """Return for each operation the first segment in which its inputs are known.

    The result of a draw is known one segment later than its inputs are.
    """
    known_from: dict[str, int] = {}
    levels = []
    for operation in program:
        level = max(known_from.get(atom, 0) for atom in operation.inputs)
        known_from[operation.name] = level + 1 if operation.op == DRAW else level
        levels.append(level)
    return levels


def _kept_values(program: Sequence[Operation], levels: Sequence[int]) -> list[str]:
    """Return the names of the results that need a row: those of draws, for draws, or for later."""
    level_of = {
        operation.name: level
        for operation, level in zip(program, levels, strict=True)
        if not is_row(operation.name)
    }
    kept = []
    for operation, level in zip(program, levels, strict=True):
        results_read = [atom for atom in operation.inputs if atom in level_of]
        if operation.op == DRAW:
            kept += [*results_read, operation.name]
        else:
            kept += [atom for atom in results_read if level_of[atom] < level]
    return list(dict.fromkeys(kept))
