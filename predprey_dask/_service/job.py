"""A computing command as plain data, to be performed here or on a scheduler."""

from dataclasses import dataclass
from typing import Any

from .._api.atlas import Atlas
from .._atlas import targets
from .._spec.spec import Spec, spec_from_table
from .._store.media.places import medium_at
from .._store.store import Store
from .._sweep.effort import Effort
from .._sweep.report import Report
from .._sweep.sweep import level_settings


@dataclass(frozen=True)
class Job:
    command: str
    store: str
    spec: dict[str, Any] | None  # of a run
    window: dict[str, tuple[float, float]]
    options: dict[str, Any]

    @classmethod
    def checked(
        cls,
        command: str,
        store: str,
        spec: Spec | None,
        window: dict[str, tuple[float, float]],
        options: dict[str, Any],
    ) -> "Job":
        """A run's mistakes are found here, so that they leave no empty store behind."""
        Effort(budget=options["budget"], seconds=options["seconds"]).limits()
        medium, table = medium_at(store), None
        if spec:
            unsaved, whole = Store.unsaved(medium, spec), ((0.0, 1.0),) * len(spec.axes)
            level_settings(unsaved, targets.pyramid(unsaved, whole, options["size"]))
            targets.compute_steps(options["samples"])
            table = spec.to_table() | {"description": spec.description}
        return cls(command, store if "://" in store else medium.address, table, window, options)

    @property
    def address(self) -> str:
        return medium_at(self.store).address

    def perform(self, **effort: Any) -> Report:
        medium = medium_at(self.store)
        if self.spec is None:
            method = getattr(Atlas(Store.open(medium)), self.command)
            return method(self.window, **self.options, **effort)
        spec = spec_from_table(self.spec, "the spec", None)
        if effort.get("dry_run"):
            store = Store.find(medium, spec) or Store.unsaved(medium, spec)
        else:
            store = Store.create(medium, spec)
        return Atlas(store).compute(**self.options, **effort)

    def summary(self) -> str:
        """Where the store is, with the window's means if they are quick to gather."""
        from .._atlas.summary import means_line

        store = Store.open(medium_at(self.store))
        is_small = sum(box.size for boxes in store.boxes.values() for box in boxes) < 2048
        means = f"{means_line(Atlas(store).info(self.window))}\n" if is_small else ""
        return f"{means}The store is {self.address}"
