"""The commands that carry out a whole study."""

import os
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from .._errors import InputError
from . import drawing, options, results


def _is_store(source: str) -> bool:
    """Return whether an argument names a store, and not a spec."""
    return os.path.isdir(source) or "://" in source or source.lower().endswith((".zip", ".zarr"))


def fractal(
    source: Annotated[
        str, Argument(metavar="STORE|SPEC", help="The store or the spec of the map to measure.")
    ],
    window: options.Window = None,
    output: options.MaybeOutput = None,
    pairs: Annotated[int, Option(metavar="N", help="Pairs of points at each distance.")] = 2**16,
    horizon: Annotated[
        list[float] | None,
        Option(
            metavar="T",
            help="Another time horizon to compare. The default is 2/3 and 4/3 of t_max.",
        ),
    ] = None,
    follow: options.Follow = "survival",
    changes: options.Set = None,
    as_json: options.Json = False,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    cluster: options.Cluster = None,
    dry_run: options.DryRun = False,
    title: drawing.Title = None,
    no_title: drawing.NoTitle = False,
    figsize: drawing.FigSize = None,
    dpi: drawing.Dpi = None,
) -> None:
    """Measure the fractal dimension of the edge of extinction.

    It counts how often two nearby points have different outcomes, at smaller and smaller distances.
    It also gives the basin entropy. -o draws the fit, as .png, .pdf or .svg.
    """
    from .._analysis.fractal import as_document, measure, result_rows
    from .._files import check_output
    from .._service.clusters import connected
    from .._spec.spec import load_spec, spec_from_table
    from .._store.media.places import medium_at
    from .._store.store import Store
    from .._sweep.effort import Effort
    from .._views.style import PICTURES, save

    if output:
        output = check_output(output, PICTURES)
    look = drawing.read_look(output, title, no_title, figsize, dpi)
    if _is_store(source):
        table = Store.open(medium_at(source)).spec.to_table()
        spec = spec_from_table(table, source, None, options.parse_settings(changes))
    else:
        spec = load_spec(source, options.parse_settings(changes))
    if not (spec.axes or window):
        raise InputError(f"{source} has no axes. Give a window, such as T1=0:4 T2=0:4.")
    spec = spec.narrowed(options.parse_ranges(window))
    with connected(workers, scheduler, cluster) as client:
        effort = Effort(workers, client, dry_run=dry_run)
        result = measure(spec, pairs, horizon or None, effort, follow)
    if dry_run:
        print(result)
        return
    if as_json:
        results.print_json(as_document(result))
    else:
        results.print_table(result_rows(result))
        print(result.attrs["reading"])
    if output:
        from .._views.uncertain_pairs import scaling_figure

        save(scaling_figure(spec, result, look), output)


def reproduce(
    folder: Annotated[
        Path | None, Argument(help="The folder for the results. The default is reproduction.")
    ] = None,
    output: Annotated[Path | None, Option("--output", "-o", hidden=True)] = None,
    full: Annotated[
        bool, Option("--full", help="Use 1024 pixels per axis, and 16 samples per pixel.")
    ] = False,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    cluster: options.Cluster = None,
    dry_run: options.DryRun = False,
) -> None:
    """Reproduce the paper by Gretchko, Marley and Tyson.

    It draws the paper's figures and checks its claims. The same command resumes a run that was
    stopped.
    """
    from .._paper.study import reproduce as reproduce_paper
    from .._service.clusters import connected

    folder = (folder or output or Path("reproduction")).expanduser()
    with connected(workers, scheduler, cluster) as client:
        reproduce_paper(folder, full, dry_run, workers, client)
