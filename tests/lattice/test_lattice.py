import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats.qmc import Sobol

from predprey_dask._lattice.pixels import empty_pixels, with_samples_added
from predprey_dask._lattice.samples import MAX_SAMPLES, sample_points
from predprey_dask._lattice.tiles import Tile, box_over, boxes_of, level_for, tolerance
from predprey_dask._spec.spec import load_spec
from predprey_dask._spec.uncertainty.quasi_random import sobol

SPEC = load_spec("alternating")
ends = st.tuples(st.floats(0, 1), st.floats(0, 1)).map(sorted).filter(lambda e: e[1] - e[0] > 1e-9)
tiles = st.integers(0, 30).flatmap(
    lambda level: st.builds(Tile, st.just(level), st.tuples(*[st.integers(0, 2**level - 1)] * 2))
)


def samples(tile, pixel, have, want):
    return sample_points(SPEC, tile, *np.array([[pixel], [have], [want]]))


@given(st.tuples(ends, ends), st.integers(0, 30))
def test_a_window_snaps_outwards_by_less_than_a_tile(window, level):
    for (low, high), (a, b) in zip(window, box_over(window, level).window, strict=True):
        assert -1e-15 <= low - a <= 2.0**-level
        assert -1e-15 <= b - high <= 2.0**-level


@given(st.tuples(ends), st.integers(256, 10**5))
def test_a_level_gives_the_size_asked_for(window, size):
    pixels = (window[0][1] - window[0][0]) * 256 * 2 ** level_for(window, size)
    assert 0.999 * size <= pixels < 2 * size


@given(st.sets(st.tuples(st.integers(0, 5), st.integers(0, 5))))
def test_boxes_hold_each_tile_once(places):
    given = [Tile(3, place) for place in places]
    assert sorted(tile for box in boxes_of(given) for tile in box.tiles()) == sorted(given)


@given(tiles, st.integers(0, 65535), st.integers(0, 16))
def test_samples_are_stratified_in_their_pixel_and_extensible(tile, pixel, split):
    points = samples(tile, pixel, 0, 16)
    parts = samples(tile, pixel, 0, split), samples(tile, pixel, split, 16)
    assert points.tobytes() == np.concatenate(parts).tobytes()
    for name, at, within in zip(("T1", "T2"), tile.place, (pixel % 256, pixel // 256), strict=True):
        inside = np.sort(points[name]) / 50 * 256 * 2**tile.level - (256 * at + within)
        np.testing.assert_allclose(inside, (np.arange(16) + 0.5) / 16, atol=1 / 32 + 1e-3)


@given(st.lists(st.floats(0, 150) | st.just(np.nan), min_size=2, max_size=40), st.data())
def test_pixel_statistics_match_numpy_however_samples_arrive(times, data):
    times, split = np.array([*times, 150]), data.draw(st.integers(0, len(times)))
    pixels, points = empty_pixels(SPEC, 1), samples(Tile(0, (0, 0)), 0, 0, len(times))
    survived = np.where(np.isnan(times), np.nan, times == 150)
    for part in (slice(split), slice(split, None)):
        outcomes = {"survival_time": times[part], "survived": survived[part]}
        pixels = with_samples_added(SPEC, pixels, points[part], outcomes)
    expected = (
        np.nanmean(times),
        np.nanstd(times),
        np.nanmean(survived),
        len(times),
        np.isnan(times).sum(),
    )
    np.testing.assert_allclose(pixels[0].tolist(), expected, rtol=1e-5, atol=1e-4)


def test_tolerance_stays_far_below_a_pixel():
    for level in range(28):
        assert tolerance(SPEC.axes, level, 1e-7) <= min(1e-7, 2.0 ** -(level + 8) / 300)


def test_the_sobol_sequence_has_scipys_bits():
    for dimensions in (1, 2):
        expected = Sobol(dimensions, scramble=False, bits=32).random(MAX_SAMPLES).T * 2**32
        np.testing.assert_array_equal([sobol(d) for d in range(dimensions)], expected)
