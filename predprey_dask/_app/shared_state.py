"""What all visitors share: the maps on offer, and computations, which take turns."""

import hashlib
import json
import math
import re
import threading
from contextlib import suppress
from typing import Any

from .._atlas import targets
from .._errors import InputError, PredPreyError, StoreError
from .._lattice.tiles import Box, Window, box_over, deepest_level, level_for
from .._spec.spec import Spec
from .._store.media.folder import Medium
from .._store.media.places import medium_at
from .._store.store import Store
from .._sweep.effort import Effort
from .._sweep.report import Report
from .._sweep.runners import choose_runner, current_client
from .._sweep.sweep import sweep
from .limits import MAX_NEW_MAPS, MAX_SECONDS, MAX_WAITING, SAMPLE_CHOICES, SIZE
from .manifest import curves_of

_STORE = re.compile(r"([\w-]{1,120})\.zarr", re.ASCII)


class Computation:
    """One visitor's."""

    def __init__(self, words: str) -> None:
        self.stop, self.done = threading.Event(), threading.Event()
        self.words, self.share = words, 0.0

    def status(self) -> dict[str, Any]:
        return {"isBusy": not self.done.is_set(), "words": self.words, "share": self.share}

    def watch(self, report: Report) -> None:
        self.words, self.share = report.progress_line(), report.share_done


def from_the_centre(window: Window, level: int) -> list[Box]:
    centre = [(low + high) / 2 * 2**level - 0.5 for low, high in window]
    tiles = sorted(box_over(window, level).tiles(), key=lambda tile: math.dist(tile.place, centre))
    return [tile.box for tile in tiles]


class SharedState:
    def __init__(
        self,
        store: Store,
        read_only: bool = False,
        folder: str | None = None,
        workers: int | None = None,
        client: Any = None,
    ) -> None:
        medium = store.medium
        self.first, self.read_only = store, read_only or bool(medium.why_read_only)
        self.folder = folder or f"{medium.address.removesuffix('.zarr')}.maps"
        self._access = getattr(medium, "options", None)
        self._workers, self._client = workers, client
        self._lock, self._queue = threading.Lock(), list[Computation]()
        self._curves: dict[str, list[dict[str, Any]]] = {}

    def keys(self) -> list[str]:
        """The names of the maps that were started from the page."""
        with suppress(StoreError):
            names = medium_at(self.folder, self._access).sizes("") or ()
            return sorted(found[1] for name in names if (found := _STORE.fullmatch(name)))
        return []

    def _medium(self, key: str) -> Medium:
        return medium_at(f"{self.folder}/{key}.zarr", self._access)

    def store(self, key: str) -> Store:
        made = self.keys() if key else []
        return Store.open(self._medium(key)) if key in made else self.first

    def new_map(self, spec: Spec) -> str:
        self._require_writable()
        digest = hashlib.sha256(json.dumps(spec.to_table()).encode()).hexdigest()[:8]
        words = "-".join([spec.problem.model.name[:30], *spec.axis_names, digest])
        key = re.sub(r"[^A-Za-z0-9-]", "_", words)[-120:]
        if key not in (made := self.keys()) and len(made) >= MAX_NEW_MAPS:
            raise InputError(f"there are {MAX_NEW_MAPS} new maps already, which is the limit.")
        if deepest_level(spec.axes) < 1:
            raise InputError("a range is too narrow for float64 to resolve.")
        Store.create(self._medium(key), spec)
        return key

    def curves(self, spec: Spec) -> list[dict[str, Any]]:
        if (key := json.dumps(spec.to_table())) not in self._curves:
            self._curves[key] = curves_of(spec)
        return self._curves[key]

    def _place(self) -> tuple[int | None, Any]:
        return self._workers, None if self._workers else self._client or current_client()

    def threads(self) -> int:
        return choose_runner(*self._place()).threads()

    def compute(
        self, store: Store, window: Window, samples: int, own: Computation | None = None
    ) -> Computation:
        """Start on a view in the background, in place of the visitor's `own`, and after others'."""
        self._require_writable()
        if samples not in SAMPLE_CHOICES:
            raise InputError(f"samples must be one of {SAMPLE_CHOICES}.")
        # The wider side sets the level, so a thin view takes no more tiles than a square one.
        widest = max(window, key=lambda ends: ends[1] - ends[0])
        level = min(level_for((widest,), SIZE), deepest_level(store.spec.axes))
        with self._lock:
            if own:
                own.stop.set()
            ahead = [each for each in self._queue if not each.done.is_set()]
            if len(ahead) >= MAX_WAITING:
                raise InputError(
                    f"{MAX_WAITING} computations are waiting already. Try again later."
                )
            has_others = any(not each.stop.is_set() for each in ahead)
            new = Computation("Waiting for another visitor's work" if has_others else "Starting")
            self._queue = [*ahead, new]
        work = new, ahead, store, from_the_centre(window, level), samples
        threading.Thread(target=self._run, args=work, daemon=True).start()
        return new

    def close(self) -> None:
        for each in self._queue:
            each.stop.set()
        for each in self._queue:
            each.done.wait(5)

    def _require_writable(self) -> None:
        if self.read_only:
            raise InputError("this atlas is open for reading only.")

    def _run(
        self,
        own: Computation,
        ahead: list[Computation],
        store: Store,
        boxes: list[Box],
        samples: int,
    ) -> None:
        try:
            for each in ahead:
                while not (each.done.wait(0.1) or own.stop.is_set()):
                    pass
            own.words = "Stopped." if own.stop.is_set() else "Starting"
            if not own.stop.is_set():
                effort = Effort(*self._place(), own.watch, seconds=MAX_SECONDS, stop=own.stop)
                with sweep(Store.open(store.medium), "zoom", effort) as running:
                    running.fill(boxes, targets.doublings(1, samples))
                own.words = running.report.with_notices()
        except PredPreyError as error:
            own.words = f"Could not compute: {error}"
        finally:
            own.done.set()
