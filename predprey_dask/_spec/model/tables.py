"""The tables and keys of a model file."""

from typing import Any, Literal

from pydantic import Field

from ..formulas.scope import Edges
from ..schema import Schema, Words

MAX_SPECIES = 512
MAX_NAMES = 256
MAX_EVENTS = 64
MAX_DRIVERS = 16


class ModelFile(Schema):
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
    reactions: list[Any] = Field(default=[], max_length=MAX_SPECIES)
    indices: dict[str, Any] = Field(default={}, max_length=MAX_NAMES)
    tables: dict[str, Any] = Field(default={}, max_length=MAX_NAMES)
    drivers: dict[str, str] = Field(default={}, max_length=MAX_DRIVERS)

    def content(self) -> dict[str, Any]:
        optional = ("next", "events", "diffusion", "reactions", "indices", "tables", "drivers")
        return {
            key: value for key, value in self.model_dump().items() if value or key not in optional
        }


class Described(Schema):
    unit: Words = ""
    description: Words = ""


class Quantity(Described):
    value: float
    min: float | None = None
    max: float | None = None
    choices: list[float] = Field(default=[], max_length=MAX_NAMES)


class Initial(Quantity):
    signed: bool = False


class InitialFormula(Described):
    value: str
    signed: bool = False


class Threshold(Schema):
    threshold: float | str
    counts: bool = True


class IndexTable(Schema):
    size: int | str
    edges: Edges | None = None


class TableFile(Schema):
    file: str
    encoding: str | None = None
    decimal: Literal["point", "comma"] | None = None
    sheet: str | int | None = None


class MatrixFile(TableFile):
    header: bool | None = None
    row_names: bool | None = None
    order: Literal["file"] | list[str | int] | None = None


class ReactionTable(Schema):
    rate: float | str
    change: dict[str, Any] = Field(min_length=1, max_length=MAX_SPECIES)
    description: Words = ""


class EventTable(Schema):
    set: dict[str, Any] = Field(min_length=1, max_length=MAX_SPECIES)
    at: float | str | None = None
    every: float | str | None = None
    first: float | str | None = None
    when: str | None = None
