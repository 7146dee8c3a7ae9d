"""Parts and merges, against the single run and against each other."""

import json
import shutil
import tempfile
import warnings
import zipfile
from itertools import count
from pathlib import Path

import numpy as np
import pytest
from freezing import before_write
from hypothesis import given, settings
from hypothesis import strategies as st
from running import DATA, predprey
from stores import DEEP, files_of, small

import predprey_dask as pp
from predprey_dask._atlas import merging
from predprey_dask._atlas.parts import Part, boxes_of_part
from predprey_dask._lattice.pixels import Step
from predprey_dask._lattice.tiles import Box, Tile
from predprey_dask._store.format.commit_records import make_entry
from predprey_dask._store.format.shards import Shard
from predprey_dask._store.media.places import medium_at
from predprey_dask._store.store import Store
from predprey_dask._store.writing.commits import commit
from predprey_dask._store.writing.lock import locked
from predprey_dask._sweep.effort import Effort

QUIET = {"progress": False, "workers": 1}
ACROSS_SHARDS = {"T1": (7.75, 8.25)}  # At size 1024, this has two tiles in each of two shards.


class Killed(BaseException):
    pass


def kill():
    raise Killed


def merge(target, *sources):
    stores = [Store.open(medium_at(source)) for source in sources]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pp.Notice)
        return merging.merge(medium_at(target), stores, Effort(**QUIET))


def without_catalogue(store):
    files = files_of(str(store))
    return {k: v for k, v in files.items() if k != "zarr.json" and "catalogue" not in k}


def rewrite_catalogue(store, change):
    opened = Store.open(medium_at(store))
    with opened.writing() as lease:
        change(opened.catalogue)
        opened.save(lease)


def parts_of_a_zoom(total, prefix="part"):
    names = [f"{prefix}{number}.zarr" for number in range(1, total + 1)]
    for number, name in enumerate(names, 1):
        small(name, windows=()).zoom(ACROSS_SHARDS, size=1024, part=(number, total), **QUIET)
    return names


@pytest.fixture(scope="module")
def rivals(tmp_path_factory):
    """Stores that overlap, with parts, an unfinished run, and refinements that conflict."""
    folder = tmp_path_factory.mktemp("rivals")
    base = small(folder / "base.zarr")
    base.copy(folder / "even.zarr").refine(samples=16, **QUIET)
    base.copy(folder / "error.zarr").refine(samples=64, error=1e-4, **QUIET)
    base.copy(folder / "cut.zarr").zoom(ACROSS_SHARDS, size=1024, samples=1, budget=600, **QUIET)
    parts = parts_of_a_zoom(2, str(folder / "part"))
    others = [str(folder / f"{name}.zarr") for name in ("even", "error", "cut")]
    merge(folder / "all.zarr", *others, *parts)
    return [*others, *parts], files_of(str(folder / "all.zarr"))


@given(st.integers(0, 40), st.integers(1, 60), st.integers(0, 40), st.integers(1, 9))
@settings(max_examples=25)
def test_parts_share_out_whole_shards_evenly(x, width, y, total):
    whole = [Box(3, (range(5), range(2))), Box(7, (range(x, x + width), range(y, y + 30)))]
    parts = [boxes_of_part(whole, Part(i, total)) for i in range(1, total + 1)]
    tiles = [[tile for box in boxes for tile in box.tiles()] for boxes in parts]
    everything = sorted(tile for box in whole for tile in box.tiles())
    assert sorted(tile for some in tiles for tile in some) == everything
    shards = [{Shard.of(tile, 2) for tile in some} for some in tiles]
    assert sum(map(len, shards)) == len(set().union(*shards))
    assert max(map(len, tiles)) - min(map(len, tiles)) <= 64


@pytest.mark.parametrize("total", [7, 16, 32])
def test_parts_cost_about_the_same_where_cost_varies(total):
    costs = []
    for number in range(1, total + 1):
        boxes = boxes_of_part([Box(8, (range(256), range(256)))], Part(number, total))
        places = np.array([tile.place for box in boxes for tile in box.tiles()])
        costs.append(np.where(places[:, 0] < places[:, 1] / 2, 10, 1).sum())
    assert max(costs) < 1.25 * np.mean(costs)


