"""Submit a stream of passes to the workers, a bounded number at a time, and retry those that fail.

All of this runs in the coordinator's one thread. Other threads only put finished futures on a
queue. A unit of submission is one Dask graph: either a single pass in blocks, or a bundle.
"""

import math
import queue
import time
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import CancelledError
from dataclasses import replace
from typing import NamedTuple

from dask.delayed import Delayed

from .._errors import DiskFullError, StoreError
from .._lattice.tiles import Tile
from .._store.reading.tile_reader import DamagedTileError
from .._store.store import Store
from .._store.writing.lease import LostLeaseError
from .bundles import Bundle, bundle_graph
from .context import SweepContext, UnfitWorkerError
from .display import Stopwatch, Watcher
from .effort import Limits
from .packing import Packer
from .pass_queue import PassQueue
from .placement import TaskFuture
from .plan import repair_passes
from .report import Report
from .runners import Cluster, Local
from .task_sizes import SweepState, block_count, choose_bundle
from .tasks import Pack, Pass, Result, max_trajectories, pack_graph, pass_graph

_ATTEMPTS = 3  # A pass that has failed this often is given up, and its tile with it.
# A failure that is due to an unfit worker says nothing about the tile, so it is retried for longer.
_ATTEMPTS_WITH_UNFIT_WORKERS = 10 * _ATTEMPTS
_MAX_CONSECUTIVE_FAILURES = 50  # After so many failed tiles in a row, the rest are not tried.
# The queue is measured in blocks. A bundle is long, so fewer of them need wait for each thread.
_BLOCKS_FOR_BUNDLE = 2
_MAX_BATCH = 512  # Submitting more units at once would keep the results of others waiting.
# Until a first result shows how long tasks take, no more blocks than this are submitted.
_MAX_UNTIMED_BLOCKS = 1024
_POLL_SECONDS = 0.2  # The limits are checked this often while no task finishes.
_PROGRESS_SECONDS = 0.1  # Progress is shown no more often than this while passes are running.
_MIN_SECONDS_PER_TRAJECTORY = 1e-9  # The time is used as a divisor, so it must not be 0.


class _Unit(NamedTuple):
    """The passes of one graph. Unless they are a bundle, there is just one."""

    passes: list[Pass]
    bundle: Bundle | None
    blocks: int  # A single pass is solved in this many. A bundle counts as so many in the queue.

    @property
    def owns_shard(self) -> bool:
        return self.bundle is not None and self.bundle.owns_shard

    def graph(self, context: SweepContext) -> Delayed:
        if self.bundle is not None:
            return bundle_graph(context, self.bundle)
        return pass_graph(context, self.passes[0], self.blocks)


