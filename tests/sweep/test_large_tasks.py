"""Bundles of passes: their sizes, their writes, and what becomes of them when they are cut off."""

import math
from collections import Counter
from contextlib import suppress
from functools import partial
from itertools import count
from pathlib import Path
from unittest import mock

import pytest
from freezing import before_write
from hypothesis import given
from hypothesis import strategies as st
from running import assert_same_arrays
from stores import SCAN, files_of, small, version_of

import predprey_dask as pp
from predprey_dask._lattice.pixels import Step
from predprey_dask._lattice.tiles import Tile
from predprey_dask._store.format.catalogue import Level
from predprey_dask._store.format.shards import Shard, journal_key
from predprey_dask._store.media import buckets
from predprey_dask._store.media.places import make_place, medium_at
from predprey_dask._store.reading.tile_reader import TileReader
from predprey_dask._store.writing import commits, lock
from predprey_dask._sweep import bundles, dispatch, tasks, worker_state
from predprey_dask._sweep.context import SweepContext
from predprey_dask._sweep.pass_queue import PassQueue
from predprey_dask._sweep.task_sizes import SweepState, block_count, choose_bundle
from predprey_dask._sweep.tasks import Pass

TILE_OF_MAIN_MAP = 16 * 256**2  # trajectories, which take 5 microseconds each
SETTINGS = Level(rtol=1e-7, method="rkf45")
SHARD = [Pass(Tile(9, (i % 8, i // 8)), Step(16), SETTINGS, TILE_OF_MAIN_MAP) for i in range(64)]


def state(threads, tiles, has_scheduler=True, seconds=5e-6, allowed=math.inf):
    return SweepState(threads, has_scheduler, seconds, tiles * TILE_OF_MAIN_MAP, 0, allowed)


def tile_files(store):
    return {
        key: value for key, value in files_of(store).items() if "/c." in key or "commits" in key
    }


def scan(store, samples=1, **effort):
    """128 tiles in two shards, under 63 in unsharded levels."""
    atlas = small(store, windows=[])
    return atlas, atlas.compute(2**15, samples, progress=False, **effort)


@pytest.fixture(scope="module")
def tile_by_tile(tmp_path_factory):
    store = str(tmp_path_factory.mktemp("single") / "map.zarr")
    with mock.patch.object(dispatch, "choose_bundle", return_value=None):
        scan(store)
    return store


@pytest.fixture
def bundles_run(monkeypatch):
    run, seen = bundles.run_bundle, []

    def noted(context, bundle):
        seen.append(bundle)
        return run(context, bundle)

    monkeypatch.setattr(bundles, "run_bundle", noted)
    return seen


def test_tasks_grow_with_the_cluster_and_shrink_with_the_work_and_the_time_left():
    whole = choose_bundle(SHARD, state(20_000, 10**7), True)
    assert (len(whole.passes), whole.owns_shard) == (64, True)
    assert 8 <= len(choose_bundle(SHARD, state(100, 10**5), True).passes) < 64
    near_the_end = choose_bundle(SHARD, state(20_000, 500_000), True)
    assert (len(near_the_end.passes), near_the_end.owns_shard) == (6, False)
    assert not choose_bundle(SHARD, state(20_000, 10**7), False).owns_shard
    assert choose_bundle(SHARD, state(20_000, 10**7, allowed=30), True) is None
    assert choose_bundle(SHARD, state(20_000, 10**7, seconds=math.nan), True) is None


@pytest.mark.parametrize("threads", [2, 256])
def test_without_a_scheduler_no_task_takes_more_than_seconds(threads):
    local = state(threads, 10**7, has_scheduler=False)
    assert choose_bundle(SHARD, local, True) is None
    assert block_count(SHARD[0], local) == 3
    quick = choose_bundle(SHARD, state(threads, 10**7, has_scheduler=False, seconds=1e-7), True)
    assert quick.seconds <= 4


@given(st.data())
def test_passes_keep_their_order_on_each_tile_and_an_owner_has_its_shard_alone(data):
    tiles = [Tile(7, (i,)) for i in (0, 1, 2, 64, 65)]
    queue, running, finished = PassQueue(2), [], {tile: [] for tile in tiles}
    queue.read_from(Pass(tile, Step(samples), SETTINGS) for samples in (1, 2, 4) for tile in tiles)
    while (startable := queue.startable()) or running:
        if startable and (not running or data.draw(st.booleans())):
            task = startable[: data.draw(st.integers(1, len(startable)))], data.draw(st.booleans())
            for passes, owns_shard in running:
                assert not {work.tile for work in passes} & {work.tile for work in task[0]}
                assert not (owns_shard and queue.shard_of(passes[0]) == queue.shard_of(task[0][0]))
            queue.start(*task)
            running.append(task)
        else:
            passes, owns_shard = running.pop(data.draw(st.integers(0, len(running) - 1)))
            done = data.draw(st.integers(1, len(passes)))
            for work in passes[:done]:
                finished[work.tile].append(work.step.samples)
            queue.finish(passes, owns_shard, passes[done:])
    assert all(samples == [1, 2, 4] for samples in finished.values())


def test_bundles_write_the_same_files_as_single_passes(tile_by_tile, bundles_run):
    atlas, report = scan("map.zarr")
    assert any(bundle.owns_shard for bundle in bundles_run)
    assert report.tiles == 191
    assert report.trajectories == atlas.info()["trajectories"]
    assert tile_files("map.zarr") == tile_files(tile_by_tile)


def test_refining_in_bundles_gives_the_same_bits_as_computing_at_once(bundles_run):
    window = {"T1": (0, 2)}
    atlas, once = small("map.zarr", windows=[]), small("once.zarr", windows=[])
    once.zoom(window, size=2**12, samples=4, progress=False)
    atlas.zoom(window, size=2**12, samples=1, progress=False)
    bundles_run.clear()
    atlas.refine(samples=4, progress=False)
    assert bundles_run
    assert_same_arrays("map.zarr", "once.zarr")
    assert not list(Path("map.zarr").rglob("pending/*"))


def test_a_worker_near_its_lifetime_saves_what_it_has(tile_by_tile, bundles_run, monkeypatch):
    answers = iter([math.inf] * 20 + [0] + [math.inf] * 1000)
    monkeypatch.setattr(worker_state, "seconds_of_life_left", lambda: next(answers))
    _, report = scan("map.zarr", workers=1)
    offered = Counter(work.tile for bundle in bundles_run for work in bundle.passes)
    assert max(offered.values()) == 2
    assert report.tiles == 191
    assert tile_files("map.zarr") == tile_files(tile_by_tile)


def test_a_tile_that_keeps_failing_spares_the_rest_of_its_bundle(tile_by_tile, monkeypatch):
    sample_points = tasks.sample_points

    def failing(spec, tile, *arguments):
        if tile == Tile(7, (70,)):
            raise OSError("a bad sector")
        return sample_points(spec, tile, *arguments)

    with monkeypatch.context() as patch, pytest.raises(pp.SweepError, match="1 tile kept failing"):
        patch.setattr(tasks, "sample_points", failing)
        scan("map.zarr")
    assert scan("map.zarr")[1].tiles == 1
    assert tile_files("map.zarr") == tile_files(tile_by_tile)


def test_bundles_stay_within_a_budget():
    atlas, report = scan("map.zarr", budget=100 * 256 + 10)
    assert report.trajectories == atlas.info()["trajectories"] == 100 * 256


class PowerCut(BaseException):
    pass


def test_a_kill_at_any_write_of_an_owner_keeps_the_old_tiles_and_is_mended_by_a_rerun():
    """The bundle has a tile that is new to the shard, and one that replaces another."""

    def cut():
        raise PowerCut

    kept, replaced, new = (Tile(6, (i,)) for i in range(3))
    for number in count():
        medium = medium_at(f"{number}.zarr")
        make_place(medium)
        tiles, shard = TileReader(medium, SCAN, 2), Shard.of(new, 2)
        old, better = version_of(tiles, 1), version_of(tiles, 2)
        with lock.locked(medium) as lease:
            write = partial(commits.pack_tiles, lease, tiles, shard, [])
            write({kept: old, replaced: old})
            with before_write(number, cut), suppress(PowerCut):
                write({replaced: better, new: better})
                break
            assert tiles.entry(kept) == old
            assert tiles.entry(replaced) in (old, better)
            assert tiles.entry(new) in (None, better)
            write({replaced: better, new: better})
        contents = tiles.contents(shard)
        assert [contents.entry(tile) for tile in (kept, replaced, new)] == [old, better, better]
        assert not tiles.waiting(shard.box)
    assert number == 8  # the journal, five variables, the records and the deletion


@pytest.mark.parametrize("write", [3, 5, 9])  # among the variables' files, or the deletions
def test_an_owner_that_runs_again_packs_the_journals_of_its_first_attempt(write):
    def cut():
        raise PowerCut

    window = [{"T1": (4 + i / 4, 4.25 + i / 4)} for i in range(3)]
    small("calm.zarr", 2, window)
    store = small("map.zarr", 1, window)._store
    level = store.catalogue.levels[6]
    passes = [Pass(Tile(6, (i,)), Step(2), level, 256) for i in (16, 17, 18)]
    with store.writing() as lease:
        run = partial(
            bundles.run_bundle,
            SweepContext(lease, store.spec, 2),
            bundles.Bundle(passes, math.inf, owns_shard=True),
        )
        with before_write(write, cut), pytest.raises(PowerCut):
            run()
        assert run().passes == 3
    assert not list(Path("map.zarr").rglob("pending/*"))
    assert_same_arrays("map.zarr", "calm.zarr")


def test_a_late_owner_spares_a_newer_tile_that_is_just_being_packed(s3):
    """The late one reads between the other's chunks and its records, and writes after those."""
    medium = medium_at("s3://bucket/late.zarr")
    tiles, other, tile = TileReader(medium, SCAN, 2), Tile(6, (0,)), Tile(6, (1,))
    shard, old, newer = Shard.of(tile, 2), version_of(tiles, 1), version_of(tiles, 2)
    with lock.locked(medium) as lease:
        commits.pack_tiles(lease, tiles, shard, [], {other: old})
        commits.commit(lease, tiles, tile, newer)
        variable_files, records = tiles.contents(shard).files_with({tile: newer})
        lease.put(variable_files)

        def finish_packing():
            medium.put(shard.records_key, records[shard.records_key])
            medium.delete(journal_key(tile))

        with before_write(0, finish_packing):
            commits.pack_tiles(lease, tiles, shard, [], {tile: old})
    assert tiles.entry(tile) == newer


def test_a_new_tile_of_a_large_sweep_costs_at_most_two_requests(s3, monkeypatch):
    requests, request = Counter(), buckets._request

    def counted(method, arguments, files, path):
        requests[path.partition(".zarr/")[2].partition("/")[0]] += 1
        return request(method, arguments, files, path)

    monkeypatch.setattr(buckets, "_request", counted)
    atlas = small("s3://bucket/counted.zarr", windows=[])
    report = atlas.zoom(T1=(0, 0.25), size=2**16, samples=1, progress=False, workers=2)
    assert report.tiles > 256
    assert requests.total() < 2 * report.tiles
