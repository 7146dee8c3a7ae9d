"""A store of 0.4.0 whose stiff points failed: it resumes as it began, and they can be redone.

The store is a scan of the chemostat over k, with two samples in level 0 and in two tiles of level
6, which is sharded. Its max_steps is 10,000, so that the pair fails from k = 90 or so.
"""

import shutil
import zipfile
from itertools import count

import numpy as np
import pytest
from freezing import before_write
from running import DATA, MODELS, assert_same_arrays, predprey
from stores import files_of

import predprey_dask as pp
from predprey_dask._app.shared_state import SharedState
from predprey_dask._app.visit import AtlasVisit
from predprey_dask._lattice.tiles import Tile
from predprey_dask._sweep import sweep

QUIET = {"progress": False, "workers": 1}
WINDOW = {"k": (75, 94)}
pytestmark = pytest.mark.filterwarnings("ignore::predprey_dask.Notice")


class Killed(BaseException):
    pass


def kill():
    raise Killed


def unpacked(name):
    zipfile.ZipFile(DATA / "third-solver-stiff.zip").extractall(name)
    return pp.open(name)


def redone(name):
    atlas = unpacked(name)
    atlas.refine(redo_failed=True, **QUIET)
    return atlas


def advises_redo(atlas):
    return any("--redo-failed" in notice for notice in atlas.info()["notices"])


@pytest.fixture(scope="module")
def fresh(tmp_path_factory):
    """The path of a new store with the same samples."""
    path = tmp_path_factory.mktemp("fresh") / "fresh.zarr"
    atlas = pp.Atlas.create(path, pp.open(DATA / "third-solver-stiff.zip").scenario)
    atlas.compute(256, 2, **QUIET)
    atlas.zoom(WINDOW, size=256, samples=2, **QUIET)
    assert not atlas.info()["failures"]
    assert not advises_redo(atlas)
    return path


def test_an_older_store_and_its_parts_resume_with_no_stiff_method():
    old = unpacked("old.zarr")
    assert advises_redo(old)
    failed_before = old.window(level=0)["failures"] == 2
    with pytest.warns(pp.Notice, match="--redo-failed"):
        old.refine(samples=3, level=0, **QUIET)
    assert (old.window(level=0)["failures"][failed_before][1:] == 3).all()

    part = old.copy("part.zarr", empty=True)
    assert part.compute(256, 1, part=(1, 1), **QUIET).failures
    assert not part.compute(512, 1, **QUIET).failures  # This level is new.


def test_a_redo_gives_the_bits_of_a_new_store_and_keeps_those_that_had_succeeded(fresh):
    old = unpacked("old.zarr")
    before, files = old.window(level=0), files_of("old.zarr")
    estimate = old.refine(redo_failed=True, dry_run=True, **QUIET)
    assert files_of("old.zarr") == files

    report = old.refine(redo_failed=True, **QUIET)
    assert report.trajectories <= estimate.trajectories
    assert report.trajectories < old.info()["trajectories"]
    assert not report.failures
    assert not old.info()["failures"]
    assert not advises_redo(old)
    assert "all sound" in str(old.verify(complete=True, **QUIET))
    assert_same_arrays("old.zarr", fresh)
    had_succeeded = before["failures"] == 0
    after = old.window(level=0)["final_Z"][had_succeeded]
    # Processors with no fused multiply-add differ from the store's in the last bits.
    np.testing.assert_allclose(after, before["final_Z"][had_succeeded], rtol=1e-5)

    files = files_of("old.zarr")
    assert "Nothing to compute" in str(old.refine(redo_failed=True, **QUIET))
    assert files_of("old.zarr") == files
    assert not old.refine(samples=3, level=0, **QUIET).failures
    assert old.verify(resolve=16, **QUIET).resolved[0]["trustworthy"] > 0.9


def test_a_tile_that_is_not_redone_yet_goes_on_without_the_stiff_method():
    old = unpacked("old.zarr")
    old.refine(redo_failed=True, level=6, **QUIET)
    assert old.refine(samples=3, level=0, **QUIET).failures
    assert advises_redo(old)
    old.refine(redo_failed=True, **QUIET)
    assert not old.info()["failures"]


