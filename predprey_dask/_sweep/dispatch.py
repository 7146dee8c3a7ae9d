"""Keep the workers fed from a stream of passes, with a bounded number in flight."""

import math
import queue
import time
from collections import Counter, deque
from collections.abc import Iterator
from concurrent.futures import CancelledError
from dataclasses import replace
from typing import Any

from .._errors import DiskFullError, StoreError
from .._lattice.tiles import Tile
from .._store.reading.tile_reader import DamagedTileError
from .._store.store import Store
from .._store.writing.lease import LostLeaseError
from .display import Stopwatch, Watcher
from .effort import Limits
from .packing import Packer
from .plan import mending
from .report import Report
from .runners import Cluster, Local
from .tasks import Pack, Pass, Result, SweepContext, UnfitWorkerError, pack_graph, pass_graph

ATTEMPTS = 3
_HOPELESS = 50  # tiles that fail in a row before the rest are not tried
_TASK_SECONDS = 2.0
_FIRST_BLOCK, _SMALLEST_BLOCK, _LARGEST_BLOCK = 2**15, 2**6, 2**20  # points
_MOST_BLOCKS = 2048  # of one pass
_MOST_HELD = 1024  # passes that wait for an earlier one on their tile


class Dispatcher:
    def __init__(
        self,
        store: Store,
        context: SweepContext,
        runner: Local | Cluster,
        limits: Limits,
        watch: Watcher,
    ) -> None:
        self.store, self.context, self.runner = store, context, runner
        self.limits, self.watch = limits, watch
        self.report = Report()
        self.notice_counts = Counter[str]()
        self.failed: dict[Tile, str] = {}
        self.flying: dict[Any, tuple[Pass, int]] = {}  # by future, with its number of blocks
        self.packer, self._packs = Packer(context.format), dict[Any, Pack]()
        self._landed: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._behind: dict[Tile, deque[Pass]] = {}  # has a key for every tile under way
        self._ready: deque[Pass] = deque()
        self._stopwatch, self._shown = Stopwatch(self.report), time.monotonic()
        self._blocks = self._held = self._failed_in_a_row = 0
        self._reserved = self._weight = self._weight_done = 0.0
        self._pace = math.nan  # one core's seconds for a trajectory

    def run(self, passes: Iterator[Pass], weight: float, shares: tuple[float, float]) -> None:
        """Work off `passes`, which weigh `weight` and take progress from one share to another."""
        self._weight, self._weight_done = weight, 0.0
        while not self._must_stop():
            self._fill(passes)
            self._pack()
            if not (self.flying or self._packs):
                break
            try:
                self._land(self._landed.get(timeout=0.2))
                while True:
                    self._land(self._landed.get_nowait())
            except queue.Empty:
                pass
            uncommitted = max(0, int(self.context.solved[0]) - self.report.trajectories)
            done = (self._weight_done + (uncommitted and min(uncommitted, self._flying_weight))) / (
                weight or math.inf
            )
            done = min(done, 1.0)
            self.report.share_done = shares[0] + (shares[1] - shares[0]) * done
            if time.monotonic() - self._shown > 0.1 or not self.flying:
                self._shown = time.monotonic()
                self._stopwatch.read()
                self.watch(
                    replace(self.report, trajectories=self.report.trajectories + uncommitted)
                )
        self._stopwatch.read()

    @property
    def unfinished(self) -> list[Any]:
        return [*self.flying, *self._packs]

    @property
    def _flying_weight(self) -> float:
        return sum(work.weight for work, _ in self.flying.values())

    def _must_stop(self) -> bool:
        if self.limits.stop.is_set():
            self.report.stopped = "it was cancelled"
        elif self._stopwatch.read() > self.limits.seconds:
            self.report.stopped = "the time is up"
        elif self._failed_in_a_row >= _HOPELESS:
            self.report.stopped = f"{_HOPELESS} tiles failed in a row"
        return bool(self.report.stopped)

    def _fill(self, passes: Iterator[Pass]) -> None:
        threads = self.report.threads = self.runner.threads()
        if self._blocks > 2 * threads + 2 and len(self.flying) > 1:
            return  # every thread has work queued, and larger batches cost a scheduler less
        batch: list[tuple[Pass, int]] = []
        while self._blocks < 3 * threads + 2 or len(self.flying) + len(batch) < 2:
            if not self._ready and not self._draw(passes):
                break
            work = self._ready[0]
            left = self.limits.trajectories - self.report.trajectories - self._reserved
            if _at_most(work) > left:
                if self.flying or batch:
                    break
                work = replace(work, allowance=left)
            self._ready.popleft()
            batch.append((work, self._split(work, threads)))
            self._blocks += batch[-1][1]
            self._reserved += _at_most(work)
        if batch:
            futures = self.runner.submit([pass_graph(self.context, *each) for each in batch])
            for future, each in zip(futures, batch, strict=True):
                self.flying[future] = each
                future.add_done_callback(self._landed.put)

    def _pack(self) -> None:
        while self.packer.due:
            pack = self.packer.due.popleft()
            [future] = self.runner.submit([pack_graph(self.context, pack)])
            self._packs[future] = pack
            future.add_done_callback(self._landed.put)

    def _draw(self, passes: Iterator[Pass]) -> bool:
        """Make one more pass ready. Passes over one tile go strictly in turn."""
        while self._held < _MOST_HELD:
            work = next(passes, None)
            self.packer.move_to(work.tile if work else None)
            if work is None:
                break
            if work.tile in self._behind:
                self._behind[work.tile].append(work)
                self._held += 1
            elif work.tile not in self.failed:
                self._behind[work.tile] = deque()
                self.packer.begin(work.tile)
                self._ready.append(work)
                return True
        return False

    def _split(self, work: Pass, threads: int) -> int:
        """Blocks of a few seconds, and smaller where there is too little work for all threads."""
        points = work.weight or _at_most(work)
        seconds = min(_TASK_SECONDS + threads / 100, 10)  # more threads need fewer, longer tasks
        block = _FIRST_BLOCK if math.isnan(self._pace) else seconds / self._pace
        spread = max(self._weight - self._weight_done, points) / (4 * max(threads, 1))
        block = min(block, max(spread, block / 16), _LARGEST_BLOCK)
        blocks = min(math.ceil(points / max(block, _SMALLEST_BLOCK)), _MOST_BLOCKS)
        # Memory must hold even if every pixel wants all that the step allows.
        safe = math.ceil(_at_most(work) / (4 * _LARGEST_BLOCK))
        return min(max(blocks, safe), work.tile.pixels)

    def _land(self, future: Any) -> None:
        if pack := self._packs.pop(future, None):
            try:
                future.result()
            except (Exception, CancelledError) as error:
                self._is_known(error)
                self.packer.land(pack, has_failed=True)
            else:
                self.packer.land(pack, has_failed=False)
            return
        work, blocks = self.flying.pop(future)
        self._blocks -= blocks
        self._reserved -= _at_most(work)
        try:
            self._count(work, future.result())
        except (Exception, CancelledError) as error:
            self._behind[work.tile].extendleft(reversed(retries := self._retries(work, error)))
            self._held += len(retries)
        if work.tile in self.failed:
            self._held -= len(self._behind.pop(work.tile))
        elif self._behind[work.tile]:
            self._ready.append(self._behind[work.tile].popleft())
            self._held -= 1
        else:
            del self._behind[work.tile]
        if work.tile not in self._behind:
            self.packer.end(work.tile)

    def _count(self, work: Pass, result: Result) -> None:
        report = self.report
        self._failed_in_a_row = 0
        self._weight_done += work.weight
        if result.over_budget:
            report.stopped = "the budget is spent"
        elif result.trajectories:
            report.tiles += 1
            report.trajectories += result.trajectories
            report.failures = dict(Counter(report.failures) + Counter(result.failures))
            self._stopwatch.read(result.compile_seconds)
            self.notice_counts.update(result.notice_counts)
            self._pace = max(result.seconds / result.trajectories, 1e-9)

    def _is_known(self, error: BaseException) -> bool:
        """Whether an unfit worker explains a failure. Raises if no other task could do better."""
        if isinstance(error, DiskFullError):
            raise error
        self.runner.threads()  # raises if the scheduler is gone
        if isinstance(error, StoreError | UnfitWorkerError):
            self.context.lease.require(patient=False)
        return self.runner.vet(self.context) or isinstance(error, UnfitWorkerError | LostLeaseError)

    def _retries(self, work: Pass, error: BaseException) -> list[Pass]:
        known = self._is_known(error)
        again = replace(work, attempt=work.attempt + 1)
        if work.attempt >= ATTEMPTS * (10 if known else 1):
            self.failed[work.tile] = str(error) or type(error).__name__
            self._failed_in_a_row += 1
            return []
        return (
            [*mending(self.store, work.tile), again]
            if isinstance(error, DamagedTileError)
            else [again]
        )


def _at_most(work: Pass) -> float:
    is_known = work.step.error is None and work.weight
    return work.weight if is_known else work.tile.pixels * work.step.samples
