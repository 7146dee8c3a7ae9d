"""One pass over one tile as a Dask graph: plan it, solve its points in blocks, and commit.

All of it runs on workers, and only the small `Result` comes back. Any task may run twice, since
both Dask and the coordinator retry work. The classes and the task functions are pickled by name.
"""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import dask.array as da
import numpy as np
from dask.delayed import Delayed
from dask.task_spec import DataNode, List, Task

from .._lattice.cohorts import first_points
from .._lattice.pixels import Step, copy_of, empty_pixels, wanted_samples, with_samples_added
from .._lattice.range_of_values import count_out_of_range, without_harmless_underflow
from .._lattice.samples import inputs_of, point_type, sample_points
from .._lattice.tiles import Tile
from .._spec.outputs.kinds import STATUS_NAMES
from .._store.format.catalogue import Level
from .._store.format.commit_records import CommitRecord, Entry, make_entry
from .._store.format.shards import Shard
from .._store.writing import commits
from .context import SweepContext
from .graphs import as_delayed, graph_numbers, queued_task, single_task_graph


class Pass(NamedTuple):
    """An instruction to carry out one sampling step on one tile."""

    tile: Tile
    step: Step
    settings: Level  # These are the solver's, for the tile's level.
    weight: float = 0  # It is expected to take this many trajectories. 0 means that nobody knows.
    restart: bool = False  # If so, the stored tile is damaged, and the pass starts from nothing.
    redo: bool = False  # If so, the step is ignored, and the failed pixels are solved again.
    is_new: bool = False  # If so, the tile was absent when the sweep was planned, and is not read.
    allowance: float = np.inf  # The pass does nothing if it needs more trajectories than this.
    attempt: int = 1


def max_trajectories(work: Pass) -> float:
    """Return the most trajectories that a pass can take.

    The plan knows the number for a step without a target error. Otherwise every pixel may need all
    the samples that the step allows.
    """
    if work.step.error is None and work.weight:
        return work.weight
    return work.tile.pixels * work.step.samples


@dataclass(frozen=True)
class Pack:
    """An instruction to move tiles from their journals into their shard."""

    shard: Shard
    tiles: tuple[Tile, ...]
    attempt: int = 1


@dataclass(frozen=True)
class PassPlan:
    """What a worker has decided for a pass, after reading its tile."""

    context: SweepContext
    work: Pass
    record: CommitRecord | None  # This and `pixels` are the tile as it was before the pass.
    pixels: np.ndarray  # Those that are to be redone have been emptied.
    target_samples: np.ndarray  # Each pixel is to have this many samples after the pass.
    blocks: list[np.ndarray]  # Each array has the indices of the pixels that one block solves.
    over_budget: bool

    @property
    def settings(self) -> Level:
        """Return the solver's settings for this pass."""
        work = self.work
        return work.settings if work.redo else work.settings.for_tile(self.record)


@dataclass(frozen=True)
class SolvedBlock:
    """The pixels of one block with their new samples included, and what solving them took."""

    pixels: np.ndarray
    status_counts: np.ndarray  # This has the number of points for each of STATUS_NAMES.
    seconds: float
    notice_counts: dict[str, int] = field(default_factory=dict)
    compile_seconds: float = 0.0


@dataclass(frozen=True)
class Result:
    """What a pass or a bundle reports. It counts only the samples that were added."""

    passes: int = 1  # This many have finished. They are the first ones of a bundle.
    tiles: int = 0  # This many of them added samples.
    trajectories: int = 0
    seconds: float = 0.0  # This is the time of solving, as if on one core.
    failures: dict[str, int] = field(default_factory=dict)
    notice_counts: dict[str, int] = field(default_factory=dict)
    compile_seconds: float = 0.0
    over_budget: bool = False
    tiles_to_redo: frozenset[Tile] = frozenset()  # In these, points failed with no stiff method.

    def plus(self, other: "Result") -> "Result":
        """Return the result of these passes and the other's together."""
        return Result(
            passes=self.passes + other.passes,
            tiles=self.tiles + other.tiles,
            trajectories=self.trajectories + other.trajectories,
            seconds=self.seconds + other.seconds,
            failures=dict(Counter(self.failures) + Counter(other.failures)),
            notice_counts=dict(Counter(self.notice_counts) + Counter(other.notice_counts)),
            compile_seconds=self.compile_seconds + other.compile_seconds,
            over_budget=self.over_budget or other.over_budget,
            tiles_to_redo=self.tiles_to_redo | other.tiles_to_redo,
        )


