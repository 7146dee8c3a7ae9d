import gc
import os
import socketserver
import sys
from collections.abc import Iterator

import pytest
from hypothesis import settings
from running import S3, Cluster

import predprey_dask as pp

gc.set_threshold(50_000)  # as the command does; numba leaves millions of objects to walk

socketserver.TCPServer.request_queue_size = 128  # past the usual 5, a connection waits a second
settings.register_profile("seeded", derandomize=True, max_examples=60, deadline=None, database=None)
settings.load_profile("seeded")

# S3 clients must look nowhere but at the endpoint that a test gives them.
for name in [name for name in os.environ if name.startswith(("AWS_", "FSSPEC_", "DASK_"))]:
    del os.environ[name]
os.environ |= {
    "AWS_ACCESS_KEY_ID": "dummy",
    "AWS_SECRET_ACCESS_KEY": "dummy",
    "AWS_DEFAULT_REGION": "us-east-1",
    "AWS_ENDPOINT_URL": "http://127.0.0.1:9",
    "AWS_EC2_METADATA_DISABLED": "true",
    "AWS_CONFIG_FILE": os.devnull,
    "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
}


def pytest_collection_modifyitems(config, items):
    """Leave out the tests that are marked as needing another system."""
    is_available = {"posix": os.name == "posix", "linux": sys.platform == "linux"}
    kept, left_out = [], []
    for item in items:
        if all(is_available.get(mark.name, True) for mark in item.iter_markers()):
            kept.append(item)
        else:
            left_out.append(item)
    config.hook.pytest_deselected(items=left_out)
    items[:] = kept


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def quick():
    """The main model over a short time, so that a tile takes a tenth of a second."""
    return pp.Scenario.load("fig4b", {"t_max": 20})


@pytest.fixture
def atlas(quick):
    made = pp.Atlas.create("map.zarr", quick)
    made.compute(512, 1, progress=False)
    return made


@pytest.fixture
def cluster(tmp_path) -> Iterator[Cluster]:
    with Cluster(tmp_path) as running:
        yield running


@pytest.fixture
def s3(monkeypatch) -> Iterator[S3]:
    import s3fs

    server = S3()
    monkeypatch.setenv("AWS_ENDPOINT_URL", server.url)
    s3fs.S3FileSystem.clear_instance_cache()
    s3fs.S3FileSystem().mkdirs("bucket", exist_ok=True)
    yield server
    server.stop()
