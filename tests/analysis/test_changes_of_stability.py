"""Wherever stability changes along a branch there is a point, whatever the cause."""

import numpy as np
import pytest
import steady_models as models
from numpy.testing import assert_allclose
from running import MODELS
from steady_models import brusselator_ring, model, states

import predprey_dask as pp


def kinds(found):
    return found["kind"].values.tolist()


def bifurcations(table, **axes):
    """Also checks that each branch has a point wherever it turns stable or unstable."""
    found = pp.Scenario(table).bifurcations(**axes)
    [axis] = found.attrs["axes"].split()
    place, stable = found[f"branch_{axis}"].values, found["branch_stable"].values
    changes = (stable[:-1] != stable[1:]) & (np.diff(found["branch"]) == 0)
    for index in np.flatnonzero(changes):
        distances = np.abs(found[axis].values[:, None] - place[index : index + 2])
        assert distances.min() < 1e-7 * np.ptp(place)
    return found


def uniform(found):
    """The points at which all patches of a Brusselator ring are alike."""
    activators = [name for name in found if name.startswith("U")]
    return found.isel(point=np.abs(states(found, activators) - 2).max(axis=1) < 1e-6)


def turing_point(size, wave, du, dv):
    """Where the determinant of one wave on the ring is 0."""
    damping = 2 - 2 * np.cos(2 * np.pi * wave / size)
    return (1 + damping * du) * (1 + 4 / (damping * dv))


def test_an_epidemic_has_one_threshold():
    found = bifurcations(MODELS / "sis.toml", b=(0.05, 1))
    assert kinds(found) == ["transcritical"]
    assert_allclose(found["b"], 0.2, 1e-10)
    assert_allclose(found["branch_S"] + found["branch_I"], 1)
    is_endemic, b = found["branch_I"].values > 0, found["branch_b"].values
    assert (found["branch_stable"] == is_endemic | (b < 0.2 + 1e-10)).all()


def test_an_initial_value_is_an_axis_if_it_is_part_of_a_total():
    assert_allclose(bifurcations(MODELS / "sis.toml", S0=(0, 1))["S0"], [0.39], 1e-10)
    constant_predator = model({"N": "N * (1 - N - P)", "P": "0"}, [1, 0.3])
    assert_allclose(bifurcations(constant_predator, P0=(0, 2.1))["P0"], [1], 1e-10)
    with pytest.raises(pp.InputError, match="do not depend on N0"):
        pp.Scenario(constant_predator).bifurcations(N0=(0, 2))


def test_the_weights_of_a_total_may_change_along_the_axis():
    found = bifurcations(models.NUTRIENT_CYCLE, q=(0.3, 12))
    q, nutrient, plants, grazers = (found[f"branch_{name}"] for name in "qNPZ")
    assert_allclose(nutrient + q * plants + grazers, 0.6 + 0.01 * q)
    # Plants need N > 0.1 q, and grazers need q P > 0.2.
    assert kinds(found) == ["transcritical"] * 2
    assert_allclose(found["q"], [0.4 / 0.09, 0.6 / 0.09], 1e-10)


def test_a_ring_of_three_turns_unstable_by_a_double_eigenvalue():
    found = uniform(bifurcations(MODELS / "ring-of-three.toml", b=(1, 3)))
    assert_allclose(found["b"], [turing_point(3, 1, 0.3, 10)], 1e-9)
    assert found["b"].item() == pytest.approx(2.15333, abs=1e-5)
    assert found["stable"].all()


def test_a_ring_of_four_has_a_pitchfork_for_each_wave():
    found = uniform(bifurcations(brusselator_ring(4, 0.3, 10), b=(1.89, 2.45)))
    assert kinds(found) == ["pitchfork"] * 2
    assert_allclose(found["b"], [turing_point(4, wave, 0.3, 10) for wave in (1, 2)], 1e-9)
    assert found["stable"].values.tolist() == [True, False]


