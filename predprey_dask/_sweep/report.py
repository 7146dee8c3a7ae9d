"""How far a sweep has come, in numbers and in words."""

import math
from dataclasses import dataclass, field

from .._spec.outputs.kinds import ADVICE


class ShownInWords:
    """A result that a notebook displays as `print` does, and not as a list of fields."""

    def _repr_mimebundle_(self, include: object = None, exclude: object = None) -> dict[str, str]:
        return {"text/plain": str(self)}


@dataclass
class Report(ShownInWords):
    """What a computation has done. With `dry_run`, what it would do."""

    tiles: int = 0  # This counts committed passes, so a tile that is refined twice counts twice.
    reused: int = 0  # This counts the tiles that were complete already.
    trajectories: int = 0
    seconds: float = 0.0
    failures: dict[str, int] = field(default_factory=dict)  # This counts failed samples by status.
    share_done: float = 0.0  # This is the fraction of the work that is done, from 0 to 1.
    threads: int = 0
    stopped: str = ""  # This says why the computation ended early, if it did.
    notes: list[str] = field(default_factory=list)
    dry_run: bool = False
    disk_bytes: int = 0  # Only a dry run estimates this.
    notices: list[str] = field(default_factory=list)  # Each is also given as a warning.
    files: int = 0  # A dry run estimates that this many would be added.
    # This part of `seconds` is left out of the rate and of the time left.
    compile_seconds: float = 0.0
    compiling: bool = False

    @property
    def rate(self) -> float:
        """Return the number of trajectories solved per second."""
        if self._solving_seconds > 0:
            return self.trajectories / self._solving_seconds
        return 0.0

    @property
    def seconds_left(self) -> float:
        """Return the time left at the rate so far. It is infinite until some work is done."""
        if not self.share_done:
            return math.inf
        return self._solving_seconds * (1 / self.share_done - 1)

    @property
    def _solving_seconds(self) -> float:
        return self.seconds - self.compile_seconds

    @property
    def _tiles_prefix(self) -> str:
        """Return text such as "3 tiles, ", or none if the computation has no tiles."""
        return f"{plural(self.tiles, 'tile')}, " if self.tiles else ""

    def __str__(self) -> str:
        work = f"{self._tiles_prefix}{self.trajectories:,} trajectories"
        if self.dry_run:
            files = f" in {plural(self.files, 'file')}" if self.files else ""
            text = (
                f"Would compute {work}: about {size(self.disk_bytes)} of disk{files}, and "
                f"{duration(self.seconds)} on {plural(self.threads, 'thread')}."
            )
        elif self.trajectories:
            rate = f"{self.rate:,.0f} a second"
            if self.compile_seconds:
                rate += " after compiling"
            text = f"Computed {work} in {duration(self.seconds)} ({rate})."
        elif self.stopped:
            text = "Nothing was computed."
        else:
            text = "Nothing to compute."
        if self.reused:
            text += f" Reused {plural(self.reused, 'tile')}."
        if self.stopped:
            text += f" Stopped early: {self.stopped}."
        return "\n".join([text, *failure_lines(self.failures), *self.notes])

    def with_notices(self) -> str:
        """Return the report's text and its notices, for a reader who does not see warnings."""
        notice_lines = [f"Notice: {notice}" for notice in self.notices]
        return "\n".join([str(self), *notice_lines])

    def progress_line(self) -> str:
        """Return the text that is shown beside the progress bar."""
        if not self.threads:
            return "waiting for workers"
        if self.compiling:
            return "compiling"
        if not self.share_done:
            return "on the first tiles"
        time_left = duration(self.seconds_left)
        return f"{self._tiles_prefix}{self.rate:,.0f} trajectories/s, {time_left} left"


def failure_lines(failures: dict[str, int]) -> list[str]:
    """Return a sentence of advice for each status, given the number of points that ended in it."""
    return [
        f"{plural(number, 'point')} failed with {status}: {ADVICE[status]}."
        for status, number in failures.items()
        if status in ADVICE
    ]


def plural(number: int, noun: str) -> str:
    """Return a number with its noun, such as "1 tile" or "1,024 tiles"."""
    ending = "" if number == 1 else "s"
    return f"{number:,} {noun}{ending}"


def duration(seconds: float) -> str:
    """Return a time as text, in the largest unit of which it has at least two."""
    for unit, unit_seconds in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * unit_seconds:
            return f"{seconds / unit_seconds:,.1f} {unit}"
    return f"{seconds:.1f} s"


def size(byte_count: float) -> str:
    """Return a number of bytes as text, such as "1.5 GB"."""
    for unit, unit_bytes in (("TB", 1e12), ("GB", 1e9), ("MB", 1e6)):
        if byte_count >= unit_bytes:
            return f"{byte_count / unit_bytes:,.1f} {unit}"
    return f"{byte_count / 1e3:.0f} kB"
