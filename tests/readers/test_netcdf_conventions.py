"""What CF and the NetCDF library leave implicit: bounds, fill values and stations."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from test_records import TABLE

import predprey_dask as pp
from predprey_dask._readers.climate.record import read_record

FILE = Path("series.nc")
DAYS = {"units": "days since 1990-01-01", "calendar": "360_day"}
ENDS = 30.0 * np.arange(1, 73)
BOUNDS = (("time", "side"), np.stack([ENDS - 30, ENDS], 1))
YEARS = {"year": [1971, 1972, 1973]}


def save(variables, coordinates, engine="h5netcdf"):
    xr.Dataset(variables, coordinates).to_netcdf(FILE, engine=engine)


def save_monthly(times, time_attrs, attrs=None, **more):
    series = ("time", TABLE.ravel()[: len(times)], attrs)
    save({"x": series, **more}, {"time": ("time", times, DAYS | time_attrs)})


def assert_is_table(record):
    assert record.first_year == 1990
    np.testing.assert_allclose(record.values, TABLE.mean(axis=1))


@pytest.mark.parametrize(
    ("time_attrs", "attrs"),
    [({"bounds": "time_bnds"}, {}), ({}, {"cell_methods": "time: mean"})],
)
def test_month_ends_with_no_bounds_need_an_option(time_attrs, attrs):
    save_monthly(ENDS, time_attrs, attrs)
    with pytest.raises(pp.InputError, match=r'no bounds.*"starting" or "ending"'):
        read_record(FILE)
    assert_is_table(read_record(FILE, dates="ending"))
    assert read_record(FILE, dates="starting").dropped == [1990, 1996]


def test_a_variable_that_xarray_saved_without_its_bounds():
    edges = pd.date_range("1990-01-01", periods=73, freq="MS")
    time = ("time", edges[1:], {"bounds": "time_bnds"})
    bounds = (("time", "side"), np.stack([edges[:-1], edges[1:]], 1))
    file = xr.Dataset({"x": ("time", TABLE.ravel()), "time_bnds": bounds}, {"time": time})
    file["x"].to_netcdf(FILE, engine="h5netcdf")
    with pytest.raises(pp.InputError, match="no bounds"):
        read_record(FILE)
    assert_is_table(read_record(FILE, dates="ending"))


def test_month_starts_are_read_and_doubt_is_told():
    save_monthly(ENDS - 30, {}, {"cell_methods": "time: mean"})
    assert_is_table(record := read_record(FILE))
    assert record.inferences == []
    save_monthly(ENDS - 30, {"bounds": "time_bnds"})
    assert_is_table(record := read_record(FILE))
    assert "taken for the start of its period" in record.inferences[0]


@pytest.mark.parametrize(
    ("time_attrs", "name"), [({"climatology": "edges"}, "edges"), ({}, "time_bnds")]
)
def test_other_bounds_place_a_mean_too(time_attrs, name):
    save_monthly(ENDS, time_attrs, **{name: BOUNDS})
    assert_is_table(read_record(FILE))


@pytest.mark.parametrize("has_bounds", [True, False])
def test_a_climatology_is_no_record(has_bounds):
    edges = (("time", "side"), BOUNDS[1][:12] + np.array([0, 29 * 360]))
    more = {"edges": edges} if has_bounds else {}
    save_monthly(ENDS[:12] - 15, {"climatology": "edges"}, **more)
    with pytest.raises(pp.InputError, match="is a climatology"):
        read_record(FILE)
    np.testing.assert_allclose(read_record(FILE, dates="years").values, [TABLE[0].mean()])


@pytest.mark.parametrize(
    ("kind", "fill"),
    [
        *(("i1", -127), ("i2", -32767), ("i4", -2147483647), ("i8", -9223372036854775806)),
        *(("u1", 255), ("u2", 65535), ("u4", 4294967295), ("u8", 18446744073709551614)),
        *(("f4", 9.969209968386869e36), ("f8", 9.969209968386869e36)),
    ],
)
@pytest.mark.parametrize("scale", [None, 0.5])
def test_a_default_fill_value_is_missing(kind, fill, scale):
    attrs = {"scale_factor": scale} if scale else {}
    save({"x": ("year", np.array([2, fill, 6], kind), attrs)}, YEARS)
    record = read_record(FILE, gaps="interpolate")
    assert (record.values / (scale or 1)).tolist() == [2, 4, 6]
    assert record.filled == [1972]


def test_a_default_fill_value_can_be_data():
    save({"x": ("year", np.array([2, 255, 6], "u1"))}, YEARS)
    assert read_record(FILE, missing="none").values.tolist() == [2, 255, 6]
    save({"x": ("year", np.array([2, 255, 6], "u1"), {"_FillValue": np.uint8(0)})}, YEARS)
    assert read_record(FILE).values.tolist() == [2, 255, 6]


@pytest.mark.parametrize(
    ("stored", "attrs", "values"),
    [
        (np.array([0, 0.1, 7], "f4"), {"valid_range": [0.0, 0.1]}, [0, 0.1]),
        (np.array([2, 8, 9], "i2"), {"valid_max": np.int16(8), "scale_factor": 0.5}, [1, 4]),
        (np.array([2, 8, 9], "i2"), {"valid_max": 4.0, "scale_factor": 0.5}, [1, 4]),
        (np.array([2, -56, -2], "i1"), {"valid_max": np.int8(-6), "_Unsigned": "true"}, [2, 200]),
    ],
)
def test_a_value_outside_the_valid_range_is_missing(stored, attrs, values):
    save({"x": ("year", stored, attrs)}, YEARS)
    assert read_record(FILE).values.tolist() == values


@pytest.mark.parametrize("engine", ["scipy", "h5netcdf"])
def test_one_station_of_several(engine):
    values = (("station", "year"), [[1.0, 2, 3], [4, 5, 6]])
    places = {"name": ("station", ["Oslo", "Bergen"]), "lat": ("station", np.float32([59.9, 60.4]))}
    save({"x": values, **places}, YEARS, engine)
    with pytest.raises(pp.InputError, match=r'option select.*"name" = "Oslo".*Oslo, Bergen'):
        read_record(FILE)
    for select in ({"name": "bergen"}, {"lat": 60.4}, {"station": 2}):
        assert read_record(FILE, select=select).values.tolist() == [4, 5, 6]
    with pytest.raises(pp.InputError, match=r"The choices are: 59.9, 60.4"):
        read_record(FILE, select={"lat": 60})


@pytest.mark.parametrize(
    "layout",
    [
        {"size": ("station", [1, 2], {"sample_dimension": "obs"})},
        {"owner": ("obs", [0, 1, 1], {"instance_dimension": "station"})},
    ],
)
def test_one_station_of_a_ragged_array(layout):
    steps = {"x": ("obs", [1.0, 4, 5]), "year": ("obs", [1970, 1971, 1972])}
    save(steps | layout | {"name": ("station", ["Oslo", "Bergen"])}, {})
    with pytest.raises(pp.InputError, match=r"several stations.*Oslo, Bergen"):
        read_record(FILE)
    record = read_record(FILE, select={"name": "Bergen"})
    assert (record.first_year, record.values.tolist()) == (1971, [4, 5])


def test_a_time_in_years_before_present():
    save({"x": ("time", [3.0, 2, 1])}, {"time": ("time", [100, 101, 102], {"units": "yr BP"})})
    with pytest.raises(pp.InputError, match="backwards"):
        read_record(FILE)
    record = read_record(FILE, dates="bp")
    assert (record.first_year, record.values.tolist()) == (1848, [1, 2, 3])
