"""What `make` runs to set up. Scripts stand in for uv, apt-get and the like."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from running import ROOT

pytestmark = pytest.mark.posix


def program(name, body):
    Path("bin").mkdir(exist_ok=True)
    (path := Path("bin", name).absolute()).write_text(f"#!/bin/sh\n{body}\n")
    path.chmod(0o755)
    return path


def run(*words, **variables):
    env = {"PATH": os.path.abspath("bin")} | variables
    return subprocess.run(words, env=env, capture_output=True, text=True, timeout=60)


def test_uv_is_told_of_the_index_that_pip_uses():
    Path("pip.conf").write_text(
        "[global]\nindex-url = file:///hidden\n[install]\nfind-links =\n  /one\n  /two\n"
    )
    program("uv", 'echo "$UV_INDEX_URL $UV_FIND_LINKS $*"')
    pip = {"PIP_CONFIG_FILE": "pip.conf", "PIP_INDEX_URL": "file:///mirror"}
    done = run(sys.executable, ROOT / "scripts/install.py", "wanted", **pip)
    assert done.stdout.startswith("file:///mirror /one,/two pip install")
    assert done.stdout.endswith(" wanted\n")


def test_pip_takes_over_when_uv_fails():
    program("uv", "exit 1")
    done = run(sys.executable, ROOT / "scripts/install.py", "--no-index", "pytest")
    assert (done.returncode, "with pip" in done.stderr) == (0, True)


def test_root_installs_the_programs_that_are_missing():
    program("id", "echo 0")
    program("openssl", "")
    program("apt-get", 'for last; do :; done; [ "$1" = update ] || /bin/cp "$0" "bin/$last"')
    assert run(ROOT / "scripts/install-programs.sh").returncode == 0
    assert {"g++", "chromium"} < set(os.listdir("bin"))


def test_another_user_is_told_what_to_install():
    program("id", "echo 1000")
    done = run(ROOT / "scripts/install-programs.sh")
    assert done.returncode == 1
    assert [line.split(": ")[-1] for line in done.stderr.splitlines()] == [
        "sudo apt-get install g++ openssl npm"
    ]


@pytest.mark.parametrize(("download", "code"), [(": > browser", 0), ("false", 1)])
def test_playwright_brings_a_browser_or_one_line_says_what_to_do(download, code):
    program("id", "echo 1000")
    python = program("python", f'if [ "$1" = -m ]; then {download}; else [ -e browser ]; fi')
    done = run(ROOT / "scripts/install-browser.sh", python)
    assert (done.returncode, done.stderr.count("apt-get install chromium\n")) == (code, code)


def python(name, version):
    """Stand in for a Python, which prints its version as the script asks only if it is new."""
    new_venv = "mkdir -p .venv/bin; cp $0 .venv/bin/python; : > .venv/bin/pip"
    return program(name, f'if [ "$1" = -c ]; then echo {version}; else {new_venv}; fi')


def make_venv(*words):
    for name in ("rm", "mkdir", "cp"):
        program(name, f'exec {shutil.which(name)} "$@"')
    done = run(ROOT / "scripts/make-venv.sh", *words)
    return done.returncode, done.stderr


def version_of_venv():
    return run(".venv/bin/python", "-c").stdout.strip()


def test_no_environment_is_made_from_too_old_a_python():
    python("python3", "")
    assert make_venv() == (
        1,
        "Python 3.11 or later is needed. Name one, as in: make PYTHON=python3.13 demo\n",
    )
    assert "python3 is not Python 3.11" in make_venv("python3")[1]
    assert not Path(".venv").exists()


def test_an_environment_is_made_again_only_if_it_is_too_old_or_another_is_asked_for():
    run(python("python3", ""), "-m", "venv", PATH=os.defpath)
    python("python3.11", "3.11")
    assert make_venv() == (0, "Making .venv again, with Python 3.11.\n")
    python("python3.13", "3.13")
    Path(".venv/installed").touch()
    assert make_venv() == make_venv("python3.11") == (0, "")
    assert make_venv("missing")[0] == 1
    assert (version_of_venv(), Path(".venv/installed").exists()) == ("3.11", True)
    assert make_venv("python3.13")[0] == 0
    assert (version_of_venv(), Path(".venv/installed").exists()) == ("3.13", False)
