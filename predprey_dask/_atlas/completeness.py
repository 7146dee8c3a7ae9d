"""Tell what work a store was meant to hold, and does not hold yet.

This goes by the tiles. A run that was cut short, or a part that was never merged, is not reported
once other runs have done its work. A split is one computation that was cut into parts.
"""

from collections.abc import Iterable, Sequence

from .._errors import printable
from .._lattice.pixels import Step
from .._lattice.tiles import Box
from .._store.format import roots
from .._store.format.catalogue import Run
from .._store.run_lists import MERGE, RECOVERED, REDO, split_name, task_of
from .._store.store import Store
from .._sweep.report import plural

_MAX_LISTED_RANGES = 20  # A message names this many ranges of missing parts.


def unfinished_work(store: Store) -> list[str]:
    """Return a sentence for each unfinished copy, merge or run, and each split that lacks parts."""
    lines = []
    if command := _unfinished_reception(store):
        lines.append(
            f"A {printable(command)} into this store is unfinished: it was cut short, or is under "
            "way. Run it again, and keep its sources until it has ended."
        )
    runs = [run for run in store.catalogue.runs if run.command not in (MERGE, RECOVERED)]
    return lines + _unfinished_runs(store, runs) + _missing_parts(store, runs)


def _unfinished_reception(store: Store) -> str | None:
    """Return "copy" or "merge" if one is unfinished. The spare says so before the root does."""
    if store.catalogue.receiving:
        return store.catalogue.receiving
    for key in roots.spare_files(store.catalogue):
        if spare := roots.parse_spare(store.medium.get(key), store.medium.address):
            return spare[0].receiving
    return None


def _unfinished_runs(store: Store, runs: Sequence[Run]) -> list[str]:
    # A box is done if a finished run took the same steps in it, as one that resumed the work did.
    done = {repr((task_of(run), box)) for run in runs if run.finished for box in run.boxes}
    lines = {}  # by the work, so that several attempts at it are reported once
    for run in runs:
        if run.finished:
            continue
        boxes = [box for box in run.boxes if repr((task_of(run), box)) not in done]
        lacking = _count_lacking_tiles(store, boxes, run)
        if lacking:
            total = sum(Box.from_list(box).size for box in run.boxes)
            state = f"with {lacking:,} of its {plural(total, 'tile')} still to do"
        elif boxes and run is runs[-1]:
            state = "and may have more to do"  # A dive lists its tiles only level by level.
        else:
            continue
        name = run.command
        if run.parts:
            name += f" of {name_parts(run.parts.trajectories, run.parts.total)}"
        subject = printable(f"The {name} that began at {run.started}")
        lines[repr((task_of(run), run.boxes))] = (
            f"{subject} is unfinished, {state}. Run the same command again to resume it."
        )
    return list(lines.values())


def _missing_parts(store: Store, runs: Sequence[Run]) -> list[str]:
    present: dict[str, set[int]] = {}  # the parts' numbers, by split
    examples: dict[str, Run] = {}
    for run in runs:
        if run.parts:
            present.setdefault(split_name(run), set()).update(run.parts.trajectories)
            examples[split_name(run)] = run
    lines = []
    for name, run in examples.items():
        assert run.parts is not None
        missing = set(range(1, run.parts.total + 1)) - present[name]
        if missing and (lacking := _count_lacking_tiles(store, run.parts.boxes, run)):
            verb = "is" if len(missing) == 1 else "are"
            lines.append(
                f"Of the {printable(run.command)}, {name_parts(missing, run.parts.total)} {verb} "
                f"missing, and the whole lacks {plural(lacking, 'tile')}. Add parts with predprey "
                "merge."
            )
    return lines


def _count_lacking_tiles(store: Store, boxes: Iterable[list[int]], run: Run) -> int:
    """Return how many tiles are absent, or lack some of a run's work, in disjoint boxes."""
    steps = [Step(*step) for step in run.steps]
    wanted = [Box.from_list(box) for box in boxes]
    lacking = sum(box.size for box in wanted)
    for _, record in store.records_of_boxes(wanted):
        if record is None or (run.command == REDO and record.lacks_stiff_method):
            continue
        if all(map(record.has_had, steps)):
            lacking -= 1
    return lacking


def name_parts(numbers: Iterable[int], total: int) -> str:
    """Return text such as "part 3 of 8" or "parts 1-3, 7 of 8"."""
    in_order = sorted(numbers)
    ranges: list[list[int]] = []  # the first and the last number of each
    for number in in_order:
        if ranges and ranges[-1][1] == number - 1:
            ranges[-1][1] = number
        else:
            ranges.append([number, number])
    texts = [str(first) if first == last else f"{first}-{last}" for first, last in ranges]
    if len(texts) > _MAX_LISTED_RANGES:
        texts[_MAX_LISTED_RANGES:] = ["..."]
    noun = "part" if len(in_order) == 1 else "parts"
    return f"{noun} {', '.join(texts)} of {total}"
