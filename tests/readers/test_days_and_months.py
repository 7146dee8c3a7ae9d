"""Reading a record at a resolution of days or months. No value may move in time."""

import base64
import zlib
from datetime import date, timedelta
from pathlib import Path

import cftime
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from running import predprey

import predprey_dask as pp
from predprey_dask._readers.climate.calendars import DAYS_PER_YEAR, Timing
from predprey_dask._readers.dates import Date
from predprey_dask._spec.climate.kinds import load_climate

DAYS = pd.date_range("1999-11-05", "2002-03-20")
TEMPS = pd.Series(np.round(10 + 9 * np.sin(np.arange(len(DAYS))), 2), DAYS, name="temp")
TEMPS.index.name = "date"


def read(file=None, resolution="day", **options):
    table = {"kind": "series", "resolution": resolution, "file": file} | options
    return load_climate(table, Path()).series


def written(series, **options):
    series.to_csv("record.csv", **options)
    return "record.csv"


@pytest.mark.parametrize("calendar", DAYS_PER_YEAR)
def test_the_calendars_match_cftime(calendar):
    name = "proleptic_gregorian" if calendar == "standard" else calendar
    timing, places = Timing("day", Date(1795, 2, 27), calendar), range(0, 120_000, 59)
    days = cftime.num2date(places, "days since 1795-02-27", name)
    for place, day in zip(places, days, strict=True):
        assert timing.date_at(place) == Date(day.year, day.month, day.day)
        assert timing.index_of(Date(day.year, day.month, day.day)) == place


def test_days_keep_their_dates_and_their_units_in_any_layout():
    parts = {"year": DAYS.year, "month": DAYS.month, "day": DAYS.day, "temp": TEMPS.values}
    pd.DataFrame(parts).to_csv("parts.csv", index=False, sep=";", decimal=",")
    of_year = {"year": DAYS.year, "doy": DAYS.day_of_year, "temp": TEMPS.values}
    pd.DataFrame(of_year).to_csv("doy.csv", index=False)
    TEMPS[::-1].to_csv("falling.csv", date_format="%d.%m.%Y")
    TEMPS.rename("hours").to_excel("book.xlsx")  # as of sunshine, and no time of day
    for file in (written(TEMPS), "parts.csv", "doy.csv", "falling.csv", "book.xlsx"):
        series = read(file)
        assert series.span == "1999-11-05 to 2002-03-20"
        assert_array_equal(series.values, TEMPS)
    part = read("record.csv", first_date=date(2000, 4, 1), last_date=2001)
    assert_array_equal(part.values, TEMPS["2000-04-01":"2001-12-31"])


def test_days_are_averaged_to_whole_months():
    with pytest.warns(pp.Notice, match="starts with 1999-12, since the months before it lack"):
        series = read(written(TEMPS), "month")
    assert series.span == "1999-12 to 2002-02"
    assert_allclose(series.values, TEMPS.resample("MS").mean()[1:-1])
    assert read("record.csv", "month", coverage=0.6).span == "1999-11 to 2002-03"


def test_values_within_a_day_are_averaged():
    hours = pd.date_range("2001-01-01", periods=4 * 40, freq="6h", name="time")
    values = pd.Series(np.arange(len(hours)) % 7 + 0.5, hours, name="temp")
    parts = {"year": hours.year, "month": hours.month, "day": hours.day, "hour": hours.hour}
    pd.DataFrame(parts | {"temp": values.values}).to_csv("parts.csv", index=False)
    values.to_xarray().to_netcdf("hours.nc")
    Path("spaces.txt").write_text("".join(f"{t:%Y-%m-%d %H:%M} {x}\n" for t, x in values.items()))
    for file in (written(values), "parts.csv", "hours.nc", "spaces.txt"):
        assert_allclose(read(file).values, values.resample("D").mean())
    fewer = values.drop(hours[9])
    with pytest.raises(pp.InputError, match=r"2001-01-03 lacks 1 of its values.*coverage"):
        read(written(fewer))
    assert_allclose(read("record.csv", coverage=0.75).values, fewer.resample("D").mean())
    with pytest.raises(pp.InputError, match="2001-01-01 is on line 2 too"):
        read(written(pd.concat([values, values])))


