"""Matrices as R, pandas and NumPy write them."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from running import DATA

import predprey_dask as pp
from predprey_dask._readers.matrix import read_matrix
from predprey_dask._spec.model.declarations import tables_of

TABLES = DATA / "tables"
LINKS = [[0, 0.5, 0], [0.1, 0, 0.2], [0, 0.3, 0]]
ROWS = ["0,0.5,0", "0.1,0,0.2", "0,0.3,0"]


def read(text, **options):
    Path("links.csv").write_text(text)
    return tables_of({"A": {"file": "links.csv", **options}}, Path(), "the model")["A"].tolist()


def table(header, labels=("", "", ""), separator=","):
    lines = [header, *(label + row for label, row in zip(labels, ROWS, strict=True))]
    return "\n".join(lines).replace(",", separator)


@pytest.mark.parametrize("name", ["pandas-matrix.csv", "r-matrix.csv"])
def test_numbered_rows_are_no_column_of_a_model(name):
    model = {
        "indices": {"i": 3, "j": "i"},
        "tables": {"A": str(TABLES / name)},
        "equations": {"x[i]": "sum(j, A[i, j] * x[j])"},
        "initial": {"x": 1},
    }
    assert pp.Scenario(model)._spec.problem.model.table["tables"]["A"] == LINKS


@pytest.mark.parametrize(
    "text",
    [
        table('"V1","V2","V3"', ['"1",', '"2",', '"3",'], " "),
        table("V1,V2,V3", ["1,", "2,", "3,"], "\t"),
        table('"V1","V2","V3"', separator=" "),
        table('"","V1","V2","V3"', ['"1",', '"2",', '"3",'], ";").replace(".", ","),
        table('"red fox","b","c"', ['"red fox",', '"b",', '"c",'], " "),
        table(",red.fox,b,c", ["red fox,", "b,", "c,"]),
        table(",1,2,3", ["a,", "b,", "c,"]),
        table(",17,4,230", ["17,", "4,", "230,"]),
        table("patch,1,2,3", ["1,", "2,", "3,"]),
        table("Links in 2020"),
        table(",V1,V2,V3\nunit,kg,kg,kg", ["1,", "2,", "3,"]),
        table(",0.0,1.0,2.0", ["0.0,", "1.0,", "2.0,"]),
        "a,b,c,\n0,0.5,0,a\n0.1,0,0.2,b\n0,0.3,0,c\n",
        pd.DataFrame(LINKS).to_string(),
        pd.DataFrame(LINKS, columns=["a", "b", "c"]).to_csv(sep=" "),
        "     [,1] [,2] [,3]\n[1,]  0.0  0.5  0.0\n[2,]  0.1  0.0  0.2\n[3,]  0.0  0.3  0.0\n",
    ],
)
def test_names_are_told_from_numbers(text):
    assert read(text) == LINKS


@pytest.mark.parametrize(
    ("text", "option"),
    [(table("0,1,2"), "header"), (table("id,a,b,c", ["1,", "2,", "3,"]), "row_names")],
)
def test_numbers_that_may_be_names_are_pointed_out(text, option):
    with pytest.warns(pp.Notice, match=f"option {option} to true"):
        as_data = read(text)
    assert np.size(as_data) == 12
    assert read(text, **{option: False}) == as_data
    assert read(text, **{option: True}) == LINKS


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (",a,b,note\na,0,1,checked\nb,2,0,\n", "only text are not used: note"),
        (",a,b\na,0,1\nb,2,0\nTotal,2,1\n", "row 'Total' sums the others"),
        (",a,b,Sum\na,0,1,1\nb,2,0,2\n", "column 'Sum' sums the others"),
    ],
)
def test_remarks_and_totals_are_left_out(text, message):
    with pytest.warns(pp.Notice, match=message):
        assert read(text) == [[0, 1], [2, 0]]


def test_shuffled_names_need_an_order():
    text = (TABLES / "shuffled-matrix.csv").read_text()
    with pytest.raises(pp.InputError, match=r'another order.*order = \["hare", "lynx"\]'):
        read(text)
    assert read(text, order=["hare", "lynx"]) == [[0, 0.5], [0.1, 0]]
    assert read(text, order=["lynx", "hare"]) == [[0, 0.1], [0.5, 0]]
    assert read(text, order="file") == [[0.1, 0], [0, 0.5]]
    with pytest.raises(pp.InputError, match="must list each row or each column"):
        read(text, order=["hare", "fox"])
    with pytest.raises(pp.InputError, match="another order"):
        read(table(",V3,V2,V1", ["1,", "2,", "3,"]))
    with pytest.warns(pp.Notice, match="'lynx' is row 1 but column 2"):
        read(text.replace("\nhare", "\nhares"))


def test_two_tables_must_agree_on_the_order():
    Path("links.csv").write_text(",hare,lynx\nhare,0,0.5\nlynx,0.1,0\n")
    Path("rates.csv").write_text("species,r\nlynx,-0.5\nhare,1.5\n")
    with pytest.raises(pp.InputError, match=r"rows of rates.csv.*columns of links.csv"):
        tables_of({"A": "links.csv", "r": "rates.csv"}, Path(), "the model")
    rates = {"file": "rates.csv", "order": ["hare", "lynx"]}
    assert tables_of({"A": "links.csv", "r": rates}, Path(), "")["r"].tolist() == [1.5, -0.5]


def test_one_column_or_two():
    with pytest.raises(pp.InputError, match="option decimal"):
        read("1,5\n2,5\n")
    assert read("1,5\n2,5\n", decimal="comma") == [1.5, 2.5]
    assert read("1,5\n2,5\n", decimal="point") == [[1, 5], [2, 5]]
    assert read('"","x"\n"1",3\n"2",4\n') == [3, 4]
    assert read("0 0,5\n1 0,3\n") == [[0, 0.5], [1, 0.3]]
    assert read('"x"\n"1" 300\n"2" 400\n') == [300, 400]


@pytest.mark.parametrize("text", [",0.5\n0.1,0\n", ",a,b\n0.5,1,2\n1.5,3,4\n"])
def test_an_empty_corner_alone_does_not_make_names(text):
    with pytest.raises(pp.InputError, match="row_names to true"):
        read(text)


@given(
    st.integers(1, 4),
    st.integers(1, 4),
    st.integers(0, 1000),
    st.sampled_from([",.", ";,", "\t."]),
    st.sampled_from(["numbers", "words", "savetxt"]),
    st.sampled_from(["numbers", "words"]),
)
def test_any_shape_reads_back(height, width, seed, dialect, columns, rows):
    values = np.random.default_rng(seed).normal(size=(height, width))
    frame = pd.DataFrame(values)
    if columns == "words":
        frame.columns = [f"species {i}" for i in range(width)]
    if rows == "words":
        frame.index = [f"species {i}" for i in range(height)]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "links.csv")
        if columns == "savetxt":
            np.savetxt(path, values, delimiter=dialect[0], header="links, 3 of them")
        else:
            frame.to_csv(path, sep=dialect[0], decimal=dialect[1])
        assert read_matrix(path).cells == values.tolist()
