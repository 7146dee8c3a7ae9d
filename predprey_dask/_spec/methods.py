"""The methods that can solve a model, and which one `auto` takes.

A pair is an embedded Runge-Kutta pair. The mean field of a model of reactions is the differential
equations for its expected rates of change, which a pair can solve.
"""

from .._errors import InputError, unknown
from .model.structure import Model
from .parameters import Parameter

PAIRS = ("rkf45", "dop853", "dop87")  # embedded Runge-Kutta pairs, for differential equations
ROSENBROCK = "rosenbrock"  # for stiff differential equations
EXACT = "exact"  # for reactions, taken one by one
TAU_LEAP = "tau-leap"  # for reactions, taken many at a time
TRAPEZOID = "weak-trapezoid"  # for diffusion
STOCHASTIC = (EXACT, TAU_LEAP, TRAPEZOID)
METHODS = ("auto", *PAIRS, ROSENBROCK, *STOCHASTIC)
DEFAULT_DT = 0.05
# RKF45, the paper's method, serves at ordinary tolerances. Below this one, it is far slower than a
# pair of higher order.
HIGH_ORDER_BELOW = 1e-8
_DT = Parameter("dt", DEFAULT_DT, min=1e-9, max=1e12)


def checked_method(method: object, model: Model) -> str:
    """Return the method's name as METHODS spells it, or refuse one that does not suit the model."""
    name = str(method).lower().replace("_", "-")
    if name not in METHODS:
        raise unknown("method", method, METHODS)
    if model.has_diffusion and name not in ("auto", TRAPEZOID):
        raise InputError(
            f"{model.name} has [diffusion], which the method {name} would leave out. Keep the "
            "default, and for a run with no noise set its size to 0."
        )
    if name == TRAPEZOID and not model.has_diffusion:
        raise InputError(f"the method {name} is for [diffusion], and {model.name} has none.")
    if name in (EXACT, TAU_LEAP) and not model.reactions:
        raise InputError(f"the method {name} is for [[reactions]], and {model.name} has none.")
    return name


def checked_dt(dt: object, model: Model) -> float | None:
    """Return the time step of the stochastic methods, or None for a model that can have none.

    A `dt` of None means that the user gave none.
    """
    if model.has_diffusion or model.reactions:
        return _DT.check(DEFAULT_DT if dt is None else dt)
    if dt is not None:
        raise InputError(
            f"dt is for [diffusion] and [[reactions]], and {model.name} has neither. To shorten "
            "its steps, give max_step."
        )
    return None


def choose_pair(method: str, rtol: float) -> str:
    """Return the Runge-Kutta pair for a model's differential equations, or for its mean field.

    It is `method` if that names a pair or the Rosenbrock method, which is a linearly implicit pair.
    For "auto" or a stochastic method, the relative tolerance `rtol` decides.
    """
    if method in (*PAIRS, ROSENBROCK):
        return method
    return "dop853" if rtol < HIGH_ORDER_BELOW else "rkf45"


def choose_method(model: Model, method: str, rtol: float) -> str:
    """Return the method that solves the model: the one given, or the one that "auto" stands for."""
    if method != "auto":
        return method
    if model.has_diffusion:
        return TRAPEZOID
    return EXACT if model.reactions else choose_pair(method, rtol)
