"""Stores in a folder: interrupted writes, damage, old formats and other Zarr readers."""

import json
import os
import subprocess
import sys
import tempfile
import zipfile
from contextlib import contextmanager, suppress
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
import tensorstore
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from running import DATA, assert_same_arrays, predprey
from stores import SCAN, small, version_of

import predprey_dask as pp
from predprey_dask._lattice.tiles import Tile
from predprey_dask._store.format.shards import Shard
from predprey_dask._store.media.folder import Folder
from predprey_dask._store.reading.tile_reader import TileReader
from predprey_dask._store.writing import commits, lock


class PowerCut(Exception):
    pass


@contextmanager
def cut_after(files):
    """End the block, as a power cut would, when it tries to write more than so many files."""
    put = Folder.put_through
    files_left = files

    def put_some(self, drafts, values, *new_keys):
        nonlocal files_left
        for key, value in values.items():
            if files_left == 0:
                raise PowerCut
            files_left -= 1
            put(self, drafts, {key: value}, *new_keys)

    with mock.patch.object(Folder, "put_through", put_some), suppress(PowerCut):
        yield


def stored_version(tiles, tile):
    """Return which `version_of` a tile holds, or 0 if it is absent. Fail if versions are mixed."""
    found = tiles.pixels(tile)
    if found is None:
        return 0
    _record, pixels = found
    assert (pixels["samples"] == pixels["survival_time"]).all()
    return pixels["samples"][0]


@given(
    st.lists(
        st.tuples(st.integers(0, 8), st.integers(0, 1), st.booleans()), min_size=1, max_size=4
    ),
    st.sampled_from([1, 7]),
)
def test_a_tile_is_whole_wherever_its_writes_are_cut(writes, level):
    with tempfile.TemporaryDirectory() as folder, lock.locked(Folder(Path(folder))) as lease:
        tiles = TileReader(lease.medium, SCAN, 2)
        seen = {Tile(level, (i,)): 0 for i in range(2)}  # each tile's version, or 0 if absent
        for version, (cut, place, packs_afterwards) in enumerate(writes, 1):
            tile = Tile(level, (place,))
            with cut_after(cut):
                commits.commit(lease, tiles, tile, version_of(tiles, version))
                commits.pack_tiles(lease, tiles, Shard.of(tile, 2), [tile])
            if packs_afterwards:
                commits.pack_tiles(lease, tiles, Shard.of(tile, 2), [tile])
            for each, before in seen.items():
                seen[each] = stored_version(tiles, each)
                if each != tile:
                    assert seen[each] == before
                elif cut > 6:  # The journal, five chunks and the record were all written.
                    assert seen[each] == version
                else:
                    assert seen[each] in (before, version)


def test_xarray_alone_opens_and_plots_a_store(atlas):
    atlas.zoom(T1=(1, 1.01), T2=(3, 3.01), size=256, samples=1, progress=False)
    script = """
import sys
sys.modules["predprey_dask"] = None
import matplotlib, xarray as xr, zarr
matplotlib.use("agg")
for consolidated in (None, False):
    tree = xr.open_datatree("map.zarr", engine="zarr", consolidated=consolidated)
tree["1"]["survival_time"].plot()
print(float(xr.open_zarr("map.zarr", group="1")["survival_time"].mean()))
sheet = xr.open_zarr("map.zarr", group="11/0_1")
print(sheet["samples"].sel(T1=1.005, T2=3.005, method="nearest").values)
"""
    done = subprocess.run(
        [sys.executable, "-W", "error", "-c", script], capture_output=True, text=True
    )
    assert done.stderr == ""
    mean, samples = done.stdout.split()
    assert float(mean) == pytest.approx(atlas.info()["survival_time"], rel=1e-5)
    assert samples == "1"


def test_verify_finds_each_kind_of_damage_and_repairs_just_that(atlas):
    atlas.refine(samples=16, error=0.3, T1=(0, 7), T2=(0, 7), progress=False)
    atlas.copy("good.zarr")
    level = Path("map.zarr/1")
    (level / "survival_time/c.0.0").unlink()
    (level / "samples/c.0.1").write_bytes(b"")
    chunk = bytearray((level / "survival_time/c.1.0").read_bytes())
    chunk[99] ^= 1
    (level / "survival_time/c.1.0").write_bytes(chunk)
    (level / "T1/c.0").unlink()
    report = predprey("verify", "map.zarr", code=1).stdout
    assert all(f"is {word}" in report for word in ("missing", "truncated", "altered"))
    with pytest.raises(pp.StoreError, match="--repair"):
        atlas.window()
    sound = (level / "survival_time/c.1.1").stat().st_mtime_ns
    assert "Repaired 4" in predprey("verify", "map.zarr", "--repair").stdout
    assert (level / "survival_time/c.1.1").stat().st_mtime_ns == sound
    assert_same_arrays("map.zarr", "good.zarr")


