"""The Phase tab's nullclines and equilibria against closed forms, and why some are absent."""

from base64 import b64decode

import numpy as np
import pytest
from numpy.testing import assert_allclose

import predprey_dask as pp
from predprey_dask._app.steady_lines import meaning_notes, why_no_rates
from predprey_dask._app.visit import ModelVisit
from predprey_dask._spec.spec import load_spec, spec_from_table
from predprey_dask._spec.wording import number_text

# The defaults of rosenzweig-macarthur.
B, E, S, W, D = 0.8, 0.07, 0.2, 5, 400
PREY_AT_REST = S * D / (E * W - S)


def plane_of(source, climate=None, values=None, **asked):
    spec = spec_from_table(source, "test", None) if isinstance(source, dict) else load_spec(source)
    return ModelVisit(spec).phase({"climate": climate, "values": values or {}}, **asked)


def lines_of(plane):
    """The finite points of each line, by the words of its key."""
    lines = {}
    for line in plane["lines"]:
        points = np.array([np.frombuffer(b64decode(line[axis])) for axis in "xy"])
        lines[line["words"]] = points[:, np.isfinite(points).all(axis=0)]
    return lines


def prey_nullcline(prey, alpha, forcing):
    return B / W * (1 + forcing - alpha * prey) * (D + prey)


@pytest.mark.parametrize(
    ("time", "climate", "words"), [(3, 1, "Unstable equilibrium"), (9, -1, "Stable equilibrium")]
)
def test_rosenzweig_macarthur_matches_its_closed_forms_at_the_present_climate(time, climate, words):
    # The Hopf bifurcation is at a capacity of D + 2 * PREY_AT_REST = 1467. Here it is 1250 +- 375.
    alpha, forcing = 0.0008, 0.3 * climate
    values = {"alpha": alpha, "amplitude": 0.3}
    plane = plane_of("rosenzweig-macarthur", "symmetric", values, time=time, axes=["H", "P"])
    lines = lines_of(plane)
    prey, predators = lines["Nullcline of prey"]
    assert_allclose(predators, prey_nullcline(prey, alpha, forcing), atol=0.01)
    assert_allclose([prey.min(), prey.max()], [0, (1 + forcing) / alpha], atol=5)
    assert_allclose(lines["Nullcline of predators"][0], PREY_AT_REST, rtol=1e-5)
    at_rest = [[PREY_AT_REST], [prey_nullcline(PREY_AT_REST, alpha, forcing)]]
    assert_allclose(lines[words], at_rest, rtol=1e-9)
    assert_allclose(lines["Saddle (unstable)"], [[0, (1 + forcing) / alpha], [0, 0]], rtol=1e-9)
    assert f"are those at climate {number_text(climate)}." in plane["notes"][0]


def test_the_axes_may_change_places():
    lines = lines_of(plane_of("rosenzweig-macarthur", axes=["P", "H"]))
    predators, prey = lines["Nullcline of prey"]
    assert_allclose(predators, prey_nullcline(prey, 0.001, 0), atol=0.01)


def test_an_uncertain_parameter_has_the_value_that_the_run_drew():
    spec = {"model": "rosenzweig-macarthur", "uncertain": {"s": {"uniform": [0.1, 0.15]}}}
    s = float(spec_from_table(spec, "", None).problem.uncertain.draws(0)["s"])
    lines = lines_of(plane_of(spec, axes=["H", "P"]))
    assert_allclose(lines["Nullcline of predators"][0], s * D / (E * W - s), rtol=1e-4)


@pytest.mark.parametrize("values", [{}, {"phase": 0.7}])
def test_the_run_starts_where_the_point_does(values):
    plane = plane_of("fig4b", values=values, axes=["N", "P"])
    run = pp.Scenario.load("fig4b", values).simulate(times=2)
    assert_allclose(lines_of(plane)["Start"][:, 0], [run["N"][0], run["P"][0]], rtol=1e-12)
    assert plane["phase"] == values.get("phase")


def test_in_discrete_time_the_multipliers_decide_stability():
    # At its fixed point this map has the multipliers 1 - r and 1/2.
    model = {
        "parameters": {"r": 1.5},
        "next": {"N": "N * exp(r * (1 - N))", "M": "(M + N) / 2"},
        "initial": {"N": 0.5, "M": 0.5},
    }
    for r, words in {1.5: "Stable equilibrium", 2.5: "Saddle (unstable)"}.items():
        plane = plane_of({"model": model}, values={"r": r}, axes=["N", "M"])
        lines = lines_of(plane)
        assert_allclose(lines[words][:, -1], [1, 1])
        assert_allclose(lines["Nullcline of N"][0], 1, rtol=1e-4)
    assert "A run can jump across it" in " ".join(plane["notes"])


def test_three_species_get_projected_equilibria_and_no_nullclines():
    model = {
        "next": {"X": "X / 2 + 1", "Y": "Y / 2 + X", "Z": "2 * Z - 3"},
        "initial": {"X": 1, "Y": 2, "Z": 3},
    }
    plane = plane_of({"model": model}, axes=["X", "Y"])
    lines = lines_of(plane)
    assert_allclose(lines["Saddle (unstable)"], [[2], [4]])  # which is stable within the plane
    assert not [words for words in lines if "Nullcline" in words]
    assert "they are surfaces" in " ".join(plane["notes"])
    assert "the usual two" in plane_of({"model": model}, axes=["X", "W"])["notes"][0]


def test_a_model_that_depends_on_time_gets_its_run_alone():
    model = {"next": {"X": "X + t", "Y": "X"}, "initial": {"X": 1, "Y": 2}}
    plane = plane_of({"model": model})
    assert [words.split(",")[0] for words in lines_of(plane)] == ["Run so far", "Start", "Now"]
    assert "depend on time itself" in plane["notes"][0]


def test_each_kind_of_model_has_its_sentence():
    for name, words in {
        "variable-territory-delay": "with a delay",
        "pulsed-harvest": "events make the species jump",
        "stage-structured": "No arrows, nullclines or equilibria",
    }.items():
        assert words in why_no_rates(load_spec(name).problem.model)
    for name, words in {
        "hare-lynx-owl": "this season alone",
        "hare-lynx-counts": "deterministic model",
        "fig4b": "move as the climate changes",
    }.items():
        assert words in " ".join(meaning_notes(load_spec(name).problem))
    assert meaning_notes(load_spec("rosenzweig-macarthur").problem) == []
