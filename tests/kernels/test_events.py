"""Events and switches, against closed forms and the values that SciPy gives piece by piece."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import predprey_dask as pp

METHODS = pytest.mark.parametrize("method", ["rkf45", "dop853"])


def final(model, name, climate=None, method="rkf45", **values):
    found = pp.Scenario(model, climate, outputs=[name], rtol=1e-9, method=method).evaluate(values)
    assert not found["status"].any()
    return found[name].values


def one(rate, start, *events, **parameters):
    return {
        "parameters": parameters,
        "equations": {"N": rate},
        "initial": {"N": start},
        "events": list(events),
    }


@pytest.mark.parametrize("method", ["rkf45", "dop853", "dop87"])
def test_pest_control(method):
    model = {
        "equations": {"x": "x * (1 - x / 10) - x * y", "y": "0.1 * x * y - 0.2 * y"},
        "initial": {"x": 1, "y": 1},
        "extinction": {"x": 1e-6},
        "events": [{"every": 4, "set": {"y": "y + 1"}}],
    }
    assert_allclose(final(model, "survival_time", method=method), 52.75815, atol=1e-5)


def test_lemmings_and_stoats():
    model = {
        "define": {
            "W": "ifelse(0.33 < mod(t, 1) and mod(t, 1) < 0.74, 0, 1)",
            "D": "1/2 + atan(25 * (N - 0.1)) / pi",
        },
        "equations": {
            "N": "(0.4 + 0.6*W)*N - 80*(1 - W)*N^4/(N^4 + 81) - 1000*N^2*P/(N^2 + 0.01)",
            "P": "-(4 - 3.9 * D) * P",
        },
        "initial": {"N": 0.1, "P": 0.001},
        "events": [{"every": 1, "first": 0.4, "set": {"P": "3.8 * P"}}],
    }
    found = pp.Scenario(model).evaluate(t_max=10)
    assert_allclose([found["final_N"], found["final_P"]], [0.020372, 0.00021551], rtol=4e-5)


@METHODS
def test_a_breeding_threshold(method):
    model = {
        "equations": {
            "N": "(2.8 + 2.6 * climate) * N * (1 - N / 100) - 600 * N * P / (N + 10)",
            "P": "ifelse(N > 14, (1.4 + 1.4 * climate) * P * (1 - 100 * P / N), -5 * P)",
        },
        "initial": {"N": 30, "P": 0.05},
    }
    assert_allclose(final(model, "final_N", "seasons", method, t_max=20), 13.296, atol=6e-4)


@METHODS
def test_sliding_is_named_and_only_once_it_begins(method):
    scenario = pp.Scenario(one("N * (1 - N) - ifelse(N > 0.5, N, 0)", 0.2), method=method)
    found = scenario.evaluate(t_max=[1.38, 1.39, 150])
    assert_array_equal(found["status"], [0, 5, 5])
    assert scenario.simulate().attrs["status"] == "sliding"


def test_times_and_sizes_are_parameters():
    share, interval = np.meshgrid(np.linspace(0.05, 0.3, 6), [1, 2.5, 7])
    growth = np.exp(0.5 * interval)
    before = 100 * ((1 - share) * growth - 1) / ((1 - share) * (growth - 1))
    found = final("pulsed-harvest", "final_yield", share=share, interval=interval)
    assert_allclose(found, share * before / interval, rtol=1e-7)
    assert_array_equal(final("pulsed-harvest", "survived", interval=1, share=[0.39, 0.5]), [1, 0])


def test_an_event_at_a_time():
    model = one("-N", 1, {"at": "when", "set": {"N": "N + 1"}}, when=1)
    found = final(model, "final_N", when=[0, 0.5, 2, 3], t_max=2)
    assert_allclose(found, math.exp(-2) + np.array([math.exp(-2), math.exp(-1.5), 0, 0]), 1e-8)


@METHODS
def test_an_event_on_a_condition(method):
    cull = {"when": "N > top", "set": {"N": "N / 2"}}
    model = one("N", 1, cull, top=2, t_max=30, burn_in=10)
    tops = np.array([1.5, 2, 7])
    right = tops / 2 * np.exp((30 - np.log(tops)) % math.log(2))
    assert_allclose(final(model, "final_N", None, method, top=tops), right, rtol=1e-6)
    names = ["min_N", "max_N", "mean_N", "period"]
    found = pp.Scenario(model, outputs=names, method=method).evaluate(
        t_max=20.5 * math.log(2), burn_in=8.5 * math.log(2)
    )
    assert_allclose([found[n] for n in names], [1, 2, 1 / math.log(2), math.log(2)], rtol=1e-5)


def test_a_condition_that_is_only_brushed():
    """N peaks a millionth above the level, within one step."""
    model = {
        "parameters": {"top": 1},
        "equations": {"N": "x", "x": "-1", "seen": 0},
        "initial": {"N": 1, "x": {"value": 1, "signed": True}, "seen": 0},
        "events": [{"when": "N > top", "set": {"seen": "seen + 1"}}],
    }
    assert_array_equal(final(model, "final_seen", top=[1.499999, 1.500001], t_max=1.9), [1, 0])


def test_events_at_one_moment_come_in_order_and_each_sets_at_once():
    model = {
        "equations": {"a": 0, "b": 0},
        "initial": {"a": 1, "b": 2},
        "events": [
            {"at": 1, "set": {"a": "b", "b": "a"}},
            {"at": 1, "set": {"a": "10 * a"}},
            {"when": "a > 5", "set": {"b": "b + a"}},
        ],
    }
    found = pp.Scenario(model).evaluate()
    assert (found["final_a"], found["final_b"]) == (20, 21)


def test_an_event_may_kill_or_introduce_but_not_revive():
    model = {
        "equations": {"N": 0, "new": "-new"},
        "initial": {"N": 1, "new": 0},
        "extinction": {"N": 0.1},
        "events": [{"at": 2.5, "set": {"N": 0.05}}, {"at": 3, "set": {"N": 1, "new": 1}}],
    }
    found = pp.Scenario(model, outputs=["final_N", "final_new"]).evaluate(t_max=4)
    assert (found["survival_time"], found["final_N"]) == (2.5, 0)
    assert_allclose(found["final_new"], math.exp(-1), rtol=1e-6)


BALL = {
    "equations": {"h": "v", "v": "-1"},
    "initial": {"h": {"value": 1, "signed": True}, "v": {"value": 0, "signed": True}},
    "events": [{"when": "h < 0", "set": {"v": "-0.5 * v"}}],
}


@pytest.mark.parametrize(
    "model",
    [
        one("1", 0, {"every": 1e-12, "set": {"N": "N"}}),
        one("1", 0, {"when": "N > 1", "set": {"N": "N - 1e-12"}}),
        one("1", 0, {"when": "N > 1", "set": {"N": 0.5}}, {"when": "N < 0.6", "set": {"N": 2}}),
        BALL,
        *(
            BALL | {"events": [{"when": "h < 0.5", "set": {"v": f"-{kept} * v"}}]}
            for kept in (0.01, 0.7)
        ),
    ],
)
def test_events_without_end_are_named(model):
    assert pp.Scenario(model).simulate(t_max=10).attrs["status"] == "endless_events"


def test_a_ball_bounces_before_its_bounces_pile_up():
    fall = math.sqrt(2)
    assert_allclose(final(BALL, "final_h", t_max=2.25 * fall), 1 / 16, rtol=1e-7)


@pytest.mark.parametrize(
    ("rate", "right"),
    [
        ("ifelse(t > 70.3 and t < 70.300001, 1e6, 0)", 1),
        ("floor(t / 7)", 7 * sum(range(14)) + 2 * 14),
        ("ceil(t)", 5050),
        ("mod(t, 3)", 33 * 4.5 + 0.5),
        ("1 + sign(sin(t))", 32 * math.pi),
        ("sin(t) > 0.999999", 32 * math.acos(0.999999)),
        ("exp(-(t - 41)^2 * 1e6) > 0.5", 2e-3 * math.sqrt(math.log(2))),
        ("not (t >= 10 or t <= 2)", 8),
        ("ifelse(N < 5, 1, ifelse(N < 6, 0.5, 0.25))", 6 + 93 / 4),
        ("1 / (1 + floor(N))", 13 + 9 / 14),
        ("ifelse(t < 30, sqrt(30 - t), 0)", 2 / 3 * 30**1.5),
    ],
)
def test_switches_are_met_exactly(rate, right):
    assert_allclose(final(one(rate, 0), "final_N", t_max=100), right, rtol=1e-6, atol=2e-6)


def test_a_season_that_a_sine_opens_has_its_length_at_the_default_tolerance():
    model = one("(sin(2 * pi * t) > cos(pi * share)) / share", 0, share=0.002, t_max=7)
    assert_allclose(pp.Scenario(model).evaluate(share=[0.002, 0.01])["final_N"], 7, rtol=1e-5)


def test_a_switch_on_the_climate():
    found = final(one("climate > 0.5", 0), "final_N", "alternating", T1=2, T2=3, ramp=1, t_max=14)
    assert_allclose(found, 6 - 5 * 0.25)


def test_an_event_is_remembered_by_a_delay():
    model = {
        "equations": {"N": 0, "tally": "delay(N, 2)"},
        "initial": {"N": 1, "tally": 0},
        "events": [{"at": 3, "set": {"N": 5}}],
    }
    assert_allclose(final(model, "final_tally", t_max=10), 5 + 25, rtol=1e-6)


def test_a_switch_on_a_delayed_species():
    model = one("ifelse(delay(N, 1) < 3, 1, -1)", 2.5, t_max=6)
    assert_allclose(final(model, "final_N"), 3.5, rtol=1e-6)
