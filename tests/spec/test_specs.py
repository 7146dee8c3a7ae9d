import operator
from contextlib import suppress
from fractions import Fraction
from pathlib import Path
from xml.etree import ElementTree

import pytest
from hypothesis import given
from hypothesis import strategies as st
from running import predprey

import predprey_dask as pp
from predprey_dask._spec.formulas.expressions import parse
from predprey_dask._spec.formulas.trees import Call
from predprey_dask._spec.model.reader import load_model
from predprey_dask._spec.spec import load_spec, spec_from_table

OPERATORS = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}
SPEC = """model = "variable-territory"
climate = "alternating"
[parameters]
e = 0.5
[axes]
T1 = [0, 2.5]
T2 = [0, 50]
"""


def load(text, encoding="utf-8"):
    Path("spec.toml").write_bytes(text.encode(encoding))
    return load_spec("spec.toml").to_table()


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (SPEC, "utf-8-sig"),
        (SPEC.replace("\n", "\r\n"), "utf-16"),
        (SPEC, "utf-16-le"),
        ("# Caf\xe9\n" + SPEC, "cp1252"),
        ("My survival map\n\n" + SPEC, "utf-8"),
        (SPEC.replace("0.5", "0,5").replace("0, 2.5", "0; 2,5"), "utf-8"),
        (SPEC.replace("model", "Model").replace("[axes]", "[AXES]"), "utf-8"),
        (SPEC.replace('"alternating"', "“Alternating”"), "utf-8"),
    ],
)
def test_a_spec_as_people_save_it(text, encoding):
    assert load(text, encoding) == load(SPEC)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[parameters]", "[paramters]", "Did you mean 'parameters'"),
        ("\ne = ", "\ndelta = ", "Did you mean 'delta0'"),
        ("territory", "teritory", "Did you mean 'variable-territory'"),
        ('"alternating"', '"alternate"', "Did you mean 'alternating'"),
        ("[0, 50]", "[50, 0]", "reversed"),
        ("[0, 50]", "[5, 5]", "empty"),
        ("[0, 50]", "[-1, 5]", "at least 0"),
        ("[0, 50]", '{ range = [0, 5], scale = "log" }', "above 0"),
        ("e = 0.5", "r0 = -1", "r0 = -1 is not allowed"),
        ("0.5\n[", "nan\n[", "e = nan is not allowed"),
        ("0.5\n[", "1,500\n[", "not valid TOML"),
        ("[parameters]", 'outputs = ["max_Q"]\n[parameters]', "Did you mean 'max_"),
        ("0.5\n[", "[" * 5000 + "\n[", "too deeply"),
    ],
)
def test_mistakes_are_named(old, new, message):
    with pytest.raises(pp.InputError, match=message):
        load(SPEC.replace(old, new))


def test_a_clash_names_both_owners():
    model = {"parameters": {"T": 1}, "equations": {"N": "-T"}, "initial": {"N": 1}}
    with pytest.raises(pp.InputError, match="parameter of model and a parameter of the bump"):
        pp.Scenario(model, "bump")


def test_impossible_outputs_and_delays_are_refused():
    with pytest.raises(pp.InputError, match="cannot give survival_time"):
        pp.Scenario("ricker", outputs=["survival_time"])
    with pytest.raises(pp.InputError, match="tau = -1"):
        pp.Scenario("variable-territory-delay", parameters={"tau": -1})
    with pytest.raises(pp.InputError, match="delay of N"):
        pp.Scenario({"equations": {"N": "delay(N, -2)"}, "initial": {"N": 1}})


@pytest.mark.parametrize("name", pp.presets())
def test_a_preset_survives_being_stored(name):
    table = load_spec(name).to_table()
    assert table["axes"]
    assert spec_from_table(table, name, None).to_table() == table


@pytest.mark.parametrize(
    ("text", "column"),
    [("N + open(N)", 5), ("N^2 + N.real", 7), ("N[0]", 2), ("N * 'a'", 5), ("2 * M", 5)],
)
def test_a_refusal_points_at_the_place(text, column):
    with pytest.raises(pp.InputError, match=f"column {column}:"):
        parse(text, ["N"], "the rate")


def test_powers_bind_as_in_mathematics():
    assert parse("-N^2", ["N"], "") == Call("neg", (Call("**", ("N", 2.0)),))
    assert parse("2*N^2^3", ["N"], "") == parse("2*(N**(2**3))", ["N"], "")


