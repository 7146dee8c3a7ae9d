"""One visitor's requests, and their answers. Nothing here knows how they are sent.

A request is a method that the page's scripts call by name, with its arguments as keywords. Those
arguments come from a browser, so they are checked before use.
"""

import base64
import threading
import uuid
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import PurePath
from typing import Any

import numpy as np

from .._errors import InputError
from .._lattice.tiles import Tile, Window, deepest_level, ranges_of, whole_window
from .._spec.parameters import count, number
from .._spec.problem import Problem
from .._spec.spec import Spec
from . import new_map
from .downloads import download
from .explorer import controls_of, in_climate
from .limits import SAMPLE_CHOICES
from .manifest import COLOUR_MAPS, about_html, title_of
from .open_map import OpenMap
from .paths import fan_of, path_of
from .phase_tool import has_phase, phase_plane
from .shared_state import SharedState

Choice = dict[str, Any]  # the explorer's climate, and the values that were changed in it
_MAX_OPEN_MAPS = 8  # A page shows one, but a notebook may show one visit in several pages.
_MAX_VISITOR_LENGTH = 64
_PNG_DPI = 300


def _checked_window(spec: Spec, fractions: Any) -> Window:
    """Check the page's view, which has a low and a high fraction for each axis."""
    window = tuple((number(low, "a share"), number(high, "a share")) for low, high in fractions)
    is_inside = all(0 <= low < high <= 1 for low, high in window)
    if len(window) != len(spec.axes) or not is_inside:
        raise InputError("that view is outside the atlas.")
    return window


class ModelVisit:
    """A visit to a model with no atlas. Requests in READING are quick; SOLVING may take seconds."""

    READING: tuple[str, ...] = ("open", "look", "controls")
    SOLVING: tuple[str, ...] = ("path", "fan", "phase", "download")

    def __init__(self, spec: Spec) -> None:
        self.spec = spec

    def handler(self, name: str) -> Callable[..., Any]:
        """Return the method that answers a request. No other method can be reached by name."""
        if name not in self.READING + self.SOLVING:
            raise InputError("the page has asked for something unknown. Load it again.")
        return getattr(self, name)  # type: ignore[no-any-return]

    def open(self, key: str, visitor: str = "") -> dict[str, Any]:
        """Return what the page needs to start. Only an atlas makes use of the arguments."""
        return {"title": title_of(self.spec), "hasPhase": has_phase(self.spec.problem)}

    def look(self, window: Any, opening: int | None = None) -> dict[str, Any]:
        """Return what has changed in view, which without an atlas is nothing."""
        return {}

    def _problem(self, choice: Choice) -> Problem:
        """Return the problem with the climate and the values that the visitor has chosen."""
        return in_climate(self.spec.problem, choice["climate"]).with_values(choice["values"])

    def controls(self, climate: str | None) -> dict[str, Any]:
        return controls_of(in_climate(self.spec.problem, climate), self.spec.axes)

    def path(self, choice: Choice, times: object = None) -> dict[str, Any]:
        """Return the chosen run. Here and below, `times` is a window in time, or None for all."""
        return path_of(self._problem(choice), times)

    def fan(
        self, choice: Choice, times: object = None, runs: object = None, names: Sequence[str] = ()
    ) -> dict[str, Any]:
        return fan_of(self._problem(choice), times, runs, names)

    def phase(
        self, choice: Choice, time: object = None, times: object = None, axes: object = None
    ) -> dict[str, Any]:
        now = None if time is None else number(time, "time")
        return phase_plane(self._problem(choice), now, times, axes)

    def download(
        self, choice: Choice, kind: str, times: object = None, log: bool = False
    ) -> dict[str, str]:
        return download(self._problem(choice), kind, times, bool(log))


