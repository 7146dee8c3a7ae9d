"""The kernel code and enclosure of each operator, and the derivatives and guard built on them."""

import itertools
import math

import numpy as np
import pytest
from numba import njit

from predprey_dask._kernels.compiling.blocks import Layout
from predprey_dask._kernels.compiling.mode import IS_CHECKED
from predprey_dask._kernels.equations.derivatives import Derivatives
from predprey_dask._kernels.equations.formulas import Formulas
from predprey_dask._kernels.equations.guard import Guard, enclosure
from predprey_dask._kernels.equations.programs import IMPORTS
from predprey_dask._spec.formulas.expressions import parse
from predprey_dask._spec.formulas.operator_fields import Shape
from predprey_dask._spec.formulas.operators import OPERATORS
from predprey_dask._spec.formulas.values import value_of

# A draw has no code in the table. Draws are tested in test_samplers.py.
# Operators that read a curve are tested in test_interp.py.
ENTRIES = [
    entry for entry in OPERATORS.values() if entry.shape is not Shape.DRAW and not entry.reads_curve
]
ORDINARY = [entry for entry in ENTRIES if entry.shape is not Shape.SPECIAL]
VALUES = (math.nan, -math.inf, -2.5, -1.0, 0.0, 0.3, 1.0, 2.0, math.inf)
# How far rounding may put a value outside its enclosure, relative to 1 plus its size.
ROUNDING = 1e-12

# Between them, these take each way in which the guard can enclose an operation.
FORCINGS = (
    "exp(-((t - 1) / 0.01)^2)",
    "sin(3 * t)^16",
    "1 - t * t",
    "2 * t - t * N",
    "abs(t)^2.5 / N",
    "1 / (1 + t^2) - max(t, 0.5)",
)
DENSITY = 1.5


def for_each(entries):
    return pytest.mark.parametrize("entry", entries, ids=lambda entry: entry.name)


def compiled(lines):
    """Return a kernel function with this body, which reads `given` and writes `found`."""
    body = "".join(f"    {line}\n" for line in lines)
    namespace = {}
    exec(f"{IMPORTS}\n@scalar\ndef function(given, found):\n{body}", namespace)
    function = namespace["function"]
    if IS_CHECKED:
        return np.errstate(all="ignore")(function)
    return njit(lambda given, found: function(given, found))


def results(function, inputs, shape):
    found = np.zeros((len(inputs), *shape))
    for given, result in zip(inputs, found, strict=True):
        function(np.array(given, float), result)
    return found


def assert_within(values, low, high):
    is_defined = np.isfinite(values)
    slack = ROUNDING * (1 + np.abs(np.where(is_defined, values, 0)))
    is_inside = (low - slack <= values) & (values <= high + slack)
    assert is_inside[is_defined].all()


@pytest.fixture(scope="module")
def kernel_values():
    """Return four columns of arguments, and the result of each entry's code for each row."""
    args = [f"given[{i}]" for i in range(4)]
    lines = [f"found[{i}] = {entry.code.format(*args)}" for i, entry in enumerate(ENTRIES)]
    inputs = np.array(list(itertools.product(VALUES, repeat=4)))
    found = results(compiled(lines), inputs, [len(ENTRIES)])
    return inputs.T, {entry.name: line for entry, line in zip(ENTRIES, found.T, strict=True)}


@pytest.fixture(scope="module")
def enclosures_of():
    """Return a function that encloses one entry, for rows of three enclosures of arguments."""
    lines = [f"x{i} = given[{i}, 0], given[{i}, 1], given[{i}, 2]" for i in range(3)]
    for i, entry in enumerate(ORDINARY):
        code = entry.enclosure.format("x0", "x1", "x2")
        lines.append(f"found[{i}, 0], found[{i}, 1], found[{i}, 2] = {code}")
    function = compiled(lines)

    def enclose(name, inputs):
        found = results(function, inputs, [len(ORDINARY), 3])
        return found[:, ORDINARY.index(OPERATORS[name])].T

    return enclose


@for_each(ENTRIES)
def test_kernel_code_matches_numpy(entry, kernel_values):
    args, found = kernel_values
    with np.errstate(all="ignore"):
        expected = entry.value(*args[: entry.argument_count])
    np.testing.assert_allclose(found[entry.name], expected, rtol=1e-14, atol=1e-15)


@for_each(ORDINARY)
def test_an_enclosure_holds_every_sampled_value(entry, enclosures_of):
    random = np.random.default_rng(0)
    lows = random.uniform(-4, 4, (200, 3))
    if entry.name == "**":  # this enclosure is for an exponent that moves, and so is not whole
        lows[:, 0] = np.abs(lows[:, 0])
    widths = 10 ** random.uniform(-3, 1, lows.shape)
    low, high, unseen = enclosures_of(entry.name, np.stack([lows, lows + widths, 0 * lows], -1))

    fractions = random.uniform(size=(50, *lows.shape))
    fractions[0], fractions[1] = 0, 1
    args = np.moveaxis(lows + fractions * widths, -1, 0)
    with np.errstate(all="ignore"):
        values = entry.value(*args[: entry.argument_count])
    assert_within(values, low, high)
    assert (unseen[np.isfinite(values).all(0)] >= 0).all()


@for_each(ORDINARY)
def test_a_short_step_has_a_narrow_enclosure_with_nothing_unseen(entry, enclosures_of):
    args = [(low, low + 1e-6, 0) for low in (0.7, 0.3, 1.9)]
    low, high, unseen = enclosures_of(entry.name, [args])
    assert 0 <= high - low < 1e-4
    assert unseen == 0


