"""Jobs that go on with no client. Each has a coordinator thread in the scheduler's process.

The store is the only lasting state, so after the scheduler dies a job is simply submitted again.
`submit`, `status` and `cancel` run on a client. They call `_begin`, `_describe` and `_stop` on the
scheduler, which finds those by name in its own copy of this module.

A job's state is "starting" and then "running". It ends as "done", "stopped" (at a limit),
"cancelled", "refused" (for a mistake that was found before it began) or "failed".

Jobs for one store take turns in the order of their submission. One that has passed its checks is
"waiting" until all those ahead of it have ended, in whatever way, and is then "starting" again.
"""

import math
import threading
import time
import uuid
from collections.abc import Callable
from dataclasses import asdict
from typing import TYPE_CHECKING, Any, TypeVar

from .._errors import InputError, PredPreyError
from .._store.media.places import is_same_place, medium_at
from .._sweep.report import Report
from .._sweep.worker_supply import WorkerSupply, worker_supply_of
from .._version import __version__
from .job import Job
from .job_checks import check_waiting_job

if TYPE_CHECKING:
    from distributed import Client, Scheduler, Security

_MAX_ENDED_JOBS = 100  # Older jobs that have ended are forgotten, to bound the scheduler's memory.
_WAIT_SECONDS = 30  # `submit` and `cancel` wait this long to see a job start or end.
_POLL_SECONDS = 0.1  # They ask for its state this often meanwhile.
_STOP_POLL_SECONDS = 0.2  # A waiting job notices within this time that it is cancelled.
_ACTIVE_STATES = ("waiting", "starting", "running")

_Answer = TypeVar("_Answer")


class _Coordinator(threading.Thread):
    """The thread that performs one job. Its name is the name of the job.

    Another thread reads its attributes without a lock, so the state is always set last.
    """

    def __init__(
        self,
        job: Job,
        earlier: list["_Coordinator"],
        scheduler_address: str,
        security: "Security | None",
    ) -> None:
        """`earlier` has the jobs that have not ended, for any store, from the oldest on."""
        super().__init__(name=uuid.uuid4().hex[:6], daemon=True)
        self.job = job
        self.stop = threading.Event()
        self.report = Report()
        self.message = ""
        self.state = "starting"
        self._scheduler_address = scheduler_address
        self._security = security
        self._supply = WorkerSupply()
        self._earlier = earlier

    def run(self) -> None:
        """Wait for the job's turn, perform it through a client of its own, and record its end."""
        from distributed import Client

        try:
            self._wait_for_turn()
            if self.stop.is_set():
                self.message = "It was cancelled before it began."
                self.state = "cancelled"
                return
            self.state = "starting"
            with Client(
                self._scheduler_address, security=self._security, set_as_default=False
            ) as client:
                self._supply = worker_supply_of(client)
                self.report = self.job.perform(
                    client=client, stop=self.stop, progress=self._record_progress
                )
        except Exception as error:
            is_mistake = self.state == "starting" and isinstance(error, PredPreyError)
            self.message = str(error)
            self.state = "refused" if is_mistake else "failed"
        else:
            self.message = self.report.with_notices()
            if not self.report.stopped:
                self.state = "done"
            elif self.stop.is_set():
                self.state = "cancelled"
            else:
                self.state = "stopped"

    def _wait_for_turn(self) -> None:
        """Return when the earlier jobs for this store have ended, or when this one is cancelled.

        If it has to wait, the job is checked first, so that its submitter learns of a mistake.
        """
        try:
            ahead = [other for other in self._earlier if other.is_for(self.job.store)]
            self._earlier = ahead
            if not ahead:
                return
            check_waiting_job(self.job, [other.job for other in ahead if not other.stop.is_set()])
            self.state = "waiting"
            for other in ahead:
                while other.is_active and not self.stop.is_set():
                    other.join(_STOP_POLL_SECONDS)
        finally:
            self._earlier = []  # Otherwise each job would keep all before it in memory.

    @property
    def is_active(self) -> bool:
        """Whether the job has yet to end. One that has ended has released its store's lock."""
        return self.state in _ACTIVE_STATES

    def is_for(self, store: str) -> bool:
        """Return whether this job is for the store at a path or a URL, however that is spelled."""
        return is_same_place(medium_at(self.job.store), medium_at(store))

    def _record_progress(self, report: Report) -> None:
        message = f"{report.progress_line()}\n{self._supply.refusal_reason}".strip()
        self.report = report
        self.message = message
        self.state = "running"

    def describe(self) -> dict[str, Any]:
        """Return the job's state and progress as plain data."""
        state = self.state
        report = self.report
        message = self.message
        waiting_for = []
        if state == "waiting":
            waiting_for = [other.name for other in self._earlier if other.is_active]
        if waiting_for:
            message = f"Number {len(waiting_for)} in the queue, behind job {waiting_for[-1]}."
        has_estimate = state == "running" and math.isfinite(report.seconds_left)
        return {
            "job": self.name,
            "command": self.job.command,
            "store": self.job.address,
            "state": state,
            "share_done": report.share_done,
            "tiles": report.tiles,
            "trajectories": report.trajectories,
            "rate": report.rate,
            "seconds_left": report.seconds_left if has_estimate else None,
            "message": message,
            "waiting_for": waiting_for,
        }


