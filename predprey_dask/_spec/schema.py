"""Check the shape of a TOML table with pydantic, and word its complaints for people."""

from collections.abc import Mapping
from typing import Any, Self

from pydantic import BaseModel, ConfigDict, ValidationError

from .._errors import InputError, unknown


class Schema(BaseModel):
    """A table with fixed keys, which may be written in any letter case."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)

    @classmethod
    def parse(cls, table: Any, where: str) -> Self:
        if not isinstance(table, Mapping):
            raise InputError(f"{where} must be a table, not {table!r:.60}.")
        fields = {}
        for key, value in table.items():
            name = str(key).lower()
            if name not in cls.model_fields:
                raise unknown(f"key in {where}:", key, cls.model_fields)
            if name in fields:
                raise InputError(f"{where} has the key {name!r} twice.")
            fields[name] = list(value) if isinstance(value, tuple) else value
        try:
            return cls.model_validate(fields)
        except ValidationError as error:
            problem = error.errors()[0]
            key = problem["loc"][0]
            if problem["type"] == "missing":
                raise InputError(f"{where} needs the key {key!r}.") from None
            reason = problem["msg"].replace("Input should", "it should")
            raise InputError(f"{key!r} in {where} is {problem['input']!r:.60}: {reason}.") from None
