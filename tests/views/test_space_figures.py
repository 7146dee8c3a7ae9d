"""A large family is drawn as cells in space, and not as a line for each member."""

import numpy as np
import pytest
import xarray as xr

from predprey_dask._spec.problem import make_problem
from predprey_dask._views.trajectories import trajectory_figure


def drawn(key, values, log):
    """The figure of a made-up trajectory, whose values go by time and then by each index."""
    indices = dict(zip("ij", values.shape[1:], strict=False))
    model = {"indices": indices, "equations": {key: 0}, "initial": {"N": 1}}
    problem = make_problem(model, outputs=[], folder=None)
    columns = values.reshape(len(values), -1).T
    data = {n: ("t", c) for n, c in zip(problem.model.species_names, columns, strict=True)}
    data |= {"climate": ("t", np.zeros(len(values))), "survived": 1, "survival_time": 2}
    path = xr.Dataset(data, {"t": np.arange(len(values))}, {"status": "ok"})
    figure = trajectory_figure(problem, path, log)
    figure.png(dpi=20, cropped=False)
    return figure


@pytest.mark.parametrize("log", [False, True])
def test_a_row_is_a_picture_of_space_and_time_beside_its_profiles(log):
    values = 1 + np.arange(120.0).reshape(3, 40)
    over_time, *_, in_space = drawn("N[i]", values, log).axes
    assert np.array_equal(over_time.images[0].get_array(), values.T)
    assert np.array_equal([line.get_ydata() for line in in_space.lines], values)


def test_a_grid_shows_its_mean_and_the_last_map_that_the_run_reached():
    values = np.arange(105.0).reshape(3, 5, 7)
    values[2] = np.nan
    over_time, in_space, _ = drawn("N[i, j]", values, log=False).axes
    assert list(over_time.lines[0].get_ydata()[:2]) == [17, 52]
    assert np.array_equal(in_space.images[0].get_array(), values[1])
