"""Bifurcations of equilibria, and the boundaries and pictures that explain a map."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from running import predprey

import predprey_dask as pp

BUDWORM = {
    "parameters": {"r": 0.5, "k": 10},
    "equations": {"N": "r * N * (1 - N / k) - N^2 / (1 + N^2)"},
    "initial": {"N": 1},
}
QUIET = {"progress": False}


def of_kind(result, kind):
    return result.isel(point=(result["kind"] == kind).values)


@pytest.mark.long
def test_the_command_finds_both_points_of_rosenzweig_and_macarthur():
    predprey("bifurcations", "rosenzweig-macarthur", "alpha=0.0004:0.003", "-o", "points.csv")
    found, prey = pd.read_csv("points.csv"), 0.2 * 400 / (0.07 * 5 - 0.2)
    assert list(found["kind"]) == ["hopf", "transcritical"]
    assert_allclose(1 / found["alpha"], [400 + 2 * prey, prey], rtol=1e-9)


@pytest.mark.long
def test_the_hopf_curve_is_the_edge_of_the_steady_regime_in_a_map():
    run = {"t_max": 4000, "burn_in": 2000}
    scenario = pp.Scenario("rosenzweig-macarthur", parameters=run, outputs="regime")
    curves = scenario.bifurcations(alpha=(0.0005, 0.003), s=(0.15, 0.22))
    prey = curves["s"] * 400 / (0.35 - curves["s"])
    true = np.where(curves["kind"] == "hopf", 400 + 2 * prey, prey)
    assert_allclose(1 / curves["alpha"], true, rtol=1e-9)
    assert len(set(curves["curve"].values)) == 2

    hopf = of_kind(curves, "hopf").sortby("s")
    alpha, s = np.meshgrid(np.linspace(0.0005, 0.0012, 40), np.linspace(0.15, 0.22, 20))
    regime = scenario.evaluate(alpha=alpha, s=s)["regime"].values
    side = alpha / np.interp(s, hopf["s"], hopf["alpha"]) - 1
    assert set(regime[side > 0.08]) == {1}
    assert set(regime[side < -0.03]) == {2}
    assert not ((regime == 1) & (side < 0) | (regime == 2) & (side > 0)).any()


@pytest.mark.long
def test_two_fold_curves_meet_in_a_cusp():
    found = pp.Scenario(BUDWORM).bifurcations(r=(0, 0.8), k=(1, 30))
    x = found["N"]
    assert set(found["kind"].values) == {"fold"}
    assert_allclose(
        [found["r"], found["k"]], [2 * x**3 / (1 + x**2) ** 2, 2 * x**3 / (x**2 - 1)], 1e-8
    )
    for number in (0, 1):
        curve = found.isel(point=(found["curve"] == number).values)
        assert np.abs(curve["N"] - np.sqrt(3)).min() < 1e-6
        assert curve["k"].max() == pytest.approx(30)


def test_branches_are_stable_outside_the_folds():
    found = pp.Scenario(BUDWORM).bifurcations(r=(0, 1), k=10)
    x, r = found["branch_N"].values, found["branch_r"].values
    assert_allclose(r * x * (1 - x / 10), x**2 / (1 + x**2), atol=1e-10)
    low, high = np.sort(found["N"])
    assert (found["branch_stable"] == (x > 0) & ((x <= low) | (x >= high)))[r > 1e-6].all()


def test_a_hopf_curve_agrees_with_auto():
    """The points are AUTO's, through xpplab 0.1.2, with its tolerances at 1e-10."""
    for b1, d2 in [(2.225298236187, 0.010480079147), (2.519216998054, 0.011645107263)]:
        found = pp.Scenario("food-chain").bifurcations(b1=(b1 - 0.05, b1 + 0.05), d2=d2)
        assert np.abs(of_kind(found, "hopf")["b1"] - b1).min() < 1e-6


