"""In checked mode, a read or a write outside a lane's rows is an error that names the row."""

import numpy as np
import pytest

import predprey_dask as pp
from predprey_dask._kernels.compiling.blocks import Block, Number
from predprey_dask._kernels.compiling.memory import RowError
from predprey_dask._kernels.compiling.mode import LANES
from predprey_dask._kernels.compiling.primitives import in_lane, locator, raw_rows
from predprey_dask._kernels.lanes import driver
from predprey_dask._kernels.lanes.state import Lane, Variable, further_climate_at, variable_at

pytestmark = pytest.mark.checked


def set_rate(lane):
    variable_at(lane, 0).rates[16] = 1.0


def set_misspelt_row(lane):
    lane.t_maks = 1.0


@pytest.mark.parametrize(
    ("mistake", "words"),
    [
        (set_rate, r"Variable.rates\[16\] is outside its 16 rows"),
        (lambda lane: variable_at(lane, 0).curve[-1], r"Variable.curve\[-1\]"),
        (lambda lane: variable_at(lane, 1), "No Variable starts at row"),
        (lambda lane: variable_at(lane, -1), "No Variable starts at row -"),
        (lambda lane: locator(Variable)(lane, 0, 0), r"No Variable .* That row is Lane\.t\."),
        (lambda lane: further_climate_at(lane, 0), "No ClimateState starts at row"),
        (lambda lane: lane.nodes[7], r"Lane.nodes\[7\] is outside its 7 numbers"),
        (lambda lane: lane.history[0], r"RungeKuttaLane.history\[0\] is outside its 0 numbers"),
        (lambda lane: raw_rows(lane)[10**6], "The buffer"),
        (lambda lane: in_lane(lane, LANES), "moved from lane 0"),
        (set_misspelt_row, "has no row t_maks"),
    ],
)
def test_a_mistake_in_a_running_kernel_names_its_row(mistake, words, monkeypatch):
    monkeypatch.setattr(driver, "_store_results", mistake)
    model = {"parameters": {"r": 1}, "equations": {"N": "-r * N"}, "initial": {"N": 1}}
    with pytest.raises(RowError, match=words):
        pp.Scenario(model).simulate(t_max=0.1, times=2)


def test_rows_follow_from_their_declarations_and_never_overlap():
    class Longer(Lane):
        more = Number()

    fields = list(Longer.FIELDS.values())
    ends = np.cumsum([field.row_count * LANES for field in fields])
    assert [field.offset for field in fields] == [0, *ends[:-1]]
    assert (Longer.more, ends[-1]) == (Lane.SIZE, Longer.SIZE)
    assert Block.SIZE == 0
    with pytest.raises(TypeError, match="hides a row"):
        type("Clash", (Lane,), {"t": Number()})
