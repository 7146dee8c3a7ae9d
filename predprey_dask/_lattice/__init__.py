"""Levels, tiles, sample positions and pixel statistics: pure functions, with no I/O."""
