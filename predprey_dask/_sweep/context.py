"""What all the tasks of a sweep share, and the check that a worker is fit to run them."""

import threading
from dataclasses import dataclass, field

import numpy as np

from .._errors import PredPreyError
from .._spec.spec import Spec
from .._store.reading.tile_reader import TileReader
from .._store.store import Store
from .._store.writing.lease import Lease
from .._version import __version__

# A worker reads a sweep's spec from the store once, and keeps it under the token of the lease.
_specs_by_token: dict[str, Spec] = {}
_specs_lock = threading.Lock()
_MAX_KEPT_SPECS = 16  # This bounds the memory that sweeps which have ended still take.


class UnfitWorkerError(PredPreyError):
    """A worker has another version, or does not see the store."""


@dataclass(frozen=True)
class SweepContext:
    """What all passes of a sweep share."""

    lease: Lease
    own_spec: Spec | None  # A worker's copy has None. See `spec`.
    format: int
    version: str = __version__  # This is the coordinator's version, also in a worker's copy.
    # Threads of the coordinator's own process share these two, and a cluster's workers get copies.
    # Kernels stop once `cancel` is set to 1, and `solved` counts points for the progress bar.
    cancel: np.ndarray = field(default_factory=lambda: np.zeros(1))
    solved: np.ndarray = field(default_factory=lambda: np.zeros(1))

    def __reduce__(self) -> tuple[type, tuple[Lease, None, int, str]]:
        """Pickle the context without its spec, which may be large and would go with every task."""
        return SweepContext, (self.lease, None, self.format, self.version)

    @property
    def spec(self) -> Spec:
        """Return the store's spec, which a worker reads from the store when it first needs it."""
        if self.own_spec is not None:
            return self.own_spec
        with _specs_lock:
            token = self.lease.token
            if token not in _specs_by_token:
                if len(_specs_by_token) >= _MAX_KEPT_SPECS:
                    del _specs_by_token[next(iter(_specs_by_token))]  # This one is the oldest.
                _specs_by_token[token] = Store.open(self.lease.medium, for_repair=True).spec
            return _specs_by_token[token]

    @property
    def tiles(self) -> TileReader:
        """Return a new reader of the store's tiles."""
        return TileReader(self.lease.medium, self.spec, self.format)

    def check_version(self) -> None:
        """Raise if this process has another version of the package than the coordinator."""
        if self.version != __version__:
            raise UnfitWorkerError(f"it has predprey-dask {__version__}, not {self.version}")

    def check(self) -> None:
        """Raise if this process has another version, or does not see the lease in the store."""
        self.check_version()
        if not self.lease.is_current():
            raise UnfitWorkerError(
                f"it does not see the store at {self.lease.medium.address}. A path that is local "
                "to each machine would scatter the tiles: use a shared file system or an s3:// URL"
            )
