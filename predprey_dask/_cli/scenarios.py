"""The commands that need a spec or a file, and no store."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any, TextIO

from typer import Argument, Option

from .._errors import InputError, unknown
from . import options as o
from .inputs import tell_what_was_read


@contextmanager
def _text_output(path: Path | None) -> Iterator[TextIO]:
    from .._files import replacing

    if path is None:
        yield sys.stdout
        return
    with replacing(path) as draft, draft.open("w", encoding="utf-8", newline="") as file:
        yield file
    print(f"Wrote {path.absolute()}", file=sys.stderr)


def points(
    spec: o.Spec,
    table: Annotated[Path, Argument(metavar="IN.csv", help="A row for each point. Text or .xlsx.")],
    output: o.MaybeOutput = None,
    changes: o.Set = None,
    encoding: o.Encoding = None,
    decimal: o.Decimal = None,
    sheet: o.Sheet = None,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    cluster: o.Cluster = None,
    dry_run: o.DryRun = False,
) -> None:
    """Evaluate each row of a table, and append the outputs."""
    from .._files import check_output
    from .._readers.points import write_points
    from .._service.clusters import connected
    from .._spec.outputs.kinds import STATUS_NAMES
    from .._spec.points import read_points
    from .._spec.spec import load_spec
    from .._sweep.columns import ColumnSolver

    settings = o.settings(changes)
    problem = load_spec(spec, settings).problem
    tell_what_was_read(problem)
    output = output and check_output(output, (".csv", ".txt") if output.suffix else ())
    given = read_points(table, problem, encoding, decimal, sheet)
    for name in settings.keys() & given.inputs.keys():
        raise InputError(f"{name} is a column of {table}, so it cannot be set to one value.")
    print(*given.notes, sep="\n", file=sys.stderr)
    rows = len(given.cells[0])
    with (
        connected(workers, scheduler, cluster) as client,
        ColumnSolver(rows, workers, client, progress=True) as solver,
    ):
        if dry_run:
            solver.estimate(problem, given.inputs)
            solver.report.disk_bytes = table.stat().st_size + 16 * rows * len(problem.outputs)
            print(solver.report)
            return
        solved = solver.solve(problem, given.inputs)
    results = {name: [f"{x:.12g}" for x in values.tolist()] for name, values in solved.items()}
    results["status"] = [STATUS_NAMES[code] for code in solved["status"]]
    with _text_output(output) as file:
        write_points(file, given, results)
    print(solver.report, file=sys.stderr)


def simulate(
    spec: o.Spec,
    output: o.MaybeOutput = None,
    changes: o.Set = None,
    times: Annotated[int | None, Option(metavar="N", help="How many rows (3001).")] = None,
    log: Annotated[bool, Option("--log", help="Draw the species on a log scale.")] = False,
) -> None:
    """One trajectory, as a table (printed, or .csv) or a picture (.png, .pdf, .svg)."""
    from .._analysis.trajectory import outcome_line, simulate
    from .._files import check_output
    from .._spec.spec import load_spec
    from .._views.style import PICTURES, save

    problem = load_spec(spec, o.settings(changes)).problem
    tell_what_was_read(problem)
    output = output and check_output(output, (".csv", *PICTURES))
    path = simulate(problem, times)
    if output and output.suffix.lower() != ".csv":
        from .._views.trajectories import trajectory_figure

        save(trajectory_figure(problem, path, log), output)
        print(f"Wrote {output.absolute()}", file=sys.stderr)
    else:
        with _text_output(output) as file:
            table = path[
                [name for name, values in path.items() if "t" in values.dims]
            ].to_dataframe()
            table.to_csv(file, float_format="%.12g", lineterminator="\n")
    print(outcome_line(problem, path), file=sys.stderr)


def equilibria(
    spec: o.Spec,
    changes: o.Set = None,
    climate: o.Climate = None,
) -> None:
    """List a model's equilibria, with their eigenvalues and types."""
    from .._analysis.equilibria import equilibria
    from .._spec.spec import load_spec

    problem = load_spec(spec, o.settings(changes)).problem
    found, names = equilibria(problem, climate), problem.model.species_names
    rows = [[*names, "type", "eigenvalues"]]
    for each in (found.isel(equilibrium=i) for i in range(found.sizes["equilibrium"])):
        roots = ", ".join(f"{z if z.imag else z.real:.6g}" for z in each["eigenvalues"].values)
        rows.append([*(f"{float(each[name]):.8g}" for name in names), each["type"].item(), roots])
    o.print_table(rows)


def bifurcations(
    spec: o.Spec,
    window: o.Window = None,
    output: o.MaybeOutput = None,
    changes: o.Set = None,
    climate: o.Climate = None,
    as_json: o.Json = False,
) -> None:
    """Points at which equilibria change stability along one axis, or their curves over two."""
    from .._analysis.bifurcations import bifurcation_rows, bifurcations, points_of
    from .._spec.spec import load_spec

    loaded, output = load_spec(spec, o.settings(changes)), o.table_or_picture(output)
    if not (loaded.axes or window):
        raise InputError(f"{spec} has no axes. Give one or two, such as K=1:10.")
    ranges = o.ranges(window)
    is_within = ranges.keys() <= set(loaded.axis_names)
    loaded = loaded.narrowed(ranges) if is_within else loaded.with_axes(ranges)
    result = bifurcations(loaded, climate)
    if as_json:
        o.print_json(result.attrs | o.lists_of(points_of(result)))
    elif result.sizes["point"]:
        o.print_table(bifurcation_rows(result))
    else:
        print("No equilibrium bifurcates there.")

    def figure() -> Any:
        from .._views.curves import bifurcation_figure

        return bifurcation_figure(loaded, result)

    o.write(output, points_of(result), figure)


def _list_or_show(folder: Path, described: dict[str, str], name: str | None, what: str) -> None:
    if name is None:
        o.print_table(described.items())
    elif name in described:
        print((folder / f"{name}.toml").read_text("utf-8"), end="")
    else:
        raise unknown(what, name, described)


def models(name: Annotated[str | None, Argument(help="Print this model's file.")] = None) -> None:
    """List the built-in models, or print one to start your own from."""
    from .._spec import built_in
    from .._spec.model import reader as model_file

    _list_or_show(model_file.BUILT_IN, built_in.models(), name, "model")


def presets(name: Annotated[str | None, Argument(help="Print this preset's spec.")] = None) -> None:
    """List the presets, or print one to start your own spec from."""
    from .._spec import built_in, spec

    _list_or_show(spec.PRESETS, built_in.presets(), name, "preset")


def kernel(spec: o.Spec, changes: o.Set = None) -> None:
    """Print the code that is generated for a spec's model."""
    from .._kernels.solve import generated_source
    from .._spec.spec import load_spec

    problem = load_spec(spec, o.settings(changes)).problem
    print(generated_source(problem))
