"""Add the work of other stores of the same spec to a store.

The tiles and the runs of the result do not depend on the order of the sources, nor on how often
each is merged. All that can be refused is refused before anything is written.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from .._errors import InputError, notify
from .._lattice.tiles import Box, Tile, boxes_of
from .._spec.solver_revisions import SOLVER_REVISION, faults_of_revision
from .._store.block_transfer import Outcome
from .._store.format.catalogue import FORMAT, Catalogue, Level, Run
from .._store.format.commit_records import uniform_samples
from .._store.media.folder import Medium
from .._store.media.places import make_place
from .._store.run_lists import MERGE, as_unfinished, has_target_error, merge_entry, united
from .._store.store import Store
from .._store.writing import lock
from .._sweep.effort import Effort
from .._sweep.notices import fence_notices, outdated_notices, redo_notices
from .._sweep.report import Report, plural
from .._sweep.task_map import task_map
from .completeness import unfinished_work
from .receiving import Reception, find_target, real_address, snapshot
from .redoing import may_differ_in_stiff_method, records_to_redo, require_no_undoing


@dataclass
class Merged(Report):
    """A report of a merge. Its `tiles` are those that were added or replaced."""

    lost: int = 0  # This many tiles were damaged in a source, and sound in no other store.

    def __str__(self) -> str:
        head = f"Merged {plural(self.tiles, 'tile')}." if self.tiles else "No tile was new."
        return "\n".join([head, *self.notes])


def merge(place: Medium, opened_sources: Sequence[Store], effort: Effort) -> Merged:
    """Merge stores into the one at `place`, which is made if there is none."""
    sources = [snapshot(source) for source in _distinct(place, opened_sources)]
    first = sources[0]
    for source in sources:
        remedy = f"It cannot be merged with {first.medium.address}."
        source.require_spec(first.spec, remedy)
    # The target is checked before anything is written there, and again under its lock.
    _checked_target(place, sources)
    is_remote = place.is_remote or any(source.medium.is_remote for source in sources)
    with task_map(effort, is_remote) as tasks:
        make_place(place)
        with lock.locked(place) as lease:
            notify(fence_notices(lease))
            target = _checked_target(place, sources)
            own = target.catalogue
            reception = Reception(target, sources, tasks)
            blocks = reception.changed_blocks(is_copy=False)
            if correct_files := reception.damaged_metadata(read_all=False):
                lease.put(correct_files)
            final = _merged_catalogue(own, sources, Outcome())
            outcome = Outcome()
            has_new_runs = final.runs != [run for run in own.runs if run.command != MERGE]
            is_same = not has_new_runs and final == own.model_copy(update={"runs": final.runs})
            if blocks or not is_same or not reception.has_sound_root():
                outcome = reception.receive(lease, MERGE, final, blocks)
                final = _merged_catalogue(own, sources, outcome)
                final.runs += _entry_for_missed_errors(Store(place, target.spec, final))
                reception.finish(lease, final)
    return _report(target, sources, outcome)


def _distinct(place: Medium, sources: Sequence[Store]) -> list[Store]:
    """Return each source once. Raise if there is none, or if one is the target or holds it."""
    if not sources:
        raise InputError("merge needs at least one source.")
    by_address = {real_address(source.medium): source for source in sources}
    target_address = real_address(place)
    for address, source in by_address.items():
        if f"{target_address}/".startswith(f"{address}/"):
            raise InputError(
                f"the target is the source {source.medium.address}, or lies within it. Nothing was "
                "changed. Name the target first, and leave it out of the sources."
            )
    return list(by_address.values())


def _checked_target(place: Medium, sources: Sequence[Store]) -> Store:
    """Return the store at `place`, or else an unsaved one. Raise if the stores do not agree."""
    lock.require_writable(place)
    target = find_target(place, sources[0].spec)
    if target is None:
        # Specs may differ in their labels. Those of the oldest source are taken.
        oldest = min(sources, key=lambda source: _age_and_labels(source.catalogue))
        nothing = {"format": FORMAT, "levels": {}, "runs": [], "dive": [], "receiving": None}
        target = Store(place, oldest.spec, oldest.catalogue.model_copy(update=nothing))
    else:
        listed = snapshot(target)
        if listed.catalogue != target.catalogue:
            target = listed
    _require_same_levels([target, *sources])
    _require_same_solver([target, *sources])
    require_no_undoing([target, *sources])
    return target


def _age_and_labels(catalogue: Catalogue) -> tuple[str, str, str]:
    return catalogue.created, catalogue.description, repr(catalogue.spec)


def _require_same_levels(stores: Sequence[Store]) -> None:
    """Raise if two stores have different tolerances or methods for one level."""
    first_seen: dict[int, tuple[Level, Store]] = {}
    for store in stores:
        for level, settings in store.catalogue.levels.items():
            expected, other = first_seen.setdefault(level, (settings, store))
            if not settings.agrees_with(expected):
                raise InputError(
                    f"level {level} has rtol {settings.rtol:g} and method {settings.method} in "
                    f"{store.medium.address}, but rtol {expected.rtol:g} and method "
                    f"{expected.method} in {other.medium.address}. Nothing was changed. "
                    "Versions of predprey-dask may choose differently for a new level. Begin the "
                    "level in one atlas, and start the others from that with predprey copy."
                )


def _require_same_solver(stores: Sequence[Store]) -> None:
    """Raise if the merge would mix solvers that differ for this model, and no store does yet."""
    problem = stores[0].spec.problem
    # Revisions that solve this model alike have the same description.
    descriptions: dict[int, str] = {}
    for revision in {run.solver_revision for store in stores for run in store.catalogue.runs}:
        if revision > SOLVER_REVISION:
            descriptions[revision] = f"a newer solver, of revision {revision}"
        elif faults := faults_of_revision(revision, problem):
            descriptions[revision] = f"an older solver, which {' and '.join(faults)}"
        else:
            descriptions[revision] = "the present solver"
    solvers = {
        store.medium.address: {descriptions[run.solver_revision] for run in store.catalogue.runs}
        for store in stores
    }
    most_mixed = max(solvers, key=lambda address: len(solvers[address]))
    for address, used in solvers.items():
        if others := used - solvers[most_mixed]:
            raise InputError(
                f"{address} was computed by {min(others)}, but {most_mixed} by "
                f"{min(solvers[most_mixed] - used)}. Their tiles would not agree. Nothing was "
                "changed. Compute both with one version of predprey-dask."
            )


def _merged_catalogue(own: Catalogue, sources: Sequence[Store], outcome: Outcome) -> Catalogue:
    """Return the target's catalogue with the sources' runs and levels, and the latest dive.

    A source's run comes as unfinished if one of its tiles was lost, so that it promises nothing.
    """
    runs = list(own.runs)
    levels = dict(own.levels)
    for source in sources:
        for level, settings in source.catalogue.levels.items():
            # The settings agree in all else, and a level has a stiff method if any store gave one.
            if level not in levels or settings.stiff_method:
                levels[level] = settings
        lost = boxes_of(outcome.lost.get(source.medium.address, []))
        for run in source.catalogue.runs:
            runs.append(as_unfinished(run) if _includes_any(run, lost) else run)
    catalogues = [own, *(source.catalogue for source in sources)]
    changes = {
        "created": min(catalogue.created for catalogue in catalogues),
        "levels": dict(sorted(levels.items())),
        "runs": united(runs),
        "dive": max(catalogues, key=_recency_of_dive).dive,
        "receiving": None,
    }
    return own.model_copy(update=changes)


def _includes_any(run: Run, boxes: Sequence[Box]) -> bool:
    for box in boxes:
        for own in map(Box.from_list, run.boxes):
            if own.level == box.level and own.overlap(box).size:
                return True
    return False


def _recency_of_dive(catalogue: Catalogue) -> tuple[bool, str, list[list[int]]]:
    """Return a key that is largest for the catalogue with the latest dive."""
    times = [run.started for run in catalogue.runs if run.command == "dive" and run.finished]
    return bool(catalogue.dive), max(times, default=""), catalogue.dive


def _entry_for_missed_errors(store: Store) -> list[Run]:
    """Return the MERGE entry for the tiles that miss the target error of their last run, if any."""
    missed: set[Tile] = set()
    for run in store.catalogue.runs:
        if not (run.finished and has_target_error(run)):
            continue
        least_samples = uniform_samples(run.steps, default=1)
        for box in map(Box.from_list, run.boxes):
            for part in box.by_sheet():
                promises = store.promises(part)
                for tile, record in store.tiles.records(part):
                    has_samples = record is not None and record.fewest_samples >= least_samples
                    if has_samples and not promises.are_kept(tile, record):
                        missed.add(tile)
    boxes = [box.to_list() for box in boxes_of(missed)]
    return merge_entry(store.catalogue.runs, boxes, is_finished=True)


def _report(target: Store, sources: Sequence[Store], outcome: Outcome) -> Merged:
    """Return the report of a merge, and give its notices."""
    report = Merged(tiles=outcome.written, share_done=1.0, notes=unfinished_work(target))
    if outcome.conflicts:
        report.notices.append(
            f"For {plural(len(outcome.conflicts), 'tile')} (first {outcome.conflicts[0]}), two "
            "stores each had samples that the other lacked. The version with more was kept. To be "
            "sure of a target error there, run that refine again on the merged store."
        )
    for address, tiles in outcome.lost.items():
        report.lost += len(tiles)
        report.notices.append(
            f"{plural(len(tiles), 'tile')} of {address} could not be merged, being damaged or "
            f"missing (first {tiles[0]}). All else was. Mend that store with predprey verify "
            "--repair, and merge it again."
        )
    for source in sources:
        if command := source.catalogue.receiving:
            report.notices.append(
                f"{source.medium.address} is itself an unfinished {command}, and may lack work."
            )
    report.notices += outdated_notices(target)
    if may_differ_in_stiff_method([target, *sources]):
        report.notices += redo_notices(target, len(list(records_to_redo(target))))
    notify(report.notices)
    return report
