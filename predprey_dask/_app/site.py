"""Publish an atlas as a folder that any static host can serve."""

import json
import math
import re
import shutil
import sys
import uuid
from collections.abc import Sequence
from pathlib import Path

from jinja2 import Template

from .._errors import InputError
from .._files import replacing
from .._lattice.tiles import Window, box_over, boxes_of
from .._spec.parameters import count
from .._store.store import Store
from .._sweep.effort import Effort
from .._sweep.report import Report, plural, size
from .._system.shells import quoted
from .._views.layers import Layer, layer_of, layers_of
from . import assets
from .credits import Credits
from .manifest import about_html, curves_of, manifest
from .site_tiles import TilesFolder, tile_files, version_of

_MANIFEST = "atlas.json"
# The folder of tiles gets a new name whenever a tile changes, so that no cache mixes two versions.
_TILES_FOLDER = re.compile(r"tiles-[0-9a-f]{8}")
_PAGE_FILES = 5  # those that are not tiles
_PAGE_BYTES = 100_000  # roughly the size of those files together
_TRIAL_TILES = 12  # more would give a better estimate of the size, and take longer
_MAX_LEVEL = 40


class _Published(Report):
    """A report that tells a site's size."""

    def __str__(self) -> str:
        amount = f"{size(self.disk_bytes)} in {plural(self.files, 'file')}"
        head = f"The site takes about {amount}." if self.dry_run else f"Wrote {amount}."
        return " ".join([head, *self.notes])


def _chosen_layers(store: Store, names: Sequence[str] | None) -> list[Layer]:
    """Return the named layers, each once. An empty list gives the default layer."""
    if names is None:
        return [layer for name, layer in layers_of(store).items() if "_samples" not in name]
    if isinstance(names, str):
        return [layer_of(store, names)]
    if not names:
        return [layer_of(store, None)]
    return [layer_of(store, name) for name in dict.fromkeys(names)]


class Site:
    """The computed tiles of a window, down to the level `deepest`, as a site in `folder`.

    `names` are those of the layers to publish. With None, counts of samples are left out.
    """

    def __init__(
        self,
        store: Store,
        folder: Path,
        window: Window,
        deepest: int | None,
        names: Sequence[str] | None,
        credit: Credits,
    ) -> None:
        self._credits = credit
        self.store, self.folder, self.window = store, folder.expanduser(), window
        self._refuse_other_files()
        self.layers = _chosen_layers(store, names)
        last = _MAX_LEVEL if deepest is None else count(deepest, "deepest", _MAX_LEVEL, least=0)
        boxes = (box_over(window, level) for level in store.boxes if level <= last)
        self._versions = {
            tile: version_of(record) for box in boxes for tile, record in store.records(box)
        }
        self.tiles = list(self._versions)
        if not self.tiles:
            raise InputError("nothing is computed there, so there is nothing to publish.")

    def _refuse_other_files(self) -> None:
        """Raise unless the folder is new, empty or an earlier site, so that no file is lost."""
        folder = self.folder
        if any((each / "zarr.json").exists() for each in (folder, *folder.resolve().parents)):
            raise InputError(f"{folder} is within a store. Publish to a folder of its own.")
        if folder.exists() and not folder.is_dir():
            raise InputError(f"{folder} is a file. Give the name of a folder.")
        # Hidden files and CNAME belong to the host, such as GitHub Pages.
        names = [each.name for each in folder.glob("[!.]*") if each.name != "CNAME"]
        is_earlier_site = any(map(_TILES_FOLDER.fullmatch, names))
        if names and not is_earlier_site:
            raise InputError(f"{folder} holds other files. Publish to a new or an empty folder.")

    def estimate(self) -> Report:
        """Report the site's likely size, from encoding a few evenly spaced tiles."""
        stride = math.ceil(len(self.tiles) / _TRIAL_TILES)
        trial = self.tiles[::stride]
        sizes: list[int] = []
        for tile in trial:
            for layer_index, layer in enumerate(self.layers):
                sizes += map(len, tile_files(layer, layer_index, tile).values())
        scale = len(self.tiles) / len(trial)
        return _Published(
            len(self.tiles),
            dry_run=True,
            disk_bytes=round(scale * sum(sizes)) + _PAGE_BYTES,
            files=round(scale * len(sizes)) + _PAGE_FILES,
        )

    def _page_files(self, tiles_folder: str, curves: bool) -> dict[str, str]:
        """Return the text of each file that is not a tile, in the order in which to write them."""
        store = self.store
        boxes = {
            level: boxes_of(tile for tile in self.tiles if tile.level == level)
            for level in store.boxes
        }
        contents = manifest(store, self.layers, boxes, self.window)
        contents["folder"] = tiles_folder
        contents["curves"] = curves_of(store.spec) if curves else None
        if self._credits.title:
            contents["title"] = self._credits.title
        # Names such as "Lotka, A. J." would run together if commas parted them too.
        has_commas = any("," in name for name in self._credits.authors)
        page = Template(assets.read("index.html"), autoescape=True).render(
            title=contents["title"],
            credits=self._credits,
            author_separator="; " if has_commas else ", ",
            description=store.catalogue.description,
            about=about_html(store, self.window),
            version=tiles_folder,
        )
        return {
            "map.js": assets.script("site.js"),
            "map.css": assets.read("style.css"),
            "spec.json": json.dumps(store.catalogue.spec, indent=1),
            _MANIFEST: json.dumps(contents, allow_nan=False),
            "index.html": page,
        }

    def _earlier_tiles_folder(self) -> Path | None:
        """Return the folder of tiles of the site that is there, if there is one."""
        folders = [path for path in self.folder.glob("*") if _TILES_FOLDER.fullmatch(path.name)]
        return max(folders, key=lambda path: path.stat().st_mtime, default=None)

    def write(self, curves: bool, effort: Effort) -> Report:
        """Write the site. An earlier one stays whole until its manifest is replaced."""
        earlier = self._earlier_tiles_folder()
        tiles = TilesFolder(self.store, self.layers, self._versions, earlier)
        tiles_folder = self.folder / f"tiles-{uuid.uuid4().hex[:8]}"
        if earlier and tiles.is_unchanged:
            tiles_folder = earlier
        page_files = self._page_files(tiles_folder.name, curves)
        if tiles_folder != earlier:
            if effort.progress is True and not earlier:
                print(self.estimate(), file=sys.stderr, flush=True)
            tiles.write(tiles_folder, effort)

        sizes = tiles.file_sizes
        for name, text in page_files.items():
            path, content = self.folder / name, text.encode()
            if not (path.is_file() and path.read_bytes() == content):
                with replacing(path) as draft:
                    draft.write_bytes(content)
            sizes.append(len(content))
        for path in self.folder.iterdir():
            if _TILES_FOLDER.fullmatch(path.name) and path != tiles_folder:
                shutil.rmtree(path, ignore_errors=True)
        note = _preview_note(self.folder)
        return _Published(len(self.tiles), disk_bytes=sum(sizes), files=len(sizes), notes=[note])


def _preview_note(folder: Path) -> str:
    """Return how to look at a site.

    After `uv tool install` there may be no command `python`, so this Python is then named in full.
    """
    python = "python" if shutil.which("python") else quoted(sys.executable)
    command = f"{python} -m http.server --bind 127.0.0.1 -d {quoted(str(folder))}"
    return f"To look at it, open http://127.0.0.1:8000 after you start a server: {command}"
