"""The tables and keys of a model file."""

from typing import Any, Literal

from pydantic import Field

from ..formulas.scope import Edges
from ..other_names import MODEL_KEYS
from ..schema import Schema, Words

MAX_SPECIES = 8192
MAX_NAMES = 256  # in each of [parameters], [define], [indices] and [tables]
MAX_EVENTS = 64
MAX_WRITTEN_EVENTS = 2 * MAX_SPECIES  # with the indices of `each` written out
MAX_DRIVERS = 16
MAX_CORRELATIONS = 512  # entries of [correlation]
# These keys of a spec are no keys of a model file.
SPEC_ONLY_KEYS = (
    "uncertain",
    "axes",
    "margin",
    "outputs",
    "rtol",
    "method",
    "max_steps",
    "max_step",
    "dt",
)
_OMITTED_IF_EMPTY = (
    "next",
    "events",
    "diffusion",
    "correlation",
    "reactions",
    "indices",
    "tables",
    "drivers",
)


class ModelFile(Schema):
    """The top level of a model file. The classes below check the entries of its tables."""

    advice_for_keys = MODEL_KEYS

    name: Words = Field(default="model", max_length=100)
    description: Words = ""
    source: Words = ""
    time_unit: Words = "yr"
    climate: str = "constant"
    yearly_map: Literal["age-structured"] | None = None  # how the first release wrote that model
    predator: str | None = None
    parameters: dict[str, Any] = Field(default={}, max_length=MAX_NAMES)
    define: dict[str, Any] = Field(default={}, max_length=MAX_NAMES)
    equations: dict[str, Any] = Field(default={}, max_length=MAX_SPECIES)
    initial: dict[str, Any]
    extinction: dict[str, Any] = Field(default={})
    next: dict[str, Any] = Field(default={}, max_length=MAX_SPECIES)
    events: list[Any] = Field(default=[], max_length=MAX_EVENTS)
    diffusion: dict[str, Any] = Field(default={}, max_length=MAX_SPECIES)
    correlation: dict[str, Any] = Field(default={}, max_length=MAX_CORRELATIONS)
    reactions: list[Any] = Field(default=[], max_length=MAX_SPECIES)
    indices: dict[str, Any] = Field(default={}, max_length=MAX_NAMES)
    tables: dict[str, Any] = Field(default={}, max_length=MAX_NAMES)
    drivers: dict[str, str] = Field(default={}, max_length=MAX_DRIVERS)

    def content(self) -> dict[str, Any]:
        """Return the file's content as a store keeps it, without the optional tables it lacks."""
        table = self.model_dump()
        for key in _OMITTED_IF_EMPTY:
            if not table[key]:
                del table[key]
        return table


class Described(Schema):
    """The keys that label a parameter or a species."""

    unit: Words = ""
    description: Words = ""


class Quantity(Described):
    """An entry of [parameters]."""

    value: float
    min: float | None = None
    max: float | None = None
    choices: list[float] = Field(default=[], max_length=MAX_NAMES)


class Initial(Quantity):
    """An entry of [initial] whose value is a number."""

    signed: bool = False


class InitialFormula(Described):
    """An entry of [initial] whose value is a formula of parameters."""

    value: str
    signed: bool = False


class InitialList(Described):
    """An entry of [initial] with a number for each member of a family. A grid has rows."""

    value: list[Any]
    signed: bool = False


class Threshold(Schema):
    """An entry of [extinction]. Its threshold is a number, or the name of a parameter."""

    threshold: float | str
    counts: bool = True


class IndexTable(Schema):
    """An entry of [indices]. Its size is a number, or the name of an earlier index."""

    size: int | str
    edges: Edges | None = None


class TableFile(Schema):
    """A file of numbers, and how to read it."""

    file: str
    encoding: str | None = None
    decimal: Literal["point", "comma"] | None = None
    sheet: str | int | None = None


class MatrixFile(TableFile):
    """An entry of [tables] that names a file."""

    header: bool | None = None
    row_names: bool | None = None
    column: str | int | None = None
    order: Literal["file"] | list[str | int] | None = None


class ReactionTable(Schema):
    """An entry of [[reactions]]."""

    rate: float | str
    change: dict[str, Any] = Field(min_length=1, max_length=MAX_SPECIES)
    description: Words = ""


class EventTable(Schema):
    """An entry of [[events]]."""

    set: dict[str, Any] = Field(min_length=1, max_length=MAX_SPECIES)
    at: float | str | None = None
    every: float | str | None = None
    first: float | str | None = None
    when: str | None = None
    rate: float | str | None = None
    each: Any = None  # an index, or a list of them