@pytest.mark.parametrize("stride", [13, pytest.param(1, marks=pytest.mark.long)])
def test_a_redo_that_is_cut_at_any_write_is_sound_and_resumes(fresh, stride):
    for number in count(2, stride):
        old = unpacked(name := f"{number}.zarr")
        try:
            with before_write(number, kill):
                old.refine(redo_failed=True, **QUIET)
        except Killed:
            verdict = pp.open(name).verify(**QUIET)
            assert verdict, (number, str(verdict))
            assert not verdict.complete
        else:
            break
        pp.open(name).refine(redo_failed=True, **QUIET)
        assert pp.open(name).verify(complete=True, **QUIET)
        assert not pp.open(name).info()["failures"]
        assert_same_arrays(name, fresh)
    assert number > 10


def test_merges_copies_and_repairs_keep_a_redo(fresh):
    mended, old, backup = redone("mended.zarr"), unpacked("old.zarr"), unpacked("backup.zarr")
    with pytest.raises(pp.PredPreyError, match="work of its own"):
        old.copy("mended.zarr", **QUIET)
    assert not mended.merge(old, **QUIET).tiles
    old.merge(mended, **QUIET)
    mended.copy("backup.zarr", **QUIET)
    shutil.rmtree("mended.zarr/0/samples/commits")
    assert mended.verify(repair=True, **QUIET)
    for name in ("mended.zarr", "old.zarr", "backup.zarr"):
        assert_same_arrays(name, fresh)
    assert backup.verify(complete=True, **QUIET)
    assert not old.refine(samples=3, level=0, **QUIET).failures


def test_a_merge_does_not_trade_solved_points_for_more_samples():
    mended, refined = redone("mended.zarr"), unpacked("refined.zarr")
    refined.refine(samples=3, level=0, **QUIET)
    before = files_of("mended.zarr")
    for target, source in ((mended, refined), (refined, mended)):
        with pytest.raises(pp.InputError, match=r"refined\.zarr --redo-failed"):
            target.merge(source, **QUIET)
    assert files_of("mended.zarr") == before
    refined.refine(redo_failed=True, **QUIET)
    mended.merge(refined, **QUIET)
    assert not mended.info()["failures"]
    assert mended.info()["levels"][0]["samples"] == [3, 3]


def test_a_merge_tells_of_the_tiles_that_are_left_to_redo():
    old = unpacked("old.zarr")
    new = pp.Atlas.create("new.zarr", old.scenario)
    new.compute(256, 2, **QUIET)
    with pytest.warns(pp.Notice, match="--redo-failed"):
        new.merge(old, **QUIET)
    assert not new.window(level=0)["failures"].any()


def test_a_redo_that_could_change_nothing_is_refused():
    with pytest.raises(pp.InputError, match="adds no samples"):
        unpacked("old.zarr").refine(samples=4, redo_failed=True)
    for scenario, reason in (
        (pp.Scenario("variable-territory", method="rkf45"), "names the method rkf45"),
        (pp.Scenario("ricker"), "differential equations alone"),
    ):
        with pytest.raises(pp.InputError, match=reason):
            pp.Atlas.create(f"{reason}.zarr", scenario, {"t_max": (600, 900)}).refine(
                redo_failed=True
            )


def test_the_viewer_solves_a_pixel_as_its_level_does(fresh):
    def caption(atlas):
        visit = AtlasVisit(SharedState(atlas._store))
        visit.open("")
        return visit.path({"climate": None, "values": {"k": 1e5}, "level": 0})["caption"]

    assert "step_limit" in caption(unpacked("old.zarr"))
    assert "Ran to" in caption(pp.open(fresh))


@pytest.mark.long
def test_a_redo_on_a_cluster_from_the_command_line(cluster, fresh):
    unpacked("old.zarr")
    assert "--redo-failed" in predprey("info", "old.zarr").stdout
    cluster.add_worker()
    predprey("submit", "--scheduler", cluster.address, "refine", "old.zarr", "--redo-failed")
    assert cluster.last_job_ends()["trajectories"]
    assert_same_arrays("old.zarr", fresh)
    assert "rosenbrock if stiff" in predprey("info", "old.zarr").stdout


def test_a_redo_counts_no_notice_twice(monkeypatch):
    # At every point the grazers fall through the numerical floor, before the pair can fail.
    scenario = pp.Scenario(MODELS / "chemostat.toml", None, {"Z0": 1.0000001e-200}, max_steps=3000)
    atlas = pp.Atlas.create("floor.zarr", scenario, {"k": (1, 100)})
    with monkeypatch.context() as as_older_version:
        as_older_version.setattr(sweep, "choose_stiff_method", lambda model, method: None)
        assert atlas.compute(256, 1, **QUIET).failures
    assert not atlas.refine(redo_failed=True, **QUIET).failures
    record, _ = atlas._store.tiles.pixels(Tile(0, (0,)))
    assert record.bends["floor:Z"] == 256