def test_gaps_are_refused_or_filled_in_place():
    holed = TEMPS.drop(pd.date_range("2001-01-10", "2001-01-12"))
    holed["2001-06-01"] = -9999
    with pytest.raises(pp.InputError, match=r"line 434: 2001-01-10 has no value \(4 day"):
        read(written(holed))
    with_nan = holed.replace(-9999, np.nan).reindex(DAYS)
    assert_allclose(read("record.csv", gaps="interpolate").values, with_nan.interpolate())
    means = with_nan.groupby([DAYS.month, DAYS.day]).transform("mean")
    assert_allclose(read("record.csv", gaps="mean").values, with_nan.fillna(means))
    with pytest.raises(pp.InputError, match="no other year has that day"):
        read("record.csv", gaps="mean", first_date="2001")
    with pytest.raises(pp.InputError, match="1999-11-08 is on line 5 too"):
        read(written(pd.concat([TEMPS, TEMPS[3:4]])))


def test_leap_days_are_left_out_only_on_request():
    common = TEMPS.drop(pd.Timestamp("2000-02-29"))
    assert_array_equal(read(written(TEMPS), calendar="noleap").values, common)
    with pytest.raises(pp.InputError, match='no leap days, set calendar to "noleap"'):
        read(written(common))
    assert_array_equal(read("record.csv", calendar="365_day").values, common)
    with pytest.raises(pp.InputError, match="the 360_day calendar has no 1999-12-31"):
        read("record.csv", calendar="360_day")


@pytest.mark.parametrize(
    ("calendar", "last"),
    [("gregorian", "2002-03-10"), ("noleap", "2002-03-11"), ("360_day", "2002-03-20")],
)
def test_a_netcdf_file_gives_its_calendar(calendar, last):
    attrs = {"units": "days since 2000-01-01", "calendar": calendar}
    time = ("time", np.arange(800) + 0.5, attrs)
    xr.Dataset({"tas": ("time", TEMPS.values[:800])}, {"time": time}).to_netcdf("model.nc")
    series = read("model.nc")
    assert series.span == f"2000-01-01 to {last}"
    assert_array_equal(series.values, TEMPS[:800])


def test_an_anomaly_is_the_departure_from_the_mean_of_its_time_of_year():
    days = np.where((DAYS.month == 2) & (DAYS.day == 29), 28, DAYS.day)
    expected = TEMPS - TEMPS.groupby([DAYS.month, days]).transform("mean")
    assert_allclose(read(written(TEMPS), transform="anomaly").values, expected, atol=1e-12)
    months = read(resolution="month", values=np.arange(24.0), transform="anomaly")
    assert_array_equal(months.values, [-6] * 12 + [6] * 12)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"file": "record.csv", "months": "JJA"}, "months averages a season"),
        ({"file": "record.csv", "first_date": "1999"}, "has values from 1999-11-05 to"),
        ({"file": "record.csv", "last_date": "2001-02-29"}, "last_date must be a date"),
        ({"file": "months.csv"}, 'no value for each day.*resolution to "month"'),
        ({"file": "years.csv", "resolution": "month"}, 'resolution to "year"'),
        ({"file": "far.csv", "gaps": "interpolate"}, "past the limit of 200,000"),
        ({"values": [0.0] * 200_001}, "past the limit of 200,000"),
        ({"values": [0.0] * 20_001, "resolution": "year"}, "past the limit of 20,000"),
        ({"values": [1.0, np.nan]}, "finite"),
        ({"values": [1.0], "resolution": "week"}, "'year', 'month' or 'day'"),
        ({"values": [1.0], "resolution": "year", "calendar": "noleap"}, "goes with resolution"),
        ({"values": [1.0], "first_year": 1990, "first_date": "1990"}, "not both"),
        ({"packed": "not base64"}, "packed must hold"),
        ({"packed": base64.b64encode(zlib.compress(bytes(2**22))).decode()}, "packed must hold"),
    ],
)
def test_bad_input_is_refused(options, message):
    written(TEMPS)
    TEMPS.resample("MS").mean().to_csv("months.csv")
    Path("years.csv").write_text("1990,1\n1991,2\n")
    far = [date(year, 1, 1) + timedelta(day) for year in (1400, 2000) for day in range(9)]
    Path("far.csv").write_text("".join(f"{day},1.5\n" for day in far))
    with pytest.raises(pp.InputError, match=message):
        read(**options)


def test_the_command_shows_draws_and_writes_days():
    file = written(TEMPS.drop(DAYS[40]))
    words = "climate", file, "--resolution=day", "--gaps=interpolate"
    said = predprey(*words, "-o", "days.csv").stdout
    assert "1999-11-05 to 2002-03-20 (867)" in said
    assert "1999-12-15" in said
    assert_allclose(
        read("days.csv", column="climate").values, read(file, gaps="interpolate").values
    )
    predprey(*words, "-o", "days.png")
    assert Path("days.png").stat().st_size > 10_000
