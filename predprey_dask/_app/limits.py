"""Limits on the work that a browser can ask for, whatever it sends."""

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
_ANSWER_SECONDS = 60  # for one request, which leaves time to compile
_REACTION_STEPS_FACTOR = 40  # a model of reactions may take more steps, since each is quick


def with_step_limit(problem: Problem) -> Problem:
    """Return the problem with its max_steps lowered to the app's limit."""
    limit = MAX_STEPS * _REACTION_STEPS_FACTOR if problem.model.reactions else MAX_STEPS
    return replace(problem, max_steps=min(problem.max_steps or limit, limit))


@contextmanager
def time_limited_solver(problem: Problem) -> Iterator[Solver]:
    """Yield a solver that is cancelled, with an InputError, if it takes too long."""
    solver = solver_for(with_step_limit(problem))
    timer = threading.Timer(_ANSWER_SECONDS, solver.cancel.fill, args=[1])  # sets its flag
    timer.daemon = True
    timer.start()
    try:
        yield solver
    except Cancelled:
        raise InputError(f"this takes over {_ANSWER_SECONDS} s. Lower t_max.") from None
    finally:
        timer.cancel()
