"""What a copy and a merge share: find the blocks that differ, and bring them into a target.

The target is sound at every write, and says that it is unfinished until the last one:

1. Its catalogue gets `receiving`.
2. The new sheets get their metadata, and the new runs are listed as unfinished.
3. The tiles are written.
4. The catalogue gets its final runs, and then loses `receiving`.

A block is the box of tiles that one shard of the newest format holds.
"""

import os
from collections.abc import Iterator, Sequence
from functools import lru_cache

from .._lattice.tiles import Box, group_of
from .._spec.spec import Spec
from .._store.audit import with_unlisted_tiles
from .._store.block_transfer import Comparison, Outcome, Transfer, needs_transfer, transfer_block
from .._store.excerpts import Excerpt, Excerpts
from .._store.format import roots
from .._store.format.catalogue import Catalogue, DamagedRootError, Run
from .._store.format.shards import Shard, journal_folder, journal_key
from .._store.media.folder import Medium
from .._store.run_lists import (
    MERGE,
    RunIndex,
    as_unfinished,
    has_target_error,
    merge_entry,
    task_of,
)
from .._store.store import Store
from .._store.writing.lease import Claim, Lease
from .._sweep.task_map import TaskMap

_LISTINGS_KEPT = 512  # Blocks come sheet by sheet, and this many hold the folders of a few sheets.


def snapshot(store: Store) -> Store:
    """Return a separate view of a store, whose catalogue also lists tiles that the root omits."""
    return Store(store.medium, store.spec, with_unlisted_tiles(store) or store.catalogue)


def real_address(medium: Medium) -> str:
    """Return a store's address with no symbolic link in it, and with "/" between its parts."""
    if medium.is_remote:
        return medium.address
    return os.path.realpath(medium.address).replace(os.sep, "/")


def find_target(medium: Medium, spec: Spec) -> Store | None:
    """Return the store of this spec, or None if the place is free. Refuse anything else.

    Unlike `Store.find`, this reads a sound root only once.
    """
    try:
        store = Store.open(medium, for_repair=True)
    except DamagedRootError:
        return Store.find(medium, spec, for_repair=True)
    store.require_spec(spec)
    return store


