"""The computations that add to a store, each for real or as a dry run.

The methods of `Atlas` with the same names document their arguments.
"""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from .._errors import InputError, notify
from .._lattice.samples import seed_columns
from .._lattice.tiles import Window
from .._lattice.window_text import window_text
from .._store.format.catalogue import Parts
from .._store.run_lists import REDO
from .._store.store import Store
from .._sweep.dry_run import DryRun
from .._sweep.effort import Effort
from .._sweep.notices import fence_notices, store_notices
from .._sweep.packing import recover_journals
from .._sweep.report import Report, plural
from .._sweep.sweep import Sweep, level_settings, sweep
from . import targets
from .parts import boxes_of_part, checked_part, refuse_adaptive_part
from .redoing import records_to_redo, require_stiff_method
from .windows import dive_frames, window_of

_RANDOM_CLIMATE_NOTICE = (
    "Every sample has a random climate of its own, so a dive soon finds only noise. For a sharp "
    "boundary, set shared = true under [climate]."
)


def compute(store: Store, size: int, samples: int, effort: Effort, part: object = None) -> Report:
    """Compute the whole map, with `size` pixels along each axis."""
    whole_window = window_of(store, {})
    return _compute_window(store, "run", whole_window, size, samples, effort, part)


def zoom(
    store: Store,
    window: Window,
    size: int,
    samples: int,
    adaptive: bool,
    follow: str,
    effort: Effort,
    part: object = None,
) -> Report:
    """Compute a window with `size` pixels across it, or if `adaptive` only its boundaries."""
    if not adaptive:
        if follow != "survival":
            raise InputError("only an adaptive zoom follows a boundary. Add that option.")
        return _compute_window(store, "zoom", window, size, samples, effort, part)
    refuse_adaptive_part(part)
    from .adaptive_zoom import zoom_adaptively

    with sweep_or_dry_run(store, "zoom", effort) as running:
        zoom_adaptively(running, window, size, targets.compute_steps(samples), follow)
    return running.report


def refine(
    store: Store,
    window: Window,
    samples: int | None,
    error: float | None,
    level: int | None,
    variable: str,
    effort: Effort,
) -> Report:
    """Add samples to the tiles that a window has already, at one level or at all of them."""
    steps = targets.refine_steps(samples, error, variable)
    with sweep_or_dry_run(store, "refine", effort) as running:
        running.fill(targets.committed_boxes(store, window, level), steps)
    return running.report


def redo(store: Store, window: Window, level: int | None, effort: Effort) -> Report:
    """Solve again the failed points of a window's tiles, if they had no method for stiff points."""
    require_stiff_method(store)
    with sweep_or_dry_run(store, REDO, effort) as running:
        boxes = targets.committed_boxes(store, window, level)
        if isinstance(running, Sweep):
            recover_journals(running.lease, store.tiles, boxes)
        records = dict(records_to_redo(store, boxes))
        running.redo(records)
    if not records:
        running.report.notes.append(
            "No point there has failed for want of a method for stiff models. Any other would "
            "fail again."
        )
    return running.report


def dive(
    store: Store,
    window: Window,
    depth: int,
    towards: Mapping[str, float],
    size: int,
    samples: int,
    follow: str,
    effort: Effort,
) -> Report:
    """Follow a boundary through `depth` halvings of a window, and note where the dive ends."""
    from . import diving

    store.spec.problem.refuse_randomness("dive")
    if seed_columns(store.spec):
        notify([_RANDOM_CLIMATE_NOTICE])
    steps = targets.compute_steps(samples)
    with sweep_or_dry_run(store, "dive", effort) as running:
        diving.dive(running, window, depth, size, steps, towards, follow)
    frames = [] if effort.dry_run else dive_frames(store)
    if frames:
        last_frame = window_text(store.spec.axes, frames[-1])
        running.report.notes.append(f"The last frame is {last_frame}")
    return running.report


def _compute_window(
    store: Store,
    command: str,
    window: Window,
    size: int,
    samples: int,
    effort: Effort,
    given_part: object,
) -> Report:
    """Compute the tiles of a window and of its overviews, as a run that is named `command`."""
    whole = targets.pyramid(store, window, size)
    steps = targets.compute_steps(samples)
    part = checked_part(given_part)
    boxes = whole
    if part:
        level_settings(store, whole)  # This raises if the whole is too large to be split.
        boxes = boxes_of_part(whole, part)
    with sweep_or_dry_run(store, command, effort) as running:
        if part and isinstance(running, Sweep):
            whole_boxes = [box.to_list() for box in whole]
            running.parts = Parts(
                total=part.total, boxes=whole_boxes, trajectories={part.number: 0}
            )
        running.fill(boxes, steps)
    if part:
        tiles, all_tiles = sum(box.size for box in boxes), sum(box.size for box in whole)
        running.report.notes.append(
            f"Part {part.number} of {part.total} has {tiles:,} of {plural(all_tiles, 'tile')}."
        )
    return running.report


@contextmanager
def sweep_or_dry_run(store: Store, command: str, effort: Effort) -> Iterator[Sweep | DryRun]:
    """Yield a sweep or a dry run, as `effort` asks. Give each notice once, when it is known."""
    given_notices = store_notices(store)
    notify(given_notices)
    if effort.dry_run:
        yield DryRun(store, effort)
        return
    with sweep(store, command, effort) as running:
        yield running
    given_notices += fence_notices(running.lease)  # The sweep gave these when it began.
    notify(notice for notice in running.report.notices if notice not in given_notices)
