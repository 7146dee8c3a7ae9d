"""Connect to a Dask cluster, or start one from a file and end it afterwards."""

import asyncio
import json
import logging
import os
import shutil
import signal
from collections.abc import Awaitable, Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .._errors import InputError, unknown
from .._readers.text import read_toml
from .._spec.parameters import count
from .._spec.schema import Schema
from .._sweep.runners import MAX_WORKERS
from .._sweep.worker_supply import worker_supply_of
from .worker_queue import WorkerQueue
from .worker_watch import WorkerWatch

if TYPE_CHECKING:
    from distributed import Client

# This gives the module and the name of the class for each kind of cluster. The classes share no
# base that has all that is used here, so a cluster's type is written as Any.
_CLUSTER_CLASSES = {
    "local": (f"{__package__}.local_workers", "PatientLocalCluster"),
    "slurm": ("dask_jobqueue", "SLURMCluster"),
    "slurm-runner": ("dask_jobqueue.slurm", "SLURMRunner"),
    "pbs": ("dask_jobqueue", "PBSCluster"),
    "lsf": ("dask_jobqueue", "LSFCluster"),
    "sge": ("dask_jobqueue", "SGECluster"),
}
_MAX_JOBS = 100_000
# Longer time-outs allow for a slower scheduler, but keep the user waiting for one that is gone.
_CONNECT_SECONDS = 10
_CLOSE_SECONDS = 2
_POLL_SECONDS = 0.25  # The workers of a cluster that was started here are checked this often.
_MAX_REASON_LENGTH = 200  # An error of Dask's is quoted up to this many characters.


class _ClusterFile(Schema):
    """The contents of a cluster file."""

    kind: str
    jobs: int = 1  # This many worker jobs are kept in a batch queue.
    options: dict[str, Any] = {}  # noqa: RUF012 (pydantic copies defaults)


@contextmanager
def connected(workers: int | None, scheduler: str | None, file: Path | None) -> Iterator[Any]:
    """Yield a client for a running scheduler, or for the cluster that a file describes.

    If neither is given, yield None, which stands for the threads of this machine.
    """
    if sum(choice is not None for choice in (workers, scheduler, file)) > 1:
        raise InputError("give only one of --workers, --scheduler and --cluster.")
    if workers is not None:
        count(workers, "workers", MAX_WORKERS)
    if scheduler is None and file is None:
        yield None
        return
    import_module("distributed")  # The import sets a level of logging, so it must come first.
    logging.getLogger("distributed").setLevel(logging.ERROR)
    if file:
        connection = _started_cluster(Path(file))
    else:
        connection = _client_of(_scheduler_address(str(scheduler)))
    with connection as client:
        yield client


@contextmanager
def _client_of(target: object) -> Iterator["Client"]:
    """Yield a client of `target`, which is a scheduler's address or a cluster, and close it."""
    from distributed import Client

    try:
        client = Client(target, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        hint = "Is it running, and is that its address?"
        if str(target).startswith("tls"):
            hint += " TLS needs a certificate, named in Dask's configuration (DASK_CONFIG)."
        reason = str(error.__cause__ or error)[:_MAX_REASON_LENGTH] or type(error).__name__
        raise InputError(f"cannot reach the scheduler at {target} ({reason}). {hint}") from None
    try:
        yield client
    finally:
        with suppress(TimeoutError):
            client.close(timeout=_CLOSE_SECONDS)


def _scheduler_address(scheduler: str) -> str:
    """Return the address of a scheduler that is given by its address or by Dask's file for it."""
    if not (scheduler.endswith(".json") or os.path.isfile(scheduler)):
        return scheduler
    try:
        return str(json.loads(Path(scheduler).read_bytes())["address"])
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"cannot read the scheduler file {scheduler}: {error}.") from None


