"""The methods that can solve a model, and which one `auto` takes.

A pair is an embedded Runge-Kutta pair. The mean field of a model of reactions is the differential
equations for its expected rates of change, which a pair can solve.
"""

from .._errors import InputError, unknown
from . import other_names
from .model.dependence import has_switches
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
# On the main model, dop87 has the error of dop853 at a tolerance this many times looser.
_LOOSER_FOR_DOP87 = 20
_DT = Parameter("dt", DEFAULT_DT, min=1e-9, max=1e12)


def checked_method(method: object, model: Model) -> str:
    """Return the method's name as METHODS spells it, or refuse one that does not suit the model."""
    name = str(method).lower().replace("_", "-")
    if name in other_names.METHODS:
        raise InputError(f"unknown method {name!r}. {other_names.METHODS[name]}")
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


def choose_stiff_method(model: Model, method: str) -> str | None:
    """Return the method for the points that are too stiff for a pair, or None if they are to fail.

    Only "auto" changes its method, and only for differential equations.
    """
    has_no_pair = model.is_map or model.has_diffusion or model.reactions
    return ROSENBROCK if method == "auto" and not has_no_pair else None


def choose_for_level(
    model: Model, method: str, rtol: float, needed_rtol: float
) -> tuple[str, float]:
    """Return the method and the tolerance of a new level. `method` and `rtol` are the spec's.

    `needed_rtol` is the tolerance that the level's pixels need. Where that is tighter than the
    spec's, "auto" is free to take the pair that is fastest at equal error. For a smooth model that
    is dop87. Where switches, events or delays cut the steps short, it is no faster than dop853.
    """
    chosen = choose_method(model, method, needed_rtol)
    if method == "auto" and chosen == "dop853" and needed_rtol < rtol and _is_smooth(model):
        to_two_digits = float(f"{_LOOSER_FOR_DOP87 * needed_rtol:.1e}")
        return "dop87", min(rtol, to_two_digits)
    return chosen, needed_rtol


def _is_smooth(model: Model) -> bool:
    """Return whether a model is differential equations with no switch, event or delay."""
    return not (model.is_map or model.events or model.delays or has_switches(model))