class Reception:
    """One copy or merge into `target`. Only `receive` and `finish` write, and need its lease."""

    def __init__(self, target: Store, sources: Sequence[Store], tasks: TaskMap) -> None:
        self.target = target
        self._tasks = tasks
        self._sources_by_block: dict[Box, list[Excerpts]] = {}
        for source in sources:
            excerpts = Excerpts(source)
            for block in excerpts.blocks():
                self._sources_by_block.setdefault(block, []).append(excerpts)
        self.blocks = sorted(self._sources_by_block, key=_by_sheet)
        self._list = lru_cache(_LISTINGS_KEPT)(target.medium.sizes)

    def _listed_size(self, key: str) -> int | None:
        """Return the size of a file of the target, or None if its folder's listing lacks it."""
        folder, _, name = key.rpartition("/")
        return (self._list(folder) or {}).get(name)

    def damaged_metadata(self, read_all: bool) -> dict[str, bytes]:
        """Return by key the right content of each damaged metadata file of the target's sheets.

        Unless `read_all`, a file of the right size is taken to be sound.
        """
        target = self.target
        correct = {}
        for sheet in target.sheets():
            expected = target.metadata(sheet)
            keys = [
                key for key in expected if read_all or self._listed_size(key) != len(expected[key])
            ]
            for key, found in zip(keys, target.medium.get_many(keys), strict=True):
                if not roots.is_same_file(key, found or b"", expected[key], target.tiles.format):
                    correct[key] = expected[key]
        return correct

    def has_sound_root(self) -> bool:
        """Return whether the target has a root, and a spare that agrees with it."""
        target = self.target
        if target.root is None:
            return False
        for key in roots.spare_files(target.catalogue):
            spare = roots.parse_spare(target.medium.get(key), target.medium.address)
            if spare is None or spare[0] != target.catalogue:
                return False
        return True

    def changed_blocks(self, is_copy: bool) -> list[Box]:
        """Return the blocks in which the target lacks work or looks damaged. No chunk is read."""
        in_target = Excerpts(self.target)
        shared = [block for block in self.blocks if in_target.runs_in(block)]
        comparisons = self._comparisons(shared, in_target, is_copy)
        answers = self._tasks.map("comparing", needs_transfer, comparisons, len(shared))
        same = {block for block, differs in zip(shared, answers, strict=True) if not differs}
        return [block for block in self.blocks if block not in same]

    def _comparisons(
        self, blocks: list[Box], in_target: Excerpts, is_copy: bool
    ) -> Iterator[Comparison]:
        reader = self.target.tiles
        for block in blocks:
            target = in_target.of(block)
            sources = [source.of(block) for source in self._sources_by_block[block]]
            # A copy with the same finished runs has the same tiles, so only its own are checked.
            if is_copy and sources[0].runs == target.runs and _are_finished(target.runs):
                sources = []
            sizes = {}
            for shard in Shard.over(block, reader.format):
                for key in map(shard.key, reader.variables):
                    if (size := self._listed_size(key)) is not None:
                        sizes[key] = size
            has_journals = bool(self._list(journal_folder(group_of(block.corner)))) and any(
                self._listed_size(journal_key(tile)) is not None for tile in block.tiles()
            )
            yield Comparison(target, sizes, has_journals, sources)

    def receive(self, lease: Lease, command: str, final: Catalogue, blocks: list[Box]) -> Outcome:
        """Take steps 1 to 3 for these blocks. `final` has the runs and the levels to come."""
        target = self.target
        target.require_distinct_names()
        target.save(lease, target.catalogue.model_copy(update={"receiving": command}))

        runs = [run for run in target.catalogue.runs if run.command != MERGE]
        listed = RunIndex(runs)
        for run in map(as_unfinished, final.runs):
            if run.command != MERGE and not listed.includes(run):
                runs.append(run)
        # A tile may be replaced by one with more samples that misses a run's target error.
        at_risk = [box for run in runs if has_target_error(run) for box in run.boxes]
        runs += merge_entry(runs, at_risk, is_finished=False)
        levels = dict(sorted((target.catalogue.levels | final.levels).items()))
        target.prepare(lease, [Box.from_list(box) for run in runs for box in run.boxes], levels)
        target.save(lease, target.catalogue.model_copy(update={"runs": runs, "levels": levels}))

        in_target = Excerpts(target)
        transfers = (
            Transfer(lease, in_target.of(block), self._excerpts_of_sources(block))
            for block in blocks
        )
        activity = "merging" if command == MERGE else "copying"
        outcome = Outcome()
        for each in self._tasks.map(activity, transfer_block, transfers, len(blocks)):
            outcome.add(each)
        return outcome

    def _excerpts_of_sources(self, block: Box) -> list[Excerpt]:
        return [source.of(block) for source in self._sources_by_block[block]]

    def finish(self, lease: Lease, final: Catalogue) -> None:
        """Take step 4. A spare is removed if the new order of the runs has moved it elsewhere."""
        target = self.target
        keys = {roots.spare_key(sheet) for sheet in target.sheets()}
        keys -= roots.spare_files(final).keys()
        files = target.medium.get_many(sorted(keys))
        outdated = [key for key, file in zip(sorted(keys), files, strict=True) if file is not None]

        def remove_outdated(claim: Claim) -> None:
            for key, file in zip(outdated, claim.read(outdated), strict=True):
                if file is not None:
                    claim.delete(key)

        if outdated:
            target.save(lease, final.model_copy(update={"receiving": target.catalogue.receiving}))
            lease.attempt("metadata", remove_outdated)
        target.save(lease, final)


def _are_finished(runs: Sequence[Run]) -> bool:
    """Return whether each run has finished, or one that resumed its work has."""
    done = {repr((task_of(run), run.boxes)) for run in runs if run.finished}
    return all(repr((task_of(run), run.boxes)) in done for run in runs)


def _by_sheet(block: Box) -> tuple[int, tuple[int, ...], tuple[int, ...]]:
    return block.level, block.corner.sheet, block.corner.place
