"""A short logarithmic axis is labelled with plain numbers."""

import pytest
from extents import faults_of

from predprey_dask._views.fitting import shown_tick_labels
from predprey_dask._views.style import Picture


@pytest.mark.parametrize(
    ("limits", "expected"),
    [
        ((0.45, 6), ["0.5", "1", "2", "5"]),
        ((12, 60), ["20", "30", "40", "50", "60"]),
        ((0.015, 0.7), ["0.02", "0.05", "0.1", "0.2", "0.5"]),
    ],
)
def test_a_short_axis_has_plain_numbers(limits, expected):
    figure = Picture(3.5, 3)
    axes = figure.subplots()
    axes.set(yscale="log", ylim=limits)
    assert faults_of(figure.finished()) == []
    assert [label.get_text() for label in shown_tick_labels(axes.yaxis)] == expected
