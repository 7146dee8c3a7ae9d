"""Notice when a cluster whose workers nobody replaces has none left that works."""

import time
from typing import TYPE_CHECKING, Any

import dask
from dask.utils import parse_timedelta

if TYPE_CHECKING:
    from distributed import Client

# These are numbers of grace periods. Longer waits allow for slower machines, but delay the error.
_RESTART_PERIODS = 4  # A worker gets this long to start again, or to get its memory back.
_FIRST_START_PERIODS = 20  # The first worker's imports may have to cross a slow network.
_ENDED_STATUSES = ("closing_gracefully", "closing", "closed", "failed")


def grace_seconds() -> float:
    """Return the grace period: how long Dask lets a worker be away before it counts as lost."""
    return float(parse_timedelta(dask.config.get("distributed.deploy.lost-worker-timeout")))


class WorkerWatch:
    """Watches the workers of a local cluster, or of a SLURM allocation."""

    def __init__(self, cluster: Any, client: "Client") -> None:
        self._cluster = cluster
        self._client = client
        self._deadline = time.monotonic() + _FIRST_START_PERIODS * grace_seconds()

    async def poll(self) -> str:
        """Return why no worker is to be expected, or an empty string while one still is."""
        identity = await self._client.scheduler.identity(n_workers=-1)  # -1 asks for all of them.
        statuses = {worker["status"] for worker in identity["workers"].values()}
        if "running" in statuses:
            self._deadline = time.monotonic() + _RESTART_PERIODS * grace_seconds()
            return ""

        is_overdue = time.monotonic() > self._deadline
        if "paused" in statuses:
            if not is_overdue:
                return ""
            return "its workers are paused for lack of memory. Give each a memory_limit of 2GiB."

        # A nanny is the Dask object that restarts a worker. An allocation's cannot be seen here.
        nannies = getattr(self._cluster, "workers", None)
        if nannies is None:
            if not is_overdue:
                return ""
            return "its workers have ended, or never connected. See the job's log."

        if not is_overdue and any(
            nanny.status.name not in _ENDED_STATUSES for nanny in nannies.values()
        ):
            return ""
        if self._cluster.new_spec["options"].get("lifetime"):
            return (
                "its workers reached their lifetime and did not restart. Remove lifetime from "
                "[options], or set lifetime_restart = true."
            )
        return "its workers have ended and did not restart."
