"""The commands that carry out a whole study."""

import os
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from .._errors import InputError
from . import options as o


def fractal(
    source: Annotated[str, Argument(metavar="STORE|SPEC", help="Whose boundary to measure.")],
    window: o.Window = None,
    output: o.MaybeOutput = None,
    pairs: Annotated[int, Option(metavar="N", help="Pairs of points at each scale.")] = 2**16,
    horizon: Annotated[
        list[float] | None,
        Option(metavar="T", help="Another t_max to compare. The default is 2/3 and 4/3 of it."),
    ] = None,
    follow: o.Follow = "survival",
    changes: o.Set = None,
    as_json: o.Json = False,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    cluster: o.Cluster = None,
    dry_run: o.DryRun = False,
) -> None:
    """Measure the dimension and the basin entropy of a boundary."""
    from .._analysis.fractal import as_document, measure, result_rows
    from .._files import check_output
    from .._service.clusters import connected
    from .._spec.spec import load_spec, spec_from_table
    from .._store.media.places import medium_at
    from .._store.store import Store
    from .._sweep.effort import Effort
    from .._views.style import PICTURES, save

    output = output and check_output(output, PICTURES)
    if os.path.isdir(source) or "://" in source or source.lower().endswith((".zip", ".zarr")):
        table = Store.open(medium_at(source)).spec.to_table()
        spec = spec_from_table(table, source, None, o.settings(changes))
    else:
        spec = load_spec(source, o.settings(changes))
    if not (spec.axes or window):
        raise InputError(f"{source} has no axes. Give a window, such as T1=0:4 T2=0:4.")
    spec = spec.narrowed(o.ranges(window))
    with connected(workers, scheduler, cluster) as client:
        result = measure(
            spec, pairs, horizon or None, Effort(workers, client, dry_run=dry_run), follow
        )
    if dry_run:
        print(result)
        return
    if as_json:
        o.print_json(as_document(result))
    else:
        o.print_table(result_rows(result))
        print(result.attrs["reading"])
    if output:
        from .._views.uncertain_pairs import scaling_figure

        save(scaling_figure(result), output)


def reproduce(
    folder: Annotated[Path | None, Argument(help="The default is reproduction.")] = None,
    output: Annotated[Path | None, Option("--output", "-o", hidden=True)] = None,
    full: Annotated[bool, Option("--full", help="1024 pixels a side and 16 samples.")] = False,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    cluster: o.Cluster = None,
    dry_run: o.DryRun = False,
) -> None:
    """Draw the figures of Gretchko, Marley and Tyson, and check their claims. It resumes."""
    from .._paper.study import reproduce as reproduce_paper
    from .._service.clusters import connected

    folder = (folder or output or Path("reproduction")).expanduser()
    with connected(workers, scheduler, cluster) as client:
        reproduce_paper(folder, full, dry_run, workers, client)
