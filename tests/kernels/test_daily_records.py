"""Daily and monthly records in a kernel, against sums over their values."""

import json
from datetime import date
from pathlib import Path

import cloudpickle
import dask
import dask.array as da
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import predprey_dask as pp
from predprey_dask._kernels.forcing.series import table
from predprey_dask._spec.problem import make_problem
from predprey_dask._sweep.columns import ColumnSolver
from predprey_dask._sweep.runners import Cluster

DAYS_OF_50_YEARS = (date(2000, 1, 1) - date(1950, 1, 1)).days


def weather(days):
    seasons = 10 - 10 * np.cos(2 * np.pi * np.arange(days) / 365.25)
    return seasons + np.random.default_rng(1).normal(0, 4, days)


def daily(values, **options):
    return {"kind": "series", "resolution": "day", "values": values} | options


def relaxing(unit):
    """x relaxes towards the climate at the rate k. With k = 0, `total` is its integral."""
    return {
        "time_unit": unit,
        "parameters": {"k": 0.0, "c": 1.0},
        "equations": {"x": "c * climate - k * x"},
        "initial": {"x": {"value": 0, "signed": True}},
    }


def final_x(unit, climate, **values):
    scenario = pp.Scenario(relaxing(unit), climate, {"t_max": 1e-3}, ["final_x"], rtol=1e-8)
    result = scenario.evaluate(values)
    assert not result["status"].values.any()
    return result["final_x"].values


@pytest.mark.parametrize(
    ("unit", "day"), [("day", 1), ("yr", 1 / 365.25), ("month", 12 / 365.25), ("hour", 24)]
)
def test_fifty_years_of_days_match_the_piecewise_closed_form(unit, day):
    values = weather(DAYS_OF_50_YEARS)
    days = pd.date_range("1950-01-01", periods=len(values))
    if unit == "day":
        pd.DataFrame({"date": days, "temp": values}).to_csv("station.csv", index=False)
        climate = {"kind": "series", "resolution": "day", "file": "station.csv"}
    else:
        climate = daily(values)
    per_day = np.array([1e-4, 0.01, 0.5])
    # Over one day, x goes the share 1 - exp(-k) of its way to that day's value.
    ages = np.arange(len(values))[::-1]
    expected = [-np.expm1(-k) * values @ np.exp(-k * ages) for k in per_day]
    found = final_x(unit, climate, k=per_day / day, c=per_day / day, t_max=len(values) * day)
    assert_allclose(found, expected, rtol=1e-7)


def test_a_run_starts_on_the_same_date_of_its_start_year():
    values, starts = weather(4000), np.arange(1895, 1905)  # 1900 is no leap year
    offsets = [(date(year, 4, 10) - date(1895, 4, 10)).days for year in starts]
    found = final_x("day", daily(values, first_date="1895-04-10"), start=starts, t_max=300)
    assert_allclose(found, [values[at : at + 300].sum() for at in offsets], rtol=1e-12)
    monthly = daily(values[:40], resolution="month", first_date="1990-07")
    for unit, month in ("month", 1), ("yr", 1 / 12), ("day", 365.25 / 12):
        found = final_x(unit, monthly, start=[1990, 1992], t_max=16 * month) / month
        assert_allclose(found, [values[:16].sum(), values[24:40].sum()], rtol=1e-12)


@pytest.mark.parametrize(("calendar", "length"), [("noleap", 365), ("360_day", 360)])
def test_the_seasons_of_other_calendars_keep_their_phase_for_200_years(calendar, length):
    new_years_day = np.arange(length) == 0
    climate = daily(new_years_day * 1.0, calendar=calendar, end="repeat")
    found = final_x("yr", climate, t_max=[199.0, 199 + 1 / length, 200.0])
    assert_allclose(found * length, [199, 200, 200], rtol=1e-9)


