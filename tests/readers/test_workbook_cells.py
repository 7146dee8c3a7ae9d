"""Formulas and merged cells in workbooks."""

import zipfile

import openpyxl
import pandas as pd
import pytest
from test_binary_files import BOOK, save_book
from test_points import PROBLEM
from test_records import MONTHS, TABLE

import predprey_dask as pp
from predprey_dask._readers.climate.record import read_record
from predprey_dask._readers.matrix import read_matrix
from predprey_dask._spec.points import read_points

ONE_FORMULA = [["year", "x"], [1971, 1], [1972, 2], [1973, "=B3+1"]]


def rewrite_book(*replacements):
    """Change the XML, to give what another program would have saved."""
    with zipfile.ZipFile(BOOK) as archive:
        parts = {name: archive.read(name).decode() for name in archive.namelist()}
    with zipfile.ZipFile(BOOK, "w") as archive:
        for name, text in parts.items():
            changed = text.replace("<v></v>", "<v/>").replace("<v />", "<v/>")
            for old, new in replacements:
                changed = changed.replace(old, new)
            archive.writestr(name, changed)


@pytest.mark.parametrize(
    "rows",
    [
        ONE_FORMULA,
        [["year", "x"], [1971, "=1"], [1972, "=2"]],
        [["year", "x"], [1971, 1], ["=A2+1", "=B2+1"]],
        [["year", "x"], ["=1971", 1], ["=1972", 2]],
    ],
)
def test_a_formula_with_no_saved_value_is_not_missing_data(rows):
    save_book(Data=rows)
    with pytest.raises(pp.InputError, match="formula with no saved value"):
        read_record(BOOK, gaps="mean")


def test_points_and_matrices_name_such_a_formula_too():
    save_book(Data=[["T1", "T2"], [1, 2], ["=A2", "=B2"]])
    with pytest.raises(pp.InputError, match="line 3: a cell holds a formula"):
        read_points(BOOK, PROBLEM)
    with pytest.raises(pp.InputError, match="line 3: a cell holds a formula"):
        read_matrix(BOOK)


def test_a_formula_that_is_not_needed_does_no_harm():
    save_book(Data=[["year", "T1", "twice"], [1971, 1, "=2*B2"], [1972, 2, "=2*B3"]])
    assert read_record(BOOK, column="T1").values.tolist() == [1, 2]
    assert read_points(BOOK, PROBLEM).cells == [["1971", "1972"], ["1", "2"], ["", ""]]


@pytest.mark.parametrize(
    ("replacements", "values"),
    [
        ([("<v/>", "<v>3</v>")], [1, 2, 3]),
        ([("<v/>", "<v>0</v>"), ('fullCalcOnLoad="1"', "")], [1, 2, 0]),
        ([('<c r="B4">', '<c r="B4" t="str">')], [1, 2]),
    ],
)
def test_a_saved_value_is_used(replacements, values):
    save_book(Data=ONE_FORMULA)
    rewrite_book(*replacements)
    assert read_record(BOOK).values.tolist() == values


def test_a_zero_that_awaits_calculation_is_no_value():
    save_book(Data=ONE_FORMULA)
    rewrite_book(("<v/>", "<v>0</v>"))
    with pytest.raises(pp.InputError, match="line 4: a cell holds a formula"):
        read_record(BOOK)


def test_a_merged_year_holds_for_each_of_its_rows():
    index = pd.MultiIndex.from_product([range(1990, 1996), MONTHS], names=["year", "month"])
    pd.DataFrame({"x": TABLE.ravel()}, index).to_excel(BOOK, merge_cells=True)
    assert len(openpyxl.load_workbook(BOOK).active.merged_cells.ranges) == 6
    record = read_record(BOOK)
    assert record.first_year == 1990
    assert record.values == pytest.approx(TABLE.mean(axis=1))


def test_a_matrix_that_pandas_saved():
    pd.DataFrame([[0, 0.5], [0.1, 0]]).to_excel(BOOK)
    assert read_matrix(BOOK).values == [[0, 0.5], [0.1, 0]]
