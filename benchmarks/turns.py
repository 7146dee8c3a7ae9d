"""Timing in short turns, which is how every ratio of the page is measured.

The speed of a virtual machine drifts within seconds. So the jobs that are compared take turns,
their ratio is taken within each round of turns, and the median of the rounds counts. The least
time of each job would not do, since one of them alone may meet a fast moment.
"""

import time
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

_FEWEST_ROUNDS = 5  # Their median still holds if two are disturbed.
_ROUNDS_TO_CHOOSE = 3


class Turn(NamedTuple):
    """What a job does in one turn, and how many points that solves."""

    action: Callable[[], object]
    points: int


class Timings(NamedTuple):
    """The processor seconds for one point, by job and then by round."""

    rounds: dict[str, list[float]]

    def seconds(self, job: str) -> float:
        return float(np.median(self.rounds[job]))

    def speed(self, job: str, against: str) -> float:
        """Return how many times as fast one job is as another."""
        return float(np.median(np.divide(self.rounds[against], self.rounds[job])))


def in_turns(jobs: Mapping[str, Turn], seconds: float, quick: bool) -> Timings:
    """Let jobs take turns for about so many seconds, or once if `quick`. All must be compiled."""
    rounds: dict[str, list[float]] = {name: [] for name in jobs}
    end, count = time.process_time() + seconds, 0
    while count < _FEWEST_ROUNDS or time.process_time() < end:
        for name, turn in jobs.items():
            rounds[name].append(_seconds_for_a_point(turn))
        count += 1
        if quick:
            break
    return Timings(rounds)


def fastest_of(turns: Sequence[Turn]) -> Turn:
    """Return the fastest of several ways to run another solver, so that it is seen at its best."""
    rounds = [[_seconds_for_a_point(turn) for turn in turns] for _ in range(_ROUNDS_TO_CHOOSE)]
    shares = np.divide(rounds, np.sum(rounds, axis=1, keepdims=True))
    return turns[np.median(shares, axis=0).argmin()]


def _seconds_for_a_point(turn: Turn) -> float:
    """Take a turn. Windows counts time in coarse ticks, so the action goes on until one passes."""
    began, points = time.process_time(), 0
    while True:
        turn.action()
        points += turn.points
        seconds = time.process_time() - began
        if seconds > 0:
            return seconds / points
