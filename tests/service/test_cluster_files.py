"""Clusters that a command starts itself. Scripts stand in for SLURM's; the workers are real."""

import os
import signal
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest
from running import DATA, QUICK, commits, predprey, started, until

RUN = "run", *QUICK, "map.zarr", "--size=256", "--samples=1", "--cluster=cluster.toml"
POINTS = "points", "alternating", DATA / "alternating.csv", "--cluster=cluster.toml"
SLURM = """
kind = "slurm"
jobs = {jobs}
[options]
cores = 1
memory = "2GB"
nanny = false
job_script_prologue = ["echo $$"]
python = "exec {python}"
scheduler_options.host = "127.0.0.1"
worker_extra_args = ["--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0"]
"""
# A job is a file in queue/ until it ends. It starts at once, unless there is a file named hold.
COMMANDS = {
    "sbatch": """
if [ -e limit ] && [ "$(ls queue | wc -l)" -ge "$(cat limit)" ]; then
    echo >>refused; echo "sbatch: error: Invalid account or limit" >&2; exit 1
fi
echo >>submitted; id=$(wc -l <submitted); cp "$1" queue/$id
[ -e hold ] || (bash queue/$id; rm -f queue/$id) >slurm-$id.out 2>&1 &
echo "Submitted batch job $id"
""",
    "squeue": "echo >>listed; [ ! -e down ] && ls queue",
    "scancel": 'rm -f "queue/$1"',
}


@pytest.fixture
def slurm(tmp_path, monkeypatch):
    for folder in ("bin", "queue"):
        Path(folder).mkdir()
    for name, script in COMMANDS.items():
        Path("bin", name).write_text(f"#!/bin/sh\n{script}\n")
        Path("bin", name).chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}/bin:{os.environ['PATH']}")

    def describe(jobs=1, python=sys.executable):
        Path("cluster.toml").write_text(SLURM.format(jobs=jobs, python=python))

    return describe


def calls(name):
    return len(Path(name).read_text()) if Path(name).exists() else 0


@pytest.mark.posix
def test_a_refused_job_ends_the_run_before_it_makes_a_store(slurm):
    slurm()
    Path("limit").write_text("0")
    assert "Invalid account" in predprey(*RUN, code=2).stderr
    assert not Path("map.zarr").exists()


@pytest.mark.posix
@pytest.mark.parametrize("command", [RUN, POINTS], ids=["run", "points"])
def test_jobs_that_die_before_they_connect_end_the_run_with_their_log(slurm, command):
    slurm(jobs=3, python="/absent/python")
    said = predprey(*command, code=1).stderr
    assert "end before their workers connect" in said
    assert "/absent/python" in said
    assert calls("submitted") <= 5


@pytest.mark.posix
@pytest.mark.long
def test_queued_jobs_are_waited_for_and_ctrl_c_cancels_them(slurm):
    slurm(jobs=3)
    Path("hold").touch()
    Path("limit").write_text("2")
    with started("predprey", *RUN, stderr=subprocess.PIPE) as client:
        until(lambda: calls("refused") and calls("listed") >= 2)
        Path("down").touch()
        listed = calls("listed")
        until(lambda: calls("listed") >= listed + 2)
        assert sorted(os.listdir("queue")) == ["1", "2"]
        client.send_signal(signal.SIGINT)
        said = client.communicate(timeout=60)[1]
    assert (client.returncode, "To resume" in said, "Traceback" in said) == (130, True, False)
    assert not os.listdir("queue")


@pytest.mark.posix
@pytest.mark.long
def test_a_job_whose_worker_ends_is_replaced(slurm):
    slurm()
    with started("predprey", *RUN, "--size=1024") as client:
        until(lambda: commits("map.zarr"))
        pid = int(Path("slurm-1.out").read_text().split()[0])
        os.kill(pid, signal.SIGKILL)
        assert client.wait(120) == 0
    assert (calls("submitted"), len(commits("map.zarr"))) == (2, 17)


def local(*options):
    lines = 'kind = "local"', "[options]", "threads_per_worker = 1", *options
    Path("cluster.toml").write_text("\n".join(lines))


def test_a_local_cluster_whose_worker_reaches_its_lifetime_ends_the_run():
    local("n_workers = 1", 'lifetime = "2s"')
    with started("predprey", *RUN, "--size=8192", stderr=subprocess.PIPE) as run:
        log = run.communicate(timeout=120)[1]
    assert run.returncode == 1
    assert "lifetime_restart = true" in log
    assert "predprey_dask" not in log  # Dask's worker may log a traceback of its own as it closes


# No task of this finishes within a worker's lifetime.
ENDLESS = "run", "fig4b", "--set=t_max=1e6", "map.zarr", "--cluster=cluster.toml"


@pytest.mark.posix
@pytest.mark.long
def test_jobs_that_reach_their_lifetime_before_they_finish_a_task_end_the_run(slurm):
    slurm()
    text = Path("cluster.toml").read_text()
    Path("cluster.toml").write_text(text.replace('["--host', '["--lifetime=2s", "--host'))
    said = predprey(*ENDLESS, code=1).stderr
    assert "keep ending with nothing finished" in said
    assert "longer lifetime" in said
    assert not os.listdir("queue")


@pytest.mark.long
def test_local_workers_that_keep_being_killed_for_memory_end_the_run(monkeypatch):
    monkeypatch.setenv("DASK_DISTRIBUTED__WORKER__MEMORY__PAUSE", "False")
    local("n_workers = 1", 'memory_limit = "170MiB"')
    with started("predprey", *ENDLESS, stderr=subprocess.PIPE) as run:
        log = run.communicate(timeout=240)[1]
    assert run.returncode == 1
    assert "killed for its memory" in log


@pytest.mark.long
def test_a_local_cluster_whose_worker_is_paused_for_good_ends_the_run(monkeypatch):
    monkeypatch.setenv("DASK_DISTRIBUTED__DEPLOY__LOST_WORKER_TIMEOUT", "100ms")
    monkeypatch.setenv("DASK_DISTRIBUTED__WORKER__MEMORY__PAUSE", "0.001")
    local("n_workers = 1", 'memory_limit = "2GiB"')
    assert "lack of memory" in predprey(*RUN, "--size=8192", code=1).stderr


@pytest.mark.posix
def test_ctrl_c_in_a_terminal_reaches_local_workers_too_and_they_keep_quiet():
    local("n_workers = 1")
    how = {"stderr": subprocess.PIPE, "start_new_session": True}
    with started("predprey", *RUN, "--size=8192", **how) as client:
        until(lambda: Path("map.zarr").exists())
        os.killpg(client.pid, signal.SIGINT)
        said = client.communicate(timeout=60)[1]
    assert (client.returncode, "Traceback" in said) == (130, False), said


def test_a_local_cluster_of_no_workers_is_refused():
    local("n_workers = 0")
    assert "n_workers" in predprey(*RUN, code=2).stderr


def test_every_task_of_an_allocation_exits_0():
    Path("cluster.toml").write_text(
        'kind = "slurm-runner"\n[options]\nscheduler_options.host = "127.0.0.1"\n'
        'worker_options = { host = "127.0.0.1", dashboard_address = "127.0.0.1:0" }\n'
    )
    env = os.environ | {"SLURM_NTASKS": "3", "SLURM_JOB_ID": "1"}
    with ExitStack() as stack:
        tasks = [
            stack.enter_context(started("predprey", *RUN, env=env | {"SLURM_PROCID": rank}))
            for rank in "012"
        ]
        assert [task.wait(120) for task in tasks] == [0, 0, 0]
    assert commits("map.zarr")
