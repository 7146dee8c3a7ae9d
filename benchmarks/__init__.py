"""Measurements of speed, which write the tables of docs/performance.md.

A benchmark of the page is a module with a function `measure(quick)`, which returns its `Blocks`.
The others have a function `main(quick)`, which only prints.
"""

from pathlib import Path

CHECKOUT = Path(__file__).parent.parent
