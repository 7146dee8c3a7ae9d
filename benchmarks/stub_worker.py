"""Preloaded into a Dask worker, this answers every task at once, and neither solves nor writes.

Each answer claims the time that the main model would have taken, which is given in the environment.
So the coordinator sizes its tasks as it would for real workers.
"""

import os

from predprey_dask._sweep import bundles, tasks

SECONDS_VARIABLE = "STUB_SECONDS_PER_TRAJECTORY"


def _result(passes: list[tasks.Pass]) -> tasks.Result:
    trajectories = int(sum(work.weight for work in passes))
    seconds = trajectories * float(os.environ[SECONDS_VARIABLE])
    return tasks.Result(len(passes), len(passes), trajectories, seconds)


def dask_setup(worker: object) -> None:
    """Dask calls this as the worker starts. Tasks name their functions, and so find these."""
    stubs = {
        "make_plan": lambda context, work, blocks: work,
        "block_points": lambda work, index: None,
        "solve_block": lambda points, work: None,
        "commit_blocks": lambda work, blocks: _result([work]),
        "pack_shard": lambda context, pack: None,
    }
    vars(tasks).update(stubs)
    vars(bundles)["run_bundle"] = lambda context, bundle: _result(bundle.passes)
