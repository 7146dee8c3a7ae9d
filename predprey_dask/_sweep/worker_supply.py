"""Record whether a client can expect workers. Dask's client has no place for this.

The code that starts and watches a cluster shares the record with the code that submits work.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING
from weakref import WeakKeyDictionary

if TYPE_CHECKING:
    from distributed import Client


@dataclass
class WorkerSupply:
    """What is known of a client's workers. A reason is empty unless it applies."""

    is_from_cluster_file: bool = False  # If so, nobody else will add workers.
    loss_reason: str = ""  # This says why no worker will ever come.
    refusal_reason: str = ""  # This says why the workers that are present get no work.


_supplies: "WeakKeyDictionary[Client, WorkerSupply]" = WeakKeyDictionary()


def worker_supply_of(client: "Client") -> WorkerSupply:
    """Return a client's record, which is made on first use and lasts as long as the client."""
    return _supplies.setdefault(client, WorkerSupply())
