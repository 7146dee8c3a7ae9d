"""Captions name who died and at which threshold, and labels hold no code."""

import math

import pytest

from predprey_dask._analysis.outcomes import losses_in, outcome_line, printed_outcome
from predprey_dask._analysis.trajectory import trajectory
from predprey_dask._lattice.pixels import variables
from predprey_dask._spec.extinction_words import extinction_definition, thresholds_phrase
from predprey_dask._spec.problem import make_problem
from predprey_dask._spec.spec import load_spec
from predprey_dask._spec.wording import number_text
from predprey_dask._views import labels


def halving(extinction, t_max=10, **entries):
    """Return a problem in which voles halve at each step, and weasels fall to a quarter."""
    model = {
        "name": "halving",
        "parameters": {"least": 0.1},
        "define": {"all_animals": "V + W"},
        "next": {"V": "V / 2", "W": "W / 4"},
        "initial": {
            "V": {"value": 1, "unit": "vole", "description": "voles"},
            "W": {"value": 1, "unit": "per ha", "description": "weasels"},
        },
        "extinction": extinction,
    }
    return make_problem(model, "constant", {"t_max": t_max}, folder=None, **entries)


@pytest.mark.parametrize(
    ("extinction", "t_max", "caption"),
    [
        (
            {"V": 0.1, "W": 0.1},
            10,
            "Extinction at t = 2 yr: weasels fell to the threshold of 0.1 per ha. "
            "Voles fell to the threshold of 0.1 at t = 4 yr.",
        ),
        (
            {"V": "least", "W": {"threshold": 0.1, "counts": False}},
            3,
            "Survives to t = 3 yr. Weasels fell to the threshold of 0.1 per ha at t = 2 yr.",
        ),
        ({"V": "least"}, 4, "Extinction at t = 4 yr: voles fell to the threshold of 0.1."),
        (
            {"all_animals": 0.2},
            10,
            "Extinction at t = 3 yr: all animals fell to the threshold of 0.2.",
        ),
    ],
)
def test_a_caption_names_who_died(extinction, t_max, caption):
    problem = halving(extinction, t_max)
    path, _ = trajectory(problem, times=2)
    assert outcome_line(problem, path) == printed_outcome(problem, path) == caption


def test_an_uncertain_threshold_is_told_as_it_was_drawn():
    problem = halving({"V": "least"}, uncertain={"least": {"uniform": [0.01, 0.02]}})
    path, _ = trajectory(problem)
    drawn = float(path["least"])
    assert losses_in(path) == {"V": math.ceil(-math.log2(drawn))}
    assert f"voles fell to the threshold of {drawn:.4g}." in outcome_line(problem, path)
    assert thresholds_phrase(problem) == "voles at or below an uncertain threshold"


def test_the_members_of_a_family_are_told_of_together():
    model = {
        "indices": {"i": 40},
        "next": {"N[i]": "N[i] * ifelse(i == 7, 0.25, 0.5)"},
        "initial": {"N": {"value": 1, "description": "patch"}},
        "extinction": {"N": 0.1},
    }
    problem = make_problem(model, "constant", {"t_max": 5}, folder=None)
    assert outcome_line(problem, trajectory(problem)[0]) == (
        "Extinction at t = 2 yr: patch 7 fell to the threshold of 0.1. "
        "Patch (39 of 40) fell to the threshold of 0.1 at t = 4 yr."
    )
    assert thresholds_phrase(problem) == "patch (any one of 40) at or below 0.1"


def test_the_definition_of_extinction_gives_every_threshold():
    problem = halving({"V": "least", "W": {"threshold": 1e-6, "counts": False}})
    assert extinction_definition(problem) == (
        "Extinction means voles at or below 0.1. "
        "A loss that does not count as extinction: weasels at or below 10⁻⁶ per ha."
    )
    assert "a threshold that varies" in extinction_definition(problem, ["least"])
    assert extinction_definition(halving({})) == "The model has no extinction threshold."


@pytest.mark.parametrize("preset", ["markov", "regime-map", "shock-margin", "habitat-area"])
def test_no_label_holds_code(preset):
    spec = load_spec(preset)
    problem = spec.problem
    texts = [
        labels.problem_title(problem),
        *map(labels.parameter_label, problem.parameters.values()),
        *labels.output_choices(problem).values(),
        *labels.variable_labels(problem, variables(spec).values()).values(),
    ]
    assert [text for text in texts if "_" in text or "^" in text] == []


def test_a_unit_does_not_repeat_its_species():
    model = load_spec("host-parasitoid").problem.model
    assert [labels.series_label(each) for each in model.species] == ["Hosts", "Parasitoids"]


def test_numbers_are_short():
    texts = [number_text(each) for each in (18.978182, 25000.0, 1e-6, -2.5e-5, 0.0, math.nan)]
    assert texts == ["18.98", "25,000", "10⁻⁶", "-2.5 \xd7 10⁻⁵", "0", "undefined"]
