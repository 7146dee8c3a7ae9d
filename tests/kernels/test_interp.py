"""`interp`, against numpy.interp, exact integrals of its straight pieces, and SciPy."""

from pathlib import Path

import numpy as np
import pytest
from numba import njit
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import quad, solve_ivp

import predprey_dask as pp
from predprey_dask._kernels.equations import interpolation
from predprey_dask._spec.formulas.curves import Curve
from predprey_dask._spec.model.reader import load_model
from predprey_dask._views.displays import equations_html

SIGNED = {"value": 0, "signed": True}
RANDOM = np.random.default_rng(3)
# A rough curve of 300 points, and one that is 0 but for a narrow peak with an area of 1e-4.
XS, YS = np.sort(RANDOM.uniform(-2, 2, 300)), RANDOM.uniform(0, 1, 300)
PEAK_XS, PEAK_YS = [-5, 0.9949, 0.995, 0.9951, 5], [0, 0, 1, 0, 0]
TABLES = {"xs": XS.tolist(), "ys": YS.tolist(), "px": PEAK_XS, "py": PEAK_YS}


def area(xs, ys, low, high):
    """Return the integral of a curve, for which the trapezoid rule on its points is exact."""
    points = np.unique(np.clip([low, *xs, high], low, high))
    return np.trapezoid(np.interp(points, xs, ys), points)


def test_the_kernel_functions_match_numpy_and_enclose_the_curve():
    interp, slope_at = interpolation.interp, interpolation.interp_slope
    enclose = interpolation.enclosed_interp

    @njit
    def results(low, high, address):
        return interp(low, address), slope_at(low, address), enclose((low, high, 0.0), address)

    table = interpolation.curve_table(Curve(np.array([XS, YS]), ("xs", "ys")))
    address = np.int64(table.ctypes.data).view(float)
    special = [np.nan, -np.inf, np.inf, *XS]
    assert_array_equal([results(x, x, address)[0] for x in special], np.interp(special, XS, YS))
    for low, width in zip(RANDOM.uniform(-2.5, 2.5, 500), np.geomspace(1e-4, 5, 500), strict=True):
        value, slope, (least, greatest, unseen) = results(low, low + width, address)
        assert_allclose(value, np.interp(low, XS, YS), rtol=1e-12)
        assert_allclose(slope, (np.interp(low + 1e-9, XS, YS) - value) / 1e-9, rtol=1e-4)
        points = np.unique(np.clip([low, *XS, low + width], low, low + width))
        within = np.interp(points, XS, YS)
        chord = np.interp(points, points[[0, -1]], within[[0, -1]])
        assert least - 1e-12 <= within.min() <= within.max() <= greatest + 1e-12
        assert np.abs(within - chord).max() <= unseen + 1e-12


def test_each_x_finds_its_piece_however_the_points_are_spaced():
    slope_at = interpolation.interp_slope

    @njit
    def slopes(places, address):
        return [slope_at(x, address) for x in places]

    spacings = [
        np.linspace(-15, 35, 300),
        0.1 * np.arange(1000),
        np.geomspace(1e-200, 1e200, 50),
        1 + 2.0**-52 * np.arange(9),  # neighbouring floats
        np.array([0, 1, 1.001, 1.002, 1.003]),  # crowded at the end
        np.array([0, 1e-320]),  # too close to divide by
        np.array([-1e308, 0, 1e308]),  # too far apart to subtract
    ]
    for xs in spacings:
        ys = np.cumsum([0, *(np.diff(xs) * RANDOM.uniform(0.1, 0.9, len(xs) - 1))])
        table = interpolation.curve_table(Curve(np.array([xs, ys]), ("xs", "ys")))
        near = [np.nextafter(xs, -np.inf), xs, np.nextafter(xs, np.inf), [-np.inf, np.inf]]
        places = np.concatenate(near)
        of_pieces = np.array([0, *(np.diff(ys) / np.diff(xs)), 0])
        found = slopes(places, np.int64(table.ctypes.data).view(float))
        assert_array_equal(found, of_pieces[np.searchsorted(xs, places, side="right")])


