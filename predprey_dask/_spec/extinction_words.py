"""The words for extinction: the thresholds that define it in a problem, and who died in a run.

Every caption, legend and page takes them from here. The members of a family that share a threshold
are told of together.
"""

from collections.abc import Iterable, Mapping

from .model.structure import Species
from .problem import Problem
from .wording import amount_text, capitalised, family_words, listed, series_unit, series_words

_MOST_MEMBERS_NAMED = 3  # of one family; any more are counted


def _threshold_text(problem: Problem, series: Species, values: Mapping[str, float]) -> str:
    """Return a threshold with its unit. `values` lacks the parameters that have no single value."""
    threshold = series.threshold
    assert threshold is not None
    if not isinstance(threshold, str):
        return amount_text(threshold, series_unit(series))
    if threshold in values:
        unit = series_unit(series) if series.unit else problem.parameters[threshold].unit
        return amount_text(values[threshold], unit)
    if threshold in problem.uncertain.names:
        return "an uncertain threshold"
    return "a threshold that varies"


def _members_words(problem: Problem, members: list[Species], conjunction: str) -> str:
    """Return the words for some members of one family: all are meant for "and", any for "or"."""
    first = members[0]
    if len(members) == 1:
        return series_words(first)
    size = sum(each.family == first.family for each in problem.model.series)
    if len(members) <= _MOST_MEMBERS_NAMED and len(members) < size:
        return listed([series_words(each) for each in members], conjunction)
    if conjunction == "or":
        return f"{family_words(first)} (any one of {len(members):,})"
    return f"{family_words(first)} ({len(members):,} of {size:,})"


def _at_thresholds(
    problem: Problem, series: Iterable[Species], values: Mapping[str, float], conjunction: str
) -> list[tuple[str, str]]:
    """Return the words for who has each distinct threshold, and the text of that threshold."""
    families_by_threshold: dict[str, dict[str, list[Species]]] = {}
    for each in series:
        families = families_by_threshold.setdefault(_threshold_text(problem, each, values), {})
        families.setdefault(each.family or each.name, []).append(each)
    pairs = []
    for threshold, families in families_by_threshold.items():
        words = [_members_words(problem, members, conjunction) for members in families.values()]
        pairs.append((listed(words, conjunction), threshold))
    return pairs


def thresholds_phrase(
    problem: Problem, varying: Iterable[str] = (), series: Iterable[Species] | None = None
) -> str:
    """Return what counts as an extinction, as in "weasels at or below 0.01 per ha", or "" if none.

    `varying` names the axes, in case a threshold is one. `series` are the species or terms to tell
    of, which by default are those whose threshold counts.
    """
    if series is None:
        series = [each for each in problem.model.series if each.counts]
    not_fixed = {*varying, *problem.uncertain.names}
    values = {name: value for name, value in problem.values.items() if name not in not_fixed}
    with_threshold = [each for each in series if each.threshold is not None]
    pairs = _at_thresholds(problem, with_threshold, values, "or")
    return listed([f"{who} at or below {threshold}" for who, threshold in pairs], "or")


def extinction_definition(problem: Problem, varying: Iterable[str] = ()) -> str:
    """Return whole sentences that give every threshold of a problem, or say that it has none."""
    varying = list(varying)
    counted = thresholds_phrase(problem, varying)
    others = [each for each in problem.model.series if not each.counts]
    not_counted = thresholds_phrase(problem, varying, others)
    if counted:
        text = f"Extinction means {counted}."
    elif not_counted:
        text = "No run ends in extinction."
    else:
        text = "The model has no extinction threshold."
    if not_counted:
        text += f" A loss that does not count as extinction: {not_counted}."
    return text


def losses_phrase(problem: Problem, names: Iterable[str], draws: Mapping[str, float]) -> str:
    """Return who fell to which threshold in one run, as in "weasels fell to 0.01 per ha".

    `names` are those of the species or terms, and `draws` has the run's uncertain parameters.
    """
    lost = set(names)
    series = [each for each in problem.model.series if each.name in lost]
    pairs = _at_thresholds(problem, series, {**problem.values, **draws}, "and")
    return listed([f"{who} fell to the threshold of {threshold}" for who, threshold in pairs])


def losses_sentence(
    problem: Problem, times: Mapping[str, float], draws: Mapping[str, float], digits: int
) -> str:
    """Return a sentence on some losses of one run, from the time at which each name was lost."""
    unit = problem.model.time_unit
    first, last = min(times.values()), max(times.values())
    when = f"at t = {amount_text(first, unit, digits)}"
    if last > first:
        when = f"from t = {amount_text(first, '', digits)} to {amount_text(last, unit, digits)}"
    return capitalised(f"{losses_phrase(problem, times, draws)} {when}.")
