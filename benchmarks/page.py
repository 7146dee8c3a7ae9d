"""Write measured text into the page on performance, and its headline into the README.

A block is what stands between the lines `<!-- begin NAME -->` and `<!-- end NAME -->`. Its name is
that of its benchmark, which may be followed by a slash and a word. Nothing else is ever changed.
"""

import re
from pathlib import Path

from . import CHECKOUT
from .tables import Blocks

PAGE = CHECKOUT / "docs" / "performance.md"
README = CHECKOUT / "README.md"
HEADLINE = "headline"  # This block of the page holds other blocks, and the README repeats it.


def blocks_of(benchmark: str) -> list[str]:
    """Return the names of the page's blocks that a benchmark fills."""
    names = re.findall(r"<!-- begin (\S+) -->", _read(PAGE))
    return [name for name in names if name.partition("/")[0] == benchmark]


def write(blocks: Blocks) -> None:
    """Replace these blocks of the page, and the README's headline if it has a block for one."""
    text = _read(PAGE)
    for name, content in blocks.items():
        text = _replaced(text, name, content)
    PAGE.write_text(text, encoding="utf-8", newline="\n")
    readme = _read(README)
    if f"<!-- begin {HEADLINE} -->" in readme:
        readme = _replaced(readme, HEADLINE, headline_of(text))
        README.write_text(readme, encoding="utf-8", newline="\n")


def headline_of(text: str) -> str:
    """Return the paragraphs of a page's headline, without the markers among them."""
    _, headline, _ = _split(text, HEADLINE)
    lines = [line for line in headline.splitlines() if line and not line.startswith("<!--")]
    return "\n\n".join(lines)


def _read(path: Path) -> str:
    return path.read_text(encoding="utf-8")


def _replaced(text: str, name: str, content: str) -> str:
    before, _, after = _split(text, name)
    return f"{before}\n\n{content}\n\n{after}"


def _split(text: str, name: str) -> tuple[str, str, str]:
    """Return the text up to the end of a block's first marker, its content, and all the rest."""
    begin, end = f"<!-- begin {name} -->", f"<!-- end {name} -->"
    if text.count(begin) != 1 or text.count(end) != 1 or text.index(end) < text.index(begin):
        raise ValueError(f"The text needs one line {begin} and then one line {end}. Add them.")
    first, last = text.index(begin) + len(begin), text.index(end)
    return text[:first], text[first:last], text[last:]
