"""The first release's `age-structured` had a key in place of formulas. It gets today's."""

from pathlib import Path

from ..._errors import InputError
from ..._readers.text import read_toml
from .declarations import as_table
from .tables import ModelFile


def with_formulas(file: ModelFile, built_in: Path, where: str) -> ModelFile:
    today = ModelFile.parse(read_toml(built_in / f"{file.yearly_map}.toml"), where)
    names = {*file.parameters, "P0", "t_max"} - {"burn_in"}
    if (
        file.equations
        or file.define
        or names != today.parameters.keys()
        or list(file.initial) != ["N", "P", "additive"]
    ):
        raise InputError(
            f"{where}: a yearly_map has no equations, and the parameters and species of the "
            f"built-in {file.yearly_map}. Start from: predprey models {file.yearly_map}"
        )
    predators = dict(as_table(file.initial["P"], f"initial P of {where}"))
    about = {key: predators[key] for key in ("unit", "description") if key in predators}
    predators |= {"description": f"Initial {about.get('description') or 'P'}"}
    parameters = file.parameters | {"P0": {"min": 0} | predators}
    initial = today.initial | file.initial | {"P": {"value": today.initial["P"]["value"]} | about}
    kept = {key: getattr(today, key) for key in ("indices", "define", "next", "extinction")}
    return file.model_copy(
        update=kept | {"yearly_map": None, "parameters": parameters, "initial": initial}
    )
