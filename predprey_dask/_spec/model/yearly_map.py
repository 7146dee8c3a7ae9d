"""Read the `age-structured` model as release 0.1.0 wrote it.

Such a file has the key `yearly_map` in place of formulas. It takes those of the built-in model.
"""

from pathlib import Path

from ..._errors import InputError
from ..._readers.text import read_toml
from .declarations import as_table
from .tables import ModelFile


def with_formulas(file: ModelFile, built_in: Path, where: str) -> ModelFile:
    """Return the file with formulas from the folder `built_in`, and with its own values kept.

    `file` is the old file, and `current` is the built-in model of today. `where` names the old file
    in errors. A file whose parameters or species differ from the built-in model's is refused.
    """
    current = ModelFile.parse(read_toml(built_in / f"{file.yearly_map}.toml"), where)
    # The built-in model lists P0 and t_max, which the old file need not, and no burn_in.
    parameter_names = {*file.parameters, "P0", "t_max"} - {"burn_in"}
    if (
        file.equations
        or file.define
        or parameter_names != current.parameters.keys()
        or list(file.initial) != ["N", "P", "additive"]
    ):
        raise InputError(
            f"{where}: a yearly_map has no equations, and the parameters and species of the "
            f"built-in {file.yearly_map}. Start from: predprey models {file.yearly_map}"
        )

    # The old file gives the initial predators as a number. The built-in model has a parameter P0
    # for that number, and a formula under [initial].
    old_entry = as_table(file.initial["P"], f"initial P of {where}")
    labels = {key: old_entry[key] for key in ("unit", "description") if key in old_entry}
    predators = labels.get("description") or "P"
    p0 = {"min": 0, **old_entry, "description": f"Initial {predators}"}
    new_entry = {"value": current.initial["P"]["value"], **labels}
    return file.model_copy(
        update={
            "yearly_map": None,
            "parameters": file.parameters | {"P0": p0},
            "initial": current.initial | file.initial | {"P": new_entry},
            "indices": current.indices,
            "define": current.define,
            "next": current.next,
            "extinction": current.extinction,
        }
    )
