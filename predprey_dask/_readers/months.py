"""Which months of a climate record make a year's value."""

import re

from .._errors import InputError

NAMES = (
    *("january", "february", "march", "april", "may", "june", "july"),
    *("august", "september", "october", "november", "december"),
)
# The initials run through two years, so that a season over New Year, such as DJF, is among them.
_INITIALS = "".join(name[0] for name in NAMES) * 2
# These name no months, since those depend on the hemisphere and the publisher.
_SEASONS = ("winter", "spring", "summer", "autumn", "fall", "annual", "wet", "dry", "monsoon")
# For each month, these are the German, Dutch, Nordic, French, Spanish, Portuguese and Italian names
# and abbreviations that are not the start of the English name.
_OTHER_NAMES_BY_MONTH = (
    "januari janvier janv janeiro enero ene gennaio gen",
    "februari f\xe9vrier f\xe9vr f\xe9v fevereiro fev febrero febbraio",
    "m\xe4rz m\xe4r mrz maart mrt mars marzo mar\xe7o",
    "avril avr abril abr aprile",
    "mai maj mei mayo maio maggio mag",
    "juni juin junio junho giugno giu",
    "juli juillet juil julio julho luglio lug",
    "augustus augusti ao\xfbt ao\xfb agosto ago",
    "septembre septiembre setembro settembre set",
    "oktober okt octobre octubre outubro out ottobre ott",
    "novembre noviembre novembro",
    "dezember dezembro dez d\xe9cembre d\xe9c diciembre dicembre dic desember des",
)
_OTHER_NAMES = {
    name: month for month, names in enumerate(_OTHER_NAMES_BY_MONTH, 1) for name in names.split()
}
_QUARTERS = {"q1": "jfm", "q2": "amj", "q3": "jas", "q4": "ond"}
_SHORTEST_ABBREVIATION = 3  # letters. With two, Ma and Ju would each name two months.


def month_number(text: str) -> int | None:
    """Return the month from 1 to 12 that a number, a name or an abbreviation gives, or None."""
    text = text.strip().lower().rstrip(".")
    if re.fullmatch(r"0?[1-9]|1[0-2]", text):
        return int(text)
    if len(text) >= _SHORTEST_ABBREVIATION:
        for number, name in enumerate(NAMES, 1):
            if name.startswith(text):
                return number
    return _OTHER_NAMES.get(text)


def season_key(label: object) -> str | None:
    """Return one text for all spellings of a season, such as DJF and Dec-Feb, or else None.

    It is the name of a season such as "winter", or otherwise the numbers of its months.
    """
    if isinstance(label, str):
        label = label.strip().lower().rstrip(".").replace("\u2013", "-")
        for name in _SEASONS:
            if len(label) >= _SHORTEST_ABBREVIATION and name.startswith(label):
                return "autumn" if name == "fall" else name
        label = _QUARTERS.get(label, label)
    try:
        return ",".join(str(month) for month, _ in parse_months(label))
    except InputError:
        return None


def is_season(text: str) -> bool:
    """Return whether a text is a word for a season or for several months."""
    return text[:1].isalpha() and not month_number(text) and season_key(text) is not None


def parse_months(months: object) -> list[tuple[int, int]]:
    """Return the months that the option `months` names, each with an offset to its year.

    A season over New Year counts for the year in which it ends, so its earlier months have the
    offset -1. All others have 0. None stands for the whole year.
    """
    if months is None:
        return [(month, 0) for month in range(1, 13)]
    words = months if isinstance(months, list) else re.split(r"[,;\s]+", str(months).strip())
    numbers = []
    for word in words:
        numbers += _months_of_word(str(word))
    new_years = [i for i in range(1, len(numbers)) if numbers[i] <= numbers[i - 1]]
    if not numbers or len(new_years) > 1 or len(set(numbers)) < len(numbers):
        raise InputError(f"months must be in calendar order, each once, not {months!r:.60}.")
    new_year = new_years[0] if new_years else 0
    return [(month, -1 if i < new_year else 0) for i, month in enumerate(numbers)]


def _months_of_word(word: str) -> list[int]:
    """Return the months of one word, such as Jun, Jun-Aug or JJA."""
    ends = [month_number(part) for part in re.split("[-:]", word)]
    if len(ends) <= 2 and ends[0] and ends[-1]:
        first, length = ends[0] - 1, (ends[-1] - ends[0]) % 12 + 1
    elif 2 <= len(word) <= 12 and word.lower() in _INITIALS:
        first, length = _INITIALS.index(word.lower()), len(word)
    else:
        raise InputError(
            f'{word!r:.40} names no months. Write them as "Jun", "Jun-Aug", "DJF" or [12, 1, 2].'
        )
    return [(first + i) % 12 + 1 for i in range(length)]
