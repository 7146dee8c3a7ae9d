"""Each way of laying out and dating a climate record gives the right years, or a refusal."""

from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from running import DATA, predprey
from test_records import MONTHS, TABLE, long, read, wide

import predprey_dask as pp
from predprey_dask._readers.climate.record import read_record

RECORDS = DATA / "records"
DAYS = [date(1971, 1, 1) + timedelta(i) for i in range(731)]
MEANS = [
    np.mean(
        [np.mean([d.day + y for d in DAYS if (d.year, d.month) == (y, m)]) for m in range(1, 13)]
    )
    for y in (1971, 1972)
]


def numbers(name, rows, columns):
    lines = (RECORDS / name).read_text().replace("*", "").replace(",", " ").splitlines()[rows]
    return np.array([np.array(line.split()[columns], float) for line in lines])


def yearly(name, rows, columns):
    return numbers(name, rows, columns).reshape(-1, 12).mean(axis=1)


def daily(form, days=DAYS):
    return "".join(
        form.format(d=d, x=d.day + d.year, n=d.toordinal() - 693594) + "\n" for d in days
    )


def monthly(form):
    rows = ((date(1990 + y, m + 1, 1), x) for (y, m), x in np.ndenumerate(TABLE))
    return "".join(
        form.format(d=d, x=x, t=d.year + (d.month - 1) / 12, mid=d.year + (d.month - 0.5) / 12)
        + "\n"
        for d, x in rows
    )


@pytest.mark.parametrize(
    ("name", "options", "first", "values", "said"),
    [
        ("starred-years.txt", {}, 1971, [0.4, -0.7, 1.1, 2.6, -1.9, 0.2], "lines 5 to 7"),
        ("season-columns.txt", {"months": "DJF"}, 1971, [-0.7, -0.3, -1.4, 0.7], "a season"),
        ("season-columns.txt", {"column": "DJF"}, 1971, [-0.7, -0.3, -1.4, 0.7], "'DJF'"),
        ("repeated-title.txt", {"column": 3}, 1971, [0.1, -0.3, 0.2], "'dev'"),
        ("serial-dates.csv", {"dates": "serial", "months": "JFM"}, 1971, [0.8 / 3], "a month"),
        ("glued-codes.txt", {}, 1971, (slice(1, 4), slice(1, 13)), "left out [1974]"),
        ("two-tables.txt", {"table": 1}, 1971, (slice(2, 5), slice(1, 13)), "lines 8 to 10"),
        ("two-tables.txt", {"table": "2"}, 1971, (slice(7, 10), slice(1, 13)), "lines 3 to 5"),
        ("two-tables.txt", {"table": "raw values"}, 1971, (slice(2, 5), slice(1, 13)), "tables"),
        ("season-rows.txt", {"months": "DJF"}, 1971, [0.1, 1.2], "a row a season"),
        ("months-then-year.txt", {}, 1971, (slice(1, 4), slice(1, 13)), "ignored: Year"),
        ("months-then-year.txt", {"months": "Jan"}, 1971, [-1, 1.6, -0.7], "a column a month"),
        ("comment-says-date.txt", {"column": 4}, 1971, (slice(1, 25), slice(3, 4)), "row a month"),
        ("flags.txt", {"column": "warm"}, 1971, (slice(1, 25), slice(2, 3)), "ignored: line 6"),
        ("flags.txt", {"column": "wet"}, 1971, (slice(1, 25), slice(3, 4)), "lines 24 to 25"),
        ("mid-year.csv", {}, 1971, [14.2, 31.0, 22.6], "a row a year"),
        ("excel-dates.csv", {}, 1971, (slice(1, 25), slice(1, 2)), "could be swapped"),
        ("worded-missing.csv", {"missing": "NA so far"}, 1971, [31.5, 18.2, 40.9], "[1974]"),
        ("two-line-header-repeated.txt", {"column": 2}, 1971, [3, -8, 5, -2], "a row a year"),
        ("two-line-header-repeated.txt", {"column": "low"}, 1971, [-4, 6, 1, 7], "a row a year"),
        ("winters.csv", {}, 1999, [25.9, 46.1, 11.0, 37.7, 32.0, 10.9], "in which it ends"),
    ],
)
def test_published_layouts(name, options, first, values, said):
    record = read_record(RECORDS / name, **options)
    assert record.first_year == first
    expected = yearly(name, *values) if isinstance(values, tuple) else values
    np.testing.assert_allclose(record.values, expected, atol=1e-12)
    assert said in f"{record.layout} {record.notes} left out {record.dropped}"


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("repeated-title.txt", {"column": "dev"}, "columns 3 and 5 share the title"),
        ("serial-dates.csv", {"gaps": "interpolate"}, "look like a spreadsheet's day numbers"),
        ("two-tables.txt", {}, r"two tables.*option table: 1 \(lines 3 to 5, 'Raw values'\), 2"),
        ("season-columns.txt", {}, "option months: DJF, JFM"),
        ("season-rows.txt", {"months": "DJFM"}, "none is 'DJFM'"),
        ("worded-missing.csv", {}, 'line 5.*option missing to "NA so far"'),
        ("daily.csv", {}, "no whole year.*a row a day, averaged into months"),
    ],
)
def test_doubt_stops_a_scenario_too(name, options, message):
    climate = {"kind": "series", "file": RECORDS / name} | options
    with pytest.raises(pp.InputError, match=message):
        pp.Scenario("variable-territory", climate)


