"""What the steps of reading one climate record share: options, notes and dated values."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ..._errors import InputError
from ..dates import Date


@dataclass
class Reading:
    """The user's options, and what there is to tell. Doubt is an error and never a note."""

    where: str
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
    unit: str = "line"
    date_source: str = ""  # the columns or the variable that the dates came from
    unused_columns: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    inferences: list[str] = field(default_factory=list)  # those notes on which a date rests

    @property
    def codes(self) -> list[str | float]:
        """The numbers and words that the user says stand for a missing value."""
        if self.missing is None or self.missing == "none":
            return []
        return list(self.missing) if isinstance(self.missing, list | tuple) else [self.missing]

    @property
    def counts_years(self) -> bool:
        """Whether the user says that the dates are years, counted forwards or backwards."""
        return self.dates in ("years", "bp", "ka", "b2k", "bc")

    def error(self, line: int, problem: str) -> InputError:
        return InputError(f"{self.where}, {self.unit} {line}: {problem}")

    def infer(self) -> None:
        """The last note tells of something that the file does not itself say."""
        self.inferences.append(self.notes[-1])

    def note_lines(self, what: str, lines: list[int]) -> None:
        runs: list[list[int]] = []
        for line in sorted(set(lines)):
            if runs and runs[-1][1] == line - 1:
                runs[-1][1] = line
            else:
                runs.append([line, line])
        if runs:
            shown = ", ".join(f"{a}" if a == b else f"{a} to {b}" for a, b in runs[:20])
            more = f", ... ({len(set(lines))} in all)" if len(runs) > 20 else ""
            self.notes.append(f"{what}: {self.unit}{'s' * (len(set(lines)) > 1)} {shown}{more}")


class Cell(NamedTuple):
    line: int
    date: Date
    text: str


class Layout(NamedTuple):
    description: str
    cells: list[Cell]
    declared: list[str]  # missing-value codes that the file itself names
    months: Any = None  # that make a year; None for all
    calendar: str | None = None  # as CF names it; None for ours
    repeat_advice: str = ""  # what to do if a date comes twice
