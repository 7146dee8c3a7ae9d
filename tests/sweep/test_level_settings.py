"""The method and the tolerance that a new level gets."""

import pytest

from predprey_dask._lattice.tiles import sheet_box
from predprey_dask._spec.spec import load_spec
from predprey_dask._store.media.places import medium_at
from predprey_dask._store.store import Store
from predprey_dask._sweep.sweep import level_settings


@pytest.mark.parametrize(
    ("preset", "changes", "level", "expected"),
    [
        ("alternating", {}, 0, ("rkf45", 1e-7, "rosenbrock")),
        ("alternating", {}, 9, ("dop87", 1e-7, "rosenbrock")),  # never looser than the spec's
        ("alternating", {}, 20, ("dop87", 7.4e-11, "rosenbrock")),
        ("alternating", {"rtol": 1e-12}, 20, ("dop853", 1e-12, "rosenbrock")),  # as in evaluate
        ("alternating", {"method": "dop853"}, 20, ("dop853", 3.7e-12, None)),
        ("delay", {}, 20, ("dop853", 3.7e-12, "rosenbrock")),
    ],
)
def test_only_auto_chooses_and_only_where_a_level_tightens_the_tolerance(
    preset, changes, level, expected
):
    store = Store.unsaved(medium_at("map.zarr"), load_spec(preset, changes))
    settings = level_settings(store, [sheet_box(level, (0, 0))])[level]
    assert (settings.method, settings.rtol, settings.stiff_method) == expected
