import json
import math

import numpy as np
import pytest
from running import predprey

import predprey_dask as pp


def measured(edge, pairs, **axes):
    """Of a model that survives below the curve b = edge(a)."""
    model = {
        "parameters": {"a": 0, "b": 0, "t_max": 1},
        "equations": {"N": f"-exp(b - ({edge}))"},
        "initial": {"N": 2},
        "extinction": {"N": 1},
    }
    return pp.Scenario(model).fractal(axes, pairs=pairs, horizons=[], progress=False).isel(t_max=0)


def weierstrass(terms):
    """Its graph has dimension 2 - 0.4, down to its last term's wavelength."""
    return " + ".join(
        f"{2 ** (-0.4 * k):.6g} * cos({2**k * math.pi:.12g} * a + {k * k})" for k in range(terms)
    )


def test_a_smooth_boundary_has_dimension_one():
    found = measured("0.5 * sin(12 * a)", 2**17, a=(0, 1), b=(-1, 1))
    assert abs(found["dimension"] - 1) < found["margin"] < 0.08
    assert np.isnan(found["smooth_scale"])
    assert "smooth at all" in found.attrs["reading"]


def test_a_constructed_fractal_has_its_known_dimension():
    found = measured(weierstrass(34), 2**16, a=(0, 2), b=(-3.5, 3.5))
    assert float(found["dimension"]) == pytest.approx(1.6, abs=0.04)


@pytest.mark.long
def test_the_fit_keeps_clear_of_where_a_fractal_turns_smooth():
    found = measured(weierstrass(15), 2**18, a=(0, 2), b=(-3.5, 3.5))
    assert 2**-18 < found["smooth_scale"] < 2**-14
    assert found["smallest"] > 2 * found["smooth_scale"]
    assert float(found["dimension"]) == pytest.approx(1.6, abs=0.08)


def test_basin_entropy_of_a_line_that_halves_a_row_of_boxes():
    found = measured("0 * a", 2**12, a=(0, 1), b=(-8.5, 7.5))
    assert float(found["boundary_entropy"]) == pytest.approx(math.log(2))
    assert float(found["basin_entropy"]) == pytest.approx(math.log(2) / 16)


@pytest.mark.long
def test_the_smooth_scale_falls_as_t_max_grows():
    words = "--set=t_max=60", "--horizon=80", "--pairs=32768", "--json", "-o", "fit.png"
    short, long = json.loads(predprey("fractal", "fig4d", *words).stdout)["horizons"]
    assert short["smooth_scale"] > 2 * long["smooth_scale"]
