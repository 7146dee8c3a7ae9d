"""Jobs that go on with no client. Each has a coordinator thread in the scheduler's process.

The store is the only lasting state, so after the scheduler dies a job is simply submitted again.
"""

import math
import threading
import time
import uuid
from dataclasses import asdict
from typing import Any

from .._errors import InputError, PredPreyError
from .._store.media.places import medium_at
from .._sweep.report import Report
from .._sweep.supply import Supply, supply_of
from .._version import __version__
from .job import Job

_KEPT = 100  # jobs that have ended
_START_SECONDS = 30  # how long submit and cancel wait to see a job start or end


class _Coordinator(threading.Thread):
    def __init__(self, job: Job, address: str, security: Any) -> None:
        super().__init__(name=uuid.uuid4().hex[:6], daemon=True)
        self.job, self._scheduler, self._security = job, address, security
        self.stop, self.report = threading.Event(), Report()
        self.state, self.message = "starting", ""
        self._supply = Supply()

    def run(self) -> None:
        from distributed import Client

        try:
            with Client(self._scheduler, security=self._security, set_as_default=False) as client:
                self._supply = supply_of(client)
                self.report = self.job.perform(client=client, stop=self.stop, progress=self._watch)
        except Exception as error:
            is_mistake = self.state == "starting" and isinstance(error, PredPreyError)
            self.message, self.state = str(error), "refused" if is_mistake else "failed"
        else:
            ending = "cancelled" if self.stop.is_set() else "stopped"
            self.message = self.report.with_notices()
            self.state = ending if self.report.stopped else "done"

    def _watch(self, report: Report) -> None:
        message = f"{report.progress_line()}\n{self._supply.refusal}".strip()
        self.report, self.message, self.state = report, message, "running"

    def describe(self) -> dict[str, Any]:
        report = self.report
        is_timed = self.state == "running" and math.isfinite(report.seconds_left)
        return {
            "job": self.name,
            "command": self.job.command,
            "store": self.job.address,
            "state": self.state,
            "share_done": report.share_done,
            "tiles": report.tiles,
            "trajectories": report.trajectories,
            "rate": report.rate,
            "seconds_left": report.seconds_left if is_timed else None,
            "message": self.message,
        }


_coordinators: dict[str, _Coordinator] = {}  # on the scheduler


def _begin(fields: dict[str, Any], version: str, dask_scheduler: Any) -> str | None:
    from distributed import Security

    if version != __version__:
        return None
    own, security = dask_scheduler.security, None
    if dask_scheduler.address.startswith("tls"):
        security = Security(
            require_encryption=True,
            tls_ca_file=own.tls_ca_file,
            tls_client_cert=own.tls_scheduler_cert,
            tls_client_key=own.tls_scheduler_key,
        )
    for name in [name for name, each in _coordinators.items() if not each.is_alive()][:-_KEPT]:
        del _coordinators[name]
    coordinator = _Coordinator(Job(**fields), dask_scheduler.address, security)
    _coordinators[coordinator.name] = coordinator
    coordinator.start()
    return coordinator.name


def _describe() -> list[dict[str, Any]]:
    return [coordinator.describe() for coordinator in _coordinators.values()]


def _stop(name: str) -> None:
    _coordinators[name].stop.set()


def _ask(client: Any, function: Any, *args: Any) -> Any:
    try:
        return client.run_on_scheduler(function, *args)
    except (ImportError, AttributeError) as error:
        raise InputError(f"the scheduler lacks predprey-dask {__version__}: {error}.") from None
    except OSError:
        raise PredPreyError("the connection to the Dask scheduler is lost.") from None


def _once_past(client: Any, name: str, *states: str) -> dict[str, Any]:
    until = time.monotonic() + _START_SECONDS
    while (job := status(client, name)[0])["state"] in states and time.monotonic() < until:
        time.sleep(0.1)
    return job


def submit(client: Any, job: Job) -> str:
    """The job's name, once it has passed its checks."""
    if (name := _ask(client, _begin, asdict(job), __version__)) is None:
        raise InputError(f"the scheduler has another version of predprey-dask than {__version__}.")
    started = _once_past(client, name, "starting")
    if started["state"] in ("refused", "failed"):
        raise (InputError if started["state"] == "refused" else PredPreyError)(started["message"])
    return str(name)


def status(client: Any, wanted: str | None = None) -> list[dict[str, Any]]:
    """All jobs, or those with a given name or store."""
    jobs: list[dict[str, Any]] = _ask(client, _describe)
    if wanted is None:
        return jobs
    if found := [j for j in jobs if j["job"] == wanted or j["store"] == medium_at(wanted).address]:
        return found
    names = ", ".join(job["job"] for job in jobs) or "none"
    raise InputError(f"this scheduler has no job {wanted!r}. Its jobs are: {names}.")


def cancel(client: Any, wanted: str | None) -> dict[str, Any]:
    active = [
        job["job"] for job in status(client, wanted) if job["state"] in ("starting", "running")
    ]
    if len(active) != 1:
        several = f"several jobs are running. Name one: {', '.join(active)}."
        raise InputError(several if active else "no such job is running.")
    _ask(client, _stop, active[0])
    return _once_past(client, active[0], "starting", "running")
