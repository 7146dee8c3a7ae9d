"""How many S3 requests a new tile costs, counted on a server on this machine."""

import logging
import threading
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from unittest import mock

from moto.server import ThreadedMotoServer
from werkzeug.serving import WSGIRequestHandler

import predprey_dask as pp


@contextmanager
def _counted_bucket() -> Iterator[tuple[dict[str, object], Counter[str]]]:
    """Yield the options that reach a new bucket, and the count of its requests by method."""
    import s3fs

    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    requests, lock = Counter[str](), threading.Lock()

    def count(handler: WSGIRequestHandler, *status: object) -> None:
        with lock:
            requests[handler.command] += 1

    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    try:
        _, port = server.get_host_and_port()
        options = {"endpoint_url": f"http://127.0.0.1:{port}", "key": "dummy", "secret": "dummy"}
        s3fs.S3FileSystem(**options).mkdir("bucket")
        with mock.patch.object(WSGIRequestHandler, "log_request", count):
            yield options, requests
    finally:
        server.stop()


def main(quick: bool) -> None:
    scenario = pp.Scenario.load("fig4b", {"t_max": 5})
    sweeps = {"A scan": ({"T1": (0, 16)}, 2**10 if quick else 2**20)}
    if not quick:
        sweeps["A map"] = (None, 2**13)
    with _counted_bucket() as (options, requests):
        for number, (name, (axes, size)) in enumerate(sweeps.items()):
            requests.clear()
            url = f"s3://bucket/{number}.zarr"
            atlas = pp.Atlas.create(url, scenario, axes, storage_options=options)
            tiles = atlas.compute(size, 1, progress=False).tiles
            by_method = ", ".join(f"{count:,} {method}" for method, count in requests.items())
            average = requests.total() / tiles
            print(f"{name} of {tiles:,} tiles: {average:.2f} requests for each ({by_method})")
