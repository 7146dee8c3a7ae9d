"""Models of thousands of species are read in linear time, and bounded in what they may ask for."""

import cProfile
import pstats

import numpy as np
import pytest

import predprey_dask as pp
from predprey_dask._kernels import batch
from predprey_dask._kernels.lanes.layout import KernelLayout
from predprey_dask._kernels.lanes.room import lanes_that_fit
from predprey_dask._kernels.lanes.state import Lane, Variable
from predprey_dask._kernels.observing.trace import trace_table
from predprey_dask._kernels.solve import generated_source
from predprey_dask._spec.formulas import alike
from predprey_dask._spec.model.dependence import can_leave_zero, names_read
from predprey_dask._spec.notices import problem_notices
from predprey_dask._spec.problem import make_problem

RATE = "N[i] * (r - total) + D * (N[i - 1] - 2 * N[i] + N[i + 1])"


def ring(size, **tables):
    model = {
        "parameters": {"r": 1, "D": 0.1},
        "indices": {"i": {"size": size, "edges": "ring"}},
        "define": {"total": "sum(i, N[i])"},
        "equations": {"N[i]": RATE},
        "initial": {"N[i]": "r + i"},
    }
    return {key: table for key, table in (model | tables).items() if table}


def problem_of(model, outputs=None):
    return make_problem(model, outputs=outputs, folder=None)


NOISE = {"diffusion": {"N": "0.1 * N[i]"}, "extinction": {"total": 1e-6}}
FEATURES = {
    "noise": NOISE,
    "conditions": NOISE | {"events": [{"when": "N[i] > total", "each": "i", "set": {"N[i]": 0}}]},
    "draws": {"events": [{"rate": "N[i]", "each": "i", "set": {"N[i]": "runif(0, total)"}}]},
    "discrete": {"equations": None, "next": {"N[i]": f"N[i] * exp({RATE})"}},
}


@pytest.mark.parametrize("feature", FEATURES)
def test_four_times_the_size_takes_about_four_times_the_calls(feature):
    def calls(size):
        with cProfile.Profile() as profile:
            problem = problem_of(ring(size, **FEATURES[feature]))
            problem.check({})
            problem_notices(problem)
            generated_source(problem)
        return pstats.Stats(profile).total_calls

    calls(3)  # This does the imports.
    assert calls(64) < 4.4 * calls(16)


def test_the_check_of_a_family_names_the_first_bad_member_and_finds_the_bad_points(monkeypatch):
    monkeypatch.setattr(alike, "_MOST_VALUES_AT_ONCE", 20)
    problem = problem_of(ring(50, initial={"N[i]": "sqrt(r - i) + 1 / (D - i)^2"}))
    r, D = np.array([[60.0], [50.0], [36.5]]), np.array([0.5, 7.0])
    assert problem.allows({"r": r, "D": D}).tolist() == [[1, 0], [1, 0], [0, 0]]
    with pytest.raises(pp.InputError, match="initial N_37 must be a finite number"):
        problem.check({"r": r})


def test_a_species_can_leave_zero_only_if_something_else_supplies_it():
    define = {"total": "sum(i, N[i])", "births[i]": "r * N[i] / total", "own[i]": "births[i]^2"}
    rate = "own[i] - ifelse(D > 0, N[i], 0) + ifelse(i == 2, D * total, N[i])"
    model = problem_of(ring(3, define=define, equations={"N[i]": rate}, initial={"N": 1})).model
    assert can_leave_zero(model) == (False, True, False)
    assert names_read(model, frozenset(["r"])) == {"D", "N0", "N_1", "N_2", "N_3"}


def test_the_name_of_a_family_stands_for_its_members_in_an_output():
    problem = problem_of(ring(3), ["mean_total", "final_N_2", "final_N"])
    assert problem.asked == ["mean_total", "final_N_2", "final_N_1", "final_N_3"]


@pytest.mark.parametrize(
    ("tables", "outputs", "words"),
    [
        ({"diffusion": {"N": 1}, "correlation": {"N": 0.5}}, None, "800 species, past the limit"),
        ({"events": [{"at": "i", "each": "i", "set": {"N[i]": 0}}]}, "lyapunov", "Leave out each"),
    ],
)
def test_what_grows_with_the_square_of_the_size_is_refused(tables, outputs, words):
    with pytest.raises(pp.InputError, match=words):
        problem_of(ring(800, equations={"N[i]": 0}, initial={"N": 1}, **tables), outputs)


def test_a_map_of_too_many_outputs_is_refused_and_leaves_no_store(tmp_path):
    scenario = pp.Scenario(ring(700, equations={"N[i]": 0}), outputs=["final_N", "min_N", "max_N"])
    with pytest.raises(pp.InputError, match="past the limit of 2,048"):
        pp.Atlas.create(tmp_path / "map.zarr", scenario, {"r": (1, 2), "D": (0, 1)})
    assert not (tmp_path / "map.zarr").exists()


def test_too_long_a_trajectory_is_refused():
    with pytest.raises(pp.InputError, match="at most 65,536 times"):
        trace_table(np.arange(10**5), 1, 4096)


def test_lanes_are_left_idle_to_save_memory_and_then_the_model_is_refused():
    layout = KernelLayout(Lane, Variable, 1)
    layout.settings[0] = [np.broadcast_to(0.0, 2**25)] * 32  # 256 MiB for each lane
    assert [lanes_that_fit(layout, wanted) for wanted in (0, 3, 32)] == [0, 3, 7]
    layout.add_rows(2**23)
    with pytest.raises(pp.InputError, match="past the limit of 2 GiB"):
        lanes_that_fit(layout, 1)


def cosine(size):
    """A row with closed ends, in which this wave decays at a known rate."""
    model = ring(size, initial={"N[i]": f"2 + cos(pi * 5 * (i - 0.5) / {size})"})
    model["indices"]["i"]["edges"] = "closed"
    model["equations"] = {"N[i]": "D * (N[i - 1] - 2 * N[i] + N[i + 1])"}
    return pp.Scenario(model, outputs=["final_N"])


@pytest.mark.parametrize("size", [40, pytest.param(4096, marks=pytest.mark.long)])
def test_a_wave_in_a_row_decays_as_it_should_in_any_number_of_lanes(size, monkeypatch):
    scenario, D = cosine(size), np.linspace(0.1, 1, 5)
    found = scenario.evaluate(D=D, t_max=3)
    profile = np.array([found[f"final_N_{i + 1}"] for i in range(size)])
    angle = np.pi * 5 / size
    wave = np.cos(angle * (np.arange(size) + 0.5))[:, np.newaxis]
    np.testing.assert_allclose(profile, 2 + wave * np.exp(6 * D * (np.cos(angle) - 1)), 1e-6)

    monkeypatch.setattr(batch, "lanes_that_fit", lambda layout, wanted: 1)
    assert scenario.evaluate(D=D, t_max=3).identical(found)


@pytest.mark.long
def test_thousands_of_random_events_wait_independently():
    """Each patch notes the time of its last fire. Patches that shared waits would share times."""
    events = [{"rate": 1, "each": "i", "set": {"N[i]": "t"}}]
    model = ring(1100, equations={"N[i]": 0}, initial={"N": 0}, events=events)
    found = pp.Scenario(model, outputs=["final_N"]).evaluate(t_max=2)
    last = np.array([found[f"final_N_{i + 1}"] for i in range(1100)])
    burnt = last[last > 0]
    assert len(set(burnt)) == len(burnt)
    assert len(burnt) / 1100 == pytest.approx(1 - np.exp(-2), abs=0.04)  # four standard errors
