"""The commands that show or share a store."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from .._errors import InputError, PredPreyError
from . import drawing, options, results


def info(
    store: options.Store, window: options.Window = None, as_json: options.Json = False
) -> None:
    """Summarise a map: its model, resolution and mean outcomes."""
    from .._api.atlas import open as open_atlas
    from .._atlas.summary import fact_rows, level_rows
    from .._sweep.report import failure_lines

    atlas = open_atlas(store)
    found = atlas.info(options.parse_ranges(window))
    if as_json:
        results.print_json(found)
        return
    results.print_table(fact_rows(found))
    if found["levels"]:
        print()
        results.print_table(level_rows(found))
    for line in failure_lines(found["failures"]):
        print(line)


def _parse_limits(text: str | None) -> tuple[float, float] | str | None:
    """Read --range, which is LOW:HIGH, "fit", or not given."""
    if text in (None, "fit"):
        return text
    return options.parse_ranges([f"range={text}"])["range"]


def plot(
    store: options.Store,
    output: options.Output,
    window: options.Window = None,
    variable: Annotated[str | None, Option(metavar="NAME", help="The output to show.")] = None,
    kind: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="map, scan, phase, orbit, bifurcation, regime, coexistence, regression, dive.",
        ),
    ] = None,
    cmap: Annotated[
        str | None, Option(metavar="NAME", help="A matplotlib colour map; gray is the paper's.")
    ] = None,
    curves: options.Curves = False,
    limits: Annotated[
        str | None,
        Option(
            "--range",
            metavar="LOW:HIGH|fit",
            help="The ends of the colours; by default the whole map's.",
        ),
    ] = None,
    log: drawing.Log = False,
    title: drawing.Title = None,
    no_title: drawing.NoTitle = False,
    figsize: drawing.FigSize = None,
    dpi: drawing.Dpi = None,
) -> None:
    """Draw a map or a scan as a figure.

    -o names a .png, .pdf or .svg. A .gif shows the latest dive as an animation.
    """
    from .._files import check_output
    from .._store.media.places import medium_at
    from .._store.store import Store
    from .._views.dives import save_animation
    from .._views.figures import PlotOptions, store_figure
    from .._views.layers import layer_of
    from .._views.style import PICTURES, save

    output = check_output(output, (*PICTURES, ".gif"))
    look = drawing.read_look(output, title, no_title, figsize, dpi)
    opened = Store.open(medium_at(store))
    ends = _parse_limits(limits)
    if output.suffix.lower() != ".gif":
        plot_options = PlotOptions(
            variable, kind, cmap, ends, curves, look.title, look.figsize, dpi, log
        )
        save(store_figure(opened, options.parse_ranges(window), plot_options), output)
    elif window or kind not in (None, "dive") or curves or title or no_title or figsize or dpi:
        raise InputError("a .gif shows the latest dive, and takes only a variable and its colours.")
    else:
        save_animation(layer_of(opened, variable), output, cmap, ends, log)
    print(f"Wrote {output.absolute()}")


def publish(
    store: options.Store,
    output: Annotated[Path, Option("--output", "-o", metavar="FOLDER", help="Where to write.")],
    window: options.Window = None,
    deepest: Annotated[int | None, Option(metavar="N", help="Leave out deeper levels.")] = None,
    variable: Annotated[
        list[str] | None, Option(metavar="NAME", help="Only this one. May be repeated.")
    ] = None,
    curves: options.Curves = False,
    title: Annotated[str | None, Option(metavar="TEXT", help="The page's title.")] = None,
    author: Annotated[
        list[str] | None, Option(metavar="NAME", help="An author. May be repeated.")
    ] = None,
    citation: Annotated[str | None, Option(metavar="TEXT", help="How to cite the map.")] = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    cluster: options.Cluster = None,
    dry_run: Annotated[bool, Option("--dry-run", help="Only tell the size.")] = False,
) -> None:
    """Make a website on which anyone can explore a map.

    The site is a folder of plain files, for a host such as GitHub Pages.
    """
    from .._api.atlas import open as open_atlas
    from .._service.clusters import connected

    atlas = open_atlas(store)
    with connected(workers, scheduler, None if dry_run else cluster) as client:
        report = atlas.publish(
            output,
            options.parse_ranges(window),
            deepest=deepest,
            variables=variable or None,
            curves=curves,
            title=title,
            authors=author,
            citation=citation,
            workers=workers,
            client=client,
            dry_run=dry_run,
        )
    print(report)


def export(
    store: options.Store,
    output: options.Output,
    window: options.Window = None,
    size: Annotated[
        int | None,
        Option(metavar="N", help="The most pixels per axis, from 256. The default is 4096."),
    ] = None,
) -> None:
    """Write a map's numbers as NetCDF or CSV, as for R.

    -o names a .nc, .csv or .zarr, which holds the map or a window of it on one grid. A .zip holds
    the whole store.
    """
    from .._api.atlas import open as open_atlas

    open_atlas(store).export(output, options.parse_ranges(window), size=size)
    print(f"Wrote {output.absolute()}")


def copy(
    store: options.Store,
    target: Annotated[str, Argument(help="A folder, an s3:// URL or a .zip, or an older copy.")],
    empty: Annotated[
        bool, Option("--empty", help="Copy no results, to start a store for one part of a zoom.")
    ] = False,
    read_all: Annotated[
        bool, Option("--read-all", help="Read every byte of an older copy, and mend any damage.")
    ] = False,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    cluster: options.Cluster = None,
) -> None:
    """Copy or back up a store.

    An older copy is brought up to date. If the store is damaged, all that is sound is copied, and
    the exit code is 1.
    """
    from .._atlas import copies
    from .._service.clusters import connected
    from .._store.media.places import medium_at
    from .._store.store import Store
    from .._sweep.effort import Effort

    source = Store.open(medium_at(store), for_repair=True)
    place = medium_at(target)
    if empty:
        copies.copy_without_tiles(source, place)
        print(f"The store is {place.address}")
        return
    with connected(workers, scheduler, cluster) as client:
        lost = copies.copy(source, place, Effort(workers, client), read_all)
    if lost:
        raise PredPreyError(copies.lost_tiles_message(lost, place))
    print(f"Copied to {place.address}")


def merge(
    target: Annotated[
        str, Argument(metavar="TARGET", help="The store to add to. It is made if there is none.")
    ],
    sources: Annotated[
        list[str], Argument(metavar="SOURCE...", help="Parts, or other stores of the same spec.")
    ],
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    cluster: options.Cluster = None,
) -> None:
    """Join stores that were computed apart from the same spec.

    If a source is damaged, all that is sound is added, and the exit code is 1.
    """
    from .._atlas import merging
    from .._service.clusters import connected
    from .._store.media.places import medium_at
    from .._store.store import Store
    from .._sweep.effort import Effort

    place = medium_at(target)
    opened = [Store.open(medium_at(source)) for source in sources]
    with connected(workers, scheduler, cluster) as client:
        report = merging.merge(place, opened, Effort(workers, client))
    print(report)
    print(f"The store is {place.address}")
    if report.lost:
        raise Exit(1)


def serve(
    store: options.Store,
    port: Annotated[
        int,
        Option(metavar="N", min=0, max=65535, help="The port to listen on. 0 takes a free one."),
    ] = 5006,
    host: Annotated[
        str,
        Option(
            metavar="ADDRESS",
            help="The address to listen on. The default admits only this computer.",
        ),
    ] = "127.0.0.1",
    origin: Annotated[
        list[str] | None,
        Option(metavar="HOST:PORT", help="A name that browsers use, other than localhost."),
    ] = None,
    read_only: Annotated[bool, Option("--read-only", help="Let no visitor compute maps.")] = False,
    maps: Annotated[
        str | None,
        Option(
            metavar="FOLDER", help="The folder or URL for new maps. The default is beside STORE."
        ),
    ] = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    cluster: options.Cluster = None,
) -> None:
    """Explore a map and its trajectories in your browser.

    Open the address that it prints. Ctrl-C ends it.
    """
    from .._service.clusters import connected
    from .._store.media.places import medium_at
    from .._store.store import Store

    opened = Store.open(medium_at(store))

    from .._app.server import serve as serve_atlas
    from .._app.shared_state import SharedState

    with connected(workers, scheduler, cluster) as client:
        serve_atlas(SharedState(opened, read_only, maps, workers, client), host, port, origin or [])
