"""What `verify` finds, what `--repair` brings back, and what `copy` keeps."""

import json
import random
import re
import shutil
import zipfile
from pathlib import Path

import pytest
import xarray as xr
from running import DATA, assert_same_arrays, predprey
from stores import DEEP, files_of, small

import predprey_dask as pp
from predprey_dask._store import block_transfer


@pytest.fixture
def store():
    atlas = small("map.zarr", 2)
    atlas.zoom(T1=(4.25, 4.5), size=256, samples=1, progress=False)
    shutil.copytree("map.zarr", "good.zarr")
    return atlas


def edit(path, pattern, new):
    data, count = re.subn(pattern, new, Path(path).read_bytes(), count=1)
    assert count
    Path(path).write_bytes(data)


def flip(path, at):
    data = bytearray(Path(path).read_bytes())
    data[at] ^= 1
    Path(path).write_bytes(data)


def all_that_is_read(store):
    atlas = pp.open(store)
    trees = [xr.open_datatree(store, engine="zarr", consolidated=c).load() for c in (True, False)]
    return atlas.info(), atlas.window(level=6), *trees


@pytest.mark.long
def test_any_changed_byte_is_found_or_changes_nothing(store):
    chance, (info, *arrays) = random.Random(0), all_that_is_read("map.zarr")
    for key, data in files_of("map.zarr").items():
        for at in (0, len(data) - 1, *chance.sample(range(len(data)), 12)):
            changed = bytearray(data)
            changed[at] ^= 1 << chance.randrange(8)
            Path("map.zarr", key).write_bytes(changed)
            if store.verify():
                again, *others = all_that_is_read("map.zarr")
                assert again == info, (key, at)
                assert all(a.identical(b) for a, b in zip(arrays, others, strict=True)), (key, at)
        Path("map.zarr", key).write_bytes(data)


@pytest.mark.parametrize(
    ("key", "pattern", "new"),
    [
        ("0/samples/commits/0.json", rb'("survival_time":\[)\d(\d*\.)', rb"\g<1>9\2"),
        ("6/samples/commits/0.jsonl", rb'"steps":\[\[2', rb'"steps":[[8'),
        ("6/samples/commits/0.jsonl", rb"\n", rb" "),
        ("6/survival_time/c.0", rb"(?s).{2000}$", rb""),
        ("6/samples/c.0", b"\xff", b"\xfe"),
        ("zarr.json", rb'"e":0.25', rb'"e":0.26'),
        ("zarr.json", rb'"format":2', rb'"format":1'),
        ("zarr.json", rb'"units":"yr"', rb'"units":"hr"'),
        ("zarr.json", rb"(?s).{99}$", rb""),
        ("0/samples/catalogue.json", rb'"e":0.25', rb'"e":0.26'),
    ],
)
def test_a_changed_file_is_found_and_mended(store, key, pattern, new):
    edit(f"map.zarr/{key}", pattern, new)
    assert not pp.open("map.zarr").verify()
    assert pp.open("map.zarr").verify(repair=True, progress=False)
    assert files_of("map.zarr") == files_of("good.zarr")


@pytest.mark.parametrize(
    ("pattern", "new"),
    [(rb'("survival_time":\[)\d(\d*\.)', rb"\g<1>7\2"), (rb'"steps":\[\[\d', rb'"steps":[[9')],
)
def test_a_format_1_record_is_held_against_its_pixels(pattern, new):
    zipfile.ZipFile(DATA / "format-1.zip").extractall("old.zarr")
    means = pp.open("old.zarr").info()["survival_time"]
    edit("old.zarr/0/samples/commits/0.json", pattern, new)
    assert "not true of its pixels" in str(pp.open("old.zarr").verify())
    assert pp.open("old.zarr").verify(repair=True, progress=False)
    assert pp.open("old.zarr").info()["survival_time"] == pytest.approx(means, rel=1e-6)


def test_a_tile_is_held_against_the_finished_runs(store):
    store.refine(samples=8, progress=False)
    newer = store.window(level=6)
    for level in "06":
        shutil.copytree(f"good.zarr/{level}", f"map.zarr/{level}", dirs_exist_ok=True)
    assert str(store.verify()).count("fewer samples than a finished run") == 3
    with pytest.raises(pp.StoreError, match="short of samples"):
        store.window(level=0)
    assert store.verify(repair=True, progress=False).repaired == 3
    assert store.window(level=6).identical(newer)


def test_a_lost_root_comes_back(store):
    Path("map.zarr/zarr.json").unlink()
    assert "tiles are safe. Mend it with" in predprey("info", "map.zarr", code=2).stderr
    with pytest.raises(pp.StoreError, match="--repair"):
        pp.Atlas.create("map.zarr", store.scenario)
    assert "Repaired 1" in predprey("verify", "map.zarr", "--repair").stdout
    assert files_of("map.zarr") == files_of("good.zarr")


