"""The Cartographer as one Panel component, which carries requests between a page and its visit."""

import asyncio
import logging
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any

import panel as pn
import param
from panel.custom import JSComponent

from .._errors import PredPreyError
from .._spec.spec import Spec
from .._store.store import Store
from .._views.layers import layer_of
from .._views.notebooks import Shown, load_libraries, with_still_pictures
from . import assets
from .limits import MAX_REQUESTS
from .shared_state import SharedState
from .visit import AtlasVisit, ModelVisit

_NOTEBOOK_HEIGHT = 680
# Reading and solving have separate threads, so that a map still moves while a kernel compiles.
_READERS = ThreadPoolExecutor(6, "predprey-read")
_SOLVERS = ThreadPoolExecutor(3, "predprey-answer")


def _notebook_loop() -> asyncio.AbstractEventLoop | None:
    """Return the event loop from which replies must be sent, or None if any thread will do."""
    document = pn.state.curdoc
    if document and document.session_context:
        return None  # a server's document takes messages from any thread
    try:
        return asyncio.get_running_loop()
    except RuntimeError:
        return None


class Cartographer(JSComponent):
    """The page. It sends {id, name, arguments}, and gets back {id, result} or {id, error}."""

    owns_address = param.Boolean(default=False, doc="Whether the browser's address holds the view.")

    _esm = assets.component("cartographer.js")
    _stylesheets = [assets.read("style.css"), assets.read("explorer.css")]  # noqa: RUF012

    def __init__(self, visit: ModelVisit, pictured: Store | None = None, **params: Any) -> None:
        super().__init__(margin=0, **params)
        self._visit = visit
        self._pictured = pictured  # A saved notebook shows a still picture of this store.
        self._request_slots = threading.Semaphore(MAX_REQUESTS)

    def _handle_msg(self, data: object) -> None:
        """Answer a request from the page in another thread, or drop it if too many are open."""
        if not isinstance(data, dict):
            return
        if not self._request_slots.acquire(blocking=False):
            return
        loop = _notebook_loop()
        pool = _SOLVERS if data.get("name") in self._visit.SOLVING else _READERS
        pool.submit(self._reply, data, loop)

    def _reply(self, request: dict[str, object], loop: asyncio.AbstractEventLoop | None) -> None:
        answer = self._answer(request.get("name"), request.get("arguments"))
        reply = {"id": request.get("id")} | answer
        self._request_slots.release()
        with suppress(RuntimeError, AttributeError):  # the visitor has left
            if loop:
                loop.call_soon_threadsafe(self._send_msg, reply)
            else:
                self._send_msg(reply)

    def _answer(self, name: Any, arguments: Any) -> dict[str, Any]:
        """Carry out a request. An unexpected error is logged, and the page learns only its type."""
        try:
            return {"result": self._visit.handler(name)(**arguments)}
        except PredPreyError as error:
            return {"error": str(error)[:1].upper() + str(error)[1:]}
        except Exception as error:
            logging.getLogger(__name__).exception("Could not answer %.40r", name)
            return {"error": f"Python could not answer ({type(error).__name__})."}

    def _repr_mimebundle_(self, include: object = None, exclude: object = None) -> Any:
        """Give a notebook the page, behind a still picture of its map."""
        bundle = super()._repr_mimebundle_(include, exclude)
        if bundle is None:
            return None
        shown = [] if self._pictured is None else [Shown(layer_of(self._pictured, None))]
        return with_still_pictures(bundle, shown, needs_kernel=True)

    def _process_param_change(self, params: Any) -> Any:
        """Keep out the style sheets that Panel would add from its CDN. The page needs none."""
        properties = super()._process_param_change(params)
        if "stylesheets" in properties:
            properties["stylesheets"] = list(self._stylesheets)
        return properties


def _notebook_component(visit: ModelVisit, store: Store | None = None) -> Cartographer:
    load_libraries()
    return Cartographer(visit, store, sizing_mode="stretch_width", height=_NOTEBOOK_HEIGHT)


def scenario_page(spec: Spec) -> Cartographer:
    """Return the explorer of a model with no atlas, for a notebook."""
    return _notebook_component(ModelVisit(spec))


def notebook_page(store: Store, read_only: bool) -> Cartographer:
    """Return the Cartographer of a store, for a notebook."""
    return _notebook_component(AtlasVisit(SharedState(store, read_only)), store)
