"""Small models whose equilibria and bifurcations have closed forms."""

import re

import numpy as np


def model(equations, initial, signed="", **parameters):
    """`initial` is in the order of the equations, and `signed` names the species that are."""
    starts = {
        name: {"value": value, "signed": name in signed.split()}
        for name, value in zip(equations, initial, strict=True)
    }
    return {"parameters": parameters, "equations": equations, "initial": starts}


def in_other_units(table, units, time):
    """The same model, with each species multiplied by its entry in `units` and time by `time`."""
    factors = dict(zip(table["equations"], map(float, units), strict=True))

    def in_old_units(match):
        name = match.group()
        return f"({name} / {factors[name]!r})" if name in factors else name

    equations = {
        name: f"{factors[name] / float(time)!r} * ({re.sub(r'[A-Za-z_]+', in_old_units, rate)})"
        for name, rate in table["equations"].items()
    }
    initial = {
        name: start | {"value": start["value"] * factors[name]}
        for name, start in table["initial"].items()
    }
    return table | {"equations": equations, "initial": initial}


def states(result, names, prefix=""):
    return np.array([result[prefix + name] for name in names]).T


def brusselator_ring(size, du, dv):
    """Its uniform equilibrium is U = 2 and V = b / 2."""
    equations = {}
    patches = "abcd"[:size]
    for index, here in enumerate(patches):
        left, right = patches[index - 1], patches[(index + 1) % size]
        u, v = f"U{here}", f"V{here}"
        equations[u] = f"2 - (b + 1) * {u} + {u}^2 * {v} + du * (U{left} - 2 * {u} + U{right})"
        equations[v] = f"b * {u} - {u}^2 * {v} + dv * (V{left} - 2 * {v} + V{right})"
    return model(equations, [2, 1] * size, b=2, du=du, dv=dv)


ROSENZWEIG = model(
    {"N": "N * (1 - N / K) - N * P / (1 + N)", "P": "P * (N / (1 + N) - 0.5)"}, [1, 1], K=2
)
# N + q P + Z is conserved, where q is the nutrient in a unit of P.
NUTRIENT_CYCLE = model(
    {
        "N": "0.1 * q * P + 0.2 * Z - N * P",
        "P": "N * P / q - 0.1 * P - P * Z",
        "Z": "q * P * Z - 0.2 * Z",
    },
    [0.5, 0.01, 0.1],
    q=1,
)
# E + C and S + C + P are conserved.
ENZYME = model(
    {
        "S": "C + 0.3 * P - k * S * E",
        "E": "3 * C - k * S * E",
        "C": "k * S * E - 3 * C",
        "P": "2 * C - 0.3 * P",
    },
    [10, 1e-6, 0, 0],
    k=5,
)
SQUARE_ROOT = model(
    {"N": "N * (1 - N / 100) - a * sqrt(N) * P", "P": "P * (1 - P / 50) + 0.1 * sqrt(N) * P"},
    [10, 10],
    a=1,
)
RATIO_DEPENDENT = model(
    {"N": "N * (1 - N) - a * N * P / (N + P)", "P": "P * (N / (N + P) - 0.5)"}, [1, 1], a=1.2
)
QUOTA = model({"N": "N * (1 - N / 10) - min(0.9 * N, h)"}, [1], h=1)
# The trace of the Jacobian jumps from -0.5 to 0.5 where x = a passes c.
KINKED_FOCUS = model(
    {"x": "max(x - c, 0) - 0.5 * x - y", "y": "x - a"}, [1, 1], "x y", a=0.5, c=0.2
)
