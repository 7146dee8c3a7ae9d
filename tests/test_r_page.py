"""The manual's page on R runs in real R, and reads the same numbers as Python does."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from running import ROOT

import predprey_dask as pp

HOW_TO_GET_R = (
    "This test needs R with ncdf4. On Debian: apt-get install --no-install-recommends r-base-core "
    'r-cran-ncdf4. Elsewhere, install R from r-project.org and run install.packages("ncdf4").'
)
BEFORE = 'png("figure-%d.png", width = 720, height = 560, res = 100)\n'
AFTER = """
invisible(dev.off())
for (name in c("T1", "T2", "survival_time", "from_csv")) {
  write.table(get(name), paste0(name, ".txt"), row.names = FALSE, col.names = FALSE)
}
write.table(results$survival_time, "results.txt", row.names = FALSE, col.names = FALSE)
write.table(trajectory$P, "P.txt", row.names = FALSE, col.names = FALSE)
"""
TEXT_ROUNDING = 1e-7  # A CSV file has just the digits that identify a single-precision number.


@pytest.mark.long
def test_the_page_on_r_gives_python_s_numbers():
    assert shutil.which("Rscript"), HOW_TO_GET_R
    assert subprocess.run(["Rscript", "-e", "library(ncdf4)"]).returncode == 0, HOW_TO_GET_R
    blocks = re.findall(r"(?s)```r\n(.*?)```", (ROOT / "docs/r.md").read_text("utf-8"))
    Path("page.R").write_text(BEFORE + "\n".join(blocks) + AFTER)
    program = shutil.which("predprey", path=Path(sys.executable).parent)
    subprocess.run(["Rscript", "page.R"], env=os.environ | {"PREDPREY": program}, check=True)

    data = pp.open("map.zarr").window()
    expected = data["survival_time"].transpose("T1", "T2").values
    assert not np.allclose(expected, expected.T)  # so the order of the axes shows
    assert_allclose(np.loadtxt("survival_time.txt"), expected, rtol=TEXT_ROUNDING)
    assert_allclose(np.loadtxt("from_csv.txt"), expected, rtol=TEXT_ROUNDING)
    for axis in ("T1", "T2"):
        assert_array_equal(np.loadtxt(f"{axis}.txt"), data[axis])
    assert round(float(data["survival_fraction"].mean()), 2) == 0.09

    scenario = pp.Scenario.load("alternating")
    points = scenario.evaluate(T1=[2, 6, 20] * 2, T2=[1] * 3 + [6] * 3)
    assert_allclose(np.loadtxt("results.txt"), points["survival_time"], rtol=TEXT_ROUNDING)
    assert_allclose(np.loadtxt("P.txt"), scenario.simulate(T1=6, T2=6)["P"], rtol=TEXT_ROUNDING)
    assert Path("figure-2.png").stat().st_size
