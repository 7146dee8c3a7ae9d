"""The commands that add to a store. Under `submit` they hand the same job to a cluster."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Context, Exit, Option

from .._errors import InputError
from . import drawing, options, reading
from .inputs import tell_what_was_read

if TYPE_CHECKING:
    from .._spec.spec import Spec

_MAX_RESOLVED_PIXELS = 2**20


def run(
    context: Context,
    spec: options.Spec,
    store: options.Store,
    size: options.Size = 512,
    samples: options.Samples = 4,
    part: options.Part = None,
    changes: options.Set = None,
    plot: Annotated[
        Path | None, Option(metavar="FILE", help="Also draw the result, as .png, .pdf or .svg.")
    ] = None,
    budget: options.Budget = None,
    seconds: options.Seconds = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    cluster: options.Cluster = None,
    dry_run: options.DryRun = False,
    log: drawing.Log = False,
    title: drawing.Title = None,
    no_title: drawing.NoTitle = False,
    figsize: drawing.FigSize = None,
    dpi: drawing.Dpi = None,
) -> None:
    """Compute a map over two parameters, or a scan over one.

    The parameters and their ranges are the [axes] of the spec. Results are saved in STORE as they
    come, so the same command resumes a run that was stopped.
    """
    from .._spec.spec import load_spec

    settings = options.parse_settings(changes)
    loaded = load_spec(spec, settings)
    if not loaded.axes:
        raise InputError(
            f"{spec} has no [axes]. Give one or two in a spec, as in: predprey presets alternating"
        )
    for name in loaded.axis_names:
        if name in settings:
            raise InputError(f"{name} is an axis of {spec}, so it cannot be set to one value.")
    if plot:
        from .._files import check_output
        from .._views.style import PICTURES

        if _is_submitted(context):
            raise InputError("a submitted job draws nothing. Use predprey plot when it is done.")
        if part:
            raise InputError("a part is not drawn. Use predprey plot when the parts are merged.")
        check_output(plot, PICTURES)
    elif log:
        raise InputError("--log is for a figure. Name one with --plot.")
    drawing.read_look(plot, title, no_title, figsize, dpi)
    tell_what_was_read(loaded.problem)
    _start(context, loaded, size=size, samples=samples)
    if plot and not dry_run:
        reading.plot(store, plot, log=log, title=title, no_title=no_title, figsize=figsize, dpi=dpi)


def zoom(
    context: Context,
    store: options.Store,
    window: options.Window = None,
    size: options.Size = 512,
    samples: options.Samples = 4,
    adaptive: Annotated[
        bool, Option("--adaptive", help="Add detail only where there is a boundary.")
    ] = False,
    follow: options.Follow = "survival",
    part: options.Part = None,
    budget: options.Budget = None,
    seconds: options.Seconds = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    cluster: options.Cluster = None,
    dry_run: options.DryRun = False,
) -> None:
    """Compute a part of a map at a higher resolution.

    The result is added to the same store, as further levels. Each level has twice the resolution of
    the one before.
    """
    _start(context, size=size, samples=samples, adaptive=adaptive, follow=follow)


def refine(
    context: Context,
    store: options.Store,
    window: options.Window = None,
    samples: Annotated[
        int | None,
        Option(
            metavar="N", help="Samples per pixel. With --error it is the limit, by default 256."
        ),
    ] = None,
    error: Annotated[
        float | None,
        Option(metavar="X", help="Add samples only where the standard error is larger than this."),
    ] = None,
    variable: Annotated[
        str,
        Option(
            metavar="NAME", help="Whose standard error counts: survival_time or survival_fraction."
        ),
    ] = "survival_time",
    level: Annotated[
        int | None, Option(metavar="N", help="Refine only this level. The coarsest is 0.")
    ] = None,
    redo_failed: Annotated[
        bool,
        Option(
            "--redo-failed",
            help="Add no samples, but solve an older store's failed points with the stiff solver.",
        ),
    ] = False,
    budget: options.Budget = None,
    seconds: options.Seconds = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    cluster: options.Cluster = None,
    dry_run: options.DryRun = False,
) -> None:
    """Add samples to each pixel, to make its mean more precise.

    Give --samples, --error or both. The resolution stays as it is.
    """
    _start(
        context,
        samples=samples,
        error=error,
        variable=variable,
        level=level,
        redo_failed=redo_failed,
    )


def dive(
    context: Context,
    store: options.Store,
    window: options.Window = None,
    depth: Annotated[int, Option(metavar="N", help="How many times to halve the ranges.")] = 10,
    towards: Annotated[
        list[str] | None, Option(metavar="POINT", help="Stay near this point, as T1=0.3,T2=3.1.")
    ] = None,
    follow: options.Follow = "survival",
    size: options.Size = 512,
    samples: options.Samples = 1,
    budget: options.Budget = None,
    seconds: options.Seconds = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    cluster: options.Cluster = None,
    dry_run: options.DryRun = False,
) -> None:
    """Zoom in again and again on the edge of extinction.

    Each step halves the ranges of the axes, and keeps the boundary in view. To see the steps:
    predprey plot STORE --kind dive -o dive.png
    """
    _start(
        context,
        depth=depth,
        towards=options.parse_point(towards),
        follow=follow,
        size=size,
        samples=samples,
    )


def _is_submitted(context: Context) -> bool:
    return context.parent is not None and context.parent.info_name == "submit"


def _start(context: Context, spec: "Spec | None" = None, **job_options: Any) -> None:
    """Perform a run, zoom, refine or dive, or under `submit` hand it to a cluster.

    `job_options` are the command's own. Those that all four share are read from the context.
    """
    from .._service.clusters import connected
    from .._service.job import Job

    given, parent = context.params, context.parent
    job_options |= {"budget": given["budget"], "seconds": given["seconds"]}
    if part := options.parse_part(given.get("part")):
        job_options["part"] = part
    window = options.parse_ranges(given.get("window"))
    job = Job.checked(str(context.info_name), given["store"], spec, window, job_options)
    workers, scheduler, dry_run = given["workers"], given["scheduler"], given["dry_run"]
    cluster = Path(given["cluster"]) if given["cluster"] else None
    is_submitted = _is_submitted(context)
    if parent and is_submitted:
        scheduler = scheduler or parent.params["scheduler"]
        if not scheduler:
            raise InputError("submit needs the --scheduler of a standing cluster.")
    if dry_run and cluster:
        raise InputError("a dry run starts no cluster. Give its number of threads as --workers.")
    with connected(workers, scheduler, cluster) as client:
        if is_submitted and not dry_run:
            from .._service.registry import status, submit

            name = submit(client, job)
            print(f"Submitted job {name}. Follow it with: predprey status --scheduler {scheduler}")
            if ahead := status(client, name)[0].get("waiting_for"):
                print(f"It waits its turn for the store, behind job {ahead[-1]}.")
            return
        print(job.perform(workers=workers, client=client, dry_run=dry_run), flush=True)
        if not dry_run:
            print(job.summary(), flush=True)


def verify(
    store: options.Store,
    complete: Annotated[
        bool, Option("--complete", help="Fail also if a run is unfinished, or a part is missing.")
    ] = False,
    repair: Annotated[
        bool, Option("--repair", help="Repair the store, and compute what is damaged again.")
    ] = False,
    resolve: Annotated[
        bool,
        Option(
            "--resolve", help="Solve some pixels again more accurately, and compare the results."
        ),
    ] = False,
    pixels: Annotated[
        int, Option(metavar="N", help="How many pixels of each level --resolve solves.")
    ] = 256,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    cluster: options.Cluster = None,
    dry_run: options.DryRun = False,
) -> None:
    """Check a store for damage, or its results for accuracy.

    The exit code is 1 if the store is damaged.
    """
    from .._api.atlas import Atlas
    from .._service.clusters import connected
    from .._spec.parameters import count
    from .._store.media.places import medium_at
    from .._store.reading.tile_reader import repair_advice
    from .._store.store import Store

    medium = medium_at(store)
    atlas = Atlas(Store.open(medium, for_repair=True))
    sample = count(pixels, "pixels", _MAX_RESOLVED_PIXELS) if resolve else False
    with connected(workers, scheduler, cluster) as client:
        verdict = atlas.verify(
            complete=complete,
            repair=repair,
            resolve=sample,
            workers=workers,
            client=client,
            dry_run=dry_run,
        )
        print(verdict)
    if not verdict:
        if verdict.damaged and not repair:
            print(repair_advice(medium))
        raise Exit(1)