@pytest.mark.parametrize(
    "text",
    [
        *map(monthly, ["{d:%b-%y},{x}", "{d:%b %Y},{x}", "{d:%B %Y} {x}", "{d:%Y %b};{x}"]),
        *map(monthly, ["{d:%d/%m/%Y},{x}", "{d:%m/%d/%y},{x}", "{d:%d.%m.%Y};{x}"]),
        *map(monthly, ["{d:%d-%b-%y},{x}", '"{d:%B %d, %Y}",{x}', "{d:%m/%Y},{x}"]),
        *map(monthly, ["{d}T00:00:00+01:00,{x}", "{d} 12:00:00 {x}", "{d:%YM%m},{x}"]),
        *map(monthly, ["{t:.2f} {x}", "{t:.4f},{x}", "{mid:.3f} {x}", "{d:%Y.%m} {x}"]),
        *map(monthly, ["{d.month} {d.year} {x}", "{d.year} {d.month} {x}*", "Oslo,{d},{x}"]),
        *map(monthly, ["{d.year:.18e} {d.month:.18e} {x:.18e}", "{mid:,.3f};{x}"]),
        monthly("{mid:,.3f};{x}").replace(",", " ").replace(".", ","),
        "date value\n" + monthly("{d:%b %Y} {x}"),
        "month,value\n" + monthly("{d:%Y-%m},{x}"),
        "year,month,day,value\n" + monthly("{d.year},{d.month},15,{x}"),
        "date,year,month,value\n" + monthly("{d},{d.year},{d.month},{x}"),
        "# year month value\n" + long("{} {} {}"),
        "year month value flag\n" + long("{} {} {}").replace("\n", " checked\n", 3),
        "Jahr Jan Feb Mär Apr Mai Jun Jul Aug Sep Okt Nov Dez\n" + wide(),
        "Year J F M A M J J A S O N D\n" + wide(),
        " ".join(map(str, range(1, 13))) + "\n" + wide(),
        f"Station year {' '.join(MONTHS)}\n" + "".join(f"X {r}\n" for r in wide().splitlines()),
        f",{','.join(MONTHS)},Year\n" + wide(",", more=[1800]),
        "1990 to 1995 at 3 sites\n" + wide() + "Mean" + " 0.1" * 12,
    ],
    ids=lambda text: text[:24],
)
def test_a_row_a_month_however_it_is_dated(text):
    record = read(text)
    assert record.first_year == 1990
    np.testing.assert_allclose(record.values, TABLE.mean(axis=1))


