"""A dry run: count a sweep's work, and time a few rows of it. Nothing is written."""

from collections.abc import Mapping, Sequence

import numpy as np

from .._lattice.pixels import Step, empty_pixels, with_samples_added
from .._lattice.samples import inputs_of, sample_points
from .._lattice.tiles import TILE, Box, Tile
from .._store.format import zarr_format
from .._store.format.catalogue import Level
from .._store.format.commit_records import CommitRecord
from .._store.store import Store
from .._store.writing import lock
from .effort import Effort
from .notices import store_notices
from .plan import SweepPlan, redo_passes, repair_passes
from .report import Report
from .runners import choose_runner
from .sweep import level_settings
from .tasks import Pass

# A level's trial solves rows of pixels. A longer trial gives a better estimate, but a slower one.
_MIN_TRIAL_ROWS = 4
_MAX_TRIAL_ROWS = 32
_TRIAL_SECONDS = 0.1  # Rows beyond the minimum are solved only until this time has passed.
_MAX_TRIAL_SAMPLES = 2  # This is the number for each pixel.
_LONGEST_TRIAL_SECONDS = 2.0  # No further row is begun after this time, however few there are.
# Of a large model, only a part of each row is solved. Fewer pixels would leave lanes idle.
_FEWEST_TRIAL_PIXELS = 32

_RECORD_BYTES = 500  # This is the rough size of a tile's commit record.
_FILE_OVERHEAD_BYTES = 2048  # A file system wastes this much on a file, on average.


