"""End the process when it is told to or is done, whatever its libraries and threads are doing."""

import _thread
import gc
import os
import signal
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, NoReturn

from .._system.shells import quoted

_TIDY_SECONDS = 30.0  # after a signal, for freeing the store's lock and cancelling batch jobs
_EXIT_SECONDS = 2.0  # after a command, for the exit handlers of libraries
_RETRY_SECONDS = 0.05  # before a dropped signal is raised again, for the finaliser to return
_RESUMABLE_COMMANDS = ("run", "zoom", "refine", "dive", "reproduce", "merge")


class Interrupted(BaseException):
    """A signal, with its number. It is no KeyboardInterrupt, since Typer would swallow that."""


def catch_signals() -> None:
    """Make SIGINT and SIGTERM raise Interrupted in the main thread."""
    signal.signal(signal.SIGINT, _interrupt)
    signal.signal(signal.SIGTERM, _interrupt)
    sys.unraisablehook = partial(_interrupt_again, sys.unraisablehook)


def _interrupt(number: int, frame: object) -> None:
    signal.signal(number, signal.SIG_DFL)  # a second one ends the process at once
    _after(_TIDY_SECONDS, stopped, number)  # a library may swallow the exception
    raise Interrupted(number)


def _interrupt_again(usual: Callable[[Any], object], dropped: Any) -> None:
    """Send a signal again if its exception was dropped, as in a finaliser or a callback from C."""
    if isinstance(dropped.exc_value, Interrupted):
        number = dropped.exc_value.args[0]
        signal.signal(number, _interrupt)
        _after(_RETRY_SECONDS, signal.raise_signal, number)
    else:
        usual(dropped)


def _after(seconds: float, action: Callable[[int], object], argument: int) -> None:
    """Call `action(argument)` in another thread after a delay."""

    def wait_and_act() -> None:
        time.sleep(seconds)
        action(argument)

    # `threading` takes locks, which the code that a signal interrupts may hold.
    _thread.start_new_thread(wait_and_act, ())


def stopped(number: int) -> NoReturn:
    """Tell the user how to resume, and exit with the shell's code for the signal `number`."""
    arguments = sys.argv[1:]
    message = "\nStopped."
    if arguments and arguments[0] in _RESUMABLE_COMMANDS:
        command = " ".join(["predprey", *map(quoted, arguments)])
        message += f" Finished tiles are saved. To resume: {command}"
    print(message, file=sys.stderr)
    leave(128 + number)


def leave(code: int) -> NoReturn:
    """Exit without waiting for threads that are compiling, or retrying a lost endpoint."""
    _flush()
    os._exit(code)


def leave_soon(code: int) -> None:
    """Let Python exit as usual, unless it is held up by a thread whose work nobody wants."""
    _flush()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_DFL)
    gc.freeze()  # or Python's last collections would walk all of numba and Dask
    _after(_EXIT_SECONDS, os._exit, code)


def _flush() -> None:
    for stream in (sys.stdout, sys.stderr):
        with suppress(OSError):
            stream.flush()
