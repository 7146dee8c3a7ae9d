"""Notice when a cluster's workers keep ending before they finish anything.

Workers may come and go, so their ending is no fault in itself. It is counted in turnovers. A
turnover is complete when all the workers that were present at its start have ended, so none is
completed while any worker stays at its work. A computation has stalled when several turnovers have
passed with no progress.

Progress is a graph that has finished. A large graph may outlast many workers, who hand their
results on as they leave, so a fall in the number of unfinished tasks is progress too.
"""

import math
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from distributed import Client, Future, Scheduler
    from distributed.scheduler import TaskState

# Dask itself gives up a task that has killed four workers, after which others can go on, so this
# must be more than four. A larger number allows for more bad luck, but wastes more of a cluster.
MAX_TURNOVERS = 6
_RUNNABLE_STATES = ("queued", "processing")
_UNFINISHED_STATES = ("waiting", "no-worker", *_RUNNABLE_STATES)
_LIFETIME_REASON = "worker-lifetime-reached"  # Dask's workers log this as they close.


class _Survey(NamedTuple):
    """What a scheduler says of one client's work."""

    unfinished_tasks: int
    is_behind_other_work: bool  # If so, workers take another client's tasks first.
    paused_workers: list[str]  # These lack memory, and run no task.
    closing_reason: str  # This is why the worker in question ended, or empty if it did not say.


class StallWatch:
    """Watches one computation on a cluster. Workers are known by their addresses."""

    def __init__(self, client: "Client") -> None:
        self._client = client
        self._futures: list[Future] = []  # These were unfinished at the last check.
        self._present: set[str] = set()
        self._yet_to_end: set[str] = set()  # The turnover is complete when these have ended.
        self._note_progress()

    def watch(self, futures: list["Future"]) -> None:
        """Count it as progress when any of these futures gets a result."""
        self._futures += futures

    def check(self, workers: set[str]) -> str:
        """Return why the computation has stalled, or an empty string if it has not.

        `workers` are those that can take work at present. Call this about once a second.
        """
        ended = self._present - workers
        self._present = workers
        if self._has_new_result():
            self._note_progress()
            return ""
        if not self._yet_to_end:
            self._yet_to_end = set(workers)
            return ""
        if not ended:
            return ""

        survey = self._ask_scheduler(min(ended))
        if survey is None:
            return ""
        self._yet_to_end &= workers.difference(survey.paused_workers)
        if self._yet_to_end:
            return ""
        self._yet_to_end = set(workers)
        self._count_turnover(survey)
        if self._turnovers < MAX_TURNOVERS:
            return ""
        return _stall_message(survey.closing_reason)

    def _has_new_result(self) -> bool:
        """Forget the futures that are done, and return whether any of them has succeeded."""
        statuses = [(future, future.status) for future in self._futures]
        self._futures = [future for future, status in statuses if status in ("pending", "lost")]
        return any(status == "finished" for _, status in statuses)

    def _note_progress(self) -> None:
        """Begin to count afresh."""
        self._yet_to_end = set(self._present)
        self._turnovers = 0
        # These are numbers of unfinished tasks at the ends of turnovers since then.
        self._fewest_unfinished: float = math.inf
        self._last_unfinished: float = math.inf

    def _count_turnover(self, survey: _Survey) -> None:
        """Count a complete turnover, unless its workers got further or had other work to do."""
        unfinished = survey.unfinished_tasks
        if unfinished == 0 or survey.is_behind_other_work:
            return
        if unfinished < self._fewest_unfinished:
            # The first turnover has nothing to be compared with, and so counts.
            self._turnovers = 1 if math.isinf(self._fewest_unfinished) else 0
            self._fewest_unfinished = unfinished
        elif unfinished >= self._last_unfinished:
            self._turnovers += 1
        # Otherwise the workers are making up for lost results. That does not reset the count, or
        # the same results could be made and lost for ever.
        self._last_unfinished = unfinished

    def _ask_scheduler(self, ended_worker: str) -> _Survey | None:
        """Return the scheduler's survey, or None if it is gone or lacks this module."""
        try:
            answer = self._client.run_on_scheduler(_survey, self._client.id, ended_worker)
        except (OSError, ImportError, AttributeError):
            return None
        return _Survey(*answer)


def _survey(client_id: str, ended_worker: str, dask_scheduler: "Scheduler") -> tuple[object, ...]:
    """Return the fields of a `_Survey`. This runs in the scheduler's process.

    Dask supplies `dask_scheduler`, and recognises that argument by its name.
    """
    own_tasks = _unfinished_tasks(dask_scheduler, client_id)
    runnable = [task for task in dask_scheduler.tasks.values() if task.state in _RUNNABLE_STATES]
    first_in_line = min(runnable, key=lambda task: task.priority or (), default=None)
    is_behind_other_work = first_in_line is not None and first_in_line not in own_tasks

    paused_workers = [
        address
        for address, worker in dask_scheduler.workers.items()
        if worker.status.name == "paused" and not worker.executing
    ]
    closing_reason = ""
    for _time, event in dask_scheduler.get_events(ended_worker):
        if isinstance(event, dict) and event.get("action") == "closing-worker":
            closing_reason = str(event.get("reason"))
    return len(own_tasks), is_behind_other_work, paused_workers, closing_reason


def _unfinished_tasks(scheduler: "Scheduler", client_id: str) -> set["TaskState"]:
    """Return the tasks that must still run before a client has all that it asked for."""
    found: set[TaskState] = set()
    to_visit = list(scheduler.clients[client_id].wants_what)
    while to_visit:
        task = to_visit.pop()
        if task.state in _UNFINISHED_STATES and task not in found:
            found.add(task)
            to_visit.extend(task.dependencies)
    return found


def _stall_message(closing_reason: str) -> str:
    """Return the error for a stall, given the reason that the last worker gave for ending."""
    if closing_reason == _LIFETIME_REASON:
        cause = (
            "The last one reached its lifetime. Give workers a longer lifetime and wall time, of "
            "several minutes at least."
        )
    elif closing_reason:
        cause = (
            f"The last one was told to close ({closing_reason}). See the workers' logs, and check "
            "their wall time and their memory."
        )
    else:
        cause = (
            "The last one ended without warning, as when it is killed for its memory or at its "
            "wall time. Give each worker 2 GiB or more, and see the workers' logs."
        )
    return (
        f"the cluster's workers keep ending with nothing finished: all of them ended "
        f"{MAX_TURNOVERS} times over. {cause} Whatever was saved before is safe."
    )
