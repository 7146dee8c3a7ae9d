"""The words for a result that is computed as documented, but is probably not what was meant.

Throughout, `varying` names the parameters that differ between points, and `read` has the names on
which the model's formulas depend.

A climate's `year` is the length of a year in the model's unit of time. It is None if the spec does
not give it, and the model's `year` is None if its unit has no known length.
"""

from collections.abc import Collection, Mapping
from enum import IntEnum

from .._errors import nearest
from .climate.kinds import parameter_name
from .climate.notices import record_notices
from .formulas.trees import names_in
from .model.dependence import names_read
from .model.structure import Model, Species
from .problem import Problem


class SolverNotice(IntEnum):
    """The ways in which the solver can depart from the equation of a species, or lose an output."""

    HELD = 0  # it was held at 0 while its rate was negative or undefined
    BELOW = 1  # it started at or below its threshold
    FLOOR = 2  # it fell below the numerical floor, and was set to 0
    GROWTH = 3  # its growth rate was asked for, and is undefined


FLOOR_DENSITY = 1e-200  # a density is set to 0 here, well above subnormal numbers
_MAX_SPECIES_LINES = 4  # for each kind of notice. Any further species are only listed by name
_LEAST_PERCENT = 0.01  # a smaller fraction of the points is given as a count
# Names that users give to the settings of a run, in lower case and without underscores.
_SETTINGS_BY_SPELLING = {
    **dict.fromkeys(("tmax", "maxt", "tend", "tfinal", "maxtime", "horizon", "nyears"), "t_max"),
    **dict.fromkeys(("burnin", "warmup", "transient"), "burn_in"),
    **dict.fromkeys(("seed", "randomseed", "rngseed"), "seed"),
}
_LEAST_SIMILARITY = 0.8  # from 0 to 1. With less, rmax or Kmax would be taken for tmax


def notice_key(notice: SolverNotice, species: Species) -> str:
    """Return the key, such as "held:N", under which the points with this notice are counted."""
    return f"{notice.name.lower()}:{species.name}"


def solver_notices(problem: Problem, counts: Mapping[str, int], points: int) -> list[str]:
    """Return lines that tell where the solver departed from the equations.

    `counts` has the number of points for each `notice_key`, out of `points` in all.
    """
    lines = []
    for notice in SolverNotice:
        affected = [each for each in problem.model.series if counts.get(notice_key(notice, each))]
        for species in affected[:_MAX_SPECIES_LINES]:
            where = _at_how_many_points(counts[notice_key(notice, species)], points)
            lines.append(_solver_notice_text(problem, notice, species, where))
        others = [species.name for species in affected[_MAX_SPECIES_LINES:]]
        if others:
            lines[-1] += f" So it is with {len(others)} more: {', '.join(others):.200}."
    return lines


def _at_how_many_points(affected: int, points: int) -> str:
    """Return a phrase with the percentage of points affected, or their count if that is tiny."""
    percent = 100 * affected / max(points, affected)
    if percent >= _LEAST_PERCENT:
        return f"at {percent:.3g} % of the points"
    return f"at {affected:,} point(s)"


def _solver_notice_text(
    problem: Problem, notice: SolverNotice, species: Species, where: str
) -> str:
    """Word one of the solver's notices about a species or a term.

    `where` is a phrase such as "at 3 % of the points".
    """
    name = species.name
    if notice == SolverNotice.GROWTH:
        return _no_growth_rate_text(name, where)
    # The advice has "..." for an initial value that is a formula. Only a member's can be set.
    start, how_to_set_start = "...", ""
    if isinstance(species.start, str):  # its initial value is a parameter
        start = f"{problem.values[species.start]:g}"
        how_to_set_start = f" with --set {species.start}=..."
    elif species.own_start is not None:
        how_to_set_start = f" with --set {species.own_start.name}=..."
    add_threshold = f"put {name} = 1e-6 under [extinction]"
    if notice == SolverNotice.HELD:
        return (
            f"{name} was held at 0 while its rate was negative or undefined, {where}. If it may "
            f"be negative, write {name} = {{ value = {start}, signed = true }} "
            f"under [initial]. If it dies out there, {add_threshold}."
        )
    if notice == SolverNotice.BELOW:
        return (
            f"{name} starts at or below its threshold, so it is extinct at t = 0, {where}. Start "
            f"it higher{how_to_set_start}, or if it may arrive later, "
            "put the threshold on a total in [define]."
        )
    return (
        f"{name} fell below {FLOOR_DENSITY:g}, the numerical floor, and was set to 0, {where}. If "
        f"it dies out there, {add_threshold}. To follow it further, write an equation for its "
        "logarithm, with signed = true."
    )


def _no_growth_rate_text(name: str, where: str) -> str:
    """Word the notice that the output growth_X is NaN, which biases a mean over runs upwards."""
    return (
        f"growth_{name} is NaN {where}, where {name} was extinct, at or below 0 at burn_in or "
        "t_max, or too small to follow. A mean over the other runs is too high, and a store counts "
        f"them in growth_{name}_samples. Take the growth of a total in [define], put any threshold "
        "on that total alone, or average more and shorter runs."
    )


