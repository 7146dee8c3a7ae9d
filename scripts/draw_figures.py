"""Draw the manual's figures again, with the commands that its pages give.

    python scripts/draw_figures.py FOLDER [FIGURE ...]

The stores are kept in FOLDER, so a second drawing computes no map again. A FIGURE is a path under
docs/figures, such as gallery/hosts.png. With none, all are drawn, which takes about 30 CPU-minutes.
"""

import contextlib
import re
import shlex
import sys
from pathlib import Path

from PIL import Image

from predprey_dask._cli import app

DOCS = Path(__file__).resolve().parent.parent / "docs"
DPI = 110  # which is enough for a page on a screen
# Each figure's page, and the file that its command writes there.
FIGURES = {
    "map.png": ("gallery", "map.png"),
    "fractal.png": ("gallery", "fractal.png"),
    "margin.png": ("gallery", "margin.png"),
    "branches.png": ("gallery", "branches.png"),
    "tongues.png": ("gallery", "tongues.png"),
    "orbits.png": ("gallery", "orbits.png"),
    "risk.png": ("chance", "risk.png"),
}
FIGURES |= {
    f"{page}/{name}.png": (page, f"{name}.png")
    for page, names in {
        "gallery": "phase markov area risk sensitivity hosts harvest ring summers",
        "tutorial": "one voles edge risk",
        "viability": "risk sensitivity choices",
    }.items()
    for name in names.split()
}
# These commands make the store that a figure's own command only reads.
PREPARED_BY = {"tutorial/edge.png": ("run voles.toml voles.zarr", "zoom voles.zarr")}


def command_with(page: str, words: str) -> list[str]:
    """Return the arguments of a page's first command that has these words."""
    for command in re.findall(r"^predprey (.+)", page, re.MULTILINE):
        if f" {words} " in f" {command} ":
            return shlex.split(command, comments=True)
    raise SystemExit(f"No command has {words!r}.")


def draw(figure: str) -> None:
    """Run a figure's command in the current folder, and put its picture in the manual."""
    page_name, file = FIGURES[figure]
    page = (DOCS / f"{page_name}.md").read_text("utf-8")
    for content, name in re.findall(r"```toml\n(# (\S+\.toml)\n.*?)```", page, re.DOTALL):
        Path(name).write_text(content, "utf-8")
    for words in PREPARED_BY.get(figure, ()):
        app(command_with(page, words), standalone_mode=False)
    app([*command_with(page, file), f"--dpi={DPI}"], standalone_mode=False)
    # A palette of 256 colours makes the file about a third as large.
    with Image.open(file) as picture:
        small = picture.convert("RGB").quantize(method=Image.Quantize.MAXCOVERAGE, kmeans=1)
    small.save(DOCS / "figures" / figure, optimize=True)


def main(arguments: list[str]) -> None:
    if not arguments or not FIGURES.keys() >= set(arguments[1:]):
        raise SystemExit(f"{__doc__}\nThe figures are {', '.join(FIGURES)}.")
    folder, *figures = arguments
    Path(folder).mkdir(parents=True, exist_ok=True)
    with contextlib.chdir(folder):
        for figure in figures or FIGURES:
            print(figure, flush=True)
            draw(figure)


if __name__ == "__main__":
    main(sys.argv[1:])
