"""Samples, pixels and records have the very bits that one pixel at a time in Python gives."""

import itertools
import math

import numpy as np
import pytest
from numcodecs import Blosc
from scipy.stats.qmc import Sobol

from predprey_dask._lattice import cohorts
from predprey_dask._lattice.pixels import empty_pixels, standard_error, with_samples_added
from predprey_dask._lattice.samples import sample_points
from predprey_dask._lattice.tiles import Tile
from predprey_dask._spec.spec import load_spec
from predprey_dask._store.format.zarr_format import encode

SPEC = load_spec("alternating")
RANDOM_CLIMATE = load_spec("markov")
SOBOL = (Sobol(2, scramble=False, bits=32).random(256) * 2**32).astype(int).tolist()
PIXELS = 40
# Each is the samples that pixels may have, and those that they may then be brought up to.
STEPS = [([0], [1]), ([0], [4]), ([0], [16]), ([3], [21]), ([0], [200]), ([0, 8, 16], [8, 16, 32])]


@pytest.fixture(params=[7, 2**13], autouse=True)
def cohort_size(request, monkeypatch):
    monkeypatch.setattr(cohorts, "_MAX_PIXELS", request.param)


def mix(x):
    z = (x + 0x9E3779B97F4A7C15) % 2**64
    z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9 % 2**64
    z = (z ^ z >> 27) * 0x94D049BB133111EB % 2**64
    return z ^ z >> 31


def point_as_documented(spec, tile, pixel, number):
    indices = [256 * tile.place[0] + pixel % 256, 256 * tile.place[1] + pixel // 256]
    key = mix(mix(mix(tile.level) ^ indices[0]) ^ indices[1])
    point = [pixel, number]
    for d, axis in enumerate(spec.axes):
        bits = SOBOL[number][d] ^ (key >> 32 * d) % 2**32
        fraction = (indices[d] + (bits + 0.5) / 2**32) / (256 * 2**tile.level)
        point.append(axis.low + (axis.high - axis.low) * fraction)
    if spec is RANDOM_CLIMATE:
        point.append(mix(mix(key ^ mix(int(spec.problem.values["seed"]))) + number) >> 11)
    return tuple(point)


def counts_of(step, random):
    have = random.choice(step[0], PIXELS).astype(np.uint32)
    return have, np.maximum(have, random.choice(step[1], PIXELS))


@pytest.mark.parametrize("spec", [SPEC, RANDOM_CLIMATE])
@pytest.mark.parametrize("step", STEPS)
def test_points_are_those_that_the_store_format_defines(spec, step):
    random = np.random.default_rng(0)
    tile = Tile(30, (2**30 - 5, 77))
    pixels = np.sort(random.choice(256**2, PIXELS, replace=False))
    have, want = counts_of(step, random)
    expected = [
        point_as_documented(spec, tile, pixel, number)
        for pixel, start, stop in zip(pixels.tolist(), have, want, strict=True)
        for number in range(start, stop)
    ]
    assert sample_points(spec, tile, pixels, have, want).tolist() == expected


def plain_sum(values):
    total = np.float64(0)
    for value in values:
        total += value
    return total


def add_one_by_one(pixel, numbers, times):
    """Update a pixel's survival time in place by Chan's formulas, round by round."""
    by_round = itertools.groupby(zip(numbers, times, strict=True), lambda x: x[0].bit_length())
    for _, samples in by_round:
        tried = [time for _, time in samples]
        solved = [time for time in tried if not math.isnan(time)]
        count, added = int(pixel["samples"] - pixel["failures"]), len(solved)
        pixel["samples"] += len(tried)
        pixel["failures"] += len(tried) - added
        if not added:
            continue
        finite = [time for time in solved if math.isfinite(time)]
        new_mean = plain_sum(finite) / added
        old_mean = np.float64(pixel["survival_time"]) if count else new_mean
        old_std = np.float64(pixel["survival_time_std"] if count else 0)
        shift = new_mean - old_mean
        within = plain_sum((time - new_mean) * (time - new_mean) for time in finite)
        between = shift * shift * count * added / (count + added)
        pooled = old_std * old_std * count + within + between
        pixel["survival_time_std"] = np.sqrt(pooled / (count + added))
        if not math.isinf(old_mean):
            pixel["survival_time"] = old_mean + shift * added / (count + added)


@pytest.mark.parametrize("odd_values", [[], [np.nan], [np.nan, np.inf, 1e60, 1e-60, -0.0]])
@pytest.mark.parametrize("step", STEPS)
def test_pixels_have_the_bits_of_adding_samples_one_by_one(step, odd_values):
    random = np.random.default_rng(1)
    have, want = counts_of(step, random)
    found, expected = empty_pixels(SPEC, PIXELS), empty_pixels(SPEC, PIXELS)
    for start, stop in [(0 * have, have), (have, want)]:
        chosen = np.flatnonzero(stop > start)
        points = sample_points(SPEC, Tile(0, (0, 0)), chosen, start[chosen], stop[chosen])
        times = random.uniform(0, 150, len(points))
        for value in odd_values:
            times[random.random(len(times)) < 0.1] = value
        outcomes = {"survival_time": times, "survived": np.where(np.isnan(times), np.nan, 0)}
        found[chosen] = with_samples_added(SPEC, found[chosen], points, outcomes)
        with np.errstate(all="ignore"):
            for index in chosen:
                own = points["_pixel"] == index
                add_one_by_one(expected[index], points["_sample"][own].tolist(), times[own])
    for name in ("survival_time", "survival_time_std", "samples", "failures"):
        np.testing.assert_array_equal(found[name], expected[name])


@pytest.mark.parametrize("shape", [(256,), (256, 256)])
def test_standard_errors_have_the_bits_of_the_plain_formula(shape):
    random = np.random.default_rng(2)
    pixels = empty_pixels(SPEC, math.prod(shape))
    pixels["samples"] = random.choice([1, 2, 8], len(pixels))
    pixels["failures"] = random.choice([0, 1], len(pixels))
    pixels["survival_time_std"] = random.uniform(0, 9, len(pixels))
    pixels["survival_time_std"][::17] = np.nan
    variance = np.nan_to_num(pixels["survival_time_std"]).astype(float).reshape(shape) ** 2
    around = variance
    for axis in range(len(shape)):
        before, after = (around.take(np.arange(256) + i, axis, mode="clip") for i in (-1, 1))
        around = (before + around + after) / 3
    freedom = np.maximum(pixels["samples"] - pixels["failures"] - 1.0, 1)
    expected = np.sqrt(np.maximum(variance, around).ravel() / freedom)
    expected[pixels["samples"] < 2] = np.inf
    assert standard_error(pixels).tobytes() == expected.tobytes()


def test_constant_and_nearly_constant_arrays_are_compressed_as_any_other():
    arrays = [
        np.full(count, value, dtype)
        for count in (256, 256**2)
        for value, dtype in [(0, "<u4"), (0, "<f4"), (0, "<f8"), (16, "<u4"), (np.nan, "<f4")]
    ]
    arrays.append(np.array([0.0] * 255 + [-0.0], "<f4"))
    for array in arrays * 2:
        assert encode(array) == Blosc("zstd", 3, Blosc.SHUFFLE).encode(array)
