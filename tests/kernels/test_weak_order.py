"""The weak order of a diffusion's step, with Gauss-Hermite quadrature in place of sampling."""

import itertools
import math

import numpy as np
import pytest

from predprey_dask._kernels.equations.arithmetic import Value
from predprey_dask._kernels.equations.formulas import behind
from predprey_dask._kernels.lanes.layout import KernelLayout
from predprey_dask._kernels.stepping.inputs import ModelInputs
from predprey_dask._kernels.stepping.stochastic import diffusion
from predprey_dask._kernels.stepping.stochastic.state import StochasticLane, StochasticVariable
from predprey_dask._kernels.stepping.stochastic.step import Step
from predprey_dask._spec.model.reader import load_model

# Each noise reads the other species, so the two do not commute.
MODEL = {
    "equations": {"x": "-0.3 * y + 0.1 * x^2", "y": "0.2 * x * (1 + t)"},
    "diffusion": {"x": "0.5 * x * y + 0.2 + 0.3 * t", "y": "0.3 * y - 0.6 * x^2"},
    "initial": {"x": {"value": 1, "signed": True}, "y": {"value": 1, "signed": True}},
}
START = (0.8, -0.6)
POWERS = [(1, 0), (0, 1), (2, 0), (1, 1), (0, 2), (2, 1), (1, 2), (2, 2)]


def polynomial(**terms):
    """Coefficients by the powers of x, y and t, from keywords such as xy=0.5."""
    coefficients = np.zeros((3, 2, 2))
    for name, value in terms.items():
        coefficients[name.count("x"), name.count("y"), name.count("t")] = value
    return coefficients


def generator_of(f, rho):
    """Apply the generator of MODEL to a polynomial, with time as a third variable."""
    from numpy.polynomial.polynomial import polyder
    from scipy.signal import convolve

    gx, gy = polynomial(xy=0.5, one=0.2, t=0.3), polynomial(y=0.3, xx=-0.6)
    parts = [
        (polynomial(one=1), [2]),
        (polynomial(y=-0.3, xx=0.1), [0]),
        (polynomial(x=0.2, xt=0.2), [1]),
        (0.5 * convolve(gx, gx), [0, 0]),
        (0.5 * convolve(gy, gy), [1, 1]),
        (rho * convolve(gx, gy), [0, 1]),
    ]
    result = np.zeros(np.add(f.shape, 4))
    for factor, axes in parts:
        derivative = f
        for axis in axes:
            derivative = polyder(derivative, axis=axis)
        product = convolve(factor, derivative)
        result[tuple(map(slice, product.shape))] += product
    return result


def true_moment(powers, rho, h):
    """The Taylor series of a moment in time, up to h^2."""
    f, moment = np.zeros((3, 3, 1)), 0.0
    f[powers] = 1
    for order in range(3):
        moment += (
            np.polynomial.polynomial.polyval3d(*START, 0, f) * h**order / math.factorial(order)
        )
        f = generator_of(f, rho)
    return moment


def after_one_step(monkeypatch, rho, h):
    """Work through the step's operations at each node. Return x, y and the nodes' weights."""
    model = load_model(MODEL | {"correlation": {"all": rho}}, None)
    layout = KernelLayout(StochasticLane, StochasticVariable, 2)
    step = Step(model, "constant", ModelInputs(model, layout), {}, layout)
    step.t, step.state = step.constant(0), [step.constant(value) for value in START]
    step.normals = lambda index: tuple(Value(step.formulas, f"z{index + k}") for k in (0, 1))
    monkeypatch.setattr(diffusion, "_end_of_step", lambda *_: (step.constant(h), step.t, []))
    monkeypatch.setattr(diffusion, "_measure_rates", lambda *_: step.constant(1))
    results = [value.atom for value in diffusion.advance(step).state]

    nodes, weights = np.polynomial.hermite_e.hermegauss(7)
    grid = np.array(list(itertools.product(range(7), repeat=4))).T
    known = dict(zip(["z0", "z1", "z4", "z5"], nodes[grid], strict=True))

    def value(atom):
        if atom.startswith("-"):
            return -value(atom[1:])
        return np.float64(atom[1:-1].replace("math.", "")) if atom[0] == "(" else known[atom]

    for operation in behind(step.formulas.fixed + step.formulas.varying, results):
        known[operation.name] = operation.operator.value(*map(value, operation.args))
    return *map(value, results), weights[grid].prod(axis=0) / weights.sum() ** 4


@pytest.mark.parametrize("rho", [0, 0.6, -0.4, 1, -1])
def test_the_error_of_one_step_falls_with_the_cube_of_its_length(monkeypatch, rho):
    errors = []
    for h in (2e-3, 1e-3):
        x, y, weights = after_one_step(monkeypatch, rho, h)
        errors.append([weights @ (x**i * y**j) - true_moment((i, j), rho, h) for i, j in POWERS])
    longer, shorter = np.abs(errors)
    assert (shorter < longer / 7 + 1e-13).all(), longer / shorter
