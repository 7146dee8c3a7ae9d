"""A computing command as plain data, to be performed here or on a scheduler."""

import inspect
from dataclasses import dataclass
from typing import Any

from .._api.atlas import Atlas
from .._atlas import targets
from .._atlas.parts import checked_part, refuse_adaptive_part
from .._lattice.tiles import whole_window
from .._spec.spec import Spec, spec_from_table
from .._store.media.places import medium_at
from .._store.store import Store
from .._sweep.effort import Effort
from .._sweep.report import Report
from .._sweep.sweep import level_settings
from .._system.paths import is_url

_MAX_TILES_FOR_MEANS = 2048  # With more, reading the means would delay the end of the command.


@dataclass(frozen=True)
class Job:
    """A command such as run, zoom, refine or dive, with its arguments."""

    command: str  # Except for a run, this is the name of the method of `Atlas` to call.
    store: str  # This is a URL or an absolute path, so that it means the same on a scheduler.
    spec: dict[str, Any] | None  # Only a run has a spec. The others use that of their store.
    window: dict[str, tuple[float, float]]
    options: dict[str, Any]  # These are the keyword arguments of the method.

    @classmethod
    def checked(
        cls,
        command: str,
        store: str,
        spec: Spec | None,
        window: dict[str, tuple[float, float]],
        options: dict[str, Any],
    ) -> "Job":
        """Return a job, or raise if its arguments are wrong.

        A run's mistakes are found here, so that they leave no empty store behind.
        """
        Effort(budget=options["budget"], seconds=options["seconds"]).limits()
        checked_part(options.get("part"))
        if options.get("adaptive"):
            refuse_adaptive_part(options.get("part"))
        medium = medium_at(store)
        spec_table = None
        if spec:
            # These calls are made only for the errors that they raise.
            unsaved = Store.unsaved(medium, spec)
            window_of_run = whole_window(spec.axes)
            level_settings(unsaved, targets.pyramid(unsaved, window_of_run, options["size"]))
            targets.compute_steps(options["samples"])
            spec_table = spec.to_table() | {"description": spec.description}
        location = store if is_url(store) else medium.address
        return cls(command, location, spec_table, window, options)

    @property
    def address(self) -> str:
        """Return the store's address, in the form in which it is shown and compared."""
        return medium_at(self.store).address

    def perform(self, **effort: Any) -> Report:
        """Carry out the command in this process. The keywords are fields of `Effort`."""
        medium = medium_at(self.store)
        if self.spec is None:
            # The undecorated method takes no option for an axis of the same name.
            method = inspect.unwrap(getattr(Atlas, self.command))
            report: Report = method(
                Atlas(Store.open(medium)), self.window, **self.options, **effort
            )
            return report
        spec = spec_from_table(self.spec, "the spec", None)
        if effort.get("dry_run"):
            store = Store.find(medium, spec) or Store.unsaved(medium, spec)
        else:
            store = Store.create(medium, spec)
        return Atlas(store).compute(**self.options, **effort)

    def summary(self) -> str:
        """Return text that says where the store is, after the window's means if it is small."""
        from .._atlas.summary import means_line

        store = Store.open(medium_at(self.store))
        tiles = sum(box.size for boxes in store.boxes.values() for box in boxes)
        lines = []
        if tiles < _MAX_TILES_FOR_MEANS and "part" not in self.options:
            lines.append(means_line(Atlas(store).info(self.window)))
        lines.append(f"The store is {self.address}")
        return "\n".join(lines)