class DryRun:
    """Stands in for a `Sweep`, and fills its report with estimates."""

    def __init__(self, store: Store, effort: Effort) -> None:
        lock.require_writable(store.medium)
        self.store = store
        self.limits = effort.limits()
        threads = choose_runner(effort.workers, effort.client).threads()
        self.report = Report(dry_run=True, threads=max(threads, 1), notices=store_notices(store))

    def fill(
        self,
        boxes: Sequence[Box],
        steps: Sequence[Step],
        progress_range: tuple[float, float] = (0, 1),
    ) -> bool:
        """Add to the report what `Sweep.fill` would do. Return True, so that a caller goes on."""
        report = self.report
        levels = level_settings(self.store, boxes)
        plan = SweepPlan(self.store, boxes, steps, levels)
        report.reused += plan.complete_tiles
        for level, settings in levels.items():
            self._estimate_level(plan, level, settings)
        files = self._new_file_count(plan, boxes)
        report.files += files
        report.disk_bytes += _FILE_OVERHEAD_BYTES * files
        if steps[-1].error is not None:
            report.notes.append("With a target error the trajectories are a rough guess.")
        if report.trajectories > self.limits.trajectories or report.seconds > self.limits.seconds:
            report.stopped = "the budget would run out first"
        return True

    def repair(self, tiles: Sequence[Tile], repair_files: object) -> None:
        """Add to the report what `Sweep.repair` would solve. `repair_files` is not called."""
        for tile in tiles:
            steps = [work.step for work in repair_passes(self.store, tile)]
            largest_step = max(steps, key=lambda step: step.samples)
            settings = self.store.catalogue.levels[tile.level]
            seconds_per_trajectory, _ = self._run_trial([tile.box], largest_step, settings)
            trajectories = tile.pixels * largest_step.samples
            self.report.tiles += 1
            self.report.trajectories += trajectories
            self.report.seconds += trajectories * seconds_per_trajectory / self.report.threads

    def redo(self, records: Mapping[Tile, CommitRecord]) -> None:
        """Add to the report what `Sweep.redo` would solve."""
        report = self.report
        by_level: dict[int, list[Pass]] = {}
        for work in redo_passes(self.store, records):
            by_level.setdefault(work.tile.level, []).append(work)
        for passes in by_level.values():
            boxes = [work.tile.box for work in passes]
            seconds_per_trajectory, _ = self._run_trial(boxes, Step(1), passes[0].settings)
            trajectories = round(sum(work.weight for work in passes))
            report.tiles += len(passes)
            report.trajectories += trajectories
            report.seconds += trajectories * seconds_per_trajectory / report.threads

    def _estimate_level(self, plan: SweepPlan, level: int, settings: Level) -> None:
        """Add one level's tiles, trajectories, time and bytes to the report."""
        parts = [
            part for part in plan.parts if part.box.level == level and plan.incomplete_tiles(part)
        ]
        if not parts:
            return
        boxes = [part.box for part in parts]
        seconds_per_trajectory, tile_bytes = self._run_trial(boxes, plan.steps[-1], settings)
        trajectories = 0.0
        for part in parts:
            for step_index in range(len(plan.steps)):
                trajectories += plan.weights(part, step_index).sum()
        new_tiles = sum((part.fewest_samples == 0).sum() for part in parts)

        report = self.report
        report.tiles += sum(plan.incomplete_tiles(part) for part in parts)
        report.trajectories += round(trajectories)
        report.seconds += trajectories * seconds_per_trajectory / report.threads
        report.disk_bytes += round(tile_bytes * new_tiles)

    def _new_file_count(self, plan: SweepPlan, boxes: Sequence[Box]) -> int:
        """Return the number of files that the plan would add to the store."""
        store = self.store
        variables = len(store.tiles.variables)
        new_shards = plan.empty_shard_count
        # A shard has a file for each variable, and one for its records.
        files_per_shard = variables + 1
        # A sheet's group has a file for itself and each variable, and two for each axis.
        files_per_sheet = 1 + variables + 2 * len(store.spec.axes)
        return new_shards * files_per_shard + len(store.new_sheets(boxes)) * files_per_sheet

    def _run_trial(self, boxes: list[Box], step: Step, settings: Level) -> tuple[float, float]:
        """Solve random rows, and return a core's seconds per trajectory and a tile's bytes."""
        from .._kernels.solve import solve, solver_for

        spec = self.store.spec
        random = np.random.default_rng(0)
        solver = solver_for(spec.problem, **dict(settings))
        samples = min(step.samples, _MAX_TRIAL_SAMPLES)
        is_large = spec.problem.model.relative_cost * _FEWEST_TRIAL_PIXELS >= TILE
        pixel_count = _FEWEST_TRIAL_PIXELS if is_large else TILE
        rows: list[np.ndarray] = []
        seconds = 0.0
        while len(rows) < _MAX_TRIAL_ROWS and seconds < _LONGEST_TRIAL_SECONDS:
            if seconds >= _TRIAL_SECONDS and len(rows) >= _MIN_TRIAL_ROWS:
                break
            tile, row = _random_row(boxes, random)
            chosen, none_yet = row[:: TILE // pixel_count], np.zeros(pixel_count, int)
            points = sample_points(spec, tile, chosen, none_yet, np.full(pixel_count, samples))
            outcomes = solve(spec.problem, inputs_of(points), solver)
            rows.append(
                with_samples_added(spec, empty_pixels(spec, pixel_count), points, outcomes.outputs)
            )
            seconds += outcomes.seconds

        pixels = np.concatenate(rows)
        chunks = [zarr_format.encode(pixels[name]) for name in self.store.tiles.variables]
        bytes_per_pixel = sum(len(chunk) for chunk in chunks) / len(pixels)
        tile_bytes = bytes_per_pixel * boxes[0].corner.pixels + _RECORD_BYTES
        return seconds / (len(pixels) * samples), tile_bytes


def _random_row(boxes: list[Box], random: np.random.Generator) -> tuple[Tile, np.ndarray]:
    """Return a random tile of the boxes, and the indices of the pixels in a random row of it."""
    box = boxes[random.integers(len(boxes))]
    place = tuple(span[random.integers(len(span))] for span in box.spans)
    tile = Tile(box.level, place)
    row_number = random.integers(tile.pixels // TILE)
    return tile, np.arange(TILE) + TILE * row_number
