"""Real processes and servers for tests. All listen on loopback."""

import json
import os
import socket
import subprocess
import sys
import sysconfig
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import NamedTemporaryFile

import numpy as np
import xarray as xr
from forking import Forked, can_fork

ROOT = Path(__file__).parent.parent
DATA = ROOT / "tests" / "data"
MODELS = DATA / "models"
BIN = Path(sysconfig.get_path("scripts"))
QUICK = ("fig4b", "--set=t_max=20")


def predprey(*words, code=0, **how):
    if can_fork("predprey", how):
        with NamedTemporaryFile("r") as out, NamedTemporaryFile("r") as err:
            with started("predprey", *words, stdout=out, stderr=err, **how) as process:
                process.wait(240)
            done = subprocess.CompletedProcess(words, process.returncode, out.read(), err.read())
    else:
        command = [BIN / "predprey", *map(str, words)]
        done = subprocess.run(command, capture_output=True, text=True, timeout=240, **how)
    assert done.returncode == code, done.stdout + done.stderr
    assert "Traceback" not in done.stderr, done.stderr
    return done


@contextmanager
def started(program, *words, **how):
    if can_fork(program, how):
        process = Forked([program, *map(str, words)], **how)
    else:
        how = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL} | how
        path = sys.executable if program == "python" else BIN / program
        process = subprocess.Popen([path, *map(str, words)], text=True, **how)
    with process:
        try:
            yield process
        finally:
            process.kill()


def until(condition, seconds=120, pause=0.02):
    end = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < end, "waited in vain"
        time.sleep(pause)
    return found


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def commits(store):
    """A file for each committed tile, but one for all that are packed in a shard."""
    files = (Path(folder, name) for folder, _, names in os.walk(store) for name in names)
    return [path for path in files if path.match("commits/*.json*") or path.match("pending/*")]


def assert_same_arrays(one, other):
    """As plain xarray reads them."""
    trees = [xr.open_datatree(str(store), engine="zarr") for store in (one, other)]
    assert trees[0].groups == trees[1].groups
    assert len(trees[0].groups) > 1
    for group in trees[0].groups:
        for name, array in trees[0][group].data_vars.items():
            np.testing.assert_array_equal(array, trees[1][group][name], f"{group}/{name}")


class Cluster(ExitStack):
    """A `dask scheduler`, and `dask worker` processes on request."""

    def __init__(self, folder, protocol="tcp", **environment):
        super().__init__()
        self.folder, self.port, self.env = folder, free_port(), os.environ | environment
        self.address = f"{protocol}://127.0.0.1:{self.port}"
        self.local = ["--host=127.0.0.1", f"--protocol={protocol}", "--no-dashboard"]
        self.local += ["--dashboard-address=127.0.0.1:0"]
        self.start_scheduler()

    def start_scheduler(self):
        file = self.folder / "scheduler.json"
        file.unlink(missing_ok=True)
        words = "scheduler", f"--port={self.port}", f"--scheduler-file={file}", *self.local
        self.scheduler = self.enter_context(started("dask", *words, env=self.env))
        until(file.exists)

    def add_worker(self, *options, cwd=None, **environment):
        words = "worker", self.address, "--nthreads=1", "--no-nanny", *self.local, *options
        log = self.folder / f"worker-{time.monotonic_ns()}.log"
        with log.open("w") as file:
            worker = started("dask", *words, cwd=cwd, env=self.env | environment, stderr=file)
            worker = self.enter_context(worker)
        until(lambda: "Registered to" in log.read_text())
        return worker

    def jobs(self):
        asked = predprey("status", "--json", "--scheduler", self.address, env=self.env)
        return json.loads(asked.stdout)

    @contextmanager
    def client(self):
        from distributed import Client

        with Client(self.address, set_as_default=False) as client:
            yield client

    def kill(self, worker):
        """Returns once the scheduler knows."""
        with self.client() as client:
            before = client.nthreads().keys()
            worker.kill()
            until(lambda: before - client.nthreads().keys())

    def last_job_ends(self):
        from predprey_dask._service.registry import status

        def ended(jobs):
            return jobs[-1]["state"] not in ("waiting", "starting", "running") and jobs[-1]

        if self.address.startswith("tls"):  # only a new process reads the keys' configuration
            return until(lambda: ended(self.jobs()))
        with self.client() as client:
            return until(lambda: ended(status(client)), pause=0.1)


class S3:
    """moto's server. Its objects outlive a stop."""

    def __init__(self):
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        self.start()

    def start(self):
        from moto.server import ThreadedMotoServer

        self.server = ThreadedMotoServer("127.0.0.1", self.port, verbose=False)
        self.server.start()

    def stop(self):
        self.server.stop()
        self.server._server.server_close()
