"""The commands for jobs that run on a standing cluster."""

from typing import Annotated

from typer import Argument, Option

from . import options, results

Standing = Annotated[str, Option(metavar="ADDRESS", help="The scheduler's address, or its file.")]


def submit(scheduler: options.Scheduler = None) -> None:
    """Hand a run, zoom, refine or dive to a standing cluster, and return."""


def status(
    scheduler: Standing,
    job: Annotated[str | None, Argument(help="A job's name or store.")] = None,
    as_json: options.Json = False,
) -> None:
    """Show the progress and the queue of submitted jobs."""
    from .._service import registry
    from .._service.clusters import connected

    with connected(None, scheduler, None) as client:
        jobs = registry.status(client, job)
    if as_json:
        results.print_json(jobs)
        return
    for each in jobs:
        print("{job}  {command} {store}  {state}, {share_done:.0%}".format(**each))
        for line in each["message"].splitlines():
            print(f"    {line}")
    if not jobs:
        print("This scheduler has no jobs. If it was restarted, submit again to resume.")


def cancel(
    scheduler: Standing,
    job: Annotated[str | None, Argument(help="Its name or store, if there are several.")] = None,
) -> None:
    """Stop a running or waiting job. Its finished tiles stay."""
    from .._service import registry
    from .._service.clusters import connected

    with connected(None, scheduler, None) as client:
        ended = registry.cancel(client, job)
    print("Job {job} is {state}. Finished tiles are saved; submit again to resume.".format(**ended))
