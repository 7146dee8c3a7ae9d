"""What every stepper lays out alike: parameters, further climates, starts and limits."""

import math

from ..._spec.model import Model
from ..._spec.trees import Call, Tree
from ..equations.formulas import Formulas, Operation, live, store
from ..forcing import rows as of
from ..lanes import layout as at
from ..lanes.layout import LANES, Rows


def species_row(index: int, row: int) -> int:
    return at.SPECIES + index * at.SPECIES_SIZE + row


class Inputs:
    def __init__(self, model: Model, rows: Rows) -> None:
        self.model = model
        self.parameters = {p.name: rows.run() for p in (*model.parameters, *model.initials)}
        self.atoms: dict[Tree, str] = {name: f"s[{row}]" for name, row in self.parameters.items()}
        for i in range(len(model.species)):  # a tangent asks whether a species has met the floor
            self.atoms[f"bends:{i}"] = live(species_row(i, at.BENDS))
        # A driver, or the delay of a climate, has a block of its own.
        further: list[Tree] = [*model.drivers, *model.lagged_drivers]
        self.blocks = {tree: rows.run(of.SIZE // LANES) for tree in further}

    @property
    def forcings(self) -> list[tuple[str, int]]:
        """Each block's climate, and its first row."""
        return [
            (str(t.args[0] if isinstance(t, Call) else t), row) for t, row in self.blocks.items()
        ]

    def preparation(self, formulas: Formulas) -> list[Operation]:
        """The stores that end a point's fixed operations."""
        model, stores = self.model, []
        for i, each in enumerate(model.series):
            limit = formulas.atom(-math.inf if each.threshold is None else each.threshold)
            stores.append(store(species_row(i, at.THRESHOLD), limit))
        for i, each in enumerate(model.species):
            start = live(species_row(i, at.START))
            is_given = "(0.0)" if each.is_tangent else live(at.HAS_START)
            stores.append(Operation(start, "ifelse", (is_given, start, formulas.atom(each.start))))
        for lagged in model.lagged_drivers:
            stores.append(store(self.blocks[lagged] + of.SHIFT, formulas.atom(lagged.args[1])))
        return stores

    @property
    def settings(self) -> dict[int, float]:
        settings = {at.GROWTH: len(self.model.species) - 1.0}
        for i, each in enumerate(self.model.series):
            settings[species_row(i, at.LOWEST)] = -math.inf if each.signed else 0.0
            settings[species_row(i, at.COUNTS)] = each.counts
        return settings
