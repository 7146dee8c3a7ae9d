"""Each entry in the table of operators agrees with its own NumPy value.

These tests loop over the table, so a new entry is tested with no change here. Its kernel code and
its enclosure are tested in kernels/test_equations.py.
"""

import itertools

import numpy as np
import pytest

from predprey_dask import InputError
from predprey_dask._analysis.steady.complex_step import COMPLEX_OPERATIONS, STEP
from predprey_dask._kernels.equations.derivatives import Derivatives
from predprey_dask._spec.formulas.expressions import parse
from predprey_dask._spec.formulas.operator_fields import Shape, ZeroIf
from predprey_dask._spec.formulas.operators import OPERATORS
from predprey_dask._spec.formulas.trees import Call, constant
from predprey_dask._spec.formulas.values import value_of

NAMES = ("a", "b", "c", "d")
# Operators that read a curve are tested in kernels/test_interp.py.
ON_NUMBERS = [entry for entry in OPERATORS.values() if not entry.reads_curve]
# Draws are tested in kernels/test_samplers.py.
ORDINARY = [entry for entry in ON_NUMBERS if entry.shape not in (Shape.SPECIAL, Shape.DRAW)]
# No value, and no ratio of two different ones, is near a kink, a jump or a pole.
GENERIC = (-2.3, -0.7, 0.31, 0.83, 1.9)
WHOLE = (-3.0, -1.0, 0.0, 1.0, 2.0, 7.0)


def for_each(entries):
    return pytest.mark.parametrize("entry", list(entries), ids=lambda entry: entry.name)


def call_of(entry):
    return Call(entry.name, NAMES[: entry.argument_count])


def columns(rows):
    return dict(zip(NAMES, np.array(list(rows)).T, strict=False))


def all_combinations(entry, values):
    return columns(itertools.product(values, repeat=entry.argument_count))


def generic_points(entry):
    return columns(itertools.permutations(GENERIC, entry.argument_count))


def central_difference(tree, points, name):
    step = 1e-6
    above = value_of(tree, points | {name: points[name] + step})
    below = value_of(tree, points | {name: points[name] - step})
    return (above - below) / (2 * step)


def assert_matches_difference(slope, tree, points, name):
    expected = central_difference(tree, points, name)
    is_defined = np.isfinite(expected)
    assert is_defined.any()
    found = np.broadcast_to(slope, expected.shape)
    np.testing.assert_allclose(found[is_defined], expected[is_defined], rtol=1e-6, atol=1e-8)


@for_each(entry for entry in ON_NUMBERS if entry.is_function and entry.shape is not Shape.DRAW)
def test_a_function_is_parsed_with_its_number_of_arguments(entry):
    tree = call_of(entry)
    assert parse(f"{entry.name}({', '.join(tree.args)})", NAMES, "") == tree
    with pytest.raises(InputError, match=f"{entry.name} takes"):
        parse(f"{entry.name}({', '.join(tree.args[1:])})", NAMES, "")


@for_each(
    entry
    for entry in OPERATORS.values()
    if entry.name.isidentifier() and not entry.is_function and entry.shape is not Shape.LOGIC
)
def test_a_formula_cannot_call_an_internal_operator(entry):
    with pytest.raises(InputError, match="unknown function"):
        parse(f"{entry.name}({', '.join(call_of(entry).args)})", NAMES, "")


@pytest.mark.parametrize("of_tangent", [False, True])
@for_each(ORDINARY)
def test_the_derivative_matches_finite_differences(entry, of_tangent):
    tree, points = call_of(entry), generic_points(entry)
    for name in tree.args:
        slope = Derivatives({name: 1.0}, [], [tree], of_tangent).of(tree)
        found = 0.0 if slope is None else value_of(slope, points)
        assert_matches_difference(found, tree, points, name)


@for_each(ORDINARY)
def test_the_complex_step_gives_the_value_and_the_derivative(entry):
    tree, points = call_of(entry), generic_points(entry)
    for name in tree.args:
        moved = points | {name: points[name] + 1j * STEP}
        with np.errstate(all="ignore"):
            found = COMPLEX_OPERATIONS[entry.name](*moved.values())
        np.testing.assert_allclose(found.real, value_of(tree, points), rtol=1e-14)
        assert_matches_difference(found.imag / STEP, tree, points, name)


@for_each(ORDINARY)
def test_numpy_takes_an_empty_array_as_the_search_for_equilibria_may_give(entry):
    empty = dict.fromkeys(NAMES, np.empty(0))
    assert value_of(call_of(entry), empty).shape == (0,)


@for_each(entry for entry in ORDINARY if entry.on_numbers is not None)
def test_constant_folding_matches_numpy(entry):
    for args in itertools.product((*GENERIC, *WHOLE), repeat=entry.argument_count):
        tree = Call(entry.name, args)
        expected = value_of(tree, {})
        assert constant(tree) == (expected if np.isfinite(expected) else None)


@for_each(entry for entry in ORDINARY if entry.zero_if is not ZeroIf.UNKNOWN)
def test_the_result_is_zero_where_the_table_says(entry):
    points = all_combinations(entry, (0.0, *GENERIC))
    is_zero = np.array(list(points.values())) == 0
    claims = {ZeroIf.FIRST: is_zero[0], ZeroIf.ANY: is_zero.any(0), ZeroIf.ALL: is_zero.all(0)}
    values = value_of(call_of(entry), points)[claims[entry.zero_if]]
    assert set(values[~np.isnan(values)]) == {0}


@for_each(entry for entry in ORDINARY if entry.keeps_whole_numbers or entry.is_piecewise_constant)
def test_the_result_is_whole_where_the_table_says(entry):
    points = all_combinations(entry, GENERIC if entry.is_piecewise_constant else WHOLE)
    values = value_of(call_of(entry), points)
    np.testing.assert_array_equal(values, np.round(values))


@for_each(ORDINARY)
def test_the_table_says_which_operators_may_be_undefined(entry):
    values = value_of(call_of(entry), all_combinations(entry, GENERIC))
    assert np.isnan(values).any() == entry.may_be_undefined


@for_each(entry for entry in ORDINARY if entry.shape is Shape.SMOOTH or entry.is_linear)
def test_the_table_says_which_operators_are_linear(entry):
    tree, points = call_of(entry), generic_points(entry)
    scaled = {name: -1.7 * column for name, column in points.items()}
    reordered = {name: np.roll(column, 1) for name, column in points.items()}
    summed = {name: points[name] + reordered[name] for name in points}
    values = value_of(tree, points)
    scales = np.allclose(value_of(tree, scaled), -1.7 * values)
    adds = np.allclose(value_of(tree, summed), values + value_of(tree, reordered))
    assert (scales and adds) == entry.is_linear
