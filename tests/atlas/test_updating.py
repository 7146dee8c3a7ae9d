"""Copies and sites do only what has changed, on threads or on a cluster."""

import os
import shutil
from pathlib import Path
from unittest import mock

import pytest
from stores import DEEP, files_of, small

import predprey_dask as pp
from predprey_dask._app import site_tiles
from predprey_dask._store.excerpts import Excerpts
from predprey_dask._store.media.folder import Folder
from predprey_dask._sweep.task_map import _call_on_worker


def tiles_of_site(site):
    [folder] = Path(site).glob("tiles-*")
    return {key: value for key, value in files_of(str(folder)).items() if key != "inventory"}


def times_of(folder):
    return {path: path.stat().st_mtime_ns for path in Path(folder).rglob("*") if path.is_file()}


@pytest.mark.parametrize("target", ["backup.zarr", "backup.zip"])
def test_copying_again_reads_no_chunk_and_writes_nothing(target):
    atlas = small("map.zarr")
    for budget in (300, None):  # A run that was cut and resumed changes no more.
        atlas.compute(size=1024, samples=1, budget=budget, progress=False)
    atlas.copy(target)
    before = times_of(".")
    with mock.patch.object(Folder, "get", autospec=True, side_effect=Folder.get) as get:
        atlas.copy(target)
    keys = [call.args[1] for call in get.call_args_list]
    assert "zarr.json" in keys
    assert not [key for key in keys if "/c." in key]
    assert times_of(".") == before
    records_read = [
        call.args[0].address for call in get.call_args_list if "2/samples/commits" in call.args[1]
    ]
    assert str(Path("map.zarr").absolute()) not in records_read


def test_a_copy_takes_only_the_new_tiles():
    atlas = small("map.zarr")
    atlas.copy("backup.zarr")
    before = times_of("backup.zarr/0/survival_time")
    atlas.refine(DEEP, samples=2, level=6, progress=False)
    atlas.copy("backup.zarr")
    assert files_of("backup.zarr") == files_of("map.zarr")
    assert times_of("backup.zarr/0/survival_time") == before


@pytest.mark.parametrize(
    "key",
    ["0/samples/c.0", "6/failures/c.0", "6/samples/commits/0.jsonl", "6/T1/c.0", "0/zarr.json"],
)
def test_a_copy_mends_what_a_listing_shows_and_the_rest_on_request(key):
    atlas = small("map.zarr")
    atlas.copy("backup.zarr")
    path = Path("backup.zarr", key)
    content = path.read_bytes()
    for damage in (path.unlink, lambda: path.write_bytes(content[:-3])):
        damage()
        atlas.copy("backup.zarr")
        assert files_of("backup.zarr") == files_of("map.zarr")
    path.write_bytes(content[:20] + bytes([content[20] ^ 1]) + content[21:])
    os.utime(path, (0, 0))
    atlas.copy("backup.zarr", read_all=True)
    assert files_of("backup.zarr") == files_of("map.zarr")


def test_a_site_encodes_only_the_tiles_that_changed():
    atlas = small("map.zarr")
    how = {"variables": ["survival_time", "samples"], "progress": False}
    first = atlas.publish("site", **how)
    before = times_of("site")
    with mock.patch.object(site_tiles, "web_tile", wraps=site_tiles.web_tile) as encode:
        assert atlas.publish("site", **how).files == first.files
        assert times_of("site") == before
        atlas.refine(DEEP, samples=2, level=6, progress=False)
        next(Path("site").glob("tiles-*/0/0/0.sketch")).write_bytes(b"")
        how["variables"].reverse()
        atlas.publish("site", **how)
    assert sorted(call.args[1].level for call in encode.call_args_list) == [0, 6, 6]
    atlas.publish("fresh", **how)
    assert tiles_of_site("site") == tiles_of_site("fresh")


def test_all_four_commands_run_on_a_cluster_and_show_progress(cluster):
    atlas = small("map.zarr")
    atlas.publish("here", progress=False)
    shares = {}
    cluster.add_worker()
    with cluster.client() as client:
        how = {"client": client, "progress": lambda r: shares.update({r.activity: r.share_done})}
        backup = atlas.copy("backup.zarr", **how)
        atlas.copy("backup.zip", **how)
        merged = atlas.copy("merged.zarr", empty=True)
        merged.merge(backup, "backup.zip", **how)
        assert merged.verify(complete=True, **how).tiles == 2
        merged.publish("there", **how)
    assert shares == dict.fromkeys(["copying", "merging", "checking", "publishing"], 1)
    assert files_of("backup.zarr") == files_of("map.zarr")
    assert tiles_of_site("there") == tiles_of_site("here")


def test_a_worker_that_does_not_see_the_store_reports_no_damage():
    excerpts = Excerpts(small("map.zarr")._store)
    excerpt = excerpts.of(excerpts.blocks()[0])
    shutil.rmtree("map.zarr")
    with pytest.raises(pp.InputError, match="does not see"):
        _call_on_worker(pp.__version__, print, excerpt)
