"""Files that exist but that a host will not give out. A proxy on loopback refuses for moto."""

import threading
from http.client import HTTPConnection
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import unquote, urlsplit

import pytest
import s3fs
from running import predprey
from stores import DEEP, files_of, small

import predprey_dask as pp

URL = "s3://bucket/map.zarr"
DENIED = 403, "AccessDenied", "Access Denied"
NO_PERMISSION = "User: arn:aws:iam::1:user/kms is not authorized to perform: {} on resource"
REFUSALS = {
    "archived": ((403, "InvalidObjectState", "Not valid for the storage class"), "is archived"),
    "denied": (DENIED, "is forbidden"),
    "named": ((403, "AccessDenied", NO_PERMISSION.format("s3:GetObject")), "is forbidden"),
    "kms": ((403, "AccessDenied", NO_PERMISSION.format("kms:Decrypt")), "KMS key.*kms:Decrypt"),
    "disabled": ((400, "KMS.DisabledException", "The key is disabled"), "KMS key.*is disabled"),
    "own key": ((400, "InvalidRequest", "Stored with Server Side Encryption"), "its owner keeps"),
    "expired": ((403, "InvalidAccessKeyId", "No such user"), "refuses access: No such user"),
}
CHUNK = "0/survival_time/c.0"


class Proxy(BaseHTTPRequestHandler):
    """Passes requests on to moto, but for those that its server's settings refuse."""

    protocol_version = "HTTP/1.1"  # A client waits for "100 Continue" before it sends a body.

    def pass_on(self):
        server = self.server
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        path = unquote(urlsplit(self.path).path)
        is_read = self.command in ("GET", "HEAD")
        if is_read and path in server.refused:
            return self.refuse(*server.refused[path])
        if "list-type" in self.path and not server.allows_listing:
            return self.refuse(*DENIED)
        connection = HTTPConnection("127.0.0.1", server.moto_port)
        headers = {name: value for name, value in self.headers.items() if name != "Expect"}
        connection.request(self.command, self.path, body, headers)
        answer = connection.getresponse()
        content = answer.read()
        connection.close()
        if is_read and answer.status == 404 and server.answer_for_absent:
            return self.refuse(*server.answer_for_absent)
        return self.send(answer.status, answer.getheaders(), content)

    do_GET = do_HEAD = do_PUT = do_POST = do_DELETE = pass_on

    def refuse(self, status, code, message):
        content = f"<Error><Code>{code}</Code><Message>{message}</Message></Error>".encode()
        self.send(status, [("Content-Length", len(content))], content)

    def send(self, status, headers, content):
        self.send_response_only(status)
        for name, value in headers:
            if name != "Connection":
                self.send_header(name, value)
        self.send_header("Connection", "close")
        self.end_headers()
        if self.command != "HEAD":
            self.wfile.write(content)


@pytest.fixture
def host(s3, monkeypatch):
    """A bucket that holds a copy of the small store in map.zarr."""
    small("map.zarr")
    files = s3fs.S3FileSystem()
    files.pipe({f"{URL}/{key}": value for key, value in files_of("map.zarr").items()})
    with ThreadingHTTPServer(("127.0.0.1", 0), Proxy) as server:
        server.moto_port = s3.port
        server.refused = {}  # the status, the code and the message, by path
        server.allows_listing = True
        server.answer_for_absent = None
        server.url = f"http://127.0.0.1:{server.server_port}"
        monkeypatch.setenv("AWS_ENDPOINT_URL", server.url)
        s3fs.S3FileSystem.clear_instance_cache()
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        yield server
        server.refused = {}
        server.allows_listing, server.answer_for_absent = True, None
        files.rm(files.find("bucket"))
        server.shutdown()


def refuse(host, key, answer):
    host.refused = {f"/bucket/map.zarr/{key}": answer}


def forbid_listing(host, answer=DENIED):
    host.allows_listing = False
    host.answer_for_absent = answer


def assert_unchanged(host):
    host.refused, host.allows_listing, host.answer_for_absent = {}, True, None
    assert files_of(URL) == files_of("map.zarr")


