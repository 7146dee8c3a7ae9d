"""A local cluster whose workers may restart, and keep quiet in the terminal that they share."""

import logging
import signal

from distributed import LocalCluster, SpecCluster, Worker, WorkerPlugin

_NOISY_LOGGERS = ("distributed.worker", "distributed.worker.state_machine", "tornado.application")


class PatientLocalCluster(LocalCluster):
    """A local cluster that lets a worker restart, however often it does so.

    Dask's own looks again some seconds after a worker has left. If it is away then, even for a
    later restart, it is closed for good. Here, `WorkerWatch` decides when workers are lost.
    """

    def _update_worker_status(self, op: str, msg: object) -> None:
        """Record that a worker came or left, without the second look that `SpecCluster` adds."""
        super(SpecCluster, self)._update_worker_status(op, msg)


class QuietClosing(WorkerPlugin):
    """Silences a worker that is closing.

    One that closes during a task would log tracebacks of Dask's own, which name no cause.
    """

    def setup(self, worker: Worker) -> None:
        """Install the filter. Dask calls this method by its name when a worker starts."""

        def is_worker_open(record: logging.LogRecord) -> bool:
            # The statuses to silence are closing, closing_gracefully and closed.
            return not worker.status.name.startswith("clos")

        for name in _NOISY_LOGGERS:
            logging.getLogger(name).addFilter(is_worker_open)
        if worker.nanny:
            # The worker has a process of its own, which the command closes after a Ctrl-C.
            signal.signal(signal.SIGINT, signal.SIG_IGN)