@pytest.mark.parametrize(("rate", "kind"), [("x^2", "transcritical"), ("x^3", "pitchfork")])
def test_branches_of_signed_states_cross(rate, kind):
    model = {
        "parameters": {"a": 1},
        "equations": {"x": f"(a - 0.3) * x - {rate}"},
        "initial": {"x": {"value": 1, "signed": True}},
    }
    found = pp.Scenario(model).bifurcations(a=(-1, 1))
    assert list(found["kind"].values) == [kind]
    assert_allclose(found["a"], 0.3)


def test_what_has_no_bifurcations_says_so():
    assert pp.Scenario("lotka-volterra").bifurcations(b=(0.1, 2)).sizes["point"] == 0
    with pytest.raises(pp.InputError, match="do not depend on T1 or T2"):
        pp.Scenario.load("fig4a").bifurcations()
    with pytest.raises(pp.InputError, match="need differential equations"):
        pp.Scenario("pulsed-harvest").bifurcations(r=(1, 3))


@pytest.mark.long
def test_a_scan_shows_its_regimes_orbits_and_curves():
    run = {"t_max": 1500, "burn_in": 700}
    scenario = pp.Scenario("rosenzweig-macarthur", None, run, ["regime", "peaks_H"])
    atlas = pp.Atlas.create("scan.zarr", scenario, {"alpha": (0.0005, 0.0012)})
    atlas.compute(256, 2, **QUIET)
    data = atlas.window()
    assert_allclose(
        sum(
            data[name]
            for name in data
            if name.startswith("regime_") and "_period_" not in name + "_"
        ),
        1,
    )
    figure = atlas.plot(curves=True)
    assert "steady" in [text.get_text() for text in figure.axes[0].get_legend().texts]
    assert figure.axes[0].lines[-1].get_xdata()[0] == pytest.approx(1 / 1466.6667)
    x, y = atlas.plot(kind="orbit").axes[0].lines[-1].get_data()
    assert_allclose(y[(x > 0.001) & np.isfinite(y)], 533.33, rtol=1e-2)


@pytest.mark.long
def test_zoom_dive_and_fractal_follow_other_boundaries():
    """The logistic map doubles at r = 3, and a second species dies out below c = 0.9."""
    model = {
        "parameters": {"r": 3, "c": 1, "t_max": 2000, "burn_in": 1000},
        "next": {"x": "r * x * (1 - x)", "y": "min(c, 1) * y / 0.9 * exp(-y)"},
        "initial": {"x": 0.3, "y": 0.1},
        "extinction": {"y": {"threshold": 1e-6, "counts": False}},
    }
    scenario = pp.Scenario(model, outputs=["regime", "final_y"])
    for follow, name, ends, edge in (
        ("regime", "r", (2, 3.4), 3),
        ("species", "c", (0, 1), 0.8965),
    ):
        atlas = pp.Atlas.create(f"{follow}.zarr", scenario, {name: ends})
        atlas.zoom(size=4096, samples=1, adaptive=True, follow=follow, **QUIET)
        deepest = atlas.window(size=4096)
        assert 0 < (deepest["source_level"] == 4).mean() < 0.2
        assert deepest["source_level"].sel({name: edge}, method="nearest") == 4
        atlas.dive(depth=3, size=256, follow=follow, **QUIET)
        low, high = atlas.frames[-1][name]
        assert low < edge < high
        with pytest.raises(pp.InputError, match="no boundary"):
            atlas.dive(**QUIET)
    found = scenario.fractal(r=(2.5, 2.8), c=(0.8, 1), pairs=4096, follow="species", **QUIET)
    assert float(found["uncertain"][0, 0] / found["pairs"][0, 0]) == pytest.approx(
        2 / np.pi / 32, rel=0.3
    )
    plain = pp.Atlas.create("plain.zarr", pp.Scenario.load("fig4b"))
    with pytest.raises(pp.InputError, match=r'outputs = \["regime"\]'):
        plain.dive(follow="regime")
