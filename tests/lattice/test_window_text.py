"""A printed window is short where it can be, and always selects the same tiles."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from predprey_dask._lattice.tiles import Box, box_over, parse_window, ranges_of
from predprey_dask._lattice.window_text import window_text
from predprey_dask._spec.axes import Axis
from predprey_dask._spec.spec import load_spec

T1 = load_spec("alternating").axes[0].parameter


def test_rounding_error_is_left_out():
    ranges = {"T1": (0.25312500000000004, 0.3375)}
    assert window_text([Axis(T1, 0, 2.7)], ranges) == "T1=0.253125:0.3375"


@pytest.mark.parametrize("ends", [(0, 2.7), (0, 50), (1000, 1000.7), (0.1, 50, True)])
@given(level=st.integers(0, 28), place=st.floats(0, 1, exclude_max=True))
def test_the_text_selects_the_tiles_that_all_the_digits_do(ends, level, place):
    axes = [Axis(T1, *ends)]
    index = int(place * 2**level)
    ranges = ranges_of(axes, Box(level, (range(index, index + 1),)).window)
    low, high = window_text(axes, ranges).removeprefix("T1=").split(":")
    typed = parse_window(axes, {"T1": (float(low), float(high))})
    for each in (level, level + 1):
        assert box_over(typed, each) == box_over(parse_window(axes, ranges), each)
