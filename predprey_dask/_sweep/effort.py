"""Where a sweep computes, and for how long."""

import math
import threading
from dataclasses import dataclass
from typing import TYPE_CHECKING

from .._spec.parameters import Parameter
from .display import Watcher

if TYPE_CHECKING:
    from distributed import Client


@dataclass(frozen=True)
class Limits:
    """A sweep ends early when it reaches either number, or when `stop` is set."""

    trajectories: float
    seconds: float
    stop: threading.Event


@dataclass(frozen=True)
class Effort:
    """The arguments that every computation shares, as the user gave them."""

    workers: int | None = None  # This is a number of threads on this machine.
    client: "Client | None" = None
    progress: bool | Watcher = True
    dry_run: bool = False
    budget: float | None = None  # This is the most trajectories to solve.
    seconds: float | None = None
    stop: threading.Event | None = None

    def limits(self) -> Limits:
        """Check the budget and the time, and return them. One that was not given is infinite."""
        return Limits(
            trajectories=_checked_limit("budget", self.budget),
            seconds=_checked_limit("seconds", self.seconds),
            stop=self.stop or threading.Event(),
        )


def _checked_limit(name: str, value: float | None) -> float:
    if value is None:
        return math.inf
    return Parameter(name, None, min=0, positive=True).check(value)
