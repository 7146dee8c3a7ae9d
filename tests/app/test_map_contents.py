"""What the map in a browser is sent: extinctions, menus, credits and a visitor's computation."""

import zlib
from pathlib import Path

import numpy as np
import pytest

import predprey_dask as pp
from predprey_dask._app.shared_state import SharedState
from predprey_dask._app.visit import AtlasVisit
from predprey_dask._app.web_tiles import web_tile
from predprey_dask._lattice.tiles import TILE, Tile
from predprey_dask._views.layers import layer_of

WHOLE = [[0, 1]]
# The voles fall from 1 to their threshold within the run if their death rate is over log(2).
DECLINE = {
    "parameters": {"title": {"value": 1, "description": "death rate"}, "t_max": 1},
    "equations": {"N": "-title * N"},
    "initial": {"N": {"value": 1, "description": "voles"}},
    "extinction": {"N": 0.5},
}


@pytest.fixture
def scan():
    scenario = pp.Scenario(DECLINE, outputs=["mean_N"])
    atlas = pp.Atlas.create("scan.zarr", scenario, {"title": (0, 1)})
    atlas.compute(256, 16, progress=False)
    return atlas


def test_a_tile_of_any_output_tells_where_runs_went_extinct(scan):
    sketch = zlib.decompress(web_tile(layer_of(scan._store, "mean_N"), Tile(0, (0,))).sketch())
    percentages = np.frombuffer(sketch[-TILE:], np.uint8)
    expected = 100 * np.clip(np.arange(1, TILE + 1) - np.log(2) * TILE, 0, 1)
    assert len(sketch) == 12 + 2 * TILE
    assert percentages == pytest.approx(expected, abs=100 / 8)  # two samples of the sixteen
    assert np.count_nonzero(percentages % 100) == 1


def test_thresholds_and_menus_are_in_words(scan):
    visit = AtlasVisit(SharedState(scan._store))
    manifest = visit.open("")["manifest"]
    assert "voles at or below 0.5" in manifest["extinction"]
    assert manifest["extinction"] in visit.about()
    groups = {layer["name"]: layer["group"] for layer in manifest["layers"]}
    assert (groups["mean_N"], groups["survival_time"]) == ("Voles", "Survival")
    outputs = visit.form("", {"climate": None, "values": {}}, None)["outputs"]
    assert outputs[0]["name"] == "mean_N"
    assert {"name": "max_N", "words": "Maximum of voles", "group": "Voles"} in outputs
    assert not any("_" in each["words"] for each in outputs + manifest["layers"])


def test_a_visitor_keeps_their_computation_from_page_to_page(scan, monkeypatch):
    shared = SharedState(scan._store)
    monkeypatch.setattr(shared, "_run", lambda *arguments: None)  # so that nothing ever finishes
    first, reloaded, other = (AtlasVisit(shared) for _ in range(3))
    for visit, name in ((first, "a"), (reloaded, "a"), (other, "b")):
        visit.open("", name)
    first.refine(WHOLE, 1)
    assert other.look(WHOLE)["status"] is None
    assert reloaded.look(WHOLE)["status"]["isBusy"]
    reloaded.refine(WHOLE, 1)
    assert reloaded.look(WHOLE)["status"]["words"] == "Starting"
    other.stop()
    assert not shared.computation_of("a").stop.is_set()
    first.stop()
    assert shared.computation_of("a").stop.is_set()


def test_credits_are_text_and_an_axis_may_have_the_name_of_one(scan):
    scan.publish("site", title=(0, 0.5), authors="Ångström", progress=False)
    assert 'name="author" content="Ångström"' in Path("site/index.html").read_text("utf-8")
    assert '"bounds": [[0.0, 0.5]]' in Path("site/atlas.json").read_text("utf-8")
    with pytest.raises(pp.InputError, match="an author must be text"):
        scan.publish("site", authors=[1])
