"""The methods that can solve a model, and which one `auto` takes."""

from typing import Any

from .._errors import InputError, unknown
from .model.structure import Model
from .parameters import Parameter

PAIRS = ("rkf45", "dop853", "dop87")
EXACT, TAU_LEAP, TRAPEZOID = STOCHASTIC = ("exact", "tau-leap", "weak-trapezoid")
METHODS = ("auto", *PAIRS, *STOCHASTIC)
DEFAULT_DT = 0.05
# RKF45, the paper's method, serves ordinary depths. Below this tolerance it falls far behind.
HIGH_ORDER_BELOW = 1e-8
_DT = Parameter("dt", DEFAULT_DT, min=1e-9, max=1e12)


def checked_method(method: Any, model: Model) -> str:
    if (name := str(method).lower().replace("_", "-")) not in METHODS:
        raise unknown("method", method, METHODS)
    if model.has_diffusion and name not in ("auto", TRAPEZOID):
        raise InputError(
            f"{model.name} has [diffusion], which the method {name} would leave out. Keep the "
            "default, and for a run with no noise set its size to 0."
        )
    if name in STOCHASTIC and not (model.has_diffusion if name == TRAPEZOID else model.reactions):
        table = "[diffusion]" if name == TRAPEZOID else "[[reactions]]"
        raise InputError(f"the method {name} is for {table}, and {model.name} has none.")
    return name


def checked_dt(dt: Any, model: Model) -> float | None:
    if model.has_diffusion or model.reactions:
        return _DT.check(DEFAULT_DT if dt is None else dt)
    if dt is not None:
        raise InputError(
            f"dt is for [diffusion] and [[reactions]], and {model.name} has neither. To shorten "
            "its steps, give max_step."
        )
    return None


def choose_pair(method: str, rtol: float) -> str:
    """For a model's differential equations, or for its mean field."""
    return method if method in PAIRS else PAIRS[rtol < HIGH_ORDER_BELOW]


def choose_method(model: Model, method: str, rtol: float) -> str:
    if method != "auto":
        return method
    if model.has_diffusion:
        return TRAPEZOID
    return EXACT if model.reactions else choose_pair(method, rtol)
