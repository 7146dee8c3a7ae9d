"""A writer that has lost its turn can change nothing, wherever it stopped."""

import os
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from itertools import count
from pathlib import Path

import psutil
import pytest
from freezing import before_write
from running import ROOT, predprey, started, until
from stores import DEEP, SCAN, files_of, small, version_of

import predprey_dask as pp
from predprey_dask._lattice.tiles import Tile
from predprey_dask._store.format.shards import Shard
from predprey_dask._store.media.buckets import Bucket
from predprey_dask._store.media.places import make_place, medium_at
from predprey_dask._store.reading.tile_reader import TileReader
from predprey_dask._store.writing import commits, lock


@pytest.fixture(params=["folder", "s3"])
def place(request, monkeypatch):
    monkeypatch.setattr(lock, "STALE_AFTER", 0.0)
    if request.param == "folder":
        return os.getcwd()
    request.getfixturevalue("s3")
    return f"s3://bucket/{request.node.name.replace('[', '-').strip(']')}"


@contextmanager
def freezer():
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 1}
    with started(sys.executable, ROOT / "tests/freezing.py", **pipes) as process:
        yield process


def freezes(process, store, level, number):
    """Start a refinement to 2 samples, and tell whether it got as far as that write."""
    print(store, level, number, file=process.stdin)
    if process.stdout.readline() == "done\n":
        return False
    until(lambda: psutil.Process(process.pid).status() == psutil.STATUS_STOPPED)
    Path(store, ".lock").unlink(missing_ok=True)
    return True


def wake(process):
    process.send_signal(signal.SIGCONT)
    return process.stdout.readline()


def lay(files, store):
    medium = medium_at(store)
    make_place(medium)
    medium.gather(lambda item=item: medium.put(*item) for item in files.items())


def tile_files(store):
    return {key: value for key, value in files_of(store).items() if "/pending/" not in key}


@pytest.mark.parametrize("level", [0, 6])
def test_a_run_that_wakes_after_any_write_leaves_newer_work_whole(place, level):
    window = DEEP if level else None
    small("base.zarr", 1, [window])
    small("calm.zarr", 4, [window])
    expected = {key: data for key, data in files_of("calm.zarr").items() if "/c." in key}
    with freezer() as process:
        for number in count():
            lay(files_of("base.zarr"), store := f"{place}/{number}.zarr")
            if not freezes(process, store, level, number):
                break
            (atlas := pp.open(store)).zoom(window, size=256, samples=4, progress=False)
            newer = tile_files(store)
            assert "taken it over" in wake(process)
            assert tile_files(store) == newer
            assert "all sound" in str(verdict := atlas.verify())
            assert "cut short" not in str(verdict)
            assert expected.items() <= newer.items()
    assert number >= 12  # the root and its spare twice, the journal, five chunks and the record


@pytest.mark.parametrize("level", [5, 6])
@pytest.mark.parametrize("has_base", [False, True])
def test_a_worker_that_was_given_up_for_dead_leaves_its_own_runs_work_whole(place, level, has_base):
    make_place(medium := medium_at(f"{place}/map.zarr"))
    with lock.locked(medium) as lease, ThreadPoolExecutor(1, "stale") as pool:
        tiles = TileReader(medium, SCAN, 2)

        def write(tile, samples):
            commits.commit(lease, tiles, tile, version_of(tiles, samples))
            commits.settle(lease, tiles, Shard.of(tile, 2), [tile])

        for number in count():
            tile, held, woken = Tile(level, (number,)), threading.Event(), threading.Event()
            if has_base:
                write(tile, 1)

            def hold(held=held, woken=woken):
                held.set()
                assert woken.wait(60)

            with before_write(number, hold, lambda held=held: not held.is_set()):
                stale = pool.submit(write, tile, 2)
                until(lambda held=held, stale=stale: held.is_set() or stale.done(), pause=0.002)
                if not held.is_set():
                    break
                write(tile, 4)
                woken.set()
                stale.result()
            contents = tiles.contents(Shard.of(tile, 2))
            assert contents.entry(tile) == tiles.entry(tile) == version_of(tiles, 4)
        assert number >= 6


@pytest.fixture
def unfenced(s3, monkeypatch):
    """A host that ignores conditions. The server is in this process, so all clients meet it."""
    from moto.s3.responses import S3Response

    setup = S3Response.setup_class

    def ignoring(self, *arguments, **more):
        setup(self, *arguments, **more)
        self.headers = type(self.headers)(
            {k: v for k, v in self.headers.environ.items() if "_IF_" not in k}
        )

    monkeypatch.setattr(S3Response, "setup_class", ignoring)
    monkeypatch.setattr(lock, "STALE_AFTER", 0.0)


@pytest.mark.filterwarnings("ignore:The host of")
@pytest.mark.parametrize(("number", "harm"), [(1, "has lost 1 tile"), (8, "level 0, tile 0")])
def test_on_a_host_with_no_fence_verify_finds_the_harm(unfenced, number, harm):
    small("base.zarr", 1, [None])
    lay(files_of("base.zarr"), store := f"s3://bucket/unfenced-{number}.zarr")
    with freezer() as process:
        assert freezes(process, store, 0, number)
        with pytest.warns(pp.Notice, match="not guaranteed") as caught:
            (atlas := pp.open(store)).compute(256, 4, progress=False)
        assert len(caught) == 1
        atlas.zoom(T1=(0, 4), size=256, samples=1, progress=False)
        newer = atlas.window()
        wake(process)
    assert harm in str(atlas.verify())
    assert atlas.verify(repair=True, progress=False)
    assert atlas.window().identical(newer)


def test_a_lease_lets_one_in_however_late_a_write_arrives(s3, monkeypatch):
    url, inside, put = "s3://bucket/lease.zarr", threading.Event(), Bucket.put_if
    asked = threading.Event()

    def delayed(self, key, *arguments):
        if key == ".lock" and threading.current_thread().name.startswith("late"):
            asked.set()
            assert inside.wait(60)
        return put(self, key, *arguments)

    monkeypatch.setattr(Bucket, "put_if", delayed)
    with ThreadPoolExecutor(1, "late") as pool:
        late = pool.submit(lambda: lock.locked(medium_at(url)).__enter__())
        assert asked.wait(60)
        with lock.locked(medium_at(url)) as lease:
            inside.set()
            assert "another run" in str(late.exception())
            assert lease.is_current()


def test_renewals_do_not_queue_behind_reads(s3, monkeypatch):
    monkeypatch.setattr(lock, "RENEW_EVERY", 0.01)
    medium, renewed = medium_at("s3://bucket/renewed.zarr"), threading.Event()
    with lock.locked(medium), ThreadPoolExecutor(1) as pool:
        reads = pool.submit(medium.gather, [lambda: renewed.wait(60)] * 200)
        notes = set()
        until(lambda: notes.add(medium.get(".lock")) or len(notes) > 3, 30)
        renewed.set()
        assert all(reads.result())


def test_a_deleted_lock_ends_the_first_run_and_not_the_second():
    small("map.zarr")
    with freezer() as process:
        assert freezes(process, "map.zarr", 0, 0)
        predprey("zoom", "map.zarr", "T1=0:4", "--size=256")
        assert "taken it over" in wake(process)
    assert [level["level"] for level in pp.open("map.zarr").info()["levels"]] == [0, 2, 6]
