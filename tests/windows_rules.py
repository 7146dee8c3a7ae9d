"""Make this process's files behave as they do on Windows, as Microsoft and Python document it."""

import builtins
import errno
import io
import os
import re
import sys
from collections import Counter
from contextlib import ExitStack, contextmanager
from unittest import mock

import psutil

from predprey_dask._system import platforms

_FORBIDDEN = re.compile(r'[<>:"|?*\\\x00-\x1f]|[. ]$|^(con|prn|aux|nul|com\d|lpt\d)(\.|$)', re.I)


class WindowsRules:
    """What is open cannot be renamed, replaced or deleted, and nor can a folder that holds it.

    That goes for the files that this process really has open. Besides, an imagined reader has every
    file open when it is to be changed, and lets go after `refusals_per_change` attempts.
    """

    def __init__(self, refusals_per_change=0):
        self.refusals_per_change = refusals_per_change
        self.refusals = Counter()  # by the last part of the path
        self.created = set()  # the paths of all files and folders that were made
        self._attempts = Counter()

    def _refuse_if_open(self, paths):
        paths = tuple(os.path.abspath(path) for path in paths)
        existing = [path for path in paths if os.path.lexists(path)]
        open_paths = [file.path + os.sep for file in psutil.Process().open_files()]
        is_open = any(each.startswith(path + os.sep) for each in open_paths for path in existing)
        self._attempts[paths] += 1
        if is_open or (existing and self._attempts[paths] <= self.refusals_per_change):
            self.refusals[os.path.basename(paths[-1])] += 1
            raise PermissionError(errno.EACCES, "Access is denied", paths[0])
        del self._attempts[paths]

    def _note_name(self, path):
        assert not _FORBIDDEN.search(os.path.basename(path)), f"Windows allows no {path}"
        self.created.add(os.path.abspath(path))

    def _renaming(self, function, may_overwrite):
        def rename(source, target):
            self._note_name(target)
            self._refuse_if_open([source, target])
            if not may_overwrite and os.path.lexists(target):
                raise FileExistsError(errno.EEXIST, "The file exists", target)
            function(source, target)

        return rename

    def _deleting(self, function):
        def delete(path, *, dir_fd=None):
            if dir_fd is None:  # shutil.rmtree names its files from within their folder.
                self._refuse_if_open([path])
            function(path, dir_fd=dir_fd)

        return delete

    def _making(self, function, place):
        def make(*arguments, **more):
            self._note_name(arguments[place])
            return function(*arguments, **more)

        return make

    def _opening(self, function):
        def open_file(path, *arguments, **more):
            is_named = isinstance(path, str | os.PathLike)
            if is_named and os.path.isdir(path):
                raise PermissionError(errno.EACCES, "Permission denied", path)
            if is_named and not os.path.lexists(path):
                self._note_name(path)
            return function(path, *arguments, **more)

        return open_file

    @contextmanager
    def applied(self):
        patches = [
            (platforms, "IS_WINDOWS", True),
            (os, "replace", self._renaming(os.replace, may_overwrite=True)),
            (os, "rename", self._renaming(os.rename, may_overwrite=False)),
            (os, "unlink", self._deleting(os.unlink)),
            (os, "remove", self._deleting(os.remove)),
            (os, "mkdir", self._making(os.mkdir, 0)),
            (os, "link", self._making(os.link, 1)),
            (os, "utime", self._making(os.utime, 0)),  # Path.touch begins with this.
            (os, "pread", None),
            (os, "pwrite", None),
            (os, "linesep", "\r\n"),
            (builtins, "open", self._opening(open)),
            (io, "open", self._opening(io.open)),
        ]
        with ExitStack() as stack:
            for owner, name, patch in patches:
                stack.enter_context(mock.patch.object(owner, name, patch))
            stack.callback(sys.modules.__setitem__, "fcntl", __import__("fcntl"))
            sys.modules["fcntl"] = None  # To import it then fails.
            yield self
