import os
import re
import subprocess
import tomllib
import urllib.request
from contextlib import ExitStack
from importlib import metadata
from pathlib import Path

import jsonschema
import kubernetes_validate
import pytest
import yaml
from dask.utils import parse_bytes, parse_timedelta
from packaging.requirements import Requirement
from running import ROOT, Cluster, commits, free_port, started, until

import predprey_dask as pp
from predprey_dask._service.clusters import _import_cluster_class

DEPLOY = ROOT / "deploy"


def tightened(schema):
    """The operator's schemas let unknown keys pass, and so would pass a misspelling."""
    if not isinstance(schema, dict):
        return schema
    inner = {key: tightened(value) for key, value in schema.items()}
    if schema.get("x-kubernetes-int-or-string") or schema.get("format") == "int-or-string":
        return {"type": ["string", "integer"]}
    is_record = isinstance(schema.get("properties"), dict) and "type" in schema
    return inner | {"additionalProperties": False} if is_record else inner


@pytest.mark.parametrize("name", ["cluster", "job"])
def test_dask_manifests_fit_the_operators_schemas(name):
    files = metadata.files("dask-kubernetes")
    crd = next(file for file in files if file.match(f"crds/dask{name}.yaml"))
    version = yaml.load(crd.read_text(), yaml.CSafeLoader)["spec"]["versions"][0]
    schema = tightened(version["schema"]["openAPIV3Schema"]["properties"]["spec"])
    text = (DEPLOY / f"kubernetes/{name}.yaml").read_text()
    jsonschema.Draft4Validator(schema).validate(yaml.safe_load(text)["spec"])
    misspelt = yaml.safe_load(text.replace("envFrom", "envForm"))["spec"]
    assert not jsonschema.Draft4Validator(schema).is_valid(misspelt)


def spec_of(name):
    return yaml.safe_load((DEPLOY / f"kubernetes/{name}.yaml").read_text())["spec"]


def test_a_kubernetes_worker_is_told_all_of_its_pods_memory():
    for cluster in (spec_of("cluster"), spec_of("job")["cluster"]["spec"]):
        [worker] = cluster["worker"]["spec"]["containers"]
        told = worker["args"][worker["args"].index("--memory-limit") + 1]
        assert parse_bytes(told) == parse_bytes(worker["resources"]["limits"]["memory"])


def test_a_dask_job_is_not_restarted_and_so_waits_for_its_scheduler(tmp_path):
    pod = spec_of("job")["job"]["spec"]
    assert pod["restartPolicy"] == "Never"
    *words, address = pod["initContainers"][0]["args"]
    assert address == "tcp://predprey-sweep-scheduler:8786"
    with Cluster(tmp_path) as cluster:
        cluster.scheduler.kill()
        cluster.scheduler.wait()
        with started(*words, cluster.address) as waiting:
            cluster.start_scheduler()
            assert waiting.wait(60) == 0


def test_compose_builds_the_image_once_and_never_pulls_it():
    services = yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"].values()
    [builder] = [each for each in services if "build" in each]
    users = [each for each in services if each["image"] == builder["image"] and each is not builder]
    assert {each["pull_policy"] for each in users} == {"never"}


def test_no_typer_that_crashes_with_todays_click_is_allowed():
    needs = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    [typer] = [need for need in map(Requirement, needs) if need.name == "typer"]
    assert list(typer.specifier.filter(["0.15.4", "0.16.0", "0.20.0"])) == ["0.20.0"]


@pytest.mark.parametrize("name", ["viewer", "network-policy"])
def test_plain_manifests_fit_kubernetes_schemas(name):
    manifest = yaml.safe_load((DEPLOY / f"kubernetes/{name}.yaml").read_text())
    assert kubernetes_validate.validate(manifest, kubernetes_validate.latest_version(), strict=True)


@pytest.mark.long
def test_the_compose_files_commands_work_together(tmp_path):
    """As processes: hosts become loopback, ports become free ones, and the volume a folder."""
    text = (DEPLOY / "compose.yaml").read_text()
    published = [
        p for each in yaml.safe_load(text)["services"].values() for p in each.get("ports", ())
    ]
    assert all(port.startswith("127.0.0.1:") for port in published)
    swaps = dict.fromkeys(("0.0.0.0", "//storage", "//scheduler"), "127.0.0.1")
    swaps = {old: "//" * old.startswith("//") + new for old, new in swaps.items()}
    swaps |= {port: f"<{i}>" for i, port in enumerate(("9000", "8786", "8787", "5006"))}
    swaps |= {f"<{i}>": str(free_port()) for i in range(4)} | {"/data": str(tmp_path / "data")}
    swaps |= {"${STORAGE_SECRET:?choose a STORAGE_SECRET}": "dummy", "${STORAGE_SECRET}": "dummy"}
    for old, new in swaps.items():
        text = text.replace(old, new)
    services = yaml.safe_load(text)["services"]
    Path("data/maps").mkdir(parents=True)

    with ExitStack() as stack:

        def up(name, **how):
            service = services[name]
            words = service.get("entrypoint", []) + service["command"]
            env = os.environ | service.get("environment", {}) | {"RCLONE_CONFIG": os.devnull}
            return stack.enter_context(started(*words, env=env, **how))

        for name in ("storage", "scheduler", "worker"):
            up(name)
        first = up("first-map", stderr=subprocess.PIPE)
        assert (first.communicate(timeout=200), first.returncode)[1] == 0
        url = up("viewer", stdout=subprocess.PIPE).stdout.readline().split()[-1]
        with urllib.request.urlopen(url) as page:
            assert b"The Cartographer" in page.read()
    assert until(lambda: commits("data/maps"))
    assert pp.open("data/maps/map.zarr").info()["survival_time"] == pytest.approx(62.3, abs=0.3)


@pytest.mark.posix
def test_the_elastic_job_script_leaves_before_its_wall_time():
    # A plain import of dask-jobqueue would take over Ctrl-C for all later tests.
    job_class = _import_cluster_class("slurm").job_cls

    options = tomllib.loads((DEPLOY / "slurm/elastic.toml").read_text())["options"]
    script = job_class("tcp://127.0.0.1:1", name="worker", **options).job_script()
    hours, minutes, seconds = map(int, re.search(r"-t (\d+):(\d+):(\d+)", script).groups())
    lifetime, stagger = (
        parse_timedelta(found[1]) if (found := re.search(rf"{flag} (\w+)", script)) else 0
        for flag in ("--lifetime", "--lifetime-stagger")
    )
    assert 0 < lifetime + stagger < 3600 * hours + 60 * minutes + seconds
    assert (
        re.search(r"--cpus-per-task=(\d+)", script)[1] == re.search(r"--nthreads (\d+)", script)[1]
    )
