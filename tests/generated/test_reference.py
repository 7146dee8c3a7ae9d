"""The reference solver against closed forms."""

import math
from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from scipy.stats import norm

from .reference.climates import Climate
from .reference.equations import Equations
from .reference.families import written_out
from .reference.functions import value_of
from .reference.maps import Map
from .reference.model import Model
from .reference.outputs import Failure
from .reference.random_maps import RandomMap
from .reference.stochastic import Stochastic
from .reference.syntax import as_text, parse

RUNS = 10_000


def solved(content, t_max, solver=Equations, climate=None, landmarks=()):
    model = Model(content, climate, landmarks=landmarks)
    run = solver(model, [*model.species, *model.terms]).solve({"t_max": t_max})
    return {name: low for name, (low, _) in run.outputs().items()}


def sampled(content, t_max, landmarks=(), solver=Stochastic):
    model = Model(content, landmarks=landmarks)
    generator = np.random.default_rng(0)
    return solver(model, model.terms).sample({"t_max": t_max}, RUNS, 0.02, generator)


def assert_mean(sample, expected):
    assert sample.mean() == approx(expected, abs=4 * sample.std() / math.sqrt(RUNS))


def test_the_reference_imports_nothing_from_the_package():
    for path in (Path(__file__).parent / "reference").glob("*.py"):
        assert "predprey" not in path.read_text()


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-2^2 + 2**-1", -3.5),
        ("2^3^2 / 8 / 4", 16),
        ("1 - 2 - 3e-1", -1.3),
        ("mod(-1, 3) + mod(1, -3) / 10", 1.8),
        ("ceil(1.2) * sign(-4) + floor(-0.5) + abs(-7)", 4),
        ("min(3, 1, 2) + max(3, 1, 5)", 6),
        ("not 1 > 2 and 2 >= 2 or 0", 1),
        ("ifelse(1 < 1, log(0), log10(100))", 2),
        ("round(0.5) + round(1.5) + round(2.5) + 10 * round(-1.5) + round(0.51)", -15),
        ("(2 == 2) + 2 * (2 == 3) + 4 * (2 != 2) + 8 * (3 != 2)", 9),
        ("qbeta(pnorm(0), 2, 1)", math.sqrt(0.5)),
    ],
)
def test_expressions(text, expected):
    assert value_of(parse(text), {}) == approx(expected)
    assert parse(as_text(parse(text))) == parse(text)


def test_a_ramp_is_no_longer_than_the_spell_beside_it():
    climate = Climate({"kind": "alternating", "T1": 1, "T2": 0.5, "ramp": 0.8}, until=3)
    assert [climate.at(t) for t in (0.75, 0.875, 1, 1.25, 1.75)] == approx([1, 0.5, 0, -1, 1])


def test_families_are_written_out():
    model = {
        "indices": {"i": {"size": 3, "edges": "ring"}, "j": "i"},
        "tables": {"w": [1, 10, 100]},
        "equations": {"N[i]": "N[i - 1] + sum(j, w[j] * N[j])"},
        "initial": {"N": 1},
    }
    rate = parse(written_out(model)["equations"]["N_1"])
    assert value_of(rate, {"N_1": 1, "N_2": 2, "N_3": 3}) == 324


def test_logistic_growth():
    found = solved({"equations": {"N": "N * (1 - N)"}, "initial": {"N": 0.1}}, 3)
    assert found["final_N"] == approx(1 / (1 + 9 * math.exp(-3)), rel=1e-8)
    assert found["mean_N"] == approx(math.log(0.9 + 0.1 * math.exp(3)) / 3, rel=1e-8)


def test_extremes_and_variation_of_a_signed_state():
    model = {"equations": {"x": "cos(t)"}, "initial": {"x": {"value": 0.5, "signed": True}}}
    found = solved(model, 2 * math.pi)
    assert (found["min_x"], found["max_x"], found["cv_x"]) == approx((-0.5, 1.5, math.sqrt(2)))


def test_extinction_in_a_climate():
    model = {"equations": {"N": "climate * N"}, "initial": {"N": 1}, "extinction": {"N": 0.5}}
    found = solved(model, 4, climate={"kind": "alternating", "T1": 1, "T2": 2})
    assert (found["survival_time"], found["final_N"]) == approx((2 + math.log(2), 0))


def test_short_seasons_and_narrow_pulses():
    rates = {"A": "1000 * (mod(t, 1) < 0.001)", "B": "1000 * exp(-(1000 * (t - 1.537))^2)"}
    model = {"equations": rates, "initial": {"A": 0, "B": 0}}
    found = solved(model, 2.5, landmarks=["t > 1.537"])
    assert (found["final_A"], found["final_B"]) == approx((3, math.sqrt(math.pi)))


