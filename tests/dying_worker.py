"""Preloaded, it kills its worker after the first chunk of the first tile that it commits."""

import os
import signal

from predprey_dask._store.media.folder import Folder


def dask_setup(worker):
    put = Folder.put_through

    def put_one(self, drafts, values, *new_keys):
        put(self, drafts, dict(list(values.items())[:1]), *new_keys)
        if len(values) > 1:
            os.kill(os.getpid(), signal.SIGKILL)

    Folder.put_through = put_one
