"""The web map, measured in Chromium: a published site's first view, and its frames as it moves."""

import sys
import tempfile
import threading
import time
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from typing import Any

import numpy as np

import predprey_dask as pp

from . import CHECKOUT

sys.path.append(str(CHECKOUT / "tests"))
from browsing import browser_page, on_map, settled

_DELAY = 0.1  # seconds, added to each request
# Counts the frames in which any of the map has the colour of hatching, of loading or of nothing.
_WATCH = """() => {
    const canvas = document.querySelector("canvas.map")
    window.seen = { blank: 0, times: [] }
    const look = (time) => {
        const [x, y, width, height] = canvas.dataset.frame.split(" ").map(Number)
        const { data } = canvas.getContext("2d").getImageData(x + 1, y + 1, width - 2, height - 2)
        const pixels = new Uint32Array(data.buffer)
        const blanks = [0, 0xfff7f7f7, 0xfff0ede9]
        let count = 0
        for (let i = 0; i < pixels.length; i += 7) count += blanks.includes(pixels[i])
        seen.blank += count > pixels.length / 7 / 500  // a few blends of white have those colours
        seen.times.push(time)
        requestAnimationFrame(look)
    }
    requestAnimationFrame(look)
}"""


class _SlowHost(SimpleHTTPRequestHandler):
    sent = 0

    def copyfile(self, source: Any, target: Any) -> None:
        time.sleep(_DELAY)
        _SlowHost.sent += target.write(source.read())

    def log_message(self, *_: Any) -> None:
        return


def _move_about(page: Any, halvings: int) -> None:
    """Down the dive and up again, with a drag at each halving, and never waiting for a tile."""
    depth = page.get_by_label("Dive depth")
    for key in ["ArrowRight"] * halvings + ["ArrowLeft"] * halvings:
        depth.press(key)
        page.mouse.move(*on_map(page, 0.8, 0.7))
        page.mouse.down()
        page.mouse.move(*on_map(page, 0.2, 0.3), steps=4)
        page.mouse.up()
        page.mouse.wheel(0, 600)


def main(quick: bool) -> None:
    halvings = 1 if quick else 30
    with tempfile.TemporaryDirectory() as folder:
        scenario = pp.Scenario.load("fig4a", {"t_max": 30} if quick else {})
        atlas = pp.Atlas.create(f"{folder}/map.zarr", scenario)
        atlas.compute(256 if quick else 1024, 1 if quick else 4, progress=False)
        window = {} if quick else {"T1": (0, 1.5), "T2": (1.6, 3.1)}
        atlas.dive(window, depth=halvings, size=256, progress=False)
        print(str(atlas.publish(f"{folder}/site", progress=False)).partition(" To")[0])
        host = ThreadingHTTPServer(("127.0.0.1", 0), partial(_SlowHost, directory=folder))
        threading.Thread(target=host.serve_forever, daemon=True).start()
        origin = f"http://127.0.0.1:{host.server_port}"
        for width, height in [(1280, 720), (1920, 1080)][: 1 if quick else 2]:
            with browser_page(origin, viewport={"width": width, "height": height}) as (page, _):
                _SlowHost.sent, began = 0, time.perf_counter()
                page.goto(f"{origin}/site/")
                settled(page)
                first = f"{_SlowHost.sent / 1e6:.2f} MB in {time.perf_counter() - began:.1f} s"
                page.evaluate(_WATCH)
                _move_about(page, halvings)
                seen = page.evaluate("seen")
            print(
                f"{width} x {height}: the first view is {first}; {seen['blank']} of "
                f"{len(seen['times']):,} frames are blank or hatched, and the median one takes "
                f"{np.median(np.diff(seen['times'])):.0f} ms"
            )
        host.shutdown()