def pass_graph(context: SweepContext, work: Pass, blocks: int) -> Delayed:
    """Return the graph that carries out a pass in a number of blocks, and gives its `Result`."""
    # A scheduler remembers every group of keys that it has seen, so a sweep's passes share theirs.
    # The group is the first element of a key.
    token = context.lease.token
    number = next(graph_numbers)
    plan_task = queued_task(
        (f"plan-{token}", number), make_plan, DataNode(None, context), DataNode(None, work), blocks
    )

    points = points_array(plan_task, point_type(context.spec), blocks)
    solve_tasks = []
    for index, points_key in enumerate(points.__dask_keys__()):
        # A block of points is made inside the task that solves it, so it never crosses the network.
        make_points = points.dask[points_key]
        solve_key = (f"solve-{token}", number, index)
        solve_tasks.append(queued_task(solve_key, solve_block, make_points, plan_task.ref()))

    commit_key = (f"commit-{token}", number)
    solved_blocks = List(*(task.ref() for task in solve_tasks))
    commit_task = queued_task(commit_key, commit_blocks, plan_task.ref(), solved_blocks)

    tasks: list[Any] = [plan_task, *solve_tasks, commit_task]
    if blocks == 1:
        # Nothing could run in parallel, and one task costs the scheduler less than three.
        tasks = [Task.fuse(*tasks, key=commit_key)]
    return as_delayed(commit_key, tasks)


def pack_graph(context: SweepContext, pack: Pack) -> Delayed:
    """Return the graph that packs a shard."""
    return single_task_graph("pack", pack_shard, context, pack)


def points_array(plan_task: Task, dtype: np.dtype, blocks: int) -> da.Array:
    """Return a pass's points as a Dask array, with a chunk for each block.

    The lengths of the chunks are NaN, since they are known only once a worker has read the tile.
    """
    graph = {plan_task.key: plan_task}
    for index in range(blocks):
        key = ("points", index)
        graph[key] = Task(key, block_points, plan_task.ref(), index)
    chunks = ((np.nan,) * blocks,)
    return da.Array(graph, "points", chunks, meta=np.empty(0, dtype))


def make_plan(context: SweepContext, work: Pass, blocks: int) -> PassPlan:
    """Check that this worker is fit, and then plan a pass."""
    context.check()
    return plan_pass(context, work, blocks)


def plan_pass(context: SweepContext, work: Pass, blocks: int) -> PassPlan:
    """Read a pass's tile, and divide the pixels that need more samples among the blocks."""
    tiles = context.tiles
    # If a new tile has been committed after all, its commit here will change nothing.
    stored = None if work.restart or work.is_new else tiles.pixels(work.tile)
    if stored is None:
        record, pixels = None, empty_pixels(context.spec, work.tile.pixels)
    else:
        record, pixels = stored

    if work.redo:
        target_samples = pixels["samples"].copy()
        if record and record.lacks_stiff_method:  # Otherwise this pass has run before.
            # A pixel does not tell which of its samples failed, so all are solved again.
            pixels[pixels["failures"] > 0] = empty_pixels(context.spec, 1)
    elif record and record.steps[-1:] == [work.step.to_list()]:
        # A pass may run twice, and a step with a target error would then find new pixels to take.
        target_samples = pixels["samples"]
    else:
        target_samples = wanted_samples(pixels, work.step)
    new_samples = target_samples.astype(np.int64) - pixels["samples"]
    over_budget = bool(new_samples.sum() > work.allowance)
    if over_budget:
        new_samples[:] = 0
    chosen = np.flatnonzero(new_samples).astype(np.uint32)

    # A worker may have died in this very pass, and left the tile half replaced. No commit will
    # follow if there is nothing to solve, so the replacement is completed here.
    shard = Shard.of(work.tile, tiles.format)
    if len(chosen) == 0 and shard.side == 1 and tiles.journal(work.tile):
        commits.pack_tiles(context.lease, tiles, shard, [work.tile])
    pixels_by_block = np.array_split(chosen, blocks)
    return PassPlan(context, work, record, pixels, target_samples, pixels_by_block, over_budget)


def block_points(plan: PassPlan, index: int) -> np.ndarray:
    """Return the points that one block must solve: the missing samples of each of its pixels."""
    plan.context.check_version()
    chosen = plan.blocks[index]
    present_samples = plan.pixels["samples"][chosen]
    target_samples = plan.target_samples[chosen]
    return sample_points(plan.context.spec, plan.work.tile, chosen, present_samples, target_samples)


