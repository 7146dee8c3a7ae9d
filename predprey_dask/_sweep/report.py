"""How far a sweep has come, in numbers and in words."""

import math
from dataclasses import dataclass, field

from .._spec.outputs.kinds import ADVICE


@dataclass
class Report:
    """What a computation has done. With `dry_run`, what it would do."""

    tiles: int = 0  # passes committed; a tile that is refined twice counts twice
    reused: int = 0  # tiles that were complete already
    trajectories: int = 0
    seconds: float = 0.0
    failures: dict[str, int] = field(default_factory=dict)  # samples, by status
    share_done: float = 0.0
    threads: int = 0
    stopped: str = ""  # why it ended early
    notes: list[str] = field(default_factory=list)
    dry_run: bool = False
    disk_bytes: int = 0  # of a dry run
    notices: list[str] = field(default_factory=list)  # each is also given as a warning
    files: int = 0  # that a dry run would add
    compile_seconds: float = 0.0  # of `seconds`; the rate and the time left leave them out
    compiling: bool = False

    @property
    def rate(self) -> float:
        """Trajectories a second."""
        return self.trajectories / self._solving if self._solving > 0 else 0.0

    @property
    def seconds_left(self) -> float:
        return self._solving * (1 / self.share_done - 1) if self.share_done else math.inf

    @property
    def _solving(self) -> float:
        return self.seconds - self.compile_seconds

    @property
    def _tiles(self) -> str:
        return f"{plural(self.tiles, 'tile')}, " if self.tiles else ""

    def __str__(self) -> str:
        work = f"{self._tiles}{self.trajectories:,} trajectories"
        if self.dry_run:
            files = f" in {plural(self.files, 'file')}" if self.files else ""
            text = (
                f"Would compute {work}: about {size(self.disk_bytes)} of disk{files}, and "
                f"{duration(self.seconds)} on {plural(self.threads, 'thread')}."
            )
        elif self.trajectories:
            text = f"Computed {work} in {duration(self.seconds)} ({self.rate:,.0f} a second)."
        else:
            text = "Nothing was computed." if self.stopped else "Nothing to compute."
        if self.reused:
            text += f" Reused {plural(self.reused, 'tile')}."
        if self.stopped:
            text += f" Stopped early: {self.stopped}."
        return "\n".join([text, *failure_lines(self.failures), *self.notes])

    def with_notices(self) -> str:
        """For a reader whom no warning reaches."""
        return "\n".join([str(self), *(f"Notice: {line}" for line in self.notices)])

    def progress_line(self) -> str:
        if not self.threads:
            return "waiting for workers"
        if self.compiling:
            return "compiling"
        if not self.share_done:
            return "on the first tiles"
        return f"{self._tiles}{self.rate:,.0f} trajectories/s, {duration(self.seconds_left)} left"


def failure_lines(failures: dict[str, int]) -> list[str]:
    return [
        f"{plural(number, 'point')} failed with {status}: {ADVICE[status]}."
        for status, number in failures.items()
        if status in ADVICE
    ]


def plural(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def duration(seconds: float) -> str:
    for unit, length in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:,.1f} {unit}"
    return f"{seconds:.1f} s"


def size(count: float) -> str:
    for unit, length in (("TB", 1e12), ("GB", 1e9), ("MB", 1e6)):
        if count >= length:
            return f"{count / length:,.1f} {unit}"
    return f"{count / 1e3:.0f} kB"
