"""One pass over one tile as a Dask graph: plan, an array of points, their pixels, commit.

All of it runs on workers, and only the small `Result` comes back.
"""

import itertools
from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import dask.array as da
import numpy as np
from dask.base import DaskMethodsMixin
from dask.delayed import Delayed
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import DataNode, List, Task

from .._errors import PredPreyError
from .._lattice.pixels import Step, empty_pixels, folded, wanted_samples
from .._lattice.range_of_values import count_out_of_range, without_harmless_underflow
from .._lattice.samples import inputs_of, point_type, sample_points
from .._lattice.tiles import Tile
from .._spec.outputs.kinds import STATUS_NAMES
from .._spec.spec import Spec
from .._store.format.commit_records import CommitRecord, make_entry
from .._store.format.shards import Shard
from .._store.reading.tile_reader import TileReader
from .._store.writing import commits
from .._store.writing.lease import Lease
from .._version import __version__

_numbers = itertools.count()


class UnfitWorkerError(PredPreyError):
    """A worker has another version, or does not see the store."""


@dataclass(frozen=True)
class SweepContext:
    """What all passes of a sweep share."""

    lease: Lease
    spec: Spec
    format: int
    version: str = __version__
    # Threads of the coordinator's own process share these two; a cluster's workers get copies.
    cancel: np.ndarray = field(default_factory=lambda: np.zeros(1))
    solved: np.ndarray = field(default_factory=lambda: np.zeros(1))

    @property
    def tiles(self) -> TileReader:
        return TileReader(self.lease.medium, self.spec, self.format)

    def check_version(self) -> None:
        if self.version != __version__:
            raise UnfitWorkerError(f"it has predprey-dask {__version__}, not {self.version}")

    def check(self) -> None:
        self.check_version()
        if not self.lease.is_current():
            raise UnfitWorkerError(
                f"it does not see the store at {self.lease.medium.address}. A path that is local to "
                "each machine would scatter the tiles: use a shared file system or an s3:// URL"
            )


@dataclass(frozen=True)
class Pass:
    tile: Tile
    step: Step
    rtol: float
    method: str
    weight: float = 0  # its share of the progress bar, in trajectories
    restart: bool = False  # the stored tile is damaged
    allowance: float = np.inf  # do nothing if it needs more trajectories than this
    attempt: int = 1


@dataclass(frozen=True)
class Pack:
    """Move tiles from their journals into their shard."""

    shard: Shard
    tiles: tuple[Tile, ...]
    attempt: int = 1


@dataclass(frozen=True)
class PassPlan:
    context: SweepContext
    work: Pass
    record: CommitRecord | None
    pixels: np.ndarray
    want: np.ndarray
    blocks: list[np.ndarray]  # the pixels that each block solves
    over_budget: bool


@dataclass(frozen=True)
class Solved:
    pixels: np.ndarray
    statuses: np.ndarray
    seconds: float
    notice_counts: dict[str, int] = field(default_factory=dict)
    compile_seconds: float = 0.0


@dataclass(frozen=True)
class Result:
    trajectories: int = 0
    seconds: float = 0.0  # of one core, in the kernel
    failures: dict[str, int] = field(default_factory=dict)
    notice_counts: dict[str, int] = field(default_factory=dict)
    compile_seconds: float = 0.0
    over_budget: bool = False


def pass_graph(context: SweepContext, work: Pass, blocks: int) -> DaskMethodsMixin:
    # A scheduler remembers every group of keys that it has seen, so a sweep's passes share theirs.
    plan, solve, commit = (
        f"{stage}-{context.lease.token}" for stage in ("plan", "solve", "commit")
    )
    number = next(_numbers)
    arguments = DataNode(None, context), DataNode(None, work), blocks
    planning = _queued((plan, number), make_plan, *arguments)
    points = points_array(planning, point_type(context.spec), blocks)
    # A block of points is made inside the task that solves it, so it never crosses the network.
    solving = [
        _queued((solve, number, index), solve_block, points.dask[block], planning.ref())
        for index, block in enumerate(points.__dask_keys__())
    ]
    key, solved = (commit, number), List(*(task.ref() for task in solving))
    tasks: list[Any] = [planning, *solving, _queued(key, commit_blocks, planning.ref(), solved)]
    if blocks == 1:
        tasks = [Task.fuse(*tasks, key=key)]
    return _delayed(key, tasks)


def pack_graph(context: SweepContext, pack: Pack) -> DaskMethodsMixin:
    key = f"pack-{context.lease.token}", next(_numbers)
    return _delayed(key, [_queued(key, pack_shard, DataNode(None, context), DataNode(None, pack))])


def _delayed(key: tuple[str, int], tasks: list[Any]) -> DaskMethodsMixin:
    layer = "{}-{}".format(*key)
    graph = HighLevelGraph({layer: {task.key: task for task in tasks}}, {layer: set()})
    return Delayed(key, graph, layer=layer)


