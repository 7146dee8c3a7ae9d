"""The commands for jobs that run on a standing cluster."""

from typing import Annotated

from typer import Argument, Option

from . import options, results

Standing = Annotated[str, Option(metavar="ADDRESS", help="The scheduler's address, or its file.")]


def submit(scheduler: options.Scheduler = None) -> None:
    """Start a run, zoom, refine or dive on the cluster.

    The job goes on there after this command has ended, so you can log out.
    """


def status(
    scheduler: Standing,
    job: Annotated[str | None, Argument(help="Show only the job with this name or store.")] = None,
    as_json: options.Json = False,
) -> None:
    """Show the progress of the jobs that were submitted."""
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
    job: Annotated[
        str | None, Argument(help="The job's name or store, if there are several jobs.")
    ] = None,
) -> None:
    """Stop a job, and keep what it has computed."""
    from .._service import registry
    from .._service.clusters import connected

    with connected(None, scheduler, None) as client:
        ended = registry.cancel(client, job)
    print("Job {job} is {state}. Finished tiles are saved; submit again to resume.".format(**ended))
