"""What an observer must provide, and how a stepper tells it of an occasion.

Most steps pass in vector code, unseen. An observer is shown a step that reaches its `due_time`, and
a step in which a variable has an extremum while its `watch_extrema_below` is infinite. It may be
shown any other step too.

An *occasion* is one of five things that an observer is told of, which `Observer` lists: a point's
start, burn_in, a step, a jump and the end.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from importlib import import_module
from typing import Generic, TypeVar

import numpy as np

from ..compiling.blocks import ArrayAddress, Block, Count, Number, Part
from ..compiling.cache import PartSource, part_source
from ..compiling.functions import smaller
from ..compiling.jit import inlined, scalar
from ..compiling.primitives import call, locator
from ..lanes.state import Lane, Variable, is_discrete_time, variable_at

ON_START, ON_BURN_IN, ON_STEP, ON_JUMP, ON_END = range(5)


class ObserverState(Block):
    """The rows that every observer has. Its own are in a subclass."""

    due_time = Number()  # it is to be shown the step that reaches this time
    subject_count = Count()
    first_subject = Count()  # the offset from this block
    scratch = ArrayAddress()  # the lane's own memory, of the size that the observer has asked for
    # What the caller gives it: an array that all lanes share, and a number.
    table = ArrayAddress()
    setting = Number()

    notify = Part()
    offset = Count()  # of this block in the lane
    next_observer = Count()  # and that of the next observer's


class Subject(Block):
    """A variable that an observer was asked about. Its rows for that variable are in a subclass."""

    variable = Count()


State = TypeVar("State", bound=ObserverState)
AnySubject = TypeVar("AnySubject", bound=Subject)


@dataclass(frozen=True)
class Observer(Generic[State]):
    """What a family of outputs declares: its blocks, its outputs' rows and its functions.

    A function that is None is not called, and a `scratch_size` of None asks for no memory.
    """

    state_class: type[State]
    subject_class: type[Subject] = Subject
    # The row of each kind of output. It is in the subject's block for an output about one variable.
    # An output about the whole run is in the observer's block, and has all species as subjects.
    outputs: Mapping[str, int] = field(default_factory=dict)
    needs_integrals: bool = False  # whether the stepper must keep `Variable.integral`
    needs_census_products: bool = False  # whether it must keep `Variable.sum_of_products`
    scratch_size: Callable[[int], int] | None = None  # given the number of subjects

    # Kernel functions, any of which may be left out.
    on_start: Callable[[Lane, State], None] | None = None  # a point starts
    on_burn_in: Callable[[Lane, State], None] | None = None  # the lane's time has reached burn_in
    on_step: Callable[[Lane, State], None] | None = None  # a step is kept. See `lanes.interpolant`
    on_jump: Callable[[Lane, State], None] | None = None  # a value or a rate has jumped
    on_end: Callable[[Lane, State], None] | None = None  # the lane's time has reached t_max


def subject_finder(subject_class: type[AnySubject]) -> Callable[[ObserverState, int], AnySubject]:
    """Return the kernel function that gives an observer's subject by its index.

    Each observer's module calls this once, with its own class of subject, so that the result has
    that class's rows.
    """
    locate = locator(subject_class)

    @inlined
    def subject_at(observer: ObserverState, index: int) -> AnySubject:
        """Return one of the subjects' blocks, which are consecutive from `first_subject` on."""
        return locate(observer, observer.first_subject, index)

    return subject_at


@inlined
def variable_of(lane: Lane, subject: Subject) -> Variable:
    """Return the lane's variable that a subject stands for. The subject holds its index."""
    return variable_at(lane, subject.variable)


def observer_of(family: str) -> Observer[ObserverState]:
    """Return the `OBSERVER` of the module that is named after a family of outputs."""
    observer: Observer[ObserverState] = import_module(f"{__package__}.{family}").OBSERVER
    return observer


def notify_source(family: str) -> PartSource:
    """Return the source of the part through which a family's observer is told of occasions.

    The part is the `dispatcher` of that family's `OBSERVER`, compiled by itself. Its address goes
    into the observer's row `notify`.
    """
    imports = {f"{__package__}.{family}": "OBSERVER", __name__: "dispatcher"}
    return part_source(observer_of(family).state_class, "dispatcher(OBSERVER)", imports)


_locate_lane, _locate_observer = locator(Lane), locator(ObserverState)


@inlined
def _do_nothing(lane: Lane, observer: ObserverState) -> None:
    """Stand in for a function that an observer has left out."""
    pass


def dispatcher(observer: Observer[State]) -> Callable[[State, int], int]:
    """Return the kernel function that calls an observer's function for a given occasion."""
    on_start = observer.on_start or _do_nothing
    on_burn_in = observer.on_burn_in or _do_nothing
    on_step = observer.on_step or _do_nothing
    on_jump = observer.on_jump or _do_nothing
    on_end = observer.on_end or _do_nothing

    @inlined
    def dispatch(state: State, occasion: int) -> int:
        """Call the function for an occasion. The result is unused, but a part must have one."""
        # The lane's block lies as far before the observer's as the observer's offset says.
        lane = _locate_lane(state, -state.offset, 0)
        if occasion == ON_STEP:
            on_step(lane, state)
        elif occasion == ON_JUMP:
            on_jump(lane, state)
        elif occasion == ON_START:
            on_start(lane, state)
        elif occasion == ON_BURN_IN:
            on_burn_in(lane, state)
        else:
            on_end(lane, state)
        return 0

    return dispatch


@scalar
def notify(lane: Lane, occasion: int) -> None:
    """Tell all of a lane's observers of an occasion.

    That is ON_START, ON_BURN_IN, ON_STEP, ON_JUMP or ON_END. Observers' blocks differ in size, so
    each holds the offset of the next.
    """
    offset = lane.first_observer
    for _ in range(lane.observer_count):
        observer = _locate_observer(lane, offset, 0)
        call(observer.notify, observer, occasion)
        offset = observer.next_observer


@scalar
def next_observation_time(lane: Lane) -> float:
    """Return the earliest `due_time` of a lane's observers, or infinity if it has none.

    A stepper gives the lane attention at the step that reaches this time, so that they are shown
    it.
    """
    earliest, offset = math.inf, lane.first_observer
    for _ in range(lane.observer_count):
        observer = _locate_observer(lane, offset, 0)
        earliest, offset = smaller(earliest, observer.due_time), observer.next_observer
    return earliest


@inlined
def first_observed_time(lane: Lane) -> float:
    """Return burn_in, or in discrete time the first census that is not before it."""
    first: float = np.ceil(lane.burn_in) if is_discrete_time(lane) else lane.burn_in
    return first


@scalar
def end_burn_in(lane: Lane) -> None:
    """Start the integrals from the lane's present state, and tell the observers.

    A stepper calls this when the lane's time reaches burn_in. The integrals give means and
    variances, and are of each variable's deviation from its value at this time.
    """
    lane.is_past_burn_in = True
    for i in range(lane.variable_count):
        variable = variable_at(lane, i)
        variable.integral_origin = variable.value
        variable.integral = variable.integral_of_square = 0.0
        variable.last_deviation = variable.sum_of_products = 0.0
    notify(lane, ON_BURN_IN)
