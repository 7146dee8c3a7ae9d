"""What all visitors share: the maps on offer, and the queue of computations."""

import hashlib
import json
import math
import re
import threading
from collections import Counter
from typing import Any

from .._atlas import targets
from .._errors import InputError, PredPreyError, StoreError
from .._lattice.tiles import Box, Window, box_over, deepest_level, level_for
from .._spec.spec import Spec
from .._spec.wording import capitalised, listed, parameter_words
from .._store.media.folder import Medium
from .._store.media.places import medium_at
from .._store.store import Store
from .._sweep.effort import Effort
from .._sweep.report import Report
from .._sweep.runners import choose_runner, current_client
from .._sweep.sweep import sweep
from .limits import MAX_NEW_MAPS, MAX_SECONDS, MAX_WAITING, SAMPLE_CHOICES, SIZE
from .manifest import curves_of

_MAX_KEY_LENGTH = 120
_STORE_NAME = re.compile(rf"([\w-]{{1,{_MAX_KEY_LENGTH}}})\.zarr", re.ASCII)
_POLL_SECONDS = 0.1  # how soon a computation in the queue notices that it is stopped
_MAX_REMEMBERED_VISITORS = 1000
_CLOSING_SECONDS = 5  # how long to wait for each computation when the server closes


class Computation:
    """The progress of one visitor's computation, and the means to stop it."""

    def __init__(self, message: str) -> None:
        self.stop = threading.Event()
        self.done = threading.Event()
        self.message = message
        self.fraction_done = 0.0

    def status(self) -> dict[str, object]:
        return {
            "isBusy": not self.done.is_set(),
            "words": self.message,
            "share": self.fraction_done,
        }

    def watch(self, report: Report) -> None:
        self.message = report.progress_line()
        self.fraction_done = report.share_done

    def wait_for(self, earlier: list["Computation"]) -> None:
        """Return when all the earlier computations are done, or this one is stopped."""
        for other in earlier:
            while not other.done.wait(_POLL_SECONDS):
                if self.stop.is_set():
                    return


def _key_of(spec: Spec) -> str:
    """Return a name for a new map that is safe in a path. Equal specs get the same name."""
    digest = hashlib.sha256(json.dumps(spec.to_table()).encode()).hexdigest()[:8]
    name = "-".join([spec.problem.model.name[:30], *spec.axis_names, digest])
    return re.sub(r"[^A-Za-z0-9-]", "_", name)[-_MAX_KEY_LENGTH:]


def _title_of(spec: Spec) -> str:
    """Return a map's title in the list of maps. Its axes come first, as those differ most often."""
    axes = listed([parameter_words(spec.problem, name) for name in spec.axis_names])
    return f"{capitalised(axes)} ({spec.problem.model.name})"


def boxes_from_centre(window: Window, level: int) -> list[Box]:
    """Return a box for each tile of a window, with those nearest to its centre first."""
    centre = [(low + high) / 2 * 2**level - 0.5 for low, high in window]
    tiles = sorted(box_over(window, level).tiles(), key=lambda tile: math.dist(tile.place, centre))
    return [tile.box for tile in tiles]


