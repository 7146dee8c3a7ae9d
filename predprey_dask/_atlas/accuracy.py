"""Test a store's numbers by solving random pixels again with a more accurate solver.

Each level gives a row of `Verdict.resolved`. Its "trustworthy" is the fraction of those pixels
that stayed the same.
"""

import math
from collections.abc import Container, Iterator
from typing import Any, NamedTuple

import numpy as np

from .._lattice.pixels import empty_pixels, with_samples_added
from .._lattice.samples import inputs_of, sample_points
from .._lattice.tiles import Box, Tile
from .._spec.methods import EXACT, STOCHASTIC
from .._spec.spec import Spec
from .._store.format.catalogue import Level
from .._store.store import Store

# Values agree if they differ by less than this fraction of the largest value of their variable.
# Survival times that are so close look the same in a picture.
AGREEMENT = 1e-3
_TOLERANCE_REDUCTION = 100  # The second solver's tolerance is this many times tighter.
_TIGHTEST_RTOL = 1e-15  # Rounding errors would swamp a tighter tolerance.
_MIN_STEPS = 4096  # The second solver takes at least this many steps, so as to see short pulses.
_TILES_PER_LEVEL = 16  # More tiles would cover a level better, but each must be read whole.
_MAX_SAMPLES = 64  # A pixel with more is slow to solve, and is left out if there are others.
_STOCHASTIC_SAMPLES = 32  # A stochastic pixel is solved this often with each time step.
_STANDARD_ERRORS = 3  # A mean that moves by more than this many has changed significantly.
_SURVIVAL_OUTPUTS = 2  # A run's outputs begin with this many that describe its survival.
_TINY = 1e-300  # This avoids a division by 0.


class _Shift(NamedTuple):
    """The change in an output's mean over all tested pixels, when the time step is halved."""

    mean: float
    standard_error: float
    significance: float  # This is above 1 if the change is more than noise and AGREEMENT explain.


def compare_levels(store: Store, pixels: int, skip: Container[Tile]) -> Iterator[dict[str, Any]]:
    """Test about `pixels` pixels of each level, outside the tiles in `skip`, and yield its row."""
    random = np.random.default_rng(0)
    for level, settings in store.catalogue.levels.items():
        whole_level = Box(level, (range(2**level),) * len(store.spec.axes))
        sound = [tile for tile, record in store.records(whole_level) if record and tile not in skip]
        tiles = [sound[i] for i in random.permutation(len(sound))[:_TILES_PER_LEVEL]]
        if not tiles:
            continue
        pixels_per_tile = math.ceil(pixels / len(tiles))
        row: dict[str, Any] | None
        if settings.method in STOCHASTIC and settings.method != EXACT:
            row = _compare_with_halved_step(store.spec, tiles, pixels_per_tile, random)
        else:
            row = _compare_with_tighter_tolerance(store, settings, tiles, pixels_per_tile, random)
        if row is not None:
            yield {"level": level} | row


def _compare_with_tighter_tolerance(
    store: Store,
    settings: Level,
    tiles: list[Tile],
    pixels_per_tile: int,
    random: np.random.Generator,
) -> dict[str, Any] | None:
    """Solve the samples of random pixels again, and compare them with the stored pixels.

    Exact reactions have no tolerance, and are only repeated. Return None if no tile is stored.
    """
    from .._kernels.solve import solve, solver_for

    spec = store.spec
    row: dict[str, Any] = {}
    solver_changes: dict[str, Any] = {}
    if settings.method != EXACT:
        rounded_rtol = float(f"{settings.rtol / _TOLERANCE_REDUCTION:.1e}")
        rtol = max(rounded_rtol, _TIGHTEST_RTOL)
        row = {"rtol": settings.rtol, "tighter_rtol": rtol}
        # With a tighter tolerance alone, a state at rest takes the same long steps over any pulse.
        solver_changes = {
            "rtol": rtol,
            "longest_fraction": 1 / _MIN_STEPS,
            "max_steps": None,
            "method": "dop853" if settings.method == "rkf45" else settings.method,
        }

    agreements: list[np.ndarray] = []
    for tile in tiles:
        stored = store.tiles.pixels(tile)
        if stored is None:
            continue
        record, stored_pixels = stored
        samples = stored_pixels["samples"]
        eligible = np.flatnonzero(samples <= max(_MAX_SAMPLES, np.median(samples)))
        chosen = np.sort(random.permutation(eligible)[:pixels_per_tile])
        points = sample_points(spec, tile, chosen, np.zeros(len(chosen), int), samples[chosen])
        stiff_method = settings.for_tile(record).stiff_method
        solver = solver_for(spec.problem, **solver_changes, stiff_method=stiff_method)
        outcomes = solve(spec.problem, inputs_of(points), solver)
        new_pixels = with_samples_added(
            spec, empty_pixels(spec, len(chosen)), points, outcomes.outputs
        )
        agreements.append(_pixels_agree(store, stored_pixels[chosen], new_pixels))
    if not agreements:
        return None
    agrees = np.concatenate(agreements)
    return row | {"pixels": len(agrees), "trustworthy": float(agrees.mean())}


