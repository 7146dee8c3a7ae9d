"""Submitted jobs for one store wait their turn. With no worker, the first stays running."""

import os
import shutil
from pathlib import Path

import pytest
from running import assert_same_arrays, predprey, until

import predprey_dask as pp
from predprey_dask._service import registry
from predprey_dask._service.job import Job
from predprey_dask._service.job_checks import check_waiting_job
from predprey_dask._spec.spec import load_spec
from predprey_dask._store.media.places import is_same_place, medium_at

SCAN = load_spec("fig7", {"t_max": 20})
OPTIONS = {
    "run": {"size": 256, "samples": 1},
    "zoom": {"size": 256, "samples": 1, "adaptive": False, "follow": "survival"},
    "refine": {"samples": 2, "error": None, "variable": "survival_time", "level": None},
    "dive": {"depth": 2, "towards": {}, "follow": "survival", "size": 256, "samples": 1},
}
AXIS = SCAN.axes[0]
NARROW = {AXIS.name: (AXIS.low, AXIS.low + (AXIS.high - AXIS.low) / 8)}


def job(command, store="map.zarr", window=None, spec=SCAN, **changes):
    options = OPTIONS[command] | {"budget": None, "seconds": None} | changes
    return Job.checked(command, store, spec if command == "run" else None, window or {}, options)


@pytest.fixture
def client(cluster):
    with cluster.client() as connected:
        yield connected


def states(client):
    return [each["state"] for each in registry.status(client)]


@pytest.mark.posix
def test_jobs_take_turns_in_order_and_give_the_store_of_one_after_another(cluster, client):
    os.symlink("map.zarr", "link.zarr")
    scheduler = f"--scheduler={cluster.address}"
    run = registry.submit(client, job("run"))
    unwanted = registry.submit(client, job("refine", samples=8))
    zoom = registry.submit(client, job("zoom", "link.zarr", NARROW))
    said = predprey("submit", "refine", "./map.zarr/", "--samples=2", scheduler).stdout
    assert f"behind job {zoom}" in said
    registry.submit(client, job("run", "other.zarr"))

    assert states(client) == ["running", "waiting", "waiting", "waiting", "running"]
    ahead = [each["waiting_for"] for each in cluster.jobs()]
    assert ahead == [[], [run], [run, unwanted], [run, unwanted, zoom], []]
    assert len(registry.status(client, "link.zarr")) == 4
    with pytest.raises(pp.InputError, match=rf"Name one: {run} \(running\), {unwanted} \(waiting"):
        registry.cancel(client, "map.zarr")
    with pytest.raises(pp.InputError, match="unknown axis"):
        registry.submit(client, job("zoom", window={"nothing": (0, 1)}))

    assert registry.cancel(client, unwanted)["state"] == "cancelled"
    shown = predprey("status", zoom, scheduler).stdout
    assert "waiting" in shown
    assert f"Number 1 in the queue, behind job {run}" in shown

    cluster.add_worker()
    until(lambda: not {"waiting", "starting", "running"} & set(states(client)))
    assert states(client) == ["done", "cancelled", "done", "done", "done", "refused"]
    job("run", "calm.zarr").perform(progress=False)
    job("zoom", "calm.zarr", NARROW).perform(progress=False)
    job("refine", "calm.zarr").perform(progress=False)
    assert_same_arrays("map.zarr", "calm.zarr")


def test_the_queue_goes_on_after_a_job_is_cancelled_or_fails(cluster, client):
    first = registry.submit(client, job("run"))
    second = registry.submit(client, job("run"))
    registry.submit(client, job("zoom", window=NARROW))
    registry.submit(client, job("run"))
    registry.cancel(client, first)
    until(lambda: states(client) == ["cancelled", "running", "waiting", "waiting"])

    shutil.rmtree("map.zarr")
    cluster.add_worker()
    assert cluster.last_job_ends()["state"] == "done"
    assert states(client) == ["cancelled", "failed", "refused", "done"]
    assert "was removed" in registry.status(client, second)[0]["message"]
    assert pp.open("map.zarr").verify()


MISTAKES = [
    ("run", {"spec": load_spec("fig7", {"t_max": 21})}, "different spec: .*t_max"),
    ("zoom", {"window": {"nothing": (0, 1)}}, "unknown axis"),
    ("zoom", {"window": {AXIS.name: (-9, -8)}}, AXIS.name),
    ("zoom", {"samples": 0}, "samples"),
    ("zoom", {"size": 2**30}, "size|limit"),
    ("zoom", {"follow": "regime"}, "only an adaptive zoom"),
    ("zoom", {"follow": "nothing", "adaptive": True}, "nothing"),
    ("refine", {"samples": None}, "needs a number of samples"),
    ("refine", {"level": -1}, "level"),
    ("dive", {"depth": 59}, "float64"),
    ("dive", {"towards": {"nothing": 1}}, "unknown axis"),
]


@pytest.mark.parametrize("is_store_made", [False, True])
def test_a_waiting_jobs_mistakes_are_found_even_before_its_store_is_made(is_store_made):
    if is_store_made:
        job("run").perform(progress=False)
    for command in OPTIONS:
        check_waiting_job(job(command), [job("run")])
    for command, changes, words in MISTAKES:
        with pytest.raises(pp.InputError, match=words):
            check_waiting_job(job(command, **changes), [job("run")])
    assert Path("map.zarr").exists() == is_store_made


def test_a_zoom_is_refused_if_no_job_ahead_will_make_its_store():
    with pytest.raises(pp.PredPreyError, match=r"map\.zarr"):
        check_waiting_job(job("zoom"), [job("refine")])


@pytest.mark.posix
def test_spellings_of_one_place(tmp_path):
    Path("real").mkdir()
    os.symlink("real", "link")
    spellings = [
        ["real/a.zarr", "link/a.zarr/", f"file://{tmp_path}/real//a.zarr", "link/../real/a.zarr"],
        ["real/b.zarr"],
        ["a.zarr"],
        ["s3://bucket/a.zarr", "s3a://bucket/a.zarr/"],
        ["s3://bucket/a.zarr2"],
    ]
    places = [(group, medium_at(text)) for group in spellings for text in group]
    for group, medium in places:
        for other_group, other in places:
            assert is_same_place(medium, other) == (group is other_group)
