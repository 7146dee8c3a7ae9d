"""The processor time from a model's description to its first point, by the model's size."""

import json
import tempfile
from pathlib import Path

from . import sizes
from .processes import run_python
from .tables import Blocks, duration, table

# The point's run is so short that solving it takes no time to speak of.
_TIMER = """
import gc, json, pathlib, sys, time
from predprey_dask import Scenario
from predprey_dask._kernels.solve import solve

gc.set_threshold(50_000)
model = json.loads(pathlib.Path(sys.argv[1]).read_text())
began = time.process_time()
solve(Scenario(model, parameters={"t_max": 0.01})._spec.problem, {})
print(time.process_time() - began)
"""


def measure(quick: bool) -> Blocks:
    models = [("The main model", 2, "variable-territory")]
    for each in [] if quick else [sizes.web(100), sizes.ring(100), sizes.row(4096)]:
        models.append((each.name, len(each.start), each.model))
    rows = []
    for name, states, model in models:
        with tempfile.TemporaryDirectory() as folder:
            file = Path(folder, "model.json")
            file.write_text(json.dumps(model))
            cache = Path(folder, "cache")
            first = float(run_python(["-c", _TIMER, str(file)], cache))
            later = float(run_python(["-c", _TIMER, str(file)], cache))
        rows.append([name, f"{states:,}", duration(first), duration(later)])
    heads = ["Model", "States", "With nothing compiled yet", "In each later process"]
    return {"first_point": table(heads, rows)}
