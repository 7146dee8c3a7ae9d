"""A computation on a store from start to end: the lock, the run's entry, and its passes.

The catalogue lists a run's boxes before any of their tiles is written, and marks the run finished
only after the last tile is packed. A run that is killed at any point can therefore be resumed.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress

from .._errors import InputError, StoreError, SweepError, notify
from .._lattice.pixels import Step
from .._lattice.tiles import SHEET, Box, Tile, boxes_of, check_depth, tolerance
from .._spec.methods import choose_for_level, choose_stiff_method
from .._spec.model.bad_draws import bad_draw_lines
from .._spec.spec import Spec
from .._store.format.catalogue import Level, Parts, Run, now, versions
from .._store.format.commit_records import CommitRecord
from .._store.run_lists import RunIndex
from .._store.store import Store
from .._store.writing.lease import Lease
from .context import SweepContext
from .dispatch import Dispatcher
from .display import watcher
from .effort import Effort
from .notices import fence_notices, redo_notices, store_notices
from .packing import pack_on_coordinator, recover_journals
from .plan import REDO_STEP, SweepPlan, redo_passes, repair_passes, with_stiff_method
from .report import plural
from .runners import Cluster, choose_runner

# These limits refuse a request that is far too large, before memory is spent on planning it.
MAX_TILES = 1024 * SHEET**2
_MAX_TILES_ALONG_AXIS = 2**14
_MAX_LISTED_FAILURES = 10  # The error message names this many failed tiles.


def level_settings(store: Store, boxes: Sequence[Box]) -> dict[int, Level]:
    """Return the tolerance and the method for each level of `boxes`. Raise if they are too large.

    A level that the store has already keeps the tolerance and the method that it began with.
    """
    tiles = sum(box.size for box in boxes)
    is_too_long = any(len(span) > _MAX_TILES_ALONG_AXIS for box in boxes for span in box.spans)
    if tiles > MAX_TILES or is_too_long:
        raise InputError(
            f"this would be {tiles:,} tiles, past the limit. Ask for a smaller size, or "
            "narrow the other axis too."
        )
    levels = {check_depth(store.spec.axes, box.level) for box in boxes}
    settings = {}
    for level in levels:
        settings[level] = store.catalogue.levels.get(level) or _new_level(store.spec, level)
    return settings


def _new_level(spec: Spec, level: int) -> Level:
    """Return the solver's settings for a level that a store does not have yet."""
    problem = spec.problem
    needed_rtol = tolerance(spec.axes, level, problem.rtol)
    method, rtol = choose_for_level(problem.model, problem.method, problem.rtol, needed_rtol)
    stiff_method = choose_stiff_method(problem.model, problem.method)
    return Level.model_validate({"rtol": rtol, "method": method, "stiff_method": stiff_method})


