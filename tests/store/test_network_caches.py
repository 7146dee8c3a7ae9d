"""Nothing is lost or left unpacked where clients cache look-ups and attributes, as on NFS."""

import errno
import os
import subprocess
import sys
from pathlib import Path

import pytest
from caching_client import CachingClient
from running import Cluster, assert_same_arrays, started, until
from stores import SCAN, small, version_of

import predprey_dask as pp
from predprey_dask._lattice.tiles import Tile
from predprey_dask._store.format.shards import Shard
from predprey_dask._store.media import lookups
from predprey_dask._store.media.places import make_place, medium_at
from predprey_dask._store.reading.tile_reader import TileReader
from predprey_dask._store.writing import commits, lease, lock

NEIGHBOURS = [{"T1": (4 + i / 4, 4.25 + i / 4)} for i in range(3)]  # in one shard of level 6


def journals(store):
    return list(Path(store).rglob("pending/*"))


@pytest.fixture(params=[(10**6, True), (4, False)], ids=["forgets-on-create", "only-expires"])
def machines(request):
    return [CachingClient("map.zarr", *request.param) for _ in range(2)]


def test_neighbouring_zooms_from_two_machines_keep_every_tile(machines):
    small("calm.zarr", 1, NEIGHBOURS)
    atlas = small("map.zarr", 1, [])
    first, second = machines
    with first.mounted():
        atlas._store.tiles.contents(Shard.of(Tile(6, (16,)), 2))  # It finds no file yet.
    for machine, window in zip((second, first, second), NEIGHBOURS, strict=True):
        with machine.mounted():
            atlas.zoom(window, size=256, samples=1, progress=False)
    assert first.wrong_answers
    assert atlas.verify()
    assert not journals("map.zarr")
    assert_same_arrays("map.zarr", "calm.zarr")


def test_a_journal_from_another_machine_is_seen_and_packed(machines):
    medium, tile = medium_at("map.zarr"), Tile(6, (3,))
    make_place(medium)
    tiles, shard = TileReader(medium, SCAN, 2), Shard.of(tile, 2)
    with lock.locked(medium) as held:
        with machines[0].mounted():
            assert tiles.entry(tile) is None
            assert tiles.waiting(shard.box) == []
        with machines[1].mounted():
            commits.commit(held, tiles, tile, version_of(tiles, 2))
        with machines[0].mounted():
            commits.pack_tiles(held, tiles, shard, tiles.waiting(shard.box))
    assert machines[0].wrong_answers
    assert tiles.contents(shard).entry(tile) == version_of(tiles, 2)
    assert not journals("map.zarr")


def test_even_a_false_listing_gives_an_error_and_no_loss(monkeypatch):
    monkeypatch.setattr(lease, "_MAX_ATTEMPTS", 3)
    medium = medium_at("map.zarr")
    make_place(medium)
    tiles, machine = TileReader(medium, SCAN, 2), CachingClient("map.zarr", 10**6, False, True)
    theirs, ours = Tile(6, (3,)), Tile(6, (4,))
    shard = Shard.of(ours, 2)
    Path("map.zarr/6/samples/commits").mkdir(parents=True)
    with lock.locked(medium) as held:
        with machine.mounted():
            assert medium.get(shard.records_key) is None
        commits.pack_tiles(held, tiles, shard, [], {theirs: version_of(tiles, 2)})
        with machine.mounted(), pytest.raises(pp.StoreError, match="another writer"):
            commits.pack_tiles(held, tiles, shard, [], {ours: version_of(tiles, 2)})
    assert tiles.entry(theirs) == version_of(tiles, 2)


@pytest.mark.posix
def test_a_listed_file_that_never_opens_is_an_error_and_not_an_absence(monkeypatch):
    monkeypatch.setattr(lookups, "_LONGEST_WAIT", 0.01)
    medium, machine = medium_at("map.zarr"), CachingClient("map.zarr", 10**6, False)
    make_place(medium)
    with machine.mounted():
        assert medium.get("file") is None
    medium.put("file", b"1")
    with machine.mounted(), pytest.raises(pp.StoreError, match="is listed, but does not open"):
        medium.get("file")
    Path("map.zarr/dangling").symlink_to("nowhere")
    assert medium.get("dangling") is None


@pytest.mark.posix
def test_a_dangling_link_in_place_of_the_drafts_is_an_error_and_no_endless_wait():
    atlas = small("map.zarr", 1, [])
    Path("map.zarr/.drafts").symlink_to("nowhere")
    with pytest.raises(pp.StoreError, match="cannot write"):
        atlas.compute(256, 1, progress=False)


def test_a_disk_with_no_hard_links_is_written_all_the_same(monkeypatch):
    def refuse(*paths):
        raise OSError(errno.EPERM, "Operation not permitted")

    small("calm.zarr", 1, NEIGHBOURS)
    monkeypatch.setattr(os, "link", refuse)
    small("map.zarr", 1, NEIGHBOURS)
    assert_same_arrays("map.zarr", "calm.zarr")


# The worker sees the shared folder through a bindfs mount of its own, at the same path.
MOUNT = 'mkdir "$1" && bindfs -f -o "$3" "$2" "$1" & until mountpoint -q "$1"; do :; done; '
WORKER = MOUNT + 'mount --bind "$1" "$2" && shift 3 && exec "$@"'


@pytest.mark.mounts
@pytest.mark.parametrize("seconds", [0, 30], ids=["look-ups", "attributes-too"])
def test_workers_on_real_mounts(tmp_path, seconds):
    shared, caches = tmp_path / "shared", f"entry_timeout={seconds},attr_timeout={seconds}"
    shared.mkdir()
    windows = [{"T1": (4 + i, 5 + i)} for i in range(8)]
    with Cluster(tmp_path) as cluster, cluster.client() as client:
        for number in range(3):
            own = [tmp_path / f"mount-{number}", shared, f"negative_timeout=30,{caches}"]
            worker = ["-m", "dask", "worker", cluster.address, "--nthreads=1", "--no-nanny"]
            # Its own namespace of processes ends bindfs together with the worker.
            unshare = ["/usr/bin/unshare", "--mount", "--pid", "--mount-proc", "--kill-child"]
            command = [*unshare, "sh", "-c", WORKER, "sh", *own, sys.executable, *worker]
            cluster.enter_context(started(*command, *cluster.local, stderr=subprocess.DEVNULL))
        until(lambda: len(client.nthreads()) == 3)
        for trial in range(4):
            atlases = small(shared / f"{trial}.zarr", 1, []), small(f"calm-{trial}.zarr", 1, [])
            for atlas, effort in zip(atlases, ({"client": client}, {"workers": 1}), strict=True):
                for window in windows:
                    atlas.zoom(window, size=1024, samples=1, progress=False, **effort)
                atlas.refine(samples=4, progress=False, **effort)
            assert atlases[0].verify()
            assert not journals(shared)
            assert_same_arrays(shared / f"{trial}.zarr", f"calm-{trial}.zarr")
