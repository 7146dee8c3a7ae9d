"""The `predprey` command. Each command imports what it needs when it runs, so help is quick."""

import gc
import io
import sys
import warnings
from functools import cache, partial
from typing import Annotated, Any

import typer

from .._errors import InputError, Notice, PredPreyError, StoreError, printable
from .._version import __version__
from . import climate, computing, ending, ensembles, reading, scenarios, service, studies

app = typer.Typer(
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
_SWEEPS = (computing.run, computing.zoom, computing.refine, computing.dive)
# The help lists the commands in this order.
_COMMANDS = (
    *_SWEEPS,
    reading.info,
    reading.plot,
    reading.serve,
    reading.publish,
    reading.export,
    reading.copy,
    reading.merge,
    computing.verify,
    scenarios.points,
    scenarios.simulate,
    scenarios.equilibria,
    climate.climate,
    scenarios.models,
    scenarios.presets,
    scenarios.kernel,
    studies.fractal,
    studies.reproduce,
    scenarios.bifurcations,
    ensembles.risk,
    ensembles.sensitivity,
    service.status,
    service.cancel,
)
for _command in _COMMANDS:
    app.command()(_command)

_submit = typer.Typer(no_args_is_help=True, rich_markup_mode=None, callback=service.submit)
for _command in _SWEEPS:
    _submit.command()(_command)
app.add_typer(_submit, name="submit")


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
