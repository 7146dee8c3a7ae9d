"""Equilibria and bifurcations are the same in any units, and from any initial values."""

import numpy as np
import pytest
import steady_models as models
from numpy.testing import assert_allclose
from steady_models import in_other_units, model, states

import predprey_dask as pp

# A model, an axis, and whether a conserved total makes the initial values matter.
CASES = {
    "predation": (models.ROSENZWEIG, {"K": (0.5, 5)}, False),
    "square root": (models.SQUARE_ROOT, {"a": (0.01, 1)}, False),
    "quota": (models.QUOTA, {"h": (0.1, 4)}, False),
    "kink": (models.KINKED_FOCUS, {"a": (-1, 2)}, False),
    "two patches": (models.brusselator_ring(2, 0.3, 10), {"b": (1, 3)}, False),
    "nutrients": (models.NUTRIENT_CYCLE, {"q": (0.3, 12)}, True),
}


def rescaled(table, has_total, seed):
    """With random units. Where they do not matter, the initial values are 0 or far off."""
    random = np.random.default_rng(seed)
    units = 10 ** random.uniform(-15, 15, len(table["equations"]))
    time = 10 ** random.uniform(-9, 9)
    other = in_other_units(table, units, time)
    if not has_total:
        for start in other["initial"].values():
            start["value"] = float(random.choice([0, 1, 1e-12 * start["value"], 1e12]))
    return pp.Scenario(other), units, time


def assert_same_equilibria(table, has_total, seeds):
    names, usual = list(table["equations"]), pp.Scenario(table).equilibria()
    for seed in seeds:
        scenario, units, time = rescaled(table, has_total, seed)
        found = scenario.equilibria()
        assert list(found["type"].values) == list(usual["type"].values)
        assert_allclose(states(found, names) / units, states(usual, names), 1e-8)
        assert_allclose(found["eigenvalues"] * time, usual["eigenvalues"], 1e-7)


def assert_same_bifurcations(table, axis, has_total, seeds):
    names, usual = list(table["equations"]), pp.Scenario(table).bifurcations(axis)
    assert usual.sizes["point"]
    for seed in seeds:
        scenario, units, time = rescaled(table, has_total, seed)
        found = scenario.bifurcations(axis)
        assert list(found["kind"].values) == list(usual["kind"].values)
        assert list(found["stable"].values) == list(usual["stable"].values)
        assert found["branch"].max() == usual["branch"].max()
        assert_allclose(states(found, axis), states(usual, axis), 1e-8)
        assert_allclose(states(found, names) / units, states(usual, names), 1e-7, 1e-9)
        assert_allclose(found["period"] / time, usual["period"], 1e-7)


@pytest.mark.parametrize("name", CASES)
def test_results_do_not_depend_on_the_units(name):
    table, axis, has_total = CASES[name]
    seed = 10 * list(CASES).index(name)
    assert_same_equilibria(table, has_total, [seed, seed + 1])
    assert_same_bifurcations(table, axis, has_total, [seed + 2])


@pytest.mark.parametrize("start", [0, 1e-9, 1])
def test_a_tiny_supply_leaves_no_equilibrium_at_0(start):
    table = model({"N": "(1e-11 + N * (1 - N / 1e-9)) / 86400"}, [start])
    found = pp.Scenario(table).equilibria()
    assert_allclose(found["N"], [0.5e-9 * (1 + np.sqrt(1.04))], 1e-12)
    assert list(found["type"].values) == ["stable node"]


def test_a_hopf_point_in_moles_and_seconds():
    table = in_other_units(models.ROSENZWEIG, [1e-9, 1e-12], 86400)
    found = pp.Scenario(table).bifurcations(K=(0.5, 5))
    assert list(found["kind"].values) == ["transcritical", "hopf"]
    assert_allclose(found["K"], [1, 3], 1e-10)
    assert_allclose(found["period"][1], 86400 * 2 * np.pi * np.sqrt(6), 1e-9)
