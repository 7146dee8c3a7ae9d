"""The boxes that runs have set out to compute in one level, indexed by where they lie.

A run is here one command that computed tiles. A store may list many thousands of boxes, and a
question about one tile or one shard must not go through them all.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import product
from operator import contains

from ..._lattice.regions import BoxIndex
from ..._lattice.tiles import SHEET, Box
from ..format.catalogue import Run
from ..format.commit_records import uniform_samples


@dataclass
class PlannedBox:
    """A box within one sheet, and all the runs that included it."""

    box: Box
    run_numbers: list[int] = field(default_factory=list)  # Runs count from 0, the oldest first.
    least_samples: int = 0  # The finished runs gave this many to every pixel. It is 0 if none did.
    are_all_finished: bool = True


class PlannedLevel:
    """The planned boxes of one level. Each is cut at the edges of sheets, and is kept once."""

    def __init__(self, runs: Sequence[Run], boxes: Iterable[tuple[Box, int]]) -> None:
        """`boxes` has each of the level's boxes with the number of its run, the oldest first."""
        self.runs = runs
        self._planned: dict[Box, PlannedBox] = {}
        # Many runs may have included the same box, which is cut into sheets only once.
        run_numbers: dict[Box, list[int]] = {}
        for whole, run_number in boxes:
            run_numbers.setdefault(whole, []).append(run_number)
        for whole, numbers in run_numbers.items():
            self._add(whole, numbers)
        by_sheet: dict[tuple[int, ...], list[Box]] = {}
        for box in self._planned:
            by_sheet.setdefault(box.corner.sheet, []).append(box)
        self._indexes = {place: BoxIndex(by_sheet[place]) for place in sorted(by_sheet)}

    def _add(self, whole: Box, run_numbers: list[int]) -> None:
        """Note that some runs included a box, which may reach into several sheets."""
        finished = [self.runs[number] for number in run_numbers if self.runs[number].finished]
        # A step may apply only to pixels with a large standard error. If all do, the run still
        # promises that the tile exists, with one sample in each pixel.
        samples = max((uniform_samples(run.steps, default=1) for run in finished), default=0)
        for box in whole.by_sheet():
            planned = self._planned.setdefault(box, PlannedBox(box))
            planned.run_numbers = sorted(planned.run_numbers + run_numbers)
            planned.least_samples = max(planned.least_samples, samples)
            if len(finished) < len(run_numbers):
                planned.are_all_finished = False

    @property
    def sheet_places(self) -> list[tuple[int, ...]]:
        """The index along each axis of every sheet that has a planned box, in ascending order."""
        return list(self._indexes)

    def meeting(self, box: Box) -> Iterator[PlannedBox]:
        """Yield the planned boxes that share a tile with `box`, sheet by sheet."""
        if not box.size:
            return
        sheets = [range(span.start // SHEET, (span.stop - 1) // SHEET + 1) for span in box.spans]
        places: Iterable[tuple[int, ...]]
        # A box may reach into far more sheets than are planned, or into far fewer.
        if math.prod(map(len, sheets)) <= len(self._indexes):
            places = (place for place in product(*sheets) if place in self._indexes)
        else:
            places = (place for place in self._indexes if all(map(contains, sheets, place)))
        for place in places:
            for found in self._indexes[place].meeting(box):
                yield self._planned[found]
