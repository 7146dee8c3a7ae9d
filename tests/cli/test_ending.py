"""A command ends when it is done or is told to, wherever the signal lands."""

import subprocess
import sys
import urllib.request
from contextlib import suppress
from http.client import HTTPException

import pytest
from running import QUICK, started

RUN = "run", *QUICK, "map.zarr", "--size=256", "--samples=1"
PRELUDE = """
import signal, threading
from predprey_dask._cli import ending, main
from predprey_dask._sweep import tasks
tasks.solve_block = lambda *_: threading.Event().wait()
"""
IN_A_FINALISER = """
from predprey_dask._sweep.runners import Local
class Doomed:
    def __del__(self):
        signal.raise_signal(signal.SIGTERM)
Local.check_new_workers = lambda *_: Doomed() is None
"""
IN_A_CATCH_ALL = """
from predprey_dask._sweep.runners import Local
def check_new_workers(*_):
    try:
        signal.raise_signal(signal.SIGTERM)
    except BaseException:
        return False
Local.check_new_workers, ending._TIDY_SECONDS = check_new_workers, 0.1
"""
IN_A_REDRAW = """
import asyncio
from predprey_dask._app import server
def page(*_, **__):
    asyncio.get_running_loop().call_later(0.2, signal.raise_signal, signal.SIGTERM)
    return "A page"
server.Cartographer = page
"""


def patched(fault, *words):
    return "-c", f"{PRELUDE}{fault}\nmain()", *words


def ended(fault, *words):
    command = sys.executable, *patched(fault, *words)
    return subprocess.run(command, capture_output=True, text=True, timeout=25)


def test_a_run_whose_time_is_up_does_not_wait_for_a_stuck_thread():
    done = ended("", *RUN, "--seconds=0.3")
    assert (done.returncode, "the time is up" in done.stdout) == (0, True), done.stderr


@pytest.mark.parametrize("fault", [IN_A_FINALISER, IN_A_CATCH_ALL], ids=["finaliser", "catch-all"])
def test_a_signal_whose_exception_is_dropped_still_stops_a_run(fault):
    done = ended(fault, *RUN)
    assert (done.returncode, done.stderr.split()[0]) == (143, "Stopped.")


@pytest.mark.long
def test_a_signal_in_a_callback_stops_the_server(atlas):
    words = patched(IN_A_REDRAW, "serve", "map.zarr", "--port=0")
    with started("python", *words, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as server:
        with suppress(OSError, HTTPException):  # it may be gone before it has answered
            urllib.request.urlopen(server.stdout.readline().split()[-1]).close()
        assert server.communicate(timeout=20)[1].split() == ["Stopped."]
    assert server.returncode == 143
