"""A dive: a sequence of frames that follow a boundary between outcomes to ever finer levels.

A frame is a box of tiles. Each lies within the one before, and is one level finer.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from .._analysis.fates import fate_fractions_of_pixels, fate_variables
from .._errors import InputError, unknown
from .._lattice.pixels import Step
from .._lattice.tiles import TILE, Box, Window, box_over, check_depth, level_for
from .._spec.parameters import count, number
from .._store.store import Store
from .._sweep.dry_run import DryRun
from .._sweep.sweep import Sweep
from .mosaic import read_window

MAX_DIVE_SIZE = 2048
_MAX_DEPTH = 60  # Floating-point numbers cannot resolve this many halvings of a window.
_INTERIOR_MARGIN = 2  # A pixel is in a region's interior if it is this far from the other region.
# These small terms keep a score above 0, so that candidates are still ranked when the boundary
# has no interior beside it, or no contrast across it.
_MIN_INTERIOR_FRACTION = 1e-4
_MIN_SQUARED_CONTRAST = 1e-6
_TINY = 1e-300  # This avoids a division by 0.


class _Rank(NamedTuple):
    """How good a candidate is as the next frame. Greater is better, and earlier fields decide."""

    has_boundary: bool
    closeness: float  # This is minus the distance to the target, and 0 if there is no target.
    visibility: float


class DiveSettings(NamedTuple):
    """A dive's arguments, once they are checked."""

    first_frame: Box
    depth: int
    tiles_per_side: int  # Each later frame has this many tiles along each axis.
    target: dict[int, float]  # These are fractions of the axes' ranges, by the index of the axis.
    variables: list[str]  # These stored variables tell the outcomes apart.


def dive_settings(
    store: Store,
    window: Window,
    depth: int,
    size: int,
    towards: Mapping[str, float] | None,
    follow: str,
) -> DiveSettings:
    """Check the arguments of `dive` against a store's spec. No tile is read."""
    depth = count(depth, "depth", _MAX_DEPTH)
    variables = fate_variables(store.spec.problem, store.tiles.variables, follow)
    level = level_for(window, count(size, "size", MAX_DIVE_SIZE))
    tiles_per_side = 2 ** math.ceil(math.log2(max(1, size / TILE)))
    target = _target_fractions(store, towards or {})
    first_frame = box_over(window, level)
    check_depth(store.spec.axes, level + depth)
    return DiveSettings(first_frame, depth, tiles_per_side, target, variables)