class Dispatcher:
    """Runs the passes of one sweep, and keeps its report up to date."""

    def __init__(
        self,
        store: Store,
        context: SweepContext,
        runner: Local | Cluster,
        limits: Limits,
        watch: Watcher,
    ) -> None:
        self.store = store
        self.context = context
        self.runner = runner
        self.limits = limits
        self.watch = watch
        self.report = Report()
        self.notice_counts = Counter[str]()
        self.tiles_to_redo: set[Tile] = set()  # In these, points failed with no stiff method.
        self.failed: dict[Tile, str] = {}  # These tiles were given up, each with its last error.
        self._queue = PassQueue(context.format)
        self.packer = Packer(self._queue.has_work_in)

        self._submitted_passes: dict[TaskFuture, _Unit] = {}
        self._submitted_packs: dict[TaskFuture, Pack] = {}
        self._submitted_blocks = 0
        self._finished: queue.SimpleQueue[TaskFuture] = queue.SimpleQueue()

        self._consecutive_failures = 0
        self._reserved_trajectories = 0.0  # The submitted passes may use this much of the budget.
        self._total_weight = 0.0
        self._finished_weight = 0.0
        self._seconds_per_trajectory = math.nan  # This is one core's time in the latest pass.
        self._stopwatch = Stopwatch(self.report)
        self._last_shown = time.monotonic()

    def run(
        self, passes: Iterator[Pass], total_weight: float, progress_range: tuple[float, float]
    ) -> None:
        """Run `passes` until all have finished or the sweep must stop.

        `total_weight` is the sum of their weights. As they finish, the fraction of the sweep that
        is reported as done goes from one end of `progress_range` to the other.
        """
        self._total_weight = total_weight
        self._finished_weight = 0.0
        self._queue.read_from(passes)
        while not self._must_stop():
            self._submit_passes()
            self._submit_packs()
            if not (self._submitted_passes or self._submitted_packs):
                break
            self._handle_finished_futures()
            self._show_progress(progress_range)
        self._stopwatch.update_report()

    @property
    def unfinished(self) -> list[TaskFuture]:
        """Return the futures whose results have not been handled."""
        return [*self._submitted_passes, *self._submitted_packs]

    def _must_stop(self) -> bool:
        """Return whether the sweep must end early, and put the reason in the report."""
        if self.limits.stop.is_set():
            self.report.stopped = "it was cancelled"
        elif self._stopwatch.update_report() > self.limits.seconds:
            self.report.stopped = "the time is up"
        elif self._consecutive_failures >= _MAX_CONSECUTIVE_FAILURES:
            self.report.stopped = f"{_MAX_CONSECUTIVE_FAILURES} tiles failed in a row"
        return bool(self.report.stopped)

    def _show_progress(self, progress_range: tuple[float, float]) -> None:
        """Update the fraction that is done, and pass the report to the watcher if that is due."""
        # Local threads count the points that they solve, so progress shows before a commit.
        uncommitted = max(0, int(self.context.solved[0]) - self.report.trajectories)
        solved_weight = self._finished_weight
        if uncommitted:
            units = self._submitted_passes.values()
            submitted_weight = sum(work.weight for unit in units for work in unit.passes)
            solved_weight += min(uncommitted, submitted_weight)
        fraction = min(solved_weight / self._total_weight, 1.0) if self._total_weight else 0.0
        start, end = progress_range
        self.report.share_done = start + (end - start) * fraction

        if time.monotonic() - self._last_shown > _PROGRESS_SECONDS or not self._submitted_passes:
            self._last_shown = time.monotonic()
            self._stopwatch.update_report()
            self.watch(replace(self.report, trajectories=self.report.trajectories + uncommitted))

    def _submit_passes(self) -> None:
        """Submit a batch of units, unless every thread still has work queued.

        Waiting for the queue to shorten makes batches larger, which costs a scheduler less.
        """
        threads = self.runner.threads()
        self.report.threads = threads
        if self._submitted_blocks > 2 * threads + 2 and len(self._submitted_passes) > 1:
            return
        batch = self._reserve_batch(threads)
        if not batch:
            return
        graphs = [unit.graph(self.context) for unit in batch]
        for future, unit in zip(self.runner.submit(graphs), batch, strict=True):
            self._submitted_passes[future] = unit
            future.add_done_callback(self._finished.put)

    def _reserve_batch(self, threads: int) -> list[_Unit]:
        """Return the units to submit next, and count their blocks and trajectories as submitted.

        The batch brings the queue up to about three blocks for each thread, and to two units.
        """
        state = SweepState(
            threads,
            has_scheduler=isinstance(self.runner, Cluster),
            seconds_per_trajectory=self._seconds_per_trajectory,
            remaining_trajectories=self._total_weight - self._finished_weight,
            elapsed_seconds=self.report.seconds - self.report.compile_seconds,
            allowed_seconds=self.limits.seconds - self.report.seconds,
            relative_cost=self.store.spec.problem.model.relative_cost,
        )
        wanted_blocks = 3 * threads + 2
        if math.isnan(self._seconds_per_trajectory):
            wanted_blocks = min(wanted_blocks, _MAX_UNTIMED_BLOCKS)
        batch: list[_Unit] = []
        while len(batch) < _MAX_BATCH:
            units = len(self._submitted_passes) + len(batch)
            if self._submitted_blocks >= wanted_blocks and units >= 2:
                break
            unit = self._start_unit(state, is_alone=units == 0)
            if unit is None:
                break
            batch.append(unit)
            self._submitted_blocks += unit.blocks
            self._reserved_trajectories += sum(map(max_trajectories, unit.passes))
            if not unit.owns_shard:
                shard = self._queue.shard_of(unit.passes[0])
                self.packer.expect_journals(shard, (work.tile for work in unit.passes))
        return batch

    def _start_unit(self, state: SweepState, is_alone: bool) -> _Unit | None:
        """Take the next unit from the queue, or return None if none can start yet.

        `is_alone` says that no other unit is submitted, so that waiting would free no budget.
        """
        startable = self._queue.startable()
        if not startable:
            return None
        work = startable[0]
        budget = self.limits.trajectories - self.report.trajectories - self._reserved_trajectories
        may_own_shard = not self.packer.is_packing(self._queue.shard_of(work))
        bundle = choose_bundle(_fit_to_bundle(startable, budget), state, may_own_shard)
        if bundle is not None:
            self._queue.start(bundle.passes, bundle.owns_shard)
            return _Unit(bundle.passes, bundle, _BLOCKS_FOR_BUNDLE)

        exceeds_budget = max_trajectories(work) > budget
        if exceeds_budget and not is_alone:
            return None  # The other passes may use less than is reserved for them.
        self._queue.start([work], owns_shard=False)
        if exceeds_budget:
            # Only the worker, which reads the tile, can tell whether the pass really fits.
            work = work._replace(allowance=budget)
        return _Unit([work], None, block_count(work, state))

    def _submit_packs(self) -> None:
        """Submit a task for each shard that is due to be packed."""
        while self.packer.due:
            pack = self.packer.due.popleft()
            [future] = self.runner.submit([pack_graph(self.context, pack)])
            self._submitted_packs[future] = pack
            future.add_done_callback(self._finished.put)

    def _handle_finished_futures(self) -> None:
        """Wait briefly for a future to finish, and then handle all that have."""
        try:
            future = self._finished.get(timeout=_POLL_SECONDS)
            while True:
                if future in self._submitted_packs:
                    self._finish_pack(future)
                else:
                    self._finish_unit(future)
                future = self._finished.get_nowait()
        except queue.Empty:
            pass

    def _finish_pack(self, future: TaskFuture) -> None:
        """Tell the packer how the packing of a shard has ended."""
        pack = self._submitted_packs.pop(future)
        try:
            future.result()
        except (Exception, CancelledError) as error:
            self._raise_if_fatal(error)
            # The next attempt must avoid a worker that is unfit.
            self.runner.check_new_workers(self.context)
            self.packer.finish_pack(pack, has_failed=True)
        else:
            self.packer.finish_pack(pack, has_failed=False)

    def _finish_unit(self, future: TaskFuture) -> None:
        """Count a unit's result or arrange a retry, and put back the passes that it left undone.

        An error is put down to the unit's first pass.
        """
        unit = self._submitted_passes.pop(future)
        self._submitted_blocks -= unit.blocks
        self._reserved_trajectories -= sum(map(max_trajectories, unit.passes))
        try:
            result: Result = future.result()
        except (Exception, CancelledError) as error:
            again = self._retries(unit.passes[0], error) + unit.passes[1:]
        else:
            self._add_to_report(unit.passes[: result.passes], result)
            again = unit.passes[result.passes :]
        self._queue.finish(unit.passes, unit.owns_shard, again)
        self.packer.queue_if_ready(self._queue.shard_of(unit.passes[0]))

    def _add_to_report(self, passes: list[Pass], result: Result) -> None:
        """Count passes that have ended without an error."""
        report = self.report
        self._consecutive_failures = 0
        self._finished_weight += sum(work.weight for work in passes)
        if result.over_budget:
            report.stopped = "the budget is spent"
        elif result.trajectories:
            report.tiles += result.tiles
            report.trajectories += result.trajectories
            report.failures = dict(Counter(report.failures) + Counter(result.failures))
            self._stopwatch.update_report(result.compile_seconds)
            self.notice_counts.update(result.notice_counts)
            self.tiles_to_redo |= result.tiles_to_redo
            self._seconds_per_trajectory = max(
                result.seconds / result.trajectories, _MIN_SECONDS_PER_TRAJECTORY
            )

    def _raise_if_fatal(self, error: BaseException) -> None:
        """Raise if no other task could do better than the one that failed with `error`.

        That is so if the disk is full, the scheduler is gone, or the sweep has lost its lease.
        """
        if isinstance(error, DiskFullError):
            raise error
        self.runner.threads()  # This raises if the scheduler is gone.
        if isinstance(error, StoreError | UnfitWorkerError):
            self.context.lease.require(patient=False)

    def _retries(self, work: Pass, error: BaseException) -> list[Pass]:
        """Return the passes with which to try a failed one again, or none if it is given up."""
        self._raise_if_fatal(error)
        found_unfit_worker = self.runner.check_new_workers(self.context)
        # The coordinator still holds the lease, so a worker that finds it lost is itself at fault.
        if found_unfit_worker or isinstance(error, UnfitWorkerError | LostLeaseError):
            attempts = _ATTEMPTS_WITH_UNFIT_WORKERS
        else:
            attempts = _ATTEMPTS
        if work.attempt >= attempts:
            self.failed[work.tile] = str(error) or type(error).__name__
            self._consecutive_failures += 1
            self._queue.give_up(work)
            return []

        # The failed attempt may have committed the tile, which is then no longer new.
        retries = [work._replace(attempt=work.attempt + 1, is_new=False)]
        if isinstance(error, DamagedTileError):
            retries = repair_passes(self.store, work.tile) + retries
        return retries


def _fit_to_bundle(passes: list[Pass], budget: float) -> list[Pass]:
    """Return the leading passes that may share a task, and that together stay within a budget.

    A retry runs alone, so that a tile which kills its worker takes no others with it. So does a
    repair, whose weight is unknown.
    """
    for index, work in enumerate(passes):
        budget -= max_trajectories(work)
        if budget < 0 or work.attempt > 1 or not work.weight:
            return passes[:index]
    return passes
