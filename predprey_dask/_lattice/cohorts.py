"""Divide pixels into cohorts: small groups in which every pixel gets the same sample numbers.

The points of a cohort form a table with a row for each pixel and a column for each sample, so whole
arrays can be worked on with no look-up for each point. A cohort is also small. Its temporary arrays
then stay in the processor's cache, and their memory is used again without page faults.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

# Smaller cohorts spend more of their time in Python, and larger ones overflow the cache.
_MAX_PIXELS = 2**14
_MAX_POINTS = 2**17


class Cohort(NamedTuple):
    """Pixels that get the same sample numbers, and where they and their points lie."""

    samples: range  # the numbers of the new samples
    pixels: slice | np.ndarray  # This picks the cohort out of an array of all the pixels.
    points: slice | np.ndarray  # This picks its points, pixel by pixel, out of all the points.

    def table(self, values: np.ndarray) -> np.ndarray:
        """Return the cohort's part of an array over all points, with a row for each pixel."""
        return values[self.points].reshape(-1, len(self.samples))


def first_points(points: np.ndarray) -> np.ndarray:
    """Return the index of each pixel's first point. The points of one pixel must lie together."""
    pixel_of_point = points["_pixel"]
    is_first = np.ones(len(points), bool)
    np.not_equal(pixel_of_point[1:], pixel_of_point[:-1], out=is_first[1:])
    return np.flatnonzero(is_first)


def cohorts(have: np.ndarray, added: np.ndarray) -> Iterator[Cohort]:
    """Yield the cohorts of pixels that `have` some samples, and get `added` more.

    All the points are taken to lie in one array, pixel by pixel and then by sample number. A pixel
    that gets no samples is in no cohort.
    """
    if not added.any():
        return
    pixels_at_once = min(_MAX_PIXELS, max(1, _MAX_POINTS // int(added.max())))
    first_point = 0
    for first_pixel in range(0, len(added), pixels_at_once):
        pixels = slice(first_pixel, first_pixel + pixels_at_once)
        point_count = int(added[pixels].sum())
        points = slice(first_point, first_point + point_count)
        if point_count:
            yield from _cohorts_within(pixels, points, have[pixels], added[pixels])
        first_point += point_count


def _cohorts_within(
    pixels: slice, points: slice, have: np.ndarray, added: np.ndarray
) -> Iterator[Cohort]:
    """Yield the cohorts of some consecutive pixels, of which `have` and `added` tell."""
    if (have == have[0]).all() and (added == added[0]).all():
        # This is the usual case, and slices pick it out with no copying.
        yield Cohort(range(have[0], have[0] + added[0]), pixels, points)
        return
    starts = points.start + np.cumsum(added) - added
    is_left = added > 0
    while is_left.any():
        first = is_left.argmax()
        members = np.flatnonzero((have == have[first]) & (added == added[first]))
        is_left[members] = False
        samples = range(have[first], have[first] + added[first])
        member_points = np.add.outer(starts[members], np.arange(len(samples)))
        yield Cohort(samples, pixels.start + members, member_points.ravel())