def test_merged_parts_equal_the_single_run():
    small("one.zarr", windows=()).zoom(ACROSS_SHARDS, size=1024, **QUIET)
    *others, last = parts_of_a_zoom(6)  # The last ones have no tile.
    assert all(pp.open(part).verify() for part in (others[0], last))
    assert "parts 2-6 of 6 are missing" in str(pp.open(others[0]).verify())
    assert "part 1 of 6 is missing" in str(merge("all.zarr", *others[1:], last))
    merged = pp.open("all.zarr")
    assert merged.verify()
    assert not merged.verify(complete=True)
    backup = merged.copy("backup.zarr")
    merged.merge(pp.open(others[0]), **QUIET)
    assert "all sound" in str(merged.verify(complete=True))
    assert without_catalogue("all.zarr") == without_catalogue("one.zarr")
    [run], [single] = merged.info()["runs"], pp.open("one.zarr").info()["runs"]
    assert run["trajectories"] == single["trajectories"]
    before = files_of("all.zarr")
    assert not merged.zoom(ACROSS_SHARDS, size=1024, **QUIET).trajectories
    assert files_of("all.zarr") == before
    assert not backup.verify(complete=True)
    merged.copy("backup.zarr")
    assert files_of("backup.zarr") == before


def test_a_job_array_from_the_command_line():
    small("main.zarr")
    for number in (1, 2):
        predprey("copy", "main.zarr", f"{number}.zarr", "--empty")
        predprey("zoom", f"{number}.zarr", "T1=7.75:8.25", "--size=1024", f"--part={number}/2")
    predprey("merge", "main.zarr", "1.zarr")
    said = predprey("verify", "main.zarr", "--complete", code=1).stdout
    assert "part 2 of 2 is missing" in said
    assert "--repair" not in said
    assert "part 1 of 2 of a zoom, finished" in predprey("info", "main.zarr").stdout
    predprey("merge", "main.zarr", "2.zarr")
    assert pp.open("main.zarr").verify(complete=True)


@pytest.mark.parametrize("part", ["0/4", "5/4", "1"])
def test_a_bad_part_leaves_no_store(part):
    assert "part" in predprey("run", "fig7", "x.zarr", f"--part={part}", code=2).stderr
    assert not Path("x.zarr").exists()


def test_a_part_is_checked_estimated_and_resumed():
    atlas = small("map.zarr", windows=())
    for bad in ((0, 4), (5, 4), (1, 0), 1, "1/4", (1.5, 4), (1, 2, 3)):
        with pytest.raises(pp.InputError, match="part"):
            atlas.compute(part=bad)
    with pytest.raises(pp.InputError, match="adaptive"):
        atlas.zoom(adaptive=True, part=(1, 2))
    how = {"size": 2048, "samples": 1, "part": (1, 2), **QUIET}
    planned = atlas.compute(dry_run=True, **how).trajectories
    first = atlas.compute(budget=600, **how).trajectories
    assert "run of part 1 of 2 that began" in str(atlas.verify())
    assert first + atlas.compute(**how).trajectories == planned == 6 * 256
    assert "unfinished" not in str(atlas.verify())
    assert atlas.compute(dry_run=True, size=256, part=(2, 2)).trajectories == 0


def test_an_axis_may_be_named_part():
    model = {
        "name": "m",
        "parameters": {"part": 1},
        "initial": {"N": 1},
        "equations": {"N": "-part"},
    }
    atlas = pp.Atlas.create("map.zarr", pp.Scenario(model), {"part": (0, 4)})
    assert atlas._window({"part": (1, 2)}, {}) == ((0.25, 0.5),)
    with pytest.raises(pp.InputError, match="lies outside the atlas"):
        atlas.zoom(part=(5, 6))
    with pytest.raises(pp.InputError, match="size"):
        atlas.zoom(part=(0.5, 0.75), size=0)
    assert "Part 9 of 9" in predprey("zoom", "map.zarr", "part=1:2", "--part=9/9").stdout