@pytest.mark.parametrize(
    ("header", "form", "options"),
    [
        ("date,rain", "{d},{x}", {}),
        ("", "{d:%Y%m%d} {x}", {}),
        ("", "{d:%d/%m/%Y},{x}", {}),
        ("", "{d:%m/%d/%y %H:%M},{x}", {}),
        ("", "{d:%d %b %Y} {x}", {}),
        ("", "{d:%Y%j},{x}", {}),
        ("", "{d:%Y %m %d} {x}", {}),
        ("", "{d:%d %m %Y} {x}", {}),
        ("", "{d:%m %d %Y} {x}", {}),
        ("", "{d:%Y %j} {x}", {}),
        ("YEAR,DOY,T2M", "{d:%Y,%j},{x}", {}),
        ("day,month,year,rain", "{d:%d,%m,%Y},{x}", {}),
        ("STATION,NAME,DATE,PRCP", 'US1,"A, B",{d},{x}', {}),
        ("date,rain", "{n},{x}", {"dates": "serial"}),
    ],
)
def test_days_are_averaged_into_months(header, form, options):
    record = read(f"{header}\n{daily(form)}", **options)
    assert record.first_year == 1971
    np.testing.assert_allclose(record.values, MEANS)


def test_a_month_that_lacks_days_counts_only_if_allowed():
    text = daily("{d},1", [date(1970, 1, 1) + timedelta(i) for i in range(1096) if i != 400])
    with pytest.raises(pp.InputError, match=r"line 397: 1971-02 lacks 1 day.*coverage"):
        read(text)
    record = read(text, coverage=0.9)
    assert (record.values.tolist(), record.filled) == ([1, 1, 1], [])
    assert "averaged over the rest: 1971-02" in record.notes[0]


@pytest.mark.parametrize(
    "labels",
    [
        *("1998/99 1999/00 2000/01", "1998-99 1999-00 2000-01", "98/99 99/00 00/01"),
        *("1998-1999 1999-2000 2000-2001", "1998–99 1999–2000 2000–01*", "1998/9 1999/0 2000/1"),
        *("1999† 2000a 2001[2]", "*1999 2000(p) 2001¹", "1999.5 2000.5 2001.5"),
        *("1/6/1999 1/6/2000 1/6/2001", "1999-DJF 2000-DJF 2001-DJF"),
    ],
)
@pytest.mark.parametrize("separator", " ,")
def test_labels_of_years(labels, separator):
    record = read("".join(f"{x}{separator}{i}\n" for i, x in enumerate(labels.split())))
    assert (record.first_year, record.values.tolist()) == (1999, [0, 1, 2])


SEASONS = "year,season,t\n1971,Winter,1\n1971,Summer,2\n1972,Winter,3\n1972,Summer,4\n"
SNOW = "{},Nov,Dec,Jan\n{},1,2,6\n{},4,5,9\n"
WATER = "year,month,t\n1971,11,1\n1971,12,2\n1971,1,6\n"
FIXED = "year     a     b\n1971   1.5   2.5\n{}\n1973   3.5   4.5\n"
SAME_TITLES = "A\nyear,t\n1971,1\n1972,2\nB\nyear,t\n1973,3\n1974,4\n"


