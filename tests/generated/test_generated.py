"""The package against the reference and against itself, on generated models."""

import itertools
import tomllib

import pytest

from .checks import check
from .expectation import TOLERANCE, ExactExpectation
from .generator import KINDS, generate
from .structure import POINTS

# One structure of each kind. Most of their time goes into compiling.
SLICE = (0, 5, 6, 10, 31, 53)
LONG_RUN, BATCH = 300, 10
# More ill-conditioned points than this would let faults hide among them.
MOST_SET_ASIDE = 0.05
# Structures whose differences are no fault of the package.
EXPLAINED = {
    100: "The reference's fixed step is too long for a fast fall to a threshold.",
    121: "A term with sin(t) jumps exactly at an event, so their order is open.",
    160: "A state slides along a switch in a term, and the package ends the run as sliding.",
    224: "A condition on sin(t) turns true exactly at a knot, so their order is open.",
    265: "A tally rises within a few steps after the burn-in, so its cv has the error of dt.",
}


def assert_no_differences(numbers, most_set_aside):
    results = {number: check(generate(number)) for number in numbers}
    lines = [
        f"Structure {number}, {difference}"
        for number, findings in results.items()
        for difference in findings.differences
        if number not in EXPLAINED
    ]
    assert not lines, "\n".join([*lines, "In tests/, `python -m generated NUMBER` shows a model."])
    set_aside = sum(len(findings.set_aside) for findings in results.values())
    assert set_aside <= most_set_aside


@pytest.mark.parametrize("number", SLICE)
def test_a_structure(number):
    assert_no_differences([number], most_set_aside=1)


@pytest.mark.long
@pytest.mark.parametrize("first", range(0, LONG_RUN, BATCH))
def test_many_structures(first):
    assert_no_differences(range(first, first + BATCH), MOST_SET_ASIDE * BATCH * POINTS)


def test_the_slice_has_every_kind():
    assert {generate(number).kind for number in SLICE} == set(KINDS)


def test_a_number_always_gives_one_model_that_can_be_printed():
    for number in range(30):
        structure = generate(number)
        assert structure == generate(number)
        assert tomllib.loads(structure.as_toml()) == structure.model


def test_most_pairs_of_features_meet():
    features = [sorted(generate(number).features) for number in range(LONG_RUN)]
    met = {pair for each in features for pair in itertools.combinations(each, 2)}
    possible = list(itertools.combinations(set().union(*features), 2))
    assert len(met) > 0.85 * len(possible)


def test_a_small_error_is_noticed():
    expectation = ExactExpectation(generate(0))
    right = expectation.at(0)[1]["final_N"][0]
    assert not expectation.disagreements(0, {"status": 0, "final_N": right}, TOLERANCE)
    described = expectation.disagreements(0, {"status": 0, "final_N": 1.001 * right}, TOLERANCE)
    assert set(described) == {"final_N"}
    assert not expectation.is_ill_conditioned(0, described, TOLERANCE)
