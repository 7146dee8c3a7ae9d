"""A dry run: count a sweep's work, and time a few rows of it. Nothing is written."""

from collections.abc import Sequence

import numpy as np

from .._lattice.pixels import Step, empty_pixels, folded
from .._lattice.samples import inputs_of, sample_points
from .._lattice.tiles import TILE, Box, Tile
from .._store.format import zarr_format
from .._store.format.catalogue import Level
from .._store.store import Store
from .._store.writing import lock
from .effort import Effort
from .notices import store_notices
from .plan import SweepPlan, mending
from .report import Report
from .runners import choose_runner
from .sweep import level_settings

_ROWS = 32  # of pixels in a level's trial, if there is time
_TRIAL_SECONDS = 0.1
_RECORD_BYTES = 500
_FILE_BYTES = 2048  # what a file system wastes on a file, on average


class DryRun:
    def __init__(self, store: Store, effort: Effort) -> None:
        lock.require_writable(store.medium)
        self.store, self.limits = store, effort.limits()
        threads = choose_runner(effort.workers, effort.client).threads()
        self.report = Report(dry_run=True, threads=max(threads, 1), notices=store_notices(store))

    def fill(
        self, boxes: Sequence[Box], steps: Sequence[Step], shares: tuple[float, float] = (0, 1)
    ) -> bool:
        levels, report = level_settings(self.store, boxes), self.report
        plan = SweepPlan(self.store, boxes, steps, levels)
        report.reused += plan.complete
        for level, settings in levels.items():
            parts = [p for p in plan.parts if p.box.level == level and plan.lacking(p)]
            if not parts:
                continue
            pace, tile_bytes = self._trial([part.box for part in parts], steps[-1], settings)
            work = sum(plan.weights(part, i).sum() for part in parts for i in range(len(steps)))
            report.tiles += sum(map(plan.lacking, parts))
            report.trajectories += round(work)
            report.seconds += work * pace / report.threads
            report.disk_bytes += round(tile_bytes * sum((part.have == 0).sum() for part in parts))
        names, format = len(self.store.tiles.variables), self.store.catalogue.format
        shards = sum(part.empty_shards(format) for part in plan.parts)
        # A group has a file for itself and each variable, and two for each axis.
        metadata = len(self.store.new_sheets(boxes)) * (1 + names + 2 * len(self.store.spec.axes))
        files = shards * (names + 1) + metadata
        report.files += files
        report.disk_bytes += _FILE_BYTES * files
        if steps[-1].error is not None:
            report.notes.append("With a target error the trajectories are a rough guess.")
        if report.trajectories > self.limits.trajectories or report.seconds > self.limits.seconds:
            report.stopped = "the budget would run out first"
        return True

    def mend(self, tiles: Sequence[Tile], mend_files: object) -> None:
        for tile in tiles:
            step = max((work.step for work in mending(self.store, tile)), key=lambda s: s.samples)
            pace, _ = self._trial([tile.box], step, self.store.catalogue.levels[tile.level])
            self.report.tiles += 1
            self.report.trajectories += tile.pixels * step.samples
            self.report.seconds += tile.pixels * step.samples * pace / self.report.threads

    def _trial(self, boxes: list[Box], step: Step, settings: Level) -> tuple[float, float]:
        """One core's seconds for a trajectory, and a tile's bytes."""
        from .._kernels.solve import solve, solver_for

        spec, random = self.store.spec, np.random.default_rng(0)
        solver = solver_for(spec.problem, rtol=settings.rtol, method=settings.method)
        rows: list[np.ndarray] = []
        seconds, samples = 0.0, min(step.samples, 2)
        while len(rows) < _ROWS and (seconds < _TRIAL_SECONDS or len(rows) < 4):
            box = boxes[random.integers(len(boxes))]
            tile = Tile(box.level, tuple(s[random.integers(len(s))] for s in box.spans))
            row = np.arange(TILE) + TILE * random.integers(tile.pixels // TILE)
            points = sample_points(spec, tile, row, np.zeros(TILE, int), np.full(TILE, samples))
            outcomes = solve(spec.problem, inputs_of(points), solver)
            rows.append(folded(spec, empty_pixels(spec, TILE), points, outcomes.outputs))
            seconds += outcomes.seconds
        pixels, names = np.concatenate(rows), self.store.tiles.variables
        packed = sum(len(zarr_format.encode(pixels[name])) for name in names) / len(pixels)
        tile_bytes = packed * boxes[0].corner.pixels + _RECORD_BYTES
        return seconds / (len(pixels) * samples), tile_bytes