def _pixels_agree(store: Store, stored: np.ndarray, recomputed: np.ndarray) -> np.ndarray:
    """Return for each pixel whether all of its means agree."""
    agrees = np.ones(len(stored), bool)
    for name, variable in store.tiles.variables.items():
        if variable.mean_of:
            tolerance = AGREEMENT * np.nanmax(np.abs(recomputed[name]), initial=0)
            agrees &= np.isclose(
                stored[name], recomputed[name], rtol=0, atol=tolerance, equal_nan=True
            )
    return agrees


def _compare_with_halved_step(
    spec: Spec, tiles: list[Tile], pixels_per_tile: int, random: np.random.Generator
) -> dict[str, Any]:
    """Solve random pixels of a stochastic model with its time step and with half of it.

    Shorter steps draw other random numbers, so single runs differ anyway. Means are compared
    instead, against their standard errors. The row names the output whose mean moves most clearly.
    """
    from .._kernels.solve import solve, solver_for

    problem = spec.problem
    assert problem.dt
    pixels_per_tile = min(pixels_per_tile, tiles[0].pixels)
    points = _random_points(spec, tiles, pixels_per_tile, random)
    usual = solve(problem, inputs_of(points), solver_for(problem)).outputs
    halved_dt = problem.dt / 2
    halved_max_step = problem.max_step / 2 if problem.max_step else problem.max_step
    finer_solver = solver_for(problem, dt=halved_dt, max_step=halved_max_step, max_steps=None)
    finer = solve(problem, inputs_of(points), finer_solver).outputs

    names = list(usual)
    if not problem.model.can_go_extinct:
        names = names[_SURVIVAL_OUTPUTS:]
    agrees = np.ones(pixels_per_tile * len(tiles), bool)
    shifts: dict[str, _Shift] = {}
    for name in names:
        # This has a row for each pixel, and a column for each sample.
        changes = np.ma.masked_invalid(finer[name] - usual[name]).reshape(-1, _STOCHASTIC_SAMPLES)
        if changes.count() > 1:
            tolerance = AGREEMENT * np.nanmax(np.abs(finer[name]))
            agrees &= _pixel_means_agree(changes, tolerance)
            shifts[name] = _overall_shift(changes, tolerance)

    if shifts:
        output = max(shifts, key=lambda name: shifts[name].significance)
        shift = shifts[output]
        trustworthy = float(agrees.mean())
    else:  # No output could be compared, so nothing is confirmed.
        output = ""
        shift = _Shift(np.nan, np.nan, np.inf)
        trustworthy = 0.0
    return {
        "dt": problem.dt,
        "halved_dt": halved_dt,
        "pixels": len(agrees),
        "trustworthy": trustworthy,
        "output": output,
        "shift": shift.mean,
        "stderr": shift.standard_error,
        "is_biased": bool(shift.significance > 1),
    }


def _random_points(
    spec: Spec, tiles: list[Tile], pixels_per_tile: int, random: np.random.Generator
) -> np.ndarray:
    """Return the first _STOCHASTIC_SAMPLES samples of random pixels in each tile."""
    no_samples = np.zeros(pixels_per_tile, int)
    all_samples = np.full(pixels_per_tile, _STOCHASTIC_SAMPLES)
    points = []
    for tile in tiles:
        chosen = random.permutation(tile.pixels)[:pixels_per_tile]
        points.append(sample_points(spec, tile, chosen, no_samples, all_samples))
    return np.concatenate(points)


def _pixel_means_agree(changes: np.ma.MaskedArray, tolerance: float) -> np.ndarray:
    """Return for each pixel whether its mean change is insignificant, or cannot be judged."""
    standard_errors = changes.std(axis=1, ddof=1) / np.sqrt(changes.count(axis=1))
    is_small = abs(changes.mean(axis=1)) <= _STANDARD_ERRORS * standard_errors + tolerance
    return np.ma.filled(is_small, True)


def _overall_shift(changes: np.ma.MaskedArray, tolerance: float) -> _Shift:
    mean = float(changes.mean())
    standard_error = float(changes.std() / np.sqrt(changes.count()))
    significance = abs(mean) / (_STANDARD_ERRORS * standard_error + tolerance + _TINY)
    return _Shift(mean, standard_error, significance)


def comparison_line(row: dict[str, Any]) -> str:
    """Return the text that describes a row of `compare_levels`."""
    head = f"Level {row['level']}: {row['trustworthy']:.1%} of {row['pixels']} pixels stay the same"
    if "rtol" in row:
        change = f"{row['rtol']:g} to {row['tighter_rtol']:g}"
        return f"{head} when rtol goes from {change}, in short steps."
    if "dt" not in row:
        return f"{head} when solved again. Exact reactions have no tolerance to tighten."
    if row["is_biased"]:
        verdict = "which is more than sampling error explains: use a smaller dt"
    else:
        verdict = "which sampling error explains"
    shift = f"{row['output']} moves by {row['shift']:+.3g} \u00b1 {row['stderr']:.2g}"
    return (
        f"{head}, within sampling error, when dt goes from {row['dt']:g} to {row['halved_dt']:g}. "
        f"Over all of them {shift}, {verdict}."
    )