_coordinators: dict[str, _Coordinator] = {}  # This is filled only in the scheduler's process.


def _begin(job_fields: dict[str, Any], version: str, dask_scheduler: "Scheduler") -> str | None:
    """Start a job and return its name. Return None if the client has another `version`.

    Dask supplies `dask_scheduler`, and recognises that argument by its name.
    """
    if version != __version__:
        return None
    security = _client_security(dask_scheduler)
    ended = [name for name, coordinator in _coordinators.items() if not coordinator.is_alive()]
    for name in ended[:-_MAX_ENDED_JOBS]:
        del _coordinators[name]
    earlier = [coordinator for coordinator in _coordinators.values() if coordinator.is_active]
    coordinator = _Coordinator(Job(**job_fields), earlier, dask_scheduler.address, security)
    _coordinators[coordinator.name] = coordinator
    coordinator.start()
    return coordinator.name


def _client_security(scheduler: "Scheduler") -> "Security | None":
    """Return the settings with which a coordinator connects: under TLS, the scheduler's own."""
    from distributed import Security

    if not scheduler.address.startswith("tls"):
        return None
    own: Any = scheduler.security  # Its attributes are set at run time, and have no declared types.
    return Security(
        require_encryption=True,
        tls_ca_file=own.tls_ca_file,
        tls_client_cert=own.tls_scheduler_cert,
        tls_client_key=own.tls_scheduler_key,
    )


def _describe() -> list[dict[str, Any]]:
    """Return a description of each job of this scheduler, from the oldest to the newest."""
    return [coordinator.describe() for coordinator in _coordinators.values()]


def _names_for_store(store: str) -> list[str]:
    """Return the names of this scheduler's jobs for the store at a path or a URL."""
    return [name for name, coordinator in _coordinators.items() if coordinator.is_for(store)]


def _stop(name: str) -> None:
    """Ask a job to stop, without waiting for it."""
    _coordinators[name].stop.set()


def _run_on_scheduler(client: "Client", function: Callable[..., _Answer], *args: object) -> _Answer:
    """Return the result of calling a function of this module in the scheduler's process."""
    try:
        return client.run_on_scheduler(function, *args)
    except (ImportError, AttributeError) as error:
        raise InputError(f"the scheduler lacks predprey-dask {__version__}: {error}.") from None
    except OSError:
        raise PredPreyError("the connection to the Dask scheduler is lost.") from None


def _wait_while_in(client: "Client", name: str, states: tuple[str, ...]) -> dict[str, Any]:
    """Return a job's description once its state is none of `states`, or after a time-out."""
    deadline = time.monotonic() + _WAIT_SECONDS
    while True:
        description = status(client, name)[0]
        if description["state"] not in states or time.monotonic() >= deadline:
            return description
        time.sleep(_POLL_SECONDS)


def submit(client: "Client", job: Job) -> str:
    """Start or queue a job on the scheduler, and return its name once it has passed its checks."""
    name = _run_on_scheduler(client, _begin, asdict(job), __version__)
    if name is None:
        raise InputError(f"the scheduler has another version of predprey-dask than {__version__}.")
    description = _wait_while_in(client, name, ("starting",))
    if description["state"] == "refused":
        raise InputError(description["message"])
    if description["state"] == "failed":
        raise PredPreyError(description["message"])
    return name


def status(client: "Client", wanted: str | None = None) -> list[dict[str, Any]]:
    """Return descriptions of all jobs, or of those whose name or store is `wanted`."""
    jobs = _run_on_scheduler(client, _describe)
    if wanted is None:
        return jobs
    matching = [job for job in jobs if job["job"] == wanted]
    if not matching:
        # Only the scheduler can tell which spellings lead to one store.
        for_store = _run_on_scheduler(client, _names_for_store, medium_at(wanted).address)
        matching = [job for job in jobs if job["job"] in for_store]
    if matching:
        return matching
    names = ", ".join(job["job"] for job in jobs) or "none"
    raise InputError(f"this scheduler has no job {wanted!r}. Its jobs are: {names}.")


def cancel(client: "Client", wanted: str | None) -> dict[str, Any]:
    """Stop the one active job that `wanted` selects, wait for it, and return its description."""
    active = [job for job in status(client, wanted) if job["state"] in _ACTIVE_STATES]
    if not active:
        raise InputError("no such job is running or waiting.")
    if len(active) > 1:
        choices = ", ".join(f"{job['job']} ({job['state']})" for job in active)
        raise InputError(f"several jobs are running or waiting. Name one: {choices}.")
    name = active[0]["job"]
    _run_on_scheduler(client, _stop, name)
    return _wait_while_in(client, name, _ACTIVE_STATES)