def test_a_density_waits_at_zero():
    found = solved({"equations": {"N": "t - 2"}, "initial": {"N": 1}}, 3)
    assert (found["min_N"], found["final_N"]) == approx((0, 0.5))


def test_the_delay_of_a_species_that_jumps():
    model = {
        "equations": {"A": "0", "B": "delay(A, 1)", "C": "-delay(C, 1)"},
        "initial": {"A": 0, "B": 0, "C": {"value": 1, "signed": True}},
        "events": [{"at": 0.5, "set": {"A": 2}}],
    }
    found = solved(model, 3)
    assert (found["final_B"], found["final_C"]) == approx((3, -1 / 6))


def test_events_at_one_moment():
    events = [
        {"when": "N > 5", "set": {"N": "N + 100"}},
        {"every": 0.1, "first": 0.1, "set": {"count": "count + 1"}},
        {"when": "count >= 3", "set": {"N": "2 * N"}},
        {"at": 0.3, "set": {"N": "N + 4"}},
    ]
    model = {"equations": {}, "initial": {"N": 1, "count": 0}, "events": events}
    found = solved(model, 0.7)
    assert (found["final_N"], found["final_count"]) == (106, 6)


@pytest.mark.parametrize(
    ("condition", "firings"), [("N > 1", 1), ("N >= 1", 0), ("mod(t - 2.1, 0.7) < 0.1", 1)]
)
def test_a_condition_on_its_edge_at_the_start(condition, firings):
    events = [{"when": condition, "set": {"count": "count + 1"}}]
    model = {"equations": {"N": "1"}, "initial": {"N": 1, "count": 0}, "events": events}
    assert solved(model, 1)["final_count"] == firings


def test_a_brief_condition_fires():
    events = [{"when": "sin(t) > 0.999999", "set": {"count": "count + 1"}}]
    model = {"equations": {}, "initial": {"count": 0}, "events": events}
    assert solved(model, 15)["final_count"] == 3


@pytest.mark.parametrize(
    ("status", "rate", "events"),
    [
        ("sliding", "ifelse(N > 1, -1, 1)", []),
        ("endless_events", "1", [{"when": "N > 1", "set": {"N": 1}}]),
        ("blow_up", "log(1 - t)", []),
    ],
)
def test_failures(status, rate, events):
    initial = {"N": {"value": 0.5, "signed": True}}
    with pytest.raises(Failure, match=status):
        solved({"equations": {"N": rate}, "initial": initial, "events": events}, 2)


def test_events_that_pile_up_fail():
    events = [{"when": "N < 1", "set": {"N": "N + store / 2", "store": "store / 2"}}]
    model = {"equations": {"N": "-1"}, "initial": {"N": 2, "store": 1}, "events": events}
    with pytest.raises(Failure, match="endless_events"):
        solved(model, 3)


def test_a_map():
    model = {"next": {"N": "N / 2"}, "initial": {"N": 8}, "extinction": {"N": 1}}
    found = solved(model, 4, Map)
    assert (found["survival_time"], found["mean_N"]) == (3, 14 / 5)


def test_geometric_brownian_motion():
    model = {"equations": {"N": "0.5 * N"}, "diffusion": {"N": "0.4 * N"}, "initial": {"N": 1}}
    found = sampled(model, 1)
    assert_mean(found["final_N"] ** 2, math.exp(1.16))
    assert_mean(found["mean_N"], 2 * (math.exp(0.5) - 1))


def test_first_passage_of_brownian_motion():
    model = {"equations": {}, "diffusion": {"N": 1}, "initial": {"N": 2}, "extinction": {"N": 1}}
    found = sampled(model, 1)
    assert_mean(found["survived"], 1 - 2 * norm.cdf(-1))


def test_births_and_deaths():
    reactions = [{"rate": "n", "change": {"n": 1}}, {"rate": "n", "change": {"n": -1}}]
    found = sampled({"reactions": reactions, "initial": {"n": 2}, "extinction": {"n": 0}}, 2)
    assert_mean(found["survived"], 1 - (2 / 3) ** 2)
    assert_mean(found["mean_n"], 2)


def test_arrivals_in_a_narrow_pulse():
    reactions = [{"rate": "1000 * exp(-(500 * (t - 0.9))^2)", "change": {"n": 1}}]
    found = sampled({"reactions": reactions, "initial": {"n": 0}}, 3, ["t > 0.9"])
    assert_mean(found["final_n"], 2 * math.sqrt(math.pi))


def test_arrivals_in_a_short_season():
    reactions = [{"rate": "300 * (mod(t, 1) > 0.99)", "change": {"n": 1}}]
    found = sampled({"reactions": reactions, "initial": {"n": 0}}, 1.5)
    assert_mean(found["final_n"] == 0, math.exp(-3))


