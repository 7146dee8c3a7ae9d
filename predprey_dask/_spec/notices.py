"""The words for a result that is computed as documented, but is probably not what was meant."""

from collections.abc import Collection, Mapping
from enum import IntEnum

from .climate.kinds import parameter_name
from .model.dependence import names_read
from .model.structure import Species
from .problem import Problem


class SolverNotice(IntEnum):
    """How the solver can depart from a species' equation. Points are counted by "held:N"."""

    HELD = 0
    BELOW = 1
    FLOOR = 2


_MOST_NAMED = 4  # species with a line of their own, for each kind
FLOOR_DENSITY = 1e-200  # a density is set to 0 here, well above subnormal numbers


def notice_key(bend: SolverNotice, species: Species) -> str:
    return f"{bend.name.lower()}:{species.name}"


def solver_notices(problem: Problem, counts: Mapping[str, int], points: int) -> list[str]:
    lines = []
    for bend in SolverNotice:
        bent = [
            (s, number) for s in problem.model.series if (number := counts.get(notice_key(bend, s)))
        ]
        lines += [
            _bend_words(problem, bend, s, _share(number, points))
            for s, number in bent[:_MOST_NAMED]
        ]
        if more := [species.name for species, _ in bent[_MOST_NAMED:]]:
            lines[-1] += f" So it is with {len(more)} more: {', '.join(more):.200}."
    return lines


def _share(number: int, points: int) -> str:
    percent = 100 * number / max(points, number)
    return f"at {percent:.3g} % of the points" if percent >= 0.01 else f"at {number:,} point(s)"


def _bend_words(problem: Problem, bend: SolverNotice, species: Species, where: str) -> str:
    name, is_named = species.name, isinstance(species.start, str)
    start = f"{problem.values[str(species.start)]:g}" if is_named else "..."
    threshold = f"put {name} = 1e-6 under [extinction]"
    if bend == SolverNotice.HELD:
        return (
            f"{name} was held at 0 while its rate was negative or undefined, {where}. If it may "
            f"be negative, write {name} = {{ value = {start}, signed = true }} "
            f"under [initial]. If it dies out there, {threshold}."
        )
    if bend == SolverNotice.BELOW:
        return (
            f"{name} starts at or below its threshold, so it is extinct at t = 0, {where}. Start "
            f"it higher{f' with --set {species.start}=...' * is_named}, or if it may arrive later, "
            "put the threshold on a total in [define]."
        )
    return (
        f"{name} fell below {FLOOR_DENSITY:g}, the numerical floor, and was set to 0, {where}. If "
        f"it dies out there, {threshold}. To follow it further, write an equation for its "
        "logarithm, with signed = true."
    )


def problem_notices(problem: Problem, varying: Collection[str] = ()) -> list[str]:
    """Of a climate, and of the parameters in `varying`, that cannot change any result."""
    model, climate, values = problem.model, problem.climate, problem.values
    varying = list(dict.fromkeys([*varying, *problem.varied]))
    own = [parameter.name for parameter in climate.parameters]
    # A parameter that the model itself sets to 0 is a switch that the user may have overlooked.
    off = [p.name for p in model.parameters if p.value == values[p.name] == 0]
    off = [name for name in off if name not in varying]
    read, lines = set(names_read(model)), []
    forcing: list[str] = [name for name in ("level", "noise") if name in own and values[name]]
    forcing += [name for name in varying if name in own]
    if problem.has_own_chance:
        forcing = [name for name in forcing if name != "seed"]
    if climate.kind != "constant" or forcing:
        what = f"the {climate.kind} climate" + f" ({', '.join(forcing)})" * bool(forcing)
        if "climate" not in read:
            lines.append(
                f"The equations never read {what}, so it changes nothing at any point. Write "
                "climate in a rate, as in r * (1 + 0.25 * climate)."
            )
        elif switch := next((n for n in off if "climate" not in _read_without(problem, n)), None):
            lines.append(
                f"{switch} is 0, so {what} changes nothing at any point. Give it a size with "
                f"--set {switch}=..."
            )
    for name, driver in problem.drivers.items():
        own += [parameter_name(name, parameter.name) for parameter in driver.parameters]
        if name not in read:
            lines.append(f"The equations never read the driver {name}, so it changes no point.")
    read |= {*own, "t_max", "phase"} - (set() if problem.is_random(varying) else {"seed"})
    read |= {"burn_in" for output in problem.outputs if output.traits.family}
    for name in varying:
        if name not in read and (name != "seed" or not lines):
            advice = {
                "seed": "Add chance with --set noise=..., or vary something else.",
                "burn_in": f'Ask for outputs = ["mean_{model.species_names[0]}"] or the like.',
            }.get(name, "Use it in an equation, or vary something else.")
            lines.append(f"{name} varies, but is never read, so it changes no point. {advice}")
    if climate.year is None and problem.turns_yearly(varying) and model.year is None:
        lines.append(
            f"The length of the time_unit {model.time_unit!r} is not known, so at every point the "
            "climate takes it for a year. Give the length of a year as year = ... under [climate]."
        )
    return lines + averaging_notices(problem)


def averaging_notices(problem: Problem) -> list[str]:
    """Tell of each record that lost its seasons, if the model's unit of time is under a year."""
    lines = []
    for name, climate in problem.climates.items():
        year = climate.year or problem.year
        if climate.series and climate.series.averaged and year > 1:
            what = "the climate" if name == "climate" else f"the driver {name}"
            lines.append(
                f"The {climate.series.averaged} record of {what} is averaged into one value a "
                f"year, but the model's unit of time is 1/{year:g} of a year, so at every point "
                "the model meets no seasons and no short extremes. Write those into the "
                "equations, or if yearly means are meant, give the yearly file that predprey "
                "climate -o yearly.csv writes."
            )
    return lines


def _read_without(problem: Problem, name: str) -> frozenset[str]:
    return names_read(problem.model, frozenset([name]))
