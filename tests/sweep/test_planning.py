"""Planning over many boxes gives the plain answer, with work in proportion to their number."""

import itertools
import shutil
import sys
import threading
from collections import Counter
from functools import partial

import pytest
from hypothesis import given
from hypothesis import strategies as st
from synthetic import SAMPLES, scattered, write_store

import predprey_dask as pp
from predprey_dask._atlas.adaptive_zoom import _next_tiles
from predprey_dask._atlas.mosaic import read_window
from predprey_dask._lattice.pixels import Step
from predprey_dask._lattice.tiles import Box, Tile
from predprey_dask._store.format.catalogue import Catalogue, Level, Run
from predprey_dask._store.format.shards import Shard
from predprey_dask._store.media.folder import Folder
from predprey_dask._store.store import Store
from predprey_dask._sweep.plan import SweepPlan

LEVEL = 10  # It has several sheets.


def every_other_tile(count, stride=2):
    """Return boxes of a scan that do not adjoin."""
    return [Tile(16, (stride * i,)).box for i in range(count)]


# Each gives the boxes of each run, for a number of boxes.
LAYOUTS = {
    "close together": lambda count: [every_other_tile(count)],
    "in many sheets": lambda count: [every_other_tile(count, stride=64)],
    "from many runs": lambda count: [[box] for box in every_other_tile(count)],
    "computed again by many runs": lambda count: [[Box(16, (range(count),))]] * count,
}


def read_every_tile(atlas, path):
    store = Store.open(Folder(path))
    for box in store.boxes[16]:
        for tile in box.tiles():
            assert store.read(tile, ["samples"])


COMMANDS = {
    "refine": lambda atlas, path: atlas.refine(samples=SAMPLES, progress=False),
    "dry run": lambda atlas, path: atlas.refine(samples=SAMPLES, dry_run=True),
    "info": lambda atlas, path: atlas.info(),
    "verify": lambda atlas, path: atlas.verify(),
    "read": read_every_tile,
}


def calls_made_by(action):
    """Return the number of the package's own function calls that an action makes, in any thread."""
    counter = itertools.count()

    def note(frame, event, _):
        if event == "call" and "predprey_dask" in frame.f_code.co_filename:
            next(counter)

    threading.setprofile(note)
    sys.setprofile(note)
    try:
        action()
    finally:
        sys.setprofile(None)
        threading.setprofile(None)
    return next(counter)


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("count", [70, pytest.param(200, marks=pytest.mark.long)])
def test_three_times_the_boxes_take_about_three_times_the_calls(tmp_path, layout, count):
    few, many = tmp_path / "few.zarr", tmp_path / "many.zarr"
    write_store(few, LAYOUTS[layout](count), "fig7")
    write_store(many, LAYOUTS[layout](3 * count), "fig7")
    for name, command in COMMANDS.items():
        # Verifying works out the coordinates of every sheet, which takes seconds. It also sends
        # each shard's task all the runs that included that shard.
        if name == "verify" and layout in ("in many sheets", "computed again by many runs"):
            continue
        for_few, for_many = (
            calls_made_by(lambda path=path, command=command: command(pp.open(path), path))
            for path in (few, many)
        )
        # The last shard and sheet are only partly filled, which the further tenth allows for.
        assert for_many < 3.3 * for_few, name


def look_for_boundaries(store, boxes):
    assert not list(_next_tiles(store, boxes, Box(17, (range(2**17),)), ["survival_fraction"]))


def read_all_as_one_window(store, boxes):
    found = read_window(store, Box.around(boxes).window, 16, ["samples"])
    assert found["samples"].sum() == len(boxes) * 256 * SAMPLES


@pytest.mark.parametrize("action", [look_for_boundaries, read_all_as_one_window])
def test_windows_and_adaptive_zooms_take_calls_in_proportion_to_boxes(tmp_path, action):
    calls = []
    for count in (40, 120):
        boxes = every_other_tile(count)
        write_store(tmp_path / str(count), [boxes], "fig7")
        store = Store.open(Folder(tmp_path / str(count)))
        calls.append(calls_made_by(partial(action, store, boxes)))
    assert calls[1] < 3.3 * calls[0]


@pytest.fixture(scope="module")
def scattered_map(tmp_path_factory):
    path = tmp_path_factory.mktemp("scattered") / "map.zarr"
    boxes = scattered(level=8, side=32, count=150)
    write_store(path, [boxes[:100], boxes[50:]])
    return path, boxes


