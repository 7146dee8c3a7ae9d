"""A writer that has lost its lease can change nothing, wherever it stopped."""

import os
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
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
    """Return a folder or an S3 prefix for stores, where a lock can be taken over at once."""
    monkeypatch.setattr(lock, "STALE_AFTER", 0.0)
    if request.param == "folder":
        return os.getcwd()
    request.getfixturevalue("s3")
    return f"s3://bucket/{request.node.name.replace('[', '-').strip(']')}"


@contextmanager
def freezable_writer():
    """Yield a process that refines stores on request, and stops itself before a given write."""
    command = sys.executable, ROOT / "tests/freezing.py"
    with started(*command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=1) as process:
        yield process


def freezes(process, store, level, number):
    """Start a refinement to 2 samples, and return whether it froze before write `number`.

    The lock file of a frozen run in a folder is deleted, so that another run can take over.
    """
    print(store, level, number, file=process.stdin)
    if process.stdout.readline() == "done\n":
        return False
    until(lambda: psutil.Process(process.pid).status() == psutil.STATUS_STOPPED)
    Path(store, ".lock").unlink(missing_ok=True)
    return True


def wake(process):
    """Let a frozen writer go on, and return the line with which its refinement ends."""
    process.send_signal(signal.SIGCONT)
    return process.stdout.readline()


def write_files(files, store):
    medium = medium_at(store)
    make_place(medium)
    medium.gather(partial(medium.put, key, value) for key, value in files.items())


def files_without_journals(store):
    return {key: value for key, value in files_of(store).items() if "/pending/" not in key}


@pytest.mark.posix
@pytest.mark.parametrize(
    "place", ["folder", pytest.param("s3", marks=pytest.mark.long)], indirect=True
)
@pytest.mark.parametrize("level", [0, pytest.param(6, marks=pytest.mark.long)])
def test_a_run_that_wakes_after_any_write_leaves_newer_work_whole(place, level):
    window = DEEP if level else None
    small("base.zarr", 1, [window])
    small("undisturbed.zarr", 4, [window])
    expected = {key: data for key, data in files_of("undisturbed.zarr").items() if "/c." in key}
    with freezable_writer() as process:
        for number in count():
            store = f"{place}/{number}.zarr"
            write_files(files_of("base.zarr"), store)
            if not freezes(process, store, level, number):
                break
            atlas = pp.open(store)
            atlas.zoom(window, size=256, samples=4, progress=False)
            newer = files_without_journals(store)
            assert "taken it over" in wake(process)
            assert files_without_journals(store) == newer
            verdict = atlas.verify()
            assert "all sound" in str(verdict)
            assert "cut short" not in str(verdict)
            assert expected.items() <= newer.items()
    assert number >= 12  # the root and its spare twice, the journal, five chunks and the record


@pytest.mark.parametrize("level", [pytest.param(5, marks=pytest.mark.long), 6])
@pytest.mark.parametrize("has_base", [pytest.param(False, marks=pytest.mark.long), True])
def test_a_worker_that_was_thought_to_have_died_leaves_its_own_runs_work_whole(
    place, level, has_base
):
    medium = medium_at(f"{place}/map.zarr")
    make_place(medium)
    with lock.locked(medium) as lease, ThreadPoolExecutor(1, "stale") as pool:
        tiles = TileReader(medium, SCAN, 2)

        def write(tile, samples):
            commits.commit(lease, tiles, tile, version_of(tiles, samples))
            commits.pack_tiles(lease, tiles, Shard.of(tile, 2), [tile])

        for number in count():
            tile = Tile(level, (number,))
            held, woken = threading.Event(), threading.Event()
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
    """Make S3 ignore conditions. The server is in this process, so this affects all clients."""
    from moto.s3.responses import S3Response

    setup = S3Response.setup_class

    def setup_without_conditions(self, *arguments, **more):
        setup(self, *arguments, **more)
        environ = self.headers.environ
        unconditional = {name: value for name, value in environ.items() if "_IF_" not in name}
        self.headers = type(self.headers)(unconditional)

    monkeypatch.setattr(S3Response, "setup_class", setup_without_conditions)
    monkeypatch.setattr(lock, "STALE_AFTER", 0.0)


@pytest.mark.posix
@pytest.mark.filterwarnings("ignore:The host of")
@pytest.mark.parametrize(
    ("number", "harm"),
    [pytest.param(1, "has lost 1 tile", marks=pytest.mark.long), (8, "level 0, tile 0")],
)
def test_on_a_host_with_no_fence_verify_finds_the_harm(unfenced, number, harm):
    small("base.zarr", 1, [None])
    store = f"s3://bucket/unfenced-{number}.zarr"
    write_files(files_of("base.zarr"), store)
    with freezable_writer() as process:
        assert freezes(process, store, 0, number)
        with pytest.warns(pp.Notice, match="not guaranteed") as caught:
            atlas = pp.open(store)
            atlas.compute(256, 4, progress=False)
        assert len(caught) == 1
        atlas.zoom(T1=(0, 4), size=256, samples=1, progress=False)
        newer = atlas.window()
        wake(process)
    assert harm in str(atlas.verify())
    assert atlas.verify(repair=True, progress=False)
    assert atlas.window().identical(newer)


def test_the_lock_admits_one_run_however_late_a_write_arrives(s3, monkeypatch):
    url = "s3://bucket/lease.zarr"
    put = Bucket.put_if
    asked = threading.Event()  # The late run has read the lock file, and is about to write it.
    inside = threading.Event()  # The other run holds the lock.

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
    medium = medium_at("s3://bucket/renewed.zarr")
    renewed = threading.Event()
    with lock.locked(medium), ThreadPoolExecutor(1) as pool:
        reads = pool.submit(medium.gather, [lambda: renewed.wait(60)] * 200)
        lock_files_seen = set()

        def has_seen_renewals():
            lock_files_seen.add(medium.get(".lock"))
            return len(lock_files_seen) > 3

        until(has_seen_renewals, 30)
        renewed.set()
        assert all(reads.result())


@pytest.mark.posix
def test_a_deleted_lock_ends_the_first_run_and_not_the_second():
    small("map.zarr")
    with freezable_writer() as process:
        assert freezes(process, "map.zarr", 0, 0)
        predprey("zoom", "map.zarr", "T1=0:4", "--size=256")
        assert "taken it over" in wake(process)
    assert [level["level"] for level in pp.open("map.zarr").info()["levels"]] == [0, 2, 6]
