"""Hold the passes of a sweep until they can start, grouped by shard.

The passes over one tile run strictly in order, since each builds on the last one's commit. A pass
can start if no earlier one on its tile is waiting or running, and no bundle owns its shard. In an
unsharded level, each tile counts as a shard.
"""

from collections import OrderedDict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import groupby

from .._lattice.tiles import Tile
from .._store.format.shards import TILES, Shard
from .tasks import Pass

# Passes are taken from the stream in search of one that can start. This bounds how many then wait
# in memory, beyond a shard's worth for each running task.
_MAX_BLOCKED_PASSES = 1024


@dataclass(slots=True)
class _ShardState:
    """The passes of one shard that have been taken from the stream and have not finished."""

    waiting: list[Pass] = field(default_factory=list)  # These are in the order in which to run.
    running_tiles: set[Tile] = field(default_factory=set)
    is_owned: bool = False


class PassQueue:
    """Takes passes from a stream as they are needed, so that memory does not grow with a sweep."""

    def __init__(self, format: int) -> None:
        self._format = format
        self._stream: Iterator[tuple[Shard, Iterator[Pass]]] = iter(())
        self._shards: dict[Shard, _ShardState] = {}
        # This ordered set has every shard with a pass that can start, and perhaps some others.
        self._candidates: OrderedDict[Shard, None] = OrderedDict()
        self._given_up: set[Tile] = set()
        self._waiting_count = 0
        self._running_tasks = 0

    def read_from(self, passes: Iterator[Pass]) -> None:
        """Take further passes from a stream, which should give those of a shard together."""
        self._stream = groupby(passes, self.shard_of)

    def shard_of(self, work: Pass) -> Shard:
        return Shard.of(work.tile, self._format)

    def has_work_in(self, shard: Shard) -> bool:
        """Return whether any pass of a shard is waiting here or running."""
        return shard in self._shards

    def startable(self) -> list[Pass]:
        """Return all the passes that can start in the first shard that has any. None is removed."""
        while self._candidates or self._read_next_shard():
            shard = next(iter(self._candidates))
            if passes := _startable_in(self._shards[shard]):
                return passes
            del self._candidates[shard]
        return []

    def _read_next_shard(self) -> bool:
        """Take the next shard's passes from the stream, and return whether there were any."""
        while self._waiting_count < _MAX_BLOCKED_PASSES + TILES * self._running_tasks:
            shard, group = next(self._stream, (None, iter(())))
            if shard is None:
                break
            if passes := [work for work in group if work.tile not in self._given_up]:
                self._shards.setdefault(shard, _ShardState()).waiting += passes
                self._waiting_count += len(passes)
                self._candidates[shard] = None
                return True
        return False

    def start(self, passes: Sequence[Pass], owns_shard: bool) -> None:
        """Note that one task runs these passes, which `startable` has just given."""
        state = self._shards[self.shard_of(passes[0])]
        # Two passes may be equal, so they are told apart by identity.
        started = {id(work) for work in passes}
        state.waiting = [work for work in state.waiting if id(work) not in started]
        state.running_tiles.update(work.tile for work in passes)
        state.is_owned = owns_shard
        self._waiting_count -= len(passes)
        self._running_tasks += 1

    def give_up(self, work: Pass) -> None:
        """Drop all later passes over the tile of a running pass, which keeps failing."""
        self._given_up.add(work.tile)
        state = self._shards[self.shard_of(work)]
        kept = [other for other in state.waiting if other.tile != work.tile]
        self._waiting_count -= len(state.waiting) - len(kept)
        state.waiting = kept

    def finish(self, passes: Sequence[Pass], owned_shard: bool, again: Sequence[Pass]) -> None:
        """Note that the task of these passes has ended. Those of `again` go to the front."""
        shard = self.shard_of(passes[0])
        state = self._shards[shard]
        state.running_tiles.difference_update(work.tile for work in passes)
        state.waiting[:0] = again
        if owned_shard:
            state.is_owned = False
        self._waiting_count += len(again)
        self._running_tasks -= 1
        if state.waiting:
            self._candidates[shard] = None
            self._candidates.move_to_end(shard, last=False)
        elif not state.running_tiles:
            del self._shards[shard]
            self._candidates.pop(shard, None)


def _startable_in(state: _ShardState) -> list[Pass]:
    """Return the first waiting pass of each tile of a shard that has no running one."""
    if state.is_owned:
        return []
    first_by_tile: dict[Tile, Pass] = {}
    for work in state.waiting:
        if work.tile not in state.running_tiles:
            first_by_tile.setdefault(work.tile, work)
    return list(first_by_tile.values())