def test_the_endings_the_ramp_and_the_noise():
    values = [1.0, 2.0, 4.0]
    for end, expected in ("repeat", 15.0), ("hold", 23.0), ("neutral", 7.0):
        assert_allclose(final_x("day", daily(values, end=end), t_max=7), expected)
    # A ramp of a day or more joins the middles of the days. It runs from 1 to 1.5 by t = 1.
    assert_allclose(final_x("day", daily(values), ramp=[0, 1, 9], t_max=1), [1, 1.125, 1.125])
    noise = final_x("yr", "constant", noise=2, t_max=9)
    noisy = final_x("yr", daily(weather(3287)), noise=2, t_max=3287 / 365.25)
    assert_allclose(noisy, weather(3287).sum() / 365.25 + noise, atol=1e-3)


def test_a_record_must_last_until_t_max():
    climate = daily(weather(DAYS_OF_50_YEARS), first_year=1950)
    final_x("yr", climate, t_max=50)  # which is half a day more than the record
    final_x("day", climate, start=1999, t_max=365)
    for unit, values in ("yr", {"t_max": 50.01}), ("day", {"start": 1999, "t_max": 366}):
        with pytest.raises(pp.InputError, match="ends with 1999-12-31, after 18,262 days"):
            pp.Scenario(relaxing(unit), climate, values).simulate()


def test_the_budget_of_steps_grows_with_the_record():
    values = weather(73_050)
    found = final_x("yr", daily(values), ramp=0.5 / 365.25, t_max=200)
    assert_allclose(found, values.sum() / 365.25, rtol=1e-9)


def test_a_trajectory_shows_every_day():
    values = weather(3000)
    scenario = pp.Scenario(relaxing("day"), daily(values), {"t_max": 3000}, rtol=1e-8)
    assert_array_equal(scenario.simulate()["climate"][1::2], values)


def with_driver(unit, table):
    equations = {"x": "delay(climate, lag)", "y": "rain"}
    if table == "next":
        equations = {name: f"{name} + {text}" for name, text in equations.items()}
    signed = {"value": 0, "signed": True}
    return {
        "time_unit": unit,
        "parameters": {"lag": 0},
        "drivers": {"rain": "constant"},
        table: equations,
        "initial": {"x": signed, "y": signed},
    }