def test_a_double_pair_gives_one_hopf_point():
    found = bifurcations(brusselator_ring(3, 0.1, 0.1), b=(4, 6))
    assert kinds(found) == ["hopf"] * 2
    assert_allclose(found["b"], [5, 5.6], 1e-10)
    assert_allclose(found["period"], 2 * np.pi / np.sqrt([4, 4 - 0.3**2]), 1e-9)


@pytest.mark.parametrize(
    ("equations", "expected"),
    [
        ({"x": "ifelse(a < 1, -x, x)"}, [("switch", 1)]),
        ({"x": "(floor(a) - 0.5) * x"}, [("switch", 1)]),
        ({"x": "x / (a - 1)"}, [("switch", 1)]),
        ({"x": "a - 0.5 - abs(x)"}, [("fold", 0.5)]),
        ({"x": "max(x - 0.2, 0) - 0.5 * x - y", "y": "x - a"}, [("switch", 0.2)]),
        ({"x": "a - x + ifelse(x > 1, 0.5, 0)"}, [("switch", 0.5), ("switch", 1)]),
        ({"x": "a - x + 0.5 * max(x, 0)"}, []),
        ({"x": "y", "y": "(a - 0.3) * x - x^3"}, [("pitchfork", 0.3)]),
        ({"x": "(1e-8 - (a - 0.3)^2) * x - y", "y": "x"}, [("hopf", 0.2999), ("hopf", 0.3001)]),
        ({"x": "(a - 0.3) * (x - 290) - (x - 290)^3"}, [("pitchfork", 0.3)]),
    ],
)
def test_switches_kinks_and_other_hard_cases(equations, expected):
    found = bifurcations(model(equations, [1] * len(equations), "x y", a=0), a=(-0.7, 2.2))
    assert kinds(found) == [kind for kind, _ in expected]
    assert_allclose(found["a"], [place for _, place in expected], 1e-7)
    assert found["stable"].all()


def test_a_quota_has_a_fold_at_its_kink():
    found = bifurcations(models.QUOTA, h=(0.1, 4))
    assert kinds(found) == ["fold"] * 2
    assert_allclose(states(found, "hN"), [[0.9, 1], [2.5, 5]], 1e-9)


def test_rates_with_no_slope_at_0():
    assert_allclose(states(bifurcations(models.SQUARE_ROOT, a=(0.01, 1)), "aNP"), [[0.05, 25, 75]])
    assert_allclose(bifurcations(models.RATIO_DEPENDENT, a=(0.2, 3))["a"], [5 / 3], 1e-10)


def test_very_long_and_very_short_axes():
    assert_allclose(bifurcations(models.ROSENZWEIG, K=(0, 1e6))["K"], [1, 3], 1e-5)
    harvest = model({"N": "N * (1 - N) - h"}, [1], h=0)
    assert_allclose(bifurcations(harvest, h=(0.249999, 0.250002))["h"], [0.25], 1e-12)


def test_the_curve_of_a_double_eigenvalue():
    """At the origin both species grow at the rate a - c^2."""
    equations = {"x": "(a - c^2) * x + x^2", "y": "(a - c^2) * y + 2 * x * y"}
    table = model(equations, [1, 1], "x y", a=0, c=0)
    found = pp.Scenario(table).bifurcations(a=(0, 1.1), c=(0.5, 1))
    assert set(found["curve"].values) == {0}
    assert_allclose(found["a"], found["c"] ** 2, 1e-8)
    assert_allclose(found["c"][[0, -1]], [0.5, 1])


def test_the_curve_of_a_switch():
    table = model({"x": "ifelse(a < c, -x, x)"}, [1], "x", a=0, c=0)
    found = pp.Scenario(table).bifurcations(a=(-1, 2), c=(0.1, 1))
    assert set(kinds(found)) == {"switch"}
    assert_allclose(found["a"], found["c"], 1e-9)
    assert_allclose(found["c"][[0, -1]], [0.1, 1])
