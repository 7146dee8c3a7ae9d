"""Map where a predator-prey system survives a changing climate."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ._errors import InputError, Notice, PredPreyError, StoreError, SweepError
from ._version import __version__

if TYPE_CHECKING:
    from ._api.atlas import Atlas, open
    from ._api.plotting import plot
    from ._api.scenario import Scenario
    from ._spec.built_in import models, presets
    from ._sweep.report import Report

__all__ = [
    "Atlas",
    "InputError",
    "Notice",
    "PredPreyError",
    "Report",
    "Scenario",
    "StoreError",
    "SweepError",
    "__version__",
    "models",
    "open",
    "plot",
    "presets",
]

# Imported on first use, so that `predprey --help` is quick.
_HOMES = {
    "Atlas": "._api.atlas",
    "open": "._api.atlas",
    "plot": "._api.plotting",
    "Scenario": "._api.scenario",
    "Report": "._sweep.report",
    "models": "._spec.built_in",
    "presets": "._spec.built_in",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name], __name__), name)


def __dir__() -> list[str]:
    return list(__all__)
