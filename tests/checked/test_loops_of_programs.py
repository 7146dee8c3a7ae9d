"""Random programs give the same rows as loops as they do written out, one operation at a time."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from predprey_dask._kernels import running
from predprey_dask._kernels.compiling.mode import LANES
from predprey_dask._kernels.equations import programs
from predprey_dask._kernels.equations.formulas import Operation, live
from predprey_dask._kernels.lanes.layout import KernelLayout
from predprey_dask._kernels.lanes.state import Lane, Variable

pytestmark = pytest.mark.checked
FORMS = {"+": 2, "-": 2, "*": 2, "fma": 3, "min": 2, "=": 1, "tanh": 1}


def one_by_one(program, values):
    names = {"fma": lambda a, b, c: a * b + c, "minimum": min, "tanh": math.tanh}
    names["live"] = dict(values)
    exec("\n".join(operation.line for operation in program), names)
    return list(names["live"].values())


def as_loops(program, layout, values, monkeypatch):
    buffers = []

    def kept(size):
        buffers.append(np.zeros(size))
        return buffers[0]

    monkeypatch.setattr(running, "_aligned_zeros", kept)
    programs.add_looped_programs(layout, [program], [0])
    layout.set_rows({Lane.lanes_to_step: LANES, **values})
    running.run_kernel(layout.settings[Lane.run_program], layout, np.zeros(1))
    return [buffers[0][row + LANES - 1] for row in values]


def family_program(random, rows):
    """Write like operations for each member. They read neighbours, totals and overwritten rows."""
    size = len(rows) // 2
    families = [list(map(live, rows[:size])), list(map(live, rows[size:]))]
    program = []
    for step in range(random.integers(3, 25)):
        op = random.choice(list(FORMS))
        sources = [families[-min(random.geometric(0.4), len(families))] for _ in range(FORMS[op])]
        shifts = random.choice([0, 0, 0, 0, 1, -1], FORMS[op])
        names = [f"v{step}_{i}" for i in range(size)]
        kind = random.choice(["value", "store", "total", "again"], p=[0.6, 0.2, 0.1, 0.1])
        if kind == "total":
            total = sources[0][0]
            for name, atom in zip(names[1:], sources[0][1:], strict=True):
                program.append(Operation(name, "min", (total, atom)))
                total = name
            families.append([total] * size)
            continue
        if kind != "value":
            names = families[random.integers(2) if kind == "store" else -1]
        sign = "-" if op == "fma" and random.random() < 0.5 else ""
        for i, name in enumerate(names):
            args = [each[(i + shift) % size] for each, shift in zip(sources, shifts, strict=True)]
            if op == "*" and step % 2:
                args[0] = f"({0.5 + i % 3})"
            program.append(Operation(name, op, (sign + args[0], *args[1:])))
        families.append(names)
    stores = zip(families[0], families[-1], strict=True)
    return program + [Operation(row, "=", (atom,)) for row, atom in stores]


@pytest.mark.parametrize("seed", range(40))
def test_any_program_keeps_its_results(seed, monkeypatch):
    random, layout = np.random.default_rng(seed), KernelLayout(Lane, Variable, 0)
    rows = [layout.add_rows() for _ in range(2 * random.choice([2, 5, 14]))]
    values = {row: random.uniform(-1, 1) for row in rows}
    program = family_program(random, rows)
    found = as_loops(program, layout, values, monkeypatch)
    assert_allclose(found, one_by_one(program, values), rtol=1e-12, atol=1e-14)


@pytest.mark.parametrize("share_of_zeros", [0, 0.1, 0.6])
@pytest.mark.parametrize("is_in_place", [False, True])
def test_matrix_products(share_of_zeros, is_in_place, monkeypatch):
    random, layout, size = np.random.default_rng(0), KernelLayout(Lane, Variable, 0), 44
    inputs = [layout.add_rows() for _ in range(size)]
    results = inputs if is_in_place else [layout.add_rows() for _ in range(size)]
    values = dict.fromkeys(results, 0.0) | {row: float(random.integers(-9, 9)) for row in inputs}
    matrix = random.integers(1, 5, (size, size)) * (random.random((size, size)) >= share_of_zeros)
    program = []
    for i, weights in enumerate(matrix):
        total = []
        for j in np.flatnonzero(weights):
            args = (f"{'-' if j % 2 else ''}({weights[j]}.0)", live(inputs[j]), *total)
            program.append(Operation(f"sum{i}_{j}", "fma" if total else "*", args))
            total = [program[-1].name]
        program.append(Operation(f"row{i}", "=", tuple(total)))
    program += [Operation(live(row), "=", (f"row{i}",)) for i, row in enumerate(results)]
    right = (matrix * (-1) ** np.arange(size)) @ [values[row] for row in inputs]
    assert_array_equal(as_loops(program, layout, values, monkeypatch)[:size], right)
