"""Decide into how many blocks a pass is split. Each block is one task that solves points."""

import math

from .tasks import Pass

# Short tasks spread the work evenly, and long ones cost the scheduler less. A scheduler serves
# every thread, so tasks are made longer as the cluster grows.
_SHORTEST_TASK_SECONDS = 2.0
_LONGEST_TASK_SECONDS = 10
_THREADS_PER_EXTRA_SECOND = 100

# These are numbers of points in a block.
_UNTIMED_BLOCK = 2**15  # This is used until a first pass has shown how long a trajectory takes.
_SMALLEST_BLOCK = 2**6  # A smaller block is not worth the overhead of a task.
_LARGEST_BLOCK = 2**20  # This bounds the memory that a task is expected to need.
_LARGEST_POSSIBLE_BLOCK = 4 * _LARGEST_BLOCK  # This bounds it if the expectation is too low.

_MAX_BLOCKS = 2048  # This bounds the size of one pass's graph, unless memory requires more.
# When little work remains, blocks shrink so that every thread gets several, but only so far.
_BLOCKS_PER_THREAD = 4
_MAX_SHRINKAGE = 16


def max_trajectories(work: Pass) -> float:
    """Return the most trajectories that a pass can take.

    The plan knows the number for a step without a target error. Otherwise every pixel may need all
    the samples that the step allows.
    """
    if work.step.error is None and work.weight:
        return work.weight
    return work.tile.pixels * work.step.samples


def block_count(
    work: Pass, threads: int, seconds_per_trajectory: float, remaining_trajectories: float
) -> int:
    """Return the number of blocks for a pass, so that each takes a few seconds.

    Blocks are smaller where the sweep has too little work left for all threads.
    `seconds_per_trajectory` is one core's time, and is NaN until it has been measured.
    """
    points = work.weight or max_trajectories(work)
    if math.isnan(seconds_per_trajectory):
        timed_size: float = _UNTIMED_BLOCK
    else:
        task_seconds = _SHORTEST_TASK_SECONDS + threads / _THREADS_PER_EXTRA_SECOND
        timed_size = min(task_seconds, _LONGEST_TASK_SECONDS) / seconds_per_trajectory

    even_size = max(remaining_trajectories, points) / (_BLOCKS_PER_THREAD * max(threads, 1))
    even_size = max(even_size, timed_size / _MAX_SHRINKAGE)
    block_size = max(min(timed_size, even_size, _LARGEST_BLOCK), _SMALLEST_BLOCK)
    blocks = min(math.ceil(points / block_size), _MAX_BLOCKS)

    # Memory must suffice even if every pixel needs all the samples that the step allows.
    blocks_for_memory = math.ceil(max_trajectories(work) / _LARGEST_POSSIBLE_BLOCK)
    # A pixel is never split between blocks.
    return min(max(blocks, blocks_for_memory), work.tile.pixels)