def check_any_order(rivals, data):
    sources, expected = rivals
    order = data.draw(st.permutations(sources)) + data.draw(
        st.lists(st.sampled_from(sources), max_size=2)
    )
    with tempfile.TemporaryDirectory() as folder:
        target = f"{folder}/target.zarr"
        while order:
            size = data.draw(st.integers(1, len(order)))
            batch, order = order[:size], order[size:]
            try:
                with before_write(data.draw(st.integers(0, 80)), kill):
                    merge(target, *batch)
            except Killed:
                assert not Path(target, "zarr.json").exists() or pp.open(target).verify(**QUIET)
                merge(target, *batch)
            assert pp.open(target).verify(**QUIET)
        assert files_of(target) == expected


@given(st.data())
@settings(max_examples=4)
def test_order_repetition_and_kills_change_nothing(rivals, data):
    check_any_order(rivals, data)


@pytest.mark.long
@given(st.data())
@settings(max_examples=30)
def test_many_orders_repetitions_and_kills_change_nothing(rivals, data):
    check_any_order(rivals, data)


def test_conflicting_refinements_are_told_and_leave_a_sound_store(rivals):
    even, error = rivals[0][:2]
    for first, second in ((even, error), (error, even)):
        name = Path(first).name
        mine = pp.open(first).copy(name)
        mine.copy(f"backup-{name}")
        with pytest.warns(pp.Notice, match="each had samples that the other lacked"):
            mine.merge(second, **QUIET)
        assert mine.verify(complete=True)
        assert mine.window(level=0)["samples"].min() == 16
        mine.copy(f"backup-{name}")
        assert files_of(f"backup-{name}") == files_of(name)
    assert files_of("even.zarr") == files_of("error.zarr")
    assert mine.refine(samples=64, error=1e-4, **QUIET).trajectories
    assert mine.verify(complete=True)


@pytest.mark.parametrize("stride", [7, pytest.param(1, marks=pytest.mark.long)])
@pytest.mark.parametrize("command", ["new copy", "copy", "merge"])
def test_a_cut_at_any_write_is_sound_and_not_complete(rivals, command, stride):
    even, error = rivals[0][:2]
    merge("source.zarr", even, error)
    pp.open("source.zarr").zoom(T1=(9, 9.25), size=256, samples=1, **QUIET)

    def act(target):
        if command == "merge":
            return merge(target, "source.zarr")
        return pp.open("source.zarr").copy(target, **QUIET)

    def start(target):
        if command != "new copy":
            shutil.copytree(error, target)

    start("whole.zarr")
    act("whole.zarr")
    for number in count(1, stride):
        start(target := f"{number}.zarr")
        try:
            with before_write(number, kill):
                act(target)
        except Killed:
            verdict = pp.open(target).verify(**QUIET)
            assert verdict, (number, str(verdict))
            assert not verdict.complete
            assert "all sound" not in str(verdict)
        else:
            break
        act(target)
        assert files_of(target) == files_of("whole.zarr"), number
    assert number > 10


@pytest.mark.posix
def test_stores_that_do_not_belong_together_are_refused():
    target = small("map.zarr")
    pp.Atlas.create("spec.zarr", target.scenario, {"T1": (0, 15)})
    target.copy("rtol.zarr")
    rewrite_catalogue("rtol.zarr", lambda catalogue: setattr(catalogue.levels[6], "rtol", 1e-3))
    small("newer.zarr", windows=(None,))
    rewrite_catalogue(
        "newer.zarr", lambda catalogue: catalogue.runs[0].versions.update(solver="99")
    )
    Path("link.zarr").symlink_to("map.zarr")
    before = files_of("map.zarr")
    for source, reason in (
        ("spec.zarr", "different spec"),
        ("rtol.zarr", "level 6 has rtol"),
        ("newer.zarr", "newer solver"),
        ("absent.zarr", "no store"),
    ):
        with pytest.raises(pp.PredPreyError, match=reason):
            target.merge(source)
        with pytest.raises(pp.PredPreyError, match=reason):
            merge("new.zarr", "map.zarr", source)
    for sources, reason in (([target], "is the source"), (["link.zarr"], "is the"), ([], "one")):
        with pytest.raises(pp.InputError, match=reason):
            target.merge(*sources)
    assert files_of("map.zarr") == before
    assert not Path("new.zarr").exists()