def count_keys(monkeypatch, method):
    counts, original = Counter(), getattr(Folder, method)

    def counting(self, key, *arguments):
        counts[key] += 1
        return original(self, key, *arguments)

    monkeypatch.setattr(Folder, method, counting)
    return counts


def test_a_refinement_reads_and_lists_nothing_once_for_each_box(scattered_map, monkeypatch):
    path, boxes = scattered_map
    reads, listings = count_keys(monkeypatch, "get_part"), count_keys(monkeypatch, "sizes")
    report = pp.open(path).refine(samples=SAMPLES, progress=False)
    assert (report.reused, report.tiles) == (len(boxes), 0)
    # The records are read once to find the tiles, and once to plan their passes.
    assert {count for key, count in reads.items() if "/commits/" in key} == {2}
    assert not [key for key in reads if "/c." in key]
    assert max(count for key, count in listings.items() if key.startswith("8/")) <= 3


def plan_of(path, boxes, samples):
    store = Store.open(Folder(path))
    return SweepPlan(store, boxes, [Step(samples)], store.catalogue.levels)


def test_passes_over_scattered_boxes_go_shard_by_shard(scattered_map):
    path, boxes = scattered_map
    tiles = [work.tile for work in plan_of(path, boxes, 2 * SAMPLES).passes()]
    assert sorted(tiles) == sorted(box.corner for box in boxes)
    visits = [shard for shard, _ in itertools.groupby(Shard.of(tile, 2) for tile in tiles)]
    assert len(visits) == len(set(visits))


def test_a_new_shard_that_several_boxes_meet_is_counted_once(scattered_map):
    path, _ = scattered_map
    boxes = [Tile(8, place).box for place in [(64, 64), (66, 66), (72, 64)]]
    assert plan_of(path, boxes, SAMPLES).empty_shard_count == 2


@pytest.mark.parametrize("lost", ["records", "chunks"])
def test_just_the_planned_tiles_of_a_damaged_shard_are_repaired(scattered_map, tmp_path, lost):
    original, boxes = scattered_map
    path = shutil.copytree(original, tmp_path / "map.zarr")
    shard = Shard.of(boxes[0].corner, 2)
    (path / (shard.records_key if lost == "records" else shard.key("samples"))).unlink()
    in_shard = [box.corner for box in boxes[:75] if shard.box.holds(box.corner)]
    assert sorted(plan_of(path, boxes[:75], SAMPLES).damaged) == sorted(in_shard)


# These lie around a corner at which four sheets meet.
spans = st.builds(
    lambda start, size: range(start, start + size), st.integers(250, 260), st.integers(1, 6)
)
boxes_near_corner = st.builds(Box, st.just(LEVEL), st.tuples(spans, spans))
runs = st.builds(
    Run,
    command=st.just("zoom"),
    started=st.just("then"),
    finished=st.sampled_from([None, "later"]),
    versions=st.just({}),
    steps=st.integers(1, 9).map(lambda samples: [(samples, None)]),
    boxes=st.lists(boxes_near_corner.map(Box.to_list), max_size=3),
)


@given(st.lists(runs, max_size=5), boxes_near_corner)
def test_the_index_of_boxes_agrees_with_going_through_every_run(scattered_map, runs, box):
    stored = Store.open(Folder(scattered_map[0]))
    levels = {LEVEL: Level(rtol=1e-7, method="rkf45")}
    catalogue = Catalogue(format=2, created="then", spec={}, levels=levels, runs=runs)
    store = Store(stored.medium, stored.spec, catalogue)

    def runs_of(tile):
        return [run for run in runs if any(Box.from_list(b).holds(tile) for b in run.boxes)]

    planned = {tile for tile in box.tiles() if runs_of(tile)}
    promised = {tile for tile in planned if any(run.finished for run in runs_of(tile))}
    assert {tile for part in store.planned(box) for tile in part.tiles()} == planned
    assert store.is_planned(box) == bool(planned)
    assert set(store.promises(box).tiles()) == promised
    # Nothing of this level is stored, so each promised tile is reported once as lost.
    assert sorted(store.records(box)) == sorted((tile, None) for tile in promised)
    for tile in promised:
        steps = [Step(*run.steps[0]) for run in runs_of(tile) if run.finished]
        assert store.promises(box).steps(tile) == steps