def sharded_records():
    [key] = [key for key in files_of("map.zarr") if key.endswith(".jsonl")]
    return key


def test_reading_names_each_cause(host):
    atlas = pp.open(URL)
    for answer, words in REFUSALS.values():
        refuse(host, CHUNK, answer)
        with pytest.raises(pp.StoreError, match=words) as told:
            atlas.window(level=0)
        assert "repair" not in str(told.value)


def test_a_cause_that_the_host_names_needs_no_listing(host):
    forbid_listing(host, (403, "AccessDenied", NO_PERMISSION.format("s3:ListBucket")))
    atlas = pp.open(URL)
    assert atlas.verify()
    for name, (answer, words) in REFUSALS.items():
        if name != "denied":
            refuse(host, CHUNK, answer)
            with pytest.raises(pp.StoreError, match=words):
                atlas.window(level=0)


def assert_every_use_fails(host, key, cause):
    answer, words = REFUSALS[cause]
    refuse(host, key, answer)
    for use in (
        lambda: pp.open(URL).verify(),
        lambda: pp.open(URL).verify(repair=True),
        lambda: pp.open(URL).copy("copy.zarr"),
    ):
        with pytest.raises(pp.StoreError, match=f"{words}|refuses access"):
            use()
    assert_unchanged(host)


@pytest.mark.parametrize("cause", ["archived", "denied"])
def test_verify_repair_and_copy_name_the_cause_and_change_nothing(host, cause):
    assert_every_use_fails(host, CHUNK, cause)


@pytest.mark.long
def test_so_they_do_for_each_kind_of_file(host):
    for key in ("zarr.json", sharded_records(), "6/survival_time/c.0"):
        for cause in ("archived", "denied"):
            assert_every_use_fails(host, key, cause)
    refuse(host, CHUNK, REFUSALS["kms"][0])
    assert "KMS key" in predprey("verify", URL, code=2).stderr


def test_a_listing_tells_a_forbidden_file_where_absent_ones_are_refused_too(host):
    host.answer_for_absent = DENIED
    atlas = pp.open(URL)
    assert atlas.window(DEEP).identical(pp.open("map.zarr").window(DEEP))
    refuse(host, CHUNK, DENIED)
    with pytest.raises(pp.StoreError, match="is forbidden"):
        atlas.window(level=0)


@pytest.mark.long
def test_a_bucket_that_forbids_listing_can_grow(host):
    forbid_listing(host)
    for store in (URL, "map.zarr"):
        pp.open(store).zoom(T1=(4.25, 4.5), size=256, samples=1, progress=False)
    assert pp.open(URL).window(T1=(4, 4.5)).identical(pp.open("map.zarr").window(T1=(4, 4.5)))


@pytest.mark.long
def test_where_reading_cannot_tell_it_says_so_and_a_repair_overwrites_nothing(host):
    forbid_listing(host)
    refuse(host, CHUNK, DENIED)
    with pytest.raises(pp.StoreError, match="alike for a missing file and a forbidden one"):
        pp.open(URL).window(level=0)
    with pytest.raises(pp.PredPreyError, match="is forbidden"):
        pp.open(URL).verify(repair=True)
    host.refused = {}
    assert pp.open(URL).verify()


@pytest.mark.parametrize("cause", ["archived", "denied"])
def test_a_withheld_zip_is_not_taken_for_a_free_place(host, cause):
    answer, words = REFUSALS[cause]
    atlas = pp.open("map.zarr")
    atlas.copy("s3://bucket/map.zip")
    host.refused = {"/bucket/map.zip": answer}
    with pytest.raises(pp.StoreError, match=words):
        pp.open("s3://bucket/map.zip")
    with pytest.raises(pp.StoreError, match=words):
        atlas.copy("s3://bucket/map.zip")


def test_a_web_server_that_forbids_one_file(host):
    files = s3fs.S3FileSystem()
    for key in files_of("map.zarr"):
        files.chmod(f"{URL}/{key}", "public-read")
    refuse(host, CHUNK, DENIED)
    with pytest.raises(pp.StoreError, match=f"{CHUNK} is forbidden"):
        pp.open(f"{host.url}/bucket/map.zarr").window(level=0)
