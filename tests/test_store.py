import json
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from running import DATA, assert_same_arrays, predprey

import predprey_dask as pp
from predprey_dask._lattice.pixels import Step, empty_pixels
from predprey_dask._lattice.tiles import Tile
from predprey_dask._spec.spec import load_spec
from predprey_dask._store.media import Folder
from predprey_dask._store.tiles import Tiles

SCAN = load_spec("fig7")


class PowerCut(Exception):
    pass


class Failing(Folder):
    """Stops for good after a number of files."""

    left = 10**9

    def put(self, values):
        for key, value in values.items():
            if (left := self.left) == 0:
                raise PowerCut
            self.left = left - 1
            super().put({key: value})


@given(st.lists(st.integers(0, 8), min_size=1, max_size=3))
def test_a_tile_is_whole_wherever_its_writes_are_cut(cuts):
    with tempfile.TemporaryDirectory() as folder:
        tiles, tile, seen = Tiles(Failing(Path(folder)), SCAN), Tile(0, (0,)), 0
        for version, cut in enumerate(cuts, 1):
            pixels = empty_pixels(SCAN, 256)
            pixels["samples"] = pixels["survival_time"] = version
            tiles.medium.left = cut
            with suppress(PowerCut):
                tiles.commit(tile, pixels, [Step(version)], {}, replaces=seen > 0)
            if found := tiles.pixels(tile):
                assert (found[1]["samples"] == found[1]["survival_time"]).all()
            now = found[1]["samples"][0] if found else 0
            assert now == version if cut > 6 else now in (seen, version)
            tiles.medium.left, seen = 99, now
            tiles.settle(tile)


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
    tile, spec = Tile(1, (0, 0)), atlas._store.spec
    cut = Tiles(Failing(Path("map.zarr")), spec)
    cut.medium.left = 2  # the journal and one chunk
    with pytest.raises(PowerCut):
        cut.write(tile, *Tiles(Folder(Path("good.zarr")), spec).chunks(tile), replaces=True)
    assert "1 tile is under way or was cut short" in predprey("verify", "map.zarr").stdout
    assert "cut short" not in str(atlas.verify(repair=True))
    assert_same_arrays("map.zarr", "good.zarr")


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
        (lambda table: table.update(format=2), "format version 2.*Upgrade"),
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


def test_a_store_of_format_1_opens_and_grows():
    """The fixture is a noisy scan with an unsplit and a split level. Never make it again."""
    old = pp.open(DATA / "format-1.zip")
    verdict = old.verify(resolve=True)
    assert verdict
    assert [level["trustworthy"] for level in verdict.resolved] == [1, 1]
    assert [level["groups"] for level in old.info()["levels"]] == [["0"], ["12/8"]]
    mine = old.copy("mine.zarr")
    mine.refine(samples=4, progress=False)
    fresh = pp.Atlas.create("fresh.zarr", old.scenario)
    fresh.compute(256, 4, progress=False)
    for name, array in fresh.window(level=0).items():
        np.testing.assert_allclose(mine.window(level=0)[name], array, rtol=1e-4, atol=1e-4)


def test_a_level_resumes_with_the_method_that_it_began_with(quick, monkeypatch):
    atlas = pp.Atlas.create("scan.zarr", quick, {"T1": (0, 15)})
    atlas.compute(256, 1, progress=False)
    monkeypatch.setattr("predprey_dask._kernels.tableaus.HIGH_ORDER_BELOW", 1.0)
    atlas.compute(256, 2, progress=False)
    atlas.compute(512, 1, progress=False)
    assert [level["method"] for level in atlas.info()["levels"]] == ["rkf45", "dop853"]
