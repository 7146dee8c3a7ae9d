"""Every kind of figure shows extinction, takes the same options, and fits a journal's column."""

import base64
import io
import re
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from extents import faults_of
from fontTools.ttLib import TTFont
from matplotlib.figure import Figure
from matplotlib.text import Text
from PIL import Image
from running import predprey

import predprey_dask as pp
from predprey_dask._views.extinction_marks import hatch_map
from predprey_dask._views.maps import without_white
from predprey_dask._views.period_bands import band_colour, band_of, lower_edge
from predprey_dask._views.style import colour_map

COLUMN = (3.5, 3.5)
# The voles die out within 10 steps if the yearly factor is under 0.1 ** (1 / 10).
LEAST_FACTOR = 0.1**0.1
MODEL = {
    "name": "voles_and_weasels",
    "parameters": {
        "yearly_factor": {"value": 0.7, "description": "Factor by which voles change in a year"},
        "w_in": {"value": 1, "unit": "weasels/ha", "description": "Weasels that arrive"},
    },
    "next": {"V": "yearly_factor * V", "W": "W / 2 + w_in"},
    "initial": {
        "V": {"value": 1, "unit": "voles/ha", "description": "voles"},
        "W": {"value": 0, "unit": "weasels/ha", "description": "weasels"},
    },
    "extinction": {"V": 0.1},
}
NOTE = "Extinction means voles at or below 0.1 voles/ha."
OUTPUTS = ["final_V", "final_W", "min_V", "max_V", "peaks_V"]


def scenario(outputs=OUTPUTS[:2], **more):
    return pp.Scenario(MODEL, "constant", {"t_max": 10, "burn_in": 5}, outputs, **more)


def computed(folder, source, axes, samples=4):
    atlas = pp.Atlas.create(folder.mktemp("store") / "map.zarr", source, axes)
    atlas.compute(256, samples, progress=False)
    return atlas


@pytest.fixture(scope="module")
def plane(tmp_path_factory):
    axes = {"yearly_factor": (0.5, 1.1), "w_in": (0, 1)}
    atlas = computed(tmp_path_factory, scenario(), axes)
    atlas.dive(depth=2, size=256, progress=False)
    return atlas


@pytest.fixture(scope="module")
def scan(tmp_path_factory):
    return computed(tmp_path_factory, scenario(OUTPUTS), {"yearly_factor": (0.5, 1.1)})


@pytest.fixture(scope="module")
def results():
    uncertain = {"yearly_factor": {"uniform": [0.6, 1]}, "w_in": {"uniform": [0, 1]}}
    doubtful = scenario(uncertain=uncertain)
    return {
        "simulate": scenario().simulate(),
        "risk": doubtful.risk(runs=64, progress=False),
        "sensitivity": doubtful.sensitivity(runs=64, progress=False),
        "bifurcations": pp.Scenario("ricker").bifurcations(r=(1, 2.2)),
        "fractal": scenario().fractal(yearly_factor=(0.5, 1.1), pairs=1024, progress=False),
    }


def words_of(figure):
    return " ".join(" ".join(text.get_text().split()) for text in figure.findobj(Text))


@pytest.mark.parametrize(
    "kind", ["map", "dive", pytest.param("coexistence", marks=pytest.mark.long)]
)
def test_a_map_fits_a_column_and_names_the_threshold(plane, kind):
    figure = plane.plot(kind=kind, figsize=COLUMN)
    assert faults_of(figure) == []
    assert NOTE in words_of(figure)
    assert "extinct in some runs" in words_of(figure)


@pytest.mark.parametrize(
    "kind", ["scan", "orbit", "bifurcation", pytest.param("coexistence", marks=pytest.mark.long)]
)
def test_a_scan_fits_a_column_and_names_the_threshold(scan, kind):
    figure = scan.plot(kind=kind, figsize=COLUMN)
    assert faults_of(figure) == []
    assert NOTE in words_of(figure)


@pytest.mark.parametrize("kind", ["simulate", "risk", "sensitivity", "bifurcations", "fractal"])
def test_a_saved_result_is_drawn_and_fits_a_column(results, kind):
    results[kind].to_netcdf("result.nc")
    figure = pp.plot(xr.load_dataset("result.nc"), figsize=COLUMN)
    assert faults_of(figure) == []
    assert kind == "bifurcations" or NOTE in words_of(figure)


def test_a_trajectory_names_who_died_and_has_no_panel_for_a_constant_climate():
    figure = pp.plot(
        pp.Scenario(MODEL | {"next": {"V": "0.7 * climate * V", "W": "W"}}).simulate(level=1),
        title="",
    )
    assert "voles fell to the threshold of 0.1 voles/ha at 7 yr" in words_of(figure)
    assert "Climate" not in words_of(figure)
    assert figure.get_suptitle() == ""


def test_plot_refuses_what_it_cannot_draw(results, scan):
    for given, remedy in [
        (scan, "atlas.plot"),
        ("result.nc", "load_dataset"),
        (results["simulate"]["V"], "whole result"),
        (results["simulate"].drop_vars("V"), "lacks V"),
        (results["risk"].isel(t=0), "lacks the dimension t"),
        (scan.window(), "use xarray"),
    ]:
        with pytest.raises(pp.InputError, match=remedy):
            pp.plot(given)