class AtlasVisit(ModelVisit):
    """A visit to an atlas, and to the new maps that are started from it."""

    READING = (*ModelVisit.READING, "tile", "point", "refine", "stop", "sources", "form")
    SOLVING = (*ModelVisit.SOLVING, "about", "curves", "png", "cost", "start")

    def __init__(self, shared: SharedState) -> None:
        super().__init__(shared.first.spec)
        self.shared, self.store = shared, shared.first
        self._visitor = uuid.uuid4().hex  # It serves until the page gives its own name.
        # Each opening of a map has a number, which the page quotes in its requests about tiles.
        self._open_maps = {0: OpenMap(self.store)}
        self._opening_lock = threading.Lock()

    def open(self, key: str, visitor: str = "") -> dict[str, Any]:
        """Switch to the map of this key, or for "" to the first, and describe it.

        `visitor` is a name that the browser keeps, so that a reloaded page finds its computation.
        """
        shared = self.shared
        self._visitor = str(visitor)[:_MAX_VISITOR_LENGTH] or self._visitor
        titles = shared.titles()
        opened = OpenMap(shared.store(key))
        with self._opening_lock:
            opening = max(self._open_maps) + 1
            self._open_maps[opening] = opened
            self._open_maps.pop(opening - _MAX_OPEN_MAPS, None)
            self.store = opened.store
            self.spec = opened.store.spec
            description = super().open(key)
        first_name = PurePath(shared.first.medium.address).name
        keys_and_names = [["", first_name]] + [list(pair) for pair in titles.items()]
        return description | {
            "key": key if key in titles else "",
            "opening": opening,
            "maps": keys_and_names,
            "manifest": opened.fresh_manifest(),
            "samples": [] if shared.read_only else SAMPLE_CHOICES,
        }

    def _open_map(self, opening: int | None) -> OpenMap:
        """Return the map that was opened under this number, or for None the latest."""
        with self._opening_lock:
            opened = self._open_maps.get(max(self._open_maps) if opening is None else opening)
        if opened is None:
            raise InputError("this map is no longer open. Load the page again.")
        return opened

    def _window(self, fractions: Any) -> Window:
        return _checked_window(self.spec, fractions)

    def tile(
        self, layer: str, level: int, place: list[int], exact: bool, opening: int | None = None
    ) -> str | None:
        """Return a tile's sketch or its exact values in base64, or None if there are none."""
        opened = self._open_map(opening)
        axes = opened.store.spec.axes
        level = count(level, "level", max(deepest_level(axes), 0), least=0)
        indices = [
            count(index, "a place", 2**level - 1, least=0)
            for _, index in zip(axes, place, strict=True)  # one for each axis
        ]
        encoded = opened.send_tile(layer, Tile(level, tuple(indices)))
        if encoded is None:
            return None
        content = encoded.exact() if exact else encoded.sketch()
        return base64.b64encode(content).decode() if content else None

    def look(self, window: Any, opening: int | None = None) -> dict[str, Any]:
        """Return the visitor's own progress, and what anyone has changed in view."""
        opened = self._open_map(opening)
        view = _checked_window(opened.store.spec, window)
        computation = self.shared.computation_of(self._visitor)
        status = computation.status() if computation else None
        return {"status": status} | opened.send_changes(view)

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
            return replace(problem, **dict(solver))
        return problem

    def refine(self, window: Any, samples: int) -> None:
        """Start to compute the view, in place of this visitor's last computation."""
        view = self._window(window)
        self.shared.compute(self.store, view, samples, self._visitor)

    def stop(self) -> None:
        if computation := self.shared.computation_of(self._visitor):
            computation.stop.set()

    def about(self) -> str:
        return about_html(self.store)

    def curves(self) -> list[dict[str, Any]]:
        return self.shared.curves(self.spec)

    def png(
        self, window: Any, layer: str, colours: str, limits: Any, curves: bool, log: bool = False
    ) -> str:
        """Return a labelled figure of the view, as a PNG in base64."""
        from .._views.figures import PlotOptions, store_figure

        if colours not in COLOUR_MAPS:
            raise InputError("choose colours from the list.")
        options = PlotOptions(
            variable=layer, cmap=colours, limits=limits, curves=bool(curves), log=bool(log)
        )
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
        store, window = self.shared.store(key), whole_window(spec.axes)
        self.shared.compute(store, window, samples, self._visitor)
        return key
