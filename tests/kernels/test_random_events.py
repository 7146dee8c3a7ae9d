"""Events at random times, against closed forms for the integrals of their rates."""

import math

import numpy as np
import pytest
from scipy import special, stats

import predprey_dask as pp
from predprey_dask._errors import InputError
from predprey_dask._spec.model.reader import load_model
from predprey_dask._spec.outputs.kinds import Status

pytestmark = pytest.mark.filterwarnings("ignore:weather is 0")

# `first` and `third` are the times of those firings, or 0 if they have not come.
RECORD = {
    "count": "count + 1",
    "first": "ifelse(count < 0.5, t, first)",
    "third": "ifelse(abs(count - 2) < 0.5, t, third)",
}
OUTPUTS = ["final_count", "final_first", "final_third", "final_N"]


def recording(rate, parameters, equation="0", start=1, new_value="N", **more):
    return {
        "parameters": parameters,
        "equations": {"N": equation} | dict.fromkeys(RECORD, "0"),
        "events": [{"rate": rate, "set": RECORD | {"N": new_value}}],
        "initial": {"N": start} | dict.fromkeys(RECORD, 0),
    } | more


FIRES = recording(
    "f / g",
    {"f": 0.2, "g": 1, "keep": 0.25},
    "0.5 * N * (1 - N / 100)",
    start=100,
    new_value="keep * N",
    extinction={"N": 1},
)
# Each parameter turns on one kind of rate. N is exp(r t), and the climate is a trend.
KINDS = ("a", "season", "state", "pulse", "window", "above", "weather", "root")
VARYING = recording(
    "a + season * (1 + sin(2 * pi * t)) + state * N + pulse * exp(-((t - 3) / 1e-4)^2)"
    " + window * (mod(t, 1) < 0.01) + above * ifelse(N > 2, N - 2, 0) + weather * climate"
    " + sqrt(root * t)",
    dict.fromkeys(KINDS, 0) | {"r": 0.2, "t_max": 10},
    "r * N",
)
T2 = math.log(2) / 0.2  # when N passes 2
INTEGRALS = {
    "a": (0.5, lambda t: t),
    "season": (0.4, lambda t: t + (1 - np.cos(2 * np.pi * t)) / (2 * np.pi)),
    "state": (0.1, lambda t: np.expm1(0.2 * t) / 0.2),
    "pulse": (2e4, lambda t: 0.5e-4 * math.sqrt(math.pi) * special.erfc((3 - t) / 1e-4)),
    "window": (40, lambda t: 0.01 * np.floor(t) + np.minimum(t % 1, 0.01)),
    "above": (0.3, lambda t: np.where(t > T2, (np.exp(0.2 * t) - 2) / 0.2 - 2 * (t - T2), 0)),
    "weather": (1, lambda t: 0.05 * t**2),
}


def runs(scenario, number, **values):
    found = scenario.evaluate(seed=np.arange(number), **values)
    assert not found["status"].any()
    return {name: np.asarray(found[name], float) for name in found.data_vars}


def statuses(scenario, **values):
    return set(np.ravel(scenario.evaluate(seed=np.arange(4), **values)["status"]))


def assert_mean(values, true, other_error=0.0):
    error = math.hypot(values.std() / math.sqrt(values.size), other_error)
    assert abs(values.mean() - true) < 4 * error, (values.mean(), true, error)


def fires(**options):
    return pp.Scenario(FIRES, outputs=OUTPUTS, **options)


def varying(**options):
    return pp.Scenario(VARYING, "trend", {"slope": 0.1}, outputs=OUTPUTS, **options)


@pytest.fixture(scope="module")
def unit_waits():
    """The times of each seed's firings at the rate 1."""
    return runs(fires(), 300, f=1, keep=1, t_max=40)


def assert_integral_reaches_the_waits(found, unit_waits, integral, t_max, tolerance):
    for name in ("final_first", "final_third"):
        times, wanted = found[name], unit_waits[name]
        np.testing.assert_array_equal(times > 0, wanted < integral(t_max))
        assert (times > 0).sum() > 20
        np.testing.assert_allclose(integral(times[times > 0]), wanted[times > 0], atol=tolerance)


def test_the_risk_from_fires_that_keep_a_quarter():
    assert_mean(1 - runs(fires(), 20_000, t_max=100)["survived"], 0.4565, other_error=0.0005)


def test_a_constant_rate_gives_a_poisson_process():
    found = runs(fires(), 5000, f=2, keep=1, t_max=15)
    assert stats.kstest(2 * found["final_first"], "expon").pvalue > 1e-3
    assert stats.kstest(2 * found["final_third"], stats.gamma(3).cdf).pvalue > 1e-3
    assert_mean((found["final_count"] - 30) ** 2, 30)


