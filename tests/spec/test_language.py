"""Expressions against NumPy, and what a model file may not say."""

from pathlib import Path

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import predprey_dask as pp

SMOOTH = {"sin": np.sin, "cos": np.cos, "atan": np.arctan, "tanh": np.tanh, "abs": np.abs}
FORMS = {
    **{f"{name}({{}})": function for name, function in SMOOTH.items()},
    "tan(atan({}) / 2)": lambda a: np.tan(np.arctan(a) / 2),
    "log10(1 + abs({}))": lambda a: np.log10(1 + abs(a)),
    "exp(-abs({}))": lambda a: np.exp(-abs(a)),
    "floor({} * 1.37 + 0.21)": lambda a: np.floor(a * 1.37 + 0.21),
    "ceil({} * 1.37 + 0.21)": lambda a: np.ceil(a * 1.37 + 0.21),
    "sign({} - 0.013)": lambda a: np.sign(a - 0.013),
    "mod({} + 0.013, 0.71)": lambda a: np.mod(a + 0.013, 0.71),
    "mod({} + 0.013, -1 - abs({}))": lambda a, b: np.mod(a + 0.013, -1 - abs(b)),
    "({} + {})": np.add,
    "({} - {})": np.subtract,
    "({} * {})": np.multiply,
    "({} / (1 + ({})^2))": lambda a, b: a / (1 + b**2),
    "({} < {} + 0.013)": lambda a, b: a < b + 0.013,
    "({} >= {} + 0.013)": lambda a, b: a >= b + 0.013,
    "(-0.51 <= {} < 0.53)": lambda a: (a >= -0.51) & (a < 0.53),
    "({} > 0.1 and {} <= 0.3)": lambda a, b: (a > 0.1) & (b <= 0.3),
    "({} > 0.1 or not {} > 0.3)": lambda a, b: (a > 0.1) | ~(b > 0.3),
    "ifelse({} > 0.1, {}, {})": lambda a, b, c: np.where(a > 0.1, b, c),
    "min({}, {} + 0.11, {} - 0.07)": lambda a, b, c: np.min([a, b + 0.11, c - 0.07], 0),
    "max({}, {} + 0.11, -0.3, -0.2)": lambda a, b: np.maximum(a, b + 0.11).clip(-0.2),
}


def random_expression(chance, values, depth):
    if depth == 0:
        name = chance.choice(list(values))
        return name, values[name]
    form = chance.choice(list(FORMS))
    deep = [chance.integers(depth) for _ in range(form.count("{}"))]
    texts, args = zip(*(random_expression(chance, values, d) for d in deep), strict=True)
    return form.format(*texts), FORMS[form](*args) * 1.0


@pytest.mark.parametrize(("table", "count"), [("next", 24), ("next", 200), ("equations", 16)])
def test_random_expressions_equal_numpy(table, count):
    """A few are written out as code, and many are run as loops. In equations, the states move
    in straight lines through every switch."""
    chance = np.random.default_rng(count)
    given = dict(zip(["a", "x0", "y0"], chance.uniform(-2, 2, (3, 40)), strict=True))
    values = {"a": given["a"], "x": given["x0"] + 0.5, "y": given["y0"] - 0.25, "t": np.ones(40)}
    made = {f"e{i}": random_expression(chance, values, 3) for i in range(count)}
    moves = {"x": "x + 0.5", "y": "y - 0.25"} if table == "next" else {"x": 0.5, "y": -0.25}
    model = {
        "parameters": {"a": 0, "t_max": 1},
        "define": {name: text for name, (text, _) in made.items()},
        table: moves,
        "initial": {name: {"value": 0, "signed": True} for name in moves},
    }
    found = pp.Scenario(model, outputs=[f"final_{name}" for name in made]).evaluate(given)
    for name, (text, right) in made.items():
        assert_allclose(found[f"final_{name}"], right, rtol=1e-9, atol=1e-11, err_msg=text)


def test_a_models_own_names_win():
    names = ["mod", "floor", "ceil", "sign", "tan", "atan", "log10", "ifelse", "sum"]
    names += ["richness", "max_step", "and", "or", "not"]
    model = {
        "parameters": dict.fromkeys(names, 1) | {"drivers": 1},
        "define": {"total": " + ".join(names), "final_total": "total"},
        "equations": {"N": "-N * total / 14", "N_1": "final_total"},
        "initial": {"N": 1, "N_1": 0},
    }
    found = pp.Scenario(model).evaluate({"mod": [1, 15], "t_max": 1})
    assert_allclose(found["final_N"], np.exp([-1, -2]), rtol=1e-6)
    with pytest.raises(pp.InputError, match="mod is the model's own name"):
        pp.Scenario(model | {"define": {"total": "mod(t, 1)", "final_total": 1}})


