"""Notice that the rows of a long table belong to several stations."""

import re

from ..dates import Date
from ..marks import ABSENT, is_value
from ..table import listed
from .columns import Columns
from .reading import Reading
from .titles import bare

_STATION = re.compile(r"(station|site|entity|location|region|country|stn)( ?(id|name|code|no))?")


def station_advice(columns: Columns, dates: list[Date], free: list[int], reading: Reading) -> str:
    """Return how to choose a station, if a column of labels tells apart rows that share a date.

    Otherwise return an empty text. If stations follow one another with no date repeated, add a
    note.
    """
    labels = [i for i in free if 1 < len(set(columns.cells(i))) <= len(dates) / 2 + 1]
    stations = [i for i in labels if _STATION.fullmatch(bare(columns.titles[i]))]
    distinct_dates = len(set(dates))
    if distinct_dates == len(dates):
        if stations:
            advice = _advice(columns, stations[0]).removesuffix(".")
            reading.notes.append(f"The rows of several stations are joined. {advice}")
            reading.infer()
        return ""

    def rank(column: int) -> tuple[bool, bool, int]:
        """Prefer a column titled as a station, then one of text, and then one of few labels."""
        cells = columns.cells(column)
        is_text = not any(is_value(cell) or ABSENT.fullmatch(cell) for cell in set(cells))
        return column in stations, is_text, -len(set(cells))

    telling = [
        i for i in labels if len(set(zip(columns.cells(i), dates, strict=True))) > distinct_dates
    ]
    if len(free) < 2 or not telling:
        return ""
    return _advice(columns, max(telling, key=rank))


def select_advice(key: str, labels: list[str]) -> str:
    """Return sentences that show how to choose one of the labels with the option `select`."""
    return (
        f'Choose one with the option select, as in select = {{ "{key:.40}" = "{labels[0]:.40}" }} '
        f'or --select "{key:.40}={labels[0]:.40}". The choices are: {listed(labels)}.'
    )


def _advice(columns: Columns, column: int) -> str:
    labels = [label for label in dict.fromkeys(columns.cells(column)) if label]
    return select_advice(columns.titles[column] or str(column + 1), labels)
