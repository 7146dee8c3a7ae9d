"""Stores on web servers and buckets as they really behave."""

import re
import shutil
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import urlsplit

import pytest
from running import predprey
from stores import DEEP, files_of, small

import predprey_dask as pp
from predprey_dask._store.media.places import medium_at


def requested_span(range_header, size):
    """Return the offsets that a Range header asks for, in a file of `size` bytes."""
    first, last = re.fullmatch(r"bytes=(\d*)-(\d*)", range_header).groups()
    if first:
        return range(size)[int(first) : int(last) + 1]
    return range(size)[-int(last) :]


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        server = self.server
        key = urlsplit(self.path).path.lstrip("/")
        server.asked.append((self.command, self.path))
        is_cached = key in server.cached and "Cache-Control" not in self.headers
        path = Path(server.folder, key)
        status = 200
        headers = {}
        if server.error:
            status, body = server.error
        elif not path.is_file():
            status, body = server.missing, b"<Error><Code>AccessDenied</Code></Error>"
        else:
            body = server.cached[key] if is_cached else path.read_bytes()
            if server.ranges and (wanted := self.headers.get("Range")):
                span = requested_span(wanted, len(body))
                headers["Content-Range"] = f"bytes {span.start}-{span.stop - 1}/{len(body)}"
                status, body = 206, body[span.start : span.stop]
        self.send_response(status)
        for header in (headers | {"Content-Length": len(body)}).items():
            self.send_header(*header)
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *words):
        pass


@contextmanager
def serving(ranges=True, missing=404):
    """Serve the working folder, with or without Range. An absent file gets status `missing`."""
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.ranges = ranges
        server.missing = missing
        server.asked = []  # the method and the path of each request
        server.cached = {}  # old bytes by key, which are sent unless a request bypasses caches
        server.error = None  # a status and a body with which to answer every request
        server.folder = Path.cwd()
        server.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        try:
            yield server
        finally:
            server.shutdown()


@pytest.fixture
def unfinished():
    """Return an atlas whose last run, in a sharded level, was stopped by its budget."""
    atlas = small("maps/map.zarr")
    assert atlas.zoom(T1=(3, 5), size=2048, samples=1, budget=1400, progress=False).stopped
    return atlas


def assert_reads_the_same(url, atlas, **options):
    there = pp.open(url, **options)
    assert there.window(T1=(2, 6), level=6).identical(atlas.window(T1=(2, 6), level=6))
    assert there.info()["levels"] == atlas.info()["levels"]
    verdict = there.verify()
    assert verdict
    assert verdict.unfinished == atlas.verify().unfinished


@pytest.mark.parametrize(("ranges", "missing"), [(True, 404), (False, 404), (True, 403)])
def test_a_sharded_store_on_any_web_server(unfinished, ranges, missing):
    with serving(ranges, missing) as server:
        assert_reads_the_same(f"{server.url}/maps/map.zarr", unfinished)
        pp.open(f"{server.url}/maps/map.zarr").copy("copy.zarr")
    assert files_of("copy.zarr") == files_of("maps/map.zarr")


def test_a_public_bucket_with_no_listing(unfinished):
    with serving(missing=403) as server:
        options = {"anon": True, "endpoint_url": server.url}
        assert_reads_the_same("s3://maps/map.zarr", unfinished, storage_options=options)
        assert {method for method, _ in server.asked} == {"GET"}
        atlas = pp.open("s3://maps/map.zarr", storage_options=options)
        server.error = 400, b"<Error><Code>ExpiredToken</Code><Message>It expired</Message></Error>"
        with pytest.raises(pp.StoreError, match="refuses access: It expired"):
            atlas.window()


def test_a_server_that_starts_to_refuse_is_not_taken_for_an_empty_one(unfinished):
    with serving() as server:
        store = pp.open(f"{server.url}/maps/map.zarr")._store
        server.error = 403, b""
        with pytest.raises(pp.StoreError, match="refuses access"):
            list(store.records(store.sheets()[0]))


@pytest.mark.parametrize("ranges", [True, False])
@pytest.mark.parametrize("name", ["map.zip", "map.zip?download=1", "content", "deflated.zip"])
def test_a_zip_behind_a_url(unfinished, name, ranges):
    unfinished.export("map.zip")
    shutil.copy("map.zip", "content")
    shutil.make_archive("deflated", "zip", "maps")
    with serving(ranges) as server:
        assert_reads_the_same(f"{server.url}/{name}", unfinished)


@pytest.mark.long
def test_copying_to_a_zip_in_a_bucket_makes_a_zip(s3):
    atlas, url = small("map.zarr"), "s3://bucket/out.zip"
    atlas.copy(url)
    atlas.refine(samples=2, progress=False)
    assert_reads_the_same(url, atlas.copy(url))
    assert medium_at(url).get_part("", 0, 2) == b"PK"
    assert pp.open(url).window(DEEP).identical(atlas.window(DEEP))


def test_a_proxy_is_used(unfinished, monkeypatch):
    with serving() as proxy, serving() as server:
        for name in ("no_proxy", "NO_PROXY", "HTTP_PROXY"):
            monkeypatch.delenv(name, raising=False)
        monkeypatch.setenv("http_proxy", proxy.url)
        assert "Survival is" in predprey("info", f"{server.url}/maps/map.zarr").stdout
    assert proxy.asked
    assert not server.asked


def test_a_stale_cache_is_asked_again_and_damage_advises_a_copy():
    atlas, key = small("map.zarr"), "map.zarr/0/survival_time/c.0"
    with serving() as server:
        server.cached[key] = Path(key).read_bytes()
        atlas.refine(samples=2, progress=False)
        assert pp.open(f"{server.url}/map.zarr").window(level=0).identical(atlas.window(level=0))
        Path(key).write_bytes(server.cached[key])
        with pytest.raises(
            pp.StoreError, match=r"a cache may hold old files.*predprey copy"
        ) as told:
            pp.open(f"{server.url}/map.zarr").window(level=0)
    assert "--repair" not in str(told.value)