@pytest.mark.parametrize(
    ("text", "options", "first", "values"),
    [
        (SEASONS, {"months": "winter"}, 1971, [1, 3]),
        (SEASONS.replace("Winter", "DJFM"), {"months": "Dec-Mar"}, 1971, [1, 3]),
        ("year,win,sum\n1971,1,2\n1972,3,4\n", {"months": "summer"}, 1971, [2, 4]),
        ("year Jun Jul Aug\n1971 1 2 6\n1972 3 4 5\n", {"months": "JJA"}, 1971, [3, 4]),
        (SNOW.format("winter", "1998/99", "1999/00"), {"months": "NDJ"}, 1999, [3, 6]),
        (SNOW.format("winter", "1998/99", "1999/00"), {"months": "Dec"}, 1998, [2, 5]),
        (SNOW.format("year", 1998, 1999), {"months": "NDJ", "dates": "starting"}, 1999, [3, 6]),
        (SNOW.format("year", 1998, 1999), {"months": "NDJ", "dates": "ending"}, 1998, [3, 6]),
        (FIXED.format("1972         7.5"), {"column": "b"}, 1971, [2.5, 7.5, 4.5]),
        (FIXED.format("1972   1.01007.5"), {"column": "b"}, 1971, [2.5, 1007.5, 4.5]),
        (FIXED.format("1972 1.0 E 7.5"), {"column": "b"}, 1971, [2.5, 7.5, 4.5]),
        ("1971 1\n1972 2\n1973 not read\n", {"missing": "not read"}, 1971, [1, 2]),
        ("1971,M\n1972,2\n1973,-7\n", {"missing": ["M", -7]}, 1972, [2]),
        ("year  mean temp  rain\n1971 1 2\n1972 3 4\n", {"column": "mean temp"}, 1971, [1, 3]),
        ("year t (C) rain (mm)\n1971 1 2\n1972 3 4\n", {"column": "rain"}, 1971, [2, 4]),
        ("1,1971,5\n2,1972,6\n3,1973,8\n", {"column": 3}, 1971, [5, 6, 8]),
        ("year,t\n11000,1\n11001,2\n", {}, 11000, [1, 2]),
        ("Jan-71,1\nJan-72,2\n", {"century": 1800}, 1871, [1, 2]),
        ("3/4/1971,1\n4/5/1971,2\n", {"dates": "dmy", "months": "May"}, 1971, [2]),
        ("3/4/1971,1\n4/5/1971,2\n", {"dates": "mdy", "months": "Mar"}, 1971, [1]),
        ("1971.083,1\n1971.167,2\n", {"dates": "ending", "months": "Jan"}, 1971, [1]),
        (WATER, {"months": "NDJ", "dates": "ending"}, 1971, [3]),
        (WATER.replace("1971", "1970/71"), {"months": "NDJ"}, 1971, [3]),
        ("year,month,t\n1971,6,1\n1972,6,2\n", {"months": "Jun"}, 1971, [1, 2]),
        ("year,season,t\n1971,DJF,1\n1972,DJF,2\n", {"months": "DJF"}, 1971, [1, 2]),
        ("year,June\n1971,1\n1972,2\n", {"months": "Jun"}, 1971, [1, 2]),
        ("year t\n1 1971 3\n2 1972 4\n3 1973 5\n", {"column": "t"}, 1971, [3, 4, 5]),
        (SAME_TITLES, {"table": "B"}, 1973, [3, 4]),
        ("1971 1\n1972 2\n\n1971 3\n1972 4\n", {"table": 2}, 1971, [3, 4]),
        ("year a b\n1971 1 2\nyear b a\n1972 3 4\n", {"table": 2, "column": "a"}, 1972, [4]),
    ],
)
def test_an_option_chooses(text, options, first, values):
    record = read(text, **options)
    assert (record.first_year, record.values.tolist()) == (first, values)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("year,t\n1971,1\n1972,2\nl973,3\n", "line 4"),
        ("year,t\n197l,1\n1972,2\n1973,3\n", "line 2"),
        ("NaN,1\n1972,2\n1973,3\n", "line 1"),
        ("year,t\n#REF!,1\n1972,2\n1973,3\n", "line 2"),
        ("197l,1\n1972,2\n1973,3\n", "line 1"),
        ("year,t\n1971,1\n1972,2\n,3\n", "line 4"),
        ("year,t\n1971,1\n1972,2\n1973 3\n", "line 4"),
        ("1970,0\nyear,t\n1971,1\n1972,2\n", "two tables"),
        ("year,t\n1971,1\n1972,2\nProvisional\n1973,3\n", "line 4"),
        ('year,t,note\n1971,1,\n1972,2,"new\n1973,3,\n', "line 3: a quote"),
        ("1971,1\n1972,2O\n1973,3\n", "line 2"),
        ("1971,1 mm\n1972,2 cm\n", "line 1.*one unit"),
        ("1971-01,1\n1971-02,2\n1971,3\n", "line 3"),
        ("1998/99,1\n1999/00,2\n2000-03,3\n", "line 3"),
        ("3/4/1971,1\n4/5/1971,2\n", 'line 1.*"dmy" or "mdy"'),
        ("13/1/1971,1\n14/1/1971,1\n1/15/1971,2\n", "line 3"),
        ("1971-01-01,1\n1971-02-01,1\n1971-03-01,1\n13/1/1971,1\n", "swapped some"),
        ("year,month,day,t\n1971,2,28,1\n1971,2,30,1\n", "line 3: 1971-02 has no day"),
        ("1971.083,1\n1971.167,2\n", '"ending" or "starting"'),
        (SNOW.format("year", 1998, 1999), "run over New Year"),
        (WATER, "run over New Year"),
        ("c.1970 3\n1971 1\n1972 2\n", "line 1"),
        ("1971 1\n1972 2\n1973 2\n'74 3\n", "line 4.*four digits"),
        ("Year a b c d e f g h i j k l total\n" + wide(), "line 1: these titles"),
        (SAME_TITLES, "two tables"),
        (SEASONS, "option months: Winter, Summer"),
        ("year,a,year,b\n1971,1,1981,2\n1972,1,1982,2\n", "side by side"),
        ("  a b c d e f g h i j k l\n" + wide(), "option column: a, b"),
        (f"Year {' '.join(MONTHS[::-1][:11])}\n" + wide(), "line 1: these titles"),
    ],
)
def test_what_might_be_misread_is_refused(text, message):
    with pytest.raises(pp.InputError, match=message):
        read(text)