def dive(
    sweep: Sweep | DryRun,
    window: Window,
    depth: int,
    size: int,
    steps: Sequence[Step],
    towards: Mapping[str, float] | None,
    follow: str,
) -> None:
    """Compute `window` and up to `depth` further frames, and record them in the catalogue.

    A frame has about `size` pixels along each axis. `follow` names the kind of boundary, and
    `towards` gives values on some axes that the frames should stay close to.
    """
    store = sweep.store
    first_frame, depth, tiles_per_side, target, variables = dive_settings(
        store, window, depth, size, towards, follow
    )
    frames = [first_frame]

    for halvings in range(depth + 1):
        frame = frames[-1]
        progress_range = (halvings / (depth + 1), (halvings + 1) / (depth + 1))
        is_complete = sweep.fill([frame], steps, progress_range)
        if not is_complete or halvings == depth:
            break
        candidates = _candidate_frames(frame, tiles_per_side)
        if isinstance(sweep, DryRun):
            # There are no results to choose by, and the candidates are all of one size.
            frames.append(candidates[len(candidates) // 2])
            continue
        chosen = _best_candidate(store, frame, candidates, target, variables)
        if chosen is not None:
            frames.append(chosen)
        elif halvings > 0:
            sweep.report.notes.append(f"The boundary was lost after {halvings} halvings.")
            break
        else:
            same = "survive, or none does" if follow == "survival" else f"have the same {follow}"
            raise InputError(f"there is no boundary to follow: all points of that window {same}.")

    if isinstance(sweep, Sweep):
        # The last frame is incomplete if the sweep has stopped, or has given up a tile.
        finished_frames = frames if is_complete else frames[:-1]
        if finished_frames:
            store.catalogue.dive = [frame.to_list() for frame in finished_frames]
        store.save(sweep.lease)


def _target_fractions(store: Store, point: Mapping[str, float]) -> dict[int, float]:
    """Return a point's values as fractions of their axes' ranges, by the index of the axis."""
    axis_names = store.spec.axis_names
    fractions = {}
    for name, value in point.items():
        if name not in axis_names:
            raise unknown("axis", name, axis_names)
        index = axis_names.index(name)
        axis = store.spec.axes[index]
        if not axis.low <= number(value, name) <= axis.high:
            raise InputError(f"{name} = {value:g} is outside {axis.low:g} to {axis.high:g}.")
        fractions[index] = axis.fraction_at(value)
    return fractions


def _candidate_frames(frame: Box, tiles_per_side: int) -> list[Box]:
    """Return all boxes of the next level that lie in `frame`, and have that many tiles per side.

    They have fewer along an axis on which the frame is too narrow for that.
    """
    lengths = [min(tiles_per_side, 2 * len(span)) for span in frame.spans]
    corner_spans = tuple(
        range(2 * span.start, 2 * span.stop - length + 1)
        for span, length in zip(frame.spans, lengths, strict=True)
    )
    candidates = []
    for corner in Box(frame.level + 1, corner_spans).tiles():
        spans = tuple(
            range(start, start + length)
            for start, length in zip(corner.place, lengths, strict=True)
        )
        candidates.append(Box(corner.level, spans))
    return candidates


def _best_candidate(
    store: Store, frame: Box, candidates: list[Box], target: dict[int, float], variables: list[str]
) -> Box | None:
    """Return the candidate whose boundary shows best, or with a target the nearest that has one.

    Return None if no candidate has a boundary.
    """
    from scipy.ndimage import minimum_filter

    data = read_window(store, frame.window, frame.level, [*variables, "survival_time"])
    contrast: np.ndarray | float = 1.0
    if variables == ["survival_fraction"]:
        # A boundary of survival shows best where the survival time jumps between neighbours.
        times = np.nan_to_num(data["survival_time"].values)
        contrast = (times - minimum_filter(times, 3)) / max(times.max(), _TINY)

    ranks_by_outcome = [
        _rank_candidates(fractions, contrast, frame, candidates, target)
        for fractions in fate_fractions_of_pixels(data, variables)
    ]
    # Each candidate is judged by the outcome whose boundary ranks highest in it.
    ranks = [max(of_candidate) for of_candidate in zip(*ranks_by_outcome, strict=True)]
    best = max(ranks)
    return candidates[ranks.index(best)] if best.has_boundary else None


def _rank_candidates(
    fractions: np.ndarray,
    contrast: np.ndarray | float,
    frame: Box,
    candidates: list[Box],
    target: dict[int, float],
) -> list[_Rank]:
    """Return each candidate's rank for one outcome, given the fraction of each pixel that has it.

    A boundary shows well if it is long, has much contrast, and has wide regions on both sides.
    """
    from scipy.ndimage import binary_erosion

    inside = fractions >= 0.5
    outside = fractions < 0.5  # A pixel that is NaN is on neither side.
    edge = inside & ~binary_erosion(~outside, border_value=1)
    edge_contrast = np.where(edge, contrast, 0)
    interiors = [
        binary_erosion(region, iterations=_INTERIOR_MARGIN, border_value=1)
        for region in (inside, outside)
    ]
    ranks = []
    for candidate in candidates:
        pixels = _pixels_in_frame(candidate, frame)
        has_boundary = bool(inside[pixels].any() and outside[pixels].any())
        smaller_interior = min(float(interior[pixels].mean()) for interior in interiors)
        squared_contrast = (edge_contrast[pixels] ** 2).sum()
        strength = math.sqrt(squared_contrast + _MIN_SQUARED_CONTRAST * edge[pixels].sum())
        visibility = (smaller_interior + _MIN_INTERIOR_FRACTION) * strength
        ranks.append(_Rank(has_boundary, -_distance_to_target(candidate, target), visibility))
    return ranks


def _pixels_in_frame(candidate: Box, frame: Box) -> tuple[slice, ...]:
    """Return the slices of a frame's arrays that a box of the next level covers."""
    slices = []
    for span, frame_span in zip(candidate.spans, frame.spans, strict=True):
        origin = 2 * frame_span.start  # The frame starts at this tile of the candidate's level.
        slices.append(slice((span.start - origin) * TILE // 2, (span.stop - origin) * TILE // 2))
    return tuple(reversed(slices))


def _distance_to_target(box: Box, target: dict[int, float]) -> float:
    """Return the distance from a box's centre to the target, along the axes that the target has."""
    offsets = []
    for axis_index, fraction in target.items():
        low, high = box.window[axis_index]
        offsets.append((low + high) / 2 - fraction)
    return math.hypot(*offsets)