def solve_block(points: np.ndarray, plan: PassPlan) -> SolvedBlock:
    """Solve a block's points, and add their outputs to the pixels that they belong to."""
    from .._kernels.solve import solve, solver_for

    if len(points) == 0:
        return SolvedBlock(plan.pixels[:0], np.zeros(len(STATUS_NAMES), int), 0.0)
    context = plan.context
    problem = context.spec.problem
    solver = solver_for(problem, **dict(plan.settings), cancel=context.cancel)
    outcomes = solve(problem, inputs_of(points), solver)
    context.solved[0] += len(points)

    # On structured arrays, `take` and `put` are ten times as fast as indexing with brackets.
    pixels_before = plan.pixels.take(points["_pixel"][first_points(points)])
    return SolvedBlock(
        pixels=with_samples_added(context.spec, pixels_before, points, outcomes.outputs),
        status_counts=np.bincount(outcomes.status, minlength=len(STATUS_NAMES)),
        seconds=outcomes.seconds,
        notice_counts=outcomes.notice_counts | count_out_of_range(outcomes.outputs),
        compile_seconds=outcomes.compile_seconds,
    )


def commit_blocks(plan: PassPlan, blocks: list[SolvedBlock]) -> Result:
    """Put the solved blocks into their tile, and commit it if anything has changed."""
    context = plan.context
    context.check_version()
    entry, result = finish_pass(plan, blocks)
    if entry is not None:
        commits.commit(context.lease, context.tiles, plan.work.tile, entry)
    return result


def finish_pass(plan: PassPlan, blocks: list[SolvedBlock]) -> tuple[Entry | None, Result]:
    """Return the tile with its solved blocks, or None if it is unchanged, and the pass's result."""
    status_counts = np.sum([block.status_counts for block in blocks], axis=0)
    if not status_counts.any() and not _must_record_empty_step(plan):
        return None, Result(over_budget=plan.over_budget)

    pixels = copy_of(plan.pixels)
    notice_counts = Counter[str]()
    for chosen, block in zip(plan.blocks, blocks, strict=True):
        pixels.put(chosen, block.pixels)
        notice_counts += Counter(block.notice_counts)
    notice_counts = without_harmless_underflow(notice_counts, pixels)
    # The first status is "ok", and all others are failures.
    failures = {
        status: int(points)
        for status, points in zip(STATUS_NAMES[1:], status_counts[1:], strict=True)
        if points
    }
    entry = _new_entry(plan, pixels, failures, notice_counts)
    result = Result(
        tiles=1 if status_counts.any() else 0,
        trajectories=int(status_counts.sum()),
        seconds=sum(block.seconds for block in blocks),
        failures=failures,
        notice_counts=notice_counts,
        compile_seconds=max(block.compile_seconds for block in blocks),
        tiles_to_redo=frozenset([plan.work.tile] if entry.record.lacks_stiff_method else []),
    )
    return entry, result


def _must_record_empty_step(plan: PassPlan) -> bool:
    """Return whether a pass that solved nothing must still add its step to the tile's record.

    A record shows by itself that a step would add nothing only if the step's target is survival
    time. Any other step must be listed in it, or later sweeps would plan that step again.
    """
    if plan.over_budget or plan.record is None:
        return False
    return not plan.record.has_had(plan.work.step)


def _new_entry(
    plan: PassPlan, pixels: np.ndarray, failures: dict[str, int], notice_counts: Counter[str]
) -> Entry:
    """Return a tile's new entry. Its record has this pass's step and counts added to the old.

    A redo takes no step, and its failures replace the old ones, which it has all solved again. The
    record does not tell which samples its notices were about. So a redo keeps the larger of each
    old and new count, which may be too low but counts no sample twice.
    """
    old_record = plan.record
    steps = [Step(*step) for step in old_record.steps] if old_record else []
    # "bends" is the name under which a record stores its notice counts.
    old_notice_counts = Counter(old_record.bends if old_record else {})
    all_failures = Counter(failures)
    if plan.work.redo:
        all_notice_counts = notice_counts | old_notice_counts
    else:
        steps = without_superseded_steps([*steps, plan.work.step])
        all_failures += Counter(old_record.failures if old_record else {})
        all_notice_counts = notice_counts + old_notice_counts
    variables = plan.context.tiles.variables
    stiff_method = plan.settings.stiff_method
    return make_entry(pixels, variables, steps, all_failures, all_notice_counts, stiff_method)


def pack_shard(context: SweepContext, pack: Pack) -> None:
    """Move those of a pack's tiles that are still in journals into their shard."""
    context.check()
    tiles = context.tiles
    waiting = set(tiles.waiting(pack.shard.box)).intersection(pack.tiles)
    if waiting:
        commits.pack_tiles(context.lease, tiles, pack.shard, waiting)


def without_superseded_steps(steps: list[Step]) -> list[Step]:
    """Return the steps without those that a later one makes needless.

    A step with no target error brings every pixel up to its number of samples. It supersedes the
    steps before it if none of them asks for more.
    """
    kept: list[Step] = []
    for step in steps:
        if step.error is None and all(earlier.samples <= step.samples for earlier in kept):
            kept = []
        kept.append(step)
    return kept
