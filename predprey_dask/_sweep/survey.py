"""Which passes a set of tiles still needs. The store is looked through once."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from .._lattice.pixels import Step
from .._lattice.tiles import Box, Tile
from .._store import layout
from .._store.catalogue import Level
from .._store.records import parse_record
from .._store.store import Store
from .tasks import Pass, joined

_ADAPTIVE_WEIGHT = 3  # samples a pixel that a step with a target error is guessed to take


@dataclass
class _Part:
    box: Box
    first: np.ndarray  # for each tile, the first step that it lacks
    have: np.ndarray  # and its fewest samples


class Survey:
    def __init__(
        self, store: Store, boxes: Sequence[Box], steps: Sequence[Step], levels: Mapping[int, Level]
    ) -> None:
        self.store, self.steps, self.levels = store, steps, levels
        self.damaged: list[Tile] = []
        self.parts = [self._look(part) for box in boxes for part in box.by_sheet()]

    def _look(self, box: Box) -> _Part:
        shape = [len(span) for span in box.spans[::-1]]
        part = _Part(box, np.zeros(shape, np.int8), np.zeros(shape, np.int32))
        if self.store.planned(box):
            for tile, record in self.store.tiles.sound_records(box):
                at = tuple(i - span.start for i, span in zip(tile.place, box.spans, strict=True))
                if record is None:
                    self.damaged.append(tile)
                    continue
                lacking = (i for i, step in enumerate(self.steps) if not record.has_had(step))
                part.first[at[::-1]] = next(lacking, len(self.steps))
                part.have[at[::-1]] = record.fewest_samples
        return part

    @property
    def tiles(self) -> int:
        return sum(part.box.size for part in self.parts)

    def lacking(self, part: _Part) -> int:
        return int((part.first < len(self.steps)).sum())

    @property
    def complete(self) -> int:
        return self.tiles - sum(map(self.lacking, self.parts))

    def weights(self, part: _Part, index: int) -> np.ndarray:
        """The trajectories that a step takes in each tile of a part, as far as that is known."""
        step = self.steps[index]
        before = np.maximum(part.have, self.steps[index - 1].samples if index else 0)
        each = np.maximum(step.samples - before, 0) if step.error is None else _ADAPTIVE_WEIGHT
        return np.where(part.first <= index, each, 0) * float(part.box.corner.pixels)

    @property
    def weight(self) -> float:
        indices = range(len(self.steps))
        return sum(float(self.weights(part, i).sum()) for part in self.parts for i in indices)

    def passes(self) -> Iterator[Pass]:
        """Step by step, so that the whole picture is rough before any of it is fine."""
        for tile in self.damaged:
            yield from mending(self.store, tile)
        for index, step in enumerate(self.steps):
            for part in self.parts:
                level = self.levels[part.box.level]
                weights, needed = self.weights(part, index).flat, (part.first <= index).flat
                for tile, weight, is_needed in zip(part.box.tiles(), weights, needed, strict=True):
                    if is_needed:
                        yield Pass(tile, step, level.rtol, level.method, float(weight))


def mending(store: Store, tile: Tile) -> list[Pass]:
    """The passes that make a damaged tile again: those of its record, or else of the runs."""
    if record := parse_record(store.medium.get(layout.record_key(tile))):
        steps = record.steps
    else:
        runs = [
            run
            for run in store.catalogue.runs
            if any(Box.from_list(box).holds(tile) for box in run.boxes)
        ]
        finished = [step for run in runs if run.finished for step in run.steps]
        steps = finished or runs[0].steps[:1]
    level = store.catalogue.levels[tile.level]
    return [
        Pass(tile, step, level.rtol, level.method, restart=index == 0)
        for index, step in enumerate(joined([Step(*step) for step in steps]))
    ]
