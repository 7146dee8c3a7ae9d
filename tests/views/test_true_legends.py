"""A legend tells its entries apart, and a figure's lines are those of the run that it shows."""

from base64 import b64decode
from itertools import combinations

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import predprey_dask as pp
from predprey_dask._analysis.trajectory import unforced_cycle
from predprey_dask._app import limits
from predprey_dask._app.downloads import download
from predprey_dask._app.paths import path_of
from predprey_dask._spec.spec import load_spec, spec_from_table
from predprey_dask._views import labels, trajectories
from predprey_dask._views.categories import community_categories


def patches(size, **entries):
    """Return a model in which each patch halves at each step."""
    model = {"indices": {"i": size}, "next": {"N[i]": "N[i] / 2"}, "initial": {"N[i]": 1}}
    return model | entries


def legend_of(size, stored, losses):
    """Return the labels of pixels that have each lost some of the first `stored` patches."""
    spec = spec_from_table({"model": patches(size)}, "the spec", None)
    data = xr.Dataset(
        {
            f"final_N_{number}": ("x", [float(number not in lost) for lost in losses])
            for number in range(1, stored + 1)
        }
    )
    categories = community_categories(spec, data)
    return [categories.entries[int(code)][0] for code in categories.codes(data)]


def test_a_large_community_is_named_by_what_it_lacks():
    assert legend_of(7, 7, [(), (6,), (7,), (1, 2, 3, 4, 5)]) == [
        "all 7 species",
        "all but N₆",
        "all but N₇",
        "N₆ and N₇",
    ]


def test_a_legend_claims_nothing_of_species_that_are_not_stored():
    assert legend_of(7, 5, [()]) == ["N₁, N₂, N₃, N₄ and N₅"]


def test_no_two_communities_read_the_same():
    losses = [(*range(1, 9), *pair) for pair in combinations(range(17, 21), 2)]
    assert len(set(legend_of(30, 30, losses))) == len(losses)


@pytest.mark.parametrize("words", ["pH of the lake", "δ13C", "μmax", "mRNA"])
def test_a_label_keeps_the_case_of_a_symbol(words):
    assert labels.label({"long_name": words}) == words


def test_members_have_their_own_thresholds():
    model = patches(3, extinction={"N_2": 0.01, "N_3": 0.1})
    scenario = pp.Scenario(model)
    lines = pp.plot(scenario.simulate(t_max=10)).axes[0].lines
    assert [each.get_ydata()[0] for each in lines if each.get_label() == "threshold"] == [0.01, 0.1]
    assert path_of(scenario._spec.problem)["panels"][0]["threshold"] == 0.1  # N_3 dies first.


def test_the_unforced_cycle_is_that_of_the_values_that_the_run_drew():
    scenario = pp.Scenario.load("fig4a-uncertain")
    path = scenario.simulate(T1=3, T2=3, phase=0.5, t_max=2, times=20)
    lines = pp.plot(path).axes[-1].lines
    (drawn,) = [each for each in lines if each.get_label() == "unforced cycle"]
    draws = {name: float(path[name]) for name in ("d", "chi", "delta0")}
    cycle = unforced_cycle(load_spec("fig4a").problem.with_values(draws))
    assert_allclose(np.array(drawn.get_ydata()), cycle["P"], rtol=1e-6)


def test_a_saved_figure_finds_its_cycle_within_the_limits_on_work(monkeypatch):
    limited, used = [], []
    solver_for = limits.solver_for

    def recorded_solver(problem):
        limited.append(solver_for(problem))
        return limited[-1]

    monkeypatch.setattr(limits, "solver_for", recorded_solver)
    monkeypatch.setattr(trajectories, "unforced_cycle", lambda _, solver=None: used.append(solver))
    problem = load_spec("fig4a").problem.with_values({"T1": 3, "T2": 3, "phase": 0.5, "t_max": 2})
    assert b64decode(download(problem, "pdf", None, log=False)["content"]).startswith(b"%PDF")
    assert used[0] is limited[-1]
