"""Check the shape of a TOML table with pydantic, and word its complaints for people."""

import re
from collections.abc import Mapping
from typing import Annotated, ClassVar, Self

from pydantic import AfterValidator, BaseModel, ConfigDict, ValidationError

from .._errors import InputError, unknown

_CONTROL_CHARACTERS = re.compile("[\0-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")

# Text for display. Control characters could give commands to a terminal or break an SVG file, so
# each becomes "?".
Words = Annotated[str, AfterValidator(lambda text: _CONTROL_CHARACTERS.sub("?", text))]


class Schema(BaseModel):
    """A table with fixed keys, which may be written in any letter case."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)
    # This says what to write in place of some wrong keys, whose spelling would give no clue.
    advice_for_keys: ClassVar[Mapping[str, str]] = {}

    @classmethod
    def parse(cls, table: object, where: str) -> Self:
        """Return the checked table, or raise an error that calls it `where`."""
        if not isinstance(table, Mapping):
            raise InputError(f"{where} must be a table, not {table!r:.60}.")
        fields = {}
        for key, value in table.items():
            name = str(key).lower()
            if name not in cls.model_fields and name in cls.advice_for_keys:
                raise InputError(f"unknown key in {where}: {key!r}. {cls.advice_for_keys[name]}")
            if name not in cls.model_fields:
                raise unknown(f"key in {where}:", key, cls.model_fields)
            if name in fields:
                raise InputError(f"{where} has the key {name!r} twice.")
            # Strict validation refuses a tuple, which a caller in Python may give for a list.
            fields[name] = list(value) if isinstance(value, tuple) else value
        try:
            return cls.model_validate(fields)
        except ValidationError as error:
            raise InputError(_first_complaint(error, where)) from None


def advice_for_dotted_name(name: str, entry: Mapping[str, object]) -> str:
    """Return advice for an entry such as r.max = 1, which TOML reads as r = { max = 1 }."""
    dotted = f"{name}.{next(iter(entry))}"[:60]
    return f"If you wrote {dotted}, write {dotted.replace('.', '_')}, since a name has no dots."


def _first_complaint(error: ValidationError, where: str) -> str:
    """Return the message for the first thing that pydantic found wrong in a table.

    `where` names the table in the message.
    """
    complaint = error.errors()[0]
    # The location is a path of keys, whose first is the key in this table.
    key, given = complaint["loc"][0], complaint["input"]
    if complaint["type"] == "missing":
        return f"{where} needs the key {key!r}."
    if complaint["type"] in ("too_long", "string_too_long"):
        # In a model file, the entries of these two tables have names of their own.
        if key == "equations":
            items = "species"
        elif key == "define":
            items = "terms"
        elif isinstance(given, str):
            items = "characters"
        else:
            items = "entries"
        limit = complaint["ctx"]["max_length"]
        return f"{key!r} in {where} has {len(given):,} {items}, past the limit of {limit:,}."
    reason = complaint["msg"].replace("Input should", "it should")
    return f"{key!r} in {where} is {given!r:.60}: {reason}."
