"""What a stepper is asked for, and what it must provide."""

from collections.abc import Callable
from dataclasses import dataclass, field
from importlib import import_module
from typing import Generic

import numpy as np

from ..._spec.methods import STOCHASTIC
from ..._spec.model.structure import Model
from ..compiling.cache import PartSource, part_source
from ..lanes import driver
from ..lanes.driver import AnyLane
from ..lanes.layout import KernelLayout
from ..lanes.state import Lane


@dataclass(frozen=True)
class Solver:
    """The method and its settings. The first five are keys of a spec."""

    rtol: float
    method: str
    max_steps: int | None = None
    max_step: float | None = None
    dt: float | None = None
    stiff_method: str | None = None  # It solves the points on which a pair uses up its steps.
    gives_up_early: bool = False  # on a point that falls far behind. See `stiff_points`
    # The longest step as a fraction of t_max, so that a state at rest is still looked at.
    longest_fraction: float = 1 / 16
    tries_single_step: bool = False  # for a run that is known to be very short
    # Any thread may set this one number to 1, and the kernel then returns within moments.
    cancel: np.ndarray = field(default_factory=lambda: np.zeros(1), compare=False)


@dataclass(frozen=True)
class Request:
    """All that decides which kernel a batch needs."""

    model: Model
    climate_kind: str
    solver: Solver
    needs_integrals: bool  # whether an observer reads `Variable.integral`
    continues_after_extinction: bool
    lanes_in_use: int


@dataclass(frozen=True)
class Assembly:
    """A stepper's kernel for one request, before the observers and the points are added."""

    layout: KernelLayout  # the caller may add to it
    parameter_rows: dict[str, int]  # for each parameter of the model
    further_climates: list[tuple[str, int]]  # the name of each one's climate, and its block
    least_step_budget: float
    step_budget_per_time: float


@dataclass(frozen=True)
class Stepper(Generic[AnyLane]):
    """A way of moving the state through time. All but `assemble` are kernel functions.

    A stepper must stop at each knot and discontinuity, and pass it by `discontinuities.schedule`.
    It must tell the observers of each occasion that they need, by `observing.interface.notify`.
    They read the last step through `lanes.interpolant`.
    """

    lane_class: type[AnyLane]
    # Lay out the buffer, and generate the code for a model.
    assemble: Callable[[Request], Assembly]
    # Start the point that has been loaded into a lane. It may end at once, by setting `status`.
    start: Callable[[AnyLane], None]
    # Given lane 0 and the mask of the busy lanes, move all of them by one step or more, and return
    # the mask of those that need attention.
    step: Callable[[AnyLane, int], int]
    # Attend to one such lane, and set its `status` if its point has ended.
    attend: Callable[[AnyLane], None]


def _module_for(request: Request) -> str:
    """Return the name of the module whose `STEPPER` suits the method and the model."""
    if request.solver.method in STOCHASTIC:
        folder = "stochastic"
    elif request.model.is_map:
        folder = "discrete_time"
    else:
        folder = "runge_kutta"
    return f"{__package__}.{folder}.stepper"


def stepper_for(request: Request) -> Stepper[Lane]:
    """Return the stepper for a request. Its module is imported only when it is first needed."""
    stepper: Stepper[Lane] = import_module(_module_for(request)).STEPPER
    return stepper


def driver_source(request: Request) -> PartSource:
    """Return the part that solves a whole batch. It is the same for all models of one stepper.

    The part is described by the text of the expression that makes it, and by the name that this
    expression needs from each module. `lanes.driver.driver` is the loop that hands out the points.
    """
    imports = {_module_for(request): "STEPPER", driver.__name__: "driver"}
    function = "driver(STEPPER.start, STEPPER.step, STEPPER.attend)"
    return part_source(stepper_for(request).lane_class, function, imports)
