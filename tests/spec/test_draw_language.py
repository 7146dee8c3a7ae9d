"""How draws, == and round are read, and what is refused. Nothing here is solved."""

import numpy as np
import pytest

from predprey_dask import InputError, Scenario
from predprey_dask._lattice.samples import seed_columns
from predprey_dask._spec.formulas.expressions import parse
from predprey_dask._spec.formulas.values import value_of
from predprey_dask._spec.model.reader import load_model
from predprey_dask._spec.spec import load_spec
from predprey_dask._spec.uncertainty.quasi_random import OWN_SEED
from predprey_dask._views.displays import equations_html

DECAY = {"equations": {"N": "-N"}, "initial": {"N": 10}}
DEATHS = {"reactions": [{"rate": "N", "change": {"N": -1}}], "initial": {"N": 10}}
BRANCHING = {"next": {"N": "rpois(N)"}, "initial": {"N": 10}, "extinction": {"N": 0}}
DRAW = "runif(0, 1)"


def test_round_takes_a_half_to_the_even_number():
    x = np.array([-2.5, -1.5, -0.5, 0.49999999999999994, 0.5, 1.5, 2.5, 2.51])
    assert value_of(parse("round(x)", ["x"], ""), {"x": x}).tolist() == [-2, -2, 0, 0, 0, 2, 2, 3]


def test_nan_equals_nothing():
    x = {"x": np.array([1, 2, np.nan])}
    assert value_of(parse("x == 1", ["x"], ""), x).tolist() == [1, 0, 0]
    assert value_of(parse("x != x", ["x"], ""), x).tolist() == [0, 0, 1]


@pytest.mark.parametrize("text", ["x = 1", "x === 1", "!x", "x =! 1", "x => 1", "rpois(mean = x)"])
def test_other_uses_of_the_signs_of_equality_are_refused(text):
    with pytest.raises(InputError, match="column"):
        parse(text, ["x"], "")


@pytest.mark.parametrize("name", ["round", "pnorm", "rnorm", "rchoice", "rmultinom", "qbeta"])
def test_a_model_s_own_name_hides_a_function(name):
    model = DECAY | {"parameters": {name: 2}}
    assert not load_model(model | {"equations": {"N": f"-{name} * N"}}, None).is_random
    with pytest.raises(InputError, match="the model's own name"):
        load_model(model | {"equations": {"N": f"{name}(N)"}}, None)


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (DECAY | {"equations": {"N": DRAW}}, r"equation of N.*\[diffusion\]"),
        (DECAY | {"define": {"a": DRAW, "b": "a"}, "equations": {"N": "b"}}, "term a, which"),
        (DECAY | {"diffusion": {"N": DRAW}}, "diffusion of N"),
        (DECAY | {"define": {"a": DRAW}, "extinction": {"a": 0.1}}, "output or a threshold"),
        (DECAY | {"events": [{"at": DRAW, "set": {"N": 1}}]}, "give it a rate"),
        (DECAY | {"events": [{"every": DRAW, "set": {"N": 1}}]}, "give it a rate"),
        (DECAY | {"events": [{"when": f"N < {DRAW}", "set": {"N": 1}}]}, "timing of event 1"),
        (DECAY | {"events": [{"at": 1, "set": {"N": f"delay(N, {DRAW})"}}]}, "delay takes"),
        (BRANCHING | {"next": {"N": f"delay(climate, {DRAW})"}}, "delay takes"),
        (DEATHS | {"reactions": [{"rate": DRAW, "change": {"N": 1}}]}, "rate of reaction 1"),
        (DEATHS | {"reactions": [{"rate": 1, "change": {"N": "rpois(2)"}}]}, "change of reaction"),
        (DEATHS | {"initial": {"N": "runif(0, 2)"}}, "may be a fraction"),
        (DEATHS | {"events": [{"at": 1, "set": {"N": "N * runif(0, 2)"}}]}, "may be a fraction"),
    ],
)
def test_a_draw_with_no_occasion_is_refused(model, words):
    with pytest.raises(InputError, match=words):
        load_model(model, None)