def test_an_old_root_takes_back_the_tiles_that_came_after_it():
    zipfile.ZipFile(DATA / "format-1.zip").extractall("old.zarr")
    root = Path("old.zarr/zarr.json").read_bytes()
    Path("old.zarr/zarr.json").unlink()
    with pytest.raises(pp.StoreError, match="Keep the folder"):
        pp.open("old.zarr")
    Path("old.zarr/zarr.json").write_bytes(root)
    (atlas := pp.open("old.zarr")).compute(512, 1, progress=False)
    grown = atlas.window(level=1)
    Path("old.zarr/zarr.json").write_bytes(root)
    assert atlas.copy("copy.zarr").window(level=1).identical(grown)
    assert "has lost 2 tiles" in str(atlas.verify())
    assert atlas.verify(repair=True).repair.trajectories == 0
    assert atlas.window(level=1).identical(grown)


def test_a_catalogue_with_a_huge_box_is_refused_at_once(quick):
    pp.Atlas.create("map.zarr", quick).zoom(
        T1=(5, 5.0005), T2=(5, 5.0005), size=100, samples=1, progress=False
    )
    root = json.loads(Path("map.zarr/zarr.json").read_text())
    table = root["attributes"]["predprey"]
    del table["checksum"]
    table["format"], table["runs"][0]["boxes"] = 1, [[14, 0, 16384, 0, 16384]]
    Path("map.zarr/zarr.json").write_text(json.dumps(root))
    next(Path("map.zarr").rglob("catalogue.json")).unlink()
    with pytest.raises(pp.StoreError, match="lists no group for the box"):
        pp.open("map.zarr").verify()


def test_a_copy_taken_during_a_run_is_brought_up_to_date(store):
    def copy_once(report):
        if not Path("backup.zarr").exists():
            assert not pp.open("map.zarr").copy("backup.zarr").info()["runs"][-1]["finished"]

    store.compute(2**14, 2, progress=copy_once, workers=1)
    store.copy("backup.zarr")
    assert files_of("backup.zarr") == files_of("map.zarr")
    pp.open("backup.zarr").refine(samples=4, level=0, progress=False)
    with pytest.raises(pp.StoreError, match="work of its own"):
        store.copy("backup.zarr")


def test_a_copy_that_is_cut_short_is_sound_and_goes_on(store, monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(block_transfer, "pack_tiles", lambda *_: 1 / 0)
        store.copy("backup.zarr")
    assert pp.open("backup.zarr").verify()
    assert store.copy("backup.zarr").info()["runs"] == store.info()["runs"]
    assert_same_arrays("backup.zarr", "map.zarr")


def test_copying_mends_a_damaged_target(store):
    for key, at in (
        ("0/survival_time/c.0", 40),
        ("6/survival_time/c.0", 40),
        ("6/samples/c.0", -9),
    ):
        flip(f"good.zarr/{key}", at)
    Path("good.zarr/zarr.json").unlink()
    Path("good.zarr/6/T1/c.0").unlink()
    store.copy("good.zarr")
    assert files_of("good.zarr") == files_of("map.zarr")


def test_a_missing_tile_is_never_passed_over(store):
    Path("map.zarr/0/samples/commits/0.json").unlink()
    for use in (store.window, store.info, lambda: store.export("map.zip")):
        with pytest.raises(pp.StoreError, match="level 0, tile 0"):
            use()
    with pytest.warns(pp.Notice, match="1 tile of the source could not be copied"):
        store.copy("new.zarr")
    assert store.copy("good.zarr").verify()


def test_copy_salvages_a_zip_with_a_bad_chunk(store):
    store.export("map.zip")
    chunk = Path("map.zarr/6/survival_time/c.0").read_bytes()[:200]
    flip("map.zip", Path("map.zip").read_bytes().index(chunk) + 100)
    assert "predprey copy" in predprey("verify", "map.zip", code=1).stdout
    said = predprey("copy", "map.zip", "mine.zarr", code=1).stderr
    assert "1 tile of the source" in said
    assert pp.open("mine.zarr").verify(repair=True, progress=False).repair.tiles == 1
    assert pp.open("mine.zarr").window(DEEP).identical(store.window(DEEP))


@pytest.mark.posix
def test_an_export_to_a_full_disk_gives_one_line(atlas):
    def small_disk():
        import resource  # Windows has no such module.

        resource.setrlimit(resource.RLIMIT_FSIZE, (30_000, 30_000))

    said = predprey("export", "map.zarr", "-o", "w.nc", code=2, preexec_fn=small_disk).stderr
    assert said.count("\n") == 1
    assert sorted(path.name for path in Path().iterdir()) == ["map.zarr"]
