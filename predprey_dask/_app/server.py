"""Serve the Cartographer. Every script and style comes from this process."""

import gc
import logging
import signal
import threading
from typing import Any

import panel as pn
from bokeh.settings import settings
from panel.io.resources import BASE_TEMPLATE
from panel.io.server import Server
from tornado.websocket import WebSocketClosedError

from .._analysis.trajectory import trajectory
from .._errors import InputError
from .._system.waiting import POLL_SECONDS
from .limits import with_step_limit
from .page import Cartographer
from .shared_state import SharedState
from .visit import AtlasVisit

# These have no port, so that a tunnel may arrive from any.
_LOOPBACK = ["localhost", "127.0.0.1"]
# Without this tag, a phone lays the page out for a wide screen and shows it in miniature.
_TEMPLATE = BASE_TEMPLATE.environment.from_string(
    "{% extends 'base.html' %}{% block postamble %}"
    '<meta name="viewport" content="width=device-width, initial-scale=1">'
    "{% endblock %}"
)


def _make_server(shared: SharedState, host: str, port: int, origins: list[str]) -> Server:
    """Return a server that holds its port, and is not started yet."""

    def new_page() -> Any:
        assert pn.state.curdoc is not None
        pn.state.curdoc.template = _TEMPLATE
        return Cartographer(AtlasVisit(shared), owns_address=True, sizing_mode="stretch_both")

    logging.getLogger("bokeh").setLevel(logging.ERROR)
    for name in ("asyncio", "panel.io.document"):
        logging.getLogger(name).addFilter(_is_worth_logging)
    settings.resources.set_value("server")
    own_name = [] if host in ("0.0.0.0", "::") else [host]
    settings.allowed_ws_origin.set_value([*_LOOPBACK, *own_name, *origins])
    try:
        return pn.serve(
            {"/": new_page},
            port,
            host,
            show=False,
            location=False,
            liveness=True,  # A page that has lost its connection asks there whether it may reload.
            start=False,
            verbose=False,
            title="The Cartographer",
        )
    except OSError as error:
        raise InputError(
            f"cannot listen on {host}:{port}: {error.strerror}. Try another --port."
        ) from None


def serve(shared: SharedState, host: str, port: int, origins: list[str]) -> None:
    """Serve until SIGINT or SIGTERM, and then pass that signal on to the earlier handler.

    `origins` are further host names from which browsers may connect.
    """
    handlers = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}
    server = _make_server(shared, host, port, origins)
    received: list[int] = []

    def stop(number: int, frame: object) -> None:
        """Stop the loop. An exception would only be logged by whichever callback is running."""
        signal.signal(number, signal.SIG_DFL)
        received.append(number)
        asyncio_loop = server.io_loop.asyncio_loop  # type: ignore[attr-defined]
        asyncio_loop.call_soon_threadsafe(server.io_loop.stop)

    def keep_waking() -> None:
        """Wake the loop at intervals, since on Windows a Ctrl-C does not wake an idle one."""
        server.io_loop.call_later(POLL_SECONDS, keep_waking)

    for number in handlers:
        signal.signal(number, stop)
    shown_host = "localhost" if host == "127.0.0.1" else host
    print(f"Serving at http://{shown_host}:{server.port}/", flush=True)
    threading.Thread(target=_warm_up, args=(shared,), daemon=True).start()
    gc.freeze()  # or collections that walk all the libraries would stall the map
    server.start()
    server.io_loop.add_callback(keep_waking)
    try:
        server.io_loop.start()
    finally:
        shared.close()
        for number, handler in handlers.items():
            signal.signal(number, handler)
    if received:
        signal.raise_signal(received[0])


def _is_worth_logging(record: logging.LogRecord) -> bool:
    """Return False for what Panel logs about messages to a visitor who has left."""
    if record.exc_info:
        return not isinstance(record.exc_info[1], WebSocketClosedError)
    return "connection was closed" not in record.getMessage()


def _warm_up(shared: SharedState) -> None:
    """Compile now, so that the first click does not wait."""
    try:
        trajectory(with_step_limit(shared.first.spec.problem), 2)
    except InputError:  # the values that an axis replaces need not be valid
        return