def test_the_command_tells_what_it_passed_over():
    Path("in.txt").write_text("year t\n1971 1\n1972* 2\n1973 not read\n# 1974 3\n\x1b[2J 5 x\n")
    shown = predprey("climate", "in.txt", "--missing", "not read", "--missing", "-9").stdout
    assert "1971 to 1972" in shown
    assert "Line 5, not used: # 1974 3" in shown
    assert "Marks on dates ignored: line 3" in shown
    assert "\x1b" not in shown


@settings(max_examples=200)
@given(
    st.lists(st.integers(-500, 500), min_size=36, max_size=36),
    st.integers(1941, 2020),
    st.sampled_from(
        ["{d:%Y-%m}", "{d:%b-%y}", "{d:%d/%m/%Y}", "{d:%m/%d/%y}", "{d:%Y|%m}", "{d:%b|%Y}", "{d}"]
    ),
    st.sampled_from(",;\t "),
    st.sampled_from(["", "Lake levels\n", "# date of reading\n", "Since 1900\n\n"]),
    st.sampled_from(["", "* new gauge\n", "Read by 2 people\n"]),
    st.dictionaries(st.integers(0, 35), st.sampled_from(["*", "†", "e", " est"]), max_size=3),
    st.none() | st.tuples(st.sampled_from([0, 1, 17, 35]), st.sampled_from("x_?")),
)
def test_any_layout_reads_back_whole_or_is_refused(
    tenths, year, form, separator, title, trailer, marks, typo
):
    dates = [form.format(d=date(year + i // 12, i % 12 + 1, 1)) for i in range(36)]
    if typo:
        dates[typo[0]] = dates[typo[0]][:-2] + typo[1] + dates[typo[0]][-1]
    rows = (f"{dates[i]}|{x / 10}{marks.get(i, '')}\n" for i, x in enumerate(tenths))
    try:
        record = read(title + "".join(rows).replace("|", separator) + trailer)
    except pp.InputError as error:
        assert typo, error
    else:
        assert record.first_year == year
        np.testing.assert_allclose(record.values, np.reshape(tenths, (3, 12)).mean(1) / 10, 0, 1e-9)


@settings(max_examples=300)
@given(
    st.lists(
        st.lists(
            st.sampled_from(
                [
                    *("1971", "1972", "1", "2", "-0.5", "1971.5", "1/2/71", "1998/99", "99999"),
                    *("year", "month", "day", "Jan", "DJF", "#", '"', "", "NA", "*", "0", "²"),
                ]
            ),
            max_size=4,
        ),
        max_size=6,
    ),
    st.sampled_from(", "),
    st.sampled_from([{}, {"column": 2}, {"months": "DJF"}, {"dates": "serial"}, {"table": 2}]),
)
def test_a_jumble_gives_numbers_or_a_message(rows, separator, options):
    try:
        record = read("\n".join(map(separator.join, rows)), **options)
    except pp.InputError as error:
        assert "index.txt" in str(error)
    else:
        assert np.isfinite(record.values).all()
