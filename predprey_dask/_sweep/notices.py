"""The notices of a store: of its spec, of its samples, and of tiles from an older solver."""

from collections.abc import Mapping

from .._lattice.range_of_values import range_notices
from .._spec.methods import choose_stiff_method
from .._spec.notices import problem_notices, solver_notices
from .._spec.solver_revisions import SOLVER_REVISION, climate_mistaken_by, faults_of_revision
from .._store.store import Store
from .._store.writing.lease import Lease
from .report import plural


def store_notices(
    store: Store, notice_counts: Mapping[str, int] | None = None, points: int = 0
) -> list[str]:
    """Return all the notices of a store.

    `notice_counts` says how often each cause for a notice arose among `points` solved points.
    Without it, only the notices that are known before solving are returned.
    """
    problem = store.spec.problem
    return [
        *outdated_notices(store),
        *problem_notices(problem, store.spec.axis_names),
        *solver_notices(problem, notice_counts or {}, points),
        *range_notices(store.spec, notice_counts or {}),
    ]


def redo_notices(store: Store, tile_count: int) -> list[str]:
    """Return a notice if a store has `tile_count` tiles whose failed points are worth redoing.

    Those are the tiles that lack a stiff method, which only some specs can be given.
    """
    problem = store.spec.problem
    if not (tile_count and choose_stiff_method(problem.model, problem.method)):
        return []
    return [
        f"Points have failed in {plural(tile_count, 'tile')} whose solver had no method for stiff "
        "models, which have fast and slow rates. To solve those points again with one: predprey "
        "refine STORE --redo-failed"
    ]


def fence_notices(lease: Lease) -> list[str]:
    """Return a notice if the store's host cannot enforce the fence, and otherwise none."""
    if lease.is_fenced:
        return []
    return [
        f"The host of {lease.medium.address} does not honour conditional writes and deletes, so it "
        "is not guaranteed that a frozen run or worker which wakes leaves newer work alone. After "
        "such a freeze, predprey verify STORE --repair finds and mends any harm."
    ]


def mistaken_climate_notices(store: Store) -> list[str]:
    """Return a notice if an older solver can have run another climate's code for this store."""
    revisions = [run.solver_revision for run in store.catalogue.runs]
    other_climate = climate_mistaken_by(min(revisions, default=SOLVER_REVISION), store.spec.problem)
    if other_climate is None:
        return []
    return [
        "Version 0.4.0 or earlier computed tiles of this store. They can be wrong if that was in a "
        f"Python session, a viewer or a cluster that had already solved the climate {other_climate}"
        ". If so, check with predprey verify STORE --resolve. Should over a tenth of a level's "
        "pixels change, run the spec into a new store."
    ]


def outdated_notices(store: Store) -> list[str]:
    """Return notices for results that another revision of the solver has computed differently."""
    problem = store.spec.problem
    revisions = [run.solver_revision for run in store.catalogue.runs]
    notices = []

    faults_by_revision = {each: faults_of_revision(each, problem) for each in set(revisions)}
    faulty_revisions = [revision for revision in revisions if faults_by_revision[revision]]
    if faulty_revisions:
        faults = " and ".join(faults_by_revision[min(faulty_revisions)])
        runs = plural(len(faulty_revisions), "run")
        notices.append(
            f"{runs} of this store used an older solver, which {faults}. "
            "New work mixes its tiles with the present solver's. Measure the change with predprey "
            "verify STORE --resolve, or run the spec into a new store."
        )

    newer_revisions = [revision for revision in revisions if revision > SOLVER_REVISION]
    if newer_revisions:
        runs = plural(len(newer_revisions), "run")
        notices.append(
            f"{runs} of this store used a newer solver, whose results may differ. "
            "New work mixes its tiles with the present solver's. Upgrade predprey-dask first."
        )

    if problem.climate.year and "year" not in store.catalogue.spec.get("climate", ()):
        notices.append(
            f"At every point of this store the climate turns each {problem.model.time_unit}, and "
            "not each year, as it did in an older solver. For years, run the spec into a new store."
        )
    return notices
