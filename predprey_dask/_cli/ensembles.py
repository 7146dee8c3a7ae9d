"""The commands that solve one point many times."""

from typing import Annotated, Any

from typer import Option

from . import options as o
from .inputs import tell_what_was_read


def risk(
    spec: o.Spec,
    output: o.MaybeOutput = None,
    runs: Annotated[int, Option(metavar="N", help="How many trajectories.")] = 10_000,
    changes: o.Set = None,
    as_json: o.Json = False,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    cluster: o.Cluster = None,
    dry_run: o.DryRun = False,
) -> None:
    """The chance of extinction over time, as a table (printed, or .csv) or a picture."""
    from .._analysis.risk import risk, risk_line, risk_rows
    from .._service.clusters import connected
    from .._spec.spec import load_spec
    from .._sweep.effort import Effort

    problem, output = load_spec(spec, o.settings(changes)).problem, o.table_or_picture(output)
    tell_what_was_read(problem)
    with connected(workers, scheduler, cluster) as client:
        result = risk(problem, runs, None, Effort(workers, client, dry_run=dry_run))
    if dry_run:
        print(result)
        return
    curve, times = result[["extinct", "low", "high"]], result["extinction_time"]
    if as_json:
        o.print_json(result.attrs | o.lists_of(curve) | o.lists_of(times.to_dataset()))
    else:
        o.print_table(risk_rows(result))
        pairs = zip(times["quantile"].values, times.values, strict=True)
        if known := [f"{share:.0%} by {t:.4g}" for share, t in pairs if t == t]:
            print(f"Extinct: {', '.join(known)}.".replace("%", " %"))
        print(risk_line(result))

    def figure() -> Any:
        from .._views.chances import risk_figure

        return risk_figure(problem, result)

    o.write(output, curve, figure)


def sensitivity(
    spec: o.Spec,
    output: o.MaybeOutput = None,
    variable: Annotated[
        str | None, Option(metavar="NAME", help="The output. The default is the spec's first.")
    ] = None,
    runs: Annotated[int, Option(metavar="N", help="Draws for each parameter.")] = 4096,
    changes: o.Set = None,
    as_json: o.Json = False,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    cluster: o.Cluster = None,
    dry_run: o.DryRun = False,
) -> None:
    """Which uncertain parameters matter, as a table (printed, or .csv) or a picture."""
    from .._analysis.sensitivity import index_rows, sensitivity
    from .._service.clusters import connected
    from .._spec.spec import load_spec
    from .._sweep.effort import Effort

    problem, output = load_spec(spec, o.settings(changes)).problem, o.table_or_picture(output)
    tell_what_was_read(problem)
    with connected(workers, scheduler, cluster) as client:
        result = sensitivity(problem, variable, runs, Effort(workers, client, dry_run=dry_run))
    if dry_run:
        print(result)
        return
    if as_json:
        o.print_json(result.attrs | o.lists_of(result))
    else:
        print(f"Shares of the variance of {result.attrs['output']}:")
        o.print_table(index_rows(result))

    def figure() -> Any:
        from .._views.chances import sensitivity_figure

        return sensitivity_figure(result)

    o.write(output, result, figure)
