"""Ages, which count years backwards, and other numbers that could be taken for years."""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from ..._errors import InputError
from ..dates import is_calendar, readings
from ..marks import is_value
from ..table import Numbers, Row, is_numeric
from .reading import Reading
from .titles import is_comment, time_rank


class AgeScale(NamedTuple):
    origin: int  # the year in which the age is 0
    years: int  # in one unit of age
    description: str


AGE_SCALES = {
    "bp": AgeScale(1950, 1, "years before 1950"),
    "ka": AgeScale(1950, 1000, "thousands of years before 1950"),
    "b2k": AgeScale(2000, 1, "years before 2000"),
    "bc": AgeScale(1, 1, "years BC"),
}
_EARLIEST_YEAR = -99_999  # since a year has up to five digits
_AGE_DIGITS = 6  # An age in years is rounded to these, since 1000 * 1.001 is just under 1001.
_CHOICES = ", ".join(f'"{name}" for {scale.description}' for name, scale in AGE_SCALES.items())
_ADVICE = f'Set the option dates to {_CHOICES}, or "years" for calendar years.'

# These are searched for in the output of `_words`.
_BACKWARDS = re.compile(
    r"\b((cal)?(k?yrs?|ky|y|k?a|years?|age)?(cal)?(bp|b p|b2k)(1950)?"
    r"|(cal|age)?(ka|kyrs?|kya|ky|myrs?|mya)|before (present|ad|ce|1950|2000)|(years?|yrs?) ago)\b"
)
_BEFORE_COMMON_ERA = re.compile(r"\b(years?|yrs?|age|cal)?(bce?|b c)\b")
_COMMON_ERA = re.compile(r"\b(years?|yrs?|age|cal)?(ad|ce|a d|c e)\b")
_AGE = re.compile(r"\b(cal|ice|gas)?ages?\b")
_YEAR = re.compile(r"\b(years?|yrs?|dates?)\b")
_TIME_STEP = re.compile(r"t|y|\b(time|step|generation|gen)s?\b.*")
_SAMPLE = re.compile(r"\b(samples?|bags?|cores?|depths?|sections?|specimens?|layers?)(id|no)?\b")
_COUNTER = re.compile(r"id|no|nr|num|number|obs|record|site|station|plot")


def is_age_title(title: str) -> bool:
    """Return whether a title speaks of time that is counted backwards, such as age or BP."""
    words = _words(title)
    if _BACKWARDS.search(words):
        return True
    if _COMMON_ERA.search(words):
        return False
    return bool(_AGE.search(words) or _BEFORE_COMMON_ERA.search(words))


def ages_as_years(rows: list[Row], column: int, reading: Reading) -> list[Row]:
    """Return the rows with each age replaced by the calendar year that it falls in."""
    scale = AGE_SCALES[str(reading.dates)]
    numbers = Numbers((cell for row in rows for cell in row.cells), reading.decimal)
    converted = []
    for row in rows:
        cells = list(row.cells)
        if len(cells) > max(column, 1) and is_numeric(cells[column]) and not is_comment(row):
            age = numbers.read(cells[column], f"{reading.where}, {reading.unit} {row.line}") or 0
            year = scale.origin - round(age * scale.years, _AGE_DIGITS)
            if not _EARLIEST_YEAR <= year <= -_EARLIEST_YEAR:
                raise reading.error(
                    row.line,
                    f"{cells[column]:.40} {scale.description} is past the limit of the year "
                    f"{_EARLIEST_YEAR:,}.",
                )
            cells[column] = str(math.floor(year))
        converted.append(Row(row.line, cells))
    return converted


def check_are_years(
    title: str, cells: list[str], other_titles: list[str], heading: str, reading: Reading
) -> None:
    """Refuse a column of plain numbers whose title says that they are no years, or tell of doubt.

    `heading` is the text above the table, apart from its titles.
    """
    if reading.counts_years:
        return
    found = [readings(cell) for cell in cells]
    if 2 * sum(each is not None and each.number is not None for each in found) <= len(cells):
        return
    words = _words(title)
    are_recent = 2 * sum(map(is_calendar, cells)) > len(cells)
    name = f"{title!r:.60}" if title else "the column of dates"
    is_plain_age = _AGE.fullmatch(words) is not None
    if is_age_title(title) and not (is_plain_age and are_recent):
        raise InputError(f"{reading.where}: {name} may count years backwards. {_ADVICE}")
    if _COMMON_ERA.search(words):
        return
    is_time = bool(time_rank(title) or _YEAR.search(words) or _TIME_STEP.fullmatch(words))
    if not is_time and reading.date_column is None:
        rivals = [each for each in other_titles if is_age_title(each) or _YEAR.search(_words(each))]
        is_counter = bool(rivals or _COUNTER.fullmatch(words))
        if _SAMPLE.search(words) or (is_counter and not are_recent):
            example = f", such as {rivals[0]!r:.60}" if rivals else ""
            raise InputError(
                f"{reading.where}: {name if title else 'the first column'} seems to hold no years. "
                f"Name the column of dates with the option date_column{example}."
            )
    mention = _BACKWARDS.search(_words(heading))
    if mention and not title and not are_recent:
        raise InputError(
            f"{reading.where} speaks of {mention[0]!r}, so it may count years backwards. {_ADVICE}"
        )
    is_unknown = bool(title) and not is_time and reading.date_column is None
    if is_plain_age or (not are_recent and (mention or is_unknown)):
        reading.notes.append(
            f'The numbers in {name} are taken for calendar years. Set the option dates to "years" '
            'if they are, or to "bp" or "ka" if they are ages, or set date_column to another column'
        )
        reading.infer()


@contextmanager
def naming_ages(rows: list[Row], reading: Reading) -> Iterator[None]:
    """Add to an error that the file has ages, since 38.4 is not even taken for a date."""
    try:
        yield
    except InputError as error:
        heading = [row for row in rows if not any(map(is_value, row.cells))]
        titles = [cell for row in heading for cell in row.cells if is_age_title(cell)]
        if reading.counts_years or not titles or _ADVICE in str(error):
            raise
        raise InputError(
            f"{error} If the dates are the ages under {titles[-1]!r:.60}, name that column with "
            f"the option date_column. {_ADVICE}"
        ) from None


def _words(text: str) -> str:
    """Return a title in lower case with single spaces, so that ageBP and Age (BP) are alike."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text)
    return re.sub(r"[\W_]+", " ", text).strip().casefold()
