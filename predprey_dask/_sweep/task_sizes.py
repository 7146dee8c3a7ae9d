"""Decide how much work a task gets: a block of one pass, a whole pass, or a bundle of passes.

Short tasks spread the work evenly, show results soon, and lose little when they are cut off. Long
ones cost the scheduler and the store less. A scheduler serves every thread, so tasks are made
longer as the cluster grows, and shorter again as the work runs out.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from .bundles import Bundle
from .tasks import Pass, max_trajectories

_SHORTEST_TASK_SECONDS = 2.0


class _Growth(NamedTuple):
    """How a kind of task grows with the cluster, from _SHORTEST_TASK_SECONDS."""

    threads_per_extra_second: float
    longest_seconds: float


# A block cannot end early when its worker's lifetime runs out, as a bundle can, so it grows less.
_BLOCK_GROWTH = _Growth(100, 60)
_BUNDLE_GROWTH = _Growth(4, 300)
# A bundle that owns its shard rewrites the shard's files. That is worth doing only for a fair
# number of tiles, and to reach that number it may take this many times as long as another.
_FEWEST_TILES_TO_OWN_SHARD = 8
_OWNER_TIME_FACTOR = 2
# Only one thread works on a shard that is owned, so others may fall idle at the end of a sweep. The
# end may be delayed by this fraction of the time so far, and by these seconds besides.
_DELAY_FRACTION = 0.05
_DELAY_SECONDS = 0.5

# These are numbers of points in a block.
_UNTIMED_BLOCK = 2**15  # This is used until a first pass has shown how long a trajectory takes.
_SMALLEST_BLOCK = 2**6  # A smaller block is not worth the overhead of a task.
_LARGEST_BLOCK = 2**20  # This bounds the memory that a task is expected to need.
_LARGEST_POSSIBLE_BLOCK = 4 * _LARGEST_BLOCK  # This bounds it if the expectation is too low.

_MAX_BLOCKS = 2048  # This bounds the size of one pass's graph, unless memory requires more.
# When little work or time remains, tasks shrink so that every thread still gets this many. Blocks
# shrink only by a limited factor.
_TASKS_PER_THREAD = 4
_MAX_SHRINKAGE = 16


@dataclass(frozen=True)
class SweepState:
    """What the sizes of tasks depend on."""

    threads: int
    has_scheduler: bool  # Local threads have none, and so gain nothing from longer tasks.
    seconds_per_trajectory: float  # This is one core's time, and NaN until it has been measured.
    remaining_trajectories: float  # This includes those of the tasks that are running.
    elapsed_seconds: float
    allowed_seconds: float  # The sweep is to stop after this much longer, which may be infinite.
    relative_cost: int = 1  # This is the model's, and serves until the time has been measured.

    def task_seconds(self, growth: _Growth) -> float:
        """Return how long a task should take while there is plenty of work."""
        extra_seconds = self.threads / growth.threads_per_extra_second if self.has_scheduler else 0
        # A task that is running when the time is up is lost.
        longest = min(growth.longest_seconds, self.allowed_seconds / _TASKS_PER_THREAD)
        return max(_SHORTEST_TASK_SECONDS, min(_SHORTEST_TASK_SECONDS + extra_seconds, longest))

    @property
    def remaining_seconds(self) -> float:
        """Return the time that the remaining work would take if it were spread evenly."""
        return self.remaining_trajectories * self.seconds_per_trajectory / max(self.threads, 1)


def choose_bundle(passes: Sequence[Pass], state: SweepState, may_own_shard: bool) -> Bundle | None:
    """Return a bundle of the first few of a shard's passes, or None if the first is to run alone.

    The passes must be over different tiles, and each must have a weight.
    """
    if len(passes) < 2 or math.isnan(state.seconds_per_trajectory):
        return None
    shard_seconds = sum(work.weight for work in passes) * state.seconds_per_trajectory
    pass_seconds = shard_seconds / len(passes)
    seconds = state.task_seconds(_BUNDLE_GROWTH)

    owner_seconds = _OWNER_TIME_FACTOR * seconds
    is_worth_owning = _FEWEST_TILES_TO_OWN_SHARD * pass_seconds <= owner_seconds
    allowed_delay = _DELAY_SECONDS + _DELAY_FRACTION * state.elapsed_seconds
    delays_the_end = shard_seconds > state.remaining_seconds + allowed_delay
    if may_own_shard and is_worth_owning and not delays_the_end:
        # The shard is shared out evenly, so that no small remainder has it rewritten once more.
        bundles = math.ceil(shard_seconds / owner_seconds)
        count = math.ceil(len(passes) / bundles)
        return Bundle(list(passes[:count]), owner_seconds, owns_shard=True)

    even_seconds = min(seconds, state.remaining_seconds / _TASKS_PER_THREAD)
    count = math.floor(even_seconds / pass_seconds)
    if count < 2:
        return None
    return Bundle(list(passes[:count]), seconds, owns_shard=False)


def block_count(work: Pass, state: SweepState) -> int:
    """Return the number of blocks for a pass that runs alone. Each block is one task."""
    points = work.weight or max_trajectories(work)
    if math.isnan(state.seconds_per_trajectory):
        timed_size: float = _UNTIMED_BLOCK / state.relative_cost
    else:
        timed_size = state.task_seconds(_BLOCK_GROWTH) / state.seconds_per_trajectory

    remaining = max(state.remaining_trajectories, points)
    even_size = remaining / (_TASKS_PER_THREAD * max(state.threads, 1))
    even_size = max(even_size, timed_size / _MAX_SHRINKAGE)
    block_size = max(min(timed_size, even_size, _LARGEST_BLOCK), _SMALLEST_BLOCK)
    blocks = min(math.ceil(points / block_size), _MAX_BLOCKS)

    # Memory must suffice even if every pixel needs all the samples that the step allows.
    blocks_for_memory = math.ceil(max_trajectories(work) / _LARGEST_POSSIBLE_BLOCK)
    # A pixel is never split between blocks.
    return min(max(blocks, blocks_for_memory), work.tile.pixels)
