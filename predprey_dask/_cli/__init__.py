"""The `predprey` command. Each command imports what it needs when it runs, so help is quick."""

import gc
import io
import sys
import warnings
from collections.abc import Callable, Mapping, Sequence
from functools import cache, partial
from typing import Annotated, Any, ClassVar

import typer

from .._errors import InputError, Notice, PredPreyError, StoreError, printable
from .._version import __version__
from . import climate, computing, ending, ensembles, reading, scenarios, service, studies
from .usage import Command, Commands

# The help lists the commands in this order, under these headings. Each has an example of its
# arguments.
_GROUPS: dict[str, dict[Callable[..., None], str]] = {
    "Start from an example, or check an input": {
        scenarios.models: "rosenzweig-macarthur",
        scenarios.presets: "alternating",
        climate.climate: "nao.csv --months Dec-Mar -o nao.png",
        scenarios.kernel: "rosenzweig-macarthur",
    },
    "Simulate and analyse a model": {
        scenarios.simulate: "alternating --set T1=6 --set T2=6 -o trajectory.csv",
        scenarios.points: "alternating points.csv -o results.csv",
        ensembles.risk: "viability --runs 1000 -o risk.png",
        ensembles.sensitivity: "fig4a-uncertain -o sensitivity.png",
        scenarios.equilibria: "rosenzweig-macarthur --set K=5",
        scenarios.bifurcations: "rosenzweig-macarthur K=1:10 -o branches.png",
    },
    "Map the outcome over one or two parameters": {
        computing.run: "alternating map.zarr --plot map.png",
        computing.zoom: "map.zarr T1=0:4 T2=0:4",
        computing.refine: "map.zarr --samples 16",
        computing.dive: "map.zarr --depth 5 --towards T1=0.3,T2=3.1",
        studies.fractal: "map.zarr T1=0:4 T2=0:4",
        studies.reproduce: "reproduction",
    },
    "Look at a map, or share it": {
        reading.info: "map.zarr",
        reading.plot: "map.zarr -o map.png",
        reading.serve: "map.zarr",
        reading.export: "map.zarr -o map.nc",
        reading.publish: "map.zarr -o site",
    },
    "Look after a store": {
        computing.verify: "map.zarr --complete",
        reading.copy: "map.zarr backup.zarr",
        reading.merge: "map.zarr part1.zarr part2.zarr",
    },
    "Use a Dask cluster that is already running": {
        service.submit: "run alternating map.zarr --scheduler tcp://HOST:8786",
        service.status: "--scheduler tcp://HOST:8786",
        service.cancel: "map.zarr --scheduler tcp://HOST:8786",
    },
}
_SWEEPS = (computing.run, computing.zoom, computing.refine, computing.dive)


class _GroupedCommands(Commands):
    groups: ClassVar[Mapping[str, Sequence[str]]] = {
        heading: [command.__name__ for command in commands] for heading, commands in _GROUPS.items()
    }


def _make_app() -> typer.Typer:
    made = typer.Typer(
        cls=_GroupedCommands,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
        epilog="For a command's options and an example: predprey COMMAND --help",
    )
    submit = typer.Typer(
        cls=Commands, no_args_is_help=True, rich_markup_mode=None, callback=service.submit
    )
    for command in _SWEEPS:
        submit.command(cls=Command)(command)
    for commands in _GROUPS.values():
        for command, arguments in commands.items():
            # Click does not wrap the lines of a paragraph that starts with \b.
            example = f"\b\nExample:\n  predprey {command.__name__} {arguments}"
            if command is service.submit:
                made.add_typer(submit, name="submit", epilog=example)
            else:
                made.command(cls=Command, epilog=example)(command)
    return made


app = _make_app()


def _show_version(is_asked: bool) -> None:
    if is_asked:
        print(f"predprey-dask {__version__}")
        raise typer.Exit


@app.callback()
def _predprey(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Map where a predator-prey system survives a changing climate.

    A model file holds the equations. A spec file names a model, a climate and the parameters to
    vary, and a preset is a built-in spec. A store is the folder in which a map is saved.

    Start with: predprey run alternating map.zarr
    """


def main() -> None:
    """Run a command. The exit code is 2 for bad input or a bad store, and 1 for other errors."""
    ending.catch_signals()
    gc.set_threshold(50_000)  # imports make a million lasting objects, and hardly any garbage
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.encoding != "utf-8":
        # A terminal keeps its own encoding, and a pipe or a file gets UTF-8.
        sys.stdout.reconfigure(encoding=None if sys.stdout.isatty() else "utf-8", errors="replace")
    warnings.showwarning = partial(_show_warning, warnings.showwarning)
    warnings.simplefilter("once", Notice)
    try:
        app(prog_name="predprey")
    except PredPreyError as error:
        print("Error:", printable(str(error), keep="\n"), file=sys.stderr)
        ending.leave(2 if isinstance(error, InputError | StoreError) else 1)
    except ending.Interrupted as interruption:
        ending.stopped(interruption.args[0])
    except SystemExit as end:
        ending.leave_soon(_exit_code(end))
        raise


def _exit_code(end: SystemExit) -> int:
    """Return the code with which Python would exit, which is 1 for a message."""
    if end.code is None:
        return 0
    return end.code if isinstance(end.code, int) else 1


def _show_warning(usual: Any, message: Any, category: type, *place: Any, **more: Any) -> None:
    """Print a Notice in our own form, and pass any other warning to the `usual` handler."""
    if category is Notice:
        _show_notice(str(message))
    else:
        usual(message, category, *place, **more)


@cache
def _show_notice(words: str) -> None:
    """Print a notice once. The filter "once" forgets whenever a library changes the filters."""
    print("Notice:", printable(words), file=sys.stderr, flush=True)