@contextmanager
def _started_cluster(path: Path) -> Iterator["Client"]:
    """Start the cluster that a file describes, yield a client of it, and end it afterwards.

    Its workers are monitored meanwhile, so that a sweep does not wait for any that will never come.
    """
    file = _ClusterFile.parse(read_toml(path), path.name)
    kind = file.kind.lower()
    if kind not in _CLUSTER_CLASSES:
        raise unknown("kind of cluster", file.kind, _CLUSTER_CLASSES)
    job_count = count(file.jobs, "jobs", _MAX_JOBS)
    cannot_start = f"cannot start the cluster of {path}"
    cluster_class = _import_cluster_class(kind)
    with ExitStack() as stack:
        try:
            cluster = stack.enter_context(cluster_class(**_cluster_options(kind, file.options)))
        except (TypeError, ValueError, RuntimeError, OSError) as error:
            raise InputError(f"{cannot_start}: {error}") from None
        if kind == "local" and not cluster.workers:
            raise InputError(f"{cannot_start}: it has no workers. Set n_workers to 1 or more.")
        client = stack.enter_context(_client_of(cluster))

        poll = WorkerWatch(cluster, client).poll
        uses_batch_queue = hasattr(cluster, "job_script")
        if uses_batch_queue:
            submit_command = cluster.job_cls.submit_command.split()[0]
            if not shutil.which(submit_command):
                raise InputError(f"{cannot_start}: {submit_command} is not installed here.")
            queue = WorkerQueue(cluster, kind, job_count)
            stack.callback(cluster.sync, queue.close)
            # The first job is submitted at once, so that a refusal ends the command early.
            refusal = cluster.sync(queue.submit)
            if refusal:
                raise InputError(f"{cannot_start}: {refusal}")
            poll = queue.poll

        worker_supply_of(client).is_from_cluster_file = True
        tornado_loop: Any = client.loop  # Its declared type lacks `asyncio_loop`.
        monitoring = asyncio.run_coroutine_threadsafe(
            _monitor_workers(poll, client, path), tornado_loop.asyncio_loop
        )
        stack.callback(monitoring.cancel)
        yield client


async def _monitor_workers(
    poll: Callable[[], Awaitable[str]], client: "Client", path: Path
) -> None:
    """Call `poll` until it returns why no worker is to be expected, and record that reason."""
    try:
        while True:
            # It is shielded, since an interrupted submission would leave a job that nobody cancels.
            reason = await asyncio.shield(poll())
            if reason:
                break
            await asyncio.sleep(_POLL_SECONDS)
    except Exception as error:
        reason = f"it no longer answers ({error!r})."
    worker_supply_of(client).loss_reason = f"the cluster of {path} has no workers: {reason}"


def _import_cluster_class(kind: str) -> Any:
    """Return Dask's class for a kind of cluster, and keep the coordinator's handling of Ctrl-C."""
    module, name = _CLUSTER_CLASSES[kind]
    handler = signal.getsignal(signal.SIGINT)
    try:
        return getattr(import_module(module), name)
    except ImportError:
        raise InputError(f'a {kind} cluster needs: pip install "predprey-dask[jobqueue]"') from None
    finally:
        # Importing dask-jobqueue makes SIGINT exit with status 0. In a SLURM allocation, the
        # scheduler and the workers end themselves that way, so they keep that handler. Task 1 of
        # the allocation is the coordinator.
        is_coordinator = kind != "slurm-runner" or os.environ.get("SLURM_PROCID", "1") == "1"
        if is_coordinator:
            signal.signal(signal.SIGINT, handler)


def _cluster_options(kind: str, given: dict[str, Any]) -> dict[str, Any]:
    """Return the arguments for Dask's cluster class: a file's `options`, over our defaults."""
    dashboard = {"dashboard_address": "127.0.0.1:0"}
    if kind == "local":
        from .local_workers import QuietClosing

        defaults = {"host": "127.0.0.1", "plugins": [QuietClosing()]} | dashboard
        return defaults | given
    options = dict(given)
    options["scheduler_options"] = dashboard | given.get("scheduler_options", {})
    options.pop("n_workers", None)  # The file's `jobs` decides how many there are.
    return options