WEB = {
    "indices": {"i": 3, "j": "i"},
    "tables": {"A": np.eye(3).tolist()},
    "equations": {"x[i]": "-sum(j, A[i, j] * x[j])"},
    "initial": {"x": 1},
}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"tables": {"A": [[1, 2, 3], [4, 5, 6]]}}, "A is 2 x 3, but i runs to 3"),
        ({"tables": {"A": np.eye(4).tolist()}}, "A is 4 x 4, but i runs to 3"),
        ({"tables": {"A": [1, 2, 3]}}, "A is 3, so it takes 1 index"),
        ({"tables": {"A": [[1, 2], [3]]}}, "rows of different lengths"),
        ({"tables": {"A": [["a"]]}}, "list of finite numbers"),
        ({"tables": {"A": "absent.csv"}}, "absent.csv"),
        ({"equations": {"x[i]": "x[i + 1]"}}, r"x\[4\] is out of range"),
        ({"equations": {"x[i]": "x[0]"}}, "runs from 1 to 3"),
        ({"equations": {"x[i]": "x[j]"}}, "the index j has no value here"),
        ({"equations": {"x[i]": "x"}}, "x needs an index"),
        ({"equations": {"x[k]": "1"}}, "'k'"),
        ({"indices": {"i": 8193, "j": "i"}}, "8,?192"),
        ({"indices": {"i": 91, "j": "i"}, "equations": {"x[i, j]": 1}}, "8,281 species, past"),
        ({"next": {"x[i]": "x[i]"}}, "and not both"),
        ({"events": [{"at": 1, "set": {"z": 1}}]}, "set by event 1.*'z'"),
        ({"events": [{"at": 1, "set": {"x[4]": 1}}]}, "set by event 1.*'x_4'"),
        ({"events": [{"at": 1, "every": 1, "set": {"x[i]": 1}}]}, "one of at, every and when"),
        ({"events": [{"at": 1, "set": {"x[i]": 1, "x[2]": 2}}]}, "sets a species twice"),
        ({"events": [{"every": 0, "set": {"x[i]": 1}}]}, "every of event 1"),
        ({"events": [{"at": -1, "set": {"x[i]": 1}}]}, "time of event 1"),
        ({"events": [{"at": "x[1]", "set": {"x[i]": 1}}]}, "time of event 1"),
        ({"events": [{"when": "x[1]", "set": {"x[i]": 1}}]}, "must be a condition"),
        ({"equations": {}, "next": {"x[i]": 1}, "events": [{"at": 1, "set": {"x_1": 1}}]}, "toget"),
        ({"initial": {"x": "t"}}, "unknown name 't'"),
        ({"drivers": {"snow": "snowy"}}, "snowy"),
    ],
)
def test_bad_models_get_one_message(change, message):
    with pytest.raises(pp.InputError, match=message):
        pp.Scenario(WEB | change).evaluate()


@pytest.mark.parametrize(
    ("name", "message"), [("a", "initial"), ("gap", "every of event 1"), ("lag", "delay")]
)
def test_values_that_spoil_a_start_or_a_time_are_refused(name, message):
    model = {
        "parameters": {"a": 1, "gap": 1, "lag": 1},
        "equations": {"N": "delay(climate, lag - 1)"},
        "initial": {"N": "a - 1"},
        "events": [{"every": "gap - 0.5", "set": {"N": "N"}}],
    }
    with pytest.raises(pp.InputError, match=message):
        pp.Scenario(model).evaluate({name: [1, 0]})
    lazy = pp.Scenario(model).evaluate({name: da.from_array([1, 0])})
    assert_array_equal(lazy["status"], [0, 4])


@pytest.mark.parametrize(
    "text",
    [
        "1.5,0\n-2,3\n",
        "\ufeffLinks in 2020\n\n,hare,lynx\nhare,1.5,0\n\nlynx,-2,3\n",
        "from;hare;lynx\r\nhare;1,5;0\r\nlynx;-2;3\r\n",
        "# a note\n 1.5   0\n-2     3\n",
        "hare\tlynx\n1.5\t0\n\u22122\t3\n",
    ],
)
def test_a_table_as_people_save_it(text):
    Path("links.csv").write_text(text, newline="")
    model = WEB | {"indices": {"i": 2, "j": "i"}, "tables": {"A": "links.csv"}}
    assert pp.Scenario(model)._spec.problem.model.table["tables"]["A"] == [[1.5, 0], [-2, 3]]


@pytest.mark.parametrize("text", ["rate\nNaN\n1\n2\n", "#DIV/0!,1\n2,3\n", "1,2\n3,\n"])
def test_a_gap_in_a_table_is_named(text):
    Path("links.csv").write_text(text)
    with pytest.raises(pp.InputError, match=r"line \d: .* is no number"):
        pp.Scenario(WEB | {"tables": {"A": "links.csv"}})
