"""Write a command that the user can paste into the shell of this system."""

import re
import shlex

from . import platforms

# Neither PowerShell nor cmd gives these characters a meaning within a word.
_PLAIN_ON_WINDOWS = re.compile(r"[\w\-+=:./\\]+")


def quoted(word: str) -> str:
    """Return a word of a command, such as a path, in quotation marks if it needs them.

    On Windows they are double, since cmd knows no others.
    """
    if not platforms.IS_WINDOWS:
        return shlex.quote(word)
    if _PLAIN_ON_WINDOWS.fullmatch(word):
        return word
    # A backslash at the end would escape the closing mark. A folder's path needs none there.
    return '"' + word.rstrip("\\").replace('"', '""') + '"'
