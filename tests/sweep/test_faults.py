import random
import signal
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest
from running import QUICK, assert_same_arrays, commits, predprey, started, until

import predprey_dask as pp
from predprey_dask._store.writing import commits as writing

LONG = ("run", *QUICK, "map.zarr", "--size=4096", "--samples=1")


def work_done():
    """The trajectories of each tile."""
    store = pp.open("map.zarr")._store
    return {t: r.trajectories for sheet in store.sheets() for t, r in store.records(sheet)}


def stamps():
    """Of the records of single tiles, but for one whose journal will be copied over it."""
    return {
        path: (path.read_bytes(), path.stat().st_mtime_ns)
        for path in Path("map.zarr").glob("*/samples/commits/*.json")
        if not (path.parent.with_name("pending") / path.stem).exists()
    }


@pytest.mark.long
def test_twenty_kills_end_in_the_same_arrays():
    """The zoom has two plain levels, and one of 64 tiles in four shards."""
    chance, scenario = random.Random(0), pp.Scenario.load("fig4b", {"t_max": 6})
    zoom = ["zoom", "T1=3.75:11.25", "T2=3.75:11.25", "--size=2048", "--samples=1"]
    refine = ["refine", "--samples=4", "T1=0:8.4", "T2=0:9.3"]
    for store in ("calm.zarr", "map.zarr"):
        pp.Atlas.create(store, scenario)
    for command, *words in (zoom, refine):
        predprey(command, "calm.zarr", *words)
        for kill in range(10):
            before, stamped = work_done(), stamps()
            how = {} if kill > 1 else {"stdin": None}  # these fall while it starts, so no fork
            with started("predprey", command, "map.zarr", *words, **how) as process:
                if kill > 1:
                    until(lambda before=before: work_done() != before, pause=0.05)
                time.sleep(chance.uniform(0, 0.08 if kill > 1 else 1.2))
                assert process.poll() is None
            after = work_done()
            assert all(after[tile] >= trajectories for tile, trajectories in before.items())
            assert all(
                stamped[k] == v or stamped[k][0] != v[0]
                for k, v in stamps().items()
                if k in stamped
            )
            assert pp.open("map.zarr").verify()
        have = pp.open("map.zarr").info()["trajectories"]
        predprey(command, "map.zarr", *words)
        info = pp.open("map.zarr").info()
        # A pass that the last kill left in the journal is settled, not solved again.
        assert 0 < info["runs"][-1]["trajectories"] <= info["trajectories"] - have
    assert_same_arrays("map.zarr", "calm.zarr")
    assert len(list(Path("map.zarr/4/samples").glob("c.*"))) == 4
    files = [
        sorted(p.relative_to(s) for p in Path(s).rglob("*") if p.is_file())
        for s in ("map.zarr", "calm.zarr")
    ]
    assert files[0] == files[1]


@pytest.mark.posix
def test_ctrl_c_says_how_to_resume_and_a_second_run_is_refused():
    with started("predprey", *LONG, stderr=subprocess.PIPE) as process:
        until(lambda: commits("map.zarr"))
        assert "another run" in predprey(*LONG, code=2).stderr
        process.send_signal(signal.SIGINT)
        assert "To resume: predprey run fig4b" in process.communicate(timeout=15)[1]
    assert process.returncode == 130
    assert pp.open("map.zarr").verify()
    assert not Path("map.zarr/.lock").exists()


@pytest.mark.posix
def test_ctrl_c_stops_one_endless_trajectory():
    pp.Scenario.load("alternating").simulate()  # so that the command need not compile
    with started("predprey", "simulate", "alternating", "--set=t_max=1e11") as process:
        until(lambda: psutil.Process(process.pid).cpu_times().user > 2)
        process.send_signal(signal.SIGINT)
        assert process.wait(10) == 130


@pytest.mark.long
def test_a_reader_never_fails_during_a_refinement(atlas):
    seen = set()
    with started("predprey", "refine", "map.zarr", "--samples=8") as process:
        while process.poll() is None:
            seen.add(int(pp.open("map.zarr").window()["samples"].sum()))
            assert atlas.info()["share_computed"] == 1
    assert process.returncode == 0
    assert len(seen) > 3


@pytest.mark.posix
def test_a_full_disk_leaves_finished_tiles_good(atlas):
    def small_disk():
        import resource  # Windows has no such module.

        resource.setrlimit(resource.RLIMIT_FSIZE, (30_000, 30_000))

    before = atlas.window()
    done = predprey("refine", "map.zarr", "--samples=2", code=2, preexec_fn=small_disk)
    assert "free some space" in done.stderr
    assert atlas.verify()
    assert atlas.window().identical(before)


def test_a_tile_that_keeps_failing_spares_the_others(quick, monkeypatch):
    attempts, commit = [], writing.commit

    def flaky(lease, tiles, tile, entry):
        attempts.append(tile.place)
        if tile.place == (0, 0) or (tile.place == (1, 1) and attempts.count((1, 1)) == 1):
            raise OSError("a bad sector")
        commit(lease, tiles, tile, entry)

    atlas = pp.Atlas.create("map.zarr", quick)
    with monkeypatch.context() as patch:
        patch.setattr(writing, "commit", flaky)
        with pytest.raises(pp.SweepError, match="tile 0,0: a bad sector"):
            atlas.compute(512, 1, progress=False)
    assert len(commits("map.zarr")) == 3
    assert atlas.compute(512, 1, progress=False).tiles == 1


def test_a_pass_that_runs_twice_adds_nothing_the_second_time(quick, monkeypatch):
    calm = pp.Atlas.create("calm.zarr", quick)
    calm.compute(256, 8, progress=False)
    atlas, commit = calm.copy("map.zarr"), writing.commit
    calm.refine(samples=16, error=0.3, progress=False)

    def unanswered(*args):
        commit(*args)
        raise OSError("the answer was lost")

    monkeypatch.setattr(writing, "commit", unanswered)
    atlas.refine(samples=16, error=0.3, progress=False)
    assert_same_arrays("map.zarr", "calm.zarr")


def test_a_script_needs_no_main_guard_and_no_plotting_library():
    Path("script.py").write_text(
        "import sys, predprey_dask as pp\n"
        "pp.Atlas.create('scan.zarr', pp.Scenario.load('fig10')).compute(256, 1)\n"
        "assert not {'matplotlib', 'bokeh', 'panel', 'holoviews'} & set(sys.modules)\n"
    )
    subprocess.run([sys.executable, "script.py"], check=True, timeout=200)
    assert len(commits("scan.zarr")) == 1
