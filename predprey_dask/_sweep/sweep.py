"""A computation on a store from start to end: the lock, the run's entry, and its passes."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

from .._errors import InputError, StoreError, SweepError, notify
from .._lattice.pixels import Step
from .._lattice.tiles import SHEET, Box, Tile, check_depth, tolerance
from .._spec.methods import choose_method
from .._store.format.catalogue import Level, Run, now, versions
from .._store.store import Store
from .._store.writing.lease import Lease
from .dispatch import Dispatcher
from .display import watcher
from .effort import Effort
from .notices import fence_notices, store_notices
from .packing import recover, settle_all
from .plan import SweepPlan, mending
from .report import plural
from .runners import Cluster, choose_runner
from .tasks import SweepContext

MAX_TILES = 1024 * SHEET**2


def level_settings(store: Store, boxes: Sequence[Box]) -> dict[int, Level]:
    """A level keeps the tolerance and the method that it began with."""
    if (tiles := sum(box.size for box in boxes)) > MAX_TILES or any(
        len(span) > 2**14 for box in boxes for span in box.spans
    ):
        raise InputError(
            f"this would be {tiles:,} tiles, past the limit. Ask for a smaller size, or "
            "narrow the other axis too."
        )
    axes, problem, settings = store.spec.axes, store.spec.problem, {}
    for level in {check_depth(axes, box.level) for box in boxes}:
        rtol = tolerance(axes, level, problem.rtol)
        method: Any = choose_method(problem.model, problem.method, rtol)
        settings[level] = store.catalogue.levels.get(level) or Level(rtol=rtol, method=method)
    return settings


class Sweep:
    def __init__(self, store: Store, command: str, dispatcher: Dispatcher) -> None:
        self.store, self.command, self._dispatcher = store, command, dispatcher
        self.lease, self.report = dispatcher.context.lease, dispatcher.report
        self._is_recorded = False

    def fill(
        self, boxes: Sequence[Box], steps: Sequence[Step], shares: tuple[float, float] = (0, 1)
    ) -> bool:
        """Take `steps` on every tile of `boxes`, which must not overlap. True if all are done."""
        levels = level_settings(self.store, boxes)
        recover(self.lease, self.store.tiles, (p for box in boxes for p in self.store.planned(box)))
        plan = SweepPlan(self.store, boxes, steps, levels)
        self.report.reused += plan.complete
        runs = self.store.catalogue.runs
        # A run that was killed after its last tile has only its entry left to close.
        if plan.complete < plan.tiles or (runs and not runs[-1].finished):
            self._record(boxes, steps, levels)
            self._dispatcher.run(plan.passes(), plan.weight, shares)
        return not (self.report.stopped or self._dispatcher.failed)

    def mend(self, tiles: Sequence[Tile], mend_files: Callable[[Lease], None]) -> None:
        mend_files(self.lease)
        passes = (work for tile in tiles for work in mending(self.store, tile))
        self._dispatcher.run(passes, 0, (0, 1))

    def _record(
        self, boxes: Sequence[Box], steps: Sequence[Step], levels: dict[int, Level]
    ) -> None:
        self.store.prepare(self.lease, boxes, levels)
        catalogue = self.store.catalogue.model_copy(deep=True)
        if not self._is_recorded:
            listed = [step.to_list() for step in steps]
            entry = Run(command=self.command, started=now(), versions=versions(), steps=listed)
            catalogue.runs.append(entry)
            self._is_recorded = True
        catalogue.levels = dict(sorted((catalogue.levels | levels).items()))
        catalogue.runs[-1].boxes += [box.to_list() for box in boxes]
        self.store.save(self.lease, catalogue)

    def finish(self) -> None:
        failed, runner = self._dispatcher.failed, self._dispatcher.runner
        is_whole = not (self.report.stopped or failed)
        if is_whole:
            self.report.share_done = 1.0
        notice_counts, points = self._dispatcher.notice_counts, self.report.trajectories
        self.report.notices = store_notices(self.store, notice_counts, points) + fence_notices(
            self.lease
        )
        if isinstance(runner, Cluster) and runner.unfit:
            self.report.notes.append(runner.complaint())
        if self._is_recorded:
            entry = self.store.catalogue.runs[-1]
            entry.trajectories = self.report.trajectories
            entry.finished = now() if is_whole else None
            self.store.save(self.lease)
        if failed:
            lines = [f"  {tile}: {reason}" for tile, reason in list(failed.items())[:10]]
            head = f"{plural(len(failed), 'tile')} kept failing. Run again to try just those."
            raise SweepError("\n".join([head, *lines, str(self.report)]))


@contextmanager
def sweep(store: Store, command: str, effort: Effort) -> Iterator[Sweep]:
    limits, runner = effort.limits(), choose_runner(effort.workers, effort.client)
    with store.writing(to_mend=command == "repair") as lease, watcher(effort.progress) as watch:
        notify(fence_notices(lease))
        context = SweepContext(lease, store.spec, store.catalogue.format)
        dispatcher = Dispatcher(store, context, runner, limits, watch)
        try:
            try:
                if runner.vet(context) and isinstance(runner, Cluster):
                    raise InputError(f"nothing was computed. {runner.complaint()}")
                for run in (run for run in store.catalogue.runs[-1:] if not run.finished):
                    recover(lease, store.tiles, map(Box.from_list, run.boxes))
                yield (running := Sweep(store, command, dispatcher))
            finally:
                context.cancel[0] = 1
                runner.close(dispatcher.unfinished)
        except BaseException:
            if not store.medium.is_remote:  # which may be out of reach, and would hold up a Ctrl-C
                with suppress(StoreError):
                    settle_all(lease, store.tiles, dispatcher.packer.left_over())
            raise
        settle_all(lease, store.tiles, dispatcher.packer.left_over())
        running.finish()
