"""Whole commands under Windows' rules for open files, which `windows_rules` imitates."""

import json
import os
import shutil
import socket
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
from running import QUICK, assert_same_arrays
from stores import DEEP, files_of, small
from windows_rules import WindowsRules

import predprey_dask as pp
from predprey_dask._cli import app
from predprey_dask._files import replacing
from predprey_dask._store.media.folder import Folder
from predprey_dask._store.writing import lock
from predprey_dask._sweep.columns import ColumnSolver
from predprey_dask._system import open_files, paths

pytestmark = pytest.mark.posix  # The imitation is built on a system that lacks those rules.

MAX_PATH = 259  # the characters that Windows allows by default


@pytest.fixture(autouse=True)
def no_wait_for_other_runs(monkeypatch):
    monkeypatch.setattr(lock, "_COMPETING_WRITE_WAIT", 0.0)


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(open_files, "WRITING_WAIT", 0.0)
    monkeypatch.setattr(open_files, "READING_WAIT", 0.0)


def command(*words):
    assert not app(list(words), standalone_mode=False)


def test_a_store_is_made_resumed_copied_and_exported_while_a_reader_holds_its_files():
    small("calm.zarr", 2).export("calm.csv")
    rules = WindowsRules(refusals_per_change=2)
    with rules.applied():
        for samples in (1, 2):
            command("run", *QUICK, "run.zarr", "--size=256", f"--samples={samples}")
        small("map.zarr", 1)
        command("copy", "map.zarr", "copy.zarr")
        small("map.zarr", 2)
        for _ in range(2):  # The second time, each target exists.
            command("copy", "map.zarr", "copy.zarr")
            command("copy", "map.zarr", "copy.zip")
            command("export", "map.zarr", "-o", "map.csv")
            command("export", "map.zarr", "-o", "map.nc")
            command("publish", "map.zarr", "-o", "site")
    assert rules.refusals.keys() >= {"zarr.json", ".lock", "copy.zip", "map.csv", "index.html"}
    for store in ("run.zarr", "map.zarr", "copy.zarr", "copy.zip"):
        command("verify", store, "--complete")
    for store in ("map.zarr", "copy.zarr"):
        assert_same_arrays(store, "calm.zarr")
        assert not list(Path(store).glob(".[dl]*")), "the lock or the drafts are left"
    assert Path("map.csv").read_bytes() == Path("calm.csv").read_bytes()
    assert not list(Path().rglob("*.partial*"))
    longest = max(len(os.path.relpath(path).partition(os.sep)[2]) for path in rules.created)
    longest_name = 40  # of a species or a parameter, which may lengthen a path by that much
    assert paths._LONGEST_PLAIN_FOLDER + longest + longest_name < MAX_PATH


def test_our_own_readers_keep_no_file_open(impatient):
    atlas = small("map.zarr")
    atlas.copy("map.zip")
    readers = [pp.open("map.zarr"), pp.open("map.zip")]
    windows = [reader.window(DEEP) for reader in readers]
    with WindowsRules().applied() as rules:
        small("map.zarr", 2)
        atlas.copy("map.zip")
    assert {"zarr.json", "map.zip"}.isdisjoint(rules.refusals)
    assert [int(window["samples"].max()) for window in windows] == [1, 1]


def test_a_root_that_stays_open_is_named_and_the_run_then_resumes(impatient):
    small("map.zarr")
    with WindowsRules().applied():
        with open("map.zarr/zarr.json"), pytest.raises(pp.StoreError, match=r"zarr\.json open"):
            small("map.zarr", 2)
        small("map.zarr", 2)
    command("verify", "map.zarr", "--complete")
    small("calm.zarr", 2)
    assert_same_arrays("map.zarr", "calm.zarr")


def test_a_reader_tries_again_to_open_a_file_that_is_being_replaced(monkeypatch):
    Path("file").write_bytes(b"bytes")
    refusals, usual_open = [PermissionError(13, "Permission denied")] * 2, open

    def open_at_last(*arguments, **more):
        if refusals:
            raise refusals.pop()
        return usual_open(*arguments, **more)

    monkeypatch.setattr("builtins.open", open_at_last)
    assert Folder(Path()).get("file") == b"bytes"


