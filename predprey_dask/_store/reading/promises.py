"""What finished runs promise: each tile of their boxes exists, and has had their sampling steps.

A tile whose record falls short of that has been lost or damaged.

A run is here one command that computed tiles, and its boxes are the tiles that it set out to
compute. Each of its steps brings pixels up to a number of samples: either every pixel, or only
those whose standard error is above a target.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from ..._lattice.pixels import Step
from ..._lattice.tiles import Box, Tile
from ..format.catalogue import Run
from ..format.commit_records import CommitRecord, uniform_samples


class Promises:
    """The promises for the tiles in a box, which should be no larger than a sheet."""

    def __init__(self, box: Box, planned: Sequence[tuple[Box, Run]]) -> None:
        """Work out what is promised for each tile of `box`.

        `planned` holds each box of the level with its run, from the oldest run to the newest.
        """
        self.box = box
        self._planned: list[tuple[Box, Run]] = []
        for whole, run in planned:
            part = box.overlap(whole)
            if part.size:
                self._planned.append((part, run))

        # For each tile, these hold the samples that every pixel must have, which is 0 if nothing
        # is promised, and the index in `_planned` of the last run that included it.
        shape = [len(span) for span in box.spans]
        self._least_samples = np.zeros(shape, int)
        self._last_run = np.zeros(shape, int)
        for index, (part, run) in enumerate(self._planned):
            # These slices pick out the tiles of `part`, counted from the corner of `box`.
            region = tuple(
                slice(span.start - own.start, span.stop - own.start)
                for span, own in zip(part.spans, box.spans, strict=True)
            )
            self._last_run[region] = index
            if run.finished:
                # A step may apply only to pixels with a large standard error. If all do, the run
                # still promises that the tile exists, with one sample in each pixel.
                samples = uniform_samples(run.steps, default=1)
                self._least_samples[region] = np.maximum(self._least_samples[region], samples)

    @property
    def are_all_finished(self) -> bool:
        """Whether every run that included a tile of the box has finished."""
        return all(run.finished for _, run in self._planned)

    def tiles(self) -> Iterator[Tile]:
        """Yield the tiles that must exist, which are those that some finished run included."""
        # The offsets count from the box's corner, and a tile's place from the level's.
        for offsets in np.argwhere(self._least_samples).tolist():
            place = (i + span.start for i, span in zip(offsets, self.box.spans, strict=True))
            yield Tile(self.box.level, tuple(place))

    def are_kept(self, tile: Tile, record: CommitRecord | None) -> bool:
        """Return whether a tile with this record, or with none, has all that was promised.

        Every pixel must have the samples that finished runs gave to all pixels. If the last run
        that included the tile has finished, the tile must also have had that run's last step.
        """
        offsets = tuple(i - span.start for i, span in zip(tile.place, self.box.spans, strict=True))
        least_samples = self._least_samples[offsets]
        if not least_samples:
            return True
        if record is None:
            return False
        # Further samples change a tile's standard errors, so of the steps that aim at an error,
        # only the last one of the last run must hold.
        _, last_run = self._planned[self._last_run[offsets]]
        meets_last_target = not last_run.finished or record.has_had(Step(*last_run.steps[-1]))
        return record.fewest_samples >= least_samples and meets_last_target

    def steps(self, tile: Tile) -> list[Step]:
        """Return the sampling steps with which to make a lost tile again.

        They are those of its finished runs. Failing that they are the first step of its first
        run, and failing that a single sample.
        """
        runs = [run for part, run in self._planned if part.holds(tile)]
        finished_steps = [Step(*step) for run in runs if run.finished for step in run.steps]
        if finished_steps:
            return finished_steps
        if runs:
            return [Step(*runs[0].steps[0])]
        return [Step(samples=1)]
