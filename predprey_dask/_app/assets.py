"""The files of `web/`. Its scripts share one scope, and are joined into one module."""

from pathlib import Path

WEB = Path(__file__).parent / "web"
_MAP = "dom", "axes", "tiles", "painting", "marks", "gestures", "links", "controls", "map"
_PAGES = {
    "site": (*_MAP, "site"),
    "cartographer": (*_MAP, "plots", "paths", "explorer", "new_map", "cartographer"),
}


def read(name: str) -> str:
    return (WEB / name).read_text("utf-8")


def script(page: str) -> str:
    """Return all the JavaScript of the page "site" or "cartographer"."""
    return "\n".join(read(f"{name}.js") for name in _PAGES[page])
