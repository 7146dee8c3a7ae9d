"""Run as a program, this prints the processor, and the exact results of two models."""

import json
import platform

import numpy as np

import predprey_dask as pp
from predprey_dask._kernels.compiling import jit

# Of the 32 lanes, 11 make one full round of vectors and leave three to be moved singly.
POINTS = 11
SPECIES = 40


def main_model():
    scenario = pp.Scenario("variable-territory", "alternating")
    spells = np.arange(1, 41)
    return scenario.evaluate(T1=spells / 4, T2=(41 - spells) / 3)


def competing_species():
    """Return the results of a model that has loops, with a matrix product in explicit vectors."""
    rows, columns = np.indices((SPECIES, SPECIES))
    competition = (1 + (7 * rows + 3 * columns) % 11) / 128 + np.eye(SPECIES)
    competition[-5:, ::2] = 0  # These rows are summed one at a time, and the others six at once.
    model = {
        "parameters": {"r": 1, "t_max": 5},
        "indices": {"i": SPECIES, "j": "i"},
        "tables": {"A": competition.tolist()},
        "equations": {"x[i]": "r * x[i] * (1 - sum(j, A[i, j] * x[j]))"},
        "initial": {"x[i]": "i / 64"},
    }
    outputs = [f"final_x_{i + 1}" for i in range(SPECIES)]
    return pp.Scenario(model, outputs=outputs).evaluate(r=(4 + np.arange(POINTS)) / 8)


def in_hexadecimal(data):
    return {name: [float(x).hex() for x in data[name].values] for name in data.data_vars}


def results():
    return {"main": in_hexadecimal(main_model()), "large": in_hexadecimal(competing_species())}


if __name__ == "__main__":
    print(json.dumps([platform.machine(), results(), jit._uses_stock_compiler]))