def problem_notices(problem: Problem, varying: Collection[str] = ()) -> list[str]:
    """Return the notices that can be given before anything is solved.

    Most tell of a climate, or of a parameter named in `varying`, that cannot change any result.
    """
    # The problem itself varies its uncertain parameters and that of its margin.
    varying = list(dict.fromkeys([*varying, *problem.varied]))
    problem = problem.reading(varying)
    model = problem.model
    read = names_read(model)
    lines = _unused_climate_notices(problem, varying, read)
    for name in problem.drivers:
        if name not in read:
            lines.append(f"The equations never read the driver {name}, so it changes no point.")
    effective = _effective_names(problem, varying, read)
    for name in varying:
        is_explained = name == "seed" and bool(lines)  # an earlier line may already give the cause
        if name not in effective and not is_explained:
            lines.append(_unused_parameter_notice(problem, name))
    if (
        problem.climate.year is None
        and problem.depends_on_year_length(varying)
        and model.year is None
    ):
        lines.append(
            f"The length of the time_unit {model.time_unit!r} is not known, so at every point the "
            "climate takes it for a year. Give the length of a year as year = ... under [climate]."
        )
    lines += record_notices(model, problem.climates, problem.values, varying)
    lines += _misspelt_setting_notices(model, read)
    return [*lines, *model.notices, *averaging_notices(problem)]


def _misspelt_setting_notices(model: Model, read: frozenset[str]) -> list[str]:
    """Tell of each parameter that nothing uses, and whose name is like that of a setting."""
    lines = []
    for parameter in model.parameters:
        name = parameter.name
        if name in read:
            continue
        spelling: str | None = name.casefold().replace("_", "")
        if spelling not in _SETTINGS_BY_SPELLING:
            spelling = nearest(name.replace("_", ""), _SETTINGS_BY_SPELLING, _LEAST_SIMILARITY)
        if spelling is None or any(name in names_in(tree) for _, tree in model.terms):
            continue
        setting = _SETTINGS_BY_SPELLING[spelling]
        advice = f"If the setting {setting} is meant, name it so."
        if setting == "seed":
            advice = "If the seed is meant, set seed in a spec or with --set instead."
        lines.append(f"Nothing uses the model's parameter {name}, so it changes no point. {advice}")
    return lines


def _unused_climate_notices(
    problem: Problem, varying: list[str], read: frozenset[str]
) -> list[str]:
    """Return one line if the user has set up a climate that cannot affect the equations."""
    climate = problem.climate
    chosen = _chosen_climate_parameters(problem, varying)
    # A constant climate at 0 is what a user has who wants none.
    if climate.kind == "constant" and not chosen:
        return []
    what = f"the {climate.kind} climate"
    if chosen:
        what += f" ({', '.join(chosen)})"
    if "climate" not in read:
        return [
            f"The equations never read {what}, so it changes nothing at any point. Write "
            "climate in a rate, as in r * (1 + 0.25 * climate)."
        ]
    name = _zero_that_cancels_climate(problem, varying)
    if name is None:
        return []
    return [
        f"{name} is 0, so {what} changes nothing at any point. Give it a size with --set {name}=..."
    ]


def _chosen_climate_parameters(problem: Problem, varying: list[str]) -> list[str]:
    """Return the climate's parameters that show that the user expects it to have an effect.

    They are `level` and `noise` if those are not 0, which is their default, and any that varies.
    """
    names = [parameter.name for parameter in problem.climate.parameters]
    values = problem.values
    chosen: list[str] = [name for name in ("level", "noise") if name in names and values[name]]
    chosen += [name for name in varying if name in names]
    # With a random model or an uncertain parameter, the seed has a use apart from the climate.
    if problem.has_own_randomness:
        chosen = [name for name in chosen if name != "seed"]
    return chosen


def _zero_that_cancels_climate(problem: Problem, varying: list[str]) -> str | None:
    """Return a parameter that is 0, and so keeps the climate from affecting the equations.

    Only one that the model file itself sets to 0 counts, since the user may have overlooked it.
    """
    values = problem.values
    for parameter in problem.model.parameters:
        name = parameter.name
        is_left_at_zero = parameter.value == 0 and values[name] == 0 and name not in varying
        # The second argument asks what the model reads while that parameter is 0.
        if is_left_at_zero and "climate" not in names_read(problem.model, frozenset([name])):
            return name
    return None


def _effective_names(problem: Problem, varying: list[str], read: frozenset[str]) -> set[str]:
    """Return the names that the equations read, and those that the climates or the run use.

    A parameter that is not among them cannot change any result.
    """
    names = {"t_max", "phase"}
    for climate_name, climate in problem.climates.items():
        names.update(parameter_name(climate_name, each.name) for each in climate.parameters)
    if not problem.is_random(varying):
        names.discard("seed")
    # Only an output that an observer measures, which is one with a family, uses burn_in.
    if any(output.traits.family for output in problem.outputs):
        names.add("burn_in")
    return names | read


def _unused_parameter_notice(problem: Problem, name: str) -> str:
    """Word the notice that a parameter varies to no effect, with advice that suits it."""
    if name == "seed":
        advice = "Add stochasticity with --set noise=..., or vary something else."
    elif name == "burn_in":
        advice = f'Ask for outputs = ["mean_{problem.model.species_names[0]}"] or the like.'
    else:
        advice = "Use it in an equation, or vary something else."
    return f"{name} varies, but is never read, so it changes no point. {advice}"


def averaging_notices(problem: Problem) -> list[str]:
    """Tell of each record that lost its seasons, if the model's unit of time is under a year.

    A record is the data of a `series` climate. Daily or monthly values in it are averaged into
    years, and `averaged` is then the word "daily" or "monthly".
    """
    lines = []
    for name, climate in problem.climates.items():
        year = climate.year or problem.year
        if climate.series and climate.series.averaged and year > 1:
            what = "the climate" if name == "climate" else f"the driver {name}"
            resolution = "day" if climate.series.averaged == "daily" else "month"
            lines.append(
                f"The {climate.series.averaged} record of {what} is averaged into one value a "
                f"year, but the model's unit of time is 1/{year:g} of a year, so at every point "
                "the model meets no seasons and no short extremes. To keep those, set resolution = "
                f'"{resolution}". If yearly means are meant, give the yearly file that predprey '
                "climate -o yearly.csv writes."
            )
    return lines
