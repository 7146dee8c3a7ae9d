"""Conditions on a point that involve several parameters, or a formula of parameters.

Each function takes the values of all parameters, as arrays that broadcast over many points.

`Problem` gathers the constraints, and refuses a point at which one does not hold.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import lru_cache
from itertools import groupby
from typing import NamedTuple

import numpy as np

from .climate.kinds import Climate, parameter_name, time_scales
from .climate.series import Series
from .formulas import correlation_matrices
from .formulas.alike import AlikeFormulas, runs_of_alike
from .formulas.trees import Tree, draws_in
from .model import counts
from .model.structure import Model

Values = Mapping[str, np.ndarray]

_INTERVAL_ROUNDING = 1e-9  # of t_max, as a number of days or months


class Constraint(NamedTuple):
    """A condition, evaluated at many points."""

    holds: np.ndarray  # at each point
    message: str  # for a point at which it does not hold


def burn_in_constraint(model: Model, values: Values) -> Constraint:
    """Require some time between burn_in and t_max, in which outputs can be measured.

    A model in discrete time (`is_map`) has a state only at whole times, so one of those must lie
    between the two.
    """
    burn_in, t_max = values["burn_in"], values["t_max"]
    last_time = np.floor(t_max) if model.is_map else t_max
    holds = (burn_in < t_max) & (burn_in <= last_time)
    return Constraint(holds, "burn_in must be less than t_max.")


def record_constraints(
    model: Model, climates: Mapping[str, Climate], values: Values
) -> list[Constraint]:
    """Require each climate record to last until t_max, unless the spec says what follows it.

    A record is the data of a `series` climate. A run begins in the year that the parameter `start`
    gives, whose own range is checked elsewhere.
    """
    constraints = []
    for name, climate in climates.items():
        series = climate.series
        # Only a record can run out. Its option `end` says what follows it, unless that is "error".
        if series is None or series.end != "error":
            continue
        start, count = parameter_name(name, "start"), len(series.values)
        year, interval = time_scales(model, climates, name)
        intervals = values["t_max"] / interval
        if series.is_within_years:
            years = np.nan_to_num(values[start] - series.first_year)
            places = years.clip(0, len(series.start_indices) - 1).astype(int)
            holds = series.start_indices[places] + intervals <= count + _INTERVAL_ROUNDING
            # Whole calendar years can be a day or two shorter than as many mean years. A run of
            # that many years is allowed, and holds the last value meanwhile.
            holds |= places + values["t_max"] / year <= _whole_years(series, year / interval)
        else:
            holds = values[start] + intervals <= series.first_year + count
        last = series.timing.text_at(count - 1)
        if series.is_within_years:
            last += f", after {count:,} {series.timing.resolution}s"
        message = (
            f"the {name} record ends with {last}, before {start} + t_max. Lower t_max or {start}, "
            'or set its option end to "repeat", "hold" or "neutral".'
        )
        constraints.append(Constraint(holds, message))
    return constraints


def _whole_years(series: Series, intervals_per_year: float) -> int:
    """Return a record's whole calendar years, or 0 if the model's year has another length."""
    is_same_year = math.isclose(intervals_per_year, series.timing.values_per_year)
    return len(series.start_indices) - 1 if is_same_year else 0


class _Requirement(NamedTuple):
    """What the value of a formula must be."""

    test: Callable[[np.ndarray], np.ndarray]
    words: str  # these follow the words for the formula in a message


_ABOVE_0 = _Requirement(lambda x: x > 0, "must be above 0.")
_FINITE = _Requirement(np.isfinite, "must be a finite number.")
_AT_LEAST_0 = _Requirement(
    lambda x: np.isfinite(x) & (x >= 0), "must be a finite number, at least 0."
)
_WHOLE = _Requirement(lambda x: x == np.floor(x), f"must be whole. {counts.ADVICE}")


class _Check(NamedTuple):
    """Formulas that are evaluated together, and the words for each of them in a message."""

    requirement: _Requirement
    formulas: AlikeFormulas
    whats: Sequence[str]


def formula_constraints(model: Model, values: Values) -> list[Constraint]:
    """Require valid initial values, delays, times of events, correlations and counts.

    The counts are the formulas that set or change a species in a model of reactions, which must
    give whole numbers. Formulas that are alike share a constraint, whose message names the first
    that fails at any point.
    """
    constraints = []
    for requirement, formulas, whats in _checks_of(model):
        holds, first_failed = np.array(True), len(whats)
        for first, results in formulas.values(values):
            passes = requirement.test(results)  # by formula, and then by point
            holds = holds & passes.all(axis=0)
            if not passes.all():
                first_failed = min(first_failed, first + int(np.nonzero(~passes)[0][0]))
        what = whats[min(first_failed, len(whats) - 1)]
        constraints.append(Constraint(holds, f"{what} {requirement.words}"))
    if model.correlations:
        holds = correlation_matrices.is_valid(model.correlations.matrix, values)
        message = f"the correlations are impossible. {correlation_matrices.REQUIREMENT}"
        constraints.append(Constraint(holds, message))
    return constraints


# The result is kept for each model. The cache's size only bounds the memory that it takes.
@lru_cache(maxsize=64)
def _checks_of(model: Model) -> list[_Check]:
    """Gather a model's formulas into few checks, so that a large family costs a batch little."""
    checks = []
    for requirement, entries in groupby(_required_formulas(model), key=lambda entry: entry[0]):
        _, whats, trees = zip(*entries, strict=True)
        first = 0
        for formulas in runs_of_alike(trees):
            checks.append(_Check(requirement, formulas, whats[first : first + formulas.count]))
            first += formulas.count
    return checks


def _required_formulas(model: Model) -> Iterator[tuple[_Requirement, str, Tree]]:
    """Yield each requirement on a formula of parameters, the words for that formula, and it."""
    for event in model.events:
        if event.every is not None:
            yield _ABOVE_0, f"every of event {event.number}", event.every
    # A species' `start` is the tree of its initial value, and is often just a parameter such as N0.
    initials = {parameter.name for parameter in model.initials}
    for species in model.species:
        is_parameter = isinstance(species.start, str) and species.start in initials
        # A parameter is checked against its own range, and a value that is drawn by the kernel.
        if not (is_parameter or draws_in(species.start)):
            requirement = _FINITE if species.signed else _AT_LEAST_0
            yield requirement, f"initial {species.name}", species.start
    # These are the calls of delay(x, lag), for a species x and then for a climate x.
    for delay in model.delays + model.lagged_drivers:
        delayed, lag = delay.args
        yield _AT_LEAST_0, f"the delay of {delayed}", lag
    for event in model.events:
        if event.first is not None:
            yield _AT_LEAST_0, f"the time of event {event.number}", event.first
    for what, tree in counts.formulas_that_must_be_whole(model):
        yield _WHOLE, what, tree
