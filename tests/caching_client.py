"""Stand in for a client of a network file system, which remembers what it has looked up."""

import builtins
import errno
import os
from contextlib import ExitStack, contextmanager
from unittest import mock


class CachingClient:
    """One machine's view of a folder. Its memory lasts from one `mounted` block to the next.

    A failed look-up is remembered until the path has been asked for `lifetime` more times, or this
    machine tries to make it. With `caches_listings`, the first listing of each folder of records is
    kept for good, which is worse than any real client does.
    """

    def __init__(self, folder, lifetime, forgets_on_create=True, caches_listings=False):
        self.folder, self.lifetime = os.path.abspath(folder), lifetime
        self.forgets_on_create, self.caches_listings = forgets_on_create, caches_listings
        self.absent, self.listings, self.wrong_answers = {}, {}, 0

    def _looking_up(self, function):
        def look_up(path, *arguments, **more):
            name = os.path.abspath(path) if isinstance(path, str | os.PathLike) else ""
            if not name.startswith(self.folder):
                return function(path, *arguments, **more)
            if self.absent.get(name, 0) > 0:
                self.absent[name] -= 1
                self.wrong_answers += os.access(name, os.F_OK)
                raise FileNotFoundError(errno.ENOENT, "No such file or directory", name)
            try:
                return function(path, *arguments, **more)
            except FileNotFoundError:
                self.absent[name] = self.lifetime
                raise

        return look_up

    def _creating(self, function, place):
        def create(*arguments, **more):
            name = os.path.abspath(arguments[place])
            if self.forgets_on_create:
                self.absent.pop(name, None)
            function(*arguments, **more)
            self.absent.pop(name, None)

        return create

    def _listing(self, function):
        def listing(path):
            if self.caches_listings and str(path).endswith("commits"):
                return self.listings.setdefault(str(path), function(path))
            return function(path)

        return listing

    @contextmanager
    def mounted(self):
        patches = [(builtins, "open", self._looking_up(open))]
        patches.append((os, "stat", self._looking_up(os.stat)))
        patches.append((os, "listdir", self._looking_up(self._listing(os.listdir))))
        for name, place in (("replace", 1), ("link", 1), ("mkdir", 0)):
            patches.append((os, name, self._creating(getattr(os, name), place)))
        with ExitStack() as stack:
            for owner, name, patch in patches:
                stack.enter_context(mock.patch.object(owner, name, patch))
            yield
