"""What a user of R is likely to write either works, or is met with the way to write it."""

import json
import re

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import predprey_dask as pp
from predprey_dask._analysis.risk import risk_dataset, risk_line
from predprey_dask._spec.formulas.advice import signature
from predprey_dask._spec.formulas.operators import OPERATORS
from predprey_dask._spec.formulas.source import FUNCTIONS
from predprey_dask._spec.model.tables import SPEC_ONLY_KEYS, ModelFile
from predprey_dask._spec.notices import problem_notices
from predprey_dask._spec.spec import _SpecFile, differences, spec_from_table
from predprey_dask._views.ensembles import risk_figure

DECAY = {"parameters": {"r": 0.5}, "next": {"N": "r * N"}, "initial": {"N": 8}}
STAGES = {"indices": {"i": 3}, "next": {"N[i]": "N[i] / 2"}, "initial": {"N": [40, 3, 0]}}


def problem_of(model, **keys):
    return spec_from_table({"model": model, **keys}, "the test", None).problem


def four_years(subscript, k):
    return {
        "indices": {"i": 2, "j": 2, "k": k},
        "tables": {"A": np.arange(1, 17).reshape(4, 2, 2).tolist()},
        "define": {"year": "rchoice(k)", "same": "year"},
        "next": {"N[i]": f"sum(j, A[{subscript}, i, j] * N[j])", "state": "rchoice(k)"},
        "initial": {"N": 1, "state": 1},
    }


@pytest.mark.parametrize("subscript", ["rchoice(k)", "year", "same", "state", "mod(t, {k}) + 1"])
def test_a_choice_is_compared_with_its_table(subscript):
    with pytest.raises(pp.InputError, match=r"can be 5, but .* from 1 to 4"):
        problem_of(four_years(subscript.format(k=5), 5))
    for k, expected in ((3, True), (4, False)):
        notices = problem_notices(problem_of(four_years(subscript.format(k=k), k)))
        assert any("stops at" in line for line in notices) == expected
        assert any("make it a term" in line for line in notices) == (subscript == "rchoice(k)")


@pytest.mark.parametrize("subscript", ["min(year, 4)", "ifelse(year > 4, 1, year)", "N[1]"])
def test_a_choice_that_may_keep_to_its_table_passes(subscript):
    assert problem_notices(problem_of(four_years(subscript, 5))) == []


def test_a_value_with_no_weight_cannot_leave_the_table():
    model = four_years("year", 5) | {"define": {"year": "rchoice(k, 1, 1, 1, 1, 0)"}}
    assert problem_notices(problem_of(model)) == []


@pytest.mark.parametrize(
    ("name", "setting"),
    [("tmax", "t_max"), ("T_max", "t_max"), ("burnin", "burn_in"), ("Seed", "seed")],
)
def test_an_unused_parameter_that_resembles_a_setting(name, setting):
    model = DECAY | {"parameters": {"r": 0.5, name: 50, "rmax": 1}}
    [line] = problem_notices(problem_of(model))
    assert re.search(f"parameter {name},.* {setting} is meant", line)
    assert problem_notices(problem_of(model | {"define": {"x": name}})) == []


@pytest.mark.parametrize("entry", [[40, 3, 0], (40, 3, 0), {"value": np.array([40, 3, 0])}])
def test_an_initial_vector_is_read_and_stored(entry):
    problem = problem_of(STAGES | {"initial": {"N": entry}})
    assert [each.start for each in problem.model.species] == [40, 3, 0]
    stored = json.loads(json.dumps(problem.to_table()))
    assert not differences(problem.to_table(), stored)
    assert spec_from_table(stored, "the store", None).problem.model.species[1].start == 3


def test_an_initial_grid_goes_row_by_row():
    model = {"indices": {"i": 2, "j": 3}, "next": {"N[i, j]": "N[i, j]"}}
    species = problem_of(model | {"initial": {"N": [[1, 2, 3], [4, 5, 6]]}}).model.species
    assert {each.name: each.start for each in species}["N_2_1"] == 4


def test_members_own_values_replace_those_of_a_vector():
    uncertain = {"N0_1": {"gamma": [100, 0.1]}}
    problem = problem_of(STAGES, uncertain=uncertain, parameters={"N0_3": 8})
    species = problem.reading(problem.varied).model.species
    assert [each.start for each in species] == ["N0_1", 3, "N0_3"]


@pytest.mark.parametrize(
    ("initial", "words"),
    [
        ({"N": [1, 2]}, "lists 2 value.*has 3 members"),
        ({"N": []}, "lists 0 value"),
        ({"N": [1, -2, 3]}, "N_2 = -2 is not allowed"),
        ({"N": [1, "a", 3]}, "initial N_2"),
        ({"N": [1, [2, 2], 3]}, "initial N_2"),
        ({"N": [1, np.inf, 3]}, "initial N_2"),
        ({"N[1]": 4}, r"N = \[.*N0_1"),
        ({"N_1": 4}, r"N = \[.*N0_1"),
    ],
)
def test_a_wrong_initial_vector(initial, words):
    with pytest.raises(pp.InputError, match=words):
        problem_of(STAGES | {"initial": initial})