def test_a_map_is_hatched_just_where_runs_died(plane):
    hatching = plane.plot(variable="final_W").axes[0].images[-1].get_array()
    is_marked = hatching[..., 3].any(axis=0)
    edge = 0.5 + 0.6 * is_marked.mean()
    assert edge == pytest.approx(LEAST_FACTOR, abs=0.6 / 256)
    assert (np.diff(is_marked.astype(int)) <= 0).all()


def test_no_single_pixel_with_an_extinction_is_missed():
    share = np.zeros((256, 256))
    share[::7, ::5] = 0.25
    axes = Figure().subplots()
    axes.set(xscale="log", xlim=(1, 100), ylim=(0, 1))
    hatch_map(axes, [np.geomspace(1, 100, 257), np.linspace(0, 1, 257)], share)
    opacity = axes.images[0].get_array()[..., 3].reshape(256, 4, 256, 4)
    np.testing.assert_array_equal(opacity.any(axis=(1, 3)), share > 0)


def test_a_scan_is_shaded_just_where_runs_died(scan):
    shading = scan.plot(variable="final_W").axes[0].collections[0]
    x, y = shading.get_paths()[0].vertices.T
    assert shading.get_label() == "extinct in every run"
    assert x[y == 1].max() == pytest.approx(LEAST_FACTOR, abs=0.6 / 256)


def test_a_logarithmic_scale_marks_zeros(plane):
    figure = plane.plot(variable="final_V", log=True, range=(0.1, 10))
    assert figure.axes[0].images[0].norm(1.0) == pytest.approx(0.5)
    assert "zero or negative" in words_of(figure)
    with pytest.raises(pp.InputError, match="must start above 0"):
        plane.plot(log=True, range=(0, 1))
    with pytest.raises(pp.InputError, match="has categories"):
        plane.plot(kind="coexistence", log=True)


@pytest.mark.parametrize("name", ["gray", "gray_r", "Blues", "RdBu", "hot", "viridis"])
def test_no_time_of_extinction_is_as_white_as_survival(name):
    assert without_white(colour_map(name))(np.linspace(0, 1, 256))[:, :3].min(axis=1).max() <= 0.9


def test_a_period_has_one_band_and_a_doubled_period_another_colour():
    periods = np.geomspace(0.01, 1e4, 500)
    for period, band, doubled in zip(periods, band_of(periods), band_of(2 * periods), strict=True):
        assert lower_edge(int(band)) <= period < lower_edge(int(band) + 1)
        assert band_colour(int(band)) != band_colour(int(doubled))


def test_files_have_300_dpi_and_their_own_font(plane):
    figure = plane.plot(variable="survival_fraction", figsize=3.5, title="")
    for name in ("map.png", "map.pdf", "map.svg"):
        figure.savefig(name)
    assert Image.open("map.png").size == (1050, 1050)
    least_width = 300 * figure.axes[0].get_position().width * 3.5 - 2
    pdf, svg = Path("map.pdf").read_bytes(), Path("map.svg").read_text("utf-8")
    assert int(re.search(rb"/Width (\d+)", pdf)[1]) >= least_width
    assert b"/FontFile2" in pdf
    raster = base64.b64decode(re.search(r"image/png;base64,([^\"]+)", svg)[1])
    assert Image.open(io.BytesIO(raster)).width >= least_width
    font = TTFont(io.BytesIO(base64.b64decode(re.search(r"font/ttf;base64,([^)]+)", svg)[1])))
    assert set(map(ord, NOTE)) <= font.getBestCmap().keys()
    assert f">{NOTE}</text>" in svg


@pytest.mark.long
@pytest.mark.parametrize(
    "command",
    [
        "simulate alternating -o out.png",
        "risk fig4a-uncertain --runs 64 -o out.png",
        "sensitivity fig4a-uncertain --runs 64 -o out.png",
        "bifurcations ricker r=1:2.2 -o out.png",
        "fractal fig4d --pairs 1024 --set t_max=30 -o out.png",
        "run fig10 phase.zarr --size 256 --samples 1 --plot out.png",
        "climate record.csv -o out.png",
    ],
)
def test_every_command_that_draws_takes_the_same_options(command):
    rows = [f"{year},{year % 7}" for year in range(1950, 2000)]
    Path("record.csv").write_text("\n".join(["year,index", *rows]))
    predprey(*command.split(), "--figsize=3.5x4", "--dpi=100", "--no-title")
    assert Image.open("out.png").size == (350, 400)


@pytest.mark.long
@pytest.mark.parametrize(
    ("preset", "changes", "kind"),
    [
        ("seasonal-tongues", {"t_max": 60, "burn_in": 20}, "regime"),
        ("fig10", {}, "phase"),
        ("regression-ambush-negative", {"t_max": 60, "burn_in": 20}, "regression"),
    ],
)
def test_the_figures_of_presets_fit_a_column(preset, changes, kind):
    atlas = pp.Atlas.create("store.zarr", pp.Scenario.load(preset, changes))
    atlas.compute(256, 1, progress=False)
    assert faults_of(atlas.plot(kind=kind, figsize=COLUMN)) == []
