"""Keep a local cluster's workers quiet. They share the user's terminal, and so its Ctrl-C."""

import logging
import signal

from distributed import Worker, WorkerPlugin

_NOISY_LOGGERS = ("distributed.worker", "distributed.worker.state_machine", "tornado.application")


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