@pytest.mark.parametrize("limits", [{}, {"min": 0.3}, {"min": 0.2, "max": 0.7}])
@pytest.mark.parametrize(
    ("entry", "true"),
    [
        ({"beta": [16, 4]}, stats.beta(16, 4)),
        ({"beta": [0.5, 0.5]}, stats.beta(0.5, 0.5)),
        ({"gamma": [3, 0.2]}, stats.gamma(3, scale=0.2)),
        ({"gamma": [2, 2]}, stats.gamma(2, scale=2)),
    ],
)
def test_beta_and_gamma_against_scipy(entry, true, limits):
    uncertain = problem_of(DECAY, uncertain={"r": entry | limits}).uncertain
    p = np.linspace(0.001, 0.999, 21)
    low, high = true.cdf([limits.get("min", -np.inf), limits.get("max", np.inf)])
    assert_allclose(uncertain.distributions["r"].quantile(p), true.ppf(low + p * (high - low)))
    assert uncertain.names == ["r"]
    assert uncertain.to_table() == {"r": entry | limits}


@pytest.mark.parametrize(
    ("entry", "words"),
    [
        ({"beta": [0, 1]}, "both above 0"),
        ({"gamma": [1, -1]}, "both above 0"),
        ({"beta": [2, 2], "min": 1}, "leave nothing"),
        ({"gamma": [2, 2]}, "outside its range"),
    ],
)
def test_a_wrong_beta_or_gamma(entry, words):
    model = DECAY | {"parameters": {"r": {"value": 0.5, "max": 1}}}
    with pytest.raises(pp.InputError, match=words):
        problem_of(model, uncertain={"r": entry})


def test_each_key_of_a_spec_is_sent_there_from_a_model():
    assert {*SPEC_ONLY_KEYS, "model"} == {*_SpecFile.model_fields} - {*ModelFile.model_fields}
    for key in (*SPEC_ONLY_KEYS, "climate"):
        with pytest.raises(pp.InputError, match=rf"\[{key}\] belongs in a spec"):
            problem_of(DECAY | {key: {}})


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        ("plogis(N)", "1 / (1 + exp(-x))"),
        ("logit(N)", "log(p / (1 - p))"),
        ("rexp(1)", "rgamma(1, 1 / rate)"),
        ("rnbinom(1, size=2, mu=N)", "rnbinom_mu(size, mu)"),
        ("sample(1:4, 1)", "rchoice(k)"),
        ("max(c(1, 2), N)", "[tables]"),
        ("r %*% N", "sum(j, A[i, j] * N[j])"),
        ("N %% 2", "mod(a, b)"),
        ("rbinom(round(N), prob = r)", "by position, with no names: rbinom(size, prob)"),
        ("ifelse(N = 0, 1, 2)", "write =="),
        ("rbinom(1, N, 0.5)", "rbinom(size, prob). There is no n"),
        ("rpois(1, N)", "rpois(mean). There is no n"),
        ("sum(N)", "sum(i, N[i])"),
        ("max(N)", "max(i, N[i])"),
    ],
)
def test_an_error_shows_what_to_write(formula, words):
    with pytest.raises(pp.InputError, match=re.escape(words)):
        problem_of(DECAY | {"next": {"N": formula}})


def test_each_signature_has_its_function_s_arguments():
    for name in set(FUNCTIONS) - {"sum", "interp", "min", "max"}:
        assert signature(name).count(",") + 1 == OPERATORS[name].argument_count, name


def test_sensitivity_names_its_option():
    with pytest.raises(pp.InputError, match="output='survived'"):
        pp.Scenario(DECAY).sensitivity(variable="survived")


def risk_of(problem, failed):
    """Of 200 runs the first fail, the last survives, and the others die out just at t = 3."""
    status = np.where(np.arange(200) < failed, 9, 0)
    survived = np.where(status, np.nan, np.arange(200) == 199)
    solved = {"status": status, "survived": survived, "survival_time": np.where(status, np.nan, 3)}
    traces = np.ones((5, 4, len(problem.model.series) + 1))
    return risk_dataset(problem, np.arange(4.0), {"seed": np.arange(200)}, solved, traces)


def test_risk_tells_of_survivors_and_failures():
    problem = problem_of(DECAY | {"extinction": {"N": 1}})
    assert_array_equal(risk_of(problem, 0)["survived"][-2:], [0, 1])
    assert "from 198 runs. Another 2 failed. Half are" in risk_line(risk_of(problem, 2))
    many = risk_of(problem, 179)
    assert risk_line(many).startswith("179 of 200 runs failed")
    assert "Half" not in risk_line(many)
    assert many["extinction_time"].sel(quantile=0.5) == 3  # of the runs that finished


def test_the_picture_of_risk_has_the_threshold_of_a_term_after_many_species():
    model = {
        "parameters": {"least": 7},
        "define": {"total": "A + B"},
        "next": {name: name for name in "ABCDE"},
        "initial": dict.fromkeys("ABCDE", 9),
        "extinction": {"total": "least"},
    }
    problem = problem_of(model)
    *others, total, _ = risk_figure(problem, risk_of(problem, 0)).axes
    assert [text.get_text() for text in total.texts] == ["threshold 7"]
    assert_array_equal(total.lines[-1].get_ydata(), [7, 7])
    assert not any(axes.texts for axes in others)
