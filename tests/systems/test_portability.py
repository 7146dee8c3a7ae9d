"""Paths, shells, text, clocks and disks as Windows and macOS have them."""

import ast
import errno
import os
import re
import shlex
import sys
import threading
import time
import traceback
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path, PureWindowsPath
from types import SimpleNamespace

import pytest
from running import ROOT
from stores import small

import predprey_dask as pp
from predprey_dask._files import check_output
from predprey_dask._store.media.folder import Folder
from predprey_dask._store.media.places import medium_at
from predprey_dask._system import paths, platforms, waiting
from predprey_dask._system.shells import quoted

PACKAGE = ROOT / "predprey_dask"


@pytest.fixture
def windows(monkeypatch):
    monkeypatch.setattr(platforms, "IS_WINDOWS", True)


@pytest.mark.parametrize(
    ("address", "path"),
    [
        (r"C:\maps\map.zarr", r"C:\maps\map.zarr"),
        ("C://maps//map.zarr", r"C:\maps\map.zarr"),
        ("file:///C:/my%20maps/map.zarr", r"C:\my maps\map.zarr"),
        ("file://localhost/C:/map.zarr", r"C:\map.zarr"),
        ("file://C:/map.zarr", r"C:\map.zarr"),
        ("file://server/share/map.zarr", r"\\server\share\map.zarr"),
        (r"\\?\C:\map.zarr", r"\\?\C:\map.zarr"),
        (r"..\100%25.zarr", r"..\100%25.zarr"),
    ],
)
def test_a_drive_is_no_url(windows, address, path):
    assert isinstance(medium_at(address), Folder)
    assert PureWindowsPath(paths.without_file_scheme(address)) == PureWindowsPath(path)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("T1=0:4.csv", "does not allow ':'"),
        ("why?.csv", "does not allow '\\?'"),
        ("aux.csv", "for a device"),
        ("Con/out.csv", "for a device"),
        ('.\\my maps" --size 256.csv', "leave the last backslash out"),
    ],
)
def test_a_name_that_windows_forbids_is_refused_before_the_work(windows, name, message):
    for use in (medium_at, check_output):
        with pytest.raises(pp.InputError, match=message):
            use(name)
    assert check_output("control.csv") == Path("control.csv")


def test_an_axis_cannot_be_named_after_a_device(windows):
    model = {"parameters": {"aux": 1}, "equations": {"N": "-aux * N"}, "initial": {"N": 1}}
    with pytest.raises(pp.InputError, match="aux cannot have a folder"):
        pp.Atlas.create("map.zarr", pp.Scenario(model), {"aux": (0, 1)})


def test_an_export_refuses_names_that_differ_in_case_on_a_disk_that_ignores_it(monkeypatch):
    atlas = small("map.zarr", windows=[None])
    window = atlas.window().rename(samples="t1")
    monkeypatch.setattr("predprey_dask._atlas.exports.best_data", lambda *_: window)
    monkeypatch.setattr(os.path, "exists", lambda path: os.path.lexists(lower_name(path)))
    with pytest.raises(pp.InputError, match="would share a folder"):
        atlas.export("window.zarr")
    assert os.listdir() == ["map.zarr"]


def lower_name(path):
    folder, name = os.path.split(path)
    return os.path.join(folder, name.lower())


@pytest.mark.parametrize(
    ("start", "extended"),
    [
        ("C:/Users/./ana/", "\\\\?\\C:\\Users\\ana\\"),
        ("\\\\lab\\data\\", "\\\\?\\UNC\\lab\\data\\"),
    ],
)
def test_a_long_path_takes_the_form_that_has_no_limit(windows, start, extended):
    name = "long" * 30
    folder = Folder(Path(start + name))
    assert str(folder.path) == extended + name
    assert folder.address == str(Path(start + name))
    assert Folder(folder.path).path == folder.path
    assert Folder(Path(start + "short")).path == Path(start + "short")


def test_a_command_to_paste_is_quoted_for_cmd_and_powershell(windows):
    words = [r"C:\maps\a.zarr", "T1=0:4", "C:\\my maps\\", "T1=1,T2=2", "R&D", "@home"]
    expected = r'C:\maps\a.zarr T1=0:4 "C:\my maps" "T1=1,T2=2" "R&D" "@home"'
    assert " ".join(map(quoted, words)) == expected


def test_the_manuals_commands_mean_the_same_in_every_shell():
    """PowerShell drops "", cmd knows no single quotes, and zsh and cmd pass a comment on."""
    risky = re.compile(r"""["]["]|['$`#;]|\\$""")
    lines = []
    for page in (ROOT / "README.md", *ROOT.glob("docs/*.md")):
        for block in re.findall(r"(?s)```sh\n(.*?)```", page.read_text("utf-8")):
            lines += [line for line in block.splitlines() if line.startswith(("predprey", "make"))]
    assert len(lines) > 50
    assert [line for line in lines if risky.search(line)] == []


