"""Real scheduler and worker processes, and real kills."""

import os
import shutil
import signal
import socket
import subprocess
from collections import Counter
from pathlib import Path

import pytest
from dask import delayed
from running import (
    DATA,
    QUICK,
    ROOT,
    Cluster,
    assert_same_arrays,
    commits,
    predprey,
    started,
    until,
)

import predprey_dask as pp
from predprey_dask._sweep import runners
from predprey_dask._sweep.context import SweepContext, UnfitWorkerError

SIZE = ("--size=1024", "--samples=1")
PIPES = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}


@pytest.fixture(scope="module")
def calm(tmp_path_factory):
    store = tmp_path_factory.mktemp("calm") / "map.zarr"
    predprey("run", *QUICK, store, *SIZE)
    return store


def run(cluster, store="map.zarr"):
    return "run", *QUICK, store, *SIZE, "--scheduler", cluster.address


def more_tiles():
    count = len(commits("map.zarr"))
    until(lambda: len(commits("map.zarr")) > count)


def test_two_workers_give_the_same_store_and_the_same_points(cluster, calm):
    cluster.add_worker(), cluster.add_worker()
    predprey(*run(cluster))
    assert_same_arrays("map.zarr", calm)
    points = "points", "alternating", DATA / "alternating.csv"
    assert predprey(*points, "--scheduler=scheduler.json").stdout == predprey(*points).stdout


def test_killing_a_worker_and_then_replacing_them_all(cluster, calm):
    workers = [cluster.add_worker(), cluster.add_worker()]
    with started("predprey", *run(cluster)) as client:
        for worker in workers:
            more_tiles()
            worker.kill()
        assert len(commits("map.zarr")) < 17
        cluster.add_worker()
        assert client.wait(120) == 0
    assert_same_arrays("map.zarr", calm)


@pytest.mark.posix
def test_a_worker_that_dies_halfway_through_replacing_a_tile(cluster, atlas):
    atlas.copy("calm.zarr").refine(samples=2, progress=False)
    doomed = cluster.add_worker(f"--preload={ROOT}/tests/dying_worker.py")
    with started(
        "predprey", "refine", "map.zarr", "--samples=2", "--scheduler=scheduler.json"
    ) as client:
        assert doomed.wait(120) == -9
        cluster.add_worker()
        assert client.wait(120) == 0
    assert_same_arrays("map.zarr", "calm.zarr")


@pytest.mark.long
def test_a_job_outlives_its_client_and_resumes_after_the_scheduler_dies(cluster, calm):
    with started("predprey", "submit", *run(cluster)):
        until(cluster.jobs)
    worker = cluster.add_worker()
    more_tiles()
    cluster.scheduler.kill()
    worker.kill()
    assert 0 < len(commits("map.zarr")) < 17
    cluster.scheduler.wait()
    cluster.start_scheduler()
    assert "Submitted" in predprey("submit", *run(cluster)).stdout
    cluster.add_worker()
    assert cluster.last_job_ends()["state"] == "done"
    assert_same_arrays("map.zarr", calm)


def test_status_and_cancel(cluster):
    cluster.add_worker()
    predprey("submit", *run(cluster), "--size=8192")
    job = until(lambda: (job := cluster.jobs()[0])["tiles"] and job)
    assert job["rate"] > 0 < job["seconds_left"]
    assert "trajectories/s" in predprey("status", "--scheduler", cluster.address).stdout
    assert "another run" in predprey(*run(cluster), code=2).stderr
    assert "cancelled" in predprey("cancel", "--scheduler", cluster.address).stdout
    assert pp.open("map.zarr").verify()
    predprey(
        "submit", "--scheduler", cluster.address, "refine", "map.zarr", "--samples=2", "--level=0"
    )
    assert cluster.last_job_ends()["trajectories"] == 65536


@pytest.mark.posix
@pytest.mark.long
def test_a_submitted_job_fails_if_workers_restart_for_ever_with_nothing_finished(cluster):
    endless = "run", "fig4b", "--set=t_max=1e6", "map.zarr"  # No task finishes within 2 s.
    predprey("submit", *endless, "--scheduler", cluster.address)
    options = "--nthreads=1", "--lifetime=2s", "--lifetime-restart", *cluster.local
    with started("dask", "worker", cluster.address, *options) as nanny:
        job = cluster.last_job_ends()
        nanny.terminate()
        nanny.wait(60)
    assert job["state"] == "failed"
    assert "longer lifetime" in job["message"]


def test_a_waiting_client_is_told_that_the_scheduler_died(cluster):
    cluster.add_worker()
    with started("predprey", *run(cluster), "--size=8192", stderr=subprocess.PIPE) as client:
        more_tiles()
        cluster.scheduler.kill()
        assert "run the same command again" in client.communicate(timeout=90)[1]
    assert client.returncode == 1