def test_an_older_solver_is_refused_only_where_it_matters():
    old = pp.open(DATA / "second-solver-cohorts.zip")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pp.Notice)
        old.copy("new.zarr", empty=True)
    run = old._store.catalogue.runs[0].model_copy(update={"versions": {"solver": "3"}, "boxes": []})
    rewrite_catalogue("new.zarr", lambda catalogue: catalogue.runs.append(run))
    with pytest.raises(pp.InputError, match="older solver, which"):
        pp.open("new.zarr").merge(old)


@pytest.mark.parametrize("name", ["format-1.zip", "format-2.zip"])
def test_released_stores_grow_and_merge(name):
    zipfile.ZipFile(DATA / name).extractall("old.zarr")
    old = pp.open("old.zarr")
    [(axis, (low, high))] = old.axes.items()
    window = {axis: (low, low + (high - low) / 64)}
    grown = old.copy("part.zarr", empty=True)
    grown.zoom(window, size=512, samples=1, part=(1, 1), **QUIET)
    old.merge(grown, **QUIET)
    merge("new.zarr", DATA / name, "part.zarr")
    assert old.verify(complete=True)
    assert pp.open("new.zarr").verify(complete=True)
    assert old.window(window).identical(pp.open("new.zarr").window(window))
    assert merge("new.zarr", "old.zarr").tiles == 0


def test_a_damaged_source_does_not_damage_the_target():
    target = small("map.zarr", windows=(None,))
    source = small("theirs.zarr")
    Path("theirs.zarr/6/survival_time/c.0").write_bytes(b"short")
    with pytest.warns(pp.Notice, match="1 tile of .* could not be merged"):
        target.merge(source, **QUIET)
    assert target.verify()
    assert not target.verify(complete=True)
    source.verify(repair=True, **QUIET)
    target.merge(source, **QUIET)
    assert target.verify(complete=True)
    assert target.window(DEEP).identical(source.window(DEEP))


def test_a_source_may_be_at_work_and_have_journals_and_a_dive():
    source = small("theirs.zarr", windows=())
    target = small("map.zarr", windows=())
    verdicts = []

    def merge_now(report):
        if len(verdicts) < report.tiles:
            target.merge("theirs.zarr", **QUIET)
            verdicts.append(target.verify(**QUIET))

    source.zoom(ACROSS_SHARDS, size=1024, workers=1, progress=merge_now)
    assert all(verdicts)
    assert not verdicts[0].complete
    source.dive(depth=2, size=256, **QUIET)
    target.merge(source, **QUIET)
    assert target.verify(complete=True)
    assert target.frames == source.frames != []
    assert without_catalogue("map.zarr") == without_catalogue("theirs.zarr")


def test_merging_again_writes_nothing():
    parts = parts_of_a_zoom(2)
    merge("all.zarr", *parts)
    with before_write(0, kill):
        assert merge("all.zarr", *parts).tiles == 0
    catalogue = json.loads(Path("all.zarr/zarr.json").read_text())["attributes"]["predprey"]
    assert "receiving" not in catalogue


@pytest.mark.long
def test_a_merge_on_s3_gives_the_same_files(rivals, s3):
    (first, *others), expected = rivals
    pp.open(first).copy("s3://bucket/first.zarr", **QUIET)
    merge("s3://bucket/all.zarr", *others)
    merge("s3://bucket/all.zarr", "s3://bucket/first.zarr")
    assert files_of("s3://bucket/all.zarr") == expected


def test_a_failed_sample_does_not_cost_a_tile_its_refinement():
    scenario = pp.Scenario("variable-territory", "alternating", {"t_max": 20}, method="rkf45")
    base = pp.Atlas.create("base.zarr", scenario, {"T1": (0, 16)})
    base.compute(256, 2, **QUIET)
    refined = base.copy("refined.zarr")
    tiles, tile = refined._store.tiles, Tile(0, (0,))
    _, pixels = tiles.pixels(tile)
    pixels["samples"][0], pixels["failures"][0] = 4, 1
    entry = make_entry(pixels, tiles.variables, [Step(2), Step(4, 1.0)], {"step_limit": 1}, {})
    with locked(refined._store.medium) as lease:
        commit(lease, tiles, tile, entry)
    for target, source in ((refined, base), (base, refined)):
        assert not target.merge(source, **QUIET).notices
        assert target.window(level=0)["samples"].max() == 4
