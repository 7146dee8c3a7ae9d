"""Climate records with ages, with sample numbers and with several stations, and their averaging."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from running import DATA, predprey
from test_records import MONTHS, TABLE, long, read

import predprey_dask as pp
from predprey_dask._readers.climate.record import read_record

TABLES = DATA / "tables"


def outcome(record):
    return record.first_year, record.values.tolist()


def test_years_before_present_run_backwards():
    with pytest.raises(pp.InputError, match=r"age_BP' may count years backwards.*bp"):
        read_record(TABLES / "years-bp.csv")
    record = read_record(TABLES / "years-bp.csv", dates="bp")
    assert outcome(record) == (1845, [15, 14, 13, 12, 11, 10])


@pytest.mark.parametrize(
    "heading",
    [
        *("Age,x", "Year (BP),x", "cal yr BP,x", "yrBP,x", "age_calBP,x", "Years B.P.,x"),
        *("years before present,x", "Years ago,x", "Age [ka],x", "time_kyr,x", "b2k,x"),
        *("Year BC,x", "14C age,x", "Year,x\nBP,permil", "# Ages in years BP", "YBP,x"),
    ],
)
@pytest.mark.parametrize("separator", ",\t")
def test_ages_are_not_taken_for_years(heading, separator):
    text = f"{heading}\n100,1\n101,2\n102,3\n".replace(",", separator)
    with pytest.raises(pp.InputError, match="backwards"):
        read(text)
    assert outcome(read(text, dates="bp")) == (1848, [3, 2, 1])
    assert outcome(read(text, dates="years")) == (100, [1, 2, 3])


@pytest.mark.parametrize(
    ("text", "options", "first"),
    [
        ("age_ka,x\n0.999,3\n1.000,2\n1.001,1\n", {"dates": "ka"}, 949),
        ("age_ka;x\n11,701;3\n11,702;2\n11,703;1\n", {"dates": "ka", "decimal": "comma"}, -9753),
        ("Age (yr BP) x\n-1 3\n0 2\n1 1\n", {"dates": "bp"}, 1949),
        ("depth,age_b2k,x\n0.5,10,3\n0.7,11,2\n0.9,12,1\n", {"dates": "b2k", "column": "x"}, 1988),
        ("Year BC,x\n3,1\n2,2\n1,3\n", {"dates": "bc"}, -2),
        ("Year BP,x\n1801,3\n1802,2\n1803,1\n", {"dates": "bp"}, 147),
        ("Bag,Year AD,x\n1,803,3\n2,802,2\n3,801,1\n", {"date_column": 2, "column": "x"}, 801),
        ("depth,x\n1801,1\n1802,2\n1803,3\n", {"date_column": "depth"}, 1801),
        ("sample,x\n1,1\n2,2\n3,3\n", {"dates": "years"}, 1),
    ],
)
def test_an_option_says_what_the_dates_are(text, options, first):
    with pytest.raises(pp.InputError, match="option date"):
        read(text, column=options.get("column"))
    assert outcome(read(text, **options)) == (first, [1, 2, 3])


@pytest.mark.parametrize(
    ("text", "first"),
    [
        ("year,x\n1973,3\n1972,2\n1971,1\n", 1971),
        ("Age (CE),x\n801,1\n802,2\n803,3\n", 801),
        ("t,x\n1,1\n2,2\n3,3\n", 1),
        ("age_BP,year,x\n149,1801,1\n148,1802,2\n147,1803,3\n", 1801),
        ('"year" "x"\n"1" 1971 1\n"2" 1972 2\n"3" 1973 3\n', 1971),
        ('"date" "x"\n"1" "1971-07-01" 1\n"2" "1972-07-01" 2\n"3" "1973-07-01" 3\n', 1971),
    ],
)
def test_years_need_no_option(text, first):
    record = read(text, column="x")
    assert (*outcome(record), record.inferences) == (first, [1, 2, 3], [])


def test_row_numbers_are_no_values():
    assert outcome(read(",year,x\n0,1971,5\n1,1972,6\n")) == (1971, [5, 6])


def test_an_unknown_title_over_small_numbers_is_pointed_out():
    assert "'Tube' are taken for calendar years" in read("Tube,x\n1,5\n2,6\n").inferences[0]


def test_a_sample_number_is_no_year():
    file = TABLES / "sample-number.csv"
    with pytest.raises(pp.InputError, match=r"'Bag' seems to hold no years.*date_column.*'Age'"):
        read_record(file, column="Temperature")
    options = {"date_column": "Age", "column": "Temperature", "gaps": "interpolate"}
    with pytest.raises(pp.InputError, match='option dates to "bp"'):
        read_record(file, **options)
    record = read_record(file, dates="bp", **options)
    years = [1876, 1885, 1894, 1903, 1911]
    expected = np.interp(range(1876, 1912), years, [-0.4, 0.4, 3.0, 1.8, 0.9])
    assert record.first_year == 1876
    np.testing.assert_allclose(record.values, expected)


def test_one_entity_of_a_long_table():
    file = TABLES / "long-table.csv"
    with pytest.raises(pp.InputError, match=r'option select.*"Entity" = "Global".*Global, North'):
        read_record(file)
    with pytest.raises(pp.InputError, match="Did you mean 'North'"):
        read_record(file, select={"Entity": "Nort"})
    climate = {"kind": "series", "file": file, "select": {"entity": "north"}, "transform": "none"}
    series = pp.Scenario("variable-territory", climate, {"t_max": 3})._spec.problem.climate.series
    assert (series.first_year, series.values) == (1850, (-0.5, -0.1, -0.2))
    shown = predprey("climate", file, "--select", "Entity=Global", "--date-column", "Year").stdout
    assert "Dates from column 'Year'. Only where Entity is Global. Not used: Code." in shown
    assert "-0.4 to -0.2" in shown


def test_stations_in_a_table_with_a_column_a_month():
    rows = [f"{id},{1990 + y},{','.join(map(str, TABLE[y] + id))}" for id in (1, 2) for y in (0, 1)]
    text = "\n".join([f"station,year,{','.join(MONTHS)}", *rows])
    with pytest.raises(pp.InputError, match='"station" = "1"'):
        read(text)
    np.testing.assert_allclose(read(text, select={"station": 2}).values, TABLE[:2].mean(1) + 2)


def test_stations_that_follow_one_another_are_pointed_out():
    record = read("site,year,x\nA,1971,1\nA,1972,2\nB,1973,3\nB,1974,4\n")
    assert "several stations are joined" in record.inferences[0]
    with pytest.raises(pp.InputError, match="line 3: site is empty"):
        read("site,year,x\nA,1971,1\n,1972,2\nB,1971,3\n,1972,4\n", select={"site": "A"})


@settings(max_examples=15)
@given(
    st.permutations(["station", "element", "when", "x"]),
    st.sampled_from([["Oslo", "New York"], [1, 2], [1971, 2001]]),
    st.sampled_from([["station", "when"], ["when", "station"]]),
    st.sampled_from(",;\t "),
    st.sampled_from([{"index": False}, {}]),
    st.booleans(),
)
def test_a_station_reads_back_from_any_long_table(order, stations, sort, separator, index, rising):
    rows = [
        (station, element, f"{1990 + y}-{m + 1:02}", TABLE[y, m] + 10 * i + 100 * j)
        for i, station in enumerate(stations)
        for j, element in enumerate(["snow", "rain"])
        for y, m in np.ndindex(2, 12)
    ]
    frame = pd.DataFrame(rows, columns=["station", "element", "when", "x"])
    frame = frame.sort_values(sort, ascending=rising, ignore_index=True)
    text = frame[order].to_csv(sep=separator, **index)
    record = read(text, date_column="when", select={"station": stations[1], "element": "snow"})
    assert record.first_year == 1990
    np.testing.assert_allclose(record.values, TABLE[:2].mean(axis=1) + 10)


def decay(time_unit):
    return {
        "time_unit": time_unit,
        "drivers": {"rain": "constant"},
        "equations": {"N": "-N * (climate + rain) / 1000"},
        "initial": {"N": 1.0},
    }


@pytest.fixture
def records():
    Path("monthly.csv").write_text(long("{}-{:02},{}"))
    Path("yearly.csv").write_text("1990,1\n1991,2\n")
    days = pd.date_range("1990-01-01", "1991-12-31")
    pd.Series(np.arange(len(days)), days).to_csv("daily.csv", header=False)


@pytest.mark.usefixtures("records")
@pytest.mark.parametrize(
    ("unit", "climate", "rain", "message"),
    [
        ("day", {"file": "daily.csv"}, "yearly.csv", "daily record of the climate is averaged"),
        ("week", {"file": "yearly.csv"}, "monthly.csv", "monthly record of the driver rain"),
        ("tick", {"file": "monthly.csv", "year": 365}, "yearly.csv", "1/365 of a year"),
    ],
)
def test_a_run_tells_that_a_record_is_averaged(unit, climate, rain, message):
    drivers = {"rain": {"kind": "series", "file": rain}}
    scenario = pp.Scenario(decay(unit), {"kind": "series"} | climate, {"t_max": 1}, drivers=drivers)
    with pytest.warns(pp.Notice, match=message):
        scenario.evaluate()


@pytest.mark.usefixtures("records")
@pytest.mark.parametrize(
    ("unit", "climate"),
    [("yr", {"file": "daily.csv"}), ("day", {"file": "monthly.csv", "months": "Jun"})],
)
def test_there_is_no_notice_if_no_season_is_lost(unit, climate):
    drivers = {"rain": {"kind": "series", "file": "yearly.csv"}}
    scenario = pp.Scenario(decay(unit), {"kind": "series"} | climate, {"t_max": 1}, drivers=drivers)
    assert scenario.evaluate()["status"] == 0


@pytest.mark.usefixtures("records")
def test_a_store_that_does_not_know_of_the_averaging_is_resumed_with_the_notice():
    Path("spec.toml").write_text(
        'model = "variable-territory"\n[parameters]\nt_max = 2\n[axes]\ne = [0, 1]\n'
        '[climate]\nkind = "series"\nfile = "monthly.csv"\nyear = 12\ntransform = "none"\n'
    )
    values = read_record(Path("monthly.csv")).values
    climate = {"kind": "series", "values": values, "first_year": 1990, "year": 12}
    scenario = pp.Scenario("variable-territory", climate, {"t_max": 2})
    pp.Atlas.create("old.zarr", scenario, {"e": (0, 1)})
    for store in ("old.zarr", "new.zarr"):
        said = predprey("run", "spec.toml", store, "--size=256", "--samples=1").stderr
        assert said.count("Notice: The monthly record of the climate is averaged") == 1
        assert "monthly.csv: 1990 to 1995, a row a month, column 2. Dates from column 1." in said
    assert "is averaged" in predprey("info", "new.zarr").stdout
