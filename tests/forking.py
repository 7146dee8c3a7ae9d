"""Start a command's process by forking one that has done the imports, which saves a second each.

It is a real process, with its own signals and exit code. A command that needs another
environment, a pipe or a terminal is started as a user would start it. So is every command on
Windows, which cannot fork, and on macOS, whose own libraries may crash after a fork.
"""

import gc
import multiprocessing
import os
import signal
import subprocess
import sys
from importlib import import_module

_MAIN_MODULES = {"predprey": "predprey_dask._cli", "dask": "dask.__main__"}
_PRELOADED = [
    *(f"predprey_dask.{name}" for name in ("_cli", "_service.job", "_kernels.solve")),
    *("predprey_dask._views.figures", "dask.array", "distributed", "scipy.stats", "xarray"),
]
_SERVER = multiprocessing.get_context("forkserver") if sys.platform == "linux" else None
if _SERVER:
    _SERVER.set_forkserver_preload(_PRELOADED)
_READ_AT_IMPORT = ("DASK_", "FSSPEC_", "NUMBA_", "PYTHON", "PREDPREY_", "HOME", "LC_", "LANG")


def _settings(env):
    return {name: value for name, value in env.items() if name.startswith(_READ_AT_IMPORT)}


_USUAL = {name: x for name, x in _settings(os.environ).items() if name[:4] not in ("DASK", "FSSP")}


def can_fork(program, how):
    is_plain = how.keys() <= {"cwd", "env", "stdout", "stderr"}
    is_plain &= all(hasattr(how[name], "name") for name in how.keys() & {"stdout", "stderr"})
    is_plain &= _settings(how.get("env") or os.environ) == _USUAL == _settings(os.environ)
    return _SERVER is not None and is_plain and program in _MAIN_MODULES


def _run(words, cwd, env, outputs):
    gc.freeze()
    os.chdir(cwd)
    os.environ.clear()
    os.environ.update(env)
    for number, path in enumerate(outputs, 1):
        os.dup2(os.open(path, os.O_WRONLY | os.O_APPEND), number)
    sys.argv = words
    import_module(_MAIN_MODULES[words[0]]).main()


class Forked:
    """What the tests use of subprocess.Popen. `stdout` and `stderr` are named files."""

    def __init__(self, words, cwd=None, env=None, stdout=None, stderr=None):
        outputs = [os.path.abspath(file.name) if file else os.devnull for file in (stdout, stderr)]
        given = words, os.path.abspath(cwd or "."), dict(env or os.environ), outputs
        self._process = _SERVER.Process(target=_run, args=given)
        self._process.start()
        self.pid = self._process.pid

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.kill()
        self.wait()

    def poll(self):
        return self._process.exitcode

    returncode = property(poll)

    def wait(self, timeout=None):
        self._process.join(timeout)
        if self.poll() is None:
            raise subprocess.TimeoutExpired("a forked command", timeout)
        return self.poll()

    def send_signal(self, number):
        if self.poll() is None:
            os.kill(self.pid, number)

    def kill(self):
        self.send_signal(signal.SIGKILL)

    def terminate(self):
        self.send_signal(signal.SIGTERM)
