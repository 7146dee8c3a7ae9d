"""The command that `publish` prints can be pasted into a shell."""

import sys
from pathlib import Path

from predprey_dask._app.site import _preview_note
from predprey_dask._system.shells import quoted


def test_it_needs_no_python_on_the_path_and_quotes_the_folder(monkeypatch):
    monkeypatch.setenv("PATH", "")
    note = _preview_note(Path("my site"))
    assert f"{quoted(sys.executable)} -m http.server" in note
    assert note.endswith(("-d 'my site'", '-d "my site"'))
