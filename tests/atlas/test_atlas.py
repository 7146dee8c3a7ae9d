from pathlib import Path

import numpy as np
import oracle
import pytest
import xarray as xr
from running import assert_same_arrays
from scipy.ndimage import distance_transform_edt

import predprey_dask as pp
from predprey_dask._store.writing import commits

QUIET = {"progress": False}
# Survives where a^2 + b^2 < 1, and otherwise dies at t = 1 / (a^2 + b^2).
DISC = {
    "parameters": {"a": 0, "b": 0, "t_max": 1},
    "equations": {"N": "-(a^2 + b^2)"},
    "initial": {"N": 2},
    "extinction": {"N": 1},
}


def disc(axes=None):
    return pp.Atlas.create("disc.zarr", pp.Scenario(DISC), axes or {"a": (0, 2), "b": (0, 3)})


@pytest.mark.long
def test_the_papers_four_windows_in_one_store():
    atlas = pp.Atlas.create("map.zarr", pp.Scenario.load("alternating"))
    for window, share, time in (
        ({}, 9.0, 62.3),
        ({"T1": (0, 15), "T2": (0, 15)}, 5.25, 33.2),
        ({"T1": (0, 4), "T2": (0, 4)}, 25.6, 52.9),
        ({"T1": (0, 1.35), "T2": (2.5, 3.85)}, 19.2, 58.1),
    ):
        atlas.zoom(window, size=256, samples=1 if window else 2, **QUIET)
        info = atlas.info(window)
        assert (100 * info["survival_fraction"], info["survival_time"]) == pytest.approx(
            (share, time), abs=0.2
        )


def test_pixels_and_means_match_a_closed_form():
    (atlas := disc()).compute(256, 4, **QUIET)
    atlas.zoom(a=(0, 0.5), b=(0.75, 1.5), size=512, samples=1, **QUIET)
    assert atlas.info()["survival_fraction"] == pytest.approx(np.pi / 24, rel=1e-3)
    assert atlas.info(a=(0, 1), b=(0, 1))["survival_fraction"] == pytest.approx(np.pi / 4, rel=1e-3)
    data = atlas.window(a=(0, 1), b=(0.5, 2))
    assert set(np.unique(data["source_level"])) == {0, 3}
    exact = (1 / (data["a"] ** 2 + data["b"] ** 2)).clip(max=1)
    error = abs(data["survival_time"] - exact)
    assert error.max() < 0.02
    assert error.where(data["source_level"] == 3).max() < 0.003


def test_a_log_axis_and_a_scan():
    (atlas := disc({"a": {"range": [0.01, 100], "scale": "log"}})).compute(1024, 2, **QUIET)
    data = atlas.window()
    np.testing.assert_allclose(np.diff(np.log10(data["a"])), 4 / 1024)
    np.testing.assert_allclose(data["survival_time"], (data["a"] ** -2).clip(max=1), rtol=0.01)
    assert atlas.info()["survival_fraction"] == pytest.approx(0.5)


def test_only_what_is_missing_is_computed():
    atlas = disc()
    estimate = atlas.compute(1024, 1, dry_run=True)
    assert [path.name for path in Path("disc.zarr").iterdir()] == ["zarr.json"]
    first = atlas.compute(1024, 1, budget=5 * 65536, **QUIET)
    assert (first.tiles, first.stopped) == (5, "the budget is spent")
    second = atlas.compute(1024, 1, **QUIET)
    assert (second.reused, second.tiles) == (5, 12)
    assert (estimate.tiles, estimate.trajectories) == (
        17,
        first.trajectories + second.trajectories,
    )
    assert atlas.zoom(a=(0, 1), b=(0, 1.5), size=512, samples=1, **QUIET).tiles == 0


def test_refined_equals_all_at_once_on_any_number_of_workers(quick):
    stepwise, at_once = (pp.Atlas.create(name, quick) for name in "ab")
    stepwise.compute(256, 4, workers=1, **QUIET)
    assert stepwise.refine(samples=16, workers=3, **QUIET).trajectories == 12 * 65536
    at_once.compute(256, 16, **QUIET)
    assert_same_arrays("a", "b")


def test_refinement_is_progressive_and_spends_where_it_is_uncertain(atlas):
    atlas.refine(samples=64, budget=4 * 65536, **QUIET)
    assert (atlas.window()["samples"] == 2).all()
    atlas.refine(T1=(0, 7), T2=(0, 7), samples=64, error=0.2, **QUIET)
    data = atlas.window(T1=(0, 7), T2=(0, 7))
    error = data["survival_time_std"] / np.sqrt(data["samples"] - 1)
    assert ((error <= 0.2001) | (data["samples"] == 64)).all()
    assert (data["samples"].min(), data["samples"].max()) == (8, 64)
    assert data["samples"].mean() < 24


