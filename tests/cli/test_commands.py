import csv
import json
import os
import re
import shutil
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest
from running import QUICK, ROOT, predprey, started

import predprey_dask as pp
from predprey_dask._cli import app
from predprey_dask._paper import study


def test_help_imports_nothing_heavy():
    script = "import sys, predprey_dask._cli; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert "typer" in loaded
    assert not {"numpy", "numba", "dask", "xarray", "pydantic"} & set(loaded)


@pytest.mark.posix
def test_a_shell_completes_commands_and_options():
    def offered(*words):
        asking = {"COMP_WORDS": " ".join(["predprey", *words]), "COMP_CWORD": str(len(words))}
        return predprey(env=os.environ | asking | {"_PREDPREY_COMPLETE": "complete_bash"}).stdout

    assert offered("re").split() == ["refine", "reproduce"]
    assert offered("zoom", "--ad").split() == ["--adaptive"]
    assert "--install-completion" in predprey("--help").stdout


def test_commands_import_only_what_they_use():
    def imported(*words):
        log = predprey(*words, env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"}).stderr
        return set(re.findall(r"(?m)^import time:.*\| +(\S+)$", log))

    unused = {"distributed", "matplotlib", "pandas", "scipy.stats", "xarray", "zarr"}
    for words in (
        ("run", *QUICK, "m.zarr", "--size=256", "--samples=1"),
        ("zoom", "m.zarr", "T1=0:3", "T2=0:3", "--size=128", "--samples=1"),
        ("refine", "m.zarr", "--samples=2", "--level=0"),
    ):
        assert imported(*words) & {"numba", *unused} == {"numba"}
    assert imported("info", "m.zarr") & {"numpy", "numba", "dask", *unused} == {"numpy"}


def test_run_info_and_plot():
    assert (
        "Would compute 1 tile"
        in predprey("run", *QUICK, "m.zarr", "--size=256", "--dry-run").stdout
    )
    assert not Path("m.zarr").exists()
    assert str(Path("m.zarr").absolute()) in predprey("run", *QUICK, "m.zarr", "--size=256").stdout
    predprey("zoom", "m.zarr", "T1=0:3.75", "T2=0:3.75", "--size=256", "--samples=1")
    info = json.loads(predprey("info", "m.zarr", "T1=0:3", "--json").stdout)
    assert [(level["level"], level["groups"]) for level in info["levels"]] == [
        (0, ["0"]),
        (2, ["2"]),
    ]
    assert info["survival_time"] == pp.open("m.zarr").info(T1=(0, 3))["survival_time"]
    predprey("plot", "m.zarr", "T2=1:2", "-o", "m.png")
    assert Path("m.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("run alternatng x.zarr", "Did you mean 'alternating'"),
        ("run alternating x.zarr --samples 0", "samples = 0"),
        ("run alternating x.zarr --size 99999999", "size"),
        ("run alternating x.zarr --workers 0", "workers = 0"),
        ("run alternating x.zarr --set e", "like e=0.25"),
        ("run alternating x.zarr --set T1=3", "is an axis"),
        ("run lotka-volterra x.zarr", "has no [axes]"),
        ("zoom x.zarr T1=0-4", "like T1=0:4"),
        ("run x.zarr alternating", "comes first"),
        ("run alternating x.png", "is a folder"),
        ("simulate lotka-volterra --set T1=3", "of the alternating climate"),
        ("points alternating in.csv -o out.xlsx", "must end in"),
        ("info x.zarr", "no store"),
        ("simulate fig7 -o x.doc", "must end in"),
        ("submit run alternating x.zarr", "--scheduler"),
    ],
)
def test_a_mistake_is_one_message_and_leaves_nothing(words, message):
    done = predprey(*words.split(), code=2)
    assert message in done.stderr
    assert done.stderr.count("\n") == 1
    assert not os.listdir()


@pytest.mark.posix
@pytest.mark.long
def test_progress_is_a_bar_on_a_terminal_and_lines_elsewhere():
    words = "run", *QUICK, "m.zarr", "--size=8192", "--samples=1", "--seconds=5"
    ours, theirs = os.openpty()
    shown, terminal = b"", os.environ | {"TERM": "xterm", "COLUMNS": "120"}
    with started("predprey", *words, stderr=theirs, env=terminal), suppress(OSError):
        os.close(theirs)
        while part := os.read(ours, 4096):
            shown += part
    assert "━".encode() in shown
    plain = predprey(*words).stderr
    assert re.search(r"trajectories/s, .* left", plain)
    assert "\x1b" not in plain


def test_simulate_prints_a_table():
    done = predprey("simulate", "fig13", "--times=5", "--set", "phase=0.82")
    assert done.stdout.splitlines()[0] == "t,N,P,climate"
    assert len(done.stdout.splitlines()) == 6
    assert "Extinction at t = 9.73" in done.stderr


@pytest.mark.long
def test_reproduce_agrees_with_independent_values(monkeypatch, capsys):
    monkeypatch.setattr(study, "QUICK", (256, 1, study.QUICK[2]))
    app(["reproduce", "out"], standalone_mode=False)
    with Path("out/claims.csv").open(encoding="utf-8") as file:
        ours = [row["Ours"] for row in csv.DictReader(file)]
    numbers = [[float(x) for x in re.findall(r"\d+\.\d+", cell)] for cell in ours]
    assert ours[3:7:2] == ["none", "lives"]
    for row, expected, within in (
        *((0, [2.335], 0.01), (1, [1.20, 1.18], 0.035), (2, [0.011], 0.001)),
        *((4, [0.205, 0.775], 0.003), (7, [9.7], 0.05), (8, [9.0, 62.3], 0.11)),
        *((9, [5.25, 33.2], 0.11), (10, [25.6, 52.9], 0.11), (11, [19.2, 58.1], 0.11)),
    ):
        assert numbers[row] == pytest.approx(expected, abs=within)
    assert len(list(Path("out").glob("fig*.png"))) == 8
    app(["reproduce", "out", "--dry-run"], standalone_mode=False)
    assert "Would compute 0 trajectories" in capsys.readouterr().out


def test_a_built_wheel_runs_a_preset_outside_the_checkout():
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, name)
    shutil.copytree(ROOT / "predprey_dask", "predprey_dask")
    subprocess.run(
        [sys.executable, "-m", "build", "--no-isolation"], check=True, capture_output=True
    )
    shutil.rmtree("predprey_dask")
    shutil.unpack_archive(next(Path("dist").glob("*.whl")), "site", "zip")
    run = [sys.executable, "-m", "predprey_dask", "run", "fig10", "scan.zarr", "--size=256"]
    subprocess.run(run, cwd="site", check=True)
    assert Path("site/predprey_dask/_spec/__pycache__").exists() or sys.dont_write_bytecode
    assert pp.open("site/scan.zarr").info()["survival_fraction"] == pytest.approx(0.57, abs=0.01)
