"""Sweeps through a real single-node SLURM. Opt in with `make test-slurm`, as root."""

import os
import re
import shutil
import socket
import subprocess
import tempfile
from contextlib import ExitStack
from pathlib import Path

import pytest
from running import BIN, QUICK, ROOT, assert_same_arrays, commits, predprey, started, until

pytestmark = pytest.mark.slurm
SWEEP = ("--size=2048", "--samples=2")
# SLURM refuses a requeued job that starts within the second in which it was ended.
RESTART_SOON = "StartTime=now+5"
CONFIGURATION = """
ClusterName=test
SlurmctldHost={host}(127.0.0.1)
AuthInfo=socket={folder}/munge.socket
StateSaveLocation={folder}
SlurmdSpoolDir={folder}
SlurmctldPidFile={folder}/controller.pid
SlurmdPidFile={folder}/node.pid
ProctrackType=proctrack/linuxproc
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
SchedulerParameters=sched_interval=1,batch_sched_delay=0
MpiDefault=none
ReturnToService=2
NodeName={host} NodeAddr=127.0.0.1 CPUs=4 RealMemory=8000
PartitionName=all Nodes=ALL Default=YES State=UP
"""


def ask(*words):
    return subprocess.run(words, capture_output=True, text=True).stdout.strip()


@pytest.fixture(scope="module")
def calm():
    """Starts SLURM, and gives the store of an undisturbed run."""
    assert [name for _, name in socket.if_nameindex() if name.startswith("e")] == [], (
        "SLURM listens on every interface, so run this in a network namespace: make test-slurm"
    )
    with ExitStack() as stack, pytest.MonkeyPatch.context() as patch:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        folder.chmod(0o755)
        host = socket.gethostname().split(".")[0]
        (folder / "slurm.conf").write_text(CONFIGURATION.format(host=host, folder=folder))
        (folder / "munge.key").write_bytes(os.urandom(64))
        (folder / "munge.key").chmod(0o600)
        patch.setenv("SLURM_CONF", str(folder / "slurm.conf"))
        patch.setenv("PATH", f"{BIN}:{os.environ['PATH']}:/usr/sbin")
        files = {"key-file": "key", "socket": "socket", "pid-file": "pid", "seed-file": "seed"}
        munge = [f"--{option}={folder}/munge.{name}" for option, name in files.items()]
        stack.enter_context(started(shutil.which("munged"), "--foreground", *munge))
        until((folder / "munge.socket").exists)
        for daemon in ("slurmctld", "slurmd"):
            stack.enter_context(started(shutil.which(daemon), "-D", stderr=None))
        until(lambda: ask("sinfo", "-h", "-o%t") == "idle", 40)
        predprey("run", *QUICK, folder / "calm.zarr", *SWEEP)
        yield folder / "calm.zarr"
        ask("scancel", "--me")
        ask("scontrol", "shutdown")


def test_elastic_workers_outlive_their_lifetime(calm):
    text = (ROOT / "deploy/slurm/elastic.toml").read_text()
    for old, new in (
        ("= 10", "= 2"),
        ("= 32", "= 1"),
        ("32GB", "2GB"),
        ("55m", "7s"),
        ("4m", "1s"),
    ):
        text = text.replace(old, new)
    Path("elastic.toml").write_text(text + 'interface = "lo"\n')
    predprey("run", *QUICK, "map.zarr", *SWEEP, "--cluster=elastic.toml")
    assert_same_arrays("map.zarr", calm)
    assert len(list(Path().glob("slurm-*.out"))) > 2
    until(lambda: not ask("squeue", "-h"))


def submit_array(**environment):
    """Return the ids of the array and of its merge. The paths have a space, as a user's may."""
    command = "my scripts/array.sh", "3", *QUICK[:1], "my map.zarr", *QUICK[1:], *SWEEP
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | environment)
    assert done.returncode == 0, done.stderr
    return re.findall(r"(?:parts are|merge is) job (\d+)", done.stdout)


def test_a_job_array_is_merged_and_a_missing_part_is_redone(calm):
    shutil.copytree(ROOT / "deploy/slurm", "my scripts")
    for script in Path("my scripts").glob("array-*.sbatch"):
        script.write_text(script.read_text().replace("task=8", "task=1").replace("=8G", "=2G"))

    _, merge = submit_array(ONLY="1,3")
    until(lambda: not ask("squeue", "-h"), 300)
    assert "JobState=FAILED" in ask("scontrol", "show", "job", merge)
    assert re.search(r"[Pp]art 2\b", Path(f"slurm-{merge}.out").read_text())

    array, merge = submit_array(ONLY="2")
    until(Path("my map.parts/part-2-of-3.zarr").exists)
    ask("scancel", "--batch", "--signal=USR1", f"{array}_2")  # as SLURM does near the wall time
    until(lambda: ask("squeue", "-h", "-o%T", f"--jobs={array}") == "PENDING")
    ask("scontrol", "update", f"jobid={array}_2", RESTART_SOON)
    until(lambda: not ask("squeue", "-h"), 300)
    assert "JobState=COMPLETED" in ask("scontrol", "show", "job", merge)
    assert_same_arrays("my map.zarr", calm)


def test_one_allocation_resumes_after_its_wall_time(calm):
    shutil.copytree(ROOT / "deploy/slurm", ".", dirs_exist_ok=True)
    with Path("allocation.toml").open("a") as file:
        file.write('scheduler_options.host = "127.0.0.1"\n')
    sizes = "--parsable", "--ntasks=4", "--cpus-per-task=1"
    job = ask("sbatch", *sizes, "allocation.sbatch", "run", *QUICK, "map.zarr", *SWEEP)
    until(lambda: commits("map.zarr"))
    ask("scancel", "--batch", "--signal=USR1", job)  # as SLURM does near the wall time
    until(lambda: ask("squeue", "-h", "-o%T") == "PENDING")
    ask("scontrol", "update", f"jobid={job}", RESTART_SOON)
    until(lambda: not ask("squeue", "-h"), 300)
    assert "Reused" in Path(f"slurm-{job}.out").read_text()
    assert "JobState=COMPLETED" in ask("scontrol", "show", "job", job)
    assert_same_arrays("map.zarr", calm)
