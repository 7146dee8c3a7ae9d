"""Find the mistakes of a job that must wait for others, before its turn comes.

Only those are found that no job ahead of it can put right. Whether there is anything to refine, or
a boundary to follow, is not known until then.
"""

from collections.abc import Sequence

from .._analysis.fates import fate_variables
from .._atlas import targets
from .._atlas.diving import dive_settings
from .._atlas.redoing import require_stiff_method
from .._errors import InputError
from .._lattice.tiles import Window, parse_window
from .._spec.parameters import count
from .._spec.spec import differences, spec_from_table
from .._store.media.folder import ROOT
from .._store.media.places import medium_at
from .._store.store import Store
from .._sweep.sweep import level_settings
from .job import Job

_DIFFERENCES_SHOWN = 3  # in the message about a run of another spec


def check_waiting_job(job: Job, ahead: Sequence[Job]) -> None:
    """Raise if a job is bound to be refused after the jobs `ahead`, which are for its store."""
    store = _expected_store([*ahead, job])
    if job.spec is not None:
        spec = spec_from_table(job.spec, "the spec", None)
        if changes := differences(spec.to_table(), store.spec.to_table()):
            raise InputError(
                f"{job.address} is taken by a different spec: "
                f"{'; '.join(changes[:_DIFFERENCES_SHOWN])}. Choose another store."
            )
        return  # A run's other arguments were checked when the job was made.
    window = parse_window(store.spec.axes, job.window)
    if job.command == "zoom":
        _check_zoom(job, store, window)
    elif job.command == "refine":
        _check_refine(job, store)
    elif job.command == "dive":
        _check_dive(job, store, window)


def _expected_store(jobs: Sequence[Job]) -> Store:
    """Return the jobs' store, or if there is none yet, the empty one that their first run makes.

    Raise if there is no store and no run to make one.
    """
    medium = medium_at(jobs[-1].store)
    run_specs = [job.spec for job in jobs if job.spec is not None]
    if run_specs and medium.get(ROOT) is None:
        return Store.unsaved(medium, spec_from_table(run_specs[0], "the spec", None))
    return Store.open(medium)


def _check_zoom(job: Job, store: Store, window: Window) -> None:
    options = job.options
    targets.compute_steps(options["samples"])
    boxes = targets.pyramid(store, window, options["size"])
    if options["adaptive"]:
        fate_variables(store.spec.problem, store.tiles.variables, options["follow"])
    elif options["follow"] != "survival":
        raise InputError("only an adaptive zoom follows a boundary. Add that option.")
    else:
        level_settings(store, boxes)


def _check_refine(job: Job, store: Store) -> None:
    options = job.options
    if options.get("redo_failed"):
        targets.refuse_samples_in_redo(options["samples"], options["error"])
        require_stiff_method(store)
    else:
        targets.refine_steps(options["samples"], options["error"], options["variable"])
    if options["level"] is not None:
        count(options["level"], "level", targets.MAX_LEVEL, least=0)


def _check_dive(job: Job, store: Store, window: Window) -> None:
    options = job.options
    store.spec.problem.refuse_randomness("dive")
    targets.compute_steps(options["samples"])
    dive_settings(
        store, window, options["depth"], options["size"], options["towards"], options["follow"]
    )
