"""Go down where one fate meets another: an adaptive zoom, and a dive."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from .._analysis.fates import shares_of_pixels, telling_variables
from .._errors import InputError, unknown
from .._lattice.pixels import Step
from .._lattice.tiles import TILE, Box, Tile, Window, box_over, boxes_of, check_depth, level_for
from .._spec.parameters import count, number
from .._store.store import Store
from .._sweep.dry_run import DryRun
from .._sweep.sweep import Sweep
from .mosaic import read_window
from .targets import first_level

MAX_DIVE_SIZE = 2048


def zoom_adaptively(
    sweep: Sweep | DryRun, window: Window, size: Any, steps: Sequence[Step], follow: str
) -> None:
    """Level by level, taking only the quarters of tiles that hold a boundary."""
    store = sweep.store
    names = telling_variables(store.spec.problem, store.tiles.variables, follow)
    last = check_depth(store.spec.axes, level_for(window, size))
    levels = range(min(first_level(window), last), last + 1)
    boxes = [box_over(window, levels[0])]
    if isinstance(sweep, DryRun):
        sweep.fill([box_over(window, level) for level in levels], steps)
        sweep.report.notes.append("That is the most it can be: a boundary in every tile.")
        return
    for level in levels:
        # The work is taken to triple with each level, as it does on a fractal boundary.
        shares = 3.0 ** (level - last - 1) * (level > levels[0]), 3.0 ** (level - last)
        if not sweep.fill(boxes, steps, shares) or level == last:
            return
        wanted = box_over(window, level + 1)
        children = (
            c for box in boxes for t in box.tiles() for c in _split_quarters(store, t, names)
        )
        if not (boxes := boxes_of(filter(wanted.holds, children))):
            sweep.report.notes.append(f"Level {level} shows no boundary there to go down into.")
            return


def _split_quarters(store: Store, tile: Tile, names: list[str]) -> list[Tile]:
    """The quarters that hold two fates, counting one more pixel all round."""
    pixel = 1 / (TILE << tile.level)
    padded = tuple((max(0, low - pixel), min(1, high + pixel)) for low, high in tile.box.window)
    shares = shares_of_pixels(read_window(store, padded, tile.level, names), names)
    found = []
    for child in box_over(tile.box.window, tile.level + 1).tiles():
        halves = (
            slice(None, -TILE // 2 + 1) if at % 2 == 0 else slice(TILE // 2 - 1, None)
            for at in child.place[::-1]
        )
        part = tuple(halves)
        if any((share[part] > 0).any() and (share[part] < 1).any() for share in shares):
            found.append(child)
    return found


def dive(
    sweep: Sweep | DryRun,
    window: Window,
    depth: Any,
    size: Any,
    steps: Sequence[Step],
    towards: Mapping[str, Any] | None,
    follow: str,
) -> None:
    store, depth = sweep.store, count(depth, "depth", 60)
    names = telling_variables(store.spec.problem, store.tiles.variables, follow)
    level = level_for(window, count(size, "size", MAX_DIVE_SIZE))
    side = 2 ** math.ceil(math.log2(max(1, size / TILE)))
    target = _shares(store, towards or {})
    frames = [box_over(window, level)]
    check_depth(store.spec.axes, level + depth)
    for done in range(depth + 1):
        shares = done / (depth + 1), (done + 1) / (depth + 1)
        if not sweep.fill(frames[-1:], steps, shares) or done == depth:
            break
        candidates = _candidates(frames[-1], side)
        if isinstance(sweep, DryRun):
            frames.append(candidates[len(candidates) // 2])
        elif chosen := _best(store, frames[-1], candidates, target, names):
            frames.append(chosen)
        elif done:
            sweep.report.notes.append(f"The boundary was lost after {done} halvings.")
            break
        else:
            same = "survive, or none does" if follow == "survival" else f"have the same {follow}"
            raise InputError(f"there is no boundary to follow: all points of that window {same}.")
    if isinstance(sweep, Sweep):
        whole = frames[: done + (not sweep.report.stopped)]
        store.catalogue.dive = [frame.to_list() for frame in whole] or store.catalogue.dive
        store.save(sweep.lease)


def _shares(store: Store, point: Mapping[str, Any]) -> dict[int, float]:
    names, shares = store.spec.axis_names, {}
    for name, value in point.items():
        if name not in names:
            raise unknown("axis", name, names)
        axis = store.spec.axes[names.index(name)]
        if not axis.low <= number(value, name) <= axis.high:
            raise InputError(f"{name} = {value:g} is outside {axis.low:g} to {axis.high:g}.")
        shares[names.index(name)] = axis.share(value)
    return shares


def _candidates(frame: Box, side: int) -> list[Box]:
    """All boxes of the next level that lie in the frame and have `side` tiles a side."""
    sides = [min(side, 2 * len(span)) for span in frame.spans]
    starts = (
        range(2 * s.start, 2 * s.stop - n + 1) for s, n in zip(frame.spans, sides, strict=True)
    )
    return [
        Box(corner.level, tuple(range(i, i + n) for i, n in zip(corner.place, sides, strict=True)))
        for corner in Box(frame.level + 1, tuple(starts)).tiles()
    ]


def _best(
    store: Store, frame: Box, candidates: list[Box], target: dict[int, float], names: list[str]
) -> Box | None:
    """The candidate whose boundary shows best, or with a target the nearest that has one.

    A boundary shows where both sides have room, and that of survival where its time jumps.
    """
    from scipy.ndimage import binary_erosion, minimum_filter

    data = read_window(store, frame.window, frame.level, [*names, "survival_time"])
    time, contrast = np.nan_to_num(data["survival_time"].values), 1.0
    if names == ["survival_fraction"]:
        contrast = (time - minimum_filter(time, 3)) / max(time.max(), 1e-300)

    def merits(share: np.ndarray) -> Iterator[tuple[bool, float, float]]:
        inside, outside = share >= 0.5, share < 0.5
        edge = inside & ~binary_erosion(~outside, border_value=1)
        jump = np.where(edge, contrast, 0)
        rooms = [binary_erosion(side, iterations=2, border_value=1) for side in (inside, outside)]
        for box in candidates:
            part = tuple(
                slice(
                    (span.start - 2 * outer.start) * TILE // 2,
                    (span.stop - 2 * outer.start) * TILE // 2,
                )
                for span, outer in zip(box.spans[::-1], frame.spans[::-1], strict=True)
            )
            room = min(float(side[part].mean()) for side in rooms)
            score = (room + 1e-4) * math.sqrt((jump[part] ** 2).sum() + 1e-6 * edge[part].sum())
            away = math.hypot(*(sum(box.window[i]) / 2 - at for i, at in target.items()))
            yield bool(inside[part].any() and outside[part].any()), -away, score

    each = [max(ways) for ways in zip(*map(merits, shares_of_pixels(data, names)), strict=True)]
    return candidates[each.index(max(each))] if max(each)[0] else None
