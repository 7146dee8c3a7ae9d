"""What finished runs promise: each tile of their boxes exists, and has had their sampling steps.

A tile whose record falls short of that has been lost or damaged.

A run is here one command that computed tiles, and its boxes are the tiles that it set out to
compute. Each of its steps brings pixels up to a number of samples: either every pixel, or only
those whose standard error is above a target.
"""

from collections.abc import Iterator

import numpy as np

from ..._lattice.pixels import Step
from ..._lattice.tiles import Box, Tile
from ..format.commit_records import CommitRecord
from .planned import PlannedLevel


class Promises:
    """The promises for the tiles in a box, which should be no larger than a sheet."""

    def __init__(self, box: Box, level: PlannedLevel) -> None:
        """Work out what is promised for each tile of `box`, from what its level has planned."""
        self.box = box
        self._runs = level.runs
        self._planned = list(level.meeting(box))

        # For each tile, these hold the samples that every pixel must have, which is 0 if nothing
        # is promised, and the number of the last run that included it.
        self._least_samples = np.zeros(box.array_shape, np.int32)
        self._last_run = np.zeros(box.array_shape, np.int32)
        for planned in self._planned:
            slices = box.slices_of(box.overlap(planned.box))
            samples, last_run = self._least_samples[slices], self._last_run[slices]
            np.maximum(samples, planned.least_samples, out=samples)
            np.maximum(last_run, planned.run_numbers[-1], out=last_run)

    @property
    def are_all_finished(self) -> bool:
        """Whether every run that included a tile of the box has finished."""
        return all(planned.are_all_finished for planned in self._planned)

    def tiles(self, among: np.ndarray | bool = True) -> Iterator[Tile]:
        """Return the tiles that must exist, which are those that some finished run included.

        `among` may be an array over the box, which is false for the tiles to leave out.
        """
        return self.box.tiles_where((self._least_samples > 0) & among)

    def are_kept(self, tile: Tile, record: CommitRecord | None) -> bool:
        """Return whether a tile with this record, or with none, has all that was promised.

        Every pixel must have the samples that finished runs gave to all pixels. If the last run
        that included the tile has finished, the tile must also have had that run's last step.
        """
        index = self.box.index_of(tile)
        least_samples = self._least_samples.item(index)
        if not least_samples:
            return True
        if record is None:
            return False
        # Further samples change a tile's standard errors, so of the steps that aim at an error,
        # only the last one of the last run must hold.
        last_run = self._runs[self._last_run.item(index)]
        meets_last_target = not last_run.finished or record.has_had(Step(*last_run.steps[-1]))
        return record.fewest_samples >= least_samples and meets_last_target

    def steps(self, tile: Tile) -> list[Step]:
        """Return the sampling steps with which to make a lost tile again.

        They are those of its finished runs. Failing that they are the first step of its first
        run, and failing that a single sample.
        """
        run_numbers = set()
        for planned in self._planned:
            if planned.box.holds(tile):
                run_numbers.update(planned.run_numbers)
        runs = [self._runs[number] for number in sorted(run_numbers)]
        finished_steps = [Step(*step) for run in runs if run.finished for step in run.steps]
        if finished_steps:
            return finished_steps
        if runs:
            return [Step(*runs[0].steps[0])]
        return [Step(samples=1)]
