import random
import resource
import signal
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest
from running import QUICK, assert_same_arrays, commits, predprey, started, until

import predprey_dask as pp
from predprey_dask._store.tiles import Tiles

LONG = ("run", *QUICK, "map.zarr", "--size=4096", "--samples=1")


def stamps():
    """Of the commit records, but for one whose journal is left and will be copied over it."""
    return {
        path: (path.read_bytes(), path.stat().st_mtime_ns)
        for path in commits("map.zarr")
        if not (path.parent.with_name("pending") / path.stem).exists()
    }


def test_twenty_kills_end_in_the_same_arrays():
    chance, spec = random.Random(0), ("fig4b", "--set=t_max=6")
    run, refine = ["--size=2048", "--samples=1"], ["--samples=4", "T1=0:7"]
    predprey("run", *spec, "calm.zarr", *run)
    predprey("refine", "calm.zarr", *refine)
    for command in (["run", *spec, "map.zarr", *run], ["refine", "map.zarr", *refine]):
        for kill in range(10):
            before = stamps()
            with started("predprey", *command) as process:
                if kill > 1:  # the first two fall while it starts up
                    until(lambda before=before: stamps() != before, pause=0.05)
                time.sleep(chance.uniform(0, 0.08 if kill > 1 else 1.2))
                assert process.poll() is None
            after = stamps()
            assert all(path.exists() for path in before)
            assert all(
                before[k] == v or before[k][0] != v[0] for k, v in after.items() if k in before
            )
            if after:
                assert pp.open("map.zarr").verify()
        have = pp.open("map.zarr").info()["trajectories"]
        predprey(*command)
        info = pp.open("map.zarr").info()
        # A pass that the last kill left in the journal is settled, not solved again.
        assert 0 < info["runs"][-1]["trajectories"] <= info["trajectories"] - have
    assert_same_arrays("map.zarr", "calm.zarr")
    assert not list(Path("map.zarr").glob("**/*.partial"))


def test_ctrl_c_says_how_to_resume_and_a_second_run_is_refused():
    with started("predprey", *LONG, stderr=subprocess.PIPE) as process:
        until(lambda: commits("map.zarr"))
        assert "another run" in predprey(*LONG, code=2).stderr
        process.send_signal(signal.SIGINT)
        assert "To resume: predprey run fig4b" in process.communicate(timeout=15)[1]
    assert process.returncode == 130
    assert pp.open("map.zarr").verify()
    assert not Path("map.zarr/.lock").exists()


def test_ctrl_c_stops_one_endless_trajectory():
    pp.Scenario.load("alternating").simulate()  # so that the command need not compile
    with started("predprey", "simulate", "alternating", "--set=t_max=1e11") as process:
        until(lambda: psutil.Process(process.pid).cpu_times().user > 5)
        process.send_signal(signal.SIGINT)
        assert process.wait(10) == 130


def test_a_reader_never_fails_during_a_refinement(atlas):
    seen = set()
    with started("predprey", "refine", "map.zarr", "--samples=8") as process:
        while process.poll() is None:
            seen.add(int(pp.open("map.zarr").window()["samples"].sum()))
            assert atlas.info()["share_computed"] == 1
    assert process.returncode == 0
    assert len(seen) > 3


def test_a_full_disk_leaves_finished_tiles_good(atlas):
    def small_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (30_000, 30_000))

    before = atlas.window()
    done = predprey("refine", "map.zarr", "--samples=2", code=2, preexec_fn=small_disk)
    assert "free some space" in done.stderr
    assert atlas.verify()
    assert atlas.window().identical(before)


def test_a_tile_that_keeps_failing_spares_the_others(quick, monkeypatch):
    attempts, commit = [], Tiles.commit

    def flaky(self, tile, *args):
        attempts.append(tile.place)
        if tile.place == (0, 0) or (tile.place == (1, 1) and attempts.count((1, 1)) == 1):
            raise OSError("a bad sector")
        commit(self, tile, *args)

    atlas = pp.Atlas.create("map.zarr", quick)
    with monkeypatch.context() as patch:
        patch.setattr(Tiles, "commit", flaky)
        with pytest.raises(pp.SweepError, match="tile 0,0: a bad sector"):
            atlas.compute(512, 1, progress=False)
    assert len(commits("map.zarr")) == 3
    assert atlas.compute(512, 1, progress=False).tiles == 1


def test_a_pass_that_runs_twice_adds_nothing_the_second_time(quick, monkeypatch):
    calm = pp.Atlas.create("calm.zarr", quick)
    calm.compute(256, 8, progress=False)
    atlas, commit = calm.copy("map.zarr"), Tiles.commit
    calm.refine(samples=16, error=0.3, progress=False)

    def unanswered(*args):
        commit(*args)
        raise OSError("the answer was lost")

    monkeypatch.setattr(Tiles, "commit", unanswered)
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
