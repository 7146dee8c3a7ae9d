"""The process of one benchmark. It takes a name, "quick" or "full", and a file for the blocks."""

import gc
import json
import sys
from importlib import import_module
from pathlib import Path

from .command import ON_THE_PAGE

if __name__ == "__main__":
    name, size, result = sys.argv[1:]
    gc.set_threshold(50_000)  # as the command `predprey` does
    module = import_module(f"benchmarks.{name}")
    blocks = {}
    if name in ON_THE_PAGE:
        blocks = module.measure(size == "quick")
    else:
        module.main(size == "quick")
    Path(result).write_text(json.dumps(blocks))