def test_each_fire_draws_its_own_severity():
    """The moments of a product of a Poisson number of independent factors."""
    model = patches(2, rate="f", set={"N[1]": "N[1] * runif(0.1, 0.4)"})
    left = runs(pp.Scenario(model, outputs=["final_N_1"]), 20_000)["final_N_1"]
    assert_mean(left, math.exp(2 * (0.25 - 1)))
    mean_log = stats.uniform(0.1, 0.3).expect(np.log)
    mean_square = stats.uniform(0.1, 0.3).expect(lambda x: np.log(x) ** 2)
    assert_mean((np.log(left) - 2 * mean_log) ** 2, 2 * mean_square)


@pytest.mark.parametrize("kind", INTEGRALS)
@pytest.mark.parametrize(
    "method",
    ["rkf45", *(pytest.param(name, marks=pytest.mark.long) for name in ("dop853", "dop87"))],
)
def test_an_event_comes_where_the_integral_of_its_rate_reaches_the_wait(unit_waits, method, kind):
    size, integral = INTEGRALS[kind]
    found = runs(varying(method=method, rtol=1e-9), 300, **{kind: size})
    assert_integral_reaches_the_waits(found, unit_waits, lambda t: size * integral(t), 10, 1e-6)


def test_a_seed_has_the_same_result_in_any_batch():
    together = runs(varying(), 70, season=1)
    assert varying().evaluate(seed=69, season=1)["final_third"] == together["final_third"][69]


def test_a_rate_of_zero_never_fires():
    assert not runs(fires(), 50, f=0)["final_count"].any()
    assert not runs(varying(), 50)["final_count"].any()


@pytest.mark.filterwarnings("ignore::predprey_dask.Notice")
@pytest.mark.parametrize(
    ("make", "values", "status"),
    [
        (fires, {"f": -1e-9}, Status.NEGATIVE_RATE),
        (fires, {"f": 0, "g": 0}, Status.BLOW_UP),
        (fires, {"g": 0}, Status.BLOW_UP),
        (fires, {"f": 1e4, "keep": 1}, Status.ENDLESS_EVENTS),
        (fires, {"f": 1e300, "keep": 1}, Status.ENDLESS_EVENTS),
        (varying, {"a": -0.1}, Status.NEGATIVE_RATE),
        (varying, {"a": 0.99, "weather": -1}, Status.NEGATIVE_RATE),  # only at the very end
        (varying, {"above": -1}, Status.NEGATIVE_RATE),
        (varying, {"window": -1}, Status.NEGATIVE_RATE),
        (varying, {"root": -1}, Status.BLOW_UP),
        (varying, {"state": 1e5}, Status.ENDLESS_EVENTS),
        (varying, {"above": 1e30}, Status.ENDLESS_EVENTS),
    ],
)
def test_a_bad_rate_is_a_named_failure(make, values, status):
    assert statuses(make(max_steps=2000), **values) == {status}


# N is a Brownian motion from 0, whose square sets the rate.
NOISY = recording(
    "a + state * N^2 + pulse * exp(-((t - 0.3) / 1e-4)^2)",
    {"a": 0, "state": 0, "pulse": 0, "t_max": 1},
    start={"value": 0, "signed": True},
    diffusion={"N": 1},
)


@pytest.mark.long
def test_a_rate_follows_a_diffusing_state():
    """The chance of no event is the formula of Cameron and Martin."""
    found = runs(pp.Scenario(NOISY, outputs=OUTPUTS), 15_000, state=4)
    assert_mean(found["final_count"] == 0, math.cosh(math.sqrt(8)) ** -0.5)
    assert_mean(found["final_count"], 2)


@pytest.mark.long
def test_a_diffusion_meets_a_short_pulse_in_a_rate():
    found = runs(pp.Scenario(NOISY, outputs=OUTPUTS), 4000, pulse=1e4)
    assert_mean(found["final_count"], math.sqrt(math.pi))


@pytest.mark.filterwarnings("ignore::predprey_dask.Notice")
@pytest.mark.parametrize(
    ("values", "status"),
    [({"state": -1}, Status.NEGATIVE_RATE), ({"a": 1e9}, Status.ENDLESS_EVENTS)],
)
def test_a_bad_rate_beside_a_diffusion_is_a_named_failure(values, status):
    assert statuses(pp.Scenario(NOISY, outputs=OUTPUTS, max_steps=2000), **values) == {status}


def patches(size, **event):
    return {
        "parameters": {"f": 0.5, "t_max": 4},
        "indices": {"i": size, "j": "i"},
        "equations": {"N[i]": "0"},
        "events": [{"set": {"N[i]": "N[i] + 1"}} | event],
        "initial": {"N": 1},
    }