trees = st.recursive(
    st.sampled_from(["N", "lambda"]) | st.floats(0, 1e9),
    lambda inner: st.builds(Call, st.sampled_from([*"+-*/", "**"]), st.tuples(inner, inner)),
    max_leaves=12,
)


@given(trees)
def test_a_written_tree_parses_back(tree):
    def written(node):
        return f"({node.op.join(map(written, node.args))})" if isinstance(node, Call) else str(node)

    assert parse(written(tree), ["N", "lambda"], "") == tree


@given(st.text("N t+-*/^(),.e019_'[]:=exp\n\xb5", max_size=30))
def test_any_text_is_a_tree_or_a_clear_error(text):
    with suppress(pp.InputError):
        assert isinstance(parse(text, ["N", "t"], ""), float | str | Call)


def test_an_initial_value_gives_way_to_the_models_own_names():
    rates = {"N1": "0", "N10": "0", "R": "R0"}
    model = {
        "parameters": {"R0": 2, "t_max": 1},
        "equations": rates,
        "initial": dict.fromkeys(rates, 1),
    }
    found = pp.Scenario(model).evaluate(N1_0=3, N100=4, R_0=5, R0=6)
    assert [float(found[f"final_{name}"]) for name in rates] == pytest.approx([3, 4, 11])


@given(st.lists(st.tuples(st.sampled_from("+-*/"), st.integers(1, 9)), min_size=105, max_size=600))
def test_a_long_flat_formula_keeps_its_value(links):
    def value(tree):
        return (
            OPERATORS[tree.op](*map(value, tree.args)) if isinstance(tree, Call) else Fraction(tree)
        )

    exact, term = 0, Fraction(1)
    for op, number in links:
        if op in "+-":
            exact, term = exact + term, Fraction(f"{op}{number}")
        else:
            term = OPERATORS[op](term, number)
    assert value(parse("1" + "".join(f"{op}{n}" for op, n in links), [], "")) == exact + term


def test_a_flat_sum_is_solved_and_true_nesting_is_refused():
    model = {"equations": {"N": "+".join(["t"] * 999)}, "initial": {"N": 0}}
    found = pp.Scenario(model).evaluate(t_max=2)
    assert float(found["final_N"]) == pytest.approx(1998)
    with pytest.raises(pp.InputError, match="nests over 100"):
        parse("exp(" * 101 + "1" + ")" * 101, [], "")


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("equations", "9,?000 species, past the limit of 8,?192"),
        ("define", "9,?000 terms, past the limit of 256"),
        ("parameters", "9,?000 entries, past the limit of 256"),
    ],
)
def test_too_much_is_refused_in_our_words(table, message):
    entries = {f"x{i}": 1 for i in range(9000)}
    model = {"equations": {"N": "1"}, "initial": {"N": 1}, table: entries}
    with pytest.raises(pp.InputError, match=message):
        pp.Scenario(model)


def test_control_characters_reach_no_terminal_and_no_picture():
    Path("spec.toml").write_text(
        '[model]\ntime_unit = "yr\\u001b[2J"\nequations = { N = "-N" }\nextinction = { N = 0.1 }\n'
        'initial = { N = { value = 1, unit = "\\u0007" } }\n'
    )
    assert " yr?[2J" in predprey("simulate", "spec.toml", "-o", "path.svg").stderr
    assert ElementTree.parse("path.svg").getroot().tag.endswith("svg")


def test_leading_zeros_do_not_change_which_member_an_event_sets():
    model = {
        "indices": {"i": 12},
        "equations": {"N[i]": "0"},
        "initial": {"N[i]": 1},
        "events": [{"at": 1, "set": {"N[0000000012]": 5}}],
    }
    [event] = load_model(model, None).events
    assert [name for name, _ in event.changes] == ["N_12"]


@pytest.mark.parametrize("name", ["source", "name", "description"])
def test_a_term_that_is_named_like_a_label_still_tells_two_specs_apart(name):
    def scenario(value, about):
        model = {"parameters": {"r": {"value": 1, "description": about}}, "define": {name: value}}
        model |= {"equations": {"N": f"{name} - r * N"}, "initial": {"N": 1}, "source": about}
        return pp.Scenario(model)

    pp.Atlas.create("map.zarr", scenario("1", "a paper"), {"r": (0, 1)})
    pp.Atlas.create("map.zarr", scenario("1", "another paper"), {"r": (0, 1)})
    with pytest.raises(pp.InputError, match=f"different spec: model.define.{name}"):
        pp.Atlas.create("map.zarr", scenario("5", "a paper"), {"r": (0, 1)})
