"""The package against the reference and against itself, on generated models."""

import itertools
import tomllib

import pytest

from .checks import Explanation, Findings, check
from .draft import FIRST_EXTENDED
from .expectation import TOLERANCE, ExactExpectation
from .generator import KINDS, generate
from .structure import POINTS

# One structure of each kind. Most of their time goes into compiling. The last two are
# extended, and were chosen as small models that between them have most of those features.
SLICE = (0, 6, 10, 31, 395, 398)
LONG_RUN, BATCH = 400, 10
# More ill-conditioned points than this would let faults hide among them.
MOST_SET_ASIDE = 0.05
# The differences that are no fault of the package, by the number of their structure.
EXPLAINED = {
    100: Explanation(
        "The reference's fixed step is too long for a fast fall to a threshold.",
        points=(14,),
        output="mean_take_1",
    ),
    121: Explanation(
        "A term with sin(t) jumps exactly at an event, so their order is open.", points=(2, 11)
    ),
    160: Explanation(
        "A state slides along a switch in a term, and the package ends the run.", status="sliding"
    ),
    224: Explanation(
        "A condition on sin(t) turns true exactly at a knot, so their order is open.", points=(1,)
    ),
    265: Explanation(
        "A tally rises within a few steps after the burn-in, so its cv has the error of dt.",
        points=(3,),
        output="cv_C",
    ),
}


def assert_no_differences(numbers, most_set_aside):
    results = {number: check(generate(number), EXPLAINED.get(number)) for number in numbers}
    lines = [
        f"Structure {number}, {difference}"
        for number, findings in results.items()
        for difference in findings.differences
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
    for number in (*range(30), *range(FIRST_EXTENDED, FIRST_EXTENDED + 30)):
        structure = generate(number)
        assert structure == generate(number)
        assert tomllib.loads(structure.as_toml()) == structure.model


# Many features of extended structures belong to one kind, and so can never meet those of another.
@pytest.mark.parametrize(
    ("numbers", "share"), [(range(FIRST_EXTENDED), 0.85), (range(FIRST_EXTENDED, LONG_RUN), 0.6)]
)
def test_most_pairs_of_features_meet(numbers, share):
    features = [sorted(generate(number).features) for number in numbers]
    met = {pair for each in features for pair in itertools.combinations(each, 2)}
    possible = list(itertools.combinations(set().union(*features), 2))
    assert len(met) > share * len(possible)


@pytest.mark.parametrize(
    ("number", "point", "name", "words", "is_reported"),
    [
        (100, 14, "size plus spread of mean_take_1", "1, not 2", False),
        (100, 14, "final_N_1", "1, not 2", True),
        (100, 13, "mean_take_1", "1, not 2", True),
        (160, 5, "status", "sliding, not ok", False),
        (160, 5, "status", "ok and sliding, not ok", False),
        (160, 5, "status", "blow_up and sliding, not ok", True),
        (160, 5, "final_N", "1, not 2", True),
    ],
)
def test_an_explanation_hides_nothing_else(number, point, name, words, is_reported):
    findings = Findings(EXPLAINED[number])
    findings.add("as written", point, {name: words})
    assert bool(findings.differences) == is_reported


def test_a_small_error_is_noticed():
    expectation = ExactExpectation(generate(0))
    right = expectation.at(0)[1]["final_N"][0]
    assert not expectation.disagreements(0, {"status": 0, "final_N": right}, TOLERANCE)
    described = expectation.disagreements(0, {"status": 0, "final_N": 1.001 * right}, TOLERANCE)
    assert set(described) == {"final_N"}
    assert not expectation.is_ill_conditioned(0, described, TOLERANCE)
