"""Find the tiles whose failed points are worth redoing, and keep a merge from undoing that work.

A level that was begun with no stiff method goes on without one, and its stiff points fail. A tile
with such failures lacks the stiff method, as its record shows. Any other tile is the same with or
without that method, since a point that a pair can solve keeps the pair's result.
"""

from collections.abc import Iterable, Iterator, Sequence

from .._errors import InputError
from .._lattice.tiles import Box, Tile, boxes_of
from .._spec.methods import choose_stiff_method
from .._store.format.commit_records import CommitRecord
from .._store.run_lists import REDO
from .._store.store import Store
from .._system.shells import quoted

_FIRST_REVISION_WITH_STIFF_METHOD = 4


def require_stiff_method(store: Store) -> None:
    """Raise unless a store's spec lets its stiff points be solved by another method."""
    problem = store.spec.problem
    if choose_stiff_method(problem.model, problem.method):
        return
    if choose_stiff_method(problem.model, "auto"):
        raise InputError(
            f"this store's spec names the method {problem.method}, so its failed points would fail "
            'again. Run the spec into a new store, with method = "auto" or a larger max_steps.'
        )
    raise InputError(
        "the method for stiff models is for differential equations alone, so the failed points "
        f"of {problem.model.name} would fail again. predprey info tells their causes."
    )


def records_to_redo(
    store: Store, boxes: Iterable[Box] | None = None
) -> Iterator[tuple[Tile, CommitRecord]]:
    """Yield each tile that lacks the stiff method, with its record, in some boxes or in all."""
    for tile, record in store.records_of_boxes(store.sheets() if boxes is None else boxes):
        if record and record.lacks_stiff_method:
            yield tile, record


def may_differ_in_stiff_method(stores: Sequence[Store]) -> bool:
    """Return whether some tiles of these stores may have had a stiff method, and others not.

    This goes by the catalogues, so that the usual merge need not read every record once more.
    """
    catalogues = [store.catalogue for store in stores]
    methods = [level.stiff_method for each in catalogues for level in each.levels.values()]
    revisions = [run.solver_revision for each in catalogues for run in each.runs]
    has_older_run = any(revision < _FIRST_REVISION_WITH_STIFF_METHOD for revision in revisions)
    has_redo = any(run.command == REDO for each in catalogues for run in each.runs)
    return any(methods) and (has_older_run or has_redo or not all(methods))


def require_no_undoing(stores: Sequence[Store]) -> None:
    """Raise if a merge would have to choose between a tile's samples and its stiff points.

    That is so if a version that lacks the stiff method has samples which every version with that
    method lacks.
    """
    if not may_differ_in_stiff_method(stores):
        return
    for store in stores:
        lacking = dict(records_to_redo(store))
        boxes = boxes_of(lacking)
        rivals: dict[Tile, list[tuple[Store, CommitRecord]]] = {}
        for other in stores:
            for tile, record in other.records_of_boxes(boxes):
                if record and record.stiff_method:
                    rivals.setdefault(tile, []).append((other, record))
        for tile, versions in rivals.items():
            if not any(record.covers(lacking[tile]) for _, record in versions):
                other, _ = versions[0]
                raise InputError(
                    f"{tile} has more samples in {store.medium.address}, where its stiff points "
                    f"failed, than in {other.medium.address}, where they are solved. Nothing was "
                    f"changed. First run: predprey refine {quoted(store.medium.address)} "
                    "--redo-failed"
                )