class Sweep:
    """A computation that holds a store's lease. Get one from the `sweep` context manager."""

    def __init__(self, store: Store, command: str, dispatcher: Dispatcher) -> None:
        self.store = store
        self.command = command
        self.lease = dispatcher.context.lease
        self.report = dispatcher.report
        self._dispatcher = dispatcher
        self._has_run_entry = False
        self.parts: Parts | None = None  # The caller sets this if it computes one part of a split.

    def fill(
        self,
        boxes: Sequence[Box],
        steps: Sequence[Step],
        progress_range: tuple[float, float] = (0, 1),
    ) -> bool:
        """Take `steps` on every tile of `boxes`, and return whether all of that was done.

        The boxes must not overlap. A caller that fills several times gives each call its own
        `progress_range`, which is the part of the progress bar that the call covers.
        """
        store = self.store
        levels = level_settings(store, boxes)
        planned_before = [part for box in boxes for part in store.planned(box)]
        recover_journals(self.lease, store.tiles, planned_before)
        plan = SweepPlan(store, boxes, steps, levels)
        self.report.reused += plan.complete_tiles
        # A run that was killed after its last tile has only its entry left to close.
        has_work = plan.complete_tiles < plan.total_tiles or _unfinished_last_run(store) is not None
        if has_work or self._is_unlisted_part(steps):
            self._add_to_catalogue(boxes, steps, levels)
            self._dispatcher.run(plan.passes(), plan.total_weight, progress_range)
        return self._is_complete

    def repair(self, tiles: Sequence[Tile], repair_files: Callable[[Lease], None]) -> None:
        """Call `repair_files` for the damage that needs no solving, and then recompute `tiles`."""
        repair_files(self.lease)
        passes = (work for tile in tiles for work in repair_passes(self.store, tile))
        self._dispatcher.run(passes, total_weight=0, progress_range=(0, 1))

    def redo(self, records: Mapping[Tile, CommitRecord]) -> None:
        """Solve the failed pixels of these tiles again, with the stiff method.

        All levels get that method first, and keep it for new samples. Each tile's record says
        whether it has been redone, so a run that is cut short can be resumed.
        """
        store = self.store
        passes = redo_passes(store, records)
        interrupted = _unfinished_last_run(store)
        # A run that was killed after its last tile has only its entry left to close.
        if passes or (interrupted and interrupted.command == self.command):
            levels = {
                level: with_stiff_method(store, settings)
                for level, settings in store.catalogue.levels.items()
            }
            self._add_to_catalogue(boxes_of(records), [REDO_STEP], levels)
            self._dispatcher.run(iter(passes), sum(work.weight for work in passes), (0, 1))

    @property
    def _is_complete(self) -> bool:
        """Return whether the sweep has neither stopped early nor given up a tile."""
        return not (self.report.stopped or self._dispatcher.failed)

    def _new_entry(self, steps: Sequence[Step]) -> Run:
        """Return this run's entry for the catalogue, with no boxes yet."""
        return Run(
            command=self.command,
            started=now(),
            versions=versions(),
            steps=[step.to_list() for step in steps],
            parts=self.parts,
        )

    def _is_unlisted_part(self, steps: Sequence[Step]) -> bool:
        """Return whether this is a part that the catalogue lacks. Even an empty one is listed."""
        if self.parts is None:
            return False
        finished_runs = RunIndex(run for run in self.store.catalogue.runs if run.finished)
        return not finished_runs.includes(self._new_entry(steps))

    def _add_to_catalogue(
        self, boxes: Sequence[Box], steps: Sequence[Step], levels: dict[int, Level]
    ) -> None:
        """Write the metadata that `boxes` need, and then list them in this run's entry."""
        self.store.prepare(self.lease, boxes, levels)
        catalogue = self.store.catalogue.model_copy(deep=True)
        if not self._has_run_entry:
            catalogue.runs.append(self._new_entry(steps))
            self._has_run_entry = True
        catalogue.levels = dict(sorted((catalogue.levels | levels).items()))
        catalogue.runs[-1].boxes += [box.to_list() for box in boxes]
        self.store.save(self.lease, catalogue)

    def finish(self) -> None:
        """Complete the report and the run's entry. Then raise if any tile was given up."""
        report, dispatcher = self.report, self._dispatcher
        if self._is_complete:
            report.share_done = 1.0
        report.notices = store_notices(self.store, dispatcher.notice_counts, report.trajectories)
        report.notices += redo_notices(self.store, len(dispatcher.tiles_to_redo))
        report.notices += fence_notices(self.lease)
        report.notes += bad_draw_lines(self.store.spec.problem.model, report.failures)
        if isinstance(dispatcher.runner, Cluster) and dispatcher.runner.unfit_reasons:
            report.notes.append(dispatcher.runner.refusal_message())
        if self._has_run_entry:
            entry = self.store.catalogue.runs[-1]
            entry.trajectories = report.trajectories
            if entry.parts:
                [number] = entry.parts.trajectories
                entry.parts.trajectories[number] = report.trajectories
            entry.finished = now() if self._is_complete else None
            self.store.save(self.lease)
        if dispatcher.failed:
            failures = list(dispatcher.failed.items())
            heading = f"{plural(len(failures), 'tile')} kept failing. Run again to try just those."
            lines = [f"  {tile}: {reason}" for tile, reason in failures[:_MAX_LISTED_FAILURES]]
            raise SweepError("\n".join([heading, *lines, str(report)]))


def _unfinished_last_run(store: Store) -> Run | None:
    """Return the store's latest run if it is unfinished, and otherwise None."""
    runs = store.catalogue.runs
    if runs and not runs[-1].finished:
        return runs[-1]
    return None


@contextmanager
def sweep(store: Store, command: str, effort: Effort) -> Iterator[Sweep]:
    """Lock a store, and yield a `Sweep` on it. `command` names the run in the catalogue.

    On leaving, the workers are stopped, the remaining journals are packed, the run's entry is
    completed, and the lock is released, in that order. After an error the entry stays unfinished.
    """
    limits = effort.limits()
    runner = choose_runner(effort.workers, effort.client)
    with store.writing(for_repair=command == "repair") as lease, watcher(effort.progress) as watch:
        notify(fence_notices(lease))
        context = SweepContext(lease, store.spec, store.catalogue.format)
        dispatcher = Dispatcher(store, context, runner, limits, watch)
        try:
            try:
                found_unfit_worker = runner.check_new_workers(context)
                if found_unfit_worker and isinstance(runner, Cluster):
                    raise InputError(f"nothing was computed. {runner.refusal_message()}")
                interrupted = _unfinished_last_run(store)
                if interrupted is not None:
                    recover_journals(lease, store.tiles, map(Box.from_list, interrupted.boxes))
                running = Sweep(store, command, dispatcher)
                yield running
            finally:
                context.cancel[0] = 1
                runner.close(dispatcher.unfinished)
        except BaseException:
            # A remote store may be out of reach, and would then hold up a Ctrl-C. Its journals are
            # safe, and the next run packs them.
            if not store.medium.is_remote:
                with suppress(StoreError):
                    pack_on_coordinator(lease, store.tiles, dispatcher.packer.remaining_tiles())
            raise
        pack_on_coordinator(lease, store.tiles, dispatcher.packer.remaining_tiles())
        running.finish()
