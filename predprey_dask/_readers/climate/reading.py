"""What the steps of reading one climate record share: options, notes and dated values."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ..._errors import InputError
from ..dates import Date

_MOST_RANGES_SHOWN = 20


@dataclass
class Reading:
    """The user's options for one record, and the notes that reading it has given so far.

    A note says what was done. If the meaning of the file is in doubt, that is an error instead.
    """

    where: str  # the name of the file, for messages
    column: str | int | None = None
    months: Any = None
    missing: Any = None
    gaps: str = "error"
    encoding: str | None = None
    decimal: str | None = None
    dates: str | None = None
    century: int | None = None
    coverage: float = 1.0
    table: str | int | None = None
    sheet: str | int | None = None
    date_column: str | int | None = None
    select: dict[str, str | float] = field(default_factory=dict)
    resolution: str = "year"
    calendar: str | None = None
    first_date: object = None
    last_date: object = None
    # The fields above, apart from `where`, are the user's options. The reader fills in the rest.
    unit: str = "line"  # what a place in the file is called in messages
    date_source: str = ""  # the columns or the variable that the dates came from
    unused_columns: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    inferences: list[str] = field(default_factory=list)  # those notes on which a date rests

    @property
    def codes(self) -> list[str | float]:
        """Return the numbers and words that the user says stand for a missing value."""
        if self.missing is None or self.missing == "none":
            return []
        return list(self.missing) if isinstance(self.missing, list | tuple) else [self.missing]

    @property
    def counts_years(self) -> bool:
        """Return whether the user says that the dates are years, forwards or backwards."""
        return self.dates in ("years", "bp", "ka", "b2k", "bc")

    def error(self, line: int, problem: str) -> InputError:
        """Return an error about one line of the file, for the caller to raise."""
        return InputError(f"{self.where}, {self.unit} {line}: {problem}")

    def infer(self) -> None:
        """Record that the last note tells of something that the file does not itself say."""
        self.inferences.append(self.notes[-1])

    def note_lines(self, what: str, lines: list[int]) -> None:
        """Add a note that `what` holds for these lines, unless there are none."""
        distinct = sorted(set(lines))
        if not distinct:
            return
        ranges: list[list[int]] = []  # the first and the last of each stretch of adjacent lines
        for line in distinct:
            if ranges and ranges[-1][1] == line - 1:
                ranges[-1][1] = line
            else:
                ranges.append([line, line])
        texts = [f"{first}" if first == last else f"{first} to {last}" for first, last in ranges]
        if len(texts) > _MOST_RANGES_SHOWN:
            texts = [*texts[:_MOST_RANGES_SHOWN], f"... ({len(distinct)} in all)"]
        unit = self.unit if len(distinct) == 1 else f"{self.unit}s"
        self.notes.append(f"{what}: {unit} {', '.join(texts)}")


class Cell(NamedTuple):
    """The text of one value, with its line and its date."""

    line: int
    date: Date
    text: str
    time_of_day: str = ""  # any text that tells apart the values of one day


class Layout(NamedTuple):
    """The dated values that were taken from a file, and how they were found there."""

    description: str
    cells: list[Cell]
    declared: list[str]  # missing-value codes that the file itself names
    months: Any = None  # that make a year; None for all
    calendar: str | None = None  # as CF names it; None for ours
    repeat_advice: str = ""  # what to do if a date comes twice
