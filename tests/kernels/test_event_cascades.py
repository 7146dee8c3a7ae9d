"""Events that set off others, at a crossing of the state."""

import numpy as np
import pytest

import predprey_dask as pp

GROWTH_RATES = np.linspace(0.6, 1.5, 12)
T_MAX, RELEASED = 3, 2
# A hundred times the default rtol, since the errors of the steps add up.
TOLERANCE = 1e-5


@pytest.fixture(scope="module")
def scenario():
    """Release predators as N reaches 1, which sets off an event that leaves a share of them."""
    model = {
        "parameters": {"r": 1, "left": 0.1},
        "equations": {"N": "N * (r - P)", "P": "0", "count": "0"},
        "initial": {"N": 0.5, "P": 0, "count": 0},
        "events": [
            {"when": "N >= 1", "set": {"P": f"P + {RELEASED}", "count": "count + 1"}},
            {"when": "count == 1", "set": {"P": "left * P"}},
        ],
    }
    return pp.Scenario(model, "constant", {"t_max": T_MAX}, ["final_count", "final_N"])


@pytest.mark.parametrize("left", [0.1, 0.9])
def test_the_last_event_decides_whether_the_state_turns_back(scenario, left):
    result = scenario.evaluate(r=GROWTH_RATES, left=left)
    time_left = T_MAX - np.log(2) / GROWTH_RATES
    expected = np.exp((GROWTH_RATES - left * RELEASED) * time_left)
    assert (result["final_count"] == 1).all()
    np.testing.assert_allclose(result["final_N"], expected, rtol=TOLERANCE)