@pytest.mark.linux
@pytest.mark.long
def test_a_path_that_is_local_to_each_node_is_refused(cluster, calm, tmp_path):
    """This path is another folder for a process that starts elsewhere."""
    store, elsewhere = "/proc/self/cwd/map.zarr", tmp_path / "node"
    elsewhere.mkdir()
    stray = cluster.add_worker(cwd=elsewhere)
    assert "local to each machine" in predprey(*run(cluster, store), code=2).stderr
    assert not commits("map.zarr")
    cluster.kill(stray)
    first = cluster.add_worker()
    with started("predprey", *run(cluster, store), **PIPES) as client:
        more_tiles()
        first.send_signal(signal.SIGSTOP)  # so that there is work left for a late worker
        cluster.add_worker(cwd=elsewhere)
        cluster.kill(first)
        assert any("Waiting for another" in line for line in client.stderr)
        cluster.add_worker()
        said, complained = client.communicate(timeout=120)
    assert (client.returncode, "is refused" in said) == (0, True), complained
    assert_same_arrays("map.zarr", calm)
    assert not list(elsewhere.iterdir())


@pytest.fixture
def old(tmp_path):
    """The environment of a worker with another version."""
    shutil.copytree(ROOT / "predprey_dask", "old/predprey_dask")
    Path("old/predprey_dask/_version.py").write_text('__version__ = "0.0.0"')
    return {"PYTHONPATH": str(tmp_path / "old")}


@pytest.mark.long
def test_another_version_is_refused_but_fails_no_job_that_was_waiting(cluster, old, calm):
    predprey("submit", *run(cluster))
    cluster.add_worker(**old)
    job = until(lambda: "0.0.0" in (job := cluster.jobs()[0])["message"] and job)
    assert (job["state"], job["tiles"]) == ("running", 0)
    assert "predprey-dask 0.0.0" in predprey(*run(cluster, "other.zarr"), code=2).stderr
    cluster.add_worker()
    assert cluster.last_job_ends()["state"] == "done"
    assert_same_arrays("map.zarr", calm)


@pytest.mark.posix
def test_work_keeps_off_a_worker_from_the_moment_it_is_refused(cluster, old, atlas, monkeypatch):
    """Retries are so quick that a tile could use up all of its own between two looks."""
    monkeypatch.setattr(runners, "_WORKER_LISTING_SECONDS", 1e6)
    store, fit = atlas._store, cluster.add_worker()
    with cluster.client() as client, store.writing() as turn:
        runner, context = runners.Cluster(client), SweepContext(turn, store.spec, 2)
        assert (runner.threads(), runner.check_new_workers(context)) == (1, False)
        cluster.add_worker(**old)
        assert runner.check_new_workers(context)
        futures = runner.submit([delayed(os.getpid)() for _ in range(20)])
        assert {future.result(60) for future in futures} == {fit.pid}

        fit.send_signal(signal.SIGSTOP)
        [stranded] = runner.submit([delayed(os.getpid)()])
        cluster.kill(fit)
        with pytest.warns(pp.Notice, match="Waiting for another"):
            runner.check_new_workers(context)
        assert isinstance(stranded.exception(0), UnfitWorkerError)
        runner.close([stranded])


def hang_up_until_retried(port, times):
    """Until the same request has come that often."""
    requests = Counter()
    with socket.create_server(("127.0.0.1", port)) as listener:
        listener.settimeout(60)
        while max(requests.values(), default=0) < times:
            with listener.accept()[0] as connection, connection.makefile("rb") as stream:
                requests[stream.readline()] += 1


@pytest.mark.long
def test_s3_away_until_it_has_been_tried_again_and_again(s3, tmp_path, calm):
    import s3fs

    url = "s3://bucket/away.zarr"
    with Cluster(tmp_path) as cluster:
        cluster.add_worker()
        with started("predprey", *run(cluster, url)) as client:
            until(lambda: s3fs.S3FileSystem().glob(f"{url}/*/samples/commits/*", refresh=True))
            s3.stop()
            hang_up_until_retried(s3.port, times=9)
            assert client.poll() is None
            s3.start()
            assert client.wait(120) == 0
    assert_same_arrays(url, calm)


@pytest.mark.posix
@pytest.mark.long
def test_tls_admits_only_certificate_holders(tmp_path, calm):
    subprocess.run([ROOT / "deploy/tls/make-certificates.sh", "keys"], check=True)
    with Cluster(tmp_path, "tls", DASK_CONFIG=str(tmp_path / "keys/dask.yaml")) as cluster:
        cluster.add_worker()
        anonymous = os.environ | {"DASK_DISTRIBUTED__COMM__TLS__CA_FILE": "keys/ca.pem"}
        assert "certificate" in predprey(*run(cluster), code=2, env=anonymous).stderr
        assert not Path("map.zarr").exists()
        predprey("submit", *run(cluster), env=cluster.env)
        assert cluster.last_job_ends()["state"] == "done"
    assert_same_arrays("map.zarr", calm)


@pytest.mark.long
def test_a_cluster_file_starts_and_ends_a_cluster(calm):
    Path("cluster.toml").write_text('kind = "local"\n[options]\nn_workers = 1\n')
    predprey("run", *QUICK, "map.zarr", *SIZE, "--cluster=cluster.toml")
    assert_same_arrays("map.zarr", calm)
