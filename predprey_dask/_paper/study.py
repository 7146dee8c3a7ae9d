"""Compute the paper's maps into a folder, then draw them and tabulate its claims."""

import csv
import sys
from pathlib import Path
from typing import Any

from .._files import check_output, replacing
from .._service.job import Job
from .._spec.spec import Spec, load_spec
from .._store.media.places import medium_at
from .._store.store import Store
from .._sweep.columns import ColumnSolver
from .._sweep.report import Report
from .._views.style import save
from . import claims
from .figures import STORES, figures

# Each gives the pixels along a map's side, the samples per pixel, and the points for a claim.
FULL = (1024, 16, 2**20)
QUICK = (256, 4, 2**17)
_SCAN_SIZE_FACTOR = 4  # a scan has one axis, so it can afford more pixels along it


def _spec_of(name: str) -> Spec:
    """Return a store's spec. It is the preset of that name, or for "fig5-1" fig5 with noise 1."""
    if name.startswith("fig5-"):
        return load_spec("fig5", {"noise": float(name.removeprefix("fig5-"))})
    return load_spec(name, {})


def _job(folder: Path, name: str, size: int, samples: int) -> Job:
    """Return the job that computes one of the stores."""
    spec = _spec_of(name)
    if len(spec.axes) == 1:
        size *= _SCAN_SIZE_FACTOR
    options = {"size": size, "samples": samples, "budget": None, "seconds": None}
    return Job.checked("run", str(folder / "stores" / f"{name}.zarr"), spec, {}, options)


def _add_report(total: Report, report: Report) -> None:
    total.threads = report.threads
    total.tiles += report.tiles
    total.trajectories += report.trajectories
    total.seconds += report.seconds
    total.disk_bytes += report.disk_bytes


def _check_claims(
    stores: dict[str, Store], points: int, workers: int | None, client: Any
) -> list[claims.Claim]:
    all_points = claims.SEARCHES * points + 2 * claims.PHASES
    with ColumnSolver(all_points, workers, client, progress=True) as solver:
        return [
            *claims.thresholds(solver, points),
            *claims.phases(solver),
            *claims.windows(stores),
            *claims.noisy_windows(solver, points),
        ]


def _write_claims(folder: Path, rows: list[claims.Claim]) -> str:
    """Write the claims as Markdown and as CSV, and return the Markdown."""
    header = ("Claim", "Paper", "Ours")
    rule = ("---", "---", "---")
    markdown = "".join(f"| {' | '.join(row)} |\n" for row in (header, rule, *rows))
    with replacing(folder / "claims.md") as draft:
        draft.write_text(markdown, encoding="utf-8")
    with (
        replacing(folder / "claims.csv") as draft,
        draft.open("w", encoding="utf-8", newline="") as file,
    ):
        csv.writer(file).writerows([header, *rows])
    return markdown


def reproduce(folder: Path, full: bool, dry_run: bool, workers: int | None, client: Any) -> None:
    """Write the stores, figures and claims into `folder`. Finished tiles are used again."""
    check_output(folder / "claims.md")
    size, samples, points = FULL if full else QUICK
    total, jobs = Report(dry_run=True), {}
    for name in STORES:
        jobs[name] = _job(folder, name, size, samples)
        report = jobs[name].perform(workers=workers, client=client, dry_run=dry_run)
        print(f"{name}: {report}", file=sys.stderr, flush=True)
        _add_report(total, report)
    if dry_run:
        print(total)
        return
    stores = {name: Store.open(medium_at(job.store)) for name, job in jobs.items()}
    rows = _check_claims(stores, points, workers, client)
    for name, figure in figures(stores):
        save(figure, folder / f"{name}.png")
    table = _write_claims(folder, rows)
    print(f"{table}\nThe figures and the table are in {folder.absolute()}")
