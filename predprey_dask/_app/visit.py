"""One visitor's requests, and their answers. Nothing here knows how they are sent.

A request is a method that the page's scripts call by name, with its arguments as keywords. Those
arguments come from a browser, so they are checked before use.
"""

import base64
import math
from collections.abc import Callable
from dataclasses import replace
from pathlib import PurePath
from typing import Any

import numpy as np

from .._errors import InputError
from .._lattice.tiles import Tile, Window, box_over, deepest_level, ranges_of
from .._spec.parameters import count, number
from .._spec.problem import Problem
from .._spec.spec import Spec
from .._views.displays import store_html
from .._views.layers import layers_of
from . import new_map
from .explorer import controls_of, in_climate
from .limits import SAMPLE_CHOICES
from .manifest import COLOUR_MAPS, manifest, title_of
from .paths import fan_of, path_of
from .phase_tool import has_phase, phase_plane
from .shared_state import Computation, SharedState
from .web_tiles import web_tile

Choice = dict[str, Any]  # the explorer's climate, and the values that were changed in it
_MAX_REMEMBERED_TILES = 20_000
# Changes are looked for only in the levels that have at most 2**4 tiles across the view.
_WATCHED_HALVINGS = 4
_PNG_DPI = 200


def _whole_window(spec: Spec) -> Window:
    return ((0.0, 1.0),) * len(spec.axes)


class ModelVisit:
    """A visit to a model with no atlas. Requests in READING are quick; SOLVING may take seconds."""

    READING: tuple[str, ...] = ("open", "look", "controls")
    SOLVING: tuple[str, ...] = ("path", "fan", "phase")

    def __init__(self, spec: Spec) -> None:
        self.spec = spec

    def handler(self, name: str) -> Callable[..., Any]:
        """Return the method that answers a request. No other method can be reached by name."""
        if name not in self.READING + self.SOLVING:
            raise InputError("the page has asked for something unknown. Load it again.")
        return getattr(self, name)  # type: ignore[no-any-return]

    def open(self, key: str) -> dict[str, Any]:
        """Return what the page needs to start. Only an atlas makes use of `key`."""
        return {"title": title_of(self.spec), "hasPhase": has_phase(self.spec.problem)}

    def look(self, window: Any) -> dict[str, Any]:
        """Return what has changed in view, which without an atlas is nothing."""
        return {}

    def _problem(self, choice: Choice) -> Problem:
        """Return the problem with the climate and the values that the visitor has chosen."""
        return in_climate(self.spec.problem, choice["climate"]).with_values(choice["values"])

    def controls(self, climate: str | None) -> dict[str, Any]:
        return controls_of(in_climate(self.spec.problem, climate), self.spec.axes)

    def path(self, choice: Choice) -> dict[str, Any]:
        return path_of(self._problem(choice))

    def fan(self, choice: Choice) -> dict[str, Any]:
        return fan_of(self._problem(choice))

    def phase(self, choice: Choice, phase: float, time: float) -> dict[str, Any]:
        return phase_plane(self._problem(choice), phase, number(time, "time"))