def peak_over_a_sine(amplitude):
    """Return the integral of the narrow peak at amplitude * sin(t), for t from 0 to pi."""
    start, top, end = np.arcsin(np.minimum(np.array(PEAK_XS[1:4]) / amplitude, 1))

    def height(t):
        return np.interp(amplitude * np.sin(t), PEAK_XS, PEAK_YS)

    return 2 * (quad(height, start, top)[0] + quad(height, top, end)[0])


@pytest.mark.parametrize(
    ("method", "rtol"),
    [("rkf45", 1e-7), pytest.param("dop853", 1e-11, marks=pytest.mark.long)],
)
def test_no_step_passes_over_a_kink_or_a_peak(method, rtol):
    model = {
        "parameters": {"a": 1.0},
        "tables": TABLES,
        "equations": {
            "x": "v",
            "v": "-x",
            "of_time": "interp(a * t - 1, xs, ys)",
            "of_climate": "interp(climate, px, py)",
            "of_state": "interp(x, px, py)",
        },
        "initial": dict.fromkeys(("x", "of_time", "of_climate", "of_state"), SIGNED)
        | {"v": {"value": "a", "signed": True}},
    }
    # The climate goes from -1 to 2 in one ramp. The state barely reaches the peak, and turns back.
    climate = {"kind": "series", "values": [-1, 2, 2, 2], "ramp": 1}
    outputs = ["final_of_time", "final_of_climate", "final_of_state"]
    scenario = pp.Scenario(model, climate, {"t_max": np.pi}, outputs, method=method, rtol=rtol)
    amplitudes = np.array([0.9952, 0.996, 1.0, 1.3, 3.0])
    result = scenario.evaluate(a=amplitudes)
    expected = [area(XS, YS, -1, a * np.pi - 1) / a for a in amplitudes]
    assert_allclose(result["final_of_time"], expected, rtol=10 * rtol)
    assert_allclose(result["final_of_climate"], 1e-4 / 3, rtol=10 * rtol)
    # An error of rtol in the state is much more of its distance to the top of its swing.
    expected = [peak_over_a_sine(a) for a in amplitudes]
    assert_allclose(result["final_of_state"], expected, rtol=5000 * rtol)


def test_each_member_of_a_family_reads_its_own_row_in_discrete_time():
    rows = RANDOM.uniform(0, 2, (3, 300))
    model = {
        "parameters": {"a": 0.0},
        "indices": {"i": 3},
        "tables": {"xs": XS.tolist(), "rows": rows.tolist()},
        "next": {"N[i]": "interp(N[i] - 1, xs, rows[i]) + interp(sqrt(a), xs, rows[2])"},
        "initial": {"N": 0.5},
    }
    scenario = pp.Scenario(model, parameters={"t_max": 1}, outputs=["final_N_1", "final_N_3"])
    result = scenario.evaluate(a=[0.25, 1e6, -1])
    for i in (1, 3):
        expected = np.interp(-0.5, XS, rows[i - 1]) + np.interp([0.5, 1e3, np.nan], XS, rows[1])
        assert_allclose(result[f"final_N_{i}"], expected, rtol=1e-13)


ALLEE = {
    "parameters": {"h": 0.0},
    "tables": {"sizes": [0, 2e6, 5e6, 1e7], "growth": [-0.2, 0.2, 0.5, -0.5]},
    "equations": {"N": "N * (interp(N, sizes, growth) - h)"},
    "initial": {"N": 4e6},
}


def test_equilibria_and_a_fold_at_a_point_of_the_curve():
    scenario = pp.Scenario(ALLEE)
    found = scenario.equilibria().sortby("N")
    assert_allclose(found["N"], [0, 1e6, 7.5e6])
    assert_allclose(found["eigenvalues"].values.real.ravel(), [-0.2, 0.2, -1.5])
    points = scenario.bifurcations(h=(0, 0.7))
    assert_allclose(points["h"].values[points["kind"].values == "fold"], [0.5])


@pytest.mark.long
def test_the_lyapunov_exponent_and_a_followed_term():
    model = ALLEE | {"define": {"r": "interp(N, sizes, growth)"}, "equations": {"N": "N * (r - h)"}}
    scenario = pp.Scenario(model, parameters={"t_max": 60, "burn_in": 30}, outputs=["lyapunov"])
    assert_allclose(scenario.evaluate()["lyapunov"], -1.5, rtol=1e-3)
    scenario = pp.Scenario(model, parameters={"t_max": 30}, outputs=["mean_r", "max_r"])
    result = scenario.evaluate(N0=1.5e6)
    assert_allclose([result["mean_r"], result["max_r"]], [np.log(5) / 30, 0.5], rtol=1e-5)


