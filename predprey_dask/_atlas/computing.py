"""The computations that add to a store, each for real or as a dry run."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from .._errors import InputError, notify
from .._lattice.samples import seed_columns
from .._lattice.tiles import Window
from .._store.store import Store
from .._sweep.dry_run import DryRun
from .._sweep.effort import Effort
from .._sweep.notices import fence_notices, store_notices
from .._sweep.report import Report
from .._sweep.sweep import Sweep, sweep
from . import targets
from .windows import dive_frames, window_of

_BLURRED = (
    "Every sample has a random climate of its own, so a dive soon finds only noise. For a sharp "
    "boundary, set shared = true under [climate]."
)


def compute(store: Store, size: int, samples: int, effort: Effort) -> Report:
    return _fill(store, "run", window_of(store, {}), size, samples, effort)


def zoom(
    store: Store,
    window: Window,
    size: int,
    samples: int,
    adaptive: bool,
    follow: str,
    effort: Effort,
) -> Report:
    if not adaptive:
        if follow != "survival":
            raise InputError("only an adaptive zoom follows a boundary. Add that option.")
        return _fill(store, "zoom", window, size, samples, effort)
    from .boundary import zoom_adaptively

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
    steps = targets.refine_steps(samples, error, variable)
    with sweep_or_dry_run(store, "refine", effort) as running:
        running.fill(targets.committed(store, window, level), steps)
    return running.report


def dive(
    store: Store,
    window: Window,
    depth: int,
    towards: Mapping[str, Any],
    size: int,
    samples: int,
    follow: str,
    effort: Effort,
) -> Report:
    from . import boundary

    store.spec.problem.refuse_chance("dive")
    if seed_columns(store.spec):
        notify([_BLURRED])
    steps = targets.compute_steps(samples)
    with sweep_or_dry_run(store, "dive", effort) as running:
        boundary.dive(running, window, depth, size, steps, towards, follow)
    if not effort.dry_run and (frames := dive_frames(store)):
        ends = (f"{name}={low!r}:{high!r}" for name, (low, high) in frames[-1].items())
        running.report.notes.append(f"The last frame is {' '.join(ends)}")
    return running.report


def _fill(
    store: Store, command: str, window: Window, size: int, samples: int, effort: Effort
) -> Report:
    boxes, steps = targets.pyramid(store, window, size), targets.compute_steps(samples)
    with sweep_or_dry_run(store, command, effort) as running:
        running.fill(boxes, steps)
    return running.report


@contextmanager
def sweep_or_dry_run(store: Store, command: str, effort: Effort) -> Iterator[Sweep | DryRun]:
    """Each notice is given once, as soon as it is known."""
    notify(known := store_notices(store))
    if effort.dry_run:
        yield DryRun(store, effort)
    else:
        with sweep(store, command, effort) as running:
            yield running
        known += fence_notices(running.lease)
        notify(line for line in running.report.notices if line not in known)
