"""Passes over several tiles of one shard as a single task, which is called a bundle.

Each task costs a scheduler a few milliseconds, so a large sweep is quick only in large tasks. A
bundle that owns its shard also saves most of the writing: it puts its tiles straight into the
shard's files, with no journals and no later packing.
"""

import math
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace

from dask.delayed import Delayed

from .._lattice.tiles import Tile
from .._store.format.commit_records import Entry
from .._store.format.shards import Shard
from .._store.writing import commits
from . import worker_state
from .context import SweepContext
from .graphs import single_task_graph
from .tasks import Pass, Result, block_points, finish_pass, max_trajectories, plan_pass, solve_block

# A pass is solved in blocks of at most this many points. Larger ones would take more memory, and
# smaller ones more time in Python.
_POINTS_IN_BLOCK = 2**17
# A further pass is begun only if its worker has time for this many passes like those before, and
# then for the writing. A smaller reserve would put all of the bundle's tiles at risk.
_PASSES_IN_RESERVE = 3
_WRITING_SECONDS = 5.0


@dataclass(frozen=True)
class Bundle:
    """An instruction to carry out passes over different tiles of one shard, one after another."""

    passes: list[Pass]
    seconds: float  # No pass is begun after this long. The coordinator submits the rest again.
    owns_shard: bool  # If so, no other task of the sweep writes to the shard's files meanwhile.


def bundle_graph(context: SweepContext, bundle: Bundle) -> Delayed:
    """Return the graph that carries out a bundle, and gives its `Result`."""
    return single_task_graph("bundle", run_bundle, context, bundle)


def run_bundle(context: SweepContext, bundle: Bundle) -> Result:
    """Carry out the first passes of a bundle, and commit their tiles. The result says how many."""
    context.check()
    tiles = context.tiles
    total = Result(passes=0)
    entries: dict[Tile, Entry] = {}
    for tile, entry, result in _solve_in_turn(context, bundle):
        total = total.plus(result)
        if entry is not None and bundle.owns_shard:
            entries[tile] = entry
        elif entry is not None:
            commits.commit(context.lease, tiles, tile, entry)
    # An earlier attempt may have been cut off while it replaced tiles, and left them in journals.
    # There is then nothing to solve for them, but they must still be packed.
    may_have_journal = [work.tile for work in bundle.passes[: total.passes] if not work.is_new]
    if bundle.owns_shard and (entries or may_have_journal):
        shard = Shard.of(bundle.passes[0].tile, context.format)
        commits.pack_tiles(context.lease, tiles, shard, may_have_journal, entries)
    return total


def _solve_in_turn(
    context: SweepContext, bundle: Bundle
) -> Iterator[tuple[Tile, Entry | None, Result]]:
    """Solve passes for as long as there is time, and yield what `finish_pass` makes of each.

    An error is raised only if the first pass has it. After a later one the finished tiles are still
    to be saved, as on Ctrl-C. The pass that failed then comes first in another task.
    """
    start = time.monotonic()
    for finished_passes, work in enumerate(bundle.passes):
        if finished_passes and _must_end(bundle, time.monotonic() - start, finished_passes):
            return
        try:
            entry, result = _solve_pass(context, work)
        except Exception:
            if finished_passes:
                return
            raise
        # Compiling is done once in a process, and says nothing of how long the passes take.
        start += result.compile_seconds
        yield work.tile, entry, result


def _must_end(bundle: Bundle, seconds_so_far: float, finished_passes: int) -> bool:
    """Return whether a bundle should save what it has, and begin no further pass."""
    reserve = _PASSES_IN_RESERVE * seconds_so_far / finished_passes + _WRITING_SECONDS
    return (
        seconds_so_far > bundle.seconds
        or worker_state.seconds_of_life_left() < reserve
        or worker_state.is_task_abandoned()
    )


def _solve_pass(context: SweepContext, work: Pass) -> tuple[Entry | None, Result]:
    """Solve a pass block by block in this thread. The result has the time of all that work."""
    start = time.monotonic()
    blocks = min(math.ceil(max_trajectories(work) / _POINTS_IN_BLOCK), work.tile.pixels)
    plan = plan_pass(context, work, blocks)
    solved = [solve_block(block_points(plan, index), plan) for index in range(blocks)]
    entry, result = finish_pass(plan, solved)
    seconds = max(time.monotonic() - start - result.compile_seconds, result.seconds)
    return entry, replace(result, seconds=seconds)
