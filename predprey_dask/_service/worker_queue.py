"""Keep a number of worker jobs in a batch queue, and notice when none can start.

Dask's own `adapt` only logs a refusal, and waits for ever on a job that died before it connected.
Clusters and jobs are objects of dask-jobqueue, which is optional, so their type is written as Any.
"""

import asyncio
import getpass
import itertools
import os
import re
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .._errors import printable
from .worker_watch import grace_seconds

_MAX_FAILURES = 3  # After so many failed jobs in a row, a cluster with no workers is given up.
# Listing the queue loads a service that all its users share. It is done less often as the time
# since the last submission grows.
_SHORTEST_LISTING_INTERVAL = 1  # seconds
_LONGEST_LISTING_INTERVAL = 30.0  # seconds
_ABSENCE_SECONDS = 1  # A job that has had no worker for this long is looked up in the queue.
_MAX_BACKOFF = 20  # A submission is put off by a grace period for each failure, up to this many.
# An error message quotes this much of a log.
_QUOTED_LINES = 4
_QUOTED_LINE_LENGTH = 300

_LISTING_COMMANDS = {
    "slurm": "squeue --noheader --all --format=%i --user={user}",
    "pbs": "qstat -u {user}",
    "lsf": "bjobs -u {user}",
    "sge": "qstat -u {user}",
}


@dataclass
class _SubmittedJob:
    """A job that the batch queue has accepted."""

    job: Any
    last_seen: float | None = None  # This is when it last had a worker, or None if it never had.


class WorkerQueue:
    """The worker jobs of one cluster. Its coroutines run on the cluster's event loop."""

    def __init__(self, cluster: Any, kind: str, job_count: int) -> None:
        self._cluster = cluster
        self._wanted_job_count = job_count
        self._listing_command = _LISTING_COMMANDS[kind].format(user=getpass.getuser()).split()
        if kind == "slurm" and re.search(r"#SBATCH\s+(-M|--cluster)", cluster.job_header):
            # The jobs go to another SLURM cluster than the default, where squeue would miss them.
            self._listing_command.append("--clusters=all")
        self._jobs: dict[str, _SubmittedJob] = {}
        self._job_numbers = itertools.count()
        self._submission_lock = asyncio.Lock()
        self._is_closed = False
        self._consecutive_failures = 0
        self._last_failure_reason = ""
        now = time.monotonic()
        self._last_submission_time = now
        self._next_submission_time = now
        self._next_listing_time = now

    async def submit(self) -> str:
        """Submit one job. Return the reason if it is refused, and otherwise an empty string."""
        scheduler = self._cluster.scheduler
        name = f"predprey-{next(self._job_numbers)}"
        address = scheduler.contact_address or scheduler.address
        job = self._cluster.job_cls(address, **self._cluster.new_spec["options"], name=name)
        # The lock makes `close` wait for the job's id, without which it could not cancel the job.
        async with self._submission_lock:
            if self._is_closed:
                return ""
            try:
                await job.start()
            except (RuntimeError, ValueError, OSError) as error:
                return _refusal_message(job, error)
            self._jobs[name] = _SubmittedJob(job)
        self._last_submission_time = time.monotonic()
        soon = self._last_submission_time + _SHORTEST_LISTING_INTERVAL
        self._next_listing_time = min(self._next_listing_time, soon)
        return ""

    async def poll(self) -> str:
        """Replace jobs that have ended. Return why no worker is to be expected, once that is so."""
        has_workers = self._note_connected_workers()
        await self._remove_ended_jobs()
        if self._consecutive_failures >= _MAX_FAILURES and not has_workers:
            # Nothing more is submitted, but a job that is still in the queue may yet start.
            return "" if self._jobs else self._last_failure_reason
        while self._is_submission_due():
            refusal = await self.submit()
            if refusal:
                # If other jobs were accepted, the cause is likely a limit on how many one may have.
                if not self._jobs:
                    self._consecutive_failures += 1
                self._last_failure_reason = refusal
                self._next_submission_time = time.monotonic() + grace_seconds()
            self._note_connected_workers()
        return ""

    async def close(self) -> None:
        """Cancel every job, including one that is being submitted, and submit no more."""
        self._is_closed = True
        async with self._submission_lock:
            cancellations = [self._cancel(name) for name in self._jobs]
            await asyncio.gather(*cancellations)

    def _is_submission_due(self) -> bool:
        return (
            len(self._jobs) < self._wanted_job_count
            and time.monotonic() >= self._next_submission_time
            and not self._is_closed
        )

    async def _cancel(self, name: str) -> None:
        """Forget a job and remove it from the batch queue, unless that has been done."""
        submitted = self._jobs.pop(name, None)
        if submitted is not None:
            with suppress(OSError):
                await submitted.job.close()

    def _note_connected_workers(self) -> bool:
        """Note the time for each job that has a worker, and return whether there is any worker."""
        workers = self._cluster.scheduler.workers
        for name in {_job_name(str(worker.name)) for worker in workers.values()}:
            submitted = self._jobs.get(name)
            if submitted is None:
                continue
            if submitted.last_seen is None:
                self._consecutive_failures = 0
            submitted.last_seen = time.monotonic()
        return bool(workers)

    async def _remove_ended_jobs(self) -> None:
        """Cancel the jobs that have left the queue, or whose workers have been gone too long."""
        now = time.monotonic()
        without_workers = {
            name: submitted
            for name, submitted in self._jobs.items()
            if submitted.last_seen is None or now - submitted.last_seen > _ABSENCE_SECONDS
        }
        listed_ids = None
        if without_workers and now >= self._next_listing_time:
            interval = max((now - self._last_submission_time) / 4, _SHORTEST_LISTING_INTERVAL)
            self._next_listing_time = now + min(interval, _LONGEST_LISTING_INTERVAL)
            listed_ids = await self._list_job_ids()
            self._note_connected_workers()  # Some may have connected during the listing.

        for name, submitted in without_workers.items():
            has_ended = listed_ids is not None and submitted.job.job_id not in listed_ids
            last_seen = submitted.last_seen
            if has_ended and last_seen is None:
                self._count_failed_start(submitted.job, now)
            is_lost = last_seen is not None and now - last_seen > grace_seconds()
            if has_ended or is_lost:
                await self._cancel(name)

    def _count_failed_start(self, job: Any, now: float) -> None:
        """Count a job that ended before any of its workers connected."""
        self._consecutive_failures += 1
        self._last_failure_reason = _failed_start_message(job)
        if self._cluster.scheduler.workers:
            # The run goes on with other workers, so retries must not overload the queue.
            grace_periods = min(self._consecutive_failures, _MAX_BACKOFF)
            self._next_submission_time = now + grace_seconds() * grace_periods

    async def _list_job_ids(self) -> set[str] | None:
        """Return every number in the list of the user's jobs, or None if there is no list.

        The ids of the queued and the running jobs are among those numbers, whatever the format.
        """
        # The user's settings for squeue could hide jobs from the list.
        env = {name: value for name, value in os.environ.items() if not name.startswith("SQUEUE_")}
        pipe = asyncio.subprocess.PIPE
        try:
            process = await asyncio.create_subprocess_exec(
                *self._listing_command, stdout=pipe, stderr=pipe, env=env
            )
        except OSError:
            return None
        listing, _ = await process.communicate()
        if process.returncode:
            return None
        return set(re.findall(r"\d+", listing.decode(errors="replace")))


