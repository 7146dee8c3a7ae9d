"""A visit's requests, in the orders in which its threads may answer them."""

import pytest
from stores import small

import predprey_dask as pp
from predprey_dask._app.shared_state import SharedState
from predprey_dask._app.visit import AtlasVisit

WHOLE = [[0, 1]]


@pytest.fixture
def visit():
    """A visit to a computed map, beside which is an empty one with the key "new"."""
    small("map.maps/new.zarr", windows=())
    return AtlasVisit(SharedState(small("map.zarr")._store))


def compute_new_map():
    pp.open("map.maps/new.zarr").compute(256, 1, progress=False)


def test_a_late_look_for_the_old_map_takes_no_news_from_the_new_one(visit):
    old = visit.open("")["opening"]
    opened = visit.open("new")
    assert not opened["manifest"]["boxes"]
    assert visit.tile("survival_time", 0, [0], False, opened["opening"]) is None
    compute_new_map()
    assert visit.look(WHOLE, old) == {"status": None, "changed": [], "manifest": False}
    news = visit.look(WHOLE, opened["opening"])
    assert news["manifest"]["boxes"]
    assert [tile.level for tile in news["changed"]] == [0]
    assert not visit.look(WHOLE, opened["opening"])["manifest"]


def test_the_page_may_switch_map_in_the_middle_of_a_look(visit, monkeypatch):
    visit.open("")
    opened = {}

    def switch_and_compute():
        opened.update(visit.open("new"))
        compute_new_map()

    monkeypatch.setattr(visit.store, "refresh", switch_and_compute)
    visit.look(WHOLE)
    assert not opened["manifest"]["boxes"]
    assert visit.look(WHOLE)["manifest"]["boxes"]


def test_a_map_that_was_opened_long_ago_is_forgotten(visit):
    first = visit.open("new")["opening"]
    for _ in range(20):
        visit.open("new")
    with pytest.raises(pp.InputError, match="Load the page again"):
        visit.look(WHOLE, first)
