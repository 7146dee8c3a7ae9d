"""Submit a stream of passes to the workers, a bounded number at a time, and retry those that fail.

All of this runs in the coordinator's one thread. Other threads only put finished futures on a
queue. The passes over one tile run strictly in order, since each builds on the last one's commit.
"""

import math
import queue
import time
from collections import Counter, deque
from collections.abc import Iterator
from concurrent.futures import CancelledError
from dataclasses import replace
from typing import NamedTuple

from .._errors import DiskFullError, StoreError
from .._lattice.tiles import Tile
from .._store.reading.tile_reader import DamagedTileError
from .._store.store import Store
from .._store.writing.lease import LostLeaseError
from .block_count import block_count, max_trajectories
from .display import Stopwatch, Watcher
from .effort import Limits
from .packing import Packer
from .placement import TaskFuture
from .plan import repair_passes
from .report import Report
from .runners import Cluster, Local
from .tasks import Pack, Pass, Result, SweepContext, UnfitWorkerError, pack_graph, pass_graph

_ATTEMPTS = 3  # A pass that has failed this often is given up, and its tile with it.
# A failure that is due to an unfit worker says nothing about the tile, so it is retried for longer.
_ATTEMPTS_WITH_UNFIT_WORKERS = 10 * _ATTEMPTS
_MAX_CONSECUTIVE_FAILURES = 50  # After so many failed tiles in a row, the rest are not tried.
_MAX_DEFERRED = 1024  # This bounds the passes that wait in memory for an earlier one on their tile.
_POLL_SECONDS = 0.2  # The limits are checked this often while no task finishes.
_PROGRESS_SECONDS = 0.1  # Progress is shown no more often than this while passes are running.
_MIN_SECONDS_PER_TRAJECTORY = 1e-9  # The time is used as a divisor, so it must not be 0.


class _SplitPass(NamedTuple):
    """A pass, and the number of blocks in which it is solved."""

    work: Pass
    blocks: int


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
        self.failed: dict[Tile, str] = {}  # These tiles were given up, each with its last error.
        self.packer = Packer(context.format)

        # A pass is deferred while an earlier one on its tile is unfinished. It is then ready, and
        # then submitted. `_deferred` has a key for every tile with a ready or a submitted pass.
        self._deferred: dict[Tile, deque[Pass]] = {}
        self._deferred_count = 0
        self._ready: deque[Pass] = deque()
        self._submitted_passes: dict[TaskFuture, _SplitPass] = {}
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
        while not self._must_stop():
            self._submit_passes(passes)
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
            submitted_weight = sum(each.work.weight for each in self._submitted_passes.values())
            solved_weight += min(uncommitted, submitted_weight)
        fraction = min(solved_weight / self._total_weight, 1.0) if self._total_weight else 0.0
        start, end = progress_range
        self.report.share_done = start + (end - start) * fraction

        if time.monotonic() - self._last_shown > _PROGRESS_SECONDS or not self._submitted_passes:
            self._last_shown = time.monotonic()
            self._stopwatch.update_report()
            self.watch(replace(self.report, trajectories=self.report.trajectories + uncommitted))

    def _submit_passes(self, passes: Iterator[Pass]) -> None:
        """Submit a batch of passes, unless every thread still has work queued.

        Waiting for the queue to shorten makes batches larger, which costs a scheduler less.
        """
        threads = self.runner.threads()
        self.report.threads = threads
        if self._submitted_blocks > 2 * threads + 2 and len(self._submitted_passes) > 1:
            return
        batch = self._reserve_batch(passes, threads)
        if not batch:
            return
        graphs = [pass_graph(self.context, work, blocks) for work, blocks in batch]
        for future, split_pass in zip(self.runner.submit(graphs), batch, strict=True):
            self._submitted_passes[future] = split_pass
            future.add_done_callback(self._finished.put)

    def _reserve_batch(self, passes: Iterator[Pass], threads: int) -> list[_SplitPass]:
        """Return the passes to submit next, and count their blocks and trajectories as submitted.

        The batch brings the queue up to about three blocks for each thread, and to two passes.
        """
        batch: list[_SplitPass] = []
        while (
            self._submitted_blocks < 3 * threads + 2 or len(self._submitted_passes) + len(batch) < 2
        ):
            if not self._ready and not self._make_one_ready(passes):
                break
            work = self._ready[0]
            budget_left = (
                self.limits.trajectories - self.report.trajectories - self._reserved_trajectories
            )
            if max_trajectories(work) > budget_left:
                if self._submitted_passes or batch:
                    break  # The other passes may use less than is reserved for them.
                # Only the worker, which reads the tile, can tell whether the pass really fits.
                work = replace(work, allowance=budget_left)
            self._ready.popleft()
            remaining_weight = self._total_weight - self._finished_weight
            blocks = block_count(work, threads, self._seconds_per_trajectory, remaining_weight)
            batch.append(_SplitPass(work, blocks))
            self._submitted_blocks += blocks
            self._reserved_trajectories += max_trajectories(work)
        return batch

    def _make_one_ready(self, passes: Iterator[Pass]) -> bool:
        """Take passes from the stream until one can start, and return whether one was found.

        A pass whose tile is busy is deferred, and one whose tile was given up is dropped.
        """
        while self._deferred_count < _MAX_DEFERRED:
            work = next(passes, None)
            if work is None:
                self.packer.move_to(None)
                break
            self.packer.move_to(work.tile)
            if work.tile in self._deferred:
                self._deferred[work.tile].append(work)
                self._deferred_count += 1
            elif work.tile not in self.failed:
                self._deferred[work.tile] = deque()
                self.packer.begin_tile(work.tile)
                self._ready.append(work)
                return True
        return False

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
                    self._finish_pass(future)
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
            self.runner.check_new_workers(
                self.context
            )  # The next attempt must avoid a worker that is unfit.
            self.packer.finish_pack(pack, has_failed=True)
        else:
            self.packer.finish_pack(pack, has_failed=False)

    def _finish_pass(self, future: TaskFuture) -> None:
        """Count a pass's result or arrange its retry, and let the next pass on its tile start."""
        work, blocks = self._submitted_passes.pop(future)
        self._submitted_blocks -= blocks
        self._reserved_trajectories -= max_trajectories(work)
        try:
            self._add_to_report(work, future.result())
        except (Exception, CancelledError) as error:
            self._retry_or_give_up(work, error)

        deferred = self._deferred[work.tile]
        if deferred and work.tile not in self.failed:
            self._ready.append(deferred.popleft())
            self._deferred_count -= 1
        else:
            self._deferred_count -= len(deferred)
            del self._deferred[work.tile]
            self.packer.end_tile(work.tile)

    def _add_to_report(self, work: Pass, result: Result) -> None:
        """Count a pass that has ended without an error."""
        report = self.report
        self._consecutive_failures = 0
        self._finished_weight += work.weight
        if result.over_budget:
            report.stopped = "the budget is spent"
        elif result.trajectories:
            report.tiles += 1
            report.trajectories += result.trajectories
            report.failures = dict(Counter(report.failures) + Counter(result.failures))
            self._stopwatch.update_report(result.compile_seconds)
            self.notice_counts.update(result.notice_counts)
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

    def _retry_or_give_up(self, work: Pass, error: BaseException) -> None:
        """Put a failed pass first in line on its tile again, or record the tile as failed."""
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
            return

        retries = [replace(work, attempt=work.attempt + 1)]
        if isinstance(error, DamagedTileError):
            retries = repair_passes(self.store, work.tile) + retries
        self._deferred[work.tile].extendleft(reversed(retries))
        self._deferred_count += len(retries)