def _job_name(worker_name: str) -> str:
    """Return the name of a worker's job, such as "predprey-3" for "predprey-3-1".

    A job of several processes adds a number to its name for each.
    """
    return "-".join(worker_name.split("-")[:2])


def _refusal_message(job: Any, error: Exception) -> str:
    """Return why the queue refused a job, in the submit command's own words if it printed any."""
    description, *outputs = re.split(r"\nstdout:\n|\nstderr:\n", str(error))
    quotation = _last_lines("\n".join(outputs)) or _last_lines(description)
    advice = "Check the queue, account and limits in [options]."
    return f"{job.submit_command} refused the job:\n{quotation}\n{advice}"


def _failed_start_message(job: Any) -> str:
    """Return the message for a job that ended before it connected, with the end of its log."""
    reason = f"its jobs end before their workers connect, the last being job {job.job_id}."
    advice = (
        "Check that the nodes see this Python and reach this machine ([options] python, interface)."
    )
    for log in _log_files(job):
        with suppress(OSError):
            quotation = _last_lines(log.read_text(errors="replace"))
            if quotation:
                return f"{reason} {log} ends:\n{quotation}\n{advice}"
    return f"{reason} {advice} Set log_directory there to keep the jobs' logs."


def _log_files(job: Any) -> list[Path]:
    """Return a job's logs. For job 12, their names end in .e12, .o12, -12.err or -12.out."""
    candidates = Path(job.log_directory or ".").glob(f"*[-.eo]{job.job_id}*")
    ending = rf"(\.[eo]\d+|\D{job.job_id}\.(err|out))$"
    return sorted(log for log in candidates if re.search(ending, log.name))


def _last_lines(text: str) -> str:
    """Return the last few lines of a log, indented, without blank lines or a traceback's frames."""
    lines = [
        line
        for line in text.splitlines()
        if line.strip() and not line.startswith(("  ", "Traceback"))
    ]
    quoted = [printable(line[:_QUOTED_LINE_LENGTH]) for line in lines[-_QUOTED_LINES:]]
    return "\n".join(f"  {line}" for line in quoted)