def test_a_replacement_that_was_cut_short_is_named_and_finished(atlas):
    atlas.copy("good.zarr").refine(samples=2, T1=(0, 7), T2=(0, 7), progress=False)
    tile, store = Tile(1, (0, 0)), atlas._store
    with store.writing() as lease, cut_after(2):  # the journal and one chunk
        commits.commit(lease, store.tiles, tile, pp.open("good.zarr")._store.tiles.entry(tile))
    assert "1 tile is under way or was cut short" in predprey("verify", "map.zarr").stdout
    assert "cut short" not in str(atlas.verify(repair=True))
    assert_same_arrays("map.zarr", "good.zarr")


def test_a_long_record_is_read_from_a_journal(monkeypatch):
    """A large model's record is longer than the start of a journal that is read at first."""
    tile, store = Tile(6, (16,)), small("scan.zarr")._store
    with store.writing() as lease:
        commits.commit(lease, store.tiles, tile, version_of(store.tiles, 2))
    monkeypatch.setattr("predprey_dask._store.reading.tile_reader._MAX_RECORD_BYTES", 50)
    records = dict(pp.open("scan.zarr")._store.tiles.records(tile.box))
    assert records[tile].fewest_samples == 2


def test_a_lost_record_is_found_and_a_resume_mends_an_empty_chunk(atlas):
    atlas.copy("good.zarr")
    Path("map.zarr/1/samples/commits/0.0.json").unlink()
    Path("map.zarr/1/survival_time/c.1.1").write_bytes(b"")
    assert len(atlas.verify().damaged) == 2
    assert atlas.compute(512, 1, progress=False).tiles == 2
    assert_same_arrays("map.zarr", "good.zarr")


def test_nothing_else_is_overwritten(atlas, quick):
    before = Path("map.zarr/zarr.json").read_bytes()
    with pytest.raises(pp.InputError, match=r"t_max is 20\.0 there and 150\.0 here"):
        pp.Atlas.create("map.zarr", pp.Scenario.load("fig4b"))
    assert Path("map.zarr/zarr.json").read_bytes() == before
    with pytest.raises(pp.StoreError, match="holds other files"):
        pp.Atlas.create(".", quick)
    with pytest.raises(pp.StoreError, match="not a store"):
        pp.open(".")
    with pytest.raises(pp.StoreError, match="no store at"):
        pp.open("absent.zarr")
    with pytest.raises(pp.StoreError, match="cannot"):
        pp.Atlas.create("map.zarr/zarr.json/below", quick)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda table: table.update(format=3), "format version 3.*Upgrade"),
        (lambda table: table["spec"].update(model="other.toml"), "may name no file"),
        (lambda table: table["spec"]["model"]["equations"].update(N="exit(0)"), "unknown function"),
    ],
)
def test_a_strangers_root_is_checked(quick, change, message):
    pp.Atlas.create("map.zarr", quick)
    root = json.loads(Path("map.zarr/zarr.json").read_text())
    change(root["attributes"]["predprey"])
    Path("map.zarr/zarr.json").write_text(json.dumps(root))
    with pytest.raises(pp.StoreError, match=message):
        pp.open("map.zarr")


@pytest.mark.parametrize(("fixture", "unpacked"), [(1, False), (1, True), (2, False), (2, True)])
def test_a_store_of_each_format_opens_and_grows(fixture, unpacked):
    """A fixture is a noisy scan with an unsplit and a split level. Never make one again."""
    old = pp.open(DATA / f"format-{fixture}.zip")
    verdict = old.verify(resolve=True)
    assert verdict
    assert [level["trustworthy"] for level in verdict.resolved] == [1, 1]
    assert [level["groups"] for level in old.info()["levels"]] == [["0"], ["12/8"]]
    zipfile.ZipFile(DATA / f"format-{fixture}.zip").extractall("as-it-was.zarr")
    mine = pp.open("as-it-was.zarr") if unpacked else old.copy("mine.zarr")
    if not unpacked:
        assert_same_arrays("mine.zarr", "as-it-was.zarr")
    mine.refine(samples=4, progress=False)
    mine.compute(2**14, 1, progress=False)
    assert mine.verify()
    assert mine.info()["format"] == (fixture if unpacked else 2)
    files = list(Path(mine.info()["store"], "6/samples").glob("c.*"))
    assert len(files) == {1: 64, 2: 1}[mine.info()["format"]]
    fresh = pp.Atlas.create("fresh.zarr", old.scenario)
    fresh.compute(256, 4, progress=False)
    for name, array in fresh.window(level=0).items():
        np.testing.assert_allclose(mine.window(level=0)[name], array, rtol=1e-4, atol=1e-4)


