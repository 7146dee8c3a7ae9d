"""Tell which columns of a table hold which parameters, from their titles."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence

_LONGEST = 200  # characters of a title that are looked at
_WITH_UNIT = re.compile(r"(?s)(.*?) ?[(\[](.*)[)\]]")
_ELEMENT = re.compile(r"(?s)([^\[]+)\[.*\]|(.+?)(?:\.\d+)+\.?")
_ARVIZ_TUPLE = re.compile(r"(?s)\('([^']*)', (.*)\)")
_ARVIZ_OTHER_GROUPS = re.compile(
    r"warmup_\w+|sample_stats\w*|log_likelihood|log_prior|prior|\w+_predictive|predictions"
    r"|unconstrained_posterior"
)
# What samplers and data frames add to the draws: diagnostics, counters and row numbers.
_BOOKKEEPING = re.compile(
    r"(?i)|#|\w+__|lprior|\.?(chain|iter|iteration|draw)s?|sample|index|unnamed: \d+|\.\.\.\d+"
)


class ParameterTitles:
    """Matches titles to parameters.

    `units` has the unit of each parameter. `chosen` has the title that the user gives for a
    parameter, and `ignored` has the titles to leave out, in which * stands for any text.
    """

    def __init__(
        self,
        units: Mapping[str, str],
        chosen: Mapping[str, str] | None = None,
        ignored: Sequence[str] = (),
    ) -> None:
        self.units = units
        self.chosen = chosen or {}
        self._ignored = [
            re.compile(".*".join(map(re.escape, title.split("*")))) for title in ignored
        ]
        self._by_folded_name = defaultdict(list)
        for name in units:
            self._by_folded_name[name.casefold()].append(name)

    def match(self, header: Sequence[str]) -> list[tuple[str, int]]:
        """Return each parameter that has a column, with that column. One may come twice."""
        titles = [plain_title(title) for title in header]
        found = []
        for name, wanted in self.chosen.items():
            found += [(name, column) for column in _columns_titled(wanted, header, titles)]
        taken = {column for _, column in found}
        for column, title in enumerate(titles):
            named = self._parameter(title, titles)
            is_free = column not in taken and named not in self.chosen
            if named and is_free and not self.is_ignored(title):
                found.append((named, column))
        return found

    def is_ignored(self, title: str) -> bool:
        """Return whether the user ignores a column. A vector's name covers all its elements."""
        title = plain_title(title)
        spellings = (title, vector_name(title))
        return any(pattern.fullmatch(each) for pattern in self._ignored for each in spellings)

    def is_unit(self, text: str, name: str) -> bool:
        """Return whether a text is the unit of the parameter `name`."""
        unit = self.units[name]
        if unit == "yr" and text.casefold() in ("year", "years"):
            return True
        return text.casefold() == unit.casefold()

    def _parameter(self, title: str, titles: list[str]) -> str | None:
        """Return the parameter that a title names, or None. `titles` is the whole header.

        Letter case, and the parameter's own unit in brackets, do not matter.
        """
        with_unit = _WITH_UNIT.fullmatch(title)
        bare = with_unit[1] if with_unit else title
        alike = self._by_folded_name.get(bare.casefold(), [])
        if bare in alike:
            alike = [bare]
        if len(alike) != 1 or (title != alike[0] and alike[0] in titles):
            return None
        if with_unit:
            # beta[1] beside beta[2] is an element of a vector, even if the unit of beta is 1.
            is_element = f"{bare}[0]" in titles or f"{bare}[2]" in titles
            if is_element or not self.is_unit(with_unit[2], alike[0]):
                return None
        return alike[0]


def plain_title(title: str) -> str:
    """Return a title without a comment's #, and with ArviZ's ('posterior', 'r') written as r."""
    title = title[:_LONGEST].removeprefix("#").strip()
    found = _ARVIZ_TUPLE.fullmatch(title)
    if not found or _ARVIZ_OTHER_GROUPS.fullmatch(found[1]):
        return title
    parts = [found[1], *(part.strip("'") for part in found[2].split(", "))]
    name, *labels = parts[1:] if parts[0] == "posterior" else parts
    if labels and "[" not in name:
        return f"{name}[{','.join(labels)}]"
    return name


def vector_name(title: str) -> str:
    """Return beta for beta[1] and for beta.1. Any other title is returned as it is."""
    found = _ELEMENT.fullmatch(title)
    return (found[1] or found[2]) if found else title


def is_bookkeeping(title: str) -> bool:
    """Return whether a column is one that a sampler or a data frame adds to the draws."""
    found = _ARVIZ_TUPLE.fullmatch(title)
    if found and _ARVIZ_OTHER_GROUPS.fullmatch(found[1]):
        return True
    return _BOOKKEEPING.fullmatch(title) is not None


def _columns_titled(wanted: str, header: Sequence[str], titles: list[str]) -> list[int]:
    """Return the columns that have a title.

    Stan's summaries write beta[1,2] for the column that its files title beta.1.2, so both match.
    """
    wanted = wanted.strip()
    as_in_stan_files = re.sub(r"[\[,] ?", ".", wanted).removesuffix("]")
    for spelling in (wanted, as_in_stan_files):
        columns = [i for i, title in enumerate(titles) if spelling in (title, header[i])]
        if columns:
            return columns
    return []
