"""What finished runs have promised of each tile, against which its record is held."""

from collections.abc import Iterator, Sequence

import numpy as np

from ..._lattice.pixels import Step
from ..._lattice.tiles import Box, Tile
from ..format.catalogue import Run
from ..format.commit_records import CommitRecord


class Promises:
    """Of the tiles in a box, which should be no larger than a sheet."""

    def __init__(self, box: Box, planned: Sequence[tuple[Box, Run]]) -> None:
        self.box, shape = box, [len(span) for span in box.spans]
        self._planned = [(part, run) for whole, run in planned if (part := box.overlap(whole)).size]
        self._samples, self._last = np.zeros(shape, int), np.zeros(shape, int)
        for index, (part, run) in enumerate(self._planned):
            at = tuple(
                slice(span.start - own.start, span.stop - own.start)
                for span, own in zip(part.spans, box.spans, strict=True)
            )
            self._last[at] = index
            if run.finished:
                least = max(
                    (samples for samples, error, *_ in run.steps if error is None), default=1
                )
                self._samples[at] = np.maximum(self._samples[at], least)

    @property
    def are_all_finished(self) -> bool:
        return all(run.finished for _, run in self._planned)

    def tiles(self) -> Iterator[Tile]:
        """Those that must be there."""
        for within in np.argwhere(self._samples).tolist():
            place = (i + span.start for i, span in zip(within, self.box.spans, strict=True))
            yield Tile(self.box.level, tuple(place))

    def are_kept(self, tile: Tile, record: CommitRecord | None) -> bool:
        at = tuple(i - span.start for i, span in zip(tile.place, self.box.spans, strict=True))
        if not (least := self._samples[at]) or record is None:
            return not least
        # Further samples change a tile's standard errors, so only the last run's target must hold.
        run = self._planned[self._last[at]][1]
        has_last = not run.finished or record.has_had(Step(*run.steps[-1]))
        return record.fewest_samples >= least and has_last

    def steps(self, tile: Tile) -> list[Step]:
        """Those of the finished runs, or if there is none the first that any run began."""
        runs = [run for part, run in self._planned if part.holds(tile)]
        finished = [step for run in runs if run.finished for step in run.steps]
        return [
            Step(*step)
            for step in finished or [s for r in runs[:1] for s in r.steps[:1]] or [(1, None)]
        ]
