"""The notebooks and the manual's examples all still run."""

import os
import re
import shlex
import shutil
import tomllib
from pathlib import Path

import nbformat
import pytest
import typer
import yaml
from nbclient import NotebookClient
from running import ROOT

import predprey_dask as pp
from predprey_dask._cli import app
from predprey_dask._spec.spec import load_spec

# The architecture's examples are excerpts of the source.
PAGES = [ROOT / "README.md", *sorted({*ROOT.glob("docs/*.md")} - {ROOT / "docs/architecture.md"})]
COMMANDS = typer.main.get_command(app)
# These wait, need a cluster or take a minute. Here they are only parsed; other tests run them.
ELSEWHERE = re.compile(r"--scheduler|--cluster|^predprey (serve|reproduce)")
# These pages compile many models or make many maps, which takes too long for every run.
SLOW_PAGES = {
    "atlas",
    "gallery",
    "dynamics",
    "model-kinds",
    "chance",
    "draws",
    "weather",
    "fractal",
    "stiff",
}
SMALL = {"--size": "256", "--samples": "1", "--depth": "2", "--pairs": "4096", "--runs": "256"}


def blocks(page):
    return re.findall(r"(?s)```(\w+)\n(.*?)```", page.read_text())


def parse(words):
    command = COMMANDS
    while words and words[0] in getattr(command, "commands", ()):
        command, *words = command.commands[words[0]], *words[1:]
    command.make_context("predprey", words)


def smaller(words):
    """Few points, and a short time for the dear presets."""
    words = [SMALL.get(before, word) for before, word in zip(["", *words], words, strict=False)]
    if words[0] in ("run", "zoom", "dive"):
        words += ["--size=256", "--samples=1"]
    if words[0] == "refine":
        words += ["--budget=70000"]
    if words[0] == "run" and words[1] != "alternating":
        t_max = load_spec(words[1]).problem.values["t_max"]
        words += [f"--set=t_max={t_max / (300 if 'ring' in words[1] else 30)}", "--set=burn_in=0"]
    return words


def follow(page, capsys, change=lambda words: words):
    """Do what a page says, in its order. Gives the number of steps."""
    steps, printed = 0, ""
    for language, block in blocks(page):
        steps += 1
        if language == "python":
            exec(block, {})
        elif language == "text" and page.stem == "tutorial":
            assert block.splitlines()[-1] in printed
        elif language == "toml" and "kind" not in tomllib.loads(block):  # not a cluster's file
            name = block.split()[1] if block.startswith("#") else "spec.toml"
            is_part = block.startswith("[climate]")
            Path(name).write_text('model = "variable-territory"\n' * is_part + block)
            assert pp.Scenario.load(name).evaluate()["status"] == 0
        for line in block.splitlines() * (language == "sh"):
            program, *words = shlex.split(line.removesuffix("\\"), comments=True)
            if program == "predprey" and ELSEWHERE.search(line):
                parse(words)
            elif program == "predprey":
                assert not app(change(words), standalone_mode=False)
                printed = "".join(capsys.readouterr())
    return steps


def test_the_tutorial_prints_what_it_says(capsys):
    assert follow(ROOT / "docs/tutorial.md", capsys) > 10
    assert all(map(os.path.exists, ["voles.png", "figure.pdf", "site/index.html", "voles.zip"]))


@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")  # of names that old Panels need
@pytest.mark.parametrize(
    "page",
    [
        pytest.param(
            page, marks=[pytest.mark.long] if page.stem in SLOW_PAGES else [], id=page.name
        )
        for page in PAGES
        if blocks(page) and page.stem != "tutorial"
    ],
)
def test_the_examples_on_a_page(page, capsys, request):
    if page.stem in ("viewer", "store-format", "README"):
        request.getfixturevalue("atlas")
    if page.stem == "README":  # as `make demo` leaves it
        shutil.move("map.zarr", "demo/map.zarr")
    rows = (f"{year} " + f"{year % 5 - 2} " * 12 for year in range(1950, 1990))
    Path("nao.dat").write_text("\n".join(rows))
    assert follow(page, capsys, smaller)


@pytest.mark.parametrize("page", [*PAGES, ROOT / "docs/architecture.md"], ids=lambda p: p.name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!http|#)([^)#]+)", page.read_text())
    assert [link for link in links if not (page.parent / link).exists()] == []


def test_the_citation_is_of_this_version():
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text())["version"] == pp.__version__


@pytest.mark.long
def test_notebooks_run_in_turn_and_are_stored_small_with_their_pictures():
    paths, cells = sorted((ROOT / "notebooks").glob("*.ipynb")), []
    assert len(paths) == 5
    for path in paths:
        assert "image/png" in path.read_text()
        assert path.stat().st_size < 120_000
        cells += [
            *nbformat.read(path, 4).cells,
            nbformat.v4.new_code_cell("%reset_selective -f ^[a-z]"),
        ]
    for number, cell in enumerate(cells):
        cell.id = f"cell-{number}"
    NotebookClient(nbformat.v4.new_notebook(cells=cells), timeout=240).execute()