@for_each([entry for entry in ORDINARY if entry.shape is Shape.SMOOTH])
def test_the_unseen_part_of_an_argument_reaches_the_result(entry, enclosures_of):
    hidden = 1e-4
    args = [(0.7, 0.7 + hidden, hidden), (0.3, 0.3, 0), (0, 0, 0)]
    _, _, unseen = enclosures_of(entry.name, [args])
    others = [0.3] * (entry.argument_count - 1)
    change = entry.value(0.7 + hidden, *others) - entry.value(0.7, *others)
    assert unseen >= abs(change) * (1 - 1e-6)


@pytest.mark.parametrize("name", ["floor", "ceil", "sign", ">", "<="])
def test_a_jump_within_a_step_is_all_unseen(name, enclosures_of):
    low, high, unseen = enclosures_of(name, [[(-0.1, 0.1, 0), (0, 0, 0), (0, 0, 0)]])
    assert unseen == high - low >= 1


def test_the_general_enclosures_serve_functions_that_are_not_in_the_table():
    function = compiled(
        [
            "x = given[0], given[1], 0.0",
            "at_low, at_high = exp(-x[0] * x[0]), exp(-x[1] * x[1])",
            "found[0], found[1], found[2] = enclosed_with_extremum(x, at_low, at_high, 1., 0., 1.)",
        ]
    )
    falling, over_peak, wide = results(function, [(0.5, 1), (-0.5, 1), (-3, 2)], [3])
    assert falling == pytest.approx([math.exp(-1), math.exp(-0.25), 0])
    assert over_peak == pytest.approx([math.exp(-1), 1, 0])
    assert wide == pytest.approx([math.exp(-9), 1, 1 - math.exp(-9)])


def tree_of(text):
    return parse(text, ["t", "N", "k", "growth", "loss"], "the formula")


def test_derivatives_follow_terms_and_leave_out_constant_ones():
    terms = [("loss", tree_of("2 * k")), ("growth", tree_of("N^3 / loss"))]
    rate = tree_of("growth * sin(N) - loss")
    derivatives = Derivatives({"N": 1.0}, terms, [rate])
    assert [name for name, _ in derivatives.terms] == ["growth'"]
    assert derivatives.of("loss") is None

    known = {"N": 0.8, "k": 3.0}
    for name, tree in [*terms, *derivatives.terms]:
        known[name] = value_of(tree, known)
    expected = (3 * 0.8**2 * math.sin(0.8) + 0.8**3 * math.cos(0.8)) / 6
    assert value_of(derivatives.of(rate), known) == pytest.approx(expected, rel=1e-14)


@pytest.mark.parametrize("text", ["sqrt(N)", "N^0.3", "N^k"])
def test_only_a_tangent_takes_the_slope_of_a_root_at_zero_as_zero(text):
    tree, known = tree_of(text), {"N": np.float64(0), "k": 0.5}
    assert value_of(Derivatives({"N": 1.0}, [], [tree]).of(tree), known) == math.inf
    assert value_of(Derivatives({"N": 1.0}, [], [tree], of_tangent=True).of(tree), known) == 0


def guard_for(texts):
    """Return the formulas of these rates, their atoms, and a guard for which only `t` moves."""
    formulas = Formulas({"t": "t", "N": "N"}, Layout())
    atoms = [formulas.atom(tree_of(text)) for text in texts]
    return formulas, atoms, Guard(formulas.varying, ["t"])


@pytest.mark.parametrize(
    ("text", "in_any_rate", "in_a_rate_with_a_kink"),
    [
        ("exp(N)", False, False),
        ("N * t + t / N", False, False),
        ("1 - t^2", False, True),
        ("t^8", False, True),
        ("t^9", True, True),
        ("N / t", True, True),
        ("N * sin(t) + 1", True, True),
        ("max(t, N)", True, True),
    ],
)
def test_the_guard_knows_which_rates_can_hide_a_pulse(text, in_any_rate, in_a_rate_with_a_kink):
    _, (atom,), guard = guard_for([text])
    assert guard.can_hide_a_pulse(atom, has_kink_at_0=False) == in_any_rate
    assert guard.can_hide_a_pulse(atom, has_kink_at_0=True) == in_a_rate_with_a_kink


def test_the_guard_encloses_whole_formulas_and_finds_a_pulse_between_stages():
    formulas, atoms, guard = guard_for(FORCINGS)
    operations = guard.operations_between(atoms, {"t": ("given[0]", "given[1]")})
    lines = [f"N, fixed = {DENSITY}, found[{len(atoms)}]"]
    # The last row of `found` has room for the few operations on numbers alone.
    rows = {each.name: f"fixed[{i}]" for i, each in enumerate(formulas.fixed)}
    lines += [each.renamed(rows).line for each in (*formulas.fixed, *operations)]
    for i, atom in enumerate(atoms):
        lines.append(f"found[{i}, 0], found[{i}, 1], found[{i}, 2] = {enclosure(atom)}")
    steps = [(0.9, 1.3), (0.999, 1.0), (-2.0, 3.0), (-0.6, -0.2)]
    found = results(compiled(lines), steps, [len(atoms) + 1, 3])

    for (start, end), bounds in zip(steps, found, strict=True):
        known = {"t": np.linspace(start, end, 401), "N": DENSITY}
        for text, (low, high, _) in zip(FORCINGS, bounds, strict=False):
            assert_within(value_of(tree_of(text), known), low, high)
    unseen_part_of_pulse = found[:, 0, 2]
    assert unseen_part_of_pulse[0] == pytest.approx(1)  # the step passes over the pulse
    assert unseen_part_of_pulse[1] == 0  # the step is short enough to resolve it