def test_a_level_resumes_with_the_method_that_it_began_with(quick, monkeypatch):
    atlas = pp.Atlas.create("scan.zarr", quick, {"T1": (0, 15)})
    atlas.compute(256, 1, progress=False)
    monkeypatch.setattr("predprey_dask._spec.methods.HIGH_ORDER_BELOW", 1.0)
    atlas.compute(256, 2, progress=False)
    atlas.compute(512, 1, progress=False)
    assert [level["method"] for level in atlas.info()["levels"]] == ["rkf45", "dop853"]


def test_other_readers_see_a_sharded_level_that_was_zoomed_and_refined(quick):
    atlas, corner = pp.Atlas.create("map.zarr", quick), {"T1": (6.6, 8.4), "T2": (7.5, 8.4375)}
    atlas.zoom(corner, size=256, samples=1, progress=False)
    atlas.zoom(T1=(8.5, 9.3), T2=(6.6, 7.4), size=200, samples=1, progress=False)
    atlas.refine(T1=(7.6, 9), samples=2, level=4, progress=False)
    ours = atlas.window(T1=(5.625, 11.25), T2=(5.625, 11.25), level=4)
    ours = ours.where(ours["source_level"] == 4)
    assert set(np.unique(ours["samples"].fillna(0))) == {0, 1, 2}
    part = (slice(6 * 256, 12 * 256),) * 2
    place = {"driver": "file", "path": "map.zarr/4/survival_time"}
    array = tensorstore.open({"driver": "zarr3", "kvstore": place}).result()
    assert array.chunk_layout.write_chunk.shape == (2048, 2048)
    np.testing.assert_array_equal(array[part].read().result(), ours["survival_time"])
    theirs = xr.open_zarr("map.zarr", group="4")["survival_time"][part]
    np.testing.assert_array_equal(theirs, ours["survival_time"])
    np.testing.assert_array_equal(theirs["T1"], ours["T1"])


@pytest.mark.long
def test_a_dry_run_tells_the_files_and_few_tiles_wait_unpacked(quick):
    atlas = pp.Atlas.create("scan.zarr", quick, {"T1": (0, 15)})
    counts = []

    def count_files(*_):
        counts.append(sum(len(names) for _, _, names in os.walk("scan.zarr")))

    told = atlas.compute(2**16, 1, dry_run=True)
    atlas.compute(2**16, 1, progress=count_files)
    count_files()
    assert f"in {told.files} files" in str(told)
    assert counts[-1] == told.files + 2  # the root and its spare
    assert max(counts) < counts[-1] + 200
    whole = pp.Atlas.create("map.zarr", quick)
    assert whole.compute(8192, 1, dry_run=True).files < 1000
    assert whole.compute(2**18, 1, dry_run=True).files < 110_000


@pytest.mark.posix
def test_places_as_people_have_them(quick):
    Path("mac.zarr").mkdir()
    Path("mac.zarr/.DS_Store").touch()
    pp.Atlas.create("mac.zarr", quick)
    Path("far/deep").mkdir(parents=True)
    Path("link").symlink_to("far/deep")
    pp.Atlas.create("link/../s.zarr", quick)
    assert Path("far/s.zarr/zarr.json").exists()


def test_names_that_differ_in_case_are_refused_where_case_is_ignored(monkeypatch):
    model = {"parameters": {"k": 1, "K": 1}, "equations": {"N": "k - K * N"}, "initial": {"N": 1}}
    scenario = pp.Scenario(model)
    axes = {"k": (0, 1), "K": (0, 1)}
    exists = os.path.exists
    pp.Atlas.create("linux.zarr", scenario, axes)
    monkeypatch.setattr(os.path, "exists", lambda p: exists(str(p).replace(".DRAFTS", ".drafts")))
    with pytest.raises(pp.InputError, match="k and K would share a folder"):
        pp.Atlas.create("mac.zarr", scenario, axes)
