"""The commands that need a spec or a file, and no store."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TextIO

from typer import Argument, Option

from .._errors import InputError, unknown
from . import drawing, options, results
from .inputs import tell_what_was_read

if TYPE_CHECKING:
    from .._views.style import Picture

_BYTES_PER_NUMBER = 16  # roughly, as text in a table


@contextmanager
def _text_output(path: Path | None) -> Iterator[TextIO]:
    """Yield stdout, or a file that takes the place of `path` once it is complete."""
    from .._files import replacing

    if path is None:
        yield sys.stdout
        return
    with replacing(path) as draft, draft.open("w", encoding="utf-8", newline="") as file:
        yield file
    print(f"Wrote {path.absolute()}", file=sys.stderr)


def points(
    spec: options.Spec,
    table: Annotated[
        Path, Argument(metavar="IN.csv", help="A table of parameter values, as text or .xlsx.")
    ],
    output: options.MaybeOutput = None,
    changes: options.Set = None,
    encoding: options.Encoding = None,
    decimal: options.Decimal = None,
    sheet: options.Sheet = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    cluster: options.Cluster = None,
    dry_run: options.DryRun = False,
) -> None:
    """Simulate each row of a table of parameter values.

    The table has a column for each parameter that varies. It is printed with the outputs as further
    columns, or written to the .csv that -o names.
    """
    from .._files import check_output
    from .._readers.points import write_points
    from .._service.clusters import connected
    from .._spec.model.bad_draws import bad_draw_lines
    from .._spec.outputs.kinds import STATUS_NAMES
    from .._spec.points import read_points
    from .._spec.spec import load_spec
    from .._sweep.columns import ColumnSolver

    settings = options.parse_settings(changes)
    problem = load_spec(spec, settings).problem
    tell_what_was_read(problem)
    if output:
        output = check_output(output, (".csv", ".txt") if output.suffix else ())
    given = read_points(table, problem, encoding, decimal, sheet)
    for name in settings:
        if name in given.inputs:
            raise InputError(f"{name} is a column of {table}, so it cannot be set to one value.")
    print(*given.notes, sep="\n", file=sys.stderr)
    rows = len(given.cells[0])
    with (
        connected(workers, scheduler, cluster) as client,
        ColumnSolver(rows, workers, client, progress=True) as solver,
    ):
        if dry_run:
            solver.estimate(problem, given.inputs)
            added_bytes = _BYTES_PER_NUMBER * rows * len(problem.outputs)
            solver.report.disk_bytes = table.stat().st_size + added_bytes
            print(solver.report)
            return
        solved = solver.solve(problem, given.inputs)
    columns = {name: [f"{x:.12g}" for x in values.tolist()] for name, values in solved.items()}
    columns["status"] = [STATUS_NAMES[code] for code in solved["status"]]
    with _text_output(output) as file:
        write_points(file, given, columns)
    solver.report.notes += bad_draw_lines(problem.model, solver.report.failures)
    print(solver.report, file=sys.stderr)


def simulate(
    spec: options.Spec,
    output: options.MaybeOutput = None,
    changes: options.Set = None,
    times: Annotated[
        int | None,
        Option(metavar="N", help="How many evenly spaced times to give. The default is 3001."),
    ] = None,
    log: drawing.Log = False,
    title: drawing.Title = None,
    no_title: drawing.NoTitle = False,
    figsize: drawing.FigSize = None,
    dpi: drawing.Dpi = None,
) -> None:
    """Simulate one trajectory, as a table or a figure.

    It prints each species over time. -o writes a .csv instead, or a figure as .png, .pdf or .svg.
    """
    from .._analysis.outcomes import printed_outcome
    from .._analysis.trajectory import simulate
    from .._files import check_output
    from .._spec.spec import load_spec
    from .._views.style import PICTURES, save

    problem = load_spec(spec, options.parse_settings(changes)).problem
    tell_what_was_read(problem)
    if output:
        output = check_output(output, (".csv", *PICTURES))
    look = drawing.read_look(output, title, no_title, figsize, dpi)
    path = simulate(problem, times)
    if output and output.suffix.lower() != ".csv":
        from .._views.trajectories import trajectory_figure

        save(trajectory_figure(problem, path, log, look), output)
        print(f"Wrote {output.absolute()}", file=sys.stderr)
    else:
        with _text_output(output) as file:
            over_time = [name for name, values in path.items() if "t" in values.dims]
            table = path[over_time].to_dataframe()
            table.to_csv(file, float_format="%.12g", lineterminator="\n")
    print(printed_outcome(problem, path), file=sys.stderr)


def equilibria(
    spec: options.Spec,
    changes: options.Set = None,
    climate: options.Climate = None,
) -> None:
    """List a model's equilibria and their stability.

    The climate is held constant. Each equilibrium comes with its eigenvalues, or in discrete time
    with its multipliers.
    """
    from .._analysis.equilibria import equilibria
    from .._spec.spec import load_spec

    problem = load_spec(spec, options.parse_settings(changes)).problem
    found, names = equilibria(problem, climate), problem.model.species_names
    modes = "multipliers" if problem.model.is_map else "eigenvalues"
    rows = [[*names, "type", modes]]
    for index in range(found.sizes["equilibrium"]):
        equilibrium = found.isel(equilibrium=index)
        state = [f"{float(equilibrium[name]):.8g}" for name in names]
        eigenvalues = [z if z.imag else z.real for z in equilibrium[modes].values]
        listed = ", ".join(f"{z:.6g}" for z in eigenvalues)
        rows.append([*state, equilibrium["type"].item(), listed])
    results.print_table(rows)


def bifurcations(
    spec: options.Spec,
    window: options.Window = None,
    output: options.MaybeOutput = None,
    changes: options.Set = None,
    climate: options.Climate = None,
    as_json: options.Json = False,
    log: drawing.Log = False,
    title: drawing.Title = None,
    no_title: drawing.NoTitle = False,
    figsize: drawing.FigSize = None,
    dpi: drawing.Dpi = None,
) -> None:
    """Find where equilibria change their stability.

    Give the range of one parameter for bifurcation points, or of two for curves. The default is the
    spec's axes. -o writes a .csv, or a figure as .png, .pdf or .svg.
    """
    from .._analysis.bifurcations import bifurcation_rows, bifurcations, points_of
    from .._spec.spec import load_spec

    loaded = load_spec(spec, options.parse_settings(changes))
    output = results.check_table_or_picture(output)
    look = drawing.read_look(output, title, no_title, figsize, dpi)
    if not (loaded.axes or window):
        raise InputError(f"{spec} has no axes. Give one or two, such as K=1:10.")
    ranges = options.parse_ranges(window)
    is_within = ranges.keys() <= set(loaded.axis_names)
    loaded = loaded.narrowed(ranges) if is_within else loaded.with_axes(ranges)
    result = bifurcations(loaded, climate)
    if as_json:
        results.print_json(result.attrs | results.lists_of(points_of(result)))
    elif result.sizes["point"]:
        results.print_table(bifurcation_rows(result))
    else:
        print("No equilibrium bifurcates there.")

    def figure() -> "Picture":
        from .._views.curves import bifurcation_figure

        return bifurcation_figure(loaded, result, log, look)

    results.write_table_or_picture(output, points_of(result), figure)


def _list_or_show(folder: Path, described: dict[str, str], name: str | None, what: str) -> None:
    """List the `described` built-ins, or print the file of the one that is named."""
    if name is None:
        results.print_table(described.items())
    elif name in described:
        print((folder / f"{name}.toml").read_text("utf-8"), end="")
    else:
        raise unknown(what, name, described)


def models(name: Annotated[str | None, Argument(help="Print this model's file.")] = None) -> None:
    """List the built-in models, or print one to adapt."""
    from .._spec import built_in
    from .._spec.model import reader as model_file

    _list_or_show(model_file.BUILT_IN, built_in.models(), name, "model")


def presets(name: Annotated[str | None, Argument(help="Print this preset's spec.")] = None) -> None:
    """List the built-in specs, or print one to adapt."""
    from .._spec import built_in, spec

    _list_or_show(spec.PRESETS, built_in.presets(), name, "preset")


def kernel(spec: options.Spec, changes: options.Set = None) -> None:
    """Print the code that is generated to solve a model."""
    from .._kernels.solve import generated_source
    from .._spec.spec import load_spec

    problem = load_spec(spec, options.parse_settings(changes)).problem
    print(generated_source(problem))