class AtlasVisit(ModelVisit):
    """A visit to an atlas, and to the new maps that are started from it."""

    READING = (*ModelVisit.READING, "tile", "point", "refine", "stop", "sources", "form")
    SOLVING = (*ModelVisit.SOLVING, "about", "curves", "png", "cost", "start")

    def __init__(self, shared: SharedState) -> None:
        super().__init__(shared.first.spec)
        self.shared, self.store = shared, shared.first
        self._computation: Computation | None = None
        # How many trajectories each tile had when it was sent, or None if it was missing.
        self._sent: dict[Tile, int | None] = {}
        self._layers, self._root = layers_of(self.store), self.store.root

    def open(self, key: str) -> dict[str, Any]:
        """Switch to the map of this key, or for "" to the first, and describe it."""
        shared = self.shared
        known_keys = shared.keys()
        self.store = shared.store(key)
        self.spec = self.store.spec
        self._sent = {}
        first_name = PurePath(shared.first.medium.address).name
        keys_and_names = [["", first_name]] + [[each, each] for each in known_keys]
        return super().open(key) | {
            "key": key if key in known_keys else "",
            "maps": keys_and_names,
            "manifest": self._fresh_manifest(),
            "samples": [] if shared.read_only else SAMPLE_CHOICES,
        }

    def _fresh_manifest(self) -> dict[str, Any]:
        """Read the store's catalogue again, and return its manifest."""
        store = self.store
        store.refresh()
        self._layers, self._root = layers_of(store), store.root
        return manifest(store, self._layers.values(), store.boxes, _whole_window(self.spec))

    def _window(self, fractions: Any) -> Window:
        """Check the page's view, which has a low and a high fraction for each axis."""
        window = tuple((number(low, "a share"), number(high, "a share")) for low, high in fractions)
        is_inside = all(0 <= low < high <= 1 for low, high in window)
        if len(window) != len(self.spec.axes) or not is_inside:
            raise InputError("that view is outside the atlas.")
        return window

    def tile(self, layer: str, level: int, place: list[int], exact: bool) -> str | None:
        """Return a tile's sketch or its exact values in base64, or None if there are none."""
        level = count(level, "level", max(deepest_level(self.spec.axes), 0), least=0)
        indices = [
            count(index, "a place", 2**level - 1, least=0)
            for _, index in zip(self.spec.axes, place, strict=True)  # one for each axis
        ]
        tile = Tile(level, tuple(indices))
        encoded = web_tile(self._layers[layer], tile) if self.store.planned(tile.box) else None
        self._remember_sent(tile, encoded.trajectories if encoded else None)
        if encoded is None:
            return None
        content = encoded.exact() if exact else encoded.sketch()
        return base64.b64encode(content).decode() if content else None

    def _remember_sent(self, tile: Tile, trajectories: int | None) -> None:
        if len(self._sent) > _MAX_REMEMBERED_TILES:
            oldest = next(iter(self._sent))
            self._sent.pop(oldest, None)
        self._sent.setdefault(tile, trajectories)

    def _changed_tiles(self, view: Window) -> list[Tile]:
        """Return the tiles in view that have changed since they were sent."""
        widest = max(high - low for low, high in view)
        finest_level = _WATCHED_HALVINGS - math.log2(widest)
        changed = []
        for level in self.store.boxes:
            if level > finest_level:
                continue
            for tile, record in self.store.records(box_over(view, level)):
                trajectories = record.trajectories if record else None
                # A tile that was never sent counts as unchanged.
                if self._sent.get(tile, trajectories) != trajectories:
                    changed.append(tile)
        return changed

    def look(self, window: Any) -> dict[str, Any]:
        """Return the visitor's own progress, and the tiles in view that anyone has changed.

        A new manifest comes too if the catalogue has changed, or the coarsest level, from which
        the colour scales are taken.
        """
        store, view = self.store, self._window(window)
        status = self._computation.status() if self._computation else None
        store.refresh()
        changed = self._changed_tiles(view)
        for tile in changed:
            self._sent.pop(tile, None)
        has_new_overview = any(tile.level == min(store.boxes) for tile in changed)
        is_stale = store.root != self._root or has_new_overview
        new_manifest = self._fresh_manifest() if is_stale else False
        return {"status": status, "changed": changed, "manifest": new_manifest}

    def point(self, values: list[float]) -> dict[str, float]:
        """Return a point as the solver gets it, rounded where a parameter must be whole."""
        point = {}
        for axis, value in zip(self.spec.axes, values, strict=True):
            checked = np.array(number(value, axis.name))
            point[axis.name] = float(axis.parameter.snap(checked))
        return point

    def _problem(self, choice: Choice) -> Problem:
        """Return the chosen problem. At a pixel, it has the solver settings of that level."""
        problem = super()._problem(choice)
        solver = self.store.catalogue.levels.get(choice.get("level", -1))
        if solver:
            return replace(problem, rtol=solver.rtol, method=solver.method)
        return problem

    def refine(self, window: Any, samples: int) -> None:
        """Start to compute the view, in place of this visitor's last computation."""
        view = self._window(window)
        self._computation = self.shared.compute(self.store, view, samples, self._computation)

    def stop(self) -> None:
        if self._computation:
            self._computation.stop.set()

    def about(self) -> str:
        return store_html(self.store, with_path=False)

    def curves(self) -> list[dict[str, Any]]:
        return self.shared.curves(self.spec)

    def png(self, window: Any, layer: str, colours: str, limits: Any, curves: bool) -> str:
        """Return a labelled figure of the view, as a PNG in base64."""
        from .._views.figures import PlotOptions, store_figure

        if colours not in COLOUR_MAPS:
            raise InputError("choose colours from the list.")
        options = PlotOptions(variable=layer, cmap=colours, limits=limits, curves=bool(curves))
        figure = store_figure(self.store, ranges_of(self.spec.axes, self._window(window)), options)
        return base64.b64encode(figure.png(dpi=_PNG_DPI).getvalue()).decode()

    def sources(self) -> list[dict[str, Any]]:
        return new_map.sources()

    def _source(self, source: str, choice: Choice) -> Spec:
        """Return the spec that a new map starts from: a built-in, or for "" the explorer's."""
        if source:
            return new_map.built_in(source)
        return replace(self.spec, problem=super()._problem(choice))

    def form(self, source: str, choice: Choice, climate: str | None) -> dict[str, Any]:
        return new_map.form_of(self._source(source, choice), climate)

    def cost(self, source: str, choice: Choice, samples: int, **asked: Any) -> str:
        """Return a sentence on the work that a new map would take. `asked` is the filled form."""
        spec = new_map.spec_of(self._source(source, choice), **asked)
        samples = count(samples, "samples", max(SAMPLE_CHOICES))
        return new_map.cost_of(spec, samples, self.shared.threads())

    def start(self, source: str, choice: Choice, samples: int, **asked: Any) -> str:
        """Make a new map from the filled form `asked`, start to compute it, and return its key."""
        spec = new_map.spec_of(self._source(source, choice), **asked)
        key = self.shared.new_map(spec)
        store, window = self.shared.store(key), _whole_window(spec)
        self._computation = self.shared.compute(store, window, samples, self._computation)
        return key
