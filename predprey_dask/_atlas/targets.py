"""Decide which tiles each kind of computation takes, and in what sampling steps."""

import math

from .._errors import InputError, unknown
from .._lattice.pixels import TARGETS, Step
from .._lattice.samples import MAX_SAMPLES
from .._lattice.tiles import Box, Window, box_over, boxes_of, check_depth, level_for
from .._spec.parameters import Parameter, count
from .._store.store import Store

MAX_LEVEL = 40  # This is the highest level that an argument may name.
# With a target error, every pixel first gets ADAPTIVE_START samples. Fewer would miss thin
# structure, and such a pixel would then never get more.
ADAPTIVE_START = 8
ADAPTIVE_LIMIT = 256  # This is the default limit. Further samples do more good in other pixels.
_LARGEST_FIRST_STEP = 64  # More samples come in doublings, so that a killed run loses little.
_LEVEL_TOLERANCE = 1e-9  # A window that is wider than a tile only by rounding still fits in it.


def doublings(first: int, samples: object) -> list[Step]:
    """Return steps that start at `first`, a power of 2, and double until they reach `samples`.

    The last step is `samples` itself. It is the only one if that is no more than `first`.
    """
    last = count(samples, "samples", MAX_SAMPLES)
    steps = []
    current = first
    while current < last:
        steps.append(Step(current))
        current *= 2
    steps.append(Step(last))
    return steps


def compute_steps(samples: object) -> list[Step]:
    """Return the steps that give new tiles `samples` samples per pixel."""
    return doublings(_LARGEST_FIRST_STEP, samples)


def refine_steps(samples: object, error: object, variable: str = TARGETS[0]) -> list[Step]:
    """Return the steps that refine tiles to a number of samples per pixel, or to a target error.

    With a target `error` of `variable`, only pixels that miss it get more, up to `samples`.
    """
    if variable not in TARGETS:
        raise unknown("variable to refine by:", variable, TARGETS)
    if error is None:
        if samples is None:
            raise InputError("refine needs a number of samples, a target error, or both.")
        return doublings(1, samples)
    target_error = Parameter("error", None, min=0, positive=True).check(error)
    first, *later = doublings(ADAPTIVE_START, ADAPTIVE_LIMIT if samples is None else samples)
    adaptive_steps = [Step(step.samples, target_error, variable) for step in later]
    return [first, *adaptive_steps]


def refuse_samples_in_redo(samples: object, error: object) -> None:
    """Raise if a redo of failed points was also asked to add samples."""
    if samples is not None or error is not None:
        raise InputError("redoing failed points adds no samples. Redo them first, and then refine.")


def first_level(window: Window) -> int:
    """Return the finest level whose tiles are at least as wide as the window."""
    widest = max(high - low for low, high in window)
    return max(0, math.floor(-math.log2(widest) + _LEVEL_TOLERANCE))


def pyramid(store: Store, window: Window, size: object) -> list[Box]:
    """Return the boxes of a window's coarse overviews, and lastly that with `size` pixels across.

    The level just before the last is left out. With it, overviews would add a third to the work.
    """
    last = check_depth(store.spec.axes, level_for(window, size))
    overview_levels = range(first_level(window), last - 1)
    return [box_over(window, level) for level in [*overview_levels, last]]


def committed_boxes(store: Store, window: Window, level: int | None) -> list[Box]:
    """Return boxes of the tiles in a window that are stored or damaged, at one level or at all."""
    levels = list(store.boxes) if level is None else [count(level, "level", MAX_LEVEL, least=0)]
    boxes: list[Box] = []
    for each_level in levels:
        for sheet in store.sheets(each_level):
            records = store.records(sheet.overlap(box_over(window, each_level)))
            boxes += boxes_of(tile for tile, _ in records)
    if not boxes:
        raise InputError(
            "nothing is computed there yet, so there is nothing to refine. Run or zoom first."
        )
    return boxes
