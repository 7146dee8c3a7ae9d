"""Only the models whose results can have changed are said to have an older solver's faults."""

import pytest

from predprey_dask._spec.problem import make_problem
from predprey_dask._spec.solver_revisions import faults_of_revision


@pytest.mark.parametrize(
    ("rate", "words"),
    [
        ("sum(j, w[j] * N[j])", "long sums"),
        ("sum(j, N[j])", ""),
        ("1 / gap > 2", "pole"),
        ("tan(t) > 1", "pole"),
        ("N[i] / (1 + N[i]) > 1 / (1 - K)", ""),
        ("1 / gap + (N[i] > K)", ""),
    ],
)
def test_the_faults_of_revision_3(rate, words):
    model = {
        "parameters": {"K": 2},
        "indices": {"i": 16, "j": "i"},
        "tables": {"w": list(range(1, 17))},
        "define": {"gap": "N[1] - K"},
        "equations": {"N[i]": rate},
        "initial": {"N": 1},
    }
    faults = faults_of_revision(3, make_problem(model, folder=None))
    assert [words in fault for fault in faults] == ([True] if words else [])