def test_a_key_that_names_a_folder_is_absent():
    os.mkdir("folder")
    with WindowsRules().applied():
        assert Folder(Path()).get("folder") is None


def test_the_lock_of_a_killed_run_is_taken_at_once(monkeypatch):
    small("map.zarr")
    with subprocess.Popen([sys.executable, "-c", ""]) as ended:
        holder = {"token": "old", "host": socket.gethostname(), "pid": ended.pid}
    Path("map.zarr/.lock").write_text(json.dumps(holder))
    monkeypatch.setattr(lock._LockFile, "_wait_until_stale", None)
    with WindowsRules().applied():
        assert small("map.zarr", 2).window(DEEP)["samples"].min() == 2


POINTS = "points", *QUICK, "in.csv", "-o", "out.csv"


def test_a_table_that_is_open_in_excel_is_refused_before_anything_is_solved(impatient, monkeypatch):
    Path("in.csv").write_text("T1,T2\n1,2\n")
    Path("out.csv").write_text("old")
    monkeypatch.setattr(ColumnSolver, "solve", None)
    refused = pytest.raises(pp.InputError, match="open in another program, such as Excel")
    with WindowsRules().applied(), open("out.csv"), refused:
        command(*POINTS)
    assert sorted(os.listdir()) == ["in.csv", "out.csv"]


def test_a_result_is_kept_if_its_table_is_opened_meanwhile(impatient, monkeypatch):
    Path("in.csv").write_text("T1,T2\n1,2\n")
    command(*POINTS)
    expected = Path("out.csv").read_text()
    for name in ("out.csv", "out-2.csv"):
        Path(name).write_text("old")
    solve, excel = ColumnSolver.solve, []

    def solve_and_open(*arguments):
        excel.append(open("out.csv"))  # noqa: SIM115
        return solve(*arguments)

    monkeypatch.setattr(ColumnSolver, "solve", solve_and_open)
    with WindowsRules().applied(), pytest.raises(pp.InputError, match=r"saved as .*out-3\.csv"):
        command(*POINTS)
    excel[0].close()
    found = [Path(name).read_text() for name in ("out.csv", "out-2.csv", "out-3.csv")]
    assert found == ["old", "old", expected]


def test_a_draft_that_is_itself_held_open_stays_and_is_named(impatient):
    refused = pytest.raises(pp.InputError)
    with WindowsRules().applied(), refused as refusal, replacing(Path("out.csv")) as draft:
        draft.write_text("result")
        scanner = draft.open()
    scanner.close()
    assert f"saved as {draft} instead" in str(refusal.value)
    assert draft.read_text() == "result"


def test_ctrl_c_during_the_wait_keeps_the_result(monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(os, "replace", interrupt)
    with pytest.raises(KeyboardInterrupt), replacing(Path("out.csv")) as draft:
        draft.write_text("result")
    assert Path("out-2.csv").read_text() == "result"


def test_the_files_that_finder_and_explorer_leave_in_every_folder_do_no_harm():
    atlas = small("map.zarr")
    os.mkdir("map.zarr/.drafts")
    for folder, _, names in list(os.walk("map.zarr")):
        for name in (".DS_Store", "desktop.ini", "Thumbs.db", *(f"._{name}" for name in names)):
            Path(folder, name).write_bytes(b"\0\5\26\7")
    command("verify", "map.zarr", "--complete")
    small("map.zarr", 2)
    command("verify", "map.zarr", "--complete")
    atlas.copy("copy.zarr")
    small("calm.zarr", 2)
    assert_same_arrays("copy.zarr", "calm.zarr")


def test_a_zip_with_backslashes_opens_as_powershell_makes_it():
    expected = small("map.zarr").window(DEEP)
    with zipfile.ZipFile("map.zip", "w") as archive:
        archive.writestr("map.zarr\\", b"")
        for key, value in files_of("map.zarr").items():
            archive.writestr(f"map.zarr/{key}".replace("/", "\\"), value)
    shutil.rmtree("map.zarr")
    assert pp.open("map.zip").window(DEEP).equals(expected)
