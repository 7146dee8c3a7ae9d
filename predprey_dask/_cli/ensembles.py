"""The commands that solve one point many times."""

import math
from typing import TYPE_CHECKING, Annotated

from typer import Option

from . import drawing, options, results
from .inputs import tell_what_was_read

if TYPE_CHECKING:
    import xarray as xr

    from .._views.style import Picture


def _print_extinction_times(times: "xr.DataArray") -> None:
    """Print by when each quantile of the runs is extinct, for those that are reached."""
    phrases = []
    for quantile, t in zip(times["quantile"].values, times.values, strict=True):
        if not math.isnan(t):
            phrases.append(f"{100 * quantile:.0f} % by {t:.4g}")
    if phrases:
        print(f"Extinct: {', '.join(phrases)}.")


def risk(
    spec: options.Spec,
    output: options.MaybeOutput = None,
    runs: Annotated[int, Option(metavar="N", help="The number of replicate simulations.")] = 10_000,
    changes: options.Set = None,
    as_json: options.Json = False,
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
    """Estimate the probability of extinction over time.

    This is a population viability analysis: a stochastic model is simulated many times. It prints a
    table. -o also writes a .csv, or a figure as .png, .pdf or .svg.
    """
    from .._analysis.risk import has_many_failures, risk, risk_line, risk_rows
    from .._service.clusters import connected
    from .._spec.spec import load_spec
    from .._sweep.effort import Effort

    problem = load_spec(spec, options.parse_settings(changes)).problem
    output = results.check_table_or_picture(output)
    look = drawing.read_look(output, title, no_title, figsize, dpi)
    tell_what_was_read(problem)
    with connected(workers, scheduler, cluster) as client:
        result = risk(problem, runs, None, Effort(workers, client, dry_run=dry_run))
    if dry_run:
        print(result)
        return
    curve, times = result[["extinct", "low", "high"]], result["extinction_time"]
    if as_json:
        results.print_json(
            result.attrs | results.lists_of(curve) | results.lists_of(times.to_dataset())
        )
    else:
        results.print_table(risk_rows(result))
        if not has_many_failures(result):
            _print_extinction_times(times)
        print(risk_line(result))

    def figure() -> "Picture":
        from .._views.ensembles import risk_figure

        return risk_figure(problem, result, log, look)

    results.write_table_or_picture(output, curve, figure)


def sensitivity(
    spec: options.Spec,
    output: options.MaybeOutput = None,
    variable: Annotated[
        str | None,
        Option(metavar="NAME", help="The output to explain. The default is the spec's first."),
    ] = None,
    runs: Annotated[
        int, Option(metavar="N", help="The number of draws for each parameter.")
    ] = 4096,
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
    """Rank the uncertain parameters by their effect on an output.

    It prints Sobol indices for the parameters under [uncertain] in the spec. -o also writes a .csv,
    or a figure as .png, .pdf or .svg.
    """
    from .._analysis.sensitivity import index_rows, sensitivity
    from .._service.clusters import connected
    from .._spec.spec import load_spec
    from .._sweep.effort import Effort

    problem = load_spec(spec, options.parse_settings(changes)).problem
    output = results.check_table_or_picture(output)
    look = drawing.read_look(output, title, no_title, figsize, dpi)
    tell_what_was_read(problem)
    with connected(workers, scheduler, cluster) as client:
        result = sensitivity(problem, variable, runs, Effort(workers, client, dry_run=dry_run))
    if dry_run:
        print(result)
        return
    if as_json:
        results.print_json(result.attrs | results.lists_of(result))
    else:
        print(f"Shares of the variance of {result.attrs['output']}:")
        results.print_table(index_rows(result))

    def figure() -> "Picture":
        from .._views.ensembles import sensitivity_figure

        return sensitivity_figure(problem, result, look)

    results.write_table_or_picture(output, result, figure)
