"""The models and presets that come with the package."""

from .._readers.text import read_toml
from .model.reader import built_in_models, load_model
from .spec import PRESETS, preset_names


def models() -> dict[str, str]:
    """Return the built-in models' names and descriptions."""
    # A built-in model names no file, and so needs no folder.
    return {name: load_model(name, None).description for name in built_in_models()}


def presets() -> dict[str, str]:
    """Return the presets' names and descriptions. `Scenario.load` takes such a name."""
    return {name: read_toml(PRESETS / f"{name}.toml")["description"] for name in preset_names()}
