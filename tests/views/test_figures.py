from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure
from PIL import Image
from running import predprey

import predprey_dask as pp
from predprey_dask._views.dives import save_animation
from predprey_dask._views.labels import label, ruler
from predprey_dask._views.layers import layer_of
from predprey_dask._views.trajectories import trajectory_figure


def computed(preset, **changes):
    atlas = pp.Atlas.create(preset, pp.Scenario.load(preset, changes))
    atlas.compute(256, 1, progress=False)
    return atlas


def test_a_map_shows_its_data_with_units(atlas):
    figure = atlas.plot(T1=(0, 5))
    axes = figure.axes[0]
    assert (axes.get_xlabel(), axes.get_xlim()) == ("Good spell, T1 (yr)", (0, 5))
    np.testing.assert_array_equal(
        axes.images[0].get_array(), atlas.window(T1=(0, 5))["survival_time"]
    )
    assert figure._repr_png_().startswith(b"\x89PNG")


def test_colours_keep_their_meaning_unless_asked(atlas):
    window = {"T1": (3, 4), "T2": (8, 9)}
    times = atlas.window(window)["survival_time"]
    figures = [atlas.plot(window, range=given) for given in (None, (5, 9), "fit")]
    whole, typed, fitted = (figure.axes[0].images[0].get_clim() for figure in figures)
    assert (whole, typed, fitted[0]) == ((0, 20), (5, 9), times.min())
    [legend] = atlas.plot().legends
    assert [text.get_text() for text in legend.texts] == ["survives to 20 yr"]
    assert (
        legend.get_title().get_text() == "Extinction means predators at or below 10⁻⁶ predator/ha."
    )


def test_a_figure_is_fit_for_a_journal(atlas):
    size = "--figsize=4x3", "--dpi=300", "--title=Lynx at $5 & $6", "--range=0:10"
    predprey("plot", "map.zarr", "-o", "map.png", *size)
    assert Image.open("map.png").size == (1200, 900)
    for name in ("map.pdf", "map.svg"):
        atlas.plot(title="Lynx at $5 & $6").savefig(name)
    assert b"/Type3" not in Path("map.pdf").read_bytes()
    assert ">Lynx at $5 &amp; $6</text>" in Path("map.svg").read_text()
    with pytest.raises(pp.InputError, match="past the limit"):
        atlas.plot(figsize=(90, 90), dpi=2000)
    assert label({"long_name": "Rate of warming"}, "warming") == "Rate of warming"
    assert label({"long_name": "Saturation", "units": "1/yr"}, "mu_a") == "Saturation, μₐ (1/yr)"


@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")  # Panel's, of its old names
def test_a_map_goes_into_given_axes_and_into_holoviews(atlas):
    import holoviews as hv

    left, right = Figure().subplots(1, 2)
    assert atlas.plot(ax=right) is right.figure
    assert (len(left.images), right.get_ylabel()) == (0, "Bad spell, T2 (yr)")
    zoomable = atlas.holoviews()
    assert hv.render(zoomable * hv.Points([(1, 2)]) + atlas.holoviews("samples"))
    zoomable.event(x_range=(0, 2), y_range=(1, 3))
    stored = atlas.window(T1=(0, 2), T2=(1, 3))["survival_time"]
    np.testing.assert_array_equal(zoomable[()].dimension_values(2, flat=False), stored)


def test_a_trajectory_shows_its_threshold_and_its_end(quick):
    path = quick.simulate(T1=3, T2=6)
    predator = trajectory_figure(quick._spec.problem, path, log=True).axes[1]
    _, threshold, end = predator.lines
    assert (predator.get_yscale(), threshold.get_ydata()[0]) == ("log", 1e-6)
    assert end.get_xdata()[0] == path["survival_time"]


def test_a_phase_scan_has_the_cycles_under_it():
    _, prey, predator = computed("fig10").plot().axes
    assert prey.lines[0].get_ydata().max() == pytest.approx(7.890093, rel=1e-3)
    assert predator.lines[0].get_ydata()[0] == pytest.approx(0.008301184, rel=1e-5)


def test_a_coexistence_map_has_a_legend():
    legend = computed("allee", t_max=60).plot().axes[0].get_legend()
    assert [text.get_text() for text in legend.get_texts()] == ["prey and predators", "prey"]


def test_additive_predation_damps_the_swings():
    atlas = computed("regression-ambush-negative", t_max=60, burn_in=20)
    line = atlas.plot(kind="regression").axes[0].lines[-1].get_ydata()
    assert line[0] > 0.2 > line[1]


STOCHASTIC_MODELS = {"hare-lynx-counts", "stage-structured"}  # A pixel need not equal one run.


@pytest.mark.parametrize("model", sorted(pp.models().keys() - STOCHASTIC_MODELS))
def test_every_model_runs_zooms_and_plots(model):
    scenario = pp.Scenario(model, parameters={"t_max": 20})
    prey = scenario._spec.problem.model.species_names[0]
    scenario = pp.Scenario(model, "constant", {"t_max": 20}, [f"min_{prey}", f"max_{prey}"])
    name = {"pulsed-harvest": "K"}.get(model, f"{prey.removesuffix('_1')}0")
    start = scenario.parameters[name]
    atlas = pp.Atlas.create("scan", scenario, {name: (start / 2, start)})
    atlas.compute(256, 1, progress=False)
    atlas.zoom({name: (0.9 * start, start)}, size=256, samples=1, progress=False)
    low, high = (line.get_ydata() for line in atlas.plot().axes[0].lines)
    assert (low < high).all()
    assert high[-1] == pytest.approx(float(scenario.simulate()[f"max_{prey}"]), rel=0.01)
    assert model in atlas._repr_html_()


def test_a_dive_as_a_sheet_and_an_animation(atlas):
    atlas.dive(depth=2, size=256, progress=False)
    *frames, bar = atlas.plot(kind="dive").axes
    assert [len(each.patches) for each in frames] == [1, 1, 0]
    assert (frames[2].get_xlabel(), bar.get_ylabel()) == ("T1 (yr)", "Mean survival time (yr)")
    assert frames[2].get_xlim() == atlas.frames[2]["T1"]
    save_animation(layer_of(atlas._store, None), Path("dive.gif"), None)
    assert Image.open("dive.gif").n_frames == 3


def test_deep_axes_show_offsets_from_a_stated_origin():
    scale = ruler("T1", {"units": "yr"}, 3.1234567891, 3.1234567931)
    assert scale.label == "T1 − 3.123456789  (10⁻⁹ yr)"
    assert scale(3.1234567931) == pytest.approx(4.1, abs=1e-5)


def test_users_text_stays_text():
    model = {"name": "<b>$\\x$", "equations": {"N": "-N / 100"}, "initial": {"N": 1}}
    atlas = pp.Atlas.create("scan", pp.Scenario(model), {"N0": (1, 2)})
    atlas.compute(256, 1, progress=False)
    assert "&lt;b&gt;" in atlas._repr_html_()
    assert atlas.plot()._repr_png_()
