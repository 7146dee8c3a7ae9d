"""Compare and unite the lists of runs of several catalogues.

A split is one computation that was cut into parts. Its finished parts are united into a single run,
so that a catalogue does not grow by a run for each part.

Two kinds of entry computed nothing. One named RECOVERED lists tiles that a root had lost. One named
MERGE comes last, and lists tiles that need not meet the target error of the runs before it. That
works because only the last run that includes a tile promises a target error.
"""

from collections.abc import Iterable, Sequence

from .._lattice.tiles import Box, Tile, boxes_of
from .format.catalogue import FORMAT, Parts, Run
from .format.shards import Shard, shard_side

RECOVERED = "recovered"
MERGE = "merge"
REDO = "redo"  # This run solves failed points again, and adds no samples.


def boxes_of_shards(shards: Iterable[Shard], whole: Sequence[Box]) -> list[Box]:
    """Return few boxes that hold what some shards have of `whole`, which has a box a level."""
    whole_by_level = {box.level: box for box in whole}
    boxes = []
    # Each shard stands in for a tile here, so these boxes count in shards.
    for level, spans in boxes_of(Tile(shard.level, shard.place) for shard in shards):
        side = shard_side(FORMAT, level, len(spans))
        in_tiles = Box(level, tuple(range(span.start * side, span.stop * side) for span in spans))
        boxes.append(in_tiles.overlap(whole_by_level.get(level, in_tiles)))
    return boxes


def has_target_error(run: Run) -> bool:
    """Return whether a run's last step samples only the pixels whose error is large."""
    return run.steps[-1][1] is not None


def task_of(run: Run) -> str:
    """Return text that is the same for runs which do the same to each tile of their boxes."""
    return repr((run.steps, run.command == REDO))


def as_unfinished(run: Run) -> Run:
    """Return a copy of a run that promises nothing."""
    return run.model_copy(update={"finished": None})


def split_name(run: Run) -> str:
    """Return text that is the same for all the parts of one split. The run must have parts."""
    assert run.parts is not None
    return repr((run.command, run.steps, run.parts.total, run.parts.boxes))


class RunIndex:
    """Tells quickly whether a list of runs has a given run, or a later state of it."""

    def __init__(self, runs: Iterable[Run]) -> None:
        self._by_identity: dict[str, list[Run]] = {}
        self._finished_parts: dict[str, set[int]] = {}  # by split
        for run in runs:
            self.add(run)

    def add(self, run: Run) -> None:
        self._by_identity.setdefault(_identity(run), []).append(run)
        if run.parts and run.finished:
            numbers = self._finished_parts.setdefault(_split_and_solver(run), set())
            numbers.update(run.parts.trajectories)

    def includes(self, run: Run) -> bool:
        """Return whether `run` adds nothing to the list."""
        if run.parts:
            finished_parts = self._finished_parts.get(_split_and_solver(run), set())
            if finished_parts.issuperset(run.parts.trajectories):
                return True
        return any(
            _is_earlier_state(run, other) for other in self._by_identity.get(_identity(run), ())
        )


def _split_and_solver(run: Run) -> str:
    """Return text by which parts are united. Those of two solvers stay apart, to name both."""
    return f"{split_name(run)} {run.solver_revision}"


def _identity(run: Run) -> str:
    """Return text that identifies a run, from what stays the same between its start and its end."""
    parts = (split_name(run), list(run.parts.trajectories)) if run.parts else None
    return repr((run.command, run.started, run.steps, run.boxes[:1], run.solver_revision, parts))


def _is_earlier_state(old: Run, new: Run) -> bool:
    """Return whether `old` has come no further than `new`, which has the same identity."""
    if old.finished and not new.finished:
        return False
    return new.boxes[: len(old.boxes)] == old.boxes


def united(runs: Iterable[Run]) -> list[Run]:
    """Return each run once, in its latest state, from the oldest run to the newest.

    The result does not depend on the order of `runs`, nor on repetitions. Entries named MERGE are
    left out, since they follow from the tiles.
    """
    candidates = []
    finished_parts: dict[str, list[Run]] = {}
    for run in runs:
        if run.parts and run.finished:
            finished_parts.setdefault(_split_and_solver(run), []).append(run)
        elif run.command != MERGE:
            candidates.append(run)
    candidates += map(_united_parts, finished_parts.values())

    kept = []
    index = RunIndex([])
    for run in sorted(candidates, key=_how_far, reverse=True):
        if not index.includes(run):
            index.add(run)
            kept.append(run)
    return sorted(kept, key=_when)


def _how_far(run: Run) -> tuple[bool, int, int, str]:
    """Return a key that is larger for a later state of a run."""
    return bool(run.finished), len(run.boxes), run.trajectories, run.model_dump_json()


def _when(run: Run) -> tuple[str, str, int, str]:
    """Return a key that orders runs by time. Within a second, fewer samples come first."""
    return run.started, run.finished or "", run.steps[-1][0], run.model_dump_json()


def _united_parts(runs: list[Run]) -> Run:
    """Return one run for some finished parts of a split."""
    trajectories: dict[int, int] = {}
    shards: set[Shard] = set()
    for run in runs:
        assert run.parts is not None
        for number, solved in run.parts.trajectories.items():
            trajectories[number] = max(solved, trajectories.get(number, 0))
        for box in run.boxes:
            shards.update(Shard.over(Box.from_list(box), FORMAT))
    first = runs[0]
    assert first.parts is not None
    whole = [Box.from_list(box) for box in first.parts.boxes]
    return Run(
        command=first.command,
        started=min(run.started for run in runs),
        finished=max(run.finished or "" for run in runs),
        versions=max((run.versions for run in runs), key=repr),
        steps=first.steps,
        boxes=sorted(box.to_list() for box in boxes_of_shards(shards, whole)),
        trajectories=sum(trajectories.values()),
        parts=Parts(
            total=first.parts.total,
            boxes=first.parts.boxes,
            trajectories=dict(sorted(trajectories.items())),
        ),
    )


def merge_entry(runs: Sequence[Run], boxes: list[list[int]], is_finished: bool) -> list[Run]:
    """Return a list of the MERGE entry for some boxes, to follow `runs`. With no box it is empty.

    It takes the time and the versions of the last run, so that every merge makes the same entry.
    """
    if not boxes:
        return []
    last = runs[-1]
    entry = Run(
        command=MERGE,
        started=last.started,
        finished=last.started if is_finished else None,
        versions=last.versions,
        steps=[(1, None)],  # A run must have a sampling step, and this is the least.
        boxes=boxes,
    )
    return [entry]