def test_members_share_an_event_unless_it_is_for_each():
    [shared] = load_model(patches(3, rate="f"), None).events
    assert [name for name, _ in shared.changes] == ["N_1", "N_2", "N_3"]
    own = load_model(patches(3, at="i", each="i"), None).events
    assert [(each.first, dict(each.changes).keys()) for each in own] == [
        (i, {f"N_{i}"}) for i in (1, 2, 3)
    ]
    moves = {"rate": "ifelse(abs(i - j) > 1, f, 0)", "set": {"N[i]": "0", "N[j]": "N[i] + N[j]"}}
    pairs = load_model(patches(3, each=["i", "j"], **moves), None).events
    assert [list(dict(each.changes)) for each in pairs] == [["N_1", "N_3"], ["N_3", "N_1"]]


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (patches(3, rate="f * N[i]"), 'add each = "i"'),
        (patches(3, rate="f", each="k"), "index in each"),
        (patches(3, rate="runif(0, 1)"), "cannot stand in the rate of event 1"),
        (patches(3, rate="f", every=1), "takes one of"),
        (patches(129, rate="f", each="i, j"), "limit of 16,384 events"),
        (
            {
                "reactions": [{"rate": 1, "change": {"n": 1}}],
                "events": [{"rate": 1, "set": {"n": 0}}],
                "initial": {"n": 0},
            },
            "one more reaction",
        ),
    ],
)
def test_a_wrong_event_is_refused(model, words):
    with pytest.raises(InputError, match=words):
        pp.Scenario(model)


@pytest.mark.parametrize("output", ["period", "lyapunov", "regime"])
def test_outputs_of_a_smooth_path_are_refused(output):
    with pytest.raises(InputError, match="is stochastic"):
        pp.Scenario(FIRES, outputs=[output])


@pytest.mark.long
@pytest.mark.parametrize("size", [2, 30])
def test_each_member_has_its_own_pure_birth_process(size):
    """With 30 members the model runs as loops."""
    model = patches(size, rate="f * N[i] / i", each="i")
    found = runs(pp.Scenario(model, outputs=["final_N_1", "final_N_2"]), 3000)
    first, second = found["final_N_1"], found["final_N_2"]
    assert_mean(first, math.exp(2))
    assert_mean(second == 1, math.exp(-1))
    assert_mean(first * second, math.exp(3))


@pytest.mark.long
def test_a_rate_reads_the_past_and_its_event_comes_again_after_the_delay(unit_waits):
    model = recording("delay(N, 1)", {"t_max": 4}, "1")
    model["equations"]["later"], model["initial"]["later"] = "delay(count, 0.5) > 0.5", 0
    found = runs(pp.Scenario(model, outputs=[*OUTPUTS, "final_later"]), 300)

    def integral(t):
        return t + 0.5 * np.maximum(t - 1, 0) ** 2

    assert_integral_reaches_the_waits(found, unit_waits, integral, 4, 1e-5)
    first = np.where(found["final_first"] > 0, found["final_first"], 4)
    np.testing.assert_allclose(found["final_later"], np.maximum(3.5 - first, 0), atol=1e-6)


@pytest.mark.long
def test_a_random_event_sets_off_another_however_soon_it_comes_again():
    model = recording("5", {"t_max": 200}, new_value="0.5")
    model["equations"]["restocked"], model["initial"]["restocked"] = "0", 0
    model["events"].insert(0, {"when": "N < 0.75", "set": {"N": 1, "restocked": "restocked + 1"}})
    found = runs(pp.Scenario(model, outputs=["final_count", "final_restocked"]), 2000)
    np.testing.assert_array_equal(found["final_count"], found["final_restocked"])
    assert_mean(found["final_count"], 1000)


@pytest.mark.long
@pytest.mark.filterwarnings("ignore:N was held at 0")
def test_a_rate_that_only_reaches_zero_is_not_negative():
    for rate, equation, mean in [("1 - N / 100", "3 * (100 - N)", 0.33), ("N", "-0.25", 2)]:
        found = runs(pp.Scenario(recording(rate, {}, equation), outputs=OUTPUTS), 3000)
        assert_mean(found["final_count"], mean)


@pytest.mark.long
def test_fires_at_a_constant_rate_beside_a_diffusion():
    model = recording("0.5", {"t_max": 4}, "0.1 * N", new_value="N / 2", diffusion={"N": "0.3 * N"})
    found = runs(pp.Scenario(model, outputs=OUTPUTS), 20_000)
    assert_mean(found["final_N"], math.exp(4 * (0.1 - 0.25)))
