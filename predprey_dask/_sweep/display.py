"""Show a sweep's progress: a bar on a terminal or in a notebook, and plain lines elsewhere."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from .._kernels.compiling import clock
from .report import Report

# A watcher is a function that is called with the report whenever there is progress to show.
Watcher = Callable[[Report], None]

# Plain lines come less often as a run goes on, so that a long run leaves a short log.
_SHORTEST_LINE_INTERVAL = 2.0  # seconds
_LONGEST_LINE_INTERVAL = 60.0  # seconds

_FULL_BLOCK = "\u2588"
_SHADED_BLOCK = "\u2591"
# These are widths in characters.
_NOTEBOOK_BAR_WIDTH = 20
_NOTEBOOK_LINE_WIDTH = 100
_TERMINAL_BAR_WIDTH = 30


@contextmanager
def watcher(progress: bool | Watcher) -> Iterator[Watcher]:
    """Yield the watcher that a `progress` argument asks for, and remove its display afterwards."""
    if callable(progress):
        yield progress
    elif not progress:
        yield lambda report: None
    elif "ipykernel" in sys.modules:
        yield from _notebook_bar()
    elif sys.stderr.isatty():
        yield from _terminal_bar()
    else:
        yield _PlainLines()


class _PlainLines:
    """A watcher that prints a line now and then, for output that goes to a file or a pipe."""

    def __init__(self) -> None:
        self._next_line_time = _SHORTEST_LINE_INTERVAL  # This counts from the start of the run.
        self._printed_states: set[str] = set()

    def __call__(self, report: Report) -> None:
        text = report.progress_line()
        if report.compiling or not report.share_done:
            # The text names a state, such as "compiling". Each state is printed only once.
            is_late = report.seconds - report.compile_seconds >= self._next_line_time
            if text in self._printed_states or not (report.compiling or is_late):
                return
            self._printed_states.add(text)
        elif report.seconds >= self._next_line_time:
            interval = max(_SHORTEST_LINE_INTERVAL, report.seconds / 4)
            self._next_line_time = report.seconds + min(interval, _LONGEST_LINE_INTERVAL)
        else:
            return
        print(f"{report.share_done:4.0%}  {text}", file=sys.stderr, flush=True)


class Stopwatch:
    """Keeps the elapsed time and the compile time of a report up to date.

    Threads of this process share the compiler's clock, and a cluster's workers send their times.
    """

    def __init__(self, report: Report) -> None:
        self.report = report
        self._start_time = time.monotonic()
        self._compile_seconds_at_start = clock.seconds()

    def update_report(self, worker_compile_seconds: float = 0.0) -> float:
        """Write the times into the report, and return the seconds since the start."""
        report = self.report
        report.seconds = time.monotonic() - self._start_time
        local_compile_seconds = clock.seconds() - self._compile_seconds_at_start
        # Workers compile side by side, so the longest time counts, and not the sum.
        longest = max(report.compile_seconds, local_compile_seconds, worker_compile_seconds)
        report.compile_seconds = min(longest, report.seconds)
        report.compiling = clock.is_compiling()
        return report.seconds


def _notebook_bar() -> Iterator[Watcher]:
    """Yield a watcher that rewrites one line of text, and erase that line afterwards."""

    def show(report: Report) -> None:
        filled = _FULL_BLOCK * round(_NOTEBOOK_BAR_WIDTH * report.share_done)
        bar = filled.ljust(_NOTEBOOK_BAR_WIDTH, _SHADED_BLOCK)
        line = f"{bar} {report.share_done:4.0%}  {report.progress_line()}"
        print("\r" + line.ljust(_NOTEBOOK_LINE_WIDTH), end="", flush=True)

    try:
        yield show
    finally:
        print("\r" + " " * _NOTEBOOK_LINE_WIDTH + "\r", end="")


def _terminal_bar() -> Iterator[Watcher]:
    """Yield a watcher that draws a bar on standard error, and remove the bar afterwards."""
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn

    columns = (BarColumn(_TERMINAL_BAR_WIDTH), TaskProgressColumn(), "{task.description}")
    with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("", total=1)

        def show(report: Report) -> None:
            bar.update(task, completed=report.share_done, description=report.progress_line())

        yield show