def test_a_drawn_term_has_no_output_in_continuous_time():
    model = DECAY | {"define": {"a": DRAW}, "events": [{"at": 1, "set": {"N": "a"}}]}
    with pytest.raises(InputError, match="let it set a species"):
        Scenario(model, outputs=["mean_a"])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("rpois(1, 2)", "takes 1 argument"),
        ("rchoice(3)", "takes an index"),
        ("rchoice()", "takes an index"),
        ("rchoice(i)", "in use here"),
        ("rchoice(j, 1, 2, 3)", "list 2 values"),
        ("rmultinom(j, 5, 0.5)", "term of its own"),
        ("rmultinom(i, 5)", r"write rmultinom\(i, size"),
        ("rmultinom(i, N[i], 0.5)", "index i has no value"),
        ("sum(j, rmultinom(i, N[j], A[i, j]))", "add up to 2.5 at j = 2"),
        ("rmultinom(i, 5, 0.5, -0.1)", "negative"),
        ("rmvnorm(i)", "write rmvnorm"),
        ("rmvnorm(i, A)", "along the diagonal"),
        ("rmvnorm(i, R)", "impossible"),
        ("rmvnorm(i, w)", "must be 2 x 2"),
        ("A[i, rchoice(j)]", "an index is a whole number"),
        ("N[rchoice(j)]", "an index is a whole number"),
        ("sum(a, sum(b, rnorm(0, 1)))", "65,536 draws"),
    ],
)
def test_a_wrong_call_is_explained(text, words):
    model = {
        "indices": {"i": 2, "j": 2, "a": 300, "b": 300},
        "tables": {"A": [[0, 2], [0.4, 0.5]], "R": [[1, 1.2], [1.2, 1]], "w": [1, 2]},
        "next": {"N[i]": text},
        "initial": {"N": 1},
    }
    with pytest.raises(InputError, match=words):
        load_model(model, None)


@pytest.mark.parametrize("output", ["period", "lyapunov", "regime", "peaks_N"])
def test_only_a_model_that_moves_by_chance_loses_the_outputs_of_a_smooth_path(output):
    with pytest.raises(InputError, match="is stochastic"):
        Scenario(BRANCHING, outputs=[output])
    Scenario(BRANCHING | {"next": {"N": "N"}, "initial": {"N": DRAW}}, outputs=[output])


def test_a_model_that_moves_by_chance_has_no_equilibria():
    with pytest.raises(InputError, match="equilibria"):
        Scenario(BRANCHING).equilibria()


def test_each_sample_of_a_map_gets_a_seed():
    assert seed_columns(load_spec("viability")) == [OWN_SEED]


def test_the_equations_show_a_draw_as_it_was_written():
    html = equations_html(load_model(BRANCHING | {"next": {"N": "rpois(N) * (N != 3)"}}, None))
    assert "<mi>rpois</mi><mrow><mo>(</mo><mi>N</mi><mo>)</mo>" in html
    assert "\N{NOT EQUAL TO}" in html


FILES = {
    "first.csv": ",young,adult\nyoung,0,2\nadult,0.4,0.7\n",
    "second.csv": "young;adult\n0;0,5\n0,2;0,6\n",
    "swapped.csv": ",adult,young\nadult,0.6,0.2\nyoung,0.5,0\n",
    "renamed.csv": ",seed,adult\nseed,0,0.5\nadult,0.2,0.6\n",
    "larger.csv": "1,2,3\n4,5,6\n7,8,9.5\n",
}


def table_from(entry, folder):
    for name, text in FILES.items():
        (folder / name).write_text(text)
    return load_model(BRANCHING | {"tables": {"A": entry}}, folder).table["tables"]["A"]


@pytest.mark.parametrize(
    "entry",
    [
        ["first.csv", "second.csv"],
        ["first.csv", {"file": "swapped.csv", "order": ["young", "adult"]}],
        {"files": ["first.csv", "swapped.csv"], "order": ["young", "adult"]},
        {"files": ["first.csv", "renamed.csv"], "order": "file"},
    ],
)
def test_several_files_make_one_table(entry, tmp_path):
    assert table_from(entry, tmp_path) == [[[0, 2], [0.4, 0.7]], [[0, 0.5], [0.2, 0.6]]]


@pytest.mark.parametrize(
    ("entry", "words"),
    [
        (["first.csv", "swapped.csv"], "another order"),
        (["first.csv", "renamed.csv"], "not those of first.csv"),
        (["first.csv", "larger.csv"], "larger.csv is 3 x 3, but first.csv is 2 x 2"),
        (["first.csv", 3], "only files"),
        ({"files": []}, "only files"),
        ({"files": ["first.csv"], "file": "second.csv"}, "not both"),
    ],
)
def test_files_that_do_not_go_together_are_refused(entry, words, tmp_path):
    with pytest.raises(InputError, match=words):
        table_from(entry, tmp_path)


def test_a_stored_model_may_name_no_list_of_files():
    with pytest.raises(InputError, match="may name no file"):
        load_model(BRANCHING | {"tables": {"A": ["first.csv"]}}, None)