def test_an_adaptive_zoom_takes_just_the_tiles_on_the_boundary():
    disc().zoom(size=4096, samples=1, adaptive=True, **QUIET)
    a, b = np.meshgrid(np.arange(17) / 8, np.arange(17) * 3 / 16)
    inside = a**2 + b**2 < 1
    crossed = inside[:-1, :-1] & ~inside[1:, 1:]
    computed = xr.open_zarr("disc.zarr", group="4")["samples"][::256, ::256].values > 0
    assert computed[crossed].all()
    assert computed.sum() <= crossed.sum() + 2


@pytest.mark.parametrize("failing_level", [0, 2])
def test_a_dive_records_no_frame_with_a_tile_that_kept_failing(failing_level, monkeypatch):
    atlas = disc({"a": (0, 3)})
    commit = commits.commit

    def failing(lease, tiles, tile, *rest):
        if tile.level == failing_level:
            raise OSError("a bad sector")
        commit(lease, tiles, tile, *rest)

    with monkeypatch.context() as patch:
        patch.setattr(commits, "commit", failing)
        with pytest.raises(pp.SweepError, match="a bad sector"):
            atlas.dive(depth=3, size=256, **QUIET)
    assert len(pp.open("disc.zarr").frames) == failing_level
    atlas.dive(depth=3, size=256, **QUIET)
    assert len(atlas.frames) == 4


def test_a_dive_heads_for_a_point():
    (atlas := disc()).dive(depth=20, size=256, towards={"a": 0.6, "b": 0.8}, **QUIET)
    assert np.mean(list(atlas.frames[-1].values()), axis=1) == pytest.approx([0.6, 0.8], abs=1e-4)
    with pytest.raises(pp.InputError, match="float64"):
        atlas.dive(depth=50)
    with pytest.raises(pp.InputError, match="no boundary"):
        atlas.dive(a=(1.5, 2), b=(2.25, 3), size=256, **QUIET)


@pytest.mark.long
def test_a_billionfold_dive_ends_on_a_true_boundary():
    """Runs are cut to 60 years, to be quick."""
    atlas = pp.Atlas.create("deep.zarr", pp.Scenario.load("fig4d", {"t_max": 60}))
    atlas.dive(depth=30, size=256, **QUIET)
    data = atlas.window(atlas.frames[30])
    assert data.attrs["level"] == 30
    for fate in (0, 1):
        room = distance_transform_edt(data["survival_fraction"] == fate)
        assert room.max() > 5
        point = data.isel(
            dict(zip(("T2", "T1"), np.unravel_index(room.argmax(), room.shape), strict=True))
        )
        time, _ = oracle.follow(
            oracle.alternating(float(point["T1"]), float(point["T2"])), 60, rtol=3e-14
        )
        assert (time == 60) == fate
    levels = atlas.info()["levels"]
    assert (levels[0]["rtol"], levels[0]["method"]) == (1e-7, "rkf45")
    assert (levels[-1]["rtol"], levels[-1]["method"]) == (2e-13, "dop87")
    assert len(xr.open_datatree("deep.zarr", engine="zarr").children) == 31


def test_resolve_tells_a_loose_tolerance_from_a_tight_one():
    shares = []
    for rtol in (1e-7, 1e-11):
        scenario = pp.Scenario.load("fig4d", {"rtol": rtol, "T2": 3})
        atlas = pp.Atlas.create(f"{rtol}", scenario, {"T1": (0, 0.4)})
        atlas.compute(512, 1, **QUIET)
        shares.append(atlas.verify(resolve=512).resolved[0]["trustworthy"])
    assert 0.8 < shares[0] < shares[1] <= 1


def test_failures_are_counted_and_never_averaged():
    model = DISC | {"equations": {"N": "-sqrt(a)"}}
    atlas = pp.Atlas.create("scan.zarr", pp.Scenario(model), {"a": (-1, 1)})
    assert "256 points failed with blow_up" in str(atlas.compute(256, 2, **QUIET))
    assert atlas.window()["failures"].values.tolist() == [2] * 128 + [0] * 128
    assert atlas.info()["survival_fraction"] == 1
    assert atlas.info(a=(-0.5, 1))["failures"] == {"blow_up": 128}
    assert atlas.info(a=(0, 1))["failures"] == {}