def test_a_title_is_left_out_without_an_empty_argument():
    from typer.main import get_command

    from predprey_dask._cli import app

    plot = get_command(app).commands["plot"]
    assert plot.make_context("plot", shlex.split("a.zarr --title= -o a.png")).params["title"] == ""


def is_text_without_encoding(call):
    """Return whether a call reads or writes text in the system's encoding."""
    name = ast.unparse(call.func).rpartition(".")[2]
    words = [each.value for each in call.args if isinstance(each, ast.Constant)]
    if "utf-8" in words or "encoding" in [keyword.arg for keyword in call.keywords]:
        return False
    has_text_mode = any(word in ("r", "w", "a", "x") for word in words)
    is_bare_open = ast.unparse(call) == "path.open()"
    return name in ("read_text", "write_text") or is_bare_open or (name == "open" and has_text_mode)


def test_no_text_is_read_or_written_in_the_systems_encoding():
    found = []
    for path in PACKAGE.rglob("*.py"):
        text = path.read_text("utf-8")
        if re.search(r"(open|read_text|write_text)\(", text):
            calls = [node for node in ast.walk(ast.parse(text)) if isinstance(node, ast.Call)]
            found += [path.name for call in calls if is_text_without_encoding(call)]
    # The first reads a table that is plain ASCII, and the second a log of this system's own.
    assert set(found) <= {"tableaus.py", "worker_queue.py"}
    assert all(table.read_bytes().isascii() for table in PACKAGE.glob("_kernels/**/*.toml"))


def test_the_project_can_be_cloned_on_any_system(windows):
    folders = ("predprey_dask", "tests", "docs", "deploy", "benchmarks", "notebooks", "scripts")
    files = [file for folder in folders for file in (ROOT / folder).rglob("*")]
    names = [file.relative_to(ROOT).as_posix() for file in files]
    for name in names:
        paths.require_valid_path(name)
    assert len({name.casefold() for name in names}) == len(names)


def test_no_wait_for_a_kernel_or_a_reader_is_without_a_time_out(quick, monkeypatch):
    atlas = small("map.zarr", windows=[None])
    time_outs, usual_wait = [], threading.Condition.wait

    def wait(condition, timeout=None):
        callers = [frame.name for frame in traceback.extract_stack(limit=3)]
        # To start a thread takes a wait too, which ends at once.
        if threading.current_thread() is threading.main_thread() and "start" not in callers:
            time_outs.append(timeout)
        return usual_wait(condition, timeout)

    monkeypatch.setattr(threading.Condition, "wait", wait)
    pp.Scenario("variable-territory", "alternating").simulate(T1=1, T2=0.1)
    quick.evaluate(T1=[1, 2])
    atlas.window()
    assert time_outs
    assert None not in time_outs


def test_an_error_in_a_pool_is_raised_and_the_remaining_items_are_dropped():
    begun, may_go_on = [], threading.Event()

    def work(number):
        begun.append(number)
        if number == 0:
            raise OSError("the first")
        may_go_on.wait()

    with ThreadPoolExecutor(1) as pool:
        with pytest.raises(OSError, match="the first"):
            waiting.map_in_pool(pool, work, range(9))
        may_go_on.set()
    assert begun in ([0], [0, 1])


def test_a_run_that_is_quicker_than_a_tick_of_the_processor_clock_is_sized(monkeypatch):
    monkeypatch.setattr(time, "thread_time", lambda: 0.0)
    atlas = small("map.zarr", windows=[])
    atlas.compute(size=8192, samples=1, progress=False, workers=1)
    assert atlas.window(size=8192)["samples"].values.tolist() == [1] * 8192


@pytest.mark.posix
@pytest.mark.parametrize("answer", [None, errno.ENOTSUP, errno.EIO])
def test_on_a_mac_the_drive_stores_the_drafts_before_any_is_renamed(monkeypatch, answer):
    events, fsync, replace = [], os.fsync, os.replace

    def full_sync(descriptor, request):
        events.append(request)
        if answer:
            raise OSError(answer, os.strerror(answer))

    mac = SimpleNamespace(F_FULLFSYNC="full", fcntl=full_sync)
    monkeypatch.setitem(sys.modules, "fcntl", mac)
    monkeypatch.setattr(os, "fsync", lambda file: (events.append("sync"), fsync(file)))
    monkeypatch.setattr(os, "replace", lambda *two: (events.append("rename"), replace(*two)))
    values = {"one": b"1", "two": b"2"}
    if answer == errno.EIO:
        with pytest.raises(OSError, match=os.strerror(answer)):
            Folder(Path()).put_through(Path(), values)
        assert os.listdir() == []
    else:
        Folder(Path()).put_through(Path(), values)
        assert events == ["sync", "sync", "full", "rename", "rename", "sync", "full"]
