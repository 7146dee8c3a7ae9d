"""The notices of a store: of its spec, of its samples, and of tiles from an older solver."""

from collections.abc import Mapping

from .._lattice.range_of_values import range_notices
from .._spec.notices import problem_notices, solver_notices
from .._spec.solver_revisions import SOLVER_REVISION, faults_of_revision
from .._store.store import Store
from .._store.writing.lease import Lease
from .report import plural


def store_notices(
    store: Store, notice_counts: Mapping[str, int] | None = None, points: int = 0
) -> list[str]:
    problem = store.spec.problem
    return [
        *outdated_notices(store),
        *problem_notices(problem, store.spec.axis_names),
        *solver_notices(problem, notice_counts or {}, points),
        *range_notices(store.spec, notice_counts or {}),
    ]


def fence_notices(lease: Lease) -> list[str]:
    if lease.is_fenced:
        return []
    return [
        f"The host of {lease.medium.address} does not honour conditional writes and deletes, so it "
        "is not guaranteed that a frozen run or worker which wakes leaves newer work alone. After "
        "such a freeze, predprey verify STORE --repair finds and mends any harm."
    ]


def outdated_notices(store: Store) -> list[str]:
    problem, runs, lines = store.spec.problem, store.catalogue.runs, []
    revisions = [run.solver_revision for run in runs]
    faults_by_revision = {each: faults_of_revision(each, problem) for each in set(revisions)}
    old = [revision for revision in revisions if faults_by_revision[revision]]
    advice = (
        "New work mixes its tiles with the present solver's. Measure the change with predprey "
        "verify STORE --resolve, or run the spec into a new store."
    )
    if old:
        faults = " and ".join(faults_by_revision[min(old)])
        count = plural(len(old), "run")
        lines.append(f"{count} of this store used an older solver, which {faults}. {advice}")
    if newer := sum(revision > SOLVER_REVISION for revision in revisions):
        lines.append(
            f"{plural(newer, 'run')} of this store used a newer solver, whose results may differ. "
            "New work mixes its tiles with the present solver's. Upgrade predprey-dask first."
        )
    if problem.climate.year and "year" not in store.catalogue.spec.get("climate", ()):
        lines.append(
            f"At every point of this store the climate turns each {problem.model.time_unit}, and "
            "not each year, as it did in an older solver. For years, run the spec into a new store."
        )
    return lines
