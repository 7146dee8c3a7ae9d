"""Which system this is. Read it as `platforms.IS_WINDOWS`, so that a test can imitate another."""

import sys

IS_WINDOWS = sys.platform == "win32"