def test_a_curve_and_a_changing_subscript():
    model = {
        "tables": {"xs": [1, 2, 3], "ys": [2, 4, 1], "A": [[1, 10], [2, 20]]},
        "equations": {"B": "interp(t, xs, ys)", "C": "A[1 + (t > 1), 2]"},
        "initial": {"B": 0, "C": 0},
    }
    found = solved(model, 4)
    assert (found["final_B"], found["final_C"]) == approx((2 + 3 + 2.5 + 1, 70))


@pytest.mark.parametrize(("calendar", "skipped"), [("standard", 366), ("360_day", 360)])
def test_a_daily_record_from_its_second_year(calendar, skipped):
    record = {"kind": "series", "resolution": "day", "values": list(range(400))}
    record |= {"first_date": "2000-01-01", "start": 2001, "calendar": calendar, "year": 365.25}
    assert Climate(record, until=5).at(2.99) == skipped + 2


def test_monthly_anomalies():
    record = {"kind": "series", "resolution": "month", "values": list(range(24))}
    climate = Climate(record | {"first_date": "2000", "transform": "anomaly"}, until=2)
    assert (climate.at(0.99), climate.at(1.01)) == (-6, 6)


def test_variance_autocorrelation_and_growth():
    model = Model({"equations": {"N": "1"}, "initial": {"N": 1}})
    found = Equations(model, ["N"]).solve({"t_max": 3}).outputs()
    middles = [np.mean(found[name]) for name in ("var_N", "ac1_N", "growth_N")]
    assert middles == approx([0.75, 0.25, math.log(4) / 3])
    found = solved({"next": {"N": "N + 1"}, "initial": {"N": 1}}, 3, Map)
    assert (found["var_N"], found["ac1_N"], found["growth_N"]) == approx((1.25, *middles[1:]))


@pytest.mark.parametrize(
    ("draw", "mean", "variance"),
    [
        ("rnorm(1, 2) - rnorm(1, 2)", 0, 8),
        ("shared - shared", 0, 0),
        ("abs(rnorm(0, 1))", math.sqrt(2 / math.pi), 1 - 2 / math.pi),
        ("rlnorm(0, 0.5)", math.exp(0.125), math.exp(0.5) - math.exp(0.25)),
        ("runif(1, 4)", 2.5, 0.75),
        ("rbeta(1, 3)", 0.25, 3 / 80),
        ("rgamma(2, 3)", 6, 18),
        ("rpois(3)", 3, 3),
        ("rbinom(10, 0.2)", 2, 1.6),
        ("rnbinom_mu(2, 4)", 4, 12),
        ("rchoice(k, 1, 3)", 1.75, 3 / 16),
        ("sum(k, rmultinom(k, 10, 0.3, 0.5))", 8, 1.6),
        ("sum(k, rmultinom(k, 10, 0.5) - rmultinom(k, 10, 0.4))", 2, 1.6),
        ("sum(k, rmvnorm(k, 0.5))", 0, 3),
        ("sum(k, (2 * k - 3) * rmvnorm(k, 1)) == 0", 1, 0),
        ("ifelse(N > 0, rpois(-1), 2)", 2, 0),
    ],
)
def test_draws(draw, mean, variance):
    model = {
        "indices": {"k": 2},
        "define": {"shared": "rnorm(0, 1)"},
        "next": {"N": draw},
        "initial": {"N": {"value": 0, "signed": True}},
    }
    drawn = sampled(model, 1, solver=RandomMap)["final_N"]
    assert_mean(drawn, mean)
    assert_mean((drawn - mean) ** 2, variance)


def test_catastrophes_of_random_size_from_a_random_start():
    events = [{"rate": "2 * t", "set": {"N": "N * runif(0, 1)"}}]
    found = sampled({"equations": {"N": "N"}, "initial": {"N": "rpois(3)"}, "events": events}, 1)
    assert_mean(found["final_N"], 3 * math.exp(0.5))


def test_each_member_has_its_own_events_and_start():
    model = {
        "parameters": {"N0_2": 5},
        "indices": {"i": 2},
        "equations": {"N[i]": "0"},
        "initial": {"N": 1},
        "events": [{"each": "i", "rate": "N[i] / i", "set": {"N[i]": "N[i] + 1"}}],
    }
    found = sampled(model, 0.2)
    assert_mean(found["final_N_1"], math.exp(0.2))
    assert_mean(found["final_N_2"], 5 * math.exp(0.1))


def test_correlated_brownian_motions():
    start = {"value": 0, "signed": True}
    model = {
        "equations": {},
        "diffusion": {"x": 1, "y": 2},
        "correlation": {"y, x": -0.6},
        "initial": {"x": start, "y": start},
    }
    found = sampled(model, 1)
    assert_mean(found["final_x"] * found["final_y"], -1.2)
