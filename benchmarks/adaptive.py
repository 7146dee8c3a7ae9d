"""Trajectories that adaptive refinement needs to match the error of 128 uniform samples."""

import tempfile

import numpy as np
from scipy.stats.qmc import Sobol

import predprey_dask as pp


def main(quick: bool) -> None:
    size, checked, dense, uniform = (256, 64, 16, 2) if quick else (512, 2**15, 512, 128)
    scenario, random = pp.Scenario.load("fig4a"), np.random.default_rng(0)
    row, column = np.divmod(random.choice(size * size, checked, replace=False), size)

    def reference() -> np.ndarray:
        """Random pixels' means, from samples that no store holds."""
        shift = random.random((2, checked, 1))
        u, v = (Sobol(2, seed=random).random(dense).T[:, None] + shift) % 1
        spells = {"T1": 50 * (column[:, None] + u) / size, "T2": 50 * (row[:, None] + v) / size}
        return np.nanmean(scenario.evaluate(spells)["survival_time"].values, axis=1)

    first, second = reference(), reference()

    def measured(atlas: pp.Atlas) -> tuple[float, float]:
        """Samples a pixel, and the RMS error. Two references' own errors cancel in the product."""
        data = atlas.window()
        times = data["survival_time"].values[row, column]
        return float(data["samples"].mean()), abs(
            np.mean((times - first) * (times - second))
        ) ** 0.5

    with tempfile.TemporaryDirectory() as folder:
        plain, adaptive = (pp.Atlas.create(f"{folder}/{name}", scenario) for name in "ab")
        plain.compute(size, uniform, progress=False)
        samples, goal = measured(plain)
        print(f"uniform: {samples:.0f} samples a pixel, RMS error {goal:.3f} yr")
        adaptive.compute(size, 1, progress=False)
        for error in (50,) if quick else (2, 1.75, 1.5, 1.25, 1):
            adaptive.refine(error=error, samples=2 if quick else None, progress=False)
            spent, reached = measured(adaptive)
            print(f"--error {error}: {spent:.1f} samples ({spent / samples:.0%}), {reached:.3f} yr")
            if reached <= goal:
                break
