"""Whatever a browser sends, it gets no more than this."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from .._errors import InputError
from .._kernels.batch import Cancelled
from .._kernels.solve import solver_for
from .._kernels.stepping.interface import Solver
from .._spec.problem import Problem

SAMPLE_CHOICES = (1, 4, 16, 64)
SIZE = 512  # pixels across a view that is computed
MAX_SECONDS = 600  # of a computation
MAX_WAITING = 8  # computations
MAX_NEW_MAPS = 50
MAX_STEPS = 500_000  # of a trajectory
MAX_REQUESTS = 64  # of one visitor at a time
_ANSWER_SECONDS = 60  # which leave time to compile


def bounded(problem: Problem) -> Problem:
    most = MAX_STEPS * (40 if problem.model.reactions else 1)  # reactions are quick, and many
    return replace(problem, max_steps=min(problem.max_steps or most, most))


@contextmanager
def in_time(problem: Problem) -> Iterator[Solver]:
    """A solver that gives up when an answer is overdue."""
    solver = solver_for(bounded(problem))
    timer = threading.Timer(_ANSWER_SECONDS, solver.cancel.fill, [1])
    timer.daemon = True
    timer.start()
    try:
        yield solver
    except Cancelled:
        raise InputError(f"this takes over {_ANSWER_SECONDS} s. Lower t_max.") from None
    finally:
        timer.cancel()