@pytest.mark.long
def test_a_large_model_that_runs_from_the_table_of_operations():
    rows = RANDOM.uniform(0, 1, (40, 6))
    xs = np.linspace(0, 2, 6)
    model = {
        "indices": {"i": 40},
        "tables": {"xs": xs.tolist(), "rows": rows.tolist()},
        "equations": {"N[i]": "interp(N[i] + sin(t), xs, rows[i]) - N[i]"},
        "initial": {"N": 1},
    }
    result = pp.Scenario(model, parameters={"t_max": 9}).simulate(times=2)
    for i in (1, 40):

        def rate(t, n, ys=rows[i - 1]):
            return np.interp(n + np.sin(t), xs, ys) - n

        expected = solve_ivp(rate, (0, 9), [1.0], rtol=1e-11, atol=0, max_step=0.01).y[0, -1]
        assert_allclose(result[f"N_{i}"][-1], expected, rtol=1e-6)


@pytest.mark.long
@pytest.mark.parametrize("method", ["exact", "tau-leap", "weak-trapezoid"])
def test_a_stochastic_model_meets_a_narrow_peak_in_a_ramp(method):
    rate, model = "3e6 * interp(climate, px, py)", {"tables": TABLES, "initial": {"N": 0}}
    if method == "weak-trapezoid":
        model |= {"equations": {"N": rate}, "diffusion": {"N": "1"}, "initial": {"N": SIGNED}}
    else:
        model |= {"reactions": [{"rate": rate, "change": {"N": 1}}]}
    climate = {"kind": "series", "values": [-1, 2, 2], "ramp": 1}
    scenario = pp.Scenario(model, climate, {"t_max": 3}, ["final_N"], method=method)
    counts = scenario.evaluate(seed=np.arange(4000))["final_N"].values
    assert abs(counts.mean() - 100) < 4 * counts.std() / np.sqrt(len(counts))


def model_with(formula, **tables):
    return {"tables": tables, "equations": {"N": formula}, "initial": {"N": 1}}


def test_a_curve_comes_from_the_columns_of_a_file_and_is_shown_by_its_names():
    Path("curve.csv").write_text("Temp,Rate\n1,0.1\n2,0.5\n3,0.2\n4,0\n")
    tables = {
        "xs": {"file": "curve.csv", "column": "temp"},
        "ys": {"file": "curve.csv", "column": 2},
    }
    model = load_model(model_with("interp(N, xs, ys)", **tables), Path())
    assert model.table["tables"] == {"xs": [1, 2, 3, 4], "ys": [0.1, 0.5, 0.2, 0]}
    assert "<mi>xs</mi><mo>,</mo><mi>ys</mi>" in equations_html(model)
    with pytest.raises(pp.InputError, match="column"):
        load_model(model_with("N", xs={"file": "curve.csv", "column": 3}), Path())


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("interp(N, up)", "takes 3 argument"),
        ("interp(N, level, up)", "level must increase for interp, but its number 3 is 2, after 2"),
        ("interp(N, up, one)", "up has 3 number.s. and one has 1"),
        ("interp(N, one, one)", "two or more points"),
        ("interp(N, close, up)", "infinite slope"),
        ("interp(N, up, N)", "two lists under .tables."),
        ("interp(N, up, A)", "a row of a matrix"),
        ("interp(N, up[1], up)", "a whole list"),
        ("interp(N, up, A[3])", "out of range"),
    ],
)
def test_bad_curves_are_refused(formula, message):
    tables = {"up": [1, 2, 3], "level": [1, 2, 2], "one": [1], "close": [0, 1e-320, 1]}
    with pytest.raises(pp.InputError, match=message):
        load_model(model_with(formula, A=[[1, 2, 3], [4, 5, 6]], **tables), None)


def test_a_model_may_have_its_own_interp():
    model = load_model(model_with("interp * N") | {"parameters": {"interp": 2}}, None)
    assert model.species[0].rate.args == ("interp", "N")