class SharedState:
    """The store that is served (`first`), the maps that visitors add, and their computations.

    New maps are kept in `folder`, and each is known by a key. One computation runs at a time.
    """

    def __init__(
        self,
        store: Store,
        read_only: bool = False,
        folder: str | None = None,
        workers: int | None = None,
        client: Any = None,
    ) -> None:
        medium = store.medium
        self.first = store
        self.read_only = read_only or bool(medium.why_read_only)
        self.folder = folder or f"{medium.address.removesuffix('.zarr')}.maps"
        self._storage_options = getattr(medium, "options", None)
        self._workers, self._client = workers, client
        self._queue: list[Computation] = []
        self._queue_lock = threading.Lock()
        self._latest: dict[str, Computation] = {}  # by visitor, with the oldest first
        self._titles: dict[str, str] = {}  # by the key of the map
        self._curves: dict[str, list[dict[str, Any]]] = {}

    def keys(self) -> list[str]:
        """Return the keys of the maps that were started from the page."""
        try:
            names = medium_at(self.folder, self._storage_options).sizes("") or ()
        except StoreError:
            return []
        return sorted(match[1] for match in map(_STORE_NAME.fullmatch, names) if match)

    def titles(self) -> dict[str, str]:
        """Return a distinct title for each map that was started from the page, by its key."""
        titles = {}
        uses = Counter[str]()
        known_keys = self.keys()
        for key in known_keys:
            title = self._title(key)
            uses[title] += 1
            titles[key] = title if uses[title] == 1 else f"{title} ({uses[title]})"
        return titles

    def _title(self, key: str) -> str:
        if key not in self._titles:
            try:
                self._titles[key] = _title_of(Store.open(self._medium(key)).spec)
            except PredPreyError:
                return key  # The map is damaged, or is still being made. Opening it will say so.
        return self._titles[key]

    def _medium(self, key: str) -> Medium:
        return medium_at(f"{self.folder}/{key}.zarr", self._storage_options)

    def store(self, key: str) -> Store:
        """Return the map of this key. Any other text, such as a path, gives the first store."""
        known_keys = self.keys() if key else []
        return Store.open(self._medium(key)) if key in known_keys else self.first

    def new_map(self, spec: Spec) -> str:
        """Make an empty store for a spec, unless it has one already, and return its key."""
        self._require_writable()
        key, known_keys = _key_of(spec), self.keys()
        if key not in known_keys and len(known_keys) >= MAX_NEW_MAPS:
            raise InputError(f"there are {MAX_NEW_MAPS} new maps already, which is the limit.")
        if deepest_level(spec.axes) < 1:
            raise InputError("a range is too narrow for float64 to resolve.")
        Store.create(self._medium(key), spec)
        return key

    def curves(self, spec: Spec) -> list[dict[str, Any]]:
        """Return a spec's bifurcation curves, which are computed once for all visitors."""
        key = json.dumps(spec.to_table())
        if key not in self._curves:
            self._curves[key] = curves_of(spec)
        return self._curves[key]

    def _workers_and_client(self) -> tuple[int | None, Any]:
        """Return where to compute: on local threads if a number was given, or else on a cluster."""
        if self._workers:
            return self._workers, None
        return self._workers, self._client or current_client()

    def threads(self) -> int:
        workers, client = self._workers_and_client()
        return choose_runner(workers, client).threads()

    def computation_of(self, visitor: str) -> Computation | None:
        """Return a visitor's latest computation, from whichever of their pages it was started."""
        return self._latest.get(visitor)

    def compute(self, store: Store, window: Window, samples: int, visitor: str) -> None:
        """Queue the computing of a window in the background, in place of the visitor's last."""
        self._require_writable()
        if samples not in SAMPLE_CHOICES:
            raise InputError(f"samples must be one of {SAMPLE_CHOICES}.")
        # The wider side sets the level, so a thin view takes no more tiles than a square one.
        widest = max(window, key=lambda ends: ends[1] - ends[0])
        level = min(level_for((widest,), SIZE), deepest_level(store.spec.axes))
        with self._queue_lock:
            if previous := self._latest.get(visitor):
                previous.stop.set()
            ahead = [each for each in self._queue if not each.done.is_set()]
            if len(ahead) >= MAX_WAITING:
                raise InputError(
                    f"{MAX_WAITING} computations are waiting already. Try again later."
                )
            has_others = any(not each.stop.is_set() for each in ahead)
            new = Computation("Waiting for another visitor's work" if has_others else "Starting")
            self._queue = [*ahead, new]
            self._remember(visitor, new)
        arguments = new, ahead, store, boxes_from_centre(window, level), samples
        threading.Thread(target=self._run, args=arguments, daemon=True).start()

    def _remember(self, visitor: str, computation: Computation) -> None:
        self._latest.pop(visitor, None)
        self._latest[visitor] = computation
        if len(self._latest) > _MAX_REMEMBERED_VISITORS:
            del self._latest[next(iter(self._latest))]

    def close(self) -> None:
        """Stop every computation, and wait briefly for each to end."""
        for each in self._queue:
            each.stop.set()
        for each in self._queue:
            each.done.wait(_CLOSING_SECONDS)

    def _require_writable(self) -> None:
        if self.read_only:
            raise InputError("this atlas is open for reading only.")

    def _run(
        self,
        computation: Computation,
        ahead: list[Computation],
        store: Store,
        boxes: list[Box],
        samples: int,
    ) -> None:
        """Wait for the computations `ahead`, and then compute the tiles in `boxes`."""
        try:
            computation.wait_for(ahead)
            if computation.stop.is_set():
                computation.message = "Stopped."
                return
            computation.message = "Starting"
            workers, client = self._workers_and_client()
            effort = Effort(
                workers, client, computation.watch, seconds=MAX_SECONDS, stop=computation.stop
            )
            with sweep(Store.open(store.medium), "zoom", effort) as running:
                running.fill(boxes, targets.doublings(1, samples))
            computation.message = running.report.with_notices()
        except PredPreyError as error:
            computation.message = f"Could not compute: {error}"
        finally:
            computation.done.set()