def _queued(key: Any, function: Any, *arguments: Any) -> Task:
    """A task that waits its turn on the scheduler. Any that did not would starve the rest."""
    return Task(key, function, *arguments, _data_producer=True)


def points_array(plan: Task, dtype: np.dtype, blocks: int) -> da.Array:
    """The pass's points. How many there are is known only once the worker has read the tile."""
    graph = {("points", i): Task(("points", i), block_points, plan.ref(), i) for i in range(blocks)}
    chunks = ((np.nan,) * blocks,)
    return da.Array({plan.key: plan, **graph}, "points", chunks, meta=np.empty(0, dtype))


def make_plan(context: SweepContext, work: Pass, blocks: int) -> PassPlan:
    context.check()
    tiles = context.tiles
    stored = None if work.restart else tiles.pixels(work.tile)
    record, pixels = stored or (None, empty_pixels(context.spec, work.tile.pixels))
    # A pass may run twice, and a step with a target error would then find new pixels to take.
    is_done = record and record.steps[-1:] == [work.step.to_list()]
    want = pixels["samples"] if is_done else wanted_samples(pixels, work.step)
    new = want.astype(np.int64) - pixels["samples"]
    over_budget = bool(new.sum() > work.allowance)
    chosen = np.flatnonzero(new * (not over_budget)).astype(np.uint32)
    shard = Shard.of(work.tile, tiles.format)
    # A worker may have died in this very pass, and left the tile half replaced.
    if not len(chosen) and shard.side == 1 and tiles.journal(work.tile):
        commits.settle(context.lease, tiles, shard, [work.tile])
    return PassPlan(
        context, work, record, pixels, want, np.array_split(chosen, blocks), over_budget
    )


def block_points(plan: PassPlan, index: int) -> np.ndarray:
    plan.context.check_version()
    chosen = plan.blocks[index]
    have, want = plan.pixels["samples"][chosen], plan.want[chosen]
    return sample_points(plan.context.spec, plan.work.tile, chosen, have, want)


def solve_block(points: np.ndarray, plan: PassPlan) -> Solved:
    from .._kernels.solve import solve, solver_for

    if not len(points):
        return Solved(plan.pixels[:0], np.zeros(len(STATUS_NAMES), int), 0.0)
    spec, work = plan.context.spec, plan.work
    solver = solver_for(
        spec.problem, rtol=work.rtol, method=work.method, cancel=plan.context.cancel
    )
    outcomes = solve(spec.problem, inputs_of(points), solver)
    plan.context.solved[0] += len(points)
    firsts = np.flatnonzero(np.diff(points["_pixel"].astype(np.int64), prepend=-1))
    pixels = folded(spec, plan.pixels[points["_pixel"][firsts]], points, outcomes.outputs)
    statuses = np.bincount(outcomes.status, minlength=len(STATUS_NAMES))
    notice_counts = outcomes.notice_counts | count_out_of_range(outcomes.outputs)
    return Solved(pixels, statuses, outcomes.seconds, notice_counts, outcomes.compile_seconds)


def commit_blocks(plan: PassPlan, blocks: list[Solved]) -> Result:
    statuses = np.sum([block.statuses for block in blocks], axis=0)
    # A record tells that a step would add nothing only if its target is survival time.
    is_told = plan.over_budget or not plan.record or plan.record.has_had(plan.work.step)
    if not statuses.any() and is_told:
        return Result(over_budget=plan.over_budget)
    pixels = plan.pixels.copy()
    for chosen, block in zip(plan.blocks, blocks, strict=True):
        pixels[chosen] = block.pixels
    failures = {name: int(n) for name, n in zip(STATUS_NAMES[1:], statuses[1:], strict=True) if n}
    work, before = plan.work, plan.record
    earlier = [Step(*step) for step in before.steps] if before else []
    all_failures = Counter(failures) + Counter(before.failures if before else {})
    notice_counts = sum((Counter(block.notice_counts) for block in blocks), Counter[str]())
    notice_counts = without_harmless_underflow(notice_counts, pixels)
    all_notice_counts = notice_counts + Counter(before.bends if before else {})
    plan.context.check_version()
    tiles, steps = plan.context.tiles, joined([*earlier, work.step])
    entry = make_entry(pixels, tiles.variables, steps, all_failures, all_notice_counts)
    commits.commit(plan.context.lease, tiles, work.tile, entry)
    compiled = max(block.compile_seconds for block in blocks)
    return Result(
        int(statuses.sum()),
        sum(block.seconds for block in blocks),
        failures,
        notice_counts,
        compiled,
    )


def pack_shard(context: SweepContext, pack: Pack) -> None:
    context.check()
    tiles = context.tiles
    if waiting := set(tiles.waiting(pack.shard.box)).intersection(pack.tiles):
        commits.settle(context.lease, tiles, pack.shard, waiting)


def joined(steps: list[Step]) -> list[Step]:
    """The same steps, less those that a later one for all pixels makes needless."""
    kept: list[Step] = []
    for step in steps:
        if step.error is None and all(other.samples <= step.samples for other in kept):
            kept = []
        kept.append(step)
    return kept
