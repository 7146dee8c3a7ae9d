"""What a point of a deep level of the main map costs, against one of the first level.

A deep tile is so small that its points all cost the same, which may be much or little. So points
from all over the map are solved with each level's method and tolerance.
"""

from functools import partial

from predprey_dask._lattice.tiles import tolerance
from predprey_dask._spec.methods import choose_for_level
from predprey_dask._spec.spec import load_spec

from . import job
from .tables import Blocks, rounded, table, times
from .turns import Turn, in_turns

_LEVELS = (0, 10, 20, 30)
_POINTS, _SECONDS = 4096, 4


def measure(quick: bool) -> Blocks:
    job.use_one_core()
    spec, points = load_spec("alternating"), job.spells(_POINTS)
    problem, turns, rows = spec.problem, {}, []
    for level in _LEVELS:
        needed_rtol = tolerance(spec.axes, level, problem.rtol)
        method, rtol = choose_for_level(problem.model, problem.method, problem.rtol, needed_rtol)
        run = job.ours(rtol, method)
        run(points[:64])
        turns[str(level)] = Turn(partial(run, points), len(points))
        rows.append([str(level), f"{2**level:,}", f"`{method}`", f"{rtol:.2g}"])
    timings = in_turns(turns, _SECONDS, quick)
    for level, row in zip(turns, rows, strict=True):
        row += [rounded(1 / timings.seconds(level)), times(timings.speed("0", against=level))]
    heads = ["Level", "Magnification", "Method", "`rtol`", "Trajectories a second"]
    return {"depth": table([*heads, "Time against level 0"], rows)}