@pytest.mark.parametrize(
    ("table", "unit", "day"),
    [
        ("next", "day", 1),
        pytest.param("equations", "day", 1, marks=pytest.mark.long),
        pytest.param("equations", "yr", 1 / 365.25, marks=pytest.mark.long),
    ],
)
def test_a_delayed_record_and_a_driver_of_another_resolution(table, unit, day):
    values, rain = weather(14_610), weather(480)
    drivers = {"rain": daily(rain, resolution="month")}
    outputs, parameters = ["final_x", "final_y"], {"t_max": len(values) * day}
    scenario = pp.Scenario(
        with_driver(unit, table), daily(values), parameters, outputs, drivers=drivers
    )
    result = scenario.evaluate(lag=np.array([0, 30]) * day)
    expected = [values.sum(), 30 * values[0] + values[:-30].sum()]
    assert_allclose(result["final_x"] / day, expected, rtol=1e-9)
    total = rain.sum() * 365.25 / 12
    if table == "next":
        total = rain[((np.arange(len(values)) + 0.5) * 12 // 365.25).astype(int)].sum()
    assert_allclose(result["final_y"] / day, total, rtol=1e-9)


@pytest.mark.parametrize(
    ("table", "unit", "climate", "rain", "message"),
    [
        ("next", "yr", {}, None, "spans 365.2 days, and reads only the one at its middle"),
        ("next", "day", {"calendar": "noleap"}, None, "has 365 days, and the model's year has"),
        ("next", "day", {"year": 365}, None, "move apart by 14 days"),
        ("next", "day", {"values": [1.0] * 500}, None, "is 1.36893 years long"),
        ("next", "day", {"first_year": 1950}, {"first_date": "1950-03"}, "rain is at 1950-03-01"),
    ],
)
def test_notices_tell_of_a_shift_in_time(table, unit, climate, rain, message):
    record = daily([1.0] * 1461, end="repeat")
    drivers = {"rain": record | rain} if rain else None
    t_max = 20_000 if unit == "day" else 5
    scenario = pp.Scenario(
        with_driver(unit, table), record | climate, {"t_max": t_max}, drivers=drivers
    )
    with pytest.warns(pp.Notice) as notices:
        assert scenario.evaluate()["status"] == 0
    assert any(message in str(each.message) for each in notices)


def test_the_batches_of_a_record_share_one_table():
    problem = make_problem(relaxing("day"), daily(weather(1000)), folder=None)
    assert table(problem.climate) is table(problem.with_values({"k": 1}).climate)


def test_a_store_keeps_the_values_exactly_and_info_leaves_them_out():
    values = weather(73_050)
    climate = daily(values, first_date="1900-03-01", calendar="julian")
    scenario = pp.Scenario(relaxing("day"), climate, {"t_max": 3}, ["final_x"], rtol=1e-8)
    pp.Atlas.create("map.zarr", scenario, {"start": (1900, 2100)}).compute(256, 1, progress=False)
    assert Path("map.zarr/zarr.json").stat().st_size < 11 * len(values)
    atlas = pp.Atlas.create("map.zarr", scenario, {"start": (1900, 2100)})  # which resumes it
    assert len(json.dumps(atlas.info())) < 4000
    found = pp.open("map.zarr").scenario.evaluate(start=2000)["final_x"]
    assert_allclose(found, values[36_525:36_528].sum(), rtol=1e-13)
    values[-1] += 1e-9
    changed = pp.Scenario(relaxing("day"), climate, {"t_max": 3}, ["final_x"], rtol=1e-8)
    with pytest.raises(pp.PredPreyError, match=r"climate\.packed"):
        pp.Atlas.create("map.zarr", changed, {"start": (1900, 2100)})


def test_blocks_of_points_are_sent_without_their_record(monkeypatch):
    from distributed import Client

    sizes, send = [], Cluster._send

    def counting(runner, graphs, workers=None):
        sizes.extend(len(cloudpickle.dumps(dict(graph.dask))) for graph in graphs)
        return send(runner, graphs, workers)

    monkeypatch.setattr(Cluster, "_send", counting)
    values, ends = weather(73_050), np.arange(1, 257)
    problem = make_problem(relaxing("day"), daily(values), None, "final_x", 1e-8, folder=None)
    options = {"processes": False, "n_workers": 1, "threads_per_worker": 2}
    with Client(
        host="127.0.0.1", protocol="tcp", dashboard_address="127.0.0.1:0", **options
    ) as client:
        with ColumnSolver(len(ends), client=client) as solver:
            found = solver.solve(problem, {"t_max": ends})["final_x"]
        log = client.cluster.scheduler.transition_log
        problems = {entry[0] for entry in log if str(entry[0]).startswith("problem")}
    assert_allclose(found, values.cumsum()[:256], rtol=1e-12)
    assert len(problems) == 1
    assert len(sizes) == 4
    assert max(sizes) < 3000


def test_a_lazy_evaluation_has_the_record_in_one_task():
    values = weather(73_050)
    scenario = pp.Scenario(relaxing("day"), daily(values), outputs=["final_x"], rtol=1e-8)
    lazy = scenario.evaluate(t_max=da.arange(1, 9, chunks=1))["final_x"].data
    [optimized] = dask.optimize(lazy)
    sizes = [len(cloudpickle.dumps(task)) for task in dict(optimized.dask).values()]
    assert sum(size > 20_000 for size in sizes) == 1
    assert_allclose(lazy.compute(), values.cumsum()[:8], rtol=1e-12)
