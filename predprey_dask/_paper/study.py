"""Compute the paper's maps into a folder, then draw them and tabulate its claims."""

import csv
import sys
from pathlib import Path
from typing import Any

from .._files import check_output, replacing
from .._service.job import Job
from .._spec.spec import load_spec
from .._store.media.places import medium_at
from .._store.store import Store
from .._sweep.columns import ColumnSolver
from .._sweep.report import Report
from .._views.style import save
from . import claims
from .figures import STORES, figures

FULL, QUICK = (1024, 16, 2**20), (256, 4, 2**17)  # pixels a side, samples, and a claim's points


def reproduce(folder: Path, full: bool, dry_run: bool, workers: int | None, client: Any) -> None:
    check_output(folder / "claims.md")
    size, samples, points = FULL if full else QUICK
    total, jobs = Report(dry_run=True), {}
    for name in STORES:
        preset, _, noise = name.partition("-") if name.startswith("fig5") else (name, "", "")
        spec = load_spec(preset, {"noise": float(noise)} if noise else {})
        options = {"size": size if len(spec.axes) == 2 else 4 * size, "samples": samples}
        store = str(folder / "stores" / f"{name}.zarr")
        jobs[name] = Job.checked(
            "run", store, spec, {}, options | {"budget": None, "seconds": None}
        )
        report = jobs[name].perform(workers=workers, client=client, dry_run=dry_run)
        print(f"{name}: {report}", file=sys.stderr, flush=True)
        total.threads = report.threads
        for field in ("tiles", "trajectories", "seconds", "disk_bytes"):
            setattr(total, field, getattr(total, field) + getattr(report, field))
    if dry_run:
        print(total)
        return
    stores = {name: Store.open(medium_at(job.store)) for name, job in jobs.items()}
    with ColumnSolver(
        claims.SEARCHES * points + 2 * claims.PHASES, workers, client, True
    ) as solver:
        rows = [
            *claims.thresholds(solver, points),
            *claims.phases(solver),
            *claims.windows(stores),
            *claims.noisy_windows(solver, points),
        ]
    for name, figure in figures(stores):
        save(figure, folder / f"{name}.png")
    header = ("Claim", "Paper", "Ours")
    table = "".join(f"| {' | '.join(row)} |\n" for row in (header, ("---",) * 3, *rows))
    with replacing(folder / "claims.md") as draft:
        draft.write_text(table, encoding="utf-8")
    with (
        replacing(folder / "claims.csv") as draft,
        draft.open("w", encoding="utf-8", newline="") as file,
    ):
        csv.writer(file).writerows([header, *rows])
    print(f"{table}\nThe figures and the table are in {folder.absolute()}")
