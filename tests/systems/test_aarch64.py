"""The kernel gives the same bits on 64-bit ARM, the processor of today's Macs, under an emulator.

The ARM Python is kept in build/aarch64, or in the folder that PREDPREY_AARCH64 names.
"""

import json
import os
import shutil
import subprocess
from pathlib import Path

import exact_results
import pytest
from running import BIN, ROOT

pytestmark = [pytest.mark.long, pytest.mark.linux]

EMULATOR = "qemu-aarch64-static"
# qemu's default processor has scalable vectors, which a Mac lacks and which are slow to emulate.
PROCESSOR = "neoverse-n1"


def arm_python():
    """Return the folder of a Python for ARM, which is fetched the first time."""
    if not shutil.which(EMULATOR):
        pytest.fail(
            "This needs an emulator. Run: sudo apt-get install qemu-user-static", pytrace=False
        )
    folder = Path(os.environ.get("PREDPREY_AARCH64", ROOT / "build/aarch64"))
    if not (folder / "installed").exists():
        command = [ROOT / "scripts/install-aarch64.sh", folder, BIN / "uv"]
        done = subprocess.run(command, capture_output=True, text=True, timeout=1800)
        assert done.returncode == 0, done.stderr
    return folder


def test_the_main_model_and_a_large_one_have_the_same_bits_on_arm():
    folder = arm_python()
    python = [EMULATOR, "-cpu", PROCESSOR, "-L", folder / "root", folder / "root/usr/bin/python3"]
    env = {
        "PYTHONPATH": f"{ROOT}:{folder / 'packages'}",
        "PREDPREY_CACHE": "off",
        "OPENBLAS_NUM_THREADS": "1",
        "PATH": os.environ["PATH"],
    }
    command = ["nice", *python, exact_results.__file__]
    done = subprocess.run(command, env=env, capture_output=True, text=True, timeout=3600)
    assert done.returncode == 0, done.stderr
    processor, on_arm, has_needed_stock_compiler = json.loads(done.stdout)
    assert (processor, has_needed_stock_compiler) == ("aarch64", False)
    assert len(set(on_arm["main"]["survival_time"])) > 10
    assert len(set(on_arm["large"]["final_x_40"])) == exact_results.POINTS
    assert on_arm == exact_results.results()
